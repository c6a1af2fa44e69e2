"""Questions about a state that only another run, from a changed copy of it, can answer."""

import numpy as np

from metapop_core.behaviour.trajectories import follow
from metapop_core.errors import DivergedError
from metapop_core.modelling.model import Model, density_variables
from metapop_core.numerics.jit import Array

# As a share of a variable's typical size.
_TRACE = 1e-9
_HUGE = 1e100


def grows_at_any_density(model: Model, state: Array) -> bool:
    """Whether `state` still grows when it is scaled up, to 1e100 in the end."""
    for factor in np.geomspace(1, _HUGE / np.abs(state).max(), 5)[1:]:
        try:
            if not follow(model, factor * state, 8).end.sum() > 1.000001 * factor * state.sum():
                return False
        except DivergedError:
            return False
    return True


def explodes(model: Model, state: Array, steps: int, generation: int) -> bool:
    """Whether a run that fails within `steps` does so by multiplying steadily, and not by a crash.

    It is followed in ever shorter stretches, to near the step that fails.
    """
    totals = [float(np.abs(state).sum())]
    stretch = max(steps // 8, 1)
    while stretch and len(totals) < 32:
        try:
            state = follow(model, state, stretch, generation).end
        except DivergedError:
            stretch //= 4
        else:
            generation += stretch
            totals.append(float(np.abs(state).sum()))
    is_huge = np.abs(state).max() > min(_HUGE, 1e-6 * model.largest_value)
    return bool(is_huge and (np.diff(totals) > 0).all())


def trace_would_invade(model: Model, state: Array, steps: int) -> bool:
    """Whether a trace multiplies within `steps`, if it is put wherever `state` lacks a density."""
    densities = density_variables(model)
    trace = np.zeros(state.shape)
    trace[densities] = _TRACE * model.everywhere(model.typical())[densities]
    is_lacking = (trace > 0) & (state < 1e-3 * trace)
    if not is_lacking.any():
        return False
    try:
        seeded = follow(model, state + trace * is_lacking, steps).end
        unseeded = follow(model, state, steps).end
    except DivergedError:
        return False
    return bool(((seeded - unseeded)[is_lacking] > 30 * trace[is_lacking]).any())
