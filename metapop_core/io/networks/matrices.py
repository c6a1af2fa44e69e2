"""A network from a square matrix of rates, shares or distances."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.networks import link_values as values
from metapop_core.io.networks.edge_lists import heads_targets, plain_name
from metapop_core.io.networks.questions import Choices
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.tables.numerals import is_infinite, is_missing, is_number
from metapop_core.io.tables.sheet import counted
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array
from metapop_core.space.network.network import MOST_SHARES, Network, check_size
from metapop_core.space.patches.distances import arranged

_SOURCES = {"rows": "From row to column", "columns": "From column to row"}
_DIRECTIONS = {"true": "One way", "false": "Two-way: one triangle will do"}
# No rate of migration is typically this large, between every pair of patches.
_FAR = 100


def _are_numberings(cells: Sequence[str]) -> bool:
    names = [plain_name(each) for each in cells]
    return all(name.isdecimal() for name in names) and len(set(names)) == len(names)


def with_numbered_headings(table: Table) -> Table:
    """Take the first row as headings if it holds the patches' numbers above a square matrix."""
    if table.headings or len(table) < 2:
        return table
    top = list(table.cells[0])
    if len(table) == table.width and not is_number(top[0]) and _are_numberings(top[1:]):
        is_repeated = sorted(top[1:]) == sorted(table.cells[1:, 0])
        is_corner = not is_missing(top[0]) or not is_missing(table.cells[1, 1])
        return table.headed() if is_repeated or (is_corner and table.width > 3) else table
    # R writes nothing above its row names.
    is_short = len(table) == table.width and table.widths[0] == table.width - 1
    if is_short and top[:-1] == list(table.cells[1:, 0]):
        return replace(table.headed(), headings=("", *top[:-1]))
    if len(table) == table.width + 1 and _are_numberings(top):
        # Three columns of whole numbers are more likely links.
        ends = table.cells[1:, :2].ravel()
        if table.width not in (2, 3) or not all(plain_name(each).isdecimal() for each in ends):
            return table.headed()
    return table


def has_row_labels(table: Table) -> bool:
    """Whether the first column names the rows of a square."""
    if table.width != len(table) + 1:
        return False
    side = list(table.cells[:, 0])
    if not all(map(is_number, side)):
        return all(table.is_numeric(column) for column in range(1, min(table.width, 3)))
    is_repeated = sorted(table.headings[1:]) == sorted(side)
    has_corner = bool(table.headings) and not table.headings[0]
    return is_repeated or has_corner or (table.width > 3 and _are_numberings(side))


def is_labelled_alike(table: Table) -> bool:
    """Whether the rows and the columns have the same names."""
    return len(table) > 1 and sorted(table.headings[1:]) == sorted(table.cells[:, 0])


def _is_automatic(names: Sequence[str]) -> bool:
    """Whether these are what pandas or R calls columns that have no names."""
    count = len(names)
    from_r = [f"V{number}" for number in range(1, count + 1)]
    return list(names) in (from_r, [str(number) for number in range(count)])


def _names_and_columns(table: Table, choices: Choices) -> tuple[list[str], list[int]]:
    """The patches' names, if any, and the matrix's columns in the order of its rows."""
    labels = table.width - len(table)
    columns = list(range(labels, table.width))
    across = [plain_name(each) for each in table.headings[labels:]]
    down = [plain_name(each) for each in table.texts(0)] if labels else []
    if across and sorted(across) == sorted(down) and len(set(down)) == len(down):
        column_of = dict(zip(across, columns, strict=True))
        columns = [column_of[name] for name in down]
    elif across and down and not _is_automatic(across) and not _are_numberings(down):
        # R turns the spaces and signs of a heading into dots.
        for row, column in zip(down, across, strict=True):
            if re.sub(r"\W", ".", row) != re.sub(r"\W", ".", column).removeprefix("X") != row:
                choices.remarks.append(
                    f"The row {quoted(row)} and the column {quoted(column)} are taken to be one "
                    "patch: rows and columns are matched by their order."
                )
                break
    if labels or across:
        kinds = [kind for kind, names in (("row", down), ("column", across)) if names]
        table.understood.append(" and ".join(kinds) + " labels")
    given = [names for names in (down, across) if names and not _is_automatic(names)]
    # Prefer real names to the row or column numbers that the writing program added.
    worded = [names for names in given if not any(re.fullmatch(r"X?\d+", each) for each in names)]
    return next(iter(worded + given), []), columns


def parse_matrix(table: Table, answers: Answers) -> Parsed[Network]:
    """Read a network from a table that is square, apart from any row labels."""
    check_size(len(table))
    choices = Choices(answers, table)
    names, columns = _names_and_columns(table, choices)
    choices.used = list(range(table.width))
    spellings = set(table.cells[:, columns].ravel().tolist())
    infinite = [cell for cell in spellings if is_infinite(cell)]
    if infinite and choices.answer("meaning") in ("", values.DISTANCES):
        # Only a distance can be infinite, and an empty cell means no link too.
        choices.answers = {**answers, "meaning": values.DISTANCES}
        table = replace(table, cells=np.where(np.isin(table.cells, infinite), "", table.cells))
    has_gaps = bool(infinite) or any(map(is_missing, spellings))
    matrix = np.array(table.numbers(columns, gaps=has_gaps))
    network = _network(matrix, names, choices, lambda row, at: table.place(row, columns[at]))
    return choices.parsed(network)


def parse_array(matrix: Array, answers: Answers) -> Parsed[Network]:
    """Read a network from the square array of a NumPy file."""
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise InputError(f"The array has shape {matrix.shape}, but a network's is square.")
    check_size(len(matrix))
    choices = Choices(answers)
    network = _network(
        np.array(matrix, float),
        names=[],
        choices=choices,
        place=lambda row, at: f"Row {row + 1}, column {at + 1}",
    )
    choices.details.append("NumPy array")
    return choices.parsed(network)


def looks_like_distances(matrix: Array) -> bool:
    """Whether the entries are large, varied, symmetric and given for nearly all pairs."""
    given = np.nan_to_num(matrix)
    there = given[np.triu_indices(len(matrix), 1)]
    back = given.T[np.triu_indices(len(matrix), 1)]
    if len(matrix) < 3 or given.diagonal().any():
        return False
    if there.any() and back.any() and np.mean(np.isclose(there, back, rtol=0.05)) < 0.9:
        return False
    pairs = np.maximum(there, back)
    is_varied = len(np.unique(pairs)) >= len(matrix)
    return bool(is_varied and np.mean(pairs > 0) > 0.9 and np.median(pairs) >= _FAR)


def _is_triangle(matrix: Array) -> bool:
    is_given = matrix > 0
    return bool(np.triu(is_given, 1).any() != np.tril(is_given, -1).any())


def _two_way(matrix: Array, place: Callable[[int, int], str]) -> Array:
    for row, column in np.argwhere((matrix > 0) & (matrix.T > 0) & (matrix != matrix.T))[:1]:
        raise InputError(f"{place(row, column)} differs from its reverse, so is not two-way.")
    return np.fmax(matrix, matrix.T)


def _sources_are_columns(matrix: Array, meaning: str, choices: Choices) -> bool:
    """Whether the matrix must be transposed, by the answer "sources" or the table's corner cell."""
    table = choices.table
    has_corner = table is not None and bool(table.headings) and table.width > len(table)
    corner = table.headings[0] if table is not None and has_corner else ""
    plain = "columns" if heads_targets(corner) else "rows"
    if choices.answer("scale").lower() == "transpose":
        is_scaled_so = meaning == values.SHARES and matrix.sum(axis=0).max() <= MOST_SHARES
        if is_scaled_so and not choices.answer("sources"):
            return False  # `of_shares` turns it, as one of its ways to scale.
        choices.answers = {**choices.answers, "scale": ""}
        plain = "columns"
    elif plain == "columns" and not choices.answer("sources"):
        choices.remarks.append(
            f"The corner says {quoted(corner)}, so the entries were read from column to row. "
            "If they run from row to column, say that the rows are the sources."
        )
    question = "Are the sources the rows or the columns?"
    choice = choices.choose("sources", "Entries run", _SOURCES, plain=plain, question=question)
    return choice == "columns"


def _network(
    matrix: Array, names: list[str], choices: Choices, place: Callable[[int, int], str]
) -> Network:
    """Build the network from `matrix`, which is NaN for empty cells. `place` names a cell."""
    is_between = ~np.eye(len(matrix), dtype=bool)
    # A blank on the diagonal is 0, unless other entries there are shares that stay: then it is a
    # missing value.
    if not (matrix.diagonal() > 0).any():
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
    for row, column in np.argwhere((matrix < 0) & is_between)[:1]:
        raise InputError(f"{place(row, column)}: {matrix[row, column]:g} must not be negative.")
    plain = values.SHARES if (matrix.diagonal() > 0).any() else values.RATES
    if looks_like_distances(matrix):
        plain = values.DISTANCES
    meaning = values.choose_meaning(choices, plain)
    is_half = meaning == values.DISTANCES and _is_triangle(matrix)
    question = "Does each entry run one way only?"
    one_way = str(not is_half).lower()
    choice = choices.choose(
        "directed", label="Links run", options=_DIRECTIONS, plain=one_way, question=question
    )
    if choice == "false":
        matrix = _two_way(matrix, place)
        choices.details.append("a two-way matrix")
    else:
        choices.is_turned = _sources_are_columns(matrix, meaning, choices)
        choices.details.append(
            "a matrix from column to row" if choices.is_turned else "a matrix from row to column"
        )
    if meaning != values.DISTANCES:
        for row, column in np.argwhere(np.isnan(matrix))[:1]:
            raise InputError(f"{place(row, column)} is empty or missing. Write 0 for no link.")
    if choices.is_turned:
        matrix = matrix.T.copy()
    if meaning == values.DISTANCES:
        return _of_distances(matrix, names, choices)
    make = values.of_shares if meaning == values.SHARES else values.of_rates
    return make(matrix, names, choices)


def _of_distances(matrix: Array, names: list[str], choices: Choices) -> Network:
    if matrix.diagonal().any():
        raise InputError("These are no distances: that from a patch to itself must be 0.")
    is_joined = matrix > 0
    cause = "These numbers look like distances. If they are rates, say that this is their meaning."
    rates = values.falling_with(np.where(is_joined, matrix, np.inf), choices, cause)
    network = Network.from_rates(rates, names)
    if zeros := int((matrix == 0).sum()) - len(matrix):
        choices.remarks.append(f"A distance of 0, in {counted(zeros, 'cell')}, means no link.")
    values.check_reach(network, choices)
    distances = np.fmax(matrix, matrix.T)
    if len(matrix) < 2 or not np.mean(distances > 0) > 0.9 - 1 / len(matrix):
        return network
    distances[~(distances > 0)] = np.inf
    np.fill_diagonal(distances, 0)
    return network.placed(arranged(distances))
