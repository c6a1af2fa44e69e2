"""Worker processes on this machine, for work that can only be stopped by ending its process."""

import asyncio
import functools
import pickle
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from metapop_app.scheduling.priority import run_urgently
from metapop_app.scheduling.watchdog import run_within
from metapop_app.scheduling.workers import LocalPool, PackedWork, worker_ended
from metapop_core.budget import OverBudget
from metapop_core.running.portable import pack

# Work that was cancelled gets this long to finish before its process is ended and replaced.
_GRACE_SECONDS = 1.0
# A worker stops its own work at the deadline. If it fails to, it is killed this much later.
_BACKSTOP_SECONDS = 5
# The backstop while kernels may still have to be compiled.
_COMPILING_SECONDS = 300


def _import_modules() -> None:
    """Do nothing. Unpickling this function makes a new worker import all that it needs."""


def _run_packed(packed: PackedWork, seconds: float) -> bytes:
    """In a worker, run the work and pickle its result. Unpacking is outside the budget."""
    return pack(run_within(seconds, packed.unpack()))


class Processes:
    """Starts workers a little before they are needed, and keeps up to `pool_size` for reuse.

    Each worker is a `LocalPool` of one process, so that it can be killed without the others.
    """

    def __init__(self, pool_size: int) -> None:
        self._pool_size = pool_size
        self._idle: list[LocalPool] = []
        self._pools: set[LocalPool] = set()
        self._starting: dict[LocalPool, asyncio.Task[None]] = {}
        self._failed_starts = 0
        self._waiting = 0  # pieces of work that have no worker yet
        self._pool_changed = asyncio.Event()  # set when a worker becomes free, or ends
        # Until all kernels are on disk, any work may first have to compile one.
        self.may_compile = True

    async def run(self, work: Callable[[], Any], seconds: float, *, urgent: bool = False) -> Any:
        """Return the result of `work`, or raise `OverBudget` after `seconds`.

        Cancelling the caller stops the work. `urgent` work starts at the normal priority.
        """
        packed = await asyncio.to_thread(PackedWork.of, work, with_registry=True)
        task = functools.partial(_run_packed, packed, seconds)
        if urgent:
            task = functools.partial(run_urgently, task)
        return await asyncio.to_thread(pickle.loads, await self._run_on_a_worker(task, seconds))

    @property
    def is_starting(self) -> bool:
        """Whether some work is waiting for a worker to start."""
        return self._waiting > 0

    def prepare(self, count: int) -> None:
        """Have `count` workers free soon, if there is room. Starting one takes seconds."""
        while self._spare < count and len(self._pools) < self._pool_size:
            self._start()

    @property
    def _spare(self) -> int:
        return len(self._idle) + len(self._starting) - self._waiting

    def _start(self) -> None:
        pool = LocalPool(1, low_priority=True)
        self._pools.add(pool)
        self._starting[pool] = asyncio.create_task(self._get_ready(pool))

    async def _get_ready(self, pool: LocalPool) -> None:
        """Start a worker. This has no budget, and goes on if the work that wanted it is gone."""
        try:
            loading = await asyncio.to_thread(pool.submit, PackedWork.of(_import_modules))
            await asyncio.wrap_future(loading)
        except Exception:
            self._failed_starts += 1
            self._reclaim(pool, None)
        else:
            self._reclaim(pool, loading)
        finally:
            del self._starting[pool]

    async def _free_worker(self) -> LocalPool:
        """Wait for the first free worker, whether it is new or has just finished other work."""
        failed_starts = self._failed_starts
        self._waiting += 1
        try:
            while not self._idle:
                if self._failed_starts > failed_starts:
                    raise worker_ended()
                if self._spare < 0:
                    self._start()
                self._pool_changed.clear()
                await self._pool_changed.wait()
            return self._idle.pop()
        finally:
            self._waiting -= 1

    async def _run_on_a_worker(self, task: Callable[[], bytes], seconds: float) -> bytes:
        pool = await self._free_worker()
        future: Future[Any] | None = None
        try:
            future = pool.submit(task)
            self.prepare(1)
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
        self._pool_changed.set()
        has_room = len(self._idle) < self._pool_size + self._waiting
        if future is not None and future.done() and has_room:
            self._idle.append(pool)
        else:
            self._pools.discard(pool)
            pool.kill()

    def close(self) -> None:
        self._pool_size = 0
        for task in self._starting.values():
            task.cancel()
        for pool in self._pools:
            pool.kill()
