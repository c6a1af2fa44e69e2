"""The bytes of a frame: the length of a JSON header, the header, then arrays on 8-byte boundaries.

static/stream/frames.js reads them.
"""

import json
import math
from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array

# A moving heatmap is quantised: to two bytes a cell up to this many cells, and to one beyond.
_TWO_BYTES_UP_TO = 4096
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class Frame:
    """One message to the browser: a header, and the arrays that it points to."""

    def __init__(self) -> None:
        self.header: dict[str, Any] = {}
        self._parts: list[bytes] = []
        self._size = 0
        self._added: dict[int, tuple[Array, list[Any]]] = {}

    def add(self, values: Array, moving: bool) -> list[Any]:
        """Append an array, and return its header entry. A `moving` heatmap is quantised.

        The entry is the type, the offset and the shape, then the zero, the unit and the code for
        NaN, as `_packed` gives them.
        """
        if id(values) in self._added:
            return self._added[id(values)][1]
        packed, *scaling = _packed(values, quantise=moving and values.ndim == 2)
        entry = [packed.dtype.char, self._size, values.shape, *scaling]
        padding = -packed.nbytes % 8
        self._parts += [packed.tobytes(), bytes(padding)]
        self._size += packed.nbytes + padding
        self._added[id(values)] = (values, entry)
        return entry

    def to_bytes(self) -> bytes:
        header = _ENCODER.encode(self.header).encode()
        header += b" " * (-(len(header) + 4) % 8)
        return b"".join([len(header).to_bytes(4, "little"), header, *self._parts])


def _packed(values: Array, quantise: bool) -> tuple[np.ndarray, float, float, int | None]:
    """Return `values` in fewer bytes, then a zero, a unit and the code for NaN, if there is one.

    The browser restores each value as zero + unit × packed value.
    """
    if values.size <= 8:
        return values, 0.0, 1.0, None
    high = float(np.maximum.reduce(values, axis=None))
    has_gaps = values.ndim == 2 and math.isnan(high)
    if has_gaps:
        high = float(np.fmax.reduce(values, axis=None))
    if quantise and math.isfinite(high):
        kind, levels = (np.uint16, 65535) if values.size <= _TWO_BYTES_UP_TO else (np.uint8, 255)
        low = float(np.fmin.reduce(values, axis=None))
        unit = max((high - low) / (levels - has_gaps), 1e-300)
        codes = values - (low - unit / 2)
        codes *= 1 / unit
        if has_gaps:
            np.fmin(codes, levels, out=codes)
        return codes.astype(kind), low, unit, levels if has_gaps else None
    # Single precision holds whole numbers, such as generations, only up to 2²⁴.
    return (values.astype(np.float32) if 1e-20 < high < 2**24 else values), 0.0, 1.0, None
