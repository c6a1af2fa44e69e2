"""Refuses the boundary conditions that books print beside an equation, since they are settings."""

import re

from metapop_core.language.mistakes import Mend
from metapop_core.language.tokens import Token, spelling

_AT_THE_BOUNDARY = r"(?P<left>[^=]+)=(?P<right>.*?) ?\b(at|on) (the )?(boundar(y|ies)|edges?)"
_AT_A_POSITION = r"(?P<left>[^=]+)=(?P<right>.*?) ?\bat [xy]=.*"
# As u(0,t) or u(L,t), but not the u(x,t) of an equation. A function's arguments are no numbers.
_AT_AN_END = r"(?P<left>[^=]+)\((?P<end>(?!x,)\w+),t\)=(?P<right>.*)"
_LONGEST = 40  # tokens


def _edges_in(statement: list[Token], variables: set[str]) -> str | None:
    """Return the boundary that a statement asks for; "" if there is no such, None if it is no
    boundary condition."""
    written = spelling(statement) if len(statement) <= _LONGEST else ""
    patterns = (_AT_THE_BOUNDARY, _AT_A_POSITION, _AT_AN_END)
    match = next(filter(None, (re.fullmatch(each, written) for each in patterns)), None)
    if match is None:
        return None
    left, right = match["left"], match["right"]
    is_slope = bool(re.fullmatch(r"[d∂]\w+/[d∂][xyn]|\w+_[xy]|\w+'", left))
    end = match.groupdict().get("end")
    if end and not (is_slope or left in variables or end.isdecimal()):
        return None
    if re.fullmatch(rf"{re.escape(left)}\(\w+,t\)", right):
        return "periodic"
    if not re.fullmatch(rf"({re.escape(left)}\(\w+,t\)=)?0(\.0*)?", right):
        return ""
    return "reflecting" if is_slope else "absorbing" if left.isidentifier() else ""


def refuse_boundary_conditions(statements: list[list[Token]]) -> None:
    """Raise `EquationError` if any of the `statements` is like u = 0 at boundary, or u(0,t) = 0."""
    rates = (re.match(r"[d∂](\w+).*/[d∂]t=|(\w+)_t=", spelling(each[:12])) for each in statements)
    variables = {each[1] or each[2] for each in rates if each}
    asked = {
        each[0].span.to(each[-1].span): edges
        for each in statements
        if (edges := _edges_in(each, variables)) is not None
    }
    if not asked:
        return
    problem = (
        "The edges are a setting, not a line. Remove it, and choose the boundary: absorbing edges "
        "hold the density beyond them at 0, and reflecting ones let nothing through."
    )
    first, edges = next(iter(asked.items()))
    if not edges or len(set(asked.values())) > 1:
        raise first.error(f"{problem} All edges are alike, and none can hold another value.")
    removals = tuple(span.replaced_by("") for span in asked)
    raise first.error(problem, Mend(f"Choose {edges} edges", removals, (("boundary", edges),)))


def refuse_extent(piece: list[Token]) -> None:
    """Raise `EquationError` if the `piece` of a line after a comma is like 0 < x < L."""
    if len(piece) <= _LONGEST and re.fullmatch(r"[^<=]+<=?[xy]<=?[^<=]+", spelling(piece)):
        span = piece[0].span.to(piece[-1].span)
        raise span.error(
            "The extent of space is a setting. Remove this with its comma, and choose the size: "
            "a chain of n cells is n times cell_size long."
        )
