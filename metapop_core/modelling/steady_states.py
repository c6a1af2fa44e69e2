"""The uniform equilibria of any model, each with its stability."""

from dataclasses import dataclass

import numpy as np

from metapop_core.modelling.model import Model
from metapop_core.modelling.one_patch import as_rates, one_patch, usual_start
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.theory.continua import one_of_each
from metapop_core.theory.dynamics import Dynamics, growth_of
from metapop_core.theory.roots import all_roots, sizes_of

# A double root is known only to about this share, and its eigenvalues no better.
_ROOT_ERROR = 3e-7
_SETS = {1: "line", 2: "surface"}


def state_text(variables: tuple[str, ...], state: Array, digits: int = 6) -> str:
    """Return one patch's `state` as in "N = 1, P = 1.6"."""
    pairs = zip(variables, state.tolist(), strict=False)
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in pairs)


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state that stays as it is if every patch has it.

    Attributes
    ----------
    state : ndarray, shape (variables,)
    eigenvalues : ndarray, shape (variables,)
        Of a lone patch, the fastest growing first: rates for a flow, multipliers for a map.
    stability : {"stable", "unstable", "neutral", "unknown"}
        Of a lone patch. It is unknown where the equations have no finite slope.
    waves_grow : bool or None
        Whether a difference between patches grows. None if the patches are not all alike.
    dimension : int
        0 for a single point. Otherwise `state` is one point of a line (1) or a surface (2 or
        more) of equilibria.
    variables : tuple of str
    """

    state: Array
    eigenvalues: np.ndarray
    stability: str
    waves_grow: bool | None
    dimension: int
    variables: tuple[str, ...]

    @property
    def stable(self) -> bool:
        """Whether a lone patch returns from any small disturbance. A neutral one does not."""
        return self.stability == "stable"

    def __str__(self) -> str:
        place = state_text(self.variables, self.state)
        outcome = "stability unknown" if self.stability == "unknown" else self.stability
        if self.dimension:
            kind = _SETS.get(self.dimension, f"{self.dimension}-dimensional set")
            return f"a {kind} of equilibria through {place}: {outcome} there"
        if self.stable and self.waves_grow:
            outcome = "stable in a lone patch, but waves grow"
        return f"{place}: {outcome}"

    def __repr__(self) -> str:
        return f"Equilibrium({self})"


def _stabilities(dynamics: Dynamics, states: Array) -> tuple[np.ndarray, list[str]]:
    """Return the eigenvalues of `states`, the fastest growing first, and a word for each state."""
    errors = _ROOT_ERROR * sizes_of(dynamics, states)
    nearby = np.vstack([states, states + errors, states - errors])
    eigenvalues = dynamics.eigenvalues(dynamics.linearised(nearby)[1]).reshape(3, *states.shape)
    growth = growth_of(eigenvalues, is_flow=dynamics.is_flow)
    leading = growth.max(axis=-1)
    tolerance = dynamics.tolerance(eigenvalues[0])
    words = np.select(
        [
            np.isnan(leading[0]),
            (np.fmin.reduce(leading) > 0) & (leading[0] > tolerance),
            (np.fmax.reduce(leading) < 0) & (leading[0] < -tolerance),
        ],
        ["unknown", "unstable", "stable"],
        "neutral",
    )
    order = np.lexsort((-eigenvalues[0].imag, -growth[0]), axis=-1)
    return np.take_along_axis(eigenvalues[0], order, axis=-1), words.tolist()


@derived
def steady_states(model: Model) -> tuple[Equilibrium, ...]:
    """Return the equilibria found, in rising order, or raise `InputError` if there can be none."""
    dynamics = one_patch(model)
    roots = all_roots(dynamics, effort=40 if dynamics.is_exact else 16)
    roots = roots[(roots <= model._upper_bound * (1 + 1e-9)).all(axis=1)]
    if not len(roots):
        return ()
    states, dimensions = one_of_each(dynamics, roots, usual_start(model))
    eigenvalues, words = _stabilities(dynamics, states)
    waves = dynamics.wave_growth(states)
    waves_grow = waves > 3 * dynamics.tolerance(eigenvalues)
    rates = as_rates(model, dynamics, eigenvalues)
    states.flags.writeable = False
    return tuple(
        Equilibrium(
            state=states[row],
            eigenvalues=rates[row] if rates[row].imag.any() else rates[row].real,
            stability=words[row],
            waves_grow=None if np.isnan(waves[row]) else bool(waves_grow[row]),
            dimension=int(dimensions[row]),
            variables=model.variables,
        )
        for row in np.lexsort(states.astype(np.float32).T[::-1])
    )
