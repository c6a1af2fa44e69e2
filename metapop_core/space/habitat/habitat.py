"""A map of habitat: the quality of each cell, which cells are sea, and where they all lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from metapop_core.errors import InputError, quoted
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space.habitat.georeference import (
    BY_NUMBER,
    UNITS,
    Transform,
    is_in_degrees,
    placement_of,
    upright,
)
from metapop_core.wording import counted

_LARGEST_VALUE = 1e15
# A cell with less than this is sea, since products of its reciprocal would overflow.
_LEAST_VALUE = 1e-100
_LONGEST_CRS = 20_000


@dataclass(frozen=True, eq=False)
class Habitat:
    """A map of habitat quality, as held by `model.habitat`. Make one with `Habitat.of`.

    Attributes
    ----------
    values : ndarray, shape (rows, columns) or (patches,)
        Read-only, and 0 in the sea.
    transform : (a, b, c, d, e, f)
        The corner of a cell lies at x = a · column + c, y = e · row + f.
    crs : str
        The coordinate system as WKT, or empty if it is unknown.
    units : {"m", "ft", "map units", "cells"}
        Of `cell_size` and of distances. A map in "cells" lies nowhere in particular.
    cell_size : (dy, dx)
    """

    values: Array = field(repr=False)
    transform: Transform = BY_NUMBER
    crs: str = ""
    units: str = "cells"
    cell_size: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, source: Any) -> "Habitat":
        """Make a map from an array, an `xarray.DataArray` or a dict from `plain`.

        Cells with NaN or 0 are sea.
        """
        if isinstance(source, Habitat):
            return source
        if hasattr(source, "data_vars"):
            source = _only_grid(source)
        if isinstance(source, Mapping):
            return _from_table(source)
        if hasattr(source, "coords") and hasattr(source, "dims"):
            source = upright(source)
            missing = source.attrs.get("_FillValue", source.attrs.get("nodata", math.nan))
            values = np.where(source.values == missing, np.nan, source.values)
            return _from_table({"values": values, **placement_of(source)})
        return cls(_checked_values(source))

    def plain(self) -> dict[str, Any]:
        """Return the map as a dict of numbers, text and lists, for a file. `of` reverses this."""
        return {
            "units": self.units,
            "cell_size": list(self.cell_size),
            "transform": list(self.transform),
            "crs": self.crs,
            "values": self.values.tolist(),
        }

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def size(self) -> int:
        return self.values.size

    # Land and sea

    @cached_property
    def land(self) -> np.ndarray:
        """Whether each cell is habitat."""
        return self.values > 0

    @cached_property
    def patches(self) -> Indices:
        """The indices of the land cells in the flattened map."""
        return np.flatnonzero(self.land)

    @property
    def has_sea(self) -> bool:
        return len(self.patches) < self.size

    @cached_property
    def places(self) -> Indices:
        """For each cell of the flattened map, its index in `patches`; -1 in the sea."""
        places = np.full(self.size, -1)
        places[self.patches] = np.arange(len(self.patches))
        return places

    @cached_property
    def quality(self) -> Array:
        """The quality h of each land cell: its value divided by the mean value on land."""
        values = self.packed(self.values)
        return values / values.mean()

    @cached_property
    def high_quality(self) -> float:
        """The 98th percentile of `quality`, but at least 1. It sets the top of colour scales."""
        return max(float(np.quantile(self.quality, 0.98)), 1.0)

    @cached_property
    def window(self) -> tuple[slice, ...]:
        """The slices of the smallest rectangle that holds all the land."""
        return tuple(slice(int(each.min()), int(each.max()) + 1) for each in np.nonzero(self.land))

    @cached_property
    def central_patches(self) -> tuple[int, ...]:
        """The cell of habitat nearest the middle of `window`, and the one nearest to that."""
        middle = [each.start + (each.stop - each.start) // 2 for each in self.window]
        first = self.nearest(int(np.ravel_multi_index(middle, self.shape)))[0]
        return tuple(self.nearest(first)[:2].tolist())

    def nearest(self, cell: int) -> Indices:
        """`patches` in order of their distance in cells from `cell`."""
        axes = np.unravel_index(self.patches, self.shape)
        centre = np.unravel_index(cell, self.shape)
        squared = sum((axis - at) ** 2 for axis, at in zip(axes, centre, strict=True))
        return self.patches[np.argsort(squared, kind="stable")]

    def packed(self, values: Array) -> Array:
        """Drop the sea from `values`, shaped (..., *shape), to give (..., land cells)."""
        leading = values.shape[: values.ndim - self.values.ndim]
        return values.reshape(*leading, self.size).take(self.patches, axis=-1)

    def unpacked(self, values: Array) -> Array:
        """The reverse of `packed`, with 0 in the sea."""
        cells = np.zeros((*values.shape[:-1], self.size))
        cells[..., self.patches] = values
        return cells.reshape(*values.shape[:-1], *self.shape)

    def with_sea_filled(self, values: Array, low: float, high: float) -> Array:
        """Return a parameter's `values`, one for each cell, with usable numbers in the sea.

        The sea's values have no effect, but must lie from `low` to `high` like all others. Those
        that do not, such as NaN, become the median of the others on land.
        """
        is_usable = (low <= values) & (values <= high)
        on_land = values[is_usable & self.land]
        filling = np.median(on_land) if len(on_land) else low
        return np.where(is_usable | self.land, values, filling)

    def remark_on_start(self, start: Any) -> str:
        """Return a remark if a `start` puts its population in the sea by mistake, or else "".

        `start` is shaped (..., *shape). One that fills all the land is meant to cover everything.
        """
        values = upright(start) if hasattr(start, "coords") else start
        is_occupied = np.asarray(values, float).reshape(-1, *self.shape) > 0
        for variable in is_occupied:
            in_sea = int(np.count_nonzero(variable & ~self.land))
            on_land = int(np.count_nonzero(variable & self.land))
            if in_sea and on_land < len(self.patches):
                remark = (
                    "The start has a population in the sea, where it is dropped: "
                    f"{in_sea:,} of its {counted(in_sea + on_land, 'occupied cell')}."
                )
                subject = "The run" if len(is_occupied) == 1 else "That variable"
                return remark if on_land else f"{remark} {subject} starts with nobody."
        return ""

    # Coordinates

    @property
    def is_placed(self) -> bool:
        """Whether it has coordinates other than the numbers of its rows and columns."""
        return self.units != "cells" and self.values.ndim == 2

    @property
    def in_degrees(self) -> bool:
        """Whether its coordinates are longitude and latitude."""
        return is_in_degrees(self.units, self.cell_size[0], self.transform[4])

    def coordinates(self, rows: Any, columns: Any) -> tuple[Array, Array]:
        """The x of the middles of these `columns`, and the y of these `rows`."""
        a, _, c, _, e, f = self.transform
        return c + a * (np.asarray(columns) + 0.5), f + e * (np.asarray(rows) + 0.5)

    def cell_at(self, x: float, y: float) -> int:
        """Return the flat index of the cell at, or nearest to, the map coordinates `x` and `y`."""
        a, _, c, _, e, f = self.transform
        row = np.clip((y - f) / e, 0, self.shape[0] - 1)
        column = np.clip((x - c) / a, 0, self.shape[1] - 1)
        return int(row) * self.shape[1] + int(column)

    def check_lies_under(self, what: str, grid: Any) -> None:
        """Raise `InputError` if `grid`, a DataArray of this shape, covers a different area.

        `what` names the grid in the message.
        """
        placement = placement_of(grid)
        if not self.is_placed or placement["units"] == "cells":
            return
        rows, columns = self.shape
        ours, theirs = (
            np.array([c, c + a * columns, f + e * rows, f])
            for a, _, c, _, e, f in (self.transform, placement["transform"])
        )
        cell = np.abs(np.repeat([self.transform[0], self.transform[4]], 2))
        if (np.abs(ours - theirs) > cell / 2).any():
            span = "x from {:,.10g} to {:,.10g} and y from {:,.10g} to {:,.10g}"
            raise InputError(
                f"{what} does not lie on the map: it covers {span.format(*theirs)}, but the map "
                f"{span.format(*ours)}."
            )

    def _placement(self) -> tuple[Any, ...]:
        return (self.transform, self.crs, self.units, self.cell_size)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Habitat)
            and self._placement() == other._placement()
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((self.shape, self._placement()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Leave the cached properties out of the pickle.
        return Habitat, (self.values, *self._placement())

    def __repr__(self) -> str:
        return f"<map of {sides_text(self.shape)} cells, {len(self.patches):,} of them habitat>"


def sides_text(shape: tuple[int, ...]) -> str:
    """Format a shape for messages, such as "2 x 21"."""
    return " x ".join(map(str, shape))


def _only_grid(dataset: Any) -> Any:
    """The one variable of an `xarray.Dataset` that can be a map."""
    names = [name for name, each in dataset.data_vars.items() if upright(each).ndim == 2]
    if len(names) != 1:
        listed = ", ".join(quoted(name) for name in list(dataset.data_vars)[:10])
        raise InputError(f"habitat must be one variable with two axes. The dataset has {listed}.")
    return dataset[names[0]]


def _checked_values(source: Any) -> Array:
    wanted = "habitat must be a map from read_map, or an array of numbers with one or two axes"
    try:
        if isinstance(source, np.ndarray) and np.iscomplexobj(source):
            raise TypeError
        values = np.array(source, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{wanted}, not {quoted(source)}.") from None
    if values.ndim not in (1, 2):
        raise InputError(f"{wanted}, not {quoted(source) if not values.ndim else values.ndim}.")
    values[np.isnan(values) | np.ma.getmask(source)] = 0
    is_wrong = (values < 0) | (values > _LARGEST_VALUE)
    if is_wrong.any():
        place = tuple(np.argwhere(is_wrong)[0].tolist())
        raise InputError(
            f"habitat must be from 0 to {_LARGEST_VALUE:g}, or NaN for sea, but is "
            f"{values[place]:g} at {place}."
        )
    values[values < _LEAST_VALUE] = 0
    if not values.any():
        raise InputError("The map has no habitat: every cell is 0 or missing.")
    values.flags.writeable = False
    return values


def _numbers(table: Mapping[str, Any], name: str, default: tuple[float, ...]) -> Any:
    given = table.get(name, default)
    is_list = isinstance(given, list | tuple) and len(given) == len(default)
    if not (is_list and all(isinstance(x, int | float) and abs(x) < 1e15 for x in given)):
        raise InputError(f"The habitat's {name} must be {len(default)} numbers.")
    return tuple(map(float, given))


def _from_table(table: Mapping[str, Any]) -> Habitat:
    if others := table.keys() - {"values", "transform", "crs", "units", "cell_size"}:
        raise InputError(f"A habitat has no entry {quoted(min(map(str, others)))}.")
    transform = _numbers(table, "transform", BY_NUMBER)
    a, b, _, d, e, _ = transform
    if b or d or min(abs(a), abs(e)) < 1e-12:
        raise InputError("The habitat's cells must have a size, and lie along the axes x and y.")
    cell_size = _numbers(table, "cell_size", (abs(e), abs(a)))
    if min(cell_size) < 1e-12:
        raise InputError("The habitat's cell_size must be above 0.")
    units = table.get("units", "map units" if "transform" in table else "cells")
    if units not in UNITS:
        raise InputError(f"The habitat's units are one of {', '.join(UNITS)}, not {quoted(units)}.")
    crs = table.get("crs", "")
    if not isinstance(crs, str) or len(crs) > _LONGEST_CRS or not crs.isprintable():
        raise InputError(f"The habitat's crs must be a line of up to {_LONGEST_CRS:,} characters.")
    return Habitat(
        _checked_values(table.get("values")),
        transform=transform,
        crs=crs,
        units=units,
        cell_size=cell_size,
    )
