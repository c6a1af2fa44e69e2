"""Finds equilibria and typical densities numerically, from a model's step alone."""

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
    """Return the map from densities that all patches share to their means a step later."""

    def local(densities: Array) -> Array:
        state = np.repeat(densities, model.patch_count)[:, None]
        return advance_flat(model, state, steps=1).reshape(len(densities), -1).mean(axis=1)

    return local


def _root(local: LocalMap, guess: Array) -> Array | None:
    """Find a fixed point near `guess` in which the same variables are nonzero, or return None."""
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
    """Yield guesses of an equilibrium: first with all variables, then with the survivors only."""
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
    """Find each variable's density at a uniform equilibrium, or return None.

    With these densities in every patch, a step leaves the means unchanged. `scale` gives the order
    of magnitude of each variable, if that is known.
    """
    local = _local_map(model)
    start = _FIRST_GUESS * (np.ones(len(model.variables)) if scale is None else np.asarray(scale))
    with np.errstate(all="ignore"):
        found = (_root(local, guess) for guess in _guesses(local, start))
        return next((point for point in found if point is not None), None)


def trial_peak(model: Steppable, equilibrium: Array | None) -> Array:
    """Return each variable's peak in a short run from an uneven start, rounded up to 2 digits."""
    count = len(model.variables)
    rest = np.zeros(count) if equilibrium is None else equilibrium
    level = np.where(rest > 0, rest, _FIRST_GUESS)
    scatter = 0.6 + 0.4 * np.sin(np.arange(1.0, count * model.patch_count + 1) ** 2)
    state = (np.repeat(level, model.patch_count) * scatter)[:, None]
    peak = level
    for _ in range(_TRIAL_STEPS):
        state = advance_flat(model, state, steps=1)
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
    change = (advance_flat(model, flat, steps=1) - flat)[:, 0] / units(model)
    return bool(np.abs(change).max() <= 1e-10)


def equilibrium_near(model: Steppable, guess: Array) -> Array:
    """Find an equilibrium of all the patches from `guess`, stable or not; or raise `InputError`."""
    from scipy.optimize import NoConvergence, newton_krylov

    if is_equilibrium(model, guess):
        return guess
    unit = units(model)

    def change(scaled: Array) -> Array:
        state = np.abs(scaled) * unit
        return advance_flat(model, state[:, None], steps=1)[:, 0] / unit - scaled

    def cleared(scaled: Array) -> Array:
        """Convert back to densities, and zero the numerical residue in empty patches."""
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
    """Return the phrase for an equilibrium in messages, such as "the uniform state"."""
    patches = equilibrium.reshape(len(equilibrium), -1)
    if not patches.any():
        return "the empty state"
    if patches.shape[1] == 1:
        return "the equilibrium"
    is_flat = (np.ptp(patches, axis=1) <= 1e-9 * np.abs(patches).max(axis=1)).all()
    return "the uniform state" if is_flat else "the uneven equilibrium"
