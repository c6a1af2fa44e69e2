"""Queues for threads and processes, in which whoever has used least goes first."""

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
# A thread that ignores its deadline for this long, inside some library, is no longer waited for.
_ABANDON_SECONDS = 2.5
_MOST_RESTING = 4


class Usage:
    """How much of the lanes' time one visitor has used of late."""

    def __init__(self) -> None:
        # A newcomer could be anything, so those known to be light go before it.
        self._seconds = 0.1
        self._at = time.monotonic()

    @property
    def seconds(self) -> float:
        return self._seconds * 0.5 ** ((time.monotonic() - self._at) / _HALF_LIFE_SECONDS)

    def charge(self, seconds: float) -> None:
        self._seconds = self.seconds + seconds
        self._at = time.monotonic()


class Lane:
    """A few places. Up to `extra` pieces of work that stay past `overstay` seconds give up their
    place and go on beside them, so that short work need not wait for long.
    """

    def __init__(self, places: int, overstay: float = 0.0, extra: int = 0) -> None:
        self._free = places
        self._overstay = overstay
        self._extra = extra
        # From the seconds for which a place was used, those for which it then stays empty.
        self.rest_after: Callable[[float], float] = lambda _: 0.0
        self._waiting: dict[asyncio.Future[None], Usage] = {}

    @contextlib.asynccontextmanager
    async def place(self, account: Usage) -> AsyncIterator[None]:
        """Wait for a place, and charge `account` for the time in it."""
        loop = asyncio.get_running_loop()
        await self._enter(account)
        began = time.monotonic()
        is_extra = False
        timer: asyncio.TimerHandle | None

        def step_aside() -> None:
            nonlocal is_extra, timer
            if self._extra:
                self._extra -= 1
                is_extra = True
                self._pass_on()
            else:
                timer = loop.call_later(self._overstay, step_aside)

        timer = loop.call_later(self._overstay, step_aside) if self._overstay else None
        try:
            yield
        finally:
            if timer is not None:
                timer.cancel()
            seconds = time.monotonic() - began
            account.charge(seconds)
            if is_extra:
                self._extra += 1
            elif rest := self.rest_after(seconds):
                loop.call_later(rest, self._pass_on)
            else:
                self._pass_on()

    async def _enter(self, account: Usage) -> None:
        if self._free:
            self._free -= 1
            return
        called = asyncio.get_running_loop().create_future()
        self._waiting[called] = account
        try:
            await called
        except asyncio.CancelledError:
            if not called.cancelled():
                self._pass_on()
            raise
        finally:
            self._waiting.pop(called, None)

    def _pass_on(self) -> None:
        waiting = [each for each in self._waiting if not each.done()]
        if waiting:
            min(waiting, key=lambda each: self._waiting[each].seconds).set_result(None)
        else:
            self._free += 1


class Threads:
    """Gives each piece of work a thread to itself, which never holds up the server's exit."""

    def __init__(self) -> None:
        self._running: set[WatchedBudget] = set()
        # The one that rested last goes first, since its memory is still in the processor's cache.
        self._resting: list[SimpleQueue[Callable[[], None]]] = []

    @property
    def stuck(self) -> int:
        """How many are still running long after they were told to stop."""
        return sum(each.overdue > _ABANDON_SECONDS for each in list(self._running))

    @property
    def busy(self) -> bool:
        return bool(self._running)

    async def run(self, work: Callable[[], Result], seconds: float, alone_for: float = 0) -> Result:
        """Raises `OverBudget` after `seconds`. Cancelling the caller stops the work too.

        The event loop stands still for up to `alone_for` seconds. Short work then costs less than
        if the two passed the interpreter to and fro.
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
        self._hand_over(run)
        if alone_for and wait([outcome], alone_for).done:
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
                ended.exception()  # Or asyncio logs the error of work whose caller has left.

    def _hand_over(self, task: Callable[[], None]) -> None:
        if self._resting:
            inbox = self._resting.pop()
        else:
            inbox = SimpleQueue()
            threading.Thread(target=self._serve, args=(inbox,), daemon=True).start()
        inbox.put(task)

    def _serve(self, inbox: SimpleQueue[Callable[[], None]]) -> None:
        while True:
            inbox.get()()
            if len(self._resting) >= _MOST_RESTING:
                return
            self._resting.append(inbox)
