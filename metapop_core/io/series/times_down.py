"""A series down a column, in a table with a row for each observation."""

from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, listed, quoted
from metapop_core.io.parsed import Answers, Parsed, Picker
from metapop_core.io.series.even_steps import FEWEST_VALUES, Observations, on_even_steps
from metapop_core.io.series.groups import Selection, labels_of, select
from metapop_core.io.series.headings import (
    COUNT_WORDS,
    GROUP_WORDS,
    PART_WORDS,
    ROW_WORDS,
    TIME_WORDS,
    is_called,
)
from metapop_core.io.series.times import (
    Clock,
    are_years,
    codes_of,
    filled_down,
    find_clock,
    is_in_order,
    is_regular,
    rough_numbers,
    step_like_times,
)
from metapop_core.io.tables.table import Indices, Table
from metapop_core.numerics.jit import Array

# Searching a column costs a pass over its rows. Later columns can still be asked for by name.
_SEARCHED_COLUMNS = 200


def _is_count(table: Table, column: int) -> bool:
    return is_called(table, column, COUNT_WORDS) and not is_called(table, column, TIME_WORDS)


def _numeric_columns(table: Table) -> list[int]:
    return [at for at in range(min(table.width, _SEARCHED_COLUMNS)) if table.is_numeric(at)]


def _rough(table: Table, column: int) -> Array:
    return rough_numbers(table.cells[:, column])


def _is_even(table: Table, column: int) -> bool:
    steps = np.diff(_rough(table, column))
    return bool(steps.all() and np.allclose(steps, steps[:1], rtol=1e-6, atol=0))


def _columns_of(clock: Clock | None) -> tuple[int, ...]:
    return clock.columns if clock else ()


def _repeats(table: Table, column: int) -> bool:
    return len(set(table.cells[:, column])) < len(table)


def clock_of(table: Table, column: int | None = None) -> Clock | None:
    """Find the table's times, or return None. `column`, if known, holds the observations."""
    numeric = _numeric_columns(table)
    unlikely = {at for at in numeric if at == column or _is_count(table, at) or len(numeric) == 1}
    numbering = {at for at in numeric if is_called(table, at, ROW_WORDS | GROUP_WORDS)}
    if table.headings and not table.headings[0]:
        numbering.add(0)
    irregular = [at for at in numeric if at not in numbering and not is_regular(_rough(table, at))]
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


def _possible_labels(table: Table, taken: set[int], column: int | None) -> list[int]:
    """The columns that could name a site or the like, the likeliest first."""
    numeric = set(_numeric_columns(table)) - taken
    observed = {at for at in numeric if _is_count(table, at)}
    if column is not None:
        observed = {column, *(at for at in observed if not is_called(table, at, GROUP_WORDS))}
    elif len(plausible := _plausible(table, sorted(numeric))) == 1:
        observed = set(plausible)
    elif len(observed) > 1:
        observed = {at for at in observed if not is_called(table, at, GROUP_WORDS)}
    columns = [
        at
        for at in range(min(table.width, _SEARCHED_COLUMNS))
        if at not in taken and at not in observed and not is_called(table, at, PART_WORDS)
    ]
    return sorted(columns, key=lambda at: (not is_called(table, at, GROUP_WORDS), at in numeric))


def _is_patterned(codes: Indices) -> bool:
    """Whether codes mostly stay the same or repeat in a cycle, as labels do and counts do not."""
    return any((codes[lag:] == codes[:-lag]).mean() >= 0.8 for lag in (1, codes.max() + 1))


def _is_arranged(codes: Indices, is_numeric: bool) -> bool:
    """Whether labels come in blocks or by turns, with enough rows each for a series."""
    kinds = codes.max() + 1
    is_in_blocks = np.count_nonzero(np.diff(codes)) == kinds - 1
    is_by_turns = not is_numeric and (codes == np.arange(len(codes)) % kinds).all()
    return bool((is_in_blocks or is_by_turns) and kinds <= len(codes) / FEWEST_VALUES)


def _ask_for_one_group(selection: Selection, clock: Clock | None, column: int | None) -> list[str]:
    """Add a picker to `selection` for each column that tells several series apart.

    Returns remarks on columns that might do so, but whose rows were read as one series.
    """
    table = selection.table
    rows = selection.rows
    # Rows with the same code cannot be told apart so far.
    told = codes_of(clock.values[rows]) if clock else np.arange(len(rows))
    follow_on = clock is not None and is_in_order(clock.values[rows])
    remarks = []
    is_split = False
    for at in _possible_labels(table, {*selection.pickers, *_columns_of(clock)}, column):
        is_named = is_called(table, at, GROUP_WORDS)
        if not is_named and told.max() + 1 == len(rows):
            continue
        is_numeric = table.is_numeric(at)
        codes = codes_of(labels_of(table, at)[rows])
        kinds = codes.max() + 1
        if kinds == 1 or (kinds > len(rows) / 4 and (is_numeric or not is_named)):
            continue
        if is_numeric and not is_named and not _is_patterned(codes):
            continue
        finer = codes_of(codes, within=told)
        # Any column tells a few rows apart by chance.
        splits_times = finer.max() + 1 > (1 if is_named else 1.5) * (told.max() + 1)
        is_arranged = is_named and not is_split and _is_arranged(codes, is_numeric=is_numeric)
        if splits_times or (is_arranged and not follow_on):
            selection.offer(at, is_needed=True, or_all=not is_named or clock is None)
            told = finer
            is_split = True
        elif is_arranged:
            selection.offer(at, is_needed=False, or_all=True)
            remarks.append(
                f"Rows that differ in {quoted(table.names[at])} were read as one series, since "
                "their times follow each other."
            )
    return remarks


def _plausible(table: Table, numeric: list[int]) -> list[int]:
    """Of these columns, those that are no constants, row numbers, times or stray notes."""

    def is_bookkeeping(at: int) -> bool:
        if _is_count(table, at):
            return False
        values = _rough(table, at)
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


def _choose_column(
    table: Table, numeric: list[int], is_simple: bool
) -> tuple[int | None, list[str]]:
    """Return the column of observations, or None if the user must be asked, and remarks.

    `is_simple` means that no site or the like has to be chosen; the first plausible column of
    `numeric` is then preferred.
    """
    plausible = _plausible(table, numeric) or numeric[-1:]
    counts = [at for at in plausible if _is_count(table, at)]
    # A column of days may be what was measured, unless something else plainly is.
    if counts or not is_simple:
        plausible = [at for at in plausible if not is_called(table, at, TIME_WORDS)] or plausible
    if len(plausible) == 1:
        return plausible[0], []
    first = _rough(table, plausible[0])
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


def _observations(table: Table, column: int, clock: Clock | None) -> Observations:
    seen = Observations(table.numbers(column), place=lambda at: table.place(at, column))
    if clock is None or clock.kind == "labels":
        steps = np.diff(table.lines)
        if table.width == 1 and len(set(steps)) > 1:
            seen.remarks.append(
                f"Nothing stands above {table.place(int(steps.argmax()) + 1, column).lower()}. "
                "Empty lines were skipped; write NA for a missing value."
            )
        if clock:
            seen.remarks.append(
                f"Not all of {quoted(table.names[clock.columns[0]])} could be read as times, so "
                "each row was taken as one even step."
            )
        return seen
    at_time = clock.columns[0]
    seen.are_dates = clock.kind == "dates"
    seen.has_parts = any(
        is_called(table, at, PART_WORDS) and len(set(table.cells[:, at])) > 1
        for at in range(min(table.width, _SEARCHED_COLUMNS))
        if at not in (column, *clock.columns)
    ) and _repeats(table, at_time)
    seen.times = clock.values
    is_plain = seen.are_dates or is_called(table, at_time, TIME_WORDS) or are_years(clock.values)
    steps = np.diff(clock.values)
    if not is_plain and not np.allclose(steps, steps[:1], rtol=0.01, atol=0):
        seen.remarks.append(
            f"{quoted(table.names[at_time])} was taken for the times, since it goes on in nearly "
            "even steps. If it holds the observations, choose it as the column."
        )
    if clock.kind == "numbers" and np.isnan(clock.values).any():
        cells = table.cells[:, [at_time]]
        cells = filled_down(cells[:, 0])[:, None] if seen.has_parts else cells
        alone = replace(table, cells=cells, first_column=table.first_column + at_time)
        seen.times = alone.numbers(0, gaps=False)
    seen.time_place = lambda at: table.place(at, at_time)
    seen.time_text = lambda at: " ".join(table.cells[at, list(clock.columns)])
    return seen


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


def series_down(table: Table, answers: Answers) -> Parsed[Array]:
    """Read the series in the column and rows that `answers` choose, or else the evident ones."""
    asked = answers.get("column")
    column = table.find(asked) if asked else None
    selection = select(table, answers)
    clock = clock_of(table, column)
    remarks = _ask_for_one_group(selection, clock, column)
    chosen = table.take(selection.rows)
    taken = {*selection.pickers, *_columns_of(clock)}
    numeric = [at for at in _numeric_columns(table) if at not in taken]
    if not numeric and column is None:
        raise InputError("No column of numbers was found, other than times and labels.")
    question = selection.question()
    if asked and column is None:
        question = f"No column is called {quoted(asked)}."
    elif column is None:
        is_one_series = not question and not selection.understood()
        is_calendar = len(_columns_of(clock)) > 1 and _repeats(table, _columns_of(clock)[0])
        is_simple = is_one_series and not is_calendar
        column, on_others = _choose_column(chosen, numeric, is_simple=is_simple)
        remarks += on_others
    names = [table.names[at] for at in sorted({*numeric, *([] if column is None else [column])})]
    pickers = list(selection.pickers.values())
    if len(names) > 1 or column is None:
        value = None if column is None else table.names[column]
        options = {name: name for name in names}
        pickers.insert(
            0, Picker("column", "Column", value, options=options, is_needed=column is None)
        )
    if question or column is None:
        question = question or "Several columns could hold the observations."
        raise table.question(question, *pickers, used=[] if column is None else [column])
    if clock:
        clock = replace(clock, values=clock.values[selection.rows])
    with table.offering(*pickers):
        seen = _observations(chosen, column, clock)
        values = on_even_steps(seen)
    said = [f"{len(values):,} values", *selection.understood()]
    if table.width > 1:
        is_headed = bool(table.headings and table.headings[column])
        said.append(f"column {quoted(table.names[column])}" if is_headed else table.names[column])
    remarks += [*seen.remarks, *_overflow(chosen, column)]
    used = [column, *selection.deciding(), *_columns_of(clock)]
    return chosen.parsed(values, ", ".join(said), remarks=remarks, pickers=pickers, used=used)
