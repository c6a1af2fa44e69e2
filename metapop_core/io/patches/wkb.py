"""Turns well-known binary geometries (ISO 13249-3) into Shapely's, once their size is checked."""

import io
import struct
import warnings
from collections.abc import Sequence

import numpy as np

from metapop_core.errors import InputError
from metapop_core.io.patches.features import Shapes, import_pyogrio
from metapop_core.space.patches.outlines import check_outline_size

_POINT, _LINE, _POLYGON, _ARCS = 1, 2, 3, 8
_LAST_KIND = 12  # MultiSurface. Those beyond are triangles and solids.
_DEEPEST = 8
# GDAL follows an arc in steps of 4 degrees, and two more vertices can give a whole circle.
_VERTICES_PER_ARC_VERTEX = 46


class _Survey:
    """Walks geometries without building them, and counts their vertices and parts."""

    def __init__(self) -> None:
        self._vertices = 0
        self._parts = 0
        self.has_curves = False

    def _count(self, vertices: int) -> None:
        self._vertices += vertices
        self._parts += 1
        # A ring, its polygon and their collection are three parts.
        check_outline_size(self._vertices, self._parts // 3)

    def walk(self, wkb: bytes, at: int = 0, depth: int = 0) -> int:
        """Count the geometry that starts at the byte `at`, and return where it ends."""
        integer = struct.Struct("<I" if wkb[at] else ">I")
        (code,) = integer.unpack_from(wkb, at + 1)
        # Z and M are flagged by thousands, or in the older form by the two highest bits.
        thousands, kind = divmod(code & 0x3FFFFFFF, 1000)
        if not 0 < kind <= _LAST_KIND or depth > _DEEPEST or (thousands and code >> 30):
            raise ValueError
        vertex_bytes = 8 * ((2, 3, 3, 4)[thousands] + (code >> 30).bit_count())
        self.has_curves |= kind >= _ARCS
        at += 5
        if kind == _POINT:
            self._count(1)
            return at + vertex_bytes
        (count,) = integer.unpack_from(wkb, at)
        at += 4
        if count > len(wkb):
            raise ValueError
        if kind in (_LINE, _ARCS):
            self._count(count * (_VERTICES_PER_ARC_VERTEX if kind == _ARCS else 1))
            return at + count * vertex_bytes
        self._count(0)
        for _ in range(count):
            if kind == _POLYGON:
                (length,) = integer.unpack_from(wkb, at)
                self._count(length)
                at += 4 + length * vertex_bytes
            else:
                at = self.walk(wkb, at, depth + 1)
        return at


def _straightened(geometries: Sequence[bytes | None]) -> Sequence[bytes | None]:
    """Replace arcs by short lines. pyogrio does so as it reads, here from a file of our own."""
    pyogrio = import_pyogrio("Reading curved outlines")
    file = io.BytesIO()
    try:
        with warnings.catch_warnings(action="ignore"):
            pyogrio.raw.write(
                file,
                np.array(geometries, object),
                field_data=[],
                fields=[],
                layer="curves",
                driver="GPKG",
                geometry_type="Unknown",
                layer_options={"SPATIAL_INDEX": "NO"},
            )
            return pyogrio.raw.read(file.getvalue(), force_2d=True)[2]
    except RuntimeError as error:
        raise InputError("The layer's curved outlines are damaged.") from error


def shapes_from(geometries: Sequence[bytes | None]) -> Shapes:
    """Parse each feature's WKB. A ring that is not closed is closed."""
    import shapely

    survey = _Survey()
    for number, wkb in enumerate(geometries, 1):
        try:
            if wkb is not None and survey.walk(wkb) > len(wkb):
                raise ValueError
        except InputError:
            raise
        except (ValueError, IndexError, struct.error):
            raise InputError(
                f"The geometry of feature {number:,} is damaged, or is no point or polygon."
            ) from None
    if survey.has_curves:
        geometries = _straightened(geometries)
    with np.errstate(all="ignore"):
        return shapely.from_wkb(np.array(geometries, object), on_invalid="fix")
