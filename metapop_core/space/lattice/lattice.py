"""Chains and rectangular grids: their neighbours, spatial modes and symmetries."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from metapop_core.numerics.jit import Array, Indices
from metapop_core.space.land import LandAndSea

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BOUNDARIES = ("periodic", "absorbing", "reflecting")


@dataclass(frozen=True)
class Lattice(LandAndSea):
    """A chain or a rectangular grid of patches, with its neighbourhood and its boundary.

    S stands for the neighbour matrix: (S v)[i] is the sum of v over the neighbours of patch i. The
    spatial modes are the eigenvectors of S.
    """

    shape: tuple[int, ...]
    neighbourhood: str = "von_neumann"
    boundary: str = "periodic"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_chain(self) -> bool:
        return len(self.shape) == 1

    @property
    def neighbours(self) -> int:
        """The number k of a patch's neighbours, including any that lie beyond an edge."""
        if self.is_chain:
            return 2
        return 8 if self.neighbourhood == "moore" else 4

    def patch_name(self, patch: int) -> str:
        return (
            f"patch {patch}"
            if self.is_chain
            else "patch {}, {}".format(*divmod(patch, self.shape[1]))
        )

    def within(self, patch: int, radius: float) -> Indices:
        """Return the patches within `radius` cells of `patch`, as under a round brush."""
        centre = np.unravel_index(patch, self.shape)
        axes = np.indices(self.shape, sparse=True)
        squared = sum((axis - middle) ** 2 for axis, middle in zip(axes, centre, strict=True))
        return np.flatnonzero(np.asarray(squared) <= radius**2)

    def neighbour_sum(self, values: Array) -> Array:
        """S applied to `values`, shaped (..., *shape): the sum over each patch's neighbours."""
        sideways = self._either_side(values, axis=-1)
        if self.is_chain:
            return sideways
        in_other_rows = values + sideways if self.neighbours == 8 else values
        return sideways + self._either_side(in_other_rows, axis=-2)

    def _either_side(self, values: Array, axis: int) -> Array:
        line = values.swapaxes(axis, 0)
        before = line[:1]
        after = line[-1:]
        if self.boundary == "periodic":
            before, after = after, before
        elif self.boundary == "absorbing":
            before = after = np.zeros_like(before)
        sums = np.empty_like(line)
        np.add(line[:-2], line[2:], out=sums[1:-1])
        if len(line) == 1:
            sums[:] = before + after
        else:
            sums[:1] = before + line[1:2]
            sums[-1:] = line[-2:-1] + after
        return sums.swapaxes(axis, 0)

    def neighbour_matrix(self) -> "csr_array":
        """S as a sparse matrix: (S v)[i] sums v over the neighbours of patch i."""
        from scipy import sparse

        def along(length: int) -> "csr_array":
            source = np.tile(np.arange(length), 2)
            target = source + np.repeat([-1, 1], length)
            weight = (self.boundary != "absorbing") | ((target >= 0) & (target < length))
            target = target % length if self.boundary == "periodic" else target.clip(0, length - 1)
            return sparse.csr_array((weight * 1.0, (source, target)), shape=(length, length))

        if self.is_chain:
            return along(self.size)
        down, across = (along(length) for length in self.shape)
        matrix = sparse.kronsum(across, down)
        return sparse.csr_array(
            matrix + sparse.kron(down, across) if self.neighbours == 8 else matrix
        )

    def wavenumbers(self) -> tuple[Array, ...]:
        """Return, for each axis, the wavenumbers q of the modes in radians per patch."""
        if self.boundary == "periodic":
            return tuple(2 * np.pi * np.arange(n) / n for n in self.shape)
        if self.boundary == "reflecting":
            return tuple(np.pi * np.arange(n) / n for n in self.shape)
        return tuple(np.pi * np.arange(1, n + 1) / (n + 1) for n in self.shape)

    @cached_property
    def mode_sums(self) -> Array:
        """The eigenvalue s of S for each mode, in the lattice's shape."""
        first, *rest = (2 * np.cos(q) for q in self.wavenumbers())
        if self.is_chain:
            return first
        sums = np.add.outer(first, rest[0])
        return sums + np.outer(first, rest[0]) if self.neighbours == 8 else sums

    @cached_property
    def distinct_sums(self) -> Array:
        """The distinct eigenvalues of S, in rising order."""
        return np.unique(self.mode_sums.round(13))

    def wavenumber_of(self, sums: Array) -> Array:
        """Return the wavenumber q of the wave for each eigenvalue of S in `sums`.

        The wave runs along a chain, along a grid's diagonal, or with eight neighbours along a row.
        """
        k = self.neighbours
        return np.arccos(np.clip((sums - 2) / 6 if k == 8 else sums / k, -1, 1))

    def sums_at(self, wavenumbers: Array) -> Array:
        """Return the eigenvalue of S at each wavenumber: the reverse of `wavenumber_of`."""
        cosines = np.cos(wavenumbers)
        return 2 + 6 * cosines if self.neighbours == 8 else self.neighbours * cosines

    def to_modes(self, field: Array) -> np.ndarray:
        """The weight of each mode in `field`, laid out like `mode_sums`."""
        from scipy import fft

        if self.boundary == "absorbing":
            return fft.dstn(field, type=1, norm="ortho")
        return (fft.fftn if self.boundary == "periodic" else fft.dctn)(field, norm="ortho")

    def from_modes(self, weights: np.ndarray) -> Array:
        """The reverse of `to_modes`."""
        from scipy import fft

        if self.boundary == "absorbing":
            return fft.idstn(weights, type=1, norm="ortho")
        return (fft.ifftn if self.boundary == "periodic" else fft.idctn)(weights, norm="ortho").real

    def mode_power(self, field: Array) -> Array:
        """How the variance of a field is shared among the modes, laid out like `mode_sums`."""
        return np.abs(self.to_modes(field - field.mean())) ** 2

    def signature(self, field: Array) -> Array:
        """Return features that `congruent` fields share, for a quick comparison.

        Two signatures differ by no more than their fields do.
        """
        amplitudes = np.abs(np.fft.fftn(field, axes=range(1, field.ndim))) / self.size
        if self.is_chain:
            return amplitudes
        mirrored = (amplitudes + np.roll(amplitudes[:, ::-1], 1, axis=1)) / 2
        return (mirrored + mirrored.swapaxes(1, 2)) / 2 if len(set(self.shape)) == 1 else mirrored

    def congruent(self, field: Array, target: Array, near: float) -> bool:
        """Whether a shift, reflection or rotation takes `field` to within `near` of `target`.

        Both are shaped (variables, *shape).
        """
        axes = tuple(range(1, len(self.shape) + 1))
        turned = [field]
        if not self.is_chain and self.shape[0] == self.shape[1]:
            turned.append(field.swapaxes(1, 2))
        flips = [c for n in range(len(axes) + 1) for c in itertools.combinations(axes, n)]
        corner = target.reshape(len(target), -1)[:, 0].reshape(-1, *[1] * len(axes))
        for image in (np.flip(each, flip) for each in turned for flip in flips):
            if self.boundary == "periodic":
                shifts = np.argwhere((np.abs(image - corner) <= near).all(axis=0))
            else:
                shifts = np.zeros((1, len(axes)), dtype=np.int64)
            if _matches_shifted(image, shifts, target, near):
                return True
        return False


@lru_cache(maxsize=16)
def shared_lattice(shape: tuple[int, ...], neighbourhood: str, boundary: str) -> Lattice:
    """Return a cached `Lattice`, so that its modes are computed only once."""
    return Lattice(shape, neighbourhood, boundary)


def _matches_shifted(field: Array, shifts: Indices, target: Array, near: float) -> bool:
    """Whether `field`, read from any of the origins in `shifts`, equals `target`."""
    shape = field.shape[1:]
    axes: tuple[Indices, ...] = np.indices(shape, sparse=True)
    for block in np.array_split(shifts, 1 + len(shifts) * field.size // 100_000):
        places = tuple(
            (block[:, axis].reshape(-1, *[1] * len(shape)) + index) % shape[axis]
            for axis, index in enumerate(axes)
        )
        gaps = np.abs(np.moveaxis(field[:, *places], 1, 0) - target)
        if (gaps.reshape(len(block), field.size).max(axis=1) <= near).any():
            return True
    return False
