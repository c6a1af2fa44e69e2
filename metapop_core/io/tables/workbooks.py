"""Reads the stored values of an .xlsx workbook, in time and memory bounded by its unpacked size."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, Any

from metapop_core.errors import InputError
from metapop_core.io.xml_limits import checked_elements

# What a cell holds when its formula has no stored result.
UNCALCULATED = "#UNCALCULATED!"

_MOST_PARTS = 5000
# A sheet is opened once for its size, and once for its cells.
_MOST_OPENINGS = 2
# Empty cells and shared strings take no room in the file, but do once read. So cells and letters
# are limited by the file's size, plus this allowance.
_SPARE_CELLS = 2_000_000
_LETTERS_PER_BYTE = 20


class _Archive(zipfile.ZipFile):
    """A workbook's zip file, which checks each part's XML and refuses sheets that share a part."""

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        self._openings: Counter[Any] = Counter()
        self.asks_for_calculation = False

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        self._openings[name] += 1
        if self._openings[name] > _MOST_OPENINGS:
            raise InputError("Several sheets of this workbook are one and the same. Save it again.")
        with super().open(name) as part:
            # Asked for everything, zipfile would unpack beyond the size that was declared.
            content = part.read(self.getinfo(name).file_size)
        if self._openings[name] == 1:
            checked_elements(content, "A workbook")
            if re.search(rb'fullCalcOnLoad="(1|true)"', content):
                self.asks_for_calculation = True
        return io.BytesIO(content)


def _worksheets(content: bytes, archive: _Archive) -> list[Any]:
    """As `openpyxl.load_workbook`, but without charts, links, properties and defined names."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.valid_files = set(reader.valid_files)
    reader.read_chartsheet = lambda *_: None
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(archive, reader.wb)  # which says what is a date
    reader.read_worksheets()
    return reader.wb.worksheets


@dataclass
class Worksheet:
    """A sheet's stored values, by row number. An empty cell is None."""

    rows: list[tuple[int, list[Any]]] = field(default_factory=list)
    has_hidden_cells: bool = False


class Workbook:
    """An .xlsx file, refused if it unpacks to over `allowed` bytes. Sheets are read on demand."""

    def __init__(self, content: bytes, allowed: int) -> None:
        self._archive = _Archive(content)
        size = sum(each.file_size for each in self._archive.infolist())
        if size > allowed:
            raise InputError(
                f"Unpacked, this workbook is larger than the limit of {allowed // 10**6:,} MB."
            )
        if len(self._archive.infolist()) > _MOST_PARTS:
            raise InputError(f"This workbook has more than {_MOST_PARTS:,} parts. Save one sheet.")
        self._cells_left = size + _SPARE_CELLS
        self._letters_left = _LETTERS_PER_BYTE * size + _SPARE_CELLS
        self._sheets = {each.title: each for each in _worksheets(content, self._archive)}
        self.titles = list(self._sheets)
        self.hidden = {
            title for title, sheet in self._sheets.items() if sheet.sheet_state != "visible"
        }

    def read(self, title: str, count: Callable[[int], None]) -> Worksheet:
        """Read one sheet. `count` is called with each row's number of cells, and may raise."""
        read = Worksheet()
        formulas = []
        last = 0
        parser = _parser(self._sheets[title])
        for number, cells in parser.parse():
            width = max((cell["column"] for cell in cells), default=0)
            self._cells_left -= width + max(number - last, 1)
            self._letters_left -= sum(
                len(cell["value"]) for cell in cells if isinstance(cell["value"], str)
            )
            if self._cells_left < 0 or self._letters_left < 0:
                raise InputError(
                    "This workbook is nearly all gaps or repeated text. Save the table alone."
                )
            last = number
            # Cells that are only formatted can reach far beyond the table.
            filled = [cell for cell in cells if cell["value"] is not None]
            values: list[Any] = [None] * max((cell["column"] for cell in filled), default=0)
            count(len(values) + 1)
            for cell in filled:
                values[cell["column"] - 1] = cell["value"]
                if cell["is_formula"]:
                    formulas.append((values, cell["column"] - 1))
            if values:
                read.rows.append((number, values))
        # Some libraries store 0 for every formula, and leave the rest to a spreadsheet program.
        if self._archive.asks_for_calculation and all(row[at] == 0 for row, at in formulas):
            for row, at in formulas:
                row[at] = UNCALCULATED
        bands = [*parser.row_dimensions.values(), *parser.column_dimensions.values()]
        read.has_hidden_cells = any(each.get("hidden") in ("1", "true") for each in bands)
        return read


def _parser(sheet: Any) -> Any:
    """openpyxl's parser for `sheet`, extended to tell uncalculated formulas from empty cells."""
    from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        """Marks formulas, and those among them that have no result."""

        def parse_cell(self, element: Any) -> dict[str, Any]:
            cell: dict[str, Any] = super().parse_cell(element)
            cell["is_formula"] = element.find(FORMULA_TAG) is not None
            gives_no_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
            if cell["is_formula"] and cell["value"] is None and not gives_no_text:
                cell["value"] = UNCALCULATED
            return cell

    return Parser(
        sheet._get_source(),
        sheet._shared_strings,
        data_only=True,
        epoch=sheet.parent.epoch,
        date_formats=sheet.parent._date_formats,
        timedelta_formats=sheet.parent._timedelta_formats,
    )
