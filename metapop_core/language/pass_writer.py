"""Writes one pass over the patches as an LLVM function, operation by operation."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from metapop_core.language import passes
from metapop_core.language.memory_layout import BETWEEN_PASSES, CodeShape, Layout
from metapop_core.language.operations import NEXT_ROW, Operation, depending_on
from metapop_core.language.vector_math import (
    DOUBLE,
    LANES,
    VECTOR,
    WORD,
    WORDS,
    VectorMath,
    vector,
)

# A pass takes the memory, the table of slots, the numbers, room for its sums, and the grid.
_PASS = ir.FunctionType(
    ir.VoidType(),
    [DOUBLE.as_pointer(), WORD.as_pointer(), DOUBLE.as_pointer(), DOUBLE.as_pointer(), *[WORD] * 3],
)
_METHODS = {
    "+": "add",
    "-": "subtract",
    "drift": "subtract",
    "*": "multiply",
    "/": "quotient",
    "^": "power",
}


class PassWriter:
    """Writes one pass as an LLVM function."""

    def __init__(
        self, module: Any, name: str, shape: CodeShape, layout: Layout, number: int
    ) -> None:
        self.shape = shape
        self.layout = layout
        self.number = number
        function = ir.Function(module, _PASS, name)
        memory, table, self.numbers, self.sums, self.rows, self.columns, self.pitch = function.args
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.math = VectorMath(builder)
        # LLVM drops those of these that the pass does not use.
        self.fields = [
            builder.gep(memory, [builder.load(builder.gep(table, [WORD(slot)]))])
            for slot in range(layout.slots)
        ]
        self.controls = [self._number(at) for at in range(passes.CONTROLS + layout.variables)]
        self._uses = Counter(shape.results)
        self._uses.update(place for each in shape.operations for place in each.inputs)
        self._has_differences = depending_on(shape.operations, ["shift"])
        self.at: Any = None
        self.values: dict[int, Any] = {}
        for place, operation in enumerate(shape.operations):
            if self._is_uniform(operation):
                self.value(place)
        self.uniform = dict(self.values)

    def _is_uniform(self, operation: Operation) -> bool:
        """Whether it is the same in all patches, and so is computed before the loops."""
        if operation.kind in ("variable", "normal", "habitat", "x", "y", *BETWEEN_PASSES):
            return False
        if operation.kind == "k":
            return self.shape.neighbours > 0
        return all(each in self.values for each in operation.inputs)

    def _number(self, index: int) -> Any:
        return self.math.spread(self.builder.load(self.builder.gep(self.numbers, [WORD(index)])))

    def _address(self, slot: int, shift: Any = None) -> Any:
        at = self.at if shift is None else self.builder.add(self.at, shift)
        return self.builder.bitcast(self.builder.gep(self.fields[slot], [at]), VECTOR.as_pointer())

    def load(self, slot: int, shift: Any = None) -> Any:
        """Read the current patches from `slot`, or those `shift` cells further on."""
        return self.builder.load(self._address(slot, shift), align=8)

    def store(self, slot: int, value: Any) -> None:
        """Write `value` to the current patches in `slot`."""
        self.builder.store(value, self._address(slot), align=8)

    def _fixed(self, name: str) -> Any:
        return self.load(self.layout.first_fixed + self.layout.fixed.index(name))

    def value(self, wanted: int) -> Any:
        """Return the value of the operation `wanted` at the current patches.

        The instructions for it and for its inputs are emitted first, unless they already have been.
        """
        needed = {wanted}
        for place in range(wanted, -1, -1):
            operation = self.shape.operations[place]
            is_read = self._is_stored(place) or operation.kind in BETWEEN_PASSES
            is_given = place in self.values or is_read
            if place in needed and not is_given:
                needed.update(operation.inputs)
        for place in sorted(needed - self.values.keys()):
            self.values[place] = self._compute(place)
        return self.values[wanted]

    def _is_stored(self, place: int) -> bool:
        return place in self.layout.stored and self.layout.readable_from(place) <= self.number

    def _compute(self, place: int) -> Any:
        shape = self.shape
        kind, inputs, index = shape.operations[place]
        first_parameter = len(self.controls)
        scalars = {
            "t": passes.TIME,
            "parameter": first_parameter,
            "number": first_parameter + shape.parameters,
            "regional": first_parameter + shape.parameters + shape.numbers,
        }
        if self.at is not None and self._is_stored(place):
            return self.load(self.layout.stored[place])
        if kind in scalars:
            return self._number(scalars[kind] + index)
        if kind == "variable":
            return self.load(index)
        if kind == "normal":
            return self.load(self.layout.first_normal + index)
        if kind == "k" and shape.neighbours:
            return vector(shape.neighbours)
        if kind in ("k", "habitat", "x", "y"):
            return self._fixed(kind)
        if kind in ("around", "diffuse"):
            return self._spatial(kind, place)
        if kind == "shift" and shape.neighbours:
            step = self.pitch if index >= NEXT_ROW else WORD(1)
            shift = self.builder.neg(step) if index % 2 else step
            return self.load(self.layout.prepared[place], shift)
        if kind in BETWEEN_PASSES:
            return self.load(self.layout.prepared[place])
        if kind in ("+", "-") and self._has_differences[place] and (fused := self._fused(place)):
            return fused
        arguments = [self.values[each] for each in inputs]
        if kind == "whole_power":
            return self.math.whole_power(arguments[0], index)
        if kind in ("<", "<=", "=="):
            return self.math.choose(arguments[0], kind, arguments[1], 1, 0)
        if kind == "if":
            return self.math.choose(arguments[0], "==", 0, arguments[2], arguments[1])
        return getattr(self.math, _METHODS.get(kind, kind))(*arguments)

    def _fused(self, place: int) -> Any:
        """Return a sum or difference as one multiply-add, if a term is a product of its own.

        This rounds differently, so it is kept to sums with a derivative in space. No text of
        release 42a3a40 has one, and those must keep their last bit.
        """
        kind, terms, _ = self.shape.operations[place]
        for side in (1, 0):
            product = self.shape.operations[terms[side]]
            if product.kind == "*" and self._uses[terms[side]] == 1:
                a, b, other = (self.values[each] for each in (*product.inputs, terms[1 - side]))
                if kind == "+":
                    return self.math.fma(a, b, other)
                if side == 1:
                    return self.math.fma(self.math.negative(a), b, other)
                return self.math.fma(a, b, self.math.negative(other))
        return None

    def _spatial(self, kind: str, place: int) -> Any:
        neighbours = self.shape.neighbours
        slot = self.layout.stored[self.shape.operations[place].inputs[0]]
        around = self._sum_around(slot) if neighbours else self.load(self.layout.prepared[place])
        if kind == "around":
            return around
        if k := neighbours or self.shape.map_neighbours:
            return self.math.fma(around, 1 / k, self.math.negative(self.load(slot)))
        return self.math.fma(self._fixed("leaving"), self.load(slot), around)

    def _sum_around(self, slot: int) -> Any:
        builder = self.builder
        sides = [WORD(-1), WORD(1)]
        above_and_below = [builder.neg(self.pitch), self.pitch]
        shifts = sides if self.shape.neighbours == 2 else [*sides, *above_and_below]
        if self.shape.neighbours == 8:
            shifts += [builder.add(row, side) for row in above_and_below for side in sides]
        terms = [self.load(slot, shift) for shift in shifts]
        # In pairs, so that equal neighbours sum exactly and a flat state stays flat.
        while len(terms) > 1:
            terms = [self.math.add(*terms[at : at + 2]) for at in range(0, len(terms), 2)]
        return terms[0]

    def _loop(
        self, stop: Any, step: Any, carried: list[Any], body: Callable[..., Any]
    ) -> list[Any]:
        """Emit a loop from 0 to `stop`, and return the final values of its variables.

        `carried` holds their first values, and `body(index, values)` returns their next ones.
        """
        builder = self.builder
        before = builder.block
        test, inside, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index, *values = nodes = [builder.phi(each.type) for each in (WORD(0), *carried)]
        builder.cbranch(builder.icmp_signed("<", index, stop), inside, after)
        builder.position_at_end(inside)
        renewed = body(index, values)
        following = [builder.add(index, step), *renewed]
        for node, first, later in zip(nodes, [WORD(0), *carried], following, strict=True):
            node.add_incoming(first, before)
            node.add_incoming(later, builder.block)
        builder.branch(test)
        builder.position_at_end(after)
        return values

    def write(self, body: Callable[["PassWriter"], list[Any]], joins: list[Any]) -> None:
        """Emit the loops that run `body` on every patch.

        `body` returns a vector for each of the `joins`, a sum or a maximum, which accumulates it
        over the patches.
        """
        builder = self.builder
        whole = builder.and_(self.columns, WORD(-LANES))
        left_over = builder.sub(self.columns, whole)
        lane_numbers = ir.Constant(WORDS, list(range(LANES)))
        is_patch = builder.icmp_signed("<", lane_numbers, self.math.spread(left_over))

        def patches(at: Any, totals: list[Any], is_last: bool) -> list[Any]:
            self.at = at
            self.values = dict(self.uniform)
            parts = body(self)
            if is_last:  # Beyond the end of a row the lanes hold anything.
                parts = [builder.select(is_patch, each, vector(0)) for each in parts]
            return [join(self, *pair) for join, *pair in zip(joins, totals, parts, strict=True)]

        def row(start: Any, totals: list[Any]) -> list[Any]:
            totals = self._loop(
                whole,
                WORD(LANES),
                totals,
                lambda at, so_far: patches(builder.add(start, at), so_far, is_last=False),
            )
            end = builder.add(start, whole)
            return self._loop(
                left_over, WORD(LANES), totals, lambda _, so_far: patches(end, so_far, is_last=True)
            )

        totals = self._loop(
            builder.mul(self.rows, self.pitch), self.pitch, [vector(0)] * len(joins), row
        )
        for index, total in enumerate(totals):
            address = builder.gep(self.sums, [WORD(index * LANES)])
            builder.store(total, builder.bitcast(address, VECTOR.as_pointer()), align=8)
        builder.ret_void()
