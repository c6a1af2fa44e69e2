"""ESRI ASCII grids.

GDAL reads these too, but takes any word among the cells for 0. Here a fault is named by its line.
"""

import contextlib
import io
import math
import re
from collections.abc import Iterator

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.decoding import decode
from metapop_core.io.maps.raster import VAST, Block, Raster, check_size
from metapop_core.io.tables.numerals import parse_numbers
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.georeference import Transform

_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|dx|dy|nodata_value|nodata"
_HEADER_LINE = re.compile(rf"\s*+({_KEYS})(?!\S)([^\n]*)", re.IGNORECASE)
_SPACE = re.compile(r"\s")
_SURE_DECIMAL_COMMA = re.compile(r",(?:[0-9]{1,2}(?![0-9])|[0-9]{4})|(?<![0-9])0,")
_NOT_FINITE = re.compile(r"-?(?:inf|1\.#(?:QNAN|IND|INF)0*|nan\(ind\))", re.IGNORECASE)
_TO_COLUMN = bytes.maketrans(b" \t", b"\n\n")
_LETTERS_AT_ONCE = 2**20


def is_esri(content: bytes) -> bool:
    """Whether this begins as an ESRI ASCII grid does, in any encoding."""
    start = content[:200].replace(b"\0", b"")
    mark = rf"(?i)\W{{0,12}}(?:n(?:cols|rows)\s|(?:{_KEYS})[ \t]+[-+.0-9])"
    return re.match(mark.encode(), start) is not None


def open_esri(content: bytes, most: int, is_exact: bool, encoding: str | None) -> Raster:
    """Open an ESRI ASCII grid. Its text is turned into numbers a piece at a time.

    `most` is as for `check_size`. Unless `is_exact`, digits after the 15th may be rounded, which is
    four times as quick.
    """
    is_plain = content.isascii() and b"\n" in content[:200] and content[-1:] not in b"\0\x1a"
    is_plain = is_plain and b"\0" not in content[:200]
    text = content.decode() if is_plain else decode(content, encoding)[0]
    header: dict[str, str] = {}
    start = 0
    while line := _HEADER_LINE.match(text, start):
        key = line[1].lower().replace("centre", "center").removesuffix("_value")
        if key in header:
            raise InputError(f"The header of this ESRI grid gives {line[1]} twice.")
        header[key] = "".join(line[2].rsplit(None, 1)[-1:])
        start = line.end()
    sizes = [header.get(key, "") for key in ("nrows", "ncols")]
    if not all(re.fullmatch("0{0,20}[1-9][0-9]{0,8}", size) for size in sizes):
        raise InputError("An ESRI grid needs ncols and nrows, each a positive whole number.")
    shape = (int(sizes[0]), int(sizes[1]))
    check_size(shape, most)
    blocks = _blocks(text, start, shape, nodata=header.get("nodata") or "-9999", is_exact=is_exact)
    raster = Raster(shape, blocks, ["ESRI ASCII grid"])
    try:
        raster.transform = _transform(header, rows=shape[0])
    except InputError as error:
        raster.misplaced = str(error)
    return raster


def _number(cell: str) -> float:
    try:
        return float(cell[:60].replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def _transform(header: dict[str, str], rows: int) -> Transform | None:
    given = {key: _number(cell) for key, cell in header.items() if key != "nodata"}
    for key, value in given.items():
        is_size = key in ("cellsize", "dx", "dy")
        if not math.isfinite(value) or (is_size and value <= 0):
            needed = "a positive number" if is_size else "a number"
            raise InputError(f"The header's {key} is {quoted(header[key])}; it must be {needed}.")
    dx = given.get("dx", given.get("cellsize"))
    dy = given.get("dy", given.get("cellsize"))
    if dx is None and dy is None:
        return None
    if dx is None or dy is None:
        raise InputError("The header needs cellsize, or both dx and dy.")
    left = given["xllcenter"] - dx / 2 if "xllcenter" in given else given.get("xllcorner", 0.0)
    bottom = given["yllcenter"] - dy / 2 if "yllcenter" in given else given.get("yllcorner", 0.0)
    return (dx, 0.0, left, 0.0, -dy, bottom + rows * dy)


def _pieces(text: str, start: int) -> Iterator[tuple[int, int]]:
    """Spans of the text that split no number, and no line of a usual length."""
    while start < len(text):
        least = start + _LETTERS_AT_ONCE
        end = text.find("\n", least, least + _LETTERS_AT_ONCE)
        if end < 0:
            space = _SPACE.search(text, least)
            end = space.start() if space else len(text)
        yield start, end
        start = end


def _plain_numbers(piece: str, is_exact: bool) -> Array | None:
    """Parse a piece of text quickly, or return None if it needs the slower `_odd_numbers`."""
    line = piece.replace("\n", " ").replace("\r", " ")
    if line.isspace():
        return np.empty(0)
    if "," in line and "." not in line and _SURE_DECIMAL_COMMA.search(line):
        line = line.replace(",", ".")
    with contextlib.suppress(ValueError):
        column = line.encode().translate(_TO_COLUMN)
        if not is_exact and not column.translate(None, b"0123456789+-.eE\n"):
            import pandas

            table = pandas.read_csv(io.BytesIO(column), header=None, dtype=float, na_filter=False)
            return np.array(table[0], float)
        return np.loadtxt([line], comments=None, ndmin=1)
    return None


def _odd_numbers(piece: str, first_line: int, nodata: str) -> Array:
    """Parse a piece cell by cell, allowing marks such as NA, and naming the line of a fault."""

    def place(at: int) -> str:
        lengths = [len(line.split()) for line in piece.split("\n")]
        row = int(np.searchsorted(np.cumsum(lengths), at, side="right"))
        return f"Line {first_line + row}, column {at - sum(lengths[:row]) + 1}"

    cells = np.array(piece.split(), object)
    marks = {
        cell for cell in set(cells) if cell.lower() == nodata.lower() or _NOT_FINITE.fullmatch(cell)
    }
    cells[[cell in marks for cell in cells]] = "NA"
    return parse_numbers(cells, " ", place, signed=True, gaps=True)[0]


def _blocks(
    text: str, start: int, shape: tuple[int, int], nodata: str, is_exact: bool
) -> Iterator[Block]:
    rows, columns = shape
    nodata_value = _number(nodata)
    # The header and the cells may round the nodata value differently, above all a huge one.
    slack = abs(nodata_value) * (1e-4 if abs(nodata_value) >= VAST else 1e-14)
    line = text.count("\n", 0, start) + 1
    count = 0
    for begin, end in _pieces(text, start):
        piece = text[begin:end]
        values = _plain_numbers(piece, is_exact=is_exact)
        if values is None:
            values = _odd_numbers(piece, line, nodata)
        line += piece.count("\n")
        values[(nodata_value - slack <= values) & (values <= nodata_value + slack)] = np.nan
        if count + len(values) <= rows * columns:
            yield from _in_rows(values, count, columns)
        count += len(values)
    if count != rows * columns:
        raise InputError(
            f"The header promises {rows} x {columns} values, but {count:,} follow."
            + _odd_line(text, start, columns)
        )


def _in_rows(values: Array, first: int, columns: int) -> Iterator[Block]:
    """Cut consecutive cells, from flat index `first`, into blocks of whole rows or parts of one."""
    while len(values):
        row, column = divmod(first, columns)
        height = 1 if column else max(len(values) // columns, 1)
        taken = values[: height * columns - column]
        yield Block(row, column, taken.reshape(height, -1))
        first += len(taken)
        values = values[len(taken) :]


def _odd_line(text: str, start: int, columns: int) -> str:
    """A sentence naming the first line that does not have `columns` values, or ""."""
    for line in re.compile(r"\S[^\n]*").finditer(text, start):
        count = sum(1 for _ in re.finditer(r"\S+", line[0]))
        if count != columns:
            number = text.count("\n", 0, line.start()) + 1
            return f" Line {number} has {count}."
    return ""
