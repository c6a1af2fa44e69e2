"""Sorts the statements of a text into variables, parameters, shorthands and starts."""

from collections.abc import Collection
from dataclasses import dataclass

from metapop_core.language.heads import as_rates
from metapop_core.language.mistakes import EquationError, Mend, added_lines
from metapop_core.language.syntax import Statement, Term
from metapop_core.language.vocabulary import GIVEN, PROTECTED

MOST_VARIABLES = 8
MOST_PARAMETERS = 60
# Each step that a variable looks back is one more row of the state.
MOST_LAGS = 16


@dataclass(frozen=True)
class Parameter:
    """A line such as r = 2 in 1..5."""

    name: str
    default: float
    range: tuple[float, float] | None
    comment: str


def lagged_name(name: str, lag: int) -> str:
    """Return the name of the row that holds a variable's value `lag` steps ago."""
    return f"{name}[t-{lag}]" if lag else name


def body_of(statement: Statement) -> Term:
    """Return the right-hand side of a statement that has one."""
    assert statement.expression is not None
    return statement.expression


class Declarations:
    """What each name of a text is. No parameter may have a `reserved` name."""

    def __init__(self, statements: list[Statement], reserved: Collection[str]) -> None:
        self.statements = statements
        self.defined: dict[str, Statement] = {}
        self.equations: dict[str, Statement] = {}
        self.parameters: dict[str, Parameter] = {}
        self.starts: dict[str, Statement] = {}
        self.signed: set[str] = set()
        for statement in statements:
            if statement.head.kind not in ("start", "signed"):
                self._define(statement, reserved)
        if not self.equations:
            line = statements[-1].head.span.line if statements else 1
            problem = "There is no equation yet. Add a line such as dN/dt = N(1 - N)."
            raise EquationError(problem, line)
        # Signed variables first, since only they may start below 0.
        for kind in ("signed", "start"):
            for statement in statements:
                if statement.head.kind == kind:
                    self._describe_variable(statement)
        self.is_flow = next(iter(self.equations.values())).head.kind == "rate"
        self.rows = [(name, 0) for name in self.equations] + self._lags()

    def _define(self, statement: Statement, reserved: Collection[str]) -> None:
        head = statement.head
        name = head.name
        if name in PROTECTED:
            meaning = GIVEN.get(name, "a function")
            raise head.span.error(f"{name} is {meaning}. Choose another name, such as {name}1.")
        if earlier := self.defined.get(name):
            advice = "Remove one, or choose another name."
            mends = []
            if head.is_equation != earlier.head.is_equation:
                plain = earlier.head if head.is_equation else head
                advice = f"For a variable's start write {name}(0) = …"
                mends = [Mend(f"Write {name}(0)", (plain.span.replaced_by(f"{name}(0)"),))]
            problem = f"{name} is already defined on line {earlier.head.span.line}. {advice}"
            raise head.span.error(problem, *mends)
        self.defined[name] = statement
        value = body_of(statement).constant
        if head.is_equation:
            self._add_equation(statement)
        elif head.kind == "definition" and value is not None:
            if name in reserved:
                raise head.span.error(f"{name} is a setting. Choose another name, such as {name}1.")
            self._add_parameter(statement, value)
        elif head.range:
            problem = "A parameter with a range needs a plain number, as in r = 2 in 1..5."
            raise body_of(statement).span.error(problem)

    def _add_equation(self, statement: Statement) -> None:
        head = statement.head
        if len(self.equations) == MOST_VARIABLES:
            raise head.span.error(f"A model may have {MOST_VARIABLES} variables at most.")
        first = next(iter(self.equations.values()), statement).head
        if head.kind != first.kind:
            form = f"d{head.name}/dt" if first.kind == "rate" else f"{head.name}[t+1]"
            edits = as_rates([each.head for each in self.statements])
            raise head.span.error(
                f"A model has next values or rates, not both. As on line {first.span.line}, write "
                f"{form} = …",
                *([Mend("Read each ′ as d/dt", edits)] if edits else []),
            )
        self.equations[head.name] = statement

    def _add_parameter(self, statement: Statement, value: float) -> None:
        head = statement.head
        if len(self.parameters) == MOST_PARAMETERS:
            raise head.span.error(f"A model may have {MOST_PARAMETERS} parameters at most.")
        low, high = head.range or (-1e100, 1e100)
        if not low < high:
            raise head.span.error("A range goes from the lower number to a higher one, as in 0..1.")
        if not low <= value <= high:
            problem = f"{value:g} lies outside the range {low:g}..{high:g}. Change one of them."
            raise body_of(statement).span.error(problem)
        self.parameters[head.name] = Parameter(head.name, value, head.range, head.comment)

    def _describe_variable(self, statement: Statement) -> None:
        """Take in a line such as N(0) = 2 or signed E."""
        head = statement.head
        name = head.name
        if name not in self.equations:
            form = f"d{name}/dt" if self._has_rates else f"{name}[t+1]"
            raise head.span.error(f"{name} has no equation. Add a line such as {form} = 0.")
        if head.kind == "signed":
            self.signed.add(name)
            return
        if name in self.starts:
            raise head.span.error(f"{name}(0) is given twice. Remove one.")
        if (body_of(statement).constant or 0) < 0 and name not in self.signed:
            raise body_of(statement).span.error(
                f"{name} is a density, and so cannot be negative. If it may be, add the line: "
                f"signed {name}",
                Mend(f"Let {name} be negative", (added_lines(f"signed {name}"),)),
            )
        self.starts[name] = statement

    @property
    def _has_rates(self) -> bool:
        return any(each.head.kind == "rate" for each in self.equations.values())

    def _lags(self) -> list[tuple[str, int]]:
        """Return each variable with each number of steps for which its past must be kept."""
        longest = dict.fromkeys(self.equations, 0)
        for statement in self.defined.values():
            for term in body_of(statement).walk():
                if term.kind == "lagged":
                    longest[term.text] = max(longest[term.text], int(term.value))
                    if sum(longest.values()) > MOST_LAGS:
                        problem = f"All variables together may look back {MOST_LAGS} steps."
                        raise term.span.error(problem)
        return [(name, lag) for name, steps in longest.items() for lag in range(1, steps + 1)]
