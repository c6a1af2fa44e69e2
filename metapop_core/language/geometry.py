"""Converts a space to the forms needed by the kernel, the wave analysis and Newton's method.

For a habitat map, each of these forms holds only the land.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.language import kernels
from metapop_core.language.convolution import DispersalKernel, dispersal_kernel
from metapop_core.language.memory_layout import Layout
from metapop_core.language.operations import NEXT_ROW, Calculation, Operation
from metapop_core.language.stencils import Cells
from metapop_core.language.vocabulary import DISPERSAL_KERNELS
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space import Lattice, Network, Space
from metapop_core.space.lattice.lattice import BOUNDARIES
from metapop_core.space.lattice.map_lattice import MapLattice

# `mean` and `convolve` join every patch to every other, so their Jacobians are dense.
_MOST_JOINED = 2000


def cells_of(space: Space) -> Cells:
    """Return what finite differences need to know of `space`."""
    if isinstance(space, Network):
        return Cells(axes=0, has_places=space.coordinates is not None)
    cells = Cells(axes=len(space.shape), absorbs=space.boundary == "absorbing")
    if space.habitat is None or not space.habitat.is_placed:
        return cells
    height, width = space.habitat.cell_size
    transform = space.habitat.transform
    steps = (float(np.copysign(width, transform[0])), float(np.copysign(height, transform[4])))
    return cells._replace(steps=steps, has_places=True)


def _arrivals(network: Network) -> Any:
    """Return a network's `around` as a sparse matrix: the rates [target, source] of migration."""
    from scipy import sparse

    sources, targets, rates = network.entries
    between = sources != targets
    entries = (rates[between], (targets[between], sources[between]))
    return sparse.csr_array(entries, shape=(network.size, network.size))


def _neighbour_of_each(lattice: Lattice, direction: int) -> Indices:
    """Return the patch whose value a "shift" brings to each patch; -1 beyond an absorbing edge."""
    if isinstance(lattice, MapLattice):
        # That table has the previous neighbour before the next.
        return lattice.neighbour_table[:, direction ^ 1]
    patches = np.arange(lattice.size).reshape(-1, lattice.shape[-1])
    if lattice.boundary == "absorbing":
        framed = np.pad(patches, 1, constant_values=-1)
    else:
        framed = np.pad(patches, 1, "wrap" if lattice.boundary == "periodic" else "edge")
    move = -1 if direction % 2 == 0 else 1
    return np.roll(framed, move, axis=0 if direction >= NEXT_ROW else 1)[1:-1, 1:-1].reshape(-1)


@dataclass(frozen=True, eq=False)
class Geometry:
    """A `space`, with the quality of each of its land patches relative to their mean."""

    space: Space
    habitat: Array
    _matrices: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def size(self) -> int:
        """The number of land patches."""
        return len(self.habitat)

    @cached_property
    def cells(self) -> Cells:
        """See `cells_of`."""
        return cells_of(self.space)

    def fixed(self, name: str) -> Array:
        """Return a value that differs by patch but never changes: habitat, k, leaving, x or y."""
        space = self.space
        if name == "habitat":
            return self.habitat
        if isinstance(space, Network):
            if name in ("x", "y"):
                assert space.coordinates is not None
                return space.coordinates[:, "xy".index(name)]
            leaving = space.connectivity.diagonal()
            return leaving if name == "leaving" else space.connectivity.sum(axis=0) - leaving
        if name == "k":
            return np.full(self.size, float(space.neighbours))
        rows, columns = np.divmod(space.land_patches(np.arange(self.size)), space.shape[-1])
        if space.habitat is not None and self.cells.has_places:
            return space.habitat.coordinates(rows, columns)["xy".index(name)]
        return (columns if name == "x" else rows).astype(float)

    def dispersal_kernel(self, operation: Operation, width: float, size: float) -> DispersalKernel:
        """Return the kernel of a "convolve" `operation`, if the text gives cells that `size`."""
        steps = self.cells.steps
        sides = (abs(steps[1]), abs(steps[0])) if steps else (size,) * self.cells.axes
        return dispersal_kernel(DISPERSAL_KERNELS[operation.index], width, self.space, sides)

    def matrix(self, operation: Operation, *settings: float) -> Any:
        """Return a spatial operation as a sparse matrix. `settings` are its further inputs."""
        key = (operation.kind, operation.index, settings)
        if key not in self._matrices:
            self._matrices[key] = self._built_matrix(operation, settings)
        return self._matrices[key]

    def _built_matrix(self, operation: Operation, settings: tuple[float, ...]) -> Any:
        from scipy import sparse

        space, size, kind = self.space, self.size, operation.kind
        if kind in ("mean", "convolve"):
            if size > _MOST_JOINED:
                raise InputError(
                    f"{kind} joins each patch to every other, and {size:,} patches that differ "
                    f"are too many to examine in that way; {_MOST_JOINED:,} can be."
                )
            if kind == "mean":
                return sparse.csr_array(np.full((size, size), 1 / size))
            kernel = self.dispersal_kernel(operation, *settings)
            return sparse.csr_array(kernel.spread(np.eye(size)).T)
        if isinstance(space, Network):
            around = _arrivals(space)
            leaving = sparse.diags_array(space.connectivity.diagonal())
            return around if kind == "around" else sparse.csr_array(around + leaving)
        if kind == "shift":
            sources = _neighbour_of_each(space, operation.index)
            targets = np.flatnonzero(sources >= 0)
            entries = (np.ones(len(targets)), (targets, sources[targets]))
            return sparse.csr_array(entries, shape=(size, size))
        around = space.neighbour_matrix()
        if kind == "around":
            return around
        return sparse.csr_array(around / space.neighbours - sparse.eye_array(size))

    def for_kernel(self, layout: Layout) -> kernels.KernelSpace:
        """Return the space as the arrays that the kernel reads for a program's `layout`."""
        space = self.space
        fixed = np.reshape([self.fixed(name) for name in layout.fixed], (-1, self.size))
        if isinstance(space, Lattice) and not isinstance(space, MapLattice):
            rows, columns = (1, *space.shape)[-2:]
            grid = (rows, columns, space.neighbours, BOUNDARIES.index(space.boundary))
        else:
            grid = (1, self.size, 0, 0)
        links = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        if layout.matrices:
            from scipy import sparse

            stacked = sparse.vstack([self.matrix(each) for each in layout.matrices], format="csr")
            links = (
                stacked.indptr.astype(np.int64),
                stacked.indices.astype(np.int64),
                stacked.data,
            )
        return kernels.KernelSpace(*grid, fixed, *links)

    def treats_patches_alike(self, step: Calculation) -> bool:
        """Whether a uniform state stays uniform, and small waves on it evolve independently."""
        space = self.space
        if isinstance(space, MapLattice) or step.count("x", "y"):
            return False
        if step.count("habitat") and np.ptp(self.habitat) > 1e-12:
            return False
        if isinstance(space, Lattice):
            if space.boundary == "absorbing":
                return not step.count("around", "diffuse", "shift", "convolve")
            # Drift carries a wave against a wall, where it changes its shape.
            return space.boundary == "periodic" or not step.count("drift")
        if step.count("mean", "convolve"):
            return False
        neighbours = self.fixed("k")
        is_regular = np.ptp(neighbours) <= 1e-12 * neighbours.max()
        return space.is_balanced and (is_regular or not step.count("around", "k"))
