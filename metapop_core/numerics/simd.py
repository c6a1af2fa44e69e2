"""A vector type for Numba kernels.

Numba has none, and its automatic vectoriser gives up on a loop that reads and writes one array.
LLVM maps these operations to whatever the processor offers. Each is exactly rounded, so results
are the same to the last bit on every machine. Loads and stores check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
# A cache line: one register where the processor has AVX-512, else two or four.
LINE = 8
# Several vectors as one. A long chain of dependent operations then has others to overlap with.
WIDE = 16
# What one register holds. This only ever chooses between ways to the same result.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
REGISTER = LINE if "+avx512f" in _FEATURES else WIDTH

# For annotations only: values of these types exist inside kernels alone.
Vector: TypeAlias = Any
Pointer: TypeAlias = Any


class _VectorType(types.Type):
    """Numba's type for `width` numbers that the processor handles at once."""

    def __init__(self, element: Any, width: int) -> None:
        self.element = element
        self.width = width
        super().__init__(name=f"vector({element}, {width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba to hold a `_VectorType` as an LLVM vector."""

    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


_FLOATS = _VectorType(types.float64, WIDTH)
_NUMBERS = types.CPointer(types.float64)
_INDEX = ir.IntType(32)


def _spread(builder: Any, scalar: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


def _operation(given: tuple[Any, ...], emit: Callable[..., Any], result: Any = None) -> Any:
    """An intrinsic that spreads scalar operands over the lanes and then calls `emit`."""
    result = result or next(kind for kind in given if isinstance(kind, _VectorType))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            value
            if isinstance(kind, _VectorType)
            else _spread(builder, context.cast(builder, value, kind, result.element), result.width)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *operands)

    return result(*given), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        kind = ir.FunctionType(vector, [vector] * len(operands))
        full_name = f"llvm.{name}.v{vector.count}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), operands
        )

    return emit


def _define(symbol: Any, on_floats: str, on_words: str) -> None:
    """An operator on vectors. An `overload` would be compiled for each use, which takes seconds."""

    @type_callable(symbol)
    def _(_context: Any) -> Any:
        def result_of(left: Any, right: Any) -> Any:
            return next((each for each in (left, right) if isinstance(each, _VectorType)), None)

        return result_of

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, on_floats if a.type.element == ir.DoubleType() else on_words)(a, b)

    @lower_builtin(symbol, _VectorType, _VectorType)
    @lower_builtin(symbol, _VectorType, types.Number)
    @lower_builtin(symbol, types.Number, _VectorType)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _operation(signature.args, emit)[1](context, builder, signature, values)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", "")
_define(operator.and_, "", "and_")
_define(operator.or_, "", "or_")
_define(operator.xor, "", "xor")
_define(operator.lshift, "", "shl")
_define(operator.rshift, "", "lshr")


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _operation((value,), lambda _, vector: vector, _FLOATS)


@intrinsic
def zeros_like(_: Any, like: Any) -> Any:
    """As many zeros as `like` has lanes."""
    return like(like), lambda _context, _builder, _signature, values: values[0].type(None)


@intrinsic(prefer_literal=True)
def count_from(_: Any, first: Any, width: Any) -> Any:
    """The words first, first + 1, ..., as many as the constant `width`."""
    lanes = list(range(width.literal_value))
    words = _VectorType(types.uint64, len(lanes))
    return _operation((first, width), lambda b, start, _: b.add(start, start.type(lanes)), words)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""
    return _operation((a, b, c), _llvm("fma"))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""
    return _operation((value,), _llvm("sqrt"))


@intrinsic
def floor(_: Any, value: Any) -> Any:
    """Each lane, rounded down to a whole number."""
    return _operation((value,), _llvm("floor"))


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    """The absolute value of each lane."""
    return _operation((value,), _llvm("fabs"))


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a < b and `otherwise` elsewhere, NaN included."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _operation((a, b, then, otherwise), emit)


@intrinsic
def reinterpret(_: Any, vector: Any) -> Any:
    """Floats as the words that hold them, or the reverse."""
    element = types.uint64 if vector.element == types.float64 else types.float64
    other = _VectorType(element, vector.width)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(vector), generate


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """The number in one lane of a vector."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.element(vector, types.int64), generate


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array, which the caller must keep alive."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic(prefer_literal=True)
def words_on_stack(_: Any, count: Any) -> Any:
    """The address of a constant number of integers, zero at first, which last until the return."""

    def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        words = ir.ArrayType(ir.IntType(64), count.literal_value)
        return builder.bitcast(
            cgutils.alloca_once(builder, words, zfill=True), words.element.as_pointer()
        )

    return types.CPointer(types.int64)(count), generate


@intrinsic
def shifted(_: Any, address: Any, offset: Any) -> Any:
    """The address `offset` numbers further on."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return address(address, types.int64), generate


def _read(builder: Any, vector_type: Any, address: Any, offset: Any) -> Any:
    place = builder.gep(address, [offset])
    return builder.load(builder.bitcast(place, vector_type.as_pointer()), align=8)


def _loader(kind: _VectorType) -> Any:
    @intrinsic
    def load(_: Any, address: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return _read(builder, context.get_value_type(kind), *values)

        return kind(address, types.int64), generate

    return load


load = _loader(_FLOATS)
load_line = _loader(_VectorType(types.float64, LINE))
load_register = _loader(_VectorType(types.float64, REGISTER))
load_wide = _loader(_VectorType(types.float64, WIDE))


@intrinsic
def load_like(_: Any, like: Any, address: Any, offset: Any) -> Any:
    """As `load`, with as many lanes as `like` has."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _read(builder, values[0].type, *values[1:])

    return like(like, address, types.int64), generate


def _window(builder: Any, first: Any, second: Any, start: int, width: int) -> Any:
    """Consecutive lanes of two vectors laid end to end."""
    lanes = ir.VectorType(_INDEX, width)(list(range(start, start + width)))
    return builder.shuffle_vector(first, second, lanes)


@intrinsic
def sum_either_side(_: Any, like: Any, address: Any, offset: Any, reach: Any) -> Any:
    """The vector `reach` before an offset plus the one `reach` after, each as wide as `like`.

    For a line, `reach` must be 1. It is cut from whole lines, since a load across two is slow.
    """

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pattern, base, at, step = values

        def read(distance: Any) -> Any:
            return _read(builder, pattern.type, base, builder.add(at, distance))

        if like.width != LINE:
            return builder.fadd(read(builder.neg(step)), read(step))
        before, here, after = (read(at.type(distance)) for distance in (-LINE, 0, LINE))
        return builder.fadd(
            _window(builder, before, here, LINE - 1, LINE), _window(builder, here, after, 1, LINE)
        )

    return like(like, address, types.int64, types.int64), generate


@intrinsic
def add_in_order(_: Any, sums: Any, vector: Any) -> Any:
    """`sums` plus each piece of `vector` that is as wide, so that all widths round alike."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        result, whole = values
        for start in range(0, vector.width, sums.width):
            result = builder.fadd(result, _window(builder, whole, whole, start, sums.width))
        return result

    return sums(sums, vector), generate


@intrinsic
def store(_: Any, address: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at `offset` numbers from an address."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        place = builder.gep(values[0], [values[1]])
        builder.store(values[2], builder.bitcast(place, values[2].type.as_pointer()), align=8)

    return types.void(address, types.int64, vector), generate


@intrinsic
def copy(_: Any, source: Any, target: Any, count: Any) -> Any:
    """Copy `count` numbers from one address to another. The two ranges must not overlap."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        cgutils.raw_memcpy(builder, values[1], values[0], values[2], itemsize=8, align=8)

    return types.void(_NUMBERS, _NUMBERS, types.int64), generate


@intrinsic
def prefetch(_: Any, address: Any, offset: Any) -> Any:
    """Start to bring a line into the second-level cache. Any address is safe."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        place = builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, locality, is_data = map(_INDEX, (0, 2, 1))
        builder.call(function, [place, for_reading, locality, is_data])

    return types.void(address, types.int64), generate


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c0 + c1·x + ..., by Horner's rule."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        result, *rest = (
            _spread(builder, builder.extract_value(values[1], index), x.width)
            for index in reversed(range(len(coefficients)))
        )
        for coefficient in rest:
            result = _llvm("fma")(builder, result, values[0], coefficient)
        return result

    return x(x, coefficients), generate
