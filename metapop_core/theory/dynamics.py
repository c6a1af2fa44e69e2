"""A model's change and its Jacobian at many states and parameter values at once.

The search for equilibria and the continuation of branches know a model only in this form.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from metapop_core.numerics.jit import Array

# The step of a finite difference, as a share of the value that is nudged.
_NUDGE = 2e-6
_ROUNDING = 8 * np.finfo(float).eps


def eigenvalues_of(matrices: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of a stack of small matrices; NaN for a matrix that is not finite."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0]
    is_finite = np.isfinite(matrices).all(axis=(-2, -1))
    values = np.linalg.eigvals(np.where(is_finite[..., None, None], matrices, 0))
    return np.where(is_finite[..., None], values, np.nan)


def growth_of(eigenvalues: np.ndarray, *, is_flow: bool) -> Array:
    """Return each eigenvalue's distance from neutral stability, which is positive if unstable.

    It is the real part for a flow, and the modulus minus 1 for a map.
    """
    return eigenvalues.real if is_flow else np.abs(eigenvalues) - 1


def fastest_growth(matrices: np.ndarray, *, is_flow: bool) -> Array:
    """Return the greatest `growth_of` any eigenvalue of each matrix in a stack."""
    if matrices.shape[-1] != 2:
        return growth_of(eigenvalues_of(matrices), is_flow=is_flow).max(axis=-1)
    # For thousands of waves, the quadratic formula is many times quicker than LAPACK.
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    with np.errstate(all="ignore"):
        middle = (a + d) / 2
        square = ((a - d) / 2) ** 2 + b * c
        if is_flow and not np.iscomplexobj(square):
            return middle + np.sqrt(np.maximum(square, 0))
        root = np.sqrt(square.astype(complex))
        return np.maximum(*(growth_of(middle + each, is_flow=is_flow) for each in (root, -root)))


def least_steps(matrices: Array, residuals: Array) -> Array:
    """Solve a stack of linear systems. A singular one gets its shortest least-squares solution."""
    norms = np.sqrt(np.einsum("mij,mij->mi", matrices, matrices))
    norms = np.where(norms > 0, norms, 1)
    matrices, residuals = matrices / norms[..., None], (residuals / norms)[..., None]
    is_regular = np.abs(np.linalg.det(matrices)) > 1e-11
    if is_regular.all():
        return np.linalg.solve(matrices, residuals)[..., 0]
    steps = np.empty(residuals.shape)
    steps[is_regular] = np.linalg.solve(matrices[is_regular], residuals[is_regular])
    # Tikhonov's regularisation leaves out the directions that the equations do not decide.
    singular = matrices[~is_regular]
    products = singular @ singular.mT + 1e-14 * np.eye(matrices.shape[-1])
    steps[~is_regular] = singular.mT @ np.linalg.solve(products, residuals[~is_regular])
    return steps[..., 0]


class Dynamics(ABC):
    """The dynamics, without noise, of one patch or of all patches together.

    `states` are shaped (count, size). `values`, shaped (count,), are those of the one parameter
    that is free to vary; None stands for the model's present value.

    Attributes
    ----------
    is_flow : bool
        Whether `change` is a rate. For a map it is the next state minus the present one.
    typical : ndarray, shape (size,)
        The order of magnitude of each entry of a state.
    signed : ndarray of bool, shape (size,)
        Which entries may be negative. The others are densities.
    sources : ndarray of int, shape (size,)
        For a lag, the entry whose earlier value it holds; for any other entry, its own place.
    is_exact : bool
        Whether derivatives come from the equations, and not from finite differences. Many states
        then cost little more than one.
    """

    is_exact = False

    def __init__(
        self,
        *,
        is_flow: bool,
        typical: Array,
        signed: np.ndarray,
        sources: np.ndarray | None = None,
    ) -> None:
        self.is_flow = is_flow
        self.typical = typical
        self.signed = signed
        self.sources = np.arange(len(typical)) if sources is None else sources

    @property
    def size(self) -> int:
        """The number of entries of a state."""
        return len(self.typical)

    @abstractmethod
    def change(self, states: Array, values: Array | None = None) -> Array:
        """Return the change of each state. It is NaN where the model gives no number."""

    def change_at(self, values: Array | None) -> Callable[[Array], Array]:
        """Return `change` as a function of the states alone, for a run that calls it often."""
        return lambda states: self.change(states, values)

    def linearised(self, states: Array, values: Array | None = None) -> tuple[Array, Array]:
        """Return the `change`, and its Jacobian shaped (count, size, size).

        By default the differences are one-sided, as a density cannot go below zero, and of second
        order.
        """
        count, size = states.shape
        magnitudes = np.abs(states)
        nudges = _NUDGE * np.maximum(magnitudes, np.where(self.signed, 1, 0.1) * self.typical)
        pattern = np.vstack([np.zeros(size), np.eye(size), 2 * np.eye(size)])
        tried = states[:, None] + nudges[:, None] * pattern
        repeated = None if values is None else np.repeat(values, len(pattern))
        changes = self.change(tried.reshape(-1, size), repeated).reshape(count, -1, size)
        with np.errstate(all="ignore"):
            rises = 4 * changes[:, 1 : size + 1] - changes[:, size + 1 :] - 3 * changes[:, :1]
            if not self.is_flow:  # A variable that stays as it is must get a slope of exactly 0.
                rises[np.abs(rises) <= _ROUNDING * np.abs(tried[:, size + 1 :])] = 0
            return changes[:, 0], (rises / (2 * nudges[:, :, None])).mT

    def eigenvalues(self, jacobians: Array) -> np.ndarray:
        """Return the rates of a flow or the multipliers of a map, from Jacobians of the change."""
        return eigenvalues_of(jacobians) + (0 if self.is_flow else 1)

    def tolerance(self, eigenvalues: np.ndarray) -> Array:
        """Return the growth below which each row of `eigenvalues` cannot be told from neutral."""
        largest = np.abs(eigenvalues).max(axis=-1, initial=0, where=np.isfinite(eigenvalues))
        if self.is_exact:
            return 1e-12 * np.maximum(largest, 0.01)
        return 1e-8 * np.maximum(largest, 1)

    def wave_growth(self, states: Array, values: Array | None = None) -> Array:
        """Return the `growth_of` the fastest spatial wave on each uniform state.

        It is -inf if there is only one patch, and NaN if the patches differ.
        """
        return np.full(len(states), np.nan)

    def runs(self, starts: Array, values: Array, steps: int) -> Array | None:
        """Return the model's own runs, shaped (steps, count, size); None if `change` is quicker."""
        return None
