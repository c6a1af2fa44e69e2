"""Longitudes and latitudes written in degrees and minutes, or with a compass point."""

import re
from dataclasses import replace

from metapop_core.errors import InputError, quoted
from metapop_core.io.patches.columns import position_columns
from metapop_core.io.tables.numerals import is_missing, is_number
from metapop_core.io.tables.table import Table

_PART = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW+−-])? ?(?P<degrees>{_PART})"
    rf"(?:(?: ?[°º˚d:] ?| )(?P<minutes>{_PART})"
    rf"(?:(?: ?['′’´m:] ?| )(?P<seconds>{_PART}) ?(?:[\"″”s]|''|′′|’’|´´)?| ?['′’´m])?| ?[°º˚])?"
    r" ?(?P<after>[NSEW])?"
)
_AXES = {"N": "y", "S": "y", "E": "x", "W": "x"}


def _angle(cell: str) -> re.Match[str] | None:
    return _ANGLE.fullmatch(" ".join(cell[:50].split()))


def _degrees(angle: re.Match[str] | None) -> float | None:
    """The signed degrees, or None if the parts do not make an angle."""
    if angle is None or (angle["before"] and angle["after"]):
        return None
    written = [each for each in angle.group("degrees", "minutes", "seconds") if each]
    parts = [float(each.replace(",", ".")) for each in written]
    if any(each % 1 for each in parts[:-1]) or any(each > 60 for each in parts[1:]):
        return None
    sign = -1 if (angle["before"] or angle["after"]) in ("S", "W", "-", "−") else 1
    return sign * sum(each / 60**place for place, each in enumerate(parts))


def _axis_of_angles(cells: list[str], is_coordinate: bool) -> str | None:
    """ "x" or "y" by the compass points, "" if there are none, and None if these are no angles."""
    worded = [cell for cell in cells if not (is_number(cell) or is_missing(cell))]
    angles = [angle for cell in worded if (angle := _angle(cell))]
    if 2 * len(angles) <= len(worded):
        return None
    axes = {_AXES.get(each["after"] or each["before"], "") for each in angles} - {""}
    # Elsewhere, "N12" is a name and "12:30" a time.
    if not is_coordinate and not (len(axes) == 1 and all("°" in each[0] for each in angles)):
        return None
    return axes.pop() if len(axes) == 1 else ""


def with_decimal_degrees(table: Table) -> tuple[Table, dict[int, str]]:
    """Rewrite the columns of angles such as 60°06'30"N as decimal degrees.

    Also return those columns, each with "x" or "y" if its compass points tell the axis, else "".
    """
    coordinates = {at for columns in position_columns(table).values() for at in columns}
    axes: dict[int, str] = {}
    cells = table.cells
    for column in range(table.width):
        written = table.cells[:, column].tolist()
        if column not in coordinates and not any("°" in cell for cell in written[:20]):
            continue
        if (axis := _axis_of_angles(written, column in coordinates)) is None:
            continue
        cells = cells if axes else cells.copy()
        axes[column] = axis
        for row, cell in enumerate(written):
            if (degrees := _degrees(_angle(cell))) is not None:
                cells[row, column] = f"{degrees:.10f}"
            elif not is_missing(cell):
                raise InputError(
                    f"{table.place(row, column)}: {quoted(cell)} is no angle such as 60°06'30\"N."
                )
    return replace(table, cells=cells), axes
