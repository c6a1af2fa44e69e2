"""Background theory of which only the newest request matters."""

import functools
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from metapop_app.visits.visit import Visit
from metapop_core.budget import OverBudget

# Work that took less than this in a process goes back to a thread.
_QUICK_SECONDS = 0.05


@dataclass(frozen=True)
class Request:
    """Work, and what to do between frames with its result, or when it is beyond its budget."""

    work: Callable[[], Any]
    deliver: Callable[[Any], None]
    give_up: Callable[[], None]


class LatestWork:
    """Slow work of one kind: one piece runs at a time, and of those waiting only the newest.

    Its methods are for the visit's turns.
    """

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._running: Future[None] | None = None
        self._waiting: Request | None = None
        self._rest_until = 0.0
        self._needs_a_process = False
        self._round = 0  # a result from before the last `cancel` is dropped

    @property
    def is_running(self) -> bool:
        return self._running is not None

    @property
    def rested(self) -> bool:
        """Whether repeating the work now would leave most of the time to others."""
        return self._running is None and time.monotonic() >= self._rest_until

    def request(self, request: Request) -> None:
        """Start on `request`, now or as soon as the piece under way has ended."""
        self._waiting = request
        if self._running is None:
            self._start_next()

    def rest(self, seconds: float) -> None:
        """Do not count as `rested` for this long."""
        self._rest_until = max(self._rest_until, time.monotonic() + seconds)

    def cancel(self) -> None:
        self._waiting = None
        self._round += 1
        if self._running is not None:
            self._running.cancel()
            self._running = None

    def _start_next(self) -> None:
        request = self._waiting
        self._waiting = None
        self._running = None
        if request is not None:
            self._running = self._visit.spawn(self._serve(request, self._round))

    async def _serve(self, request: Request, round_: int) -> None:
        began = time.monotonic()
        ending: Callable[[], None] | None = None
        try:
            ending = functools.partial(request.deliver, await self._result(request.work))
        except OverBudget:
            ending = request.give_up
        finally:
            rest = max(0.5, 5 * (time.monotonic() - began))
            self._visit.deliver(functools.partial(self._end, round_, ending, rest))

    async def _result(self, work: Callable[[], Any]) -> Any:
        if not self._needs_a_process:
            try:
                return await self._visit.work.quick_theory(work)
            except OverBudget:
                self._needs_a_process = True
        result, seconds = await self._visit.work.slow_theory(work)
        self._needs_a_process = seconds > _QUICK_SECONDS
        return result

    def _end(self, round_: int, ending: Callable[[], None] | None, rest: float) -> None:
        if round_ == self._round:
            self._rest_until = time.monotonic() + min(rest, 10)
            self._start_next()
            if ending is not None:
                ending()
