"""Reads typed equations into a `Program`: all that the text says, whatever space it runs in."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from metapop_core.language import stencils
from metapop_core.language.declarations import Declarations, Parameter, body_of, lagged_name
from metapop_core.language.operations import Calculation
from metapop_core.language.syntax import Statement, Term, parse
from metapop_core.language.translation import Translation


@dataclass(frozen=True, eq=False)
class Program:
    """Typed equations. The state has a row for each variable, then one for each of their lags."""

    statements: tuple[Statement, ...]
    is_flow: bool
    variables: tuple[str, ...]  # the names of all rows
    sources: tuple[int, ...]  # for each row, that of the variable whose value it holds
    signed: tuple[bool, ...]  # for each row, whether it may be negative
    # For each row, the size of its start if that is a plain number other than 0; else 1.
    typical: tuple[float, ...]
    parameters: tuple[Parameter, ...]
    step: Calculation  # of each row's next value, or rate
    start: Calculation

    def count(self, *kinds: str) -> int:
        """Return how many operations of these `kinds` the equations have."""
        return self.step.count(*kinds)

    @property
    def equations(self) -> list[Statement]:
        """The equation of each variable."""
        return [each for each in self.statements if each.head.is_equation]

    @property
    def stated_starts(self) -> dict[str, Statement]:
        """The lines such as N(0) = 2, by their variables."""
        return {each.head.name: each for each in self.statements if each.head.kind == "start"}

    def terms(self) -> Iterator[Term]:
        """Yield every part of every right-hand side."""
        for statement in self.statements:
            yield from statement.expression.walk() if statement.expression else ()

    def line_of(self, row: int) -> int:
        """Return the line of the equation behind a `row` of the state."""
        return self.equations[self.sources[row]].head.span.line


def read_program(text: str, reserved: Collection[str] = ()) -> Program:
    """Return the program in `text`, or raise `EquationError`.

    No parameter may have a `reserved` name.
    """
    declared = Declarations(parse(text), reserved)
    names = [name for name, _ in declared.rows]
    sizes = {name: abs(body_of(each).constant or 0) for name, each in declared.starts.items()}
    program = Program(
        statements=tuple(declared.statements),
        is_flow=declared.is_flow,
        variables=tuple(lagged_name(*row) for row in declared.rows),
        sources=tuple(map(names.index, names)),
        signed=tuple(name in declared.signed for name in names),
        typical=tuple(sizes[name] if sizes.get(name, 0) > 1e-100 else 1.0 for name in names),
        parameters=tuple(declared.parameters.values()),
        step=Translation(declared, at_start=False).calculation(),
        start=Translation(declared, at_start=True).calculation(),
    )
    # A gradient that is not within a divergence is a mistake in any space.
    for calculation in (program.step, program.start):
        stencils.discretised(calculation, stencils.Cells(axes=2))
    return program
