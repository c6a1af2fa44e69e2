"""Stability with absorbing edges, where there is no uniform state to linearise about.

Its stand-in is the equilibrium followed up from α = 0.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.models.contract import Stability
from metapop_core.models.quasi_local import theory
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import Equations, follow, newton
from metapop_core.numerics.spectral import DENSE_LIMIT, eigenvalues

if TYPE_CHECKING:
    from metapop_core.models.quasi_local.model import QuasiLocal

SUBJECT = "the edge-adjusted equilibrium"


class Branch:
    def __init__(self, model: "QuasiLocal") -> None:
        from scipy import sparse

        self.model, size = model, model.patch_count
        self.around: Any = model.space.neighbour_matrix()
        self.identity: Any = sparse.eye_array(size, format="csr")
        if size <= DENSE_LIMIT:
            self.around, self.identity = self.around.toarray(), np.eye(size)
        share = model.dispersal / model.space.neighbours
        self.mixing = (1 - model.dispersal) * self.identity + share * self.around

    def linearised(self, density: Array, alpha: float) -> tuple[Array, Any]:
        """The change per step, or per unit of time, and its Jacobian."""
        model = self.model
        crowd = model.crowding * (density + alpha * (self.around @ density))
        if model.continuous:
            growth, slope = model.rate * (1 - crowd), np.full_like(crowd, -model.rate)
        elif model.law == "ricker":
            growth = model.growth * np.exp(-crowd)
            slope = -growth
        else:
            b = model.exponent if model.law == "bellows" else 1.0
            growth = model.growth / (1 + crowd**b)
            slope = -growth * b * np.maximum(crowd, 1e-300) ** (b - 1) / (1 + crowd**b)
        pressure = (model.crowding * density * slope)[:, None]
        local = self.identity * growth[:, None] + (self.identity + alpha * self.around) * pressure
        if model.continuous:
            return density * (
                growth - 1
            ) + self.mixing @ density, local + self.mixing - self.identity
        return self.mixing @ (density * growth) - density, self.mixing @ local - self.identity

    def equations(self, alpha: float) -> Equations:
        return lambda density: self.linearised(density, alpha)

    def stability(self, density: Array, alpha: float, subject: str = SUBJECT) -> Stability:
        continuous, jacobian = self.model.continuous, self.linearised(density, alpha)[1]
        modes = eigenvalues(jacobian if continuous else jacobian + self.identity, continuous)
        return Stability(density.reshape(1, *self.model.shape), modes, continuous, subject)

    def settle(self, density: Array, alpha: float) -> Array:
        """An equilibrium reached by creeping along the flow, which no overshoot can upset."""
        model = self.model
        pace = 0.2 / (1 + (model.rate if model.continuous else theory.feedback(model)))
        for _ in range(200):
            for _ in range(25):
                change = self.linearised(density, alpha)[0]
                density = density + np.clip(
                    pace * change, -density / 2, density + 1e-3 * density.max()
                )
            found = newton(self.equations(alpha), density)
            if found is not None and np.abs(found - density).max() < 0.1 * density.max():
                return found
        raise InputError("No equilibrium was found for these parameters with absorbing edges.")

    def points(self, stop: float) -> Iterator[tuple[float, Array]]:
        capacity = theory.lone_equilibrium(self.model)
        first = self.settle(np.full(self.model.patch_count, capacity), 0.0)
        yield 0.0, first
        yield from follow(self.equations, first, 0.0, stop, self.stride)

    @property
    def stride(self) -> float:
        return 0.05 / self.model.space.neighbours


def extinction(model: "QuasiLocal") -> Stability:
    """The empty lattice. Loss over the edges can make it stable though a lone patch would grow."""
    lost = model.dispersal * (1 - model.space.mode_sums / model.space.neighbours)
    modes = model.rate - lost if model.continuous else model.growth * (1 - lost)
    return Stability(np.zeros((1, *model.shape)), modes, model.continuous, "the empty lattice")


def dies_out(model: "QuasiLocal") -> bool:
    leading = extinction(model).leading
    return bool(leading <= 0 if model.continuous else abs(leading) <= 1)


def stability(model: "QuasiLocal") -> Stability:
    if dies_out(model):
        return extinction(model)
    branch = Branch(model)
    *_, (reached, density) = branch.points(model.alpha)
    if reached == model.alpha:
        return branch.stability(density, reached)
    subject = f"the pattern that replaces {SUBJECT} from α = {reached:.3g}"
    return branch.stability(branch.settle(density, model.alpha), model.alpha, subject)


def critical_alpha(model: "QuasiLocal", largest: float) -> float:
    """Where the branch first turns unstable or ends, up to α = `largest`."""
    if dies_out(model):
        return np.inf
    branch = Branch(model)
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
