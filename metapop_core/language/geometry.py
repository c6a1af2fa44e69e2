"""Converts a space to the forms needed by the kernel, the wave analysis and Newton's method.

For a habitat map, each of these forms holds only the land.
"""

from typing import Any

import numpy as np

from metapop_core.language import kernels
from metapop_core.language.evaluation import OnPatches, OnWaves
from metapop_core.language.program import Program
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice, Network, Space
from metapop_core.space.lattice.lattice import BOUNDARIES
from metapop_core.space.lattice.map_lattice import MapLattice


def _arrivals(network: Network) -> Any:
    """Return a network's `around` as a sparse matrix: the rates [target, source] of migration."""
    from scipy import sparse

    sources, targets, rates = network.entries
    between = sources != targets
    entries = (rates[between], (targets[between], sources[between]))
    return sparse.csr_array(entries, shape=(network.size, network.size))


def _neighbours(space: Space) -> Array:
    """Return k for each patch: its number of neighbours, or on a network its total inflow rate."""
    if isinstance(space, MapLattice):
        return np.full(len(space.habitat.patches), float(space.neighbours))
    if isinstance(space, Lattice):
        return np.full(space.size, float(space.neighbours))
    return space.connectivity.sum(axis=0) - space.connectivity.diagonal()


def kernel_space(space: Space, habitat: Array, fixed: list[str]) -> kernels.KernelSpace:
    """Return `space` as the arrays that the kernel reads.

    `fixed` is `Layout.fixed`: the names of the per-patch constants that the compiled code needs.
    """
    values = {"habitat": habitat}
    size = len(habitat)
    if isinstance(space, Lattice) and not isinstance(space, MapLattice):
        rows, columns = (1, *space.shape)[-2:]
        grid = (rows, columns, space.neighbours, BOUNDARIES.index(space.boundary))
        links = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    else:
        values["k"] = _neighbours(space)
        if isinstance(space, Lattice):
            arrivals = space.neighbour_matrix()
        else:
            values["leaving"] = space.connectivity.diagonal()
            arrivals = _arrivals(space)
        grid = (1, size, 0, 0)
        links = (arrivals.indptr.astype(np.int64), arrivals.indices.astype(np.int64), arrivals.data)
    return kernels.KernelSpace(
        *grid, np.reshape([values[name] for name in fixed], (-1, size)), *links
    )


def patches_of(space: Space, habitat: Array, variables: int) -> OnPatches:
    """Return the domain in which to evaluate and differentiate a program patch by patch."""
    from scipy import sparse

    if isinstance(space, Lattice):
        around = space.neighbour_matrix()
        diffuse = around / space.neighbours - sparse.eye_array(len(habitat))
    else:
        around = _arrivals(space)
        diffuse = around + sparse.diags_array(space.connectivity.diagonal())
    return OnPatches(variables, _neighbours(space), habitat, around, sparse.csr_array(diffuse))


def lattice_waves(lattice: Lattice, sums: Array, variables: int) -> OnWaves:
    """Return the domain of the lattice's waves whose neighbour-matrix eigenvalues are `sums`."""
    return OnWaves(variables, lattice.neighbours, sums, sums / lattice.neighbours - 1)


def network_waves(network: Network, eigenvalues: np.ndarray, variables: int) -> OnWaves:
    """Return the domain of the network's modes with these `eigenvalues` of the connectivity."""
    neighbours = float(_neighbours(network).mean())
    return OnWaves(variables, neighbours, eigenvalues + neighbours, eigenvalues)


def treats_patches_alike(space: Space, habitat: Array, program: Program) -> bool:
    """Whether a uniform state stays uniform, and small waves on it evolve independently."""
    if isinstance(space, MapLattice) or (program.count("habitat") and np.ptp(habitat) > 1e-12):
        return False
    uses_neighbours = program.count("around") + program.count("k") > 0
    is_spatial = program.count("around") + program.count("diffuse") > 0
    if isinstance(space, Lattice):
        return space.boundary != "absorbing" or not is_spatial
    neighbours = _neighbours(space)
    is_regular = np.ptp(neighbours) <= 1e-12 * neighbours.max()
    return space.is_balanced and (is_regular or not uses_neighbours)
