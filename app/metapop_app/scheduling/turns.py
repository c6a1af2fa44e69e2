"""The time budget of a visit's turn, and the choice of where the turn runs."""

import contextlib
import enum
import time
from collections.abc import Iterator
from dataclasses import dataclass

from metapop_app.scheduling.watchdog import allow_seconds, too_long
from metapop_core.budget import OverBudget

# The budget for a turn's commands, and again for its drawing. Steps have a budget of their own.
TURN_SECONDS = 10
# Only a turn that takes no longer than this may be repeated on the event loop.
LIGHT_TURN_SECONDS = 0.004
# A turn that exceeds its share by more than this counts as slow.
_TOLERANCE_SECONDS = 0.06
_STAYS_SLOW_SECONDS = 3


class TurnLocation(enum.Enum):
    """Where a turn runs."""

    EVENT_LOOP = enum.auto()
    QUICK_LANE = enum.auto()
    SLOW_LANE = enum.auto()


@dataclass
class Turn:
    """How much time a page may spend on simulation steps in one turn."""

    elapsed: float  # seconds since the last turn
    share: float  # seconds that the steps should take
    step_seconds: float  # seconds after which the steps are stopped
    is_last_resort: bool  # whether `step_seconds` is the most that the server allows
    overran: bool = False  # whether the steps were stopped

    def steps_that_fit(self, wanted: int, seconds_each: float) -> int:
        """Return how many of the `wanted` steps fit in this turn's share, and at least one."""
        return int(max(1, min(wanted, self.share / seconds_each)))

    @contextlib.contextmanager
    def step_budget(self, steps: int) -> Iterator[None]:
        """Stop the block, which takes that many `steps`, after `step_seconds`.

        That is no error, since a later turn can try with more time. Only when a single step has
        had all the time that the server allows does this raise an `InputError`.
        """
        allow_seconds(self.step_seconds)
        try:
            yield
        except OverBudget:
            self.overran = True
            if self.is_last_resort and steps == 1:
                advice = "The run is paused, and kept. Try a smaller size or other values."
                raise too_long("One step", self.step_seconds, advice) from None
        finally:
            allow_seconds(TURN_SECONDS)


class TurnPlanner:
    """Chooses the location and the budget of a visit's next turn from the cost of its last ones."""

    def __init__(self, step_limit: float) -> None:
        self._step_limit = step_limit
        self._was_light = False
        # One slow turn can be the fault of a busy machine, so the slow lane takes two in a row.
        self._slow_turns = 0
        self._slow_until = 0.0
        self.last_seconds = 0.0  # how long the last turn took

    def location(self, is_routine: bool) -> TurnLocation:
        """Return where the next turn runs. A routine turn repeats work that can be stopped."""
        if time.monotonic() < self._slow_until or self._slow_turns >= 2:
            return TurnLocation.SLOW_LANE
        if is_routine and self._was_light:
            return TurnLocation.EVENT_LOOP
        return TurnLocation.QUICK_LANE

    def plan(self, location: TurnLocation, *, elapsed: float, share: float) -> Turn:
        """Return the budget of a turn at `location`. `share` applies to turns in threads."""
        is_last_resort = location is TurnLocation.SLOW_LANE
        if location is TurnLocation.EVENT_LOOP:
            share = 2 * LIGHT_TURN_SECONDS
            limit = _TOLERANCE_SECONDS / 2
        else:
            limit = self._step_limit if is_last_resort else share + _TOLERANCE_SECONDS
        return Turn(elapsed=elapsed, share=share, step_seconds=limit, is_last_resort=is_last_resort)

    def record(self, turn: Turn, seconds: float) -> None:
        """Note that `turn` took `seconds`."""
        self.last_seconds = seconds
        is_slow = turn.overran or seconds > turn.share + _TOLERANCE_SECONDS
        self._slow_turns = self._slow_turns + 1 if is_slow else 0
        # The visit stays in the slow lane for a while. Otherwise one quick turn, such as a pause,
        # would let its slow steps back into the quick lane for two more tries.
        if self._slow_turns >= 2 or (is_slow and turn.is_last_resort):
            self._slow_until = time.monotonic() + _STAYS_SLOW_SECONDS
        self._was_light = not is_slow and seconds <= LIGHT_TURN_SECONDS
