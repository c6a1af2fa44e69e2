"""Networks given as lists of links, and the conversion of NetworkX graphs."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metapop_core.errors import InputError, InputWarning, quoted
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space.network.network import Network, check_size

RATE_NAMES = ("rate", "weight")
# Attributes of an edge that may be numbers, but measure nothing.
_LABELS = ("id", "label", "name", "key", "edge id")
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Links:
    """Which patches are joined. Each array has an entry for each link."""

    names: tuple[str, ...]
    sources: Indices
    targets: Indices
    is_one_way: np.ndarray
    place: Callable[[int], str]  # where a link stands in its file, to begin a message

    @property
    def is_loop(self) -> np.ndarray:
        """Whether each link joins a patch to itself."""
        return self.sources == self.targets

    @property
    def pairs(self) -> Indices:
        """A code for each link's (source, target) pair, so that links can be compared."""
        return self.sources * len(self.names) + self.targets

    @property
    def has_reverse(self) -> np.ndarray:
        """Whether each link between two patches is also listed the other way round."""
        reverse = self.targets * len(self.names) + self.sources
        return np.isin(reverse, self.pairs) & ~self.is_loop

    def matrix(self, values: Array) -> Array:
        """Return the links' `values` as a matrix [source, target], with 0 where there is no link.

        A two-way link fills both entries. Repeated or contradictory links raise `InputError`.
        """
        is_repeat = np.ones(len(values), dtype=bool)
        is_repeat[np.unique(self.pairs, return_index=True)[1]] = False
        self._refuse(is_repeat, "is given twice")
        matrix = np.zeros((len(self.names),) * 2)
        matrix[self.sources, self.targets] = values
        is_two_way = ~self.is_one_way
        differs = self.has_reverse & (matrix[self.targets, self.sources] != values)
        self._refuse(is_two_way & differs, "is two-way, but its reverse has another value")
        matrix[self.targets[is_two_way], self.sources[is_two_way]] = values[is_two_way]
        return matrix

    def even_rates(self) -> Array:
        """Return a matrix with one rate for all links: 1 / (the largest degree), at most ½."""
        joined = self.matrix(1.0 * ~self.is_loop)
        return joined / max(joined.sum(axis=1).max(), 2)

    def _refuse(self, is_faulty: np.ndarray, fault: str) -> None:
        for link in np.flatnonzero(is_faulty)[:1]:
            raise InputError(
                f"{self.place(int(link))}: the link from {quoted(self.names[self.sources[link]])} "
                f"to {quoted(self.names[self.targets[link]])} {fault}."
            )


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def listed(names: Sequence[str]) -> str:
    """The first few of a user's names, for a message."""
    text = ", ".join(quoted(each) for each in names[:_MOST_NAMED])
    return text + (f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else "")


class GraphLinks:
    """Reads the patches and links of a NetworkX graph, using any GraphML default attributes."""

    def __init__(self, graph: Any) -> None:
        if not len(graph):
            raise InputError("The graph has no nodes.")
        check_size(len(graph))
        self._graph = graph
        self._edges = list(graph.edges(data=True))
        self._edge_defaults = graph.graph.get("edge_default") or {}

    def _of_nodes(self, name: str) -> list[Any]:
        default = (self._graph.graph.get("node_default") or {}).get(name)
        return [data.get(name, default) for data in self._graph.nodes.values()]

    @cached_property
    def links(self) -> Links:
        """The graph's links. Patches keep its order, and are named by their labels if unique."""
        nodes = self._graph.nodes
        names = [str(data.get("label", data.get("name", node))) for node, data in nodes.items()]
        if len(set(names)) < len(names):
            names = [str(node) for node in nodes]
        number = {node: at for at, node in enumerate(nodes)}
        return Links(
            tuple(names),
            sources=np.array([number[source] for source, _, _ in self._edges], np.int64),
            targets=np.array([number[target] for _, target, _ in self._edges], np.int64),
            is_one_way=np.full(len(self._edges), self._graph.is_directed()),
            place=lambda link: f"Edge {link + 1}",
        )

    @cached_property
    def measures(self) -> list[str]:
        """The names of the edge attributes that hold numbers, or are called rate or weight."""
        found: dict[str, None] = {}
        for data in (*(data for _, _, data in self._edges), self._edge_defaults):
            for name, value in data.items():
                if not isinstance(name, str) or name.lower() in _LABELS:
                    continue
                is_number = not isinstance(value, bool) and not math.isnan(_number(value))
                if is_number or name.lower() in RATE_NAMES:
                    found[name] = None
        return list(found)

    def values(self, name: str) -> Array:
        """Each edge's attribute `name`; NaN where it has none."""
        default = self._edge_defaults.get(name)
        given = [data.get(name, default) for _, _, data in self._edges]
        for link, value in enumerate(given):
            if value is not None and not 0 <= _number(value) < math.inf:
                raise InputError(
                    f"{self.links.place(link)}: {quoted(name)} must be a number from 0, "
                    f"not {quoted(value)}."
                )
        return np.array([_number(each) for each in given])

    def placed(self, network: Network) -> Network:
        """Return `network` with the nodes' `pos` (or `x` and `y`) and `area`, if all have them."""
        x, y, areas = (
            np.array([_number(each) for each in self._of_nodes(name)])
            for name in ("x", "y", "area")
        )
        for positions in (self._of_nodes("pos"), np.column_stack([x, y])):
            try:
                network = network.placed(positions=positions)
                break
            except InputError:
                continue
        return network.placed(areas=areas) if (areas > 0).all() else network


def is_graph(value: Any) -> bool:
    """Whether `value` is a NetworkX graph, decided without importing NetworkX."""
    return hasattr(value, "is_multigraph") and hasattr(value, "nodes")


def network_of_graph(graph: Any) -> Network:
    """Convert a NetworkX graph, with each edge's `rate` or `weight` as its migration rate.

    Self-loops are ignored. If the edges have neither attribute, all get the same rate.
    """
    given = GraphLinks(graph)
    links = given.links
    name = next((each for each in given.measures if each.lower() in RATE_NAMES), None)
    if name is not None:
        # NetworkX too takes a missing weight as 1.
        rates = links.matrix(np.nan_to_num(given.values(name), nan=1) * ~links.is_loop)
    else:
        rates = links.even_rates()
        if given.measures:
            remark = (
                f"All links get the same rate: the edges' {listed(given.measures)} is not used. "
                "Put rates in the attribute 'weight' or 'rate'."
            )
            warnings.warn(remark, InputWarning, stacklevel=2)
    return given.placed(Network.from_rates(rates, links.names))
