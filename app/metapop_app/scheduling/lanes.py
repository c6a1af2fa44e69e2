"""Lanes, which are queues where the lightest user goes first, and the threads that run work."""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import TypeVar

from metapop_app.scheduling.watchdog import WatchedBudget
from metapop_core.budget import OverBudget

Result = TypeVar("Result")

_HALF_LIFE_SECONDS = 10
# A thread that is this far past its deadline is stuck inside some library, and is abandoned.
_ABANDON_SECONDS = 2.5
_MOST_IDLE_THREADS = 4


class Usage:
    """The seconds that one visitor has spent in lanes, decaying so that recent use counts most."""

    def __init__(self) -> None:
        # Above zero, so that visitors known to be light go before an unknown newcomer.
        self._seconds = 0.1
        self._charged_at = time.monotonic()

    @property
    def seconds(self) -> float:
        return self._seconds * 0.5 ** ((time.monotonic() - self._charged_at) / _HALF_LIFE_SECONDS)

    def charge(self, seconds: float) -> None:
        self._seconds = self.seconds + seconds
        self._charged_at = time.monotonic()


class Lane:
    """Lets `places` pieces of work run at once. Of those waiting, the least `Usage` goes first.

    Work that lasts more than `overflow_after` seconds moves to one of the `overflow_places`, if
    one is free, so that short work need not wait behind it. `rest_after` takes the seconds for
    which a place was used, and returns how long the place then stays empty.
    """

    def __init__(
        self,
        places: int,
        *,
        overflow_after: float = 0.0,
        overflow_places: int = 0,
        rest_after: Callable[[float], float] = lambda _: 0.0,
    ) -> None:
        self._free = places
        self._overflow_after = overflow_after
        self._free_overflow = overflow_places
        self._rest_after = rest_after
        self._waiting: dict[asyncio.Future[None], Usage] = {}

    @contextlib.asynccontextmanager
    async def place(self, usage: Usage) -> AsyncIterator[None]:
        """Wait for a place, and charge `usage` for the time in it."""
        loop = asyncio.get_running_loop()
        await self._acquire_place(usage)
        began = time.monotonic()
        has_overflowed = False
        timer: asyncio.TimerHandle | None = None

        def move_to_overflow() -> None:
            nonlocal has_overflowed, timer
            if self._free_overflow:
                self._free_overflow -= 1
                has_overflowed = True
                self._release_place()
            else:
                timer = loop.call_later(self._overflow_after, move_to_overflow)

        if self._overflow_after:
            timer = loop.call_later(self._overflow_after, move_to_overflow)
        try:
            yield
        finally:
            if timer is not None:
                timer.cancel()
            seconds = time.monotonic() - began
            usage.charge(seconds)
            if has_overflowed:
                self._free_overflow += 1
            elif rest := self._rest_after(seconds):
                loop.call_later(rest, self._release_place)
            else:
                self._release_place()

    async def _acquire_place(self, usage: Usage) -> None:
        if self._free:
            self._free -= 1
            return
        admitted = asyncio.get_running_loop().create_future()
        self._waiting[admitted] = usage
        try:
            await admitted
        except asyncio.CancelledError:
            if not admitted.cancelled():
                self._release_place()
            raise
        finally:
            self._waiting.pop(admitted, None)

    def _release_place(self) -> None:
        """Give a vacated place to the waiting visitor who has used least, or mark it free."""
        waiting = [each for each in self._waiting if not each.done()]
        if waiting:
            min(waiting, key=lambda each: self._waiting[each].seconds).set_result(None)
        else:
            self._free += 1


class Threads:
    """Runs each piece of work in a daemon thread, so that stuck work cannot block an exit."""

    def __init__(self) -> None:
        self._running: set[WatchedBudget] = set()
        # The inboxes of idle threads. The latest is reused first: its memory is still cached.
        self._idle: list[SimpleQueue[Callable[[], None]]] = []

    @property
    def stuck(self) -> int:
        """How many threads are still running long after they were told to stop."""
        return sum(each.overdue > _ABANDON_SECONDS for each in list(self._running))

    @property
    def busy(self) -> bool:
        return bool(self._running)

    async def run(
        self, work: Callable[[], Result], seconds: float, *, block_for: float = 0
    ) -> Result:
        """Return the result of `work`, or raise `OverBudget` after `seconds`.

        Cancelling the caller stops the work too. The event loop blocks for up to `block_for`
        seconds, which for short work is cheaper than competing for the interpreter lock.
        """
        budget = WatchedBudget()
        outcome: Future[Result] = Future()
        outcome.set_running_or_notify_cancel()

        def run() -> None:
            try:
                outcome.set_result(budget.run(work, seconds))
            except BaseException as error:
                outcome.set_exception(error)
            finally:
                self._running.discard(budget)

        self._running.add(budget)
        self._submit(run)
        if block_for and wait([outcome], block_for).done:
            return outcome.result()
        ended = asyncio.wrap_future(outcome)
        try:
            while not ended.done() and budget.overdue < _ABANDON_SECONDS:
                await asyncio.wait([ended], timeout=0.5)
            if not ended.done():
                raise OverBudget
            return ended.result()
        finally:
            if not ended.done():
                budget.cancel()
                ended.cancel()
            else:
                # Retrieving the error keeps asyncio from logging it if the caller has left.
                ended.exception()

    def _submit(self, task: Callable[[], None]) -> None:
        if self._idle:
            inbox = self._idle.pop()
        else:
            inbox = SimpleQueue()
            threading.Thread(target=self._serve, args=(inbox,), daemon=True).start()
        inbox.put(task)

    def _serve(self, inbox: SimpleQueue[Callable[[], None]]) -> None:
        while True:
            inbox.get()()
            if len(self._idle) >= _MOST_IDLE_THREADS:
                return
            self._idle.append(inbox)
