"""Jacobians, periods and Lyapunov exponents of any model, measured by running its step.

The steps are taken without noise. An array of several states has them along its last axis.
"""

from typing import Protocol

import numpy as np

from metapop_core.errors import DivergedError, InputError
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import DENSE_LIMIT, eigenvalues

LONGEST_PERIOD = 64
# The error of a multiplier that is measured by finite differences.
MEASURED = 1e-7
# `are_stable` squares a Jacobian at most this many times.
_SQUARINGS = 18


class Steppable(Protocol):
    """The members of a model that the numerical analyses in this package use."""

    @property
    def variables(self) -> tuple[str, ...]: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def patch_count(self) -> int: ...

    @property
    def step_time(self) -> float: ...

    def typical(self) -> Array: ...

    def advance_many(self, states: Array, steps: int) -> Array: ...


def units(model: Steppable) -> Array:
    """Return the typical density for each entry of a flattened state, to scale it by."""
    return np.repeat(model.typical(), model.patch_count)


def advance_flat(model: Steppable, states: Array, steps: int) -> Array:
    """Advance flattened states, shaped (entries, replicates), by `steps` steps without noise."""
    shaped = states.reshape(len(model.variables), *model.shape, -1)
    with np.errstate(all="ignore"):
        return model.advance_many(shaped, steps).reshape(states.shape)


def response(model: Steppable, state: Array, direction: Array) -> Array:
    """Return the Jacobian of one step at `state` times `direction`, both scaled by `units`.

    The positive and negative parts of `direction` are each added as an increase, and the results
    subtracted, so that no density goes negative.
    """
    unit = units(model)[:, None]
    parts = np.maximum(direction.reshape(-1, 1) * [1, -1], 0)
    nudges = 1e-6 * unit * np.column_stack([0 * unit, parts, 2 * parts])
    after = advance_flat(model, state.reshape(-1, 1) + nudges, steps=1) / unit
    slopes = (4 * after[:, 1:3] - after[:, 3:] - 3 * after[:, :1]) / 2e-6
    return (slopes[:, 0] - slopes[:, 1]).reshape(state.shape)


def jacobians(model: Steppable, states: Array, steps: int = 1) -> Array:
    """Return the Jacobian of `steps` steps at each state, scaled by `units`.

    `states` is shaped (entries, replicates), and the result (replicates, entries, entries).

    The differences are one-sided, as a density cannot go below zero, and of second order.
    """
    size, count = states.shape
    unit, nudge = units(model), 1e-6
    tried = np.repeat(states[:, :, None], 2 * size + 1, axis=2)
    entry = np.arange(size)
    tried[entry, :, 1 + entry] += nudge * unit[:, None]
    tried[entry, :, 1 + size + entry] += 2 * nudge * unit[:, None]
    after = advance_flat(model, tried.reshape(size, -1), steps).reshape(size, count, -1)
    slopes = 4 * after[:, :, 1 : size + 1] - after[:, :, size + 1 :] - 3 * after[:, :, :1]
    slopes /= 2 * nudge * unit[:, None, None]
    return np.ascontiguousarray(slopes.swapaxes(0, 1))


def multipliers(model: Steppable, state: Array, steps: int = 1) -> np.ndarray:
    """Return the eigenvalues of the Jacobian of `steps` steps at `state`.

    A large state gives only the largest few.
    """
    flat = state.reshape(-1, 1)
    if flat.size <= DENSE_LIMIT:
        return eigenvalues(jacobians(model, flat, steps)[0])
    from scipy.sparse.linalg import LinearOperator

    nudge = 1e-6 * units(model)[:, None]
    # Differences are central, except in patches too empty to be lowered.
    lowest = np.where(flat > nudge, -np.inf, 0)

    def times(direction: Array) -> Array:
        length = np.abs(direction).max() or 1.0
        both_signs = np.maximum(direction.reshape(-1, 1) / length * [1, -1], lowest)
        tried = flat + nudge * np.where(flat > nudge, both_signs / 2, both_signs)
        after = advance_flat(model, tried, steps) / nudge
        return (after[:, 0] - after[:, 1]) * length

    return eigenvalues(LinearOperator((flat.size, flat.size), times, dtype=float), tolerance=1e-6)


def spectral_radius(model: Steppable, state: Array, steps: int = 1) -> float:
    """Return the largest modulus among the `multipliers` of `steps` steps at `state`."""
    return float(np.abs(multipliers(model, state, steps)).max())


def relaxed(model: Steppable, guess: Array, pace: float) -> Array:
    """Find an equilibrium, stable or not, by damped iteration from `guess`.

    Taking only the fraction `pace` of each step suppresses overshoot. Close to the equilibrium,
    Anderson (1965) mixing of the last steps speeds up convergence. Failure raises `InputError`.
    """
    point, unit = guess.reshape(-1), units(model)
    points: list[Array] = []
    changes: list[Array] = []
    for _ in range(20_000):
        change = advance_flat(model, point[:, None], steps=1)[:, 0] - point
        gap = np.abs(change / unit).max()
        if not np.isfinite(gap):
            break
        if gap < 1e-12:
            return point.reshape(guess.shape)
        points, changes = [*points[-8:], point], [*changes[-8:], change]
        point = point + pace * change
        if gap < 1e-4 and len(points) > 2:
            moves, responses = np.diff(points, axis=0), np.diff(changes, axis=0)
            point = np.maximum(
                point - np.linalg.lstsq(responses.T, change)[0] @ (moves + pace * responses), 0
            )
    raise InputError("No equilibrium was found for these parameters.")


def are_stable(model: Steppable, states: Array, period: int) -> np.ndarray:
    """Whether each state, which recurs after `period` steps, attracts all that is near it."""
    size, count = states.shape
    if size > DENSE_LIMIT:
        # A power of the Jacobian has its leading eigenvalues further apart.
        return np.array([spectral_radius(model, each, 16 * period) < 0.9999 for each in states.T])
    stable = np.zeros(count, dtype=bool)
    for block in np.array_split(np.arange(count), 1 + count * size**2 // 50_000):
        powers = jacobians(model, states[:, block], period) if len(block) else np.empty((0, 0, 0))
        # Squaring is many times quicker than finding eigenvalues: a norm below 1 is a proof.
        for _ in range(_SQUARINGS):
            norms = np.einsum("rij,rij->r", powers, powers)
            stable[block[norms < 0.9]] = True
            undecided = (norms >= 0.9) & (norms < 1e30)
            if not undecided.any():
                break
            block, powers = block[undecided], powers[undecided]
            powers[np.abs(powers) < 1e-100] = 0
            powers = powers @ powers
    return stable


def returns(model: Steppable, states: Array, longest: int = LONGEST_PERIOD) -> Array:
    """Return how far each state is from its start after 1 to `longest` steps.

    The distance is the largest over the entries, scaled by `units`. The result is shaped (longest,
    replicates).
    """
    unit, ahead, gaps = units(model)[:, None], states, []
    for _ in range(longest):
        ahead = advance_flat(model, ahead, steps=1)
        gaps.append((np.abs(ahead - states) / unit).max(axis=0))
    return np.array(gaps)


def period_of(model: Steppable, state: Array, tolerance: float = 1e-6) -> int:
    """Return the period of the cycle through `state`, or 0 if there is none up to 64 steps."""
    gaps = returns(model, state.reshape(-1, 1))[:, 0]
    # A damped oscillation repeats after two steps more closely than after one. Shorter periods
    # get a looser tolerance, so that it is not mistaken for a 2-cycle.
    return int(np.argmax(gaps < 100 * tolerance) + 1) if gaps.min() < tolerance else 0


def lyapunov_exponent(
    model: Steppable, state: Array, steps: int = 1000, signed: tuple[int, ...] = ()
) -> float:
    """The mean growth rate of a small disturbance, per unit of time, from a twin run.

    A rate smaller than about 10 / (duration of the run) cannot be told from zero. The variables at
    the places `signed` may be negative. The steps must not depend on time.
    """
    unit = units(model)
    is_signed = np.repeat(np.isin(range(len(model.variables)), signed), model.patch_count)
    stride = 4
    # The start may be an unstable equilibrium, or lead straight to one.
    base = state.reshape(-1) * (1 - 1e-6)
    direction = np.sin(np.arange(1.0, state.size + 1) ** 2)
    rounds = max(steps // stride, 4)
    logs = []
    for _ in range(rounds + rounds // 4):
        nudge = 1e-7 * _level(base / unit) * unit * direction / np.linalg.norm(direction)
        twin = np.where(is_signed, base + nudge, np.abs(base + nudge))
        ends = advance_flat(model, np.column_stack([base, twin]), stride)
        if not np.isfinite(ends).all():
            # The twin may have stepped over an edge, as the logistic map has at 1.
            twin = np.where(is_signed, base - nudge, np.abs(base - nudge))
            ends = advance_flat(model, np.column_stack([base, twin]), stride)
        if not np.isfinite(ends).all():
            raise DivergedError("The population grows without bound")
        before = np.linalg.norm((twin - base) / unit)
        base = ends[:, 0]
        apart = (ends[:, 1] - base) / unit
        distance = float(np.linalg.norm(apart))
        # Twins that have merged to the last digit keep the old direction.
        direction = apart if distance else direction
        logs.append(np.log((distance or 1e-17 * _level(base / unit)) / before))
    return float(np.mean(logs[-rounds:]) / stride / model.step_time)


def _level(shares: Array) -> float:
    """Return the factor that keeps a disturbance small beside a population that has crashed."""
    return float(np.clip(np.abs(shares).max(), 1e-100, 1))
