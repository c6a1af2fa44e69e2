"""Equilibria and typical densities of a model that gives nothing but its step."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from metapop_core.errors import InputError
from metapop_core.numerics.jit import Array
from metapop_core.theory.jacobians import Steppable, advance_flat, relaxed, units

LocalMap = Callable[[Array], Array]

_TRIAL_STEPS = 60
# Not a round number, which many a map sends straight to zero.
_FIRST_GUESS = 0.37
_SCALES = 10.0 ** np.array([0, 1, 2, 3, -1, -2, 4, 5, 6, -3, 8, -5])


def _local_map(model: Steppable) -> LocalMap:
    """From the same densities in every patch to their mean a step later."""

    def local(densities: Array) -> Array:
        state = np.repeat(densities, model.patch_count)[:, None]
        return advance_flat(model, state, 1).reshape(len(densities), -1).mean(axis=1)

    return local


def _root(local: LocalMap, guess: Array) -> Array | None:
    """A fixed point in which just those variables are present that `guess` has."""
    from scipy.optimize import root

    present = guess > 0

    def densities(logarithms: Array) -> Array:
        point = np.zeros(len(guess))
        point[present] = np.exp(logarithms)
        return point

    def log_growth(logarithms: Array) -> Array:
        growth = np.log(local(densities(logarithms))[present]) - logarithms
        return np.nan_to_num(growth, nan=1e3, posinf=1e3, neginf=-1e3)

    point = guess
    if present.any():
        point = densities(root(log_growth, np.log(guess[present]), tol=1e-14).x)
        # Towards zero or infinity growth can level off at 1, which is no equilibrium.
        if not (np.abs(np.log(point[present] / guess[present])) < 15).all():
            return None
    return point if (np.abs(local(point) - point) <= 1e-11 * point).all() else None


def _orbit(local: LocalMap, start: Array) -> Array:
    """The second half of a short run of one patch."""
    points = [start]
    for _ in range(_TRIAL_STEPS):
        points.append(local(points[-1]))
    return np.array(points[_TRIAL_STEPS // 2 :])


def _guesses(local: LocalMap, scale: Array) -> Iterator[Array]:
    """Likely places of an equilibrium: first with every variable, then with those that last."""
    survivors = []
    for factor in _SCALES[:4]:
        orbit = _orbit(local, factor * scale)
        if np.isfinite(orbit).all():
            late = orbit[len(orbit) // 2 :].max(axis=0)
            lasts = late > 0.8 * orbit[: len(orbit) // 2].max(axis=0)
            if lasts.all():
                yield orbit.mean(axis=0)
            survivors.append(orbit.mean(axis=0) * lasts)
    for factor in _SCALES:
        yield factor * scale
    yield from sorted(survivors, key=np.count_nonzero, reverse=True)
    yield 0 * scale


def flat_equilibrium(model: Steppable, scale: Array | None) -> Array | None:
    """A density of each variable that a step keeps, on average, when every patch has it."""
    local = _local_map(model)
    start = _FIRST_GUESS * (np.ones(len(model.variables)) if scale is None else np.asarray(scale))
    with np.errstate(all="ignore"):
        found = (_root(local, guess) for guess in _guesses(local, start))
        return next((point for point in found if point is not None), None)


def trial_peak(model: Steppable, equilibrium: Array | None) -> Array:
    """The most that each variable reaches from an uneven start, rounded up to two digits."""
    count = len(model.variables)
    rest = np.zeros(count) if equilibrium is None else equilibrium
    level = np.where(rest > 0, rest, _FIRST_GUESS)
    scatter = 0.6 + 0.4 * np.sin(np.arange(1.0, count * model.patch_count + 1) ** 2)
    state = (np.repeat(level, model.patch_count) * scatter)[:, None]
    peak = level
    for _ in range(_TRIAL_STEPS):
        state = advance_flat(model, state, 1)
        if not np.isfinite(state).all():
            break
        peak = np.maximum(peak, state.reshape(count, -1).max(axis=1))
    # Outbreaks that keep growing say nothing of what is typical.
    peak = np.minimum(peak, 20 * level)
    unit = 10 ** (np.floor(np.log10(peak)) - 1)
    return np.ceil(peak / unit - 1e-6) * unit


def is_equilibrium(model: Steppable, state: Array) -> bool:
    """Whether a step without noise leaves `state` as it is."""
    flat = state.reshape(-1, 1)
    change = (advance_flat(model, flat, 1) - flat)[:, 0] / units(model)
    return bool(np.abs(change).max() <= 1e-10)


def equilibrium_near(model: Steppable, guess: Array) -> Array:
    """An equilibrium of all the patches, stable or not; else an `InputError`."""
    from scipy.optimize import NoConvergence, newton_krylov

    if is_equilibrium(model, guess):
        return guess
    unit = units(model)

    def change(scaled: Array) -> Array:
        state = np.abs(scaled) * unit
        return advance_flat(model, state[:, None], 1)[:, 0] / unit - scaled

    def cleared(scaled: Array) -> Array:
        """Without the traces that the search leaves in empty patches."""
        return (np.where(np.abs(scaled) < 1e-9, 0, np.abs(scaled)) * unit).reshape(guess.shape)

    # Newton's method stays near the guess, but fails where the equilibrium is far from it.
    with contextlib.suppress(NoConvergence, ValueError, ArithmeticError), np.errstate(all="ignore"):
        found = cleared(newton_krylov(change, guess.reshape(-1) / unit, f_tol=1e-11, maxiter=25))
        if found.any():
            return found
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        return cleared(relaxed(model, guess, pace=0.2).reshape(-1) / unit)
    raise InputError("No equilibrium was found for these parameters.")


def subject_of(equilibrium: Array) -> str:
    """What to call an equilibrium."""
    patches = equilibrium.reshape(len(equilibrium), -1)
    if not patches.any():
        return "the empty state"
    if patches.shape[1] == 1:
        return "the equilibrium"
    is_flat = (np.ptp(patches, axis=1) <= 1e-9 * patches.max(axis=1)).all()
    return "the uniform state" if is_flat else "the uneven equilibrium"
