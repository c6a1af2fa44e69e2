"""Stability with absorbing edges or on a map, where there is no uniform state to linearise about.

Its stand-in is the equilibrium followed up from α = 0.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.models.quasi_local import theory
from metapop_core.models.quasi_local.theory import Setting
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import Equations, follow, newton
from metapop_core.numerics.spectral import DENSE_LIMIT, eigenvalues
from metapop_core.space.lattice.map_lattice import MapLattice
from metapop_core.theory.stability import Stability

SUBJECT = "the edge-adjusted equilibrium"
SUBJECT_ON_MAP = "the equilibrium on this map"


class Branch:
    """The equilibria of one lattice as α varies."""

    def __init__(self, setting: Setting) -> None:
        from scipy import sparse

        self.setting = setting
        self.habitat = setting.space.habitat if isinstance(setting.space, MapLattice) else None
        # On a map the unknowns are the patches of land.
        self.quality = np.ones(setting.space.size) if self.habitat is None else self.habitat.quality
        self.subject = SUBJECT if self.habitat is None else SUBJECT_ON_MAP
        size = len(self.quality)
        self.around: Any = setting.space.neighbour_matrix()
        self.identity: Any = sparse.eye_array(size, format="csr")
        if size <= DENSE_LIMIT:
            self.around, self.identity = self.around.toarray(), np.eye(size)
        share = setting.dispersal / setting.space.neighbours
        self.mixing = (1 - setting.dispersal) * self.identity + share * self.around

    def linearised(self, density: Array, alpha: float) -> tuple[Array, Any]:
        """The change per step, or per unit of time, and its Jacobian."""
        budget.check()
        setting = self.setting
        crowd = setting.crowding * (density + alpha * (self.around @ density)) / self.quality
        if setting.continuous:
            growth, slope = setting.rate * (1 - crowd), np.full_like(crowd, -setting.rate)
        elif setting.law == "ricker":
            growth = setting.growth * np.exp(-crowd)
            slope = -growth
        else:
            b = setting.exponent if setting.law == "bellows" else 1.0
            growth = setting.growth / (1 + crowd**b)
            slope = -growth * b * np.maximum(crowd, 1e-300) ** (b - 1) / (1 + crowd**b)
        pressure = (setting.crowding * density * slope / self.quality)[:, None]
        local = self.identity * growth[:, None] + (self.identity + alpha * self.around) * pressure
        if setting.continuous:
            change = density * (growth - 1) + self.mixing @ density
            return change, local + self.mixing - self.identity
        return self.mixing @ (density * growth) - density, self.mixing @ local - self.identity

    def equations(self, alpha: float) -> Equations:
        return lambda density: self.linearised(density, alpha)

    def stability(self, density: Array, alpha: float, subject: str = "") -> Stability:
        continuous = self.setting.continuous
        _, jacobian = self.linearised(density, alpha)
        modes = eigenvalues(jacobian if continuous else jacobian + self.identity, continuous)
        cells = density if self.habitat is None else self.habitat.unpacked(density)
        state = cells.reshape(1, *self.setting.space.shape)
        return Stability(state, modes, continuous, subject or self.subject)

    def settle(self, density: Array, alpha: float) -> Array:
        """An equilibrium reached by creeping along the flow, which no overshoot can upset."""
        setting = self.setting
        pace = 0.2 / (1 + (setting.rate if setting.continuous else theory.feedback(setting)))
        for _ in range(200):
            for _ in range(25):
                change = self.linearised(density, alpha)[0]
                density = density + np.clip(
                    pace * change, -density / 2, density + 1e-3 * density.max()
                )
            found = newton(self.equations(alpha), density)
            if found is not None and np.abs(found - density).max() < 0.1 * density.max():
                return found
        where = "with absorbing edges" if self.habitat is None else "on this map"
        raise InputError(f"No equilibrium was found for these parameters {where}.")

    def points(self, stop: float) -> Iterator[tuple[float, Array]]:
        capacity = theory.lone_equilibrium(self.setting)
        first = self.settle(capacity * self.quality, 0.0)
        yield 0.0, first
        yield from follow(self.equations, first, 0.0, stop, self.stride)

    @property
    def stride(self) -> float:
        return 0.05 / self.setting.space.neighbours


def extinction(setting: Setting) -> Stability:
    """The empty lattice. Loss over the edges can make it stable though a lone patch would grow."""
    space = setting.space
    sums = np.array([space.largest_sum]) if isinstance(space, MapLattice) else space.mode_sums
    lost = setting.dispersal * (1 - sums / space.neighbours)
    modes = setting.rate - lost if setting.continuous else setting.growth * (1 - lost)
    return Stability(
        np.zeros((1, *setting.space.shape)), modes, setting.continuous, "the empty lattice"
    )


def dies_out(setting: Setting) -> bool:
    stayers = setting.growth * (1 - setting.dispersal)
    if (setting.rate > setting.dispersal) if setting.continuous else (stayers > 1):
        return False  # Those who stay at home are enough.
    leading = extinction(setting).leading
    return bool(leading <= 0 if setting.continuous else abs(leading) <= 1)


def stability(setting: Setting) -> Stability:
    if dies_out(setting):
        return extinction(setting)
    branch = Branch(setting)
    *_, (reached, density) = branch.points(setting.alpha)
    if reached == setting.alpha:
        return branch.stability(density, reached)
    subject = f"the pattern that replaces {branch.subject} from α = {reached:.3g}"
    return branch.stability(branch.settle(density, setting.alpha), setting.alpha, subject)


def critical_alpha(setting: Setting, largest: float) -> float:
    """Where the branch first turns unstable or ends, up to α = `largest`."""
    if dies_out(setting):
        return np.inf
    branch = Branch(setting)
    safe_density: Array = np.empty(0)
    safe = 0.0
    for alpha, density in branch.points(largest):
        if not branch.stability(density, alpha).stable:
            break
        safe, safe_density = alpha, density
    else:
        return np.inf if safe == largest else safe
    while alpha - safe > 1e-9:
        middle = (safe + alpha) / 2
        found = newton(branch.equations(middle), (safe_density + density) / 2)
        if found is not None and branch.stability(found, middle).stable:
            safe, safe_density = middle, found
        else:
            alpha, density = middle, density if found is None else found
    return alpha
