"""Turns a program into machine code: a few passes over the patches, called by `kernels`.

A term of space or a Poisson draw needs its argument in all patches first, and so begins a new pass.
Parameters and numbers are arguments, so changing their values compiles nothing.
"""

import functools
import weakref
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

from metapop_core.language import kernels, passes
from metapop_core.language.kernels import Code
from metapop_core.language.memory_layout import CodeShape, Layout
from metapop_core.language.operations import Calculation
from metapop_core.language.pass_writer import PassWriter
from metapop_core.language.program import Program
from metapop_core.language.vector_math import (
    VECTOR,
    vector,
    words,
)
from metapop_core.numerics.jit import NEGLIGIBLE


def _sum(writer: PassWriter, a: Any, b: Any) -> Any:
    return writer.math.add(a, b)


def _greatest(writer: PassWriter, a: Any, b: Any) -> Any:
    """Return max(a, |b|). The bits are compared as integers, so that NaN exceeds any number."""
    builder = writer.builder
    sizes = builder.and_(writer.math.bits(b), words(2**63 - 1))
    is_greater = builder.icmp_signed(">", sizes, writer.math.bits(a))
    return builder.select(is_greater, builder.bitcast(sizes, VECTOR), a)


def _stored_values(writer: PassWriter) -> list[Any]:
    layout = writer.layout
    for place, slot in layout.stored.items():
        if layout.readable_from(place) == writer.number + 1:
            writer.store(slot, writer.value(place))
    return []


def _held(writer: PassWriter, variable: int, value: Any) -> Any:
    """Return a new `value` of a variable, held at 0 unless that is signed."""
    math = writer.math
    if writer.shape.signed[variable]:
        return math.choose(math.abs(value), "<", NEGLIGIBLE, 0, value)
    return math.at_least(value, NEGLIGIBLE)


def _next_values(writer: PassWriter) -> list[Any]:
    """Emit a map's step. It returns the new values, then what holding them at 0 has added."""
    values = [writer.value(each) for each in writer.shape.results]
    results = [_held(writer, variable, value) for variable, value in enumerate(values)]
    for variable, result in enumerate(results):
        writer.store(passes.TARGET * len(results) + variable, result)
    return [*results, *map(writer.math.subtract, results, values)]


def _per_density(writer: PassWriter, variable: int, base: Any) -> Any:
    """Return the factor that makes an error relative to the value `base`."""
    math = writer.math
    size = math.abs(base) if writer.shape.signed[variable] else base
    return math.divide(1, math.add(size, writer.controls[passes.CONTROLS + variable]))


def _plain_stage(writer: PassWriter) -> list[Any]:
    """Emit a Runge-Kutta stage: base + reach · rate. See `kernels._flow`."""
    count = len(writer.shape.results)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(passes.BASE * count + variable)
        stage = writer.math.fma(writer.controls[passes.REACH], rate, base)
        writer.store(passes.TARGET * count + variable, _held(writer, variable, stage))
    return []


def _first_stage(writer: PassWriter) -> list[Any]:
    """Emit the first Runge-Kutta stage, which also checks the step before it.

    It returns that step's error, and the fastest decline per head, which is NaN if a rate is not
    finite. Then for each variable it returns the negative rate that is ignored where that is 0.
    """
    math = writer.math
    count = len(writer.shape.results)
    errors, changes, ignored = [], [], []
    not_finite = vector(0)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(passes.SOURCE * count + variable)
        per_density = _per_density(writer, variable, base)
        gap = math.subtract(rate, writer.load(passes.LAST_RATE * count + variable))
        errors.append(math.abs(math.multiply(gap, per_density)))
        per_head = math.multiply(rate, per_density)
        not_finite = math.fma(per_head, 0, not_finite)
        if writer.shape.signed[variable]:
            ignored.append(vector(0))
        else:
            changes.append(math.choose(base, ">", 0, per_head, 0))
            ignored.append(math.lesser(math.choose(base, ">", 0, 0, rate), 0))
        stage = math.fma(writer.controls[passes.REACH], rate, base)
        writer.store(passes.TARGET * count + variable, _held(writer, variable, stage))
    steepest = functools.reduce(lambda least, each: math.lesser(each, least), changes, not_finite)
    return [functools.reduce(math.greater, errors), steepest, *ignored]


def _last_stage(writer: PassWriter, is_forced: bool) -> list[Any]:
    """Emit the last Runge-Kutta stage, which completes the step from the state y.

    With the earlier stages a, b and c, the change is ((a - y) + 2(b - y) + (c - y)) / 3 + reach ·
    rate. If the rates depend on time, it returns how far that is from the midpoint rule's change.
    """
    math = writer.math
    count = len(writer.shape.results)
    roles = (passes.BASE, passes.SUM, passes.LAST_RATE, passes.SOURCE)
    bend = vector(0)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base, *stages = (writer.load(role * count + variable) for role in roles)
        first, second, third = (math.subtract(each, base) for each in stages)
        moves = math.fma(2, second, math.add(first, third))
        step = math.fma(writer.controls[passes.REACH], rate, math.multiply(moves, 1 / 3))
        after = _held(writer, variable, math.add(base, step))
        writer.store(passes.SUM * count + variable, after)
        writer.store(passes.LAST_RATE * count + variable, rate)
        if is_forced:
            gap = math.subtract(math.subtract(after, base), math.fma(0.5, third, second))
            bend = _greatest(writer, bend, math.multiply(gap, _per_density(writer, variable, base)))
    return [bend] if is_forced else []


def _last_stiff_stage(writer: PassWriter) -> list[Any]:
    """Emit the last stage of the stiff method.

    For the error estimate it also stores the final rates, extrapolated from those at the start and
    the middle of the step.
    """
    math = writer.math
    count = len(writer.shape.results)
    length = writer.controls[passes.REACH]
    per_first_reach = math.divide(1 / kernels.STIFF_SHARES[0], length)
    for variable, rate in enumerate([writer.value(each) for each in writer.shape.results]):
        base = writer.load(passes.BASE * count + variable)
        first_move = math.subtract(writer.load(passes.SUM * count + variable), base)
        first_rate = math.multiply(first_move, per_first_reach)
        after = _held(writer, variable, math.fma(length, rate, base))
        implied = math.fma(2, rate, math.negative(first_rate))
        if not writer.shape.signed[variable]:
            # A density that is held at zero has no rate, whatever its line says.
            implied = math.choose(after, ">", 0, implied, rate)
        writer.store(passes.SUM * count + variable, after)
        writer.store(passes.LAST_RATE * count + variable, implied)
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
                (_plain_stage, []),
                (_first_stage, [_greatest] * 2 + by_variable),
                (functools.partial(_last_stage, is_forced=is_forced), [_greatest] * is_forced),
                (_last_stiff_stage, []),
            ]
        else:
            bodies.append((_next_values, 2 * by_variable))
        module = ir.Module(context=ir.Context())
        module.triple = llvm.get_process_triple()
        for index, body in enumerate(bodies):
            number = min(index, layout.passes - 1)
            writer = PassWriter(module, f"pass{index}", shape=shape, layout=layout, number=number)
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
            tasks=np.array(layout.tasks, np.int64).reshape(-1, len(passes.Task._fields)),
            slots=layout.slots,
            normals=layout.normals,
            regionals=layout.regionals,
            is_forced=is_forced,
            has_differences=any(each.kind == "shift" for each in shape.operations),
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
