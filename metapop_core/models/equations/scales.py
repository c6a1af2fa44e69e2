"""How large the variables of typed equations get, which sets their colours and axes."""

import contextlib

import numpy as np

from metapop_core.behaviour.trajectories import follow
from metapop_core.errors import DivergedError, InputError
from metapop_core.models.equations.model import Equations
from metapop_core.models.equations.starts import AS_WRITTEN
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived

_TRIAL_SIDE = 16
_TRIAL_SECONDS = 0.004
_FEWEST_TRIAL_STEPS = 8


@derived
def has_neutral_level(model: Equations) -> bool:
    """Whether the uniform equilibrium can be shifted with no return, as in a line of equilibria."""
    system = model.system()
    if system.flat_equilibrium is None or not system.treats_patches_alike:
        return False
    rates = system.wave_eigenvalues(system.waves.uniform()) - (0 if model.continuous else 1)
    return bool(np.abs(rates).min() < 1e-9)


def _trial_model(model: Equations) -> Equations:
    """The model on a small lattice. That of a map has all its kinds of land, and no coast."""
    sides = (_TRIAL_SIDE, _TRIAL_SIDE) if len(model.shape) == 2 else (4 * _TRIAL_SIDE,)
    if model.habitat is None:
        return model.changed(shape=sides, boundary="periodic")
    kinds = np.quantile(model.habitat.quality, np.linspace(0, 1, np.prod(sides)))
    return model.changed(habitat=kinds.reshape(sides), boundary="reflecting")


def _trial_sizes(model: Equations, start: str) -> Array | None:
    """Return the sizes in a short trial run, shaped (steps, variables, some patches).

    It is None if the run fails, or if its steps take too long.
    """
    program = model.program
    trial = model
    # What happens at a given x or y may lie outside a smaller lattice.
    needs_room = program.count("x", "y") and 50 * model.step_cost() < 4 * _TRIAL_SECONDS
    if model.space.land_count > _TRIAL_SIDE**2 and not needs_room:
        trial = _trial_model(model)
    steps = int(np.clip(_TRIAL_SECONDS / trial.step_cost(), 50 if needs_room else 0, 200))
    if steps < _FEWEST_TRIAL_STEPS:
        return None
    try:
        return np.abs(follow(trial, trial.start(start, Draws(0, START)), steps).series[:, :, 1:])
    except (DivergedError, InputError):
        return None


def _usual_peaks(model: Equations) -> Array:
    """Return the size that nearly all patches stay under, from a random start."""
    peaks = 1.25 * np.abs(model.space.on_land(model.uniform_state())[:, 0])
    # A signed variable may rest at 0. If noise moves it, the trial tells how far.
    peaks = np.where(peaks > 0, peaks, (0.1 if model.noisy else 1) * model.typical())
    sizes = _trial_sizes(model, "random")
    if sizes is None:
        return peaks
    seen = np.quantile(sizes[len(sizes) // 4 :], 0.97, axis=(0, 2))
    # Outbreaks that keep growing say nothing of what is usual.
    return np.clip(1.1 * seen, peaks, 5 * np.maximum(peaks, model.typical()))


def _peaks_as_written(model: Equations) -> Array:
    """Return the greatest sizes early in the run that the text states."""
    stated = 1.25 * model.typical()
    sizes = _trial_sizes(model, AS_WRITTEN)
    if sizes is None:
        return stated
    early, whole = sizes[: len(sizes) // 2].max(axis=(0, 2)), sizes.max(axis=(0, 2))
    # One variable may be filling up from another, as the recovered do. Other growth may not end.
    is_bounded = (whole <= 4 * early) | (whole <= stated.sum())
    return np.where(whole > 1e-100, np.where(is_bounded, 1.1 * whole, 4 * stated), stated)


@derived
def colour_peaks(model: Equations) -> Array:
    """The size at which each variable's colours end, rounded up."""
    program = model.program
    if not program.stated_starts:
        peaks = _usual_peaks(model)
    else:
        # Without an equilibrium to go by, only the stated run tells how large a variable gets.
        flat = model.system().flat_equilibrium
        is_known = np.zeros(len(model.variables), bool)
        if flat is not None and not has_neutral_level(model):
            is_known = flat != 0
        peaks = np.zeros(len(is_known)) if is_known.all() else _peaks_as_written(model)
        if is_known.any():
            peaks = np.where(is_known, _usual_peaks(model), peaks)
        with contextlib.suppress(InputError):
            start = model.space.on_land(model.start(AS_WRITTEN, Draws(0, START)))
            peaks = np.maximum(peaks, np.abs(start).max(axis=1))
    peaks = peaks[list(program.sources)]
    unit = 10 ** np.floor(np.log10(peaks)) / 4
    return np.ceil(peaks / unit - 1e-6) * unit
