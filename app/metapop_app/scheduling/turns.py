"""Decides where a visit takes each turn, from what its last ones took."""

import enum
import time
from collections.abc import Callable
from dataclasses import dataclass

from metapop_app.scheduling.pace import LIGHT_WORK

# A step that takes longer than this beyond its share moves its visit to the slow lane.
_QUICK_STEP_SECONDS = 0.06
_STAYS_SLOW_SECONDS = 3


def _finest_clock() -> Callable[[], float]:
    """A thread's own time leaves out its waiting, but on Windows it ticks every 15.6 ms."""
    readings = {time.thread_time()}
    until = time.perf_counter() + 0.002
    while time.perf_counter() < until:
        readings.add(time.thread_time())
    return time.thread_time if len(readings) > 4 else time.perf_counter


work_clock = _finest_clock()


class Place(enum.Enum):
    """Where a turn runs."""

    EVENT_LOOP = enum.auto()
    QUICK_LANE = enum.auto()
    SLOW_LANE = enum.auto()


@dataclass
class Turn:
    """What a page may do in one turn."""

    elapsed: float  # seconds since the last one
    share: float  # seconds that it should spend on steps
    step_seconds: float  # after which steps are stopped
    is_last_resort: bool  # whether a step that is stopped has had all the time there is
    overran: bool = False  # set by the page: a step was stopped, and wants more time


class TurnPlanner:
    """A turn runs on the event loop only if it repeats light work whose loops can be stopped."""

    def __init__(self, step_limit: float) -> None:
        self._step_limit = step_limit
        self._was_light = False
        # One slow turn can be the fault of a busy machine, so it takes two.
        self._slow_turns = 0
        self._slow_until = 0.0
        self.seconds = 0.0  # that the last turn took

    def place(self, is_routine: bool) -> Place:
        if time.monotonic() < self._slow_until or self._slow_turns >= 2:
            return Place.SLOW_LANE
        return Place.EVENT_LOOP if is_routine and self._was_light else Place.QUICK_LANE

    def turn(self, place: Place, elapsed: float, share: float) -> Turn:
        """`share` is the fair one among all the visits that are in threads."""
        if place is Place.SLOW_LANE:
            return Turn(elapsed, share, self._step_limit, is_last_resort=True)
        if place is Place.EVENT_LOOP:
            return Turn(elapsed, 2 * LIGHT_WORK, _QUICK_STEP_SECONDS / 2, is_last_resort=False)
        return Turn(elapsed, share, share + _QUICK_STEP_SECONDS, is_last_resort=False)

    def note(self, turn: Turn, seconds: float) -> None:
        """The `turn` took `seconds`."""
        self.seconds = seconds
        is_slow = turn.overran or seconds > turn.share + _QUICK_STEP_SECONDS
        self._slow_turns = self._slow_turns + 1 if is_slow else 0
        # Or each pause between two hopeless steps would earn two more tries among the light work.
        if self._slow_turns >= 2 or (is_slow and turn.is_last_resort):
            self._slow_until = time.monotonic() + _STAYS_SLOW_SECONDS
        self._was_light = not is_slow and seconds <= LIGHT_WORK
