"""Empty Bokeh figures, built by HoloViews once for each form of chart and shared by all visitors.

Building a figure takes a fifth of a second, and keeping one in a session costs as much again.
So the browser gets the blueprint, and fills in data, labels and colours from each frame.
"""

import functools
import json
import threading
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from bokeh import models
from bokeh.core.json_encoder import serialize_json
from bokeh.embed import json_item

from metapop_app.charts import elements
from metapop_core.display import charts
from metapop_core.display.charts import Chart, Kind, Layer, Palette

_TICK_LABELS = {"major_label_text_font_size": "11px", "major_label_text_font": "system-ui"}


class Outline(NamedTuple):
    """The properties of a chart that the browser cannot change once its figure is built."""

    layers: tuple[tuple[Kind, Palette, int, bool], ...]  # kind, palette, classes, log colours
    log_x: bool
    log_y: bool
    fixed_x: bool
    fixed_y: bool
    axes: bool


BUILT: dict[Outline, str] = {}
_building = threading.Lock()


def outline_of(chart: Chart) -> Outline:
    """Return the outline of `chart`. Charts with equal outlines share one blueprint."""
    layers = tuple(
        (each.kind, each.palette, len(each.names) if each.palette == "classes" else 0, each.log)
        for each in chart.layers
    )
    return Outline(
        layers,
        log_x=chart.log_x,
        log_y=chart.log_y,
        fixed_x=chart.x_range is not None,
        fixed_y=chart.y_range is not None,
        axes=chart.axes,
    )


@functools.cache
def renderer() -> Any:
    """Return the HoloViews renderer that builds blueprints."""
    # Without a graphics card WebGL takes the browser more than twice as long for a frame.
    return hv.renderer("bokeh").instance(webgl=False)


def _sample(kind: Kind, palette: Palette, classes: int) -> Layer:
    """A layer with just enough data to be drawn, also on logarithmic axes."""
    two = np.array([1.0, 2.0])
    points = np.column_stack([two, two])
    mapped: dict[str, Any] = {"palette": palette, "names": ("",) * classes}
    match kind:
        case "image":
            return charts.image(np.eye(2), label="", scale=(0, 1), extent=(1, 2, 1, 2), **mapped)
        case "nodes":
            return charts.nodes(points, two, label="", scale=(0, 1), **mapped)
        case "discs":
            return charts.discs(points, two, label="", colour="blue")
        case "polygons":
            ring = np.array([[1.0, 1], [2, 1], [1, 2], [1, 1]])
            return charts.polygons(ring, starts=[charts.STARTS_POLYGON, 0, 0, 0], colour="blue")
        case "labels":
            return charts.labels(two, two, ("a", "b"))
        case "dots":
            return charts.dots(two, two)
        case "area":
            return charts.area(two, two, two)
        case "bars":
            return Layer("bars", dict.fromkeys(("left", "right", "bottom", "top"), two))
        case "rules":
            return charts.rules(two)
        case "segments":
            return charts.segments(points, points)
    return charts.line(two, two)


def _overlay(outline: Outline) -> Any:
    bare: dict[str, Any] = {"default_tools": [], "tools": [], "active_tools": []}
    parts = []
    for kind, palette, classes, log in outline.layers:
        layer = _sample(kind, palette, classes)
        if log:
            layer = layer._replace(log=True, scale=(1, 2))
        marks = elements.element(layer, hv.Dimension("x"), hv.Dimension("y"))
        parts.append(marks.opts(backend="bokeh", **elements.bokeh_options(layer, marks), **bare))
    return hv.Overlay(parts).opts(
        backend="bokeh",
        logx=outline.log_x,
        logy=outline.log_y,
        responsive=True,
        toolbar=None,
        show_legend=False,
        show_grid=outline.axes and outline.layers[0][0] != "image",
        **bare,
    )


def _range(fixed: bool) -> Any:
    return models.Range1d(start=1, end=2) if fixed else models.DataRange1d(range_padding=0.06)


def _style_axis(axis: Any, visible: bool) -> None:
    axis.update(
        visible=visible,
        axis_label_text_font_style="normal",
        axis_label_standoff=2,
        axis_label_text_font_size="11px",
        axis_label_text_font="system-ui",
        major_tick_in=0,
        major_tick_out=4,
        minor_tick_line_color=None,
        major_label_standoff=3,
        major_label_policy=models.NoOverlap(min_distance=2),
        # static/charts/ticks.js replaces the methods of this formatter and of the ticker.
        formatter=models.BasicTickFormatter(),
        **_TICK_LABELS,
    )


def _style_colour_bar(bar: Any) -> None:
    bar.update(
        width=12,
        padding=6,
        background_fill_color=None,
        bar_line_color=None,
        title_standoff=3,
        title_text_font_size="11px",
        title_text_font_style="normal",
        title_text_font="system-ui",
        major_tick_line_color=None,
        label_standoff=4,
        ticker=models.BasicTicker(),
        formatter=models.BasicTickFormatter(),
        **_TICK_LABELS,
    )


def _build(outline: Outline) -> str:
    plot = renderer().get_plot(_overlay(outline))
    figure = plot.state
    for index, part in enumerate(plot.subplots.values()):
        marks = part.handles["glyph_renderer"]
        # Without glyphs for selected, muted or hovered marks, the browser has one to restyle.
        marks.update(
            name=f"layer{index}",
            selection_glyph=None,
            nonselection_glyph=None,
            muted_glyph=None,
            hover_glyph=None,
        )
        kind = outline.layers[index][0]
        # On a map of patches, the first discs and the last polygons have names.
        is_last = all(each[0] != kind for each in outline.layers[index + 1 :])
        if (kind == "discs" and index == 0) or (kind == "polygons" and is_last):
            figure.add_tools(models.HoverTool(renderers=[marks], tooltips=[("name", "@name")]))
        if kind in ("image", "nodes"):
            figure.add_tools(models.HoverTool(renderers=[marks], name=f"hover{index}"))
    wheel = models.WheelZoomTool(modifiers="ctrl")
    box = models.BoxZoomTool(name="zoom")
    figure.add_tools(wheel, box)
    figure.toolbar.update(active_scroll=wheel, active_drag=box)
    figure.update(
        x_range=_range(outline.fixed_x),
        y_range=_range(outline.fixed_y),
        title=None,
        margin=0,
        sizing_mode="stretch_both",
        output_backend="canvas",
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
        min_border=6,
        min_border_right=10,
        # A steady margin keeps the frame from twitching as tick labels come and go.
        min_border_left=52 if outline.axes else 6,
    )
    for axis in figure.axis:
        _style_axis(axis, outline.axes)
    for bar in figure.right:
        _style_colour_bar(bar)
    document: Any = json_item(figure)["doc"]
    document.pop("defs", None)
    # Each document would get a view for Bokeh's notifications, which outlives its figure.
    document["config"]["attributes"]["notifications"] = None
    return json.dumps(json.loads(serialize_json(document)))


def blueprint(outline: Outline) -> str:
    """Return the JSON of a Bokeh document that holds the empty figure for `outline`."""
    with _building:
        if outline not in BUILT:
            BUILT[outline] = _build(outline)
    return BUILT[outline]
