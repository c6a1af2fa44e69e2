"""Detects a map's format from its content, never from its name, and opens it as a `Raster`."""

import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator

from metapop_core.errors import InputError
from metapop_core.io.maps.esri import is_esri, open_esri
from metapop_core.io.maps.gdal import is_raster_file, open_raster_file
from metapop_core.io.maps.grid_points import NoLattice, could_be_points, has_coordinates, points_of
from metapop_core.io.maps.grid_tables import grid_of
from metapop_core.io.maps.raster import MOST_CELLS, Block, Raster, most_to_coarsen, windows
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.tables.numpy_files import is_numpy, stored_array
from metapop_core.io.tables.sheet import LARGEST_UNPACKED
from metapop_core.io.tables.table import Table, read_table

_CONVERT = "Export it as a GeoTIFF, as QGIS or gdal_translate does."
_POINTER = f"This file only names other files or addresses, which are never followed. {_CONVERT}"
_OTHER_FORMATS = {
    rb"(?s).{0,200}<(VRTDataset|GDAL_WM|MRF_META|GDALTileIndex)": _POINTER,
    rb"\[general\]": f"This is the header of an R raster, without its cells. {_CONVERT}",
    rb"CDF[\x01\x02\x05]|\x89HDF": f"This is NetCDF or HDF. {_CONVERT}",
    rb"EHFA_HEADER_TAG": f"This is an Erdas Imagine file. {_CONVERT}",
    rb"SQLite format 3": f"This is a GeoPackage or another database. {_CONVERT}",
    rb"\x00\x00\x27\x0a": "This is a shapefile, which has no cells. Rasterize it to a GeoTIFF.",
    rb"\xff\xd8\xff": "This is a JPEG, whose colours are not exact. Save it as a PNG.",
    rb"GIF8[79]a": "This is a GIF. Save it as a PNG.",
    rb"(?is)PK\x03\x04.{26}[^\x00]{1,200}?\.(tiff?|asc|prj|tfw|shp)": (
        "This is a zip archive. Unpack it, and open the map that it holds."
    ),
}
_MEANINGS = {"points": "x, y and value of a cell", "grid": "a row of the grid"}


def _unpacked(content: bytes, most: int) -> bytes:
    allowed = min(LARGEST_UNPACKED, 200 * most + 10**6)
    try:
        with gzip.open(io.BytesIO(content)) as file:
            unpacked = io.BytesIO()
            while unpacked.tell() <= allowed and (piece := file.read(2**20)):
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("This gzip file is damaged or cut short.") from error
    if unpacked.tell() > allowed:
        raise InputError(f"Unpacked, this file is larger than the limit of {allowed // 10**6} MB.")
    return unpacked.getvalue()  # which makes no copy


def _array(content: bytes, most: int) -> Raster:
    values = stored_array(content, most_to_coarsen(most))
    blocks = (
        Block(
            rows.start, columns.start, values[rows.start : rows.stop, columns.start : columns.stop]
        )
        for rows, columns in windows(values.shape)
    )
    return Raster(values.shape, blocks, ["NumPy array"])


def _table_raster(table: Table, answers: Answers, most: int, as_map: bool) -> Raster:
    """Read a table as a list of points (x, y, value) or as a grid, whichever it is."""
    is_headed = has_coordinates(table)
    if not is_headed and not could_be_points(table):
        return grid_of(table, most, allows_empty=as_map)
    meaning = answers.get("meaning") or None
    if meaning not in (None, *_MEANINGS):
        picker = Picker("meaning", "Each line is", options=_MEANINGS, is_needed=True)
        raise table.question("A table is a list of points or a grid.", picker)
    points = None
    try:
        points = None if meaning == "grid" else points_of(table, answers, most)
    except NoLattice:
        # A start may well have variables called x and y.
        if meaning or (is_headed and as_map):
            raise
    if points and (is_headed or as_map or meaning):
        raster = points
    else:
        raster = grid_of(table, most, allows_empty=as_map)
    if points and not is_headed and not meaning:
        taken = "so" if raster is points else "as three columns of cells"
        raster.remarks.append(
            f"The three columns look like x, y and value. They are read {taken}; "
            "headings would settle it."
        )
    elif is_headed and not points and not meaning:
        raster.remarks.append(
            "Two columns are headed like coordinates, but are no regular grid. They are read as "
            "values, like the others."
        )
    if points or meaning:
        taken = "points" if raster is points else "grid"
        raster.pickers.append(Picker("meaning", "Each line is", taken, options=_MEANINGS))
    return raster


@contextlib.contextmanager
def open_raster(content: bytes, answers: Answers, most: int, as_map: bool) -> Iterator[Raster]:
    """Open a file of any supported format as a `Raster`, readable within the `with` block.

    `most` is how many cells the caller can use. With `as_map` the file is a habitat and not a plain
    grid: it may have empty cells, and may be larger than `most`, to be coarsened.
    """
    notes = []
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, most)
        notes.append("gzipped")
    for mark, message in _OTHER_FORMATS.items():
        if re.match(mark, content):
            raise InputError(message)
    with contextlib.ExitStack() as stack:
        if is_raster_file(content):
            raster = stack.enter_context(open_raster_file(content, answers, most))
        elif is_numpy(content):
            raster = _array(content, most)
        elif is_esri(content):
            raster = open_esri(content, most, is_exact=not as_map, encoding=answers.get("encoding"))
        else:
            # A list of points has three cells of text for each of the map's.
            table = read_table(content, answers, min(4 * most, MOST_CELLS) if as_map else most)
            stack.enter_context(table.offering_sheets())
            raster = _table_raster(table, answers, most, as_map=as_map)
        raster.notes += notes
        yield raster
