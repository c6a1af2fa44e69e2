"""Limits how fast passwords can be guessed, without shutting out an address."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

# A token bucket: a class may mistype this many passwords at once, and then so many a second.
_BURST = 20
_PER_SECOND = 2
_TIMEOUT_SECONDS = 8
_MOST_REMEMBERED = 10_000


@dataclass(eq=False)
class _Attempt:
    """A password that waits to be checked."""

    address: str
    browser: str
    is_right: Callable[[], bool]
    outcome: "asyncio.Future[bool]"


class LoginThrottle:
    """One queue for all login attempts, in which only wrong passwords count against the rate limit.

    A right password queues too. If it did not, a guesser could take any delay to mean "wrong" and
    skip the wait. Addresses and browsers with the fewest failures go first, and among them the
    newest attempt, so that a flood's backlog delays nobody who comes after it.
    """

    def __init__(self) -> None:
        self._tokens = float(_BURST)
        self._refilled_at = time.monotonic()
        self._waiting: list[_Attempt] = []
        self._failures: Counter[str | tuple[str, str]] = Counter()
        self._checking: asyncio.Task[None] | None = None

    async def check(self, address: str, browser: str, is_right: Callable[[], bool]) -> bool:
        """Queue an attempt and return `is_right()`. Raises `TimeoutError` after a long wait."""
        attempt = _Attempt(
            address=address,
            browser=browser,
            is_right=is_right,
            outcome=asyncio.get_running_loop().create_future(),
        )
        self._waiting.append(attempt)
        if self._checking is None or self._checking.done():
            self._checking = asyncio.create_task(self._work_through())
        return await asyncio.wait_for(attempt.outcome, _TIMEOUT_SECONDS)

    def _refill(self) -> None:
        now = time.monotonic()
        self._tokens = min(self._tokens + (now - self._refilled_at) * _PER_SECOND, _BURST)
        self._refilled_at = now
        if self._tokens == _BURST or len(self._failures) > _MOST_REMEMBERED:
            self._failures.clear()

    def _failures_of(self, attempt: _Attempt) -> tuple[int, int]:
        return self._failures[attempt.address], self._failures[attempt.address, attempt.browser]

    async def _work_through(self) -> None:
        while True:
            self._refill()
            self._waiting = [each for each in self._waiting if not each.outcome.done()]
            if not self._waiting:
                return
            if self._tokens < 1:
                await asyncio.sleep((1 - self._tokens) / _PER_SECOND)
                continue
            attempt = min(reversed(self._waiting), key=self._failures_of)
            attempt.outcome.set_result(attempt.is_right())
            if not attempt.outcome.result():
                self._tokens -= 1
                self._failures.update([attempt.address, (attempt.address, attempt.browser)])
