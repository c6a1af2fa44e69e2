"""A map in any format, opened but not yet read: its size and place, and its cells in blocks."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError
from metapop_core.io.parsed import ColumnUse, Content, Parsed, Picker, Preview
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.georeference import Transform

MOST_CELLS = 4096 * 4096
# Cells are turned into floats a window at a time. A window is about the size of a CPU cache, or
# else one of the file's blocks, up to a limit.
_CELLS_AT_ONCE = 2**18
_MOST_CELLS_AT_ONCE = 2**20

_SENTINELS = (-99, -99.9, -999, -999.9, -9999, -9999.9, -99999, -999999, -32767, -32768)
_SENTINELS_32 = (-2147483647, -2147483648)
# Values this large mean no data: the extremes of float32 and NetCDF's fill value, however rounded.
VAST = 1e30


class Block(NamedTuple):
    """A rectangle of cells as the file stores them, and where its first cell lies."""

    row: int
    column: int
    values: NDArray[Any]
    missing: NDArray[np.bool_] | None = None  # besides those that are NaN


def _by_row_and_column(row: int, column: int) -> str:
    return f"Row {row + 1}, column {column + 1}"


@dataclass
class Raster:
    """An opened map. `blocks` can be gone through once, and cover every cell."""

    shape: tuple[int, int]
    blocks: Iterable[Block]
    notes: list[str]  # how it was understood, such as "GeoTIFF"
    transform: Transform | None = None
    crs: str | None = None  # as WKT
    is_in_degrees: bool = False  # the file has no `crs`, but names longitude and latitude
    # Why the file's coordinates are unusable, or "". Only readers that need coordinates raise it.
    misplaced: str = ""
    scale: float = 1.0
    offset: float = 0.0
    # Packing into integers makes stored numbers such as -999 ordinary, from this one upwards.
    lowest_packed: float = math.inf
    world_suffix: str = ""  # that of the format's world file, such as ".tfw", if it can have one
    white: int | None = None  # a grey picture's brightest value
    # A coloured picture's cells mean nothing until each code has a capacity. This names a code.
    colour_of: Callable[[int], str] | None = None
    place: Callable[[int, int], str] = _by_row_and_column
    remarks: list[str] = field(default_factory=list)
    pickers: list[Picker] = field(default_factory=list)
    preview: Preview = field(default_factory=Preview)
    columns: ColumnUse = field(default_factory=ColumnUse)

    def parsed(self, content: Content, summary: str) -> Parsed[Content]:
        """Wrap `content` in a `Parsed`, with `summary` and this raster's notes and remarks."""
        return Parsed(
            content,
            understood=", ".join([summary, *self.notes]),
            remarks=tuple(self.remarks),
            pickers=tuple(self.pickers),
            preview=self.preview,
            columns=self.columns,
        )


def whole(values: Array, notes: list[str]) -> Raster:
    """A raster whose cells are in memory already."""
    rows, columns = values.shape
    return Raster((rows, columns), [Block(0, 0, values)], notes)


def _tiled(rows: range, columns: range, height: int, width: int) -> Iterator[tuple[range, range]]:
    for row in range(0, len(rows), height):
        for column in range(0, len(columns), width):
            yield rows[row : row + height], columns[column : column + width]


def windows(
    shape: tuple[int, int], block_shape: tuple[int, int] = (1, 1)
) -> Iterator[tuple[range, range]]:
    """Yield the rows and columns of small windows that cover a map stored in blocks of this shape.

    Small blocks are joined. A large one is cut up, and its parts follow each other.
    """
    block_height, block_width = block_shape
    width = min(shape[1], block_width * max(1, _CELLS_AT_ONCE // (block_height * block_width)))
    height = block_height * max(1, _CELLS_AT_ONCE // (block_height * width))
    part_width = min(width, _MOST_CELLS_AT_ONCE)
    for rows, columns in _tiled(range(shape[0]), range(shape[1]), height, width):
        yield from _tiled(rows, columns, _MOST_CELLS_AT_ONCE // part_width, part_width)


def is_sentinel(values: Array) -> NDArray[np.bool_]:
    """Where there is a number such as -9999, which programs write for "no data"."""
    found = np.abs(values) >= VAST
    single = np.where(found, 0, values).astype(np.float32)
    return found | np.isin(single, np.array(_SENTINELS + _SENTINELS_32, np.float32))


def most_to_coarsen(most: int) -> int:
    """The most cells that a file may have, if it is to be coarsened to `most`.

    Limiting the file's bytes is not enough: a small compressed file can hold any number of cells.
    """
    return min(max(256 * most, 2**24), 2**31)


def check_size(shape: tuple[int, int], most: int) -> None:
    """Refuse a map that is too large even to coarsen."""
    if shape[0] * shape[1] > most_to_coarsen(most):
        raise InputError(
            f"At {shape[0]:,} x {shape[1]:,}, the map has more cells than the limit of {most:,}, "
            f"and more than the {most_to_coarsen(most):,} that can be coarsened here. Crop or "
            "resample it in a GIS."
        )
