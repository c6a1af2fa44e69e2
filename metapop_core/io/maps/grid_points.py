"""A map as a list of its cells: a row of x, y and value for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.maps.grid_tables import numbers_in
from metapop_core.io.maps.raster import Block, Raster, check_size, windows
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.tables.headings import word_of
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array

_DEGREES = (
    ("longitude", "lon", "long", "lng", "decimallongitude"),
    ("latitude", "lat", "decimallatitude"),
)
_METRIC = (
    ("x", "easting", "east", "xm", "xcoord", "pointx"),
    ("y", "northing", "north", "ym", "ycoord", "pointy"),
)
_INDICES = (("column", "col"), ("row",))
_NOT_VALUES = ("", "id", "fid", "cell", "index", "unnamed0")
# Coordinates are often rounded. This is how far from its centre, in cells, a point may lie.
_TOLERANCE = 0.1
_LEAST_FILLED = 0.01
_CELLS_AT_ONCE = 2**20


class NoLattice(InputError):
    """Raised when points are not the centres of a regular grid, or some share a cell."""


@dataclass(frozen=True)
class _Axis:
    """Evenly spaced centres, and at which of them each point lies."""

    indices: NDArray[np.intp]
    first: float
    step: float  # 0 if there is one centre
    count: int


def _axis(places: Array) -> _Axis | None:
    """Fit evenly spaced cell centres to the points' coordinates on one axis; None if none fit."""
    distinct = np.unique(places)
    gaps = np.diff(distinct)
    # The same centre may be written with different last digits.
    gaps = gaps[gaps > 1e-4 * gaps.max(initial=0) / len(distinct)]
    if not len(gaps):
        return _Axis(np.zeros(len(places), np.intp), distinct[0], step=0.0, count=1)
    usual = gaps[gaps < 1.5 * gaps.min()]
    steps = np.rint(gaps / usual.mean()).sum()
    if 2 * len(usual) < len(gaps) or steps > len(places) / _LEAST_FILLED:
        return None
    step = (distinct[-1] - distinct[0]) / steps
    indices = np.rint((places - distinct[0]) / step)
    if np.abs((places - distinct[0]) / step - indices).max() > _TOLERANCE:
        return None
    return _Axis(indices.astype(np.intp), float(distinct[0]), float(step), int(steps) + 1)


def _named_columns(table: Table) -> tuple[int, int, tuple[tuple[str, ...], ...]] | None:
    """The columns headed as x and y, and the set of names that matched; or None."""
    for names in (_METRIC, _DEGREES, _INDICES):
        x = table.find(*names[0])
        y = table.find(*names[1])
        if x is not None and y is not None:
            return x, y, names
    return None


def has_coordinates(table: Table) -> bool:
    """Whether headings name two columns as coordinates."""
    return _named_columns(table) is not None


def could_be_points(table: Table) -> bool:
    """Whether three columns without headings list all the cells of a grid, as GDAL writes them."""
    if table.headings or table.width != 3:
        return False
    xs = set(table.cells[:, 0])
    ys = set(table.cells[:, 1])
    pairs = set(zip(table.cells[:, 0], table.cells[:, 1], strict=True))
    is_dense = len(xs) * len(ys) == len(table) or len(table) > 2 * (len(xs) + len(ys))
    return min(len(xs), len(ys)) > 1 and len(pairs) == len(table) and is_dense


def _value_picker(table: Table, answers: Answers, x: int, y: int) -> Picker | None:
    names = [
        table.names[at]
        for at in range(table.width)
        if at not in (x, y)
        and not (table.headings and word_of(table.headings[at]) in _NOT_VALUES)
        and (table.width == 3 or table.is_numeric(at))
    ]
    options = {name: name for name in names}
    asked = answers.get("column")
    found = table.find(asked) if asked else None
    if found is not None and table.names[found] in options:
        return Picker("column", "Values", table.names[found], options=options)
    if not names:
        return None
    if len(names) == 1 and not asked:
        return Picker("column", "Values", names[0], options=options)
    question = "The table has several columns of values for each place."
    if asked:
        question = f"The table has no column of values {quoted(asked)}."
    picker = Picker("column", "Values", options=options, is_needed=True)
    raise table.question(question, picker, used=(x, y))


def points_of(table: Table, answers: Answers, most: int) -> Raster:
    """The grid whose centres the table lists. Cells that it leaves out have no data."""
    x, y, names = _named_columns(table) or (0, 1, _METRIC)
    table.check_rectangular()
    places = table.numbers([x, y], gaps=False)
    across = _axis(places[:, 0])
    down = _axis(places[:, 1] if names is _INDICES else -places[:, 1])
    if not across or not down or len(table) < _LEAST_FILLED * across.count * down.count:
        raise NoLattice(
            f"The places in {quoted(table.names[x])} and {quoted(table.names[y])} are not the "
            "centres of a regular grid. Scattered places can be opened as a table of patches."
        )
    shape = (down.count, across.count)
    check_size(shape, most)
    cells = down.indices * across.count + across.indices
    order = np.argsort(cells, kind="stable")
    for at in np.flatnonzero(np.diff(cells[order]) == 0)[:1]:
        raise NoLattice(
            f"{table.place(order[at + 1], x)} gives the place of line {table.lines[order[at]]} "
            "again. A map has one value for each cell."
        )
    raster = Raster(
        shape, blocks=(), notes=[], remarks=list(table.remarks), pickers=list(table.pickers)
    )
    picker = _value_picker(table, answers, x, y)
    used = [x, y]
    if picker:
        used.append(table.names.index(picker.value or ""))
        values = numbers_in(table, used[-1:], raster.remarks)[:, 0]
        if len(picker.options) > 1:
            raster.pickers.append(picker)
    else:
        values = np.ones(len(table))
        raster.remarks.append("The table gives places but no values, so each cell listed is 1.")
    raster.blocks = _blocks(cells[order], values[order], shape)
    listed = ", ".join(quoted(table.names[at]) for at in used)
    raster.notes = [f"a row for each cell ({listed})", *table.understood]
    raster.preview = table.preview(used)
    raster.columns = table.column_use(used)
    raster.place = lambda row, column: table.place(
        int(np.argmax(cells == row * shape[1] + column)), used[-1]
    )
    dx = across.step or down.step
    dy = down.step or across.step
    if dx and names is not _INDICES:
        raster.transform = (dx, 0.0, across.first - dx / 2, 0.0, -dy, dy / 2 - down.first)
        raster.is_in_degrees = names is _DEGREES
    return raster


def _blocks(cells: NDArray[np.intp], values: Array, shape: tuple[int, int]) -> Iterator[Block]:
    """Yield the grid in bands of rows. `cells` are the flat indices of `values`, sorted."""
    height = max(_CELLS_AT_ONCE // shape[1], 1)
    for rows, columns in windows(shape, block_shape=(height, shape[1])):
        block = np.full((len(rows), len(columns)), np.nan)
        first = rows.start * shape[1] + columns.start
        within = slice(*cells.searchsorted([first, first + block.size]))
        block.flat[cells[within] - first] = values[within]
        yield Block(rows.start, columns.start, block)
