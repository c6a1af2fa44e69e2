"""Where each kind of a visitor's work runs, and for how long it may."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from metapop_app.scheduling.lanes import Lane, Threads, Usage
from metapop_app.scheduling.pace import Pace
from metapop_app.scheduling.processes import Processes
from metapop_app.settings import Limits
from metapop_core import InputError
from metapop_core.budget import OverBudget
from metapop_core.running.portable import NotPortable

Result = TypeVar("Result")

# Theory that takes longer than this in a thread would hold up the frames, so it gets a process.
_THEORY_IN_A_THREAD_SECONDS = 0.2
# For taking up a visitor's commands, and for drawing.
TURN_SECONDS = 10
_BRIEF_SECONDS = 0.008


def too_long(what: str, seconds: float, advice: str = "") -> InputError:
    """The message for work that went beyond its budget."""
    return InputError(
        f"{what} took more than the {seconds:g} s that this server allows. {advice}".strip()
    )


class Lanes:
    """The threads and processes that all visitors share, and the queues for them."""

    def __init__(self, limits: Limits, processes: Processes, pace: Pace) -> None:
        self.limits = limits
        self.pace = pace
        self.processes = processes
        self.threads = Threads()
        self.quick_turns = Lane(2, overstay=0.03, extra=16)
        self.slow_turns = Lane(1)
        self.quick_theory = Lane(1, overstay=2 * _THEORY_IN_A_THREAD_SECONDS, extra=2)
        self.slow_theory = Lane(2)
        self.results = Lane(1)
        self.files = Lane(2, overstay=2, extra=3)
        self.blueprints = Lane(1)
        for lane in (self.slow_turns, self.quick_theory):
            lane.rest_after = pace.lane_rest


class Work:
    """One visitor's way into the lanes. Cancelling a call stops its work."""

    def __init__(self, lanes: Lanes) -> None:
        self.account = Usage()
        self._lanes = lanes
        self._limits = lanes.limits

    async def turn(self, work: Callable[[], Result], slow: bool, brief: bool = False) -> Result:
        """A turn of the visit, in a thread. Those that are `slow` hold up only each other.

        The event loop waits a moment for one that is likely to be `brief`.
        """
        lanes = self._lanes
        async with (lanes.slow_turns if slow else lanes.quick_turns).place(self.account):
            return await lanes.threads.run(work, TURN_SECONDS, _BRIEF_SECONDS if brief else 0)

    async def blueprint(self, work: Callable[[], Result]) -> Result:
        """Build an empty figure. Its size is not the visitor's choice."""
        async with self._lanes.blueprints.place(self.account):
            return await self._lanes.threads.run(work, 600)

    async def quick_theory(self, work: Callable[[], Result]) -> Result:
        """A verdict or a chart, in a thread; `OverBudget` if it needs `slow_theory`."""
        async with self._lanes.quick_theory.place(self.account):
            return await self._lanes.threads.run(work, _THEORY_IN_A_THREAD_SECONDS)

    async def slow_theory(self, work: Callable[[], Result]) -> tuple[Result, float]:
        """A verdict or a chart, in a process, with the seconds that it took; or `OverBudget`."""
        lanes = self._lanes
        seconds = self._limits.theory_seconds
        async with lanes.slow_theory.place(self.account):
            try:
                return await lanes.processes.run(_Timed(work), seconds)
            except NotPortable:
                return await lanes.threads.run(_Timed(work), seconds)

    async def sum_up(self, work: Callable[[], Result]) -> Result:
        """Take in or present a job's results, in a thread. No two of these run at once."""
        seconds = self._limits.theory_seconds
        try:
            async with self._lanes.results.place(self.account):
                return await self._lanes.threads.run(work, seconds)
        except OverBudget:
            advice = "Ask for less, or use the command line."
            raise too_long("Summing up the results", seconds, advice) from None

    async def file(self, work: Callable[[], Any], what: str) -> Any:
        """Read or write a file, in a process on this machine. `what` names that in a message."""
        seconds = self._limits.file_seconds
        try:
            async with self._lanes.files.place(self.account):
                # In a class the live pictures come first.
                is_prompt = not self._lanes.pace.crowded
                return await self._lanes.processes.run(work, seconds, prompt=is_prompt)
        except OverBudget:
            raise too_long(what, seconds, "A Python script has no such limit.") from None


class _Timed:
    """Work that also returns the seconds that it took."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work = work

    def __call__(self) -> tuple[Any, float]:
        began = time.perf_counter()
        return self._work(), time.perf_counter() - began
