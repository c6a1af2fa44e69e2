"""Equilibria of one patch and of two, and whether invaders take an empty one."""

from typing import NamedTuple

import numpy as np

from metapop_core import budget
from metapop_core.modelling.values import StepRequest
from metapop_core.models.fast_season.kernels import SeasonRates, run_years
from metapop_core.numerics.jit import Array

_RARE = 1e-100


class Invasion(NamedTuple):
    """The paper's test of the pattern in two patches."""

    resident: float  # adults in the occupied one of two patches
    factor: float  # by which a few invaders of the other multiply each year


def largest_density(rates: SeasonRates) -> float:
    """Far past the density that uses the resource up, where nothing limits growth any more."""
    return 1000 / rates.consumption


def growth_factors(rates: SeasonRates, adults: list[float]) -> Array:
    """The yearly growth factor of each patch of a small ring."""
    states = np.array([[adults]])
    unrecorded = StepRequest(1)
    run_years(states, rates, 1, unrecorded.watched, unrecorded.record, budget.stop_flag())
    budget.check()
    return states[0, 0] / adults


def resident(rates: SeasonRates, neighbours: list[float]) -> float:
    """The density at which a patch beside these just replaces itself: 0 or inf if there is none."""
    from scipy.optimize import brentq

    def excess(adults: float) -> float:
        return growth_factors(rates, [adults, *neighbours])[0] - 1

    if excess(1e-12) <= 0:
        return 0.0
    high = 1 / rates.consumption / 16
    while excess(high) > 0:
        high *= 4
        if high > largest_density(rates):
            return np.inf
    return brentq(excess, 1e-12, high, xtol=1e-14)


def invasion(rates: SeasonRates) -> Invasion:
    """The factor is NaN if the resident has no equilibrium."""
    adults = resident(rates, [_RARE])
    if not 0 < adults < np.inf:
        return Invasion(adults, np.nan)
    return Invasion(adults, growth_factors(rates, [adults, _RARE])[1])


def case_2_multipliers(rates: SeasonRates, adults: float, mixing: Array) -> Array:
    """Of the uniform state, for each wave on which foraging acts as the factor `mixing`.

    Where a wave grows among the juveniles within the season, the least difference between the
    adults decides which patches' juveniles win. The year then has no derivative.
    """
    gain = rates.birth / (rates.starving - rates.relief)
    strain = gain * adults * rates.consumption
    resource = 1 / (1 + strain)
    damping = 1 + strain * mixing
    with np.errstate(divide="ignore"):
        smooth = rates.adult_survival + rates.juvenile_survival * gain * resource / damping
    return np.where(damping > 0, smooth, np.inf)
