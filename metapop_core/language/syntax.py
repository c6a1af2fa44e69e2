"""The grammar of typed equations, and the tree that it makes of each statement.

The text comes from strangers. It meets this grammar alone, and never Python's.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from metapop_core.errors import quoted
from metapop_core.language.heads import Head, read_heads
from metapop_core.language.mistakes import Edit, EquationError, Mend, Span, added_lines
from metapop_core.language.notation import Notation
from metapop_core.language.syntax_errors import unexpected
from metapop_core.language.tokens import Token

# How deep operations may lie within each other. A sum of n terms is n deep.
MOST_DEPTH = 120

# Without brackets, these may apply to all of a product or a quotient, as in sin 2πt.
_TAKING_PRODUCTS = ("sin", "cos", "tan", "exp", "log")

_GRAMMAR = """
?expression: either
    | IF expression THEN expression ELSE expression -> choice
    | either IF either ELSE expression              -> choice_after
?either: both | either OR both                      -> binary
?both: comparison | both AND comparison             -> binary
?comparison: sum | sum (COMPARE sum)+               -> chain
?sum: product | sum (PLUS | MINUS) product          -> binary
?product: factor | product (TIMES | OVER) factor    -> binary
?factor: adjacent | (PLUS | MINUS) factor           -> sign
?adjacent: applied | adjacent applied               -> side_by_side
?applied: power | PREFIX applied                    -> prefixed
?power: atom | atom POWER exponent                  -> binary
?exponent: power | (PLUS | MINUS) exponent          -> sign
?atom: (NUMBER | NAME | GIVEN | LAGGED | START)     -> leaf
    | (FUNCTION | OWN_FUNCTION) OPEN (expression (COMMA expression)*)? CLOSE -> call
    | FUNCTION POWER atom OPEN expression CLOSE     -> raised_call
    | OPEN expression CLOSE                         -> group
%declare IF THEN ELSE OR AND COMPARE PLUS MINUS TIMES OVER PREFIX POWER NUMBER NAME GIVEN
%declare LAGGED START FUNCTION OWN_FUNCTION OPEN CLOSE COMMA
"""


@dataclass(frozen=True)
class Term:
    """A part of an expression.

    A "name" is one that the text defines, and "given" one that the language does. "lagged" is a
    variable `value` steps ago, where -1 is its next value. "start" is its value at the start.
    """

    kind: Literal[
        "number", "name", "given", "lagged", "start", "call", "own_call", "operator", "negative"
    ]
    text: str  # the name, the function or the operator
    span: Span
    parts: tuple["Term", ...] = ()
    value: float = 0.0
    depth: int = 1
    # How it was written: "bracketed", "side by side" for 2N, or "bare" for sin x.
    form: str = ""

    @property
    def constant(self) -> float | None:
        """Its value, if it is a number as typed, with or without a sign."""
        if self.kind == "negative" and self.parts[0].kind == "number":
            return -self.parts[0].value
        return self.value if self.kind == "number" else None

    def walk(self) -> Iterator["Term"]:
        """Yield this term and all within it."""
        waiting = [self]
        while waiting:
            term = waiting.pop()
            yield term
            waiting += reversed(term.parts)


@dataclass(frozen=True)
class Statement:
    """A left-hand side with the tree of its right-hand side. `signed E` has none."""

    head: Head
    expression: Term | None


def _joined(kind: Any, text: str, span: Span, *parts: Term, form: str = "") -> Term:
    depth = 1 + max((each.depth for each in parts), default=0)
    if depth > MOST_DEPTH:
        raise span.error("This expression is too long. Give parts of it names on other lines.")
    return Term(kind, text, span, parts, depth=depth, form=form)


def _operator(text: str, left: Term, right: Term, form: str = "") -> Term:
    return _joined("operator", text, left.span.to(right.span), left, right, form=form)


class _TwoReadingsError(Exception):
    """A `span` that can be read in two ways, each of which some edits would spell out."""

    def __init__(self, span: Span, *readings: tuple[Edit, ...]) -> None:
        self.span = span
        self.readings = readings

    def explained(self, line: str) -> EquationError:
        """Return the error that shows both readings of this `line`."""
        mends = []
        for edits in self.readings:
            edited = Mend("", tuple(each._replace(line=1) for each in edits)).applied_to(line)
            end = self.span.end - 1 + len(edited) - len(line)
            mends.append(Mend(edited[self.span.column - 1 : end], edits))
        written = quoted(line[self.span.column - 1 : self.span.end - 1])
        either = " or ".join(each.label[:60] for each in mends)
        return self.span.error(f"{written} can mean {either}. Write one of them.", *mends)


def _check_divisor(dividend: Term, divisor: Term) -> None:
    """Refuse a/bc."""
    while divisor.kind == "negative" and not divisor.form:
        divisor = divisor.parts[0]
    first = divisor
    while first.form == "side by side":
        first = first.parts[0]
    if first is not divisor:
        span = dividend.span.to(divisor.span)
        quotient = dividend.span.to(first.span)
        raise _TwoReadingsError(span, divisor.span.bracketed(), quotient.bracketed())


def _check_factors(left: Term, right: Term) -> None:
    """Refuse e^rt and sin 2x, where the factor on the right may belong to the operand before it."""
    last = left.parts[1] if left.form == "side by side" else left
    touches = left.span.end == right.span.column
    is_power = last.kind == "operator" and last.text == "^" and not last.form
    if not (is_power or last.form == "bare") or last.parts[-1].form == "bracketed":
        return
    operand = last.parts[-1]
    if last.form == "bare":
        is_unclear = touches or last.text in _TAKING_PRODUCTS
    elif last.parts[0].kind == "given" and last.parts[0].text == "e":
        is_unclear = touches or operand.kind == "negative"
    else:
        is_unclear = touches and operand.constant is None and right.form != "bracketed"
    if is_unclear and not (right.form == "bare" and last.text == right.text):
        span = last.span.to(right.span)
        together = operand.span.to(right.span).bracketed()
        raise _TwoReadingsError(span, together, operand.span.bracketed())


def _check_dividend(dividend: Term, divisor: Term) -> None:
    """Refuse ln K/N and e^-t/τ, where the divisor may belong to the operand before it."""
    last = dividend
    while last.text in ("*", "-") and len(last.parts) == 1 + (last.text == "*"):
        if last.form == "bracketed":
            return
        last = last.parts[-1]
    is_tight = divisor.span.column == dividend.span.end + 1
    if not last.parts or not is_tight or "bracketed" in (last.parts[-1].form, divisor.form):
        return
    base, operand = last.parts[0], last.parts[-1]
    is_power_of_e = (last.text, last.form, base.kind, base.text) == ("^", "", "given", "e")
    is_bare = last.form == "bare" and last.text in _TAKING_PRODUCTS and divisor.form != "bare"
    if is_bare or (is_power_of_e and operand.kind == "negative"):
        together = operand.span.to(divisor.span).bracketed()
        raise _TwoReadingsError(last.span.to(divisor.span), together, operand.span.bracketed())


def _normal_draw(call: Term) -> Term:
    """Return a draw with its standard deviation, where a book may have given the variance."""
    if len(call.parts) != 2 or call.parts[1].constant == 1:
        return replace(call, text="normal")
    mean, spread = call.parts
    is_square = spread.text == "^" and not spread.form and spread.parts[1].constant == 2
    if call.text == "N" and is_square:
        return replace(call, text="normal", parts=(mean, spread.parts[0]))
    if call.text == "normal" and not is_square:
        return call
    renamed = call.span._replace(end=call.span.column + 1).replaced_by("normal")
    edits = (renamed,) if call.text == "N" else ()
    raise spread.span.error(
        "This can be the variance or the standard deviation. Write normal(mean, sd), with a square "
        "root round a variance, or brackets round a standard deviation that is a square.",
        Mend("It is the variance", (*edits, *spread.span.bracketed("sqrt("))),
        Mend("It is the standard deviation", (*edits, *spread.span.bracketed())),
    )


def _check_laplacian(call: Term) -> None:
    """Refuse an undefined Δt or Δx, which is a step's length and not the Laplacian of t or x."""
    operand = call.parts[0]
    if operand.kind == "given" and operand.text in ("t", "x", "y"):
        name = f"Δ{operand.text}"
        edits = (call.span.replaced_by(name), added_lines(f"{name} = 1"))
        problem = f"{name} is not defined. Add a line such as {name} = 1."
        raise call.span.error(problem, Mend(f"Add a slider for {name}", edits))


class _TreeBuilder:
    """Makes the tree from the bottom up, as Lark reduces each rule of the grammar."""

    def leaf(self, children: list[Any]) -> Term:
        token = children[0].value
        return Term(token.kind.lower(), token.text, token.span, value=token.value)

    def group(self, children: list[Any]) -> Term:
        opening, term, closing = children
        return replace(term, span=opening.value.span.to(closing.value.span), form="bracketed")

    def call(self, children: list[Any]) -> Term:
        name, last = children[0].value, children[-1].value
        kind = "call" if name.kind == "FUNCTION" else "own_call"
        call = _joined(kind, name.text, name.span.to(last.span), *children[2:-1:2])
        return _normal_draw(call) if kind == "call" and name.text in ("N", "normal") else call

    def raised_call(self, children: list[Any]) -> Term:
        name, _, exponent, *bracket = children
        call = self.call([name, *bracket])
        if not (exponent.constant or 0) > 0:
            raise call.span.error(f"Write the power last, as in {call.text}(x)^2.")
        return _joined("operator", "^", call.span, call, replace(exponent, form="bracketed"))

    def prefixed(self, children: list[Any]) -> Term:
        name, operand = children[0].value, children[1]
        call = _joined("call", name.text, name.span.to(operand.span), operand, form="bare")
        is_delta = name.text == "laplacian" and name.span.end == name.span.column + 1
        if is_delta:
            _check_laplacian(call)
        return call

    def binary(self, children: list[Any]) -> Term:
        left, operator, right = children
        if operator.type == "OVER":
            _check_divisor(left, right)
            _check_dividend(left, right)
        return _operator(operator.value.text, left, right)

    def side_by_side(self, children: list[Any]) -> Term:
        left, right = children
        first = right.parts[0] if right.text == "^" and not right.form else right
        if first.kind == "number" and not first.form:
            raise first.span.error(
                f"An operator is missing before {first.text}. To multiply, write *."
            )
        _check_factors(left, right)
        return _operator("*", left, right, form="side by side")

    def sign(self, children: list[Any]) -> Term:
        sign, term = children[0].value, children[1]
        span = sign.span.to(term.span)
        return (
            replace(term, span=span)
            if sign.kind == "PLUS"
            else _joined("negative", "-", span, term)
        )

    def chain(self, children: list[Any]) -> Term:
        """0 < x < 5 holds if both comparisons do."""
        for middle in children[2:-1:2]:
            # A middle term is in the tree twice, so chains within chains would double its size.
            if any((each.kind, each.text) == ("operator", "and") for each in middle.walk()):
                raise middle.span.error("Give this condition a name on a line of its own.")
        triples = zip(children[::2], children[1::2], children[2::2], strict=False)
        comparisons = [_operator(sign.value.text, left, right) for left, sign, right in triples]
        return functools.reduce(functools.partial(_operator, "and"), comparisons)

    def choice(self, children: list[Any]) -> Term:
        span = children[0].value.span.to(children[-1].span)
        return _joined("call", "if", span, *children[1::2])

    def choice_after(self, children: list[Any]) -> Term:
        then, condition, otherwise = children[::2]
        return _joined("call", "if", then.span.to(otherwise.span), condition, then, otherwise)


@functools.cache
def _parser() -> Any:
    import lark

    class GivenTokens(lark.lexer.Lexer):
        """Hands Lark the tokens that `Notation` has made."""

        def __init__(self, _: Any) -> None:
            pass

        def lex(self, tokens: list[Token]) -> Iterator[Any]:  # type: ignore[override]
            return (lark.Token(each.kind, each) for each in tokens)

    options = {"parser": "lalr", "lexer": GivenTokens, "transformer": _TreeBuilder()}
    return lark.Lark(_GRAMMAR, start="expression", **options)


def _tree(tokens: list[Token], line: str) -> Term:
    from lark import UnexpectedToken

    try:
        return _parser().parse(tokens)
    except UnexpectedToken as error:
        token = None if error.token.type == "$END" else error.token.value
        raise unexpected(tokens, token) from None
    except _TwoReadingsError as error:
        raise error.explained(line) from None


def _check_for_units(head: Head, notation: Notation, line: str) -> None:
    """Refuse r = 2 per year, which would otherwise ask for two sliders."""
    number, *rest = head.body
    words = [each for each in rest if each.kind == "WORD"]
    is_apart = number.kind == "NUMBER" and rest and not number.touches(rest[0])
    are_unknown = all(each.span in notation.unknown and len(each.text) > 2 for each in words)
    if is_apart and words and are_unknown:
        span = rest[0].span.to(rest[-1].span)
        # The comment goes to the end of the line, so that it swallows no other definition.
        end = Span(span.line, len(line) + 1, len(line) + 1)
        edits = (
            span._replace(column=number.span.end).replaced_by(""),
            end.replaced_by(f"  # {line[span.column - 1 : span.end - 1]}"),
        )
        raise span.error("Put # before units and other comments.", Mend("Make it a comment", edits))


def parse(text: str) -> list[Statement]:
    """Return the statements of a `text` with Unix line ends, or raise `EquationError`."""
    heads = read_heads(text)
    notation = Notation(heads)
    lines = text.split("\n")
    bodies = [notation.tokens_for(head) for head in heads]
    # First, since an unknown function can also upset the grammar.
    if notation.unknown and any(each.is_equation for each in heads):
        for head in heads:
            if head.kind == "definition":
                _check_for_units(head, notation, lines[head.span.line - 1])
        raise notation.names.unknown_error(list(notation.unknown.values()))
    return [
        Statement(head, _tree(tokens, lines[head.span.line - 1]) if tokens else None)
        for head, tokens in zip(heads, bodies, strict=True)
    ]
