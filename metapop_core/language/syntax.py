"""The grammar of typed equations, and the tree that it makes of each line.

The text is untrusted, so it is parsed by this grammar alone and never evaluated as Python.
"""

import functools
import math
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Literal

from metapop_core.errors import InputError, quoted

MOST_CHARACTERS = 10_000
MOST_LINES = 200
# How deep operations may lie within each other. A sum of n terms is n deep.
MOST_DEPTH = 120
_LONGEST_NAME = 30

_GRAMMAR = r"""
?line: NAME "=" sum range?                   -> definition
     | NAME PRIME "=" sum                    -> next_value
     | NAME OVER NAME "=" sum                -> rate
     | NAME "(" NUMBER ")" "=" sum           -> typical
range: "in" signed ".." signed
signed: (PLUS | MINUS)? NUMBER
?sum: product | sum (PLUS | MINUS) product   -> binary
?product: factor | product (TIMES | OVER) factor -> binary
?factor: power | (PLUS | MINUS) factor       -> sign
?power: atom | atom POWER factor             -> binary
?atom: NUMBER                                -> number
     | NAME                                  -> name
     | NAME "(" (sum ("," sum)*)? ")"        -> call
     | "(" sum ")"

PRIME: /['′’]/
PLUS: "+"
MINUS: /[-−–]/
POWER.2: "^" | "**"
TIMES: /[*×·⋅∗]/
OVER: /[\/÷]/
NUMBER: /([0-9]+\.(?!\.)[0-9]*|\.[0-9]+|[0-9]+)([eE][-+−]?[0-9]+)?/
NAME: /[A-Za-zΑ-Ωα-ωµϕϵϑ][A-Za-zΑ-Ωα-ωµϕϵϑ0-9_]*/
%ignore /[ \t\u00a0\u2009]+/
"""
_OPERATORS = {"PLUS": "+", "MINUS": "-", "TIMES": "*", "OVER": "/", "POWER": "^"}
_ADVICE_BY_CHARACTER = {
    "²": "Write powers with ^, as in N^2.",
    "³": "Write powers with ^, as in N^3.",
    "√": "Write sqrt(N).",
    ";": "Give each equation a line of its own.",
    "%": "Write a share, such as 0.05.",
    "<": "There are no comparisons, but there are min and max.",
    ">": "There are no comparisons, but there are min and max.",
    **dict.fromkeys("[]{}", "Use round brackets."),
}
_LINE_FORMS = "A line looks like r = 2, N(0) = 1, N' = r*N or dN/dt = r*N."


class EquationError(InputError):
    """A mistake in typed equations, at a `line` and `column` counted from 1."""

    def __init__(self, problem: str, line: int = 1, column: int = 1, length: int = 1) -> None:
        super().__init__(problem, line, column, length)
        self.problem = problem
        self.line = line
        self.column = column
        self.length = length

    def __str__(self) -> str:
        return f"Line {self.line}, column {self.column}: {self.problem}"


@dataclass(frozen=True)
class Term:
    """A node in the syntax tree of an expression. Its operands or arguments are its `parts`."""

    kind: Literal["number", "name", "call", "operator", "negative"]
    text: str  # the name, the function, or one of + - * / ^
    column: int
    parts: tuple["Term", ...] = ()
    value: float = 0.0
    depth: int = 1

    @property
    def constant(self) -> float | None:
        """Its value, if it is a number as typed, with or without a sign."""
        if self.kind == "negative" and self.parts[0].kind == "number":
            return -self.parts[0].value
        return self.value if self.kind == "number" else None


@dataclass(frozen=True)
class Statement:
    """One parsed line: a definition, an equation (next value or rate) or a typical value."""

    kind: Literal["definition", "next_value", "rate", "typical"]
    name: str
    column: int
    expression: Term
    range: tuple[float, float] | None = None
    line: int = 0
    comment: str = ""

    def error(self, problem: str, at: Term | None = None) -> EquationError:
        """An error at a part of this line, or by default at its name."""
        if at is None:
            return EquationError(problem, self.line, self.column, len(self.name))
        return EquationError(problem, self.line, at.column, max(len(at.text), 1))


def _name(token: Any) -> str:
    if len(token) > _LONGEST_NAME:
        problem = f"A name may have {_LONGEST_NAME} characters at most."
        raise EquationError(problem, column=token.column, length=len(token))
    # Normalise as Python does its identifiers, so that the micro sign and the Greek μ are one name.
    return unicodedata.normalize("NFKC", str(token))


def _value(token: Any) -> float:
    value = float(token.replace("−", "-"))
    if not math.isfinite(value) or value > 1e100:
        raise EquationError("This number is too large.", column=token.column, length=len(token))
    return value


def _joined(kind: Any, text: str, column: int, parts: list[Term]) -> Term:
    depth = 1 + max((each.depth for each in parts), default=0)
    if depth > MOST_DEPTH:
        problem = "This expression is too long. Give parts of it names on earlier lines."
        raise EquationError(problem, column=column)
    return Term(kind, text, column, tuple(parts), depth=depth)


class _Builder:
    """Makes the tree from the bottom up, as Lark reduces each rule of the grammar."""

    def number(self, children: list[Any]) -> Term:
        return Term("number", str(children[0]), children[0].column, value=_value(children[0]))

    def name(self, children: list[Any]) -> Term:
        return Term("name", _name(children[0]), children[0].column)

    def call(self, children: list[Any]) -> Term:
        return _joined("call", _name(children[0]), children[0].column, children[1:])

    def binary(self, children: list[Any]) -> Term:
        left, operator, right = children
        return _joined("operator", _OPERATORS[operator.type], operator.column, [left, right])

    def sign(self, children: list[Any]) -> Term:
        sign, term = children
        return term if sign.type == "PLUS" else _joined("negative", "-", sign.column, [term])

    def signed(self, children: list[Any]) -> float:
        return -_value(children[1]) if children[0].type == "MINUS" else _value(children[-1])

    def range(self, children: list[Any]) -> tuple[float, ...]:
        return tuple(children)

    def definition(self, children: list[Any]) -> Statement:
        return Statement("definition", _name(children[0]), children[0].column, *children[1:])

    def next_value(self, children: list[Any]) -> Statement:
        return Statement("next_value", _name(children[0]), children[0].column, children[-1])

    def rate(self, children: list[Any]) -> Statement:
        top, _, bottom, expression = children
        if bottom != "dt" or top[0] != "d" or not top[1:2].isalpha():
            length = bottom.end_column - top.column
            raise EquationError("Write a rate as dN/dt = ...", column=top.column, length=length)
        return Statement("rate", _name(top)[1:], top.column + 1, expression)

    def typical(self, children: list[Any]) -> Statement:
        name, time, expression = children
        if _value(time) != 0:
            problem = f"Write {name}(0) for a typical value, or {name}' for the next one."
            raise EquationError(problem, column=time.column, length=len(time))
        return Statement("typical", _name(name), name.column, expression)


@functools.cache
def _parser() -> Any:
    from lark import Lark

    return Lark(_GRAMMAR, start="line", parser="lalr", lexer="basic", transformer=_Builder())


def _unclosed_bracket(code: str) -> int | None:
    """The column of the last ( that is never closed."""
    open_at = []
    for column, character in enumerate(code, 1):
        if character == "(":
            open_at.append(column)
        elif character == ")" and open_at:
            open_at.pop()
    return open_at[-1] if open_at else None


def _unexpected(code: str, token: Any, expected: set[str]) -> EquationError:
    """What to say about a `token` that cannot stand where it does."""
    at_end = token.type == "$END"
    column = len(code.rstrip()) + 1 if at_end else token.column
    before = code[: column - 1].rstrip()
    if "=" not in before:
        problem = _LINE_FORMS
    elif " in " in f"{before} " and not before.endswith("= in"):
        problem = "Write a range as in 0..1, with two numbers."
    elif at_end and "NUMBER" in expected:
        problem = f"The line ends after {quoted(before[-1])}, where a number or a name should be."
    elif at_end and (bracket := _unclosed_bracket(code)):
        return EquationError("This bracket is never closed. Add a ).", column=bracket)
    elif token.type in ("NAME", "NUMBER", "LPAR"):
        problem = f"An operator is missing before {quoted(token)}. To multiply, write *."
    elif token.type == "RPAR" and _unclosed_bracket(before) is None:
        problem = "This bracket closes nothing. Remove it, or add a ( before it."
    elif token.type == "COMMA" and "NUMBER" not in expected:
        problem = "A comma only parts a function's arguments. Write decimals with a point: 0.5."
    elif token.type == "EQUAL":
        problem = "A line has one =. Give each equation a line of its own."
    elif token.type == "PRIME":
        problem = "Right-hand sides see the old state. To use a new value, give it a name first."
    elif token.type == "IN":
        problem = "Only a parameter has a range, as in r = 2 in 1..5."
    else:
        problem = f"A number or a name should come before {quoted(token)}."
    return EquationError(problem, column=column, length=1 if at_end else len(token))


def _statement(code: str) -> Statement:
    from lark import UnexpectedCharacters, UnexpectedToken

    try:
        return _parser().parse(code)
    except UnexpectedCharacters as error:
        character = code[error.column - 1]
        shown = quoted(character) if character.isprintable() else f"U+{ord(character):04X}"
        advice = _ADVICE_BY_CHARACTER.get(character, "Remove it, or put # before a comment.")
        raise EquationError(f"{shown} has no meaning here. {advice}", column=error.column) from None
    except UnexpectedToken as error:
        raise _unexpected(code, error.token, set(error.expected)) from None


def tidied(text: str) -> str:
    """Return `text` with Unix line endings and without a byte order mark."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str) -> list[Statement]:
    """The statements of `text`, or an `EquationError`."""
    if len(text) > MOST_CHARACTERS:
        raise EquationError(f"Equations may have {MOST_CHARACTERS:,} characters at most.")
    statements = []
    for number, line in enumerate(tidied(text).split("\n"), 1):
        if number > MOST_LINES and line.strip():
            raise EquationError(f"Equations may have {MOST_LINES} lines at most.", number)
        code, _, comment = line.partition("#")
        if not code.strip():
            continue
        try:
            statement = _statement(code)
        except EquationError as error:
            raise EquationError(error.problem, number, error.column, error.length) from None
        statements.append(replace(statement, line=number, comment=comment.strip()))
    return statements
