"""Any local dynamics with migration between patches, stepped as a map or integrated as a flow.

The local rule arrives as a compiled function, so one cached kernel serves every model.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import carray

from metapop_core.numerics.elementary import round_up, total
from metapop_core.numerics.jit import (
    NEGLIGIBLE,
    Array,
    Indices,
    any_int,
    inline,
    is_raised,
    keep_alive,
    keep_apart,
    keep_small,
    kernel,
    routine,
)
from metapop_core.numerics.migration import Coupling, migrate
from metapop_core.numerics.recording import note
from metapop_core.numerics.simd import (
    LINE,
    Pointer,
    Vector,
    add_in_order,
    copy,
    if_less,
    lane,
    load_line,
    magnitude,
    pointer,
    shifted,
    splat,
    store,
    zeros_like,
)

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
_LANES = np.arange(float(LINE))


class _Work(NamedTuple):
    """Rows that each hold a whole state, with room on either side for vectors to overrun."""

    slopes: tuple[Pointer, ...]  # of the six stages
    state: Pointer
    trial: Pointer
    errors: Pointer  # all of the estimate but its last term


_ROWS = 9


@inline
def _lay_out(top: Pointer, pitch: int) -> _Work:
    slopes = (
        top,
        shifted(top, pitch),
        shifted(top, 2 * pitch),
        shifted(top, 3 * pitch),
        shifted(top, 4 * pitch),
        shifted(top, 5 * pitch),
    )
    return _Work(slopes, shifted(top, 6 * pitch), shifted(top, 7 * pitch), shifted(top, 8 * pitch))


@inline
def _weighted(slopes: tuple[Pointer, ...], at: int, weights: Pointer, count: int) -> Vector:
    summed = load_line(slopes[0], at) * weights[0]
    for stage in range(1, count):
        if weights[stage]:
            summed = summed + load_line(slopes[stage], at) * weights[stage]
    return summed


@inline
def _combine(work: _Work, size: int, length: float, stage: int) -> None:
    weights = shifted(pointer(_STAGES), 6 * (stage - 1))
    for at in range(0, size, LINE):
        trial = load_line(work.state, at) + _weighted(work.slopes, at, weights, stage) * length
        if stage == 6:
            store(work.errors, at, _weighted(work.slopes, at, pointer(_ERROR), stage))
        store(work.trial, at, trial)


@routine
def _take_stage(work: _Work, size: int, length: float, stage: int) -> None:
    """Write the trial state. Each stage has a loop of its own, with its weights as constants."""
    keep_apart()
    given = (work, size, length)
    if stage == 1:
        _combine(*given, any_int(1))
    elif stage == 2:
        _combine(*given, any_int(2))
    elif stage == 3:
        _combine(*given, any_int(3))
    elif stage == 4:
        _combine(*given, any_int(4))
    elif stage == 5:
        _combine(*given, any_int(5))
    else:
        _combine(*given, any_int(6))


@inline
def _larger(known: Vector, other: Vector) -> Vector:
    """Leaving out NaN in `other`."""
    return if_less(known, other, other, known)


@inline
def _largest_lane(vector: Vector) -> float:
    largest = 0.0
    for index in range(LINE):
        largest = lane(vector, index) if largest < lane(vector, index) else largest
    return largest


@inline
def _first_lanes(vector: Vector, count: int) -> Vector:
    return if_less(load_line(pointer(_LANES), 0), float(count), vector, 0.0)


@routine
def _greatest(one: Pointer, other: Pointer, count: int) -> float:
    """Of zero and the first `count` numbers at both addresses."""
    keep_small()
    last = (count - 1) // LINE * LINE
    lanes = _first_lanes(_larger(load_line(one, last), load_line(other, last)), count - last)
    for at in range(0, last, LINE):
        lanes = _larger(lanes, _larger(load_line(one, at), load_line(other, at)))
    return _largest_lane(lanes)


@inline
def _error_ratios(work: _Work, at: int, length: float, floor: float) -> Vector:
    error = load_line(work.errors, at) + load_line(work.slopes[1], at) * _ERROR[6]
    scale = _larger(load_line(work.state, at), magnitude(load_line(work.trial, at))) + floor
    ratios = magnitude(error) * length / scale
    return if_less(ratios, np.inf, ratios, np.inf)


@routine
def _relative_error(work: _Work, variables: int, patches: int, length: float) -> float:
    """In units of the tolerance. It is relative, so a crash to 1e-40 is followed faithfully."""
    keep_small()
    worst = zeros_like(load_line(work.state, 0))
    last = (patches - 1) // LINE * LINE
    for first in range(0, variables * patches, patches):
        greatest = _greatest(shifted(work.state, first), shifted(work.trial, first), patches)
        floor = 1e-6 * greatest + NEGLIGIBLE
        for at in range(first, first + last, LINE):
            worst = _larger(worst, _error_ratios(work, at, length, floor))
        end = _error_ratios(work, first + last, length, floor)
        worst = _larger(worst, _first_lanes(end, patches - last))
    return _largest_lane(worst) / _TOLERANCE


@inline
def _flow(
    rule: Any,
    constants: Array,
    coupling: Coupling,
    state: Array,
    work: _Work,
    span: float,
    longest: float,
    stop: Indices,
) -> None:
    """Each span starts afresh, so the outcome depends on the state alone."""
    variables, patches = state.shape
    copy(pointer(state), work.state, state.size)
    rule(state, constants, carray(work.slopes[0], state.shape))
    migrate(work.state, coupling, patches, work.slopes[0])
    remaining = span
    wanted = longest
    for _ in range(_MOST_ATTEMPTS):
        if is_raised(stop):
            return
        pieces = np.ceil(remaining / wanted - 1e-9)
        length = remaining / max(pieces, 1)
        for stage in range(1, 7):
            _take_stage(work, state.size, length, stage)
            # The second slope is spent by the time of the seventh, which takes its row.
            slope = work.slopes[stage if stage < 6 else 1]
            rule(carray(work.trial, state.shape), constants, carray(slope, state.shape))
            migrate(work.trial, coupling, patches, slope)
            # An attempt that overflows must leave nothing past the row's end for the next to read.
            store(slope, state.size, zeros_like(load_line(slope, 0)))
        error = _relative_error(work, variables, patches, length)
        if error <= 1:
            for at in range(0, state.size, LINE):
                after = load_line(work.trial, at)
                store(work.state, at, if_less(after, NEGLIGIBLE, 0.0, after))
            if pieces <= 1:
                copy(work.state, pointer(state), state.size)
                return
            # The seventh slope is the next step's first.
            slopes = (work.slopes[1], work.slopes[0], *work.slopes[2:])
            work = _Work(slopes, work.state, work.trial, work.errors)
            remaining -= length
        wanted = min(longest, length * min(max(0.8 / np.sqrt(np.sqrt(error)), 0.2), 4.0))
    state.fill(np.nan)
    work.state[0] = np.nan  # The caller sums this copy.


@inline
def _map(rule: Any, constants: Array, coupling: Coupling, state: Array, work: _Work) -> None:
    rule(state, constants, carray(work.trial, state.shape))
    copy(work.trial, work.state, state.size)
    # Migration would turn an overflow into NaN.
    if _greatest(work.trial, work.trial, state.size) < np.inf:
        migrate(work.trial, coupling, state.shape[1], work.state)
    for at in range(state.size):
        pointer(state)[at] = 0.0 if work.state[at] < NEGLIGIBLE else work.state[at]


@inline
def _total(values: Pointer, count: int) -> float:
    last = (count - 1) // LINE * LINE
    lanes = _first_lanes(load_line(values, last), count - last)
    for at in range(0, last, LINE):
        lanes = lanes + load_line(values, at)
    return total(add_in_order(splat(0.0), lanes))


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
    size = states.shape[1] * states.shape[2]
    pitch = round_up(size, LINE) + 3 * LINE
    memory = np.empty(_ROWS * pitch + 2 * LINE)
    # Rows begin on cache lines.
    top = shifted(pointer(memory), 2 * LINE - 1 - (np.int64(memory.ctypes.data // 8) - 1) % LINE)
    work = _lay_out(top, pitch)
    for replicate in range(len(states)):
        state = states[replicate]
        # Migration reads past a row's ends, where the last replicate may have left an overflow.
        memory.fill(0.0)
        for step in range(steps):
            if is_raised(stop):
                return
            if span:
                _flow(rule, constants, coupling, state, work, span, longest, stop)
            else:
                _map(rule, constants, coupling, state, work)
            note(record, step, state, watched)
            population = _total(work.state, size)
            if not population < 1e200:
                state.fill(np.inf if population >= 1e200 else np.nan)
                break
    keep_alive((memory,))
