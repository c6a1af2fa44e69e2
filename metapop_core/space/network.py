"""Patches joined in any way (Jansen & Lloyd 2000)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metapop_core.numerics.jit import Array, Indices


@dataclass(frozen=True, eq=False)
class Network:
    """`connectivity[i, j]` is the rate of movement from patch i to patch j."""

    connectivity: Array
    names: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.connectivity)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def patch_name(self, patch: int) -> str:
        return self.names[patch] if self.names else f"patch {patch}"

    def within(self, patch: int, radius: float) -> Indices:
        """A brush covers one patch of a network."""
        return np.array([patch])

    @cached_property
    def edges(self) -> Indices:
        """Each joined pair once, shaped (count, 2)."""
        joined = self.connectivity != 0
        return np.argwhere(np.triu(joined | joined.T, 1))

    @cached_property
    def positions(self) -> Array:
        """Where to draw each patch, shaped (size, 2), within -1 to 1."""
        angle = 2 * np.pi * np.arange(self.size) / self.size
        return np.column_stack([np.cos(angle), np.sin(angle)])

    def congruent(self, field: Array, target: Array, near: float) -> bool:
        return bool(np.abs(field - target).max() <= near)
