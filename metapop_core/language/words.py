"""Tells what a word stands for: one name, or several written together, as in rN."""

import difflib
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from metapop_core.errors import quoted
from metapop_core.language.mistakes import EquationError, Mend, Span, added_lines
from metapop_core.language.tokens import Token
from metapop_core.language.vocabulary import (
    ADVICE,
    CONDITION_WORDS,
    FUNCTIONS,
    GIVEN,
    GREEK,
    KEYWORDS,
    LAST_CASE_WORDS,
    OTHER_NAMES,
)

_LONGEST_WORD = 60
# Of the values that need no definition, those that may stand within a longer word.
_GIVEN_IN_PRODUCTS = {"t": "t", "x": "x", "y": "y", "π": "pi", "pi": "pi"}
_BUILT_IN_PIECES = {*_GIVEN_IN_PRODUCTS, *FUNCTIONS, *OTHER_NAMES, "Δ", "e"}
_SPELT_OUT = {letter: name for name, letter in GREEK.items()}
_GREEK_NAME = "|".join(sorted(GREEK, key=len, reverse=True))
# A capital or a Greek letter begins a new part of a word, unless it is a subscript.
_PART = re.compile(r"(?:[A-Z](?=[a-z]{3})|[a-z])[a-z]*(?:_\w+|\d*)|.(?:_\w+|\d*)")
_FUNCTION_AT_END = re.compile(rf"(?<=.)({'|'.join(FUNCTIONS)})$")
# Of a text's unknown words, only so many are examined for a message.
_MOST_UNKNOWN = 60


class Piece(NamedTuple):
    """A part of a word: how it is `written`, and the kind and text of its token."""

    written: str
    kind: str
    text: str


class UnknownWordError(Exception):
    """A word that is no name, and no product of names."""


def _other_spellings(name: str) -> Iterator[str]:
    """Yield the ways to write a name that people use alike: α for alpha, and N1 for N_1."""
    stem, index = re.fullmatch(r"(.*?)(_\w*|\d*)", name).groups()  # type: ignore[union-attr]
    bare = index.lstrip("_")
    indices = (index, bare, f"_{bare}") if bare.isdigit() else (index,)
    for each in (stem, GREEK.get(stem), _SPELT_OUT.get(stem)):
        yield from (each + ending for ending in indices if each)


class Names:
    """The names that a text defines. `dated` maps a spelling such as N_t to its variable."""

    def __init__(self, defined: Collection[str], dated: dict[str, str]) -> None:
        self.defined = defined
        self._own = {
            **{other: ("NAME", name) for name in defined for other in _other_spellings(name)},
            **{written: ("DATED", name) for written, name in dated.items()},
            **{name: ("NAME", name) for name in defined},
        }
        self._longest = max(map(len, (*self._own, *_BUILT_IN_PIECES)))

    def _built_in(self, word: str, following: str) -> tuple[str, str] | None:
        """Return the token of a whole word of the language, before a token of this kind."""
        if word in KEYWORDS:
            return word.upper(), word
        if word in FUNCTIONS or word in OTHER_NAMES:
            return "FUNCTION", OTHER_NAMES.get(word, word)
        if word == "Δ":
            return "FUNCTION", "laplacian"
        if word in GIVEN or word == "π":
            return "GIVEN", _GIVEN_IN_PRODUCTS.get(word, word)
        # A bare e is far more often a rate that is not yet defined than it is 2.718.
        return ("GIVEN", "e") if word == "e" and following == "POWER" else None

    def _built_in_piece(
        self, part: str, following: str, with_given: bool
    ) -> tuple[str, str] | None:
        """Return the token of a word of the language, if it may stand within a longer word."""
        found = self._built_in(part, following)
        if found and found[0] == "FUNCTION":
            return found if part == "Δ" or following == "OPEN" else None
        return found if with_given and part in (*_GIVEN_IN_PRODUCTS, "e") else None

    def _splits(self, word: str, following: str, with_given: bool) -> list[tuple[Piece, ...]]:
        """Return up to two ways to read `word` as names in a row."""
        ways: dict[int, list[tuple[Piece, ...]]] = {0: [()]}
        for end in range(1, len(word) + 1):
            is_last = end == len(word)
            for start in [each for each in ways if end - each <= self._longest]:
                part = word[start:end]
                found = self._own.get(part)
                if not found and part in _BUILT_IN_PIECES:
                    found = self._built_in_piece(part, following if is_last else "", with_given)
                if found:
                    longer = [(*each, Piece(part, *found)) for each in ways[start]]
                    ways[end] = [*ways.get(end, []), *longer][:2]
        return ways.get(len(word), [])

    def pieces(self, token: Token, following: str) -> tuple[Piece, ...]:
        """Return what a word is made of, given the kind of the `following` token."""
        word = token.text
        if word in self._own:
            return (Piece(word, *self._own[word]),)
        if len(word) > _LONGEST_WORD:
            raise token.span.error(f"This word has over {_LONGEST_WORD} letters. Add spaces to it.")
        ways = self._splits(word, following, with_given=False)
        if built_in := self._built_in(word, following):
            whole = (Piece(word, *built_in),)
            ways = [whole, *ways] if word == "pi" else [whole]
        elif not ways and word not in GREEK and word not in ADVICE:
            ways = self._splits(word, following, with_given=True)
        if len(ways) > 1:
            readings = [" ".join(each.written for each in way) for way in ways[:2]]
            readings = ["π" if each == "pi" else each for each in readings]
            mends = [Mend(each, (token.span.replaced_by(each),)) for each in readings]
            problem = f"{quoted(word)} can mean {readings[0]} or {readings[1]}. Write one of them."
            raise token.span.error(problem, *mends)
        if not ways:
            raise UnknownWordError
        return ways[0]

    def _likely_names(self, word: str, standing_alone: Collection[str]) -> list[str]:
        """Return the new names in an unknown `word`: r in rN, but all of growth."""
        known = "|".join(map(re.escape, sorted({*self._own, *standing_alone}, key=len)[::-1]))
        symbol = re.compile(rf"(?:{_GREEK_NAME}|{known}|.)(?:_\w+|\d*)")
        names: list[str] = []
        for part in (_FUNCTION_AT_END.sub("", each) for each in _PART.findall(word)):
            if part not in self._own and part not in (*_GIVEN_IN_PRODUCTS, "Δ", *FUNCTIONS):
                names += self._new_names_in(part, symbol.findall(part), is_whole_word=part == word)
        is_in_pieces = any(each in word for each in self._own) or not word.isascii()
        return names if names and is_in_pieces else [word]

    def _new_names_in(self, part: str, symbols: list[str], is_whole_word: bool) -> list[str]:
        """Return the undefined `symbols` of a `part` if it looks like a product, else itself."""
        has_known = any(each in self._own for each in symbols)
        new = [each for each in symbols if each not in self._own and each not in _GIVEN_IN_PRODUCTS]
        is_short = len(symbols) <= 2 or (len(symbols) == 3 and len(new) == 1)
        is_short_product = is_short and (has_known or not is_whole_word)
        # As in betaxy: one long name, such as a Greek letter's, among known ones.
        has_one_long_name = has_known and len(new) == 1 and len(new[0]) > 1
        return new if is_short_product or has_one_long_name else [part]

    def _misspelt(self, word: str) -> str | None:
        same_letters = [each for each in self.defined if each.lower() == word.lower()]
        if len(word) < 4:
            return None
        close = difflib.get_close_matches(word, sorted(self.defined), n=1, cutoff=0.8)
        return next(iter(same_letters + close), None)

    def unknown_error(self, unknown: list[tuple[Token, bool]]) -> EquationError:
        """Return the error for all `unknown` words, each with whether it looks like a function."""
        unknown = list({(each[0].text, each[1]): each for each in unknown[::-1]}.values())
        unknown = sorted(unknown, key=lambda each: each[0].span)[:_MOST_UNKNOWN]
        for token, is_called in unknown:
            if error := self._advice_for(token.text, token.span, is_called):
                return error
        words = list(dict.fromkeys(token.text for token, _ in unknown))
        alone = [each for each in words if len(each) == 1 or each in GREEK]
        likely = (self._likely_names(word, alone) for word in words)
        names = list(dict.fromkeys(name for each in likely for name in each))
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        is_one = len(names) == 1
        problem = (
            f"{listed} {'is' if is_one else 'are'} not defined. For a parameter with a slider, add "
            f"a line such as {names[0]} = 1."
        )
        if "e" in names:
            problem += " The number e needs its power, as in e^1."
        label = f"Add {'a slider' if is_one else 'sliders'} for {listed}"
        sliders = Mend(label, (added_lines(*(f"{name} = 1" for name in names)),))
        return unknown[0][0].span.error(problem, sliders)

    def _advice_for(self, word: str, span: Span, is_called: bool) -> EquationError | None:
        """Return an error for a word that is more likely a slip than a new parameter."""

        def write(other: str) -> list[Mend]:
            return [Mend(f"Write {other}", (span.replaced_by(other),))] if other else []

        slider = Mend(f"Add a slider for {word}", (added_lines(f"{word} = 1"),))
        if word in (*CONDITION_WORDS, *LAST_CASE_WORDS):
            return span.error("Write cases on one line, as in: 1 if x < 5, 0 otherwise.")
        if word in ADVICE:
            advice, ours = ADVICE[word]
            mends = [*write(ours), *([] if is_called else [slider])]
            return span.error(f"{quoted(word)} is not defined. {advice}", *mends)
        if near := self._misspelt(word):
            problem = f"{quoted(word)} is not defined. Did you mean {near}?"
            return span.error(problem, *write(near), slider)
        if not is_called or self._likely_names(word, ()) != [word]:
            return None
        close = difflib.get_close_matches(word.lower(), FUNCTIONS, n=1, cutoff=0.8)
        advice = (
            f"Did you mean {close[0]}?" if close else f"Define it, as in {word}(u) = u/(1 + u)."
        )
        problem = f"There is no function {quoted(word)}. {advice}"
        return span.error(problem, *(write(close[0]) if close else [slider]))
