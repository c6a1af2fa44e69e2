"""Computes verdicts and slow charts in the background, skipping requests that are outdated."""

import functools
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

from metapop_app.scheduling import OutOfMemory
from metapop_app.visits.visit import Visit
from metapop_core.budget import OverBudget
from metapop_core.modelling.values import Observed

# Work that took less than this in a process is tried in a thread again next time.
_QUICK_SECONDS = 0.05
# The theory of a run with a larger claim goes straight to a process, whose memory can be limited.
_LARGEST_RUN_IN_A_THREAD = 100 * 10**6
_MOST_NUMBERS_SENT = 500_000


def recent_part(run: Observed) -> Observed:
    """`run` with no more of its history than is quick to send to another process."""
    rows = max(_MOST_NUMBERS_SENT // max(run.values[0].size, 1), 100)
    steady_for = min(run.steady_for, rows)
    return replace(run, means=run.means[-rows:], values=run.values[-rows:], steady_for=steady_for)


@dataclass(frozen=True)
class Request:
    """Work, and what to do between frames with its result, or when it is beyond its budget.

    `give_up` gets the error if memory ran out, and None if time did.
    """

    work: Callable[[], Any]
    deliver: Callable[[Any], None]
    give_up: Callable[[OutOfMemory | None], None]


class LatestWork:
    """Slow work of one kind: one piece runs at a time, and of those waiting only the newest.

    Call its methods only from the visit's turns.
    """

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._running: Future[None] | None = None
        self._waiting: Request | None = None
        self._rest_until = 0.0
        self._needs_a_process = False
        self._epoch = 0  # counts cancellations, so that a result from before one is dropped

    @property
    def is_running(self) -> bool:
        return self._running is not None

    @property
    def rested(self) -> bool:
        """Whether the work has ended, and paused long enough to leave most time to others."""
        return self._running is None and time.monotonic() >= self._rest_until

    def request(self, request: Request) -> None:
        """Start on `request`, now or as soon as the piece under way has ended."""
        self._waiting = request
        if self._running is None:
            self._start_next()

    def rest(self, seconds: float) -> None:
        """Keep `rested` false for at least `seconds`."""
        self._rest_until = max(self._rest_until, time.monotonic() + seconds)

    def cancel(self) -> None:
        self._waiting = None
        self._epoch += 1
        if self._running is not None:
            self._running.cancel()
            self._running = None

    def _start_next(self) -> None:
        request = self._waiting
        self._waiting = None
        self._running = None
        if request is not None:
            self._running = self._visit.spawn(self._serve(request, self._epoch))

    async def _serve(self, request: Request, epoch: int) -> None:
        began = time.monotonic()
        callback: Callable[[], None] | None = None
        try:
            callback = functools.partial(request.deliver, await self._result(request.work))
        except OverBudget:
            callback = functools.partial(request.give_up, None)
        except OutOfMemory as error:
            callback = functools.partial(request.give_up, error)
        finally:
            rest = max(0.5, 5 * (time.monotonic() - began))
            self._visit.deliver(functools.partial(self._end, epoch, callback, rest))

    async def _result(self, work: Callable[[], Any]) -> Any:
        is_large = self._visit.memory.for_runs > _LARGEST_RUN_IN_A_THREAD
        if not self._needs_a_process and not is_large:
            try:
                return await self._visit.work.quick_theory(work)
            except OverBudget:
                self._needs_a_process = True
        result, seconds = await self._visit.work.slow_theory(work)
        self._needs_a_process = seconds > _QUICK_SECONDS
        return result

    def _end(self, epoch: int, callback: Callable[[], None] | None, rest: float) -> None:
        if epoch == self._epoch:
            self._rest_until = time.monotonic() + min(rest, 10)
            self._start_next()
            if callback is not None:
                callback()
