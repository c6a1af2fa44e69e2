"""A series along a row, in a table with the times across its top and a row for each site."""

import re
from dataclasses import replace

import numpy as np

from metapop_core.errors import quoted
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.series.even_steps import FEWEST_VALUES, Observations
from metapop_core.io.series.finishing import finished
from metapop_core.io.series.groups import EVERY_ROW, Selection, labels_of, select
from metapop_core.io.series.headings import GROUP_WORDS, TIME_WORDS, is_called
from metapop_core.io.series.shared_times import combine_picker, way_to_combine
from metapop_core.io.series.times import (
    Clock,
    are_years,
    codes_of,
    days_of,
    is_in_order,
    is_regular,
    rough_numbers,
)
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array

# As in "week_3".
_TIME_PREFIX = re.compile(rf"(?i)^(?:{'|'.join(sorted(TIME_WORDS))})[ _.]?(?=[0-9])")
# As in "count2001", or "X2001", which is how R writes a heading that is a number.
_PREFIX = re.compile(_TIME_PREFIX.pattern + r"|^[a-z]{1,12}[ _.]?(?=(?:1[5-9]|2[01])[0-9]{2}$)")
_MOST_LABEL_COLUMNS = 20


def times_across(table: Table) -> Clock | None:
    """The times in the headings, or in the first row of a table that has none."""
    if table.width < FEWEST_VALUES or not (table.headings or len(table) > 1):
        return None
    top = np.array(table.headings, object) if table.headings else table.cells[0]
    dated = np.flatnonzero([re.search("[0-9]", cell) is not None for cell in top])
    if len(dated) >= FEWEST_VALUES and (days := days_of(top[dated])) is not None:
        return Clock(days, "dates", tuple(dated.tolist()))
    times = rough_numbers(np.array([_PREFIX.sub("", cell) for cell in top], object))
    columns = np.flatnonzero(~np.isnan(times))
    times = times[columns]
    if len(columns) < FEWEST_VALUES or not is_in_order(times):
        return None
    is_yearly = are_years(times) and abs(float(np.median(np.diff(times)))) <= 2
    # Among the headings S1 to S3000 some look like years, so most headings must be years.
    is_yearly = is_yearly and 2 * len(columns) > len(dated)
    # Numbered sites can stand across the top too, but then the times run down the side.
    has_sites = (
        columns[0] > 0
        and (not table.is_numeric(0) or top[0].lower() in GROUP_WORDS)
        and days_of(table.cells[1:, 0]) is None
    )
    side = rough_numbers(table.cells[1:, 0])
    if columns[0] > 0 and are_years(side) and is_regular(side):
        return None
    is_named = _TIME_PREFIX.match(top[columns[0]]) is not None
    if is_yearly or (is_regular(times) and (has_sites or is_named)):
        return Clock(times, "numbers", tuple(columns.tolist()))
    return None


def _with_sites(table: Table, clock: Clock) -> tuple[Table, list[int]]:
    """Return the table prepared for choosing a row, and the columns that can label a row.

    A first column of labels with no heading of its own is headed "site", and a column of row
    numbers is appended.
    """
    headings = list(table.headings)
    labels = sorted(set(range(table.width)) - set(clock.columns))[:_MOST_LABEL_COLUMNS]
    if labels and (not headings[labels[0]] or is_called(table, labels[0], TIME_WORDS)):
        headings[labels[0]] = "site"
    labels.sort(key=lambda at: not is_called(table, at, GROUP_WORDS) and table.is_numeric(at))
    labels = [at for at in labels if at < clock.columns[0] or not table.is_numeric(at)]
    numbers = np.array([str(at + 1) for at in range(len(table))], object)
    headings.append("row" if labels else "site")
    table = replace(table, headings=tuple(headings), cells=np.column_stack([table.cells, numbers]))
    return table, [*labels, table.width - 1]


def _ask_for_one_row(selection: Selection, labels: list[int]) -> None:
    """Add a needed picker for each column of `labels` that tells more selected rows apart."""
    told = np.zeros(len(selection.rows), np.intp)
    for column in labels:
        finer = codes_of(labels_of(selection.table, column)[selection.rows], within=told)
        if finer.max() > told.max():
            selection.offer(column, is_needed=True, or_all=True)
            told = finer


def series_across(table: Table, clock: Clock, answers: Answers) -> Parsed[Array]:
    """Read the series in the row that `answers` choose. `clock` is from `times_across`."""
    table = table if table.headings else table.headed()
    labelled, labels = _with_sites(table, clock)
    selection = select(labelled, answers, site=labels[0])
    if column := answers.get("column"):
        selection.fault = f"The times run across this table, so {quoted(column)} is no series."
    way = way_to_combine(answers)
    takes_all = any(each.value == EVERY_ROW for each in selection.pickers.values())
    if not takes_all:
        _ask_for_one_row(selection, labels)
    if way:
        selection.take_all_unchosen()
    pickers = list(selection.pickers.values())
    if question := selection.question():
        instead = [] if selection.fault else [replace(combine_picker(None), is_alternative=True)]
        raise table.question(question, *pickers, *instead)
    rows = table.take(selection.rows)
    count = len(rows)
    parts = list(labelled.cells[selection.rows, labels[0]]) if count > 1 else None
    with table.offering(*pickers):
        seen = Observations(
            rows.numbers(clock.columns).T.ravel(),
            place=lambda at: rows.place(at % count, clock.columns[at // count]),
            times=np.repeat(clock.values, count),
            time_place=lambda at: f"Column {clock.columns[at // count] + table.first_column}",
            time_text=lambda at: table.headings[clock.columns[at // count]],
            are_dates=clock.kind == "dates",
        )
        values, more = finished(seen, answers, parts)
    said = [f"{len(values):,} values", *selection.understood(), "times across"]
    if parts:
        said.append(f"the {way} of {count:,} rows" if way else f"{count:,} rows to each time")
    # The first label names the row even where there is no other row to choose.
    used = [at for at in {labels[0], *selection.deciding(), *clock.columns} if at < table.width]
    return rows.parsed(
        values, ", ".join(said), remarks=seen.remarks, pickers=[*pickers, *more], used=sorted(used)
    )
