"""Mean fields: what occupancy would do if a patch's neighbours were a random sample of all."""

from dataclasses import dataclass, replace
from typing import Any

from metapop_core.numerics.jit import Array


@dataclass(frozen=True)
class RingMeanField:
    """The mean field of the stochastic ring."""

    colonisation: float
    extinction: float
    neighbours: int
    needs_all: bool  # whether it takes every neighbour to rescue a patch

    def step(self, share: Any) -> Any:
        """The next occupied share."""
        rescued = share ** (self.neighbours if self.needs_all else 1) if self.neighbours else 0
        return share + self.colonisation * (1 - share) - self.extinction * share * (1 - rescued)

    def balance(self) -> float:
        """The occupied share at which colonisation first balances extinction."""
        low = 0.0
        high = 1.0
        # The balance is c(1 - p) = e·p(1 - q); divided by 1 - p, its right side only rises.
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


def classical_equilibrium(form: str, colonisation: float, extinction: float) -> float:
    """The share at which one of the four classical equations settles."""
    if colonisation == 0:
        return 0.0
    match form:
        case "levins":
            return max(1 - extinction / colonisation, 0)
        case "hanski":
            return float(colonisation > extinction)
        case "rain":
            return colonisation / (colonisation + extinction)
    return 1.0 if colonisation >= extinction else colonisation / extinction
