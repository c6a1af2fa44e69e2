"""Compiled parts of a convolution on a grid: the direct sum, and clearing a transform's noise."""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.elementary import round_up
from metapop_core.numerics.jit import Array, Indices, keep_alive, kernel, routine
from metapop_core.numerics.simd import (
    LINE,
    WIDE,
    Pointer,
    copy,
    fma,
    if_less,
    load_wide,
    magnitude,
    pointer,
    shifted,
    store,
    zeros_like,
)

# In `Stencil`, stands for a cell beyond an absorbing edge, which holds 0.
OUTSIDE = -1


class Stencil(NamedTuple):
    """Weights at offsets from a cell, in a grid that is padded as far as they reach."""

    weights: Array
    downs: Indices  # for each weight, its row and column in the padded grid, for cell (0, 0)
    acrosses: Indices
    row_sources: Indices  # for each row and column of the padded grid, the one that it copies
    column_sources: Indices


@routine
def _pad(grid: Pointer, columns: int, stencil: Stencil, padded: Pointer, pitch: int) -> None:
    """Copy a `grid` to `padded`, with what its edges put around it."""
    sources = pointer(stencil.column_sources)
    margin = (len(stencil.column_sources) - columns) // 2
    for row, source in enumerate(stencil.row_sources):
        given, taken = shifted(grid, source * columns), shifted(padded, row * pitch)
        for column in range(0 if source == OUTSIDE else columns + 2 * margin, pitch):
            taken[column] = 0.0
        if source != OUTSIDE:
            copy(given, shifted(taken, margin), columns)
            for left in range(margin):
                right = margin + columns + left
                taken[left] = 0.0 if sources[left] == OUTSIDE else given[sources[left]]
                taken[right] = 0.0 if sources[right] == OUTSIDE else given[sources[right]]


@kernel
def weighted_sums(grids: Array, stencil: Stencil) -> Array:
    """Return each cell's sum over a `stencil`, for `grids` shaped (count, rows, columns)."""
    count, rows, columns = grids.shape
    margin = (len(stencil.column_sources) - columns) // 2
    # Two vectors at a time, so that one's additions need not wait for the other's.
    block = 2 * WIDE
    # An odd number of cache lines, so that the rows do not compete for the same places in it.
    pitch = round_up(round_up(columns, block) + 2 * margin, 2 * LINE) + LINE
    room = np.empty(len(stencil.row_sources) * pitch + LINE)
    padded = shifted(pointer(room), -np.int64(room.ctypes.data // 8) % LINE)
    offsets = stencil.downs * pitch + stencil.acrosses
    overhang = np.empty(block)
    sums = np.empty((count, rows, columns))
    for index in range(count):
        _pad(pointer(grids[index]), columns, stencil, padded, pitch)
        for column in range(0, columns, block):
            is_whole = column + block <= columns
            for row in range(rows):
                corner = shifted(padded, row * pitch + column)
                left = right = zeros_like(load_wide(corner, 0))
                for term in range(len(offsets)):
                    weight, at = pointer(stencil.weights)[term], pointer(offsets)[term]
                    left = fma(load_wide(corner, at), weight, left)
                    right = fma(load_wide(corner, at + WIDE), weight, right)
                place = shifted(pointer(sums), (index * rows + row) * columns + column)
                target = place if is_whole else pointer(overhang)
                store(target, 0, left)
                store(target, WIDE, right)
                if not is_whole:
                    copy(target, place, columns - column)
    keep_alive((grids, stencil, room, offsets, overhang))
    return sums


@kernel
def clear_below(rows: Array, share: float) -> None:
    """In each of the `rows`, set to 0 whatever is smaller than this `share` of its greatest."""
    whole = rows.shape[1] - rows.shape[1] % WIDE
    peaks = np.zeros(WIDE)
    for index in range(len(rows)):
        values = pointer(rows[index])
        peak = zeros_like(load_wide(pointer(peaks), 0))
        for at in range(0, whole, WIDE):
            sizes = magnitude(load_wide(values, at))
            peak = if_less(peak, sizes, sizes, peak)
        store(pointer(peaks), 0, peak)
        least = share * peaks.max()
        for at in range(whole, rows.shape[1]):
            least = max(least, share * abs(values[at]))
        for at in range(rows.shape[1]):
            values[at] = 0.0 if abs(values[at]) < least else values[at]
    keep_alive((rows, peaks))
