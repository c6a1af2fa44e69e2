"""The compiled kernels that advance a band of a lattice."""

import functools
from collections.abc import Callable

import numpy as np

from metapop_core.models.quasi_local.flow_kernels import SPARE_ROWS, STAGES, unit_of_time
from metapop_core.models.quasi_local.fused_kernels import FUSED_FROM, one_pass
from metapop_core.models.quasi_local.row_kernels import (
    CONTINUOUS,
    LAWS,
    NOISE_BATCH,
    Band,
    RowPass,
    Rule,
    disperse_row,
    grow_row,
    row_noise,
)
from metapop_core.numerics.draws import GROUP
from metapop_core.numerics.elementary import total
from metapop_core.numerics.jit import (
    Array,
    Indices,
    any_int,
    inline,
    is_raised,
    keep_alive,
    keep_small,
    kernel_variant,
)
from metapop_core.numerics.simd import (
    pointer,
    shifted,
    splat,
    words_on_stack,
)
from metapop_core.space.lattice.halo import (
    GHOST_ROWS,
    copy_in,
    copy_out,
    fill_ends,
    fill_ghost_rows,
    first_patch,
    make_halo,
    padded_size,
    rows_of,
    write_floor,
)


@inline
def _two_passes(turn: RowPass, law: int, neighbours: int) -> float:
    """One generation of any law on any lattice; returns the population of the band's own rows."""
    cells, work, held, step, own, halo, rule, band = turn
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


@functools.cache
def _band_kernel(law: int, is_fused: bool) -> Callable[..., None]:
    is_continuous = law == CONTINUOUS
    ghosts = STAGES if is_continuous else GHOST_ROWS
    # After the lattice itself come its offspring, or the rows of Runge-Kutta's stages.
    copies = 1 if is_fused or is_continuous else 2
    spare = SPARE_ROWS if is_continuous else 0

    def run_band(
        above: Array,
        states: Array,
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
        keep_small()
        count, rows, length = states.shape
        own = (len(above), len(above) + rows)
        halo = make_halo(own[1] + len(below), length, lanes, rule.boundary, rule.neighbours)
        lattice_size = padded_size(halo, copies * (halo.rows + 2 * ghosts) + spare)
        memory = np.zeros(lattice_size + padded_size(halo, any_int(6)) + NOISE_BATCH + 3 * GROUP)
        held = words_on_stack(2)
        top = any_int(0)
        cells = first_patch(memory, halo, any_int(ghosts))
        work = first_patch(memory[lattice_size:], halo, top)
        write_floor(shifted(work, 4 * halo.pitch), halo)
        for each in range(count):
            offset = each * rows * length
            copy_in(pointer(above), len(above), cells, halo, top)
            copy_in(shifted(pointer(states), offset), rows, cells, halo, own[0])
            copy_in(pointer(below), len(below), cells, halo, own[1])
            fill_ghost_rows(cells, halo, any_int(ghosts))
            for step in range(steps):
                if is_raised(stop):
                    break
                turn = RowPass(cells, work, held, step, own, halo, rule, band)
                if is_continuous:
                    population = unit_of_time(turn, stop)
                elif is_fused:
                    population = one_pass(turn, law)
                elif rule.neighbours == 2:
                    population = _two_passes(turn, law, any_int(2))
                elif rule.neighbours == 4:
                    population = _two_passes(turn, law, any_int(4))
                else:
                    population = _two_passes(turn, law, any_int(8))
                if len(record):
                    record[step, 0] = population
                    for index in range(len(watched)):
                        row, column = divmod(watched[index], length)
                        record[step, 1 + index] = cells[row * halo.pitch + column]
            copy_out(cells, halo, own[0], rows, shifted(pointer(out), offset))
        keep_alive((memory, above, states, below, out))

    return kernel_variant(run_band, LAWS[law] + ("_fused" if is_fused else ""))


def band_kernel(rule: Rule, columns: int, lanes: int = 1) -> Callable[..., None]:
    """The kernel for one law and kind of lattice, which a first picture need not share with others.

    It advances each of `states`, shaped (any, rows, patches in a row × lanes), into `out`, which
    may be it. The rows `above` and `below`, if any, run along as its neighbours. `lanes` is 1 or,
    in discrete time, a multiple of the vector width. Each row of `record`, which may have none,
    gets the population and the density of each `watched` patch, numbered from the start of `above`.
    The lattices must be contiguous.
    """
    is_wide_grid = rule.neighbours > 2 and lanes == 1 and columns >= FUSED_FROM
    return _band_kernel(rule.law, is_wide_grid and rule.law != CONTINUOUS)
