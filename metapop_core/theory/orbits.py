"""What runs of one patch reach if they do not come to rest: cycles and chaos."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array
from metapop_core.theory.dynamics import Dynamics

# The Butcher tableau of Dormand & Prince (1980), whose last row gives the step's error.
_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)
_ERROR = 1e-4
# A run whose range is below this share of its size is at rest.
_AT_REST = 5e-3
_KEPT_OF_A_MAP = 48


@dataclass(frozen=True, eq=False)
class Reached:
    """Runs that go on changing within a steady range.

    Attributes
    ----------
    values : ndarray, shape (runs,)
        The parameter's value in each run.
    states : ndarray, shape (runs, samples, variables)
        For a map, its last states. For a flow, each variable's least and greatest value.
    """

    values: Array
    states: Array


def _iterated(dynamics: Dynamics, states: Array, values: Array, steps: int) -> Iterator[Array]:
    """Yield the states of a map, `steps` at a time."""
    change = dynamics.change_at(values)
    least = np.where(dynamics.signed, -np.inf, 0)
    while True:
        window = np.empty((steps, *states.shape))
        for step in range(steps):
            states = window[step] = np.maximum(states + change(states), least)
        yield window


def _integrated(dynamics: Dynamics, states: Array, values: Array, steps: int) -> Iterator[Array]:
    """Yield states of a flow, from `steps` steps at a time. Each run has its own step length."""
    change = dynamics.change_at(values)
    least = np.where(dynamics.signed, -np.inf, 0)
    floors = np.where(dynamics.signed, 0.1, 1e-12) * dynamics.typical
    stages = np.zeros((7, *states.shape))
    flat = stages.reshape(7, -1)
    stages[0] = change(states)
    lengths = 0.01 / ((np.abs(stages[0]) / (np.abs(states) + floors)).max(axis=1)[:, None] + 1e-9)
    while True:
        path, rates = np.empty((2, steps, *states.shape))
        spans = np.empty((steps, len(states), 1))
        for step in range(steps):
            for stage in range(1, 7):
                slope = (_TABLEAU[stage - 1, :stage] @ flat[:stage]).reshape(states.shape)
                ahead = np.maximum(states + lengths * slope, least)
                stages[stage] = change(ahead)
            errors = np.abs(_TABLEAU[6] @ flat).reshape(states.shape) / (np.abs(states) + floors)
            excess = errors.max(axis=1, keepdims=True) * lengths / _ERROR
            is_taken = excess <= 1
            states = path[step] = np.where(is_taken, ahead, states)
            stages[0] = rates[step] = np.where(is_taken, stages[6], stages[0])
            spans[step] = lengths * is_taken
            lengths = lengths * np.fmin(np.fmax(0.85 * excess**-0.2, 0.2), 3)
        yield np.maximum(_with_peaks(path, rates, spans), least)


def _with_peaks(path: Array, rates: Array, spans: Array) -> Array:
    """Move each state that precedes a peak or a trough to that, by Hermite's cubic."""
    before, after = rates[:-1] * spans[1:], rates[1:] * spans[1:]
    at = np.where(before * after < 0, before / (before - after), 0)
    rise = path[1:] - path[:-1]
    bend = (1 - at) * (before - rise) - at * (after - rise)
    return path[:-1] + at * rise + at * (1 - at) * bend


def _is_moving(window: Array, dynamics: Dynamics) -> np.ndarray:
    sizes = np.abs(window).max(axis=0) + np.where(dynamics.signed, 0.1, 1e-3) * dynamics.typical
    return (np.ptp(window, axis=0) > _AT_REST * sizes).any(axis=1)


def _last_windows(
    dynamics: Dynamics, starts: Array, values: Array, *, continuous: bool
) -> tuple[Array, Array]:
    """Return the two last stretches of long runs, each shaped (steps, runs, size)."""
    steps = 300 if continuous else 90
    if (runs := dynamics.runs(starts, values, 4 * steps)) is not None:
        return runs[-2 * steps : -steps], runs[-steps:]
    if dynamics.is_flow:
        # Only three variables or more can be chaotic, which takes longer to show its range.
        windows = _integrated(dynamics, starts, values, 70 if dynamics.size == 2 else 400)
    else:
        windows = _iterated(dynamics, starts, values, 250)
    last = next(windows)
    for _ in range(3):
        budget.check()
        earlier, last = last, next(windows)
        if not _is_moving(last, dynamics).any():
            break
    return earlier, last


def reached(dynamics: Dynamics, starts: Array, values: Array, *, continuous: bool) -> Reached:
    """Run each of `starts` at its value, and keep the runs that settle to a steady oscillation.

    Runs that come to rest, grow without bound, or are still on their way are left out.
    """
    if not len(starts) or (continuous and dynamics.size == 1):
        return Reached(np.empty(0), np.empty((0, 2, dynamics.size)))
    with np.errstate(all="ignore"):
        earlier, last = _last_windows(dynamics, starts, values, continuous=continuous)
        before, after = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (earlier, last))
        drift = np.abs(after - before).max(axis=0) - 1e-6 * dynamics.typical
        # The extremes of chaos differ by chance from one stretch to the next.
        peaks = np.abs(last - last.mean(axis=0)).reshape(-1, *starts.shape)
        thirds = np.array([each.max(axis=0) for each in np.array_split(peaks, 3)])
        is_irregular = np.diff(thirds, axis=0).prod(axis=0) < 0
        allowed = np.where(is_irregular, 0.15, 0.01) * (after[1] - after[0])
        is_kept = _is_moving(last, dynamics) & (drift <= allowed).all(axis=1)
    states = after if continuous else last[-_KEPT_OF_A_MAP:]
    return Reached(values[is_kept], states.swapaxes(0, 1)[is_kept])
