"""Times and runs the turns of one visit."""

import time
from collections.abc import Callable
from typing import TypeVar

from metapop_app.scheduling.clock import work_clock
from metapop_app.scheduling.scheduler import Scheduler
from metapop_app.scheduling.turns import (
    LIGHT_TURN_SECONDS,
    TURN_SECONDS,
    Turn,
    TurnLocation,
    TurnPlanner,
)
from metapop_app.scheduling.watchdog import run_within
from metapop_app.scheduling.work import WorkRunner

Result = TypeVar("Result")

# After a turn longer than this, a visit rests if the server is busy.
_HEAVY_TURN_SECONDS = 0.015


class TurnTaker:
    """Decides when one visit's next turn is due, and runs it where its cost puts it."""

    def __init__(self, scheduler: Scheduler, runner: WorkRunner) -> None:
        self._pace = scheduler.pace
        self._runner = runner
        self._planner = TurnPlanner(step_limit=scheduler.limits.step_seconds)
        self._due = 0.0
        self._last_began = 0.0

    def seconds_until_due(self, has_commands: bool) -> float:
        """Return the wait for the next turn. Commands bring that turn forward, but add no turn."""
        head_start = 0.9 * self._pace.period if has_commands else 0
        return self._due - head_start - time.monotonic()

    def make_due(self) -> None:
        """Let the next turn start without a wait."""
        self._due = 0.0

    async def take(self, work: Callable[[Turn], Result], *, is_routine: bool) -> Result:
        """Run `work` as the next turn, and return its result or raise `OverBudget`.

        A routine turn does no more than the last one did, and can be stopped at any step. Only
        such a turn may run on the event loop.
        """
        planner = self._planner
        location = planner.location(is_routine)
        turn = planner.plan(location, elapsed=self._advance_clock(), share=self._pace.fair_share)

        def measured() -> Result:
            began = work_clock()
            try:
                return work(turn)
            finally:
                planner.record(turn, work_clock() - began)

        if location is TurnLocation.EVENT_LOOP:
            return run_within(TURN_SECONDS, measured)
        with self._pace.in_a_thread():
            is_slow = location is TurnLocation.SLOW_LANE
            is_brief = not is_slow and planner.last_seconds <= LIGHT_TURN_SECONDS
            return await self._runner.turn(measured, slow=is_slow, brief=is_brief)

    async def finish(self) -> None:
        """Call once the turn's frame is on its way. After a heavy turn this may rest a while."""
        if self._planner.last_seconds > _HEAVY_TURN_SECONDS:
            await self._pace.rest(self._planner.last_seconds)
        self._pace.count_frame()

    def _advance_clock(self) -> float:
        """Set the time of the next turn, and return the seconds that this one should simulate."""
        now = time.monotonic()
        elapsed = now - self._last_began
        self._last_began = now
        self._due = self._pace.next_frame_time(self._due, now)
        # After a pause the run goes on from where it was, and does not catch up.
        return elapsed if elapsed < 3 * self._pace.period else self._pace.period
