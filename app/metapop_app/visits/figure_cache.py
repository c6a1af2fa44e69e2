"""The papers' figures: each is computed once, however many ask, and then kept for everyone."""

import asyncio
from collections import Counter
from typing import NamedTuple

from metapop_app.scheduling import JobQueue, QueuedJob, WorkRunner
from metapop_core.figures.base import Figure, FigureJob, Outcome


class FigureRequest(NamedTuple):
    """A figure, at the quick setting or the full one."""

    figure: Figure
    quick: bool


class FigureCache:
    """The figures that are done, and the jobs of those that somebody waits for."""

    def __init__(self, jobs: JobQueue) -> None:
        self.done: dict[FigureRequest, Outcome] = {}
        self.queued_jobs: dict[FigureRequest, QueuedJob] = {}
        self._jobs = jobs
        self._running: dict[FigureRequest, asyncio.Task[None]] = {}
        self._waiting: Counter[FigureRequest] = Counter()

    async def fetch(self, request: FigureRequest, owner: str, runner: WorkRunner) -> None:
        """Wait until the figure is in `done`. Its work stops once nobody waits for it."""
        if request in self.done:
            return
        if request not in self._running:
            self._running[request] = asyncio.create_task(self._compute(request, owner, runner))
        task = self._running[request]
        self._waiting[request] += 1
        try:
            await asyncio.shield(task)
        finally:
            self._waiting[request] -= 1
            if not self._waiting[request]:
                self._running.pop(request).cancel()
                self.queued_jobs.pop(request, None)

    async def _compute(self, request: FigureRequest, owner: str, runner: WorkRunner) -> None:
        job = await runner.sum_up(lambda: FigureJob(*request))
        self.queued_jobs[request] = QueuedJob(job)
        await self._jobs.run(self.queued_jobs[request], owner, runner)
        self.done[request] = await runner.sum_up(job.result)
