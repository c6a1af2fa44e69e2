"""Measures how much a map's projection stretches distances."""

from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.georeference import Transform, metres_per_degree

# The length of the test steps in metres: short beside the Earth, and long beside rounding errors.
_STEP = 100.0


def _projected_part(crs: dict[str, Any]) -> dict[str, Any]:
    """The projection in a PROJJSON system, without its heights or its shift to another datum."""
    if crs["type"] == "BoundCRS":
        return _projected_part(crs["source_crs"])
    if crs["type"] == "CompoundCRS":
        return _projected_part(crs["components"][0])
    return crs


def principal_scales(crs: Any, transform: Transform, shape: tuple[int, int]) -> Array:
    """Return the least and greatest ratio of a distance on the map to that on the ground.

    They are the axes of Tissot's indicatrix. The result has a row with the two for each of 5 x 5
    cells across the map, except those that lie off the Earth. `crs` is a projected rasterio CRS.
    """
    import rasterio.warp
    from rasterio._err import CPLE_BaseError
    from rasterio.crs import CRS

    a, _, left, _, e, top = transform
    step = _STEP / crs.linear_units_factor[1]
    scales: list[float] = []
    with rasterio.Env():
        try:
            # Going to the projection's own longitude and latitude needs no grid of datum shifts.
            projected = _projected_part(crs.to_dict(projjson=True))
            source = CRS.from_dict(projected)
            target = CRS.from_dict({"type": "GeographicCRS", **projected["base_crs"]})
            to_degrees = np.degrees(target.units_factor[1])
        except (CPLE_BaseError, KeyError, ValueError):
            return np.empty((0, 2))
        for y in top + e * np.linspace(0.5, shape[0] - 0.5, 5):
            for x in left + a * np.linspace(0.5, shape[1] - 0.5, 5):
                try:
                    angles = rasterio.warp.transform(
                        source, target, [x, x + step, x], [y, y, y + step]
                    )
                except (CPLE_BaseError, SystemError):
                    continue  # The corners of a world map lie off the Earth.
                scales += _scales_at(*(to_degrees * np.array(angles)))
    return np.reshape(scales, (-1, 2))


def _scales_at(longitudes: Array, latitudes: Array) -> list[float]:
    """The two principal scales, from a point and the ends of its test steps along x and y."""
    # Within a degree of a pole, longitude changes too quickly for a straight step.
    if not (np.isfinite(longitudes).all() and (np.abs(latitudes) < 89).all()):
        return []
    northwards, eastwards = metres_per_degree(latitudes[0])
    east = ((longitudes[1:] - longitudes[0] + 180) % 360 - 180) * eastwards
    north = (latitudes[1:] - latitudes[0]) * northwards
    on_ground = np.linalg.svd([east, north], compute_uv=False)
    return (_STEP / on_ground).tolist() if on_ground.min() > 0 else []
