"""Typesets equations in TeX. The input is parsed names and numbers, never a user's raw text."""

import re

from metapop_core.language.program import Program
from metapop_core.language.syntax import Statement, Term
from metapop_core.wording import tex

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi"
    "|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
# Operator precedence, from the loosest to the tightest.
_SUM, _NEGATIVE, _PRODUCT, _POWER, _ATOM = range(5)


def _word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return rf"\{word} "
    return word if len(word) == 1 or word.isdecimal() else rf"\mathit{{{word}}}"


def symbol(name: str) -> str:
    """A name in TeX: mu_N and r2 get a subscript."""
    stem, *indices = filter(None, re.split(r"_|(?<=[^\d_])(?=\d+$)", name))
    if not indices:
        return f"{{{_word(stem)}}}"
    return f"{{{_word(stem)}_{{{','.join(map(_word, indices))}}}}}"


def _in_brackets(text: str) -> str:
    """Put `text` in brackets, which stretch only around a fraction.

    In a browser without a maths font, stretching brackets are too tall for a single line.
    """
    return rf"\left({text}\right)" if r"\frac" in text else f"({text})"


def _bracketed(term: Term, least: int) -> str:
    text, tightness = _set(term)
    return text if tightness >= least else _in_brackets(text)


def _call(term: Term) -> tuple[str, int]:
    arguments = [_set(each)[0] for each in term.parts]
    match term.text:
        case "exp" if term.depth <= 5:
            return f"e^{{{arguments[0]}}}", _POWER
        case "sqrt":
            return rf"\sqrt{{{arguments[0]}}}", _POWER
        case "abs":
            return rf"\left|{arguments[0]}\right|", _ATOM
    name = "ln" if term.text == "log" else term.text
    inside = r",\ ".join(arguments)
    return rf"\operatorname{{{name}}}{_in_brackets(inside)}", _ATOM


def _set(term: Term) -> tuple[str, int]:
    """Return a term in TeX, and the precedence of its outermost operator."""
    match term.kind:
        case "number":
            mantissa, _, exponent = f"{term.value:.12g}".partition("e")
            if exponent:
                return rf"{mantissa} \times 10^{{{int(exponent)}}}", _PRODUCT
            return mantissa, _ATOM
        case "name":
            return symbol(term.text), _ATOM
        case "call":
            return _call(term)
        case "negative":
            return f"-{_bracketed(term.parts[0], _PRODUCT)}", _NEGATIVE
    left, right = term.parts
    match term.text:
        case "+" | "-":
            return f"{_set(left)[0]} {term.text} {_bracketed(right, _PRODUCT)}", _SUM
        case "/":
            return rf"\frac{{{_set(left)[0]}}}{{{_set(right)[0]}}}", _POWER
        case "^":
            return f"{{{_bracketed(left, _ATOM)}}}^{{{_set(right)[0]}}}", _POWER
    second = _bracketed(right, _PRODUCT)
    first, tightness = _set(left)
    if tightness == _SUM:
        first = _in_brackets(first)
    # Side by side, two words or two numbers would read as one, and 2 and ½ as a mixed number.
    has_words = re.search(r"\\mathit|\\operatorname", first + second) and second[0] != "("
    needs_a_dot = has_words or second[0].isdecimal() or second.startswith(r"\frac")
    sign = r" \cdot " if needs_a_dot else r"\, "
    return first + sign + second, _NEGATIVE if tightness == _NEGATIVE else _PRODUCT


def _line(statement: Statement) -> str:
    name = symbol(statement.name)
    forms = {"rate": rf"\frac{{d{name}}}{{dt}}", "next_value": rf"{name}\text{{′}}"}
    left = forms.get(statement.kind, name)
    return f"{left} = {_set(statement.expression)[0]}"


def typeset_statements(program: Program) -> list[str]:
    """Return a line of TeX for each shorthand and each equation, leaving out the parameters."""
    names = [each.name for each in program.parameters]
    return [
        _line(each)
        for each in program.statements
        if each.kind != "typical" and each.name not in names
    ]


def typeset(program: Program, values: tuple[float, ...]) -> list[str]:
    """Return lines of TeX: the statements, then the parameters' `values`, three to a line."""
    names = [each.name for each in program.parameters]
    lines = typeset_statements(program)
    settings = [f"{symbol(name)} = {tex(value)}" for name, value in zip(names, values, strict=True)]
    return lines + [r", \quad ".join(settings[at : at + 3]) for at in range(0, len(settings), 3)]
