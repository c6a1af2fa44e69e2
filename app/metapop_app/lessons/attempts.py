"""Notices whether a student has tried the settings that a step's checks describe."""

from dataclasses import dataclass
from typing import Any

from metapop_app.lessons.lesson import Step
from metapop_core import Simulation
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Text

# A value that a slider only passes through has not been tried.
_HELD_SECONDS = 1.0
_WATCHED_SECONDS = 3.0
# After this long a student may go on anyway: the checks may use values that the text never names.
_PATIENCE_SECONDS = 20.0
# A number counts as tried if it is near the wanted one. The allowed error is this fraction of the
# gap from the wanted value to the closest of: zero, the starting value and other checks' values.
_NEAR = 0.3


def _settings(simulation: Simulation) -> dict[str, Any]:
    return {**simulation.model.values(), "seed": simulation.seed, "initial": simulation.initial}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


@dataclass
class _Goal:
    """The settings at one check, and for how long the student has held them."""

    wanted: dict[str, Any]
    held: float = 0.0

    @property
    def is_reached(self) -> bool:
        return self.held >= _HELD_SECONDS


class Attempt:
    """A student's progress through the "Try" part of one step."""

    def __init__(self, step: Step) -> None:
        scenario = step.scenario
        self._start = {**scenario.parameters, "seed": scenario.seed, "initial": scenario.initial}
        self._goals: list[_Goal] = []
        self._used_seeds = {scenario.seed}
        self._seconds = 0.0  # of running, since the first change
        self._has_changed = not step.controls
        self._declared = scenario.model_class.declared()
        earlier: dict[str, Any] = {}
        for check in step.checks:
            changes = {
                name: _coerced(self._declared.get(name), value)
                for name, value in check.changes.items()
            }
            if changes:
                self._goals.append(_Goal({**earlier, **changes}))
                earlier.update(changes)
                earlier.pop("seed", None)

    def _is_met(self, name: str, value: Any, wanted: Any) -> bool:
        if name == "seed":
            return value not in self._used_seeds
        if isinstance(declared := self._declared.get(name), Text):
            return declared.means_the_same(value, wanted)
        if _is_number(value) and _is_number(wanted):
            others = [0, self._start.get(name), *(goal.wanted.get(name) for goal in self._goals)]
            gaps = [abs(wanted - each) for each in others if _is_number(each) and each != wanted]
            return abs(value - wanted) <= _NEAR * min(gaps, default=0)
        return same(value, wanted)

    def watch(self, simulation: Simulation, seconds: float) -> None:
        """Record that the run has gone on for `seconds` with its present settings."""
        now = _settings(simulation)
        self._has_changed |= any(
            not same(value, self._start.get(name)) for name, value in now.items()
        )
        if not self._has_changed:
            return
        self._seconds += seconds
        for goal in (each for each in self._goals if not each.is_reached):
            is_met = all(
                self._is_met(name, now.get(name), wanted) for name, wanted in goal.wanted.items()
            )
            goal.held = goal.held + seconds if is_met else 0.0
            if goal.is_reached and "seed" in goal.wanted:
                self._used_seeds.add(simulation.seed)

    @property
    def count(self) -> tuple[int, int]:
        """How many of the settings have been tried, and how many there are."""
        return sum(goal.is_reached for goal in self._goals), len(self._goals)

    @property
    def is_done(self) -> bool:
        """Whether every setting has been tried, or if there are none, the run has been watched."""
        if self._goals:
            return all(goal.is_reached for goal in self._goals)
        return self._seconds >= _WATCHED_SECONDS

    @property
    def may_go_on(self) -> bool:
        """Whether the explanation is open to the student."""
        return self.is_done or self._seconds >= _PATIENCE_SECONDS

    @property
    def needs_watching(self) -> bool:
        """Whether more time alone could bring progress, so `watch` is needed even at rest."""
        is_holding = any(0 < goal.held < _HELD_SECONDS for goal in self._goals)
        return is_holding or (self._has_changed and not self.may_go_on)


def _coerced(declared: Any, value: Any) -> Any:
    try:
        return value if declared is None else declared.coerce(value)
    except ValueError:
        return value  # `metapop lessons` reports it.
