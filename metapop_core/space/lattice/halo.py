"""A lattice in memory with a rim of ghost cells, so that stencil loops need no edge cases.

A row holds `lanes` replicates of each patch side by side, and starts on a cache line.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from metapop_core.numerics.elementary import round_up
from metapop_core.numerics.jit import NEGLIGIBLE, Array, inline, keep_apart, keep_small, routine
from metapop_core.numerics.simd import (
    LINE,
    WIDTH,
    Pointer,
    Vector,
    copy,
    fma,
    load,
    load_like,
    pointer,
    shifted,
    store,
    sum_either_side,
)

PERIODIC, ABSORBING, REFLECTING = range(3)
# Growth in the first ghost row looks at the second.
GHOST_ROWS = 2

Rows: TypeAlias = tuple[Pointer, Pointer, Pointer]


class Halo(NamedTuple):
    """How a lattice lies in memory, with a border of ghost patches that stand for its boundary."""

    rows: int
    length: int  # numbers in a row: patches times lanes
    lanes: int
    boundary: int
    neighbours: int
    lead: int  # numbers before a row's first patch
    pitch: int  # numbers from one row to the next


@inline
def make_halo(rows: int, length: int, lanes: int, boundary: int, neighbours: int) -> Halo:
    """The layout of `rows` rows of `length` numbers, with `lanes` lattices interleaved."""
    lead = round_up(lanes, WIDTH)
    pitch = round_up(length, LINE) + round_up(2 * lanes, LINE)
    return Halo(rows, length, lanes, boundary, neighbours, lead, pitch)


@inline
def one_lane(halo: Halo) -> Halo:
    """A halo that has one lane, with that number as a constant which folds into loops."""
    return Halo(halo.rows, halo.length, 1, halo.boundary, halo.neighbours, halo.lead, halo.pitch)


@inline
def padded_size(halo: Halo, rows: int) -> int:
    """The room for `rows` rows, ghosts included, with slack for alignment and the outer loads."""
    return rows * halo.pitch + halo.lead + 5 * LINE


@inline
def first_patch(memory: Array, halo: Halo, row: int) -> Pointer:
    """The address of the first patch of `row`, aligned to a cache line."""
    misalignment = (np.int64(memory.ctypes.data) // 8 + halo.lead) % LINE
    return shifted(pointer(memory), 2 * LINE - misalignment + row * halo.pitch + halo.lead)


@inline
def source_row(halo: Halo, row: int) -> int:
    """The real row that a ghost row repeats."""
    if 0 <= row < halo.rows:
        return row
    if halo.boundary == PERIODIC:
        return row % halo.rows
    folded = row % (2 * halo.rows)
    return min(folded, 2 * halo.rows - 1 - folded)


@inline
def fill_ends(row: Pointer, halo: Halo) -> None:
    """Set the ghost patches at a row's two ends. Absorbing ones stay zero."""
    if halo.boundary == ABSORBING:
        return
    last = halo.length - halo.lanes
    before, after = (last, 0) if halo.boundary == PERIODIC else (0, last)
    if halo.lanes == 1:
        row[-1], row[halo.length] = row[before], row[after]
        return
    for at in range(0, halo.lanes, WIDTH):
        store(row, at - halo.lanes, load(row, before + at))
        store(row, halo.length + at, load(row, after + at))


@routine
def fill_ghost_rows(cells: Pointer, halo: Halo, depth: int) -> None:
    """Set `depth` rows above a grid and as many below. Absorbing ones stay zero."""
    keep_apart()
    keep_small()
    if halo.boundary == ABSORBING or halo.neighbours == 2:
        return
    rows = shifted(cells, -halo.lead)
    for ghost in range(-depth, depth):
        row = ghost if ghost < 0 else halo.rows + ghost
        source = shifted(rows, source_row(halo, row) * halo.pitch)
        copy(source, shifted(rows, row * halo.pitch), halo.pitch)


@routine
def copy_in(source: Pointer, rows: int, cells: Pointer, halo: Halo, first_row: int) -> None:
    """Copy `rows` rows that have no ghosts into those from `first_row` on, and fill their ends."""
    keep_apart()
    keep_small()
    for row in range(rows):
        target = shifted(cells, (first_row + row) * halo.pitch)
        copy(shifted(source, row * halo.length), target, halo.length)
        fill_ends(target, halo)


@inline
def copy_out(cells: Pointer, halo: Halo, first_row: int, rows: int, out: Pointer) -> None:
    """Copy `rows` rows from `first_row` on to `out`, without their ghosts."""
    for row in range(rows):
        source = shifted(cells, (first_row + row) * halo.pitch)
        copy(source, shifted(out, row * halo.length), halo.length)


@routine
def write_floor(floor: Pointer, halo: Halo) -> None:
    """The least value that each place in a row keeps: none past the end, where vectors overrun."""
    keep_small()
    for at in range(round_up(halo.length, LINE)):
        floor[at] = NEGLIGIBLE if at < halo.length else np.inf


@inline
def plus_neighbours(
    base: Vector, weight: float, rows: Rows, at: int, lanes: int, neighbours: int
) -> Vector:
    """base + weight · S, where `rows` are the row above, the row itself and the row below."""
    above, row, below = rows
    # Opposite neighbours are added first, so that mirror images stay exact mirror images.
    sides = sum_either_side(base, row, at, lanes)
    if neighbours == 2:
        return fma(sides, weight, base)
    vertical = load_like(base, above, at) + load_like(base, below, at)
    result = fma(sides, weight, fma(vertical, weight, base))
    if neighbours == 4:
        return result
    upper = sum_either_side(base, above, at, lanes)
    lower = sum_either_side(base, below, at, lanes)
    return fma(upper + lower, weight, result)


@inline
def rows_of(cells: Pointer, index: int, halo: Halo) -> Rows:
    """As `rows_around`, but pointing at the real rows that ghost rows would repeat."""
    above = index - 1
    below = index + 1
    last = halo.rows - 1
    if halo.boundary != ABSORBING:
        wraps = halo.boundary == PERIODIC
        above = above if above >= 0 else last * wraps
        below = below if below <= last else last * (not wraps)
    pitch = halo.pitch
    return (
        shifted(cells, above * pitch),
        shifted(cells, index * pitch),
        shifted(cells, below * pitch),
    )


@inline
def rows_around(row: Pointer, halo: Halo) -> Rows:
    """The row above `row`, itself, and the row below."""
    return shifted(row, -halo.pitch), row, shifted(row, halo.pitch)
