"""Charts as PNG, SVG or PDF, drawn by Matplotlib."""

import io
import math
import string
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import AutoLocator, MaxNLocator

from metapop_app.charts.colours import CLASSES, PALETTES, SERIES
from metapop_app.charts.escaping import as_matplotlib_label
from metapop_app.charts.styles import marker_area, matplotlib_keywords
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.display.charts import AxisKind, Chart, Layer, rings_of, thinned_ticks

_RC_PARAMS: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "legend.fontsize": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.formatter.useoffset": False,
    "legend.framealpha": 0.85,
    # Without a frame, a legend's dot could pass for data.
    "legend.edgecolor": "0.8",
}
_PANEL_INCHES = (3.6, 2.7)
_CAPTION_LETTERS_AN_INCH = 17
_CAPTION_LINE_INCHES = 0.115
# In SVG and PDF a layer with more dots than this is rasterised, to keep the file small.
_MOST_VECTOR_POINTS = 3000
# Coordinates with more characters than this are slanted, so that they do not overlap.
_LONGEST_LEVEL_LABEL = 4
# Matplotlib's own level for lines. Dots and nodes share it, and so are stacked in the given order.
_LINE_ZORDER = 2


def _draw_mapped(axes: Any, layer: Layer, chart: Chart) -> list[Any]:
    """Draw an image or nodes with any colour bar, and return their entries for the legend."""
    is_classes = layer.palette == "classes"
    colours: Any = (
        ListedColormap(CLASSES[: len(layer.names)]) if is_classes else PALETTES[layer.palette]
    )
    if layer.sea:
        colours = colormaps[colours].with_extremes(bad=SERIES["sea"][0])
    style = {"cmap": colours, "vmin": layer.scale[0], "vmax": layer.scale[1]}
    data = layer.data
    if layer.log:
        style = {"cmap": colours, "norm": LogNorm(*layer.scale)}
        # Zero has no logarithm, so an empty patch would otherwise get the colour of the sea.
        data = {**data, "value": np.maximum(data["value"], layer.scale[0])}
    if layer.kind == "image":
        aspect = "equal" if chart.square else "auto"
        drawn = axes.imshow(
            data["value"],
            extent=layer.extent,
            origin="lower",
            aspect=aspect,
            interpolation="none",
            **style,
        )
    else:
        style.update(matplotlib_keywords(layer))
        if "size" in data:
            style["s"] = marker_area(data["size"])
        drawn = axes.scatter(data["x"], data["y"], c=data["value"], zorder=_LINE_ZORDER, **style)
    if is_classes:
        present = set(np.unique(data["value"]))
        return [
            Patch(color=CLASSES[at], label=as_matplotlib_label(name))
            for at, name in enumerate(layer.names)
            if at in present
        ]
    axes.figure.colorbar(
        drawn, ax=axes, label=as_matplotlib_label(layer.label), fraction=0.05, pad=0.03
    )
    return [Patch(color=SERIES["sea"][0], label="sea")] if layer.sea else []


def _draw_discs(axes: Any, layer: Layer, style: dict[str, Any]) -> Any:
    """Draw circles whose radii are in the units of the axes, and return a dot for the legend."""
    data = layer.data
    circles = EllipseCollection(
        widths=2 * data["radius"],
        heights=2 * data["radius"],
        angles=0,
        units="xy",
        offsets=np.column_stack([data["x"], data["y"]]),
        offset_transform=axes.transData,
        **style,
    )
    axes.add_collection(circles)
    axes.set_aspect("equal")
    return axes.scatter([], [], **style)


def _polygons_path(layer: Layer) -> Path:
    """One path of all rings. Matplotlib leaves a hole only where a ring runs the other way."""
    paths = []
    for rings in rings_of(layer):
        for at, ring in enumerate(rings):
            x, y = (ring - ring[0]).T
            is_anticlockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
            paths.append(Path(ring if is_anticlockwise == (at == 0) else ring[::-1], closed=True))
    return Path.make_compound_path(*paths)


def _draw_layer(axes: Any, layer: Layer, chart: Chart) -> list[Any]:
    """Draw `layer`, and return its entries for the legend."""
    data = layer.data
    if layer.kind in ("image", "nodes"):
        return _draw_mapped(axes, layer, chart)
    if not all(np.isfinite(each).any() for each in data.values()):
        return []
    style = matplotlib_keywords(layer)
    match layer.kind:
        case "line":
            (drawn,) = axes.plot(data["x"], data["y"], **style)
        case "dots":
            drawn = axes.scatter(data["x"], data["y"], zorder=_LINE_ZORDER, **style)
            drawn.set_rasterized(data["x"].size > _MOST_VECTOR_POINTS)
        case "discs":
            drawn = _draw_discs(axes, layer, style)
        case "polygons":
            drawn = axes.add_artist(PathPatch(_polygons_path(layer), **style))
        case "labels":
            for x, y, name in zip(data["x"], data["y"], layer.names, strict=True):
                axes.text(x, y, as_matplotlib_label(name), horizontalalignment="center", **style)
            return []
        case "area":
            drawn = axes.fill_between(data["x"], data["y1"], data["y2"], **style)
        case "bars":
            left, right, bottom, top = (data[side] for side in ("left", "right", "bottom", "top"))
            corners = np.transpose([[left, left, right, right], [bottom, top, top, bottom]])
            drawn = axes.add_collection(PolyCollection(list(corners), **style))
            drawn.sticky_edges.y.append(0)
        case "rules":
            drawn = axes.vlines(data["x"], 0, 1, transform=axes.get_xaxis_transform(), **style)
        case "segments":
            ends = np.transpose([[data["x0"], data["x1"]], [data["y0"], data["y1"]]])
            drawn = axes.add_collection(LineCollection(list(ends), zorder=1, **style))
    drawn.set_label(as_matplotlib_label(layer.label))
    return [drawn] if layer.label else []


def keep_ticks_whole(axes: Any, kinds: tuple[AxisKind, AxisKind]) -> None:
    """Keep the ticks of Matplotlib's `axes` at whole numbers on each axis of the kind "whole"."""
    for kind, axis in zip(kinds, (axes.xaxis, axes.yaxis), strict=True):
        locator = axis.get_major_locator()
        # Any other locator is for names or logarithms, or is the user's own.
        if kind == "whole" and isinstance(locator, AutoLocator):
            locator.set_params(integer=True, min_n_ticks=1)


def _set_ticks(axes: Any, chart: Chart) -> None:
    kinds = axis_kinds(chart)
    keep_ticks_whole(axes, kinds)
    for kind, axis in zip(kinds, (axes.xaxis, axes.yaxis), strict=True):
        if kind == "coordinate":
            axis.set_major_locator(MaxNLocator(4))
            axis.set_major_formatter("{x:.10g}")
    if kinds[0] == "coordinate":
        longest = max(len(label.get_text()) for label in axes.get_xticklabels())
        if longest > _LONGEST_LEVEL_LABEL:
            axes.tick_params("x", labelrotation=30, labelrotation_mode="xtick")
    if chart.x_ticks:
        places, names = zip(*thinned_ticks(chart, 20), strict=True)
        axes.set_xticks(places, map(as_matplotlib_label, names))
        if sum(map(len, names)) > 30:
            axes.tick_params("x", labelrotation=45, labelrotation_mode="xtick")


def _draw_chart(axes: Any, chart: Chart, letter: str) -> list[Any]:
    """Draw one panel, and return the legend entries that must go below the whole figure.

    A chart that sets both its ranges may be full to its edges, so it gets no legend of its own.
    """
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    entries = [entry for layer in chart.layers for entry in _draw_layer(axes, layer, chart)]
    axes.autoscale_view()
    axes.set(
        xlabel=as_matplotlib_label(chart.x_label),
        ylabel=as_matplotlib_label(chart.y_label),
        xlim=chart.x_range,
        ylim=chart.y_range,
    )
    axes.set_title(textwrap.fill(as_matplotlib_label(letter + chart.title), 44), loc="left")
    _set_ticks(axes, chart)
    if not chart.axes:
        axes.set_axis_off()
    if chart.x_range and chart.y_range:
        return entries
    if entries:
        axes.legend(handles=entries)
    return []


def pictures(
    charts: Sequence[Chart],
    formats: Sequence[str],
    columns: int = 2,
    dpi: int = 200,
    caption: str = "",
) -> list[bytes]:
    """Return a file for each of `formats`, with a lettered panel for each chart and the caption."""
    columns = min(columns, len(charts))
    rows = math.ceil(len(charts) / columns)
    stretch = 1.5 if len(charts) == 1 else 1
    with rc_context(_RC_PARAMS), warnings.catch_warnings(action="ignore"):
        width = stretch * columns * _PANEL_INCHES[0]
        lines = textwrap.wrap(caption, int(width * _CAPTION_LETTERS_AN_INCH))
        strip = _CAPTION_LINE_INCHES * (len(lines) + 0.5) if lines else 0
        height = stretch * rows * _PANEL_INCHES[1] + strip
        # In a subfigure of its own, the caption stays clear of a legend below the panels.
        sheet = Figure((width, height), layout="constrained")
        figure: Any = sheet
        if lines:
            grid = sheet.add_gridspec(2, 1, height_ratios=[height - strip, strip])
            figure = sheet.add_subfigure(grid[0])
            foot = sheet.add_subfigure(grid[1])
            foot.text(
                0.015, 0.95, as_matplotlib_label("\n".join(lines)), va="top", size=6.5, color="0.3"
            )
        shared = {}
        for index, chart in enumerate(charts):
            letter = f"({string.ascii_lowercase[index]}) " if len(charts) > 1 else ""
            entries = _draw_chart(figure.add_subplot(rows, columns, index + 1), chart, letter)
            shared.update({entry.get_label(): entry for entry in entries})
        if shared:
            figure.legend(handles=list(shared.values()), loc="outside lower center", ncols=5)
        # The layout is the slow part, so it is worked out once for all formats.
        sheet.get_layout_engine().execute(sheet)  # type: ignore[union-attr]
        sheet.set_layout_engine(None)
        files = []
        for each in formats:
            buffer = io.BytesIO()
            sheet.savefig(buffer, format=each, dpi=dpi)
            files.append(buffer.getvalue())
    return files
