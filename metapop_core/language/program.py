"""Typed equations as a program: a list of operations, each on the results of earlier ones.

NumPy, the derivatives and the compiler all read this list. It holds no character of the text.
"""

import difflib
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from metapop_core.errors import quoted
from metapop_core.language.syntax import EquationError, Statement, Term, parse

MOST_VARIABLES = 8
MOST_PARAMETERS = 60
MOST_DRAWS = 8
# Uses of around, diffuse and disperse: in all, and one inside another.
MOST_SPATIAL = 32
MOST_SPATIAL_DEPTH = 5
# The most work per patch, counted in additions. Operations that are not in `_COSTS` count as one.
MOST_COST = 2000
_COSTS = {"exp": 20, "log": 25, "tanh": 35, "^": 50, "/": 4, "sqrt": 4, "whole_power": 8}
_LARGEST_WHOLE_POWER = 16

# Each function, with an example that shows its arguments.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "tanh", "around", "diffuse"), ("N",)),
    "min": ("N", "1"),
    "max": ("N", "0"),
    "disperse": ("N", "0.1"),
    "normal": (),
    "regional": (),
}
_GIVEN = {"k": "the number of neighbours", "habitat": "the quality of each patch"}
_OTHER_SPELLINGS = {
    "ln": "Write log for the natural logarithm.",
    "e": "Write exp(x) for e^x.",
    "pow": "Write a^b for a power.",
    "t": "The equations cannot depend on time. A variable with t' = t + 1 can count it.",
    "pi": "Define it first: pi = 3.14159.",
    "random": "Write normal() for a random number.",
    "laplace": "Write diffuse(N).",
}


class Operation(NamedTuple):
    """One step of a program. `inputs` are indices of earlier steps in `Program.operations`."""

    kind: str
    inputs: tuple[int, ...] = ()
    # Which variable, parameter, number or draw; or a whole exponent.
    index: int = 0  # type: ignore[assignment]


@dataclass(frozen=True)
class Parameter:
    """A parameter of the equations, declared by a line such as r = 2 in 1..5."""

    name: str
    default: float
    range: tuple[float, float] | None
    comment: str


@dataclass(frozen=True, eq=False)
class Program:
    """Parsed and checked equations: their variables, parameters and list of operations."""

    statements: tuple[Statement, ...]
    is_flow: bool
    variables: tuple[str, ...]
    typical: tuple[float, ...]
    parameters: tuple[Parameter, ...]
    numbers: tuple[float, ...]
    operations: tuple[Operation, ...]
    lines: tuple[int, ...]  # on which each operation first stands
    results: tuple[int, ...]  # the operation that gives each variable's next value or rate

    def count(self, kind: str) -> int:
        """How many operations of this `kind` there are."""
        return sum(each.kind == kind for each in self.operations)

    @property
    def equation_lines(self) -> list[int]:
        """The line of each variable's equation."""
        return [each.line for each in self.statements if each.kind in ("next_value", "rate")]

    @property
    def cost(self) -> int:
        """The work for one patch, in additions."""
        return sum(_COSTS.get(each.kind, 1) for each in self.operations)


def _split_into(name: str, known: Collection[str]) -> list[str] | None:
    """Split `name` into known names written without a *, as rN into r and N; else None."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        for start in sorted(splits):
            if name[start:end] in known:
                splits.setdefault(end, [*splits[start], name[start:end]])
    return splits.get(len(name))


def _advice(name: str, known: Collection[str]) -> str:
    """What the author of an unknown `name` may have meant."""
    same_letters = [each for each in known if each.lower() == name.lower()]
    if same_letters:
        return f"Did you mean {same_letters[0]}?"
    if name in _OTHER_SPELLINGS:
        return _OTHER_SPELLINGS[name]
    if factors := _split_into(name, set(known) - set(FUNCTIONS)):
        return f"Did you mean {'*'.join(factors)}?"
    if close := difflib.get_close_matches(name, sorted(known), n=1):
        return f"Did you mean {close[0]}?"
    return f"To make it a parameter, add a line such as {name} = 1."


class _ProgramBuilder:
    """Gives the names of some statements their meanings, and lists the operations."""

    def __init__(self, statements: list[Statement], reserved: Collection[str]) -> None:
        self.statements = statements
        self.equations = [each for each in statements if each.kind in ("next_value", "rate")]
        self.defined: dict[str, Statement] = {}
        self.parameters: list[Parameter] = []
        self.typical: dict[str, float] = {}
        self.numbers: dict[float, int] = {}
        self.places: dict[Operation, int] = {}
        self.lines: list[int] = []
        self.spatial_depths: list[int] = []
        self.meanings: dict[str, int | Operation] = {name: Operation(name) for name in _GIVEN}
        self.draws = {"normal": 0, "regional": 0}
        self.cost = 0
        self.spatial = 0
        for statement in statements:
            self._declare(statement, reserved)

    def _declare(self, statement: Statement, reserved: Collection[str]) -> None:
        name = statement.name
        if statement.kind == "typical":
            self._declare_typical(statement)
            return
        if name in _GIVEN or name in FUNCTIONS:
            meaning = _GIVEN.get(name, "a function")
            raise statement.error(f"{name} is {meaning}. Choose another name, such as {name}1.")
        if name in self.defined:
            advice = "Remove one, or choose another name."
            if statement.kind != self.defined[name].kind:
                advice = f"For a variable's typical value write {name}(0) = ..."
            earlier = self.defined[name].line
            raise statement.error(f"{name} is already defined on line {earlier}. {advice}")
        self.defined[name] = statement
        if statement.kind != "definition":
            self._declare_variable(statement)
        elif statement.expression.constant is not None:
            if name in reserved:
                raise statement.error(f"{name} is a setting. Choose another name, such as {name}1.")
            self._declare_parameter(statement, statement.expression.constant)
        elif statement.range:
            problem = "A parameter with a range needs a plain number, as in r = 2 in 1..5."
            raise statement.error(problem, statement.expression)

    def _declare_variable(self, statement: Statement) -> None:
        index = self.equations.index(statement)
        first = self.equations[0]
        if index == MOST_VARIABLES:
            raise statement.error(f"A model may have {MOST_VARIABLES} variables at most.")
        if statement.kind != first.kind:
            form = f"d{statement.name}/dt" if first.kind == "rate" else f"{statement.name}'"
            raise statement.error(
                f"A model has next values or rates, not both. As on line {first.line}, write "
                f"{form} = ..."
            )
        self.meanings[statement.name] = Operation("variable", index=index)

    def _declare_parameter(self, statement: Statement, value: float) -> None:
        if len(self.parameters) == MOST_PARAMETERS:
            raise statement.error(f"A model may have {MOST_PARAMETERS} parameters at most.")
        low, high = statement.range or (-1e100, 1e100)
        if not low < high:
            raise statement.error("A range goes from the lower number to a higher one, as in 0..1.")
        if not low <= value <= high:
            problem = f"{value:g} lies outside the range {low:g}..{high:g}. Change one of them."
            raise statement.error(problem, statement.expression)
        self.meanings[statement.name] = Operation("parameter", index=len(self.parameters))
        self.parameters.append(Parameter(statement.name, value, statement.range, statement.comment))

    def _declare_typical(self, statement: Statement) -> None:
        name = statement.name
        value = statement.expression.constant
        if value is None or not value > 1e-100:
            problem = f"A typical value is a plain number above 0, as in {name}(0) = 1."
            raise statement.error(problem, statement.expression)
        if name in self.typical:
            raise statement.error(f"{name}(0) is given twice. Remove one.")
        if name not in (each.name for each in self.equations):
            raise statement.error(f"{name} has no equation. Add a line such as {name}' = {name}.")
        self.typical[name] = value

    def _add(self, operation: Operation, statement: Statement, at: Term) -> int:
        """Return the index of `operation`, appending it unless an equal one is already listed."""
        if operation in self.places:
            return self.places[operation]
        is_spatial = operation.kind in ("around", "diffuse")
        depth = is_spatial + max(
            (self.spatial_depths[each] for each in operation.inputs), default=0
        )
        self.spatial += is_spatial
        self.cost += _COSTS.get(operation.kind, 1)
        if self.cost > MOST_COST:
            problem = f"A step may cost as much as {MOST_COST:,} additions, which is passed here."
            raise statement.error(problem, at)
        if self.spatial > MOST_SPATIAL or depth > MOST_SPATIAL_DEPTH:
            raise statement.error(
                f"around, diffuse and disperse may be used {MOST_SPATIAL} times, and "
                f"{MOST_SPATIAL_DEPTH} inside each other.",
                at,
            )
        self.places[operation] = len(self.lines)
        self.lines.append(statement.line)
        self.spatial_depths.append(depth)
        return self.places[operation]

    def read(self, term: Term, statement: Statement) -> int:
        """Add the operations that compute `term`, and return the index of its result."""

        def add(kind: str, *inputs: int, index: int = 0) -> int:
            return self._add(Operation(kind, inputs, index), statement, term)

        if term.kind == "number":
            return add("number", index=self.numbers.setdefault(term.value, len(self.numbers)))
        if term.kind == "name":
            meaning = self._meaning(term, statement)
            return meaning if isinstance(meaning, int) else self._add(meaning, statement, term)
        if term.kind == "call":
            self._check_call(term, statement)
        exponent = term.parts[1].constant if term.text == "^" else None
        if exponent is not None and exponent % 1 == 0 and abs(exponent) <= _LARGEST_WHOLE_POWER:
            return add("whole_power", self.read(term.parts[0], statement), index=int(exponent))
        inputs = [self.read(each, statement) for each in term.parts]
        if term.kind == "negative":
            return add("negative", *inputs)
        if term.text == "disperse":
            values, share = inputs
            return add("+", values, add("*", share, add("diffuse", values)))
        if term.text in self.draws:
            self.draws[term.text] += 1
            return add(term.text, index=self.draws[term.text] - 1)
        return add(term.text, *inputs)

    def _meaning(self, term: Term, statement: Statement) -> int | Operation:
        name = term.text
        if name in self.meanings:
            return self.meanings[name]
        if name in FUNCTIONS:
            problem = f"{name} is a function. Write {name}({', '.join(FUNCTIONS[name])})."
        elif self.defined.get(name) is statement:
            problem = f"{name} cannot be defined by itself. For its next value write {name}' = ..."
        elif name in self.defined:
            problem = (
                f"{name} is only defined on line {self.defined[name].line}. Move that line up."
            )
        else:
            problem = (
                f"{quoted(name)} is not defined. {_advice(name, [*self.meanings, *FUNCTIONS])}"
            )
        raise statement.error(problem, term)

    def _check_call(self, term: Term, statement: Statement) -> None:
        name = term.text
        if name in self.meanings or name in self.defined:
            problem = f"{name} is not a function. To multiply, write {name}*(...)."
        elif name not in FUNCTIONS:
            advice = _advice(name, [*FUNCTIONS, *self.meanings])
            if advice.startswith("To make"):
                advice = f"The functions are {', '.join(FUNCTIONS)}."
            problem = f"There is no function {quoted(name)}. {advice}"
        elif len(term.parts) != len(FUNCTIONS[name]):
            count = ("no argument", "one argument", "two arguments")[len(FUNCTIONS[name])]
            problem = f"{name} takes {count}, as in {name}({', '.join(FUNCTIONS[name])})."
        elif name in self.draws and self.equations[0].kind == "rate":
            problem = f"{name}() needs next values, such as N' = ..., and not rates."
        elif name in self.draws and sum(self.draws.values()) == MOST_DRAWS:
            problem = f"A model may draw {MOST_DRAWS} random numbers at most."
        else:
            return
        raise statement.error(problem, term)


def _without_unused(
    builder: _ProgramBuilder, results: list[int]
) -> tuple[list[int], list[Operation]]:
    """Drop operations that no result needs. Return the others' old indices, and them renumbered."""
    operations = list(builder.places)
    needed = set(results)
    for place in reversed(range(len(operations))):
        if place in needed:
            needed.update(operations[place].inputs)
    kept = sorted(needed)
    new_place = {place: at for at, place in enumerate(kept)}
    renumbered: list[Operation] = []
    for operation in map(operations.__getitem__, kept):
        index = operation.index
        if operation.kind in builder.draws:
            index = sum(each.kind == operation.kind for each in renumbered)
        inputs = tuple(new_place[each] for each in operation.inputs)
        renumbered.append(Operation(operation.kind, inputs, index))
    return kept, renumbered


def read_program(text: str, reserved: Collection[str] = ()) -> Program:
    """The program in `text`, or an `EquationError`. No parameter may have a `reserved` name."""
    statements = parse(text)
    builder = _ProgramBuilder(statements, reserved)
    if not builder.equations:
        line = statements[-1].line if statements else 1
        raise EquationError("There is no equation yet. Add a line such as N' = 2*N/(1 + N).", line)
    results = []
    for statement in statements:
        if statement in builder.equations:
            results.append(builder.read(statement.expression, statement))
        elif statement.name not in builder.meanings:
            builder.meanings[statement.name] = builder.read(statement.expression, statement)
    kept, operations = _without_unused(builder, results)
    variables = tuple(each.name for each in builder.equations)
    return Program(
        statements=tuple(statements),
        is_flow=builder.equations[0].kind == "rate",
        variables=variables,
        typical=tuple(builder.typical.get(name, 1.0) for name in variables),
        parameters=tuple(builder.parameters),
        numbers=tuple(builder.numbers),
        operations=tuple(operations),
        lines=tuple(builder.lines[place] for place in kept),
        results=tuple(kept.index(place) for place in results),
    )
