"""A table with a row for each patch: its place, and perhaps its name, area and occupancy."""

from collections.abc import Sequence

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker, Question
from metapop_core.io.patches.headings import area_unit_in, columns_for, length_unit_in, words_of
from metapop_core.io.tables.numerals import is_missing
from metapop_core.io.tables.sheet import counted
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array
from metapop_core.space.patches.patches import DEGREES

NONE = "none"
UNKNOWN_UNITS = "other"
ROLES = {
    "x": "x or longitude",
    "y": "y or latitude",
    "area": "Area",
    "name": "Name",
    "occupied": "Occupied",
}
_IN_DEGREES = {"x": "longitude", "y": "latitude"}
_UNITS = {"m": "Metres", "km": "Kilometres", DEGREES: "Degrees", UNKNOWN_UNITS: "Another length"}
_OCCUPIED = ("yes", "y", "true", "t", "present", "occupied")
_EMPTY = ("no", "n", "false", "f", "absent", "empty", "unoccupied", "vacant")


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


def _position_columns(table: Table) -> dict[str, list[int]]:
    """The columns that could be x and y. Projected coordinates are preferred to degrees."""
    lengths = {role: columns_for(table, role) for role in _IN_DEGREES}
    degrees = {role: columns_for(table, other) for role, other in _IN_DEGREES.items()}
    if all(lengths.values()):
        return lengths
    return {role: degrees[role] or lengths[role] for role in _IN_DEGREES}


def has_places(table: Table) -> bool:
    """Whether the headings name both coordinates."""
    return all(_position_columns(table).values())


class PatchTable:
    """Reads a table with a row for each patch, and gathers pickers and remarks on the way.

    It first finds the column for each of `roles`, and raises a `Question` if one is in doubt.
    """

    def __init__(self, table: Table, answers: Answers, roles: Sequence[str] = tuple(ROLES)) -> None:
        self.table = table
        self.answers = answers
        self.remarks: list[str] = []
        self.pickers: list[Picker] = []
        self.columns: dict[str, int] = {}
        self._numeric = [at for at in range(table.width) if table.is_numeric(at)]
        for role in roles:
            self._choose(role)
        if needed := [each.label for each in self.pickers if each.is_needed]:
            raise self.question(self._which(needed))

    def question(self, text: str) -> Question:
        """A question with all the pickers so far."""
        return self.table.question(text, *self.pickers, used=list(self.columns.values()))

    def _which(self, needed: list[str]) -> str:
        text = f"Which column is to be read as {', and which as '.join(needed).lower()}?"
        if {ROLES["x"], ROLES["y"]} <= set(needed):
            text += " If the table has no positions, add them, or give distances instead."
        return text

    def _likely(self, role: str) -> list[int]:
        table = self.table
        free = [at for at in range(table.width) if at not in self.columns.values()]
        if role in _IN_DEGREES:
            if table.headings or len(self._numeric) != 2:
                return _position_columns(table)[role]
            return [self._numeric[role == "y"]]
        headed = [at for at in columns_for(table, role) if at in free]
        if role == "area":
            return [at for at in headed if at in self._numeric]
        if role == "occupied":
            return headed
        others = self._numeric + columns_for(table, "occupied")
        worded = [at for at in free if at not in others]
        distinct = [at for at in headed + worded if len({"", *table.cells[:, at]}) > len(table)]
        # Names that repeat are refused later: the rows may be years, and not patches.
        return (distinct or headed)[:1]

    def _choose(self, role: str) -> None:
        table = self.table
        keyword = f"columns.{role}"
        is_optional = role not in _IN_DEGREES
        offered = range(table.width) if role in ("name", "occupied") else self._numeric
        options = {table.names[at]: table.names[at] for at in offered}
        if keyword in self.answers:
            found = table.find(self.answers[keyword])
            likely = [at for at in offered if at == found and at not in self.columns.values()]
            is_plain = bool(likely) or (is_optional and self.answers[keyword] == NONE)
        else:
            likely = self._likely(role)
            is_plain = len(likely) == 1 or (is_optional and not likely)
            if role == "area" and not table.headings and len(self._numeric) > 2:
                is_plain = False
            if likely and {"log", "ln"} & set(words_of(table.names[likely[0]])):
                is_plain = False
        value = None
        if is_plain and likely:
            self.columns[role] = likely[0]
            value = table.names[likely[0]]
        elif is_plain:
            value = NONE
        if is_optional:
            options[NONE] = "None"
        self.pickers.append(
            Picker(keyword, ROLES[role], value, options=options, is_needed=not is_plain)
        )

    def heading(self, role: str) -> str:
        """The name of the column that has `role`, or "" if none has."""
        return self.table.names[self.columns[role]] if role in self.columns else ""

    def _plain_units(self, positions: Array) -> str | None:
        """The evident unit of the positions: "" if unnamed, or None if the user must say."""
        table = self.table
        fits = bool((np.abs(positions) <= (360, 90)).all())
        if any(self.columns[role] in columns_for(table, it) for role, it in _IN_DEGREES.items()):
            return DEGREES if fits else None
        named = {length_unit_in(self.heading(role)) for role in _IN_DEGREES} - {""}
        if named:
            return named.pop() if len(named) == 1 else None
        # Coordinates within a study plot begin near 0; longitudes and latitudes lie far from it.
        is_far_out = np.abs(positions).min(axis=0).max() > 2 * np.ptp(positions, axis=0).max()
        is_fine = (positions != positions.round(1)).any()
        return None if fits and is_far_out and is_fine else ""

    def positions(self) -> tuple[Array, str]:
        """The patches' positions, shaped (patches, 2), and their unit ("" if it is unknown)."""
        columns = [self.columns["x"], self.columns["y"]]
        positions = np.array(self.table.numbers(columns, gaps=False))
        for row, axis in np.argwhere(np.isin(positions, (-9999, -99999)))[:1]:
            place = self.table.place(row, columns[axis])
            raise InputError(f"{place} marks a missing value, but each patch needs a position.")
        picker = units_picker(self.answers, self._plain_units(positions), allow_degrees=True)
        self.pickers.append(picker)
        if picker.is_needed:
            raise self.question("Are the positions degrees of longitude and latitude, or lengths?")
        if not self.table.headings and "columns.x" not in self.answers:
            self.remarks.append("The table has no headings. Its numbers are taken as x, then y.")
        for axis, (role, side) in enumerate((("x", "west"), ("y", "south"))):
            is_reversed = {side, side[0]} & set(words_of(self.heading(role)))
            if picker.value == DEGREES and is_reversed and (positions[:, axis] >= 0).all():
                positions[:, axis] *= -1
                self.table.understood.append(f"degrees {side}")
        if shared := len(positions) - len(np.unique(positions, axis=0)):
            self.remarks.append(f"Rows that repeat the position of an earlier patch: {shared:,}.")
        return positions, "" if picker.value == UNKNOWN_UNITS else str(picker.value)

    def areas(self) -> tuple[Array | None, str]:
        """The patches' areas, or None if the table has none, and their unit ("" if unknown)."""
        if "area" not in self.columns:
            unused = set(self._numeric) - set(self.columns.values())
            if unused and "columns.area" not in self.answers:
                self.remarks.append("No column is headed as an area, so every patch has area 1.")
            return None, ""
        areas = self.table.numbers(self.columns["area"], signed=False, gaps=False)
        for row in np.flatnonzero(areas <= 0)[:1]:
            place = self.table.place(row, self.columns["area"])
            raise InputError(f"{place}: a patch needs an area above 0.")
        return areas, area_unit_in(self.heading("area"))

    def names(self) -> list[str] | None:
        """The patches' names, or None if the table has none."""
        return self.table.texts(self.columns["name"]) if "name" in self.columns else None

    def _worded_occupancy(self, column: int) -> Array:
        values = np.full(len(self.table), np.nan)
        for row, cell in enumerate(self.table.texts(column)):
            if cell.lower() in (*_OCCUPIED, *_EMPTY, "0", "1"):
                values[row] = cell.lower() in (*_OCCUPIED, "1")
            elif not is_missing(cell):
                raise InputError(
                    f"{self.table.place(row, column)}: {quoted(cell)} says neither occupied "
                    "(1, yes, true) nor empty (0, no, false)."
                )
        return values

    def occupied(self) -> Array | None:
        """1 for each occupied patch and 0 for each empty one, or None if the table does not say."""
        if "occupied" not in self.columns:
            return None
        column = self.columns["occupied"]
        if column in self._numeric:
            values = self.table.numbers(column, signed=False)
        else:
            values = self._worded_occupancy(column)
        heading = quoted(self.heading("occupied"))
        if np.isnan(values).all():
            self.remarks.append(f"{heading} has no values, so it is left out.")
            return None
        if missing := int(np.isnan(values).sum()):
            self.remarks.append(
                f"{heading} is missing in {counted(missing, 'row')}. Those patches start empty."
            )
        values = np.nan_to_num(values)
        if not np.isin(values, (0, 1)).all():
            self.remarks.append(f"{heading} is not just 0 and 1. Above 0 counts as occupied.")
        if not values.any():
            self.remarks.append(f"By {heading}, no patch is occupied.")
        return (values > 0).astype(float)
