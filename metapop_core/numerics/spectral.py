"""Eigenvalues and linear solves that suit the size of the problem."""

from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array

# Up to this many unknowns, dense linear algebra is quicker than iteration.
DENSE_LIMIT = 400


def solve(matrix: Any, right: Array) -> Array:
    """Raises `LinAlgError` if the dense or sparse matrix is singular."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.solve(matrix, right)
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def expect_eigenvalues(size: int) -> None:
    """LAPACK cannot be interrupted, so stop now if a matrix of this `size` is over the budget."""
    budget.expect(1e-9 * size**3)


def eigenvalues(operator: Any, rightmost: bool = False, tolerance: float = 1e-10) -> np.ndarray:
    """All the eigenvalues of a dense matrix; the leading few of a sparse one or an operator."""
    if isinstance(operator, np.ndarray):
        expect_eigenvalues(len(operator))
        return np.linalg.eigvals(operator)
    from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, eigs

    size = operator.shape[0]
    # A fixed, irregular start keeps results repeatable without favouring symmetric modes.
    start = np.sin(np.arange(1.0, size + 1) ** 2)
    which = "LR" if rightmost else "LM"
    try:
        return eigs(
            operator, 4, which=which, v0=start, ncv=48, tol=tolerance, maxiter=600,
            return_eigenvectors=False,
        )  # fmt: skip
    except ArpackNoConvergence as partial:
        if len(partial.eigenvalues):
            return partial.eigenvalues
        raise np.linalg.LinAlgError("The leading eigenvalue did not converge.") from partial
    except ArpackError as error:
        if not np.any(operator @ start):
            return np.zeros(1)
        raise np.linalg.LinAlgError(str(error)) from error
