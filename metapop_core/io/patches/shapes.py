"""Makes a layer's geometries fit to be patches: each a point, or valid polygons."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.io.patches.features import Shapes
from metapop_core.space.patches.outlines import Outlines, check_outline_size

# GEOS compares all edges whose bounding boxes overlap, and makes a vertex wherever two cross. A
# scribble of a few kilobytes has millions of such pairs, so these are counted first.
_MOST_OVERLAPS = 5_000_000
_MOST_CROSSINGS = 20_000
_PAIRS_AT_ONCE = 2_000_000
_LARGEST = 1e15
_TANGLED = (
    "The outline of feature {:,} is too tangled to measure. Repair or simplify it in your GIS."
)


def features_named(numbers: np.ndarray) -> str:
    """Such as "feature 7" or "3 features (7, 9, 12)", for features counted from 1."""
    if len(numbers) == 1:
        return f"feature {numbers[0]}"
    shown = ", ".join(map(str, numbers[:5])) + (", …" if len(numbers) > 5 else "")
    return f"{len(numbers):,} features ({shown})"


def _overlapping(shapes: Shapes) -> Iterator[np.ndarray]:
    """Yield the pairs of `shapes` whose bounding boxes overlap, in batches shaped (2, pairs)."""
    import shapely

    tree = shapely.STRtree(shapes)
    batch = max(_PAIRS_AT_ONCE // len(shapes), 1)
    for first in range(0, len(shapes), batch):
        budget.check()
        pairs = tree.query(shapes[first : first + batch])
        pairs[0] += first
        yield pairs[:, pairs[0] < pairs[1]]


class _Untangler:
    """Repairs polygons that are not valid, within one allowance of work for the whole layer."""

    def __init__(self) -> None:
        self._overlaps_left = _MOST_OVERLAPS
        self._crossings_left = _MOST_CROSSINGS

    def repaired(self, shape: Any, number: int) -> Any:
        """Return `shape` itself if it is valid. `number` names the feature in a refusal."""
        import shapely

        rings = shapely.get_rings(shapely.get_parts(shape))
        vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        is_edge = (ring_of[1:] == ring_of[:-1]) & (vertices[1:] != vertices[:-1]).any(axis=1)
        if not is_edge.any():
            return shapely.MultiPolygon()
        edges = shapely.linestrings(np.stack([vertices[:-1][is_edge], vertices[1:][is_edge]], 1))
        for pieces in (rings[~shapely.is_empty(rings)], edges):
            for pairs in _overlapping(pieces):
                self._overlaps_left -= pairs.shape[1]
                if self._overlaps_left < 0:
                    raise InputError(_TANGLED.format(number))
        if shapely.is_valid(shape):
            return shape
        self._crossings_left += len(rings)  # Each ring's last edge meets its first.
        for pairs in _overlapping(edges):
            first, second = pairs[:, pairs[1] - pairs[0] > 1]
            for start in range(0, len(first), _MOST_CROSSINGS):
                batch = slice(start, start + _MOST_CROSSINGS)
                crossings = shapely.intersects(edges[first[batch]], edges[second[batch]]).sum()
                self._crossings_left -= crossings
                if self._crossings_left < 0:
                    raise InputError(_TANGLED.format(number))
        # By "structure", parts that overlap are merged. The default would make a hole there.
        mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        return shapely.multipolygons(_parts(mended, dimension=2)) or shapely.MultiPolygon()


def _parts(shape: Any, dimension: int) -> Shapes:
    """The points (0) or polygons (2) in `shape`, however deep in collections."""
    import shapely

    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]


def patch_shapes(shapes: Shapes, remarks: list[str]) -> Shapes:
    """For each feature a valid MultiPolygon, a Point, or None if it cannot be a patch.

    What was repaired or left out is added to `remarks`.
    """
    import shapely

    shapes = shapely.force_2d(shapes)
    usable = np.full(len(shapes), None, object)
    noted: dict[str, list[int]] = {}
    untangler = _Untangler()
    for at, shape in enumerate(shapes):
        budget.check()
        if not (np.abs(shapely.get_coordinates(shape)) <= _LARGEST).all():
            raise InputError(f"Feature {at + 1:,} has a coordinate that is not a usable number.")
        note = ""
        if len(polygons := _parts(shape, dimension=2)):
            given = shapely.multipolygons(polygons)
            try:
                mended = untangler.repaired(given, at + 1)
            except shapely.errors.GEOSException as error:
                raise InputError(_TANGLED.format(at + 1)) from error
            if mended.is_empty:
                note = "Left out for having no area"
            else:
                usable[at] = mended
                note = "" if mended is given else "Repaired, since rings crossed or overlapped"
        elif len(points := _parts(shape, dimension=0)):
            usable[at] = shapely.points(shapely.get_coordinates(points).mean(axis=0))
            note = "Several points are taken as one patch at their mean" if len(points) > 1 else ""
        elif shape is None or shape.is_empty:
            note = "Left out for having no geometry"
        else:
            note = "Left out, since a line is no patch"
        if note:
            noted.setdefault(note, []).append(at + 1)
    remarks += [f"{note}: {features_named(np.array(numbers))}." for note, numbers in noted.items()]
    return usable


def outlines_of(shapes: Shapes) -> Outlines | None:
    """The polygons among `shapes` as `Outlines`, or None if all are points."""
    import shapely

    is_polygon = shapely.get_dimensions(shapes) == 2
    if not is_polygon.any():
        return None
    _, vertices, starts = shapely.to_ragged_array(shapes[is_polygon])
    check_outline_size(len(vertices), len(starts[0]) - 1)
    polygons = np.where(is_polygon, shapely.get_num_geometries(shapes), 0)
    return Outlines(
        vertices,
        ring_starts=starts[0].astype(np.int64),
        polygon_starts=starts[1].astype(np.int64),
        patch_starts=np.cumsum([0, *polygons], dtype=np.int64),
    )
