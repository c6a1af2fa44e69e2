"""Rewrites the notations of textbooks as the few tokens that the grammar knows.

Derivatives and ∇ become functions, words become names, and N[t-1] becomes one token with its lag.
"""

import re
from collections.abc import Iterator

from metapop_core.language.heads import Head
from metapop_core.language.mistakes import EquationError, Mend, Span
from metapop_core.language.tokens import Token, closing_place, spelling
from metapop_core.language.vocabulary import GREEK
from metapop_core.language.words import Names, UnknownWordError

LONGEST_LAG = 8
OPERAND_ENDS = ("NUMBER", "NAME", "GIVEN", "LAGGED", "START", "CLOSE")
_SIGNS = {"√": "sqrt", "∆": "laplacian", "∇": "grad"}
_DELAY = (
    "A rate cannot have a delay such as {}. A chain of stages comes close: let dM/dt = "
    "(N - M)/tau follow N, and use M for the delayed N. More stages make the delay sharper."
)


def _square_length(tokens: list[Token], place: int) -> int:
    """Return how many tokens from `place` on say "squared"; 0 if they do not."""
    return next((n for n in (2, 4) if spelling(tokens[place : place + n]) in ("^2", "^(2)")), 0)


def _call(name: str, operand: list[Token], span: Span) -> list[Token]:
    """Return the tokens of a function, with its `operand` in brackets if it has one."""
    if not operand:
        return [Token("FUNCTION", name, span)]
    opening = span._replace(end=operand[0].span.column)
    closing = span._replace(column=span.end)
    return [
        Token("FUNCTION", name, opening),
        *(Token("OPEN", "(", opening), *operand, Token("CLOSE", ")", closing)),
    ]


def _part_of(word: Token, start: int, end: int) -> Token:
    """Return some letters of a `word`. Where its spelling was tidied, columns are only near."""
    line, column, last = word.span
    stop = last if end == len(word.text) else min(column + end, last)
    return word._replace(
        text=word.text[start:end], span=Span(line, min(column + start, stop), stop)
    )


class Notation:
    """Reads the right-hand sides of one text. Words that it cannot place collect in `unknown`."""

    def __init__(self, heads: list[Head]) -> None:
        equations = [each for each in heads if each.is_equation]
        self._defined = {each.name for each in heads if each.kind not in ("start", "signed")}
        self._variables = {each.name for each in equations}
        self._functions = {each.name for each in heads if each.kind == "function"}
        self._first = equations[0] if equations else None
        self._is_flow = any(each.kind == "rate" for each in equations)
        self._letters = {"t", *(each.letter for each in equations)}
        self._dated = {f"{name}_{each}": name for name in self._defined for each in self._letters}
        for head in equations:
            if head.spelling.startswith(f"{head.name}{head.letter}+"):
                self._dated[head.name + head.letter] = head.name
        if self._is_flow:  # There u_t is a derivative.
            self._dated = {}
        self.names = Names(self._defined, self._dated)
        self.unknown: list[tuple[Token, bool]] = []

    def ahead_in(self, head: Head) -> int:
        """Return by how many steps the value that `head` helps to make lies ahead of t."""
        return (head if head.is_equation else self._first or head).ahead

    def tokens_for(self, head: Head) -> list[Token]:
        """Return the body of `head` in the grammar's tokens."""
        names = self.names
        if head.arguments:
            names = Names({*self._defined, *head.arguments}, self._dated)
        tokens = self._with_derivatives(list(head.body))
        tokens = list(self._with_names(tokens, names))
        tokens = list(self._with_times(tokens, head))
        return self._with_calls(list(_with_bars(tokens)), head)

    def _denominator(self, tokens: list[Token], over: int) -> tuple[str, int] | None:
        """Return the axis in /dx or /∂x at the place `over`, and the place after it."""
        texts = [each.text for each in tokens[over + 1 : over + 3]]
        if texts[:1] == ["∂"] and texts[1:] in (["x"], ["y"], ["t"]):
            return texts[1], over + 3
        if texts[:1] in (["dx"], ["dy"], ["dt"]) and texts[0] not in self._defined:
            return texts[0][1], over + 2
        return None

    def _with_derivatives(self, tokens: list[Token]) -> list[Token]:
        done: list[Token] = []
        place = 0
        while place < len(tokens):
            token = tokens[place]
            found = self._denominator(tokens, place) if token.kind == "OVER" else None
            if found:
                axis, place = found
                square = _square_length(tokens, place)
                place += square
                done = self._ending_in_derivative(done, axis, bool(square), tokens[place - 1].span)
            elif token.text == "∇":
                square = _square_length(tokens, place + 1)
                has_dot = spelling(tokens[place + 1 : place + 2]) == "*"
                place += 1 + square + has_dot
                name = "laplacian" if square else "div" if has_dot else "grad"
                done.append(Token("FUNCTION", name, token.span.to(tokens[place - 1].span)))
            else:
                done += self._by_subscript(token) or [token]
                place += 1
        return done

    def _by_subscript(self, token: Token) -> list[Token]:
        """Return a word such as Du_xx as a derivative, or a sign such as √ as a function."""
        if token.text in _SIGNS:
            return _call(_SIGNS[token.text], [], token.span)
        match = re.fullmatch(r"(.+)_(xx|yy|x|y)", token.text) if token.kind == "WORD" else None
        if match is None or token.text in self._defined:
            return []
        for start in range(match.end(1)):
            if match[1][start:] in self._variables:
                operand = _part_of(token, start, match.end(1))
                span = operand.span.to(token.span)
                factor = [_part_of(token, 0, start)] if start else []
                return factor + _call(f"d/d{match[2]}", [operand], span)
        return []

    def _ending_in_derivative(
        self, before: list[Token], axis: str, is_second: bool, last: Span
    ) -> list[Token]:
        """Return the tokens `before` a denominator, with their numerator made a derivative."""
        for mark in reversed(range(max(len(before) - 200, 0), len(before))):
            word = before[mark]
            square = _square_length(before, mark + 1)
            operand = before[mark + 1 + square :]
            cut = len(word.text) - 1
            if word.kind == "WORD" and not operand and not square and word.text != "d":
                # The d may be joined to a factor before it and to the name after it: vdw/dx.
                cuts = [at for at, letter in enumerate(word.text[:-1]) if letter == "d"]
                cut = next((at for at in cuts if word.text[at + 1 :] in self._defined), -1)
                cut = cut if cut >= 0 or not cuts else cuts[0]
                operand = [_part_of(word, cut + 1, len(word.text))]
            if word.kind not in ("WORD", "SIGN") or cut < 0 or word.text[cut] not in "d∂":
                continue
            bracket = 1 if operand and operand[0].kind == "WORD" else 0
            is_whole = (
                len(operand) <= bracket or closing_place(operand, bracket) == len(operand) - 1
            )
            if is_whole and bool(square) == is_second:
                factor = [_part_of(word, 0, cut)] if cut else []
                span = _part_of(word, cut, len(word.text)).span.to(last)
                name = f"d/d{axis * (1 + is_second)}"
                return [*before[:mark], *factor, *_call(name, operand, span)]
        raise last.error("Write a derivative as du/dx, ∂u/∂x or ∂²u/∂x².")

    def _with_names(self, tokens: list[Token], names: Names) -> Iterator[Token]:
        for place, token in enumerate(tokens):
            if token.kind != "WORD":
                yield token
                continue
            following = tokens[place + 1].kind if place + 1 < len(tokens) else ""
            try:
                pieces = names.pieces(token, following)
            except UnknownWordError:
                # A bracket with a sum in it is more likely a factor than an argument.
                inside = spelling(tokens[place + 1 : place + 5])
                is_called = bool(re.match(r"\(\w*[,)]", inside)) and token.touches(
                    tokens[place + 1]
                )
                is_long = len(token.text) > 2 and token.text.isascii() and following == "OPEN"
                self.unknown.append((token, is_called or (is_long and _is_like_a_function(token))))
                yield token._replace(kind="NAME")
                continue
            start = 0
            for before, piece in zip([None, *pieces], pieces, strict=False):
                part = _part_of(token, start, start + len(piece.written))
                if before and piece.text == "t" and before.text in self._variables:
                    self._refuse_flat_subscript(before.text, part.span)
                yield Token(piece.kind, piece.text, part.span)
                start += len(piece.written)

    def _refuse_flat_subscript(self, name: str, span: Span) -> None:
        if not self._is_flow:
            mends = [Mend(name + each, (span.replaced_by(each),)) for each in ("[t]", "*t")]
            raise span.error(f"{name}t can mean {name}[t] or {name}*t. Write one of them.", *mends)

    def _with_times(self, tokens: list[Token], head: Head) -> Iterator[Token]:
        place = 0
        while place < len(tokens):
            token = tokens[place]
            is_name = token.kind in ("NAME", "DATED") and token.text not in head.arguments
            if is_name and token.text not in self._functions:
                token, place = self._at_its_time(tokens, place, head)
            else:
                place += 1
            yield token

    def _at_its_time(self, tokens: list[Token], place: int, head: Head) -> tuple[Token, int]:
        """Return the name at `place` with the time that follows it, and the place after both."""
        token = tokens[place]
        name = token._replace(kind="NAME")
        rest = tokens[place + 1 : place + 40]
        is_variable = token.text in self._variables
        if rest and rest[0].kind == "PRIME" and is_variable:
            primed = name._replace(span=name.span.to(rest[0].span))
            return primed._replace(kind="LAGGED", value=-1), place + 2
        if token.kind == "DATED":
            length = 1 if rest and rest[0].kind == "OFFSET" else 0
            offset = rest[0].value if length else 0
            if not length and re.match(r"-\d", spelling(rest[:2])) and token.touches(rest[0]):
                self._refuse_bare_offset(name, rest[0].span.to(rest[1].span), rest[1].text)
        else:
            closing = closing_place(rest, 0) if rest and rest[0].kind == "OPEN" else None
            length = 0 if closing is None else closing + 1
            inside = spelling(rest[1 : max(length - 1, 1)])
            if "x" not in self._variables:
                inside = re.sub(r"^x(,y)?(,|$)", "", inside) or (inside and "here")
            letters = "".join(self._letters - (self._variables if is_variable else self._defined))
            match = re.fullmatch(rf"[{letters}#]([-+].+)?", inside)
            if inside == "0" and is_variable:
                return Token(
                    "START", name.text, name.span.to(rest[length - 1].span)
                ), place + 1 + length
            if not match or not (is_variable or not match[1] or rest[0].text != "("):
                is_here = inside == "here" and is_variable and "x" not in self._defined
                return name, place + 1 + length * is_here
            if not re.fullmatch(r"[-+]\d{1,9}", match[1] or "+0") or (self._is_flow and match[1]):
                raise self._lag_error(name.text, inside, name.span.to(rest[length - 1].span))
            offset = int(match[1] or 0)
        span = name.span.to(rest[length - 1].span) if length else name.span
        self._forget_unknown_in(span)
        lag = 0 if self._is_flow else self.ahead_in(head) - 1 - offset
        if not is_variable and offset:
            raise span.error(f"Only a variable has earlier values. Give {name.text} an equation.")
        if is_variable and not -1 <= lag <= LONGEST_LAG:
            raise span.error(f"A map can look back {LONGEST_LAG} steps, and ahead to the next.")
        kind = "LAGGED" if is_variable and lag else "NAME"
        return Token(kind, name.text, span, lag), place + 1 + length

    def _forget_unknown_in(self, span: Span) -> None:
        """The n of x[n] is no unknown name."""
        self.unknown = [
            each
            for each in self.unknown
            if each[0].span.line != span.line or not span.column < each[0].span.column < span.end
        ]

    def _refuse_bare_offset(self, name: Token, span: Span, steps: str) -> None:
        readings = (f"{name.text}[t-{steps}]", f"{name.text}[t] - {steps}")
        whole = name.span.to(span)
        mends = [Mend(each, (whole.replaced_by(each),)) for each in readings]
        raise whole.error(f"This can mean {' or '.join(readings)}. Write one of them.", *mends)

    def _lag_error(self, name: str, inside: str, span: Span) -> EquationError:
        if self._is_flow:
            return span.error(_DELAY.format(f"{name}({inside.replace('-', ' - ')})"))
        return span.error(f"A lag is a whole number of steps, as in {name}[t-2].")

    def _with_calls(self, tokens: list[Token], head: Head) -> list[Token]:
        """Tell functions with brackets from those without, and conditions from assignments."""
        kinds = [each.kind for each in tokens]
        for place, token in enumerate(tokens):
            following = kinds[place + 1] if place + 1 < len(kinds) else ""
            is_own = token.text in self._functions and token.text not in head.arguments
            if token.kind == "NAME" and is_own and following == "OPEN":
                tokens[place] = token._replace(kind="OWN_FUNCTION")
            elif token.kind == "FUNCTION" and following not in ("OPEN", "POWER"):
                tokens[place] = token._replace(kind="PREFIX")
            elif token.kind == "IF" and _has_arguments(tokens[place + 1 : place + 200]):
                tokens[place] = token._replace(kind="FUNCTION")
            elif token.kind == "EQUAL" and "IF" in kinds[:place]:
                tokens[place] = token._replace(kind="COMPARE", text="==")
        return tokens


def _has_arguments(tokens: list[Token]) -> bool:
    """Whether `tokens` begin with a bracket that has a comma of its own."""
    depth = 0
    for token in tokens:
        depth += (token.kind == "OPEN") - (token.kind == "CLOSE")
        if depth == 0 or (depth == 1 and token.kind == "COMMA"):
            return depth == 1
    return False


def _is_like_a_function(token: Token) -> bool:
    return token.text.rstrip("0123456789") not in GREEK and token.text.islower()


def _with_bars(tokens: list[Token]) -> Iterator[Token]:
    """Yield |u| as abs(u). A bar closes if one is open and an operand stands before it."""
    open_bars = 0
    previous = ""
    for token in tokens:
        if token.kind != "BAR":
            previous = token.kind
            yield token
        elif open_bars and previous in OPERAND_ENDS:
            open_bars -= 1
            previous = "CLOSE"
            yield token._replace(kind="CLOSE")
        else:
            open_bars += 1
            previous = "OPEN"
            yield from (Token("FUNCTION", "abs", token.span), token._replace(kind="OPEN"))
