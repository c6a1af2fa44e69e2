"""Limits how fast passwords can be guessed, without shutting out an address."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

# A class may mistype this many at once. After that, wrong passwords are checked at the rate.
_BURST = 20
_PER_SECOND = 2
_PATIENCE_SECONDS = 8
_MOST_REMEMBERED = 10_000


@dataclass(eq=False)
class _Attempt:
    """A password that waits to be checked."""

    address: str
    browser: str
    is_right: Callable[[], bool]
    outcome: "asyncio.Future[bool]"


class Guesses:
    """One queue for all passwords, in which only a wrong one uses up time.

    A right one waits in it too, or the lack of a prompt answer would give a wrong one away. Those
    who have guessed least go first, and among them the newest, so that a flood's backlog holds up
    nobody who comes after it.
    """

    def __init__(self) -> None:
        self._allowance = float(_BURST)
        self._counted_at = time.monotonic()
        self._waiting: list[_Attempt] = []
        self._wrong: Counter[str | tuple[str, str]] = Counter()
        self._checking: asyncio.Task[None] | None = None

    async def check(self, address: str, browser: str, is_right: Callable[[], bool]) -> bool:
        """What `is_right` says when its turn comes; a `TimeoutError` if that takes too long."""
        attempt = _Attempt(address, browser, is_right, asyncio.get_running_loop().create_future())
        self._waiting.append(attempt)
        if self._checking is None or self._checking.done():
            self._checking = asyncio.create_task(self._work_through())
        return await asyncio.wait_for(attempt.outcome, _PATIENCE_SECONDS)

    def _refill(self) -> None:
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._counted_at) * _PER_SECOND, _BURST)
        self._counted_at = now
        if self._allowance == _BURST or len(self._wrong) > _MOST_REMEMBERED:
            self._wrong.clear()

    def _record(self, attempt: _Attempt) -> tuple[int, int]:
        return self._wrong[attempt.address], self._wrong[attempt.address, attempt.browser]

    async def _work_through(self) -> None:
        while True:
            self._refill()
            self._waiting = [each for each in self._waiting if not each.outcome.done()]
            if not self._waiting:
                return
            if self._allowance < 1:
                await asyncio.sleep((1 - self._allowance) / _PER_SECOND)
                continue
            attempt = min(reversed(self._waiting), key=self._record)
            attempt.outcome.set_result(attempt.is_right())
            if not attempt.outcome.result():
                self._allowance -= 1
                self._wrong.update([attempt.address, (attempt.address, attempt.browser)])
