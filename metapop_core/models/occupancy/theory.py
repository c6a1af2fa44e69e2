"""Mean fields: what occupancy would do if a patch's neighbours were a random sample of all."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array


@dataclass(frozen=True)
class RingMeanField:
    """The mean field of the stochastic ring."""

    colonisation: float
    extinction: float
    neighbours: int
    needs_all: bool  # whether it takes every neighbour to rescue a patch
    strength: float  # w

    def step(self, share: Any) -> Any:
        """The next occupied share."""
        rescued = share ** (self.neighbours if self.needs_all else 1) if self.neighbours else 0
        lost = self.extinction * share * (1 - self.strength * rescued)
        return share + self.colonisation * (1 - share) - lost

    def balance(self) -> float:
        """The occupied share at which colonisation first balances extinction."""
        # With partial rescue there can be a second balance, so first find where the lowest lies.
        shares = np.linspace(0, 1, 1025)
        falls = np.append(self.step(shares[:-1]) <= shares[:-1], True)
        high = float(shares[falls.argmax()])
        low = max(high - float(shares[1]), 0.0)
        for _ in range(45):
            middle = (low + high) / 2
            if self.step(middle) > middle:
                low = middle
            else:
                high = middle
        return round(high, 12)

    def slope(self, share: float) -> float:
        """The factor by which a small departure from `share` changes in a step."""
        return (self.step(share + 1e-6) - self.step(share - 1e-6)) / 2e-6

    def colonisation_for(self, shares: Array) -> Array:
        """The colonisation chance at which each share, below 1, is the balance."""
        return (shares - replace(self, colonisation=0).step(shares)) / (1 - shares)


def classical_equilibrium(
    form: str, colonisation: float, extinction: float, strength: float = 1.0
) -> float:
    """The share at which one of the four classical equations settles, with rescue of `strength`."""
    if colonisation == 0:
        return 0.0
    if form in ("levins", "hanski") and colonisation <= extinction:
        return 0.0
    match form:
        case "levins":
            return 1 - extinction / colonisation
        case "hanski":
            return (colonisation - extinction) / (colonisation - strength * extinction)
        case "rain":
            return colonisation / (colonisation + extinction)
    if strength == 1:
        return 1.0 if colonisation >= extinction else colonisation / extinction
    # The lower root of e w p² - (c + e) p + c.
    total = colonisation + extinction
    root = math.sqrt(total**2 - 4 * strength * extinction * colonisation)
    return 2 * colonisation / (total + root)
