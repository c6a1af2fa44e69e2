"""`read_map`: a map of habitat, with its coordinates."""

import bisect
import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.maps.capacities import coarse_shape, read_cells
from metapop_core.io.maps.format_detection import open_raster
from metapop_core.io.maps.georeference import Georeference, crs_of, georeference_of
from metapop_core.io.maps.land_cover import Classes
from metapop_core.io.maps.raster import MOST_CELLS, Raster
from metapop_core.io.maps.sidecars import Sidecars, apply_sidecars, sidecars_of
from metapop_core.io.parsed import Answers, Parsed, Picker, Question
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.habitat import Habitat, sides_text

if TYPE_CHECKING:
    import xarray


def _coarsening(raster: Raster, answers: Answers, most: int, longest: int | None) -> Picker:
    """The picker for the coarsening factor; a `Question` if the factor is invalid or too small."""
    greatest = max(raster.shape)

    def fits(factor: int) -> bool:
        shape = coarse_shape(raster.shape, factor)
        return math.prod(shape) <= most and max(shape) <= (longest or greatest)

    least = bisect.bisect_left(range(greatest), True, lo=1, key=fits)
    asked = (answers.get("coarsen") or "1").strip().removesuffix(".0")
    factor = int(asked) if asked.isascii() and asked.isdecimal() and len(asked) < 12 else 0
    if least <= factor <= greatest:
        hint = "So many cells each way are averaged into one."
        return Picker("coarsen", "Coarsen by", str(factor), kind="number", help=hint)
    if not 1 <= factor <= greatest:
        question = (
            f"This map can be coarsened by a whole number from {least} to {greatest}, "
            f"not {quoted(asked)}."
        )
    else:
        rows, columns = coarse_shape(raster.shape, factor)
        limit = f"{most:,} cells" if rows * columns > most else f"{longest:,} to a side"
        subject = "The map" if factor == 1 else f"Coarsened by {factor}, the map still"
        question = f"{subject} has {rows:,} x {columns:,} cells, over the limit of {limit}."
    rows, columns = coarse_shape(raster.shape, least)
    hint = f"The least that fits is {least}, which gives {rows:,} x {columns:,} cells."
    picker = Picker("coarsen", "Coarsen by", str(least), kind="number", is_needed=True, help=hint)
    raise Question(question, (*raster.pickers, picker), raster.preview)


def _labelled(values: Array, georeference: Georeference) -> "xarray.DataArray":
    import xarray

    a, _, c, _, e, f = georeference.transform
    rows, columns = values.shape
    attributes: dict[str, Any] = {
        "cell_size": georeference.cell_size,
        "units": georeference.units,
        "transform": georeference.transform,
    }
    if georeference.crs:
        attributes["crs"] = georeference.crs
    centres = {"y": f + e * (np.arange(rows) + 0.5), "x": c + a * (np.arange(columns) + 0.5)}
    return xarray.DataArray(values, centres, ("y", "x"), name="habitat", attrs=attributes)


def _summary(shape: tuple[int, ...], georeference: Georeference) -> str:
    summary = f"{shape[0]} x {shape[1]}"
    if georeference.units == "cells":
        return summary
    height, width = (f"{each:.6g}" for each in georeference.cell_size)
    if height == width:
        return f"{summary} cells of {width} {georeference.units}"
    return f"{summary} cells, {width} {georeference.units} wide and {height} high"


def parse_map(
    content: bytes,
    answers: Answers | None = None,
    most: int = MOST_CELLS,
    *,
    longest: int | None = None,
    sidecars: Sidecars | None = None,
) -> "Parsed[xarray.DataArray]":
    """The map in a file of any format that `read_map` takes.

    Once coarsened it may have `most` cells, and `longest` to a side. `sidecars` are the files that
    lie beside it, or None for an upload.
    """
    answers = answers or {}
    with open_raster(content, answers, most, as_map=True) as raster:
        coarsening = _coarsening(raster, answers, most, longest)
        factor = int(coarsening.value or 1)
        raster.pickers.append(coarsening)
        apply_sidecars(raster, sidecars)
        georeference = georeference_of(raster, answers, factor)
        values = read_cells(raster, Classes(answers), factor=factor, flipped=georeference.flipped)
        if np.isnan(values[0]).all() and np.isnan(values).all():
            raise InputError("No cell of the map has any data.")
    if factor > 1:
        raster.notes.append(f"coarsened by {factor} from {raster.shape[0]} x {raster.shape[1]}")
    return raster.parsed(_labelled(values, georeference), _summary(values.shape, georeference))


def check_same_cells(start: "xarray.DataArray", habitat: "Habitat | xarray.DataArray") -> None:
    """Raise `InputError`, saying how they differ, unless a start lies on the habitat's cells.

    Where one of them has no coordinates, their shapes alone are compared.
    """
    habitat = Habitat.of(habitat)
    is_chain = habitat.values.ndim == 1 and start.shape in [(1, habitat.size), (habitat.size, 1)]
    if start.shape != habitat.shape and not is_chain:
        raise InputError(
            f"The start is {sides_text(start.shape)} but the map {sides_text(habitat.shape)}."
        )
    habitat.check_lies_under("The start", start)
    if habitat.crs and start.attrs.get("crs"):
        ours = crs_of(habitat.crs)
        theirs = crs_of(start.attrs["crs"])
        # One system has many spellings, so only two that are known by number can differ.
        codes = {each.to_epsg() if each else None for each in (ours, theirs)}
        if ours != theirs and len(codes - {None}) == 2:
            raise InputError(
                f"The start is in the coordinate system EPSG:{theirs.to_epsg()}, but the map in "
                f"EPSG:{ours.to_epsg()}."
            )


def start_on(habitat: Habitat, start: "Parsed[xarray.DataArray]") -> "Parsed[xarray.DataArray]":
    """Return a parsed map as a start on `habitat`: 0 in the sea, with a remark on any loss."""
    check_same_cells(start.content, habitat)
    cells = start.content.fillna(0)
    remark = habitat.remark_on_start(cells.values)
    return dataclasses.replace(
        start,
        content=cells.where(habitat.land.reshape(cells.shape), 0),
        remarks=(*start.remarks, remark) if remark else start.remarks,
    )


def read_map(
    path: PathLike,
    classes: Mapping[Any, float] | None = None,
    coarsen: int = 1,
    *,
    band: int | str | None = None,
    units: str | None = None,
    sheet: str | None = None,
    column: str | None = None,
    meaning: str | None = None,
    encoding: str | None = None,
) -> "xarray.DataArray":
    """Read a map, to be a model's `habitat`.

    Parameters
    ----------
    path : str or path
        A GeoTIFF, an ESRI ASCII grid, a PNG mask, a table of x, y and value, or whatever
        `read_grid` reads. Any of them may be gzipped. A world file (.tfw, .pgw) and a .prj file of
        the same name give the coordinates and their system to a map that has none.
    classes : mapping, optional
        The capacity of each land-cover code, such as ``{1: 0, 2: 50}``, or of each colour of a
        picture, such as ``{"#00a000": 50}``. Every code in the map needs one, except 0.
    coarsen : int
        Each square of `coarsen` x `coarsen` cells becomes one cell with their mean, after
        `classes`. Cells without data count as 0, so capacity times area keeps its total.
    band : int or str, optional
        Which of a GeoTIFF's bands to read, by its number from 1 or by its name.
    units : {"m", "ft", "degrees", "map units"}, optional
        For a map that has coordinates but no coordinate system.
    sheet : str, optional
        Which sheet of a workbook to read.
    column : str, optional
        Which column holds the values, in a table of x and y that has several.
    meaning : {"points", "grid"}, optional
        Whether each line of a table is a cell's x, y and value, or a row of the grid.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default Unicode is recognised, and
        anything else is read as Windows-1252 with a warning.

    Returns
    -------
    xarray.DataArray, with dimensions (y, x)
        North is at the top, and the coordinates are those of the cells' centres. Cells without
        data are NaN. Its attributes are `cell_size` (dy, dx), its `units`, the affine `transform`
        and, if known, the `crs` as WKT. A map in degrees has its `cell_size` in metres.

    Raises
    ------
    InputError
        If the file is unreadable, too large or rotated, a cell is negative, or a keyword is needed.

    Warns
    -----
    InputWarning
        For columns that were not used, and anything else that might be unexpected.

    Examples
    --------
    >>> from pathlib import Path
    >>> from metapop_core import read_map
    >>> header = "ncols 3\\nnrows 2\\nxllcorner 0\\nyllcorner 0\\ncellsize 50\\n"
    >>> _ = Path("cover.asc").write_text(header + "1 1 7\\n2 7 -9999\\n")
    >>> cover = read_map("cover.asc", classes={1: 0, 2: 50, 7: 200})
    >>> cover.values.tolist()
    [[0.0, 0.0, 200.0], [50.0, 200.0, nan]]
    >>> cover.x.values.tolist()
    [25.0, 75.0, 125.0]
    """
    if classes is not None and not hasattr(classes, "items"):
        raise InputError("classes must give each code its capacity, as in {1: 0, 2: 50}.")
    given = {
        "band": band,
        "units": units,
        "sheet": sheet,
        "column": column,
        "meaning": meaning,
        "encoding": encoding,
    }
    answers = {keyword: str(each) for keyword, each in given.items() if each is not None}
    answers["coarsen"] = str(coarsen)
    if classes is not None:
        answers |= {f"classes.{code}": str(capacity) for code, capacity in classes.items()}
    content = read_bytes(path)
    return parse_map(content, answers, sidecars=sidecars_of(Path(path))).with_warnings()
