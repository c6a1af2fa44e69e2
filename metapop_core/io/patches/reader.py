"""`read_patches`: patches from a table of places, or from a matrix or list of distances."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.parsed import Answers, Parsed, Picker, Question
from metapop_core.io.patches.distances import (
    as_matrix,
    link_ends,
    listed_distances,
    matrix_distances,
)
from metapop_core.io.patches.headings import KNOWN, columns_for
from metapop_core.io.patches.table import (
    NONE,
    ROLES,
    UNKNOWN_UNITS,
    PatchTable,
    has_places,
    units_picker,
)
from metapop_core.io.tables.table import Table, read_table
from metapop_core.space.network.network import LARGEST_NETWORK
from metapop_core.space.patches.patches import Patches

_MOST_CELLS = (LARGEST_NETWORK + 1) ** 2
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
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


def _details(rows: PatchTable) -> list[str]:
    """Which columns gave the areas, the names and the occupancy."""
    labels = {"area": "areas", "name": "names", "occupied": "occupancy"}
    return [
        f"{label} from {quoted(rows.heading(role))}"
        for role, label in labels.items()
        if role in rows.columns
    ]


def _from_places(table: Table, answers: Answers) -> Parsed[Patches]:
    if table.width < 2:
        raise InputError("A table of patches needs two columns at least: x and y.")
    table.check_rectangular()
    rows = PatchTable(table, answers)
    try:
        positions, units = rows.positions()
        areas, area_units = rows.areas()
        patches = Patches.of(
            positions,
            areas,
            names=rows.names(),
            occupied=rows.occupied(),
            units=units,
            area_units=area_units,
        )
    except Question:
        raise
    except InputError as error:
        # Another choice of columns may mend it.
        raise rows.question(str(error)) from error
    place = f"{patches.size:,} patches at {quoted(rows.heading('x'))}, {quoted(rows.heading('y'))}"
    return table.parsed(
        patches,
        ", ".join([f"{place} in {units}" if units else place, *_details(rows)]),
        remarks=rows.remarks,
        pickers=rows.pickers,
        used=list(rows.columns.values()),
    )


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
    table = _without_totals(table)
    if not any(map(table.is_numeric, range(table.width))):
        with table.offering_sheets():
            raise InputError("The table has no column of numbers, so no positions or distances.")
    plain = _plain_meaning(table)
    meaning = answers.get("meaning", plain)
    if meaning not in _MEANINGS:
        picker = Picker("meaning", "The table holds", options=_MEANINGS, is_needed=True)
        text = "Is each row a patch with its position, or does the table hold distances?"
        raise table.question(text, picker)
    if "meaning" in answers or not table.headings:
        picker = Picker("meaning", "The table holds", meaning, options=_MEANINGS)
        table = replace(table, pickers=(*table.pickers, picker))
    try:
        return (_from_places if meaning == "places" else _from_distances)(table, answers)
    except Question:
        raise
    except InputError as error:
        if not table.pickers:
            raise
        raise table.question(str(error)) from error


def parse_patches(content: bytes, answers: Answers | None = None) -> Parsed[Patches]:
    """Parse a file as patches.

    The `answers` that apply are "sheet", "meaning", "columns.<role>", "column" and "units".
    """
    answers = answers or {}
    return patches_in(read_table(content, answers, _MOST_CELLS, KNOWN), answers)


def _joined(content: bytes, apart: Parsed[Patches], answers: Answers) -> Parsed[Patches]:
    """Combine the table of patches in `content` with `apart`, the distances from a second file."""
    table = _without_totals(read_table(content, answers, _MOST_CELLS, KNOWN))
    table.check_rectangular()
    rows = PatchTable(table, answers, roles=("area", "name", "occupied"))
    linked = apart.content
    names = rows.names() or list(linked.names)
    if len(names) != len(table):
        raise InputError(f"The table has {len(table)} patches, but the distances {linked.size}.")
    for name in sorted(set(names) ^ set(linked.names))[:1]:
        raise InputError(f"The patch {quoted(name)} is in only one of the two files.")
    number = {name: at for at, name in enumerate(linked.names)}
    order = [number[name] for name in names]
    areas, area_units = rows.areas()
    patches = Patches.of(
        areas=areas,
        distances=linked.distances[np.ix_(order, order)],
        names=names,
        occupied=rows.occupied(),
        units=linked.units,
        area_units=area_units,
    )
    summary = ", ".join([f"{patches.size:,} patches", *_details(rows)])
    return table.parsed(patches, summary, remarks=[*apart.remarks, *rows.remarks])


def read_patches(
    path: PathLike,
    *,
    columns: Mapping[str, str | None] | None = None,
    units: str | None = None,
    meaning: str | None = None,
    column: str | None = None,
    sheet: str | None = None,
    distances: PathLike | None = None,
) -> Patches:
    """Read habitat patches, for `IncidenceFunction` and `metapopulation_capacity`.

    Parameters
    ----------
    path : str or path
        Text or .xlsx. Either a row for each patch, with x and y or longitude and latitude, and
        perhaps name, area and occupied; or a matrix of distances, or a list: from, to, distance.
    columns : dict, optional
        The heading for any of "x", "y", "area", "name" and "occupied"; None for no column.
    units : {"m", "km", "degrees", "other"}, optional
        Of the positions or distances. Degrees give distances in metres.
    meaning : {"places", "distances"}, optional
        What the table holds, if its headings do not say.
    column : str, optional
        The heading of the distances, in a list that has several columns of numbers.
    sheet : str, optional
        The sheet of a workbook.
    distances : str or path, optional
        A second file with the distances, where `path` has areas but no positions.

    Returns
    -------
    Patches
        Has `names`, `areas`, `positions` and `distances`; `capacity(distance)`, with its `value`
        and each patch's `shares`; and `network(distance)` for a network model.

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
    answers = {keyword: str(value) for keyword, value in given.items() if value is not None}
    for role, heading in (columns or {}).items():
        if role not in ROLES:
            raise unknown("kind of column", role, ROLES)
        answers[f"columns.{role}"] = NONE if heading is None else str(heading)
    if distances is None:
        return parse_patches(read_bytes(path), answers).with_warnings()
    of_distances = {keyword: value for keyword, value in answers.items() if keyword != "sheet"}
    apart = parse_patches(read_bytes(distances), {**of_distances, "meaning": "distances"})
    return _joined(read_bytes(path), apart, answers).with_warnings()
