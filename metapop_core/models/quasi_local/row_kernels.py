"""Growth, dispersal and noise for one row of a lattice."""

from typing import NamedTuple, TypeAlias

from metapop_core.numerics.draws import GROUP, fill_lognormal
from metapop_core.numerics.elementary import exp, power
from metapop_core.numerics.jit import chosen_by_last, inline, keep_apart, keep_small, routine
from metapop_core.numerics.simd import (
    LINE,
    WIDTH,
    Pointer,
    Vector,
    fma,
    if_less,
    load,
    prefetch,
    shifted,
    splat,
    store,
)
from metapop_core.space.lattice.halo import Halo, Rows, plus_neighbours, source_row

LAWS = ("beverton_holt", "ricker", "bellows", "continuous")
BEVERTON_HOLT, RICKER, BELLOWS, CONTINUOUS = range(4)

# Noise is drawn for about this many patches at a time, which stay in the fastest cache.
NOISE_BATCH = 1024
_NOISE_PIECE = 8 * GROUP

Span: TypeAlias = tuple[int, int]  # the first row, and one past the last


class Rule(NamedTuple):
    """The model's parameters as the kernels take them."""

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


class RowPass(NamedTuple):
    """What one step of a band works on."""

    cells: Pointer
    work: Pointer  # four rows of offspring, the row of floors, and the noise
    held: Pointer  # the range of draws that the noise has at present
    step: int
    own: Span  # the rows that count towards the population
    halo: Halo
    rule: Rule
    band: Band


def _beverton_holt(fertility: Vector, crowd: Vector, rule: Rule, law: int) -> Vector:
    return fertility / crowd


def _ricker(fertility: Vector, crowd: Vector, rule: Rule, law: int) -> Vector:
    return fertility * exp(0.0 - crowd)


def _bellows(fertility: Vector, crowd: Vector, rule: Rule, law: int) -> Vector:
    return fertility / (power(crowd, rule.exponent) + 1.0)


_survivors = chosen_by_last(_beverton_holt, _ricker, _bellows)


@inline
def grow(
    density: Vector, parents: Rows, at: int, rule: Rule, law: int, neighbours: int, lanes: int
) -> Vector:
    """The offspring of the patches at `at`, before noise and dispersal. `law` is a constant."""
    # A plain 1.0 would be loaded afresh for every vector, and loads limit this loop.
    one = 1.0 + 0.0 * rule.crowding
    own = fma(density, rule.crowding, one if law == BEVERTON_HOLT else 0.0)
    crowd = plus_neighbours(own, rule.alpha * rule.crowding, parents, at, lanes, neighbours)
    return _survivors(density * rule.growth, crowd, rule, law)


@inline
def disperse(
    here: Vector, young: Rows, least: Vector, at: int, rule: Rule, neighbours: int, lanes: int
) -> Vector:
    """The density after dispersal of the patches at `at`; zero where it is below `least`."""
    stayers = here * (1 - rule.dispersal)
    density = plus_neighbours(stayers, rule.dispersal / neighbours, young, at, lanes, neighbours)
    return if_less(density, least, 0.0, density)


@inline
def grow_row(
    parents: Rows, born: Pointer, noise: Pointer, halo: Halo, rule: Rule, law: int, neighbours: int
) -> None:
    """Write a row's offspring, with any noise, to `born`."""
    for at in range(0, halo.length, WIDTH):
        offspring = grow(load(parents[1], at), parents, at, rule, law, neighbours, halo.lanes)
        store(born, at, offspring * load(noise, at) if rule.deviation else offspring)


@inline
def disperse_row(
    row: Pointer, young: Rows, floor: Pointer, halo: Halo, rule: Rule, neighbours: int
) -> Vector:
    """Write a row's densities after dispersal to `row`, and return their sums by lane."""
    summed = splat(0.0)
    for at in range(0, halo.length, WIDTH):
        least = load(floor, at)
        density = disperse(load(young[1], at), young, least, at, rule, neighbours, halo.lanes)
        store(row, at, density)
        summed = summed + density
    return summed


@routine
def _draw_noise(
    buffer: Pointer, first: int, count: int, seed: int, deviation: float, upcoming: Pointer
) -> None:
    """Drawing leaves the memory bus idle, so the `upcoming` patches are fetched meanwhile."""
    keep_apart()
    keep_small()
    for done in range(0, count, _NOISE_PIECE):
        piece = min(_NOISE_PIECE, count - done)
        for at in range(done, done + piece, LINE):
            prefetch(upcoming, at)
        fill_lognormal(shifted(buffer, done), piece, seed, first + done, deviation)


@inline
def row_noise(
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
        if size <= NOISE_BATCH:
            first = generation_start
            count = NOISE_BATCH
        else:
            rows = 1 if row < 0 or row >= halo.rows else halo.rows - row
            first = position
            count = min(rows, max(NOISE_BATCH // halo.length, 1)) * halo.length
        held[0] = first - first % GROUP
        held[1] = first + count
        upcoming = shifted(cells, (row + 1) * halo.pitch)
        _draw_noise(buffer, held[0], held[1] - held[0], band.seed, rule.deviation, upcoming)
    return shifted(buffer, position - held[0])
