"""A chart as a finished HoloViews object, styled for both Bokeh and Matplotlib."""

import functools
import importlib
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import holoviews as hv

from metapop_app.charts import elements
from metapop_app.charts.escaping import as_bokeh_label, as_matplotlib_label
from metapop_app.charts.printing import keep_ticks_whole
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.display.charts import AxisKind, Chart, Layer

_FRAME = {"frame_width": 360, "frame_height": 260}
_ESCAPES = {"bokeh": as_bokeh_label, "matplotlib": as_matplotlib_label}


def _matplotlib_whole_ticks(kinds: tuple[AxisKind, AxisKind], plot: Any, _element: Any) -> None:
    keep_ticks_whole(plot.handles["axis"], kinds)


def _matplotlib_names_as_typed(names: set[str], plot: Any, _element: Any) -> None:
    """A hook that keeps Matplotlib from reading mathematics in these `names`.

    They are an element's label or data. Both backends share those, so they cannot be escaped.
    """
    axes = plot.handles["axis"]
    make_legend = axes.legend

    def keep_as_typed(texts: list[Any]) -> None:
        for text in texts:
            if text.get_text() in names:
                text.set_parse_math(False)

    def legend(*arguments: Any, **options: Any) -> Any:
        made = make_legend(*arguments, **options)
        keep_as_typed(made.get_texts())
        return made

    keep_as_typed(axes.texts)
    # An overlay makes its legend after this hook, and a user's own overlay has no hook of ours.
    axes.legend = legend


def _protect_names(options: dict[str, Any], names: Iterable[str]) -> None:
    """Add a hook to Matplotlib's `options` if any of the `names` has a dollar sign."""
    if with_dollars := {name for name in names if "$" in name}:
        hook = functools.partial(_matplotlib_names_as_typed, with_dollars)
        options["hooks"] = [*options.get("hooks", []), hook]


def _frame_options(chart: Chart) -> dict[str, dict[str, Any]]:
    """Return the options of the title, the axes and the frame, for each backend.

    Every element carries them, so that they survive `*` and indexing.
    """
    frame = elements.square_frame(chart, _FRAME["frame_height"]) if chart.square else _FRAME
    aspect = frame["frame_width"] / frame["frame_height"]
    options: dict[str, dict[str, Any]] = {
        "bokeh": {**frame, "fontsize": {"title": "11pt", "legend": "8pt"}},
        "matplotlib": {"aspect": aspect, "fontsize": {"title": 11, "legend": 8}},
    }
    # HoloViews takes a title for a format string.
    title = chart.title.replace("{", "{{").replace("}", "}}")
    for backend, escape in _ESCAPES.items():
        options[backend].update(elements.axis_options(chart, escape), title=escape(title))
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
        options["bokeh"].update(tools=["hover"], clabel=as_bokeh_label(layer.label))
        options["matplotlib"]["clabel"] = as_matplotlib_label(layer.label or "value")
    _protect_names(options["matplotlib"], [layer.label, *layer.names])
    for chosen in options.values():
        chosen["show_legend"] = layer.kind not in ("image", "nodes", "polygons")
    return _with_options(marks, options)


def _notice(chart: Chart) -> Any:
    """Return a text that says why `chart` has nothing to draw."""
    blank = Chart(chart.title, "", "", x_range=(0, 1), y_range=(0, 1), axes=False)
    text = textwrap.fill(chart.note or "Nothing to draw.", 40)
    notice = hv.Text(0.5, 0.5, text, fontsize=10).redim.range(x=(0, 1), y=(0, 1))
    options = _frame_options(blank)
    _protect_names(options["matplotlib"], [text])
    return _with_options(notice, options)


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
    places = [low + (index + 0.5) * band for index in range(len(layer.names))]
    options = {}
    for backend, key in {"bokeh": "cticks", "matplotlib": "cbar_ticks"}.items():
        ticks = list(zip(places, map(_ESCAPES[backend], layer.names), strict=True))
        options[backend] = {"colorbar": True, "clabel": "", key: ticks}
    return _with_options(marks, options)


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
