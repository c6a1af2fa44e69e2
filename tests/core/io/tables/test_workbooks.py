"""Workbooks in either standard form, and small ones that ask for much memory."""

import datetime
import io
import struct
import tracemalloc
import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from metapop_core import InputError
from metapop_core.io.series.reader import parse_series
from metapop_core.io.tables.table import read_table

V = [12, 30, 21, 55, 34, 8, 17, 41, 26, 13, 48, 22]
DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(weeks=at) for at in range(12)]
SHEET = "xl/worksheets/sheet1.xml"
STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/": b"purl.oclc.org/ooxml/spreadsheetml/",
    b"schemas.openxmlformats.org/officeDocument/2006/": b"purl.oclc.org/ooxml/officeDocument/",
}


def parts_of(rows=None, **settings):
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in rows or [("date", "count"), *zip(DAYS, V, strict=True)]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    archive = zipfile.ZipFile(saved)
    return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content, method if name == SHEET else None)
    return saved.getvalue()


def padded(part, before, padding, method=zipfile.ZIP_DEFLATED):
    parts = parts_of()
    assert before in parts[part]
    parts[part] = parts[part].replace(before, padding + before, 1)
    return zipped(parts, method)


def declaring_little(content):
    """The same file, whose directory says that the sheet unpacks to 900 bytes."""
    at = content.rindex(SHEET.encode()) - 46 + 24
    return content[:at] + struct.pack("<I", 900) + content[at + 4 :]


def outcome_and_peak(content):
    parse_series(zipped(parts_of()))
    tracemalloc.start()
    try:
        outcome = parse_series(content).content.tolist()
    except InputError as error:
        outcome = str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return outcome, peak


@pytest.mark.parametrize("settings", [{}, {"iso_dates": True}, {"epoch": CALENDAR_MAC_1904}])
@pytest.mark.parametrize("is_strict", [False, True])
def test_dates_and_counts_are_read_in_every_form(settings, is_strict):
    parts = parts_of(**settings)
    for old, new in STRICT.items() if is_strict else ():
        parts = {name: content.replace(old, new) for name, content in parts.items()}
    table = read_table(zipped(parts), {}, 1000)
    assert table.headings == ("date", "count")
    assert table.cells.tolist() == [[str(day), str(it)] for day, it in zip(DAYS, V, strict=True)]


def test_each_kind_of_cell_is_read():
    rich = CellRichText("po", TextBlock(InlineFont(b=True), "nd"))
    row = [rich, 1, None, 2.5, True, "#DIV/0!", datetime.timedelta(hours=30), datetime.time(6)]
    assert read_table(zipped(parts_of([row, row])), {}, 1000).cells[-1].tolist() == (
        ["pond", "1", "", "2.5", "True", "#DIV/0!", "1 day, 6:00:00", "06:00:00"]
    )


def test_shared_strings_and_cells_without_addresses_are_read():
    parts = parts_of()
    parts["xl/sharedStrings.xml"] = (
        b"<sst><si><r><t>vo</t></r><r><t>les</t></r><rPh><t>sound</t></rPh></si></sst>"
    )
    parts[SHEET] = (
        b'<x:worksheet xmlns:x="a"><x:sheetData><x:row><x:c t="s"><x:v>0</x:v></x:c></x:row>'
        b"<x:row><x:c><x:v>7</x:v></x:c></x:row></x:sheetData></x:worksheet>"
    )
    table = read_table(zipped(parts), {}, 1000)
    assert (table.headings, table.cells.tolist()) == (("voles",), [["7"]])


SPACES = b" " * 12_000_000
BOMBS = {
    "bzip2": (zipfile.ZIP_BZIP2, declaring_little, "unusual method"),
    "LZMA": (zipfile.ZIP_LZMA, declaring_little, "unusual method"),
    "deflate": (zipfile.ZIP_DEFLATED, declaring_little, "damaged"),
    "truly declared": (zipfile.ZIP_DEFLATED, bytes, "larger than the limit"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_small_file_is_not_unpacked_to_a_vast_one(name):
    method, change, message = BOMBS[name]
    outcome, peak = outcome_and_peak(change(padded(SHEET, b"<sheetData", SPACES, method)))
    assert message in outcome
    assert peak < 3_000_000


@pytest.mark.parametrize(
    ("part", "before", "element"),
    [
        ("xl/styles.xml", b"</fonts>", b"<font/>"),
        ("xl/workbook.xml", b"</bookViews>", b"<workbookView/>"),
        (SHEET, b"</row>", b"<c/>"),
        (SHEET, b"</worksheet>", b"<other/>"),
    ],
)
def test_elements_that_hold_no_value_take_no_memory(part, before, element):
    outcome, peak = outcome_and_peak(padded(part, before, element * 50_000))
    assert outcome == V
    assert peak < 3_000_000


def test_countless_kinds_of_tag_or_parts_are_refused():
    with pytest.raises(InputError, match="kinds of tag"):
        parse_series(padded(SHEET, b"</row>", b"".join(b"<a%d/>" % at for at in range(11_000))))
    with pytest.raises(InputError, match="more than 5,000 parts"):
        parse_series(zipped({str(at): b"" for at in range(5001)}))
