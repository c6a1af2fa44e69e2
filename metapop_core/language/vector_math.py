"""The arithmetic of typed equations as LLVM instructions on vectors of eight numbers.

Every function gives what NumPy's does, infinities and NaN included, to about 14 digits. Only
exactly rounded operations are used, so a run is the same on every machine.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

LANES = 8
DOUBLE = ir.DoubleType()
WORD = ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, LANES)
WORDS = ir.VectorType(WORD, LANES)

_EXP = [1 / math.factorial(n) for n in range(13)]
_ATANH = [2 / (2 * n + 1) for n in range(10)]
_TANH = [1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835, -1382 / 155925, 21844 / 6081075]
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
# π in three parts, which together hold about 160 bits of it.
_PI_PARTS = (math.pi, 1.2246467991473532e-16, -2.9947698097183397e-33)
# ln 2 in two parts, of which the first times a whole number is exact.
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
# Adding this rounds to a whole number and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000


def vector(value: Any) -> Any:
    """Return a Python number as a constant in every lane. An LLVM value is returned unchanged."""
    return value if isinstance(value, ir.Value) else _constant(float(value).hex())


@functools.lru_cache(maxsize=256)
def _constant(digits: str) -> Any:
    """Build a constant vector. It is cached, since constants would dominate the compile time."""
    return ir.Constant(VECTOR, [float.fromhex(digits)] * LANES)


def words(value: int) -> Any:
    """A whole number in every lane."""
    return ir.Constant(WORDS, [value] * LANES)


class VectorMath:
    """Writes instructions through one builder. Arguments are vectors or Python numbers."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def _intrinsic(self, name: str, *arguments: Any) -> Any:
        module = self.builder.module
        full_name = f"llvm.{name}.v{LANES}f64"
        kind = ir.FunctionType(VECTOR, [VECTOR] * len(arguments))
        function = module.globals.get(full_name) or ir.Function(module, kind, full_name)
        return self.builder.call(function, [vector(each) for each in arguments])

    def spread(self, scalar: Any) -> Any:
        """Broadcast an LLVM scalar, float or integer, to every lane."""
        kind = ir.VectorType(scalar.type, LANES)
        index = ir.IntType(32)
        first = self.builder.insert_element(ir.Constant(kind, None), scalar, index(0))
        return self.builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(index, LANES), None)
        )

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(vector(a), vector(b))

    def subtract(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(vector(a), vector(b))

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(vector(a), vector(b))

    def divide(self, a: Any, b: Any) -> Any:
        return self.builder.fdiv(vector(a), vector(b))

    def quotient(self, a: Any, b: Any) -> Any:
        """Return a / b, where 0 / 0 is 0: a share of nobody is nobody."""
        either = self._number(self.builder.or_(self.bits(a), self.bits(b)))
        return self.choose(either, "==", 0, 0, self.divide(a, b))

    def times_log(self, a: Any, logarithm: Any) -> Any:
        """Return a · logarithm, which is 0 for a = 0 whatever the logarithm."""
        product = self.multiply(a, logarithm)
        return self.choose(product, "==", product, product, self.choose(a, "==", 0, 0, product))

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        """Return a · b + c, rounded once."""
        return self._intrinsic("fma", a, b, c)

    def negative(self, a: Any) -> Any:
        return self.builder.fneg(a)

    def sqrt(self, a: Any) -> Any:
        return self._intrinsic("sqrt", a)

    def abs(self, a: Any) -> Any:
        return self._intrinsic("fabs", a)

    def choose(self, a: Any, relation: str, b: Any, then: Any, otherwise: Any) -> Any:
        """Lane by lane, pick `then` where `a relation b` holds and `otherwise` elsewhere.

        `relation` is a comparison such as "<". It never holds for NaN.
        """
        holds = self.builder.fcmp_ordered(relation, vector(a), vector(b))
        return self.builder.select(holds, vector(then), vector(otherwise))

    def floor(self, a: Any) -> Any:
        return self._intrinsic("floor", a)

    def min(self, a: Any, b: Any) -> Any:
        return self.choose(a, "==", a, self.choose(a, "<", b, a, b), a)

    def max(self, a: Any, b: Any) -> Any:
        return self.choose(a, "==", a, self.choose(a, ">", b, a, b), a)

    def lesser(self, a: Any, b: Any) -> Any:
        """As `min` in a single instruction, which gives `b` if either is NaN."""
        return self.choose(a, "<", b, a, b)

    def greater(self, a: Any, b: Any) -> Any:
        """As `max` in a single instruction, which gives `b` if either is NaN."""
        return self.choose(a, ">", b, a, b)

    def at_least(self, values: Any, floor: Any) -> Any:
        """Set `values` below `floor` to 0. Minus infinity becomes NaN, so that it is noticed."""
        return self.choose(values, "<", floor, self.subtract(values, values), values)

    def bits(self, a: Any) -> Any:
        """Reinterpret a vector of floats as 64-bit integers."""
        return self.builder.bitcast(a, WORDS)

    def _number(self, bits: Any) -> Any:
        return self.builder.bitcast(bits, VECTOR)

    def _polynomial(self, x: Any, coefficients: Sequence[float]) -> Any:
        """Evaluate a polynomial, given its coefficients from the constant upwards.

        Even and odd terms are summed separately, which halves the chain of dependent operations.
        """
        square = self.multiply(x, x)
        halves = []
        for terms in (coefficients[::2], coefficients[1::2]):
            value = vector(terms[-1])
            for coefficient in reversed(terms[:-1]):
                value = self.fma(value, square, coefficient)
            halves.append(value)
        return self.fma(halves[1], x, halves[0])

    def exp(self, x: Any) -> Any:
        """Return e^x, or 0 for x below -708, where the result would be subnormal."""
        builder = self.builder
        bounded = self.choose(x, ">", 710, 710, self.choose(x, "<", -708, -708, x))
        rounded = self.fma(bounded, 1 / math.log(2), _ROUNDER)
        power = self.subtract(rounded, _ROUNDER)
        remainder = self.fma(power, -_LN2_LOW, self.fma(power, -_LN2_HIGH, bounded))
        # Use 2^(n - 1) times twice the series: 2^n itself overflows for the largest results.
        half = builder.add(builder.shl(self.bits(rounded), words(52)), words(_ONE_BITS - 2**52))
        series = self._polynomial(remainder, [2 * each for each in _EXP])
        return self.choose(x, "<", -708, 0, self.multiply(series, self._number(half)))

    def log(self, x: Any) -> Any:
        builder = self.builder
        is_tiny = builder.fcmp_ordered("<", x, vector(1e-300))
        bits = self.bits(builder.select(is_tiny, self.multiply(x, 2.0**100), x))
        biased = builder.lshr(builder.add(bits, words(_ONE_BITS - _ROOT_HALF_BITS)), words(52))
        mantissa = builder.add(builder.sub(bits, builder.shl(biased, words(52))), words(_ONE_BITS))
        offset = builder.select(is_tiny, vector(2.0**52 + 1123), vector(2.0**52 + 1023))
        power = self.subtract(self._number(builder.or_(biased, words(_TWO_TO_52_BITS))), offset)
        mantissa = self._number(mantissa)
        ratio = self.divide(self.subtract(mantissa, 1), self.add(mantissa, 1))
        series = self.multiply(ratio, self._polynomial(self.multiply(ratio, ratio), _ATANH))
        value = self.choose(x, "<", math.inf, self.fma(power, math.log(2), series), x)
        return self.choose(x, ">", 0, value, self.choose(x, "==", 0, -math.inf, math.nan))

    def _sine_past(self, x: Any, offset: float) -> Any:
        """Return sin(x + offset · π), by way of the nearest multiple of π."""
        turns = self.floor(self.fma(x, 1 / math.pi, offset + 0.5))
        for part in _PI_PARTS:
            x = self.fma(self.subtract(turns, offset), -part, x)
        sine = self.multiply(x, self._polynomial(self.multiply(x, x), _SINE))
        half = self.multiply(turns, 0.5)
        signed = self.choose(self.floor(half), "==", half, sine, self.negative(sine))
        # Past 10¹⁵ the multiple is no longer exact, and the series would leave its range.
        return self.max(self.min(signed, 1), -1)

    def sin(self, x: Any) -> Any:
        return self._sine_past(x, 0.0)

    def cos(self, x: Any) -> Any:
        return self._sine_past(x, 0.5)

    def tanh(self, x: Any) -> Any:
        small = self.multiply(x, self._polynomial(self.multiply(x, x), _TANH))
        large = self.subtract(1, self.divide(2, self.add(self.exp(self.add(x, x)), 1)))
        return self.choose(self.abs(x), "<", 0.1, small, large)

    def power(self, base: Any, exponent: Any) -> Any:
        size = self.exp(self.multiply(exponent, self.log(self.abs(base))))
        # A negative number has whole powers only, and their sign alternates.
        half = self.multiply(exponent, 0.5)
        sign = self.choose(self.floor(half), "==", half, 1, -1)
        sign = self.choose(self.floor(exponent), "==", exponent, sign, math.nan)
        value = self.choose(base, "<", 0, self.multiply(sign, size), size)
        return self.choose(exponent, "==", 0, 1, self.choose(base, "==", 1, 1, value))

    def whole_power(self, base: Any, exponent: int) -> Any:
        if exponent < 0:
            return self.divide(1, self.whole_power(base, -exponent))
        if exponent < 2:
            return base if exponent else vector(1)
        half = self.whole_power(base, exponent // 2)
        square = self.multiply(half, half)
        return self.multiply(square, base) if exponent % 2 else square
