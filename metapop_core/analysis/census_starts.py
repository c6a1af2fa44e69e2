"""Starts for a census of a model whose usual random starts would miss a stable equilibrium."""

from typing import Any, NamedTuple

import numpy as np

from metapop_core.analysis.settling import settle
from metapop_core.errors import InputError
from metapop_core.modelling.model import Model, signed_variables
from metapop_core.modelling.steady_states import steady_states
from metapop_core.numerics.draws import START, Draws, child_seed
from metapop_core.numerics.jit import Array

# A pilot of the usual starts shows what they reach, if it takes no longer than this.
_PILOT_STARTS = 32
_PILOT_STEPS = 400
_PILOT_SECONDS = 0.1
# The levels have a seed of their own, far from those of any replicates.
_LEVELS_CHILD = 2**41


class WideStarts(NamedTuple):
    """Random starts with levels up to `reach`, the first of them beside the `stable` states."""

    stable: Array  # (equilibria, variables)
    reach: Array  # (variables,)

    def drawn(self, model: Model, seed: int, first: int, count: int) -> Array:
        """Return `count` starts from number `first` on, shaped (count, variables, *shape)."""
        size = len(model.variables)
        is_signed = np.isin(np.arange(size), signed_variables(model))
        shares = Draws(child_seed(seed, _LEVELS_CHILD), START).uniform((size,), first, count)
        levels = (self.reach * np.where(is_signed, 2 * shares - 1, shares))[..., None]
        space = model.space
        # Patches that differ at random average out, so each start has a level of its own.
        scatter = space.on_land(space.uniform_on_land(Draws(seed, START), size, first, count))
        starts = levels * (2 * scatter if space.land_count > 1 else 1)
        beside = self.stable[first : first + count, :, None]
        starts[: len(beside)] = beside * (1 + 1e-3 * (scatter[: len(beside)] - 0.5))
        return space.from_land(starts)

    def settle(
        self, model: Model, seed: int, first: int, count: int, max_steps: int
    ) -> dict[str, Any]:
        """Settle one chunk of these starts."""
        return settle(model, seed, first, count, max_steps, self.drawn(model, seed, first, count))


def _pilot_reaches_all(model: Model, stable: Array, others: Array) -> bool:
    """Whether some usual start comes nearer to each `stable` state than to any of the `others`."""
    if _PILOT_STARTS * _PILOT_STEPS * model.replicate_cost() > _PILOT_SECONDS:
        return False
    starts = model.random_starts(Draws(0, START), 0, _PILOT_STARTS)
    with np.errstate(all="ignore"):
        ends = model.advance_many(np.moveaxis(starts, 0, -1), _PILOT_STEPS)
    patches = model.space.on_land(np.moveaxis(ends, -1, 0))
    for state in stable:
        gaps = np.abs(others - state).max(axis=1)
        misses = np.abs(patches - state[:, None]).max(axis=(1, 2))
        if not (misses < 0.2 * gaps[gaps > 0].min()).any():
            return False
    return True


def wide_starts(model: Model) -> WideStarts | None:
    """Return the starts that a census of `model` needs, or None if the usual ones serve.

    They always serve the built-in systems, whose starts are those of their papers.
    """
    if model._typed_system() is None and type(model).__module__.startswith("metapop_core."):
        return None
    try:
        found = [each for each in steady_states(model) if not each.dimension]
    except InputError:
        return None
    stable = np.array([each.state for each in found if each.stable and not each.waves_grow])
    if not len(stable):
        return None
    states = np.array([each.state for each in found])
    # A lone stable state can be missed too, behind a threshold that has the same variables.
    alike = ((states != 0) == (stable[0] != 0)).all(axis=1)
    if (len(stable) == 1 and alike.sum() == 1) or _pilot_reaches_all(model, stable, states):
        return None
    return WideStarts(stable, np.maximum(1.5 * np.abs(states).max(axis=0), model.typical()))
