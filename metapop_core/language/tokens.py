"""Cuts a line of typed equations into numbers, words and signs. It knows no names yet."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from metapop_core.errors import quoted
from metapop_core.language.mistakes import Span
from metapop_core.language.vocabulary import DISTRIBUTIONS

_LETTER = "A-Za-zΑ-Ωα-ωµϕϵϑ"
_DOTTED = "ȦȧḂḃĊċḊḋĖėḞḟĠġḢḣİṀṁṄṅȮȯṖṗṘṙṠṡṪṫẆẇẊẋẎẏŻż"
_TOKEN = re.compile(
    "|".join(
        f"(?P<{kind}>{pattern})"
        for kind, pattern in {
            # TeX's spaces and dollars, and the sizes of its brackets, say nothing.
            "SPACE": r"[ \t\u00a0\u2009$]+|\\(left|right)\b|\\[,! ]",
            "TIMES": r"\*(?!\*)|[×·⋅∗•]|\\(cdot|times)(?![a-z])",
            "TEX": r"\\([dt]?frac|dot)(?![a-z])",
            "SIGN": r"[√∇∆∂]|\\(partial|nabla)(?![a-z])",
            "DOTTED": rf"([{_DOTTED}]|[{_LETTER}]\u0307)[0-9_₀-₉]*",
            # With an operand after it, % would be a remainder.
            "PERCENT": r"([0-9]+\.?[0-9]*|\.[0-9]+) ?%(?! *(?!in )[\w(])",
            "NUMBER": r"([0-9]+\.(?!\.)[0-9]*|\.[0-9]+|[0-9]+)([eE][-+−]?[0-9]+)?",
            "DRAWN": rf"[~∼] *(?P<distribution>{'|'.join(DISTRIBUTIONS)})(?= *\()",
            # A subscript with an offset in time ends the word: N_{t+1} and Nₜ₊₁.
            "WORD": rf"\\?[{_LETTER}](_\{{[{_LETTER}0-9,∞ ]+\}}|[{_LETTER}0-9_₀-₉ₜₙ∞])*",
            "OFFSET": r"(?<=_)\{ *[tn] *[-+−–] *[0-9]+ *\}|(?<=[ₜₙ])[₊₋][₀-₉]+",
            "SUPERSCRIPT": "⁻?[⁰¹²³⁴-⁹]+",
            "PRIME": "['′’]",
            "PLUS": r"\+",
            "MINUS": "[-−–]",
            "POWER": r"\^|\*\*",
            "OVER": "[/÷]",
            "COMPARE": "[<>=!]=|[<>≤≥≠]",
            "EQUAL": "=",
            "DOTS": r"\.\.",
            "OPEN": r"[(\[{]",
            "CLOSE": r"[)\]}]",
            "BAR": r"\|",
            "COMMA": ",",
            "SEMICOLON": ";",
        }.items()
    )
)
_PLAIN_SIGNS = {"MINUS": "-", "TIMES": "*", "OVER": "/", "POWER": "^", "PRIME": "'"}
_RESPELT = {"≤": "<=", "≥": ">=", "≠": "!=", r"\partial": "∂", r"\nabla": "∇"}
_ADVICE_BY_CHARACTER = {
    "%": "Write a share, such as 0.05; or mod(t, 10) for a remainder.",
    "~": "After ~ comes Poisson(m), Binomial(n, p), Normal(mean, sd) or Uniform(a, b).",
    "&": "Write and.",
    "∫": (
        "Write ∫ k(x - y) f(N(y)) dy as convolve(f(N), gaussian(s)). For a kernel k like "
        "e^(-|x|/a) write exponential(a); there are also cauchy(a) and tophat(r). For an integral "
        "over all space, multiply mean(N) by its size."
    ),
    "∑": "Write mean(N) for all patches, or around(N) for the neighbours.",
    "∞": "Write a large number, such as 1e9.",
}


class Token(NamedTuple):
    """A piece of a line. Signs that mean the same have the same `text`."""

    kind: str
    text: str
    span: Span
    value: float = 0.0  # of a number or an offset; of a name, how many steps ago it is meant

    def touches(self, following: "Token") -> bool:
        """Whether no space lies between this token and the `following`."""
        return self.span.end == following.span.column


def _number(text: str, span: Span) -> Token:
    value = float(unicodedata.normalize("NFKC", text).replace("−", "-"))
    if not math.isfinite(value) or abs(value) > 1e100:
        raise span.error("This number is too large.")
    return Token("NUMBER", text, span, value)


def _word(text: str) -> str:
    """Return a word in one spelling: N₁ is N1, N_{12} is N_12, L∞ is L_inf, and µ is μ."""
    plain = re.sub(r"[\\{}, ]", "", text).replace("ₜ", "_t").replace("ₙ", "_n")
    return unicodedata.normalize("NFKC", re.sub("_?∞", "_inf", plain))


def rate_of(name: str, span: Span) -> list[Token]:
    """Return the tokens of dN/dt, for a `name` that has a dot above it."""
    return [Token("WORD", f"d{name}", span), Token("OVER", "/", span), Token("WORD", "dt", span)]


def _offset(text: str, span: Span, word: Token) -> Iterator[Token]:
    """Yield the `word` with its letter for time, then the offset from that time."""
    plain = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).strip("{}").replace(" ", "")
    letter = plain[0] if plain[0].isalpha() else ""
    yield word._replace(text=word.text + letter)
    yield Token("OFFSET", plain.removeprefix(letter), span, float(plain.removeprefix(letter)[:99]))


def _exponent(text: str, span: Span) -> Iterator[Token]:
    """Yield raised digits as a power. The brackets tell that the exponent ends with them."""
    yield Token("POWER", "^", span)
    yield Token("OPEN", "(", span)
    if text[0] == "⁻":
        yield Token("MINUS", "-", span)
    yield _number(unicodedata.normalize("NFKC", text.lstrip("⁻")), span)
    yield Token("CLOSE", ")", span)


def _drawn_from(distribution: str, span: Span) -> Iterator[Token]:
    """Yield ~ Poisson as = poisson. N stays N, since books give it a variance and not an sd."""
    yield Token("EQUAL", "=", span._replace(end=span.column + 1))
    name = span._replace(column=span.end - len(distribution))
    yield Token("FUNCTION", DISTRIBUTIONS[distribution], name)


def tokens_of(code: str, line: int) -> list[Token]:
    """Return the tokens of a `line` without its comment, or raise `EquationError`."""
    tokens: list[Token] = []
    position = 0
    while position < len(code):
        match = _TOKEN.match(code, position)
        if match is None:
            character = code[position]
            # ∇.(a∇c) has a full stop for its dot, and a sentence may end with one.
            if character == "." and tokens and tokens[-1].text == "∇":
                tokens.append(Token("TIMES", "*", Span(line, position + 1, position + 2)))
            elif character != "." or code[position + 1 :].strip():
                shown = quoted(character) if character.isprintable() else f"U+{ord(character):04X}"
                advice = _ADVICE_BY_CHARACTER.get(character, "Put # before a comment.")
                span = Span(line, position + 1, position + 2)
                raise span.error(f"{shown} has no meaning here. {advice}")
            position += 1
            continue
        kind, text = str(match.lastgroup), match[0]
        span = Span(line, position + 1, match.end() + 1)
        position = match.end()
        if kind == "NUMBER":
            tokens.append(_number(text, span))
        elif kind == "PERCENT":
            share = _number(f"{text.rstrip('% ')}e-2", span)
            tokens.append(share._replace(text=repr(share.value)))
        elif kind == "DOTTED":
            tokens += rate_of(_word(unicodedata.normalize("NFD", text).replace("\u0307", "")), span)
        elif kind == "WORD":
            tokens.append(Token(kind, _word(text), span))
        elif kind == "DRAWN":
            tokens += _drawn_from(match["distribution"], span)
        elif kind == "OFFSET":
            tokens += _offset(text, span, tokens.pop())
        elif kind == "SUPERSCRIPT":
            tokens += _exponent(text, span)
        elif kind != "SPACE":
            tokens.append(Token(kind, _PLAIN_SIGNS.get(kind, _RESPELT.get(text, text)), span))
    return tokens


def spelling(tokens: list[Token]) -> str:
    """Return tokens as text for a pattern to match: all brackets round, and almost no spaces."""
    text = ""
    for previous, token in zip([None, *tokens], tokens, strict=False):
        if previous and {previous.kind, token.kind} <= {"WORD", "NUMBER"}:
            text += " "
        text += {"OPEN": "(", "CLOSE": ")"}.get(token.kind, token.text)
    return text


def closing_place(tokens: list[Token], opening: int) -> int | None:
    """Return the place of the bracket that closes the one at `opening`, if any does."""
    depth = 0
    for place in range(opening, len(tokens)):
        depth += (tokens[place].kind == "OPEN") - (tokens[place].kind == "CLOSE")
        if depth == 0:
            return place
    return None
