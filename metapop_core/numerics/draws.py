"""Random numbers with an address: a seed, a stream and a position give one fixed value.

The generator is Philox4x32-10 (Salmon, Moraes, Dror & Shaw 2011). Nothing carries over from one
draw to the next, so a run is the same however it is cut into steps, threads or workers.
A seed must give the same run in every release: docs/models.md fixes the layout used here.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from metapop_core.numerics.elementary import (
    SMALL_EXPONENT,
    cosine_and_sine,
    exp_bounded,
    exp_small,
    log,
)
from metapop_core.numerics.jit import Array, any_int, inline, kernel, routine
from metapop_core.numerics.simd import (
    WIDE,
    Pointer,
    Vector,
    count_from,
    load_wide,
    pointer,
    reinterpret,
    sqrt,
    store,
)

START, NOISE, LANDSCAPE, CHILDREN = range(4)
LARGEST_SEED = 2**63 - 1
# Draws come in groups: the first words of eight counters, then their second words, and so on.
_COUNTERS = 8
GROUP = 4 * _COUNTERS

# The least uniform draw, 2⁻³³, gives a radius just under this.
_LARGEST_NORMAL = 6.77
_LOW = 0xFFFFFFFF
Words: TypeAlias = tuple[Vector, Vector, Vector, Vector]


@inline
def _round(words: Words, key_low: int, key_high: int, index: int) -> Words:
    a, b, c, d = words
    first = (a & _LOW) * 0xD2511F53
    second = (c & _LOW) * 0xCD9E8D57
    low = key_low + index * 0x9E3779B9
    high = key_high + index * 0xBB67AE85
    return (second >> 32) ^ (b ^ low), second, (first >> 32) ^ (d ^ high), first


@inline
def philox(words: Words, key_low: int, key_high: int) -> Words:
    """Ten rounds on a counter in each lane. Only the low 32 bits of each word count."""
    for index in range(0, 10, 2):
        words = _round(_round(words, key_low, key_high, index), key_low, key_high, index + 1)
    return words


@inline
def _fraction(word: Vector) -> Vector:
    """(word + ½) / 2³², which is never 0 or 1."""
    return reinterpret(((word & _LOW) << 20) | 0x3FF0000000080000) - 1.0


@routine
def fill_uniform(out: Pointer, count: int, seed: int, stream: int, position: int) -> int:
    """Write the groups that hold draws `position` to `position + count`; return where those begin.

    `out` needs room for `count + 2 * GROUP` numbers.
    """
    skipped = position % GROUP
    block = position // GROUP * _COUNTERS
    for at in range(0, skipped + count, GROUP):
        blocks = count_from(block, _COUNTERS)
        zero = blocks ^ blocks
        a, b, c, d = philox((blocks, blocks >> 32, zero + stream, zero), seed, seed >> 32)
        store(out, at, _fraction(a))
        store(out, at + _COUNTERS, _fraction(b))
        store(out, at + 2 * _COUNTERS, _fraction(c))
        store(out, at + 3 * _COUNTERS, _fraction(d))
        block += _COUNTERS
    return skipped


@inline
def uniform_pairs(counters: Vector, seed: int, stream: int) -> tuple[Vector, Vector]:
    """Return two uniform numbers for each of the `counters`, which need not follow each other."""
    zero = counters ^ counters
    a, b, _, _ = philox((counters, counters >> 32, zero + stream, zero), seed, seed >> 32)
    return _fraction(a), _fraction(b)


@routine
def fill_normal(out: Pointer, count: int, seed: int, stream: int, position: int) -> int:
    """As `fill_uniform`, then the Box-Muller transform."""
    skipped = fill_uniform(out, count, seed, stream, position)
    # The first half of a group gives the radii and the second the angles.
    for at in range(0, skipped + count, GROUP):
        store(out, at, log(load_wide(out, at)) * -2.0)
    for at in range(0, skipped + count, GROUP):
        # Here the root has the divider to itself, which the logarithm needs too.
        radius = sqrt(load_wide(out, at))
        cosine, sine = cosine_and_sine(load_wide(out, at + WIDE))
        store(out, at, radius * cosine)
        store(out, at + WIDE, radius * sine)
    return skipped


@routine
def fill_lognormal(out: Pointer, count: int, seed: int, position: int, deviation: float) -> None:
    """Fills `out` as `fill_normal` does on the noise stream, then takes exp(deviation · z)."""
    skipped = fill_normal(out, count, seed, any_int(NOISE), position)
    if deviation * _LARGEST_NORMAL < SMALL_EXPONENT:
        for at in range(0, skipped + count, WIDE):
            store(out, at, exp_small(load_wide(out, at) * deviation))
    else:
        for at in range(0, skipped + count, WIDE):
            store(out, at, exp_bounded(load_wide(out, at) * deviation))


@kernel
def _draw(out: Array, count: int, seed: int, stream: int, position: int, normal: bool) -> int:
    if normal:
        return fill_normal(pointer(out), count, seed, stream, position)
    return fill_uniform(pointer(out), count, seed, stream, position)


@dataclass(frozen=True)
class Draws:
    """One stream of one seed, read as a numbered series of equally shaped arrays."""

    seed: int
    stream: int

    def uniform(self, shape: tuple[int, ...], index: int = 0, count: int = 1) -> Array:
        """Arrays number `index` onwards, on (0, 1), stacked to shape (count, *shape)."""
        return self._arrays(shape, index, count, normal=False)

    def normal(self, shape: tuple[int, ...], index: int = 0, count: int = 1) -> Array:
        return self._arrays(shape, index, count, normal=True)

    def _arrays(self, shape: tuple[int, ...], index: int, count: int, normal: bool) -> Array:
        size = math.prod(shape)
        out = np.empty(size * count + 2 * GROUP)
        skipped = _draw(out, size * count, self.seed, self.stream, size * index, normal)
        return out[skipped : skipped + size * count].reshape(count, *shape)


def child_seed(seed: int, index: int) -> int:
    """The seed of replicate `index`: 52 bits, so that it is exact in a spreadsheet or a browser."""
    high, low = Draws(seed, CHILDREN).uniform((2,), index)[0]
    return int(high * 2**20) << 32 | int(low * 2**32)
