"""The charts of one patch: its rate of change, its cobweb, or its phase plane."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metapop_app.charts import time_charts
from metapop_app.charts.run_charts import NOTHING, SERIES_LENGTH
from metapop_app.charts.studies import Destination, Study, StudyQuestion, allowed_point, holding
from metapop_core.display import charts
from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.display.one_patch import loses_migrants
from metapop_core.errors import InputError
from metapop_core.modelling.model import Model, signed_variables
from metapop_core.modelling.one_patch import one_patch
from metapop_core.modelling.steady_states import Equilibrium, steady_states
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array
from metapop_core.theory.dynamics import Dynamics

_CURVE_POINTS = 400
_COBWEB_STEPS = 40
_ARROWS = (13, 9)  # across and up
# A chart is about this many times as wide as it is high, which decides the shape of an arrowhead.
_ASPECT = 1.7
# An unstable equilibrium this many times further out than all else would crush the picture.
_FAR_AWAY = 20


class Backdrop(NamedTuple):
    """The part of a one-patch chart that the run does not change."""

    chart: Chart
    curve: tuple[Array, Array] = (NOTHING, NOTHING)  # of one variable: its rate at each density


def _reach(model: Model, run: Observed, variable: int) -> float:
    """Return a size that holds the variable's recent values. It rises in coarse steps."""
    usual = float(model.colour_scale(variable)[1]) or 1.0
    peak = min(float(np.fmax.reduce(np.abs(run.means[-SERIES_LENGTH:, variable]))), 1e100)
    return usual * 1.4 ** math.ceil(math.log(peak / usual, 1.4)) if peak > usual else usual


def _span(model: Model, variable: int, reach: float, found: Sequence[Equilibrium]) -> Range:
    """Return the values of a variable to draw: its `reach`, and some way past each equilibrium."""
    sizes = [(abs(each.state[variable]), each.stable) for each in found]
    nearer = max([reach, *(size for size, is_stable in sizes if is_stable)])
    top = max([reach, *(1.2 * size for size, _ in sizes if size <= _FAR_AWAY * nearer)])
    top = float(min(top, model._upper_bound))
    return (-top if variable in signed_variables(model) else 0.0, top)


def _padded(span: Range, share: float = 0.04) -> Range:
    margin = share * (span[1] - span[0]) or 1.0
    return (float(span[0] - margin), float(span[1] + margin))


def _equilibrium_dots(found: Sequence[Equilibrium], x: Any, y: Any) -> list[Layer]:
    """Return filled dots for the stable equilibria at (x, y), and rings for the others."""
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), y)
    words = np.array([each.stability for each in found], dtype=str)
    stable, unstable = words == "stable", words == "unstable"
    others = ~(stable | unstable)
    label = "stability unknown" if "unknown" in words else "neutral"
    return [
        charts.dots(x[stable], y[stable], "stable", "ink", size=13),
        charts.dots(x[unstable], y[unstable], "unstable", "ink", size=11, hollow=True),
        charts.dots(x[others], y[others], label, "pink", size=11, hollow=True),
    ]


def _arrows(places: Array, changes: Array, spans: Sequence[Range], length: float) -> Layer:
    """Return arrows of one `length`, a share of the chart's height, that point along `changes`."""
    # As complex numbers on the screen, the barbs are the shaft turned to either side.
    units = np.array([spans[0][1] - spans[0][0], spans[1][1] - spans[1][0]]) / [_ASPECT, 1]
    middles, directions = ((each / units) @ [1, 1j] for each in (places, changes))
    moves = np.isfinite(directions) & (directions != 0)
    shafts = length * directions[moves] / np.abs(directions[moves])
    strokes = np.array([-0.5, 0.5, 0.1 + 0.2j, np.nan, 0.5, 0.1 - 0.2j, np.nan])
    points = (middles[moves, None] + shafts[:, None] * strokes).reshape(-1)
    line = charts.line(points.real * units[0], points.imag * units[1], colour="grey", size=1)
    return line._replace(name="arrows")


def _caveats(model: Model, found: Sequence[Equilibrium]) -> str:
    caveats = {
        " No equilibrium was found.": not found,
        " One dot stands for a whole line of equilibria.": any(each.dimension for each in found),
        " Chance is left out.": model.noisy,
        " Losses over the edge are left out.": loses_migrants(model),
    }
    return "".join(words for words, applies in caveats.items() if applies)


def _has_come_to_rest(path: Array, steps: int) -> bool:
    """Whether the last `steps` of a `path` are a mere dot, so that all of it should be drawn."""
    return bool((np.ptp(path[-steps:], axis=0) <= 0.01 * np.ptp(path, axis=0)).all())


def _now(x: Any, y: Any) -> Layer:
    return charts.dots(x, y, "now", "red", size=8)


class OneVariable(Study):
    """What the charts of a single variable share: a curve over the density, and a click on it."""

    pick = "start"

    def question(self, model: Model, run: Observed) -> StudyQuestion:
        return StudyQuestion(model.values(), (_reach(model, run, 0),))

    def destination(
        self, answer: Any, model: Model, run: Observed, x: float, y: float
    ) -> Destination:
        return Destination({}, model.everywhere(allowed_point(model, np.array([x]))))


class RateOfChange(OneVariable):
    """A flow's rate against its density, with arrows along the axis."""

    key = "rate"
    title = "Rate of change"

    def answer(self, model: Model, view: tuple[Any, ...]) -> Backdrop:
        found = steady_states(model)
        dynamics = one_patch(model)
        span = _span(model, 0, view[0], found)
        rests = np.array([each.state[0] for each in found])
        # With the equilibria among its points, the curve crosses zero exactly at their dots.
        densities = np.union1d(np.linspace(*span, _CURVE_POINTS), rests.clip(*span))
        # A user's flow may give only its step, whose mean rate is then the best that is known.
        rates = dynamics.change(densities[:, None])[:, 0] / (
            1 if dynamics.is_flow else model.step_time
        )
        # Beyond the last equilibrium the rate plunges, and would flatten the humps that matter.
        is_telling = np.abs(densities) <= 1.1 * (np.abs(rests).max(initial=0) or np.inf)
        telling = rates[is_telling & np.isfinite(rates)]
        heights = _padded((telling.min(initial=0), telling.max(initial=0)), 0.12)
        places = span[0] + (span[1] - span[0]) * (np.arange(_ARROWS[0]) + 0.5) / _ARROWS[0]
        arrows = _arrows(
            np.outer(places, [1, 0]),
            np.outer(np.interp(places, densities, rates), [1, 0]),
            (span, heights),
            length=0.11,
        )
        layers = [
            charts.line(span, 0, colour="grey", size=0.5)._replace(name="no change"),
            arrows._replace(size=1.5),
            charts.line(densities, rates, colour="orange", size=2)._replace(name="rate"),
            *_equilibrium_dots(found, rests, 0.0),
        ]
        name = model.variables[0]
        note = f"Above zero {name} grows; below, it shrinks.{_caveats(model, found)}"
        label = f"change in {name} per unit time" if len(name) <= 3 else "change per unit time"
        chart = Chart(
            self.title,
            name,
            label,
            layers,
            note,
            x_range=_padded(span),
            y_range=heights,
            x_kind="real",
            y_kind="real",
        )
        return Backdrop(chart, (densities, rates))

    def chart(self, answer: Backdrop, model: Model, run: Observed) -> Chart:
        chart = answer.chart
        assert chart.y_range is not None
        density = run.state.item()
        rate = np.interp(density, *answer.curve, left=np.nan, right=np.nan)
        y_range = holding(chart.y_range, np.array([rate]))
        return replace(chart, layers=[*chart.layers, _now(density, rate)], y_range=y_range)


class Cobweb(OneVariable):
    """A map's next density against the present one, with the run's path between them."""

    key = "cobweb"
    title = "Cobweb"

    def answer(self, model: Model, view: tuple[Any, ...]) -> Backdrop:
        found = steady_states(model)
        span = _span(model, 0, view[0], found)
        densities = np.linspace(*span, _CURVE_POINTS)
        following = densities + one_patch(model).change(densities[:, None])[:, 0]
        if span[0] == 0:
            following = np.maximum(following, 0)  # A run holds a density at 0.
        peak = following[np.isfinite(following)].max(initial=span[1])
        rests = [each.state[0] for each in found]
        layers = [
            charts.line(span, span, "no change", "grey", dashed=True, size=1),
            charts.line(densities, following, colour="orange", size=2)._replace(name="next value"),
            *_equilibrium_dots(found, rests, rests),
        ]
        name = model.variables[0]
        note = (
            f"The run goes to the curve, across to the diagonal, and so on.{_caveats(model, found)}"
        )
        heights = _padded((span[0], min(peak, 2 * span[1])))
        chart = Chart(
            self.title,
            f"{name} now",
            f"{name} next",
            layers,
            note,
            x_range=_padded(span),
            y_range=heights,
            x_kind="real",
            y_kind="real",
        )
        return Backdrop(chart)

    def chart(self, answer: Backdrop, model: Model, run: Observed) -> Chart:
        # Steps from before the last change followed another curve.
        series = run.means[-min(run.steady_for, len(run.means)) - 1 :, 0]
        latest = series[-_COBWEB_STEPS - 1 :]
        if _has_come_to_rest(series, _COBWEB_STEPS):
            latest = series[: 4 * _COBWEB_STEPS]
        corners = np.repeat(latest, 2)
        path = charts.line(corners[:-1], corners[1:], colour="blue", size=1)._replace(name="run")
        curves, dots = answer.chart.layers[:2], answer.chart.layers[2:]
        return replace(answer.chart, layers=[*curves, path, *dots, _now(series[-1], series[-1])])


def _zero_contour(x: Array, y: Array, heights: Array) -> Array:
    """Return the curves on which `heights` are zero as rows of (x, y), with NaN between curves."""
    from contourpy import contour_generator

    masked = np.ma.masked_invalid(heights)
    curves: Any = contour_generator(x, y, masked, line_type="ChunkCombinedNan").lines(0)[0][0]
    return np.empty((0, 2)) if curves is None else curves


class PhasePlane(Study):
    """Two variables against each other, with nullclines, arrows and equilibria.

    x is the first variable, and y the one on show or else the second. With more than two, the
    nullclines and arrows are those of the slice through the present state.
    """

    key = "phase"
    title = "Phase plane"
    pick = "start"

    def __init__(self, length: int) -> None:
        self._length = length  # of the path, in steps

    def question(self, model: Model, run: Observed) -> StudyQuestion:
        up = max(run.variable, 1)
        held = (
            0.0 if row in (0, up) else float(f"{value:.2g}")
            for row, value in enumerate(run.state.flat)
        )
        return StudyQuestion(
            model.values(), (up, _reach(model, run, 0), _reach(model, run, up), *held)
        )

    def answer(self, model: Model, view: tuple[Any, ...]) -> Backdrop | str:
        """Return the backdrop, or the reason why the run must be drawn without one."""
        try:
            found = steady_states(model)
        except InputError as error:
            return str(error)
        up, *reaches = view[:3]
        axes = [0, up]
        spans = [_span(model, row, reach, found) for row, reach in zip(axes, reaches, strict=True)]
        plane = _Slice(one_patch(model), axes, np.array(view[3:]))
        layers = [plane.arrows(spans)]
        for row, curve in zip(axes, plane.nullclines(spans), strict=True):
            colour = time_charts.colour_of(row)
            layers.append(
                charts.line(curve[:, 0], curve[:, 1], f"{model.variables[row]} steady", colour)
            )
        states = np.reshape([each.state for each in found], (len(found), len(model.variables)))
        layers += _equilibrium_dots(found, states[:, 0], states[:, up])
        note = "On each coloured line, a nullcline, one variable does not change."
        if others := [row for row in range(len(model.variables)) if row not in axes]:
            held = ", ".join(f"{model.variables[row]} = {view[3 + row]:g}" for row in others)
            note = f"Coloured lines, where one variable does not change, and arrows are for {held}."
        chart = Chart(
            self.title,
            model.variables[0],
            model.variables[up],
            layers,
            note + _caveats(model, found),
            x_range=_padded(spans[0]),
            y_range=_padded(spans[1]),
            x_kind="real",
            y_kind="real",
        )
        return Backdrop(chart)

    def chart(self, answer: Backdrop | str, model: Model, run: Observed) -> Chart:
        if isinstance(answer, str):
            return replace(time_charts.phase_chart(model, run, self._length), note=answer)
        chart = answer.chart
        points = run.means[:, [0, model.variables.index(chart.y_label)]]
        if not _has_come_to_rest(points, self._length):
            points = points[-self._length :]
        # A map jumps from point to point, and lines between them would hide its attractor.
        mark, size = (charts.line, 1.25) if model.continuous else (charts.dots, 3)
        path = mark(points[:, 0], points[:, 1], colour="ink", size=size)._replace(name="mean")
        return replace(
            chart, layers=[*chart.layers[:3], path, *chart.layers[3:], _now(*points[-1])]
        )

    def destination(
        self, answer: Any, model: Model, run: Observed, x: float, y: float
    ) -> Destination:
        point = run.state.reshape(-1).copy()
        is_drawn = isinstance(answer, Backdrop)
        up = model.variables.index(answer.chart.y_label) if is_drawn else max(run.variable, 1)
        point[[0, up]] = x, y
        return Destination({}, model.everywhere(allowed_point(model, point)))


class _Slice(NamedTuple):
    """The plane of the two variables `axes`, with the others as they are in `held`."""

    dynamics: Dynamics
    axes: list[int]
    held: Array

    def changes(self, x: Array, y: Array) -> Array:
        """Return the change of the two variables on a grid, shaped (len(y), len(x), 2)."""
        states = np.tile(self.held, (len(y), len(x), 1))
        states[..., self.axes] = np.stack(np.meshgrid(x, y), axis=-1)
        changes = self.dynamics.change(states.reshape(-1, len(self.held)))
        return changes.reshape(states.shape)[..., self.axes]

    def arrows(self, spans: Sequence[Range]) -> Layer:
        x, y = (
            low + (high - low) * (np.arange(count) + 0.5) / count
            for (low, high), count in zip(spans, _ARROWS, strict=True)
        )
        places = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        return _arrows(places, self.changes(x, y).reshape(-1, 2), spans, length=0.065)

    def nullclines(self, spans: Sequence[Range]) -> list[Array]:
        """Return the curves on which each of the two variables does not change."""
        count = 120 if self.dynamics.is_exact else 48
        x, y = (np.linspace(low, high, count) for low, high in spans)
        # An absent species stays absent, so its axis is a nullcline. Contours would miss that one,
        # which has no other side, and so the grid begins just off each axis.
        inner = [np.where(each == 0, 1e-6 * each[-1], each) for each in (x, y)]
        changes = self.changes(*inner)
        gap = np.full((1, 2), np.nan)
        curves = []
        for axis, edge in enumerate([(np.zeros(1), inner[1]), (inner[0], np.zeros(1))]):
            # Per head, the change is nearer to a plane, and so is interpolated better.
            is_edge_steady = spans[axis][0] == 0 and not self.changes(*edge)[..., axis].any()
            heads = np.meshgrid(*inner)[axis] if is_edge_steady else 1
            curve = _zero_contour(inner[0], inner[1], changes[..., axis] / heads)
            if is_edge_steady:
                ends = np.zeros((2, 2))
                ends[:, 1 - axis] = spans[1 - axis]
                curve = np.vstack([curve, gap, ends])
            curves.append(curve)
        return curves


def portrait_of(model: Model, length: int = SERIES_LENGTH) -> Study:
    """Return the study that suits a one-patch `model`. A phase plane shows `length` steps."""
    if len(model.variables) > 1:
        return PhasePlane(length)
    return RateOfChange() if model.continuous else Cobweb()
