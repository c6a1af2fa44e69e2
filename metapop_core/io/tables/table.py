"""`Table`, the cells and headings of a file, which each reader then interprets in its own way."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, ColumnUse, Parsed, Picker, Preview, Question
from metapop_core.io.tables.headings import extent_of, word_of
from metapop_core.io.tables.numerals import (
    Texts,
    is_fault,
    is_missing,
    is_number,
    may_be_thousands,
    no_result,
    parse_numbers,
)
from metapop_core.io.tables.sheet import Row, counted, read_sheet, too_many
from metapop_core.io.tables.workbooks import UNCALCULATED
from metapop_core.numerics.jit import Array

Content = TypeVar("Content")
Indices = NDArray[np.intp]

_SAMPLED_ROWS = 200
_PREVIEW_ROWS = 6
_PREVIEW_COLUMNS = 40
_PREVIEW_LETTERS = 40
# Short rows are padded with empty cells. To bound memory, the padded table may have this many
# cells, plus a few for each cell in the file.
_SPARE_CELLS = 1_000_000
_PADDING_PER_CELL = 10


@dataclass(frozen=True, eq=False)
class Table:
    """A rectangle of text, without titles and footnotes. Rows and columns count from 0."""

    headings: tuple[str, ...]  # one for each column, "" where it has none; or () if there are none
    cells: Texts  # (rows, columns); "" where a cell is empty or a row is short
    lines: Indices  # each row's line in the file, counted from 1
    widths: Indices  # each row's number of cells as written, with any empty ones at its end
    separator: str  # "" for a workbook
    first_column: int  # the number in the file of column 0
    understood: list[str]  # phrases such as "semicolons"; `numbers` adds "decimal commas"
    remarks: list[str]
    pickers: tuple[Picker, ...]  # for a workbook's sheet, or a text file's encoding

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A distinct name for each column: its heading, or else such as "column 3"."""
        headings = self.headings or ("",) * self.width
        uses = Counter(headings)
        names = []
        for number, heading in enumerate(headings, self.first_column):
            if not heading:
                names.append(f"column {number}")
            else:
                names.append(heading if uses[heading] == 1 else f"{heading} (column {number})")
        return tuple(names)

    def place(self, row: int, column: int) -> str:
        """A cell's position in the file, such as "Line 7, column 2", to begin a message."""
        kind = "Line" if self.separator else "Row"
        return f"{kind} {self.lines[row]}, column {column + self.first_column}"

    def find(self, *names: str) -> int | None:
        """The index of the column called by the first of `names` that matches, or None.

        Case and punctuation are ignored, unless they are needed to tell two columns apart.
        """
        words = [word_of(each) for each in self.names]
        for name in names:
            if name in self.names:
                return self.names.index(name)
            if word_of(name) and words.count(word_of(name)) == 1:
                return words.index(word_of(name))
        return None

    def texts(self, column: int) -> list[str]:
        """A column's cells as text. A formula without a stored result is refused."""
        for row in np.flatnonzero(self.cells[:, column] == UNCALCULATED)[:1]:
            raise no_result(self.place(int(row), column))
        return list(self.cells[:, column])

    def is_numeric(self, column: int) -> bool:
        """Whether most cells of a column are numbers, of those that are not missing."""
        numbers = words = 0
        for cell, count in Counter(self.cells[:, column].tolist()).items():
            if is_number(cell) or is_fault(cell):
                numbers += count
            elif not is_missing(cell):
                words += count
        return numbers > words

    def numbers(
        self, columns: int | Sequence[int], *, signed: bool = True, gaps: bool = True
    ) -> Array:
        """One column as (rows,), or several as (rows, columns), read with one decimal mark.

        With `gaps`, empty cells, marks such as NA and sentinels such as -9999 are NaN. Any other
        cell that is no number, or is negative unless `signed`, is refused with its place.
        """
        chosen = np.atleast_1d(np.asarray(columns, np.intp))
        cells = self.cells[:, chosen]
        values, mark = parse_numbers(
            cells.ravel(),
            self.separator,
            lambda at: self.place(at // len(chosen), int(chosen[at % len(chosen)])),
            signed=signed,
            gaps=gaps,
            others=self.cells[:_SAMPLED_ROWS].ravel(),
        )
        if mark == "," and "decimal commas" not in self.understood:
            self.understood.append("decimal commas")
        doubtful = may_be_thousands(cells.ravel()) if self.separator else None
        if doubtful and doubtful[-4] == mark:
            remark = (
                f"{quoted(doubtful)} is read as a decimal, though it stands among whole numbers. "
                "If its mark is for thousands, remove that."
            )
            if remark not in self.remarks:
                self.remarks.append(remark)
        return values.reshape(cells.shape) if np.ndim(columns) else values

    def check_rectangular(self) -> None:
        """Refuse a row with fewer cells than most rows have, or with values beyond that width."""
        usual = _commonest(np.minimum(self.widths, self.width))
        is_long = (self.cells[:, usual:] != "").any(axis=1)
        # A workbook does not store the empty cells that end a row.
        is_short = (self.widths < usual) & bool(self.separator)
        for row in np.flatnonzero(is_long | is_short)[:1]:
            raise _ragged(self, int(row), usual)

    def headed(self) -> "Table":
        """A copy with the first row as its headings.

        Headings that are numbers, such as years, are not recognised when the table is read.
        """
        return replace(self.take(slice(1, None)), headings=tuple(self.cells[0]))

    def take(self, rows: slice | Indices | NDArray[np.bool_]) -> "Table":
        """A copy that has only these rows."""
        return replace(
            self, cells=self.cells[rows], lines=self.lines[rows], widths=self.widths[rows]
        )

    def preview(self, used: Sequence[int] = ()) -> Preview:
        """The first rows and columns, with the `used` columns marked."""

        def shortened(cells: Sequence[str]) -> tuple[str, ...]:
            return tuple(
                cell if len(cell) <= _PREVIEW_LETTERS else cell[:_PREVIEW_LETTERS] + "…"
                for cell in cells[:_PREVIEW_COLUMNS]
            )

        return Preview(
            headings=shortened(self.names) if self.headings else (),
            rows=tuple(map(shortened, self.cells[:_PREVIEW_ROWS].tolist())),
            used=tuple(int(at) for at in used if at < _PREVIEW_COLUMNS),
        )

    def column_use(self, used: Collection[int]) -> ColumnUse:
        """Name the `used` columns, and the others that hold anything.

        A first column with the row numbers that R and pandas add is not worth naming.
        """
        is_unused = (self.cells != "").any(axis=0)
        is_unused[list(used)] = False
        if self.headings and not self.headings[0] and all(map(str.isdecimal, self.cells[:, 0])):
            is_unused[0] = False
        if not self.headings and not is_unused.any():
            return ColumnUse()
        return ColumnUse(
            used=tuple(self.names[at] for at in sorted(set(used))),
            unused=tuple(self.names[at] for at in np.flatnonzero(is_unused)),
        )

    @property
    def sheet_picker(self) -> Picker | None:
        """The picker for the sheet, if the table is from a workbook that has several."""
        return next((each for each in self.pickers if each.keyword == "sheet"), None)

    def question(self, text: str, *pickers: Picker, used: Sequence[int] = ()) -> Question:
        """A `Question` that shows this table, and offers its own pickers and then `pickers`."""
        return Question(text, (*self.pickers, *pickers), self.preview(used))

    def parsed(
        self,
        content: Content,
        summary: str,
        *,
        remarks: Sequence[str] = (),
        pickers: Sequence[Picker] = (),
        used: Sequence[int] = (),
    ) -> Parsed[Content]:
        """Wrap the `content` that a reader made of this table in a `Parsed`.

        `summary`, `remarks` and `pickers` are joined with the table's own. `used` are all the
        columns that were read, names and times too. The user is told that the others were not.
        """
        return Parsed(
            content,
            understood=", ".join([summary, *self.understood]),
            remarks=(*self.remarks, *remarks),
            pickers=(*self.pickers, *pickers),
            preview=self.preview(used),
            columns=self.column_use(used) if len(used) else ColumnUse(),
        )

    @contextlib.contextmanager
    def offering_sheets(self) -> Iterator[None]:
        """Turn an `InputError` into a `Question` for the sheet, if the workbook has several."""
        try:
            yield
        except InputError as error:
            if isinstance(error, Question) or self.sheet_picker is None:
                raise
            sheet = replace(self.sheet_picker, is_needed=True)
            text = f"Sheet {quoted(sheet.value)}: {error}"
            raise Question(text, (sheet,), self.preview()) from error

    @contextlib.contextmanager
    def offering(self, *pickers: Picker) -> Iterator[None]:
        """Turn an `InputError` into a `Question`, if any of `pickers` has another option."""
        try:
            yield
        except InputError as error:
            if isinstance(error, Question) or not any(len(each.options) > 1 for each in pickers):
                raise
            again = (replace(each, is_needed=len(each.options) > 1) for each in pickers)
            raise self.question(f"{error} Mend that, or choose otherwise.", *again) from error


def _commonest(widths: Indices) -> int:
    """The most frequent width; of equally frequent ones, the greatest."""
    counts = np.bincount(widths)
    return int(np.flatnonzero(counts == counts.max())[-1])


def _ragged(table: Table, row: int, usual: int) -> InputError:
    width = int(table.widths[row])
    fault = "is empty or missing" if width < usual else "is one too many"
    return InputError(
        f"{table.place(row, min(width, usual))} {fault}: this row has "
        f"{counted(width, 'cell')} where the others have {usual}."
    )


def _headings(top: Row, written: int, body: list[Row]) -> list[str]:
    """The cells of `top`, moved one column right if the rows begin with R's row names.

    R writes no heading over its row names, which all differ. `written` is the number of cells that
    the file has in `top`.
    """
    is_shifted = (
        written == len(top.cells)
        and all(len(row.cells) == written + 1 for row in body)
        and len({row.cells[0] for row in body}) == len(body)
    )
    return ["", *top.cells] if is_shifted else top.cells


def read_table(content: bytes, answers: Answers, most: int, known: Collection[str] = ()) -> Table:
    """The table in a text file or workbook, of which the caller can use `most` cells.

    The `answers` that apply are "sheet" and "encoding". Headings are words above numbers. In a
    table of words alone, they are a row with two of the `known` words, written as by `word_of`.
    """
    sheet = read_sheet(content, most, answers)
    top, start, stop = extent_of(sheet, known)
    body = sheet.rows[start:stop]
    if titles := start - (top is not None):
        sheet.understood.append(counted(titles, "title row") + " skipped")
    if footnotes := len(sheet.rows) - stop:
        sheet.understood.append(counted(footnotes, "footnote") + " skipped")
    headings = [] if top is None else _headings(sheet.rows[top], sheet.widths[top], body)
    table = Table(
        headings=(),
        cells=np.empty((0, 0), object),
        lines=np.array([row.line for row in body], np.intp),
        widths=np.array(sheet.widths[start:stop], np.intp),
        separator=sheet.separator,
        first_column=sheet.first_column,
        understood=sheet.understood,
        remarks=list(sheet.remarks),
        pickers=sheet.pickers,
    )
    with table.offering_sheets():
        if not body:
            raise InputError("The table has headings, but no rows under them.")
        lengths = np.array([len(row.cells) for row in body])
        width = max(len(headings), int(lengths.max()))
        if len(body) * width > _PADDING_PER_CELL * table.widths.sum() + _SPARE_CELLS:
            if len(headings) == width:
                raise too_many(most)
            raise _ragged(table, int(lengths.argmax()), _commonest(lengths))
    cells = np.full((len(body), width), "", object)
    written = (cell for row in body for cell in row.cells)
    cells[np.arange(width) < lengths[:, None]] = np.fromiter(written, object, lengths.sum())
    if headings:
        headings += [""] * (width - len(headings))
    return replace(table, headings=tuple(headings), cells=cells)
