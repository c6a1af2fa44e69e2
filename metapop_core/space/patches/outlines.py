"""The outlines of patches: polygons with holes, as flat arrays."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError
from metapop_core.numerics.jit import Array

Offsets = NDArray[np.int64]

MOST_VERTICES = 500_000
MOST_RINGS = 50_000
_FORM = (
    "The patches' outlines must be a list with an entry for each patch, nested as the coordinates "
    "of a GeoJSON MultiPolygon: polygons, their rings, and four or more (x, y) in each ring."
)


def check_outline_size(vertices: int, rings: int) -> None:
    """Refuse outlines that are too detailed to measure, draw and save."""
    for count, most, noun in ((vertices, MOST_VERTICES, "vertices"), (rings, MOST_RINGS, "rings")):
        if count > most:
            raise InputError(
                f"The outlines have more than {most:,} {noun}. Simplify them in your GIS."
            )


def _flattened(lists: Any, least: int) -> tuple[list[Any], Offsets]:
    """Join lists of `least` or more items. Return the items, and where each list starts."""
    if not all(isinstance(each, list | tuple) and len(each) >= least for each in lists):
        raise InputError(_FORM)
    starts = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    check_outline_size(int(starts[-1]), 0)
    return [item for each in lists for item in each], starts


@dataclass(frozen=True, eq=False)
class Outlines:
    """Any number of polygons for each patch, in the layout of Shapely's ragged arrays.

    Each array of starts ends with the total. A polygon's first ring is its edge and the others are
    its holes. A ring's last vertex repeats its first.
    """

    vertices: Array  # (count, 2), in the same coordinates as the patches' positions
    ring_starts: Offsets  # into `vertices`
    polygon_starts: Offsets  # into the rings
    patch_starts: Offsets  # into the polygons

    @classmethod
    def given(cls, value: Any) -> Self:
        """Return `value` if it is `Outlines`, or make them from what `plain` returns."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, list | tuple):
            raise InputError(_FORM)
        polygons, patch_starts = _flattened(value, least=0)
        rings, polygon_starts = _flattened(polygons, least=1)
        check_outline_size(0, len(rings))
        pairs, ring_starts = _flattened(rings, least=4)
        try:
            vertices = np.array(pairs, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(_FORM) from None
        if vertices.shape != (len(pairs), 2):
            raise InputError(_FORM)
        if (vertices[ring_starts[:-1]] != vertices[ring_starts[1:] - 1]).any():
            raise InputError("Each ring of the patches' outlines must end where it began.")
        return cls(vertices, ring_starts, polygon_starts, patch_starts)

    def plain(self) -> list[Any]:
        """For each patch, the coordinates of a GeoJSON MultiPolygon; [] if it has no outline."""
        nested = self.vertices.tolist()
        for starts in self.starts:
            nested = [nested[start:stop] for start, stop in pairwise(starts.tolist())]
        return nested

    def __len__(self) -> int:
        return len(self.patch_starts) - 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outlines) and all(
            np.array_equal(getattr(self, each.name), getattr(other, each.name))
            for each in fields(self)
        )

    @property
    def starts(self) -> tuple[Offsets, Offsets, Offsets]:
        """The three arrays of starts, from the innermost to the outermost."""
        return self.ring_starts, self.polygon_starts, self.patch_starts

    @property
    def patch_of_ring(self) -> Offsets:
        """The index of the patch to which each ring belongs."""
        return np.repeat(np.arange(len(self)), np.diff(self.polygon_starts[self.patch_starts]))
