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
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from metapop_app.charts.colours import CLASSES, PALETTES, SERIES
from metapop_core.display.charts import Chart, Layer, thinned_ticks

_STYLE: Any = {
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
# Beyond this many points a vector file gets a layer as a picture.
_MOST_VECTOR_POINTS = 3000


def _text(label: str) -> str:
    """Matplotlib would take what stands between dollar signs for mathematics."""
    return label.replace("$", r"\$")


def _draw_mapped(axes: Any, layer: Layer, chart: Chart) -> list[Any]:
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
        # An empty patch would otherwise pass for sea.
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
        drawn = axes.scatter(
            data["x"],
            data["y"],
            s=(0.5 * data.get("size", layer.size)) ** 2,
            c=data["value"],
            edgecolors="grey",
            zorder=2,
            **style,
        )
    if is_classes:
        present = set(np.unique(data["value"]))
        return [
            Patch(color=CLASSES[at], label=_text(name))
            for at, name in enumerate(layer.names)
            if at in present
        ]
    axes.figure.colorbar(drawn, ax=axes, label=_text(layer.label), fraction=0.05, pad=0.03)
    return [Patch(color=SERIES["sea"][0], label="sea")] if layer.sea else []


def _draw(axes: Any, layer: Layer, chart: Chart) -> list[Any]:
    """Returns its entries for the legend."""
    data = layer.data
    colour = SERIES[layer.colour][0]
    size = next(iter(data.values())).size
    if layer.kind in ("image", "nodes"):
        return _draw_mapped(axes, layer, chart)
    if not size or not all(np.isfinite(each).any() for each in data.values()):
        return []
    style: dict[str, Any] = {"color": colour, "label": _text(layer.label)}
    stroke = {"linewidth": 0.7 * layer.size, "linestyle": "--" if layer.dashed else "-"}
    match layer.kind:
        case "line":
            (drawn,) = axes.plot(data["x"], data["y"], **style, **stroke)
        case "dots":
            face = {"markerfacecolor": "none"} if layer.hollow else {"markeredgewidth": 0}
            (drawn,) = axes.plot(
                data["x"],
                data["y"],
                "o",
                markersize=0.65 * layer.size,
                rasterized=size > _MOST_VECTOR_POINTS,
                **style,
                **face,
            )
        case "discs":
            fill = "none" if layer.hollow else colour
            circles = EllipseCollection(
                widths=2 * data["radius"],
                heights=2 * data["radius"],
                angles=0,
                units="xy",
                offsets=np.column_stack([data["x"], data["y"]]),
                offset_transform=axes.transData,
                facecolors=fill,
                edgecolors=colour,
            )
            axes.add_collection(circles)
            axes.set_aspect("equal")
            (drawn,) = axes.plot([], [], "o", markerfacecolor=fill, **style)
        case "labels":
            for x, y, name in zip(data["x"], data["y"], layer.names, strict=True):
                axes.text(x, y, _text(name), color=colour, size=7, ha="center", va="bottom")
            return []
        case "area":
            drawn = axes.fill_between(
                data["x"], data["y1"], data["y2"], alpha=0.18, linewidth=0, **style
            )
        case "bars":
            left, right, bottom, top = (data[side] for side in ("left", "right", "bottom", "top"))
            corners = np.transpose([[left, left, right, right], [bottom, top, top, bottom]])
            drawn = axes.add_collection(PolyCollection(list(corners), linewidth=0, **style))
            drawn.sticky_edges.y.append(0)
        case "rules":
            drawn = axes.vlines(
                data["x"], 0, 1, transform=axes.get_xaxis_transform(), **style, **stroke
            )
        case _:
            ends = np.transpose([[data["x0"], data["x1"]], [data["y0"], data["y1"]]])
            drawn = axes.add_collection(
                LineCollection(list(ends), linewidth=0.6 * layer.size, zorder=1, **style)
            )
    return [drawn] if layer.label else []


def _draw_chart(axes: Any, chart: Chart, letter: str) -> list[Any]:
    """Returns the legend entries for which a panel filled to its edges has no room."""
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    entries = [entry for layer in chart.layers for entry in _draw(axes, layer, chart)]
    axes.autoscale_view()
    axes.set(
        xlabel=_text(chart.x_label),
        ylabel=_text(chart.y_label),
        xlim=chart.x_range,
        ylim=chart.y_range,
    )
    axes.set_title(textwrap.fill(_text(letter + chart.title), 44), loc="left")
    for axis, label in ((axes.xaxis, chart.x_label), (axes.yaxis, chart.y_label)):
        if label.startswith(("patch", "row", "column")):
            axis.set_major_locator(MaxNLocator(6, integer=True))
        elif label in ("longitude", "latitude") or label.startswith(("x (", "y (")):
            axis.set_major_locator(MaxNLocator(4))
            axis.set_major_formatter("{x:.10g}")
            axes.tick_params("x", labelrotation=30, labelrotation_mode="xtick")
    if chart.x_ticks:
        places, names = zip(*thinned_ticks(chart, 20), strict=True)
        axes.set_xticks(places, map(_text, names))
        if sum(map(len, names)) > 30:
            axes.tick_params("x", labelrotation=45, labelrotation_mode="xtick")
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
    """One figure with a lettered panel for each chart, in each format, over any `caption`."""
    columns = min(columns, len(charts))
    rows = math.ceil(len(charts) / columns)
    stretch = 1.5 if len(charts) == 1 else 1
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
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
            foot.text(0.015, 0.95, _text("\n".join(lines)), va="top", size=6.5, color="0.3")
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
