"""Dispersal kernels: their weights on a lattice, their effect on waves, and `convolve` itself."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metapop_core.numerics.filters import OUTSIDE, Stencil, clear_below, weighted_sums
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space import Lattice, Network, Space
from metapop_core.space.lattice.map_lattice import MapLattice

# A top hat includes its radius, also where rounding puts a cell a hair beyond it.
_HAIR = 1 + 1e-9
# Up to this many patches, one matrix from each to each is quicker than Fourier transforms.
_DENSE_UP_TO = 400
# Up to this many terms for each cell, a direct sum is quicker than Fourier transforms.
_MOST_TERMS = 140
# A direct sum leaves out the weights below this share of the greatest.
_LEAST_TERM = 1e-17
# Transforms err by this share of the greatest value, so anything less counts as nothing.
_ROUNDING = 2e-15
# On an endless lattice, weights are summed this many cells out, and integrated beyond.
_CELLS_SUMMED = 150


def _weights(kind: str, ratio: Array, axes: int) -> Array:
    """Return the relative weight at each `ratio` of distance to the kernel's width."""
    if kind == "tophat":
        return 1.0 * (ratio <= _HAIR)
    if kind == "cauchy":
        # In a plane this power has a finite sum, and spreads along each axis as a chain's does.
        return (1 + ratio**2) ** (-(axes + 1) / 2)
    weights = np.exp(-(ratio**2) / 2 if kind == "gaussian" else -ratio)
    return np.where(weights < 1e-150, 0, weights)  # Subnormal products would be slow.


def _integral_beyond(kind: str, ratio: float, axes: int) -> float:
    """Return the integral of `_weights` over the line or the plane, outside this `ratio`."""
    if axes == 1:
        return {
            "gaussian": math.sqrt(2 * math.pi) * math.erfc(ratio / math.sqrt(2)),
            "exponential": 2 * math.exp(-ratio),
            "cauchy": 2 * math.atan(1 / ratio),
            "tophat": 2 * max(1 - ratio, 0),
        }[kind]
    ring = {
        "gaussian": math.exp(-ratio * ratio / 2),
        "exponential": (1 + ratio) * math.exp(-ratio),
        "cauchy": 1 / math.hypot(1, ratio),
        "tophat": max(1 - ratio * ratio, 0) / 2,
    }[kind]
    return 2 * math.pi * ring


@dataclass(frozen=True)
class DispersalKernel:
    """A kernel of some `kind` and `width` in a `space` whose cells have these `sides`."""

    kind: str
    width: float
    space: Space
    sides: tuple[float, ...]  # along each axis of the space's shape

    def _at(self, *offsets: np.ndarray) -> Array:
        """Return the relative weights at these `offsets` in cells, one array for each axis."""
        steps = (offset * side for offset, side in zip(offsets, self.sides, strict=True))
        distances = np.sqrt(sum(each**2 for each in np.ix_(*steps)))
        return _weights(self.kind, distances / self._width, len(offsets))

    @property
    def _width(self) -> float:
        return min(max(self.width, 1e-60), 1e60)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.space.frame.shape if isinstance(self.space, MapLattice) else self.space.shape

    @property
    def _edges(self) -> str:
        """A coast is no mirror: what would cross it is first lost, then returned if it reflects."""
        assert isinstance(self.space, Lattice)
        return "absorbing" if isinstance(self.space, MapLattice) else self.space.boundary

    def _endless_sum(self) -> float:
        axes = len(self.sides)
        reach = (_CELLS_SUMMED * (20 if axes == 1 else 1) + 0.5) * min(self.sides)
        offsets = [np.arange(-int(reach / side), int(reach / side) + 1) for side in self.sides]
        steps = (offset * side for offset, side in zip(offsets, self.sides, strict=True))
        is_near = sum(each**2 for each in np.ix_(*steps)) <= reach**2
        beyond = _integral_beyond(self.kind, reach / self._width, axes)
        return float(self._at(*offsets)[is_near].sum()) + beyond * math.prod(
            self._width / side for side in self.sides
        )

    @cached_property
    def _offsets(self) -> list[Array]:
        """Along each axis, the distances round a ring on which the edges behave as they should."""
        from scipy import fft

        rings = list(self._shape)
        if self._edges == "reflecting":
            rings = [2 * each for each in rings]
        elif self._edges == "absorbing":
            for axis, cells in enumerate(self._shape):
                along = [np.arange(cells if each == axis else 1) for each in range(len(rings))]
                reach = np.count_nonzero(self._at(*along) > 1e-22)
                rings[axis] = fft.next_fast_len(max(cells + reach - 1, 2 * reach - 1), real=True)
        return [np.minimum(np.arange(each), each - np.arange(each)) for each in rings]

    @cached_property
    def _shares(self) -> Array:
        """What a patch sends to each of `_offsets`."""
        weights = self._at(*self._offsets)
        return weights / (self._endless_sum() if self._edges == "absorbing" else weights.sum())

    def gains(self, *wavenumbers: Array) -> Array:
        """Return the factor on each wave, given its wavenumber per cell along each axis."""
        waves = np.broadcast_arrays(*wavenumbers)
        table = self._shares / self._shares.sum()
        places = []
        for offsets, each in zip(self._offsets, waves, strict=True):
            distinct, place = np.unique(each, return_inverse=True)
            table = np.tensordot(table, np.cos(np.outer(offsets, distinct)), axes=(0, 0))
            places.append(place.reshape(each.shape))
        return table[tuple(places)]

    def _sources(self, cells: int, margin: int) -> Indices:
        """Return the cell that each place copies, along an axis with a `margin` at both ends."""
        own = np.arange(cells)
        if self._edges == "absorbing":
            return np.pad(own, margin, constant_values=OUTSIDE)
        return np.pad(own, margin, "wrap" if self._edges == "periodic" else "symmetric")

    def _stencil(self, shares: Array) -> Stencil:
        """Return the stencil of the `shares` that matter. A chain counts as a grid of one row."""
        shares = np.atleast_2d(shares)
        places = np.nonzero(shares > _LEAST_TERM * shares.max())
        offsets, sources = [], []
        for place, ring, cells in zip(places, shares.shape, (1, *self._shape)[-2:], strict=True):
            signed = np.where(2 * place > ring, place - ring, place)
            margin = int(np.abs(signed).max())
            offsets.append(signed + margin)
            sources.append(self._sources(cells, margin))
        return Stencil(shares[places], *offsets, *sources)

    @cached_property
    def _on_rectangle(self) -> Callable[[Array], Array]:
        """Spreads values shaped (..., *_shape), in the quickest of three ways.

        Matrices and direct sums keep a thin tail, which transforms lose in their rounding.
        """
        shares, shape = self._shares, self._shape
        if len(shape) == 1 and shape[0] <= _DENSE_UP_TO:
            place = np.arange(shape[0])
            matrix = shares[np.subtract.outer(place, place)]
            if self._edges == "reflecting":
                matrix = matrix + shares[np.add.outer(place, place) + 1]
            return lambda values: values @ matrix
        factors = [shares]
        if self.kind == "gaussian" and len(shape) == 2:  # It is a product of one for each axis.
            factors = [shares[:, :1] / shares[0, 0], shares[:1]]
        if sum(np.sum(each > _LEAST_TERM * each.max()) for each in factors) > _MOST_TERMS:
            return self._by_transforms
        stencils = [self._stencil(each) for each in factors]

        def directly(values: Array) -> Array:
            grids = np.ascontiguousarray(values, dtype=float).reshape(-1, *(1, *shape)[-2:])
            return functools.reduce(weighted_sums, stencils, grids).reshape(values.shape)

        return directly

    @cached_property
    def _transform(self) -> Array:
        """The factor on each wave: on a ring, twice over, for its real and its imaginary part."""
        gains = np.fft.rfftn(self._shares).real
        if self._edges == "reflecting":
            return gains[tuple(slice(cells) for cells in self._shape)].copy()
        return np.repeat(gains / self._shares.size, 2, axis=-1)

    def _by_transforms(self, values: Array) -> Array:
        shape, rings = self._shape, self._shares.shape
        if self._edges == "reflecting":
            from scipy import fft

            axes = tuple(range(-len(shape), 0))
            waves = fft.dctn(values, axes=axes)
            waves *= self._transform
            spread = fft.idctn(waves, axes=axes, overwrite_x=True)
        else:
            # Axis by axis and in place, so that the rows of padding are never transformed.
            waves = np.fft.rfft(values, rings[-1])
            if len(shape) == 2:
                is_padded = rings[0] > shape[0]
                waves = np.fft.fft(waves, rings[0], axis=-2, out=None if is_padded else waves)
            waves.view(float)[...] *= self._transform
            if len(shape) == 2:
                waves = np.fft.ifft(waves, axis=-2, norm="forward", out=waves)[..., : shape[0], :]
            spread = np.fft.irfft(waves, rings[-1], norm="forward")[..., : shape[-1]]
        rows = np.ascontiguousarray(spread).reshape(-1, math.prod(shape))
        clear_below(rows, _ROUNDING)
        return rows.reshape(values.shape)

    @cached_property
    def _between_patches(self) -> Array:
        """On a network, the share that goes from each patch to each, itself included."""
        assert isinstance(self.space, Network) and self.space.coordinates is not None
        gaps = self.space.coordinates[:, None] - self.space.coordinates
        weights = _weights(self.kind, np.hypot(*gaps.T) / self._width, axes=2)
        return weights / weights.sum(axis=1, keepdims=True)

    def _over_land(self, values: Array) -> Array:
        assert isinstance(self.space, MapLattice)
        land = self.space.habitat.land[self.space.habitat.window]
        grid = np.zeros((*values.shape[:-1], *land.shape))
        grid[..., land] = values
        return self._on_rectangle(grid)[..., land]

    @cached_property
    def _turned_back(self) -> Array | float:
        """The share of each patch that a reflecting coast keeps at home."""
        assert isinstance(self.space, MapLattice)
        if self.space.boundary == "absorbing":
            return 0.0
        # The kernel is symmetric, so what reaches a patch from all land is the share that it lands.
        return np.maximum(1 - self._over_land(np.ones(self.space.land_count)), 0)

    def spread(self, values: Array) -> Array:
        """Return `values`, shaped (..., patches of land), after dispersal."""
        if isinstance(self.space, Network):
            return values @ self._between_patches
        if isinstance(self.space, MapLattice):
            return self._over_land(values) + self._turned_back * values
        grid = values.reshape(*values.shape[:-1], *self._shape)
        return self._on_rectangle(grid).reshape(values.shape)


@functools.lru_cache(maxsize=8)
def _shared(kind: str, width: float, lattice: Lattice, sides: tuple[float, ...]) -> DispersalKernel:
    return DispersalKernel(kind, width, lattice, sides)


def dispersal_kernel(
    kind: str, width: float, space: Space, sides: tuple[float, ...]
) -> DispersalKernel:
    """Return a kernel. Those of lattices are kept, so that other sliders do not rebuild them."""
    build = _shared if isinstance(space, Lattice) else DispersalKernel
    return build(kind, width, space, sides)
