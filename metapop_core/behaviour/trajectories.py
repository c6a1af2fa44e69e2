"""Follows a copy of a run ahead, and measures the period of a cycle in continuous time."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from metapop_core.errors import DivergedError
from metapop_core.modelling.model import Model, signed_variables
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.jit import NEGLIGIBLE, Array, Indices

_MOST_WATCHED = 48
# An orbit is closed if it returns this near its start, relative to its range of log densities.
_CLOSED = 1e-3
_SPLINE_REACH = 4


@dataclass(frozen=True)
class Trajectory:
    """Where a run ends, and how it got there."""

    end: Array
    series: Array  # (steps, variables, 1 + some patches): the mean, then those patches


@functools.lru_cache(maxsize=64)
def _sample_of_patches(count: int) -> Indices:
    if count <= _MOST_WATCHED:
        return np.arange(count)
    # Spacing by the golden ratio keeps the sample from lining up with a periodic pattern.
    return np.unique((np.arange(_MOST_WATCHED) * 0.6180339887 % 1 * count).astype(np.int64))


def check_bounded(model: Model, state: Array) -> None:
    """Raise `DivergedError` if a run cannot go on from `state`."""
    peak = np.abs(state).max() if signed_variables(model) else state.max()
    if math.isnan(peak):
        raise DivergedError("The population changes too fast to follow, or grows without bound")
    if peak > model.largest_value:
        raise DivergedError("The population grows without bound")


def follow(
    model: Model, state: Array, steps: int, generation: int = 0, seed: int = 0
) -> Trajectory:
    """Take `steps` steps from `state` and record them, or raise `DivergedError`.

    `generation` and `seed` select the noise, if the model has any.
    """
    watched = model.space.land_patches(_sample_of_patches(model.space.land_count))
    record = np.empty((steps, len(state), 1 + len(watched)))
    request = StepRequest(steps, generation=generation, seed=seed, watched=watched, record=record)
    with np.errstate(all="ignore"):
        end = model.advance(state, request)
    check_bounded(model, end)
    return Trajectory(end, record)


def _closest_pass(path: Array, near: int, target: Array) -> tuple[float, float]:
    """When, within a step of `near`, the `path` comes closest to `target`, and how close."""
    from scipy.interpolate import make_interp_spline

    steps = np.arange(near - _SPLINE_REACH, near + _SPLINE_REACH + 1)
    curve = make_interp_spline(steps, path[steps], k=5)
    time = float(near)
    for _ in range(5):
        heading = curve(time, nu=1)
        shift = (target - curve(time)) @ heading / (heading @ heading or 1)
        time = float(np.clip(time + shift, near - 1, near + 1))
    return time, float(np.abs(curve(time) - target).max())


def flow_period(series: Array) -> float:
    """Return the period, in steps, of a flow whose `series` has 3 or more turns of one orbit.

    It is 0 if the orbit does not close, or drifts, or if there is no motion.
    """
    values = series.reshape(len(series), -1)
    # Logarithms tell orbits apart even where one species is all but gone.
    path = np.log(np.maximum(values[:, values.max(axis=0) > 1e-9 * values.max()], NEGLIGIBLE))
    if len(path) < 32 or not path.size or np.ptp(path, axis=0).max() < 1e-6:
        return 0.0
    tolerance = _CLOSED * np.ptp(path, axis=0).max()
    # Start where the orbit is both quick and smooth, so that its returns can be interpolated.
    early = path[: len(path) // 4]
    speed = np.linalg.norm(np.diff(early, axis=0), axis=1)[2:-1]
    bending = np.linalg.norm(np.diff(early, n=4, axis=0), axis=1) / np.maximum(speed, 1e-300)
    smoothest = int(np.where(speed >= np.median(speed), bending, np.inf).argmin())
    start = smoothest + 2
    distance = np.linalg.norm(path - path[start], axis=1)
    steps = np.arange(start + _SPLINE_REACH, len(path) - _SPLINE_REACH)
    is_least = (distance[steps] <= distance[steps - 1]) & (distance[steps] < distance[steps + 1])
    for near in steps[is_least & (distance[steps] < 2 * speed[smoothest])][:16]:
        time, gap = _closest_pass(path, near, path[start])
        if gap < tolerance:
            period = time - start
            turns = int((steps[-1] - 1 - start) // period)
            time, gap = _closest_pass(path, round(start + max(turns, 1) * period), path[start])
            return (time - start) / turns if turns >= 2 and gap < tolerance else 0.0
    return 0.0
