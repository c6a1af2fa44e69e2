"""The outlines of patches as a map draws them, with no more vertices than a frame can carry."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Colour, Layer
from metapop_core.numerics.jit import Array
from metapop_core.space.patches.outlines import Outlines

_MOST_DRAWN_VERTICES = 12_000
# The finest grid for thinning outlines has this many cells along the map's longer side.
_FINEST_GRID = 8192


def _thinned(points: Array, outlines: Outlines, ring_of: np.ndarray) -> np.ndarray:
    """Whether each vertex is drawn: those in the same cell of a grid as the one before are not.

    The grid is the finest that leaves few enough. A ring that shrinks to a line is left out.
    """
    is_drawn = np.ones(len(points), bool)
    is_end = np.zeros(len(points), bool)
    is_end[outlines.ring_starts[:-1]] = is_end[outlines.ring_starts[1:] - 1] = True
    outer_ring = np.repeat(outlines.polygon_starts[:-1], np.diff(outlines.polygon_starts))
    cell = (np.ptp(points, axis=0).max() or 1.0) / _FINEST_GRID
    while is_drawn.sum() > _MOST_DRAWN_VERTICES:
        cells = np.floor((points - points.min(axis=0)) / cell)
        is_drawn = is_end | (cells != np.roll(cells, 1, axis=0)).any(axis=1)
        has_area = np.bincount(ring_of, is_drawn) >= 4
        is_drawn &= (has_area & has_area[outer_ring])[ring_of]
        cell *= 1.5
    return is_drawn


class DrawnOutlines:
    """`outlines` whose vertices lie at `points` on the map."""

    def __init__(self, outlines: Outlines, points: Array) -> None:
        lengths = np.diff(outlines.ring_starts)
        ring_of = np.repeat(np.arange(len(lengths)), lengths)
        starts = np.zeros(len(points))
        starts[outlines.ring_starts[:-1]] = charts.STARTS_HOLE
        starts[outlines.ring_starts[outlines.polygon_starts[:-1]]] = charts.STARTS_POLYGON
        is_drawn = _thinned(points, outlines, ring_of)
        self.is_simplified = not is_drawn.all()
        self.points = points[is_drawn]
        self._starts = starts[is_drawn]
        self._patch_of = outlines.patch_of_ring[ring_of[is_drawn]]
        self._count = len(outlines)

    def reach(self, centres: Array) -> Array:
        """How far each patch's drawn outline reaches from its centre; 0 if it has none."""
        reach = np.zeros(self._count)
        np.maximum.at(reach, self._patch_of, np.hypot(*(self.points - centres[self._patch_of]).T))
        return reach

    def tops(self) -> Array:
        """The greatest y of each patch's drawn outline; -inf if it has none."""
        tops = np.full(self._count, -np.inf)
        np.maximum.at(tops, self._patch_of, self.points[:, 1])
        return tops

    def edges(self, is_shown: np.ndarray, names: tuple[str, ...] = ()) -> Layer:
        """The outlines of the patches for which `is_shown` holds, hollow. `names` are of all."""
        chosen = is_shown[self._patch_of]
        starts = self._starts[chosen]
        patches = self._patch_of[chosen][starts == charts.STARTS_POLYGON]
        named = tuple(names[patch] for patch in patches) if names else ()
        return charts.polygons(self.points[chosen], starts, "grey", hollow=True, names=named)

    def filled(self, is_filled: np.ndarray, colour: Colour) -> Layer:
        """The outlines of the patches for which `is_filled` holds, filled in."""
        chosen = is_filled[self._patch_of]
        return charts.polygons(self.points[chosen], self._starts[chosen], colour)

    def distances_to(self, x: float, y: float) -> Array:
        """From a point to each patch's drawn outline: 0 inside it, and inf if it has none."""
        is_edge = self._starts[1:] == 0
        patch_of = self._patch_of[1:][is_edge]
        start = self.points[:-1][is_edge] - (x, y)
        along = self.points[1:][is_edge] - (x, y) - start
        squares = np.maximum(np.square(along).sum(axis=1), 1e-300)
        nearest = start + along * np.clip(-(start * along).sum(axis=1) / squares, 0, 1)[:, None]
        distances = np.full(self._count, np.inf)
        np.minimum.at(distances, patch_of, np.hypot(*nearest.T))
        # A point is inside if a ray from it, here to the right, crosses an odd number of edges.
        heights = self.points[:, 1] > y
        spans = (heights[1:] != heights[:-1])[is_edge]
        is_right = (start[:, 0] * along[:, 1] > start[:, 1] * along[:, 0]) == (along[:, 1] > 0)
        distances[np.bincount(patch_of[spans & is_right], minlength=self._count) % 2 == 1] = 0
        return distances
