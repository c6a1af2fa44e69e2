"""Plays one run, or several in step, within a visitor's share of the server."""

from collections.abc import Callable, Sequence
from typing import Any

from metapop_app.scheduling import watchdog
from metapop_app.scheduling.turns import Turn
from metapop_app.scheduling.work import TURN_SECONDS, too_long
from metapop_app.visits.run import LiveRun
from metapop_core import DivergedError, InputError
from metapop_core.budget import OverBudget
from metapop_core.errors import quoted
from metapop_core.parameters.checking import plain_number

DEFAULT_SPEED = 30.0
TOP_SPEED = 10_000.0


def checked_speed(value: Any) -> float:
    speed = plain_number(value)
    if 1 <= speed <= TOP_SPEED:
        return speed
    raise InputError(f"speed must be a number from 1 to {TOP_SPEED:,.0f}, not {quoted(value)}.")


class Player:
    """Plays, pauses and steps runs at a chosen number of steps a second."""

    def __init__(self) -> None:
        self.runs: Sequence[LiveRun] = ()
        self.speed = DEFAULT_SPEED
        self.playing = True
        self.failed = False  # paused by a step that could not be taken
        self._owed = 0.0
        self._asked = 0

    @property
    def settled(self) -> bool:
        return all(run.settled for run in self.runs)

    @property
    def moving(self) -> bool:
        return self.playing and not self.settled

    @property
    def busy(self) -> bool:
        return self.moving or self._asked > 0

    @property
    def can_be_stopped(self) -> bool:
        """Whether the steps are the product's own, whose loops look at their budget."""
        modules = (type(run.simulation.model).__module__ for run in self.runs)
        return all(module.startswith("metapop_core.") for module in modules)

    def pause(self) -> None:
        self.playing = False
        self._asked = 0

    def step_once(self) -> None:
        self.playing = False
        self._asked += 1

    def status(self) -> dict[str, object]:
        """The clock's text, and the state of the Play button."""
        simulation = self.runs[0].simulation
        model = simulation.model
        text = f"{model.step_name} {simulation.generation * model.step_time:,.12g}"
        if self.settled:
            text += " · at rest"
        return {"text": text, "playing": self.playing}

    def tick(self, turn: Turn, draw: Callable[[], None], stale: bool) -> None:
        """Take the steps that are due, then `draw` if there were any or the picture is `stale`."""
        if self.moving:
            self._owed += self.speed * turn.elapsed
        steps = int(self._owed + 0.5)
        self._owed -= steps
        steps += self._asked
        try:
            if steps:
                self._advance(steps, turn)
        except (DivergedError, InputError):
            self.pause()
            self.failed = True
            draw()
            raise
        if steps or stale:
            draw()

    def _advance(self, steps: int, turn: Turn) -> None:
        """As many of `steps` as fit the turn's share, and at least one."""
        step_seconds = sum(run.step_seconds for run in self.runs)
        steps = int(max(1, min(steps, turn.share / step_seconds)))
        generations = [run.simulation.generation for run in self.runs]
        # A run that was stopped has fallen behind its twin, and first catches up.
        target = max(generations) if len(set(generations)) > 1 else generations[0] + steps
        watchdog.allow(turn.step_seconds)
        try:
            for run in self.runs:
                if target > run.simulation.generation:
                    run.advance(target - run.simulation.generation)
            self._asked = 0
            self.failed = False
        except OverBudget:
            turn.overran = True
            for run in self.runs:
                run.forget_cost()
            if turn.is_last_resort and steps == 1:
                advice = "The run is paused, and kept. Try a smaller size or other values."
                raise too_long("One step", turn.step_seconds, advice) from None
        finally:
            watchdog.allow(TURN_SECONDS)
