"""Finds surveys in a table of patches: a column for each year, or a row for each patch and year."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.patches.headings import columns_for, words_of
from metapop_core.io.tables.numerals import is_missing, is_number, is_text
from metapop_core.io.tables.table import Indices, Table
from metapop_core.numerics.jit import Array

_YEAR = re.compile(r"(?<![0-9])(?:1[89]|20)[0-9]{2}(?![0-9])")
_DATE = re.compile(r"[0-9]{1,4}[-./ ]\w{1,9}[-./ ][0-9]{1,4}\b.{0,20}")
_OCCUPIED = ("1", "yes", "y", "true", "t", "present", "p", "occupied", "+")
_EMPTY = ("0", "no", "n", "false", "f", "absent", "a", "empty", "unoccupied", "vacant")
_OTHER_ROLES = ("area", "longitude", "latitude", "distance")


def _words_in(table: Table, columns: Sequence[int]) -> set[str]:
    cells = set(table.cells[:, columns].ravel().tolist())
    return {cell.lower() for cell in cells if not is_missing(cell)}


def is_presence(table: Table, columns: Sequence[int]) -> bool:
    """Whether the columns hold 0 and 1, or words such as yes and no, and nothing else."""
    words = {re.sub(r"[.,]0+$", "", each) for each in _words_in(table, columns)}
    return bool(words) and words <= {*_OCCUPIED, *_EMPTY}


def _are_counts(table: Table, columns: Sequence[int]) -> bool:
    """Whether most values are whole numbers from 0. A stray word is refused later, by its place."""
    cells = [cell for cell in table.cells[:, columns].ravel().tolist() if not is_missing(cell)]
    known = (*_OCCUPIED, *_EMPTY)
    fitting = [bool(re.fullmatch(r"[0-9]+([.,]0+)?", it)) or it.lower() in known for it in cells]
    return 4 * sum(fitting) > 3 * len(cells)


def presence_picker(table: Table, columns: Sequence[int], answers: Answers) -> Picker | None:
    """The picker for the value that means occupied, if it was answered or the words are unknown."""
    words = _words_in(table, columns)
    unknown = {each for each in words if is_text(each)} - {*_OCCUPIED, *_EMPTY}
    if "present" not in answers and not (unknown and len(words) <= 2):
        return None
    answer = answers.get("present", "").lower()
    value = answer if answer in words else None
    options = {each: each for each in sorted(words, key=lambda it: (it != value, it))[:20]}
    return Picker(
        "present",
        "Means occupied",
        value,
        options=dict(sorted(options.items())),
        is_needed=not value,
    )


def abundances(table: Table, columns: Sequence[int], present: str | None) -> Array:
    """The columns as numbers, shaped (rows, columns): 1 for yes, 0 for no, and NaN for a gap.

    If `present` is given, that value is 1, and any other is 0.
    """
    cells = table.cells.copy()
    for column in columns:
        for row, cell in enumerate(table.texts(column)):
            word = cell.lower()
            if is_missing(cell):
                continue
            if present is not None:
                cells[row, column] = "1" if word == present else "0"
            elif word in (*_OCCUPIED, *_EMPTY):
                cells[row, column] = "1" if word in _OCCUPIED else "0"
            elif is_text(cell):
                raise InputError(
                    f"{table.place(row, column)}: {quoted(cell)} says neither occupied "
                    "(1, yes, true, P) nor empty (0, no, false, A)."
                )
    return replace(table, cells=cells).numbers(list(columns), signed=False)


def with_years_as_headings(table: Table) -> Table:
    """Take a first row such as "patch, area, 2019, 2020" as headings, despite its numbers."""
    if table.headings or len(table) < 3:
        return table
    headed = table.headed()
    dated = [at for at, cell in enumerate(headed.headings) if is_number(cell)]
    worded = [at for at, cell in enumerate(headed.headings) if is_text(cell)]
    if not dated or not all(_YEAR.fullmatch(headed.headings[at]) for at in dated):
        return table
    # A first row of data, such as "A, 1900, 2000", has no word that heads numbers or names.
    has_heading = any(map(headed.is_numeric, worded)) or columns_for(headed, "name")
    years_below = [
        cell for cell in headed.cells[:, dated].ravel().tolist() if _YEAR.fullmatch(cell)
    ]
    return headed if has_heading and len(dated) > 1 and not years_below else table


class YearColumns:
    """The sets of columns whose headings differ only in a year, such as "occ2019" and "occ2020".

    Each set maps years to columns. `sets` has them by the name of their latest column.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        by_stem: dict[str, dict[int, int]] = defaultdict(dict)
        repeated = set()
        for at, heading in enumerate(table.headings):
            if years := _YEAR.findall(heading[:100]):
                # "2019/20" and "2019-2020" are seasons, which go by their first year.
                stem = re.sub(r"[0-9]{4}[-/–][0-9]{2,4}$", years[0], heading.lower())
                stem = " ".join(words_of(stem.replace(years[0], " ", 1)))
                if by_stem[stem].setdefault(int(years[0]), at) != at:
                    repeated.add(stem)
        self._stems = {}
        self.sets: dict[str, dict[int, int]] = {}
        for stem, columns in by_stem.items():
            if stem not in repeated and _words_in(table, list(columns.values())):
                latest = table.names[columns[max(columns)]]
                self._stems[latest] = stem
                self.sets[latest] = dict(sorted(columns.items()))

    def label(self, key: str) -> str:
        """Such as "occ2019 to occ2021"."""
        first = self._table.names[next(iter(self.sets[key].values()))]
        return key if first == key else f"{first} to {key}"

    def holding(self, column: int | None) -> str | None:
        """The key of the set to which `column` belongs."""
        return next((key for key, each in self.sets.items() if column in each.values()), None)

    def says_so(self, key: str) -> bool:
        """Whether the headings are years alone, or speak of occupancy. R writes 2019 as X2019."""
        is_occupancy = self._table.names.index(key) in columns_for(self._table, "occupied")
        return is_occupancy or self._stems[key] in ("", "x")

    def possible(self, taken: Collection[int]) -> list[str]:
        """The sets that could be surveys, by their values. `taken` columns have other roles."""
        others = {at for role in _OTHER_ROLES for at in columns_for(self._table, role)}
        return [
            key
            for key, columns in self.sets.items()
            if (others | set(taken)).isdisjoint(columns.values())
            and (len(columns) > 1 or self.says_so(key))
            and (self.says_so(key) or _are_counts(self._table, list(columns.values())))
        ]

    def evident(self, possible: list[str]) -> str | None:
        """The one set among the `possible` that evidently holds surveys, or None."""

        def fits(key: str) -> bool:
            columns = list(self.sets[key].values())
            words = _words_in(self._table, columns)
            is_worded = len(words) <= 2 and all(map(is_text, words))
            return (
                self._stems[key] not in ("", "x") or is_worded or _are_counts(self._table, columns)
            )

        likely = [key for key in possible if self.says_so(key) and fits(key)] or [
            key for key in possible if is_presence(self._table, list(self.sets[key].values()))
        ]
        return likely[0] if len(likely) == 1 else None


def years_in(table: Table, column: int, *, any_number: bool) -> list[int] | None:
    """Each row's year, from years or dates, or with `any_number` from whole numbers; else None."""
    years = []
    for cell in table.cells[:, column].tolist():
        found = _YEAR.search(cell[:50])
        if found and (found[0] == cell or _DATE.fullmatch(cell) or any_number):
            years.append(int(found[0]))
        elif any_number and re.fullmatch(r"[0-9]{1,6}", cell):
            years.append(int(cell))
        else:
            return None
    return years


class RepeatedRows:
    """Groups the rows of a table by patch. `keys` are equal for the rows of one patch."""

    def __init__(self, table: Table, keys: Sequence[Hashable]) -> None:
        self._table = table
        numbers = {key: at for at, key in enumerate(dict.fromkeys(keys))}
        self.count = len(numbers)
        self._patch_of = np.array([numbers[key] for key in keys])

    @property
    def is_usual(self) -> bool:
        """Whether most patches have several rows, which is more than a coincidence."""
        return bool(2 * (np.bincount(self._patch_of) > 1).sum() > self.count)

    def varies(self, values: Sequence[Hashable]) -> bool:
        """Whether any patch has rows with different `values`, not counting empty ones."""
        pairs = {
            (at, it) for at, it in zip(self._patch_of.tolist(), values, strict=True) if it != ""
        }
        return len(pairs) > len({at for at, _ in pairs})

    def year_columns(self, free: Sequence[int]) -> list[int]:
        """Those of the `free` columns that could hold the years; one for each different reading."""
        table = self._table
        named = [at for at in free if "year" in words_of(table.names[at])]
        for columns in (named, free):
            readings: dict[tuple[int, ...], int] = {}
            for at in columns:
                years = years_in(table, at, any_number=at in named)
                if years and self.varies(years):
                    readings.setdefault(tuple(years), at)
            if readings:
                return list(readings.values())
        return []

    def latest(self, years: Sequence[int]) -> tuple[Table, Indices]:
        """A table with a row for each patch, and which rows those are: that of its latest year.

        Where that row has an empty cell, an earlier year's is used.
        """
        table = self._table
        rows = np.zeros(self.count, np.intp)
        cells = np.full((self.count, table.width), "", object)
        for row in np.argsort(years, kind="stable"):
            patch = self._patch_of[row]
            rows[patch] = row
            is_filled = [not is_missing(cell) for cell in table.cells[row]]
            cells[patch, is_filled] = table.cells[row, is_filled]
        return replace(table.take(rows), cells=cells), rows

    def by_year(self, years: Sequence[int], values: Array) -> tuple[list[int], Array, int]:
        """The years, the greatest of `values` by (year, patch), and how many rows were repeats."""
        distinct, year_of = np.unique(years, return_inverse=True)
        found = np.full((len(distinct), self.count), np.nan)
        np.fmax.at(found, (year_of, self._patch_of), values)
        repeats = len(years) - len(np.unique(year_of * self.count + self._patch_of))
        return distinct.tolist(), found, repeats
