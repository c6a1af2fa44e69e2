"""A network from a table with a row for each link."""

import re
from dataclasses import replace

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.networks.link_values import DISTANCES, SHARES
from metapop_core.io.networks.questions import Choices
from metapop_core.io.networks.weighted_links import (
    DIRECTIONS,
    Measures,
    directed,
    names_a_flow,
    names_a_length,
    network_of,
)
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.tables.headings import word_of
from metapop_core.io.tables.numerals import is_number, is_text
from metapop_core.io.tables.table import Table
from metapop_core.numerics.jit import Array
from metapop_core.space.network.links import RATE_NAMES, Links, listed
from metapop_core.space.network.network import Network, check_size

# These headings are usual for one-way and two-way links alike.
_USUAL_STARTS = ("from", "source", "node1", "patch1")
_USUAL_ENDS = ("to", "target", "node2", "patch2")
# These headings imply that the links are one-way.
_DIRECTED_STARTS = ("origin", "donor", "upstream", "release", "natal", "sender")
_DIRECTED_ENDS = ("destination", "dest", "sink", "recipient", "downstream", "receiver")
_STARTS = (*_USUAL_STARTS, *_DIRECTED_STARTS, "src")
_ENDS = (*_USUAL_ENDS, *_DIRECTED_ENDS, "dst")
_PATCH = "(?:id|node|patch|site|pop|population|reef|pond|name)"
# A row with two of these is the headings, even in a table of words alone.
SURE_HEADINGS = ("from", "to", "source", "target", "origin", "destination")
# So is one with two of these, unless they are the names of patches.
LIKELY_HEADINGS = (*_STARTS, *_ENDS, "id1", "id2", "site1", "site2", "sitea", "siteb")
_LABELS = ("id", "label", "fid", "objectid", "index", "row", "edge", "edgeid", "link", "linkid")
_ONE_WAY = {
    **dict.fromkeys(("directed", "true", "yes", "1"), True),
    **dict.fromkeys(("undirected", "mutual", "false", "no", "0"), False),
}
_AS_MARKED = "marked"
_MOST_GROUPS = 200
_MOST_COLUMNS_TRIED = 20


def _bare(heading: str) -> str:
    """A heading without words such as node and id: "From_Node_ID" gives "from"."""
    return re.sub(rf"^{_PATCH}+|{_PATCH}+$", "", word_of(heading[:60]))


def link_ends(table: Table) -> tuple[int, int] | None:
    """The columns headed as the source and the target of each link, if there are such."""
    words = [word_of(each) for each in table.headings]
    bare = [_bare(each) for each in table.headings]
    starts = [at for at, word in enumerate(bare) if word in _STARTS]
    ends = [at for at, word in enumerate(bare) if word in _ENDS]
    if starts and ends:
        return starts[0], ends[0]
    # ID1 and ID2 are a pair, unless ID3 follows, as it does above a matrix.
    for first, second, third in ("123", "abc", "ijk"):
        for at, word in enumerate(words[:_MOST_COLUMNS_TRIED]):
            stem = word.removesuffix(first)
            is_pair = stem + second in words and stem + third not in words
            if is_pair and stem != word and re.fullmatch(f"{_PATCH}+", stem[:60]):
                return at, words.index(stem + second)
    return None


def heads_targets(corner: str) -> bool:
    """Whether a matrix's corner, such as "to/from" or "destination", calls its rows the targets."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", corner[:60]).casefold())
    return next((word in _ENDS for word in words if word in _STARTS + _ENDS), False)


def has_usual_ends(table: Table) -> bool:
    """Whether the headings are those of an edge list, whatever the table's shape."""
    words = {word_of(each) for each in table.headings}
    is_pair = len(words.intersection(SURE_HEADINGS)) > 1 or words == {"node1", "node2"}
    return is_pair or not words.isdisjoint(RATE_NAMES)


def plain_name(cell: str) -> str:
    """A patch's number without the decimals that NumPy and others write: 3 for 3.000000e+00."""
    if re.fullmatch(r"[0-9]{1,15}(\.(0|00|0{4,20})|(\.[0-9]{1,20})?[eE]\+[0-9]{1,2})", cell):
        number = float(cell)
        if number.is_integer() and number < 1e15:
            return str(int(number))
    return cell


def _links(table: Table, ends: tuple[int, int]) -> Links:
    """The links between the columns `ends`, all two-way for now.

    Numbered patches are put in the order of their numbers; others as they first appear.
    """
    import pandas

    cells = np.array([table.texts(column) for column in ends], object).T
    for row, end in np.argwhere(cells == "")[:1]:
        raise InputError(f"{table.place(row, ends[end])} is empty: a link needs two patches.")
    codes, spellings = pandas.factorize(cells.ravel())
    written = [plain_name(each) for each in spellings]
    names = list(dict.fromkeys(written))
    check_size(len(names))
    worded = [name for name in names if not re.fullmatch("-?[0-9]{1,18}", name)]
    if not worded:
        names.sort(key=int)
    elif len(worded) < len(names) and not any(map(is_text, worded)):
        for name in (each for each in worded if not is_number(each)):
            row, end = np.argwhere(cells == name)[0]
            raise InputError(f"{table.place(row, ends[end])}: {quoted(name)} is no patch.")
    number = {name: at for at, name in enumerate(names)}
    patches = np.array([number[each] for each in written])[codes].reshape(-1, 2)
    return Links(
        tuple(names),
        sources=patches[:, 0],
        targets=patches[:, 1],
        is_one_way=np.zeros(len(table), dtype=bool),
        place=lambda row: table.place(row, ends[0]),
    )


def _check_widths(table: Table, ends: tuple[int, int]) -> None:
    """Refuse a row with an extra cell, which is most often a name or number split at its comma."""
    named = max((at + 1 for at, each in enumerate(table.headings) if each), default=0)
    filled = (table.cells != "").cumsum(axis=1).argmax(axis=1) + 1
    usual = max(int(np.bincount(filled).argmax()), named, max(ends) + 1)
    for row in np.flatnonzero(filled > usual)[:1]:
        raise InputError(
            f"{table.place(row, usual)} is one too many: the other links have {usual} cells."
        )


def _one_group(table: Table, ends: tuple[int, int], choices: Choices) -> tuple[Table, list[int]]:
    """Keep the rows of one group, where links are listed anew for each habitat, year or the like.

    Returns those rows, and the columns that told the groups apart.
    """
    grouping = []
    others = [at for at in range(table.width) if at not in ends][:_MOST_COLUMNS_TRIED]
    for column in others:
        name = table.names[column]
        if not table.headings or names_a_flow(name) or names_a_length(name):
            continue
        groups = dict.fromkeys(table.cells[:, column])
        answered = [each for each in choices.answers if each.startswith("where.")]
        keyword = next((each for each in answered if table.find(each[6:]) == column), None)
        if keyword is None:
            pairs = _links(table, ends).pairs
            keyed = set(zip(pairs.tolist(), table.cells[:, column], strict=True))
            # Each group has several links, and some pair is in several groups.
            if len(keyed) == len(set(pairs.tolist())) or 2 * len(groups) > len(table):
                continue
        if len(groups) > _MOST_GROUPS:
            continue
        options = {each: each for each in groups if each}
        question = f"Links are listed for each {quoted(name)}. Which one is meant?"
        group = choices.choose(
            keyword or f"where.{name}", label=name, options=options, plain=None, question=question
        )
        choices.details.append(f"{quoted(name)} {quoted(group)}")
        table = table.take(table.cells[:, column] == group)
        grouping.append(column)
    return table, grouping


def _marks(table: Table) -> tuple[int, np.ndarray] | None:
    """The column that marks links as directed, and whether each is one-way; None without one.

    That column is Gephi's "Type", or one headed "directed".
    """
    for heading in ("type", "directed"):
        column = table.find(heading)
        if column is None:
            continue
        marks = [cell.lower() for cell in table.cells[:, column]]
        # A column Type may as well say "river" or "road".
        if heading == "type" and {"directed", "undirected"}.isdisjoint(marks):
            continue
        for row, mark in enumerate(marks):
            if mark not in _ONE_WAY:
                raise InputError(
                    f"{table.place(row, column)}: {quoted(table.cells[row, column])} says "
                    "neither directed nor undirected."
                )
        return column, np.array([_ONE_WAY[mark] for mark in marks])
    return None


def _measures(table: Table, ends: tuple[int, int], taken: list[int], choices: Choices) -> Measures:
    """The columns that could hold the links' values, apart from those already `taken`."""
    columns = {}
    for column, name in enumerate(table.names):
        is_label = word_of(name) in _LABELS or (
            bool(table.headings) and column == 0 and not table.headings[0]
        )
        if column in taken or is_label:
            continue
        is_last_of_three = not table.headings and column == 2
        if word_of(name) in RATE_NAMES or is_last_of_three or table.is_numeric(column):
            columns[name] = column
        elif names_a_flow(name) or names_a_length(name):
            choices.remarks.append(f"{quoted(name)} is ignored, as it does not hold numbers.")

    def read(name: str) -> Array:
        choices.used.append(columns[name])
        is_named = names_a_flow(name) or names_a_length(name)
        if table.headings and not (is_named or choices.answer("rate")):
            choices.remarks.append(f"The links' values are taken from {quoted(name)}.")
        return table.numbers(columns[name], signed=False, gaps=False)

    likely = [name for name, at in columns.items() if at > max(ends) or names_a_length(name)]
    return Measures(list(columns), likely, read)


def _suggests_direction(table: Table, ends: tuple[int, int], measure: str) -> bool:
    if not table.headings:
        return False
    start, end = (_bare(table.headings[column]) for column in ends)
    if start in _DIRECTED_STARTS or end in _DIRECTED_ENDS:
        return True
    return start in _STARTS and names_a_flow(measure) and word_of(measure) not in RATE_NAMES


def parse_edge_list(table: Table, ends: tuple[int, int], answers: Answers) -> Parsed[Network]:
    """Read a table with a row for each link. `ends` are its columns of sources and targets."""
    choices = Choices(answers, table, used=list(ends))
    _check_widths(table, ends)
    table, grouping = _one_group(table, ends, choices)
    choices.table = table
    links = _links(table, ends)
    marks = _marks(table)

    def choose_direction(measure: str, meaning: str) -> Links:
        options = dict(DIRECTIONS)
        if marks:
            by_default = marks[1]
        elif meaning == DISTANCES:
            by_default = links.has_reverse
        else:
            by_default = np.full(len(table), meaning == SHARES or links.has_reverse.any())
        plain = str(by_default.any()).lower()
        if len(set(by_default[~links.is_loop])) > 1:
            plain = _AS_MARKED
            options[plain] = "As the file has them, link by link"
        choice = choices.choose(
            "directed",
            label="Links are",
            options=options,
            plain=plain,
            question="Are the links one-way?",
        )
        is_assumed = not (marks or choices.answer("directed") or meaning == DISTANCES)
        if is_assumed and choice == "false" and _suggests_direction(table, ends, measure):
            start, end = (quoted(table.names[column]) for column in ends)
            choices.remarks.append(
                "No pair is listed in both directions, so the links are taken as two-way. If "
                f"they run only from {start} to {end}, say that they are directed."
            )
        if choice == _AS_MARKED:
            return replace(links, is_one_way=by_default)
        return directed(links, is_one_way=choice == "true")

    worded = [name for name in links.names if not is_number(name)]
    if 0 < 3 * len(worded) < len(links.names):
        choices.remarks.append(f"The patches are numbered, except for {listed(worded)}.")
    taken = [*ends, *grouping, *([marks[0]] if marks else [])]
    choices.used = list(taken)
    measures = _measures(table, ends, taken, choices)
    return choices.parsed(network_of(links, measures, choices, choose_direction))
