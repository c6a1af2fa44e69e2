"""Runs a model on a map with the sea left out, for kernels and theory that see only land."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metapop_core import budget
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.habitat import Habitat


class LandAlone:
    """A model on a map as `theory/jacobians.py` steps it: a chain of its land patches alone.

    `run` advances states shaped (replicates, variables, patches of land) in place, without noise.
    """

    def __init__(self, model: Model, run: Callable[[Array, StepRequest], None]) -> None:
        self.variables = model.variables
        self.patch_count = model.space.land_count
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
