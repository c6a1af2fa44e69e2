"""Solves an equation such as (1/N) dN/dt = … or ε dv/dt = … for its rate."""

import re

from metapop_core.language.mistakes import Span
from metapop_core.language.tokens import Token, rate_of, spelling

_NAME = r"[^\W\d_]\w*"
_RATE = rf"\(?[d∂](?P<name>{_NAME})/[d∂]t\)?"
_PER_HEAD = (
    rf"\(?\(?1\)?/\(?(?P<head>{_NAME})\)?\)?[ *]?{_RATE}",
    rf"{_RATE}(/|\*?\(?1/)(?P<head>{_NAME})\)?",
    rf"\(?\(?d(?P<name>{_NAME})\)?/\((?P<head>{_NAME})[ *]?dt\)\)?",
)
# In dpredators/dt, the first d is the derivative's.
_SCALED = rf"(?!d\w+/)(?P<factor>{_NAME}?|[\d.]+)[ *]?{_RATE}"
_LONGEST_LEFT_SIDE = 24


def solved_for_rate(tokens: list[Token]) -> list[Token]:
    """Return such a statement with the rate alone on the left, and any other as it is."""
    kinds = [each.kind for each in tokens[:_LONGEST_LEFT_SIDE]]
    equals = kinds.index("EQUAL") if "EQUAL" in kinds else 0
    left, body = tokens[:equals], tokens[equals + 1 :]
    written = spelling(left)
    if not left or not body or written.count("(") != written.count(")"):
        return tokens
    # The added tokens have no width, so that an edit of the right-hand side still fits the text.
    line, first, _ = body[0].span
    before, after = Span(line, first, first), Span(line, body[-1].span.end, body[-1].span.end)
    bracketed = [Token("OPEN", "(", before), *body, Token("CLOSE", ")", after)]
    match = next(filter(None, (re.fullmatch(each, written) for each in _PER_HEAD)), None)
    if match and match["head"] == match["name"]:
        solved = [Token("WORD", match["name"], before), Token("TIMES", "*", before), *bracketed]
    elif (match := re.fullmatch(_SCALED, written)) and match["factor"] == left[0].text:
        solved = [*bracketed, Token("OVER", "/", after), left[0]._replace(span=after)]
    elif match and left[0].text == written.partition("/")[0]:  # The factor is joined on: εdv/dt.
        solved = [*bracketed, Token("OVER", "/", after), Token("WORD", match["factor"], after)]
    else:
        return tokens
    return [*rate_of(match["name"], left[0].span.to(left[-1].span)), tokens[equals], *solved]
