"""Plays one run, or several in step, within a visitor's share of the server."""

from collections.abc import Callable, Sequence
from typing import Any

from metapop_app.scheduling import Turn
from metapop_app.visits.run import LiveRun
from metapop_core import DivergedError, InputError
from metapop_core.budget import OverBudget
from metapop_core.errors import quoted
from metapop_core.parameters.checking import plain_number

DEFAULT_SPEED = 30.0
TOP_SPEED = 10_000.0


def checked_speed(value: Any) -> float:
    """Return a visitor's `value` as steps a second, or raise an `InputError`."""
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
        self.overran = False  # paused by a turn that took longer than the server allows
        self._steps_due = 0.0  # the fraction of a step carried over to the next turn
        self._single_steps = 0  # clicks on Step that are not yet carried out

    @property
    def settled(self) -> bool:
        return all(run.settled for run in self.runs)

    @property
    def moving(self) -> bool:
        return self.playing and not self.settled

    @property
    def busy(self) -> bool:
        return self.moving or self._single_steps > 0

    @property
    def can_be_stopped(self) -> bool:
        """Whether all the models are built in, so that their steps check the time budget."""
        modules = (type(run.simulation.model).__module__ for run in self.runs)
        return all(module.startswith("metapop_core.") for module in modules)

    def pause(self) -> None:
        self.playing = False
        self._single_steps = 0

    def step_once(self) -> None:
        self.playing = False
        self._single_steps += 1

    def status(self) -> dict[str, object]:
        """Return the clock's text, and the state of the Play button."""
        simulation = self.runs[0].simulation
        model = simulation.model
        text = f"{model.step_name} {simulation.generation * model.step_time:,.12g}"
        if self.settled:
            text += " · at rest"
        return {"text": text, "playing": self.playing}

    def tick(self, turn: Turn, draw: Callable[[], None], stale: bool) -> None:
        """Take the steps that are due, then `draw` if there were any or the picture is `stale`."""
        if self.moving:
            self._steps_due += self.speed * turn.elapsed
        steps = int(self._steps_due + 0.5)
        self._steps_due -= steps
        steps += self._single_steps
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
        """Take as many of the `steps` as fit in the turn."""
        steps = turn.steps_that_fit(steps, sum(run.step_seconds for run in self.runs))
        generations = [run.simulation.generation for run in self.runs]
        # A run that was stopped has fallen behind its twin, and first catches up.
        target = max(generations) if len(set(generations)) > 1 else generations[0] + steps
        with turn.step_budget(steps):
            try:
                for run in self.runs:
                    if target > run.simulation.generation:
                        run.advance(target - run.simulation.generation)
            except OverBudget:
                for run in self.runs:
                    run.forget_cost()
                raise
            self._single_steps = 0
            self.failed = self.overran = False
