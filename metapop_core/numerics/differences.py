"""Derivatives by finite differences."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array

# A step is this share of a scale.
_STEP = 5e-6
_RUNG = 100.0
_MOST_RUNGS = 8


def jacobian_of(function: Callable[[Array], Any], point: Array) -> Array:
    """By central differences, good to about ten digits whatever the units of each variable.

    A variable far below the largest may have a scale of its own, or merely be near zero, where
    a step to match would be lost in rounding. So its step shrinks until the slopes agree best.
    """
    sizes = np.abs(point)
    widest = 1e-2 * sizes.max() or 1.0
    columns = []
    for index, size in enumerate(sizes):
        if size >= widest:
            columns.append(_slopes(function, point, index, size))
        else:
            with np.errstate(all="ignore"):
                columns.append(_refined_slopes(function, point, index, widest))
    return np.array(columns).T


def _slopes(function: Callable[[Array], Any], point: Array, index: int, scale: float) -> Array:
    nudge = np.zeros(len(point))
    nudge[index] = _STEP * scale
    rise = np.ravel(function(point + nudge)) - np.ravel(function(point - nudge))
    return rise / (2 * nudge[index])


def _refined_slopes(
    function: Callable[[Array], Any], point: Array, index: int, scale: float
) -> Array:
    """Of each output, the slope at the step where a smaller one changes it least."""
    coarse = _slopes(function, point, index, scale)
    best = coarse
    least = np.full(len(best), np.inf)
    done = np.zeros(len(best), dtype=bool)
    for _ in range(_MOST_RUNGS):
        scale /= _RUNG
        fine = _slopes(function, point, index, scale)
        gap = np.abs(fine - coarse) / np.maximum(np.abs(coarse), 1e-300)
        # Slopes that were close and now part again have met rounding. So has one that vanishes.
        done |= (least < 1e-2) & (gap >= least)
        done |= (fine == 0) & np.isfinite(coarse) & np.isinf(least)
        better = ~done & (gap < least)
        best = np.where(better, coarse, best)
        least = np.where(better, gap, least)
        done |= least < 1e-9
        if done.all():
            break
        coarse = fine
    return best
