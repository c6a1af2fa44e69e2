"""A generation on a wide grid, in one pass down the lattice and in place.

While row r + 2 reproduces, row r receives its migrants, so the divider and the adders work at the
same time and only four rows of offspring are ever held.
"""

from typing import Any

from metapop_core.models.quasi_local.row_kernels import (
    RowPass,
    Rule,
    Span,
    disperse,
    disperse_row,
    grow,
    grow_row,
    row_noise,
)
from metapop_core.numerics.elementary import total
from metapop_core.numerics.jit import any_bool, any_int, inline, keep_apart, keep_small, routine
from metapop_core.numerics.simd import (
    REGISTER,
    Pointer,
    Vector,
    add_in_order,
    load_register,
    shifted,
    splat,
    store,
)
from metapop_core.space.lattice.halo import (
    GHOST_ROWS,
    Halo,
    Rows,
    fill_ends,
    fill_ghost_rows,
    one_lane,
    rows_around,
)

# Shorter rows do not repay the set-up.
FUSED_FROM = 48


@inline
def _fused_row(
    row: Pointer,
    young: Rows,
    born: Pointer,
    floor: Pointer,
    noise: Pointer,
    halo: Halo,
    rule: Rule,
    law: int,
    neighbours: int,
    noisy: bool,
) -> Vector:
    parents = rows_around(shifted(row, 2 * halo.pitch), halo)
    summed = splat(0.0)
    one = any_int(1)
    whole = halo.length - halo.length % REGISTER
    # Only a vector that overruns the row needs floors of its own.
    for first, last in ((0, whole), (whole, halo.length)):
        least = load_register(floor, first)
        for at in range(first, last, REGISTER):
            adults = load_register(parents[1], at)
            offspring = grow(adults, parents, at, rule, law, neighbours, one)
            density = disperse(load_register(young[1], at), young, least, at, rule, neighbours, one)
            store(row, at, density)
            store(born, at, offspring * load_register(noise, at) if noisy else offspring)
            summed = add_in_order(summed, density)
    return summed


@inline
def _offspring_rows(work: Pointer, index: int, halo: Halo) -> tuple[Rows, Pointer]:
    """The offspring of the rows around `index`, and the place for those of row `index` + 2."""
    young = (
        shifted(work, (index - 1) % 4 * halo.pitch),
        shifted(work, index % 4 * halo.pitch),
        shifted(work, (index + 1) % 4 * halo.pitch),
    )
    return young, shifted(work, (index + 2) % 4 * halo.pitch)


@inline
def _fused_loop(given: tuple[Any, ...], law: int, neighbours: int, noisy: bool) -> Vector:
    # Spread with a star, these would cost `law` its standing as a constant.
    cells, work, noise, span, own, population, halo, rule = given
    floor = shifted(work, 4 * halo.pitch)
    for index in range(span[0], span[1]):
        row = shifted(cells, index * halo.pitch)
        young, born = _offspring_rows(work, index, halo)
        summed = _fused_row(row, young, born, floor, noise, halo, rule, law, neighbours, noisy)
        fill_ends(born, halo)
        fill_ends(row, halo)
        if own[0] <= index < own[1]:
            population = population + summed
    return population


@routine
def _fused_rows(
    cells: Pointer,
    work: Pointer,
    noise: Pointer,
    span: Span,
    own: Span,
    population: Vector,
    halo: Halo,
    rule: Rule,
    law: int,
) -> Vector:
    """Advance a span of rows, which is one row if there is noise, and add to the population."""
    keep_apart()
    given = (cells, work, noise, span, own, population, one_lane(halo), rule)
    four = any_int(4)
    eight = any_int(8)
    noisy = any_bool(True)
    quiet = any_bool(False)
    if halo.neighbours == 4 and rule.deviation:
        return _fused_loop(given, law, four, noisy)
    if halo.neighbours == 4:
        return _fused_loop(given, law, four, quiet)
    if rule.deviation:
        return _fused_loop(given, law, eight, noisy)
    return _fused_loop(given, law, eight, quiet)


@routine
def one_pass(turn: RowPass, law: int) -> float:
    """One generation; returns the population of the band's own rows."""
    keep_apart()
    keep_small()
    cells, work, held, step, own, halo, rule, band = turn
    halo = one_lane(halo)
    pitch = halo.pitch
    k = halo.neighbours
    floor = shifted(work, 4 * pitch)
    buffer = shifted(work, 5 * pitch)
    noise = buffer
    population = splat(0.0)
    index = any_int(-3)
    while index < halo.rows:
        row = shifted(cells, index * pitch)
        following = index + 1
        young, born = _offspring_rows(work, index, halo)
        if rule.deviation and index + 2 <= halo.rows:
            noise = row_noise(cells, buffer, held, index + 2, step, halo, rule, band)
        if index < 0:
            parents = rows_around(shifted(row, 2 * pitch), halo)
            grow_row(parents, born, noise, halo, rule, law, k)
            fill_ends(born, halo)
        elif index + 2 <= halo.rows:
            following = following if rule.deviation else halo.rows - 1
            span = (index, following)
            population = _fused_rows(cells, work, noise, span, own, population, halo, rule, law)
        else:
            summed = disperse_row(row, young, floor, halo, rule, k)
            fill_ends(row, halo)
            if index < own[1]:
                population = population + summed
        index = following
    fill_ghost_rows(cells, halo, any_int(GHOST_ROWS))
    return total(population)
