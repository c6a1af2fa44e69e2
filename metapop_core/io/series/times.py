"""Finds the columns that hold the times in a table of observations, and parses them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from metapop_core.io.series.headings import (
    DAY_WORDS,
    MONTH_WORDS,
    TIME_WORDS,
    YEAR_WORDS,
    is_called,
)
from metapop_core.io.tables.numerals import Texts, is_missing, is_number
from metapop_core.io.tables.table import Indices, Table
from metapop_core.numerics.jit import Array

# A step may differ from the usual one by this share, as months and rounded times do.
SLACK = 0.2

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_FORMATS = (
    *(
        f"{day}{clock}"
        for day in ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y")
        for clock in ("", "-%H:%M", "-%H:%M:%S")
    ),
    *("%Y-%m", "%m-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%d-%B-%Y", "%d-%b-%y"),
    *("%b-%d-%Y", "%B-%d-%Y", "%b-%Y", "%B-%Y", "%b-%y", "%Y-%b"),
)
_SAMPLED_DATES = 20
_LONGEST_DATE = 40
# Looking for times costs a pass over each column, and they stand near the left.
_SEARCHED_COLUMNS = 50
_MOST_SLIPS = 2


@dataclass(frozen=True)
class Clock:
    """The time of each observation, and the table's columns that the times came from.

    Dates are in days from the first. Labels, such as "2001/02", are numbered as they first appear.
    A missing time is NaN.
    """

    values: Array
    kind: Literal["numbers", "dates", "labels"]
    columns: tuple[int, ...]


def rough_numbers(cells: Texts) -> Array:
    """Parse cells leniently, to guess what a column holds. Any that is no plain number is NaN."""
    import pandas

    plain = np.array([cell.replace(",", ".") if len(cell) < 60 else "" for cell in cells], object)
    values = np.asarray(pandas.to_numeric(plain, errors="coerce"), float)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def are_years(values: Array) -> bool:
    """Whether these could be calendar years."""
    return bool(((values >= 1500) & (values <= 2200)).all())


def is_in_order(values: Array) -> bool:
    """Whether numbers rise at every step, or fall at every step."""
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def is_regular(values: Array) -> bool:
    """Whether numbers mostly go on in even steps, as times do in spite of gaps and restarts."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < 3:
        return False
    usual = np.median(moves)
    share = np.isclose(moves, usual, rtol=SLACK, atol=0).mean()
    # A count may step back as it stepped on, but time restarts from further back.
    if np.isclose(moves, -usual, rtol=SLACK, atol=0).any():
        return False
    if are_years(values) and abs(usual) == 1:
        return bool(share >= 0.7)
    # Small counts move by 1 too, but they also stand still at odd times.
    repeats = np.diff(np.flatnonzero(steps))
    return bool(share >= 0.8 and (repeats == repeats[0]).all() and len(np.unique(values)) > 5)


def step_like_times(values: Array) -> bool:
    """Whether numbers are times, to judge by their steps alone.

    Counts can go on in nearly even steps too. So numbers that do not always rise must keep an exact
    step, repeat earlier values, or be years at most one apart.
    """
    if not is_regular(values):
        return False
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    moves = steps[steps != 0]
    usual = np.median(moves)
    near = moves[np.isclose(moves, usual, rtol=SLACK, atol=0)]
    # Small counts often fall by the same amount, so falling times must be exact at every step.
    is_exact = np.allclose(moves if usual < 0 else near, usual, rtol=1e-6, atol=0)
    return bool(
        (steps > 0).all()
        or is_exact
        or len(np.unique(values)) < 0.8 * len(values)
        or (are_years(values) and abs(usual) <= 1)
    )


def _days(cells: Texts, form: str) -> Array | None:
    import pandas

    dates = pandas.to_datetime(cells, format=form, errors="coerce", utc=True)
    if dates.hasnans:
        return None
    return np.asarray((dates - dates[0]) / pandas.Timedelta(days=1), float)


def days_of(cells: Texts) -> Array | None:
    """Parse dates as days from the first one, or return None if the cells are not all dates.

    Where day and month could be swapped, the order that gives the most even steps is taken.
    """

    def dashed(some: Texts) -> Texts:
        return np.array([re.sub(r"[-/., ]+", "-", cell) for cell in some], object)

    sample = cells[:_SAMPLED_DATES]
    if not len(cells) or not all(re.search("[0-9]{2}", cell) for cell in sample):
        return None
    if max(map(len, cells)) > _LONGEST_DATE:
        return None
    if all(map(is_number, sample)):
        is_packed = all(re.fullmatch("(19|20)[0-9]{6}", cell) for cell in sample)
        return _days(cells, "%Y%m%d") if is_packed else None
    if re.match("[0-9]{4}-[0-9]{2}-", cells[0]) and (days := _days(cells, "ISO8601")) is not None:
        return days
    forms = [form for form in _DATE_FORMATS if _days(dashed(sample), form) is not None]
    candidates = [days for form in forms if (days := _days(dashed(cells), form)) is not None]

    def unevenness(days: Array) -> float:
        steps = np.abs(np.diff(days))
        return float(steps.std() / steps.mean()) if steps.any() else 0.0

    return min(candidates, key=unevenness, default=None)


def codes_of(values: np.ndarray, within: Indices | None = None) -> Indices:
    """Number the distinct values from 0, and return the number of each element.

    With `within`, an earlier result of this function, each distinct pair of code and value is
    numbered.
    """
    import pandas

    codes = pandas.factorize(values, use_na_sentinel=False)[0]
    return codes if within is None else pandas.factorize(within * len(codes) + codes)[0]


def filled_down(cells: Texts) -> Texts:
    """Fill each empty cell from the one above it. A merged cell is stored in its top row only."""
    return cells[np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))]


def _is_given(cells: Texts) -> NDArray[np.bool_]:
    """Which cells are not marked as missing. An empty cell may be part of a merged one."""
    return np.array([not (cell and is_missing(cell)) for cell in cells], bool)


def _with_holes(values: Array, is_given: NDArray[np.bool_]) -> Array:
    whole = np.full(len(is_given), np.nan)
    whole[is_given] = values
    return whole


def dates_in(table: Table, column: int) -> Clock | None:
    """The dates in a column, of which up to half may be marked as missing; or None."""
    if not any(re.search("[0-9]{2}", cell) for cell in table.cells[:_SAMPLED_DATES, column]):
        return None
    is_given = _is_given(table.cells[:, column])
    days = days_of(table.cells[is_given, column]) if is_given.mean() > 0.5 else None
    if days is None or not days.any():
        return None
    return Clock(_with_holes(days, is_given), "dates", (column,))


def _calendar(table: Table, named: list[int]) -> Clock | None:
    """Dates from columns for the year, the month and perhaps the day."""
    import pandas

    year, month, day = (
        next((at for at in named if is_called(table, at, words)), None)
        for words in (YEAR_WORDS, MONTH_WORDS, DAY_WORDS)
    )
    if year is None or month is None:
        return None
    columns = (year, month) if day is None else (year, month, day)
    is_given = np.all([_is_given(table.cells[:, at]) for at in columns], axis=0)
    if is_given.mean() <= 0.5:
        return None
    table = table.take(is_given)
    numbered = {name: str(number) for number, name in enumerate(MONTHS, 1)}
    months = [numbered.get(cell[:3].lower(), cell) for cell in table.cells[:, month]]
    parts = {
        "year": rough_numbers(filled_down(table.cells[:, year])),
        "month": rough_numbers(np.array(months, object)),
        "day": np.ones(len(table)) if day is None else rough_numbers(table.cells[:, day]),
    }
    if not all(((each >= 1) & (each < 10_000)).all() for each in parts.values()):
        return None
    dates = pandas.to_datetime(pandas.DataFrame(parts), errors="coerce")
    if dates.hasnans:
        return None
    days = np.asarray((dates - dates[0]) / pandas.Timedelta(days=1), float)
    return Clock(_with_holes(days, is_given), "dates", columns)


def _could_be_times(values: Array) -> bool:
    """Whether numbers are regular or mostly rise, as a measured duration would not."""
    steps = np.diff(values[~np.isnan(values)])
    # Times fall a long way when a new series begins. Small falls are typing slips, so there may be
    # only a few.
    wavers = ((steps < 0) & (steps >= -steps.max(initial=0))).sum() > _MOST_SLIPS
    mostly_rises = steps.any() and (steps > 0).sum() >= 4 * (steps < 0).sum()
    return is_regular(values) or bool(mostly_rises and not wavers)


def find_clock(table: Table, unlikely: Collection[int]) -> Clock | None:
    """Find the table's times, or return None. The `unlikely` columns are not considered.

    In order of preference they are dates, a column headed as a time, a column of years, or a first
    column that goes on in even steps.
    """
    columns = [at for at in range(min(table.width, _SEARCHED_COLUMNS)) if at not in unlikely]
    for at in columns:
        if dates := dates_in(table, at):
            return dates
    named = [at for at in columns if is_called(table, at, TIME_WORDS)]
    if calendar := _calendar(table, named):
        return calendar
    numeric = {at: rough_numbers(table.cells[:, at]) for at in columns if table.is_numeric(at)}
    years = [at for at in named if is_called(table, at, YEAR_WORDS) and at in numeric]
    likely = [
        *(at for at in years if len(set(table.cells[:, at])) > 1),
        *(at for at in named if at in numeric and _could_be_times(numeric[at])),
        *(at for at, each in numeric.items() if are_years(each) and step_like_times(each)),
    ]
    for at, values in numeric.items():
        if step_like_times(values):
            likely.append(at)
        # Only a site's number, which seldom changes, may stand before unnamed times.
        if 4 * np.count_nonzero(np.diff(values)) > len(values):
            break
    if likely:
        return Clock(numeric[likely[0]], "numbers", (likely[0],))
    # Labels such as the winters "2001/02" are no numbers, but still show where a time repeats.
    for at in named:
        if at not in numeric and is_called(table, at, YEAR_WORDS | {"date"}):
            labels = table.cells[:, at]
            if len(set(labels)) > 1 and not any(map(is_missing, labels)):
                return Clock(codes_of(labels).astype(float), "labels", (at,))
    return None
