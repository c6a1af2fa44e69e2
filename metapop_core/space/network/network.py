"""Networks of patches with any migration rates, and built-in layouts (Jansen & Lloyd 2000)."""

import math
import weakref
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError, quoted
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.numerics.jit import Array, Indices
from metapop_core.numerics.spectral import expect_eigenvalues
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.land import LandAndSea
from metapop_core.space.network.spectrum import NetworkSpectrum, spectrum_of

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
_FAINT_LINK = 0.05
# Shares that were rounded for print may sum to this much.
MOST_SHARES = 1.01


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"A network's {name} must be numbers in a rectangular array.") from None
    if not (np.abs(array) < 1e100).all():
        raise InputError(f"A network's {name} must be finite numbers.")
    return array


def check_size(patches: int) -> None:
    """Raise `InputError` if a network cannot have so many patches."""
    if patches > LARGEST_NETWORK:
        raise InputError(
            f"A network may have {LARGEST_NETWORK:,} patches at most, not {patches:,}."
        )


def _areas(name: str, values: Any, patches: int) -> Array:
    areas = _numbers(name, values)
    if areas.shape != (patches,) or areas.min() <= 0:
        raise InputError(f"A network of {patches} patches needs as many positive {name}.")
    areas.flags.writeable = False
    return areas


def _are_equal(one: Array | None, other: Array | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one, other)


@dataclass(frozen=True, eq=False)
class Network(LandAndSea):
    """Patches and the rates of migration between them.

    `connectivity[i, j]`, called C, is the rate from patch i to patch j, as it changes the density
    in j.

    `coordinates`, shaped (size, 2), and `sizes` are the patches' true places and areas, if known.
    `places` are where a built-in layout draws them. `habitat` gives each patch a quality.
    """

    connectivity: Array
    names: tuple[str, ...] = ()
    places: Array | None = field(default=None, repr=False)
    coordinates: Array | None = field(default=None, repr=False)
    sizes: Array | None = field(default=None, repr=False)
    habitat: Habitat | None = field(default=None, repr=False)

    @classmethod
    def from_rates(cls, rates: Any, names: Any = (), sizes: Any = None) -> Self:
        """Check a matrix of `rates`, from row to column, and make a network of it.

        A diagonal of zeros is filled in so that no migrant is lost.

        With a positive diagonal the entries are shares of offspring, and what a row lacks of 1 is
        lost. `sizes` are the patches' areas, by which migrants are diluted or concentrated.
        """
        matrix = _numbers("rates", rates)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(
                f"A network's rates must form a square matrix, not one of shape {matrix.shape}."
            )
        check_size(len(matrix))
        if (
            not isinstance(names, list | tuple)
            or len(names) not in (0, len(matrix))
            or len(set(map(str, names))) < len(names)
        ):
            raise InputError(
                f"A network of {len(matrix)} patches needs as many different names, or none."
            )
        network = cls(matrix, tuple(map(str, names)))
        for source, target in np.argwhere((matrix < 0) & ~np.eye(len(matrix), dtype=bool))[:1]:
            raise InputError(
                f"The rate from {quoted(network.patch_name(source))} to "
                f"{quoted(network.patch_name(target))} must not be negative."
            )
        if matrix.diagonal().max() > 0:
            network._check_shares()
            totals = matrix.sum(axis=1, keepdims=True)
            matrix /= np.where(totals > 1 + 1e-12, totals, 1)
            matrix -= np.eye(len(matrix))
        elif not matrix.diagonal().any():
            matrix -= np.diag(matrix.sum(axis=1))
        if sizes is not None:
            sizes = _areas("sizes", sizes, len(matrix))
            matrix *= np.divide.outer(sizes, sizes)
        matrix.flags.writeable = False
        return replace(network, sizes=sizes)

    def _check_shares(self) -> None:
        staying = self.connectivity.diagonal()
        if staying.min() < 0:
            raise InputError(
                f"The entry from {quoted(self.patch_name(int(staying.argmax())))} to itself is "
                f"positive, as a share is, but that of "
                f"{quoted(self.patch_name(int(staying.argmin())))} is negative, as a rate is."
            )
        totals = self.connectivity.sum(axis=1)
        if totals.max() > MOST_SHARES:
            raise InputError(
                "With a positive diagonal a row holds shares of offspring, but that of "
                f"{quoted(self.patch_name(int(totals.argmax())))} sums to {totals.max():.4g}. "
                "Divide counts by the number released; for rates, set the diagonal to 0."
            )

    def placed(self, positions: Any = None, areas: Any = None) -> Self:
        """Return a copy with the patches' true `positions`, shaped (size, 2), and `areas`."""
        coordinates = self.coordinates
        if positions is not None:
            coordinates = _numbers("positions", positions)
            if coordinates.shape != (self.size, 2):
                raise InputError(f"A network of {self.size} patches needs an x and a y for each.")
            coordinates.flags.writeable = False
        sizes = self.sizes if areas is None else _areas("areas", areas, self.size)
        return replace(self, coordinates=coordinates, sizes=sizes)

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Network)
            and self.names == other.names
            and np.array_equal(self.connectivity, other.connectivity)
            and _are_equal(self.coordinates, other.coordinates)
            and _are_equal(self.sizes, other.sizes)
        )

    def __repr__(self) -> str:
        return f"<network of {self.size} patches>"

    @property
    def size(self) -> int:
        return len(self.connectivity)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    @property
    def is_mapped(self) -> bool:
        """Whether `positions` are the patches' true places."""
        return self.coordinates is not None

    def patch_name(self, patch: int) -> str:
        return self.names[patch] if self.names else f"patch {patch}"

    def too_fast(self, migration: float) -> str:
        """Return the error message for a `migration` rate that is too fast to integrate."""
        leaving = -self.connectivity.diagonal()
        return (
            "The network's rates are too fast to integrate: migrants leave "
            f"{quoted(self.patch_name(int(leaving.argmax())))} at the rate "
            f"{migration * leaving.max():.3g}. Scale the rates down, or if they are distances, "
            "read them as such"
        )

    def within(self, patch: int, radius: float) -> Indices:
        """Return the patches under a brush: on a network only `patch`, whatever the `radius`."""
        return np.array([patch])

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Array]:
        """The source, target and value of each nonzero entry of the connectivity."""
        sources, targets = (np.ascontiguousarray(each) for each in np.nonzero(self.connectivity))
        return sources, targets, self.connectivity[sources, targets]

    @cached_property
    def edges(self) -> Indices:
        """Joined pairs to draw, shaped (count, 2); an even sample if there are very many.

        Patches with true positions are often all joined, so a link between them is left out if
        both its ends have far stronger links.
        """
        joined = self.connectivity != 0
        if self.is_mapped:
            rates = np.maximum(self.connectivity, self.connectivity.T).clip(min=0)
            joined = rates > _FAINT_LINK * rates.max(axis=1, keepdims=True)
        pairs = np.argwhere(np.triu(joined | joined.T, 1))
        return pairs[:: 1 + len(pairs) // _EDGES_DRAWN]

    @cached_property
    def positions(self) -> Array:
        """Where to draw each patch, shaped (size, 2), within -1 to 1."""
        if self.coordinates is not None:
            low = self.coordinates.min(axis=0)
            high = self.coordinates.max(axis=0)
            # One scale for both axes keeps the landscape's shape.
            return (2 * self.coordinates - low - high) / ((high - low).max() or 1)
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
        """The patch areas, with mean 1, at which migration conserves individuals; else None."""
        matrix = self.connectivity
        tolerance = 1e-9 * np.abs(matrix).max()
        areas = np.ones(self.size)
        if np.abs(matrix @ areas).max() > tolerance:
            expect_eigenvalues(self.size)
            areas -= np.linalg.lstsq(matrix, matrix @ areas, rcond=1e-11)[0]
        return areas / areas.mean() if areas.min() > 1e-9 else None

    @cached_property
    def spectrum(self) -> NetworkSpectrum:
        """The spectrum of the connectivity. It raises `InputError` unless `is_balanced`."""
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
        """The eigenvalues of the connectivity, 0 first, and their left eigenvectors as rows."""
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
        """Return features that `congruent` states share, for a quick comparison.

        Two signatures differ by no more than their states do.
        """
        return np.sort(state, axis=1)

    def congruent(self, state: Array, target: Array, near: float) -> bool:
        """Whether a symmetry of the network takes `state` to within `near` of `target`."""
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
    """Return `count` positions on a line, or on an arc if a line would be crowded."""
    if count > 8:
        return _circle(count, turn=0.85)
    return np.column_stack([(2 * np.arange(count) + 1) / count - 1, np.zeros(count)])


def laid_out(layout: str, size: int) -> Network:
    """Return the network of `size` patches in one of the `LAYOUTS`.

    It is cached, so that its modes are computed only once.
    """
    return (_small_layouts if size <= _SMALL_NETWORK else _large_layouts)(layout, size)


def _lay_out(layout: str, size: int) -> Network:
    """Build the network of a layout.

    Every link has the rate 1 / (the largest degree), and at most ½ as in Jansen & Lloyd's chain. A
    river's links run one way, at the rate 1.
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
# One of these can take over 100 MB, so only the latest is kept once no model uses it.
_large_layouts_in_use: weakref.WeakValueDictionary[tuple[str, int], Network] = (
    weakref.WeakValueDictionary()
)


@lru_cache(maxsize=1)
def _large_layouts(layout: str, size: int) -> Network:
    network = _large_layouts_in_use.get((layout, size)) or _lay_out(layout, size)
    _large_layouts_in_use[layout, size] = network
    return network
