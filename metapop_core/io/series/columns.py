"""Chooses the column of observations, in a table with a row for each time."""

import numpy as np

from metapop_core.errors import listed, quoted
from metapop_core.io.series.headings import (
    COUNT_WORDS,
    GROUP_WORDS,
    ROW_WORDS,
    TIME_WORDS,
    is_called,
)
from metapop_core.io.series.times import (
    MONTHS,
    rough_numbers,
    step_like_times,
)
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array

# Searching a column costs a pass over its rows. Later columns can still be asked for by name.
SEARCHED_COLUMNS = 200
EVERY_COLUMN = "*"
_SAMPLED_ROWS = 200


def is_count(table: Table, column: int) -> bool:
    """Whether a column is headed as a count, and not as a time."""
    return is_called(table, column, COUNT_WORDS) and not is_called(table, column, TIME_WORDS)


def numeric_columns(table: Table) -> list[int]:
    """The columns that hold mostly numbers."""
    return [at for at in range(min(table.width, SEARCHED_COLUMNS)) if table.is_numeric(at)]


def rough_column(table: Table, column: int) -> Array:
    """A column's numbers, parsed leniently."""
    return rough_numbers(table.cells[:, column])


def repeats(table: Table, column: int) -> bool:
    """Whether some cell of a column occurs twice."""
    return len(set(table.cells[:, column])) < len(table)


def plausible_columns(table: Table, numeric: list[int]) -> list[int]:
    """Of these columns, those that are no constants, row numbers, times or stray notes."""

    def is_bookkeeping(at: int) -> bool:
        if is_count(table, at):
            return False
        values = rough_column(table, at)
        is_aside = bool(table.headings) and not table.headings[at] and np.isnan(values).mean() > 0.5
        steps = np.diff(values)
        is_unnamed = at == 0 and bool(table.headings) and not table.headings[0]
        is_row_number = is_unnamed and (steps > 0).all()
        is_time = is_called(table, at, TIME_WORDS) and step_like_times(values)
        if is_aside or is_row_number or is_time or is_called(table, at, ROW_WORDS):
            return True
        # Rounded times rise in nearly even steps; a count that falls so is still a count.
        slack = 0.01 if (steps > 0).all() else 1e-6
        return bool(np.allclose(steps, steps[:1], rtol=slack, atol=0))

    return [at for at in numeric if not is_bookkeeping(at)] if len(numeric) > 1 else numeric


def choose_column(
    table: Table, numeric: list[int], is_simple: bool
) -> tuple[int | None, list[str]]:
    """Return the column of observations, or None if the user must be asked, and remarks.

    `is_simple` means that no site or the like has to be chosen; the first plausible column of
    `numeric` is then preferred.
    """
    plausible = plausible_columns(table, numeric) or numeric[-1:]
    counts = [at for at in plausible if is_count(table, at)]
    # A column of days may be what was measured, unless something else plainly is.
    if counts or not is_simple:
        plausible = [at for at in plausible if not is_called(table, at, TIME_WORDS)] or plausible
    if len(plausible) == 1:
        return plausible[0], []
    first = rough_column(table, plausible[0])
    # Rising numbers may be a growing population or the times, and a site's number is neither.
    is_site = is_called(table, plausible[0], GROUP_WORDS - {"area"})
    is_doubtful = is_site or (np.diff(first) > 0).all() or step_like_times(first)
    if is_simple and (plausible[0] in counts or not is_doubtful):
        column = plausible[0]
    elif len(counts) == 1:
        column = counts[0]
    else:
        return None, []
    others = listed([table.names[at] for at in plausible if at != column])
    remark = f"{quoted(table.names[column])} was read. Another column can be chosen: {others}."
    return column, [remark]


def span_of(table: Table, answer: str, numeric: list[int]) -> list[int] | None:
    """The columns that an answer such as "Jan:Dec" or "*" names, or None.

    "*" means the twelve months if they head columns, or else all of the `numeric` ones that hold
    observations, except a last one that is the sum or mean of the others.
    """
    if answer != EVERY_COLUMN:
        first, last = (table.find(each.strip()) for each in answer.partition(":")[::2])
        if first is None or last is None or first >= last:
            return None
        return list(range(first, last + 1))
    starts = tuple(each[:3].lower() for each in table.headings[:SEARCHED_COLUMNS])
    if all(starts.count(month) == 1 for month in MONTHS):
        return [starts.index(month) for month in MONTHS]
    plausible = plausible_columns(table, numeric)
    if len(plausible) < 2:
        return None
    end = table.width if plausible[-1] == SEARCHED_COLUMNS - 1 else plausible[-1] + 1
    span = list(range(plausible[0], end))
    return span[:-1] if _ends_in_a_summary(table, span) else span


def _ends_in_a_summary(table: Table, span: list[int]) -> bool:
    """Whether the last of three or more columns is the others' sum or mean, perhaps rounded."""
    values = np.column_stack([rough_column(table.take(slice(_SAMPLED_ROWS)), at) for at in span])
    values = values[~np.isnan(values).any(axis=1)]
    if len(span) < 3 or not len(values):
        return False
    last = values[:, -1]
    rounding = 0.5 if (last == last.round()).all() else 0.05
    sums = values[:, :-1].sum(axis=1)
    return any(
        np.allclose(each, last, rtol=0, atol=rounding) for each in (sums, sums / (len(span) - 1))
    )
