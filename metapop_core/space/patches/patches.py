"""Habitat patches with places and areas, and their capacity (Hanski & Ovaskainen 2000)."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.numerics.jit import NEGLIGIBLE, Array
from metapop_core.space.network.network import LARGEST_NETWORK, Network
from metapop_core.space.patches import capacity
from metapop_core.space.patches.distances import (
    arranged,
    great_circles,
    ground_distances,
    projected,
    straight_lines,
)
from metapop_core.space.patches.outlines import Outlines
from metapop_core.space.patches.surveys import Surveys

if TYPE_CHECKING:
    import pandas

# Each in metres, or in square metres.
LENGTH_UNITS = {"m": 1.0, "km": 1000.0}
AREA_UNITS = {"m2": 1.0, "ha": 1e4, "km2": 1e6}
DEGREES = "degrees"
_LARGEST = 1e15
_LONGEST_CRS = 20_000
# Stands for an infinite distance in files, which have no common way to write infinity.
_NO_WAY = -1.0


def _numbers(what: str, values: Any, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The patches' {what} must be numbers in a rectangular array.") from None
    if array.shape != shape:
        raise InputError(f"The patches' {what} must have the shape {shape}, not {array.shape}.")
    return array


def _count(values: Any) -> int:
    try:
        count = len(values)
    except TypeError:
        raise InputError("Patches need either positions or distances, as an array.") from None
    if not 2 <= count <= LARGEST_NETWORK:
        raise InputError(f"There must be from 2 to {LARGEST_NETWORK:,} patches, not {count:,}.")
    return count


def _names(given: Any, count: int) -> tuple[str, ...]:
    if given is None:
        return tuple(str(number) for number in range(1, count + 1))
    is_list = isinstance(given, list | tuple | np.ndarray) and len(given) == count
    if not is_list or not all(isinstance(each, str | int | np.integer) for each in given):
        raise InputError(f"{count} patches need as many names, or none.")
    names = tuple(str(each).strip() for each in given)
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} patches are called {quoted(name)}. Give each its own name.")
    if "" in names:
        raise InputError(f"Patch number {names.index('') + 1} has no name.")
    return names


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)


def checked_distance(distance: Any) -> float:
    """A dispersal distance as a number above zero, or an `InputError`."""
    try:
        number = float(distance)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"distance must be a number above 0, not {quoted(distance)}.")
    return number


@dataclass(frozen=True, eq=False)
class Patches:
    """A landscape of patches. Make one with `read_patches` or `Patches.of`. It never changes."""

    names: tuple[str, ...]
    areas: Array
    positions: Array | None  # (count, 2): x and y, or longitude and latitude
    given_distances: Array | None  # (count, count), unless they follow from the positions
    occupied: Array | None  # 0 or 1, if the patches were surveyed
    units: str  # of the positions or distances: "m", "km", "degrees", or "" if unknown
    area_units: str  # "m2", "ha", "km2", or "" if unknown
    outlines: Outlines | None = None  # in the same coordinates as the positions
    # The coordinate system of the GIS file, as "EPSG:3067" or WKT. Results are written in it.
    crs: str = ""
    given_surveys: Surveys | None = None

    @classmethod
    def of(
        cls,
        positions: Any = None,
        areas: Any = None,
        *,
        distances: Any = None,
        names: Any = None,
        occupied: Any = None,
        units: str = "",
        area_units: str = "",
        outlines: Any = None,
        crs: str = "",
        surveys: Any = None,
    ) -> Self:
        """Check the arguments and make patches. Areas default to 1, and names to "1", "2", ...

        A distance that is infinite, or -1, says that there is no way between two patches.
        Patches from a GIS, which have `outlines` or a `crs`, may have distances beside positions.
        """
        if not isinstance(crs, str) or len(crs) > _LONGEST_CRS or not crs.isprintable():
            raise InputError("crs must be one line of text, such as 'EPSG:3067'.")
        may_have_both = positions is not None and (outlines is not None or crs)
        if (positions is None) == (distances is None) and not may_have_both:
            raise InputError("Patches need either positions or distances, and not both.")
        count = _count(distances if positions is None else positions)
        if units not in ("", *LENGTH_UNITS) and (units != DEGREES or positions is None):
            raise InputError(
                f"units must be 'm', 'km' or, for positions, 'degrees', not {quoted(units)}."
            )
        if area_units not in ("", *AREA_UNITS):
            raise unknown("unit of area", area_units, AREA_UNITS)
        if distances is not None:
            distances = _numbers("distances", distances, (count, count))
            distances[distances == _NO_WAY] = np.inf
        names = _names(names, count)
        patches = cls(
            names=names,
            areas=np.ones(count) if areas is None else _numbers("areas", areas, (count,)),
            positions=None if positions is None else _numbers("positions", positions, (count, 2)),
            given_distances=distances,
            occupied=None if occupied is None else _numbers("occupancies", occupied, (count,)),
            units=units,
            area_units=area_units,
            outlines=None if outlines is None else Outlines.given(outlines),
            crs=crs,
            given_surveys=None if surveys is None else Surveys.given(surveys, names),
        )
        patches._check()
        for values in vars(patches).values():
            if isinstance(values, np.ndarray):
                values.flags.writeable = False
        return patches

    @classmethod
    def given(cls, value: Any) -> Self:
        """Return `value` if it is `Patches`, or make them from a dict of the arguments of `of`."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            raise InputError(
                "patches must come from read_patches, or be a dict of positions (or distances) "
                f"and areas, not {quoted(value)}."
            )
        known = (
            *("positions", "distances", "areas", "names", "occupied", "units", "area_units"),
            *("outlines", "crs", "surveys"),
        )
        for key in value:
            if key not in known:
                raise unknown("entry of patches", key, known)
        return cls.of(**value)

    def _require(self, holds: Any, rule: str) -> None:
        for patch in np.flatnonzero(~holds)[:1]:
            raise InputError(f"Patch {quoted(self.names[patch])} {rule}.")

    def _check(self) -> None:
        is_sized = (self.areas >= 1 / _LARGEST) & (self.areas <= _LARGEST)
        self._require(is_sized, "needs an area above 0, from 1e-15 to 1e15")
        if self.occupied is not None:
            self._require(np.isin(self.occupied, (0, 1)), "must be occupied (1) or empty (0)")
        limits = (360, 90) if self.units == DEGREES else (_LARGEST, _LARGEST)
        within = f"within ±{limits[0]:g} and ±{limits[1]:g}"
        if self.positions is not None:
            is_placed = (np.abs(self.positions) <= limits).all(axis=1)
            self._require(is_placed, f"needs a position {within}")
        if self.outlines is not None:
            if self.positions is None or len(self.outlines) != self.size:
                raise InputError("With outlines, each patch needs an entry there and a position.")
            if not (np.abs(self.outlines.vertices) <= limits).all():
                raise InputError(f"The patches' outlines must lie {within}.")
        if self.given_distances is None:
            return
        given = self.distances
        is_length = (given >= 0) & ((given <= _LARGEST) | np.isinf(given))
        self._require(is_length.all(axis=1), "needs distances from 0 to 1e15")
        self._require(given.diagonal() == 0, "must be at the distance 0 from itself")
        self._require((given == given.T).all(axis=1), "needs the same distances there and back")

    def plain(self) -> dict[str, Any]:
        """The patches in numbers, text and lists alone, as `given` takes them."""
        plain: dict[str, Any] = {"names": list(self.names), "areas": self.areas.tolist()}
        if self.given_distances is not None:
            distances = self.distances
            plain["distances"] = np.where(np.isinf(distances), _NO_WAY, distances).tolist()
        if self.positions is not None:
            plain["positions"] = self.positions.tolist()
        if self.occupied is not None:
            plain["occupied"] = self.occupied.astype(int).tolist()
        plain.update(units=self.units, area_units=self.area_units)
        if self.crs:
            plain["crs"] = self.crs
        if self.outlines is not None:
            plain["outlines"] = self.outlines.plain()
        if self.given_surveys is not None:
            plain["surveys"] = self.given_surveys.plain()
        return plain

    def __eq__(self, other: object) -> bool:
        if other is self:
            return True
        return isinstance(other, Patches) and all(
            _are_equal(getattr(self, each.name), getattr(other, each.name)) for each in fields(self)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the cached distances, which can be a thousand times as large.
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        return f"<{self.size} patches>"

    @property
    def size(self) -> int:
        """How many patches there are."""
        return len(self.names)

    @property
    def numbers_stored(self) -> int:
        """About how many numbers a link or a file needs for them."""
        count = self.size * (5 if self.given_distances is None else self.size)
        if self.outlines is not None:
            count += self.outlines.vertices.size
        return count + (0 if self.given_surveys is None else self.given_surveys.found.size)

    @property
    def surveys(self) -> "pandas.DataFrame | None":
        """Years down and patches across: 1, 0, or NaN for not surveyed. None without surveys."""
        return None if self.given_surveys is None else self.given_surveys.frame(self.names)

    @property
    def length_unit(self) -> str:
        """The unit of `distances` and `places`: "m", "km", or "" if unknown. Degrees give "m"."""
        return "m" if self.units == DEGREES else self.units

    @cached_property
    def distances(self) -> Array:
        """The distances between all pairs, shaped (size, size).

        Degrees give metres: on the ellipsoid if `crs` is known, and otherwise on a sphere.
        """
        if self.given_distances is not None:
            return self.given_distances
        assert self.positions is not None
        if self.units != DEGREES:
            distances = straight_lines(self.positions)
        else:
            distances = (ground_distances if self.crs else great_circles)(self.positions)
        distances.flags.writeable = False
        return distances

    @cached_property
    def places(self) -> Array:
        """Where to draw each patch, shaped (size, 2), in the unit of `distances`."""
        if self.positions is None:
            return arranged(self.distances)
        return self.on_map(self.positions)

    def on_map(self, points: Array) -> Array:
        """Convert `points` from the coordinates of `positions` to those of `places`."""
        if self.positions is None or self.units != DEGREES:
            return points
        return projected(points, around=self.positions)

    @cached_property
    def spacing(self) -> float:
        """The median distance to a patch's nearest neighbour, ignoring zeros; 1 without any."""
        nearest = np.where(self.distances > 0, self.distances, np.inf).min(axis=1)
        reached = nearest[np.isfinite(nearest)]
        return float(np.median(reached)) if len(reached) else 1.0

    def kernel(self, distance: float) -> Array:
        """Return the dispersal kernel exp(-d / distance) for each pair, with a zero diagonal."""
        with np.errstate(over="ignore", under="ignore"):
            weights = np.exp(self.distances / -checked_distance(distance))
        weights[weights < NEGLIGIBLE] = 0
        np.fill_diagonal(weights, 0)
        return weights

    def network(self, distance: float) -> Network:
        """Return the patches as a `Network`, with migration rates of exp(-d / distance)."""
        network = Network.from_rates(self.kernel(distance), self.names)
        return network.placed(self.places, self.areas)

    def kept(self, removed: Any = ()) -> np.ndarray:
        """For each patch, whether it is left once those named in `removed` are gone."""
        gone = {removed} if isinstance(removed, str) else set(map(str, removed))
        for name in sorted(gone - set(self.names))[:1]:
            raise InputError(f"No patch is called {quoted(name)}, so it cannot be removed.")
        return np.array([name not in gone for name in self.names])

    def landscape_matrix(self, distance: float, removed: Any = ()) -> Array:
        """A_i A_j exp(-d_ij / distance), with zeros on the diagonal and for `removed` patches."""
        areas = self.areas * self.kept(removed)
        return self.kernel(distance) * np.outer(areas, areas)

    def capacity(self, distance: float, removed: Any = ()) -> capacity.Capacity:
        """The metapopulation capacity as `value`, and each patch's part of it as `shares`."""
        return capacity.capacity_of(self.landscape_matrix(distance, removed))

    def equilibrium(self, distance: float, threshold: float, removed: Any = ()) -> Array:
        """Each patch's occupancy in Hanski & Ovaskainen's deterministic model at e/c = `threshold`.

        It is zero everywhere unless the capacity is above `threshold`.
        """
        if not 0 < threshold < math.inf:
            raise InputError(f"threshold must be a number above 0, not {quoted(threshold)}.")
        if self.capacity(distance, removed).value <= threshold:
            return np.zeros(self.size)
        return capacity.equilibrium_of(self.landscape_matrix(distance, removed), threshold)


def metapopulation_capacity(patches: Any, distance: float, removed: Any = ()) -> float:
    """How well a landscape can hold a metapopulation (Hanski & Ovaskainen 2000).

    It is the leading eigenvalue of M_ij = A_i A_j exp(-d_ij / distance), with a zero diagonal.
    Their deterministic model persists if it is above e/c. That threshold does not carry over to
    `IncidenceFunction`, whose runs can die out by chance at any capacity.

    Parameters
    ----------
    patches : Patches or dict
        From `read_patches`, or a dict of `positions`, shaped (patches, 2), and `areas`.
    distance : float
        The dispersal distance, in the unit of the positions; in metres if those are degrees.
    removed : iterable of str, optional
        The names of patches to leave out.

    Returns
    -------
    float
        In the square of the areas' unit. `patches.capacity(distance).shares` divides it among
        the patches.

    Examples
    --------
    >>> from metapop_core import metapopulation_capacity
    >>> pair = {"positions": [(0, 0), (100, 0)], "areas": [2, 3]}
    >>> round(metapopulation_capacity(pair, distance=100), 4)  # 2 × 3 / e
    2.2073
    """
    return Patches.given(patches).capacity(distance, removed).value
