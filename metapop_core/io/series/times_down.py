"""A series down a column, in a table with a row for each observation."""

from dataclasses import dataclass, replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Parsed, Picker
from metapop_core.io.series.columns import (
    EVERY_COLUMN,
    SEARCHED_COLUMNS,
    choose_column,
    numeric_columns,
    repeats,
    span_of,
)
from metapop_core.io.series.even_steps import Observations, UnevenError
from metapop_core.io.series.finishing import finished, has_shared_times
from metapop_core.io.series.group_columns import ask_for_one_group
from metapop_core.io.series.groups import Selection, select
from metapop_core.io.series.headings import (
    PART_WORDS,
    TIME_WORDS,
    is_called,
)
from metapop_core.io.series.shared_times import combine_picker, way_to_combine
from metapop_core.io.series.time_column import (
    NO_TIMES,
    clock_of,
    columns_of,
    dated_rows,
    is_measured_duration,
    named_clock,
    remarks_on_skipped_numbers,
    time_picker,
)
from metapop_core.io.series.times import (
    Clock,
    are_years,
)
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array

# With fewer columns than this, they are hardly the months or quarters of a year.
_FEWEST_PARTS = 4


def _remarks_without_times(table: Table, column: int, clock: Clock | None) -> list[str]:
    if clock:
        return [
            f"Not all of {quoted(table.names[clock.columns[0]])} could be read as times, so "
            "each row was taken as one even step."
        ]
    steps = np.diff(table.lines)
    if table.width == 1 and len(set(steps)) > 1:
        return [
            f"Nothing stands above {table.place(int(steps.argmax()) + 1, column).lower()}. "
            "Empty lines were skipped; write NA for a missing value."
        ]
    return []


def _observations(
    table: Table, columns: list[int], clock: Clock | None, is_combined: bool
) -> Observations:
    """The values in `columns`, row after row, each with the time of its row."""
    values = table.numbers(columns)
    rows = np.arange(len(table))
    times = None
    has_parts = False
    if clock is None or (clock.kind == "labels" and not is_combined):
        remarks = _remarks_without_times(table, columns[0], clock)
    else:
        has_parts = any(
            is_called(table, at, PART_WORDS) and len(set(table.cells[:, at])) > 1
            for at in range(min(table.width, SEARCHED_COLUMNS))
            if at not in (*columns, *clock.columns)
        ) and repeats(table, clock.columns[0])
        rows, times, remarks = dated_rows(table, clock, values, has_parts)
    width = len(columns)
    at_time = list(columns_of(clock)) or columns
    return Observations(
        values[rows].ravel(),
        place=lambda at: table.place(rows[at // width], columns[at % width]),
        times=None if times is None else np.repeat(times, width),
        time_place=lambda at: table.place(rows[at // width], at_time[0]),
        time_text=lambda at: " ".join(table.cells[rows[at // width], at_time]),
        are_dates=clock is not None and clock.kind == "dates",
        has_parts=has_parts,
        remarks=remarks,
    )


def _doubts_on_times(table: Table, clock: Clock | None, columns: list[int]) -> list[str]:
    """Remarks on times that the user did not choose, where another choice is plausible."""
    if clock is None:
        return remarks_on_skipped_numbers(table, columns[0]) if len(columns) == 1 else []
    at_time = clock.columns[0]
    values = clock.values[~np.isnan(clock.values)]
    steps = np.diff(values)
    is_plain = clock.kind != "numbers" or is_called(table, at_time, TIME_WORDS) or are_years(values)
    if is_plain or np.allclose(steps, steps[:1], rtol=0.01, atol=0):
        return []
    return [
        f"{quoted(table.names[at_time])} was taken for the times, since it goes on in nearly "
        "even steps. If it holds the observations, choose it as the column."
    ]


def _overflow(table: Table, column: int) -> list[str]:
    """A remark if digits stand beyond the last heading, as when a number has an unquoted comma."""
    is_last = bool(table.headings) and not any(table.headings[column + 1 :])
    if table.separator != "," or not is_last or column + 1 == table.width:
        return []
    return [
        f"{table.place(row, column + 1)} has digits under no heading, which were left out. "
        "A number with a comma in it needs quotation marks."
        for row, cell in enumerate(table.cells[:, column + 1])
        if cell.isdecimal()
    ][:1]


def _clock_for(table: Table, answers: Answers, column: int | None) -> Clock | None:
    """The times that the answer "time" names, or else the evident ones."""
    asked = answers.get("time")
    if not asked:
        return clock_of(table, column)
    if (at := table.find(asked)) is not None:
        return named_clock(table, at)
    if asked.lower() == NO_TIMES:
        return None
    picker = replace(time_picker(table, None), value=None, is_needed=True)
    raise table.question(f"No column is called {quoted(asked)}.", picker)


def _column_picker(table: Table, numeric: list[int], value: str | None, can_span: bool) -> Picker:
    options = {table.names[at]: table.names[at] for at in numeric}
    if can_span:
        options.setdefault(EVERY_COLUMN, "All, row by row, as for months")
    if value is not None:
        options.setdefault(value, value)
    return Picker("column", "Column", value, options=options, is_needed=value is None)


def _summary(table: Table, count: int, selection: Selection, columns: list[int]) -> list[str]:
    """Phrases on how many values were read, and from where."""
    said = [f"{count:,} values", *selection.understood()]
    first, last = (table.names[at] for at in (columns[0], columns[-1]))
    if len(columns) > 1:
        said.append(f"columns {quoted(first)} to {quoted(last)}")
    elif table.width > 1:
        is_headed = bool(table.headings and table.headings[columns[0]])
        said.append(f"column {quoted(first)}" if is_headed else first)
    return said


@dataclass
class _Layout:
    """Where a table's series stands: its rows, times and columns, and how those were chosen."""

    selection: Selection
    clock: Clock | None
    columns: list[int]
    pickers: list[Picker]
    remarks: list[str]
    is_clock_doubtful: bool


def _layout(table: Table, answers: Answers) -> _Layout:
    """Choose the rows, times and columns. Raises a `Question` if the user must."""
    asked = answers.get("column")
    way = way_to_combine(answers)
    column = table.find(asked) if asked else None
    selection = select(table, answers)
    clock = _clock_for(table, answers, column)
    remarks = ask_for_one_group(selection, clock, column)
    is_chosen = bool(asked or way or answers.get("time") or selection.pickers)
    if is_duration := bool(clock and not is_chosen and is_measured_duration(table, clock)):
        column = columns_of(clock)[0]
        clock = None
        remarks.append(
            f"{quoted(table.names[column])} was read as the observations, since it does not go on "
            "in even steps. If it holds the times, choose it as the time."
        )
    if way:
        selection.take_all_unchosen()
    chosen = table.take(selection.rows)
    taken = {*selection.pickers, *columns_of(clock)}
    numeric = [at for at in numeric_columns(table) if at not in taken]
    if not numeric and column is None:
        raise InputError("No column of numbers was found, other than times and labels.")
    can_span = clock is not None and len(numeric) > 1
    question = selection.question()
    span = span_of(chosen, asked, numeric) if asked and column is None else None
    if asked and column is None and not span:
        question = f"No column is called {quoted(asked)}."
    elif column is None and not span:
        is_one_series = not question and not selection.understood()
        is_calendar = len(columns_of(clock)) > 1 and repeats(table, columns_of(clock)[0])
        column, on_others = choose_column(chosen, numeric, is_one_series and not is_calendar)
        if on_others and can_span and len(numeric) >= _FEWEST_PARTS:
            on_others[-1] += " If they are parts of each time, such as months, '*' reads them all."
        remarks += on_others
    columns = span or ([] if column is None else [column])
    pickers = list(selection.pickers.values())
    if len({*numeric, *columns}) > 1 or not columns:
        value = asked if span else None if column is None else table.names[column]
        pickers.insert(0, _column_picker(table, sorted({*numeric, *columns}), value, can_span))
    if question or not columns:
        if clock and question and question == selection.question() and not selection.fault:
            pickers.append(replace(combine_picker(None), is_alternative=True))
        elif way:
            pickers.append(combine_picker(way))
        if answers.get("time"):
            pickers.append(time_picker(table, clock))
        question = question or "Several columns could hold the observations."
        raise table.question(question, *pickers, used=columns)
    if clock:
        clock = replace(clock, values=clock.values[selection.rows])
    doubts = [] if is_duration or answers.get("time") else _doubts_on_times(chosen, clock, columns)
    return _Layout(
        selection,
        clock,
        columns,
        pickers=pickers,
        remarks=[*remarks, *doubts],
        is_clock_doubtful=is_duration or bool(doubts),
    )


def series_down(table: Table, answers: Answers) -> Parsed[Array]:
    """Read the series in the column and rows that `answers` choose, or else the evident ones."""
    layout = _layout(table, answers)
    columns = layout.columns
    chosen = table.take(layout.selection.rows)
    way = way_to_combine(answers)
    times = time_picker(table, layout.clock)
    parts = [table.names[at] for at in columns] if len(columns) > 1 else None
    with table.offering(*layout.pickers):
        seen = _observations(chosen, columns, layout.clock, is_combined=bool(way))
        try:
            values, pickers = finished(seen, answers, parts)
        except UnevenError as error:
            others = [replace(times, is_needed=True)]
            if way or has_shared_times(seen):
                others.append(replace(combine_picker(way), is_alternative=not way))
            text = f"{error} Mend that, or choose otherwise."
            raise table.question(text, *layout.pickers, *others, used=columns) from None
    if layout.is_clock_doubtful or answers.get("time") or (table.width > 2 and times.value):
        pickers.insert(0, times)
    said = _summary(table, len(values), layout.selection, columns)
    if way:
        said.append(f"the {way} at each time")
    return chosen.parsed(
        values,
        ", ".join(said),
        remarks=[*layout.remarks, *seen.remarks, *_overflow(chosen, columns[-1])],
        pickers=[*layout.pickers, *pickers],
        used=[*columns, *layout.selection.deciding(), *columns_of(layout.clock)],
    )
