"""A four-lane vector type for Numba kernels.

Numba has none, and its automatic vectoriser gives up on a loop that reads and writes one array.
LLVM maps these operations to whatever the processor offers. Each is exactly rounded, so results
are the same to the last bit on every machine. Loads and stores check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4

# For annotations only: values of these types exist inside kernels alone.
Vector: TypeAlias = Any
Pointer: TypeAlias = Any


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"vector({element})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_FLOATS = _VectorType(types.float64)
_WORDS = _VectorType(types.uint64)


def _operation(result: Any, given: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic that spreads scalar operands over the lanes and then calls `emit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(result)
        operands = []
        for kind, value in zip(signature.args, values, strict=True):
            if not isinstance(kind, _VectorType):
                scalar = context.cast(builder, value, kind, result.element)
                first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
                zeros = ir.VectorType(ir.IntType(32), WIDTH)(None)
                value = builder.shuffle_vector(first, first, zeros)
            operands.append(value)
        return emit(builder, *operands)

    return result(*given), generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(operands[0].type, [each.type for each in operands])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, operands)

    return emit


def _define(symbol: Any, instructions: dict[_VectorType, str]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, _VectorType) else right
        name = instructions[kind]
        return _operation(kind, (left, right), lambda builder, a, b: getattr(builder, name)(a, b))

    @overload(symbol, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        if left not in instructions and right not in instructions:
            return None

        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation


_define(operator.add, {_FLOATS: "fadd", _WORDS: "add"})
_define(operator.sub, {_FLOATS: "fsub", _WORDS: "sub"})
_define(operator.mul, {_FLOATS: "fmul", _WORDS: "mul"})
_define(operator.truediv, {_FLOATS: "fdiv"})
_define(operator.and_, {_WORDS: "and_"})
_define(operator.or_, {_WORDS: "or_"})
_define(operator.xor, {_WORDS: "xor"})
_define(operator.lshift, {_WORDS: "shl"})
_define(operator.rshift, {_WORDS: "lshr"})


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    kind = _FLOATS if isinstance(value, types.Float) else _WORDS
    return _operation(kind, (value,), lambda _, vector: vector)


@intrinsic
def count_from(_: Any, first: Any) -> Any:
    """The words first, first + 1, ..."""
    return _operation(_WORDS, (first,), lambda b, v: b.add(v, v.type(list(range(WIDTH)))))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""
    return _operation(_FLOATS, (a, b, c), _llvm("fma"))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _operation(_FLOATS, (value,), _llvm("sqrt"))


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a < b and `otherwise` elsewhere, NaN included."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _operation(_FLOATS, (a, b, then, otherwise), emit)


@intrinsic
def reinterpret(_: Any, vector: Any) -> Any:
    """Floats as the words that hold them, or the reverse."""
    other = _WORDS if vector == _FLOATS else _FLOATS

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(vector), generate


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.element(vector, types.int64), generate


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array, which the caller must keep alive."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def shifted(_: Any, address: Any, offset: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return address(address, types.int64), generate


def _vector_at(context: Any, builder: Any, address: Any, offset: Any) -> Any:
    vector = context.get_value_type(_FLOATS)
    return builder.bitcast(builder.gep(address, [offset]), vector.as_pointer())


@intrinsic
def load(_: Any, address: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_vector_at(context, builder, *values), align=8)

    return _FLOATS(address, types.int64), generate


@intrinsic
def store(_: Any, address: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _vector_at(context, builder, *values[:2]), align=8)

    return types.void(address, types.int64, _FLOATS), generate


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c0 + c1·x + ..., as even and odd halves that the processor can work on at once."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def spread(index: int) -> Any:
            vector = values[0].type(None)
            for place in range(WIDTH):
                scalar = builder.extract_value(values[1], index)
                vector = builder.insert_element(vector, scalar, ir.IntType(32)(place))
            return vector

        fused, square = _llvm("fma"), builder.fmul(values[0], values[0])
        halves = []
        for parity in (0, 1):
            highest, *rest = reversed(range(parity, len(coefficients), 2))
            half = spread(highest)
            for index in rest:
                half = fused(builder, half, square, spread(index))
            halves.append(half)
        return fused(builder, halves[1], values[0], halves[0])

    return _FLOATS(x, coefficients), generate
