"""Steps a map or integrates a flow by the passes that `compiler` makes, for any equations."""

from typing import NamedTuple

import numpy as np

from metapop_core.language.passes import (
    BASE,
    DRAW,
    FIRST_STAGE,
    LANES,
    LAST_RATE,
    LAST_STAGE,
    LAST_STIFF_STAGE,
    PLAIN,
    REACH,
    ROLES,
    SOURCE,
    SUM,
    TARGET,
    TIME,
    Memory,
    assign_role,
    copy_grid,
    grid_of,
    grid_total,
    lane_maximum,
    lane_sum,
    run_passes,
    total_in_order,
)
from metapop_core.numerics.counts import ROWS, row_length
from metapop_core.numerics.draws import GROUP, NOISE, fill_normal
from metapop_core.numerics.elementary import round_up
from metapop_core.numerics.jit import (
    Array,
    Indices,
    any_int,
    inline,
    is_raised,
    keep_alive,
    kernel,
    routine,
)
from metapop_core.numerics.simd import pointer, shifted

# The error of a step may be this share of a density, or of a thousandth of the typical one.
_TOLERANCE = 1e-6
SMALL_SHARE = 1e-3
# Where rates depend on time, a step may differ from the midpoint rule's by this share. The usual
# estimate compares two rates at the same time, and so cannot see how they change with it.
_FORCED_TOLERANCE = 1e-5
_MOST_ATTEMPTS = 200_000

# The stiff method's stages each go this share of a step from its start, at the last one's rates.
# The first two are free at second order. These damp by 0.9 or more up to step · rate = 11.6.
STIFF_SHARES = (0.04772, 0.1601, 0.5, 1.0)
# After the stiff method has proved too coarse, it is not tried for this many steps.
_STIFF_PAUSE = 32


class Code(NamedTuple):
    """The machine code of some equations, and the slots that it needs."""

    addresses: Indices  # of each pass; a flow has three more, for the forms of its last
    passes: int
    tasks: Indices  # a row for each `Task`
    slots: int
    normals: int
    regionals: int
    is_forced: bool  # whether t appears
    has_differences: bool  # whether a derivative in space does, which no text of 42a3a40 has


class KernelSpace(NamedTuple):
    """A lattice, or with no `neighbours` a network.

    Its links are those of one or more sparse matrices, one below the other, with a row per target.
    """

    rows: int
    columns: int
    neighbours: int
    boundary: int
    fixed: Array  # (slots that never change, patches)
    starts: Indices
    sources: Indices
    rates: Array


class Timing(NamedTuple):
    """Which steps to take."""

    steps: int
    generation: int
    seed: int
    is_noisy: bool
    span: float  # the time that a step of a flow lasts; 0 for a map
    longest: float  # step of classical Runge-Kutta
    longest_stiff: float  # step of the stiff method; no more than `longest` where that is unfit


@inline
def _stage(
    memory: Memory, source: int, target: int, reach: float, time: float, form: np.int64
) -> None:
    """Take the rates at a `time`, and write base + reach · rates unless it is the last stage."""
    assign_role(memory, SOURCE, source)
    assign_role(memory, TARGET, target)
    memory.numbers[REACH] = reach
    memory.numbers[TIME] = time
    run_passes(memory, form, any_int(0))


@routine
def _flow(
    memory: Memory, now: int, begun: int, generation: int, timing: Timing, stop: Indices
) -> tuple[int, int]:
    """Integrate from copy `now` over the span that follows the numbered `generation`.

    Returns the copy that holds the result, or -1 on failure, and the copy that holds the first
    stage of the next span. Given back as `begun`, that saves a pass; at first `begun` is -1.

    A step is classical Runge-Kutta or, if too long for that to be stable, a stiff method of second
    order with as many stages. The next step's first rates estimate its error, so a step is only
    accepted, or undone, once the next has begun. Copies 0 to 2 hold the state, the one before and
    the next in turn. Memory sets the pace, so no running sum is kept: the last stage forms it from
    the other three, and writes over two of them.
    """
    before = (now + 1) % 3 if begun < 0 else 3 - now - begun
    remaining = timing.span
    wanted = timing.longest
    unchecked = 0.0  # the length of the last step, until it is accepted
    bend = 0.0  # how far that step was from the midpoint rule's
    was_stiff = False
    pause = 0
    assign_role(memory, LAST_RATE, 4)
    for _ in range(_MOST_ATTEMPTS):
        if is_raised(stop) or wanted < 1e-14 * timing.span:
            break
        if remaining:
            pieces = max(np.ceil(remaining / wanted - 1e-9), 1)
            length = remaining / pieces
            time = generation * timing.span + (timing.span - remaining)
        else:
            pieces = max(np.ceil(timing.span / timing.longest - 1e-9), 1)
            length = timing.span / pieces
            time = (generation + 1) * timing.span
        is_stiff = remaining > 0 and wanted > timing.longest and length > timing.longest
        summed = 3 - now - before
        assign_role(memory, BASE, now)
        assign_role(memory, SUM, summed)
        if begun < 0:
            first_share = STIFF_SHARES[0] if is_stiff else 0.5
            _stage(memory, now, summed, length * first_share, time, np.int64(FIRST_STAGE))
        begun = -1
        speed = lane_maximum(memory, 1)
        if unchecked:
            error = unchecked / (2 if was_stiff else 6) * lane_maximum(memory, 0) / _TOLERANCE
            error = max(error, bend / _FORCED_TOLERANCE) if speed < np.inf else np.inf
            root = np.cbrt(error) if was_stiff else np.sqrt(np.sqrt(error))
            wanted = unchecked * min(max(0.85 / root, 0.2), 3.0)
            if was_stiff and wanted <= timing.longest:
                wanted = timing.longest
                pause = _STIFF_PAUSE
            wanted = min(wanted, timing.longest if pause > 0 else timing.longest_stiff)
            pause -= 1
            if error > 1:
                now, before = before, now
                remaining += unchecked
                unchecked = 0.0
                continue
            unchecked = 0.0
        for variable in range(memory.variables):
            added = -lane_sum(memory, 2 + variable) * timing.span
            memory.added[variable] = max(memory.added[variable], added)
        if remaining == 0:
            return now, summed
        if length * speed > 1:
            # The step would carry a density below zero, where its error cannot be seen.
            wanted = 0.8 / speed
            continue
        if is_stiff:  # That method is never used where the time matters.
            _stage(memory, summed, 4, length * STIFF_SHARES[1], time, np.int64(PLAIN))
            _stage(memory, 4, 3, length * STIFF_SHARES[2], time, np.int64(PLAIN))
            _stage(memory, 3, 4, length, time, np.int64(LAST_STIFF_STAGE))
        else:
            _stage(memory, summed, 4, length / 2, time + length / 2, np.int64(PLAIN))
            _stage(memory, 4, 3, length, time + length / 2, np.int64(PLAIN))
            _stage(memory, 3, 4, length / 6, time + length, np.int64(LAST_STAGE))
            bend = lane_maximum(memory, 0) if memory.is_forced else 0.0
        before = now
        now = summed
        unchecked = length
        was_stiff = is_stiff
        remaining = remaining - length if pieces > 1 else 0.0
    return -1, -1


@routine
def _draw(memory: Memory, code: Code, first_grid: int, draws: Array, seed: int, step: int) -> None:
    """A step draws for each normal() in turn, patch by patch, then for each regional()."""
    patches = memory.rows * memory.columns
    count = code.normals * patches + code.regionals
    given = shifted(pointer(draws), fill_normal(pointer(draws), count, seed, NOISE, step * count))
    for index in range(code.normals):
        grid = grid_of(memory, first_grid + index)
        copy_grid(shifted(given, index * patches), memory.columns, grid, memory.pitch, memory)
    for index in range(code.regionals):
        draws[index] = given[code.normals * patches + index]


@kernel
def run_equations(
    code: Code,
    space: KernelSpace,
    given_numbers: Array,
    states: Array,
    timing: Timing,
    convolve: int,
    watched: Indices,
    record: Array,
    added: Array,
    stop: Indices,
) -> None:
    """Advance `states`, shaped (replicates, variables, patches), in place.

    A replicate that reaches a value which is not finite becomes NaN. `convolve` is the address
    of the function for that task. `added` gets, for each variable, the most that holding it at 0
    has added to all the patches in one step.
    """
    replicates, variables, patches = states.shape
    columns = space.columns
    pitch = round_up(columns + 2, LANES)
    margin = pitch if space.neighbours > 2 else 0
    size = space.rows * pitch + 2 * margin + 3 * LANES
    state_grids = (5 if timing.span else 2) * variables
    cells = np.zeros((state_grids + code.slots - ROLES * variables) * size + LANES)
    first = -np.int64(cells.ctypes.data // 8) % LANES + LANES + margin
    table = first + size * (np.arange(code.slots) - ROLES * variables + state_grids)
    numbers = given_numbers.copy()
    sums = np.zeros(LANES * (2 * variables + 1))
    has_counts = False
    for task in code.tasks:
        has_counts |= task[1] >= DRAW
    counts = np.zeros(has_counts * ROWS * row_length(patches))
    draws = np.empty(timing.is_noisy * code.normals * patches + code.regionals + 2 * GROUP)
    memory = Memory(
        cells=pointer(cells),
        table=pointer(table),
        numbers=pointer(numbers),
        sums=pointer(sums),
        addresses=pointer(code.addresses),
        passes=code.passes,
        tasks=pointer(code.tasks),
        task_count=len(code.tasks),
        variables=variables,
        rows=space.rows,
        columns=columns,
        pitch=pitch,
        size=size,
        first=first,  # type: ignore[arg-type]
        neighbours=space.neighbours,
        boundary=space.boundary,
        starts=pointer(space.starts),
        sources=pointer(space.sources),
        rates=pointer(space.rates),
        convolve=convolve,
        counts=pointer(counts),
        seed=timing.seed,
        is_noisy=timing.is_noisy,
        is_forced=code.is_forced,
        added=pointer(added),
    )
    for index in range(len(space.fixed)):
        copy_grid(
            pointer(space.fixed[index]),
            columns,
            grid_of(memory, state_grids + index),
            pitch,
            memory,
        )
    places = watched // columns * pitch + watched % columns
    for replicate in range(replicates):
        for variable in range(variables):
            copy_grid(
                pointer(states[replicate, variable]),
                columns,
                grid_of(memory, variable),
                pitch,
                memory,
            )
        now, begun = 0, -1
        for step in range(timing.steps):
            generation = timing.generation + step
            if timing.span:
                now, begun = _flow(memory, now, begun, generation, timing, stop)
            else:
                if timing.is_noisy:
                    first_normal = state_grids + len(space.fixed)
                    _draw(memory, code, first_normal, draws, timing.seed, generation)
                    for index in range(code.regionals):
                        numbers[len(numbers) - code.regionals + index] = draws[index]
                assign_role(memory, SOURCE, now)
                now = 1 - now
                assign_role(memory, TARGET, now)
                numbers[TIME] = generation
                run_passes(memory, np.int64(PLAIN), generation)
                for variable in range(variables):
                    added[variable] = max(added[variable], lane_sum(memory, variables + variable))
            for variable in range(variables if now >= 0 else 0):
                grid = grid_of(memory, now * variables + variable)
                if not timing.span:
                    total = lane_sum(memory, variable)
                elif not len(record):
                    total = 0.0
                elif code.has_differences:
                    total = grid_total(grid, memory)
                else:
                    total = total_in_order(grid, memory)
                if not abs(total) < np.inf:
                    now = -1
                    break
                if len(record):
                    record[step, variable, 0] = total / patches
                    for index in range(len(places)):
                        record[step, variable, 1 + index] = grid[places[index]]
            if now < 0 or is_raised(stop):
                break
        for variable in range(variables):
            grid = grid_of(memory, max(now, 0) * variables + variable)
            copy_grid(grid, pitch, pointer(states[replicate, variable]), columns, memory)
        if now < 0:
            states[replicate] = np.nan
    keep_alive((cells, table, numbers, sums, draws, counts, added, code, space))
