"""The ways in which offspring are spread, each prepared once for a set of parameters."""

import math

import numpy as np

from metapop_core import budget
from metapop_core.models.long_range import kernels
from metapop_core.models.long_range.kernels import Matrices, Spread, axis_weights
from metapop_core.numerics.jit import NEGLIGIBLE, Array
from metapop_core.numerics.matrices import TILE_COLUMNS, TILE_ROWS
from metapop_core.numerics.simd import WIDE
from metapop_core.space.habitat.habitat import Habitat

# Up to this side, matrix products beat the fast Fourier transform.
MATRICES_UP_TO = 72
# Up to this many patches, one matrix from each to each is quicker still.
DENSE_UP_TO = 400
# Beyond this many terms for a patch, the two products take longer than Fourier transforms.
_TERMS_UP_TO = 400
# Transforms err by up to this share of the greatest density, so they cannot tell less from nothing.
_ROUNDING = 1e-14
# Where every patch has this share of the greatest, they are right to about ten digits.
_WELL_ABOVE_ROUNDING = 1e-5
_SMOOTH = 0.03
_NO_MATRIX = np.empty((0, 0, 0))


def _in_strips(shares: Array, width: int) -> Array:
    padded = np.pad(shares, [(0, 0), (0, -shares.shape[1] % width)])
    return np.ascontiguousarray(padded.reshape(len(shares), -1, width).transpose(1, 0, 2))


def _falloff(periodic: bool, *axes: Array) -> Array:
    """`Matrices.falloff`, from the shares along each axis."""
    falloff = np.zeros(max(map(len, axes)))
    for shares in axes:
        reached = shares[0, : len(shares) // 2 + 1 if periodic else None] / shares[0, 0]
        np.maximum(falloff[: len(reached)], reached, out=falloff[: len(reached)])
    return falloff


def separable(spread: Spread, on_grid: bool, aspect: float = 1.0) -> Matrices:
    """A kernel that is a product of one for each axis. A cell is `aspect` times as tall as wide."""
    across = axis_weights(spread.columns, spread)
    if not on_grid:
        falloff = _falloff(spread.periodic, across)
        return Matrices(spread, _NO_MATRIX, _in_strips(across, WIDE), falloff)
    down = axis_weights(spread.rows, spread._replace(width=spread.width / aspect))
    falloff = _falloff(spread.periodic, down, across)
    return Matrices(spread, _in_strips(down, TILE_ROWS), _in_strips(across, TILE_COLUMNS), falloff)


def from_matrix(shares: Array) -> Matrices:
    """Any dispersal at all: `shares[i, j]` goes from patch i to patch j."""
    chain = Spread(1, len(shares), False, False, 0.0, 0.0)
    return Matrices(chain, _NO_MATRIX, _in_strips(shares, WIDE), np.ones(len(shares)))


def gains_by_transforms(matrices: Matrices) -> bool:
    """Whether the kernel reaches so far that `Separable` would try Fourier transforms."""
    spread = matrices.spread
    band = 2 * int(np.count_nonzero(matrices.falloff > kernels.WITHOUT_EFFECT))
    terms = min(band, spread.rows) + min(band, spread.columns)
    return bool(len(matrices.down) and not spread.width_per_density and terms > _TERMS_UP_TO)


def _axis_gains(first_shares: Array, periodic: bool) -> Array:
    """The gain of each wave along one axis, on a ring so long that absorbing edges stay apart."""
    from scipy import fft

    if periodic:
        return fft.fft(first_shares).real
    near = first_shares[first_shares > 1e-22 * first_shares[0]]
    ring = np.zeros(fft.next_fast_len(len(first_shares) + len(near) - 1, real=True))
    ring[: len(near)] = near
    ring[len(ring) - len(near) + 1 :] = near[:0:-1]
    return fft.fft(ring).real


def _transformed(grid: Array, gains: Array, torus: tuple[int, ...]) -> Array:
    from scipy import fft

    rows, columns = grid.shape
    # Axis by axis, so that rows which are only padding are never transformed.
    waves = fft.fft(fft.rfft(grid, torus[1]), torus[0], axis=0, overwrite_x=True)
    waves *= gains
    waves = fft.ifft(waves, axis=0, overwrite_x=True)[:rows]
    return fft.irfft(waves, torus[1], overwrite_x=True)[:, :columns]


class Separable:
    """Dispersal by `matrices`, outside the kernel. Only the flattened `cells` of the result count.

    A wide kernel goes by Fourier transforms, unless their rounding would show in some patch.
    """

    def __init__(self, matrices: Matrices, cells: np.ndarray | slice = slice(None)) -> None:
        self._matrices = matrices
        self._cells = cells
        self._gains = None
        if gains_by_transforms(matrices):
            spread = matrices.spread
            down, across = (
                _axis_gains(each[:, 0].reshape(-1)[: each.shape[1]], spread.periodic)
                for each in (matrices.down, matrices.across)
            )
            self._torus = (len(down), len(across))
            self._gains = np.outer(down, across[: len(across) // 2 + 1])

    def __call__(self, young: Array) -> Array:
        spread = self._matrices.spread
        if self._gains is not None:
            grid = young.reshape(spread.rows, spread.columns)
            after = _transformed(grid, self._gains, self._torus).reshape(-1)
            counted = after[self._cells]
            if counted.min() > _WELL_ABOVE_ROUNDING * counted.max():
                return after
        padded = np.zeros(young.size + TILE_ROWS * spread.columns)
        padded[: young.size] = young
        after = np.empty(young.size)
        room = kernels.room_for(spread)
        kernels.disperse(padded[: young.size], self._matrices, room, after, budget.stop_flag())
        return after


def _endless_oblong_sum(down: float, across: float) -> float:
    """As `_endless_radial_sum`, with a decay of its own along each axis."""
    from scipy.special import k1

    slow, fast = sorted((down, across))
    # Where the decay is this slow, an integral differs from the sum by a millionth or so.
    if fast < _SMOOTH:
        return 2 * np.pi / (slow * fast)
    if slow < _SMOOTH:
        lines = fast * np.arange(1, 2 + math.ceil(38 / fast))
        return float(1 / np.tanh(slow / 2) + 4 / slow * (lines * k1(lines)).sum())
    rows, columns = (each * np.arange(1, 2 + math.ceil(38 / each)) for each in (down, across))
    on_axes = np.exp(-rows).sum() + np.exp(-columns).sum()
    return float(1 + 2 * on_axes + 4 * np.exp(-np.hypot.outer(rows, columns)).sum())


def _endless_radial_sum(decay: float) -> float:
    if decay < 0.1:
        # By Poisson summation, with the sums of |k|⁻³ and |k|⁻⁵ over the square lattice.
        near = (
            9.0336216831 * decay / (2 * np.pi) ** 2
            - 1.5 * 5.0902582337 * decay**3 / (2 * np.pi) ** 4
        )
        return 2 * np.pi / decay**2 + near
    steps = np.arange(1 + math.ceil(38 / decay))
    return float(1 + 4 * np.exp(-decay * np.hypot.outer(steps[1:], steps)).sum())


def radial_matrix(spread: Spread) -> Matrices:
    rows, columns = np.divmod(np.arange(spread.rows * spread.columns), spread.columns)
    return from_matrix(
        radial_shares(spread)[np.subtract.outer(rows, rows), np.subtract.outer(columns, columns)]
    )


def radial_shares(spread: Spread, aspect: float = 1.0) -> Array:
    """What a source sends to each offset, on a torus large enough that absorbing edges stay
    apart. A cell is `aspect` times as tall as it is wide.
    """
    decay = math.sqrt(3) / max(spread.width, 1e-6)
    sides = [side if spread.periodic else 2 * side for side in (spread.rows, spread.columns)]
    down, across = (np.minimum(np.arange(n), n - np.arange(n)) for n in sides)
    weights = np.exp(-decay * np.hypot.outer(aspect * down, across))
    weights[weights < 1e-100] = 0
    if aspect != 1:
        return weights / _endless_oblong_sum(aspect * decay, decay)
    return weights / (weights.sum() if spread.periodic else _endless_radial_sum(decay))


def _waves(torus: int, side: int) -> Array:
    """Orthonormal real waves (the Hartley basis), in which an even kernel is diagonal."""
    angles = 2 * np.pi * (np.outer(range(torus), range(side)) % torus) / torus
    return (np.cos(angles) + np.sin(angles)) / math.sqrt(torus)


class Convolution:
    """Radial dispersal on a large lattice, as a product of waves."""

    def __init__(self, spread: Spread, aspect: float = 1.0) -> None:
        from scipy import fft

        shares = radial_shares(spread, aspect)
        self._shape, self._torus = (spread.rows, spread.columns), shares.shape
        by_matrices = max(self._torus) <= MATRICES_UP_TO
        self._bases = [
            _waves(*sizes) for sizes in zip(self._torus, self._shape, strict=True) if by_matrices
        ]
        self._gains = np.ascontiguousarray((fft.fft2 if by_matrices else fft.rfft2)(shares).real)

    def __call__(self, young: Array) -> Array:
        if self._bases:
            down, across = self._bases
            spread = down.T @ (down @ young.reshape(self._shape) @ across.T * self._gains) @ across
        else:
            from scipy import fft

            waves = fft.rfft2(young.reshape(self._shape), self._torus)
            waves *= self._gains
            spread = fft.irfft2(waves, self._torus, overwrite_x=True)[
                : self._shape[0], : self._shape[1]
            ]
        # Rounding would leave empty land a little above or below zero.
        return np.where(spread > _ROUNDING * spread.max(), spread, 0).reshape(-1)


def sideways_shares(spread: Spread, radial: bool, aspect: float = 1.0) -> Array:
    """What the middle column sends to each column."""
    middle = spread.columns // 2
    if radial:
        return radial_shares(spread, aspect).sum(axis=0)[np.arange(spread.columns) - middle]
    return axis_weights(spread.columns, spread)[middle]


class OverLand:
    """Dispersal among the land patches of a map, in the least rectangle that holds them.

    `spread` is for that rectangle, with its width in columns. Those who would settle beyond the
    coast are lost or, if it `reflects`, stay where they were born.
    """

    def __init__(self, habitat: Habitat, spread: Spread, radial: bool, reflects: bool) -> None:
        self._size = spread.rows * spread.columns
        self._cells = np.flatnonzero(habitat.land[habitat.window])
        aspect = habitat.cell_size[0] / habitat.cell_size[1]
        self._spreading: Convolution | Separable
        if radial:
            self._spreading = Convolution(spread, aspect)
        else:
            matrices = separable(spread, len(habitat.shape) == 2, aspect)
            self._spreading = Separable(matrices, self._cells)
        self._returned: Array | float = 0.0
        if reflects:
            # The kernel is symmetric, so what reaches a patch from all land is what it lands.
            self._returned = np.maximum(1 - self._landed(np.ones(len(self._cells))), 0)

    def _landed(self, young: Array) -> Array:
        grid = np.zeros(self._size)
        grid[self._cells] = young
        return self._spreading(grid).take(self._cells)

    def __call__(self, young: Array) -> Array:
        after = self._landed(young) + self._returned * young
        after[after < NEGLIGIBLE] = 0
        return after
