"""exp, log, sine and cosine on vectors, to about 1e-13.

The C library's versions work on one number at a time and differ between systems.
"""

import math
from fractions import Fraction

import numpy as np

from metapop_core.numerics.jit import inline
from metapop_core.numerics.simd import WIDTH, Vector, fma, if_less, lane, polynomial, reinterpret


def _economised(series: list[Fraction], low: str, high: str, terms: int) -> tuple[float, ...]:
    """Shorten a power series for use on one interval, by subtracting Chebyshev polynomials.

    The arithmetic is exact, so the coefficients are the same everywhere.
    """
    start = Fraction(low)
    end = Fraction(high)
    x = np.array([-(start + end) / (end - start), 2 / (end - start)])
    chebyshev = [np.array([Fraction(1)]), x]
    while len(chebyshev) < len(series):
        chebyshev.append(2 * np.convolve(x, chebyshev[-1]) - np.append(chebyshev[-2], [0, 0]))
    kept = np.array(series)
    while len(kept) > terms:
        highest = chebyshev[len(kept) - 1]
        kept = (kept - highest * (kept[-1] / highest[-1]))[:-1]
    return tuple(map(float, kept))


_TAYLOR = [Fraction(1, math.factorial(n)) for n in range(24)]
_EXP = _economised(_TAYLOR[:14], "-0.347", "0.347", 10)
# These three are series in the square of their argument.
_ATANH = _economised([Fraction(2, 2 * n + 1) for n in range(12)], "0", "0.0295", 6)
_SINE = _economised([(-1) ** n * _TAYLOR[2 * n + 1] for n in range(12)], "0", "2.468", 7)
_COSINE = _economised([(-1) ** n * _TAYLOR[2 * n] for n in range(12)], "0", "2.468", 8)

_LN2 = 0.6931471805599453
SMALL_EXPONENT = _LN2 / 2
# Adding this rounds to a whole number and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000


@inline
def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is `count` or more."""
    return (count + multiple - 1) // multiple * multiple


@inline
def total(vector: Vector) -> float:
    """The sum of a vector's lanes, in order."""
    result = 0.0
    for index in range(WIDTH):
        result += lane(vector, index)
    return result


@inline
def exp_small(x: Vector) -> Vector:
    """exp(x) for |x| < `SMALL_EXPONENT`, the same to the last bit as `exp`."""
    return polynomial(x, _EXP)


@inline
def exp_bounded(x: Vector) -> Vector:
    """exp(x) for |x| < 700."""
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    power = rounded - _ROUNDER
    remainder = fma(power, -_LN2, x)
    return reinterpret(reinterpret(polynomial(remainder, _EXP)) + (reinterpret(rounded) << 52))


@inline
def exp(x: Vector) -> Vector:
    """exp(x), but 0 below x = -700 and exp(700) above x = 700."""
    return if_less(x, -700.0, 0.0, exp_bounded(if_less(x, 700.0, x, 700.0)))


@inline
def log(x: Vector) -> Vector:
    """ln x for positive x; about -709 at 0."""
    bits = reinterpret(x)
    biased = (bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> 52
    mantissa = reinterpret(bits - (biased << 52) + _ONE_BITS)
    power = reinterpret(biased | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(power, _LN2, ratio * polynomial(ratio * ratio, _ATANH))


@inline
def power(x: Vector, exponent: float) -> Vector:
    """x to a positive exponent, for x ≥ 0."""
    return if_less(0.0, x, exp(log(x) * exponent), 0.0)


@inline
def cosine_and_sine(turns: Vector) -> tuple[Vector, Vector]:
    """Of the angle 2π·turns, for turns between 0 and 1."""
    half = (turns - 0.5) * math.pi
    square = half * half
    sine = half * polynomial(square, _SINE)
    return fma(sine + sine, sine, -1.0), sine * -2.0 * polynomial(square, _COSINE)
