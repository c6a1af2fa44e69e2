"""Linear stability of the uniform state, mode by mode.

A mode is known by s, the eigenvalue of the neighbour sum: k for the uniform mode, and least
for the finest pattern.
"""

import math
from dataclasses import dataclass

import numpy as np

from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice
from metapop_core.space.lattice.map_lattice import MapLattice


@dataclass(frozen=True)
class Setting:
    """The numbers and the space that decide the dynamics without noise."""

    space: Lattice
    law: str
    growth: float  # λ
    rate: float  # r
    alpha: float
    dispersal: float
    crowding: float  # a
    exponent: float  # b

    @property
    def continuous(self) -> bool:
        return self.law == "continuous"

    @property
    def has_waves(self) -> bool:
        """Whether there is a uniform state, on which the lattice's waves can be tested."""
        return self.space.boundary != "absorbing" and not isinstance(self.space, MapLattice)


def lone_equilibrium(setting: Setting) -> float:
    """K, or 0 if a lone patch dies out."""
    if setting.continuous:
        return 1 / setting.crowding
    if setting.growth <= 1:
        return 0.0
    if setting.law == "ricker":
        return math.log(setting.growth) / setting.crowding
    exponent = setting.exponent if setting.law == "bellows" else 1.0
    return math.exp(min(math.log(setting.growth - 1) / exponent, 575)) / setting.crowding


def feedback(setting: Setting) -> float:
    """g: how sharply growth falls with crowding at equilibrium, -crowd·f'/f."""
    if setting.law == "ricker":
        return math.log(setting.growth)
    return (setting.exponent if setting.law == "bellows" else 1) * (1 - 1 / setting.growth)


def mode_growth(setting: Setting, sums: Array) -> Array:
    """Each mode's multiplier per generation or, in continuous time, its growth rate."""
    k, alpha = setting.space.neighbours, setting.alpha
    felt = (1 + alpha * sums) / (1 + alpha * k)
    lost = setting.dispersal * (1 - sums / k)
    if setting.continuous:
        return -setting.rate * felt - lost
    if setting.growth <= 1:
        return setting.growth * (1 - lost)
    return (1 - lost) * (1 - feedback(setting) * felt)


def threshold(setting: Setting, sums: Array, dispersal: Array | float) -> Array:
    """α* at each dispersal rate: the least α at which one of these modes grows; inf if none
    does.
    """
    k = setting.space.neighbours
    lost = np.multiply.outer(dispersal, 1 - sums / k)
    if not setting.continuous and setting.growth <= 1:
        return np.full(lost.shape[:-1], np.inf)
    # Crowding as a mode feels it falls from 1 towards s/k as α rises. The mode grows when that
    # passes below `limit`; overcompensation, if there is any, is at its worst at α = 0.
    with np.errstate(divide="ignore", invalid="ignore"):
        if setting.continuous:
            limit, overshoots = -lost / setting.rate, np.zeros(lost.shape, dtype=bool)
        else:
            kept, g = np.abs(1 - lost), feedback(setting)
            limit, overshoots = (1 - 1 / kept) / g, kept * (g - 1) > 1
        alpha = np.where(limit * k - sums > 1e-12, (1 - limit) / (limit * k - sums), np.inf)
    return np.where(overshoots, 0.0, alpha).min(axis=-1)


def printed_threshold(setting: Setting, dispersal: Array) -> Array:
    """α*(d) as the paper prints it (eqs 21 and 32); inf where that is not positive."""
    k, growth = setting.space.neighbours, setting.growth
    divisor = 2 * dispersal * (1 - growth * (k + 1)) + k * (growth - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(divisor > 0, (growth - 1 + 2 * dispersal) / divisor, np.inf)


def large_lattice_sums(neighbours: int) -> Array:
    """The range of s on an endless lattice. Eight neighbours reach -4, not -8."""
    return np.linspace(-min(neighbours, 4), neighbours, 97)
