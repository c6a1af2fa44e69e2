"""`read_patches`: patches from a GIS file, a table of places, or a matrix or list of distances."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.parsed import Answers, ColumnUse, Parsed, Picker, Question
from metapop_core.io.patches.angles import with_decimal_degrees
from metapop_core.io.patches.columns import AXES, NONE, ROLES, has_places
from metapop_core.io.patches.distances import (
    as_matrix,
    link_ends,
    listed_distances,
    matrix_distances,
)
from metapop_core.io.patches.headings import KNOWN, columns_for
from metapop_core.io.patches.layer import patches_in_layer
from metapop_core.io.patches.positions import UNKNOWN_UNITS, positions_in, units_picker
from metapop_core.io.patches.surveys import with_years_as_headings
from metapop_core.io.patches.table import ATTRIBUTES, PatchTable
from metapop_core.io.patches.vector_files import is_vector_file, read_features, read_with_companions
from metapop_core.io.tables.numerals import is_number
from metapop_core.io.tables.table import Table, read_table
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import LARGEST_NETWORK
from metapop_core.space.patches.patches import LENGTH_UNITS, Patches

_MOST_CELLS = (LARGEST_NETWORK + 1) ** 2
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_OF_DISTANCES = ("units", "column", "encoding")
_MEANINGS = {"places": "A patch in each row", "distances": "Distances between patches"}


def _plain_meaning(table: Table) -> str | None:
    """Whether the table evidently holds "places" or "distances"; None if the user must say."""
    # In a small table of places, the diagonal may be zero by chance.
    may_be_matrix = table.width > 3 or not has_places(table)
    if link_ends(table) or (may_be_matrix and as_matrix(table) is not None):
        return "distances"
    if has_places(table) or columns_for(table, "area"):
        return "places"
    numeric = [table.is_numeric(column) for column in range(min(table.width, 4))]
    if numeric == [False, False, True]:
        return "distances"
    if table.width == 2 or (table.headings and not columns_for(table, "distance")):
        return "places"
    return "places" if numeric[:3] == [False, True, True] else None


def _without_totals(table: Table) -> Table:
    """Drop the rows of sums or means that often end a spreadsheet, with a remark."""
    count = len(table)
    while count > 1 and any(_TOTAL.fullmatch(cell) for cell in table.cells[count - 1, :2]):
        count -= 1
    if count == len(table):
        return table
    remark = f"The totals from line {table.lines[count]} on are left out."
    return replace(table.take(slice(count)), remarks=[*table.remarks, remark])


def _with_headings(table: Table) -> Table:
    """Take the first row as headings where their numbers, or the lack of any below, hid them."""
    may_head = not table.headings and len(table) > 1 and not any(map(is_number, table.cells[0]))
    if may_head and has_places(table.headed()):
        return table.headed()
    return with_years_as_headings(table)


def has_disguised_places(table: Table) -> bool:
    """Whether it has places that show only once years are headings, or angles are numbers."""
    headed = _with_headings(table)
    is_disguised = headed is not table and has_places(headed)
    return is_disguised or len(with_decimal_degrees(headed)[1]) > 1


def _from_places(table: Table, answers: Answers, angles: dict[int, str]) -> Parsed[Patches]:
    if table.width < 2:
        raise InputError("A table of patches needs two columns at least: x and y.")
    table.check_rectangular()
    by_compass = {axis: [at for at in angles if angles[at] == axis] for axis in AXES}
    is_guided = all(by_compass.values()) and not has_places(table)
    rows = PatchTable(table, answers, suggested=by_compass if is_guided else None)
    try:
        positions, units = positions_in(rows, angles)
        areas, area_units = rows.areas()
        patches = Patches.of(
            positions,
            areas,
            names=rows.names(),
            units=units,
            area_units=area_units,
            **rows.occupancy(),
        )
    except Question:
        raise
    except InputError as error:
        # Another choice of columns may mend it.
        raise rows.question(str(error)) from error
    place = f"{patches.size:,} patches at {quoted(rows.heading('x'))}, {quoted(rows.heading('y'))}"
    return rows.parsed(patches, f"{place} in {units}" if units else place)


def _from_distances(table: Table, answers: Answers) -> Parsed[Patches]:
    matrix = as_matrix(table)
    if matrix is None and not link_ends(table) and table.width > 3:
        raise InputError(
            "A matrix of distances is square, with zeros on its diagonal. A list of them has the "
            "columns from, to and distance."
        )
    if matrix is None:
        table.check_rectangular()
        found = listed_distances(table, answers)
    else:
        table = matrix
        found = matrix_distances(matrix)
    unit = units_picker(answers, found.units, allow_degrees=False)
    pickers = [*found.pickers, unit]
    if unit.is_needed:
        raise table.question("In which unit are the distances?", *pickers, used=found.used)
    units = "" if unit.value == UNKNOWN_UNITS else str(unit.value)
    patches = Patches.of(distances=found.values, names=found.names, units=units)
    return table.parsed(
        patches,
        f"{patches.size:,} patches without areas, {found.summary}",
        remarks=found.remarks,
        pickers=pickers,
        used=found.used,
    )


def patches_in(table: Table, answers: Answers) -> Parsed[Patches]:
    """The patches in a table that has been read already."""
    table, angles = with_decimal_degrees(_with_headings(_without_totals(table)))
    if not any(map(table.is_numeric, range(table.width))):
        with table.offering_sheets():
            raise InputError("The table has no column of numbers, so no positions or distances.")
    plain = "places" if angles else _plain_meaning(table)
    meaning = answers.get("meaning", plain)
    if meaning not in _MEANINGS:
        picker = Picker("meaning", "The table holds", options=_MEANINGS, is_needed=True)
        text = "Is each row a patch with its position, or does the table hold distances?"
        raise table.question(text, picker)
    if "meaning" in answers or not table.headings:
        picker = Picker("meaning", "The table holds", meaning, options=_MEANINGS)
        table = replace(table, pickers=(*table.pickers, picker))
    try:
        if meaning == "places":
            return _from_places(table, answers, angles)
        return _from_distances(table, answers)
    except Question:
        raise
    except InputError as error:
        if not table.pickers:
            raise
        raise table.question(str(error)) from error


def parse_patches(content: bytes, answers: Answers | None = None) -> Parsed[Patches]:
    """Parse a table or a GIS file as patches.

    The `answers` are the keywords of `read_patches`, with "columns.<role>" for its `columns`.
    """
    answers = answers or {}
    if is_vector_file(content):
        return patches_in_layer(read_features(content, answers), answers)
    parsed = patches_in(read_table(content, answers, _MOST_CELLS, KNOWN), answers)
    if idle := [each for each in ("layer", "between") if each in answers]:
        remark = f"This is a table and no GIS file, so {quoted(idle[0])} has no effect."
        return replace(parsed, remarks=(*parsed.remarks, remark))
    return parsed


def _in_order(linked: Patches, names: Sequence[str]) -> Array:
    """The distances of `linked`, in the order of `names`."""
    if len(names) != linked.size:
        raise InputError(f"The table has {len(names)} patches, but the distances {linked.size}.")
    for name in sorted(set(names) ^ set(linked.names))[:1]:
        raise InputError(f"The patch {quoted(name)} is in only one of the two files.")
    number = {name: at for at, name in enumerate(linked.names)}
    order = [number[name] for name in names]
    return linked.distances[np.ix_(order, order)]


def _layer_with_distances(content: bytes, linked: Patches, answers: Answers) -> Parsed[Patches]:
    parsed = parse_patches(content, {key: it for key, it in answers.items() if key != "units"})
    layer = parsed.content
    distances = _in_order(linked, layer.names)
    if layer.length_unit and linked.units:
        distances = distances * LENGTH_UNITS[linked.units] / LENGTH_UNITS[layer.length_unit]
    patches = replace(layer, given_distances=distances)
    if layer.outlines is None and not layer.crs:
        patches = replace(patches, positions=None)
    return parsed.of(Patches.given(patches.plain()), "The second file gives the distances instead")


def _table_with_distances(content: bytes, linked: Patches, answers: Answers) -> Parsed[Patches]:
    table = _with_headings(_without_totals(read_table(content, answers, _MOST_CELLS, KNOWN)))
    table.check_rectangular()
    rows = PatchTable(table, answers, roles=ATTRIBUTES)
    names = rows.names() or list(linked.names)
    if len(names) != len(rows.table):
        raise InputError(
            f"The table has {len(rows.table)} patches, but the distances {linked.size}."
        )
    areas, area_units = rows.areas()
    patches = Patches.of(
        areas=areas,
        distances=_in_order(linked, names),
        names=names,
        units=linked.units,
        area_units=area_units,
        **rows.occupancy(),
    )
    return rows.parsed(patches, f"{patches.size:,} patches")


def _joined(content: bytes, apart: Parsed[Patches], answers: Answers) -> Parsed[Patches]:
    """Combine the patches in `content` with `apart`, the distances from a second file."""
    join = _layer_with_distances if is_vector_file(content) else _table_with_distances
    parsed = join(content, apart.content, answers)
    columns = ColumnUse(
        used=(*parsed.columns.used, *apart.columns.used),
        unused=(*parsed.columns.unused, *apart.columns.unused),
    )
    return replace(parsed, remarks=(*apart.remarks, *parsed.remarks), columns=columns)


def read_patches(
    path: PathLike,
    *,
    columns: Mapping[str, str | None] | None = None,
    units: str | None = None,
    meaning: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
    distances: PathLike | None = None,
    layer: str | None = None,
    between: str | None = None,
    present: str | None = None,
    encoding: str | None = None,
) -> Patches:
    """Read habitat patches, for `IncidenceFunction` and `metapopulation_capacity`.

    Parameters
    ----------
    path : str or path
        GeoJSON, a GeoPackage or a shapefile (.shp or .zip) of points or polygons. Or a table, as
        text or .xlsx: a row for each patch, with x and y or longitude and latitude, and perhaps
        name, area and occupied; or a matrix of distances; or a list of from, to and distance.
    columns : dict, optional
        The heading for any of "x", "y", "area", "name" and "occupied"; None for no column. With a
        column for each year, "surveys" names any one of them. With a row for each patch and year,
        "year" names the column of years.
    units : {"m", "km", "degrees", "other"}, optional
        Of the positions or distances. Degrees give distances in metres. A GIS file needs it only
        if it has no coordinate system.
    meaning : {"places", "distances"}, optional
        What the table holds, if its headings do not say.
    column : str, optional
        The heading of the distances, in a list that has several columns of numbers.
    sheet : str, optional
        The sheet of a workbook.
    distances : str or path, optional
        A second file with the distances, such as least-cost ones, between the patches of `path`.
    layer : str, optional
        The layer of a GeoPackage, or the shapefile in a zip file, if there are several.
    between : {"centres", "edges"}, optional
        How the distances between polygons are measured; by default between their centres.
    present : str, optional
        The value that means occupied, such as "ja", where it is not 1, yes, true or P.
    encoding : str, optional
        The encoding of the text, such as "cp1251", if it is not UTF-8.

    Returns
    -------
    Patches
        Has `names`, `areas`, `positions` and `distances`; `capacity(distance)`, with its `value`
        and each patch's `shares`; and `network(distance)` for a network model. `surveys` is a
        DataFrame with years down and patches across, of 1, 0 and NaN for not surveyed; or None.
        Polygons give areas in square metres.

    Raises
    ------
    InputError
        If the file is unreadable, has fewer than 2 or more than 2,000 patches, or can be read in
        several ways. The message then names the keyword and its choices.

    Examples
    --------
    >>> from pathlib import Path
    >>> from metapop_core import read_patches
    >>> _ = Path("fens.csv").write_text("name,x,y,area\\nmill,0,0,2.5\\nford,300,400,0.8\\n")
    >>> fens = read_patches("fens.csv")
    >>> fens.names, float(fens.distances[0, 1])
    (('mill', 'ford'), 500.0)
    """
    given = {"units": units, "meaning": meaning, "column": column, "sheet": sheet}
    given.update(layer=layer, between=between, present=present, encoding=encoding)
    answers = {keyword: str(value) for keyword, value in given.items() if value is not None}
    for role, heading in (columns or {}).items():
        if role not in ROLES:
            raise unknown("kind of column", role, ROLES)
        answers[f"columns.{role}"] = NONE if heading is None else str(heading)
    if distances is None:
        return parse_patches(read_with_companions(path), answers).with_warnings()
    of_distances = {
        keyword: value for keyword, value in answers.items() if keyword in _OF_DISTANCES
    }
    apart = parse_patches(read_bytes(distances), {**of_distances, "meaning": "distances"})
    return _joined(read_with_companions(path), apart, answers).with_warnings()
