"""Decides which column of a table of patches has which role, with a picker for each choice."""

from collections.abc import Collection, Mapping, Sequence

from metapop_core.errors import quoted
from metapop_core.io.parsed import Answers, Picker, Question
from metapop_core.io.patches.headings import columns_for, words_of
from metapop_core.io.patches.surveys import YearColumns, is_presence
from metapop_core.io.tables.numerals import is_missing
from metapop_core.io.tables.table import Table

NONE = "none"
ROLES = {
    "x": "x or longitude",
    "y": "y or latitude",
    "area": "Area",
    "name": "Name",
    "occupied": "Occupied",
    "surveys": "Surveys",
    "year": "Year",
}
AXES = {"x": "longitude", "y": "latitude"}


def position_columns(table: Table) -> dict[str, list[int]]:
    """The columns that could be x and y. Projected coordinates are preferred to degrees."""
    lengths = {role: columns_for(table, role) for role in AXES}
    degrees = {role: columns_for(table, other) for role, other in AXES.items()}
    if all(lengths.values()):
        return lengths
    return {role: degrees[role] or lengths[role] for role in AXES}


def has_places(table: Table) -> bool:
    """Whether the headings name both coordinates."""
    return all(position_columns(table).values())


class PatchColumns:
    """The column for each role, as answered or else as evident. Pickers and remarks gather here.

    `suggested` gives the columns to take for a role in place of those that its headings suggest.
    """

    def __init__(self, table: Table, answers: Answers, suggested: Mapping[str, list[int]]) -> None:
        self.table = table
        self.answers = answers
        self.remarks: list[str] = []
        self.pickers: dict[str, Picker] = {}
        self.of: dict[str, int] = {}
        self.surveys: dict[int, int] = {}  # each year's column
        self.numeric = [at for at in range(table.width) if table.is_numeric(at)]
        self._suggested = suggested

    @property
    def used(self) -> list[int]:
        """All the columns that have a role."""
        return sorted({*self.of.values(), *self.surveys.values()})

    @property
    def free(self) -> list[int]:
        """The columns that have no role, and that the user has chosen for none."""
        return sorted(set(range(self.table.width)) - set(self.used) - self._answered(ROLES))

    def _answered(self, roles: Collection[str]) -> set[int]:
        """The columns that the user chose for any of `roles`."""
        headings = (self.answers.get(f"columns.{role}", NONE) for role in roles)
        found = (self.table.find(each) for each in headings if each != NONE)
        return {at for at in found if at is not None}

    def heading(self, role: str) -> str:
        """The name of the column that has `role`, or "" if none has."""
        return self.table.names[self.of[role]] if role in self.of else ""

    def offer(self, picker: Picker) -> None:
        """Add `picker`, in place of any for the same keyword."""
        self.pickers[picker.keyword] = picker

    def question(self, text: str) -> Question:
        """A question with all the pickers so far."""
        return self.table.question(text, *self.pickers.values(), used=self.used)

    def check_settled(self) -> None:
        """Raise a `Question` if a column is in doubt."""
        needed = [each.label for each in self.pickers.values() if each.is_needed]
        if not needed:
            return
        text = f"Which column is to be read as {', and which as '.join(needed).lower()}?"
        if {ROLES["x"], ROLES["y"]} <= set(needed):
            text += " If the table has no positions, add them, or give distances instead."
        raise self.question(text)

    def possible_names(self) -> list[int]:
        """The free columns that are headed as names, and then those of words."""
        free = self.free
        others = {*self.numeric, *columns_for(self.table, "occupied")}
        headed = [at for at in columns_for(self.table, "name") if at in free]
        return headed + [at for at in free if at not in others]

    def _likely(self, role: str) -> list[int]:
        table = self.table
        if role in self._suggested:
            return self._suggested[role]
        free = set(self.free)
        if role in AXES:
            if table.headings or len(self.numeric) != 2:
                return [
                    at for at in position_columns(table)[role] if at not in self.surveys.values()
                ]
            return [self.numeric[role == "y"]]
        headed = [at for at in columns_for(table, role) if at in free]
        if role == "area":
            return [at for at in headed if at in self.numeric]
        if role == "occupied":
            filled = [
                at for at in self.surveys.values() if not all(map(is_missing, table.cells[:, at]))
            ]
            return headed or filled[-1:]
        distinct = [
            at for at in self.possible_names() if len({"", *table.cells[:, at]}) > len(table)
        ]
        # Names that repeat are dealt with later: the rows may be years, and not patches.
        return (distinct or headed)[:1]

    def choose(self, role: str, likely: Sequence[int] | None = None, none: str = "None") -> None:
        """Settle the column for `role`, or offer a picker that is needed.

        `likely` replaces the usual candidates. `none` is the label of the choice of no column.
        """
        table = self.table
        keyword = f"columns.{role}"
        self.of.pop(role, None)
        is_optional = role not in AXES
        offered = self.numeric if role in (*AXES, "area") else range(table.width)
        options = {table.names[at]: table.names[at] for at in offered}
        if keyword in self.answers:
            found = table.find(self.answers[keyword])
            likely = [at for at in offered if at == found and at not in self.of.values()]
            is_plain = bool(likely) or (is_optional and self.answers[keyword] == NONE)
        else:
            is_usual = likely is None and role not in self._suggested
            likely = self._likely(role) if likely is None else likely
            is_plain = len(likely) == 1 or (is_optional and not likely)
            if is_usual and role == "area" and not table.headings and len(self.numeric) > 2:
                is_plain = False
            if likely and {"log", "ln"} & set(words_of(table.names[likely[0]])):
                is_plain = False
        value = None
        if is_plain and likely:
            self.of[role] = likely[0]
            value = table.names[likely[0]]
        elif is_plain:
            value = NONE
        if is_optional:
            options[NONE] = none
        self.offer(Picker(keyword, ROLES[role], value, options=options, is_needed=not is_plain))

    def choose_surveys(self, roles: Sequence[str]) -> None:
        """Settle which columns are the surveys of several years, if any. `roles` come after."""
        table = self.table
        years = YearColumns(table)
        answer = self.answers.get("columns.surveys")
        if not years.sets and answer in (None, NONE):
            return
        taken = list(self._answered([*AXES, "area", "name"]))
        if "x" in roles:
            # "x2019" and "x2020" are coordinates, unless other columns are.
            dated = {at for each in years.sets.values() for at in each.values()}
            for role, columns in position_columns(table).items():
                if dated.issuperset(columns) and f"columns.{role}" not in self.answers:
                    taken += columns
        possible = years.possible(taken)
        if answer is None:
            key = years.evident(possible)
        else:
            key = None if answer == NONE else years.holding(table.find(answer))
        is_needed = key is None and answer not in (None, NONE)
        options = {**{each: years.label(each) for each in years.sets}, NONE: "None"}
        value = None if is_needed else key or NONE
        self.offer(
            Picker("columns.surveys", ROLES["surveys"], value, options=options, is_needed=is_needed)
        )
        self.surveys = years.sets[key] if key else {}
        if answer is None and key and not years.says_so(key):
            self.remarks.append(
                f"The columns {quoted(years.label(key), 80)} are read as surveys of the species. "
                "If they are something else, choose no surveys."
            )
        elif answer is None and possible and not key:
            self.remarks.append(
                f"The columns {quoted(years.label(possible[0]), 80)} go by year. If they are "
                "surveys of the species, choose one of them as the surveys."
            )

    def remark_on_likely_occupancy(self) -> None:
        """Point out a free column of zeros and ones, if no column gives the occupancy."""
        if "occupied" in self.of or "columns.occupied" in self.answers:
            return
        for at in self.free:
            if len(set(self.table.cells[:, at])) > 1 and is_presence(self.table, [at]):
                self.remarks.append(
                    "No column is headed as the occupancy, so the run starts with every patch "
                    f"occupied. If {quoted(self.table.names[at])} holds it, choose that column."
                )
                return
