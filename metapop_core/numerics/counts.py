"""Poisson and binomial random numbers, each with an address, as those of draws.py have.

Small means are drawn by inverting the distribution function, and large ones by transformed
rejection (Hörmann 1993). A patch's draw depends on its own address and its own mean alone.
"""

import math
from typing import NamedTuple

import numpy as np

from metapop_core.numerics.draws import GROUP, fill_uniform, uniform_pairs
from metapop_core.numerics.elementary import exp_bounded, log, round_up, total
from metapop_core.numerics.jit import Array, any_int, inline, keep_alive, kernel, routine
from metapop_core.numerics.simd import (
    LINE,
    WIDE,
    Pointer,
    Vector,
    add_in_order,
    floor,
    if_less,
    load_line,
    load_wide,
    magnitude,
    pointer,
    reinterpret,
    shifted,
    splat,
    sqrt,
    store,
    zeros_like,
)

UNIFORM, POISSON, BINOMIAL = range(3)
# Each use of a distribution has four streams, after those of draws.py. Repeated attempts at
# rejection have further ones.
_FIRST_STREAM = 16
_STREAMS_TO_A_KIND = 64
_STREAMS_TO_A_RETRY = 1024
_INVERTED_BELOW = 40.0
_BINOMIAL_INVERTED_BELOW = 15.0
_MOST_TERMS = 200
# Beyond this mean, log-factorials lose their precision and the normal distribution is as good.
_NORMAL_FROM = 1e10
# Beyond this mean, the scatter is smaller than the rounding of the mean.
_EXACT_FROM = 1e40
# A mean may lie this far below 0, and a chance this far outside 0 to 1, by rounding alone.
_ROUNDING = 1e-9


class Address(NamedTuple):
    """Which draws are meant: those of the `index`-th use of a `kind`, from a `position` on."""

    seed: int
    kind: int
    index: int  # type: ignore[assignment]
    position: int


@inline
def row_length(count: int) -> int:
    """Return the room that `fill_counts` needs for each of its rows of `count` numbers."""
    return round_up(count, WIDE) + 3 * GROUP


# Those rows: two of arguments, the results, and four to work in.
ROWS = 7


@inline
def _stream(address: Address, number: int) -> int:
    return _FIRST_STREAM + address.kind * _STREAMS_TO_A_KIND + 4 * address.index + number


@routine
def _uniforms(room: Pointer, count: int, address: Address, number: int) -> Pointer:
    stream = _stream(address, number)
    return shifted(room, fill_uniform(room, count, address.seed, stream, address.position))


@routine
def _binomial_by_rejection(
    trials: float, chance: float, u: float, v: float, address: Address, room: Pointer
) -> float:
    """Return a binomial number by Hörmann's BTRS, whose symbols a and b are.

    `u` and `v` serve the first attempt, and the patch's own `address` any further ones.
    """
    mean = trials * chance
    deviation = math.sqrt(mean * (1 - chance))
    if mean > _NORMAL_FROM or trials > 10 * _NORMAL_FROM:
        normal = math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)
        return max(np.floor(mean + deviation * normal + 0.5), 0.0)
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    surely_below = 0.92 - 4.2 / b
    attempt = 0
    while True:
        from_edge = 0.5 - abs(u - 0.5)
        count = np.floor((2 * a / from_edge + b) * (u - 0.5) + (mean + 0.5))
        if 0 <= count <= trials:
            if from_edge >= 0.07 and v <= surely_below:
                return count
            scale = (2.83 + 5.1 / b) * deviation
            mode = np.floor((trials + 1) * chance)
            density = (count - mode) * math.log(chance / (1 - chance))
            density += math.lgamma(mode + 1) + math.lgamma(trials - mode + 1)
            density -= math.lgamma(count + 1) + math.lgamma(trials - count + 1)
            if math.log(v * scale / (a / from_edge**2 + b)) <= density:
                return count
        at = 2 * attempt % GROUP
        if at == 0:
            stream = _stream(address, 3) + _STREAMS_TO_A_RETRY * (2 * attempt // GROUP)
            fill_uniform(room, any_int(GROUP), address.seed, stream, address.position * GROUP)
        u, v = room[at], room[at + 1]
        attempt += 1


@inline
def _at_patch(address: Address, patch: int) -> Address:
    return Address(address.seed, address.kind, address.index, address.position + patch)


@inline
def _poisson_attempt(mean: Vector, u: Vector, v: Vector) -> Vector:
    """Return Poisson numbers by Hörmann's PTRS, whose symbols a and b are; negative if rejected."""
    b = sqrt(mean) * 2.53 + 0.931
    a = b * 0.02483 - 0.059
    per_edge = 1.0 / (0.5 - magnitude(u - 0.5))
    count = floor(((a + a) * per_edge + b) * (u - 0.5) + (mean + 0.43))
    # Stirling's series for log(count!). It errs by 1e-10 at 25, and smaller counts are rare.
    above = magnitude(count) + 1.0
    inverse = 1.0 / above
    correction = inverse * (1 / 12 - inverse * inverse * (1 / 360))
    gap = above - mean
    by_series = count * log(mean * inverse) + gap - correction
    log_density = if_less(mean, _NORMAL_FROM, by_series, gap * gap * inverse * -0.5)
    hat = (b * 1.1239 + (1.1328 - 3.4 * 1.1239)) / ((b - 3.4) * (a * per_edge * per_edge + b))
    return if_less(log(v * hat * sqrt(above * (2 * math.pi))), log_density, count, -1.0)


@routine
def _large_poisson(rows: Pointer, count: int, address: Address) -> None:
    """Draw where the mean is too large for inversion, and mark the means that are wrong.

    The patches that still lack a number are kept side by side, so that all lanes have work.
    """
    length = row_length(count)
    out = shifted(rows, 2 * length)
    patches = shifted(rows, 4 * length)
    means = shifted(rows, 5 * length)
    drawn = shifted(rows, 6 * length)
    waiting = 0
    for patch in range(count):
        mean = rows[patch]
        if -_ROUNDING <= mean < _EXACT_FROM:
            patches[waiting] = patch
            means[waiting] = mean
            waiting += mean >= _INVERTED_BELOW
        else:
            out[patch] = mean if 0 < mean < math.inf else math.nan
    stream = _stream(address, 1)
    while waiting:
        for at in range(0, waiting, LINE):
            # Adding 2⁵² leaves a whole number in the lowest bits.
            places = reinterpret(load_line(patches, at) + 2.0**52) & (2**52 - 1)
            u, v = uniform_pairs(places + address.position, address.seed, stream)
            store(drawn, at, _poisson_attempt(load_line(means, at), u, v))
        rejected = 0
        for at in range(waiting):
            out[int(patches[at])] = drawn[at]
            patches[rejected] = patches[at]
            means[rejected] = means[at]
            rejected += drawn[at] < 0
        waiting = rejected
        stream += _STREAMS_TO_A_RETRY


@routine
def _poisson(rows: Pointer, count: int, address: Address) -> None:
    length = row_length(count)
    out = shifted(rows, 2 * length)
    first = _uniforms(shifted(rows, 3 * length), count, address, any_int(0))
    unusual = splat(0.0)
    for at in range(0, count, WIDE):
        given = load_wide(rows, at)
        is_usual = if_less(given, _INVERTED_BELOW, if_less(given, -_ROUNDING, 0.0, 1.0), 0.0)
        unusual = add_in_order(unusual, is_usual - 1.0)
        mean = if_less(given, _INVERTED_BELOW, if_less(given, 1e-12, 0.0, given), 0.0)
        term = exp_bounded(mean * -1.0)
        rest = load_wide(first, at) - term
        drawn = zeros_like(mean)
        for done in range(0, _MOST_TERMS, 4):
            for number in range(1, 5):
                drawn = drawn + if_less(0.0, rest, 1.0, 0.0)
                term = term * (mean * (1 / (done + number)))
                rest = rest - term
            if total(add_in_order(splat(0.0), if_less(0.0, rest, 1.0, 0.0))) == 0:
                break
        store(out, at, drawn)
    if total(unusual) != 0:
        _large_poisson(rows, count, address)


@inline
def _inverted_binomial(trials: float, chance: float, u: float) -> float:
    odds = chance / (1 - chance)
    term = math.exp(trials * math.log1p(-chance))
    count = 0.0
    while u > term and count < min(trials, _MOST_TERMS):
        u -= term
        count += 1
        term *= odds * (trials - count + 1) / count
    return count


@routine
def _binomial(rows: Pointer, count: int, address: Address) -> None:
    length = row_length(count)
    out = shifted(rows, 2 * length)
    first = _uniforms(shifted(rows, 3 * length), count, address, any_int(0))
    second = _uniforms(shifted(rows, 4 * length), count, address, any_int(1))
    third = _uniforms(shifted(rows, 5 * length), count, address, any_int(2))
    room = shifted(rows, 6 * length)
    for patch in range(count):
        given, chance = rows[patch], rows[length + patch]
        if not (-_ROUNDING <= given < math.inf and -_ROUNDING <= chance <= 1 + _ROUNDING):
            out[patch] = math.nan
            continue
        # A part of an individual takes part with that chance, which keeps the mean.
        trials = max(np.floor(given), 0.0)
        trials += third[patch] < given - trials
        rarer = max(min(chance, 1 - chance), 0.0)
        if trials * rarer < _BINOMIAL_INVERTED_BELOW:
            drawn = _inverted_binomial(trials, rarer, first[patch])
        else:
            here = _at_patch(address, patch)
            drawn = _binomial_by_rejection(trials, rarer, first[patch], second[patch], here, room)
        out[patch] = drawn if chance <= 0.5 else trials - drawn


@routine
def fill_counts(rows: Pointer, count: int, address: Address, is_noisy: bool) -> Pointer:
    """Draw `count` numbers, or without noise give their means, and return where they lie.

    `rows` holds `ROWS` rows of `row_length(count)`. The first has the Poisson means or the numbers
    of trials, with zeros after them, and the second the chances. NaN marks a wrong argument.
    """
    length = row_length(count)
    out = shifted(rows, 2 * length)
    if not is_noisy:
        for patch in range(count):
            mean = rows[patch] * (rows[length + patch] if address.kind == BINOMIAL else 1.0)
            out[patch] = 0.5 if address.kind == UNIFORM else mean
    elif address.kind == UNIFORM:
        return _uniforms(out, count, address, any_int(0))
    elif address.kind == POISSON:
        _poisson(rows, count, address)
    else:
        _binomial(rows, count, address)
    return out


@kernel
def draw_counts(arguments: Array, address: Address) -> Array:
    """As `fill_counts`, for `arguments` shaped (2, patches)."""
    count = arguments.shape[1]
    length = row_length(count)
    rows = np.zeros(ROWS * length)
    for patch in range(count):
        rows[patch] = arguments[0, patch]
        rows[length + patch] = arguments[1, patch]
    drawn = fill_counts(pointer(rows), count, address, count > 0)
    out = np.empty(count)
    for patch in range(count):
        out[patch] = drawn[patch]
    keep_alive(rows)
    return out
