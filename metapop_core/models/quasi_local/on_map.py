"""The kernel for a map: the patches of land in a row, and a table of their neighbours."""

from typing import NamedTuple

import numpy as np

from metapop_core.models.quasi_local.flow_kernels import STEP_SHARE
from metapop_core.models.quasi_local.row_kernels import BEVERTON_HOLT, CONTINUOUS, RICKER, Rule
from metapop_core.numerics.draws import GROUP, fill_lognormal
from metapop_core.numerics.jit import NEGLIGIBLE, Array, Indices, inline, is_raised, kernel, routine
from metapop_core.numerics.recording import note
from metapop_core.numerics.simd import pointer


class Land(NamedTuple):
    """The patches of a map as the kernel takes them."""

    neighbours: Indices  # (patches, k); -1 for nobody
    scarcity: Array  # 1 / h


@inline
def _around(values: Array, land: Land, patch: int) -> float:
    """`values` ends in an extra 0, which is what the neighbour -1 reads."""
    total = 0.0
    for slot in range(0, land.neighbours.shape[1], 2):
        total += values[land.neighbours[patch, slot]] + values[land.neighbours[patch, slot + 1]]
    return total


@routine
def _generation(density: Array, young: Array, noise: Array, land: Land, rule: Rule) -> None:
    size = len(land.scarcity)
    for patch in range(size):
        crowd = density[patch] + rule.alpha * _around(density, land, patch)
        crowd *= rule.crowding * land.scarcity[patch]
        born = density[patch] * rule.growth
        if rule.law == BEVERTON_HOLT:
            born /= 1 + crowd
        elif rule.law == RICKER:
            born *= np.exp(-crowd)
        else:
            born /= 1 + crowd**rule.exponent
        young[patch] = born * noise[patch] if rule.deviation else born
    share = rule.dispersal / rule.neighbours
    for patch in range(size):
        after = (1 - rule.dispersal) * young[patch] + share * _around(young, land, patch)
        density[patch] = 0.0 if after < NEGLIGIBLE else after


@routine
def _rates(density: Array, land: Land, rule: Rule, out: Array) -> float:
    """Write dN/dt to `out`, and return a bound on how fast any patch responds."""
    peak = 1.0
    for patch in range(len(out)):
        around = _around(density, land, patch)
        crowd = (density[patch] + rule.alpha * around) * rule.crowding * land.scarcity[patch]
        migration = rule.dispersal * (around / rule.neighbours - density[patch])
        out[patch] = rule.growth * density[patch] * (1 - crowd) + migration
        own = density[patch] * rule.crowding * land.scarcity[patch]
        peak = max(peak, crowd, own * (1 + rule.alpha * rule.neighbours))
    return rule.growth * peak + 2 * rule.dispersal


@routine
def _unit_of_time(density: Array, stage: Array, land: Land, rule: Rule, stop: Indices) -> None:
    """Classical Runge-Kutta."""
    size = len(land.scarcity)
    rates = np.empty(size)
    summed = np.empty(size)
    remaining = 1.0
    while remaining > 0 and not is_raised(stop):
        fastest = _rates(density, land, rule, rates)
        length = remaining / max(np.ceil(remaining * fastest / STEP_SHARE), 1)
        remaining = remaining - length if length > 0 else 0.0
        summed[:] = 0
        for reach, weight in ((0.5, 1.0), (0.5, 2.0), (1.0, 2.0)):
            for patch in range(size):
                summed[patch] += weight * rates[patch]
                stage[patch] = max(density[patch] + reach * length * rates[patch], 0.0)
            _rates(stage, land, rule, rates)
        for patch in range(size):
            after = density[patch] + length / 6 * (summed[patch] + rates[patch])
            density[patch] = 0.0 if after < NEGLIGIBLE else after


@kernel
def run_on_map(
    states: Array,
    land: Land,
    rule: Rule,
    steps: int,
    seed: int,
    generation: int,
    watched: Indices,
    record: Array,
    stop: Indices,
) -> None:
    """Advance `states`, shaped (replicates, 1, patches of land), in place."""
    size = len(land.scarcity)
    density = np.zeros(size + 1)
    work = np.zeros(size + 1)
    draws = np.ones(size + 2 * GROUP)
    for state in states:
        for patch in range(size):
            density[patch] = state[0, patch]
        for step in range(steps):
            if is_raised(stop):
                break
            position = (generation + step) * size
            if rule.deviation:
                fill_lognormal(pointer(draws), size, seed, position, rule.deviation)
            noise = draws[position % GROUP :]
            if rule.law == CONTINUOUS:
                _unit_of_time(density, work, land, rule, stop)
                for patch in range(size):
                    density[patch] *= noise[patch]
            else:
                _generation(density, work, noise, land, rule)
            for patch in range(size):
                state[0, patch] = density[patch]
            note(record, step, state, watched)
