"""A table as a grid of cells, without the labels that R and pandas put round it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.maps.raster import Raster, whole
from metapop_core.io.tables.numerals import is_missing, is_number, is_text
from metapop_core.io.tables.sheet import counted, too_many
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array

_CORNER_WORDS = ("", "row", "rows", "id", "index", "name", "label", "patch", "from", "unnamed: 0")


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def _evenly_spaced(cells: list[str]) -> bool:
    try:
        places = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    if len(places) < 3 or not (np.abs(places) < 1e300).all():
        return False
    steps = np.diff(places)
    return bool(steps[0]) and bool(np.allclose(steps, steps[0]))


def _unlike_counting(cells: Sequence[str], count: int) -> bool:
    """Whether `cells` clearly differ from the labels 0, 1, … `count`: not whole, or much larger."""
    # Missing and negative cells prove nothing: grids of small whole numbers have them too.
    kept = [cell for cell in set(cells) if not is_missing(cell) and not cell.startswith("-")]
    if not all(cell.isascii() and cell.isdecimal() for cell in kept):
        return True
    return bool(kept) and min(int(cell[:18]) for cell in kept) > 2 * count + 2


def _has_numbered_header(table: Table) -> bool:
    """Whether the first row numbers the columns, as pandas does."""
    if len(table) < 2:
        return False
    top = table.cells[0].tolist()
    side = table.cells[1:, 0].tolist()
    has_side_labels = _counts_up(side) or _evenly_spaced(side) or all(map(is_text, side))
    if not is_number(top[0]):
        is_word = is_text(top[0]) and not all(map(is_text, side))
        return (
            len(top) > 1
            and (top[0].lower() in _CORNER_WORDS or is_word)
            and has_side_labels
            and (_counts_up(top[1:]) or _evenly_spaced(top[1:]))
        )
    if table.widths[0] == table.width - 1 and has_side_labels:
        return _counts_up(top[:-1])
    if not _counts_up(top):
        return False
    if _unlike_counting(table.cells[1:].ravel().tolist(), len(top)):
        return top[0] == "0" or len(top) > 3
    if len(top) > 3 and top[0] == "0" and side[0] != str(len(top)):
        raise InputError(
            f"{table.place(0, 0)} begins a row 0, 1, 2, … that could be column labels or data. "
            "Delete it if it is labels; write 0.0 if it is data."
        )
    return False


def _has_row_labels(table: Table) -> bool:
    if table.width < 2:
        return False
    side = table.cells[:, 0].tolist()
    if all(map(is_text, side)):
        return True
    if table.headings:
        corner = table.headings[0]
        last = table.headings[-1]
        if corner.lower() in _CORNER_WORDS or (last and is_text(corner) != is_text(last)):
            return True
    is_counting = len(side) > 3 and _counts_up(side)
    if is_counting and _unlike_counting(table.cells[:, 1:].ravel().tolist(), len(side)):
        raise InputError(
            f"{table.place(0, 0)} begins a column {side[0]}, {side[1]}, {side[2]}, … that could be "
            f"row labels or data. Delete it if it is labels; write {side[0]}.0 if it is data."
        )
    return False


def _without_prose(table: Table) -> Table:
    """Drop a title or footnote that passed for a row because spaces separate the cells."""
    if table.separator != " ":
        return table
    if len(table) > 1 and all(map(is_text, table.cells[-1, : table.widths[-1]])):
        table.understood.append("1 footnote skipped")
        table = table.take(slice(-1))
    width = int(table.widths.max())
    if width < len(table.headings):
        table.understood.append("1 title row skipped")
        table = replace(table, headings=())
    return replace(table, cells=table.cells[:, :width], headings=table.headings[:width])


def numbers_in(table: Table, columns: Sequence[int], remarks: list[str]) -> Array:
    """The values of `columns`, with NaN for no data.

    A number that is taken to mean no data, such as -9999, adds a sentence to `remarks`.
    """
    values = table.numbers(columns)
    gaps = table.cells[:, list(columns)][np.isnan(values)]
    for cell in sorted(filter(is_number, set(gaps)))[:3]:
        count = counted(int((gaps == cell).sum()), "cell")
        remarks.append(
            f"The value {quoted(cell)} is taken to mean no data, and so no habitat ({count})."
        )
    return values


def grid_of(table: Table, most: int, allows_empty: bool) -> Raster:
    """The table's cells as a `Raster`, without row and column labels.

    An empty cell has no data if `allows_empty`, and is refused otherwise. `most` limits the cells
    that blank lines between the rows may add up to.
    """
    table = _without_prose(table)
    if _has_numbered_header(table):
        is_shifted = table.widths[0] == table.width - 1 and is_number(table.cells[0, 0])
        if is_shifted:
            table.cells[0] = np.roll(table.cells[0], 1)
        table = table.headed()
    table.check_rectangular()
    first = int(_has_row_labels(table))
    remarks = table.remarks
    is_empty = table.cells[:, first:] == ""
    if is_empty.any() and not allows_empty:
        row, column = np.argwhere(is_empty)[0]
        raise InputError(f"{table.place(row, column + first)} is empty.")
    columns = range(first, table.width)
    values = numbers_in(table, columns, remarks)
    if is_empty.any():
        remarks.append(f"Empty cells are taken as no habitat ({is_empty.sum():,} of them).")
    elif table.separator and (table.widths > table.width).all():
        remarks.append(
            f"Every row ends with a separator. The empty column after column "
            f"{table.width + table.first_column - 1} is left out."
        )
    rows = np.arange(len(table))
    steps = np.diff(table.lines)
    # Some programs leave an empty line after every row.
    if allows_empty and not first and len(steps) and steps.min() == 1 < steps.max():
        skipped = counted(int((steps - 1).sum()), "empty row")
        if is_empty.any():
            rows = table.lines - table.lines[0]
            remarks.append(f"Between the rows, {skipped} taken as no habitat.")
        else:
            remarks.append(f"Between the rows, {skipped} left out. Write NA where there is sea.")
    shape = (int(rows[-1]) + 1, len(columns))
    if shape[0] > len(table):
        if shape[0] * shape[1] > max(most, 2 * values.size):
            raise too_many(most)
        spread = np.full(shape, np.nan)
        spread[rows] = values
        values = spread
    raster = whole(values, notes=[*table.understood, *_labels(first, table)])
    raster.place = lambda row, column: table.place(int(rows.searchsorted(row)), column + first)
    raster.remarks = remarks
    raster.pickers = list(table.pickers)
    raster.preview = table.preview(columns)
    raster.columns = table.column_use(range(table.width))
    return raster


def _labels(first: int, table: Table) -> list[str]:
    if first and table.headings:
        return ["row and column labels"]
    if first:
        return ["row labels"]
    return ["column labels"] if table.headings else []
