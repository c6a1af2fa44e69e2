"""Notices positions that cannot be right: strays, and two sets of coordinates that disagree."""

import numpy as np

from metapop_core.numerics.jit import Array
from metapop_core.space.patches.distances import great_circles, straight_lines
from metapop_core.space.patches.patches import DEGREES, Patches

# A stray lies this many times as far from the middle as any of the other patches.
_STRAY_FACTOR = 50
_STRAY_FACTOR_AT_ORIGIN = 2
_MOST_STRAYS = 10
_METRES_PER_DEGREE = 111_200
_METRES_PER_UNIT = (1.0, 1000.0, 0.3048)
# Projections and the sphere account for less than this share of a distance, and a handheld GPS
# for less than this many metres.
_USUAL_SHARE = 0.05
_USUAL_METRES = 30


def strays(patches: Patches) -> list[int]:
    """The few patches, if any, that lie far from all others, as placeholders and slips do."""
    if patches.positions is None or patches.size < 3:
        return []
    distances = patches.distances
    at_origin = ~patches.positions.any(axis=1)
    if at_origin.any() and (~at_origin).sum() > 1:
        width = distances[np.ix_(~at_origin, ~at_origin)].max()
        # In lengths, (0, 0) is often a true corner of the plot.
        factor = _STRAY_FACTOR_AT_ORIGIN if patches.units == DEGREES else _STRAY_FACTOR
        if distances[at_origin.argmax(), ~at_origin].min() > factor * width:
            return np.flatnonzero(at_origin).tolist()
    reach = distances[distances.sum(axis=1).argmin()]
    order = reach.argsort()
    # Two patches close together and a third far off can well be real.
    for count in range(min(patches.size // 4, _MOST_STRAYS), 0, -1):
        if reach[order[-count]] > _STRAY_FACTOR * reach[order[-count - 1]] > 0:
            return sorted(order[-count:].tolist())
    return []


def _rounding(values: Array) -> float:
    """The step to which `values` seem to have been rounded."""
    return next((10.0**-at for at in range(7) if np.allclose(values, values.round(at), 0, 1e-9)), 0)


def disagreement(lengths: Array, degrees: Array) -> tuple[int, int, float, float] | None:
    """Compare the same positions in lengths and in degrees, both shaped (patches, 2).

    If they disagree by more than rounding explains, in metres, kilometres or feet alike, return the
    pair of patches that is most at odds, and its distance by the lengths and by the degrees.
    """
    straight = straight_lines(lengths)
    on_sphere = great_circles(degrees)
    slack = _USUAL_SHARE * on_sphere + _USUAL_METRES + 1.5 * _METRES_PER_DEGREE * _rounding(degrees)
    for metres in _METRES_PER_UNIT:
        if (
            np.abs(straight * metres - on_sphere) <= slack + 1.5 * metres * _rounding(lengths)
        ).all():
            return None
    ratios = np.abs(straight - on_sphere) / slack
    first, second = sorted(map(int, np.unravel_index(ratios.argmax(), ratios.shape)))
    return first, second, float(straight[first, second]), float(on_sphere[first, second])
