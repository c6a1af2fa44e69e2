"""The bifurcation diagram of any model, in any of its parameters."""

import collections
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.modelling import patterns
from metapop_core.modelling.model import Model
from metapop_core.modelling.one_patch import (
    PATCHES_DIFFER,
    one_patch,
    usual_start,
    why_no_equilibria,
)
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Alias, Real, Whole
from metapop_core.theory.diagram import (
    BifurcationPoint,
    Branches,
    EquilibriumBranch,
    uniform_branches,
)
from metapop_core.theory.dynamics import Dynamics
from metapop_core.theory.orbits import Reached, reached


@dataclass(frozen=True, eq=False)
class Diagram:
    """All that a bifurcation diagram shows but the parameter's present value. It holds no model."""

    name: str
    ends: tuple[float, float]
    branches: tuple[EquilibriumBranch, ...]
    points: tuple[BifurcationPoint, ...]
    reached: Reached
    notes: tuple[str, ...]  # sentences on what the diagram assumes


# The latest diagrams, each with all that decides it. Moving its own parameter changes none.
_RECENT: collections.deque[tuple[list[Any], Diagram]] = collections.deque(maxlen=16)


def why_not_varied(model: Model, name: str) -> str | None:
    """Return why branches cannot be followed along the parameter `name`, or None if they can."""
    declared = model.declaration(name)
    if isinstance(declared, Whole) or not isinstance(declared, Real):
        return f"{name} cannot change smoothly, so no branch can be followed along it."
    if name in (model.without_noise or {}):
        return f"{name} sets the noise, and equilibria are those without noise."
    system = model._typed_system()
    is_typed = system is None or any(each.name == name for each in system.program.parameters)
    if not (is_typed and model.applies(name)):
        return f"{name} has no effect on the equilibria of this model."
    if not isinstance(getattr(model, name), int | float):
        return f"{name} is not one number here, so no branch can be followed along it."
    return None


def _checked_ends(model: Model, name: str, ends: Any) -> tuple[float, float]:
    declared = model.declaration(name)
    assert isinstance(declared, Real)
    try:
        low, high = map(float, declared.suited_to(model).slider if ends is None else ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(ends, str) or not (math.isfinite(high - low) and low < high):
        raise InputError(
            f"The range of {name} must be two numbers, the lower first, not {quoted(ends)}."
        )
    if high - low < 1e-8 * abs(high):
        raise InputError(f"The range of {name} is too narrow to follow a branch in it.")
    if model._typed_system() is None:  # Equations hold beyond the range that their text states.
        declared.coerce(low), declared.coerce(high)
    return low, high


def _starts_of_runs(
    dynamics: Dynamics, branches: list[EquilibriumBranch], values: Array, start: Array
) -> tuple[Array, Array]:
    """Return starts with their values: the usual one, and one beside each unstable equilibrium."""
    usual = np.where(start != 0, start, 0.01 * dynamics.typical) * 0.371
    starts, chosen = [np.tile(usual, (len(values), 1))], [values]
    for branch in branches:
        is_above = branch.values[:, None] > values
        is_unstable = (branch.stability == "unstable") & branch.states.any(axis=1)
        places, columns = np.nonzero((is_above[:-1] != is_above[1:]) & is_unstable[1:, None])
        wobble = 0.2 * np.sin(np.arange(1.0, dynamics.size + 1) ** 2 + 3)
        near = branch.states[places]
        starts.append(near + wobble * (np.abs(near) + dynamics.signed * dynamics.typical))
        chosen.append(values[columns])
    if not dynamics.is_exact:  # Each run costs time here, so one start at a value must do.
        is_needed = ~np.isin(values, np.concatenate([np.empty(0), *chosen[1:]]))
        starts[0], chosen[0] = starts[0][is_needed], values[is_needed]
    return np.vstack(starts), np.concatenate(chosen)


def _within_bounds(found: Branches, highest: float) -> Branches:
    """Leave out the states above `highest`, such as an occupancy above 1."""
    branches = []
    for branch in found.branches:
        is_within = branch.states.max(axis=1) <= highest * (1 + 1e-6)
        for rows in np.split(np.arange(len(is_within)), np.flatnonzero(np.diff(is_within)) + 1):
            if len(rows) > 1 and is_within[rows[0]]:
                branches.append(EquilibriumBranch(*(each[rows] for each in vars(branch).values())))
    points = [each for each in found.points if each.state.max() <= highest * (1 + 1e-6)]
    return replace(found, branches=branches, points=points)


def _uniform_diagram(model: Model, name: str, ends: tuple[float, float]) -> Diagram:
    dynamics = one_patch(model, name)
    start = usual_start(model)
    found = _within_bounds(uniform_branches(dynamics, ends, start), model._upper_bound)
    count = (60 if model.continuous else 200) // (1 if dynamics.is_exact else 2)
    grid = ends[0] + (ends[1] - ends[0]) * (np.arange(count) + 0.5) / count
    starts, values = _starts_of_runs(dynamics, found.branches, grid, start)
    notes = []
    if np.isnan(dynamics.wave_growth(dynamics.typical[None])[0]):
        notes.append(PATCHES_DIFFER)
    if found.has_fixed_totals:
        notes.append("The equations conserve a total, which is held at its value at the start.")
    if found.has_lines:
        notes.append("Of each line of equilibria, the state nearest to the start is followed.")
    runs = reached(dynamics, starts, values, continuous=model.continuous)
    return Diagram(name, ends, tuple(found.branches), tuple(found.points), runs, tuple(notes))


def _with_alternating_pattern(model: Model, diagram: Diagram) -> Diagram:
    for onset in (each for each in diagram.points if each.kind == "turing"):
        found = patterns.alternating_pattern(model, diagram.name, diagram.ends, onset)
        if found.branches:
            sides = " by ".join(map(str, found.branches[0].states.shape[2:]))
            note = f"The pattern's stability is that on a lattice of {sides} patches."
            branches = (*diagram.branches, *found.branches)
            return replace(diagram, branches=branches, notes=(*diagram.notes, note))
    return diagram


def _pattern_diagram(model: Model, name: str, ends: tuple[float, float], start: Array) -> Diagram:
    """Return the branch through `start`, with the uniform branches if the patches are alike."""
    found = patterns.followed_pattern(model, name, ends, start, [getattr(model, name)])
    no_runs = Reached(np.empty(0), np.empty((0, 2, len(model.variables))))
    diagram = Diagram(name, ends, (), (), no_runs, ())
    if not _why_not_uniform(model, name):
        uniform = _uniform_diagram(model, name, ends)
        diagram = diagram if PATCHES_DIFFER in uniform.notes else uniform
    points = [*diagram.points, *(_at_onset(each, diagram) for each in found.points)]
    return replace(
        diagram,
        branches=(*diagram.branches, *found.branches),
        points=tuple(sorted(points, key=lambda each: each.value)),
    )


def _at_onset(point: BifurcationPoint, uniform: Diagram) -> BifurcationPoint:
    """Give the point where a pattern fades the value of its Turing point, which is more exact."""
    margin = 1e-4 * (uniform.ends[1] - uniform.ends[0])
    for onset in uniform.points if point.kind == "branch" else ():
        if onset.kind == "turing" and abs(onset.value - point.value) < margin:
            return replace(point, value=onset.value)
    return point


def _why_not_uniform(model: Model, name: str) -> str | None:
    if name in model._equal_patches():
        return f"{name} makes the patches differ, so there is no uniform state to follow."
    try:
        one_patch(model, name)
    except InputError as error:
        return str(error)
    return None


def _all_that_decides(model: Model, name: str, ends: tuple[float, float]) -> list[Any] | None:
    """Return the key of a diagram among the recent ones; None for a user's own class.

    Its step may read anything, so only its own instance could keep a result.
    """
    kind = type(model)
    if not kind.__module__.startswith("metapop_core."):
        return None
    declared = model.declaration(name)
    source = declared.detail("of") if isinstance(declared, Alias) else name
    others = [value for key, value in model.values().items() if key != source]
    start = usual_start(model) if model._typed_system() else None
    return [kind.__qualname__, name, *ends, start, *others]


def diagram_of(model: Model, name: str, ends: Any = None, start: Any = None) -> Diagram:
    """Return the diagram in the parameter `name`, by default over the range of its slider.

    The arguments are those of `bifurcation`. Anything that does not apply raises `InputError`.
    """
    if (reason := why_no_equilibria(model)) and (start is None or model.without_noise is None):
        raise InputError(reason)
    if reason := why_not_varied(model, name):
        raise InputError(reason)
    ends = _checked_ends(model, name, ends)
    if start is not None:
        return _pattern_diagram(model, name, ends, patterns.start_state(model, start))
    key = _all_that_decides(model, name, ends)
    for known, diagram in list(_RECENT) if key else ():
        if key and len(known) == len(key) and all(map(same, known, key)):
            return diagram
    if reason := _why_not_uniform(model, name):
        if patterns.pattern_size(model) > patterns.LARGEST_PATTERN:
            raise InputError(reason)
        return _pattern_diagram(model, name, ends, model.stability().equilibrium)
    diagram = _with_alternating_pattern(model, _uniform_diagram(model, name, ends))
    if key:
        for part in (*diagram.branches, *diagram.points, diagram.reached):
            for array in (each for each in vars(part).values() if isinstance(each, np.ndarray)):
                array.flags.writeable = False  # Later callers share it.
        _RECENT.append((key, diagram))
    return diagram
