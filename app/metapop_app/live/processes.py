"""Worker processes on this machine, for work that can only be stopped by ending its process."""

import asyncio
import pickle
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from metapop_app.watchdog import run_within
from metapop_app.workers import LocalPool, Parcel, worker_ended
from metapop_core.budget import OverBudget
from metapop_core.running.portable import pack

# Work that was cancelled gets this long to finish before its process is ended and replaced.
_GRACE_SECONDS = 1.0
# A worker keeps to its budget by itself. This is for work that does not let it.
_BACKSTOP_SECONDS = 5
_COMPILING_SECONDS = 300


def _load_product() -> None:
    """Unpickling this function imports all that a worker needs."""


def _do(parcel: Parcel, seconds: float) -> bytes:
    """In a worker: the packed result. Loading the user's models is no part of the budget."""
    return pack(run_within(seconds, parcel.open()))


class Processes:
    """Starts workers as they are needed, and keeps some for the next piece of work."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._idle: list[LocalPool] = []
        self._pools: set[LocalPool] = set()
        # Until all kernels are on disk, any work may first have to compile one.
        self.may_compile = True

    async def run(self, work: Callable[[], Any], seconds: float) -> Any:
        """What `work` returns, or `OverBudget` after `seconds`. Cancelling the caller ends it."""
        parcel = await asyncio.to_thread(Parcel.of, work, with_registry=True)
        return await asyncio.to_thread(pickle.loads, await self._deliver(parcel, seconds))

    async def _deliver(self, parcel: Parcel, seconds: float) -> bytes:
        is_new = not self._idle
        pool = LocalPool(1) if is_new else self._idle.pop()
        self._pools.add(pool)
        future: Future[Any] | None = None
        try:
            if is_new:
                # Starting a process waits for the system, and is no part of the budget.
                starting = await asyncio.to_thread(pool.submit, Parcel.of(_load_product))
                future = starting
                await asyncio.wrap_future(starting)
            future = pool.submit(_do, parcel, seconds)
            backstop = seconds + (_COMPILING_SECONDS if self.may_compile else _BACKSTOP_SECONDS)
            return await asyncio.wait_for(asyncio.wrap_future(future), backstop)
        except BrokenExecutor:
            future = None
            raise worker_ended() from None
        except TimeoutError:
            raise OverBudget from None
        finally:
            if future is not None and future.done() and not future.cancelled():
                self._reclaim(pool, future)
            else:
                asyncio.get_running_loop().call_later(_GRACE_SECONDS, self._reclaim, pool, future)

    def _reclaim(self, pool: LocalPool, future: Future[Any] | None) -> None:
        """Keep a worker whose work has ended, if there is room; otherwise end it."""
        if future is not None and future.done() and len(self._idle) < self._kept:
            self._idle.append(pool)
        else:
            self._pools.discard(pool)
            pool.kill()

    def close(self) -> None:
        for pool in self._pools:
            pool.kill()
