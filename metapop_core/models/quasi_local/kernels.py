"""The lattice map and its continuous-time counterpart, compiled."""

import numpy as np

from metapop_core.models.quasi_local.fused_kernels import is_fused, one_pass
from metapop_core.models.quasi_local.row_kernels import (
    BEVERTON_HOLT,
    CONTINUOUS,
    NOISE_BATCH,
    Band,
    Rule,
    Span,
    disperse_row,
    grow_row,
    row_noise,
)
from metapop_core.numerics.draws import GROUP
from metapop_core.numerics.elementary import total
from metapop_core.numerics.jit import Array, Indices, inline, is_raised, keep_alive, kernel, routine
from metapop_core.numerics.simd import (
    WIDTH,
    Pointer,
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
    write_floor,
)

# Runge-Kutta steps last this share of the fastest time scale.
_STEP_SHARE = 0.25


@inline
def _two_passes(
    cells: Pointer,
    work: Pointer,
    held: Pointer,
    step: int,
    own: Span,
    halo: Halo,
    rule: Rule,
    band: Band,
    law: int,
    neighbours: int,
) -> float:
    """One generation of any law on any lattice; returns the population of the band's own rows."""
    pitch = halo.pitch
    floor = shifted(work, 4 * pitch)
    buffer = shifted(work, 5 * pitch)
    young = shifted(cells, (halo.rows + 2 * GHOST_ROWS) * pitch)
    noise = buffer
    for index in range(halo.rows):
        if rule.deviation:
            noise = row_noise(cells, buffer, held, index, step, halo, rule, band)
        born = shifted(young, index * pitch)
        grow_row(rows_of(cells, index, halo), born, noise, halo, rule, law, neighbours)
        fill_ends(born, halo)
    population = splat(0.0)
    for index in range(halo.rows):
        row = shifted(cells, index * pitch)
        summed = disperse_row(row, rows_of(young, index, halo), floor, halo, rule, neighbours)
        fill_ends(row, halo)
        if own[0] <= index < own[1]:
            population = population + summed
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
    own: Span,
    halo: Halo,
    rule: Rule,
    band: Band,
    stop: Indices,
) -> float:
    """As `_two_passes`, for the differential equations: classical Runge-Kutta, then the noise."""
    pitch = halo.pitch
    k = halo.neighbours
    floor = shifted(work, 4 * pitch)
    buffer = shifted(work, 5 * pitch)
    apart = (halo.rows + 2 * GHOST_ROWS) * pitch
    slopes = shifted(cells, 3 * apart)
    remaining = 1.0
    while remaining > 0 and not is_raised(stop):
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
    for index in range(own[0], own[1]):
        row = shifted(cells, index * pitch)
        if rule.deviation:
            noise = row_noise(cells, buffer, held, index, step, halo, rule, band)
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
    stop: Indices,
) -> None:
    """Advance `state`, shaped (rows, patches in a row × lanes), into `out`, which may be it.

    The rows `above` and `below`, if any, run along as its neighbours. `lanes` is 1 or a multiple
    of the vector width. Each row of `record`, which may have none, gets the population and then
    the density of each `watched` patch, numbered from the start of `above`.
    """
    own = (len(above), len(above) + len(state))
    halo = make_halo(own[1] + len(below), state.shape[1], lanes, rule.boundary, rule.neighbours)
    # After the lattice itself come its offspring, or Runge-Kutta's two stages and summed slopes.
    if rule.law == CONTINUOUS:
        copies = 4
    elif is_fused(halo, rule):
        copies = 1
    else:
        copies = 2
    lattice_size = padded_size(halo, copies * (halo.rows + 2 * GHOST_ROWS))
    memory = np.zeros(lattice_size + padded_size(halo, 6) + NOISE_BATCH + 3 * GROUP)
    held = np.zeros(2, dtype=np.int64)
    cells = first_patch(memory, halo, GHOST_ROWS)
    work = first_patch(memory[lattice_size:], halo, 0)
    write_floor(shifted(work, 4 * halo.pitch), halo)
    places = watched // halo.length * halo.pitch + watched % halo.length

    copy_in(above, cells, halo, 0)
    copy_in(state, cells, halo, own[0])
    copy_in(below, cells, halo, own[1])
    fill_ghost_rows(cells, halo)
    for step in range(steps):
        if is_raised(stop):
            break
        given = (cells, work, pointer(held), step, own, halo, rule, band)
        if rule.law == CONTINUOUS:
            population = _unit_of_time(*given, stop)
        elif is_fused(halo, rule):
            population = one_pass(*given)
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
    copy_out(cells, halo, own[0], out)
    keep_alive((memory, held))
