"""A text file or workbook as rows of cells."""

import csv
import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from metapop_core.errors import InputError, listed, quoted
from metapop_core.io.decoding import parse_text
from metapop_core.io.parsed import Answers, Picker, Question
from metapop_core.io.tables.numerals import is_number, is_text, spelt
from metapop_core.io.tables.workbooks import UNCALCULATED, Workbook
from metapop_core.io.zip_files import ZIP_MARK

LARGEST_UNPACKED = 400_000_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MOST_LINES_IN_A_ROW = 50


class Row(NamedTuple):
    """A row's cells as text, and its line in the file, counted from 1."""

    line: int
    cells: list[str]


@dataclass
class Sheet:
    """The rows of a text file or worksheet, none empty."""

    rows: list[Row]
    separator: str  # "" for a workbook
    understood: list[str]  # phrases such as "semicolons"
    first_column: int = 1
    widths: list[int] = field(default_factory=list)  # of each row, with its empty last cells
    remarks: list[str] = field(default_factory=list)  # sentences on what might be unexpected
    pickers: tuple[Picker, ...] = ()


def too_many(most: int) -> InputError:
    """The error for a file with more than `most` cells."""
    return InputError(f"The file has more cells than the limit of {most:,}.")


def _split(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"A quoted cell cannot be read: {error}.") from None
    return [cell.strip() for cell in cells]


def _likelihood(lines: list[str], separator: str) -> float:
    """Score how well `separator` splits the lines, mostly by the share of numeric cells."""
    score = 0.0
    for line in lines:
        bare = re.sub(r'"[^"]*"', "", line)
        if separator == " " and re.search(r"[;|]|(?<![0-9]),|,(?![0-9])", bare):
            continue
        # Between tabs, "Site 1" is a name.
        if separator == " " and "\t" in bare and re.search(r"[^\W\d_] [0-9]", bare):
            continue
        if separator == "," and re.search(r"[0-9][;\t|]|[;\t|][^,;\t|]*[0-9],[0-9]", bare):
            continue
        cells = _split(line, separator)
        if len(cells) > 1:
            score += 0.01 + sum(not is_text(cell) for cell in cells) / len(cells)
    return score


def _separator_of_headings(lines: list[str], likeliest: str) -> str | None:
    """Another separator, if the `likeliest` one only divides lists within cells, as in "0.5;0.1".

    The other one must split a row of headings, and every line under it, into as many cells.
    """
    for other in ("\t", ";", "|", ","):
        if other == likeliest or other not in lines[-1]:
            continue
        rows = [_split(line, other) for line in lines]
        top = len(rows) - 1
        while top and len(rows[top - 1]) == len(rows[-1]):
            top -= 1
        if top == len(rows) - 1 or likeliest in lines[top] or not is_text(rows[top][-1]):
            continue
        # With the right separator, commas that remain in a cell are those of a number or of prose.
        cells = (cell for line in lines[top + 1 :] for cell in _split(line, likeliest))
        joined = (cell for cell in cells if is_text(cell) or cell.count(other) > 1)
        if any(any(map(is_number, cell.split(other))) for cell in joined):
            return other
    return None


def _whole_rows(lines: list[Row], separator: str) -> Iterator[tuple[int, str]]:
    """Each row's first line number and text. A quoted cell may go on over several lines."""
    opening = re.compile(rf'(^|{re.escape(separator)})"')
    remaining = iter(lines)
    for number, (line,) in remaining:
        if line.count('"') % 2 == 0 or not opening.search(line):
            yield number, line
            continue
        parts = [line]
        is_open = True
        for _, (more,) in remaining:
            # A stray quotation mark must not swallow the rows under it.
            is_a_row = more.partition('"')[0].count(separator) >= max(line.count(separator), 1)
            if is_a_row or len(parts) == _MOST_LINES_IN_A_ROW:
                break
            parts.append(more)
            if more.count('"') % 2:
                is_open = False
                break
        if is_open:
            raise InputError(f"Line {number} opens a quotation that it does not close.")
        yield number, " ".join(parts)


def _text_sheet(content: bytes, most: int, answers: Answers) -> Sheet:
    decoded = parse_text(content, answers)
    text = decoded.content
    understood = [decoded.understood] if decoded.understood else []
    if text.count("\n") > 2 * most + 1000:
        raise too_many(most)
    lines = [Row(number, [line]) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    kept = [row for row in lines if not re.match(r"\s*#(?![A-Z/0]+[!?]|N/A|[0-9])", row.cells[0])]
    if len(kept) < len(lines):
        understood.append(counted(len(lines) - len(kept), "comment line") + " skipped")
    if kept and (
        stated := re.fullmatch(r'"?sep=([\t;|, ])"?[\t;|,]*', kept[0].cells[0], re.IGNORECASE)
    ):
        separator = stated[1]
        kept = kept[1:]
    else:
        sample = [row.cells[0][:2000] for row in kept[-60:]]
        separator = max(_SEPARATORS, key=lambda each: _likelihood(sample, each))
        if kept and separator != " ":
            first = [row.cells[0][:2000] for row in kept[:60]]
            separator = _separator_of_headings(first, separator) or separator
    rows = []
    room = 2 * most + 1000
    for number, line in _whole_rows(kept, separator):
        if line.count(separator) > (20 if separator == " " else 1) * room:
            raise too_many(most)
        rows.append(Row(number, _split(line, separator)))
        if (room := room - len(rows[-1].cells)) < 0:
            raise too_many(most)
    if any(len(row.cells) > 1 for row in rows):
        understood.insert(0, _SEPARATORS[separator])
    return Sheet(
        rows, separator, understood, remarks=list(decoded.remarks), pickers=decoded.pickers
    )


def _sheet_picker(book: Workbook, title: str | None) -> Picker:
    options = {each: f"{each} (hidden)" if each in book.hidden else each for each in book.titles}
    return Picker("sheet", "Sheet", title, options=options, is_needed=title is None)


def _chosen_sheet(book: Workbook, most: int, asked: str | None) -> Sheet:
    """The sheet that was asked for, or else the visible one with most numbers."""
    if asked is not None and asked not in book.titles:
        raise Question(f"The workbook has no sheet {quoted(asked)}.", (_sheet_picker(book, None),))
    room = 2 * most + 1000

    def count(cells: int) -> None:
        nonlocal room
        room -= cells
        if room < 0:
            raise too_many(most)

    titles = [asked] if asked else [each for each in book.titles if each not in book.hidden]
    stored = {title: book.read(title, count) for title in titles}
    filled = {
        title: [Row(number, list(map(_cell_text, values))) for number, values in each.rows]
        for title, each in stored.items()
        if each.rows
    }
    if not filled and len(book.titles) > 1:
        which = f"Sheet {quoted(asked)} is" if asked else "The visible sheets are"
        raise Question(f"{which} empty.", (_sheet_picker(book, None),))
    if not filled:
        raise InputError("The workbook is empty.")
    numbers_in = {
        title: sum(is_number(cell) or cell == UNCALCULATED for row in rows for cell in row.cells)
        for title, rows in filled.items()
    }
    title = max(filled, key=numbers_in.__getitem__)
    sheet = Sheet(filled[title], separator="", understood=[f"sheet {quoted(title)}"])
    if len(book.titles) > 1:
        sheet.pickers = (_sheet_picker(book, title),)
    if len(filled) > 1:
        sheet.understood[0] += f", the fullest of {len(filled)}"
    if rivals := [each for each in filled if each != title and numbers_in[each]]:
        sheet.remarks.append(
            f"Sheet {quoted(title)} was read, since it has most numbers. "
            f"Another sheet can be chosen: {listed(rivals)}."
        )
    if book.hidden and not asked:
        sheet.understood.append(counted(len(book.hidden), "hidden sheet") + " skipped")
    if stored[title].has_hidden_cells:
        sheet.remarks.append(f"The hidden rows or columns of sheet {quoted(title)} were read too.")
    return sheet


def _workbook_sheet(content: bytes, most: int, asked: str | None) -> Sheet:
    # A cell takes well under 200 bytes of XML.
    allowed = min(LARGEST_UNPACKED, 200 * most + 10**6)
    try:
        return _chosen_sheet(Workbook(content, allowed), most, asked)
    except InputError:
        raise
    except Exception as error:  # The reader fails in many ways on a damaged file.
        raise InputError(
            "This is not a readable .xlsx workbook. Save it as .xlsx or CSV."
        ) from error


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return spelt(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def read_sheet(content: bytes, most: int, answers: Answers) -> Sheet:
    """Split a text file, or one sheet of a workbook, into rows of cells.

    `most` is how many cells of data the caller can use. The `answers` that apply are "encoding"
    and "sheet", which by default is the visible one with most numbers.
    """
    title = answers.get("sheet") or None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    if content.startswith(ZIP_MARK):
        sheet = _workbook_sheet(content, most, title)
    else:
        sheet = _text_sheet(content, most, answers)
        if title:
            sheet.remarks.append(f"This is no workbook, so it has no sheet {quoted(title)}.")
    rows = [row for row in sheet.rows if any(row.cells)]
    if not rows:
        raise InputError("The file holds no data.")
    widths = [len(row.cells) for row in rows]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    # A title may start further left than the table under it.
    table = [row for row in rows if is_number(row.cells[-1]) or any(row.cells[:-1])] or rows
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in table)
    sheet.rows = [Row(row.line, row.cells[margin:] or row.cells[-1:]) for row in rows]
    sheet.first_column += margin
    sheet.widths = [max(width - margin, 1) for width in widths]
    return sheet


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 row" or "2 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
