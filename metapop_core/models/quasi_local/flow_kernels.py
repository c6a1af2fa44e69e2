"""The lattice in continuous time, by classical Runge-Kutta in one pass down the rows.

Each of the four stages runs a row behind the one before it. So only a few rows of each are held,
and those stay in the fastest cache.
"""

import numpy as np

from metapop_core.models.quasi_local.row_kernels import RowPass, Rule, row_noise
from metapop_core.numerics.jit import (
    Indices,
    any_int,
    inline,
    is_raised,
    keep_apart,
    routine,
)
from metapop_core.numerics.simd import (
    LINE,
    REGISTER,
    Pointer,
    fma,
    if_less,
    lane,
    load_line,
    load_register,
    shifted,
    store,
    zeros_like,
)
from metapop_core.space.lattice.halo import (
    ABSORBING,
    Halo,
    fill_ends,
    fill_ghost_rows,
    one_lane,
    plus_neighbours,
    rows_around,
)

# Each stage looks one row further, so this is also the number of ghost rows.
STAGES = 4
# A ring of rows for each stage but the last, and one for the summed slopes.
_RING = 4
SPARE_ROWS = STAGES * _RING
# Runge-Kutta steps last this share of the fastest time scale.
STEP_SHARE = 0.25


@inline
def _fastest_rate(cells: Pointer, halo: Halo, rule: Rule) -> float:
    largest = zeros_like(load_line(cells, 0))
    for row in range(halo.rows):
        for at in range(row * halo.pitch, row * halo.pitch + halo.length, LINE):
            largest = if_less(largest, load_line(cells, at), load_line(cells, at), largest)
    peak = 0.0
    for index in range(LINE):
        peak = max(peak, lane(largest, index))
    crowd = rule.crowding * peak * (1 + rule.alpha * halo.neighbours)
    return rule.growth * max(crowd, 1.0) + 2 * rule.dispersal


@inline
def _held_row(cells: Pointer, ring: int, row: int, halo: Halo) -> Pointer:
    return shifted(cells, (halo.rows + STAGES + ring * _RING + row % _RING) * halo.pitch)


@inline
def _stage(
    cells: Pointer,
    floor: Pointer,
    length: float,
    halo: Halo,
    rule: Rule,
    front: int,
    stage: int,
    k: int,
) -> None:
    """Take one row through a stage, when the first stage has come to row `front`."""
    lag = 0 if k == 2 else 1
    row = front - stage * lag
    margin = (STAGES - 1 - stage) * lag
    if not -margin <= row < halo.rows + margin:
        return
    start = shifted(cells, row * halo.pitch)
    target = start if stage == 3 else _held_row(cells, stage, row, halo)
    if halo.boundary == ABSORBING and not 0 <= row < halo.rows:
        for at in range(halo.length):
            target[at] = 0.0
        return
    rows = rows_around(start, halo)
    if stage:
        rows = (
            _held_row(cells, stage - 1, row - 1, halo),
            _held_row(cells, stage - 1, row, halo),
            _held_row(cells, stage - 1, row + 1, halo),
        )
    slopes = _held_row(cells, any_int(3), row, halo)
    weight = 2.0 if stage == 1 or stage == 2 else 1.0
    reach = length * (0.5, 0.5, 1.0, 1 / 6)[stage]
    for at in range(0, halo.length, REGISTER):
        density = load_register(rows[1], at)
        # Adding to -0 changes no number, so the compiler leaves it out.
        around = plus_neighbours(zeros_like(density) * -1.0, 1.0, rows, at, any_int(1), k)
        room = fma(fma(around, rule.alpha, density), -rule.crowding, 1.0)
        migration = fma(around, rule.dispersal / k, density * -rule.dispersal)
        slope = fma(density * rule.growth, room, migration)
        summed = fma(slope, weight, load_register(slopes, at)) if stage else slope
        moved = fma(summed if stage == 3 else slope, reach, load_register(start, at))
        if stage < 3:
            store(slopes, at, summed)
        store(target, at, if_less(moved, load_register(floor, at), 0.0, moved))
    fill_ends(target, halo)


@inline
def _all_stages(
    cells: Pointer, floor: Pointer, length: float, halo: Halo, rule: Rule, k: int
) -> None:
    for front in range(1 - STAGES, halo.rows + STAGES - 1):
        given = (cells, floor, length, halo, rule, front)
        _stage(*given, any_int(0), k)
        _stage(*given, any_int(1), k)
        _stage(*given, any_int(2), k)
        _stage(*given, any_int(3), k)


@routine
def _runge_kutta(cells: Pointer, floor: Pointer, length: float, halo: Halo, rule: Rule) -> None:
    """Each neighbourhood and stage gets a loop of its own, in which they are constants."""
    keep_apart()
    given = (cells, floor, length, one_lane(halo), rule)
    if halo.neighbours == 2:
        _all_stages(*given, any_int(2))
    elif halo.neighbours == 4:
        _all_stages(*given, any_int(4))
    else:
        _all_stages(*given, any_int(8))
    fill_ghost_rows(cells, halo, any_int(STAGES))


@inline
def unit_of_time(turn: RowPass, stop: Indices) -> float:
    """Integrate, then apply the noise; returns the population of the band's own rows."""
    cells, work, held, step, own, halo, rule, band = turn
    pitch = halo.pitch
    floor = shifted(work, 4 * pitch)
    buffer = shifted(work, 5 * pitch)
    remaining = 1.0
    while remaining > 0 and not is_raised(stop):
        length = remaining / max(
            np.ceil(remaining * _fastest_rate(cells, halo, rule) / STEP_SHARE), 1
        )
        remaining = remaining - length if length > 0 else 0.0
        _runge_kutta(cells, floor, length, halo, rule)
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
    fill_ghost_rows(cells, halo, any_int(STAGES))
    return population
