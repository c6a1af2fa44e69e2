"""Metapopulation capacity and equilibrium of a landscape matrix (Hanski & Ovaskainen 2000)."""

import contextlib
from dataclasses import dataclass

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array

_MOST_NEWTON_STEPS = 200
# Beyond this size only the leading eigenvalue is looked for.
_ALL_EIGENVALUES_UP_TO = 200


@dataclass(frozen=True, eq=False)
class Capacity:
    """A landscape's metapopulation capacity, and each patch's share of it."""

    value: float
    shares: Array  # they sum to 1, or are all 0 if the capacity is 0


def _eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Return eigenvalues in rising order, and their eigenvectors as columns.

    A large matrix may give only the leading pair.
    """
    if len(matrix) > _ALL_EIGENVALUES_UP_TO:
        from scipy.sparse.linalg import ArpackError, eigsh

        # A positive start is never orthogonal to the leading eigenvector, and repeats exactly.
        with contextlib.suppress(ArpackError):
            return eigsh(matrix, k=1, which="LA", v0=np.ones(len(matrix)), maxiter=50)
    # This cannot be interrupted.
    budget.expect(2e-10 * len(matrix) ** 3)
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def capacity_of(matrix: Array) -> Capacity:
    """Return the capacity of a symmetric landscape `matrix`, which is its leading eigenvalue.

    The patches' shares are the squared entries of the unit eigenvector.
    """
    largest = matrix.max()
    if largest == 0:
        return Capacity(0.0, np.zeros(len(matrix)))
    # What is left out is far below rounding, and would lead to slow subnormal numbers.
    values, vectors = _eigenpairs(np.where(matrix > 1e-30 * largest, matrix / largest, 0))
    # Isolated clusters of equal capacity repeat the leading eigenvalue, so average its vectors.
    leading = values >= values[-1] * (1 - 1e-11)
    shares = np.square(vectors[:, leading]).mean(axis=1) * matrix.any(axis=1)
    return Capacity(float(values[-1] * largest), shares)


def equilibrium_of(matrix: Array, threshold: float) -> Array:
    """Return the equilibrium occupancies: the greatest p with (1 - p) M p = threshold · p.

    M is `matrix`. Newton's method converges from full occupancy, since Mp / (Mp + threshold) is
    concave in p.
    """
    scaled = matrix / threshold
    shares = np.ones(len(matrix))
    for _ in range(_MOST_NEWTON_STEPS):
        budget.check()
        pressure = scaled @ shares
        slopes = scaled / np.square(1 + pressure)[:, None]
        change = np.linalg.solve(np.eye(len(matrix)) - slopes, pressure / (1 + pressure) - shares)
        shares += change
        if np.abs(change).max() < 1e-13:
            break
    return np.maximum(shares, 0)
