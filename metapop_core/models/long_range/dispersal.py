"""The ways in which offspring are spread, each prepared once for a set of parameters."""

import math
from dataclasses import dataclass

import numpy as np

from metapop_core.models.long_range.kernels import Spread, axis_weights
from metapop_core.numerics.jit import Array
from metapop_core.numerics.matrices import TILE_COLUMNS, TILE_ROWS
from metapop_core.numerics.simd import WIDE

# Up to this side, matrix products beat the fast Fourier transform.
MATRICES_UP_TO = 72
# Up to this many patches, one matrix from each to each is quicker still.
DENSE_UP_TO = 400


@dataclass(frozen=True, eq=False)
class Matrices:
    """Dispersal as one matrix product for each axis."""

    spread: Spread
    down: Array
    across: Array


def _padded(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


def separable(spread: Spread, on_grid: bool) -> Matrices:
    down = (
        axis_weights(spread.rows, _padded(spread.rows, TILE_ROWS), spread)
        if on_grid
        else np.empty((0, 0))
    )
    pitch = _padded(spread.columns, WIDE if spread.rows == 1 else TILE_COLUMNS)
    return Matrices(spread, down, axis_weights(spread.columns, pitch, spread))


def from_matrix(shares: Array) -> Matrices:
    """Any dispersal at all: `shares[i, j]` goes from patch i to patch j."""
    across = np.pad(shares, [(0, 0), (0, -len(shares) % WIDE)])
    return Matrices(Spread(1, len(shares), False, False, 0.0, 0.0), np.empty((0, 0)), across)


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


def radial_shares(spread: Spread) -> Array:
    """What a source sends to each offset, on a torus large enough that absorbing edges stay
    apart.
    """
    decay = math.sqrt(3) / max(spread.width, 1e-6)
    sides = [side if spread.periodic else 2 * side for side in (spread.rows, spread.columns)]
    weights = np.exp(
        -decay * np.hypot.outer(*(np.minimum(np.arange(n), n - np.arange(n)) for n in sides))
    )
    weights[weights < 1e-100] = 0
    return weights / (weights.sum() if spread.periodic else _endless_radial_sum(decay))


def _waves(torus: int, side: int) -> Array:
    """Orthonormal real waves (the Hartley basis), in which an even kernel is diagonal."""
    angles = 2 * np.pi * (np.outer(range(torus), range(side)) % torus) / torus
    return (np.cos(angles) + np.sin(angles)) / math.sqrt(torus)


class Convolution:
    """Radial dispersal on a large lattice, as a product of waves."""

    def __init__(self, spread: Spread) -> None:
        from scipy import fft

        shares = radial_shares(spread)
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
        # Rounding in the transforms can leave an empty patch just below zero.
        return np.maximum(spread, 0).reshape(-1)
