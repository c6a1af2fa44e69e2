"""Evaluates a program with NumPy, and its derivatives by forward-mode differentiation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from metapop_core import budget
from metapop_core.language.program import Operation, Program
from metapop_core.numerics.jit import Array

# Each function, and its derivative by each input, given the inputs and then its own value.
_RULES: dict[str, tuple[Callable[..., Any], Callable[..., tuple[Any, ...]]]] = {
    "+": (np.add, lambda a, b, _: (1.0, 1.0)),
    "-": (np.subtract, lambda a, b, _: (1.0, -1.0)),
    "*": (np.multiply, lambda a, b, _: (b, a)),
    "/": (np.divide, lambda a, b, value: (1 / b, -value / b)),
    "^": (
        np.power,
        lambda a, b, value: (
            np.where(b == 0, 0.0, b * a ** (b - 1)),
            np.where(value == 0, 0.0, value * np.log(a)),
        ),
    ),
    "negative": (np.negative, lambda a, _: (-1.0,)),
    "exp": (np.exp, lambda a, value: (value,)),
    "log": (np.log, lambda a, _: (1 / a,)),
    "sqrt": (np.sqrt, lambda a, value: (0.5 / value,)),
    # Densities can only rise from 0, so that is the side to take.
    "abs": (np.abs, lambda a, _: (np.where(a < 0, -1.0, 1.0),)),
    "tanh": (np.tanh, lambda a, value: (1 - value**2,)),
    "min": (np.minimum, lambda a, b, _: (1.0 * (a <= b), 1.0 * (a > b))),
    "max": (np.maximum, lambda a, b, _: (1.0 * (a >= b), 1.0 * (a < b))),
}


class Domain(Protocol):
    """The space in which a program is evaluated, and how derivatives are represented there."""

    def given(self, name: str) -> Any:
        """Return the value of the built-in name "k" or "habitat"."""

    def spread(self, kind: str, values: Any) -> Any:
        """Apply the spatial operator `kind`, "around" or "diffuse", to `values`."""

    def spread_slope(self, kind: str, slope: Any) -> Any:
        """Apply the spatial operator `kind` to a derivative."""

    def own_slope(self, variable: int) -> Any:
        """Return the derivative of the numbered `variable` with respect to all the variables."""

    def scaled(self, factor: Any, slope: Any) -> Any:
        """Multiply the derivative `slope` by the value `factor`, for the chain rule."""


@dataclass(frozen=True)
class OnWaves:
    """The domain of uniform states that are disturbed by spatial waves.

    Derivatives have a last axis for the variables. The other axes broadcast, so that many states,
    parameter values and waves can be evaluated at once.
    """

    variables: int
    neighbours: float  # around(1)
    around: Any  # the factor by which `around` multiplies each wave
    diffuse: Any

    def given(self, name: str) -> Any:
        return np.float64(self.neighbours if name == "k" else 1)

    def spread(self, kind: str, values: Any) -> Any:
        return self.neighbours * values if kind == "around" else np.float64(0)

    def spread_slope(self, kind: str, slope: Any) -> Any:
        return np.asarray(getattr(self, kind))[..., None] * slope

    def own_slope(self, variable: int) -> Any:
        return np.eye(self.variables)[variable]

    def scaled(self, factor: Any, slope: Any) -> Any:
        # An infinite slope by one variable, as of a root at 0, must not spoil the others.
        return np.where(slope == 0, 0.0, np.asarray(factor)[..., None] * slope)


@dataclass(frozen=True)
class OnPatches:
    """The domain of arbitrary states, with a value per patch. Derivatives are sparse matrices."""

    variables: int
    k: Array
    habitat: Array
    around: Any  # a sparse matrix
    diffuse: Any

    def given(self, name: str) -> Any:
        return getattr(self, name)

    def spread(self, kind: str, values: Any) -> Any:
        return getattr(self, kind) @ np.broadcast_to(values, self.k.shape)

    def spread_slope(self, kind: str, slope: Any) -> Any:
        return getattr(self, kind) @ slope

    def own_slope(self, variable: int) -> Any:
        from scipy import sparse

        size = len(self.k)
        return sparse.eye_array(size, size * self.variables, k=variable * size, format="csr")

    def scaled(self, factor: Any, slope: Any) -> Any:
        scaled = slope.tocsr(copy=True)
        scaled.data *= np.repeat(np.broadcast_to(factor, self.k.shape), np.diff(scaled.indptr))
        return scaled


class Evaluation:
    """The value of every operation of a program at a `state`, which has a row per variable.

    `draws` supplies the value of each normal() or regional() operation; by default 0.
    """

    def __init__(
        self,
        program: Program,
        domain: Domain,
        parameters: Sequence[Any],
        state: Sequence[Any],
        draws: Callable[[Operation], Any] = lambda _: 0.0,
    ) -> None:
        budget.check()
        self._program = program
        self._domain = domain
        leaves = {"variable": state, "parameter": parameters, "number": program.numbers}
        self.values: list[Any] = []
        with np.errstate(all="ignore"):
            for operation in program.operations:
                kind = operation.kind
                inputs = [self.values[each] for each in operation.inputs]
                if kind in leaves:
                    value = leaves[kind][operation.index]
                elif kind in ("normal", "regional"):
                    value = draws(operation)
                elif kind in ("k", "habitat"):
                    value = domain.given(kind)
                elif kind in ("around", "diffuse"):
                    value = domain.spread(kind, inputs[0])
                elif kind == "whole_power":
                    value = inputs[0] ** operation.index
                else:
                    value = _RULES[kind][0](*inputs)
                self.values.append(np.asarray(value, dtype=float))

    def results(self) -> list[Array]:
        """Each variable's next value, or its rate."""
        return [self.values[place] for place in self._program.results]

    def slopes(self) -> list[Any]:
        """The derivative of each result by all the variables; None where it depends on none."""
        slopes: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, value in zip(self._program.operations, self.values, strict=True):
                slopes.append(self._slope(operation, value, slopes))
        return [slopes[place] for place in self._program.results]

    def _slope(self, operation: Operation, value: Array, earlier: list[Any]) -> Any:
        domain = self._domain
        if operation.kind == "variable":
            return domain.own_slope(operation.index)
        slopes = [earlier[each] for each in operation.inputs]
        if all(each is None for each in slopes):
            return None
        if operation.kind in ("around", "diffuse"):
            return domain.spread_slope(operation.kind, slopes[0])
        inputs = [self.values[each] for each in operation.inputs]
        if operation.kind == "whole_power":
            exponent = operation.index
            factors = (exponent * inputs[0] ** (exponent - 1) if exponent else 0.0,)
        else:
            factors = _RULES[operation.kind][1](*inputs, value)
        terms = [
            domain.scaled(factor, slope)
            for factor, slope in zip(factors, slopes, strict=True)
            if slope is not None
        ]
        return terms[0] if len(terms) == 1 else terms[0] + terms[1]

    def first_failure(self) -> tuple[int, str] | None:
        """The line on which a result first stops being finite, and the operation there."""
        program = self._program
        failed = [place for place in program.results if not np.isfinite(self.values[place]).all()]
        while failed:
            place = failed[0]
            inputs = program.operations[place].inputs
            failed = [each for each in inputs if not np.isfinite(self.values[each]).all()]
            if not failed:
                return program.lines[place], program.operations[place].kind
        return None
