"""How each kind of layer looks: the one table for the page, HoloViews and printed files.

`style_of` gives a layer's `Style` in screen pixels. The page gets it with the chart's description,
and the other functions here restate it as Bokeh's or Matplotlib's keywords. This module imports
neither library, so a worker that prints loads no Bokeh.
"""

from typing import Any, NamedTuple

from metapop_app.charts.colours import SERIES
from metapop_core.display.charts import Layer

POINTS_PER_PIXEL = 0.7

_DASH = (5, 4)
# Dots below this diameter come in clouds, whose density shows only if they are translucent.
_CLOUD_DOT = 4
# Dots from this diameter on mark a point, and need a white rim to stand out on any heatmap.
_MARKER_DOT = 9


class Style(NamedTuple):
    """The look of a layer's marks. Lengths are in pixels, and the fill has the layer's colour."""

    fill_alpha: float = 0
    line_colour: str = "white"  # or a key of `SERIES`
    line_width: float = 0
    line_alpha: float = 1
    line_dash: tuple[int, ...] = ()  # the lengths of a dash and of a gap
    size: float = 0  # the diameter of a dot or a node, or the height of text


def style_of(layer: Layer) -> Style:
    """Return the look of `layer`. Images and nodes take their colours from a palette."""
    colour = layer.colour
    size = layer.size
    match layer.kind:
        case "line" | "rules":
            dash = _DASH if layer.dashed else ()
            return Style(line_colour=colour, line_width=size, line_dash=dash)
        case "segments":
            return Style(line_colour=colour, line_width=size, line_alpha=0.6)
        case "area":
            return Style(fill_alpha=0.18)
        case "bars":
            return Style(fill_alpha=0.85)
        case "dots" if layer.hollow:
            return Style(line_colour=colour, line_width=min(size / 4, 2.5), size=size)
        case "dots" if size >= _MARKER_DOT:
            return Style(fill_alpha=1, line_colour="white", line_width=1.5, size=size)
        case "dots":
            return Style(fill_alpha=0.55 if size < _CLOUD_DOT else 1, size=size)
        case "discs":
            return Style(fill_alpha=0 if layer.hollow else 0.85, line_colour=colour, line_width=1.5)
        case "polygons" if layer.hollow:
            return Style(line_colour=colour, line_width=1.25)
        case "polygons":
            return Style(fill_alpha=0.85)
        case "nodes":
            return Style(fill_alpha=1, line_colour="grey", line_width=1, size=size)
        case "labels":
            return Style(size=11)
        case "image":
            return Style()


def _css_colour(name: str, dark: bool = False) -> str:
    return name if name == "white" else SERIES[name][dark]


def bokeh_keywords(layer: Layer, dark: bool = False) -> dict[str, Any]:
    """Return the style of `layer` as options of its HoloViews element under Bokeh."""
    style = style_of(layer)
    colour = _css_colour(layer.colour, dark)
    stroke = {"line_width": style.line_width, "line_alpha": style.line_alpha}
    rim = _css_colour(style.line_colour, dark) if style.line_width else None
    shape = {**stroke, "line_color": rim, "fill_alpha": style.fill_alpha}
    match layer.kind:
        case "line" | "rules" | "segments":
            return {**stroke, "color": colour, "line_dash": style.line_dash or "solid"}
        case "area" | "bars" | "discs" | "polygons":
            return {**shape, "fill_color": colour}
        case "dots":
            return {**shape, "fill_color": colour, "size": style.size}
        case "nodes":
            return {**shape, "size": style.size}
        case "labels":
            font_size = f"{style.size:g}px"
            return {"text_color": colour, "text_font_size": font_size, "text_baseline": "bottom"}
        case "image":
            return {}


def marker_area(diameter: Any) -> Any:
    """Convert a diameter in pixels to Matplotlib's `s`, the square of that diameter in points."""
    return (POINTS_PER_PIXEL * diameter) ** 2


def matplotlib_keywords(layer: Layer) -> dict[str, Any]:
    """Return the style of `layer` as keywords that Matplotlib and HoloViews both accept."""
    style = style_of(layer)
    colour = _css_colour(layer.colour)
    width = POINTS_PER_PIXEL * style.line_width
    rim = {"edgecolors": _css_colour(style.line_colour), "linewidth": width}
    match layer.kind:
        case "line" | "rules" | "segments":
            # Matplotlib measures dashes in line widths.
            dash = tuple(length / (style.line_width or 1) for length in style.line_dash)
            return {
                "color": colour,
                "linewidth": width,
                "alpha": style.line_alpha,
                "linestyle": (0, dash) if dash else "-",
            }
        case "area":
            # An element styled for both backends has a default for each, which would show.
            colours = {"color": colour, "facecolor": colour}
            return {**colours, "alpha": style.fill_alpha, "linewidth": width}
        case "bars":
            return {"facecolor": colour, "alpha": style.fill_alpha, "linewidth": width}
        case "polygons":
            if layer.hollow:
                return {"facecolor": "none", "edgecolor": colour, "linewidth": width}
            return {"facecolor": colour, "alpha": style.fill_alpha, "linewidth": width}
        case "dots" | "discs":
            fill = {"color": colour, "alpha": style.fill_alpha}
            size = {"s": marker_area(style.size)} if layer.kind == "dots" else {}
            return {**(fill if style.fill_alpha else {"facecolors": "none"}), **rim, **size}
        case "nodes":
            return {**rim, "s": marker_area(style.size)}
        case "labels":
            size_in_points = POINTS_PER_PIXEL * style.size
            return {"color": colour, "size": size_in_points, "verticalalignment": "bottom"}
        case "image":
            return {}
