"""The lattice map and its continuous-time counterpart, compiled.

A generation is one pass down the lattice, in place: while row r + 2 reproduces, row r receives
its migrants, so the divider and the adders work at the same time and only four rows of offspring
are ever held.
"""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.draws import GROUP, fill_lognormal
from metapop_core.numerics.elementary import exp, power, total
from metapop_core.numerics.jit import Array, Indices, inline, keep_alive, kernel, routine
from metapop_core.numerics.simd import (
    WIDTH,
    Pointer,
    Vector,
    fma,
    if_less,
    lane,
    load,
    pointer,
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
    source_row,
    write_floor,
)

LAWS = ("beverton_holt", "ricker", "bellows", "continuous")
BEVERTON_HOLT, RICKER, BELLOWS, CONTINUOUS = range(4)

# Noise is drawn for about this many patches at a time, which stay in the fastest cache.
_NOISE_BATCH = 1024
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
def _grow(parents: Rows, at: int, rule: Rule, law: int, neighbours: int, lanes: int) -> Vector:
    density = load(parents[1], at)
    own = fma(density, rule.crowding, 1.0 if law == BEVERTON_HOLT else 0.0)
    crowd = plus_neighbours(own, rule.alpha * rule.crowding, parents, at, lanes, neighbours)
    if law == BEVERTON_HOLT:
        return density * rule.growth / crowd
    if law == RICKER:
        return density * rule.growth * exp(0.0 - crowd)
    return density * rule.growth / (power(crowd, rule.exponent) + 1.0)


@inline
def _disperse(
    young: Rows, floor: Pointer, at: int, rule: Rule, neighbours: int, lanes: int
) -> Vector:
    stayers = load(young[1], at) * (1 - rule.dispersal)
    density = plus_neighbours(stayers, rule.dispersal / neighbours, young, at, lanes, neighbours)
    return if_less(density, load(floor, at), 0.0, density)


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
    for at in range(0, halo.length, WIDTH):
        offspring = _grow(parents, at, rule, BEVERTON_HOLT, neighbours, 1)
        density = _disperse(young, floor, at, rule, neighbours, 1)
        store(row, at, density)
        store(born, at, offspring * load(noise, at) if noisy else offspring)
        summed = summed + density
    return summed


@inline
def _grow_row(
    row: Pointer, born: Pointer, noise: Pointer, halo: Halo, rule: Rule, law: int, neighbours: int
) -> None:
    parents = rows_around(row, halo)
    for at in range(0, halo.length, WIDTH):
        offspring = _grow(parents, at, rule, law, neighbours, halo.lanes)
        store(born, at, offspring * load(noise, at) if rule.deviation else offspring)


@inline
def _disperse_row(
    row: Pointer, young: Rows, floor: Pointer, halo: Halo, rule: Rule, neighbours: int
) -> Vector:
    summed = splat(0.0)
    for at in range(0, halo.length, WIDTH):
        density = _disperse(young, floor, at, rule, neighbours, halo.lanes)
        store(row, at, density)
        summed = summed + density
    return summed


@inline
def _row_noise(
    buffer: Pointer, held: Pointer, row: int, step: int, halo: Halo, rule: Rule, band: Band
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
        held[0] = first - fill_lognormal(buffer, count, band.seed, first, rule.deviation)
        held[1] = first + count
    return shifted(buffer, position - held[0])


@routine
def _generation(
    cells: Pointer,
    work: Pointer,
    held: Pointer,
    step: int,
    own_rows: int,
    halo: Halo,
    rule: Rule,
    band: Band,
) -> float:
    """One generation of the map; returns the population of the band's own rows."""
    pitch = halo.pitch
    floor, buffer = shifted(work, 4 * pitch), shifted(work, 5 * pitch)
    young, born = rows_around(shifted(work, pitch), halo), shifted(work, 3 * pitch)
    noise, population = buffer, splat(0.0)
    if halo.neighbours == 2:
        if rule.deviation:
            noise = _row_noise(buffer, held, 0, step, halo, rule, band)
        if rule.law == BEVERTON_HOLT:
            _grow_row(cells, young[1], noise, halo, rule, BEVERTON_HOLT, 2)
        else:
            _grow_row(cells, young[1], noise, halo, rule, rule.law, 2)
        fill_ends(young[1], halo)
        population = _disperse_row(cells, young, floor, halo, rule, 2)
        fill_ends(cells, halo)
        return total(population)

    fusable = rule.law == BEVERTON_HOLT and halo.lanes == 1
    for index in range(-3, halo.rows):
        row, summed = shifted(cells, index * pitch), splat(0.0)
        grows, disperses = index + 2 <= halo.rows, index >= 0
        if grows and rule.deviation:
            noise = _row_noise(buffer, held, index + 2, step, halo, rule, band)
        if grows and disperses and fusable:
            if halo.neighbours == 4 and rule.deviation:
                summed = _fused_row(row, young, born, floor, noise, halo, rule, 4, True)
            elif halo.neighbours == 4:
                summed = _fused_row(row, young, born, floor, noise, halo, rule, 4, False)
            elif rule.deviation:
                summed = _fused_row(row, young, born, floor, noise, halo, rule, 8, True)
            else:
                summed = _fused_row(row, young, born, floor, noise, halo, rule, 8, False)
        else:
            parents = shifted(row, 2 * pitch)
            if grows and rule.law == BEVERTON_HOLT:
                _grow_row(parents, born, noise, halo, rule, BEVERTON_HOLT, halo.neighbours)
            elif grows:
                _grow_row(parents, born, noise, halo, rule, rule.law, halo.neighbours)
            if disperses:
                summed = _disperse_row(row, young, floor, halo, rule, halo.neighbours)
        fill_ends(born, halo)
        if disperses:
            fill_ends(row, halo)
        if band.first_own <= index < band.first_own + own_rows:
            population = population + summed
        young, born = (young[1], young[2], born), young[0]
    fill_ghost_rows(cells, halo)
    return total(population)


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
    """As `_generation`, for the differential equations: classical Runge-Kutta, then the noise."""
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
            noise = _row_noise(buffer, held, index, step, halo, rule, band)
            for at in range(halo.length):
                row[at] *= noise[at]
            fill_ends(row, halo)
        for at in range(halo.length):
            population += row[at]
    fill_ghost_rows(cells, halo)
    return population


@kernel
def run_band(
    state: Array,
    out: Array,
    lanes: int,
    steps: int,
    rule: Rule,
    band: Band,
    watched: Indices,
    record: Array,
) -> None:
    """Advance `state`, shaped (rows, patches in a row × lanes), and write its own rows to `out`.

    `lanes` is 1 or a multiple of the vector width. Each row of `record`, which may have none,
    gets the population of the own rows and then the density of each `watched` patch of `state`.
    """
    halo = make_halo(state.shape[0], state.shape[1], lanes, rule.boundary, rule.neighbours)
    # Runge-Kutta keeps two stages and the summed slopes after the lattice itself.
    copies = 4 if rule.law == CONTINUOUS else 1
    lattice_size = padded_size(halo, copies * (halo.rows + 2 * GHOST_ROWS))
    memory = np.zeros(lattice_size + padded_size(halo, 6) + _NOISE_BATCH + 3 * GROUP)
    held = np.zeros(2, dtype=np.int64)
    cells = first_patch(memory, halo, GHOST_ROWS)
    work = first_patch(memory[lattice_size:], halo, 0)
    write_floor(shifted(work, 4 * halo.pitch), halo)
    places = watched // halo.length * halo.pitch + watched % halo.length

    copy_in(state, cells, halo)
    for step in range(steps):
        if rule.law == CONTINUOUS:
            population = _unit_of_time(cells, work, pointer(held), step, len(out), halo, rule, band)
        else:
            population = _generation(cells, work, pointer(held), step, len(out), halo, rule, band)
        if len(record):
            record[step, 0] = population
            for index in range(len(places)):
                record[step, 1 + index] = cells[places[index]]
    copy_out(cells, halo, band.first_own, out)
    keep_alive((memory, held))
