"""Tells from a file's content what it holds, so that one button can open any file."""

import re
from pathlib import PurePath

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.decoding import NotText, parse_text
from metapop_core.io.maps.esri import is_esri
from metapop_core.io.maps.gdal import is_raster_file
from metapop_core.io.maps.raster import MOST_CELLS
from metapop_core.io.networks import edge_lists, matrices
from metapop_core.io.networks.graphml import is_graphml
from metapop_core.io.networks.link_values import SUSPECT_RATE
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.patches.columns import has_places
from metapop_core.io.patches.headings import KNOWN, columns_for
from metapop_core.io.patches.reader import has_disguised_places
from metapop_core.io.patches.vector_files import is_vector_file
from metapop_core.io.series.columns import is_count
from metapop_core.io.series.even_steps import FEWEST_VALUES
from metapop_core.io.series.time_column import clock_of
from metapop_core.io.series.times import are_years, rough_numbers
from metapop_core.io.series.times_across import times_across
from metapop_core.io.tables.numpy_files import is_numpy, stored_array
from metapop_core.io.tables.table import Table, read_table
from metapop_core.io.zip_files import ZIP_MARK, ZipArchive
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import LARGEST_NETWORK, MOST_SHARES

# The kinds of file. Those that set a parameter have its name.
RUN = "run"
EQUATIONS = "equations"
MAP = "habitat"
PATCHES = "patches"
NETWORK = "network"
SERIES = "series"
START = "initial"

Kinds = tuple[str, ...]

_AS_TABLE = "Save the table as .xlsx or CSV."
_FOREIGN = {
    rb"%PDF": "This is a PDF document.",
    rb"\xff\xd8\xff": "This is a JPEG picture, whose colours are not exact. Save a map as PNG.",
    rb"GIF8[79]a": "This is a GIF picture. Save a map as PNG.",
    rb"(?s)RIFF....WEBP": "This is a WebP picture. Save a map as PNG.",
    rb"\xd0\xcf\x11\xe0": f"This is an old Office file, such as .xls, or a locked one. {_AS_TABLE}",
    rb"(?s)PK.{28}mimetypeapplication/vnd.oasis": f"This is an OpenDocument file. {_AS_TABLE}",
    rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "This is a packed archive. Unpack it first.",
    rb"\x7fELF|MZ.\x00": "This is a program.",
    rb"\x80[\x02-\x05]": f"This is a Python pickle, which is never loaded. {_AS_TABLE}",
    rb"(?i)\W*<(!doctype html|html)": "This is a web page. Download the file that it shows.",
    rb"(?s)\W*<.{0,300}<?kml\b": "This is KML. Export its places as GeoJSON or a GeoPackage.",
    rb"\W*(PROJC|GEOGC)R?S\[": "This is a coordinate system (.prj). Open the file beside it.",
    rb"version https://git-lfs": "This is a Git LFS pointer. Download the file that it stands for.",
}
# The map reader unpacks gzip, and says how to convert the others.
_FOR_THE_MAP_READER = rb"(?s)\x1f\x8b|CDF[\x01\x02\x05]|\x89HDF|EHFA_HEADER|.{0,200}<VRTDataset"
_BINARY_NAMES = {
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".png": "PNG",
    ".xlsx": "workbook",
    ".nc": "NetCDF file",
    ".npy": "NumPy array",
    ".zip": "zip archive",
    ".gpkg": "GeoPackage",
    ".shp": "shapefile",
}
# The left side has no separator of cells, except between a function's arguments.
_ASSIGNMENT = re.compile(r'(?:\([^()=]*+\)|[^=,;|\t"])++\t*=')
_SAMPLED_LETTERS = 20_000
_SAMPLED_COLUMNS = 50


class _NoData(InputError):
    """The file is text of no known kind."""


def _of_square(values: Array, is_labelled: bool) -> Kinds:
    """What a square of numbers could be. It is NaN where a cell is empty."""
    if matrices.looks_like_distances(values):
        return (PATCHES, NETWORK)
    given = np.nan_to_num(values)
    if not given.diagonal().any() and (given == given.T).all() and given.max() > SUSPECT_RATE:
        return (PATCHES, NETWORK)
    if is_labelled or ((given.diagonal() <= 0).all() and given.any()):
        return (NETWORK,)
    could_be_shares = min(given.sum(axis=at).max() for at in (0, 1)) <= MOST_SHARES
    return (NETWORK, MAP, START) if could_be_shares or len(values) <= 3 else (MAP,)


def _of_array(content: bytes) -> Kinds:
    values = stored_array(content, 2**40)
    if 1 in values.shape:
        return (SERIES, MAP, START)
    if values.shape[0] == values.shape[1] <= LARGEST_NETWORK:
        return _of_square(values.astype(float), is_labelled=False)
    return (MAP,)


def _of_places(table: Table) -> Kinds:
    """What a table with columns of coordinates could be."""
    if columns_for(table, "area") or columns_for(table, "occupied"):
        return (PATCHES,)
    clock = clock_of(table) if len(table) >= FEWEST_VALUES else None
    coordinates = [
        at for role in ("x", "y", "longitude", "latitude") for at in columns_for(table, role)
    ]
    if clock and clock.columns[0] not in coordinates:
        return (PATCHES, SERIES)
    # The cells of a map share their coordinates with many others.
    is_lattice = all(2 * len(set(table.cells[:, at])) <= len(table) for at in coordinates)
    if len(table) > LARGEST_NETWORK:
        return (MAP,) if is_lattice else (PATCHES,)
    return (MAP, PATCHES) if is_lattice and table.width > 2 else (PATCHES,)


def _of_words(table: Table) -> Kinds:
    """What a table without numbers could be."""
    is_pairs = table.width == 2 and table.separator != " " and (table.cells != "").all()
    if is_pairs or edge_lists.link_ends(table if table.headings else table.headed()):
        return (NETWORK,)
    raise _NoData("This is text, but holds no table of numbers, equations or settings.")


def _of_matrix(table: Table) -> Kinds | None:
    """What a table could be if it is square apart from its labels; else None."""
    table = matrices.with_numbered_headings(table)
    has_labels = matrices.has_row_labels(table)
    if not 1 < len(table) <= LARGEST_NETWORK or not (has_labels or len(table) == table.width):
        return None
    cells = table.cells[:, int(has_labels) :]
    values = rough_numbers(cells.ravel()).reshape(cells.shape)
    is_labelled = matrices.is_labelled_alike(table)
    # Other headed tables are square by chance, unless the diagonal is that of a network.
    if table.headings and not is_labelled and (values.diagonal() > 0).any():
        return None
    if not is_labelled and np.isnan(values).all(axis=0).sum() > 1:
        return None
    return _of_square(values, is_labelled)


def _is_world_file(values: Array) -> bool:
    """Whether these are a cell's width, two rotations of 0, minus its height, and a corner."""
    return len(values) == 6 and not values[1:3].any() and bool(values[0] > 0 > values[3])


def _of_table(table: Table) -> Kinds:
    if has_disguised_places(table):
        return (PATCHES,)
    if not any(map(table.is_numeric, range(min(table.width, _SAMPLED_COLUMNS)))):
        return _of_words(table)
    if not matrices.is_labelled_alike(table):
        if edge_lists.link_ends(table):
            return (NETWORK,)
        if has_places(table):
            return _of_places(table)
    if kinds := _of_matrix(table):
        return kinds
    if times_across(table):
        return (SERIES,)
    is_long = len(table) >= FEWEST_VALUES
    clock = clock_of(table) if len(table) > 1 else None
    if clock and (table.headings or clock.kind == "dates" or are_years(clock.values)):
        return (SERIES,)
    if table.width == 1:
        if _is_world_file(rough_numbers(table.cells[:7, 0])):
            raise InputError("This is a world file, which places a picture. Open the picture.")
        return (SERIES,) if is_long else (MAP, START)
    if columns_for(table, "area"):
        return (PATCHES,)
    if is_long and any(is_count(table, at) for at in range(min(table.width, _SAMPLED_COLUMNS))):
        return (SERIES,)
    if len(table) == 1:
        return (SERIES, MAP, START)
    if table.width > 3 and not table.headings and not clock:
        return (MAP,)
    return (*[SERIES] * is_long, NETWORK, PATCHES, MAP, START)


def _of_assignments(text: str) -> Kinds | None:
    """Whether a text is a scenario or equations; None if its lines are not mostly `a = b`."""
    if re.search(r"(?m)^(import \w|from [\w.]+ import |class \w+[(:]|def \w+\()", text):
        raise InputError(
            "This is a Python program, which a server never runs for a visitor. "
            "Its host can add models with --models."
        )
    if re.search(
        r"(?mi)^[ \t]*(format_version[ \t]*=|model[ \t]*=[ \t]*[\"']|\[parameters])", text
    ):
        return (RUN,)
    lines = [code for line in text.split("\n") if (code := line.partition("#")[0].strip())]
    assignments = [line.partition("=") for line in lines if _ASSIGNMENT.match(line)]
    if not assignments or 2 * len(assignments) < len(lines):
        return None
    # A scenario has plain names on the left, and no arithmetic on the right.
    has_formula = any(
        not left.strip().isidentifier() or re.search(r"[*/^(]|\.\.", right.partition('"')[0])
        for left, _, right in assignments
    )
    return (EQUATIONS,) if has_formula else (RUN,)


def _of_binary(content: bytes) -> Kinds | None:
    """What a file is by the mark at its start; None if it may be a table or other text."""
    if content.startswith(b"CDF") and b"metapop_format" in content:
        return (RUN,)
    if is_raster_file(content) or re.match(_FOR_THE_MAP_READER, content) or is_esri(content):
        return (MAP,)
    if is_numpy(content):
        return _of_array(content)
    if is_graphml(content):
        return (NETWORK,)
    for mark, message in _FOREIGN.items():
        if re.match(mark, content[:1000]):
            raise InputError(message)
    if is_vector_file(content):
        return (PATCHES,)
    if content.startswith(ZIP_MARK):
        names = ZipArchive(content, "this zip archive", largest=0).sizes
        if any(name.startswith(("word/", "ppt/")) for name in names):
            raise InputError(f"This is a Word or PowerPoint document. {_AS_TABLE}")
        if "[Content_Types].xml" not in names:
            raise InputError("This zip archive holds no shapefile. Unpack it, and open one file.")
    return None


def _recognised(content: bytes, answers: Answers, most: int) -> Parsed[Kinds]:
    if kinds := _of_binary(content):
        return Parsed(kinds, "")
    if not content.startswith(ZIP_MARK):
        text = parse_text(content, answers).content[:_SAMPLED_LETTERS]
        if text.lstrip().startswith("<?xml"):
            raise InputError("This is XML, but no GraphML.")
        if kinds := _of_assignments(text):
            return Parsed(kinds, "")
    table = read_table(content, answers, most, (*KNOWN, *edge_lists.SURE_HEADINGS))
    with table.offering_sheets():
        return table.parsed(_of_table(table), "a table")


def recognise(
    content: bytes, answers: Answers, *, name: str = "", most: int = MOST_CELLS
) -> Parsed[Kinds]:
    """Return the kinds that a file could be: one if it is evident, or else the likeliest first.

    A table comes with its preview, and may have `most` cells. Of the `answers`, "sheet" and
    "encoding" apply. A file of no known kind is an `InputError` that says what it is instead; the
    file's `name` is used only in that message.
    """
    try:
        return _recognised(content, answers, most)
    except InputError as error:
        suffix = PurePath(name).suffix.lower()
        is_unknown = isinstance(error, NotText | _NoData)
        if is_unknown and suffix in _BINARY_NAMES:
            raise InputError(
                f"Its name ends in {quoted(suffix)}, but this is no {_BINARY_NAMES[suffix]}. "
                "It may be damaged, or not fully downloaded."
            ) from None
        if isinstance(error, NotText):
            raise InputError(
                "This is neither text nor any kind of map, workbook, GIS file or saved run that "
                "can be opened here. It may be damaged."
            ) from None
        raise
