"""The eigenvalues of a network's connectivity, whether or not it can be diagonalised.

Every matrix has a triangular form. In it each mode is driven only by those before it, so the
eigenvalues still decide what grows in the long run (Jansen & Lloyd 2000, discussion).
"""

from dataclasses import dataclass

import numpy as np

from metapop_core.numerics.jit import Array

_WORST_CONDITION = 1e6


@dataclass(frozen=True, eq=False)
class NetworkSpectrum:
    """The eigenvalues of a connectivity, 0 first, and their left eigenvectors as rows."""

    values: np.ndarray
    patterns: np.ndarray
    # Whether the patterns form a basis. If not, the matrix is defective, or nearly so.
    is_complete: bool = True
    error: float = 0.0  # about how far rounding may have moved the values


def spectrum_of(matrix: Array) -> NetworkSpectrum:
    """Return the spectrum of a connectivity `matrix` whose columns sum to zero."""
    symmetric = np.array_equal(matrix, matrix.T)
    values, vectors = np.linalg.eigh(matrix) if symmetric else np.linalg.eig(matrix.T)
    is_complete = symmetric or bool(np.linalg.cond(vectors) <= _WORST_CONDITION)
    error = 0.0
    if not is_complete:
        rough = values
        values, error = _values_by_part(matrix)
        vectors = vectors[:, np.abs(np.subtract.outer(values, rough)).argmin(axis=1)]
    order = np.argsort(-values.real, kind="stable")
    values = values[order]
    values[0] = 0
    # Each further part that nothing flows into has a zero too.
    values[np.abs(values) < 1e-13 * np.abs(matrix).max()] = 0
    return NetworkSpectrum(values, vectors.T[order], is_complete, error)


def _values_by_part(matrix: Array) -> tuple[np.ndarray, float]:
    """Return the eigenvalues and their error, one strongly connected component at a time.

    A rounding error ε moves a k-fold defective eigenvalue by about the k-th root of ε. Links
    between components change no eigenvalue, so leaving them out makes those of a river exact.
    """
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix != 0, connection="strong")
    found = []
    error = 0.0
    for label in range(count):
        block = matrix[np.ix_(labels == label, labels == label)]
        values = np.linalg.eigvals(block)
        blur = 1e-14 * np.sin(np.arange(1.0, block.size + 1) ** 2).reshape(block.shape)
        moved = np.linalg.eigvals(block * (1 + blur))
        error = max(error, float(np.abs(np.subtract.outer(moved, values)).min(axis=1).max()))
        found.append(values)
    return np.concatenate(found), error
