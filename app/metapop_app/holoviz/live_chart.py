"""A chart that is redrawn in place: a `DynamicMap` under its title and legend."""

import functools
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import DataRange1d, Range1d

from metapop_app.charts import elements
from metapop_app.charts.colours import CLASSES, SERIES
from metapop_app.charts.escaping import as_bokeh_label, as_html
from metapop_app.holoviz.internals import OfflineHoloViews
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.display.charts import Chart, Layer

_HEIGHT = 270
# With its axis and colour bar, a lattice this wide fits a telephone.
_LATTICE_SIDE = 228
_MAP_SIDE = 196  # Its coordinates need more room.
_NOTE = {"opacity": "0.75"}
# A note with no figure fills the figure's place, so that the page does not jump.
_NOTE_ALONE = {
    **_NOTE,
    "border": "1px dashed #98a1b0",
    "box-sizing": "border-box",
    "min-height": f"{_HEIGHT}px",
    "padding": "120px 16px 0",
    "text-align": "center",
}


def _square_frame(chart: Chart) -> dict[str, int]:
    side = _MAP_SIDE if "coordinate" in axis_kinds(chart) else _LATTICE_SIDE
    return elements.square_frame(chart, side)


def _form(chart: Chart) -> tuple[Any, ...]:
    """Return the properties of `chart` whose change needs a new figure."""
    layers = [
        (each.kind, each.palette, each.hollow, each.label if "value" in each.data else "")
        for each in chart.layers
    ]
    frame = _square_frame(chart) if chart.square else None
    return (layers, elements.axis_options(chart, as_bokeh_label), axis_kinds(chart), frame)


def _key(colour: str, mark: str, label: str) -> str:
    sign = f'<b style="color: {colour}">{mark}</b>'
    return f'<span style="white-space: nowrap">{sign} {as_html(label)}</span>'


def _legend(layer: Layer, dark: bool) -> list[str]:
    if layer.palette == "classes":
        return [_key(CLASSES[index], "■", name) for index, name in enumerate(layer.names) if name]
    if layer.sea:
        return [_key(SERIES["sea"][dark], "■", "sea")]
    if not layer.label or "value" in layer.data:
        return []
    circle = "○" if layer.hollow else "●"
    marks = {"dots": circle, "discs": circle, "area": "■", "bars": "■"}
    mark = marks.get(layer.kind, "╍" if layer.dashed else "━")
    return [_key(SERIES[layer.colour][dark], mark, layer.label)]


def _finish(chart: Chart, plot: Any, element: Any) -> None:
    """Set the ranges, as on the dashboard: those of `chart`, or else the browser's own."""
    figure = plot.state
    # Without a graphics card WebGL takes the browser more than twice as long for a frame.
    figure.output_backend = "canvas"
    for name, span in (("x_range", chart.x_range), ("y_range", chart.y_range)):
        present = getattr(figure, name)
        if present.name != name:
            present = Range1d(name=name) if span else DataRange1d(name=name, range_padding=0.04)
            setattr(figure, name, present)
        if span:
            present.update(start=span[0], end=span[1])
    elements.bokeh_whole_ticks(axis_kinds(chart), plot, element)
    if chart.square:
        # Its frame gives its size. Bokeh warns of "fixed" without a width of its own.
        figure.sizing_mode = None


class LiveChart:
    """A place on a page for one chart after another. `view` is the Panel object."""

    def __init__(self, name: str) -> None:
        self._dark = pn.config.theme == "dark"
        self._form: tuple[Any, ...] | None = None
        self._pipe = hv.streams.Pipe()
        # A legend in the figure would cover data, and each new label would add a curve to it.
        # Text is a widget, since in a notebook an HTML pane fetches stylesheets when it changes.
        self._heading = pn.widgets.StaticText(
            margin=(0, 8), min_height=40, sizing_mode="stretch_width"
        )
        self._figure = OfflineHoloViews(backend="bokeh", linked_axes=False, margin=0)
        # Hiding the pane itself would write to every session's figure without that session's lock.
        self._frame = pn.Column(self._figure, sizing_mode="stretch_width")
        self._note = pn.widgets.StaticText(margin=(0, 8), styles=_NOTE, sizing_mode="stretch_width")
        self._blank = pn.widgets.StaticText(
            margin=(0, 8), styles=_NOTE_ALONE, sizing_mode="stretch_width"
        )
        self.view = pn.Column(
            self._heading,
            self._frame,
            self._note,
            self._blank,
            name=name,
            css_classes=[name],
            sizing_mode="stretch_width",
            styles={"grid-area": name},
        )

    def show(self, chart: Chart) -> None:
        """Move the data of `chart` into the figure, or make a new figure if it does not fit."""
        marked = list(filter(elements.has_marks, chart.layers))
        keys = [key for layer in marked for key in _legend(layer, self._dark)]
        title = f'<b style="font-size: 14px">{as_html(chart.title)}</b>'
        self._heading.value = f"{title}<br>{' &ensp;'.join(keys)}"
        self._note.param.update(value=as_html(chart.note), visible=bool(marked))
        self._blank.param.update(value=as_html(chart.note), visible=not marked)
        self._frame.visible = bool(marked)
        if not marked:
            return
        if _form(chart) == self._form:
            self._figure.send(self._pipe, chart)
        else:
            self._form = _form(chart)
            self._pipe = hv.streams.Pipe(data=chart)
            self._figure.object = hv.DynamicMap(self._overlay, streams=[self._pipe])

    def _overlay(self, data: Chart) -> Any:
        x, y = elements.dimensions(data)
        size: dict[str, Any] = {"responsive": True, "height": _HEIGHT}
        if data.square:
            size = _square_frame(data)
        parts = []
        for layer in data.layers:
            marks = elements.element(layer, x, y)
            style = elements.bokeh_options(layer, marks, self._dark)
            if "value" in layer.data:
                title = as_bokeh_label(layer.label or "value")
                style.update(tools=["hover"], clabel=title, colorbar_opts={"width": 12})
            parts.append(
                marks.opts(
                    backend="bokeh", framewise=True, default_tools=[], apply_ranges=False, **style
                )
            )
        return hv.Overlay(parts).opts(
            backend="bokeh",
            framewise=True,
            shared_axes=False,
            show_legend=False,
            toolbar=None,
            # Dragging a finger over a chart must scroll the page.
            default_tools=[],
            active_tools=[],
            apply_ranges=False,
            hooks=[functools.partial(_finish, data)],
            **elements.axis_options(data, as_bokeh_label),
            **size,
        )
