"""Hands a lattice to the kernels: whole if it is small, else in bands on several cores."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from metapop_core import budget
from metapop_core.modelling.values import StepRequest
from metapop_core.models.quasi_local.kernels import band_kernel
from metapop_core.models.quasi_local.row_kernels import CONTINUOUS, Band, Rule
from metapop_core.numerics.cores import core_count
from metapop_core.numerics.jit import Array
from metapop_core.space.lattice.halo import PERIODIC

# Bands depend on the lattice alone, never on the number of cores, so neither does any result.
_BANDED_FROM = 2**19
_BAND_ROWS = 512
# A band runs this many generations alone. It takes along two rows on each side for each
# generation, which is how far the effect of its false edges travels.
_GENERATIONS_ALONE = 8
_MARGIN = 2 * _GENERATIONS_ALONE


class _Turn(NamedTuple):
    """What a band hands on. Its neighbours get copies of its rims, so it can run in place."""

    populations: Array
    upper_rim: Array
    lower_rim: Array


def advance_lattice(lattice: Array, rule: Rule, request: StepRequest) -> Array:
    """The lattice, shaped (rows, columns), after a request."""
    record = request.record.reshape(-1, request.record.shape[-1])
    lattice = np.ascontiguousarray(lattice, dtype=float)
    rows = len(lattice)
    is_large = lattice.size >= _BANDED_FROM and rows >= _BAND_ROWS
    if is_large and request.steps and rule.law != CONTINUOUS:
        out = _advance_in_bands(lattice, rule, request, record)
    else:
        out = np.empty_like(lattice)
        band = Band(request.seed, request.generation, rows, 0)
        none = out[:0]
        band_kernel(rule, lattice.shape[1])(
            none,
            lattice[None],
            none,
            out[None],
            1,
            request.steps,
            rule,
            band,
            request.watched,
            record,
            budget.stop_flag(),
        )
    record[:, 0] /= lattice.size
    return out


def _advance_in_bands(lattice: Array, rule: Rule, request: StepRequest, record: Array) -> Array:
    rows, columns = lattice.shape
    count = 2 * max(1, round(rows / _BAND_ROWS / 2))
    edges = [rows * index // count for index in range(count + 1)]
    out = np.empty_like(lattice)
    stop = budget.stop_flag()
    run_band = band_kernel(rule, columns)

    def run(index: int, done: int, earlier: dict[int, Future[_Turn]]) -> _Turn:
        first, last = edges[index : index + 2]
        steps = min(_GENERATIONS_ALONE, request.steps - done)
        top = first - 2 * steps
        bottom = last + 2 * steps
        if rule.boundary != PERIODIC:
            top = max(top, 0)
            bottom = min(bottom, rows)
        own = out[first:last]
        source = own if earlier else lattice[first:last]
        if earlier:
            upper, _, lower = (earlier[(index + side) % count].result() for side in (-1, 0, 1))
            above = upper.lower_rim[_MARGIN + top - first :]
            below = lower.upper_rim[: bottom - last]
        else:
            above = lattice[np.arange(top, first)]
            below = lattice[np.arange(last, bottom) % rows]
        mine = (request.watched >= first * columns) & (request.watched < last * columns)
        noted = np.empty((steps if len(record) else 0, 1 + mine.sum()))
        band = Band(request.seed, request.generation + done, rows, top)
        watched = request.watched[mine] - top * columns
        run_band(above, source[None], below, own[None], 1, steps, rule, band, watched, noted, stop)
        record[done : done + steps, 1 + np.flatnonzero(mine)] = noted[:, 1:]
        return _Turn(noted[:, 0], own[:_MARGIN].copy(), own[-_MARGIN:].copy())

    def collect(done: int, bands: dict[int, Future[_Turn]]) -> None:
        populations = (bands[index].result().populations for index in range(count))
        record[done : done + _GENERATIONS_ALONE, 0] = sum(populations)

    # A band waits for its two neighbours only. Each turn begins one band further on, whose
    # neighbours were early in the turn before, so a core seldom idles behind a slower one.
    with ThreadPoolExecutor(min(core_count(), count)) as pool:
        earlier: dict[int, Future[_Turn]] = {}
        for turn, done in enumerate(range(0, request.steps, _GENERATIONS_ALONE)):
            order = [(turn + place) % count for place in range(count)]
            bands = {index: pool.submit(run, index, done, earlier) for index in order}
            if earlier:
                collect(done - _GENERATIONS_ALONE, earlier)
            earlier = bands
        collect(done, earlier)
    return out
