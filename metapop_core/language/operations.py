"""A calculation as a list of operations, each on the results of earlier ones.

NumPy, the derivatives and the compiler all read this list. It holds no character of the text.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from metapop_core.language.vocabulary import DRAWS

# In additions; any other operation counts as one.
COSTS = {
    **{"/": 4, "sqrt": 4, "whole_power": 8, "exp": 20, "log": 25, "tanh": 35, "^": 50},
    **{"sin": 30, "cos": 30, "uniform": 10, "poisson": 100, "binomial": 150},
}
# The derivatives of space, as the text has them. stencils.py turns them into "shift".
DERIVATIVES = ("laplacian", "grad", "div", "d/dx", "d/dy", "d/dxx", "d/dyy")
# These read their first input in other patches.
SPATIAL = ("around", "diffuse", "shift", "mean", "convolve")
# The `index` of a "shift": the neighbour whose value it takes.
NEXT_COLUMN, PREVIOUS_COLUMN, NEXT_ROW, PREVIOUS_ROW = range(4)
# What can make a value differ between patches whose states are the same.
BY_PLACE = ("x", "y", "habitat", "normal", "uniform", "poisson", "binomial")


class Operation(NamedTuple):
    """One step of a calculation. `inputs` are the places of earlier operations."""

    kind: str
    inputs: tuple[int, ...] = ()
    # Which variable, parameter, number, draw, neighbour or dispersal kernel; or a whole exponent.
    index: int = 0  # type: ignore[assignment]


def depending_on(operations: Sequence[Operation], kinds: Collection[str]) -> list[bool]:
    """Return, for each of the `operations`, whether one of these `kinds` goes into it."""
    found: list[bool] = []
    for operation in operations:
        found.append(operation.kind in kinds or any(found[each] for each in operation.inputs))
    return found


@dataclass(frozen=True, eq=False)
class Calculation:
    """Operations, and which of them give the result for each variable."""

    operations: tuple[Operation, ...]
    results: tuple[int, ...]
    numbers: tuple[float, ...]
    lines: tuple[int, ...]  # of the text, on which each operation first stands

    @cached_property
    def kinds(self) -> frozenset[str]:
        """The kinds of operation that it has."""
        return frozenset(each.kind for each in self.operations)

    def count(self, *kinds: str) -> int:
        """Return how many operations of these `kinds` there are."""
        return sum(each.kind in kinds for each in self.operations)

    def line_of(self, *kinds: str) -> int:
        """Return the first line that has an operation of one of these `kinds`."""
        pairs = zip(self.operations, self.lines, strict=True)
        return min(line for each, line in pairs if each.kind in kinds)

    def depending_on(self, kinds: Collection[str]) -> list[bool]:
        """Return, for each operation, whether one of these `kinds` goes into it."""
        return depending_on(self.operations, kinds)

    def only(self, results: Sequence[int]) -> "Calculation":
        """Return the part that gives the operations at these places. Draws are numbered afresh."""
        needed = set(results)
        for place in reversed(range(len(self.operations))):
            if place in needed:
                needed.update(self.operations[place].inputs)
        new_place = {place: at for at, place in enumerate(sorted(needed))}
        kept: list[Operation] = []
        for place in new_place:
            kind, inputs, index = self.operations[place]
            if kind in DRAWS:
                index = sum(each.kind == kind for each in kept)
            kept.append(Operation(kind, tuple(new_place[each] for each in inputs), index))
        return Calculation(
            operations=tuple(kept),
            results=tuple(new_place[each] for each in results),
            numbers=self.numbers,
            lines=tuple(self.lines[place] for place in new_place),
        )

    @property
    def cost(self) -> int:
        """The work for one patch, in additions."""
        return sum(COSTS.get(each.kind, 1) for each in self.operations)


Operand: TypeAlias = "Value | float"


@dataclass(frozen=True)
class Value:
    """The result of an operation in a `Recorder`. Arithmetic on it records more operations."""

    recorder: "Recorder"
    place: int

    @property
    def operation(self) -> Operation:
        """The operation that gives it."""
        return self.recorder.operations[self.place]

    @property
    def inputs(self) -> list["Value"]:
        """The values from which it is computed."""
        return [Value(self.recorder, each) for each in self.operation.inputs]

    def depends_on(self, *kinds: str) -> bool:
        """Whether an operation of one of these `kinds` goes into it."""
        return not self.recorder.ingredients[self.place].isdisjoint(kinds)

    def __add__(self, other: Operand) -> "Value":
        return self.recorder.add("+", self, other)

    def __sub__(self, other: Operand) -> "Value":
        return self.recorder.add("-", self, other)

    def __mul__(self, other: Operand) -> "Value":
        return self.recorder.add("*", self, other)

    def __truediv__(self, other: Operand) -> "Value":
        return self.recorder.add("/", self, other)

    def __neg__(self) -> "Value":
        return self.recorder.add("negative", self)


class Recorder:
    """Collects operations. Each is listed once, however often it is asked for."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.ingredients: list[frozenset[str]] = []  # the kinds that go into each operation
        self.line = 1  # of the text, for the operations that follow
        self._lines: list[int] = []
        self._places: dict[Operation, int] = {}
        self._numbers: dict[float, int] = {}

    def number(self, value: Operand) -> Value:
        """Return a number as a value; a value stays as it is."""
        if isinstance(value, Value):
            return value
        return self.add("number", index=self._numbers.setdefault(value, len(self._numbers)))

    def add(self, kind: str, *inputs: Operand, index: int = 0) -> Value:
        """Return the result of an operation, and list that unless it is listed already."""
        operation = Operation(kind, tuple(self.number(each).place for each in inputs), index)
        if operation not in self._places:
            self.admit(operation)
            self._places[operation] = len(self.operations)
            self.operations.append(operation)
            self._lines.append(self.line)
            inherited = (self.ingredients[each] for each in operation.inputs)
            self.ingredients.append(frozenset({kind}).union(*inherited))
        return Value(self, self._places[operation])

    def admit(self, operation: Operation) -> None:
        """Called before a new operation is listed, so that a subclass can refuse it."""

    def calculation(self, results: Sequence[Value]) -> Calculation:
        """Return the operations that `results` need."""
        whole = Calculation(tuple(self.operations), (), tuple(self._numbers), tuple(self._lines))
        return whole.only([each.place for each in results])
