"""The distances between patches, from a matrix or a list of pairs."""

from dataclasses import dataclass, field, replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker
from metapop_core.io.patches.headings import columns_for, length_unit_in
from metapop_core.io.tables.numerals import is_missing
from metapop_core.io.tables.sheet import counted
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import check_size

# The distances there and back may differ by this share, as least-cost paths do.
_MOST_LOPSIDED = 0.25
_INFINITE = np.array(["Inf", "inf", "INF", "+Inf", "Infinity", "infinity", "∞"], object)


@dataclass
class Distances:
    """Distances as a file gives them, and how they were read."""

    values: Array  # symmetric, and infinite where there is none
    names: list[str] | None
    summary: str
    units: str = ""
    remarks: list[str] = field(default_factory=list)
    pickers: list[Picker] = field(default_factory=list)
    used: list[int] = field(default_factory=list)


def _lengths(table: Table, columns: int | list[int]) -> Array:
    """Read distances. An infinite one, which means no link, is NaN like an empty cell."""
    cells = np.where(np.isin(table.cells, _INFINITE), "", table.cells)
    return np.array(replace(table, cells=cells).numbers(columns, signed=False))


def _both_ways(given: Array, names: list[str] | None) -> tuple[Array, list[str]]:
    """A symmetric matrix, and remarks, from one that is NaN where a distance is not given."""
    remarks = []
    np.fill_diagonal(given, 0)
    there = np.where(np.isnan(given), given.T, given)
    gaps = np.nan_to_num(np.abs(there - there.T) / np.maximum(np.maximum(there, there.T), 1e-300))
    if gaps.max() > _MOST_LOPSIDED:
        start, end = np.unravel_index(gaps.argmax(), gaps.shape)
        first, second = (quoted(names[at] if names else at + 1) for at in (start, end))
        raise InputError(
            f"From {first} to {second} it is {there[start, end]:g}, but back it is "
            f"{there[end, start]:g}. Distances must be the same both ways. If these are rates, "
            "open the file as a network."
        )
    if gaps.max() > 1e-6:
        remarks.append(
            f"Distances there and back differ by up to {100 * gaps.max():.2g}%. Their mean is used."
        )
    values = np.nan_to_num((there + there.T) / 2, nan=np.inf)
    pairs = values[np.triu_indices(len(values), 1)]
    if unknown := int(np.isinf(pairs).sum()):
        remarks.append(
            f"No distance is given for {counted(unknown, 'pair')} of patches, or an infinite one, "
            "so nothing disperses between those."
        )
    if touching := int((pairs == 0).sum()):
        remarks.append(
            f"The distance 0, given for {counted(touching, 'pair')}, means that the patches touch. "
            "If it means no link, leave those cells empty."
        )
    if pairs[np.isfinite(pairs)].max(initial=0) <= 1:
        remarks.append("No distance is above 1. If these are rates, open the file as a network.")
    return values, remarks


def _has_numbered_patches(table: Table) -> bool:
    """Whether the first row holds the patches' numbers, which do not pass for headings."""
    if table.headings or len(table) < 3:
        return False
    if len(table) == table.width + 1:
        return True
    # The first row of any symmetric matrix repeats its first column, so that proves nothing.
    across = list(table.cells[0, 1:])
    is_numbering = all(cell.isdecimal() for cell in across) and len(set(across)) == len(across)
    return not table.cells[0, 0] and is_numbering and set(across) == set(table.cells[1:, 0])


def _with_blank_row(table: Table) -> Table:
    """Restore the empty first or last row of a triangular matrix written without its diagonal."""
    across = list(table.headings[1:])
    down = list(table.cells[:, 0])
    if down not in (across[1:], across[:-1]):
        return table
    at = 0 if down == across[1:] else len(down)
    row = np.array([across[at], *[""] * len(across)], object)
    return replace(
        table,
        cells=np.insert(table.cells, at, row, axis=0),
        lines=np.insert(table.lines, at, 0),
        widths=np.insert(table.widths, at, 1),
    )


def as_matrix(table: Table) -> Table | None:
    """Return `table` ready for `matrix_distances`, or None if it is no matrix of distances.

    Such a matrix is square apart from its labels, and its diagonal is zero or empty.
    """
    if _has_numbered_patches(table):
        table = table.headed()
    table = _with_blank_row(table)
    if table.width - len(table) not in (0, 1) or len(table) < 2:
        return None
    diagonal = table.cells[np.arange(len(table)), _matrix_columns(table)]
    is_blank = all(is_missing(cell) or not cell.strip("0.,eE+-") for cell in diagonal)
    return table if is_blank else None


def _matrix_columns(table: Table) -> list[int]:
    """The matrix's columns of numbers, in the order of its rows if both have the same names."""
    labels = table.width - len(table)
    across = table.headings[labels:]
    down = list(table.cells[:, 0])
    if labels and sorted(across) == sorted(down) and len(set(down)) == len(down):
        column_of = {name: at for at, name in enumerate(across, labels)}
        return [column_of[name] for name in down]
    return list(range(labels, table.width))


def matrix_distances(table: Table) -> Distances:
    """Read the distances in a table from `as_matrix`. It is enough that one triangle is filled."""
    check_size(len(table))
    names = table.texts(0) if table.width > len(table) else list(table.headings) or None
    columns = _matrix_columns(table)
    given = _lengths(table, columns)
    for half in (np.triu_indices(len(given), 1), np.tril_indices(len(given), -1)):
        if (given[half] == 0).all() and (given.T[half] > 0).any():
            given[half] = np.nan
    values, remarks = _both_ways(given, names)
    summary = "a matrix of distances with names" if names else "a matrix of distances"
    return Distances(values, names, summary, remarks=remarks, used=list(range(table.width)))


def link_ends(table: Table) -> tuple[int, int] | None:
    """The columns headed as the two ends of a pair, if there are such."""
    starts = columns_for(table, "from")
    ends = columns_for(table, "to")
    return (starts[0], ends[0]) if starts and ends else None


def _distance_column(table: Table, answers: Answers, ends: tuple[int, int]) -> tuple[int, Picker]:
    numeric = [at for at in range(table.width) if at not in ends and table.is_numeric(at)]
    if not numeric:
        raise InputError("This list of pairs has no column of distances.")
    likely = [at for at in columns_for(table, "distance") if at in numeric]
    if not table.headings:
        likely = numeric
    if "column" in answers:
        likely = [at for at in numeric if at == table.find(answers["column"])]
    is_plain = len(likely) == 1
    picker = Picker(
        "column",
        "Distances",
        value=table.names[likely[0]] if is_plain else None,
        options={table.names[at]: table.names[at] for at in numeric},
        is_needed=not is_plain,
    )
    if not is_plain:
        raise table.question("Which column holds the distances?", picker, used=ends)
    return likely[0], picker


def listed_distances(table: Table, answers: Answers) -> Distances:
    """Read the distances in a table with a row for each pair: two patches, and their distance."""
    if table.width < 3:
        raise InputError("A list of distances needs three columns: from, to and distance.")
    ends = link_ends(table) or (0, 1)
    column, picker = _distance_column(table, answers, ends)
    pairs = list(zip(table.texts(ends[0]), table.texts(ends[1]), strict=True))
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    check_size(len(names))
    if all(name.isdecimal() and len(name) < 20 for name in names):
        names.sort(key=int)
    number = {name: at for at, name in enumerate(names)}
    given = np.full((len(names), len(names)), np.nan)
    lengths = _lengths(table, column).tolist()
    for row, ((start, end), length) in enumerate(zip(pairs, lengths, strict=True)):
        if not (start and end):
            raise InputError(f"{table.place(row, ends[bool(start)])} is empty: it needs a patch.")
        if start == end and length > 0:
            raise InputError(f"{table.place(row, column)}: {quoted(start)} is apart from itself.")
        earlier = given[number[start], number[end]]
        if not np.isnan(earlier) and earlier != length:
            raise InputError(
                f"{table.place(row, column)}: {quoted(start)} to {quoted(end)} is given twice."
            )
        given[number[start], number[end]] = length
    values, remarks = _both_ways(given, names)
    return Distances(
        values,
        names,
        summary=f"{counted(len(pairs), 'distance')} from {quoted(table.names[column])}",
        units=length_unit_in(table.names[column]),
        remarks=remarks,
        pickers=[picker],
        used=[*ends, column],
    )
