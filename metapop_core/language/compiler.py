"""Turns a program into machine code: a few passes over the patches, called by `kernels`.

A term of space or a Poisson draw needs its argument in all patches first, and so begins a new pass.
Parameters and numbers are arguments, so changing their values compiles nothing.
"""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

from metapop_core.language import kernels
from metapop_core.language.kernels import Code
from metapop_core.language.memory_layout import BETWEEN_PASSES, CodeShape, Layout
from metapop_core.language.operations import NEXT_ROW, Calculation, Operation
from metapop_core.language.program import Program
from metapop_core.language.vector_math import (
    DOUBLE,
    LANES,
    VECTOR,
    WORD,
    WORDS,
    VectorMath,
    vector,
    words,
)
from metapop_core.numerics.jit import NEGLIGIBLE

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


class _PassWriter:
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
        self.controls = [self._number(at) for at in range(kernels.CONTROLS + layout.variables)]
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
            "t": kernels.TIME,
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
        arguments = [self.values[each] for each in inputs]
        if kind == "whole_power":
            return self.math.whole_power(arguments[0], index)
        if kind in ("<", "<=", "=="):
            return self.math.choose(arguments[0], kind, arguments[1], 1, 0)
        if kind == "if":
            return self.math.choose(arguments[0], "==", 0, arguments[2], arguments[1])
        return getattr(self.math, _METHODS.get(kind, kind))(*arguments)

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

    def write(self, body: Callable[["_PassWriter"], list[Any]], joins: list[Any]) -> None:
        """Emit the loops that run `body` on every patch.

        `body` returns a vector for each of the `joins`, `_sum` or `_greatest`, which accumulates it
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


def _sum(writer: _PassWriter, a: Any, b: Any) -> Any:
    return writer.math.add(a, b)


def _greatest(writer: _PassWriter, a: Any, b: Any) -> Any:
    """Return max(a, |b|). The bits are compared as integers, so that NaN exceeds any number."""
    builder = writer.builder
    sizes = builder.and_(writer.math.bits(b), words(2**63 - 1))
    is_greater = builder.icmp_signed(">", sizes, writer.math.bits(a))
    return builder.select(is_greater, builder.bitcast(sizes, VECTOR), a)


def _stored_values(writer: _PassWriter) -> list[Any]:
    layout = writer.layout
    for place, slot in layout.stored.items():
        if layout.readable_from(place) == writer.number + 1:
            writer.store(slot, writer.value(place))
    return []


def _held(writer: _PassWriter, variable: int, value: Any) -> Any:
    """Return a new `value` of a variable, held at 0 unless that is signed."""
    math = writer.math
    if writer.shape.signed[variable]:
        return math.choose(math.abs(value), "<", NEGLIGIBLE, 0, value)
    return math.at_least(value, NEGLIGIBLE)


def _next_values(writer: _PassWriter) -> list[Any]:
    """Emit a map's step. It returns the new values, then what holding them at 0 has added."""
    values = [writer.value(each) for each in writer.shape.results]
    results = [_held(writer, variable, value) for variable, value in enumerate(values)]
    for variable, result in enumerate(results):
        writer.store(kernels.TARGET * len(results) + variable, result)
    return [*results, *map(writer.math.subtract, results, values)]


def _per_density(writer: _PassWriter, variable: int, base: Any) -> Any:
    """Return the factor that makes an error relative to the value `base`."""
    math = writer.math
    size = math.abs(base) if writer.shape.signed[variable] else base
    return math.divide(1, math.add(size, writer.controls[kernels.CONTROLS + variable]))


def _runge_kutta_stage(writer: _PassWriter, is_first: bool) -> list[Any]:
    """Emit a Runge-Kutta stage: base + reach · rate. See `kernels._flow`.

    The first stage also returns an error estimate and the fastest decline per head, and then for
    each variable the rate of decline that is ignored where it is 0 already.
    """
    math = writer.math
    count = len(writer.shape.results)
    error = speed = vector(0)
    ignored = [vector(0)] * count
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(kernels.BASE * count + variable)
        if is_first:
            per_density = _per_density(writer, variable, base)
            gap = math.subtract(rate, writer.load(kernels.LAST_RATE * count + variable))
            error = _greatest(writer, error, math.multiply(gap, per_density))
            # This is 0, but NaN for a rate that is not finite.
            falling = nothing = math.subtract(rate, rate)
            if not writer.shape.signed[variable]:
                decline = math.choose(rate, ">", 0, nothing, rate)
                falling = math.choose(base, ">", 0, decline, nothing)
                ignored[variable] = math.subtract(falling, decline)
            speed = _greatest(writer, speed, math.multiply(falling, per_density))
        stage = _held(writer, variable, math.fma(writer.controls[kernels.REACH], rate, base))
        writer.store(kernels.TARGET * count + variable, stage)
    return [error, speed, *ignored] if is_first else []


def _last_stage(writer: _PassWriter, is_forced: bool) -> list[Any]:
    """Emit the last Runge-Kutta stage, which completes the step from the state y.

    With the earlier stages a, b and c, the change is ((a - y) + 2(b - y) + (c - y)) / 3 + reach ·
    rate. If the rates depend on time, it returns how far that is from the midpoint rule's change.
    """
    math = writer.math
    count = len(writer.shape.results)
    roles = (kernels.BASE, kernels.SUM, kernels.LAST_RATE, kernels.SOURCE)
    bend = vector(0)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base, *stages = (writer.load(role * count + variable) for role in roles)
        first, second, third = (math.subtract(each, base) for each in stages)
        moves = math.fma(2, second, math.add(first, third))
        step = math.fma(writer.controls[kernels.REACH], rate, math.multiply(moves, 1 / 3))
        after = _held(writer, variable, math.add(base, step))
        writer.store(kernels.SUM * count + variable, after)
        writer.store(kernels.LAST_RATE * count + variable, rate)
        if is_forced:
            gap = math.subtract(math.subtract(after, base), math.fma(0.5, third, second))
            bend = _greatest(writer, bend, math.multiply(gap, _per_density(writer, variable, base)))
    return [bend] if is_forced else []


def _last_stiff_stage(writer: _PassWriter) -> list[Any]:
    """Emit the last stage of the stiff method.

    For the error estimate it also stores the final rates, extrapolated from those at the start and
    the middle of the step.
    """
    math = writer.math
    count = len(writer.shape.results)
    length = writer.controls[kernels.REACH]
    per_first_reach = math.divide(1 / kernels.STIFF_SHARES[0], length)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(kernels.BASE * count + variable)
        first_move = math.subtract(writer.load(kernels.SUM * count + variable), base)
        first_rate = math.multiply(first_move, per_first_reach)
        after = _held(writer, variable, math.fma(length, rate, base))
        implied = math.fma(2, rate, math.negative(first_rate))
        if not writer.shape.signed[variable]:
            # A density that is held at zero has no rate, whatever its line says.
            implied = math.choose(after, ">", 0, implied, rate)
        writer.store(kernels.SUM * count + variable, after)
        writer.store(kernels.LAST_RATE * count + variable, implied)
    return []


def _target_machine() -> Any:
    """Return the LLVM target for the processor that Numba compiles for.

    That may be an older one than the host's, as in a Docker image.
    """
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = numba.config.CPU_FEATURES
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=numba.config.CPU_NAME or llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten() if features is None else features,
        opt=2,
        jit=True,
    )


class Compiled:
    """The machine code for one `CodeShape`. It is freed when no model refers to it any more."""

    def __init__(self, shape: CodeShape) -> None:
        self.layout = layout = Layout(shape)
        bodies: list[tuple[Any, list[Any]]] = [(_stored_values, [])] * (layout.passes - 1)
        by_variable = [_sum] * layout.variables
        is_forced = any(each.kind == "t" for each in shape.operations)
        if shape.is_flow:
            bodies += [
                (functools.partial(_runge_kutta_stage, is_first=False), []),
                (
                    functools.partial(_runge_kutta_stage, is_first=True),
                    [_greatest] * 2 + by_variable,
                ),
                (functools.partial(_last_stage, is_forced=is_forced), [_greatest] * is_forced),
                (_last_stiff_stage, []),
            ]
        else:
            bodies.append((_next_values, 2 * by_variable))
        module = ir.Module(context=ir.Context())
        module.triple = llvm.get_process_triple()
        for index, body in enumerate(bodies):
            number = min(index, layout.passes - 1)
            writer = _PassWriter(module, f"pass{index}", shape=shape, layout=layout, number=number)
            writer.write(*body)
        # LLVM keeps constants for as long as their context lives, so each program has its own.
        context = llvm.create_context()
        parsed = llvm.parse_assembly(str(module), context)
        engine = llvm.create_mcjit_compiler(parsed, _target_machine())
        engine.finalize_object()
        weakref.finalize(self, _free, engine, context).atexit = False
        addresses = [engine.get_function_address(f"pass{index}") for index in range(len(bodies))]
        self.code = Code(
            addresses=np.array(addresses, np.int64),
            passes=layout.passes,
            tasks=np.array(layout.tasks, np.int64).reshape(-1, len(kernels.Task._fields)),
            slots=layout.slots,
            normals=layout.normals,
            regionals=layout.regionals,
            is_forced=is_forced,
        )


def _free(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


_IN_USE: "weakref.WeakValueDictionary[CodeShape, Compiled]" = weakref.WeakValueDictionary()


def compiled(
    program: Program, step: Calculation, neighbours: int, on_map: bool = False
) -> Compiled:
    """Return the machine code of the discretised `step` of `program`, compiled unless it is in use.

    `neighbours` is the number per patch on a lattice or a map, and 0 for a network.
    """
    shape = CodeShape(
        operations=step.operations,
        results=step.results,
        signed=program.signed,
        is_flow=program.is_flow,
        parameters=len(program.parameters),
        numbers=len(step.numbers),
        neighbours=0 if on_map else neighbours,
        map_neighbours=neighbours if on_map else 0,
    )
    if known := _IN_USE.get(shape):
        return known
    # The server's time budget pauses under Numba's lock, so compiling is never cut short.
    with global_compiler_lock:
        return _IN_USE.setdefault(shape, Compiled(shape))
