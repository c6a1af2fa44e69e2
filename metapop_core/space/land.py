"""Which cells of a space are land, and how to leave out its sea."""

import math
from typing import TYPE_CHECKING

import numpy as np

from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space.habitat.habitat import Habitat


class LandAndSea:
    """What every space knows of its land. Without a `habitat` map, all its patches are land."""

    if TYPE_CHECKING:

        @property
        def shape(self) -> tuple[int, ...]: ...

        @property
        def habitat(self) -> Habitat | None: ...

    else:
        habitat = None

    @property
    def land_count(self) -> int:
        """The number of patches that can be occupied."""
        return math.prod(self.shape) if self.habitat is None else len(self.habitat.patches)

    def land_patches(self, ranks: Indices) -> Indices:
        """Return the cell numbers of the land patches with these `ranks`, counted row by row."""
        return ranks if self.habitat is None else self.habitat.patches[ranks]

    def on_land(self, values: Array) -> Array:
        """Return `values`, shaped (..., *shape), for the land alone: (..., land_count)."""
        if self.habitat is None:
            return values.reshape(*values.shape[: values.ndim - len(self.shape)], -1)
        return self.habitat.packed(values)

    def from_land(self, values: Array) -> Array:
        """Return the reverse of `on_land`, with 0 in the sea."""
        if self.habitat is None:
            return values.reshape(*values.shape[:-1], *self.shape)
        return self.habitat.unpacked(values)

    def without_sea(self, values: Array, sea: float = 0.0) -> Array:
        """Return `values`, shaped (..., *shape), with the value `sea` in every cell of sea."""
        return values if self.habitat is None else np.where(self.habitat.land, values, sea)

    def uniform_on_land(self, draws: Draws, layers: int, first: int = 0, count: int = 1) -> Array:
        """Return `count` arrays of uniform numbers shaped (layers, *shape), with 0 in the sea.

        `first` is as for `Draws.uniform`. Numbers are drawn for the land alone, so a wider margin
        of sea changes no run.
        """
        if self.habitat is None:
            return draws.uniform((layers, *self.shape), first, count)
        return self.habitat.unpacked(draws.uniform((layers, self.land_count), first, count))
