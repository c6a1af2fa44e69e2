"""Many runs of a small lattice at once, one in each vector lane, without noise."""

import numpy as np

from metapop_core.models.quasi_local.kernels import band_kernel
from metapop_core.models.quasi_local.row_kernels import BEVERTON_HOLT, Band, Rule
from metapop_core.numerics.jit import NEGLIGIBLE, Array, Indices, inline, keep_alive, kernel
from metapop_core.numerics.simd import (
    WIDTH,
    Pointer,
    Vector,
    fma,
    if_less,
    load,
    pointer,
    shifted,
    store,
)
from metapop_core.space.lattice.halo import ABSORBING, PERIODIC


@inline
def _beyond(edge: Vector, far_edge: Vector, rule: Rule) -> Vector:
    if rule.boundary == ABSORBING:
        return edge * 0.0
    return far_edge if rule.boundary == PERIODIC else edge


@inline
def _born(left: Vector, own: Vector, right: Vector, rule: Rule) -> Vector:
    return (
        own
        * rule.growth
        / fma(left + right, rule.alpha * rule.crowding, fma(own, rule.crowding, 1.0))
    )


@inline
def _settled(left: Vector, own: Vector, right: Vector, rule: Rule) -> Vector:
    density = fma(left + right, rule.dispersal / 2, own * (1 - rule.dispersal))
    return if_less(density, NEGLIGIBLE, 0.0, density)


@inline
def _chain_generation(cells: Pointer, patches: int, lanes: int, rule: Rule) -> None:
    """Beverton-Holt on a chain of four or more, with the offspring never leaving the registers.

    Births run two patches ahead of dispersal, so that nothing waits for the slow division.
    """
    end = (patches - 1) * lanes
    first = load(cells, 0)
    last = load(cells, end)
    behind = load(cells, lanes)
    here = load(cells, 2 * lanes)
    first_young = _born(_beyond(first, last, rule), first, behind, rule)
    last_young = _born(load(cells, end - lanes), last, _beyond(last, first, rule), rule)
    young = (_beyond(first_young, last_young, rule), first_young, _born(first, behind, here, rule))
    for at in range(0, end - 2 * lanes, lanes):
        ahead = load(cells, at + 3 * lanes)
        newest = _born(behind, here, ahead, rule)
        store(cells, at, _settled(young[0], young[1], young[2], rule))
        behind = here
        here = ahead
        young = (young[1], young[2], newest)
    store(cells, end - 2 * lanes, _settled(young[0], young[1], young[2], rule))
    store(cells, end - lanes, _settled(young[1], young[2], last_young, rule))
    store(cells, end, _settled(young[2], last_young, _beyond(last_young, first_young, rule), rule))


@inline
def _copy_lanes(
    source: Pointer, source_pitch: int, target: Pointer, target_pitch: int, patches: int, count: int
) -> None:
    for patch in range(patches):
        for lane in range(count):
            target[patch * target_pitch + lane] = source[patch * source_pitch + lane]


@kernel
def _run_chains(states: Array, lanes: int, steps: int, rule: Rule) -> Array:
    patches, replicates = states.shape
    out = np.empty_like(states)
    tile = np.zeros((patches, lanes))
    for first in range(0, replicates, lanes):
        count = min(lanes, replicates - first)
        _copy_lanes(
            shifted(pointer(states), first), replicates, pointer(tile), lanes, patches, count
        )
        for _ in range(steps):
            for lane in range(0, count, WIDTH):
                _chain_generation(shifted(pointer(tile), lane), patches, lanes, rule)
        _copy_lanes(pointer(tile), lanes, shifted(pointer(out), first), replicates, patches, count)
    keep_alive((states, tile))
    return out


def run_replicates(
    states: Array, rows: int, lanes: int, steps: int, rule: Rule, stop: Indices
) -> Array:
    """Advance `states`, shaped (patches, replicates), `lanes` at a time."""
    patches, replicates = states.shape
    if rule.neighbours == 2 and rule.law == BEVERTON_HOLT and lanes > 1 and patches > 3:
        return _run_chains(states, lanes, steps, rule)
    padded = np.pad(states, [(0, 0), (0, -replicates % lanes)]) if replicates % lanes else states
    tiles = padded.reshape(patches, -1, lanes).transpose(1, 0, 2).copy()
    lattices = tiles.reshape(len(tiles), rows, patches // rows * lanes)
    none = np.empty((0, lattices.shape[2]))
    unrecorded = (np.empty(0, np.int64), np.empty((0, 1)))
    band_kernel(rule, patches // rows, lanes)(
        none, lattices, none, lattices, lanes, steps, rule, Band(0, 0, rows, 0), *unrecorded, stop
    )
    return np.ascontiguousarray(tiles.transpose(1, 0, 2).reshape(patches, -1)[:, :replicates])
