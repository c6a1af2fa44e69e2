"""Finds a table's headings and data among a sheet's rows, apart from titles and footnotes."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from metapop_core.io.tables.numerals import is_fault, is_number, is_text
from metapop_core.io.tables.sheet import Row, Sheet

_SAMPLED_ROWS = 200
_SAMPLED_COLUMNS = 50
_SEARCHED_ROWS = 30


class Extent(NamedTuple):
    """Indices into a sheet's rows: the row of headings, if any, and the data `rows[start:stop]`."""

    headings: int | None
    start: int
    stop: int


def word_of(heading: str) -> str:
    """A heading in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


class _Shape:
    """What most of a sheet's rows look like: their width, and which columns hold numbers."""

    def __init__(self, sheet: Sheet) -> None:
        self._is_spaced = sheet.separator == " "
        sample = sheet.rows[:: -max(len(sheet.rows) // _SAMPLED_ROWS, 1)]
        with_numbers = [row for row in sample if any(map(is_number, row.cells))]
        lengths = Counter(len(row.cells) for row in with_numbers or sample)
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        numbers: Counter[int] = Counter()
        texts: Counter[int] = Counter()
        for row in with_numbers:
            for at, cell in enumerate(row.cells):
                numbers[at] += is_number(cell) or is_fault(cell)
                texts[at] += is_text(cell)
        self.numeric = {at for at, count in numbers.items() if count and count >= texts[at]}
        # In a long table that is mostly names, the few numbers are names too.
        if 4 * len(with_numbers) < len(sample) and len(sample) > _SEARCHED_ROWS:
            self.numeric = set()
        self._labels = {label for row in with_numbers for label in self._labels_in(row)}

    def _labels_in(self, row: Row) -> set[tuple[int, str]]:
        """A row's text cells outside the numeric columns, as (column, text).

        Every digit is replaced by 0, so that all dates of one format compare equal.
        """
        return {
            (at, re.sub("[0-9]", "0", cell[:50]))
            for at, cell in enumerate(row.cells[:_SAMPLED_COLUMNS])
            if at not in self.numeric and is_text(cell)
        }

    def is_like_data(self, row: Row) -> bool:
        """Whether a row has a label that rows with numbers have too, such as its site."""
        return not self._labels.isdisjoint(self._labels_in(row))

    def tally(self, row: Row) -> tuple[int, int]:
        """How many numbers, and how many words, a row has in the columns of numbers."""
        cells = [cell for at, cell in enumerate(row.cells) if at in self.numeric]
        return sum(map(is_number, cells)), sum(map(is_text, cells))

    def is_prose(self, row: Row) -> bool:
        """Whether a row could be a title or headings."""
        numbers, words = self.tally(row)
        if len(row.cells) == 1 and self.width > 1:
            return is_text(row.cells[0])
        if words and len(row.cells) < self.width - 1:
            return True
        return words >= max(numbers, 1) or (self._is_spaced and words > 1)

    def is_footnote(self, row: Row) -> bool:
        if self.width > 1 and len(row.cells) == 1:
            return is_text(row.cells[0])
        return (
            self._is_spaced
            and self.width > 1
            and sum(self.tally(row)) > 0
            and (self.tally(row)[1] > (len(row.cells) == self.width))
        )

    def could_head(self, row: Row) -> bool:
        """Whether a row is wide enough to be the headings. R writes none over its row names."""
        if self._is_spaced and len(row.cells) > self.width:
            return False
        return len(row.cells) >= max(self.width - 1, min(self.width, 2))

    def is_all_words(self, row: Row) -> bool:
        numbers, words = self.tally(row)
        return words > 0 and not numbers and self.could_head(row)


def _are_units(row: Row, above: Row) -> bool:
    """Whether a row under headings gives units: in brackets, or for only some columns."""
    is_bracketed = all(not cell or cell[0] + cell[-1] in ("()", "[]") for cell in row.cells)
    is_sparse = row.cells.count("") > above.cells.count("") + 1
    return is_bracketed or is_sparse or "-" in row.cells


def _top(rows: list[Row], shape: _Shape, known: Collection[str]) -> tuple[int | None, int]:
    """The index of the row of headings, or None, and that of the first row of data."""
    for at, row in enumerate(rows[:_SEARCHED_ROWS] if known else ()):
        if len({word_of(cell) for cell in row.cells}.intersection(known)) > 1:
            return at, at + 1
    start = next((at for at, row in enumerate(rows) if not shape.is_prose(row)), 0)
    # Lines such as "Year:,2020" stand above the headings, and are narrower.
    for at in range(start, min(len(rows) - 1, _SEARCHED_ROWS)):
        if shape.is_all_words(rows[at]) and shape.is_prose(rows[at]):
            start = at + 1
        elif len(rows[at].cells) >= shape.width or not is_text(rows[at].cells[0]):
            break
    # Under headings, a row with some numbers is data, however faulty.
    worded = [at for at in range(start) if shape.is_all_words(rows[at])]
    while len(worded) > 1 and shape.is_like_data(rows[worded[-1]]):
        worded.pop()
    if len(worded) > 1 and _are_units(rows[worded[-1]], above=rows[worded[-2]]):
        return worded[-2], worded[-1] + 1
    if worded:
        below = range(worded[-1] + 1, start)
        return worded[-1], next((at for at in below if shape.could_head(rows[at])), start)
    if start and shape.could_head(rows[start - 1]):
        return start - 1, start
    return None, start


def extent_of(sheet: Sheet, known: Collection[str] = ()) -> Extent:
    """Find the headings and the data among the rows of `sheet`.

    The headings are a row of words above numbers, or a row that has two of the `known` words.
    """
    shape = _Shape(sheet)
    headings, start = _top(sheet.rows, shape, known)
    stop = len(sheet.rows)
    while stop > start + 1 and shape.is_footnote(sheet.rows[stop - 1]):
        stop -= 1
    return Extent(headings, start, stop)
