"""The stored values of an .xlsx file, at a cost in proportion to its unpacked size."""

import io
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from metapop_core.errors import InputError
from metapop_core.io.markup import checked_elements

_MOST_PARTS = 5000
# A sheet is opened once for its size, and once for its cells.
_MOST_OPENINGS = 2
# Gaps and repeated text take no room in the file. This many are allowed beyond its size.
_SPARE_CELLS = 2_000_000
_LETTERS_PER_BYTE = 20


class _Archive(zipfile.ZipFile):
    """Checks each part's XML, and lets no part stand for many sheets."""

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        self._openings: Counter[Any] = Counter()

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        self._openings[name] += 1
        if self._openings[name] > _MOST_OPENINGS:
            raise InputError("Several sheets of this workbook are one and the same. Save it again.")
        with super().open(name) as part:
            # Asked for everything, zipfile would unpack beyond the size that was declared.
            content = part.read(self.getinfo(name).file_size)
        if self._openings[name] == 1:
            checked_elements(content, "A workbook")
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


def stored_rows(content: bytes, allowed: int) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    """Each row's sheet, number and values. Unpacked, the file may have `allowed` bytes."""
    archive = _Archive(content)
    size = sum(each.file_size for each in archive.infolist())
    if size > allowed:
        raise InputError(
            f"Unpacked, this workbook is larger than the limit of {allowed // 10**6:,} MB."
        )
    if len(archive.infolist()) > _MOST_PARTS:
        raise InputError(f"This workbook has more than {_MOST_PARTS:,} parts. Save one sheet.")
    cells = size + _SPARE_CELLS
    letters = _LETTERS_PER_BYTE * size + _SPARE_CELLS
    for sheet in _worksheets(content, archive):
        sheet.reset_dimensions()
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells -= len(values) + 1
            letters -= sum(len(each) for each in values if isinstance(each, str))
            if cells < 0 or letters < 0:
                raise InputError(
                    "This workbook is nearly all gaps or repeated text. Save the table alone."
                )
            yield sheet.title, number, values
