"""A landscape's patches at their true positions and sizes."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.display.drawn_outlines import DrawnOutlines
from metapop_core.numerics.jit import Array
from metapop_core.space.patches.patches import AREA_UNITS, DEGREES, LENGTH_UNITS, Patches

_MOST_NAMED = 40
_NAMED_IN_A_CROWD = 8
_LONGEST_NAME = 14
# Of all names together. More would bury the map on a telephone.
_MOST_LETTERS = 72
# As shares of the map's longer side.
_VISIBLE_RADIUS = 0.004
_CIRCLE_RADIUS = 0.006
_LARGEST_RADIUS = 0.06
_MARGIN = 0.06
_CLICK_SLACK = 0.04
_SMALLEST_CROSS = 0.02
_NARROWEST = 0.4
_LETTER_WIDTH = 0.022
_LETTER_HEIGHT = 0.035


def short_name(name: str) -> str:
    """A patch's name, cut to fit a chart."""
    if len(name) <= _LONGEST_NAME:
        return name
    # Names often differ only in their ends.
    return f"{name[: _LONGEST_NAME - 5]}…{name[-4:]}"


def _radii(patches: Patches, side: float) -> tuple[Array, str]:
    """True ones where both units are known and they can be seen; and which they are, in words."""
    if patches.area_units and patches.length_unit:
        metres = np.sqrt(patches.areas * AREA_UNITS[patches.area_units] / np.pi)
        radii = metres / LENGTH_UNITS[patches.length_unit]
        if np.median(radii) >= _VISIBLE_RADIUS * side:
            return radii, "Areas are to scale."
    roots = np.sqrt(patches.areas)
    usual = max(0.25 * patches.spacing, _VISIBLE_RADIUS * side)
    radii = roots * min(usual / np.median(roots), _LARGEST_RADIUS * side / roots.max())
    if not np.ptp(patches.areas):
        return radii, "All areas are equal, and not to scale."
    return radii, "Areas are in proportion, but not to scale."


def _outline_note(outlines: DrawnOutlines, is_circled: np.ndarray) -> str:
    note = "Outlines are simplified." if outlines.is_simplified else "Outlines are to scale."
    return f"{note} Patches too small to see are circled." if is_circled.any() else note


class PatchMap:
    """Draws `patches`, of which those that are not `kept` are crossed out.

    Where not all names fit, the patches of the greatest `importance` bear theirs.
    """

    def __init__(self, patches: Patches, kept: np.ndarray, importance: Array) -> None:
        self._patches = patches
        self._kept = kept
        self._places = patches.places
        self._outlines = None
        self._extremes = self._places
        if patches.outlines is not None:
            points = patches.on_map(patches.outlines.vertices)
            self._outlines = DrawnOutlines(patches.outlines, points)
            self._extremes = np.vstack([self._places, points.min(axis=0), points.max(axis=0)])
        self._side = float(np.ptp(self._extremes, axis=0).max()) or 1.0
        if self._outlines is None:
            self._radii, self._note = _radii(patches, self._side)
            self._tops = self._places[:, 1] + self._radii
        else:
            # Every patch has a disc, for the keyboard to visit, but most have one of no size.
            is_circled = self._outlines.reach(self._places) < _CIRCLE_RADIUS * self._side
            self._radii = is_circled * _CIRCLE_RADIUS * self._side
            self._note = _outline_note(self._outlines, is_circled)
            self._tops = np.maximum(self._places[:, 1] + self._radii, self._outlines.tops())
            # A circle shows its patch's name under the pointer, so the outline within must not.
            self._edges = [
                self._outlines.edges(is_circled),
                self._outlines.edges(~is_circled, patches.names),
            ]
        if patches.positions is None:
            self._note = f"Places are only a sketch, from the distances. {self._note}"
        # What does not change with the run is made once, and so is sent to a browser once.
        self._rings = charts.discs(
            self._places, self._radii, "patch", "grey", hollow=True, names=patches.names
        )
        self._ranges = (self._range(0), self._range(1))
        self._marks = [self._crosses(), self._names(importance)]

    def _crosses(self) -> Layer:
        middles = self._places[~self._kept]
        arms = np.maximum(self._radii[~self._kept], _SMALLEST_CROSS * self._side)[:, None]
        starts = np.vstack([middles - arms, middles - arms * (1, -1)])
        ends = np.vstack([middles + arms, middles + arms * (1, -1)])
        return charts.segments(starts, ends)._replace(label="removed", colour="red", size=2.5)

    def _names(self, importance: Array) -> Layer:
        count = _MOST_NAMED if self._patches.size <= _MOST_NAMED else _NAMED_IN_A_CROWD
        candidates = np.argsort(-importance, kind="stable")[:count]
        names = [short_name(self._patches.names[patch]) for patch in candidates]
        y = self._tops[candidates]
        halves = np.array([len(name) for name in names]) * _LETTER_WIDTH * self._side / 2
        left, right = self._ranges[0]
        x = np.clip(self._places[candidates, 0], left + halves, right - halves)
        shown: list[int] = []
        for at in range(len(names)):
            if sum(len(names[each]) for each in [*shown, at]) > _MOST_LETTERS:
                break
            is_beside = np.abs(x[shown] - x[at]) > halves[shown] + halves[at]
            if (is_beside | (np.abs(y[shown] - y[at]) > _LETTER_HEIGHT * self._side)).all():
                shown.append(at)
        return charts.labels(x[shown], y[shown], tuple(names[at] for at in shown))

    def _range(self, axis: int) -> Range:
        centres = self._places[:, axis]
        reached = np.hstack([centres - self._radii, centres + self._radii, self._extremes[:, axis]])
        low, high = float(reached.min()), float(reached.max())
        margin = max(_MARGIN * self._side, (_NARROWEST * self._side - (high - low)) / 2)
        return (low - margin, high + margin)

    def _axis_labels(self) -> list[str]:
        patches = self._patches
        if patches.units == DEGREES:
            return ["metres east of the middle", "metres north of the middle"]
        unit = f" ({patches.length_unit})" if patches.length_unit else ""
        sides = ("across", "up") if patches.positions is None else ("x", "y")
        return [side + unit for side in sides]

    def chart(self, occupied: Array) -> Chart:
        """The map, with the patches filled in where `occupied` is not 0."""
        filled = (occupied > 0) & self._kept
        discs = charts.discs(self._places[filled], self._radii[filled], "occupied", "blue")
        layers = [self._rings, discs]
        if self._outlines is not None:
            layers += [self._outlines.filled(filled, "blue"), *self._edges]
        x_label, y_label = self._axis_labels()
        return Chart(
            "Patches",
            x_label,
            y_label,
            [*layers, *self._marks],
            note=self._note,
            x_range=self._ranges[0],
            y_range=self._ranges[1],
            square=True,
            x_kind="coordinate",
            y_kind="coordinate",
        )

    def name_at(self, x: float, y: float) -> str | None:
        """The name of the patch at a point of the map, or close to it; else None."""
        apart = np.hypot(*(self._places - (x, y)).T)
        outside = apart - self._radii
        if self._outlines is not None:
            # The keyboard picks a centre, which may lie outside its outline, or within another.
            if apart.min() <= _VISIBLE_RADIUS * self._side:
                return self._patches.names[apart.argmin()]
            outside = np.minimum(outside, self._outlines.distances_to(x, y))
        inside = outside <= 0
        # Where patches overlap, a small one must not be hidden by a large one.
        patch = np.where(inside, apart, np.inf).argmin()
        if not inside.any():
            patch = outside.argmin()
        is_near = outside[patch] <= _CLICK_SLACK * self._side
        return self._patches.names[patch] if is_near else None
