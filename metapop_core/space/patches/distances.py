"""Distances between patches, and the positions in a plane at which to draw them."""

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array

_EARTH_RADIUS = 6_371_008.8  # the mean, in metres
# The ellipsoid WGS 84: its radius in metres, and the square of its eccentricity.
_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def straight_lines(points: Array) -> Array:
    """The distances between all `points`, which are shaped (count, dimensions)."""
    return np.sqrt(sum(np.square(np.subtract.outer(along, along)) for along in points.T))


def _on_unit_sphere(degrees: Array) -> Array:
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def great_circles(degrees: Array) -> Array:
    """Metres between all pairs of (longitude, latitude), on a sphere."""
    chords = straight_lines(_on_unit_sphere(degrees))
    return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1))


def _on_ellipsoid(degrees: Array) -> Array:
    """Earth-centred coordinates in metres."""
    normals = _on_unit_sphere(degrees)
    radii = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * normals[:, 2:] ** 2)
    return radii * normals * (1, 1, 1 - _ECCENTRICITY_SQUARED)


def _arcs(chords: Array) -> Array:
    # Within 1,000 km a chord is so near its arc that the mean radius serves for any curvature.
    return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * _EARTH_RADIUS), 1))


def ground_distances(degrees: Array) -> Array:
    """Metres between all pairs of (longitude, latitude), on the ellipsoid WGS 84."""
    return _arcs(straight_lines(_on_ellipsoid(degrees)))


def ground_lengths(starts: Array, ends: Array) -> Array:
    """Metres from each (longitude, latitude) in `starts` to the same row of `ends`, on WGS 84."""
    return _arcs(np.linalg.norm(_on_ellipsoid(starts) - _on_ellipsoid(ends), axis=1))


def _middle_in_radians(degrees: Array) -> tuple[float, float]:
    x, y, z = _on_unit_sphere(degrees).mean(axis=0)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def middle_of(degrees: Array) -> Array:
    """The mean (longitude, latitude), which is right across the 180th meridian too."""
    return np.degrees(_middle_in_radians(degrees))


def projected(degrees: Array, around: Array) -> Array:
    """Project (longitude, latitude) pairs to metres east and north of the middle of `around`.

    The projection is the azimuthal equidistant one.
    """
    points = _on_unit_sphere(degrees)
    longitude, latitude = _middle_in_radians(around)
    up = _on_unit_sphere(np.degrees([[longitude, latitude]]))[0]
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    flat = np.column_stack([points @ east, points @ np.cross(up, east)])
    sines = np.hypot(*flat.T)
    angles = np.arctan2(sines, points @ up)
    return _EARTH_RADIUS * flat * (angles / np.maximum(sines, 1e-300))[:, None]


def arranged(distances: Array) -> Array:
    """Return points in a plane about these `distances` apart, by multidimensional scaling."""
    from scipy.linalg import eigh

    count = len(distances)
    budget.expect(1e-10 * count**3)
    if np.isinf(distances).any():
        from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

        # A pair without a distance is drawn as far apart as the way through other patches.
        distances = shortest_path(csgraph_from_dense(distances, null_value=np.inf), directed=False)
        is_joined = np.isfinite(distances)
        distances = np.where(is_joined, distances, 1.5 * distances[is_joined].max() or 1)
    squares = np.square(distances)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = eigh(-squares / 2, subset_by_index=(count - 2, count - 1))
    points = vectors[:, ::-1] * np.sqrt(np.maximum(values[::-1], 0))
    # An eigenvector's sign is arbitrary, and the picture should not be.
    return points * np.where(points[0] > 0, -1, 1)
