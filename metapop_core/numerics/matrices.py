"""A small matrix product that, unlike BLAS, rounds the same way on every machine."""

from metapop_core.numerics.jit import routine
from metapop_core.numerics.simd import WIDE, WIDTH, Pointer, fma, load, load_wide, shifted, store

TILE_ROWS = 4
TILE_COLUMNS = 2 * WIDTH


@routine
def add_product(
    out: Pointer,
    left: Pointer,
    row_step: int,
    inner_step: int,
    right: Pointer,
    rows: int,
    inner: int,
    pitch: int,
) -> None:
    """out[r, c] += Σ left[r·row_step + k·inner_step] · right[k, c], with `pitch` columns in both.

    Whole tiles are worked, so rows and columns need padding to match.
    """
    for row in range(0, rows, TILE_ROWS):
        for column in range(0, pitch, TILE_COLUMNS):
            tile = shifted(out, row * pitch + column)
            a0 = load(tile, 0)
            a1 = load(tile, WIDTH)
            b0 = load(tile, pitch)
            b1 = load(tile, pitch + WIDTH)
            c0 = load(tile, 2 * pitch)
            c1 = load(tile, 2 * pitch + WIDTH)
            d0 = load(tile, 3 * pitch)
            d1 = load(tile, 3 * pitch + WIDTH)
            for k in range(inner):
                first = load(right, k * pitch + column)
                second = load(right, k * pitch + column + WIDTH)
                weights = shifted(left, row * row_step + k * inner_step)
                a = weights[0]
                b = weights[row_step]
                c = weights[2 * row_step]
                d = weights[3 * row_step]
                a0 = fma(first, a, a0)
                a1 = fma(second, a, a1)
                b0 = fma(first, b, b0)
                b1 = fma(second, b, b1)
                c0 = fma(first, c, c0)
                c1 = fma(second, c, c1)
                d0 = fma(first, d, d0)
                d1 = fma(second, d, d1)
            for offset, first, second in ((0, a0, a1), (1, b0, b1), (2, c0, c1), (3, d0, d1)):
                store(tile, offset * pitch, first)
                store(tile, offset * pitch + WIDTH, second)


@routine
def add_row_product(out: Pointer, left: Pointer, right: Pointer, inner: int, pitch: int) -> None:
    """As `add_product` for a single row. `pitch` is a multiple of the wide vector."""
    for k in range(0, inner, TILE_ROWS):
        rows = shifted(right, k * pitch)
        for column in range(0, pitch, WIDE):
            summed = load_wide(out, column)
            for offset in range(min(TILE_ROWS, inner - k)):
                summed = fma(load_wide(rows, offset * pitch + column), left[k + offset], summed)
            store(out, column, summed)
