"""A chart as a finished HoloViews object, styled for both Bokeh and Matplotlib."""

import functools
import importlib
import textwrap
from dataclasses import replace
from typing import Any

import holoviews as hv

from metapop_app.charts import elements
from metapop_app.charts.printing import keep_ticks_whole
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.display.charts import AxisKind, Chart, Layer

_FRAME = {"frame_width": 360, "frame_height": 260}


def _matplotlib_whole_ticks(kinds: tuple[AxisKind, AxisKind], plot: Any, _element: Any) -> None:
    keep_ticks_whole(plot.handles["axis"], kinds)


def _frame_options(chart: Chart) -> dict[str, dict[str, Any]]:
    """Return the options of the title, the axes and the frame, for each backend.

    Every element carries them, so that they survive `*` and indexing.
    """
    # HoloViews takes a title for a format string.
    title = chart.title.replace("{", "{{").replace("}", "}}")
    shared = {**elements.axis_options(chart), "title": title}
    frame = elements.square_frame(chart, _FRAME["frame_height"]) if chart.square else _FRAME
    aspect = frame["frame_width"] / frame["frame_height"]
    options = {
        "bokeh": {**shared, **frame, "fontsize": {"title": "11pt", "legend": "8pt"}},
        "matplotlib": {**shared, "aspect": aspect, "fontsize": {"title": 11, "legend": 8}},
    }
    if "whole" in (kinds := axis_kinds(chart)):
        options["bokeh"]["hooks"] = [functools.partial(elements.bokeh_whole_ticks, kinds)]
        options["matplotlib"]["hooks"] = [functools.partial(_matplotlib_whole_ticks, kinds)]
    return options


def _with_options(marks: Any, options: dict[str, dict[str, Any]]) -> Any:
    # Options can be set only for a backend that is loaded, and `hv.save` loads its own too late.
    importlib.import_module("holoviews.plotting.mpl")
    for backend, chosen in options.items():
        marks = marks.opts(backend=backend, **chosen)
    return marks


def styled(marks: Any, layer: Layer, chart: Chart) -> Any:
    """Give `marks`, the element of `layer`, that layer's style and the axes of `chart`."""
    options = _frame_options(chart)
    options["bokeh"].update(elements.bokeh_options(layer, marks))
    options["matplotlib"].update(elements.matplotlib_options(layer, marks))
    if layer.kind in ("image", "nodes"):
        options["bokeh"].update(tools=["hover"], clabel=layer.label)
    for chosen in options.values():
        chosen["show_legend"] = layer.kind not in ("image", "nodes")
    return _with_options(marks, options)


def _notice(chart: Chart) -> Any:
    """Return a text that says why `chart` has nothing to draw."""
    blank = Chart(chart.title, "", "", x_range=(0, 1), y_range=(0, 1), axes=False)
    text = textwrap.fill(chart.note or "Nothing to draw.", 40)
    notice = hv.Text(0.5, 0.5, text, fontsize=10).redim.range(x=(0, 1), y=(0, 1))
    return _with_options(notice, _frame_options(blank))


def overlaid(parts: list[Any]) -> Any:
    """One element as it is, or several as an overlay with its legend beside the data."""
    if len(parts) == 1:
        return parts[0]
    options: dict[str, dict[str, Any]] = {
        "bokeh": {"show_legend": True, "legend_position": "bottom", "legend_cols": 2},
        "matplotlib": {"show_legend": True},
    }
    return _with_options(hv.Overlay(parts), options)


def _class_bar(marks: Any, layer: Layer) -> Any:
    """A colour bar that names the classes of an image."""
    low, high = layer.scale
    band = (high - low) / len(layer.names)
    ticks = [(low + (index + 0.5) * band, name) for index, name in enumerate(layer.names)]
    options = {"colorbar": True, "clabel": ""}
    return _with_options(
        marks,
        {"bokeh": {**options, "cticks": ticks}, "matplotlib": {**options, "cbar_ticks": ticks}},
    )


def drawn(chart: Chart) -> Any:
    """The layers of `chart` that hold data, as an element or an overlay."""
    chart = replace(chart, layers=list(filter(elements.has_marks, chart.layers)))
    if not chart.layers:
        return _notice(chart)
    x, y = elements.dimensions(chart)
    parts: list[Any] = []
    for layer in chart.layers:
        # The label of a layer with a colour bar names its values instead.
        label = "" if layer.kind in ("image", "nodes") else layer.label
        if layer.kind == "rules":
            # Under Matplotlib, one VLines would relabel the first axes of its figure as x and y.
            rules = (hv.VLine(place, kdims=[x, y], label=label) for place in layer.data["x"])
            parts.extend(styled(rule, layer, chart) for rule in rules)
            continue
        marks = styled(elements.element(layer, x, y, label), layer, chart)
        parts.append(_class_bar(marks, layer) if layer.palette == "classes" else marks)
    return overlaid(parts)


def side_by_side(parts: list[Any]) -> Any:
    """One plot as it is, or several as a layout of two columns."""
    if len(parts) == 1:
        return parts[0]
    options: dict[str, dict[str, Any]] = {
        "bokeh": {"shared_axes": False},
        "matplotlib": {"shared_axes": False, "sublabel_format": "", "hspace": 0.4, "vspace": 0.3},
    }
    return _with_options(hv.Layout(parts).cols(2), options)
