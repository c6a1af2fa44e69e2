"""Cuts a text into statements, and reads what stands to the left of each equals sign.

That gives every name which the text defines, before any right-hand side is read.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from metapop_core.language.boundaries import refuse_boundary_conditions, refuse_extent
from metapop_core.language.mistakes import Edit, EquationError, Mend, Span, added_lines
from metapop_core.language.scaled_rates import solved_for_rate
from metapop_core.language.tex_input import without_tex
from metapop_core.language.tokens import Token, spelling, tokens_of
from metapop_core.language.vocabulary import CONNECTIVES

MOST_CHARACTERS = 10_000
MOST_LINES = 200
LONGEST_NAME = 30
# In a = b = ..., the tokens of the right-hand side are read once for each name.
_LONGEST_SHARED_BODY = 20

_TOO_MANY_LINES = f"Equations may have {MOST_LINES} lines at most."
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
    rf"{_NAME}_?(?P<letter>[tn])\+(?P<ahead>[1-8])(\(x(,y)?\))?",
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
    has_bare_offset: bool = False  # N_t+1 = ..., with no braces round the subscript

    @property
    def is_equation(self) -> bool:
        """Whether it makes a variable."""
        return self.kind in ("next_value", "rate")

    @property
    def is_per_head(self) -> bool:
        """Whether it is written as (1/N) dN/dt = ..., so that the text lacks its body's first N."""
        if self.kind != "rate" or self.body[0].text != self.name:
            return False
        return self.body[0].span.column == self.body[0].span.end


def tidied(text: str) -> str:
    """Return `text` with Unix line ends, and without a byte order mark."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _first_match(patterns: tuple[str, ...], text: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(each, text) for each in patterns)), None)


def _joins_definitions(tokens: list[Token], place: int, piece: list[Token]) -> bool:
    """Whether the word at `place`, which follows this `piece`, is like that in a = 1 and b = 2."""
    if tokens[place].text not in CONNECTIVES:
        return False
    is_before_name = re.match(
        r"[^\W\d]\w*(\([\w,]+\))?=(?!=)", spelling(tokens[place + 1 : place + 9])
    )
    return bool(is_before_name) and not any(
        each.kind == "COMPARE" or each.text == "if" for each in piece
    )


def _cut(tokens: list[Token]) -> Iterator[list[Token]]:
    """Yield the statements of a line: it is cut at each ; and before `, name =` or `and name =`."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for place, token in enumerate(tokens):
        depth += (token.kind == "OPEN") - (token.kind == "CLOSE")
        is_joint = depth == 0 and (
            token.kind == "COMMA" or _joins_definitions(tokens, place, pieces[-1][:200])
        )
        if token.kind == "SEMICOLON" or is_joint:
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
            if any(each.text == "∂" for each in statement[:1]):
                refuse_extent(piece)
            statement += [separator, *piece]
    yield statement


def _without_range(body: list[Token]) -> tuple[list[Token], tuple[float, float] | None]:
    # After an operator, "in" is a name, as in N + in - out.
    places = (at for at in range(1, len(body)) if body[at].text == "in")
    place = next((at for at in places if body[at - 1].kind in ("NUMBER", "WORD", "CLOSE")), None)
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


def _history_as_start(tokens: list[Token]) -> list[Token]:
    """Return N(t) = 5 for t ≤ 0 as N(0) = 5, and any other statement as it is."""
    if not re.match(r"\w+\(t\)=", spelling(tokens[:5])):
        return tokens
    for place in range(max(len(tokens) - 8, 6), len(tokens)):
        if re.fullmatch(r"(,?for ?|,)(-\w+<=?)?t<=?0", spelling(tokens[place:])):
            return [*tokens[:2], Token("NUMBER", "0", tokens[2].span), *tokens[3:place]]
    return tokens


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
        return Head(
            "next_value",
            match["name"],
            span,
            letter=match["letter"],
            ahead=int(match["ahead"]),
            has_bare_offset=left[1].kind == "PLUS",
        )
    match = re.fullmatch(rf"{_NAME}\({_PLACE}(t=)?{_NUMBER}\)", written)
    if match and left[-2].value == 0:
        return Head("start", match["name"], span)
    if match:
        name = match["name"]
        raise span.error(f"Write {name}(0) for the start, or {name}[t+1] for the next value.")
    if match := re.fullmatch(rf"{_NAME}\((?P<arguments>[^\W\d]\w*(,[^\W\d]\w*)*)\)", written):
        return Head("function", match["name"], span, arguments=tuple(match["arguments"].split(",")))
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
    if not equals and words[0] == "signed" and re.fullmatch(r"\w+(,\w+)*", spelling(tokens[1:])):
        yield from (Head("signed", each.text, each.span) for each in tokens[1::2])
        return
    if not equals and words[0] in ("disperse", "diffuse", "dispersal"):
        raise _dispersal_error(tokens, earlier)
    if not equals or equals[0] == 0:
        raise tokens[0].span.to(tokens[-1].span).error(_FORMS)
    # In N(t=0) = 1 and in a condition, an equals sign begins no right-hand side.
    condition = words.index("if", 1) if "if" in words[1:] else len(words)
    starts = [at for at in equals if at < condition and words[at - 2 : at] != ["(", "t"]]
    starts = starts or equals[:1]
    body, limits = _without_range(tokens[starts[-1] + 1 :])
    if not body:
        raise tokens[starts[-1]].span.error("A number or an expression should follow the = sign.")
    for begin, end in zip([-1, *starts], starts, strict=False):
        left = tokens[begin + 1 : end]
        can_share = len(body) <= _LONGEST_SHARED_BODY and re.fullmatch(
            r"\w+(\(0\))?", spelling(left)
        )
        if len(starts) > 1 and not can_share:
            raise tokens[starts[1]].span.error("Give each equation a line of its own.")
        head = replace(_left_side(left), body=tuple(body), range=limits, spelling=spelling(left))
        if limits and head.kind != "definition":
            raise head.span.error("Only a parameter has a range, as in r = 2 in 1..5.")
        yield head


def _is_change(head: Head) -> bool:
    """Whether `head` is like ΔN = rN, and not the length of a step, as Δt and Δx = 0.1 are."""
    is_number = [each.kind for each in head.body] == ["NUMBER"]
    is_length = head.name == "Δt" or (head.name in ("Δx", "Δy") and is_number)
    has_delta = bool(re.fullmatch(r"Δ[^\W\d_]\w*", head.name))
    return head.kind == "definition" and has_delta and not is_length


def _as_equation(head: Head, right_sides: str) -> Head:
    """Return a head such as N(t), u_t or ΔN as an equation, if it can be one."""
    if _is_change(head):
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


def _refuse_differentials(heads: list[Head]) -> None:
    """Refuse dN = rN dt + σN dW, and offer the Euler-Maruyama steps that approximate it."""
    changes = {
        head.span: (match[1], spelling(list(head.body)))
        for head in heads
        if (match := re.fullmatch(r"d([^\W\d_]\w*?)(_t|\(t\))?", head.spelling))
        and any(each.text.endswith("dt") for each in head.body)
    }
    if not changes or any(map(_is_change, heads)):
        return
    right_sides = " ".join(body for _, body in changes.values())
    noises = list(dict.fromkeys(re.findall(r"d[WBZ](?:_?\d+)?", right_sides)))
    defined = {head.name for head in heads}
    lines = {"dt": "0.01", **dict.fromkeys(noises, "sqrt(dt) randn()")}
    edits = (
        *(span.replaced_by(f"Δ{name}") for span, (name, _) in changes.items()),
        added_lines(*(f"{name} = {value}" for name, value in lines.items() if name not in defined)),
    )
    # In a map t counts steps, so equations that use the time need more than these edits.
    dated = "|".join([*noises, *(name for name, _ in changes.values())])
    all_sides = " ".join(spelling(list(head.body)) for head in heads)
    uses_time = re.search(r"(?<![d_a-z])t\b", re.sub(rf"({dated})\(t\)", "", all_sides))
    span, (name, _) = next(iter(changes.items()))
    raise span.error(
        f"Noise needs steps of a fixed length. Write Δ{name} for d{name}, and add the lines "
        f"dt = 0.01 and {[*noises, 'dW'][0]} = sqrt(dt) randn(). That is Itô's reading, and the "
        f"time is then t dt. Without noise, write d{name}/dt = …",
        *([] if uses_time else [Mend("Take steps of dt", edits)]),
    )


def _implied_starts(heads: list[Head]) -> Iterator[Head]:
    """Yield N(0) = N_0 for a map such as N_{t+1} = ..., if the text has no other use for its N_0.

    Beside N' or dN/dt, release 42a3a40 took N_0 for a plain parameter, so there it remains one.
    """
    stated = {each.name for each in heads if each.kind == "start"}
    maps = {each.name for each in heads if each.kind == "next_value" and "'" not in each.spelling}
    uses = " ".join(token.text for each in heads if each.kind != "start" for token in each.body)
    for head in heads:
        name = re.sub("_?0$", "", head.name)
        is_candidate = head.kind == "definition" and name != head.name and name in maps - stated
        if is_candidate and not re.search(rf"{name}_?0", uses):
            stated.add(name)
            body = (Token("WORD", head.name, head.span),)
            yield Head("start", name, head.span, body, spelling=f"{name}(0)")


def read_heads(text: str) -> list[Head]:
    """Return the statements of `text` with their left-hand sides read, or raise `EquationError`."""
    if len(text) > MOST_CHARACTERS:
        raise EquationError(f"Equations may have {MOST_CHARACTERS:,} characters at most.")
    statements: list[tuple[list[Token], str]] = []
    for number, line in enumerate(tidied(text).split("\n"), 1):
        code, _, comment = line.partition("#")
        tokens = without_tex(tokens_of(code, number))
        statements += [(each, comment.strip()) for each in _cut(tokens) if each]
        if (number > MOST_LINES and line.strip()) or len(statements) > MOST_LINES:
            raise EquationError(_TOO_MANY_LINES, number)
    refuse_boundary_conditions([tokens for tokens, _ in statements])
    heads: list[Head] = []
    for tokens, comment in statements:
        for head in _heads_of(solved_for_rate(_history_as_start(tokens)), heads):
            heads.append(replace(head, comment=comment))
            if len(heads) > MOST_LINES:
                raise EquationError(_TOO_MANY_LINES, head.span.line)
    for head in heads:
        if max(map(len, (head.name, *head.arguments))) > LONGEST_NAME:
            raise head.span.error(f"A name may have {LONGEST_NAME} characters at most.")
    # These forms are plain definitions in a text that has equations of another form.
    if not any(each.is_equation for each in heads):
        _refuse_differentials(heads)
        right_sides = " ".join(spelling(list(each.body)) for each in heads)
        heads = [_as_equation(each, right_sides) for each in heads]
    return [*heads, *_implied_starts(heads)]


def as_rates(heads: list[Head]) -> tuple[Edit, ...]:
    """Return the edits that turn each N' into dN/dt."""
    primed = [each for each in heads if each.spelling.endswith("'")]
    return tuple(each.span.replaced_by(f"d{each.name}/dt") for each in primed)
