"""The positions in a table of patches, and their unit."""

import contextlib

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.patches.columns import AXES, PatchColumns
from metapop_core.io.patches.headings import columns_for, length_unit_in, words_of
from metapop_core.io.patches.position_checks import disagreement
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import LARGEST_NETWORK
from metapop_core.space.patches.patches import DEGREES

UNKNOWN_UNITS = "other"
_UNITS = {"m": "Metres", "km": "Kilometres", DEGREES: "Degrees", UNKNOWN_UNITS: "Another length"}
# Eastings start anew in each zone of UTM, so neighbours can seem more than this many metres apart.
_LEAST_JUMP = 100_000


def units_picker(answers: Answers, plain: str | None, *, allow_degrees: bool) -> Picker:
    """The picker for the unit of length, set to the user's answer or else to `plain`.

    `plain` is the unit that the file suggests: "" if it names none, or None if the user must be
    asked.
    """
    options = {key: label for key, label in _UNITS.items() if allow_degrees or key != DEGREES}
    value = answers.get("units", UNKNOWN_UNITS if plain == "" else plain)
    is_known = value in options
    return Picker(
        "units", "Unit", value if is_known else None, options=options, is_needed=not is_known
    )


def fits_degrees(points: Array) -> bool:
    """Whether all `points` are within the range of longitudes and latitudes."""
    return bool((np.abs(points) <= (360, 90)).all())


def looks_like_degrees(points: Array) -> bool:
    """Whether coordinates without a unit are more likely to be degrees than lengths."""
    # Coordinates within a study plot begin near 0; longitudes and latitudes lie far from it.
    is_far_out = np.abs(points).min(axis=0).max() > 2 * np.ptp(points, axis=0).max()
    return bool(fits_degrees(points) and is_far_out and (points != points.round(1)).any())


def _is_in_degrees(columns: PatchColumns) -> bool:
    return any(columns.of[role] in columns_for(columns.table, it) for role, it in AXES.items())


def _plain_units(columns: PatchColumns, positions: Array, are_angles: bool) -> str | None:
    """The evident unit of the positions: "" if unnamed, or None if the user must say."""
    if are_angles or _is_in_degrees(columns):
        return DEGREES if fits_degrees(positions) else None
    named = {length_unit_in(columns.heading(role)) for role in AXES} - {""}
    if named:
        return named.pop() if len(named) == 1 else None
    return None if looks_like_degrees(positions) else ""


def _numbers(columns: PatchColumns) -> Array:
    chosen = [columns.of["x"], columns.of["y"]]
    positions = np.array(columns.table.numbers(chosen, gaps=False))
    for row, axis in np.argwhere(np.isin(positions, (-9999, -99999)))[:1]:
        place = columns.table.place(row, chosen[axis])
        raise InputError(f"{place} marks a missing value, but each patch needs a position.")
    return positions


def _zone_column(columns: PatchColumns) -> int | None:
    """A column that gives different zones of UTM or a like grid, if there is one."""
    table = columns.table
    for at in columns.free:
        zones = {cell.rstrip("CDEFGHJKLMNPQRSTUVWX ") for cell in table.cells[:, at]} - {""}
        is_zoned = len(zones) > 1 and all(each.isdecimal() and len(each) < 3 for each in zones)
        if is_zoned and "zone" in table.names[at].lower():
            return at
    return None


def _compare_with_degrees(columns: PatchColumns, lengths: Array) -> bool:
    """Remark if the table's longitudes and latitudes disagree with `lengths`.

    Where the lengths are evidently from several zones, the degrees are chosen instead. Return
    whether they were.
    """
    table = columns.table
    zone = _zone_column(columns) if np.abs(lengths).min() > _LEAST_JUMP else None
    spare = [[at for at in columns_for(table, it) if at in columns.free] for it in AXES.values()]
    degrees = np.full_like(lengths, np.nan)
    if all(len(each) == 1 for each in spare):
        with contextlib.suppress(InputError):
            degrees = table.numbers([each[0] for each in spare])
    rows = np.flatnonzero((np.abs(degrees) <= (360, 90)).all(axis=1))
    odds = disagreement(lengths[rows], degrees[rows]) if len(rows) > 1 else None
    if odds is None:
        if zone is not None and len(rows) < len(lengths):
            columns.remarks.append(
                f"{quoted(table.names[zone])} has several zones. If they are those of the "
                "coordinates, distances across zones are wrong: give every patch a longitude "
                "and a latitude."
            )
        return False
    first, second, by_lengths, by_degrees = odds
    in_lengths = f"{quoted(columns.heading('x'))}, {quoted(columns.heading('y'))}"
    in_degrees = ", ".join(quoted(table.names[each[0]]) for each in spare)
    has_jump = zone is not None or by_lengths > max(_LEAST_JUMP, 3 * by_degrees)
    is_free = not {"columns.x", "columns.y", "units"} & columns.answers.keys()
    switches = has_jump and is_free and len(rows) == len(lengths) and degrees.all()
    outcome = (
        "The degrees are used, since the others seem to lie in several zones."
        if switches
        else f"{in_lengths} are used; the other columns can be chosen."
    )
    columns.remarks.append(
        f"The two sets of coordinates disagree: lines {table.lines[rows[first]]} and "
        f"{table.lines[rows[second]]} are {by_lengths:,.7g} apart by {in_lengths}, but "
        f"{by_degrees:,.0f} m by {in_degrees}. {outcome}"
    )
    if switches:
        for role, likely in zip(AXES, spare, strict=True):
            columns.choose(role, likely)
    return bool(switches)


def positions_in(columns: PatchColumns, angle_columns: dict[int, str]) -> tuple[Array, str]:
    """The patches' positions, shaped (patches, 2), and their unit ("" if it is unknown).

    `angle_columns` are those that `with_decimal_degrees` rewrote.
    """
    table = columns.table
    positions = _numbers(columns)
    may_disagree = not _is_in_degrees(columns) and len(table) <= LARGEST_NETWORK
    if may_disagree and _compare_with_degrees(columns, positions):
        positions = _numbers(columns)
    are_angles = any(columns.of[role] in angle_columns for role in AXES)
    plain = _plain_units(columns, positions, are_angles)
    picker = units_picker(columns.answers, plain, allow_degrees=True)
    columns.offer(picker)
    if picker.is_needed:
        raise columns.question("Are the positions degrees of longitude and latitude, or lengths?")
    if not table.headings and not are_angles and "columns.x" not in columns.answers:
        columns.remarks.append("The table has no headings. Its numbers are taken as x, then y.")
    for axis, (role, side) in enumerate((("x", "west"), ("y", "south"))):
        is_reversed = {side, side[0]} & set(words_of(columns.heading(role)))
        is_unsigned = (positions[:, axis] >= 0).all() and not angle_columns.get(columns.of[role])
        if picker.value == DEGREES and is_reversed and is_unsigned:
            positions[:, axis] *= -1
            table.understood.append(f"degrees {side}")
    if shared := len(positions) - len(np.unique(positions, axis=0)):
        columns.remarks.append(f"Rows that repeat the position of an earlier patch: {shared:,}.")
    return positions, "" if picker.value == UNKNOWN_UNITS else str(picker.value)
