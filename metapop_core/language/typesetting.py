"""Typesets equations in TeX. The input is parsed names and numbers, never a user's raw text."""

import re

from metapop_core.language.operations import DERIVATIVES
from metapop_core.language.program import Program
from metapop_core.language.syntax import Statement, Term
from metapop_core.language.vocabulary import GREEK
from metapop_core.wording import tex

# Operator precedence, from the loosest to the tightest.
_EITHER, _BOTH, _COMPARISON, _SUM, _NEGATIVE, _PRODUCT, _POWER, _ATOM = range(8)
_RELATIONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_NABLAS = {"laplacian": r"\nabla^2", "grad": r"\nabla", "div": r"\nabla \cdot"}
_BETWEEN = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}


def _word(word: str) -> str:
    if word in GREEK:
        return rf"\{word} "
    return word if len(word) == 1 or word.isdecimal() else rf"\mathit{{{word}}}"


def symbol(name: str, time: str = "") -> str:
    """Return a name in TeX. mu_N and r2 get a subscript, which a `time` such as t+1 joins."""
    stem, *indices = filter(None, re.split(r"_|(?<=[^\d_])(?=\d+$)", name))
    subscript = ",".join(filter(None, [*map(_word, indices), time]))
    return f"{{{_word(stem)}_{{{subscript}}}}}" if subscript else f"{{{_word(stem)}}}"


def _in_brackets(text: str) -> str:
    """Brackets that stretch are too tall for one line, where a browser has no font for maths."""
    return rf"\left({text}\right)" if r"\frac" in text else f"({text})"


class _Typesetter:
    """Sets the terms of one statement of a `program`."""

    def __init__(self, program: Program, statement: Statement) -> None:
        self._head = statement.head
        self._is_flow = program.is_flow
        self._d = r"\partial " if program.count(*DERIVATIVES) else "d"
        self._variables = {each.head.name for each in program.equations} - set(self._head.arguments)
        self._ahead = program.equations[0].head.ahead

    def line(self, expression: Term | None) -> str:
        """Return the whole statement."""
        head = self._head
        name = symbol(head.name)
        if expression is None:
            return rf"{name} \text{{ may be negative}}"
        left = {
            "rate": self._rate(head.name),
            "next_value": self._at(head.name, lag=-1),
            "start": f"{name}(0)",
            "function": f"{name}({', '.join(map(symbol, head.arguments))})",
        }.get(head.kind, name)
        if head.is_change:
            left += f" - {self._at(head.name, lag=0)}"
        return f"{left} = {self._set(expression)[0]}"

    def _rate(self, name: str) -> str:
        return rf"\frac{{{self._d}{symbol(name)}}}{{{self._d}t}}"

    def _at(self, name: str, lag: int) -> str:
        """Return a variable as it was `lag` steps ago."""
        if self._is_flow:
            return self._rate(name) if lag else symbol(name)
        offset = self._ahead - 1 - lag
        return symbol(name, f"t{offset:+d}" if offset else "t")

    def _bracketed(self, term: Term, least: int) -> str:
        text, tightness = self._set(term)
        return text if tightness >= least else _in_brackets(text)

    def _set(self, term: Term) -> tuple[str, int]:
        """Return a term in TeX, and its precedence."""
        is_variable = term.kind in ("name", "lagged") and term.text in self._variables
        if term.kind == "start" or (is_variable and self._head.kind == "start"):
            return f"{symbol(term.text)}(0)", _ATOM
        if is_variable:
            return self._at(term.text, int(term.value)), _ATOM
        match term.kind:
            case "number":
                mantissa, _, exponent = f"{term.value:.12g}".partition("e")
                if exponent:
                    return rf"{mantissa} \times 10^{{{int(exponent)}}}", _PRODUCT
                return mantissa, _ATOM
            case "name" | "given":
                return symbol(term.text), _ATOM
            case "call":
                return self._call(term)
            case "own_call":
                return symbol(term.text) + self._arguments(term), _ATOM
            case "negative":
                return f"-{self._bracketed(term.parts[0], _PRODUCT)}", _NEGATIVE
        return self._operator(term.text, *term.parts)

    def _arguments(self, term: Term) -> str:
        return _in_brackets(r",\ ".join(self._set(each)[0] for each in term.parts))

    def _call(self, term: Term) -> tuple[str, int]:
        name = term.text
        if name == "if":
            condition, then, otherwise = (self._set(each)[0] for each in term.parts)
            cases = rf"{then} & \text{{if }} {condition} \\ {otherwise} & \text{{otherwise}}"
            return rf"\begin{{cases}} {cases} \end{{cases}}", _EITHER
        if name == "d/dt":
            return self._rate(term.parts[0].text), _POWER
        if name.startswith("d/d"):
            square = "^2" if len(name) > len("d/dx") else ""
            top = rf"\partial{square} {self._bracketed(term.parts[0], _ATOM)}"
            return rf"\frac{{{top}}}{{\partial {name[-1]}{square}}}", _POWER
        if name in _NABLAS:
            return f"{_NABLAS[name]} {self._bracketed(term.parts[0], _ATOM)}", _POWER
        if name == "exp" and term.depth <= 5:
            return f"e^{{{self._set(term.parts[0])[0]}}}", _POWER
        if name == "sqrt":
            return rf"\sqrt{{{self._set(term.parts[0])[0]}}}", _POWER
        if name in _BETWEEN:
            opening, closing = _BETWEEN[name]
            return rf"\left{opening}{self._set(term.parts[0])[0]}\right{closing}", _ATOM
        return rf"\operatorname{{{'ln' if name == 'log' else name}}}{self._arguments(term)}", _ATOM

    def _operator(self, sign: str, left: Term, right: Term) -> tuple[str, int]:
        if sign in ("and", "or"):
            level = _BOTH if sign == "and" else _EITHER
            first, second = (self._bracketed(each, _BOTH) for each in (left, right))
            return rf"{first} \text{{ {sign} }} {second}", level
        if sign in _RELATIONS:
            first, second = (self._bracketed(each, _SUM) for each in (left, right))
            return f"{first} {_RELATIONS[sign]} {second}", _COMPARISON
        if sign in ("+", "-"):
            return f"{self._bracketed(left, _SUM)} {sign} {self._bracketed(right, _PRODUCT)}", _SUM
        if sign == "/":
            return rf"\frac{{{self._set(left)[0]}}}{{{self._set(right)[0]}}}", _POWER
        if sign == "^":
            return f"{{{self._bracketed(left, _ATOM)}}}^{{{self._set(right)[0]}}}", _POWER
        second = self._bracketed(right, _PRODUCT)
        first, tightness = self._set(left)
        if tightness <= _SUM:
            first = _in_brackets(first)
        # Side by side, two words or two numbers would read as one, and 2 and ½ as a mixed number.
        has_words = re.search(r"\\mathit|\\operatorname", first + second) and second[0] != "("
        needs_a_dot = has_words or second[0].isdecimal() or second.startswith(r"\frac")
        between = r" \cdot " if needs_a_dot else r"\, "
        return first + between + second, _NEGATIVE if tightness == _NEGATIVE else _PRODUCT


def typeset_statements(program: Program) -> list[str]:
    """Return all but the parameters in TeX, to show how each statement was read."""
    names = [each.name for each in program.parameters]
    return [
        _Typesetter(program, each).line(each.expression)
        for each in program.statements
        if each.head.name not in names
    ]


def typeset(program: Program, values: tuple[float, ...]) -> list[str]:
    """Return the statements in TeX, then the parameters' `values`, three to a line."""
    names = [each.name for each in program.parameters]
    lines = typeset_statements(program)
    settings = [f"{symbol(name)} = {tex(value)}" for name, value in zip(names, values, strict=True)]
    return lines + [r", \quad ".join(settings[at : at + 3]) for at in range(0, len(settings), 3)]
