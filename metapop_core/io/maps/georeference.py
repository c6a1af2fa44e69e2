"""Where a map's cells lie, and how large they are on the ground."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.io.maps.distortion import principal_scales
from metapop_core.io.maps.raster import Raster
from metapop_core.io.parsed import Answers, Picker, Question
from metapop_core.space.habitat.georeference import (
    Transform,
    degrees_per_unit,
    is_rotated,
    metres_per_degree,
)

_UNITS = {"map units": "unknown", "m": "metres", "ft": "feet", "degrees": "degrees"}
_LONGEST_WKT = 20_000
# Distances on a map may be off by this share without a remark. More is allowed in one direction,
# since an equal-area projection makes up for it in the other.
_TOLERATED_ERROR = 0.05
_TOLERATED_IN_ONE_DIRECTION = 0.12


@dataclass(frozen=True)
class Georeference:
    """The position, cell size and coordinate system of a map.

    North is at the top and west at the left, unless `units` is "cells", which means that the file
    has no coordinates.
    """

    transform: Transform
    cell_size: tuple[float, float]  # (dy, dx), in `units`
    units: str
    crs: str | None = None
    flipped: tuple[int, ...] = ()  # the axes that the file stores the other way round


def crs_of(wkt: str) -> Any:
    """Parse WKT as a rasterio CRS, or return None if it is unreadable or unsafe.

    Only WKT is accepted, since other notations can name files or network addresses.
    """
    import rasterio

    if len(wkt) > _LONGEST_WKT or not re.match(r"\s*[A-Z_]+\[", wkt):
        return None
    # PROJ strings inside WKT may name files of definitions or grids.
    if re.search(r"(?i)(init|file|model)\s*=|grids\s*=(?!@null\s)|PARAMETERFILE", wkt):
        return None
    try:
        with rasterio.Env():
            return rasterio.crs.CRS.from_wkt(wkt)
    except ValueError:
        return None


def reversed_axes(raster: Raster) -> tuple[int, ...]:
    """The axes to reverse so that north is up and west is left. Each is noted on `raster`."""
    if raster.transform is None:
        return ()
    axes = []
    if raster.transform[4] > 0:
        axes.append(0)
        raster.notes.append("turned so that north is up")
    if raster.transform[0] < 0:
        axes.append(1)
        raster.notes.append("turned so that west is left")
    return tuple(axes)


def _upright(raster: Raster, transform: Transform) -> Transform:
    """The transform once north is up and west is left. A rotated or damaged one is refused."""
    a, b, c, d, e, f = transform
    rows, columns = raster.shape
    if not all(abs(each) < 1e15 for each in transform) or abs(a * e - b * d) < 1e-30:
        raise InputError("The map's coordinates are damaged: its cells have no usable size.")
    if is_rotated(transform, raster.shape):
        raise InputError(
            "The map is rotated or sheared: its rows do not run from west to east. Warp it so that "
            "north is up, as gdalwarp does."
        )
    if abs(a) < 1e-12 * abs(c) or abs(e) < 1e-12 * abs(f):
        raise InputError("The map's cells are too small to tell apart by their coordinates.")
    left = min(c, c + a * columns)
    top = max(f, f + e * rows)
    return (abs(a), 0.0, left, 0.0, -abs(e), top)


def _remark_on_distortion(raster: Raster, crs: Any, transform: Transform) -> None:
    scales = principal_scales(crs, transform, raster.shape)
    mean_scales = np.sqrt(scales.prod(axis=1))
    is_resized = (np.abs(mean_scales - 1) > _TOLERATED_ERROR).any()
    if is_resized or (np.abs(scales - 1) > _TOLERATED_IN_ONE_DIRECTION).any():
        ratios = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (scales.min(), scales.max())))
        raster.remarks.append(
            f"The map's projection {'stretches' if scales.max() > 1 else 'shrinks'} distances: on "
            f"it they are {ratios} times those on the ground. Its own units are used; a local "
            "projection, such as UTM, avoids that."
        )


def _stated_units(raster: Raster, transform: Transform) -> str | None:
    """The units of the raster's coordinate system, or None. An unreadable system is dropped."""
    crs = crs_of(raster.crs) if raster.crs else None
    if crs is None:
        if raster.crs:
            raster.remarks.append("The map's coordinate system cannot be read, and is left out.")
            raster.crs = None
        return None
    raster.crs = crs.to_wkt()  # on one line, however a .prj file laid it out
    if crs.is_geographic:
        return "degrees"
    if not crs.is_projected:
        return None
    _remark_on_distortion(raster, crs, transform)
    metres = crs.linear_units_factor[1]
    if math.isclose(metres, 0.3048, rel_tol=1e-4):
        return "ft"
    return "m" if metres == 1 else "map units"


def _asked_units(raster: Raster, answers: Answers, transform: Transform) -> str:
    """The units of a map whose file states none: as answered, or else the evident ones."""
    dx, _, left, _, minus_dy, top = transform
    bottom = top + raster.shape[0] * minus_dy
    could_be_degrees = -91 < bottom < top < 91 and -361 < left < left + raster.shape[1] * dx < 361
    options = {key: name for key, name in _UNITS.items() if key != "degrees" or could_be_degrees}
    units = answers.get("units")
    if units and units not in options:
        picker = Picker("units", "Units", options=options, is_needed=True)
        question = "The map's coordinates cannot be in these units."
        raise Question(question, (*raster.pickers, picker), raster.preview)
    if not units and could_be_degrees:
        if raster.is_in_degrees:
            units = "degrees"
        elif dx < 1 and (left, bottom) != (0, 0):
            raster.remarks.append(
                f"The map names no units. Its cells of {dx:.3g} look like degrees, but are taken "
                "as plain distances. Set the units to degrees to have them in metres."
            )
    units = units or "map units"
    raster.pickers.append(Picker("units", "Units", units, options=options))
    return units


def _size_in_metres(raster: Raster, transform: Transform, factor: int) -> tuple[float, float]:
    """The (dy, dx) of a coarsened cell of a map in degrees or grads, at its middle latitude."""
    degrees = degrees_per_unit(raster.crs or "")
    unit = "degrees" if degrees == 1 else f"units of {degrees:.4g}°"
    dx, _, _, _, minus_dy, top = (degrees * each for each in transform)
    bottom = top + raster.shape[0] * minus_dy
    middle = (top + bottom) / 2
    if top + minus_dy > 90 or bottom - minus_dy < -90 or abs(middle) >= 90:
        raise InputError(
            f"The map is said to be in {unit}, but its latitudes run from {bottom:g}° to {top:g}°."
        )
    northwards, eastwards = metres_per_degree(middle)
    size = (-minus_dy * factor * northwards, dx * factor * eastwards)
    remark = (
        f"The map is in {unit}. Its cells are taken as {size[1]:,.5g} m wide and {size[0]:,.5g} m "
        f"high, as at its middle latitude of {middle:.4g}°."
    )
    widths = [metres_per_degree(max(-90, min(90, each)))[1] for each in (top, bottom)]
    error = max(abs(width / eastwards - 1) for width in widths)
    if error > _TOLERATED_ERROR:
        remark += f" At its edge their width is off by {error:.0%}; a projected map avoids that."
    raster.remarks.append(remark)
    return size


def georeference_of(raster: Raster, answers: Answers, factor: int) -> Georeference:
    """The `Georeference` of `raster` once it is coarsened by `factor`.

    Notes, remarks and pickers are added to `raster`.
    """
    if raster.misplaced:
        raise InputError(raster.misplaced)
    size = float(factor)
    if raster.transform is None:
        # The first cell's centre is at (0, 0), and y counts the rows downwards.
        return Georeference(
            transform=(size, 0.0, -0.5, 0.0, size, -0.5), cell_size=(size, size), units="cells"
        )
    fine = _upright(raster, raster.transform)
    flipped = reversed_axes(raster)
    dx, _, left, _, minus_dy, top = fine
    transform = (dx * size, 0.0, left, 0.0, minus_dy * size, top)
    units = _stated_units(raster, fine) or _asked_units(raster, answers, fine)
    if units != "degrees":
        return Georeference(
            transform,
            cell_size=(-minus_dy * size, dx * size),
            units=units,
            crs=raster.crs,
            flipped=flipped,
        )
    crs = raster.crs
    if crs is None:
        from rasterio.crs import CRS

        crs = CRS.from_epsg(4326).to_wkt()
        raster.notes.append("longitude and latitude taken as WGS 84")
    return Georeference(
        transform,
        cell_size=_size_in_metres(raster, fine, factor),
        units="m",
        crs=crs,
        flipped=flipped,
    )
