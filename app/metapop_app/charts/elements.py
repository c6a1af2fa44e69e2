"""The translation of a chart's layers to HoloViews elements, for `plot`, `Explorer` and pages."""

from typing import Any

import holoviews as hv
import numpy as np

from metapop_app.charts.colours import CLASSES, PALETTES, SERIES
from metapop_core.display.charts import Chart, Layer, Range, thinned_ticks
from metapop_core.numerics.jit import Array

# The columns of a layer that lie along each axis.
_ACROSS = ("x", "x0", "x1", "left", "right")
_UP = ("y", "y0", "y1", "y2", "bottom", "top")


def has_marks(layer: Layer) -> bool:
    """Whether there is anything to draw. A live chart keeps empty layers in reserve."""
    return all(np.isfinite(column).any() for column in layer.data.values())


def _dimension(name: str, span: Range | None, chart: Chart, columns: tuple[str, ...]) -> Any:
    """An axis. Unless its range cuts data off, it can widen for whatever is laid over it."""
    if span is None:
        return hv.Dimension(name)
    low, high = sorted(span)
    along = [layer.data[key] for layer in chart.layers for key in columns if key in layer.data]
    if any(((values < low) | (values > high)).any() for values in along):
        return hv.Dimension(name, range=(low, high))
    return hv.Dimension(name, soft_range=(low, high))


def _unused(name: str, *taken: Any) -> str:
    """The dimensions of one element need different names."""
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


def _mapped_style(layer: Layer, dark: bool = False) -> dict[str, Any]:
    if layer.palette == "classes":
        return {"cmap": list(CLASSES[: len(layer.names)]), "clim": layer.scale, "colorbar": False}
    style = {"cmap": PALETTES[layer.palette], "clim": layer.scale, "colorbar": True}
    if layer.log:
        style["cnorm"] = "log"
    if layer.sea:
        style["clipping_colors"] = {"NaN": SERIES["sea"][dark]}
    return style


def bokeh_style(layer: Layer, marks: Any, dark: bool = False) -> dict[str, Any]:
    """The options with which Bokeh draws `marks`, the element of `layer`."""
    colour = SERIES[layer.colour][dark]
    match layer.kind:
        case "image":
            return _mapped_style(layer, dark)
        case "nodes":
            size = hv.dim(marks.vdims[-1]) if "size" in layer.data else layer.size
            return {**_mapped_style(layer), "color": marks.vdims[0].name, "size": size}
        case "discs":
            fill = None if layer.hollow else colour
            return {"radius": "radius", "fill_color": fill, "line_color": colour, "line_width": 1.5}
        case "labels":
            return {"text_color": colour, "text_font_size": "11px", "text_baseline": "bottom"}
        case "area":
            return {"fill_color": colour, "fill_alpha": 0.18, "line_alpha": 0}
        case "bars":
            return {"fill_color": colour, "fill_alpha": 0.85, "line_alpha": 0}
        case "segments":
            return {"color": colour, "line_alpha": 0.6}
        case "dots" if layer.hollow:
            return {"size": layer.size, "line_color": colour, "line_width": 2, "fill_color": None}
        case "dots":
            # A marker gets a white rim, to stand out on any heatmap.
            rim = "white" if layer.size >= 9 else None
            return {"size": layer.size, "fill_color": colour, "line_color": rim}
    dash = "dashed" if layer.dashed else "solid"
    return {"color": colour, "line_width": layer.size, "line_dash": dash}


def matplotlib_style(layer: Layer, marks: Any) -> dict[str, Any]:
    """The options with which Matplotlib draws `marks`, the element of `layer`."""
    colour = SERIES[layer.colour][0]
    area = (0.7 * layer.size) ** 2
    match layer.kind:
        case "image":
            return _mapped_style(layer)
        case "nodes":
            areas = (0.7 * hv.dim(marks.vdims[-1])) ** 2 if "size" in layer.data else area
            return {**_mapped_style(layer), "color": marks.vdims[0].name, "s": areas}
        case "discs":
            # Matplotlib sizes markers in points, and a frame is about this many wide.
            low, high = marks.kdims[0].soft_range
            points = 2 * layer.data["radius"] * 220 / (high - low)
            fill = "none" if layer.hollow else colour
            return {"s": np.square(points), "edgecolors": colour, "facecolors": fill}
        case "labels":
            return {"color": colour, "size": 8, "verticalalignment": "bottom"}
        case "area":
            return {"facecolor": colour, "alpha": 0.18, "linewidth": 0}
        case "bars":
            return {"facecolor": colour, "alpha": 0.85, "linewidth": 0}
        case "segments":
            return {"color": colour, "linewidth": 0.6}
        case "dots" if layer.hollow:
            return {"s": area, "edgecolors": colour, "facecolors": "none"}
        case "dots":
            return {"s": area, "color": colour}
    dash = "--" if layer.dashed else "-"
    return {"color": colour, "linewidth": 0.8 * layer.size, "linestyle": dash}


def _is_reversed(span: Range | None) -> bool:
    return span is not None and bool(span[0] > span[1])


def has_coordinates(chart: Chart) -> bool:
    """Whether it is an image on a map's coordinates, whose labels are long and must stay whole."""
    return chart.square and chart.x_label != "column" and chart.layers[0].kind == "image"


def axis_options(chart: Chart) -> dict[str, Any]:
    """The options of the axes, which both backends understand."""
    options = {
        "xlabel": chart.x_label,
        "ylabel": chart.y_label,
        "logx": bool(chart.log_x),
        "logy": bool(chart.log_y),
        "invert_xaxis": _is_reversed(chart.x_range),
        "invert_yaxis": _is_reversed(chart.y_range),
        "padding": (0 if chart.x_range else 0.02, 0 if chart.y_range else 0.05),
        "show_grid": chart.axes and all(layer.kind != "image" for layer in chart.layers),
    }
    if has_coordinates(chart):
        options.update(xformatter="%.10g", yformatter="%.10g", xticks=3, yticks=4)
    if chart.x_ticks:
        options["xticks"] = thinned_ticks(chart, 8)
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
