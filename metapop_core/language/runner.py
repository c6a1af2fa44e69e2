"""Steps a `System`: hands its compiled passes, its space and its numbers to the kernel."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.language import kernels, passes
from metapop_core.language.compiler import Compiled
from metapop_core.language.system import System
from metapop_core.numerics.jit import Array, Indices

_CONVOLVE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


class Runner:
    """Holds what the kernel needs for a `system` whose step is the `machine` code."""

    def __init__(self, system: System, machine: Compiled) -> None:
        step = system.program.step
        self._machine = machine
        self._space = system.geometry.for_kernel(machine.layout)
        numbers: list[Any] = [
            np.zeros(passes.CONTROLS),
            kernels.SMALL_SHARE * np.array(system.program.typical),
            system.parameters,
            step.numbers,
            np.zeros(machine.code.regionals),
        ]
        self._numbers = np.concatenate(numbers)
        self._spreaders: list[Callable[[Array], Array]] = []
        for operation in (step.operations[place] for place in machine.layout.convolutions):
            lengths = system.evaluated(step.only(operation.inputs[1:]), ()).results()
            width, size = map(float, lengths)
            self._spreaders.append(system.geometry.dispersal_kernel(operation, width, size).spread)

    def run(self, states: Array, timing: kernels.Timing, watched: Indices, record: Array) -> Array:
        """Advance `states`, as `kernels.run_equations` does, and return its `added`."""
        rows, columns = self._space.rows, self._space.columns
        failures: list[BaseException] = []

        @functools.cache
        def grid_at(address: int, pitch: int) -> Array:
            cells = (ctypes.c_double * (rows * pitch)).from_address(address)
            return np.ctypeslib.as_array(cells).reshape(rows, pitch)[:, :columns]

        def convolve(index: int, source: int, target: int, pitch: int) -> None:
            # An error cannot pass through the kernel, so it waits until that has returned.
            try:
                spread = self._spreaders[index](grid_at(source, pitch).reshape(-1))
                grid_at(target, pitch)[:] = spread.reshape(rows, columns)
            except BaseException as error:
                failures.append(error)

        callback = _CONVOLVE(convolve) if self._spreaders else None
        address = (ctypes.cast(callback, ctypes.c_void_p).value or 0) if callback else 0
        added = np.zeros(states.shape[1])
        with np.errstate(all="ignore"):
            kernels.run_equations(
                code=self._machine.code,
                space=self._space,
                given_numbers=self._numbers,
                states=states,
                timing=timing,
                convolve=address,
                watched=watched,
                record=record,
                added=added,
                stop=budget.stop_flag(),
            )
        if failures:
            raise failures[0]
        return added
