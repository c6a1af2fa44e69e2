"""Derivatives by finite differences."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array


def jacobian_of(function: Callable[[Array], Any], point: Array) -> Array:
    """By central differences, good to about ten digits."""
    lengths = 5e-6 * np.maximum(np.abs(point), 1e-2 * np.abs(point).max() or 1.0)
    columns = [
        (np.ravel(function(point + nudge)) - np.ravel(function(point - nudge))) / (2 * length)
        for length, nudge in zip(lengths, np.diag(lengths), strict=True)
    ]
    return np.array(columns).T
