"""Cuts a text into statements, and reads what stands to the left of each equals sign.

That gives every name which the text defines, before any right-hand side is read.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from metapop_core.language.mistakes import Edit, EquationError, Mend, Span
from metapop_core.language.tokens import Token, spelling, tokens_of

MOST_CHARACTERS = 10_000
MOST_LINES = 200
LONGEST_NAME = 30

_FORMS = "A line looks like r = 2, N(0) = 1, dN/dt = r N or N[t+1] = r N[t]."
_NAME = r"(?P<name>[^\W\d_]\w*?)"
_PLACE = r"(x,(y,)?)?"
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+−]?\d+)?"
_RATES = (
    rf"[d∂]{_NAME}(\({_PLACE}t\))?/[d∂]t",
    rf"[d∂]/[d∂]t ?\(?{_NAME}\)?",
    rf"∂_t {_NAME}",
    rf"{_NAME}'\(t\)",
)
_LATER_VALUES = (
    rf"{_NAME}\({_PLACE}(?P<letter>[tn])\+(?P<ahead>[1-8])\)",
    rf"{_NAME}(?P<joint>_?)(?P<letter>[tn])\+(?P<ahead>[1-8])",
)
_PRESENT_VALUES = (rf"{_NAME}\({_PLACE}(?P<letter>[tn])\)", rf"{_NAME}_(?P<letter>[tn])")


@dataclass(frozen=True)
class Head:
    """A statement whose right-hand side, the `body`, is not yet read."""

    kind: Literal["definition", "function", "next_value", "rate", "start", "signed"]
    name: str
    span: Span  # of the left-hand side
    body: tuple[Token, ...] = ()
    spelling: str = ""  # of the left-hand side
    arguments: tuple[str, ...] = ()  # of a function
    range: tuple[float, float] | None = None
    comment: str = ""
    letter: str = "t"  # that counts a map's steps
    ahead: int = 1  # 1 in N[t+1] = ..., 0 in N[t] = ...
    is_change: bool = False  # ΔN = ...

    @property
    def is_equation(self) -> bool:
        """Whether it makes a variable."""
        return self.kind in ("next_value", "rate")


def tidied(text: str) -> str:
    """Return `text` with Unix line ends, and without a byte order mark."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _first_match(patterns: tuple[str, ...], text: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(each, text) for each in patterns)), None)


def _cut(tokens: list[Token]) -> Iterator[list[Token]]:
    """Yield the statements of a line: it is cut at each ; and at a comma before `name =`."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.kind == "OPEN") - (token.kind == "CLOSE")
        if token.kind == "SEMICOLON" or (token.kind == "COMMA" and depth == 0):
            pieces.append([token])
        else:
            pieces[-1].append(token)
    statement = pieces[0]
    for separator, *piece in pieces[1:]:
        is_new = any(each.kind == "EQUAL" for each in piece) and piece[0].kind != "NUMBER"
        if separator.kind == "SEMICOLON" or is_new or not piece:
            yield statement
            statement = piece
        else:
            statement += [separator, *piece]
    yield statement


def _without_range(body: list[Token]) -> tuple[list[Token], tuple[float, float] | None]:
    place = next((at for at, token in enumerate(body) if token.text == "in"), None)
    if place is None:
        return body, None
    written = spelling(body[place + 1 :])
    pair = _first_match((rf"({_NUMBER})\.\.({_NUMBER})", rf"\(({_NUMBER}),({_NUMBER})\)"), written)
    numbers = [at for at in range(place, len(body)) if body[at].kind == "NUMBER"]
    if pair is None or len(numbers) != 2:
        raise (
            body[place].span.to(body[-1].span).error("Write a range as in 0..1, with two numbers.")
        )
    low, high = (body[at].value * (-1 if body[at - 1].kind == "MINUS" else 1) for at in numbers)
    return body[:place], (low, high)


def _boundary_error(tokens: list[Token]) -> EquationError:
    """Return the advice for a line such as u = 0 at boundary."""
    is_flux = any(token.kind == "OVER" for token in tokens)
    edges = "reflecting" if is_flux else "absorbing"
    span = tokens[0].span.to(tokens[-1].span)
    mend = Mend(f"Choose {edges} edges", (span.replaced_by(""),), (("boundary", edges),))
    return span.error(
        "The edges are a setting, not a line. Remove it, and choose the boundary: absorbing edges "
        "hold the density beyond them at 0, and reflecting ones let nothing through.",
        mend,
    )


def _dispersal_error(tokens: list[Token], earlier: list[Head]) -> EquationError:
    """Return the advice for a line such as disperse H 0.2."""
    span = tokens[0].span.to(tokens[-1].span)
    name = next((each.text for each in tokens[1:] if each.kind == "WORD"), "N")
    share = tokens[-1].text if tokens[-1].kind in ("NUMBER", "WORD") and len(tokens) > 2 else "0.1"
    mends = []
    for head in earlier:
        if head.kind == "next_value" and head.name == name and head.body:
            body = head.body[0].span.to(head.body[-1].span)
            edits = (*body.bracketed("disperse(", f", {share})"), span.replaced_by(""))
            mends.append(Mend(f"Disperse {name} in its equation", edits))
    problem = f"Dispersal is part of an equation. Write {name}[t+1] = disperse(…, {share})."
    return span.error(problem, *mends[:1])


def _left_side(left: list[Token]) -> Head:
    written = spelling(left)
    span = left[0].span.to(left[-1].span)
    if len(left) == 1 and left[0].kind == "WORD":
        return Head("definition", written, span)
    if match := _first_match(_RATES, written):
        return Head("rate", match["name"], span)
    if match := re.fullmatch(rf"{_NAME}'", written):
        return Head("next_value", match["name"], span)
    if match := _first_match(_LATER_VALUES, written):
        later = {"letter": match["letter"], "ahead": int(match["ahead"])}
        return Head("next_value", match["name"], span, **later)  # type: ignore[arg-type]
    match = re.fullmatch(rf"{_NAME}\({_PLACE}(t=)?{_NUMBER}\)", written)
    if match and left[-2].value == 0:
        return Head("start", match["name"], span)
    if match:
        name = match["name"]
        raise span.error(f"Write {name}(0) for the start, or {name}[t+1] for the next value.")
    if match := re.fullmatch(rf"{_NAME}\((?P<arguments>[^\W\d]\w*(,[^\W\d]\w*)*)\)", written):
        return Head("function", match["name"], span, arguments=tuple(match["arguments"].split(",")))
    if re.fullmatch(r"\w+\(\w+,t\)", written):
        raise _boundary_error(left)
    if re.search(r"''|/[d∂]t\^", written):
        raise span.error("Write a second derivative in time as two rates: dN/dt = v and dv/dt = …")
    if re.search(r"[_(,]i\b|\(i", written):
        raise span.error(
            "Leave out the patch's index, since an equation holds in every patch. around(N) is "
            "the sum over its neighbours."
        )
    raise span.error("Write a rate as dN/dt = …" if "/" in written else _FORMS)


def _heads_of(tokens: list[Token], earlier: list[Head]) -> Iterator[Head]:
    """Yield what one statement says. There are several heads in a = b = 1 and in signed E, F."""
    words = [each.text for each in tokens]
    equals = [at for at, each in enumerate(tokens) if each.kind == "EQUAL"]
    if re.search(r"\b(at|on) (the )?(boundar(y|ies)|edges?)$", " ".join(words)):
        raise _boundary_error(tokens)
    if not equals and words[0] == "signed" and re.fullmatch(r"\w+(,\w+)*", spelling(tokens[1:])):
        yield from (Head("signed", each.text, each.span) for each in tokens[1::2])
        return
    if not equals and words[0] in ("disperse", "diffuse", "dispersal"):
        raise _dispersal_error(tokens, earlier)
    if not equals or equals[0] == 0:
        raise tokens[0].span.to(tokens[-1].span).error(_FORMS)
    # In N(t=0) = 1 and in a condition, an equals sign begins no right-hand side.
    starts = [at for at in equals if "if" not in words[1:at] and words[at - 2 : at] != ["(", "t"]]
    starts = starts or equals[:1]
    body, limits = _without_range(tokens[starts[-1] + 1 :])
    if not body:
        raise tokens[starts[-1]].span.error("A number or an expression should follow the = sign.")
    for begin, end in zip([-1, *starts], starts, strict=False):
        left = tokens[begin + 1 : end]
        if len(starts) > 1 and not re.fullmatch(r"\w+(\(0\))?", spelling(left)):
            raise tokens[starts[1]].span.error("Give each equation a line of its own.")
        head = replace(_left_side(left), body=tuple(body), range=limits, spelling=spelling(left))
        if limits and head.kind != "definition":
            raise head.span.error("Only a parameter has a range, as in r = 2 in 1..5.")
        yield head


def _as_equation(head: Head, right_sides: str) -> Head:
    """Return a head such as N(t), u_t or ΔN as an equation, if it can be one."""
    if head.kind == "definition" and re.fullmatch(r"Δ[^\W\d_]\w*", head.name):
        return replace(head, kind="next_value", name=head.name[1:], is_change=True)
    match = _first_match(_PRESENT_VALUES, head.spelling)
    if match is None:
        return head
    name, letter = match["name"], match["letter"]
    has_lag = re.search(rf"{name}[_(]{letter}-", right_sides)
    if has_lag:
        return replace(head, kind="next_value", name=name, letter=letter, ahead=0, arguments=())
    if head.kind == "definition" and letter == "t":
        return replace(head, kind="rate", name=name)
    return head


def read_heads(text: str) -> list[Head]:
    """Return the statements of `text` with their left-hand sides read, or raise `EquationError`."""
    if len(text) > MOST_CHARACTERS:
        raise EquationError(f"Equations may have {MOST_CHARACTERS:,} characters at most.")
    heads: list[Head] = []
    for number, line in enumerate(tidied(text).split("\n"), 1):
        code, _, comment = line.partition("#")
        for tokens in filter(None, _cut(tokens_of(code, number))):
            found = list(_heads_of(tokens, heads))
            heads += [replace(each, comment=comment.strip()) for each in found]
        if (number > MOST_LINES and line.strip()) or len(heads) > MOST_LINES:
            raise EquationError(f"Equations may have {MOST_LINES} lines at most.", number)
    for head in heads:
        if max(map(len, (head.name, *head.arguments))) > LONGEST_NAME:
            raise head.span.error(f"A name may have {LONGEST_NAME} characters at most.")
    # These forms are plain definitions in a text that has equations of another form.
    if not any(each.is_equation for each in heads):
        right_sides = " ".join(spelling(list(each.body)) for each in heads)
        heads = [_as_equation(each, right_sides) for each in heads]
    return heads


def as_rates(heads: list[Head]) -> tuple[Edit, ...]:
    """Return the edits that turn each N' into dN/dt."""
    primed = [each for each in heads if each.spelling.endswith("'")]
    return tuple(each.span.replaced_by(f"d{each.name}/dt") for each in primed)
