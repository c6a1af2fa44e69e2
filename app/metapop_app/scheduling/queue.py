"""Long jobs of all visitors: a few take turns on the workers, and the rest wait."""

import asyncio
import functools
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from metapop_app.scheduling.cluster import Cluster
from metapop_app.scheduling.lanes import Lane
from metapop_app.scheduling.processes import Processes
from metapop_app.scheduling.watchdog import too_long
from metapop_app.scheduling.work import WorkRunner
from metapop_app.settings import Settings
from metapop_core import InputError
from metapop_core.budget import OverBudget
from metapop_core.running.jobs import Job, timed

# A part that takes longer keeps other visitors' jobs from a worker for too long.
_LONGEST_PART_SECONDS = 180
# At most this many workers are started for a job that may never come, since each takes memory.
_MOST_PREPARED = 2


@dataclass(eq=False)
class QueuedJob:
    """A job with its position in the queue and its progress, for its page to show."""

    job: Job[Any]
    position: int = 0  # in the queue; 0 once the job runs
    core_seconds: float = 0.0
    began: float = 0.0
    may_start: asyncio.Event = field(default_factory=asyncio.Event)
    outage: Callable[[], str] = str  # says why the workers can do nothing now, if so
    startup_status: Callable[[], str] = str  # says what the first result is waiting for

    @property
    def fraction(self) -> float:
        return self.job.finished / self.job.chunk_count

    def describe(self) -> str:
        """Return the text beside the job's progress bar."""
        if reason := self.outage():
            return reason
        if self.position:
            return f"Waiting for a free core: number {self.position} in line."
        if not self.fraction:
            return self.startup_status() or "Starting…"
        left = (time.monotonic() - self.began) * (1 / self.fraction - 1)
        about = f"{left / 60:.0f} min" if left > 90 else f"{max(left, 1):.0f} s"
        return f"{self.fraction:.0%} done, about {about} left."


class JobQueue:
    """Runs the jobs of all visitors on the worker processes, or on a Dask cluster."""

    def __init__(self, settings: Settings, processes: Processes) -> None:
        self._settings = settings
        self._processes = processes
        self._cluster = Cluster(settings.scheduler) if settings.scheduler else None
        threads = self._cluster.threads if self._cluster else 0
        self.slots = settings.workers or max(threads, settings.worker_count)
        self._lane = Lane(self.slots)
        self._queued_jobs: list[QueuedJob] = []
        self._jobs_of: Counter[str] = Counter()

    def prepare(self) -> None:
        """A job is likely soon, so have workers ready. Call this on the event loop."""
        if self._cluster is None:
            self._processes.prepare(min(self.slots, _MOST_PREPARED))

    def _startup_status(self) -> str:
        if self._processes.is_starting:
            return "Starting a worker process, which takes a few seconds…"
        if self._processes.may_compile:
            return "Starting on the first part. A new server may have to compile its code…"
        return "Starting on the first part…"

    def check_size(self, job: Job[Any]) -> None:
        """Refuse a job that would take longer than the server allows."""
        allowed = self._settings.limits.job_seconds
        if job.estimated_seconds > allowed:
            raise InputError(
                f"This would take about {job.estimated_seconds:,.0f} s of one "
                "core, and this server "
                f"allows {allowed:,} s. Ask for less, or use the command line."
            )

    def check_allowance(self, owner: str) -> None:
        """Refuse a visitor who already has as many jobs as the server allows."""
        allowed = self._settings.limits.jobs_per_visitor
        if self._jobs_of[owner] >= allowed:
            raise InputError(
                f"This server runs {allowed} of your jobs at a time. Wait for one, or cancel it."
            )

    async def run(self, queued: QueuedJob, owner: str, runner: WorkRunner) -> None:
        """Run a job to its end. Cancelling the task frees its workers."""
        self.check_size(queued.job)
        if self._cluster is not None:
            queued.outage = self._cluster.outage
        else:
            queued.startup_status = self._startup_status
        async with self._admitted(queued, owner):
            indices = iter(range(queued.job.chunk_count))

            async def work_through() -> None:
                for index in indices:
                    part = await self._compute_part(queued, index, runner)
                    await runner.sum_up(functools.partial(queued.job.accept, index, part))

            try:
                async with asyncio.TaskGroup() as group:
                    for _ in range(min(self.slots, queued.job.chunk_count)):
                        group.create_task(work_through())
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None

    @asynccontextmanager
    async def _admitted(self, queued: QueuedJob, owner: str) -> AsyncIterator[None]:
        """Queue the job and wait until it may start. Leaving the block takes it off the queue."""
        self.check_allowance(owner)
        self._jobs_of[owner] += 1
        self._queued_jobs.append(queued)
        try:
            self._start_next()
            await queued.may_start.wait()
            queued.began = time.monotonic()
            yield
        finally:
            self._jobs_of -= Counter([owner])
            self._queued_jobs.remove(queued)
            self._start_next()

    def _start_next(self) -> None:
        # More jobs than workers run at once, so that a short one need not wait for a long one.
        for index, queued in enumerate(self._queued_jobs):
            queued.position = max(index + 1 - 2 * self.slots, 0)
            if not queued.position:
                queued.may_start.set()

    async def _compute_part(self, queued: QueuedJob, index: int, runner: WorkRunner) -> Any:
        allowed = self._settings.limits.job_seconds
        async with self._lane.place(runner.usage):
            left = allowed - queued.core_seconds
            seconds = min(left, _LONGEST_PART_SECONDS)
            chunk = functools.partial(timed, queued.job.chunk(index))
            try:
                if left <= 0:
                    raise OverBudget
                part, took = await (self._cluster or self._processes).run(chunk, seconds)
            except OverBudget:
                if seconds < left:
                    advice = "Ask for less, or use the command line."
                    raise too_long("One part of the job", seconds, advice) from None
                raise InputError(
                    f"Stopped at this server's limit of {allowed:,} s for one job."
                ) from None
        queued.core_seconds += took
        return part

    def close(self) -> None:
        if self._cluster is not None:
            self._cluster.close()
