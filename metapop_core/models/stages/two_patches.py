"""Equilibria of the seasonal model and their stability, for many foraging times at once."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from metapop_core.errors import InputError
from metapop_core.numerics.jit import Array

if TYPE_CHECKING:
    from metapop_core.models.stages.seasonal import StageStructured

# Takes adults and juveniles, stacked, to those of the next year.
Year = Callable[[Array], Array]
_NUDGE = 1e-5


def _slopes(year: Year, point: Array) -> Array:
    """The Jacobians in logarithms, shaped (points, 2, 2). At an equilibrium they have the true
    eigenvalues.
    """
    nudges = np.exp(_NUDGE * np.eye(2))[:, :, None]
    columns = [np.log(year(point * nudge) / year(point / nudge)) / (2 * _NUDGE) for nudge in nudges]
    return np.transpose(columns, (2, 1, 0))


def _equilibria(year: Year, guess: Array) -> Array:
    """Newton's method in logarithms, with its steps kept short and halved until they help."""
    point = guess
    for _ in range(80):
        residual = np.log(year(point) / point)
        if np.abs(residual).max() < 1e-12:
            return point
        change = np.linalg.solve(np.eye(2) - _slopes(year, point), residual.T[:, :, None])[
            :, :, 0
        ].T
        change /= np.maximum(np.abs(change).max(axis=0), 1)
        for _ in range(8):
            tried = point * np.exp(change)
            worse = np.hypot(*np.log(year(tried) / tried)) > np.hypot(*residual) + 1e-12
            if not worse.any():
                break
            change[:, worse] /= 2
        point = tried
    raise InputError("No equilibrium was found for these parameters.")


def _radius(matrices: Array) -> Array:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def analytic_adults(offspring: float, foraging: Array) -> Array:
    """The occupied patch of the pattern when δ = a = 0 (eq. 16); at p = 0, the uniform state
    too.
    """
    overlap = foraging * (1 - foraging)
    linear = 1 - 2 * overlap * offspring
    # The root of the quadratic in the form that has no 0/0 at p = 0 and 1.
    return 2 * (offspring - 1) / (linear + np.sqrt(linear**2 + 4 * overlap * (offspring - 1)))


def _first_guess(model: "StageStructured", foraging: Array) -> Array:
    adults = analytic_adults(model.lifetime_offspring, foraging)
    deaths = model.juvenile_death + model.juvenile_sensitivity / (model.half_saturation + 1)
    per_adult = (1 - model.adult_survival) * np.exp(deaths) / model.juvenile_survival
    return np.array([adults, adults * per_adult])


def _resident_year(model: "StageStructured", foraging: Array, point: Array) -> Array:
    """One patch's year beside an empty one. With p = 0 it is a lone patch, and so the uniform
    state.
    """
    adults, juveniles = point
    alive, food = model.season((1 - foraging) * adults, juveniles)
    food_next_door = model.season(foraging * adults, 0 * adults)[1]
    eaten = (1 - foraging) * food + foraging * food_next_door
    return np.array(
        [
            model.juvenile_survival * alive * juveniles + model.adult_survival * adults,
            model.recruits * adults * eaten,
        ]
    )


def resident(model: "StageStructured", foraging: Array, guess: Array | None = None) -> Array:
    """Adults and juveniles of the occupied patch at equilibrium, shaped (2, foraging times)."""
    year = functools.partial(_resident_year, model, foraging)
    return _equilibria(year, _first_guess(model, foraging) if guess is None else guess)


def mode_matrices(model: "StageStructured", uniform: Array, mixing: Array) -> Array:
    """The uniform state's Jacobian for each mode on which foraging acts as the factor `mixing`."""
    tried = uniform[:, None] * np.exp(_NUDGE * np.array([[1, -1, 0, 0], [0, 0, 1, -1]]))
    logs = np.log(model.season(*tried))
    (alive_by_crowd, alive_by_young), (food_by_crowd, food_by_young) = (
        logs[:, ::2] - logs[:, 1::2]
    ) / (2 * _NUDGE)
    maturing = 1 - model.adult_survival
    matrices = np.empty((len(mixing), 2, 2))
    matrices[:, 0, 0] = model.adult_survival + maturing * alive_by_crowd * mixing
    matrices[:, 0, 1] = maturing * (1 + alive_by_young)
    matrices[:, 1, 0] = 1 + food_by_crowd * mixing**2
    matrices[:, 1, 1] = food_by_young * mixing
    return matrices


def _pattern_radius(model: "StageStructured", foraging: Array, point: Array) -> Array:
    """The worse of two tests: the occupied patch's own return, and invasion of the empty one."""
    adults, juveniles = point
    own = _radius(_slopes(functools.partial(_resident_year, model, foraging), point))
    food = model.season((1 - foraging) * adults, juveniles)[1]
    alive, food_at_home = model.season(foraging * adults, 0 * adults)
    recruited = (
        model.juvenile_survival
        * alive
        * model.recruits
        * ((1 - foraging) * food_at_home + foraging * food)
    )
    return np.maximum(
        own, (model.adult_survival + np.sqrt(model.adult_survival**2 + 4 * recruited)) / 2
    )


class Radii(NamedTuple):
    """Spectral radii of two patches, shaped (sensitivities, foraging times). Below 1 is stable."""

    pattern: Array
    differences: Array  # of the uniform state, to differences between the patches
    lone: Array  # of a single patch


def stability_map(model: "StageStructured", foraging: Array, sensitivities: Array) -> Radii:
    """By continuation: each sensitivity starts from the equilibria of the one before."""
    times, point, rows = np.append(foraging, 0.0), None, []
    for sensitivity in sensitivities:
        here = model.changed(juvenile_sensitivity=sensitivity)
        point = resident(here, times, point)
        uniform = _radius(mode_matrices(here, point[:, -1], 1 - 2 * times))
        rows.append(
            [_pattern_radius(here, times, point), uniform, np.full_like(times, uniform[-1])]
        )
    return Radii(*np.swapaxes(rows, 0, 1)[:, :, :-1])
