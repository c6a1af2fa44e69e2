"""One season of the stage-structured model, compiled.

Adults stay fixed within a season, so given its crowding each patch is one scalar equation, and
eggs are a weighted sum of resources afterwards. All patches and replicates fill the vector lanes.
"""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.elementary import exp, round_up
from metapop_core.numerics.jit import (
    NEGLIGIBLE,
    Array,
    Indices,
    inline,
    is_raised,
    keep_alive,
    kernel,
)
from metapop_core.numerics.recording import note
from metapop_core.numerics.simd import WIDE, WIDTH, Vector, fma, load, load_wide, pointer, store


class Season(NamedTuple):
    """The rates within a season."""

    consumption: float  # δ
    sensitivity: float  # a
    half_saturation: float  # b
    juvenile_death: float  # c
    egg_death: float  # μ
    substeps: int


class Winter(NamedTuple):
    """What turns the end of one season into the start of the next."""

    foraging: float  # p
    recruits: float  # σγ
    juvenile_survival: float  # ξ
    adult_survival: float  # θ
    dispersal: float  # d


@inline
def _rates(
    logarithm: Vector, adults: Vector, young: Vector, season: Season
) -> tuple[Vector, Vector]:
    """The resource, and the juveniles' death rate, when their share alive is exp(logarithm)."""
    demand = fma(young, exp(logarithm), adults)
    shared = 1.0 / (demand * fma(demand, season.half_saturation, 1.0))
    resource = shared * fma(demand, season.half_saturation, 1.0)
    return resource, fma(shared * demand * demand, season.sensitivity, season.juvenile_death)


@inline
def _integrate(
    crowd: Vector, juveniles: Vector, season: Season, span: float, fading: float
) -> tuple[Vector, Vector]:
    """Classical Runge-Kutta on the logarithm of survival, which needs far fewer steps than on y."""
    adults = crowd + 1.0
    young = juveniles * season.consumption
    h = span / season.substeps
    logarithm = crowd * 0.0
    food = crowd * 0.0
    for _ in range(season.substeps):
        r1, d1 = _rates(logarithm, adults, young, season)
        r2, d2 = _rates(fma(d1, -h / 2, logarithm), adults, young, season)
        r3, d3 = _rates(fma(d2, -h / 2, logarithm), adults, young, season)
        r4, d4 = _rates(fma(d3, -h, logarithm), adults, young, season)
        logarithm = fma(fma(d2 + d3, 2.0, d1 + d4), -h / 6, logarithm)
        food = fma(fma(fma(r1, h / 6, food), fading, (r2 + r3) * (h / 3)), fading, r4 * (h / 6))
    return exp(logarithm), food


@kernel
def run_season(crowd: Array, juveniles: Array, season: Season, span: float, stop: Indices) -> Array:
    """For each patch after the time `span`: the share of juveniles alive, and ∫ R e^(-μ(span -
    t)) dt.
    """
    size = len(crowd)
    work = np.zeros((2, round_up(size, WIDTH)))
    work[0, :size] = crowd
    work[1, :size] = juveniles
    first = pointer(work[0])
    second = pointer(work[1])
    fading = np.exp(-season.egg_death * span / season.substeps / 2)
    bulk = size // WIDE * WIDE
    for at in range(0, bulk, WIDE):
        if is_raised(stop):
            break
        alive, food = _integrate(load_wide(first, at), load_wide(second, at), season, span, fading)
        store(first, at, alive)
        store(second, at, food)
    for at in range(bulk, size, WIDTH):
        few_alive, few_food = _integrate(load(first, at), load(second, at), season, span, fading)
        store(first, at, few_alive)
        store(second, at, few_food)
    keep_alive((work,))
    return work[:, :size]


@inline
def mixed(values: Array, start: int, patch: int, patches: int, foraging: float) -> float:
    """(1 - p) of a patch and p/2 of each neighbour, on the ring that begins at `start`."""
    left = (patch or patches) - 1
    right = 0 if patch + 1 == patches else patch + 1
    return (1 - foraging) * values[start + patch] + foraging / 2 * (
        values[start + left] + values[start + right]
    )


@inline
def _disperse(values: Array, work: Array, share: float) -> None:
    for patch in range(len(values)):
        work[patch] = values[patch]
    for patch in range(len(values)):
        settled = mixed(work, 0, patch, len(values), share)
        values[patch] = 0.0 if settled < NEGLIGIBLE else settled


@kernel
def run_years(
    states: Array,
    season: Season,
    winter: Winter,
    steps: int,
    watched: Indices,
    record: Array,
    stop: Indices,
) -> None:
    """Advance `states`, shaped (replicates, 2, patches), in place."""
    replicates, _, patches = states.shape
    crowd = np.empty(replicates * patches)
    juveniles = np.empty(replicates * patches)
    for step in range(steps):
        for replicate in range(replicates):
            adults = states[replicate, 0]
            for patch in range(patches):
                crowd[replicate * patches + patch] = mixed(
                    adults, 0, patch, patches, winter.foraging
                )
                juveniles[replicate * patches + patch] = states[replicate, 1, patch]
        outcome = run_season(crowd, juveniles, season, 1.0, stop)
        if is_raised(stop):
            return
        alive = outcome[0]
        food = outcome[1]
        for replicate in range(replicates):
            for patch in range(patches):
                at = replicate * patches + patch
                parents = states[replicate, 0, patch]
                grown = (
                    winter.juvenile_survival * alive[at] * juveniles[at]
                    + winter.adult_survival * parents
                )
                hatched = (
                    winter.recruits
                    * parents
                    * mixed(food, at - patch, patch, patches, winter.foraging)
                )
                states[replicate, 0, patch] = 0.0 if grown < NEGLIGIBLE else grown
                states[replicate, 1, patch] = 0.0 if hatched < NEGLIGIBLE else hatched
            if winter.dispersal:
                for stage in range(2):
                    _disperse(states[replicate, stage], crowd, winter.dispersal)
        note(record, step, states[0], watched)
