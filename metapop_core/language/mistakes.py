"""Mistakes in typed equations, each with its place and the edits that would mend it."""

from dataclasses import dataclass
from typing import NamedTuple

from metapop_core.errors import InputError, InputWarning


class Edit(NamedTuple):
    """New `text` for the columns from `column` up to `end` of a `line`, all counted from 1."""

    line: int
    column: int
    end: int
    text: str


@dataclass(frozen=True)
class Mend:
    """A change that one click can make: `edits` to the text, and values for settings."""

    label: str
    edits: tuple[Edit, ...] = ()
    settings: tuple[tuple[str, object], ...] = ()

    def applied_to(self, text: str) -> str:
        """Return `text` with the edits made. An edit past its last line adds a line."""
        lines = text.split("\n")
        for edit in sorted(self.edits, reverse=True):
            if edit.line > len(lines):
                lines = [*"\n".join(lines).rstrip("\n").split("\n"), edit.text, ""]
            else:
                old = lines[edit.line - 1]
                lines[edit.line - 1] = old[: edit.column - 1] + edit.text + old[edit.end - 1 :]
        return "\n".join(lines)


@dataclass(frozen=True)
class Remark:
    """Something that a user should know of a model or its run, with changes that settle it."""

    text: str
    mends: tuple[Mend, ...] = ()


class RemarkWarning(InputWarning):
    """A `Remark`, as Python gives it. A page shows its remarks itself, and so ignores these."""


def added_lines(*lines: str) -> Edit:
    """Return the edit that adds `lines` at the end of any text."""
    return Edit(line=10**6, column=1, end=1, text="\n".join(lines))


class EquationError(InputError):
    """A mistake in typed equations, at a `line` and `column` counted from 1."""

    def __init__(
        self,
        problem: str,
        line: int = 1,
        column: int = 1,
        length: int = 1,
        mends: tuple[Mend, ...] = (),
    ) -> None:
        super().__init__(problem, line, column, length, mends)
        self.problem = problem
        self.line = line
        self.column = column
        self.length = length
        self.mends = mends

    def __str__(self) -> str:
        return f"Line {self.line}, column {self.column}: {self.problem}"


class Span(NamedTuple):
    """The columns from `column` up to `end` of a `line`."""

    line: int
    column: int
    end: int

    def to(self, last: "Span") -> "Span":
        """Return the span from the start of this one to the end of the `last`."""
        return Span(self.line, self.column, last.end)

    def replaced_by(self, text: str) -> Edit:
        """Return the edit that puts `text` in place of this span."""
        return Edit(*self, text)

    def bracketed(self, opening: str = "(", closing: str = ")") -> tuple[Edit, Edit]:
        """Return the edits that put this span between `opening` and `closing`."""
        line, column, end = self
        return Edit(line, column, column, opening), Edit(line, end, end, closing)

    def error(self, problem: str, *mends: Mend) -> EquationError:
        """Return the error that marks this span."""
        return EquationError(problem, self.line, self.column, max(self.end - self.column, 1), mends)
