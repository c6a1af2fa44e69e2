"""The bytes of a frame: the length of a JSON header, the header, then arrays on 8-byte boundaries.

static/stream/frames.js reads them.
"""

import json
import math
from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array

# A moving heatmap with more cells than this is sent at one byte a cell.
_FINE_UP_TO = 4096
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class Frame:
    """One message to the browser: a header, and the arrays that it points to."""

    def __init__(self) -> None:
        self.header: dict[str, Any] = {}
        self._parts: list[bytes] = []
        self._size = 0
        self._added: dict[int, tuple[Array, list[Any]]] = {}

    def add(self, values: Array, moving: bool) -> list[Any]:
        """Append an array, and return how to find it: type, offset, shape, zero, unit and gap."""
        if id(values) in self._added:
            return self._added[id(values)][1]
        packed, *restoring = _packed(values, coarse=moving and values.ndim == 2)
        entry = [packed.dtype.char, self._size, values.shape, *restoring]
        padding = -packed.nbytes % 8
        self._parts += [packed.tobytes(), bytes(padding)]
        self._size += packed.nbytes + padding
        self._added[id(values)] = (values, entry)
        return entry

    def to_bytes(self) -> bytes:
        header = _ENCODER.encode(self.header).encode()
        header += b" " * (-(len(header) + 4) % 8)
        return b"".join([len(header).to_bytes(4, "little"), header, *self._parts])


def _packed(values: Array, coarse: bool) -> tuple[np.ndarray, float, float, int | None]:
    """`values` in fewer bytes, the zero and the unit that restore them, and any level for NaN."""
    if values.size <= 8:
        return values, 0.0, 1.0, None
    high = float(np.maximum.reduce(values, axis=None))
    has_gaps = values.ndim == 2 and math.isnan(high)
    if has_gaps:
        high = float(np.fmax.reduce(values, axis=None))
    if coarse and math.isfinite(high):
        kind, levels = (np.uint16, 65535) if values.size <= _FINE_UP_TO else (np.uint8, 255)
        low = float(np.fmin.reduce(values, axis=None))
        unit = max((high - low) / (levels - has_gaps), 1e-300)
        levels_up = values - (low - unit / 2)
        levels_up *= 1 / unit
        if has_gaps:
            np.fmin(levels_up, levels, out=levels_up)
        return levels_up.astype(kind), low, unit, levels if has_gaps else None
    # Single precision holds whole numbers, such as generations, only up to 2²⁴.
    return (values.astype(np.float32) if 1e-20 < high < 2**24 else values), 0.0, 1.0, None
