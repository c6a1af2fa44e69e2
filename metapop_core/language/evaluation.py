"""Evaluates a calculation with NumPy, and its derivatives by forward-mode differentiation."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from metapop_core import budget
from metapop_core.language.domains import Domain
from metapop_core.language.memory_layout import COUNT_KINDS
from metapop_core.language.operations import SPATIAL, Calculation, Operation
from metapop_core.language.vocabulary import DRAWS
from metapop_core.numerics import counts
from metapop_core.numerics.draws import NOISE, Draws
from metapop_core.numerics.jit import Array

# Gives the value of a draw from its operation and its inputs.
Drawing: TypeAlias = Callable[[Operation, list[Array]], Any]

# Each function, and its derivative by each input, given the inputs and then its own value. One
# without a derivative is constant between its jumps.
_RULES: dict[str, tuple[Callable[..., Any], Callable[..., tuple[Any, ...]] | None]] = {
    "+": (np.add, lambda a, b, _: (1.0, 1.0)),
    "-": (np.subtract, lambda a, b, _: (1.0, -1.0)),
    "drift": (np.subtract, lambda a, b, _: (1.0, -1.0)),
    "*": (np.multiply, lambda a, b, _: (b, a)),
    "times_log": (
        lambda a, b: np.where((a == 0) & ~np.isfinite(b), 0, a * b),
        lambda a, b, _: (b, a),
    ),
    "/": (
        lambda a, b: np.where((a == 0) & (b == 0), 0, a / b),
        lambda a, b, value: (1 / b, -value / b),
    ),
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
    "sin": (np.sin, lambda a, _: (np.cos(a),)),
    "cos": (np.cos, lambda a, _: (-np.sin(a),)),
    "min": (np.minimum, lambda a, b, _: (1.0 * (a <= b), 1.0 * (a > b))),
    "max": (np.maximum, lambda a, b, _: (1.0 * (a >= b), 1.0 * (a < b))),
    "floor": (np.floor, None),
    "<": (np.less, None),
    "<=": (np.less_equal, None),
    "==": (np.equal, None),
    "if": (lambda condition, a, b: np.where(condition != 0, a, b), None),
    # In the theory a draw is its mean.
    "normal": (lambda: 0.0, None),
    "regional": (lambda: 0.0, None),
    "uniform": (lambda: 0.5, None),
    "poisson": (lambda mean: mean, lambda mean, _: (1.0,)),
    "binomial": (np.multiply, lambda a, b, _: (b, a)),
}


def mean_of_draw(operation: Operation, inputs: list[Array]) -> Any:
    """The `Drawing` of the theory."""
    return _RULES[operation.kind][0](*inputs)


def seeded_draws(calculation: Calculation, patches: int, seed: int, step: int) -> Drawing:
    """Return the `Drawing` that gives what the kernel draws at the numbered `step` of a run."""
    by_patch = calculation.count("normal") * patches
    count = by_patch + calculation.count("regional")
    normals = Draws(seed, NOISE).normal((count,), step)[0] if count else np.empty(0)

    def drawn(draw: Operation, inputs: list[Array]) -> Any:
        if draw.kind == "regional":
            return normals[by_patch + draw.index]
        if draw.kind == "normal":
            return normals[draw.index * patches : (draw.index + 1) * patches]
        arguments = np.zeros((2, patches))
        for row, values in zip(arguments, inputs, strict=False):
            row[:] = values
        address = counts.Address(seed, COUNT_KINDS[draw.kind], draw.index, step * patches)
        return counts.draw_counts(arguments, address)

    return drawn


class Evaluation:
    """The value of every operation of a calculation at a `state`, which has a row per variable."""

    def __init__(
        self,
        calculation: Calculation,
        domain: Domain,
        parameters: Sequence[Any],
        state: Sequence[Any],
        draws: Drawing = mean_of_draw,
        time: float = 0.0,
    ) -> None:
        budget.check()
        self._calculation = calculation
        self._domain = domain
        leaves = {
            "variable": state,
            "parameter": parameters,
            "number": calculation.numbers,
            "t": (time,),
        }
        self.values: list[Any] = []
        with np.errstate(all="ignore"):
            for operation in calculation.operations:
                kind = operation.kind
                inputs = [self.values[each] for each in operation.inputs]
                if kind in leaves:
                    value = leaves[kind][operation.index]
                elif kind in DRAWS:
                    value = draws(operation, inputs)
                elif kind in ("k", "habitat", "x", "y"):
                    value = domain.given(kind)
                elif kind in SPATIAL:
                    value = domain.spread(operation, *inputs)
                elif kind == "whole_power":
                    value = inputs[0] ** operation.index
                else:
                    value = _RULES[kind][0](*inputs)
                self.values.append(np.asarray(value, dtype=float))

    def results(self) -> list[Array]:
        """Return each variable's next value, or its rate."""
        return [self.values[place] for place in self._calculation.results]

    def slopes(self) -> list[Any]:
        """Return the derivative of each result by all the variables; None if it depends on none."""
        slopes: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, value in zip(self._calculation.operations, self.values, strict=True):
                slopes.append(self._slope(operation, value, slopes))
        return [slopes[place] for place in self._calculation.results]

    def _slope(self, operation: Operation, value: Array, earlier: list[Any]) -> Any:
        domain = self._domain
        kind = operation.kind
        if kind == "variable":
            return domain.own_slope(operation.index)
        slopes = [earlier[each] for each in operation.inputs]
        if all(each is None for each in slopes):
            return None
        inputs = [self.values[each] for each in operation.inputs]
        if kind in SPATIAL:
            return domain.spread_slope(operation, slopes[0], *inputs[1:])
        weigh: Callable[[Any, Any], Any] = domain.scaled
        factors: tuple[Any, ...]
        if kind == "if":
            weigh = domain.only_where
            factors, slopes = (inputs[0] != 0, inputs[0] == 0), slopes[1:]
        elif kind == "whole_power":
            exponent = operation.index
            factors = (exponent * inputs[0] ** (exponent - 1) if exponent else 0.0,)
        elif derivatives := _RULES[kind][1]:
            factors = derivatives(*inputs, value)
        else:
            return None
        pairs = zip(factors, slopes, strict=True)
        terms = [weigh(factor, slope) for factor, slope in pairs if slope is not None]
        return functools.reduce(operator.add, terms) if terms else None

    def first_failure(self) -> tuple[int, str] | None:
        """Return the line on which a result first stops being finite, and the operation there."""
        calculation = self._calculation
        failed = self._failed(calculation.results, matters=np.True_)
        while failed:
            place, where = failed
            kind, inputs, _ = calculation.operations[place]
            if kind == "if":  # Only the branch that is chosen can fail.
                is_chosen = self.values[inputs[0]] != 0
                failed = self._failed(inputs[1:2], where & is_chosen) or self._failed(
                    inputs[2:], where & ~is_chosen
                )
            else:
                failed = self._failed(inputs, np.True_ if kind in SPATIAL else where)
            if not failed:
                return calculation.lines[place], kind
        return None

    def _failed(self, places: Sequence[int], matters: Any) -> tuple[int, Any] | None:
        """Return the first of `places` that is not finite where it `matters`, and where that is."""
        for place in places:
            if (where := ~np.isfinite(self.values[place]) & matters).any():
                return place, where
        return None


def repeated_evaluation(
    calculation: Calculation, domain: Domain, parameters: Sequence[Any]
) -> Callable[[Array], list[Array]]:
    """Return a quick function from a state to its results, for a calculation without space.

    Whatever does not depend on the state is evaluated only once. A draw is its mean, and 0/0 is
    NaN. The caller sees to NumPy's warnings.
    """
    operations = calculation.operations
    values = Evaluation(calculation, domain, parameters, [1.0] * len(calculation.results)).values
    variables = [(at, each.index) for at, each in enumerate(operations) if each.kind == "variable"]
    steps: list[tuple[int, Callable[..., Any], Callable[[list[Any]], Any], bool]] = []
    for place in np.flatnonzero(calculation.depending_on(["variable"])).tolist():
        kind, inputs, index = operations[place]
        if kind != "variable":
            function = _plain_function(kind, index)
            steps.append((place, function, operator.itemgetter(*inputs), len(inputs) > 1))

    def results_at(state: Array) -> list[Array]:
        for place, row in variables:
            values[place] = state[row]
        for place, function, inputs_in, has_several in steps:
            inputs = inputs_in(values)
            values[place] = function(*inputs) if has_several else function(inputs)
        return [values[place] for place in calculation.results]

    return results_at


def _plain_function(kind: str, index: int) -> Callable[..., Any]:
    if kind == "whole_power":
        return lambda base: base**index
    if kind in ("<", "<=", "=="):  # NumPy does no arithmetic on truth values.
        return lambda a, b: 1.0 * _RULES[kind][0](a, b)
    return np.divide if kind == "/" else _RULES[kind][0]
