"""The rows of a table of patches as their names, areas, occupancy and surveys."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Parsed, Question
from metapop_core.io.patches.columns import AXES, NONE, PatchColumns
from metapop_core.io.patches.headings import area_unit_in, columns_for
from metapop_core.io.patches.position_checks import strays
from metapop_core.io.patches.surveys import RepeatedRows, abundances, presence_picker, years_in
from metapop_core.io.tables.sheet import counted
from metapop_core.io.tables.table import Indices, Table
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import LARGEST_NETWORK
from metapop_core.space.patches.patches import Patches
from metapop_core.space.patches.surveys import MOST_YEARS

ATTRIBUTES = ("area", "name", "occupied")


class PatchTable(PatchColumns):
    """Reads a table of patches. It raises a `Question` if the column for a role is in doubt.

    If the table has a row for each patch and year, `table` becomes one with a row for each patch,
    and `rows` says which those were. `places` are equal for rows of the same place, where that is
    not in the table. `no_area` is the label of the choice of no column of areas.
    """

    def __init__(
        self,
        table: Table,
        answers: Answers,
        roles: Sequence[str] = (*AXES, *ATTRIBUTES),
        *,
        suggested: Mapping[str, list[int]] | None = None,
        places: Sequence[Hashable] | None = None,
        no_area: str = "None",
    ) -> None:
        super().__init__(table, answers, suggested or {})
        self.rows: Indices = np.arange(len(table))
        self._years: list[int] = []
        self._found: Array | None = None  # (years, patches)
        self._start: Array | None = None
        self.choose_surveys(roles)
        for role in roles:
            self.choose(role, none=no_area if role == "area" else "None")
        self.check_settled()
        if self.surveys or not self._gather_years(places):
            self._read_occupancy()

    def _abundances(self, columns: Sequence[int]) -> Array:
        picker = presence_picker(self.table, columns, self.answers)
        if picker is not None:
            self.offer(picker)
        try:
            if picker is not None and picker.is_needed and "present" in self.answers:
                raise InputError(f"No cell says {quoted(self.answers['present'])}.")
            values = abundances(self.table, columns, picker.value if picker else None)
        except InputError as error:
            more = " Which value means occupied?" if picker is not None else ""
            raise self.question(f"{error}{more}") from error
        if not np.isin(values[~np.isnan(values)], (0, 1)).all():
            first, last = (quoted(self.table.names[at]) for at in (columns[0], columns[-1]))
            subject = f"{first} is" if len(columns) == 1 else f"{first} to {last} are"
            self.remarks.append(f"{subject} not just 0 and 1. Above 0 counts as occupied.")
        return np.sign(values)

    def _read_occupancy(self) -> None:
        columns = list(self.surveys.values())
        if columns:
            self._years = list(self.surveys)
            self._found = self._abundances(columns).T
        if (start := self.of.get("occupied")) is None:
            self.remark_on_likely_occupancy()
        elif self._found is not None and start in columns:
            self._start = self._found[columns.index(start)]
        else:
            self._start = self._abundances([start])[:, 0]

    def _repeated_rows(self, places: Sequence[Hashable] | None) -> tuple[RepeatedRows, bool] | None:
        """The rows by patch, and whether their names showed that; None if no patch repeats."""
        table = self.table
        if "name" in self.of:
            names = table.texts(self.of["name"])
            if "" not in names and len(set(names)) < len(names):
                return RepeatedRows(table, names), True
        if places is None and "x" in self.of:
            places = list(map(tuple, table.cells[:, [self.of["x"], self.of["y"]]].tolist()))
        if places is None:
            return None
        repeated = RepeatedRows(table, places)
        return (repeated, False) if repeated.is_usual or self._is_year_answered else None

    @property
    def _is_year_answered(self) -> bool:
        return self.answers.get("columns.year", NONE) != NONE

    def _gather_years(self, places: Sequence[Hashable] | None) -> bool:
        """Read a table with a row for each patch and year. Return whether it is one."""
        repeated, by_name = self._repeated_rows(places) or (None, False)
        is_answered = self._is_year_answered
        if repeated is None and is_answered:
            repeated = RepeatedRows(self.table, range(len(self.table)))
        if repeated is None:
            return False
        likely = repeated.year_columns(self.free)
        # Without occupancy, only a table that would be refused for its names is taken as such.
        is_possible = "occupied" in self.of or (by_name and places is None)
        if not (is_answered or (is_possible and (likely or by_name))):
            return False
        self.choose("year", likely)
        self.check_settled()
        if "year" not in self.of:
            return False
        years = years_in(self.table, self.of["year"], any_number=True)
        if years is None:
            raise self.question(f"{quoted(self.heading('year'))} needs a year in every row.")
        if len(set(years)) > MOST_YEARS or repeated.count > LARGEST_NETWORK:
            raise self.question(
                f"There can be {LARGEST_NETWORK:,} patches and {MOST_YEARS} years at most."
            )
        self._surveys_by_row(repeated, years)
        self._keep_latest_rows(repeated, years, by_name)
        return True

    def _which_occupancy(self) -> Question:
        self.offer(replace(self.pickers["columns.occupied"], value=None, is_needed=True))
        text = "If there is a row for each patch and year, which column holds the occupancy?"
        for name, times in Counter(self.names()).most_common(1):
            text = f"{times} patches are called {quoted(name)}. {text}" if times > 1 else text
        return self.question(text)

    def _surveys_by_row(self, repeated: RepeatedRows, years: list[int]) -> None:
        if "occupied" not in self.of:
            if "columns.occupied" not in self.answers:
                raise self._which_occupancy()
            return
        values = self._abundances([self.of["occupied"]])[:, 0]
        self._years, self._found, repeats = repeated.by_year(years, values)
        surveyed = np.flatnonzero(~np.isnan(self._found).all(axis=1))
        self._start = self._found[surveyed.max(initial=0)]
        if repeats:
            self.remarks.append(
                f"Rows that repeat a patch and year: {repeats:,}. A patch counts as occupied if "
                "any of its rows says so. If they are of other species, keep one species only."
            )

    def _keep_latest_rows(self, repeated: RepeatedRows, years: list[int], by_name: bool) -> None:
        whole = self.table
        for role in (*AXES, "area"):
            if role in self.of and repeated.varies(whole.texts(self.of[role])):
                self.remarks.append(
                    f"{quoted(self.heading(role))} differs between the years of a patch. Its "
                    "latest value is used."
                )
        self.table, self.rows = repeated.latest(years)
        if not by_name:
            self.of.pop("name", None)
            names = [
                at
                for at in self.possible_names()
                if not repeated.varies(whole.cells[:, at].tolist())
                and len({"", *self.table.cells[:, at]}) > repeated.count
            ]
            self.choose("name", names[:1])

    def _remark_on_equal_areas(self) -> None:
        if headed := [at for at in columns_for(self.table, "area") if at in self.free]:
            heading = quoted(self.table.names[headed[0]])
            self.remarks.append(f"{heading} holds no plain numbers, so every patch has area 1.")
        elif set(self.numeric) & set(self.free):
            self.remarks.append("No column is headed as an area, so every patch has area 1.")

    def areas(self) -> tuple[Array | None, str]:
        """The patches' areas, or None if the table has none, and their unit ("" if unknown)."""
        if "area" not in self.of:
            if "columns.area" not in self.answers:
                self._remark_on_equal_areas()
            return None, ""
        table = self.table
        areas = table.numbers(self.of["area"], signed=False, gaps=False)
        for row in np.flatnonzero(areas <= 0)[:1]:
            raise InputError(f"{table.place(row, self.of['area'])}: a patch needs an area above 0.")
        return areas, area_unit_in(self.heading("area"))

    def names(self) -> list[str] | None:
        """The patches' names, or None if the table has none."""
        return self.table.texts(self.of["name"]) if "name" in self.of else None

    def _start_source(self) -> str:
        heading = quoted(self.heading("occupied"))
        if "year" not in self.of or self._found is None:
            return heading
        surveyed = np.flatnonzero(~np.isnan(self._found).all(axis=1))
        return f"{heading} of {self._years[surveyed.max(initial=0)]}"

    def occupancy(self) -> dict[str, Any]:
        """The arguments "occupied" and "surveys" of `Patches.of`, where the table gives them."""
        if self._start is not None and np.isnan(self._start).all():
            self.remarks.append(f"{self._start_source()} has no values, so it is left out.")
            self._start = None
        if self._found is not None and np.isnan(self._found).all():
            self._found = None
        found: dict[str, Any] = {}
        if self._found is not None:
            found["surveys"] = {"years": self._years, "occupied": self._found}
        if self._start is None:
            return found
        source = self._start_source()
        if missing := int(np.isnan(self._start).sum()):
            self.remarks.append(
                f"{source} is missing in {counted(missing, 'row')}. Those patches start empty."
            )
        found["occupied"] = np.nan_to_num(self._start)
        if not found["occupied"].any():
            self.remarks.append(f"By {source}, no patch is occupied.")
        return found

    def _details(self) -> list[str]:
        """Which columns gave the areas, the names and the occupancy."""
        labels = {"area": "areas", "name": "names"}
        details = [
            f"{labels[it]} from {quoted(self.heading(it))}" for it in labels if it in self.of
        ]
        if self._found is not None and len(self._years) > 1:
            details.append(f"{len(self._years)} surveys from {self._years[0]} to {self._years[-1]}")
        if self._start is not None:
            details.append(f"occupancy from {self._start_source()}")
        return details

    def _remark_on_strays(self, patches: Patches) -> None:
        if not (far := strays(patches)):
            return
        assert patches.positions is not None
        x, y = patches.positions[far[0]]
        others = f", as {'does' if len(far) == 2 else 'do'} {len(far) - 1} more" if far[1:] else ""
        self.remarks.append(
            f"Patch {quoted(patches.names[far[0]])}, at {x:.10g}, {y:.10g}, lies far from the "
            f"rest{others}. If that is a placeholder or a slip, mend or delete that row."
        )

    def parsed(self, patches: Patches, summary: str) -> Parsed[Patches]:
        """Wrap the `patches` made of this table. Its details are added to `summary`."""
        self._remark_on_strays(patches)
        return self.table.parsed(
            patches,
            ", ".join([summary, *self._details()]),
            remarks=self.remarks,
            pickers=list(self.pickers.values()),
            used=self.used,
        )
