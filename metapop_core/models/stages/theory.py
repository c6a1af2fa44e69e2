"""Equilibria of the seasonal model and their stability, for many foraging times at once."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.models.stages.kernels import Season, run_season
from metapop_core.numerics.jit import Array

# Takes adults and juveniles, stacked, to those of the next year.
Year = Callable[[Array], Array]
_NUDGE = 1e-5


@dataclass(frozen=True)
class LifeCycle:
    """The numbers that decide a year, apart from foraging."""

    juvenile_consumption: float  # δ
    juvenile_sensitivity: float  # a
    half_saturation: float  # b
    juvenile_death: float  # c
    egg_death: float  # μ
    lifetime_offspring: float  # L
    egg_survival: float  # σ
    juvenile_survival: float  # ξ
    adult_survival: float  # θ

    @property
    def fecundity(self) -> float:
        """γ, such that an adult with unlimited food has L offspring in its life (eq. 10)."""
        deaths = self.juvenile_sensitivity / (self.half_saturation + 1) + self.juvenile_death
        eggs_left = -math.expm1(-self.egg_death) / self.egg_death
        laid = eggs_left * self.egg_survival * self.juvenile_survival
        return self.lifetime_offspring * (1 - self.adult_survival) * math.exp(deaths) / laid

    @property
    def recruits(self) -> float:
        """σγ."""
        return self.egg_survival * self.fecundity

    @functools.cached_property
    def rates(self) -> Season:
        """The season's rates, as the kernels take them."""
        hunger = self.juvenile_sensitivity / self.half_saturation
        fastest = hunger + self.juvenile_death + self.egg_death
        return Season(
            consumption=self.juvenile_consumption,
            sensitivity=self.juvenile_sensitivity,
            half_saturation=self.half_saturation,
            juvenile_death=self.juvenile_death,
            egg_death=self.egg_death,
            substeps=math.ceil(7 + 4 * fastest),
        )

    def season(self, crowd: Array, juveniles: Array, span: float = 1.0) -> Array:
        """By patch, after `span`: the share of juveniles alive, and the food made into eggs."""
        crowd = np.ascontiguousarray(crowd)
        juveniles = np.ascontiguousarray(juveniles)
        outcome = run_season(crowd, juveniles, self.rates, span, budget.stop_flag())
        budget.check()
        return outcome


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
        matrices = np.eye(2) - _slopes(year, point)
        change = np.linalg.solve(matrices, residual.T[:, :, None])[:, :, 0].T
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


def _first_guess(life: LifeCycle, foraging: Array) -> Array:
    adults = analytic_adults(life.lifetime_offspring, foraging)
    deaths = life.juvenile_death + life.juvenile_sensitivity / (life.half_saturation + 1)
    per_adult = (1 - life.adult_survival) * np.exp(deaths) / life.juvenile_survival
    return np.array([adults, adults * per_adult])


def _resident_year(life: LifeCycle, foraging: Array, point: Array) -> Array:
    """One patch's year beside an empty one. With p = 0 it is a lone patch, and so the uniform
    state.
    """
    adults, juveniles = point
    alive, food = life.season((1 - foraging) * adults, juveniles)
    food_next_door = life.season(foraging * adults, 0 * adults)[1]
    eaten = (1 - foraging) * food + foraging * food_next_door
    return np.array(
        [
            life.juvenile_survival * alive * juveniles + life.adult_survival * adults,
            life.recruits * adults * eaten,
        ]
    )


def resident(life: LifeCycle, foraging: Array, guess: Array | None = None) -> Array:
    """Adults and juveniles of the occupied patch at equilibrium, shaped (2, foraging times)."""
    year = functools.partial(_resident_year, life, foraging)
    with np.errstate(all="ignore"):
        try:
            return _equilibria(year, _first_guess(life, foraging) if guess is None else guess)
        except (InputError, np.linalg.LinAlgError):
            return _equilibria(year, _bracketed(year, len(foraging)))


def _bisect(is_too_low: Callable[[Array], np.ndarray], count: int) -> Array:
    """`count` densities at once, by halving their range in logarithms."""
    logarithm = np.zeros(count)
    for half in 64 / 2.0 ** np.arange(26):
        logarithm += np.where(is_too_low(np.exp(logarithm)), half, -half)
    return np.exp(logarithm)


def _bracketed(year: Year, count: int) -> Array:
    """A slow but sure guess. Any number of adults has one number of juveniles that it sustains."""

    def with_juveniles(adults: Array) -> Array:
        young = _bisect(lambda young: year(np.array([adults, young]))[1] > young, count)
        return np.array([adults, young])

    return with_juveniles(_bisect(lambda adults: year(with_juveniles(adults))[0] > adults, count))


def mode_matrices(life: LifeCycle, uniform: Array, mixing: Array) -> Array:
    """The uniform state's Jacobian for each mode on which foraging acts as the factor `mixing`."""
    tried = uniform[:, None] * np.exp(_NUDGE * np.array([[1, -1, 0, 0], [0, 0, 1, -1]]))
    logs = np.log(life.season(*tried))
    (alive_by_crowd, alive_by_young), (food_by_crowd, food_by_young) = (
        logs[:, ::2] - logs[:, 1::2]
    ) / (2 * _NUDGE)
    maturing = 1 - life.adult_survival
    matrices = np.empty((len(mixing), 2, 2))
    matrices[:, 0, 0] = life.adult_survival + maturing * alive_by_crowd * mixing
    matrices[:, 0, 1] = maturing * (1 + alive_by_young)
    matrices[:, 1, 0] = 1 + food_by_crowd * mixing**2
    matrices[:, 1, 1] = food_by_young * mixing
    return matrices


def _pattern_radius(life: LifeCycle, foraging: Array, point: Array) -> Array:
    """The worse of two tests: the occupied patch's own return, and invasion of the empty one."""
    adults, juveniles = point
    own = _radius(_slopes(functools.partial(_resident_year, life, foraging), point))
    food = life.season((1 - foraging) * adults, juveniles)[1]
    alive, food_at_home = life.season(foraging * adults, 0 * adults)
    recruited = (
        life.juvenile_survival
        * alive
        * life.recruits
        * ((1 - foraging) * food_at_home + foraging * food)
    )
    return np.maximum(
        own, (life.adult_survival + np.sqrt(life.adult_survival**2 + 4 * recruited)) / 2
    )


class Radii(NamedTuple):
    """Spectral radii of two patches, shaped (sensitivities, foraging times). Below 1 is stable."""

    pattern: Array
    differences: Array  # of the uniform state, to differences between the patches
    lone: Array  # of a single patch


def stability_map(life: LifeCycle, foraging: Array, sensitivities: Array) -> Radii:
    """By continuation: each sensitivity starts from the equilibria of the one before."""
    times = np.append(foraging, 0.0)
    point = None
    rows = []
    for sensitivity in sensitivities:
        here = replace(life, juvenile_sensitivity=float(sensitivity))
        point = resident(here, times, point)
        uniform = _radius(mode_matrices(here, point[:, -1], 1 - 2 * times))
        rows.append(
            [_pattern_radius(here, times, point), uniform, np.full_like(times, uniform[-1])]
        )
    return Radii(*np.swapaxes(rows, 0, 1)[:, :, :-1])
