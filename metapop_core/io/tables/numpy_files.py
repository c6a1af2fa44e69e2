"""NumPy's .npy files. Their header is checked before any value is read."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError
from metapop_core.io.tables.sheet import too_many
from metapop_core.numerics.jit import Array


def is_numpy(content: bytes) -> bool:
    """Whether this is a .npy file."""
    return content.startswith(b"\x93NUMPY")


def stored_array(content: bytes, most: int) -> NDArray[Any]:
    """A view of the file's values, shaped (rows, columns), in their stored type.

    A file with more than `most` values is refused.
    """
    stream = io.BytesIO(content)
    try:
        is_old = np.lib.format.read_magic(stream) == (1, 0)
        shape, is_by_column, kind = (
            np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        )(stream)
        if kind.kind not in "biuf":
            raise InputError(
                "This .npy file holds objects or text, not plain numbers. Pickled "
                "data is never loaded."
            )
        if math.prod(shape) > most:
            raise too_many(most)
        values = np.ndarray(shape, kind, content, stream.tell(), order="F" if is_by_column else "C")
    except InputError:
        raise
    except Exception as error:  # The header is parsed as Python, which fails in many ways.
        raise InputError("This .npy file is damaged.") from error
    values = values[0] if values.ndim == 3 and len(values) == 1 else values
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"The array has shape {values.shape}; a grid needs one or two "
            "dimensions, and some values."
        )
    return np.atleast_2d(values)


def parse_array(content: bytes, most: int) -> Array:
    """The file's values as floats, shaped (rows, columns). They may be NaN or negative."""
    with np.errstate(over="ignore", invalid="ignore"):
        return stored_array(content, most).astype(float)
