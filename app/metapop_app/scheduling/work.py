"""Where each kind of a visitor's work runs, and how long it may take."""

import time
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from metapop_app.scheduling.lanes import Lane, Threads, Usage
from metapop_app.scheduling.pace import Pace
from metapop_app.scheduling.processes import Processes
from metapop_app.scheduling.turns import TURN_SECONDS
from metapop_app.scheduling.watchdog import too_long
from metapop_app.settings import Limits
from metapop_core.budget import OverBudget
from metapop_core.running.portable import NotPortable

Result = TypeVar("Result")

# Theory that takes longer than this in a thread would delay the frames, so it gets a process.
_THEORY_IN_A_THREAD_SECONDS = 0.2
# How long the event loop blocks for a turn that is expected to be brief.
_BRIEF_SECONDS = 0.008
_BLUEPRINT_SECONDS = 600
# Enough for usual files. Longer work must not take the cores from the live pages.
_URGENT_FILE_SECONDS = 3.0


class Lanes:
    """One lane for each kind of work, shared by all visitors."""

    def __init__(self, pace: Pace) -> None:
        self.quick_turns = Lane(2, overflow_after=0.03, overflow_places=16)
        self.slow_turns = Lane(1, rest_after=pace.lane_rest)
        self.quick_theory = Lane(
            1,
            overflow_after=2 * _THEORY_IN_A_THREAD_SECONDS,
            overflow_places=2,
            rest_after=pace.lane_rest,
        )
        self.slow_theory = Lane(2)
        self.results = Lane(1)
        self.files = Lane(2, overflow_after=2, overflow_places=3)
        self.blueprints = Lane(1)


class SharedResources(Protocol):
    """What a `WorkRunner` needs of the `Scheduler`."""

    limits: Limits
    pace: Pace
    lanes: Lanes
    threads: Threads
    processes: Processes


class WorkRunner:
    """Runs one visitor's work in the shared lanes. Cancelling a call stops its work."""

    def __init__(self, scheduler: SharedResources) -> None:
        self.usage = Usage()
        self._limits = scheduler.limits
        self._pace = scheduler.pace
        self._lanes = scheduler.lanes
        self._threads = scheduler.threads
        self._processes = scheduler.processes

    async def turn(
        self, work: Callable[[], Result], *, slow: bool = False, brief: bool = False
    ) -> Result:
        """Run a visit's turn in a thread.

        `slow` turns have a lane of their own, so they delay only each other. For a turn that is
        expected to be `brief`, the event loop blocks for a moment.
        """
        lane = self._lanes.slow_turns if slow else self._lanes.quick_turns
        async with lane.place(self.usage):
            block_for = _BRIEF_SECONDS if brief else 0
            return await self._threads.run(work, TURN_SECONDS, block_for=block_for)

    async def blueprint(self, work: Callable[[], Result]) -> Result:
        """Build an empty figure in a thread. Its cost does not depend on the visitor."""
        async with self._lanes.blueprints.place(self.usage):
            return await self._threads.run(work, _BLUEPRINT_SECONDS)

    async def quick_theory(self, work: Callable[[], Result]) -> Result:
        """Compute a verdict or a chart in a thread. On `OverBudget`, try `slow_theory`."""
        async with self._lanes.quick_theory.place(self.usage):
            return await self._threads.run(work, _THEORY_IN_A_THREAD_SECONDS)

    async def slow_theory(self, work: Callable[[], Result]) -> tuple[Result, float]:
        """Compute a verdict or a chart in a worker, and return it with the seconds that it took.

        Work that cannot be pickled runs in a thread. Raises `OverBudget` at the server's limit.
        """
        seconds = self._limits.theory_seconds
        async with self._lanes.slow_theory.place(self.usage):
            try:
                return await self._in_a_worker(_Timed(work), seconds, urgent_for=seconds)
            except NotPortable:
                return await self._threads.run(_Timed(work), seconds)

    async def sum_up(self, work: Callable[[], Result]) -> Result:
        """Merge or present a job's results in a thread. No two such calls run at once."""
        seconds = self._limits.theory_seconds
        try:
            async with self._lanes.results.place(self.usage):
                return await self._threads.run(work, seconds)
        except OverBudget:
            advice = "Ask for less, or use the command line."
            raise too_long("Summing up the results", seconds, advice) from None

    async def file(self, work: Callable[[], Any], what: str) -> Any:
        """Read or write a file in a local worker. `what` names the work if it takes too long."""
        seconds = self._limits.file_seconds
        try:
            async with self._lanes.files.place(self.usage):
                return await self._in_a_worker(work, seconds, urgent_for=_URGENT_FILE_SECONDS)
        except OverBudget:
            raise too_long(what, seconds, "A Python script has no such limit.") from None

    async def _in_a_worker(self, work: Callable[[], Any], seconds: float, urgent_for: float) -> Any:
        # At a low priority, other programs on the machine could hold the work up for minutes. But
        # on a crowded server the live pictures come first.
        urgent_for = 0 if self._pace.crowded else urgent_for
        return await self._processes.run(work, seconds, urgent_for=urgent_for)


class _Timed:
    """Wraps work so that it also returns the seconds that it took."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work = work

    def __call__(self) -> tuple[Any, float]:
        began = time.perf_counter()
        return self._work(), time.perf_counter() - began
