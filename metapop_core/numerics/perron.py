"""The leading eigenvalue and eigenvector of a matrix that describes a population's growth.

Nobody subtracts from the density of another patch or stage, so such a matrix has no negative entry
off its diagonal. By the Perron-Frobenius theorem its rightmost eigenvalue is then real, and has an
eigenvector with no negative entry. The methods here rely on that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import DENSE_LIMIT, expect_eigenvalues

# Errors are measured as shares of the matrix's largest row sum of absolute values.
_TOLERANCE = 1e-10
# So many Lanczos steps cost about a third of one sparse factorisation of a map.
_LANCZOS_STEPS = 320
_MOST_KEPT = 32_000_000  # numbers in all their vectors
_SOLVES_PER_SHIFT = 16
_MOST_SHIFTS = 200
_LARGEST_DENSE = 1500


class Eigenpair(NamedTuple):
    """An eigenvalue, and its eigenvector scaled to a largest entry of 1."""

    value: float
    vector: Array


def _pair(value: Any, vector: np.ndarray) -> Eigenpair:
    sizes = np.abs(vector)
    return Eigenpair(float(np.real(value)), sizes / sizes.max())


def has_negative_links(matrix: Any) -> bool:
    """Whether a matrix has an entry off its diagonal that is negative beyond rounding."""
    from scipy import sparse

    matrix = sparse.csr_array(matrix)
    least = -1e-9 * np.abs(matrix.data).max(initial=0)
    return bool((matrix.data < least).sum() > (matrix.diagonal() < least).sum())


def leading_of_operator(times: Callable[[Array], Array], size: int) -> Eigenpair:
    """Return the rightmost eigenpair of the linear map `times`, by Arnoldi's method.

    Raises `LinAlgError` if that does not converge.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    start = np.ones(size)
    # ARPACK's tolerance is relative to the eigenvalue, which is 0 at a threshold, so it is moved.
    shift = 2 * float(np.abs(times(start)).max()) or 1.0

    def shifted(vector: Array) -> Array:
        budget.check()
        return times(vector) + shift * vector

    operator = LinearOperator((size, size), shifted, dtype=float)
    try:
        values, vectors = eigs(
            operator, 1, which="LR", v0=start, ncv=min(40, size), tol=1e-9, maxiter=500
        )
    except ArpackError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return _pair(values[0] - shift, vectors[:, 0])


def leading_of_matrix(matrix: Any) -> Eigenpair:
    """Return the rightmost eigenpair of a dense or sparse matrix, or raise `LinAlgError`.

    Where equal eigenvalues tie, as on two equal islands, the vector covers them all. If negative
    entries make the eigenvalue complex, the result has its real part.
    """
    from scipy import sparse

    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    if matrix.nnz < 2**31:  # Products with a vector are quicker so.
        matrix.indices, matrix.indptr = (
            each.astype(np.int32) for each in (matrix.indices, matrix.indptr)
        )
    if not matrix.nnz:
        return Eigenpair(0.0, np.ones(matrix.shape[0]))
    balanced, log_scales = _balanced(matrix)
    if has_negative_links(matrix):
        value, vector = _of_any_signs(matrix if balanced is None else balanced)
    elif balanced is None:
        return _of_unsymmetric(matrix)
    else:
        value, vector = _of_symmetric(balanced)
        if np.ptp(log_scales) > 4:  # The scales would magnify the rounding in the vector's tails.
            vector = _vector_for(balanced, value)
    with np.errstate(divide="ignore"):
        logs = np.log(vector) + log_scales
    return Eigenpair(value, np.exp(logs - logs.max()))


def _norm(matrix: Any) -> float:
    return float((abs(matrix) @ np.ones(matrix.shape[0])).max())


def _balanced(matrix: Any) -> tuple[Any, Array]:
    """Return D⁻¹ A D with opposite entries of equal size, and log D; None if no diagonal D does so.

    Drift and uneven growth before dispersal give such matrices. Left as they are, their
    eigenvalues can be too ill-conditioned to compute.
    """
    logs = np.zeros(matrix.shape[0])
    matrix.sort_indices()
    turned = matrix.T.tocsr()
    if not np.array_equal(matrix.indptr, turned.indptr):
        return None, logs
    if not np.array_equal(matrix.indices, turned.indices):
        return None, logs
    if np.abs(matrix.data - turned.data).max() <= 1e-14 * np.abs(matrix.data).max():
        return matrix, logs
    ratios = np.sqrt(np.abs(matrix.data / turned.data))
    rises = np.log(ratios)
    logs = _summed_down_tree(matrix, rises)
    steps = np.repeat(logs, np.diff(matrix.indptr)) - logs[matrix.indices]
    if not np.abs(steps - rises).max() <= 1e-7:
        return None, 0 * logs
    turned.data = matrix.data / ratios
    return turned, logs


def _summed_down_tree(matrix: Any, rises: Array) -> Array:
    """Return a value for each row that exceeds its parent's, in a spanning tree, by their rise.

    `rises` has a value for each entry of the matrix, whose pattern must be symmetric.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    size = matrix.shape[0]
    parts = connected_components(matrix, connection="strong")[1]
    roots = np.zeros(parts.max() + 1, dtype=matrix.indices.dtype)
    roots[parts] = np.arange(size)
    # One extra node joins the separate parts, so that one search reaches them all.
    targets = np.append(matrix.indices, roots)
    starts = np.append(matrix.indptr, len(targets)).astype(targets.dtype)
    joined = sparse.csr_array((np.ones(len(targets)), targets, starts), shape=(size + 1,) * 2)
    parents = breadth_first_order(joined, size)[1][:size].astype(np.intp)
    parents[roots] = roots
    links = sparse.csr_array((rises, matrix.indices, matrix.indptr), shape=matrix.shape)
    sums = links[np.arange(size), parents]
    # Each round doubles the length of the paths that have been summed.
    while not np.array_equal(parents, ancestors := parents[parents]):
        sums, parents = sums + sums[parents], ancestors
    return sums


def _of_any_signs(matrix: Any) -> Eigenpair:
    size = matrix.shape[0]
    if size > _LARGEST_DENSE:
        return leading_of_operator(lambda vector: matrix @ vector, size)
    expect_eigenvalues(size)
    values, vectors = np.linalg.eig(matrix.toarray())
    best = values.real.argmax()
    return _pair(values[best], vectors[:, best])


def _solver(matrix: Any, shift: float) -> Callable[[Array], Array]:
    """Return the function that multiplies by (shift - matrix)⁻¹.

    With a shift above the leading eigenvalue no pivoting is needed, and no digits cancel.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    budget.check()
    budget.expect(2e-8 * matrix.shape[0] ** 1.5)
    shifted = sparse.csc_array(shift * sparse.eye_array(matrix.shape[0]) - matrix)
    try:
        return splu(
            shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        ).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def _vector_for(matrix: Any, value: float) -> Array:
    """Return the eigenvector of the leading `value`, by inverse iteration from all ones."""
    # Down a long one-way chain, a shift that is too close makes the solution overflow.
    for gap in (1e-9, 1e-6, 1e-3, 0.1, 1):
        solve = _solver(matrix, value + gap * _norm(matrix))
        vector = np.ones(matrix.shape[0])
        with np.errstate(all="ignore"):
            for _ in range(_SOLVES_PER_SHIFT):
                vector = np.abs(solve(vector))
                vector /= vector.max()
        if np.isfinite(vector).all():
            return vector
    raise np.linalg.LinAlgError("The leading eigenvector was not found.")


def _of_symmetric(matrix: Any) -> Eigenpair:
    """Lanczos steps find a well-separated eigenvalue soonest; otherwise they supply a shift."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    size = matrix.shape[0]
    if size <= DENSE_LIMIT:
        value = float(np.linalg.eigvalsh(matrix.toarray())[-1])
        return Eigenpair(value, _vector_for(matrix, value))
    norm = _norm(matrix)
    # The eigenvalue's error is the square of the residual, over the gap to the next eigenvalue.
    value, residual, vector = _lanczos(matrix, 1e-7 * norm)
    if vector is not None:
        return _pair(value, vector)
    # No eigenvalue exceeds the largest row sum. A closer shift is above all eigenvalues exactly if
    # its inverse keeps a positive vector positive.
    ceiling = float(matrix.sum(axis=1).max()) + _TOLERANCE * norm
    for shift in (min(value + 2 * residual, ceiling), ceiling):
        solve = _solver(matrix, shift)
        if (start := solve(np.ones(size))).min() > 0:
            break
    inverse = LinearOperator((size, size), solve, dtype=float)
    try:
        values, vectors = eigsh(inverse, 1, v0=start, ncv=10, tol=1e-8)
    except ArpackError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return _pair(shift - 1 / values[0], vectors[:, 0])


def _lanczos(matrix: Any, tolerance: float) -> tuple[float, float, Array | None]:
    """Estimate the leading eigenvalue by Lanczos (1950) steps from all ones.

    Return it, its residual and, if that is within the `tolerance`, its vector. The leading
    eigenvalue needs no reorthogonalisation, which takes most of ARPACK's time.
    """
    from scipy.linalg import eigh_tridiagonal

    size = matrix.shape[0]
    most = max(min(_LANCZOS_STEPS, _MOST_KEPT // size), 8)
    # These only build the vector at the end, for which single precision is enough.
    kept = np.empty((most, size), dtype=np.float32)
    diagonals, besides = np.zeros(most), np.zeros(most)
    previous, basis = np.zeros(size), np.full(size, size**-0.5)
    # No BLAS here: on a busy machine its threads take far longer to meet than to add.
    for step in range(most):
        kept[step] = basis
        ahead = matrix @ basis
        ahead -= np.multiply(previous, besides[step - 1], out=previous)
        diagonals[step] = np.einsum("i,i", basis, ahead)
        ahead -= np.multiply(basis, diagonals[step], out=previous)
        besides[step] = np.sqrt(np.einsum("i,i", ahead, ahead))
        if step % 4 == 0 or step == most - 1 or besides[step] <= tolerance:
            budget.check()
            values, weights = eigh_tridiagonal(
                diagonals[: step + 1], besides[:step], select="i", select_range=(step, step)
            )
            residual = float(besides[step] * abs(weights[-1, 0]))
            if residual <= tolerance:
                vector = weights[:, 0].astype(np.float32) @ kept[: step + 1]
                return float(values[0]), residual, vector.astype(float)
        ahead *= 1 / besides[step]
        previous, basis = basis, ahead
    return float(values[0]), residual, None


def _of_unsymmetric(matrix: Any) -> Eigenpair:
    from scipy.sparse.csgraph import connected_components

    count, parts = connected_components(matrix, connection="strong")
    if count == 1:
        return _by_falling_shifts(matrix)
    # One-way links between parts change no eigenvalue, and would slow the iteration.
    within = matrix.tocoo(copy=True)
    within.data[parts[within.row] != parts[within.col]] = 0
    value = _by_falling_shifts(within.tocsr()).value
    return Eigenpair(value, _vector_for(matrix, value))


def _by_falling_shifts(matrix: Any) -> Eigenpair:
    """Inverse iteration whose shift falls to the eigenvalue from above (Noda 1971).

    For any positive x, the largest of (A x) / x is at least the leading eigenvalue.
    """
    margin = _TOLERANCE * _norm(matrix) or 1.0
    vector = np.ones(matrix.shape[0])
    ceiling = float((matrix @ vector).max())
    for _ in range(_MOST_SHIFTS):
        shift = ceiling + margin
        solve = _solver(matrix, shift)
        for _ in range(_SOLVES_PER_SHIFT):
            budget.check()
            solved = solve(vector)
            ratios = vector / solved
            ceiling = shift - float(ratios.min())
            vector = np.maximum(solved / solved.max(), 1e-250)
            # The smallest of (A x) / x is a lower bound, but closes only if all parts are linked.
            if np.ptp(ratios) <= margin:
                return Eigenpair(ceiling, vector)
        if shift - ceiling <= 2 * margin:
            return Eigenpair(ceiling, vector)
    raise np.linalg.LinAlgError("The leading eigenvalue did not converge.")
