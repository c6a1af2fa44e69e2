"""Patches joined in any way (Jansen & Lloyd 2000)."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError, quoted
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.numerics.jit import Array, Indices
from metapop_core.numerics.spectral import expect_eigenvalues
from metapop_core.space.network_spectrum import NetworkSpectrum, spectrum_of

LAYOUTS = {
    "chain": "Chain",
    "ring": "Ring",
    "grid": "Grid",
    "star": "Star",
    "complete": "Complete",
    "small_world": "Small world",
    "river": "River",
}
# The connectivity is held as a dense matrix.
LARGEST_NETWORK = 2000
_EDGES_DRAWN = 2000
_SMALL_NETWORK = 300


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"A network's {name} must be numbers in a rectangular array.") from None
    if not (np.abs(array) < 1e100).all():
        raise InputError(f"A network's {name} must be finite numbers.")
    return array


@dataclass(frozen=True, eq=False)
class Network:
    """`connectivity[i, j]` is the rate from patch i to patch j, as it changes the density in j."""

    connectivity: Array
    names: tuple[str, ...] = ()
    places: Array | None = field(default=None, repr=False)

    @classmethod
    def from_rates(cls, rates: Any, names: Any = (), sizes: Any = None) -> Self:
        """A diagonal of zeros is filled in so that no migrant is lost. `sizes` are the patches'
        areas.
        """
        matrix = _numbers("rates", rates)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(
                f"A network's rates must form a square matrix, not one of shape {matrix.shape}."
            )
        if len(matrix) > LARGEST_NETWORK:
            raise InputError(
                f"A network may have {LARGEST_NETWORK:,} patches at most, not {len(matrix):,}."
            )
        if (
            not isinstance(names, list | tuple)
            or len(names) not in (0, len(matrix))
            or len(set(map(str, names))) < len(names)
        ):
            raise InputError(
                f"A network of {len(matrix)} patches needs as many different names, or none."
            )
        network = cls(matrix, tuple(map(str, names)))
        for source, target in np.argwhere(matrix * (1 - 2 * np.eye(len(matrix))) < 0)[:1]:
            rule = (
                "to itself must be 0 or negative"
                if source == target
                else f"to {quoted(network.patch_name(target))} must not be negative"
            )
            raise InputError(f"The rate from {quoted(network.patch_name(source))} {rule}.")
        if not matrix.diagonal().any():
            matrix -= np.diag(matrix.sum(axis=1))
        if sizes is not None:
            areas = _numbers("sizes", sizes)
            if areas.shape != (len(matrix),) or areas.min() <= 0:
                raise InputError(
                    f"A network of {len(matrix)} patches needs as many positive sizes."
                )
            matrix *= np.divide.outer(areas, areas)
        matrix.flags.writeable = False
        return network

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Network)
            and self.names == other.names
            and np.array_equal(self.connectivity, other.connectivity)
        )

    def __repr__(self) -> str:
        return f"<network of {self.size} patches>"

    @property
    def size(self) -> int:
        return len(self.connectivity)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def patch_name(self, patch: int) -> str:
        return self.names[patch] if self.names else f"patch {patch}"

    def within(self, patch: int, radius: float) -> Indices:
        """A brush covers one patch of a network."""
        return np.array([patch])

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Array]:
        """Source, target and value of each entry that is not zero."""
        sources, targets = (np.ascontiguousarray(each) for each in np.nonzero(self.connectivity))
        return sources, targets, self.connectivity[sources, targets]

    @cached_property
    def edges(self) -> Indices:
        """Joined pairs to draw, shaped (count, 2); an even sample if there are very many."""
        joined = self.connectivity != 0
        pairs = np.argwhere(np.triu(joined | joined.T, 1))
        return pairs[:: 1 + len(pairs) // _EDGES_DRAWN]

    @cached_property
    def positions(self) -> Array:
        """Where to draw each patch, shaped (size, 2), within -1 to 1."""
        if self.places is not None:
            return self.places
        if not 3 < self.size <= 300:
            return _circle(self.size)
        import networkx

        graph = networkx.from_numpy_array(np.abs(self.connectivity + self.connectivity.T) > 0)
        places = networkx.spring_layout(graph, pos=dict(enumerate(_circle(self.size))), seed=0)
        return np.array([places[patch] for patch in range(self.size)])

    @cached_property
    def is_balanced(self) -> bool:
        """Whether migration leaves equal densities equal, so that there are flat solutions."""
        matrix = self.connectivity
        return bool(np.abs(matrix.sum(axis=0)).max() <= 1e-9 * np.abs(matrix).max())

    @cached_property
    def areas(self) -> Array | None:
        """The patches' sizes, with a mean of 1, at which no migrant is lost or made; if any."""
        matrix = self.connectivity
        tolerance = 1e-9 * np.abs(matrix).max()
        areas = np.ones(self.size)
        if np.abs(matrix @ areas).max() > tolerance:
            expect_eigenvalues(self.size)
            areas -= np.linalg.lstsq(matrix, matrix @ areas, rcond=1e-11)[0]
        return areas / areas.mean() if areas.min() > 1e-9 else None

    @cached_property
    def spectrum(self) -> NetworkSpectrum:
        """The eigenvalues of C and their patterns, or an `InputError` without a flat solution."""
        if not self.is_balanced:
            surplus = self.connectivity.sum(axis=0)
            worst = int(np.abs(surplus).argmax())
            raise InputError(
                "This network has no flat solution: at equal densities "
                f"{quoted(self.patch_name(worst))} "
                f"{'gains' if surplus[worst] > 0 else 'loses'} migrants on balance. Each "
                "column of C must sum to zero, so a river must be fed at its source and drained "
                "at its mouth."
            )
        expect_eigenvalues(self.size)
        return spectrum_of(self.connectivity)

    @property
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of C, 0 first, and in rows the pattern that goes with each."""
        return self.spectrum.values, self.spectrum.patterns

    @cached_property
    def _to_modes(self) -> np.ndarray:
        if not self.spectrum.is_complete:
            raise InputError("This network does not split into independent modes.")
        return np.linalg.inv(self.modes[1])

    def mode_power(self, values: Array) -> Array:
        """The squared weight of each mode in the departure of `values` from their mean."""
        return np.abs((values - values.mean()) @ self._to_modes) ** 2

    def signature(self, state: Array) -> Array:
        """Features that `congruent` states share, and that differ by no more than the states do."""
        return np.sort(state, axis=1)

    def congruent(self, state: Array, target: Array, near: float) -> bool:
        """Whether a relabelling that keeps every rate takes `state` to within `near` of
        `target`.
        """
        import networkx

        # NetworkX takes about this long just to hold the links.
        budget.expect(1e-5 * len(self.entries[0]))
        graphs = [
            networkx.from_numpy_array(self.connectivity, create_using=networkx.DiGraph)
            for _ in range(2)
        ]
        for graph, values in zip(graphs, (state, target), strict=True):
            networkx.set_node_attributes(graph, dict(enumerate(values.T)), "values")
        return networkx.is_isomorphic(
            *graphs,
            node_match=lambda a, b: np.abs(a["values"] - b["values"]).max() <= near,
            edge_match=lambda a, b: math.isclose(a["weight"], b["weight"]),
        )


def _circle(count: int, turn: float = 1.0) -> Array:
    angles = np.pi / 2 - 2 * np.pi * turn * np.arange(count) / max(count, 1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _in_a_row(count: int) -> Array:
    """On a line, or if that is crowded, on an arc."""
    if count > 8:
        return _circle(count, 0.85)
    return np.column_stack([(2 * np.arange(count) + 1) / count - 1, np.zeros(count)])


def laid_out(layout: str, size: int) -> Network:
    """The same object for the same layout, so that its modes are worked out once."""
    return (_small_layouts if size <= _SMALL_NETWORK else _large_layouts)(layout, size)


def _lay_out(layout: str, size: int) -> Network:
    """Every link has the rate 1 / (most links of any patch), and at most ½ as in the paper's
    chain. A river's links run one way, at the rate 1.
    """
    if layout == "river":
        rates = np.eye(size, k=1) - np.eye(size)
        # What leaves the source is replaced, and what leaves the mouth is lost.
        rates[0, 0] = 0
        return Network(Network.from_rates(rates).connectivity, places=_in_a_row(size))
    joined = np.zeros((size, size), dtype=bool)
    patch = np.arange(size)
    places = _circle(size)
    if layout == "complete":
        joined[:] = True
    elif layout == "star":
        joined[0] = True
        places = np.vstack([[0, 0], _circle(size - 1)])
    elif layout == "grid":
        side = math.ceil(math.sqrt(size))
        row, column = np.divmod(patch, side)
        joined = (
            np.abs(np.subtract.outer(row, row)) + np.abs(np.subtract.outer(column, column)) == 1
        )
        places = np.column_stack([column - (side - 1) / 2, row[-1] / 2 - row]) / max(
            (side - 1) / 2, 0.5
        )
    elif layout == "chain":
        joined[patch[:-1], patch[1:]] = True
        places = _in_a_row(size)
    else:
        joined[patch, patch - 1] = True
    if layout == "small_world":
        # A ring with a fixed set of random shortcuts (Newman & Watts 1999).
        joined[*(size * Draws(0, LANDSCAPE).uniform((2, size // 4 + 1))[0]).astype(int)] = True
    joined = (joined | joined.T) & ~np.eye(size, dtype=bool)
    return Network(
        Network.from_rates(joined / max(joined.sum(axis=1).max(), 2)).connectivity, places=places
    )


_small_layouts = lru_cache(maxsize=32)(_lay_out)
# One of these can take over 100 MB.
_large_layouts = lru_cache(maxsize=3)(_lay_out)
