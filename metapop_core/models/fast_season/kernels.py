"""A year of the model whose juveniles reach equilibrium within the season, compiled."""

from typing import NamedTuple

import numpy as np

from metapop_core.models.stages.kernels import mixed
from metapop_core.numerics.jit import NEGLIGIBLE, Array, Indices, inline, is_raised, kernel
from metapop_core.numerics.recording import note


class SeasonRates(NamedTuple):
    """The model's numbers, with the paper's `case` from 1 to 4."""

    case: int
    foraging: float
    birth: float
    consumption: float
    starving: float
    relief: float
    least_resource: float
    juvenile_survival: float
    adult_survival: float


@inline
def _juveniles_fed_by_neighbours(
    adults: Array, young: Array, resource: Array, rates: SeasonRates, stop: Indices
) -> None:
    """Case 2 has no closed form, and can have several equilibria: follow the season from no
    juveniles.
    """
    size = len(adults)
    gain = rates.birth / (rates.starving - rates.relief)
    pace = 1 / (1 + gain * rates.consumption * adults.max())
    young[:] = 0
    for _ in range(100_000):
        for patch in range(size):
            resource[patch] = max(1 - rates.consumption * young[patch], 0.0)
        settled = True
        for patch in range(size):
            gap = (
                gain * adults[patch] * mixed(resource, 0, patch, size, rates.foraging)
                - young[patch]
            )
            young[patch] += pace * gap
            settled &= abs(gap) <= 1e-14 * gain * adults[patch]
        if settled or is_raised(stop):
            return


@kernel
def run_years(
    states: Array, rates: SeasonRates, steps: int, watched: Indices, record: Array, stop: Indices
) -> None:
    """Advance `states`, shaped (replicates, 1, patches), in place."""
    size = states.shape[2]
    young = np.empty(size)
    resource = np.empty(size)
    fed = rates.starving - rates.relief
    for replicate in range(len(states)):
        adults = states[replicate, 0]
        for step in range(steps):
            if is_raised(stop):
                return
            if rates.case == 2:
                _juveniles_fed_by_neighbours(adults, young, resource, rates, stop)
            for patch in range(size):
                crowd = mixed(adults, 0, patch, size, rates.foraging)
                resource[patch] = max(1 - rates.consumption * crowd, rates.least_resource)
            for patch in range(size):
                births = rates.birth * adults[patch]
                if rates.case == 1:
                    young[patch] = births / (rates.starving - rates.relief * resource[patch])
                elif rates.case == 3:
                    young[patch] = births * mixed(resource, 0, patch, size, rates.foraging) / fed
                elif rates.case == 4:
                    root = np.sqrt(fed**2 + 4 * rates.relief * rates.consumption * births)
                    young[patch] = max(2 * births / (fed + root), births / rates.starving)
            for patch in range(size):
                grown = (
                    rates.juvenile_survival * young[patch] + rates.adult_survival * adults[patch]
                )
                adults[patch] = 0.0 if grown < NEGLIGIBLE else grown
            note(record, step, states[replicate], watched)
