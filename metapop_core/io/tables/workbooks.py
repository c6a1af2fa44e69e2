"""Reads the stored values of an .xlsx workbook, in its Transitional or Strict form (ECMA-376).

openpyxl builds a tree of objects for each part, which can take a hundred times the part's size.
So the parts are streamed here, and only values are kept. openpyxl still interprets the dates.
"""

import datetime
import posixpath
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from metapop_core.errors import InputError
from metapop_core.io.xml_limits import XmlReader
from metapop_core.io.zip_files import ZipArchive

# What a cell holds when its formula has no stored result.
UNCALCULATED = "#UNCALCULATED!"

_WHAT = "A workbook"
# Excel allows about 65,000 styles.
_MOST_RECORDS = 200_000
# Empty cells and shared strings take no room in the file, but do once read. So cells and letters
# are limited by the file's size, plus this allowance.
_SPARE_CELLS = 2_000_000
_LETTERS_PER_BYTE = 20
_TRUE = ("1", "true")


class _Records(XmlReader):
    """Collects the `wanted` attributes, listed by "parent/tag", of each element of those names."""

    def __init__(self, wanted: dict[str, tuple[str, ...]]) -> None:
        super().__init__(_WHAT)
        self._wanted = wanted
        self.found: dict[str, list[tuple[str, ...]]] = {key: [] for key in wanted}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        key = "/".join(self.path[-2:])
        if key not in self._wanted:
            return
        plain = {name.rpartition(" ")[2]: value for name, value in attributes.items()}
        self.found[key].append(tuple(plain.get(name, "") for name in self._wanted[key]))
        if len(self.found[key]) > _MOST_RECORDS:
            raise InputError("This workbook has too many styles or sheets. Save the table alone.")


class _SharedStrings(XmlReader):
    """The texts that cells refer to by number."""

    def __init__(self) -> None:
        super().__init__(_WHAT)
        self.strings: list[str] = []
        self._pieces: list[str] = []

    def text(self, text: str) -> None:
        # rPh holds the pronunciation of Japanese text.
        if self.path[-1] == "t" and "rPh" not in self.path:
            self._pieces.append(text)

    def end(self, tag: str) -> None:
        if tag == "si":
            self.strings.append("".join(self._pieces).replace("x005F_", ""))
            self._pieces.clear()


@dataclass
class Worksheet:
    """A sheet's stored values, by row number. An empty cell is None."""

    rows: list[tuple[int, list[Any]]] = field(default_factory=list)
    has_hidden_cells: bool = False


class _Cells(XmlReader):
    """Reads a sheet of `book`. `count` is told of each cell before room is made for it."""

    def __init__(self, book: "Workbook", count: Callable[[int], None]) -> None:
        from openpyxl.utils import column_index_from_string

        super().__init__(_WHAT)
        self._column_number = column_index_from_string
        self._book = book
        self._count = count
        self.sheet = Worksheet()
        self.formulas: list[tuple[list[Any], int]] = []  # each as its row and its index there
        self._row = 0
        self._column = 0
        self._values: list[Any] = []
        self._attributes: dict[str, str] = {}
        self._pieces: list[str] = []
        self._has_formula = False
        self._has_value = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789").strip("$")
            self._column = self._column_number(letters) if letters else self._column + 1
            self._attributes = attributes
            self._pieces.clear()
            self._has_formula = self._has_value = False
        elif tag == "v":
            self._has_value = True
        elif tag == "f":
            self._has_formula = True
        elif tag in ("row", "col") and attributes.get("hidden") in _TRUE:
            self.sheet.has_hidden_cells = True
        if tag == "row" and self.path[-2:-1] == ["sheetData"]:
            number = int(float(attributes.get("r", self._row + 1)))
            self._book.spend(cells=max(number - self._row, 1))
            self._row = number
            self._column = 0
            self._values = []

    def text(self, text: str) -> None:
        holder = "t" if self._attributes.get("t") == "inlineStr" else "v"
        if self.path[-1] == holder and "rPh" not in self.path:
            self._pieces.append(text)

    def end(self, tag: str) -> None:
        if tag != "c" or self.path[-2:] != ["sheetData", "row"]:
            return
        kind = self._attributes.get("t", "n")
        value = self._book.value_of("".join(self._pieces), kind, self._attributes.get("s"))
        if value is None and self._has_formula and not (kind == "str" and self._has_value):
            value = UNCALCULATED
        # Cells that are only formatted can reach far beyond the table.
        if value is None:
            return
        values = self._values
        more = max(self._column - len(values), 0)
        self._book.spend(cells=more, letters=len(value) if isinstance(value, str) else 0)
        self._count(max(more, 1) + (not values))
        if not values:
            self.sheet.rows.append((self._row, values))
        values += [None] * more
        values[self._column - 1] = value
        if self._has_formula:
            self.formulas.append((values, self._column - 1))


class Workbook:
    """An .xlsx file, refused if it unpacks to over `allowed` bytes. Sheets are read on demand.

    A damaged file may raise errors of any kind.
    """

    def __init__(self, content: bytes, allowed: int) -> None:
        self._archive = ZipArchive(content, "this workbook", allowed)
        size = sum(self._archive.sizes.values())
        self._archive.check_size(size)
        self._cells_left = size + _SPARE_CELLS
        self._letters_left = _LETTERS_PER_BYTE * size + _SPARE_CELLS
        main = _first(self._related(""), "officeDocument", "xl/workbook.xml")
        related = self._related(main)
        wanted = {
            "sheets/sheet": ("name", "id", "state"),
            "workbook/workbookPr": ("date1904",),
            "workbook/calcPr": ("fullCalcOnLoad",),
        }
        sheets, from_1904, calculates = self._records(main, wanted).values()
        sheets = [each for each in sheets if related.get(each[1], ("",))[0] == "worksheet"]
        self._parts = {title: related[key][1] for title, key, _ in sheets}
        if len(set(self._parts.values())) < len(sheets):
            raise InputError("Several sheets of this workbook are one and the same. Save it again.")
        self.titles = list(self._parts)
        self.hidden = {title for title, _, state in sheets if state not in ("", "visible")}
        self._asks_for_calculation = any(each in _TRUE for (each,) in calculates)
        is_from_1904 = any(each in _TRUE for (each,) in from_1904)
        self._epoch = datetime.datetime(*((1904, 1, 1) if is_from_1904 else (1899, 12, 30)))
        self._strings = self._shared(_first(related, "sharedStrings", "xl/sharedStrings.xml"))
        self._time_styles = self._styles_of_time(_first(related, "styles", "xl/styles.xml"))

    def _records(
        self, part: str, wanted: dict[str, tuple[str, ...]]
    ) -> dict[str, list[tuple[str, ...]]]:
        records = _Records(wanted)
        records.parse(self._archive.pieces(part))
        return records.found

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and name of each part that `part` refers to, by its id. "" is the file."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing not in self._archive.sizes:
            return {}
        wanted: dict[str, tuple[str, ...]] = {
            "Relationships/Relationship": ("Id", "Type", "Target")
        }
        (links,) = self._records(listing, wanted).values()
        related = {}
        for key, kind, target in links:
            name = posixpath.normpath(posixpath.join("/", folder, target)).lstrip("/")
            if name in self._archive.sizes:
                related[key] = (kind.rpartition("/")[2], name)
        return related

    def _shared(self, part: str) -> list[str]:
        shared = _SharedStrings()
        if part in self._archive.sizes:
            shared.parse(self._archive.pieces(part))
        return shared.strings

    def _styles_of_time(self, part: str) -> dict[int, bool]:
        """The styles that show a number as a time, each with whether that is a duration."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format

        if part not in self._archive.sizes:
            return {}
        wanted = {"numFmts/numFmt": ("numFmtId", "formatCode"), "cellXfs/xf": ("numFmtId",)}
        custom, styles = self._records(part, wanted).values()
        formats = {str(key): code for key, code in BUILTIN_FORMATS.items()}
        formats |= {each[0]: each[1] for each in custom}
        times = {key: is_timedelta_format(it) for key, it in formats.items() if is_date_format(it)}
        return {at: times[key] for at, (key,) in enumerate(styles) if key in times}

    def spend(self, cells: int, letters: int = 0) -> None:
        """Count cells and letters against what a file of this size may hold."""
        self._cells_left -= cells
        self._letters_left -= letters
        if self._cells_left < 0 or self._letters_left < 0:
            raise InputError(
                "This workbook is nearly all gaps or repeated text. Save the table alone."
            )

    def value_of(self, text: str, kind: str, style: str | None) -> Any:
        """A cell's value from its stored `text`, by its attributes t and s; None if it is empty."""
        if not text:
            return None
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return text.strip() in _TRUE
        if kind == "d":
            from openpyxl.utils.datetime import from_ISO8601

            return from_ISO8601(text)
        if kind != "n":
            return text
        number = float(text) if "." in text or "e" in text.lower() else int(text)
        is_duration = self._time_styles.get(int(style or 0))
        if is_duration is None:
            return number
        from openpyxl.utils.datetime import from_excel

        try:
            return from_excel(number, self._epoch, timedelta=is_duration)
        except (OverflowError, ValueError):
            return "#VALUE!"

    def read(self, title: str, count: Callable[[int], None]) -> Worksheet:
        """Read one sheet. `count` is called with numbers of cells as they come, and may raise."""
        cells = _Cells(self, count)
        cells.parse(self._archive.pieces(self._parts[title]))
        # Some libraries store 0 for every formula, and leave the rest to a spreadsheet program.
        if self._asks_for_calculation and all(row[at] == 0 for row, at in cells.formulas):
            for row, at in cells.formulas:
                row[at] = UNCALCULATED
        return cells.sheet


def _first(related: dict[str, tuple[str, str]], kind: str, usual: str) -> str:
    """The name of the first `related` part of this `kind`, or else the `usual` name."""
    return next((name for each, name in related.values() if each == kind), usual)
