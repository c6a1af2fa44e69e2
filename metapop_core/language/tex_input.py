r"""Rewrites the TeX that people paste from their notes, \frac and \dot, as plain tokens."""

import re

from metapop_core.language.mistakes import Span
from metapop_core.language.tokens import Token, closing_place, rate_of, spelling

_DERIVATIVE = re.compile(r"[d∂][txy](\^\(?2\)?)?")
_MOST_COMMANDS = 60


def _group_end(tokens: list[Token], opening: int, command: Token) -> int:
    """Return the place of the brace that ends the argument of a `command`."""
    is_open = opening < len(tokens) and tokens[opening].kind == "OPEN"
    closing = closing_place(tokens, opening) if is_open else None
    if closing is None or closing == opening + 1:
        raise command.span.error(r"Write \frac{a}{b} or \dot{N}, with something in each brace.")
    return closing


def _fraction(command: Token, above: list[Token], below: list[Token]) -> list[Token]:
    """Return a quotient in brackets, or a derivative without. The parts come with their braces."""
    over = Token("OVER", "/", above[-1].span)
    if _DERIVATIVE.fullmatch(spelling(below[1:-1])) and above[1].text[0] in "d∂":
        # The outermost tokens take in the braces, so that an edit replaces all of them.
        first = above[1]._replace(span=command.span.to(above[1].span))
        last = below[-2]._replace(span=below[-2].span.to(below[-1].span))
        return [first, *above[2:-1], over, *below[1:-2], last]
    line, _, end = below[-1].span
    closing = Token("CLOSE", ")", Span(line, end, end))
    return [Token("OPEN", "(", command.span), *above, over, *below, closing]


def without_tex(tokens: list[Token]) -> list[Token]:
    """Return `tokens` with each TeX command and its arguments replaced, the innermost first."""
    places = [at for at, each in enumerate(tokens) if each.kind == "TEX"]
    if len(places) > _MOST_COMMANDS:
        raise tokens[places[-1]].span.error(f"A line may have {_MOST_COMMANDS} TeX commands.")
    for place in reversed(places):
        command = tokens[place]
        end = _group_end(tokens, place + 1, command)
        first = tokens[place + 1 : end + 1]
        if command.text == r"\dot":
            plain = rate_of(spelling(first[1:-1]), command.span.to(first[-1].span))
        else:
            middle, end = end, _group_end(tokens, end + 1, command)
            plain = _fraction(command, first, tokens[middle + 1 : end + 1])
        tokens = [*tokens[:place], *plain, *tokens[end + 1 :]]
    return tokens
