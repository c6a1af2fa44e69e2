"""Looks closely at a cycle in continuous time: its period, and whether it draws runs in."""

import math
from typing import Literal, TypeAlias

import numpy as np

from metapop_core.behaviour.trajectories import flow_period, follow
from metapop_core.errors import DivergedError, InputError
from metapop_core.modelling.model import Model, leading_variable, signed_variables
from metapop_core.numerics.jit import Array

# A limit cycle draws in the runs near it. A closed orbit is one of a family, and draws in none.
Orbit: TypeAlias = Literal["", "limit cycle", "closed orbit"]

# With fewer samples to a turn, an orbit cannot be interpolated.
FEWEST_SAMPLES = 12
_MAGNIFICATION = 16
_SAMPLES_OF_A_TURN = 64
_PATCHES_EXAMINED = 6


def positive(model: Model, series: Array, unit: Array) -> Array:
    """Return `series` with no negative values, since `flow_period` takes logarithms.

    `unit` holds the size of each variable.
    """
    signed = list(signed_variables(model))
    series = series.copy()
    series[:, signed] = np.exp(np.clip(series[:, signed] / unit[signed, None], -10, 10))
    return series


def _resampled(model: Model, factor: float) -> Model | None:
    """Return `model` with steps `factor` times as long, if it lets their length be chosen."""
    if "sampling" not in model.declared():
        return None
    try:
        return model.changed(sampling=factor * model.step_time)
    except InputError:
        return None


def _periods_in(series: Array) -> list[float]:
    """Return the period that all patches share, or else those of some patches, if each has one."""
    if period := flow_period(series):
        return [period]
    moving = [each for each in np.moveaxis(series, 2, 0)[1:] if np.ptp(each, axis=0).any()]
    periods = []
    for patch in moving[:_PATCHES_EXAMINED] if len(moving) > 1 else ():
        periods.append(flow_period(patch))
        if not periods[-1]:
            return []
    return periods


def periods_after(model: Model, series: Array, end: Array, unit: Array) -> list[float]:
    """Return the periods, in steps, of the last few turns of a run; none if they do not close.

    The run has this `series`, and stops at `end`. There is one period if the patches share it.
    Where the steps are too long to trace a turn, the run goes on in shorter ones.
    """
    rises = np.diff(series[:, :, 1:], axis=0) > 0
    turns = (rises[1:] & ~rises[:-1]).sum(axis=0).max()
    samples = len(series) / max(turns, 1)
    finer = _resampled(model, 1 / _MAGNIFICATION) if samples < 2 * FEWEST_SAMPLES else None
    if finer is None:
        return _periods_in(positive(model, series[-math.ceil(8 * samples) :], unit))
    series = follow(finer, end, math.ceil(6 * samples * _MAGNIFICATION)).series
    return [each / _MAGNIFICATION for each in _periods_in(positive(model, series, unit))]


def _peak(values: Array) -> float:
    """Return the highest point of a smooth curve through `values`."""
    from scipy.interpolate import make_interp_spline

    steps = np.arange(len(values))
    curve = make_interp_spline(steps, values, k=5)
    return float(curve(np.linspace(0, steps[-1], 16 * len(steps))).max())


def kind_of_orbit(model: Model, state: Array, period: float, steps: int) -> Orbit:
    """Push a lone patch off its cycle, and see whether it returns within `steps`.

    The patch holds one value of each variable in `state`, and turns in `period` steps. All patches
    are given that state. The push raises the leading variable at its peak, where it crosses the
    cycle at a right angle.
    """
    variable = leading_variable(model)
    finer = _resampled(model, period / _SAMPLES_OF_A_TURN)

    def turn_from(start: Array) -> Array:
        if finer is None:
            return follow(model, start, math.ceil(4 * period) + 6).series[:, :, 0]
        return follow(finer, start, 3 * _SAMPLES_OF_A_TURN // 2).series[:, :, 0]

    try:
        turn = turn_from(model.everywhere(state))
        pushed = turn[turn[:, variable].argmax()].copy()
        peak = _peak(turn[:, variable])
        push = 0.2 * max(abs(peak), float(np.ptp(turn[:, variable])))
        pushed[variable] = peak + push
        early = follow(model, model.everywhere(pushed), math.ceil(period)).end
        late = follow(model, early, steps).end
        first, last = (
            (_peak(turn_from(each)[:, variable]) - peak) / push for each in (early, late)
        )
    except DivergedError:
        return ""
    if abs(last) < 0.02 and np.ptp(turn[:, variable]) > 0.1 * push:
        return "limit cycle"
    return "closed orbit" if first > 0.5 and abs(last - first) < 0.05 else ""
