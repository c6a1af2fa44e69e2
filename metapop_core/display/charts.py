"""Plots described as plain data, so that one description serves the page, files and figures."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from metapop_core.numerics.jit import Array

Range: TypeAlias = tuple[float, float]
Kind: TypeAlias = Literal["line", "dots", "area", "bars", "rules", "segments", "image", "nodes"]
Colour: TypeAlias = Literal["blue", "orange", "green", "pink", "sky", "red", "grey", "ink"]
Palette: TypeAlias = Literal["density", "habitat", "signed", "classes"]

SERIES_COLOURS: tuple[Colour, ...] = ("blue", "orange", "green", "pink", "sky", "red")


class Layer(NamedTuple):
    """One set of marks. Make it with `line`, `dots`, `image` and the like."""

    kind: Kind
    data: dict[str, Array]
    label: str = ""
    colour: Colour = "blue"
    dashed: bool = False
    size: float = 0
    hollow: bool = False
    # For images and nodes, whose colour shows a value:
    palette: Palette = "density"
    scale: Range = (0.0, 1.0)
    extent: tuple[float, float, float, float] = (0.0, 1.0, 0.0, 1.0)  # left, right, bottom, top
    names: tuple[str, ...] = ()  # of each node, or of each class of an image


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    layers: list[Layer] = field(default_factory=list)
    note: str = ""
    x_range: Range | None = None  # None follows the data
    y_range: Range | None = None  # a reversed range points the axis down
    log_x: bool = False
    log_y: bool = False
    square: bool = False  # a unit is as long on one axis as on the other
    axes: bool = True


def _columns(**columns: ArrayLike) -> dict[str, Array]:
    arrays = {name: np.asarray(each, dtype=float) for name, each in columns.items()}
    shapes = {each.shape for each in arrays.values()}
    if len(shapes) == 1 == len(shapes.pop()):
        return arrays
    spread = np.broadcast_arrays(*arrays.values())
    return {name: each.reshape(-1) for name, each in zip(arrays, spread, strict=True)}


def line(
    x: ArrayLike, y: ArrayLike, label: str = "", colour: Colour = "blue", **style: Any
) -> Layer:
    """A curve, broken wherever a value is not finite."""
    return Layer("line", _columns(x=x, y=y), label, colour, **{"size": 1.75, **style})


def dots(
    x: ArrayLike, y: ArrayLike, label: str = "", colour: Colour = "blue", **style: Any
) -> Layer:
    return Layer("dots", _columns(x=x, y=y), label, colour, **{"size": 5, **style})


def here(x: float, y: float) -> Layer:
    """The present point on a map of parameters."""
    return dots(x, y, "you are here", "red", size=10)


def area(
    x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", colour: Colour = "orange"
) -> Layer:
    return Layer("area", _columns(x=x, y1=low, y2=high), label, colour)


def bars(
    x: ArrayLike, height: ArrayLike, width: float = 0.8, label: str = "", colour: Colour = "blue"
) -> Layer:
    middle = np.asarray(x, dtype=float)
    sides = _columns(left=middle - width / 2, right=middle + width / 2, bottom=0, top=height)
    return Layer("bars", sides, label, colour)


def rules(x: ArrayLike, label: str = "", colour: Colour = "grey") -> Layer:
    """Dashed vertical lines over the whole height."""
    return Layer("rules", _columns(x=x), label, colour, dashed=True, size=1.25)


def segments(start: Array, end: Array) -> Layer:
    """Straight lines between points, both shaped (count, 2)."""
    ends = _columns(x0=start[:, 0], y0=start[:, 1], x1=end[:, 0], y1=end[:, 1])
    return Layer("segments", ends, colour="grey", size=1)


def image(values: ArrayLike, label: str, scale: Range, **style: Any) -> Layer:
    """A heatmap; row 0 lies at the low end of y. By default cells are centred on whole numbers."""
    grid = np.asarray(values, dtype=float)
    style.setdefault("extent", (-0.5, grid.shape[1] - 0.5, -0.5, grid.shape[0] - 0.5))
    return Layer("image", {"value": grid}, label, scale=scale, **style)


def nodes(places: Array, values: ArrayLike, label: str, scale: Range, **style: Any) -> Layer:
    columns = _columns(x=places[:, 0], y=places[:, 1], value=values)
    size = float(np.clip(round(105 / np.sqrt(len(places))), 6, 44))
    return Layer("nodes", columns, label, scale=scale, size=size, **style)


def heatmap(title: str, x_label: str, y_label: str, layers: list[Layer], **options: Any) -> Chart:
    """A chart whose axes end where its first layer, an image, does."""
    left, right, bottom, top = layers[0].extent
    options = {"x_range": (left, right), "y_range": (bottom, top), **options}
    return Chart(title, x_label, y_label, layers, **options)


def lattice_map(title: str, layers: list[Layer], note: str = "") -> Chart:
    """A heatmap of a grid, with square cells and row 0 at the top, as in a file."""
    _, _, low, high = layers[0].extent
    return heatmap(title, "column", "row", layers, note=note, y_range=(high, low), square=True)


def graph(title: str, edges: Array, layers: list[Layer], note: str = "") -> Chart:
    """Nodes within -1 to 1 over their `edges`, which are shaped (count, 2 ends, 2)."""
    lines = segments(edges[:, 0], edges[:, 1])
    return Chart(title, "", "", [lines, *layers], note, (-1.25, 1.25), (-1.3, 1.3), axes=False)


def centred_extent(x: Array, y: Array) -> tuple[float, float, float, float]:
    """The extent that centres an image's cells on evenly spaced values of x and y."""
    half_x, half_y = ((v[-1] - v[0]) / (len(v) - 1) / 2 if len(v) > 1 else 0.5 for v in (x, y))
    return (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)
