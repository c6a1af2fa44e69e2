"""Remarks on a text that is valid, but may not mean what its author thinks."""

import re
from collections.abc import Iterator

from metapop_core.language.declarations import lagged_name
from metapop_core.language.heads import as_rates
from metapop_core.language.mistakes import Mend, Remark, added_lines
from metapop_core.language.operations import DERIVATIVES
from metapop_core.language.program import Program
from metapop_core.language.stencils import Cells

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def rate_mends(program: Program) -> tuple[Mend, ...]:
    """Return the two ways to settle what N' means; none if the text has no primes."""
    primed = [each.head for each in program.equations if each.head.spelling.endswith("'")]
    if not primed:
        return ()
    name = primed[0].name
    spelt_out = tuple(each.span.replaced_by(f"{each.name}[t+1]") for each in primed)
    return Mend(f"Write d{name}/dt", as_rates(primed)), Mend(f"Keep it: {name}[t+1]", spelt_out)


def prime_remark(program: Program, reason: str) -> Remark:
    """Return the remark that N' may have been meant as a rate, for some `reason`."""
    head = next(each.head for each in program.equations if each.head.spelling.endswith("'"))
    name = head.name
    return Remark(
        f"Line {head.span.line}: {name}′ is read as the next generation's value, not as a rate, "
        f"{reason}. For a rate write d{name}/dt.",
        rate_mends(program),
    )


def _slider(name: str) -> Mend:
    return Mend(f"Add a slider for {name}", (added_lines(f"{name} = 1"),))


def _on_words(program: Program) -> Iterator[Remark]:
    """Yield remarks on names that mean something else here than in many textbooks."""
    variables = {each.head.name for each in program.equations}
    has_neighbours = program.count("around", "diffuse") > 0
    for term in program.terms():
        line = f"Line {term.span.line}:"
        words = [(each.kind, each.text) for each in term.parts]
        if (term.kind, term.text) == ("given", "k") and not has_neighbours:
            yield Remark(
                f"{line} k is the number of neighbours, until you define it.", (_slider("k"),)
            )
        elif term.kind == "given" and term.text in ("x", "y") and variables & {"x", "y"}:
            yield Remark(f"{line} {term.text} has no equation, so it is a position in space.")
        elif term.text in _COMPARISONS and ("given", "habitat") in words:
            yield Remark(
                f"{line} habitat is the map's value over its mean, so an average cell has 1. "
                "Without a map it is 1 everywhere."
            )
        elif term.text == "^" and words[0] == ("name", "e") and term.parts[1].constant is None:
            base, exponent = term.parts
            opening = base.span._replace(end=exponent.span.column).replaced_by("exp(")
            mend = Mend("Write exp", (opening, exponent.span.bracketed()[1]))
            yield Remark(f"{line} e is the one that you defined, and not 2.718….", (mend,))


def _on_starts(program: Program) -> Iterator[Remark]:
    used = {term.text for term in program.terms() if term.kind == "name"}
    stated = program.stated_starts
    for equation in program.equations:
        name = equation.head.name
        unused = [each.name for each in program.parameters if each.name not in used]
        has_lags = lagged_name(name, 1) in program.variables
        for second in (each for each in unused if has_lags and re.fullmatch(f"{name}_?1", each)):
            yield Remark(f"{second} is not used: {name}(0) also stands for the steps before it.")
        if name in stated:
            continue
        if meant := next((each for each in unused if re.fullmatch(f"{name}_?0", each)), None):
            mend = Mend(f"Start at {meant}", (added_lines(f"{name}(0) = {meant}"),))
            yield Remark(f"{meant} is not used. To start there, add {name}(0) = {meant}.", (mend,))
        elif stated:
            mend = Mend(f"Start {name} at 0", (added_lines(f"{name}(0) = 0"),))
            yield Remark(f"No line gives {name}(0), so {name} starts at 1.", (mend,))


def text_remarks(program: Program, cells: Cells) -> list[Remark]:
    """Return the remarks on a `program` as written, in a space with these `cells`."""
    remarks = [*_on_words(program), *_on_starts(program)]
    if program.count(*DERIVATIVES) and rate_mends(program):
        remarks.insert(0, prime_remark(program, "although the text has a derivative in space"))
    sizes = [each.head for each in program.statements if each.head.name == "cell_size"]
    if sizes and cells.steps and program.count(*DERIVATIVES, "convolve"):
        remarks.append(
            Remark(
                f"Line {sizes[0].span.line}: the map's own cells, {abs(cells.steps[0]):,.4g} wide, "
                "take the place of cell_size in derivatives and kernels."
            )
        )
    return list(dict.fromkeys(remarks))
