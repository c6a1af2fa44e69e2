"""Measures shapes in true metres, whatever their coordinate system.

Patches keep a projection's own coordinates, in metres, where it is true to scale. Any other
coordinates become longitude and latitude, and are measured on the ellipsoid.
"""

import re
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.io.maps.georeference import crs_of
from metapop_core.io.patches.features import Shapes
from metapop_core.numerics.jit import Array
from metapop_core.space.patches.distances import ground_lengths, middle_of
from metapop_core.space.patches.patches import DEGREES

WGS_84 = "EPSG:4326"
# It names no datum, so PROJ shifts none, and needs no grid from a file or the network.
_LONLAT = "+proj=longlat +ellps=WGS84"
# A projection counts as true to scale within this share, as UTM is within its zone.
_SCALE_TOLERANCE = 0.001
# The distances between edges take a time in proportion to patches times vertices. At worst, as
# for one ring within another, a pair takes the product of its two counts of vertices.
_MOST_EDGE_WORK = 200_000_000
_MOST_VERTEX_PAIRS = 400_000_000


def system_of(text: str) -> Any:
    """The rasterio CRS for a code such as "EPSG:3067" or for WKT; None if unreadable or unsafe."""
    import rasterio

    if not re.fullmatch(r"(EPSG|ESRI):[0-9]{1,7}", text):
        return crs_of(text)
    try:
        with rasterio.Env():
            return rasterio.crs.CRS.from_authority(*text.split(":"))
    except ValueError:
        return None


def shortest_text(system: Any) -> str:
    """The system's code if it has one, and otherwise its WKT."""
    import rasterio

    with rasterio.Env():
        # From 90 on, the definitions are equivalent and the names nearly the same.
        code = system.to_epsg(confidence_threshold=90)
        return f"EPSG:{code}" if code else " ".join(system.to_wkt().split())


def name_of(system: Any) -> str:
    """The name by which a GIS shows the system."""
    found = re.search(r'"([^"]*)"', system.to_wkt())
    return found[1] if found else ""


def metres_per_unit(system: Any) -> float | None:
    """The length of the unit of a system that is not in degrees; None if it names none."""
    import rasterio

    try:
        with rasterio.Env():
            name, factor = system.units_factor
    except ValueError:
        return None
    is_known = not system.is_geographic and 1e-6 < factor < 1e6 and name.lower() != "unknown"
    return float(factor) if is_known else None


def _transformed(points: Array, source: Any, target: Any) -> Array:
    import rasterio.warp
    from rasterio._err import CPLE_BaseError

    try:
        with rasterio.Env():
            moved = np.column_stack(rasterio.warp.transform(source, target, *points.T))
        if np.isfinite(moved).all():
            return moved
    except (CPLE_BaseError, ValueError, rasterio.errors.RasterioError):
        pass
    raise InputError(
        "The coordinates lie outside their coordinate system, or it is none for the Earth. "
        "Assign the right one in your GIS."
    )


def to_lonlat(points: Array, system: Any) -> Array:
    """Convert points from `system` to degrees of longitude and latitude."""
    return _transformed(points, system, _LONLAT)


def to_original(points: Array, units: str, system: Any) -> Array:
    """Convert the coordinates of patches, which are in `units`, back to those of `system`."""
    if units == DEGREES:
        return _transformed(points, _LONLAT, system)
    return points / (metres_per_unit(system) or 1.0) if units == "m" else points


def scale_error(points: Array, system: Any, metres: float) -> float:
    """The greatest share by which a length at any of `points` differs from that on the ground.

    `metres` is the length of the unit of the projected `system`.
    """
    here = to_lonlat(points, system)
    errors = []
    for angle in np.radians([0, 45, 90, 135]):
        step = 10 / metres * np.array([np.cos(angle), np.sin(angle)])
        on_ground = ground_lengths(here, to_lonlat(points + step, system))
        errors.append(np.abs(10 / np.maximum(on_ground, 1e-9) - 1).max())
    return float(max(errors))


def is_true_to_scale(error: float) -> bool:
    """Whether a `scale_error` is small enough to measure in the projection itself."""
    return error <= _SCALE_TOLERANCE


class Ground:
    """The areas, centres and gaps of points and polygons, in degrees or in lengths.

    Degrees are measured in Lambert's equal-area projection about the middle of the shapes.
    """

    def __init__(self, shapes: Shapes, *, in_degrees: bool) -> None:
        import shapely

        self._shapes = shapes
        self._flat = shapes
        self._plane = None
        self.is_polygon = shapely.get_dimensions(shapes) == 2
        if in_degrees and self.is_polygon.any():
            longitude, latitude = middle_of(shapely.get_coordinates(shapes))
            self._plane = f"+proj=laea +lon_0={longitude:.4f} +lat_0={latitude:.4f} +ellps=WGS84"
            self._flat = shapely.transform(
                shapes, lambda it: _transformed(it, _LONLAT, self._plane)
            )

    def areas(self) -> Array:
        """Each shape's area without its holes, in square metres for degrees; 0 for a point."""
        import shapely

        return shapely.area(self._flat)

    def centres(self) -> Array:
        """Each shape's centroid, shaped (shapes, 2), in the coordinates of the shapes."""
        import shapely

        centres = shapely.get_coordinates(shapely.centroid(self._flat))
        if self._plane:
            centres = _transformed(centres, self._plane, _LONLAT)
        centres[~self.is_polygon] = shapely.get_coordinates(self._shapes[~self.is_polygon])
        return centres

    def gaps(self) -> Array:
        """The shortest distance between the edges of each pair; 0 where they touch or overlap."""
        import shapely

        count = len(self._flat)
        sizes = shapely.get_num_coordinates(self._flat)
        most_pairs = np.sort(sizes)[-2:].prod(dtype=float)
        if count * float(sizes.sum()) > _MOST_EDGE_WORK or most_pairs > _MOST_VERTEX_PAIRS:
            raise InputError(
                f"{count:,} outlines with {sizes.sum():,} vertices are too detailed to measure "
                "between their edges. Simplify them in your GIS, or measure between centres."
            )
        # A prepared shape has an index of its edges. The larger of each pair gets it.
        order = np.argsort(-sizes, kind="stable")
        gaps = np.zeros((count, count))
        for rank, at in enumerate(order[:-1]):
            budget.check()
            others = order[rank + 1 :]
            shapely.prepare(self._flat[at])
            lines = shapely.shortest_line(self._flat[at], self._flat[others])
            lengths = self._lengths(shapely.get_coordinates(lines))
            lengths[shapely.intersects(self._flat[at], self._flat[others])] = 0
            shapely.destroy_prepared(self._flat[at])
            gaps[at, others] = gaps[others, at] = lengths
        return gaps

    def _lengths(self, ends: Array) -> Array:
        """The lengths of lines in the plane, whose starts and ends alternate in `ends`."""
        if self._plane is None:
            return np.hypot(*(ends[::2] - ends[1::2]).T)
        degrees = _transformed(ends, self._plane, _LONLAT)
        return ground_lengths(degrees[::2], degrees[1::2])
