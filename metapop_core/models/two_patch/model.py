"""The smallest case: two patches that exchange a share of their offspring."""

from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.registry import register
from metapop_core.models.long_range.dispersal import from_matrix
from metapop_core.models.long_range.kernels import Matrices
from metapop_core.models.long_range.slatkin import SlatkinModel
from metapop_core.models.two_patch import theory
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Real
from metapop_core.theory.stability import Stability


@register
class TwoPatch(SlatkinModel):
    """Two patches that exchange offspring (Doebeli & Ruxton 1998, eq. 4).

    With G as for `LongRange`, N₁ ← (1 - μ) G₁ + μ G₂, and the same for N₂. A state is
    shaped (1, 2).

    Examples
    --------
    >>> from metapop_core import TwoPatch, stability
    >>> stability(TwoPatch(migration=0.86)).stable, stability(TwoPatch(migration=0.1)).stable
    (True, False)
    """

    key = "two_patch"
    title = "Two patches"
    shape = (2,)

    migration = Real(
        0.86,
        "Migration",
        "Share of offspring that change patch.",
        symbol="μ",
        bounds=(0, 1),
        step=0.001,
    )
    capacity_ratio = Real(
        1.0,
        "Second patch",
        "Its capacity, relative to the first's.",
        symbol="K₂/K₁",
        bounds=(1e-3, 1e3),
        slider=(0.1, 2),
    )
    capacity = Real(
        1000.0,
        "Carrying capacity",
        "Of the first patch.",
        symbol="K₁",
        bounds=(1e-6, 1e15),
        slider=(100, 2000),
        step=10,
        advanced=True,
    )

    def capacities(self) -> Array:
        return self.capacity * np.array([1, self.capacity_ratio])

    @property
    def _mixing(self) -> Array:
        return np.array(
            [[1 - self.migration, self.migration], [self.migration, 1 - self.migration]]
        )

    @derived
    def _dispersal(self) -> Matrices:
        return from_matrix(self._mixing)

    def _equal_patches(self) -> dict[str, Any]:
        return {**super()._equal_patches(), "capacity_ratio": 1.0}

    def step_cost(self) -> float:
        return 3e-7

    @derived
    def stability(self) -> Stability:
        """Of the most stable equilibrium, as there can be several."""
        found = theory.equilibria(self.capacities(), self._mixing, self.growth, self.slope)
        if not found:
            raise InputError("No equilibrium was found for these parameters.")
        return min(found, key=lambda each: (round(abs(each.leading), 6), -each.equilibrium[0, 0]))
