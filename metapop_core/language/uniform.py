"""A calculation for a patch whose neighbours are all in its own state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metapop_core.language.operations import SPATIAL, Calculation, Recorder, Value
from metapop_core.numerics.jit import Array


def without_space(calculation: Calculation, neighbours: float) -> Calculation:
    """Return `calculation` on a uniform state, less the terms of space, which cancel there."""
    recorder = Recorder()
    zero = recorder.number(0.0)
    values: list[Value] = []
    for kind, places, index in calculation.operations:
        inputs = [values[each] for each in places]
        is_zero = [each == zero for each in inputs]
        is_difference = kind in ("-", "drift")
        if kind in ("number", "k", "habitat"):
            given = {"k": neighbours, "habitat": 1.0}
            value = recorder.number(given[kind] if kind in given else calculation.numbers[index])
        elif kind == "around":
            value = inputs[0] * neighbours
        elif kind in SPATIAL:
            value = zero if kind == "diffuse" else inputs[0]
        elif (kind == "*" and any(is_zero)) or (is_difference and inputs[0] == inputs[1]):
            value = zero
        elif (kind == "+" or is_difference) and is_zero[1]:
            value = inputs[0]
        else:
            value = recorder.add(kind, *inputs, index=index)
        values.append(value)
    return recorder.calculation([values[each] for each in calculation.results])


@dataclass(frozen=True)
class OnOnePatch:
    """The domain of calculations `without_space`. Derivatives are shaped (variables, states).

    Unless it `is_careful`, an infinite slope by one variable makes NaN of the slopes by the others.
    """

    variables: int
    is_careful: bool = False

    def given(self, name: str) -> Any:
        raise NotImplementedError

    def spread(self, operation: Any, values: Any, *settings: Any) -> Any:
        raise NotImplementedError

    def spread_slope(self, operation: Any, slope: Any, *settings: Any) -> Any:
        raise NotImplementedError

    def own_slope(self, variable: int) -> Array:
        return np.eye(self.variables)[:, variable, None]

    def scaled(self, factor: Any, slope: Array) -> Array:
        return np.where(slope == 0, 0.0, factor * slope) if self.is_careful else factor * slope

    def only_where(self, is_kept: Any, slope: Array) -> Array:
        return np.where(is_kept, slope, 0.0)
