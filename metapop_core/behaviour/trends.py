"""Tells a lasting trend from chance differences between the parts of a look ahead."""

from typing import Literal, TypeAlias

import numpy as np

from metapop_core.numerics.jit import Array

Trend: TypeAlias = Literal[
    "",
    "rising",
    "falling",
    "parting",
    "evening",
    "swings grow",
    "swings fade",
    "unlimited",  # rising, and still so at any density that a computer can hold
    "unknown",
    "waiting",  # for a change that the time t may yet bring
]


def steady_trend(levels: Array, spreads: Array) -> Trend:
    """Name the monotonic trend of a run, or return "" if it has none.

    `levels` is its mean density at several times, and `spreads` its variation among patches.
    """
    if np.ptp(levels) > 0.1 * levels.max():
        if (np.diff(levels) >= 0).all():
            return "rising"
        if (np.diff(levels) <= 0).all():
            return "falling"
    if spreads.max() > 1e-9:
        if (np.diff(spreads) > 0).all():
            return "parting"
        if (np.diff(spreads) < 0).all():
            return "evening"
    return ""


def swing_trend(amplitudes: Array, least_change: float) -> Trend:
    """Say whether swings of these successive `amplitudes` grow or fade; "" if they do neither.

    The logarithm of the amplitude must move one way, by `least_change` in all. A small change must
    also be even, since irregular swings differ that much by chance.
    """
    changes = np.diff(np.log(np.maximum(amplitudes, 1e-300)))
    total, sizes = changes.sum(), np.abs(changes)
    is_one_way = (changes * total > 0).all()
    is_clear = abs(total) > 0.5 or sizes.min() > sizes.max() / 3
    if not (is_one_way and is_clear and abs(total) > least_change):
        return ""
    return "swings grow" if total > 0 else "swings fade"


def keeps_its_pattern(fields: Array, steps: int) -> bool:
    """Whether a pattern lasts through `fields`, which are snapshots that span so many `steps`."""
    levels = fields.mean(axis=1)
    spreads = fields.std(axis=1) / np.maximum(levels, 1e-300)
    if spreads.min() <= 0.05:
        return False
    # A pattern that fades loses contrast as fast as it changes. One that shifts loses far less.
    moved = np.sqrt(np.mean(np.square((fields[-1] - fields[-2]) / levels[-1])))
    allowed = max(1e-6 * steps, min(0.1 * moved, 0.005))
    return bool(
        spreads[-1] >= spreads[-2] * (1 - allowed)
        and levels[-1] >= levels[-2] * (1 - allowed)
        and np.ptp(spreads) < 0.1 * spreads[-1]
        and np.ptp(levels) < 0.02 * levels[-1]
    )
