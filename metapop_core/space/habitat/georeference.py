"""Works out where the cells of an `xarray.DataArray` lie, and how large they are.

Its coordinates take precedence over its attrs, which go stale when the array is sliced.
"""

import math
import re
from typing import Any, TypeAlias

import numpy as np

from metapop_core.errors import InputError

Transform: TypeAlias = tuple[float, float, float, float, float, float]

UNITS = ("m", "ft", "map units", "cells")
# The transform of a map without coordinates: a cell's centre is at x = column, y = row.
BY_NUMBER: Transform = (1.0, 0.0, -0.5, 0.0, 1.0, -0.5)
_LONGITUDES = ("lon", "long", "longitude")
# The ellipsoid of WGS 84: its radius at the equator in metres, and its eccentricity squared.
_RADIUS = 6_378_137.0
_ECCENTRICITY = 0.00669437999014


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Return the metres in a degree northwards and eastwards, at this `latitude` in degrees."""
    angle = math.radians(latitude)
    shrinking = 1 - _ECCENTRICITY * math.sin(angle) ** 2
    across = math.radians(_RADIUS) / math.sqrt(shrinking)
    return across * (1 - _ECCENTRICITY) / shrinking, across * math.cos(angle)


def degrees_per_unit(crs: str) -> float:
    """Return the degrees in one unit of a geographic system given as WKT: 0.9 for grads.

    It is 1 for degrees, and for any other kind of system.
    """
    # The unit of the axes is the last angle named, before any system of heights.
    horizontal = re.split(r"VERT_CS|VERTCRS", crs)[0]
    radians = re.findall(
        r'(?<!LENGTH)UNIT\["[^"]*",\s*([0-9]+\.?[0-9]*(?:[eE]-?[0-9]+)?)', horizontal
    )
    if not radians or "GEOG" not in crs or re.search(r"PROJCR?S", crs):
        return 1.0
    return float(f"{math.degrees(float(radians[-1])):.9g}") or 1.0


def is_rotated(transform: Transform, shape: tuple[int, int]) -> bool:
    """Whether a map is rotated or sheared by over a hundredth of a cell from edge to edge."""
    a, b, _, d, e, _ = transform
    return abs(b) * shape[0] > 0.01 * abs(a) or abs(d) * shape[1] > 0.01 * abs(e)


def is_in_degrees(units: str, cell_height: float, step: float) -> bool:
    """Whether y is a latitude, judged by the cell's height in metres per `step` of y."""
    return units == "m" and cell_height > 10_000 * abs(step)


def _is_longitude(coordinate: Any) -> bool:
    """Whether a coordinate is a longitude, by its name or by its CF attributes."""
    name = str(coordinate.attrs.get("standard_name", coordinate.name)).lower()
    has_unit = re.fullmatch(r"degrees?_?(east|e)", str(coordinate.attrs.get("units")).lower())
    return bool(has_unit) or name in _LONGITUDES or str(coordinate.name).lower() in _LONGITUDES


def upright(grid: Any) -> Any:
    """Return `grid` with y as its first axis, dropping a band axis of length 1."""
    if grid.ndim == 3 and grid.shape[0] == 1:
        grid = grid[0]
    if grid.ndim == 2 and str(grid.dims[0]).lower() in ("x", *_LONGITUDES):
        return grid.transpose()
    return grid


def _along(grid: Any, axis: int, stated: tuple[float, float] | None) -> tuple[float, float]:
    """Return the cell spacing and the first edge along `axis`; `stated`, if that fits."""
    name = grid.dims[axis]
    if grid[name].dtype.kind not in "iuf":
        raise InputError(f"The map's coordinates along {name} must be numbers.")
    centres = np.asarray(grid[name].values, dtype=float)
    count = len(centres)
    if not count:
        raise InputError("The map has no cells.")
    rounding = np.abs(np.spacing(grid[name].values)).max() if grid[name].dtype.kind == "f" else 0

    def fits(step: float, edge: float, share: float) -> bool:
        gaps = np.abs(edge + step * (np.arange(count) + 0.5) - centres)
        return bool(step and gaps.max() <= share * abs(step) + 2 * rounding)

    if stated and fits(*stated, share=1e-6):
        return stated
    step = stated[0] if stated else 1.0
    if count > 1:
        step = float(centres[-1] - centres[0]) / (count - 1)
    edge = float(centres[0]) - step / 2
    if not fits(step, edge, share=0.01):
        raise InputError(f"The map's coordinates along {name} are not evenly spaced.")
    return step, edge


def _crs_of(grid: Any) -> str:
    """Return the coordinate system as WKT, or "". rioxarray keeps it on a special coordinate."""
    kept = (each.attrs.get("crs_wkt") for each in grid.coords.values())
    crs = next(filter(None, kept), None) or grid.attrs.get("crs") or ""
    text = crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs)
    if code := re.fullmatch(r"(?i)epsg:(\d{4,6})", text):
        from rasterio.crs import CRS

        text = CRS.from_epsg(int(code[1])).to_wkt()
    return re.sub(r"\s*\n\s*", "", text) if "[" in text else ""


def _units_of(crs: str) -> str:
    """Return the unit of a coordinate system's axes, which is the last one that its WKT names."""
    names = re.findall(r'UNIT\["([^"]*)"', crs)
    unit = names[-1].lower() if names else ""
    if unit.startswith("degree") or degrees_per_unit(crs) != 1:
        return "degrees"
    if unit in ("metre", "meter"):
        return "m"
    return "ft" if "foot" in unit else "map units"


def placement_of(grid: Any) -> dict[str, Any]:
    """The transform, crs, units and cell_size of an `upright` DataArray."""
    if grid.ndim != 2 or not all(name in grid.coords for name in grid.dims):
        return {"units": "cells"}
    attrs = grid.attrs
    old = [float(each) for each in attrs.get("transform", ())][:6]
    a, c = _along(grid, axis=1, stated=(old[0], old[2]) if len(old) == 6 else None)
    e, f = _along(grid, axis=0, stated=(old[4], old[5]) if len(old) == 6 else None)
    crs = _crs_of(grid)
    # In an array from other software, "units" describes the values and not the coordinates.
    is_ours = len(old) == 6 and "cell_size" in attrs and attrs.get("units") in UNITS
    if is_ours:
        units = attrs["units"]
        height, width = map(float, attrs["cell_size"])
        cell_size = (height * abs(e / old[4]), width * abs(a / old[0]))
    else:
        units = "degrees" if _is_longitude(grid[grid.dims[1]]) else _units_of(crs)
        cell_size = (abs(e), abs(a))
    if units == "degrees" or is_in_degrees(units, cell_size[0], e):
        degrees = degrees_per_unit(crs)
        middle = degrees * (f + e * grid.shape[0] / 2)
        north, east = (degrees * each for each in metres_per_degree(middle))
        # A slice has a middle latitude of its own.
        if not math.isclose(cell_size[1], east * abs(a), rel_tol=1e-3):
            cell_size = (north * abs(e), east * abs(a))
        units = "m"
    transform = (a, 0.0, c, 0.0, e, f)
    return {"transform": transform, "crs": crs, "units": units, "cell_size": cell_size}
