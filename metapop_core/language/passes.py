"""The memory that compiled passes work on, and the tasks that come between them.

All values lie in one block of memory, as padded grids. A table says where each slot's grid is. The
first slots are the variables, once for each role; what `Layout` adds comes after them.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from metapop_core.numerics.counts import Address, fill_counts, row_length
from metapop_core.numerics.elementary import total
from metapop_core.numerics.jit import inline, routine
from metapop_core.numerics.simd import WIDE, Pointer, add_in_order, load_wide, shifted, splat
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
LANES = 8


class Task(NamedTuple):
    """Something to do before a pass: an `action` on the slots `source` that fills `target`."""

    before_pass: int
    action: int
    index: int  # type: ignore[assignment]  # which matrix of links, convolution or draw
    source: int
    second_source: int
    target: int


class Memory(NamedTuple):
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
def grid_of(memory: Memory, number: int) -> Pointer:
    return shifted(memory.cells, memory.first + number * memory.size)


@inline
def _slot(memory: Memory, slot: int) -> Pointer:
    return shifted(memory.cells, memory.table[slot])


@inline
def assign_role(memory: Memory, role: int, copy: int) -> None:
    """Let one of the copies of the state have a role."""
    for variable in range(memory.variables):
        place = memory.first + (copy * memory.variables + variable) * memory.size
        memory.table[role * memory.variables + variable] = place


@inline
def _fill_edges(grid: Pointer, memory: Memory) -> None:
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
def _gather(values: Pointer, sums: Pointer, matrix: int, memory: Memory) -> None:
    starts = shifted(memory.starts, matrix * memory.columns)
    for patch in range(memory.columns):
        arriving = 0.0
        for link in range(starts[patch], starts[patch + 1]):
            arriving += memory.rates[link] * values[memory.sources[link]]
        sums[patch] = arriving


@inline
def grid_total(grid: Pointer, memory: Memory) -> float:
    """Return the sum over the patches, formed in several lanes at once."""
    whole = memory.columns - memory.columns % WIDE
    lanes = splat(0.0)
    rest = 0.0
    for start in range(0, memory.rows * memory.pitch, memory.pitch):
        for at in range(start, start + whole, WIDE):
            lanes = lanes + add_in_order(splat(0.0), load_wide(grid, at))
        for at in range(start + whole, start + memory.columns):
            rest += grid[at]
    return total(lanes) + rest


@inline
def total_in_order(grid: Pointer, memory: Memory) -> float:
    """As `grid_total` but patch by patch, which is slower and rounds as release 42a3a40 did."""
    result = 0.0
    for row in range(memory.rows):
        for column in range(memory.columns):
            result += grid[row * memory.pitch + column]
    return result


@inline
def _average(values: Pointer, means: Pointer, memory: Memory) -> None:
    mean = grid_total(values, memory) / (memory.rows * memory.columns)
    for place in range((memory.rows - 1) * memory.pitch + memory.columns):
        means[place] = mean


@routine
def _draw_counts(task: Pointer, step: int, memory: Memory) -> None:
    patches = memory.rows * memory.columns
    for argument in range(2):
        row = shifted(memory.counts, argument * row_length(patches))
        copy_grid(_slot(memory, task[3 + argument]), memory.pitch, row, memory.columns, memory)
    address = Address(memory.seed, task[1] - DRAW, task[2], step * patches)
    drawn = fill_counts(memory.counts, patches, address, memory.is_noisy)
    copy_grid(drawn, memory.columns, _slot(memory, task[5]), memory.pitch, memory)


@routine
def run_passes(memory: Memory, form: np.int64, step: int) -> None:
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
def copy_grid(
    source: Pointer, source_pitch: int, target: Pointer, pitch: int, memory: Memory
) -> None:
    for row in range(memory.rows):
        given = shifted(source, row * source_pitch)
        taken = shifted(target, row * pitch)
        for column in range(memory.columns):
            taken[column] = given[column]


@inline
def lane_sum(memory: Memory, index: int) -> float:
    result = 0.0
    for lane in range(index * LANES, (index + 1) * LANES):
        result += memory.sums[lane]
    return result


@inline
def lane_maximum(memory: Memory, index: int) -> float:
    greatest = 0.0
    for lane in range(index * LANES, (index + 1) * LANES):
        greatest = max(greatest, memory.sums[lane]) if memory.sums[lane] < np.inf else np.inf
    return greatest
