"""Runs the passes that `compiler` makes. This part is the same for all equations, and is cached.

All values lie in one block of memory, as padded grids. A table says where each slot's grid is. The
first slots are the variables, once for each role; what `Layout` adds comes after them.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from metapop_core.numerics.counts import ROWS, Address, fill_counts, row_length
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
from metapop_core.numerics.simd import Pointer, pointer, shifted
from metapop_core.space.lattice.halo import ABSORBING, PERIODIC

# What a pass reads, what it writes, and for a flow the step's start, its sum and the last rates.
SOURCE, TARGET, BASE, SUM, LAST_RATE = range(5)
ROLES = 5
# The numbers begin with the time by which a stage multiplies its rates, and the value of t.
REACH, TIME = range(2)
CONTROLS = 2
# What can be done between two passes. The kinds of draw in counts.py are added to DRAW.
FILL_EDGES, GATHER, AVERAGE, CONVOLVE, DRAW = range(5)
# A flow's last pass comes in these forms, in this order. A map's has only the first.
PLAIN, FIRST_STAGE, LAST_STAGE, LAST_STIFF_STAGE = range(4)
_LANES = 8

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


class Task(NamedTuple):
    """Something to do before a pass: an `action` on the slots `source` that fills `target`."""

    before_pass: int
    action: int
    index: int  # type: ignore[assignment]  # which matrix of links, convolution or draw
    source: int
    second_source: int
    target: int


class Code(NamedTuple):
    """The machine code of some equations, and the slots that it needs."""

    addresses: Indices  # of each pass; a flow has three more, for the forms of its last
    passes: int
    tasks: Indices  # a row for each `Task`
    slots: int
    normals: int
    regionals: int
    is_forced: bool  # whether t appears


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


class _Memory(NamedTuple):
    """Where everything lies."""

    cells: Pointer
    table: Pointer
    numbers: Pointer
    sums: Pointer
    addresses: Pointer
    passes: int
    tasks: Pointer
    task_count: int
    variables: int
    rows: int
    columns: int
    pitch: int
    size: int  # of one grid
    first: int  # the place of the first grid's first patch
    neighbours: int
    boundary: int
    starts: Pointer
    sources: Pointer
    rates: Pointer
    convolve: int  # the address of a function of: which convolution, source, target, pitch
    counts: Pointer  # room for `fill_counts`
    seed: int
    is_noisy: bool
    is_forced: bool
    added: Pointer  # by variable, the most that holding it at 0 has added in a step


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the machine code at `address` with a tuple of arguments."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        given = numba.core.cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return numba.types.void(address, arguments), generate


@inline
def _grid(memory: _Memory, number: int) -> Pointer:
    return shifted(memory.cells, memory.first + number * memory.size)


@inline
def _slot(memory: _Memory, slot: int) -> Pointer:
    return shifted(memory.cells, memory.table[slot])


@inline
def _assign(memory: _Memory, role: int, copy: int) -> None:
    """Let one of the copies of the state have a role."""
    for variable in range(memory.variables):
        place = memory.first + (copy * memory.variables + variable) * memory.size
        memory.table[role * memory.variables + variable] = place


@inline
def _fill_edges(grid: Pointer, memory: _Memory) -> None:
    """Write, in the cells around a grid, what its boundary puts beyond the edges."""
    columns = memory.columns
    pitch = memory.pitch
    wraps = memory.boundary == PERIODIC
    absorbs = memory.boundary == ABSORBING
    left = columns - 1 if wraps else 0
    right = 0 if wraps else columns - 1
    for start in range(0, memory.rows * pitch, pitch):
        grid[start - 1] = 0.0 if absorbs else grid[start + left]
        grid[start + columns] = 0.0 if absorbs else grid[start + right]
    if memory.neighbours > 2:
        last = (memory.rows - 1) * pitch
        for target, source in (
            (-pitch, last if wraps else 0),
            (last + pitch, 0 if wraps else last),
        ):
            beyond = shifted(grid, target - 1)
            edge = shifted(grid, source - 1)
            for column in range(columns + 2):
                beyond[column] = 0.0 if absorbs else edge[column]


@inline
def _gather(values: Pointer, sums: Pointer, matrix: int, memory: _Memory) -> None:
    starts = shifted(memory.starts, matrix * memory.columns)
    for patch in range(memory.columns):
        total = 0.0
        for link in range(starts[patch], starts[patch + 1]):
            total += memory.rates[link] * values[memory.sources[link]]
        sums[patch] = total


@inline
def _total(grid: Pointer, memory: _Memory) -> float:
    total = 0.0
    for row in range(memory.rows):
        for column in range(memory.columns):
            total += grid[row * memory.pitch + column]
    return total


@inline
def _average(values: Pointer, means: Pointer, memory: _Memory) -> None:
    mean = _total(values, memory) / (memory.rows * memory.columns)
    for place in range((memory.rows - 1) * memory.pitch + memory.columns):
        means[place] = mean


@routine
def _draw_counts(task: Pointer, step: int, memory: _Memory) -> None:
    patches = memory.rows * memory.columns
    for argument in range(2):
        row = shifted(memory.counts, argument * row_length(patches))
        _copy(_slot(memory, task[3 + argument]), memory.pitch, row, memory.columns, memory)
    address = Address(memory.seed, task[1] - DRAW, task[2], step * patches)
    drawn = fill_counts(memory.counts, patches, address, memory.is_noisy)
    _copy(drawn, memory.columns, _slot(memory, task[5]), memory.pitch, memory)


@routine
def _evaluate(memory: _Memory, form: np.int64, step: int) -> None:
    """Run all the passes, each after its tasks. A map's draws are those of the numbered `step`."""
    for number in range(memory.passes):
        for row in range(memory.task_count):
            task = shifted(memory.tasks, 6 * row)
            if task[0] != number:
                continue
            action, index = task[1], task[2]
            source, target = _slot(memory, task[3]), _slot(memory, task[5])
            if action == FILL_EDGES:
                _fill_edges(source, memory)
            elif action == GATHER:
                _gather(source, target, index, memory)
            elif action == AVERAGE:
                _average(source, target, memory)
            elif action == CONVOLVE:
                _call(memory.convolve, (index, source, target, memory.pitch))
            else:
                _draw_counts(task, step, memory)
        address = memory.addresses[number + form * (number == memory.passes - 1)]
        places = (memory.cells, memory.table, memory.numbers, memory.sums)
        _call(address, places + (memory.rows, memory.columns, memory.pitch))  # noqa: RUF005


@routine
def _copy(source: Pointer, source_pitch: int, target: Pointer, pitch: int, memory: _Memory) -> None:
    for row in range(memory.rows):
        given = shifted(source, row * source_pitch)
        taken = shifted(target, row * pitch)
        for column in range(memory.columns):
            taken[column] = given[column]


@inline
def _stage(
    memory: _Memory, source: int, target: int, reach: float, time: float, form: np.int64
) -> None:
    """Take the rates at a `time`, and write base + reach · rates unless it is the last stage."""
    _assign(memory, SOURCE, source)
    _assign(memory, TARGET, target)
    memory.numbers[REACH] = reach
    memory.numbers[TIME] = time
    _evaluate(memory, form, any_int(0))


@inline
def _summed(memory: _Memory, index: int) -> float:
    total = 0.0
    for lane in range(index * _LANES, (index + 1) * _LANES):
        total += memory.sums[lane]
    return total


@inline
def _greatest(memory: _Memory, index: int) -> float:
    greatest = 0.0
    for lane in range(index * _LANES, (index + 1) * _LANES):
        greatest = max(greatest, memory.sums[lane]) if memory.sums[lane] < np.inf else np.inf
    return greatest


@routine
def _flow(memory: _Memory, now: int, end: float, timing: Timing, stop: Indices) -> int:
    """Integrate over the span up to the time `end`, from copy `now`.

    Returns the copy that holds the result, or -1 on failure.

    A step is classical Runge-Kutta or, if too long for that to be stable, a stiff method of second
    order with as many stages. The next step's first rates estimate its error, so a step is only
    accepted, or undone, once the next has begun. Copies 0 to 2 hold the state, the one before and
    the next in turn. Memory sets the pace, so no running sum is kept: the last stage forms it from
    the other three, and writes over two of them.
    """
    before = (now + 1) % 3
    remaining = timing.span
    wanted = timing.longest
    unchecked = 0.0  # the length of the last step, until it is accepted
    bend = 0.0  # how far that step was from the midpoint rule's
    was_stiff = False
    pause = 0
    _assign(memory, LAST_RATE, 4)
    for _ in range(_MOST_ATTEMPTS):
        if is_raised(stop) or wanted < 1e-14 * timing.span:
            break
        pieces = max(np.ceil(remaining / wanted - 1e-9), 1)
        length = remaining / pieces
        is_stiff = wanted > timing.longest and length > timing.longest
        summed = 3 - now - before
        _assign(memory, BASE, now)
        _assign(memory, SUM, summed)
        first_share = STIFF_SHARES[0] if is_stiff else 0.5
        time = end - remaining
        _stage(memory, now, summed, length * first_share, time, np.int64(FIRST_STAGE))
        speed = _greatest(memory, 1)
        if unchecked:
            error = unchecked / (2 if was_stiff else 6) * _greatest(memory, 0) / _TOLERANCE
            error = max(error, bend / _FORCED_TOLERANCE)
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
            added = _summed(memory, 2 + variable) * timing.span
            memory.added[variable] = max(memory.added[variable], added)
        if remaining == 0:
            return now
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
            bend = _greatest(memory, 0) if memory.is_forced else 0.0
        before = now
        now = summed
        unchecked = length
        was_stiff = is_stiff
        remaining = remaining - length if pieces > 1 else 0.0
    return -1


@routine
def _draw(memory: _Memory, code: Code, first_grid: int, draws: Array, seed: int, step: int) -> None:
    """A step draws for each normal() in turn, patch by patch, then for each regional()."""
    patches = memory.rows * memory.columns
    count = code.normals * patches + code.regionals
    given = shifted(pointer(draws), fill_normal(pointer(draws), count, seed, NOISE, step * count))
    for index in range(code.normals):
        grid = _grid(memory, first_grid + index)
        _copy(shifted(given, index * patches), memory.columns, grid, memory.pitch, memory)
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
    pitch = round_up(columns + 2, _LANES)
    margin = pitch if space.neighbours > 2 else 0
    size = space.rows * pitch + 2 * margin + 3 * _LANES
    state_grids = (5 if timing.span else 2) * variables
    cells = np.zeros((state_grids + code.slots - ROLES * variables) * size + _LANES)
    first = -np.int64(cells.ctypes.data // 8) % _LANES + _LANES + margin
    table = first + size * (np.arange(code.slots) - ROLES * variables + state_grids)
    numbers = given_numbers.copy()
    sums = np.zeros(_LANES * (2 * variables + 1))
    has_counts = False
    for task in code.tasks:
        has_counts |= task[1] >= DRAW
    counts = np.zeros(has_counts * ROWS * row_length(patches))
    draws = np.empty(timing.is_noisy * code.normals * patches + code.regionals + 2 * GROUP)
    memory = _Memory(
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
        _copy(
            pointer(space.fixed[index]), columns, _grid(memory, state_grids + index), pitch, memory
        )
    places = watched // columns * pitch + watched % columns
    for replicate in range(replicates):
        for variable in range(variables):
            _copy(
                pointer(states[replicate, variable]),
                columns,
                _grid(memory, variable),
                pitch,
                memory,
            )
        now = 0
        for step in range(timing.steps):
            generation = timing.generation + step
            if timing.span:
                now = _flow(memory, now, (generation + 1) * timing.span, timing, stop)
            else:
                if timing.is_noisy:
                    first_normal = state_grids + len(space.fixed)
                    _draw(memory, code, first_normal, draws, timing.seed, generation)
                    for index in range(code.regionals):
                        numbers[len(numbers) - code.regionals + index] = draws[index]
                _assign(memory, SOURCE, now)
                now = 1 - now
                _assign(memory, TARGET, now)
                numbers[TIME] = generation
                _evaluate(memory, np.int64(PLAIN), generation)
                for variable in range(variables):
                    added[variable] = max(added[variable], _summed(memory, variables + variable))
            for variable in range(variables if now >= 0 else 0):
                grid = _grid(memory, now * variables + variable)
                if timing.span:
                    total = _total(grid, memory) if len(record) else 0.0
                else:
                    total = _summed(memory, variable)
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
            grid = _grid(memory, max(now, 0) * variables + variable)
            _copy(grid, pitch, pointer(states[replicate, variable]), columns, memory)
        if now < 0:
            states[replicate] = np.nan
    keep_alive((cells, table, numbers, sums, draws, counts, added, code, space))
