"""The value of a parameter, nearest to its present one, at which stability changes."""

import math
from dataclasses import replace

import numpy as np

from metapop_core.language.system import System
from metapop_core.modelling.model import Model
from metapop_core.modelling.one_patch import one_patch, usual_start
from metapop_core.parameters.declared import Real
from metapop_core.theory.diagram import BifurcationPoint, uniform_branches

# Beyond the slider, the search reaches this many times the present value, and as far towards 0.
_REACH = 1e4


def _is_onset(point: BifurcationPoint) -> bool:
    """Whether a state turns unstable at `point`, though it does not vanish or lose a variable."""
    return point.kind != "fold" and (point.kind != "branch" or bool(point.state.all()))


def _moves_too_many(system: System | None, name: str, point: BifurcationPoint) -> bool:
    """Whether a map's waves grow at `point` only because more leave a patch than it holds."""
    if system is None or system.program.is_flow or point.kind != "turing":
        return False
    parameters = list(system.parameters)
    parameters[system.place_of(name)] = point.value
    size = system.geometry.size
    seeded = np.outer(0.01 * np.abs(point.state), np.arange(size) == 0)
    changed = replace(system, parameters=tuple(parameters))
    after = changed.evaluated(system.program.step, list(seeded)).results()
    pairs = zip(after, system.program.signed, strict=True)
    return any(np.min(row) < -1e-9 * seeded.max() and not is_signed for row, is_signed in pairs)


def nearest_threshold(model: Model, name: str, *, beyond_slider: bool = True) -> float:
    """Return the value of `name` that `Equations.threshold` describes."""
    dynamics, start = one_patch(model, name), usual_start(model)
    declared = model.declaration(name)
    assert isinstance(declared, Real)
    present = getattr(model, name)

    def points_within(low: float, high: float, floor: float) -> list[BifurcationPoint]:
        # The search goes a little further, so that a point at the very end is found.
        ends = (low - 0.01 * floor, high + 0.01 * floor)
        found = uniform_branches(dynamics, ends, start, floor)
        # A jump at 0 comes from a division by the parameter.
        points = found.points + [each for each in found.jumps if each.value]
        return [
            each
            for each in points
            if each.changes_stability and low - 1e-6 * floor <= each.value <= high + 1e-6 * floor
        ]

    low, high = declared.slider
    points = points_within(low, high, (high - low) / 100) if low < high else []
    if onsets := list(filter(_is_onset, points)):
        points = onsets
    elif beyond_slider:
        scale = present or high or low or 1.0
        far = _REACH * scale
        further = points_within(min(far, 0), max(far, 0), floor=abs(scale) / _REACH)
        system = model._typed_system()
        points += [each for each in further if not _moves_too_many(system, name, each)]
    values = (each.value for each in points)
    return min(values, key=lambda value: abs(value - present), default=math.nan)
