"""Turns a program into machine code: a few passes over the patches, called by `kernels`.

Each `around` or `diffuse` of a computed value needs that value in all patches, and so begins a new
pass. Parameters and numbers are arguments, so changing their values compiles nothing.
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
from metapop_core.language.memory_layout import SPATIAL, CodeShape, Layout
from metapop_core.language.program import Operation, Program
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
_METHODS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}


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
        if operation.kind in ("variable", "normal", "habitat", *SPATIAL):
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
            is_given = place in self.values or self._is_stored(place) or operation.kind in SPATIAL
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
        if kind in ("k", "habitat"):
            return self._fixed(kind)
        if kind in SPATIAL:
            return self._spatial(kind, inputs[0])
        arguments = [self.values[each] for each in inputs]
        if kind == "whole_power":
            return self.math.whole_power(arguments[0], index)
        return getattr(self.math, _METHODS.get(kind, kind))(*arguments)

    def _spatial(self, kind: str, source: int) -> Any:
        neighbours = self.shape.neighbours
        slot = self.layout.stored[source]
        around = self._sum_around(slot) if neighbours else self.load(self.layout.gathered[source])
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

    def write(self, body: Callable[["_PassWriter"], list[Any]], sums: int, join: Any) -> None:
        """Emit the loops that run `body` on every patch.

        `body` returns `sums` vectors. Each is accumulated over the patches by `join`, which is
        `_sum` or `_greatest`.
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
            return [join(self, *pair) for pair in zip(totals, parts, strict=True)]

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

        totals = self._loop(builder.mul(self.rows, self.pitch), self.pitch, [vector(0)] * sums, row)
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


def _next_values(writer: _PassWriter) -> list[Any]:
    results = [
        writer.math.at_least(writer.value(each), NEGLIGIBLE) for each in writer.shape.results
    ]
    for variable, result in enumerate(results):
        writer.store(kernels.TARGET * len(results) + variable, result)
    return results


def _runge_kutta_stage(writer: _PassWriter, is_first: bool) -> list[Any]:
    """Emit a Runge-Kutta stage: base + reach · rate. See `kernels._flow`.

    The first stage also returns an error estimate, and the fastest decline per head.
    """
    math = writer.math
    count = len(writer.shape.results)
    reach, *floors = writer.controls
    error = speed = vector(0)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(kernels.BASE * count + variable)
        if is_first:
            per_density = math.divide(1, math.add(base, floors[variable]))
            gap = math.subtract(rate, writer.load(kernels.LAST_RATE * count + variable))
            error = _greatest(writer, error, math.multiply(gap, per_density))
            falling = math.choose(rate, ">", 0, math.subtract(rate, rate), rate)
            falling = math.choose(base, ">", 0, falling, math.subtract(rate, rate))
            speed = _greatest(writer, speed, math.multiply(falling, per_density))
        stage = math.at_least(math.fma(reach, rate, base), NEGLIGIBLE)
        writer.store(kernels.TARGET * count + variable, stage)
    return [error, speed] if is_first else []


def _last_stage(writer: _PassWriter) -> list[Any]:
    """Emit the last Runge-Kutta stage, which completes the step from the state y.

    With the earlier stages a, b and c, the change is ((a - y) + 2(b - y) + (c - y)) / 3 + reach ·
    rate.
    """
    math = writer.math
    count = len(writer.shape.results)
    roles = (kernels.BASE, kernels.SUM, kernels.LAST_RATE, kernels.SOURCE)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base, *stages = (writer.load(role * count + variable) for role in roles)
        first, second, third = (math.subtract(each, base) for each in stages)
        moves = math.fma(2, second, math.add(first, third))
        step = math.fma(writer.controls[0], rate, math.multiply(moves, 1 / 3))
        after = math.at_least(math.add(base, step), NEGLIGIBLE)
        writer.store(kernels.SUM * count + variable, after)
        writer.store(kernels.LAST_RATE * count + variable, rate)
    return []


def _last_stiff_stage(writer: _PassWriter) -> list[Any]:
    """Emit the last stage of the stiff method.

    For the error estimate it also stores the final rates, extrapolated from those at the start and
    the middle of the step.
    """
    math = writer.math
    count = len(writer.shape.results)
    length = writer.controls[0]
    per_first_reach = math.divide(1 / kernels.STIFF_SHARES[0], length)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(kernels.BASE * count + variable)
        first_move = math.subtract(writer.load(kernels.SUM * count + variable), base)
        first_rate = math.multiply(first_move, per_first_reach)
        after = math.at_least(math.fma(length, rate, base), NEGLIGIBLE)
        # A density that is held at zero has no rate, whatever its line says.
        implied = math.choose(after, ">", 0, math.fma(2, rate, math.negative(first_rate)), rate)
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
        bodies: list[tuple[Any, int, Any]] = [(_stored_values, 0, _sum)] * (layout.passes - 1)
        if shape.is_flow:
            bodies.append((functools.partial(_runge_kutta_stage, is_first=False), 0, _greatest))
            bodies.append((functools.partial(_runge_kutta_stage, is_first=True), 2, _greatest))
            bodies.append((_last_stage, 0, _greatest))
            bodies.append((_last_stiff_stage, 0, _greatest))
        else:
            bodies.append((_next_values, layout.variables, _sum))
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
        refreshes = [
            (layout.readable_from(place), slot, layout.gathered.get(place, slot))
            for place, slot in layout.stored.items()
        ]
        self.code = Code(
            addresses=np.array(addresses, np.int64),
            passes=layout.passes,
            refreshes=np.array(refreshes, np.int64).reshape(-1, 3),
            slots=layout.slots,
            normals=layout.normals,
            regionals=layout.regionals,
        )


def _free(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


_IN_USE: "weakref.WeakValueDictionary[CodeShape, Compiled]" = weakref.WeakValueDictionary()


def compiled(program: Program, neighbours: int, on_map: bool = False) -> Compiled:
    """Return the machine code of `program`, compiling it unless it is already in use.

    `neighbours` is the number per patch on a lattice or a map, and 0 for a network.
    """
    shape = CodeShape(
        operations=program.operations,
        results=program.results,
        is_flow=program.is_flow,
        parameters=len(program.parameters),
        numbers=len(program.numbers),
        neighbours=0 if on_map else neighbours,
        map_neighbours=neighbours if on_map else 0,
    )
    if known := _IN_USE.get(shape):
        return known
    # The server's time budget pauses under Numba's lock, so compiling is never cut short.
    with global_compiler_lock:
        return _IN_USE.setdefault(shape, Compiled(shape))
