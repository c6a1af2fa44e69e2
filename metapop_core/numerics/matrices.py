"""Small matrix products that, unlike BLAS, round the same way on every machine.

Each entry is one chain of multiply-adds in the order of its terms, whatever the tiles' shape.
"""

from typing import NamedTuple

from metapop_core.numerics.jit import inline, keep_apart, routine
from metapop_core.numerics.simd import (
    REGISTER,
    WIDE,
    Pointer,
    fma,
    load_line,
    load_wide,
    shifted,
    store,
    zeros_like,
)

# A tile of the result fills twelve registers.
TILE_ROWS = 6
TILE_COLUMNS = 2 * REGISTER
_load_row = load_wide if TILE_COLUMNS == WIDE else load_line


class Terms(NamedTuple):
    """The terms of a sum that count: from `first` up to `last`, except for those of a gap."""

    first: int
    gap_from: int
    gap_to: int
    last: int


@inline
def terms_near(start: int, width: int, reach: int, length: int, wraps: bool) -> Terms:
    """The places within `reach` of the `width` places from `start`, on a line or a ring."""
    low = start - reach
    high = start + width + reach
    if wraps and high - low >= length:
        return Terms(0, length, length, length)
    if wraps and low < 0:
        return Terms(0, high, low + length, length)
    if wraps and high > length:
        return Terms(0, high - length, low, length)
    high = min(high, length)
    return Terms(max(low, 0), high, high, high)


@routine
def product_tile(
    out: Pointer,
    pitch: int,
    left: Pointer,
    row_step: int,
    term_step: int,
    right: Pointer,
    right_pitch: int,
    terms: Terms,
    adds: bool,
) -> None:
    """out[r, c] = Σ left[r·row_step + k·term_step] · right[k, c] on a tile, or += if it `adds`."""
    keep_apart()
    a = b = c = d = e = f = zeros_like(_load_row(right, 0))
    if adds:
        a = _load_row(out, 0)
        b = _load_row(out, pitch)
        c = _load_row(out, 2 * pitch)
        d = _load_row(out, 3 * pitch)
        e = _load_row(out, 4 * pitch)
        f = _load_row(out, 5 * pitch)
    for first, last in ((terms.first, terms.gap_from), (terms.gap_to, terms.last)):
        for k in range(first, last):
            row = _load_row(right, k * right_pitch)
            weights = shifted(left, k * term_step)
            a = fma(row, weights[0], a)
            b = fma(row, weights[row_step], b)
            c = fma(row, weights[2 * row_step], c)
            d = fma(row, weights[3 * row_step], d)
            e = fma(row, weights[4 * row_step], e)
            f = fma(row, weights[5 * row_step], f)
    store(out, 0, a)
    store(out, pitch, b)
    store(out, 2 * pitch, c)
    store(out, 3 * pitch, d)
    store(out, 4 * pitch, e)
    store(out, 5 * pitch, f)


@inline
def row_product_tile(out: Pointer, left: Pointer, right: Pointer, terms: Terms) -> None:
    """out[c] = Σ left[k] · right[k, c], where `right` has as many columns as a wide vector."""
    summed = zeros_like(load_wide(right, 0))
    for first, last in ((terms.first, terms.gap_from), (terms.gap_to, terms.last)):
        for k in range(first, last):
            summed = fma(load_wide(right, k * WIDE), left[k], summed)
    store(out, 0, summed)
