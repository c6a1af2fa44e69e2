"""What to tell a user of a token at which the grammar stops."""

import re

from metapop_core.errors import quoted
from metapop_core.language.mistakes import EquationError, Mend
from metapop_core.language.notation import OPERAND_ENDS
from metapop_core.language.tokens import Token
from metapop_core.language.vocabulary import FUNCTIONS


def _unclosed_bracket(tokens: list[Token]) -> Token | None:
    opened = []
    for token in tokens:
        if token.kind == "OPEN":
            opened.append(token)
        elif token.kind == "CLOSE" and opened:
            opened.pop()
    return opened[-1] if opened else None


def _comma_in_number(tokens: list[Token]) -> EquationError | None:
    """Return the error for `tokens` that begin like 0,5 or 1,000, with each possible reading."""
    parts = tokens[:1]
    for comma, digits in zip(tokens[1::2], tokens[2::2], strict=False):
        if not (comma.kind == "COMMA" and parts[-1].touches(comma) and comma.touches(digits)):
            break
        parts.append(digits)
    written = ",".join(each.text for each in parts)
    readings = []
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", written):
        readings.append(written.replace(",", ""))
    if re.fullmatch(r"\d+,\d+", written):
        readings.append(written.replace(",", "."))
    if not readings:
        return None
    span = parts[0].span.to(parts[-1].span)
    return span.error(
        f"Write thousands with no comma, and decimals with a point: {' or '.join(readings)}.",
        *(Mend(f"Write {each}", (span.replaced_by(each),)) for each in readings),
    )


def unexpected(tokens: list[Token], token: Token | None) -> EquationError:
    """Return what to say of a `token` that cannot stand where it does, or of the line's end."""
    before = tokens if token is None else tokens[: tokens.index(token)]
    span = (token or tokens[-1]).span
    last = before[-1] if before else None
    follows_operand = last is not None and last.kind in OPERAND_ENDS
    if last and last.kind == "PREFIX" and last.text in FUNCTIONS:
        example = FUNCTIONS[last.text].examples[0]
        return last.span.error(f"{last.text} is a function. Write {last.text}({example}).")
    if token is None and not follows_operand:
        problem = (
            f"The line ends after {quoted(tokens[-1].text)}, where a number or name should be."
        )
    elif token is None and (bracket := _unclosed_bracket(tokens)):
        return bracket.span.error("This bracket is never closed. Add a ).")
    elif token is None or token.kind in ("IF", "THEN", "ELSE"):
        problem = (
            "Write a choice as: if N > 1 then 0.5 else 0. Within a sum, put brackets round it."
        )
    elif token.kind == "CLOSE" and _unclosed_bracket(before) is None:
        problem = "This bracket closes nothing. Remove it, or add a ( before it."
    elif token.kind == "COMMA" and (error := _comma_in_number(tokens[len(before) - 1 :])):
        return error
    elif token.kind == "COMMA" and follows_operand:
        problem = "A comma only parts a function's arguments. Write decimals with a point: 0.5."
    elif token.kind == "EQUAL":
        problem = "A statement has one =. To compare, write ==."
    elif token.kind in ("PRIME", "OFFSET"):
        problem = "Only a variable has other values in time. Give it an equation."
    elif token.kind == "SIGN":
        problem = "Write a derivative as du/dx, ∂u/∂x or ∂²u/∂x²."
    elif token.kind == "DOTS":
        problem = "Write a range as r = 2 in 1..5."
    else:
        problem = f"A number or a name should come before {quoted(token.text)}."
    return span.error(problem)
