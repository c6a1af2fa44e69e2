"""A lattice on a habitat map, where the coast acts as a boundary just as the map's edges do."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from metapop_core.numerics.jit import Array, Indices
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.lattice.lattice import Lattice, shared_lattice

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class MapLattice(Lattice):
    """The lattice of a `habitat`'s land cells.

    Plane waves are not its eigenvectors, so the methods of `Lattice` about modes do not apply.
    """

    habitat: Habitat = field(kw_only=True)

    @cached_property
    def neighbour_table(self) -> Indices:
        """Each land patch's neighbours, as indices among the land patches: shaped (patches, k).

        A neighbour beyond an absorbing coast is -1. A reflecting coast is a mirror, as on a plain
        lattice.
        """
        places = self.habitat.places.reshape(-1, self.shape[-1])
        framed = np.pad(places, 1, constant_values=-1).reshape(-1)
        pitch = self.shape[-1] + 2
        cells = np.flatnonzero(framed >= 0)
        own = framed[cells]
        moves = [(0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)]
        table = np.empty((len(cells), self.neighbours), np.int64)
        for slot, (down, across) in enumerate(moves[: self.neighbours]):
            target = framed[cells + down * pitch + across]
            if self.boundary == "reflecting":
                mirrored = own
                if down and across:
                    # A diagonal move that meets a straight coast glances off along it.
                    upright = framed[cells + down * pitch]
                    level = framed[cells + across]
                    is_straight = (upright >= 0) != (level >= 0)
                    mirrored = np.where(is_straight, np.maximum(upright, level), own)
                target = np.where(target >= 0, target, mirrored)
            table[:, slot] = target
        return table

    def neighbour_matrix(self) -> "csr_array":
        """Return the sparse neighbour matrix S of the land patches alone."""
        from scipy import sparse

        table = self.neighbour_table
        is_land = table >= 0
        neighbours = table[is_land]
        starts = np.append(0, np.cumsum(is_land)[self.neighbours - 1 :: self.neighbours])
        entries = (np.ones(len(neighbours)), neighbours, starts)
        matrix = sparse.csr_array(entries, shape=(len(table), len(table)))
        matrix.sum_duplicates()  # A reflecting coast can make a patch its own neighbour twice.
        return matrix

    def neighbour_sum(self, values: Array) -> Array:
        table = self.neighbour_table
        around = np.where(table >= 0, self.habitat.packed(values)[..., table], 0)
        return self.habitat.unpacked(around.sum(axis=-1))

    @cached_property
    def largest_sum(self) -> float:
        """The largest eigenvalue of the neighbour matrix: k, or less if the coast absorbs."""
        from scipy.sparse.linalg import eigsh

        if self.boundary == "reflecting":
            return float(self.neighbours)
        matrix = self.neighbour_matrix()
        size = matrix.shape[0]
        if not matrix.nnz:
            return 0.0
        if size <= DENSE_LIMIT:
            return float(np.linalg.eigvalsh(matrix.toarray())[-1])
        return float(eigsh(matrix, 1, sigma=self.neighbours, v0=np.ones(size))[0][0])

    def within(self, patch: int, radius: float) -> Indices:
        brushed = super().within(patch, radius)
        return brushed[self.habitat.places[brushed] >= 0]

    @property
    def frame(self) -> Lattice:
        """The plain lattice on the smallest rectangle that holds the land."""
        shape = self.habitat.values[self.habitat.window].shape
        return shared_lattice(shape, self.neighbourhood, "reflecting")

    def signature(self, field: Array) -> Array:
        return np.sort(self.habitat.packed(field), axis=1)

    def congruent(self, field: Array, target: Array, near: float) -> bool:
        """Whether a symmetry of the map takes `field` to within `near` of `target`."""
        window = (slice(None), *self.habitat.window)
        both = np.concatenate([self.habitat.values[None], field])[window]
        turned = [both]
        height, width = self.habitat.cell_size
        if not self.is_chain and height == width:
            turned.append(both.swapaxes(1, 2))
        axes = range(1, both.ndim)
        flips = [each for n in range(both.ndim) for each in itertools.combinations(axes, n)]
        return any(
            np.array_equal(image[0], both[0]) and np.abs(image[1:] - target[window]).max() <= near
            for image in (np.flip(each, flip) for each in turned for flip in flips)
        )


@lru_cache(maxsize=4)
def _shared(habitat: Habitat, neighbourhood: str, boundary: str) -> MapLattice:
    return MapLattice(habitat.shape, neighbourhood, boundary, habitat=habitat)


def lattice_on(
    habitat: Habitat | None, shape: tuple[int, ...], neighbourhood: str, boundary: str
) -> Lattice:
    """The lattice on a `habitat`, or without one the plain lattice of this `shape`."""
    if habitat is None:
        return shared_lattice(shape, neighbourhood, boundary)
    return _shared(habitat, neighbourhood, boundary)
