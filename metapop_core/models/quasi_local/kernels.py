"""The lattice map and its continuous-time counterpart, compiled.

On a wide grid a generation is one pass down the lattice, in place: while row r + 2 reproduces,
row r receives its migrants, so the divider and the adders work at the same time and only four rows
of offspring are ever held.
"""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.draws import GROUP, fill_lognormal
from metapop_core.numerics.elementary import exp, power, total
from metapop_core.numerics.jit import Array, Indices, inline, keep_alive, kernel, routine
from metapop_core.numerics.simd import (
    LINE,
    WIDTH,
    Pointer,
    Vector,
    fma,
    halves,
    if_less,
    lane,
    load,
    load_like,
    load_line,
    pointer,
    prefetch,
    shifted,
    splat,
    store,
)
from metapop_core.space.halo import (
    GHOST_ROWS,
    Halo,
    Rows,
    copy_in,
    copy_out,
    fill_ends,
    fill_ghost_rows,
    first_patch,
    make_halo,
    padded_size,
    plus_neighbours,
    rows_around,
    rows_of,
    source_row,
    write_floor,
)

LAWS = ("beverton_holt", "ricker", "bellows", "continuous")
BEVERTON_HOLT, RICKER, BELLOWS, CONTINUOUS = range(4)

# Noise is drawn for about this many patches at a time, which stay in the fastest cache.
_NOISE_BATCH = 1024
_NOISE_PIECE = 8 * GROUP
_FUSED_FROM = 48
# Runge-Kutta steps last this share of the fastest time scale.
_STEP_SHARE = 0.25


class Rule(NamedTuple):
    law: int
    neighbours: int
    boundary: int
    growth: float  # λ, or r in continuous time
    alpha: float
    dispersal: float
    crowding: float
    exponent: float
    deviation: float  # of the logarithm of the noise factor


class Band(NamedTuple):
    """Where the rows handed to a kernel lie in the whole run."""

    seed: int
    generation: int
    lattice_rows: int
    first_row: int  # of the lattice
    first_own: int  # rows before this one are only there to be neighbours


@inline
def _grow(
    density: Vector, parents: Rows, at: int, rule: Rule, law: int, neighbours: int, lanes: int
) -> Vector:
    own = fma(density, rule.crowding, 1.0 if law == BEVERTON_HOLT else 0.0)
    crowd = plus_neighbours(own, rule.alpha * rule.crowding, parents, at, lanes, neighbours)
    if law == BEVERTON_HOLT:
        return density * rule.growth / crowd
    if law == RICKER:
        return density * rule.growth * exp(0.0 - crowd)
    return density * rule.growth / (power(crowd, rule.exponent) + 1.0)


@inline
def _disperse(
    here: Vector, young: Rows, floor: Pointer, at: int, rule: Rule, neighbours: int, lanes: int
) -> Vector:
    stayers = here * (1 - rule.dispersal)
    density = plus_neighbours(stayers, rule.dispersal / neighbours, young, at, lanes, neighbours)
    return if_less(density, load_like(here, floor, at), 0.0, density)


@inline
def _fused_row(
    row: Pointer,
    young: Rows,
    born: Pointer,
    floor: Pointer,
    noise: Pointer,
    halo: Halo,
    rule: Rule,
    neighbours: int,
    noisy: bool,
) -> Vector:
    """The common case, Beverton-Holt on a grid, with nothing left to decide inside the loop."""
    parents, summed = rows_around(shifted(row, 2 * halo.pitch), halo), splat(0.0)
    for at in range(0, halo.length, LINE):
        adults = load_line(parents[1], at)
        offspring = _grow(adults, parents, at, rule, BEVERTON_HOLT, neighbours, 1)
        density = _disperse(load_line(young[1], at), young, floor, at, rule, neighbours, 1)
        store(row, at, density)
        store(born, at, offspring * load_line(noise, at) if noisy else offspring)
        # In the order of `_disperse_row`, so that both record the same mean.
        first, second = halves(density)
        summed = summed + first + second
    return summed


@inline
def _grow_row(
    parents: Rows, born: Pointer, noise: Pointer, halo: Halo, rule: Rule, law: int, neighbours: int
) -> None:
    for at in range(0, halo.length, WIDTH):
        offspring = _grow(load(parents[1], at), parents, at, rule, law, neighbours, halo.lanes)
        store(born, at, offspring * load(noise, at) if rule.deviation else offspring)


@inline
def _disperse_row(
    row: Pointer, young: Rows, floor: Pointer, halo: Halo, rule: Rule, neighbours: int
) -> Vector:
    summed = splat(0.0)
    for at in range(0, halo.length, WIDTH):
        density = _disperse(load(young[1], at), young, floor, at, rule, neighbours, halo.lanes)
        store(row, at, density)
        summed = summed + density
    return summed


@routine
def _draw_noise(
    buffer: Pointer, first: int, count: int, seed: int, deviation: float, upcoming: Pointer
) -> None:
    """Drawing leaves the memory bus idle, so the `upcoming` patches are fetched meanwhile."""
    for done in range(0, count, _NOISE_PIECE):
        piece = min(_NOISE_PIECE, count - done)
        for at in range(done, done + piece, LINE):
            prefetch(upcoming, at)
        fill_lognormal(shifted(buffer, done), piece, seed, first + done, deviation)


@inline
def _row_noise(
    cells: Pointer,
    buffer: Pointer,
    held: Pointer,
    row: int,
    step: int,
    halo: Halo,
    rule: Rule,
    band: Band,
) -> Pointer:
    """The factors of one row. `held` is the range of draws that the buffer has at present."""
    lattice_row = band.first_row + source_row(halo, row)
    if not 0 <= lattice_row < band.lattice_rows:
        lattice_row %= band.lattice_rows
    size = band.lattice_rows * halo.length
    generation_start = (band.generation + step) * size
    position = generation_start + lattice_row * halo.length
    if position < held[0] or position + halo.length > held[1]:
        if size <= _NOISE_BATCH:
            first, count = generation_start, _NOISE_BATCH
        else:
            rows = 1 if row < 0 or row >= halo.rows else halo.rows - row
            first, count = position, min(rows, max(_NOISE_BATCH // halo.length, 1)) * halo.length
        held[0], held[1] = first - first % GROUP, first + count
        upcoming = shifted(cells, (row + 1) * halo.pitch)
        _draw_noise(buffer, held[0], held[1] - held[0], band.seed, rule.deviation, upcoming)
    return shifted(buffer, position - held[0])


@inline
def _two_passes(
    cells: Pointer,
    work: Pointer,
    held: Pointer,
    step: int,
    own_rows: int,
    halo: Halo,
    rule: Rule,
    band: Band,
    law: int,
    neighbours: int,
) -> float:
    """One generation of any law on any lattice; returns the population of the band's own rows."""
    pitch = halo.pitch
    floor, buffer = shifted(work, 4 * pitch), shifted(work, 5 * pitch)
    young, noise = shifted(cells, (halo.rows + 2 * GHOST_ROWS) * pitch), buffer
    for index in range(halo.rows):
        if rule.deviation:
            noise = _row_noise(cells, buffer, held, index, step, halo, rule, band)
        born = shifted(young, index * pitch)
        _grow_row(rows_of(cells, index, halo), born, noise, halo, rule, law, neighbours)
        fill_ends(born, halo)
    population = splat(0.0)
    for index in range(halo.rows):
        row = shifted(cells, index * pitch)
        summed = _disperse_row(row, rows_of(young, index, halo), floor, halo, rule, neighbours)
        fill_ends(row, halo)
        if band.first_own <= index < band.first_own + own_rows:
            population = population + summed
    return total(population)


@routine
def _one_pass(
    cells: Pointer,
    work: Pointer,
    held: Pointer,
    step: int,
    own_rows: int,
    halo: Halo,
    rule: Rule,
    band: Band,
) -> float:
    """As `_two_passes`, for Beverton-Holt on a grid with rows long enough to repay the set-up."""
    pitch, k = halo.pitch, halo.neighbours
    floor, buffer = shifted(work, 4 * pitch), shifted(work, 5 * pitch)
    young, born = rows_around(shifted(work, pitch), halo), shifted(work, 3 * pitch)
    noise, population = buffer, splat(0.0)
    for index in range(-3, halo.rows):
        row, summed = shifted(cells, index * pitch), splat(0.0)
        if rule.deviation and index + 2 <= halo.rows:
            noise = _row_noise(cells, buffer, held, index + 2, step, halo, rule, band)
        if index < 0:
            parents = rows_around(shifted(row, 2 * pitch), halo)
            _grow_row(parents, born, noise, halo, rule, BEVERTON_HOLT, k)
        elif index + 2 > halo.rows:
            summed = _disperse_row(row, young, floor, halo, rule, k)
        elif k == 4 and rule.deviation:
            summed = _fused_row(row, young, born, floor, noise, halo, rule, 4, True)
        elif k == 4:
            summed = _fused_row(row, young, born, floor, noise, halo, rule, 4, False)
        elif rule.deviation:
            summed = _fused_row(row, young, born, floor, noise, halo, rule, 8, True)
        else:
            summed = _fused_row(row, young, born, floor, noise, halo, rule, 8, False)
        fill_ends(born, halo)
        if index >= 0:
            fill_ends(row, halo)
        if band.first_own <= index < band.first_own + own_rows:
            population = population + summed
        young, born = (young[1], young[2], born), young[0]
    fill_ghost_rows(cells, halo)
    return total(population)


@inline
def _is_fused(halo: Halo, rule: Rule) -> bool:
    on_grid = halo.neighbours > 2 and halo.lanes == 1
    return rule.law == BEVERTON_HOLT and on_grid and halo.length >= _FUSED_FROM


@inline
def _fastest_rate(cells: Pointer, halo: Halo, rule: Rule) -> float:
    largest = splat(0.0)
    for row in range(halo.rows):
        for at in range(row * halo.pitch, row * halo.pitch + halo.length, WIDTH):
            largest = if_less(largest, load(cells, at), load(cells, at), largest)
    peak = max(lane(largest, 0), lane(largest, 1), lane(largest, 2), lane(largest, 3))
    crowd = rule.crowding * peak * (1 + rule.alpha * halo.neighbours)
    return rule.growth * max(crowd, 1.0) + 2 * rule.dispersal


@routine
def _unit_of_time(
    cells: Pointer,
    work: Pointer,
    held: Pointer,
    step: int,
    own_rows: int,
    halo: Halo,
    rule: Rule,
    band: Band,
) -> float:
    """As `_two_passes`, for the differential equations: classical Runge-Kutta, then the noise."""
    pitch, k = halo.pitch, halo.neighbours
    floor, buffer = shifted(work, 4 * pitch), shifted(work, 5 * pitch)
    apart = (halo.rows + 2 * GHOST_ROWS) * pitch
    slopes, remaining = shifted(cells, 3 * apart), 1.0
    while remaining > 0:
        length = remaining / max(
            np.ceil(remaining * _fastest_rate(cells, halo, rule) / _STEP_SHARE), 1
        )
        remaining = remaining - length if length > 0 else 0.0
        source = cells
        for stage in range(4):
            target = cells if stage == 3 else shifted(cells, (1 + stage % 2) * apart)
            weight = 2.0 if stage == 1 or stage == 2 else 1.0
            reach = length * (0.5, 0.5, 1.0, 1 / 6)[stage]
            rows = rows_around(source, halo)
            for start in range(0, halo.rows * pitch, pitch):
                for at in range(start, start + halo.length, WIDTH):
                    density = load(source, at)
                    around = plus_neighbours(splat(0.0), 1.0, rows, at, halo.lanes, k)
                    room = fma(fma(around, rule.alpha, density), -rule.crowding, 1.0)
                    migration = fma(around, rule.dispersal / k, density * -rule.dispersal)
                    slope = fma(density * rule.growth, room, migration)
                    summed = fma(slope, weight, load(slopes, at)) if stage else slope
                    store(slopes, at, summed)
                    moved = fma(summed if stage == 3 else slope, reach, load(cells, at))
                    store(target, at, if_less(moved, load(floor, at - start), 0.0, moved))
                fill_ends(shifted(target, start), halo)
            fill_ghost_rows(target, halo)
            source = target
    population = 0.0
    for index in range(own_rows):
        row = shifted(cells, index * pitch)
        if rule.deviation:
            noise = _row_noise(cells, buffer, held, index, step, halo, rule, band)
            for at in range(halo.length):
                row[at] *= noise[at]
            fill_ends(row, halo)
        for at in range(halo.length):
            population += row[at]
    fill_ghost_rows(cells, halo)
    return population


@kernel
def run_band(
    above: Array,
    state: Array,
    below: Array,
    out: Array,
    lanes: int,
    steps: int,
    rule: Rule,
    band: Band,
    watched: Indices,
    record: Array,
) -> None:
    """Advance `state`, shaped (rows, patches in a row × lanes), into `out`, which may be it.

    The rows `above` and `below`, if any, run along as its neighbours. `lanes` is 1 or a multiple
    of the vector width. Each row of `record`, which may have none, gets the population and then
    the density of each `watched` patch, numbered from the start of `above`.
    """
    rows = len(above) + len(state) + len(below)
    halo = make_halo(rows, state.shape[1], lanes, rule.boundary, rule.neighbours)
    # After the lattice itself come its offspring, or Runge-Kutta's two stages and summed slopes.
    copies = 4 if rule.law == CONTINUOUS else 1 if _is_fused(halo, rule) else 2
    lattice_size = padded_size(halo, copies * (halo.rows + 2 * GHOST_ROWS))
    memory = np.zeros(lattice_size + padded_size(halo, 6) + _NOISE_BATCH + 3 * GROUP)
    held = np.zeros(2, dtype=np.int64)
    cells = first_patch(memory, halo, GHOST_ROWS)
    work = first_patch(memory[lattice_size:], halo, 0)
    write_floor(shifted(work, 4 * halo.pitch), halo)
    places = watched // halo.length * halo.pitch + watched % halo.length

    copy_in(above, cells, halo, 0)
    copy_in(state, cells, halo, len(above))
    copy_in(below, cells, halo, len(above) + len(state))
    fill_ghost_rows(cells, halo)
    for step in range(steps):
        given = (cells, work, pointer(held), step, len(out), halo, rule, band)
        if rule.law == CONTINUOUS:
            population = _unit_of_time(*given)
        elif _is_fused(halo, rule):
            population = _one_pass(*given)
        elif rule.law != BEVERTON_HOLT or rule.neighbours == 2:
            population = _two_passes(*given, rule.law, rule.neighbours)
        elif rule.neighbours == 4:
            population = _two_passes(*given, BEVERTON_HOLT, 4)
        else:
            population = _two_passes(*given, BEVERTON_HOLT, 8)
        if len(record):
            record[step, 0] = population
            for index in range(len(places)):
                record[step, 1 + index] = cells[places[index]]
    copy_out(cells, halo, band.first_own, out)
    keep_alive((memory, held))
