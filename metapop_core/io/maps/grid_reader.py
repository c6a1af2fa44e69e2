"""`read_grid`: a grid of numbers without coordinates, such as a model's initial state."""

import math

import numpy as np

from metapop_core.errors import InputError
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.maps.capacities import read_cells
from metapop_core.io.maps.format_detection import open_raster
from metapop_core.io.maps.georeference import reversed_axes
from metapop_core.io.maps.raster import MOST_CELLS
from metapop_core.io.parsed import Answers, Parsed, Question
from metapop_core.io.tables.sheet import too_many
from metapop_core.numerics.jit import Array


def parse_grid(
    content: bytes, answers: Answers | None = None, most: int = MOST_CELLS
) -> Parsed[Array]:
    """The grid in a file of any format that `read_grid` takes, with up to `most` cells."""
    with open_raster(content, answers or {}, most, as_map=False) as raster:
        if math.prod(raster.shape) > most:
            raise too_many(most)
        values = read_cells(raster, classes=None, flipped=reversed_axes(raster))
    values[np.isnan(values)] = 0
    return raster.parsed(values, f"{values.shape[0]} x {values.shape[1]}")


def read_grid(path: PathLike, *, sheet: str | None = None, encoding: str | None = None) -> Array:
    """Read a grid of numbers without its coordinates, such as a start.

    The encoding, separator and decimal mark are recognised. Titles, labels and footnotes are
    left out. For a landscape with a coast and a cell size, use `read_map`.

    Parameters
    ----------
    path : str or path
        CSV, TSV, plain text, .xlsx, .npy, an ESRI ASCII grid, a GeoTIFF or a grey PNG. A table with
        the headings x and y lists a grid's cells. Any of them may be gzipped.
    sheet : str, optional
        Which sheet of a workbook to read. Left out, it is the one with most numbers.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default Unicode is recognised, and
        anything else is read as Windows-1252 with a warning.

    Returns
    -------
    ndarray, shaped (rows, columns)
        Row 0 is the top. Cells without data, such as NODATA, NA or -9999, are 0.

    Raises
    ------
    InputError
        If the file is unreadable, too large or ragged, or a cell is empty, negative or no number.

    Warns
    -----
    InputWarning
        For columns that were not used, and anything else that might be unexpected.

    Examples
    --------
    >>> from pathlib import Path
    >>> from metapop_core import read_grid
    >>> _ = Path("start.csv").write_text("0.5,2.0,1.5\\n3.0,0.5,2.5\\n")
    >>> read_grid("start.csv").tolist()
    [[0.5, 2.0, 1.5], [3.0, 0.5, 2.5]]
    """
    answers = {"sheet": sheet or "", "encoding": encoding or ""}
    try:
        parsed = parse_grid(read_bytes(path), answers)
    except Question as error:
        if any(each.is_needed and each.keyword not in answers for each in error.pickers):
            raise InputError(f"{error.question} Use read_map, which can choose one.") from None
        raise
    return parsed.with_warnings()
