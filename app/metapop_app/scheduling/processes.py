"""Worker processes on this machine, for work that can only be stopped by ending its process."""

import asyncio
import functools
import pickle
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from metapop_app.scheduling.memory import (
    BARE_WORKER,
    MemoryBudget,
    OutOfMemory,
    no_memory_free,
    too_large,
)
from metapop_app.scheduling.priority import run_urgently
from metapop_app.scheduling.process_memory import ran_out_of_memory, release_freed_memory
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
_SECONDS_BETWEEN_MEASUREMENTS = 0.05
# This many workers may always start, however little memory is free, so that work never stalls.
_FEWEST_WORKERS = 2
# A worker up to this size holds little besides its libraries.
_LEAN_WORKER = 1.75 * BARE_WORKER


class _CrowdedOut(Exception):
    """A worker was ended because the server and its workers together held too much memory."""


def _import_modules() -> None:
    """Do nothing. Unpickling this function makes a new worker import all that it needs."""


def _run_packed(packed: PackedWork, seconds: float) -> bytes:
    """In a worker, run the work and pickle its result. Unpacking is outside the budget."""
    try:
        return pack(run_within(seconds, packed.unpack()))
    except Exception as error:
        if not ran_out_of_memory(error):
            raise
    finally:
        release_freed_memory()
    # Raised here, the error does not keep the failed work's frames and their arrays alive.
    raise MemoryError


class Processes:
    """Starts workers a little before they are needed, and keeps up to `pool_size` for reuse.

    Each worker is a `LocalPool` of one process, so that it can be killed without the others.
    There is at most one worker more than `pool_size`, and there are fewer while `memory` is short.
    """

    def __init__(self, pool_size: int, memory: MemoryBudget) -> None:
        self._pool_size = pool_size
        self._memory = memory
        # Replacing a worker is the only sure way to free its caches.
        self._largest_kept = max(memory.worker_limit // 2, _LEAN_WORKER)
        self._busy: set[LocalPool] = set()
        self._stopped_for: dict[LocalPool, Exception] = {}  # why each was ended for its memory
        self._measuring: asyncio.Task[None] | None = None
        self._second_tries = asyncio.Lock()
        self._idle: list[LocalPool] = []
        self._pools: set[LocalPool] = set()
        self._starting: dict[LocalPool, asyncio.Task[None]] = {}
        self._failed_starts = 0
        self._waiting = 0  # pieces of work that have no worker yet
        self._pool_changed = asyncio.Event()  # set when a worker becomes free, or ends
        # Until all kernels are on disk, any work may first have to compile one.
        self.may_compile = True

    async def run(self, work: Callable[[], Any], seconds: float, *, urgent_for: float = 0) -> Any:
        """Return the result of `work`, or raise `OverBudget` after `seconds`.

        Cancelling the caller stops the work. It has the normal priority for its first
        `urgent_for` seconds. Work that needs too much memory raises `OutOfMemory`.
        """
        packed = await asyncio.to_thread(PackedWork.of, work, with_registry=True)
        task = functools.partial(_run_packed, packed, seconds)
        if urgent_for:
            task = functools.partial(run_urgently, task, urgent_for)
        try:
            result = await self._run_on_a_worker(task, seconds)
        except _CrowdedOut:
            # Large pieces of work that do not fit side by side may fit one after the other.
            async with self._second_tries:
                try:
                    result = await self._run_on_a_worker(task, seconds)
                except _CrowdedOut:
                    raise no_memory_free() from None
        return await asyncio.to_thread(pickle.loads, result)

    @property
    def is_starting(self) -> bool:
        """Whether some work is waiting for a worker to start."""
        return self._waiting > 0

    def prepare(self, count: int) -> None:
        """Have `count` workers free soon, if there is room. Starting one takes seconds."""
        while self._spare < count and len(self._pools) < self._pool_size and self._has_room(2):
            self._start()

    def _has_room(self, workers: int) -> bool:
        """Whether the free memory is enough for that many new workers."""
        held = sum(max(pool.resident_bytes, BARE_WORKER) for pool in self._pools)
        return held + workers * BARE_WORKER <= self._memory.left_for_workers()

    @property
    def _may_start(self) -> bool:
        count = len(self._pools)
        return count < _FEWEST_WORKERS or (count <= self._pool_size and self._has_room(1))

    @property
    def _spare(self) -> int:
        return len(self._idle) + len(self._starting) - self._waiting

    def _start(self) -> None:
        pool = LocalPool(1, low_priority=True, memory_limit=self._memory.worker_limit)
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
            while not self._has_idle_worker():
                if self._failed_starts > failed_starts:
                    raise worker_ended()
                if self._spare < 0 and self._may_start:
                    self._start()
                self._pool_changed.clear()
                await self._pool_changed.wait()
            return self._idle.pop()
        finally:
            self._waiting -= 1

    def _has_idle_worker(self) -> bool:
        """Whether a worker is idle, once those that have died meanwhile are dropped."""
        for pool in [each for each in self._idle if each.has_died]:
            self._end(pool)
        return bool(self._idle)

    async def _run_on_a_worker(self, task: Callable[[], bytes], seconds: float) -> bytes:
        pool = await self._free_worker()
        future: Future[Any] | None = None
        self._busy.add(pool)
        if self._measuring is None or self._measuring.done():
            self._measuring = asyncio.create_task(self._measure_while_busy())
        try:
            future = pool.submit(task)
            self.prepare(1)
            backstop = seconds + (_COMPILING_SECONDS if self.may_compile else _BACKSTOP_SECONDS)
            return await asyncio.wait_for(asyncio.wrap_future(future), backstop)
        except BrokenExecutor:
            future = None
            raise self._stopped_for.get(pool) or worker_ended() from None
        except MemoryError:
            future = None  # A failed allocation may have left a library in any state.
            raise too_large(self._memory.worker_limit) from None
        except TimeoutError:
            raise OverBudget from None
        finally:
            if future is None or (future.done() and not future.cancelled()):
                self._reclaim(pool, future)
            else:
                asyncio.get_running_loop().call_later(_GRACE_SECONDS, self._reclaim, pool, future)

    def _reclaim(self, pool: LocalPool, future: Future[Any] | None) -> None:
        """Keep a worker whose work has ended, if it is small and there is room; else end it."""
        self._busy.discard(pool)
        has_room = len(self._idle) < self._pool_size + self._waiting
        is_fit = pool not in self._stopped_for and pool.resident_bytes <= self._largest_kept
        if future is not None and future.done() and has_room and is_fit:
            self._idle.append(pool)
            self._pool_changed.set()
        else:
            self._end(pool)

    def _end(self, pool: LocalPool) -> None:
        if pool in self._idle:
            self._idle.remove(pool)
        self._pools.discard(pool)
        self._stopped_for.pop(pool, None)
        self._pool_changed.set()
        pool.kill()

    async def _measure_while_busy(self) -> None:
        while self._busy:
            await asyncio.sleep(_SECONDS_BETWEEN_MEASUREMENTS)
            self.enforce_memory_limits()

    def enforce_memory_limits(self) -> None:
        """End a worker that is over its own limit, or whichever must go to keep within the total.

        Idle workers go first, and then the largest. Work in a lean worker is stopped only if more
        workers are busy than may always start.
        """
        sizes = {pool: pool.resident_bytes for pool in self._pools - self._stopped_for.keys()}
        excess = sum(sizes.values()) - self._memory.left_for_workers()
        largest = max(self._busy & sizes.keys(), key=sizes.__getitem__, default=None)
        if largest is not None and sizes[largest] > self._memory.worker_limit:
            self._stop(largest, too_large(self._memory.worker_limit))
            return
        while excess > 0 and len(self._idle) > self._waiting:
            excess -= sizes[self._idle[0]]
            self._end(self._idle[0])
        if excess > 0 and largest is not None:
            are_many = len(self._busy & sizes.keys()) > _FEWEST_WORKERS
            if are_many or sizes[largest] > _LEAN_WORKER:
                self._stop(largest, _CrowdedOut())

    def _stop(self, pool: LocalPool, reason: OutOfMemory | _CrowdedOut) -> None:
        self._stopped_for[pool] = reason
        pool.interrupt()

    def close(self) -> None:
        self._pool_size = 0
        if self._measuring is not None:
            self._measuring.cancel()
        for task in self._starting.values():
            task.cancel()
        for pool in self._pools:
            pool.kill()
