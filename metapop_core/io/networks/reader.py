"""`read_network`: a network from a matrix, an edge list, GraphML or a table of places."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from metapop_core.errors import InputError, quoted
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.networks import edge_lists, matrices
from metapop_core.io.networks.edge_lists import link_ends, parse_edge_list, plain_name
from metapop_core.io.networks.graphml import is_graphml, parse_graphml
from metapop_core.io.networks.link_values import check_reach
from metapop_core.io.networks.matrices import parse_array, parse_matrix
from metapop_core.io.networks.questions import Choices
from metapop_core.io.parsed import Answers, Parsed, Question
from metapop_core.io.patches.columns import NONE, has_places
from metapop_core.io.patches.headings import columns_for
from metapop_core.io.patches.reader import patches_in
from metapop_core.io.tables import numpy_files
from metapop_core.io.tables.numerals import is_missing, is_number, is_text
from metapop_core.io.tables.table import Table, read_table
from metapop_core.space.network.network import LARGEST_NETWORK, Network

_FORMS = (
    "A network is a square matrix; a list of links headed from, to and, if you like, rate or "
    "distance; or a table of places headed x and y."
)
_UNITS = {"m": "metres", "km": "kilometres", "": "the unit of the positions"}


def _of_places(table: Table, answers: Answers) -> Parsed[Network]:
    try:
        found = patches_in(table, {**answers, "meaning": "places"})
    except Question as question:
        pickers = tuple(each for each in question.pickers if each.keyword != "meaning")
        raise Question(question.question, pickers, question.preview) from question
    patches = found.content
    choices = Choices(answers, pickers=[it for it in found.pickers if it.keyword != "meaning"])
    cause = f"This table gives the places of {patches.size:,} patches, and no rates."
    try:
        network = patches.network(choices.distance(cause, _UNITS[patches.length_unit]))
    except Question as question:
        raise Question(question.question, question.pickers, found.preview) from None
    check_reach(network, choices)
    parsed = choices.parsed(network)
    return replace(
        parsed,
        understood=", ".join([found.understood, *choices.details]),
        remarks=(*found.remarks, *parsed.remarks),
        preview=found.preview,
        columns=found.columns,
    )


def _has_blank_diagonal(table: Table) -> bool:
    """Whether this is a square with no positive number from a patch to itself."""
    return len(table) == table.width and all(
        is_missing(cell) or cell[0] in "-−" or not cell.lower().partition("e")[0].strip("0.,")
        for cell in table.cells.diagonal()
    )


def _is_plainly_a_matrix(table: Table) -> bool:
    """Whether the table is a matrix even if its patches are called x and y, or source and sink."""
    if matrices.is_labelled_alike(table):
        return True
    return _has_blank_diagonal(table) and table.is_numeric(0) and not link_ends(table)


def _has_names_down(table: Table) -> bool:
    return all(map(is_text, table.cells[:, 0]))


def _has_areas(table: Table) -> bool:
    columns = columns_for(table, "area")
    if len(columns) != 1 or len(table.headings[columns[0]]) == 1:
        return False
    return table.width > 1 and table.is_numeric(columns[0]) and table.is_numeric(1)


def _could_be_links(table: Table) -> bool:
    """Whether the first two of a few columns name patches, though no heading says so."""
    if table.width not in (2, 3) or (table.headings and not table.headings[0]):
        return False
    starts, ends = ([plain_name(each) for each in table.cells[:, at]] for at in (0, 1))
    if not all(is_number(each) or is_missing(each) for each in ends):
        return True
    if matrices.has_row_labels(table):
        return False
    names = {*starts, *ends}
    if not all(each.isdecimal() for each in ends):
        return len(table) > table.width and 2 * len({*starts} & {*ends}) >= len(names)
    if len(table) == table.width:
        # Whole numbers throughout could as well be a matrix of counts.
        is_whole = all(plain_name(each).isdecimal() for each in table.cells[:, -1])
        return not is_whole and all(each.isdecimal() for each in starts)
    # Positions, unlike the ends of links, hardly ever recur, and do not count up from 1.
    is_numbering = names <= {str(number) for number in range(len(names) + 1)}
    return len(names) < 2 * len(table) or is_numbering or len(table) == 1


def _of_table(table: Table, answers: Answers) -> Parsed[Network]:
    table = matrices.with_numbered_headings(table)
    if not _is_plainly_a_matrix(table):
        ends = link_ends(table)
        if ends and (edge_lists.has_usual_ends(table) or not _has_blank_diagonal(table)):
            return parse_edge_list(table, ends, answers)
        has_numbers = sum(map(table.is_numeric, range(min(table.width, 50)))) > 1
        if has_places(table) and has_numbers:
            return _of_places(table, answers)
        if _has_areas(table) and not ends:
            if "columns.x" in answers:
                return _of_places(table, answers)
            raise InputError(
                "This table lists patches and their areas, but neither their positions nor links "
                "between them. Add columns headed x and y, or open the file of links."
            )
        if not ends and _could_be_links(table):
            return _of_unheaded_links(table, answers)
    table.check_rectangular()
    is_square = len(table) == table.width and not _has_names_down(table)
    if is_square or matrices.has_row_labels(table):
        return parse_matrix(table, answers)
    is_narrow = table.width in (2, 3) and table.is_numeric(1) and all(table.headings)
    if is_narrow or "columns.x" in answers:
        return _of_places(table, answers)
    columns = table.width - _has_names_down(table)
    raise InputError(f"This is a table of {len(table):,} x {columns:,} values. {_FORMS}")


def _of_unheaded_links(table: Table, answers: Answers) -> Parsed[Network]:
    parsed = parse_edge_list(table, ends=(0, 1), answers=answers)
    first = set(table.cells[0, :2])
    is_apart = len(table) > 1 and first.isdisjoint(table.cells[1:, :2].flat)
    if len(table) == table.width and table.is_numeric(1):
        remark = (
            "This square table is read as a list of links: from, to and rate. If it is a matrix, "
            "put the patches' names above it and beside it."
        )
    elif is_apart and not table.headings and not any(map(is_number, table.cells[0])):
        remark = (
            f"The first row is read as a link from {quoted(table.cells[0, 0])} to "
            f"{quoted(table.cells[0, 1])}. If it holds headings, change them to from and to."
        )
    else:
        return parsed
    return replace(parsed, remarks=(remark, *parsed.remarks))


def _table(content: bytes, answers: Answers, most: int) -> Table:
    """Read the table, taking words such as site1 and site2 as headings unless they name patches."""
    with contextlib.suppress(InputError):
        table = read_table(content, answers, most, edge_lists.LIKELY_HEADINGS)
        ends = link_ends(table)
        if not table.headings:
            return _with_worded_headings(table)
        if ends is None or _are_headings(table, ends):
            return table
    return read_table(content, answers, most, edge_lists.SURE_HEADINGS)


def _are_headings(table: Table, ends: tuple[int, int]) -> bool:
    """Whether the row above the columns `ends` is no link itself."""
    if any(map(is_number, table.headings)):
        return False
    # Far down a list, "site1, site2" is a link like the "site3, site4" under it.
    stems = {cell.rstrip("0123456789") for cell in table.cells[:1, ends].ravel().tolist()}
    if len(table) and table.lines[0] > 2 and stems == {table.headings[ends[0]][:-1]}:
        return False
    return {table.headings[column] for column in ends}.isdisjoint(table.cells[:, ends].flat)


def _with_worded_headings(table: Table) -> Table:
    """Take the first row of an all-text table as headings if it is like from_id, to_id."""
    headed = table.headed()
    ends = link_ends(headed)
    if ends is None or not _are_headings(headed, ends):
        return table
    return headed if len(headed) else table


def parse_network(
    content: bytes, answers: Answers | None = None, most: int = (LARGEST_NETWORK + 1) ** 2
) -> Parsed[Network]:
    """The network in a file of up to `most` cells. The answers are `read_network`'s keywords."""
    answers = answers or {}
    if numpy_files.is_numpy(content):
        return parse_array(numpy_files.parse_array(content, most), answers)
    if is_graphml(content):
        return parse_graphml(content, answers)
    table = _table(content, answers, most)
    with table.offering_sheets():
        return _of_table(table, answers)


def read_network(
    path: PathLike,
    rate: str | float | None = None,
    distance: float | None = None,
    directed: bool | None = None,
    *,
    sheet: str | None = None,
    where: Mapping[str, object] | None = None,
    meaning: str | None = None,
    scale: str | None = None,
    sources: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    units: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a network of patches, to pass as a model's `network`.

    An `InputWarning` tells of columns that were not used, and of whatever else might be unexpected.

    Parameters
    ----------
    path : str or path
        A square matrix (text, .xlsx or .npy), an edge list, GraphML, or a table of places.
    rate : str or float, optional
        The column or attribute that holds the links' values, be they rates or distances. A
        number is the rate of every link, and "equal" gives that of a built-in layout.
    distance : float, optional
        The dispersal distance. The file then holds distances d, or places, and the rates are
        exp(-d / distance).
    directed : bool, optional
        Whether links are one-way. By default they are if the file says so, or lists some pair in
        both directions.
    sheet : str, optional
        The sheet of a workbook.
    where : mapping, optional
        Which links to take where several sets are listed, such as {"habitat": "reef"}.
    meaning : {"rates", "shares", "distances"}, optional
        What the numbers are. By default a positive diagonal means shares of offspring.
    scale : {"largest", "rows", "percent", "transpose"}, optional
        How to make shares of rows that sum past 1: divide all by the largest sum, each by its own
        sum, or all by 100; or take the columns as the sources.
    sources : {"rows", "columns"}, optional
        Where a matrix has the patches that migrants leave. By default in its rows, unless the
        corner cell says otherwise, as "to/from" does.
    columns, units : optional
        For a table of places, as in `read_patches`.
    encoding : str, optional
        The encoding of a text file, such as "cp1251". By default Unicode is recognised, and
        anything else is read as Windows-1252 with a warning.

    Returns
    -------
    Network
        Has `size`, `names` and `connectivity`, shaped (patches, patches). Entry [i, j] is the
        rate from patch i to patch j, and the diagonal is what each patch loses. `coordinates`
        and `sizes` are the patches' places and areas, or None.

    Raises
    ------
    InputError
        If the file is unreadable, gives a link twice, has more than 2,000 patches, or can be read
        in several ways. The message then names the keyword and its choices.

    Examples
    --------
    >>> from pathlib import Path
    >>> from metapop_core import LotkaVolterra, read_network
    >>> _ = Path("ponds.csv").write_text("from,to,distance\\nnorth,mill,100\\nmill,south,400\\n")
    >>> ponds = read_network("ponds.csv", distance=1000)
    >>> ponds.connectivity[1].round(3).tolist()
    [0.905, -1.575, 0.67]
    >>> LotkaVolterra(network=ponds).shape
    (3,)
    """
    if not isinstance(where, Mapping | None) or not isinstance(columns, Mapping | None):
        raise InputError("where and columns must be dicts, as in where={'habitat': 'reef'}.")
    given = {
        "rate": rate,
        "distance": distance,
        "directed": directed,
        "sheet": sheet,
        "meaning": meaning,
        "scale": scale,
        "sources": sources,
        "units": units,
        "encoding": encoding,
    }
    answers = {keyword: str(value) for keyword, value in given.items() if value is not None}
    answers |= {f"where.{heading}": str(each) for heading, each in (where or {}).items()}
    answers |= {f"columns.{role}": each or NONE for role, each in (columns or {}).items()}
    return parse_network(read_bytes(path), answers).with_warnings()
