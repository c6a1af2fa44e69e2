"""A text file or workbook as rows of cells, and its numbers in whatever way they are spelt."""

import csv
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from metapop_core.errors import InputError, quoted
from metapop_core.io.decoding import decode
from metapop_core.io.workbooks import stored_rows

LARGEST_UNPACKED = 400_000_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_GROUPING = "'’ \u00a0\u202f\u2009"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(
    rf"[-+−]?(?:(?:[0-9]+[.,]?[0-9]+|[0-9]+\.?|[.,][0-9]+){_EXPONENT}"
    rf"|[0-9]{{1,3}}(?:[.,{_GROUPING}][0-9]{{3}})+(?:[.,][0-9]+)?)"
)
_EITHER_WAY = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans({"−": "-", **dict.fromkeys(_GROUPING)})
_MISSING = ("", "na", "nan", "n/a", "#n/a", "null", "none", "inf", "-inf", "-")


class Row(NamedTuple):
    """A row's cells as text, and its line in the file, counted from 1."""

    line: int
    cells: list[str]


@dataclass
class Sheet:
    """The rows of a text file or worksheet, none empty. `remarks` say what was understood."""

    rows: list[Row]
    separator: str  # "" for a workbook
    remarks: list[str]
    first_column: int = 1
    ends_empty: bool = False

    def place(self, row: Row, index: int) -> str:
        return (
            f"{'Line' if self.separator else 'Row'} {row.line}, column {index + self.first_column}"
        )


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number."""
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor a mark for a missing value."""
    return not is_number(cell) and cell[:10].lower() not in _MISSING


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
    """Mostly, the share of cells that come out as numbers."""
    score = 0.0
    for line in lines:
        bare = re.sub(r'"[^"]*"', "", line)
        if separator == " " and re.search(r"[;|]|(?<![0-9]),|,(?![0-9])", bare):
            continue
        if separator == "," and re.search(r"[0-9][;\t|]|[;\t|][^,;\t|]*[0-9],[0-9]", bare):
            continue
        cells = _split(line, separator)
        if len(cells) > 1:
            score += 0.01 + sum(not is_text(cell) for cell in cells) / len(cells)
    return score


def _text_sheet(content: bytes, most: int) -> Sheet:
    text, remarks = decode(content)
    if text.count("\n") > 2 * most + 1000:
        raise too_many(most)
    lines = [Row(number, [line]) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    kept = [row for row in lines if not re.match(r"\s*#(?![A-Z/0]+[!?]|N/A|[0-9])", row.cells[0])]
    if len(kept) < len(lines):
        remarks.append(counted(len(lines) - len(kept), "comment line") + " skipped")
    if kept and (
        stated := re.fullmatch(r'"?sep=([\t;|, ])"?[\t;|,]*', kept[0].cells[0], re.IGNORECASE)
    ):
        separator = stated[1]
        kept = kept[1:]
    else:
        sample = [row.cells[0][:2000] for row in kept[-60:]]
        separator = max(_SEPARATORS, key=lambda each: _likelihood(sample, each))
    rows = []
    room = 2 * most + 1000
    for number, (line,) in kept:
        if line.count(separator) > (20 if separator == " " else 1) * room:
            raise too_many(most)
        if line.count('"') % 2 and re.search(rf'(^|{re.escape(separator)})"', line):
            raise InputError(
                f"Line {number} opens a quotation that it does not close. A cell cannot span lines."
            )
        rows.append(Row(number, _split(line, separator)))
        if (room := room - len(rows[-1].cells)) < 0:
            raise too_many(most)
    if any(len(row.cells) > 1 for row in rows):
        remarks.insert(0, _SEPARATORS[separator])
    return Sheet(rows, separator, remarks)


def _workbook_sheet(content: bytes, most: int) -> Sheet:
    # A cell takes well under 200 bytes of XML.
    allowed = min(LARGEST_UNPACKED, 200 * most + 10**6)
    filled: dict[str, list[Row]] = {}
    room = 2 * most + 1000
    try:
        with warnings.catch_warnings(action="ignore"):
            for title, number, values in stored_rows(content, allowed):
                room -= len(values) + 1
                if room < 0:
                    raise too_many(most)
                rows = filled.setdefault(title, [])
                if values:
                    rows.append(Row(number, [_cell_text(each) for each in values]))
    except InputError:
        raise
    except Exception as error:  # The reader fails in many ways on a damaged file.
        raise InputError(
            "This is not a readable .xlsx workbook. Save it as .xlsx or CSV."
        ) from error
    if not filled:
        raise InputError("The workbook is empty.")
    title = max(
        filled, key=lambda name: sum(is_number(cell) for row in filled[name] for cell in row.cells)
    )
    remark = f"sheet {quoted(title)}"
    if len(filled) > 1:
        remark += f", the fullest of {len(filled)}"
    return Sheet(filled[title], separator="", remarks=[remark])


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # An exponent marks a stored number as such, so 1.234 is never taken for thousands.
        return f"{value:.17e}"
    return str(value).strip()


def read_sheet(content: bytes, most: int) -> Sheet:
    """`most` is how many cells of data the caller can use."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    sheet = (_workbook_sheet if content.startswith(b"PK\x03\x04") else _text_sheet)(content, most)
    rows = [row for row in sheet.rows if any(row.cells)]
    if not rows:
        raise InputError("The file holds no data.")
    sheet.ends_empty = not rows[-1].cells[-1]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    # A title may start further left than the table under it.
    table = [row for row in rows if sum(map(bool, row.cells)) > 1] or rows
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in table)
    sheet.rows = [Row(row.line, row.cells[margin:] or row.cells[-1:]) for row in rows]
    sheet.first_column += margin
    return sheet


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 row" or "2 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _decimal_mark(sheet: Sheet, cells: list[tuple[Row, int]]) -> str:
    sure: dict[str, tuple[Row, int]] = {}
    unsure: dict[str, tuple[Row, int]] = {}
    small_whole = large_whole = False
    for row, index in cells:
        cell = row.cells[index]
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0:
            small_whole = small_whole or len(cell) <= 3
            large_whole = large_whole or len(cell) > 3
        elif _EITHER_WAY.fullmatch(cell):
            unsure.setdefault(cell[last], (row, index))
        elif cell.count(cell[last]) > 1:
            sure.setdefault("." if cell[last] == "," else ",", (row, index))
        elif sheet.separator or "e" not in cell:
            sure.setdefault(cell[last], (row, index))
    if len(sure) == 2:
        places = " but ".join(
            f"{sheet.place(row, index).lower()} has {quoted(row.cells[index])}"
            for row, index in sure.values()
        )
        raise InputError(f"Decimal points and decimal commas are mixed: {places}.")
    if sure or not unsure:
        return next(iter(sure), ".")
    mark = "," if "," in unsure else "."
    # Semicolons go with decimal commas, and the other separators with decimal points.
    usual = (mark == ",") == (sheet.separator == ";")
    if len(unsure) == 1 and (large_whole or (usual if small_whole or mark == "," else True)):
        return mark
    row, index = unsure[mark]
    raise InputError(
        f"{sheet.place(row, index)}: {quoted(row.cells[index])} could have a decimal "
        "mark or a thousands mark. "
        "Save the file without thousands marks, or with other than three decimals."
    )


def numbers(sheet: Sheet, cells: Iterable[tuple[Row, int]], signed: bool = False) -> list[float]:
    """The values of these cells, all read with one decimal mark. A bad one is named with its
    place.
    """
    cells = list(cells)
    for row, index in cells:
        cell = row.cells[index] if index < len(row.cells) else ""
        if not is_number(cell):
            raise InputError(
                f"{sheet.place(row, index)}"
                + (f": {quoted(cell)} is not a number." if cell else " is empty.")
            )
    mark = _decimal_mark(sheet, cells)
    if mark == ",":
        sheet.remarks.append("decimal commas")
    values = []
    for row, index in cells:
        cell = row.cells[index].translate(_PLAIN)
        is_stored = not sheet.separator and "e" in cell and "," not in cell
        plain = (
            cell.replace(",", "")
            if mark == "." or is_stored
            else cell.replace(".", "").replace(",", ".")
        )
        value = float(plain) if plain.count(".") < 2 else float("inf")
        if not abs(value) < 1e300 or (value < 0 and not signed):
            fault = "is negative" if -1e300 < value < 0 else "is not a usable number"
            raise InputError(
                f"{sheet.place(row, index)}: {quoted(f'{value:g}' if is_stored else cell)} {fault}."
            )
        values.append(value)
    return values
