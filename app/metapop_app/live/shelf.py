"""The papers' figures: each is computed once, however many ask, and then kept for everyone."""

import asyncio
from collections import Counter
from typing import TypeAlias

from metapop_app.live.pace import Pace
from metapop_app.live.queue import JobQueue, Ticket
from metapop_core.figures.base import Figure, FigureJob, Outcome

Order: TypeAlias = tuple[Figure, bool]  # and whether at the quick setting


class FigureShelf:
    def __init__(self, jobs: JobQueue, pace: Pace) -> None:
        self.done: dict[Order, Outcome] = {}
        self.tickets: dict[Order, Ticket] = {}
        self._jobs, self._pace = jobs, pace
        self._running: dict[Order, asyncio.Task[None]] = {}
        self._waiting: Counter[Order] = Counter()

    async def fetch(self, order: Order, owner: str) -> None:
        """Wait until the figure is in `done`. Its work stops once nobody waits for it."""
        if order in self.done:
            return
        if order not in self._running:
            self._running[order] = asyncio.create_task(self._compute(order, owner))
        task = self._running[order]
        self._waiting[order] += 1
        try:
            await asyncio.shield(task)
        finally:
            self._waiting[order] -= 1
            if not self._waiting[order]:
                self._running.pop(order).cancel()
                self.tickets.pop(order, None)

    async def _compute(self, order: Order, owner: str) -> None:
        job = await self._pace.think(lambda: FigureJob(*order))
        self.tickets[order] = Ticket(job)
        await self._jobs.run(self.tickets[order], owner)
        self.done[order] = await self._pace.think(job.result)
