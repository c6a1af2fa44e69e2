"""Rewrites the notations of textbooks as the few tokens that the grammar knows.

Derivatives and ∇ become functions, words become names, and N[t-1] becomes one token with its lag.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from metapop_core.language.heads import Head
from metapop_core.language.mistakes import EquationError, Mend, Span
from metapop_core.language.tokens import Token, closing_place, spelling
from metapop_core.language.vocabulary import CONDITION_WORDS, GREEK, LAST_CASE_WORDS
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


class _Brackets(NamedTuple):
    """The brackets that follow a name: their tokens, and the spelling of what is within."""

    tokens: list[Token]
    inside: str


def _brackets_at(tokens: list[Token], place: int) -> _Brackets:
    """Return the brackets that open at `place`; no tokens if there are none, or only long ones."""
    rest = tokens[place : place + 39]
    closing = closing_place(rest, 0) if rest and rest[0].kind == "OPEN" else None
    if closing is None:
        return _Brackets([], "")
    return _Brackets(rest[: closing + 1], spelling(rest[1:closing]))


def _two_readings(span: Span, *readings: str) -> EquationError:
    mends = [Mend(each, (span.replaced_by(each),)) for each in readings]
    return span.error(f"This can mean {' or '.join(readings)}. Write one of them.", *mends)


class Notation:
    """Reads the right-hand sides of one text. Words that it cannot place collect in `unknown`."""

    def __init__(self, heads: list[Head]) -> None:
        equations = [each for each in heads if each.is_equation]
        self._defined = {each.name for each in heads if each.kind not in ("start", "signed")}
        self._variables = {each.name for each in equations}
        self._functions = {each.name for each in heads if each.kind == "function"}
        self._functions -= self._variables
        self._words_in = {
            each.name: " ".join(token.text for token in each.body if token.kind == "WORD")
            for each in heads
            if each.kind == "definition"
        }
        self._has_bare_offsets = any(each.has_bare_offset for each in equations)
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
        # By their places, each with whether it looks like a function.
        self.unknown: dict[Span, tuple[Token, bool]] = {}

    def ahead_in(self, head: Head) -> int:
        """Return by how many steps the value that `head` helps to make lies ahead of t."""
        return (head if head.is_equation else self._first or head).ahead

    def tokens_for(self, head: Head) -> list[Token]:
        """Return the body of `head` in the grammar's tokens."""
        names = self.names
        if head.arguments:
            names = Names({*self._defined, *head.arguments}, self._dated)
        tokens = self._with_derivatives(self._with_cases(list(head.body)))
        tokens = list(self._with_names(list(self._without_false_ifs(tokens)), names))
        tokens = list(self._with_times(tokens, head))
        return self._with_calls(list(_with_bars(tokens)), head)

    def _with_cases(self, tokens: list[Token]) -> list[Token]:
        """Return `a if c, b otherwise` as `a if c else b`."""
        words = [each.text if each.text not in self._defined else "" for each in tokens]
        if len(words) < 2 or words[-1] not in LAST_CASE_WORDS:
            return tokens
        done: list[Token] = []
        depth = 0
        is_in_condition = False
        for token, word, following in zip(tokens, words, words[1:], strict=False):
            depth += (token.kind == "OPEN") - (token.kind == "CLOSE")
            is_comma = token.kind == "COMMA" and depth == 0
            if word in CONDITION_WORDS and depth == 0:
                is_in_condition = True
                done.append(Token("IF", "if", token.span))
            elif is_comma and is_in_condition:
                is_in_condition = False
                done.append(Token("ELSE", "else", token.span))
            elif not (is_comma and following in (*CONDITION_WORDS, *LAST_CASE_WORDS)):
                done.append(token)
        return done if any(each.kind == "ELSE" for each in done) else tokens

    def _without_false_ifs(self, tokens: list[Token]) -> Iterator[Token]:
        """Yield if(1 - f) as i f (1 - f), where the text defines i and f and nothing is chosen."""
        is_product = {"i", "f"} <= self._defined and all(
            each.text not in ("then", "else") for each in tokens
        )
        for token in tokens:
            if is_product and token.text == "if" and "if" not in self._defined:
                yield from (_part_of(token, 0, 1), _part_of(token, 1, 2))
            else:
                yield token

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
        name = f"d/d{axis * (1 + is_second)}"
        for mark in reversed(range(max(len(before) - 200, 0), len(before))):
            if numerator := self._numerator(before[mark:], is_second):
                letter, operand = numerator
                word = before[mark]
                factor = [_part_of(word, 0, letter)] if letter else []
                span = _part_of(word, letter, len(word.text)).span.to(last)
                return [*before[:mark], *factor, *_call(name, operand, span)]
        raise last.error("Write a derivative as du/dx, ∂u/∂x or ∂²u/∂x².")

    def _numerator(self, tokens: list[Token], is_second: bool) -> tuple[int, list[Token]] | None:
        """If `tokens` are like du, ∂²u or ∂(v u), return the place of the d and the operand.

        The operand is empty in ∂/∂x, where it follows the denominator.
        """
        word = tokens[0]
        if word.kind == "WORD" and len(tokens) == 1 and word.text != "d":
            # The d may be joined to a factor before it and to the name after it: vdw/dx.
            letters = [at for at, letter in enumerate(word.text[:-1]) if letter == "d"]
            before_names = [at for at in letters if word.text[at + 1 :] in self._defined]
            if is_second or not letters:
                return None
            letter = (before_names or letters)[0]
            return letter, [_part_of(word, letter + 1, len(word.text))]
        if word.kind not in ("WORD", "SIGN") or word.text[-1] not in "d∂":
            return None
        square = _square_length(tokens, 1)
        operand = tokens[1 + square :]
        if bool(square) == is_second and _is_one_operand(operand):
            return len(word.text) - 1, operand
        return None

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
                is_called = is_called or (is_long and _is_like_a_function(token))
                self.unknown[token.span] = token, is_called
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
        name = tokens[place]
        after = tokens[place + 1 : place + 2]
        if after and after[0].kind == "PRIME" and name.text in self._variables:
            return Token("LAGGED", name.text, name.span.to(after[0].span), -1), place + 2
        if name.kind == "DATED":
            return self._with_subscript(tokens, place, head)
        brackets = _brackets_at(tokens, place + 1)
        if brackets.tokens and (token := self._with_brackets(name, brackets, head)):
            return token, place + 1 + len(brackets.tokens)
        return name, place + 1

    def _with_subscript(self, tokens: list[Token], place: int, head: Head) -> tuple[Token, int]:
        """Read N_t, N_{t-1} or N_t(x) at `place`, and return it with the place after it."""
        name, *rest = tokens[place : place + 3]
        end, offset = place + 1, 0.0
        # Where the left-hand side is N_t+1, the same may be meant on the right.
        bare_offset = r"-\d+|\+1" if self._has_bare_offsets else r"-\d+"
        if rest and rest[0].kind == "OFFSET":
            end, offset = end + 1, rest[0].value
        elif re.fullmatch(bare_offset, spelling(rest)) and name.touches(rest[0]):
            sign, steps = (each.text for each in rest)
            readings = (f"{name.text}[t{sign}{steps}]", f"{name.text}[t] {sign} {steps}")
            raise _two_readings(name.span.to(rest[1].span), *readings)
        brackets = _brackets_at(tokens, end)
        if brackets.inside in ("x", "x,y") and self._is_position("x", head):
            end += len(brackets.tokens)
        elif brackets.tokens:
            self._refuse_other_place(name, brackets, head)
        return self._lagged(name.text, name.span.to(tokens[end - 1].span), offset, head), end

    def _with_brackets(self, name: Token, brackets: _Brackets, head: Head) -> Token | None:
        """Return N(0), N(x), N(x,t) or N[t-1] as one token; None if the brackets are a factor."""
        span = name.span.to(brackets.tokens[-1].span)
        is_variable = name.text in self._variables
        time = brackets.inside
        if "x" not in self._variables:
            time = re.sub(r"^x(,y)?,", "", time)
        if is_variable and time == "0":
            return Token("START", name.text, span)
        if is_variable and time in ("x", "x,y") and "x" not in self._defined:
            return name._replace(span=span)
        letters = self._letters - (self._variables if is_variable else self._defined)
        letter, offset = time[:1], time[1:]
        is_time = letter in letters and re.fullmatch(r"([-+].+)?", offset)
        # After a parameter, round brackets with a sum are a factor, as in r(t - 5).
        if not is_time or (offset and not is_variable and brackets.tokens[0].text == "("):
            self._refuse_other_place(name, brackets, head)
            self._refuse_call_of_value(name, brackets, head)
            return None
        if offset and (self._is_flow or not re.fullmatch(r"[-+]\d{1,9}", offset)):
            raise self._lag_error(name.text, time, span)
        for token in brackets.tokens:  # The n of x[n] is no unknown name.
            self.unknown.pop(token.span, None)
        return self._lagged(name.text, span, int(offset or 0), head)

    def _lagged(self, name: str, span: Span, offset: float, head: Head) -> Token:
        """Return the token of a `name` at the time t + `offset`."""
        is_variable = name in self._variables
        lag = 0 if self._is_flow else self.ahead_in(head) - 1 - offset
        if not is_variable and offset:
            raise span.error(f"Only a variable has earlier values. Give {name} an equation.")
        if is_variable and not -1 <= lag <= LONGEST_LAG:
            raise span.error(f"A map can look back {LONGEST_LAG} steps, and ahead to the next.")
        return Token("LAGGED" if is_variable and lag else "NAME", name, span, lag)

    def _is_position(self, word: str, head: Head) -> bool:
        return word in ("x", "y") and word not in self._defined and word not in head.arguments

    def _refuse_other_place(self, name: Token, brackets: _Brackets, head: Head) -> None:
        """Refuse u(x+1), which may be a product or the value next door."""
        match = re.fullmatch(r"([xy])[-+]\w+(,.*)?", brackets.inside)
        opening = brackets.tokens[0]
        is_joined = name.text in self._variables and name.touches(opening)
        if match and is_joined and self._is_position(match[1], head):
            times = opening.span._replace(end=opening.span.column).replaced_by("*")
            raise name.span.to(brackets.tokens[-1].span).error(
                f"This can mean a product, or {name.text} in another place. For a product write *. "
                f"For other places write around({name.text}), the sum over the neighbours, or "
                f"∂{name.text}/∂{match[1]}.",
                *([] if match[2] else [Mend("It is a product", (times,))]),
            )

    def _refuse_call_of_value(self, name: Token, brackets: _Brackets, head: Head) -> None:
        """Refuse f(N) after the line f = aN, and r(x): each may be a product or a function."""
        inside = brackets.inside
        if name.text not in self._words_in or not name.touches(brackets.tokens[0]):
            return
        is_made_of_it = inside in self._variables and inside in self._words_in[name.text]
        if is_made_of_it or self._is_position(inside, head):
            span = name.span.to(brackets.tokens[-1].span)
            raise _two_readings(span, f"({name.text})", f"({name.text}*{inside})")

    def _lag_error(self, name: str, inside: str, span: Span) -> EquationError:
        if self._is_flow:
            return span.error(_DELAY.format(f"{name}({inside.replace('-', ' - ')})"))
        return span.error(f"A lag is a whole number of steps, as in {name}[t-2].")

    def _with_calls(self, tokens: list[Token], head: Head) -> list[Token]:
        """Tell functions with brackets from those without, and conditions from assignments."""
        kinds = [each.kind for each in tokens]
        first_if = kinds.index("IF") if "IF" in kinds else len(kinds)
        for place, token in enumerate(tokens):
            following = kinds[place + 1] if place + 1 < len(kinds) else ""
            is_own = token.text in self._functions and token.text not in head.arguments
            if token.kind == "NAME" and is_own and following == "OPEN":
                tokens[place] = token._replace(kind="OWN_FUNCTION")
            elif token.kind == "FUNCTION" and following not in ("OPEN", "POWER"):
                tokens[place] = token._replace(kind="PREFIX")
            elif token.kind == "IF" and _has_arguments(tokens[place + 1 : place + 200]):
                tokens[place] = token._replace(kind="FUNCTION")
            elif token.kind == "EQUAL" and place > first_if:
                tokens[place] = token._replace(kind="COMPARE", text="==")
        return tokens


def _is_one_operand(tokens: list[Token]) -> bool:
    """Whether `tokens` are nothing, or one thing such as u, (v u) or f(u)."""
    opening = 1 if tokens and tokens[0].kind == "WORD" else 0
    return len(tokens) <= opening or closing_place(tokens, opening) == len(tokens) - 1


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
