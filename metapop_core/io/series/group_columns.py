"""Finds the columns that tell several series apart, such as sites or species."""

import numpy as np

from metapop_core.errors import quoted
from metapop_core.io.series.columns import (
    SEARCHED_COLUMNS,
    is_count,
    numeric_columns,
    plausible_columns,
)
from metapop_core.io.series.even_steps import FEWEST_VALUES
from metapop_core.io.series.groups import Selection, labels_of
from metapop_core.io.series.headings import (
    GROUP_WORDS,
    PART_WORDS,
    is_called,
)
from metapop_core.io.series.time_column import (
    columns_of,
)
from metapop_core.io.series.times import (
    Clock,
    codes_of,
    is_in_order,
)
from metapop_core.io.tables.table import Indices, Table


def _possible_labels(table: Table, taken: set[int], column: int | None) -> list[int]:
    """The columns that could name a site or the like, the likeliest first."""
    numeric = set(numeric_columns(table)) - taken
    observed = {at for at in numeric if is_count(table, at)}
    if column is not None:
        observed = {column, *(at for at in observed if not is_called(table, at, GROUP_WORDS))}
    elif len(plausible := plausible_columns(table, sorted(numeric))) == 1:
        observed = set(plausible)
    elif len(observed) > 1:
        observed = {at for at in observed if not is_called(table, at, GROUP_WORDS)}
    columns = [
        at
        for at in range(min(table.width, SEARCHED_COLUMNS))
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


def ask_for_one_group(selection: Selection, clock: Clock | None, column: int | None) -> list[str]:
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
    for at in _possible_labels(table, {*selection.pickers, *columns_of(clock)}, column):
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
