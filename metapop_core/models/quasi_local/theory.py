"""Linear stability of the uniform state, mode by mode.

A mode is known by s, the eigenvalue of the neighbour sum: k for the uniform mode, and least
for the finest pattern.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from metapop_core.numerics.jit import Array

if TYPE_CHECKING:
    from metapop_core.models.quasi_local.model import QuasiLocal


def lone_equilibrium(model: "QuasiLocal") -> float:
    """K, or 0 if a lone patch dies out."""
    if model.continuous:
        return 1 / model.crowding
    if model.growth <= 1:
        return 0.0
    if model.law == "ricker":
        return math.log(model.growth) / model.crowding
    exponent = model.exponent if model.law == "bellows" else 1.0
    return math.exp(min(math.log(model.growth - 1) / exponent, 575)) / model.crowding


def feedback(model: "QuasiLocal") -> float:
    """g: how sharply growth falls with crowding at equilibrium, -crowd·f'/f."""
    if model.law == "ricker":
        return math.log(model.growth)
    return (model.exponent if model.law == "bellows" else 1) * (1 - 1 / model.growth)


def mode_growth(model: "QuasiLocal", sums: Array) -> Array:
    """Each mode's multiplier per generation or, in continuous time, its growth rate."""
    k, alpha = model.space.neighbours, model.alpha
    felt = (1 + alpha * sums) / (1 + alpha * k)
    lost = model.dispersal * (1 - sums / k)
    if model.continuous:
        return -model.rate * felt - lost
    if model.growth <= 1:
        return model.growth * (1 - lost)
    return (1 - lost) * (1 - feedback(model) * felt)


def threshold(model: "QuasiLocal", sums: Array, dispersal: Array | float) -> Array:
    """α* at each dispersal rate: the least α at which one of these modes grows; inf if none
    does.
    """
    k = model.space.neighbours
    lost = np.multiply.outer(dispersal, 1 - sums / k)
    if not model.continuous and model.growth <= 1:
        return np.full(lost.shape[:-1], np.inf)
    # Crowding as a mode feels it falls from 1 towards s/k as α rises. The mode grows when that
    # passes below `limit`; overcompensation, if there is any, is at its worst at α = 0.
    with np.errstate(divide="ignore", invalid="ignore"):
        if model.continuous:
            limit, overshoots = -lost / model.rate, np.zeros(lost.shape, dtype=bool)
        else:
            kept, g = np.abs(1 - lost), feedback(model)
            limit, overshoots = (1 - 1 / kept) / g, kept * (g - 1) > 1
        alpha = np.where(limit * k - sums > 1e-12, (1 - limit) / (limit * k - sums), np.inf)
    return np.where(overshoots, 0.0, alpha).min(axis=-1)


def printed_threshold(model: "QuasiLocal", dispersal: Array) -> Array:
    """α*(d) as the paper prints it (eqs 21 and 32); inf where that is not positive."""
    k, growth = model.space.neighbours, model.growth
    divisor = 2 * dispersal * (1 - growth * (k + 1)) + k * (growth - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(divisor > 0, (growth - 1 + 2 * dispersal) / divisor, np.inf)


def large_lattice_sums(neighbours: int) -> Array:
    """The range of s on an endless lattice. Eight neighbours reach -4, not -8."""
    return np.linspace(-min(neighbours, 4), neighbours, 97)
