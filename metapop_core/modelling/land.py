"""Leaving out the sea, for code that serves models with a map and without.

Whatever is random is drawn for the land alone, row by row, so a margin of sea changes no run.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space.habitat.habitat import Habitat


def habitat_of(model: Any) -> Habitat | None:
    """The model's map, if it has one. A user's model may mean something else by `habitat`."""
    habitat = getattr(model, "habitat", None)
    return habitat if isinstance(habitat, Habitat) else None


def land_count(model: Any) -> int:
    """How many patches can hold anybody."""
    habitat = habitat_of(model)
    return math.prod(model.shape) if habitat is None else len(habitat.patches)


def land_patches(model: Any, places: Indices) -> Indices:
    """The numbers of the patches at these `places` among those of the land."""
    habitat = habitat_of(model)
    return places if habitat is None else habitat.patches[places]


def on_land(model: Any, values: Array) -> Array:
    """`values`, shaped (..., *shape), as (..., patches of land)."""
    habitat = habitat_of(model)
    if habitat is None:
        return values.reshape(*values.shape[: values.ndim - len(model.shape)], -1)
    return habitat.packed(values)


def without_sea(model: Any, values: Array, sea: float = 0.0) -> Array:
    """`values`, shaped (..., *shape), with this value in the `sea`."""
    habitat = habitat_of(model)
    return values if habitat is None else np.where(habitat.land, values, sea)


def uniform_on_land(model: Any, draws: Draws, layers: int, first: int = 0, count: int = 1) -> Array:
    """As `draws.uniform` for arrays shaped (layers, *shape), with 0 in the sea."""
    habitat = habitat_of(model)
    if habitat is None:
        return draws.uniform((layers, *model.shape), first, count)
    return habitat.unpacked(draws.uniform((layers, len(habitat.patches)), first, count))


class LandAlone:
    """What `probing` needs of a model on a map, with the land for its only patches.

    `run` advances states shaped (replicates, variables, patches of land) in place, without noise.
    """

    def __init__(self, model: Any, run: Callable[[Array, StepRequest], None]) -> None:
        self.variables = model.variables
        self.patch_count = land_count(model)
        self.shape = (self.patch_count,)
        self.step_time = model.step_time
        self.typical = model.typical
        self._run = run

    def advance_many(self, states: Array, steps: int) -> Array:
        batch = np.moveaxis(states, -1, 0).copy()
        self._run(batch, StepRequest(steps))
        budget.check()
        return np.moveaxis(batch, 0, -1)


def run_on_land(
    habitat: Habitat, states: Array, request: StepRequest, run: Callable[[Array, StepRequest], None]
) -> None:
    """Advance `states`, shaped (replicates, variables, cells), by a `run` that sees only land."""
    packed = states.take(habitat.patches, axis=-1)
    places = habitat.places[request.watched]
    run(packed, replace(request, watched=np.maximum(places, 0)))
    states[:] = 0
    states[..., habitat.patches] = packed
    if len(request.record):
        request.record[:, :, 1 + np.flatnonzero(places < 0)] = 0
