"""Branches of equilibria whose patches differ, such as a checkerboard."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from metapop_core.errors import InputError, unknown
from metapop_core.modelling.model import Model
from metapop_core.modelling.one_patch import all_patches, one_patch
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice
from metapop_core.theory.diagram import (
    BifurcationPoint,
    Branches,
    inner_ends,
    is_uniform,
    pattern_branch,
)
from metapop_core.theory.dynamics import Dynamics
from metapop_core.theory.roots import converged

# A pattern's Jacobian is dense, and its eigenvalues are found at every point.
LARGEST_PATTERN = 400
_STEPS_TO_REST = 2000


def pattern_size(model: Model) -> int:
    """Return how many values a state has on land."""
    return len(model.variables) * model.space.land_count


def start_state(model: Model, start: Any) -> Array:
    """Return a user's `start`, a state or the name of one, or raise `InputError`."""
    if pattern_size(model) > LARGEST_PATTERN:
        raise InputError(
            f"A pattern can be followed if its state has up to {LARGEST_PATTERN} values, but this "
            f"one has {pattern_size(model):,}. Choose a smaller landscape."
        )
    if not isinstance(start, str):
        return model.as_state(start)
    if start not in model.starts:
        raise unknown("start", start, model.starts)
    return model.start(start, Draws(0, START))


def _equilibrium_from(
    model: Model, dynamics: Dynamics, start: Array, name: str, value: float
) -> Array | None:
    """Return the equilibrium at `start`, else the one that a run from there nears, else any."""

    def root_from(state: Array) -> Array | None:
        rows = model.space.on_land(state)
        root = converged(dynamics, rows.reshape(1, -1), np.array([value]), most_steps=15)
        return root.reshape(rows.shape) if np.isfinite(root).all() else None

    rows = model.space.on_land(start)
    direct = root_from(start)
    margins = 0.05 * np.abs(rows).max(axis=1, keepdims=True)
    is_near = direct is not None and (np.abs(direct - rows) <= margins).all()
    if direct is not None and is_near and is_uniform(direct) == is_uniform(rows):
        return direct
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        after = model.changed(**{name: value}).advance_many(start[..., None], _STEPS_TO_REST)
        end = after[..., 0]
        # Patches that are dying out may be empty at the equilibrium itself.
        emptied = np.where(np.abs(end) < 1e-9 * np.abs(end).max(), 0, end)
        for state in (emptied, end) if np.isfinite(end).all() else ():
            if (settled := root_from(state)) is not None:
                return settled
    return direct


def followed_pattern(
    model: Model, name: str, ends: tuple[float, float], start: Array, first: list[float]
) -> Branches:
    """Return the branch of the equilibrium near `start`, which is sought at the values `first`.

    If an uneven start leads to no pattern there, other values are tried. Failure raises
    `InputError`.
    """
    dynamics = all_patches(model, name)
    low, high = inner_ends(ends)
    wants_pattern = not is_uniform(model.space.on_land(start))
    for value in dict.fromkeys(np.clip([*first, high, low, (low + high) / 2], low, high).tolist()):
        rows = _equilibrium_from(model, dynamics, start, name, value)
        if rows is not None and not (wants_pattern and is_uniform(rows)):
            break
    else:
        raise InputError(
            f"No {'pattern' if wants_pattern else 'state'} that stays as it is was found near the "
            f"start, with {name} from {ends[0]:g} to {ends[1]:g}. Give a state at which a run has "
            "come to rest."
        )

    def shaped(states: Array) -> Array:
        return model.space.from_land(states.reshape(*states.shape[:-1], *rows.shape))

    found = pattern_branch(dynamics, ends, rows, value)
    return Branches(
        [replace(each, states=shaped(each.states)) for each in found.branches],
        [replace(each, state=shaped(each.state)) for each in found.points],
    )


def alternating_pattern(
    model: Model, name: str, ends: tuple[float, float], onset: BifurcationPoint
) -> Branches:
    """Return the pattern that a Turing point starts, if that repeats every two patches.

    Such a pattern is the same on any lattice with even sides, so it is followed on a small one.
    """
    space = model.space
    is_even = isinstance(space, Lattice) and space.boundary == "periodic"
    size = next((each for each in ("shape", "patches") if each in model.declared()), None)
    if not (is_even and size) or any(side % 2 for side in model.shape):
        return Branches()

    def resized(*sides: int) -> Model:
        return model.changed(**{size: sides if size == "shape" else sides[0]})

    with contextlib.suppress(InputError):
        pair = resized(*[2] * len(model.shape))
        waves = one_patch(pair, name).wave_growth(onset.state[None], np.array([onset.value]))
        if not abs(waves[0]) < 1e-6:
            return Branches()
        block = resized(*(2 if side % 4 else 4 for side in model.shape))
        ripple = 1 + 0.05 * np.sin(np.arange(1.0, pair.patch_count + 1) ** 2).reshape(pair.shape)
        start = np.tile(pair.everywhere(onset.state) * ripple, [side // 2 for side in block.shape])
        nearby = onset.value + (ends[1] - ends[0]) * np.array([0.05, -0.05])
        return followed_pattern(block, name, ends, start, nearby.tolist())
    return Branches()


def land_of(model: Model, states: Array) -> Array:
    """Return patterns, of the model's lattice or a smaller one, as (states, variables, patches)."""
    if states.shape[2:] == model.shape:
        return model.space.on_land(states)
    return states.reshape(*states.shape[:2], -1)
