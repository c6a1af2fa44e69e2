"""Chooses the column of times, in a table with a row for each observation, and reads it."""

from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Picker
from metapop_core.io.series.columns import (
    SEARCHED_COLUMNS,
    is_count,
    numeric_columns,
    rough_column,
)
from metapop_core.io.series.headings import (
    GROUP_WORDS,
    ROW_WORDS,
    TIME_WORDS,
    is_called,
)
from metapop_core.io.series.times import (
    SLACK,
    Clock,
    are_years,
    codes_of,
    dates_in,
    filled_down,
    find_clock,
    is_regular,
)
from metapop_core.io.tables.sheet import counted
from metapop_core.io.tables.table import Indices, Table
from metapop_core.numerics.jit import Array

NO_TIMES = "none"


def _is_even(table: Table, column: int) -> bool:
    steps = np.diff(rough_column(table, column))
    return bool(steps.all() and np.allclose(steps, steps[:1], rtol=1e-6, atol=0))


def columns_of(clock: Clock | None) -> tuple[int, ...]:
    """The columns that the times came from."""
    return clock.columns if clock else ()


def clock_of(table: Table, column: int | None = None) -> Clock | None:
    """Find the table's times, or return None. `column`, if known, holds the observations."""
    numeric = numeric_columns(table)
    unlikely = {at for at in numeric if at == column or is_count(table, at) or len(numeric) == 1}
    numbering = {at for at in numeric if is_called(table, at, ROW_WORDS | GROUP_WORDS)}
    if table.headings and not table.headings[0]:
        numbering.add(0)
    irregular = [
        at for at in numeric if at not in numbering and not is_regular(rough_column(table, at))
    ]
    # Whatever its heading, the only irregular column holds the observations.
    if column is None and irregular == numeric[-1:] and not unlikely:
        unlikely.update(irregular)
    # A last column with uneven steps holds them too, if all columns before it are exactly even.
    if column is None and numeric and all(_is_even(table, at) for at in numeric[:-1]):
        unlikely.update(at for at in numeric[-1:] if not _is_even(table, at))
    clock = find_clock(table, unlikely | numbering) or find_clock(table, unlikely)
    # Rows that were filtered out leave holes in the row numbers, but none in time.
    if clock and clock.kind == "numbers" and clock.columns[0] in numbering:
        return clock if clock.values[0] > len(table) and not table.headings[0] else None
    return clock


def named_clock(table: Table, column: int) -> Clock:
    """The times in the column that the user named: dates, numbers, or else labels."""
    if dates := dates_in(table, column):
        return dates
    if table.is_numeric(column):
        return Clock(rough_column(table, column), "numbers", (column,))
    return Clock(codes_of(table.cells[:, column]).astype(float), "labels", (column,))


def time_picker(table: Table, clock: Clock | None) -> Picker:
    """The picker for the column of times, showing `clock`. Dates in several columns show none."""
    options = {name: name for name in table.names[:SEARCHED_COLUMNS]}
    options[NO_TIMES] = "None: each row is one step"
    columns = columns_of(clock)
    value = None if len(columns) > 1 else table.names[columns[0]] if columns else NO_TIMES
    return Picker("time", "Times", value, options=options)


def is_measured_duration(table: Table, clock: Clock) -> bool:
    """Whether the supposed times are more likely the observations, such as days with snow.

    That is so if they are headed in the plural, stand first among the numbers that do not simply
    rise, and neither step nor repeat as times do. Another column headed as a count rules it out.
    """
    column = clock.columns[0]
    values = clock.values[~np.isnan(clock.values)]
    steps = np.diff(values)
    plurals = {word for word in TIME_WORDS if word.removesuffix("s") in TIME_WORDS - {word}}
    if clock.kind != "numbers" or not is_called(table, column, plurals) or are_years(values):
        return False
    numeric = numeric_columns(table)
    is_first = all((np.diff(rough_column(table, at)) > 0).all() for at in numeric if at < column)
    if (steps > 0).all() or not is_first or any(is_count(table, at) for at in numeric):
        return False
    _, uses = np.unique(values, return_counts=True)
    if np.median(uses) > 1 and np.mean(uses == np.median(uses)) >= 0.8:
        return False
    usual = np.median(steps)
    share = np.isclose(steps, usual, rtol=1e-6, atol=0).mean()
    return bool(share < (1 if usual < 0 else 0.8))


def remarks_on_skipped_numbers(table: Table, column: int) -> list[str]:
    """A remark if a column that was not taken for the times counts on, but with gaps."""
    for at in numeric_columns(table):
        is_numbering = is_called(table, at, ROW_WORDS) or (
            table.headings and not table.headings[at]
        )
        steps = np.diff(rough_column(table, at))
        if at == column or is_numbering or not len(steps) or not (steps * steps[0] > 0).all():
            continue
        multiples = np.abs(steps) / np.abs(steps).min()
        if np.allclose(multiples, multiples.round()) and 1 < multiples.round().mean() < 2:
            before = table.cells[int(np.argmax(multiples > 1.5)), at]
            return [
                f"{quoted(table.names[at])} has gaps, the first after {quoted(before)}, but each "
                "row was taken as one step. If it holds the times, choose it as the time, and the "
                "gaps are interpolated."
            ]
    return []


def _read_times(table: Table, clock: Clock, values: Array, has_parts: bool) -> Array:
    """The clock's times, NaN where they are missing. Any other cell that is no time is refused."""
    if clock.kind != "numbers" or (clock.values >= 0).all():
        return clock.values
    (column,) = clock.columns
    cells = filled_down(table.cells[:, column]) if has_parts else table.cells[:, column]
    # An empty cell beside a value may be a merged one, so it is not taken as missing.
    for row in np.flatnonzero((cells == "") & ~np.isnan(values).all(axis=1))[:1]:
        raise InputError(f"{table.place(int(row), column)} is empty.")
    return replace(table, cells=cells[:, None], first_column=table.first_column + column).numbers(0)


def _with_evident_times(times: Array) -> Array:
    """Fill in missing times, where the rows between two known ones fit the usual step exactly."""
    known = np.flatnonzero(~np.isnan(times))
    rates = np.diff(times[known]) / np.diff(known)
    fits = np.isclose(rates, np.median(rates), rtol=SLACK / np.diff(known), atol=0)
    filled = np.interp(np.arange(len(times)), known, times[known], left=np.nan, right=np.nan)
    interval = np.clip(np.searchsorted(known, np.arange(len(times))) - 1, 0, len(fits) - 1)
    return np.where(np.isnan(times) & fits[interval], filled, times)


def dated_rows(
    table: Table, clock: Clock, values: Array, has_parts: bool
) -> tuple[Indices, Array | None, list[str]]:
    """Return the rows that have a time, those times, and remarks on the other rows.

    `values` are the observations, shaped (rows, columns). If most of them have no time, all rows
    are returned, and the times are None.
    """
    times = _read_times(table, clock, values, has_parts)
    rows = np.arange(len(table))
    is_undated = np.isnan(times)
    if not is_undated.any():
        return rows, times, []
    is_observed = ~np.isnan(values).all(axis=1)
    if (~is_undated).sum() < 2 or 2 * (is_undated & is_observed).sum() > is_observed.sum():
        name = quoted(table.names[clock.columns[0]])
        return rows, None, [f"Most of {name} is missing, so each row was taken as one even step."]
    times = _with_evident_times(times)
    is_kept = ~np.isnan(times)
    remarks = [
        f"{counted(int(which.sum()), 'row')} without a time, from "
        f"{table.place(int(which.argmax()), clock.columns[0]).lower()}: {outcome}."
        for which, outcome in (
            (is_undated & is_kept & is_observed, "the time was inferred from the rows around"),
            (~is_kept, "left out"),
        )
        if which.any()
    ]
    return rows[is_kept], times[is_kept], remarks
