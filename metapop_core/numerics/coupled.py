"""Any local dynamics with migration between patches, stepped as a map or integrated as a flow.

The local rule arrives as a compiled function, so one cached kernel serves every model.
"""

from typing import Any, NamedTuple

import numpy as np

from metapop_core.numerics.jit import NEGLIGIBLE, Array, Indices, inline, is_raised, kernel
from metapop_core.numerics.recording import note

# Dormand & Prince (1980): the stages' weights, of which the last row is the step, and its error.
_STAGES = np.array([
    [1 / 5, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
])  # fmt: skip
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_TOLERANCE = 1e-9
# More attempts than this within one step mean that the solution cannot be followed.
_MOST_ATTEMPTS = 20_000


class Coupling(NamedTuple):
    """M X C: each variable's migration rate, and the entries of C that are not zero."""

    migration: Array
    sources: Indices
    targets: Indices
    rates: Array


@inline
def _migrate(moving: Array, coupling: Coupling, out: Array) -> None:
    for variable in range(len(moving)):
        rate = coupling.migration[variable]
        for link in range(len(coupling.rates) if rate else 0):
            flow = rate * coupling.rates[link] * moving[variable, coupling.sources[link]]
            out[variable, coupling.targets[link]] += flow


@inline
def _relative_error(state: Array, trial: Array, slopes: Array, length: float) -> float:
    """In units of the tolerance. It is relative, so that a crash to 1e-40 is followed
    faithfully.
    """
    worst = 0.0
    for variable in range(len(state)):
        floor = 1e-6 * max(state[variable].max(), trial[variable].max()) + NEGLIGIBLE
        for patch in range(state.shape[1]):
            error = 0.0
            for stage in range(7):
                error += _ERROR[stage] * slopes[stage, variable, patch]
            ratio = (
                abs(error)
                * length
                / (max(state[variable, patch], abs(trial[variable, patch])) + floor)
            )
            worst = max(worst, ratio) if ratio == ratio else np.inf
    return worst / _TOLERANCE


@inline
def _flow(
    rule: Any,
    constants: Array,
    coupling: Coupling,
    state: Array,
    work: Array,
    span: float,
    longest: float,
    stop: Indices,
) -> None:
    """Each span starts afresh, so the outcome depends on the state alone."""
    slopes = work[:7]
    trial = work[7]
    size = state.size
    flat_state = state.reshape(size)
    flat_trial = trial.reshape(size)
    flat_slopes = slopes.reshape(7, size)
    rule(state, constants, slopes[0])
    _migrate(state, coupling, slopes[0])
    remaining = span
    wanted = longest
    for _ in range(_MOST_ATTEMPTS):
        if is_raised(stop):
            return
        pieces = np.ceil(remaining / wanted - 1e-9)
        length = remaining / max(pieces, 1)
        for stage in range(6):
            for at in range(size):
                slope = 0.0
                for earlier in range(stage + 1):
                    slope += _STAGES[stage, earlier] * flat_slopes[earlier, at]
                flat_trial[at] = flat_state[at] + length * slope
            rule(trial, constants, slopes[stage + 1])
            _migrate(trial, coupling, slopes[stage + 1])
        error = _relative_error(state, trial, slopes, length)
        if error <= 1:
            for at in range(size):
                flat_state[at] = 0.0 if flat_trial[at] < NEGLIGIBLE else flat_trial[at]
                flat_slopes[0, at] = flat_slopes[6, at]
            if pieces <= 1:
                return
            remaining -= length
        wanted = min(longest, length * min(max(0.8 / np.sqrt(np.sqrt(error)), 0.2), 4.0))
    state[:] = np.nan


@kernel
def run_coupled(
    rule: Any,
    constants: Array,
    coupling: Coupling,
    states: Array,
    steps: int,
    span: float,
    longest: float,
    watched: Indices,
    record: Array,
    stop: Indices,
) -> None:
    """Advance `states`, shaped (replicates, variables, patches), in place. A map has `span` 0."""
    work = np.zeros((8, states.shape[1], states.shape[2]))
    for replicate in range(len(states)):
        state = states[replicate]
        for step in range(steps):
            if is_raised(stop):
                return
            if span:
                _flow(rule, constants, coupling, state, work, span, longest, stop)
            else:
                rule(state, constants, work[0])
                state[:] = work[0]
                _migrate(work[0], coupling, state)
                for variable in range(len(state)):
                    for patch in range(state.shape[1]):
                        if state[variable, patch] < NEGLIGIBLE:
                            state[variable, patch] = 0.0
            note(record, step, state, watched)
            if not state.sum() < 1e200:
                state[:] = np.inf if state.sum() >= 1e200 else np.nan
                break
