"""A map in any format, opened but not yet read: its size and place, and its cells in blocks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError
from metapop_core.io.parsed import Content, Parsed, Picker, Preview
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.georeference import Transform

MOST_CELLS = 4096 * 4096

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
    white: int | None = None  # a grey picture's brightest value
    # A coloured picture's cells mean nothing until each code has a capacity. This names a code.
    colour_of: Callable[[int], str] | None = None
    place: Callable[[int, int], str] = _by_row_and_column
    remarks: list[str] = field(default_factory=list)
    pickers: list[Picker] = field(default_factory=list)
    preview: Preview = field(default_factory=Preview)

    def parsed(self, content: Content, summary: str) -> Parsed[Content]:
        """Wrap `content` in a `Parsed`, with `summary` and this raster's notes and remarks."""
        return Parsed(
            content,
            understood=", ".join([summary, *self.notes]),
            remarks=tuple(self.remarks),
            pickers=tuple(self.pickers),
            preview=self.preview,
        )


def whole(values: Array, notes: list[str]) -> Raster:
    """A raster whose cells are in memory already."""
    rows, columns = values.shape
    return Raster((rows, columns), [Block(0, 0, values)], notes)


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
