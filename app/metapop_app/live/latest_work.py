"""Background work of which only the newest request matters."""

import asyncio
import functools
import time
from collections.abc import Callable
from typing import Any

from metapop_app.live.pace import Pace
from metapop_app.live.visit import Visit


class LatestWork:
    """Slow work of one kind: one piece runs at a time, and of those waiting only the newest."""

    def __init__(self, visit: Visit, pace: Pace) -> None:
        self._pace = pace
        self._visit = visit
        self._waiting: tuple[Callable[[], Any], Callable[[Any], None]] | None = None
        self._task: asyncio.Task[None] | None = None
        self._rest_until = 0.0

    @property
    def rested(self) -> bool:
        """Whether repeating the work now would leave most of the time to others."""
        return (self._task is None or self._task.done()) and time.monotonic() >= self._rest_until

    def request(self, work: Callable[[], Any], deliver: Callable[[Any], None]) -> None:
        """Run `work` in the analysis thread, then `deliver` its result between frames."""
        self._waiting = (work, deliver)
        if self._task is None or self._task.done():
            self._task = self._visit.spawn(self._serve())

    def rest(self, seconds: float) -> None:
        """Do not count as `rested` for this long."""
        self._rest_until = max(self._rest_until, time.monotonic() + seconds)

    def cancel(self) -> None:
        self._waiting = None
        if self._task is not None:
            self._task.cancel()
            self._task = None

    async def _serve(self) -> None:
        while self._waiting is not None:
            work, deliver = self._waiting
            self._waiting = None
            began = time.monotonic()
            try:
                result = await self._pace.in_analysis_thread(work)
            finally:
                self._rest_until = time.monotonic() + max(0.5, 5 * (time.monotonic() - began))
            self._visit.post(functools.partial(deliver, result))
