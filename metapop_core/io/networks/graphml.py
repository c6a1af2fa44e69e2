"""A network from GraphML, which NetworkX reads once it is known to be harmless."""

import contextlib
import re
import warnings
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.io.decoding import decode, is_utf8, parse_text
from metapop_core.io.networks.questions import Choices
from metapop_core.io.networks.weighted_links import DIRECTIONS, Measures, directed, network_of
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.tables.sheet import counted
from metapop_core.io.xml_limits import checked_elements
from metapop_core.numerics.jit import Array
from metapop_core.space.network.links import GraphLinks, Links
from metapop_core.space.network.network import Network, check_size

_MOST_GRAPHS = 100
_MOST_KEYS = 1000


def is_graphml(content: bytes) -> bool:
    """Whether this is GraphML, in any encoding."""
    return b"<graphml" in content[:8000].replace(b"\0", b"")


def _text(content: bytes, choices: Choices) -> str:
    """The document without its XML declaration, whose encoding is followed if UTF-8 fails."""
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w.-]+)", content[:200])
    answers = choices.answers
    if declared and not choices.answer("encoding") and not is_utf8(content):
        # A file that was saved again by an editor may no longer be what it declares.
        with contextlib.suppress(InputError):
            decode(content, declared[1].decode())
            answers = {"encoding": declared[1].decode()}
    decoded = parse_text(content, answers)
    choices.remarks += decoded.remarks
    choices.pickers += decoded.pickers
    return re.sub(r"\A\s*(<\?xml[^>]*\?>)?", "", decoded.content)


def _graph(content: bytes, choices: Choices) -> Any:
    import networkx

    text = _text(content, choices)
    counts = checked_elements(text.encode(), "GraphML", encoding="utf-8")
    check_size(counts["node"])
    # For each graph, NetworkX goes through all the keys and copies all that it has read.
    for element, most in (("graph", _MOST_GRAPHS), ("key", _MOST_KEYS)):
        if counts[element] > most:
            raise InputError(f"GraphML with more than {most:,} <{element}> elements is not read.")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = networkx.parse_graphml(text)
    except Exception as error:  # The reader fails in many ways on a damaged file.
        raise InputError(f"This is not readable GraphML: {str(error)[:100]}") from error
    if counts["graph"] > 1 and counts["node"] > len(graph):
        choices.remarks.append("The file holds several graphs. Only the first is read.")
    return graph


def parse_graphml(content: bytes, answers: Answers) -> Parsed[Network]:
    """Read the first graph in a GraphML file as a network."""
    choices = Choices(answers)
    graph = _graph(content, choices)
    given = GraphLinks(graph)

    def read(name: str) -> Array:
        numbers = given.values(name)
        if missing := int(np.isnan(numbers).sum()):
            choices.remarks.append(
                f"{quoted(name)} has no default, and is taken as 1 on "
                f"{counted(missing, 'edge')} without it."
            )
        return np.nan_to_num(numbers, nan=1)

    def choose_direction(*_: str) -> Links:
        # NetworkX does not keep which end of a two-way edge was written first.
        options = DIRECTIONS if graph.is_directed() else {"false": DIRECTIONS["false"]}
        plain = str(graph.is_directed()).lower()
        question = "Which way do links run? Only a directed graph has one-way links."
        choice = choices.choose(
            "directed", label="Links are", options=options, plain=plain, question=question
        )
        return directed(given.links, is_one_way=choice == "true")

    measures = Measures(given.measures, likely=(), read=read)
    network = given.placed(network_of(given.links, measures, choices, choose_direction))
    choices.details.append("GraphML")
    return choices.parsed(network)
