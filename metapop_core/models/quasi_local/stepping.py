"""Hands a lattice to the kernels: whole if it is small, else in bands on several cores."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from metapop_core.models.contract import Stretch
from metapop_core.models.quasi_local.kernels import CONTINUOUS, Band, Rule, run_band
from metapop_core.numerics.cores import core_count
from metapop_core.numerics.jit import Array
from metapop_core.space.halo import PERIODIC

# Bands depend on the lattice alone, never on the number of cores, so neither does any result.
_BANDED_FROM = 2**19
_BAND_ROWS = 512
# A band runs this many generations alone. It takes along two rows on each side for each
# generation, which is how far the effect of its false edges travels.
_GENERATIONS_ALONE = 8


def advance_lattice(lattice: Array, rule: Rule, stretch: Stretch) -> Array:
    """The lattice, shaped (rows, columns), after a stretch."""
    record = stretch.record.reshape(-1, stretch.record.shape[-1])
    rows = len(lattice)
    if lattice.size >= _BANDED_FROM and rows >= _BAND_ROWS and rule.law != CONTINUOUS:
        out = _advance_in_bands(lattice, rule, stretch, record)
    else:
        out, band = np.empty_like(lattice), Band(stretch.seed, stretch.generation, rows, 0, 0)
        run_band(lattice, out, 1, stretch.steps, rule, band, stretch.watched, record)
    record[:, 0] /= lattice.size
    return out


def _advance_in_bands(lattice: Array, rule: Rule, stretch: Stretch, record: Array) -> Array:
    rows, columns = lattice.shape
    count = 2 * max(1, round(rows / _BAND_ROWS / 2))
    edges = [rows * index // count for index in range(count + 1)]
    spare = [np.empty_like(lattice) for _ in range(2)]

    def run(first: int, last: int, done: int, steps: int, source: Array, target: Array) -> Array:
        top, bottom = first - 2 * steps, last + 2 * steps
        if rule.boundary != PERIODIC:
            top, bottom = max(top, 0), min(bottom, rows)
        inside = top >= 0 and bottom <= rows
        taken = source[top:bottom] if inside else source[np.arange(top, bottom) % rows]
        mine = (stretch.watched >= first * columns) & (stretch.watched < last * columns)
        noted = np.empty((steps if len(record) else 0, 1 + mine.sum()))
        band = Band(stretch.seed, stretch.generation + done, rows, top, first - top)
        watched = stretch.watched[mine] - top * columns
        run_band(taken, target[first:last], 1, steps, rule, band, watched, noted)
        record[done : done + steps, 1 + np.flatnonzero(mine)] = noted[:, 1:]
        return noted[:, 0]

    with ThreadPoolExecutor(min(core_count(), count)) as pool:
        for turn, done in enumerate(range(0, stretch.steps, _GENERATIONS_ALONE)):
            steps, target = min(_GENERATIONS_ALONE, stretch.steps - done), spare[turn % 2]
            bands = [
                pool.submit(run, edges[index], edges[index + 1], done, steps, lattice, target)
                for index in range(count)
            ]
            record[done : done + steps, 0] = sum(band.result() for band in bands)
            lattice = target
    return lattice
