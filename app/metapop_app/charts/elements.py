"""The translation of a chart's layers to HoloViews elements, for `plot`, `Explorer` and pages."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import BasicTicker

from metapop_app.charts import styles
from metapop_app.charts.colours import CLASSES, PALETTES, SERIES
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.display.charts import AxisKind, Chart, Layer, Range, rings_of, thinned_ticks
from metapop_core.numerics.jit import Array

# The columns of a layer that lie along each axis.
_ACROSS = ("x", "x0", "x1", "left", "right")
_UP = ("y", "y0", "y1", "y2", "bottom", "top")
# The approximate width of the frame that HoloViews gives a Matplotlib plot.
_FRAME_POINTS = 220


def has_marks(layer: Layer) -> bool:
    """Whether `layer` has anything to draw. Live charts keep empty layers for later use."""
    return all(np.isfinite(column).any() for column in layer.data.values())


def _dimension(name: str, span: Range | None, chart: Chart, columns: tuple[str, ...]) -> Any:
    """Return the dimension of one axis, along which lie the `columns` of the chart's layers.

    A `span` that cuts data off is a hard range. Any other is soft, so that the axis can widen
    when a user overlays more data.
    """
    if span is None:
        return hv.Dimension(name)
    low, high = sorted(span)
    along = [layer.data[key] for layer in chart.layers for key in columns if key in layer.data]
    if any(((values < low) | (values > high)).any() for values in along):
        return hv.Dimension(name, range=(low, high))
    return hv.Dimension(name, soft_range=(low, high))


def _unused(name: str, *taken: Any) -> str:
    """Add primes to `name` until it is not `taken`: an element's dimensions must all differ."""
    while name in map(str, taken):
        name += "′"
    return name


def dimensions(chart: Chart) -> tuple[Any, Any]:
    """The HoloViews dimensions of the two axes, named by their labels."""
    x = _dimension(chart.x_label or "x", chart.x_range, chart, _ACROSS)
    y = _dimension(_unused(chart.y_label or "y", x), chart.y_range, chart, _UP)
    return x, y


def _centres(start: float, end: float, count: int) -> Array:
    return start + (np.arange(count) + 0.5) * ((end - start) / count)


def _image(layer: Layer, x: Any, y: Any, label: str) -> Any:
    values = layer.data["value"]
    left, right, bottom, top = layer.extent
    return hv.Image(
        (_centres(left, right, values.shape[1]), _centres(bottom, top, len(values)), values),
        kdims=[x, y],
        vdims=[_unused(layer.label or "value", x, y)],
        bounds=(min(left, right), min(bottom, top), max(left, right), max(bottom, top)),
        datatype=["grid"],
        label=label,
    )


def _nodes(layer: Layer, x: Any, y: Any, label: str) -> Any:
    columns: list[Any] = [layer.data["x"], layer.data["y"], layer.data["value"]]
    vdims = [_unused(layer.label or "value", x, y)]
    if layer.palette != "classes" and layer.names:
        columns.append(list(layer.names))
        vdims.append(_unused("name", x, y, *vdims))
    if "size" in layer.data:
        columns.append(layer.data["size"])
        vdims.append(_unused("diameter drawn", x, y, *vdims))
    return hv.Points(tuple(columns), [x, y], vdims, label=label)


def _discs(layer: Layer, x: Any, y: Any, label: str) -> Any:
    columns: list[Any] = [layer.data["x"], layer.data["y"], layer.data["radius"]]
    vdims = ["radius"]
    if layer.names:
        columns.append(list(layer.names))
        vdims.append("name")
    return hv.Points(tuple(columns), [x, y], vdims, label=label)


def _polygons(layer: Layer, x: Any, y: Any, label: str) -> Any:
    shapes = [
        {x.name: outer[:, 0], y.name: outer[:, 1], **({"holes": [holes]} if holes else {})}
        for outer, *holes in rings_of(layer)
    ]
    for shape, name in zip(shapes, layer.names, strict=False):
        shape["name"] = name
    return hv.Polygons(shapes, [x, y], ["name"] if layer.names else [], label=label)


def _bars(layer: Layer, x: Any, y: Any, label: str) -> Any:
    """Rectangles, in which the dimension `x` holds the middles and `y` the heights."""
    data = layer.data
    middles = ((data["left"] + data["right"]) / 2).round(12)
    columns = (data["left"], data["top"], data["right"], data["bottom"], middles)
    left = x.clone(f"{x.name} from")
    kdims = [left, y, f"{x.name} to", f"{y.name} from"]
    return hv.Rectangles(columns, kdims, [x], label=label)


def element(layer: Layer, x: Any, y: Any, label: str = "") -> Any:
    """The element that holds the data of `layer` along the dimensions `x` and `y`."""
    data = layer.data
    match layer.kind:
        case "image":
            return _image(layer, x, y, label)
        case "nodes":
            return _nodes(layer, x, y, label)
        case "discs":
            return _discs(layer, x, y, label)
        case "polygons":
            return _polygons(layer, x, y, label)
        case "labels":
            return hv.Labels((data["x"], data["y"], list(layer.names)), [x, y], ["name"])
        case "bars":
            return _bars(layer, x, y, label)
        case "dots":
            return hv.Scatter((data["x"], data["y"]), [x], [y], label=label)
        case "area":
            columns = (data["x"], data["y1"], data["y2"])
            return hv.Area(columns, [x], [y, f"{y.name} to"], label=label)
        case "rules":
            return hv.VLines((data["x"],), [x], label=label)
        case "segments":
            ends = (data["x0"], data["y0"], data["x1"], data["y1"])
            return hv.Segments(ends, [x, y, f"{x.name} to", f"{y.name} to"], label=label)
    return hv.Curve((data["x"], data["y"]), [x], [y], label=label)


def _palette_options(layer: Layer, dark: bool = False) -> dict[str, Any]:
    """Return the options, for either backend, that colour an image or nodes by their values."""
    if layer.palette == "classes":
        return {"cmap": list(CLASSES[: len(layer.names)]), "clim": layer.scale, "colorbar": False}
    options = {"cmap": PALETTES[layer.palette], "clim": layer.scale, "colorbar": True}
    if layer.log:
        options["cnorm"] = "log"
    if layer.sea:
        options["clipping_colors"] = {"NaN": SERIES["sea"][dark]}
    return options


def bokeh_options(layer: Layer, marks: Any, dark: bool = False) -> dict[str, Any]:
    """Return the options with which Bokeh draws `marks`, the element of `layer`."""
    options = styles.bokeh_keywords(layer, dark)
    if layer.kind in ("image", "nodes"):
        options.update(_palette_options(layer, dark))
    if layer.kind == "nodes":
        options["color"] = marks.vdims[0].name
    if "size" in layer.data:
        options["size"] = hv.dim(marks.vdims[-1])
    if layer.kind == "discs":
        options["radius"] = "radius"
    return options


def matplotlib_options(layer: Layer, marks: Any) -> dict[str, Any]:
    """Return the options with which Matplotlib draws `marks`, the element of `layer`."""
    options = styles.matplotlib_keywords(layer)
    if layer.kind in ("image", "nodes"):
        options.update(_palette_options(layer))
    if layer.kind == "nodes":
        options["color"] = marks.vdims[0].name
    if "size" in layer.data:
        options["s"] = styles.marker_area(hv.dim(marks.vdims[-1]))
    if layer.kind == "discs":
        # Matplotlib sizes markers in points, and not in the units of the axes.
        low, high = marks.kdims[0].soft_range
        diameters = 2 * layer.data["radius"] * _FRAME_POINTS / (high - low)
        # The legend copies these sizes, and the discs of patches with outlines have none.
        options["s"] = np.square(np.maximum(diameters, 2))
    return options


def _is_reversed(span: Range | None) -> bool:
    return span is not None and bool(span[0] > span[1])


def bokeh_whole_ticks(kinds: tuple[AxisKind, AxisKind], plot: Any, _element: Any) -> None:
    """A HoloViews hook that keeps the ticks of "whole" axes at whole numbers."""
    for kind, axes in zip(kinds, (plot.state.xaxis, plot.state.yaxis), strict=True):
        for axis in axes:
            # Any other ticker is for names or logarithms, or is the user's own.
            if kind == "whole" and type(axis.ticker) is BasicTicker:
                axis.ticker.min_interval = 1


def axis_options(chart: Chart, escape: Callable[[str], str]) -> dict[str, Any]:
    """Return the options of the axes for either backend, given its way to `escape` text."""
    options = {
        "xlabel": escape(chart.x_label),
        "ylabel": escape(chart.y_label),
        "logx": bool(chart.log_x),
        "logy": bool(chart.log_y),
        "invert_xaxis": _is_reversed(chart.x_range),
        "invert_yaxis": _is_reversed(chart.y_range),
        "padding": (0 if chart.x_range else 0.02, 0 if chart.y_range else 0.05),
        "show_grid": chart.axes and all(layer.kind != "image" for layer in chart.layers),
    }
    x_kind, y_kind = axis_kinds(chart)
    if x_kind == "coordinate":
        options.update(xformatter="%.10g", xticks=3)
    if y_kind == "coordinate":
        options.update(yformatter="%.10g", yticks=4)
    if chart.x_ticks:
        options["xticks"] = [(place, escape(name)) for place, name in thinned_ticks(chart, 8)]
    if not chart.axes:
        options.update(xaxis=None, yaxis=None)
    return options


def square_frame(chart: Chart, longest: int) -> dict[str, int]:
    """Bokeh's options for a frame with square cells, whose longer side has `longest` pixels."""
    assert chart.x_range and chart.y_range
    across = abs(chart.x_range[1] - chart.x_range[0])
    down = abs(chart.y_range[1] - chart.y_range[0])
    cell = longest / max(across, down)
    # A very thin lattice is stretched, to leave room for its labels.
    return {
        "frame_width": max(round(cell * across), 60),
        "frame_height": max(round(cell * down), 60),
    }
