"""Charts as plain data, so that one description serves the page, files and figures.

A `Chart` is a title, two axes and a list of layers. `line`, `dots`, `area`, `bars`, `rules` and
`image` each make a layer. Colours are names that suit both the light and the dark page: "blue",
"orange", "green", "pink", "sky", "red", "grey" and "ink".

Examples
--------
>>> from metapop_core import charts
>>> layers = [charts.line([0, 1, 2], [0, 3, 4], "offspring"), charts.rules([1.5], "capacity")]
>>> chart = charts.Chart("Growth", "parents", "offspring", layers)
>>> [layer.kind for layer in chart.layers]
['line', 'rules']
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from metapop_core.errors import unknown
from metapop_core.numerics.jit import Array

__all__ = ["Chart", "area", "bars", "dots", "heatmap", "image", "line", "rules"]

Range: TypeAlias = tuple[float, float]
Extent: TypeAlias = tuple[float, float, float, float]  # left, right, bottom, top
Kind: TypeAlias = Literal[
    "line",
    "dots",
    "area",
    "bars",
    "rules",
    "segments",
    "image",
    "nodes",
    "discs",
    "polygons",
    "labels",
]
Colour: TypeAlias = Literal["blue", "orange", "green", "pink", "sky", "red", "grey", "ink", "sea"]
AxisKind: TypeAlias = Literal["real", "whole", "coordinate"]
Palette: TypeAlias = Literal["density", "habitat", "signed", "classes"]

# What the first vertex of a ring starts, in a layer of `polygons`. figure.js knows these too.
STARTS_HOLE = 1
STARTS_POLYGON = 2
SERIES_COLOURS: tuple[Colour, ...] = ("blue", "orange", "green", "pink", "sky", "red")
_AXIS_KINDS = get_args(AxisKind)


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
    extent: Extent = (0.0, 1.0, 0.0, 1.0)
    names: tuple[str, ...] = ()  # of each node, disc, polygon or label, or an image's classes
    sea: bool = False  # whether an image's NaN is sea, and not a gap
    log: bool = False  # whether the colours follow the logarithm
    name: str = ""  # in a table, if it has no label in the legend


@dataclass(frozen=True)
class Chart:
    """Layers on a pair of axes. A `View` returns one.

    Parameters
    ----------
    title, x_label, y_label : str
        Plain text.
    layers : list of Layer
        Drawn in order, the last on top.
    note : str
        A sentence on how to read the chart.
    x_range, y_range : (float, float), optional
        By default an axis follows the data. A reversed `y_range` points the axis down.
    log_x, log_y : bool
        Whether an axis is logarithmic.
    square : bool
        Whether a unit is as long on one axis as on the other.
    axes : bool
        Whether the axes are drawn.
    x_ticks : tuple of (float, str), optional
        Places on the x axis with their names, which stand there in place of numbers.
    x_kind, y_kind : {"real", "whole", "coordinate"}, optional
        What the numbers on an axis are. A "whole" axis, such as one of patches, has ticks only at
        whole numbers; a map's "coordinate" is written out with all its digits. By default the data
        decide: an axis is "whole" if they lie at whole numbers, a "coordinate" under any other
        square image, and otherwise "real". The label never matters.
    table : tuple of tuple of str, optional
        Rows of text, the headings first. The page shows them in place of the layers.

    Examples
    --------
    >>> from metapop_core import charts
    >>> chart = charts.Chart("Decay", "step", "density", [charts.line([0, 1], [8, 4])], log_y=True)
    >>> len(chart.layers)
    1
    """

    title: str
    x_label: str
    y_label: str
    layers: list[Layer] = field(default_factory=list)
    note: str = ""
    x_range: Range | None = None
    y_range: Range | None = None
    log_x: bool = False
    log_y: bool = False
    square: bool = False
    axes: bool = True
    x_ticks: tuple[tuple[float, str], ...] = ()
    x_kind: AxisKind | None = None
    y_kind: AxisKind | None = None
    table: tuple[tuple[str, ...], ...] = ()

    def __post_init__(self) -> None:
        for kind in (self.x_kind, self.y_kind):
            if kind is not None and kind not in _AXIS_KINDS:
                raise unknown("kind of axis", kind, _AXIS_KINDS)


def _columns(**columns: ArrayLike) -> dict[str, Array]:
    arrays = {name: np.asarray(each, dtype=float) for name, each in columns.items()}
    shapes = {each.shape for each in arrays.values()}
    if len(shapes) == 1 and len(shapes.pop()) == 1:
        return arrays
    spread = np.broadcast_arrays(*arrays.values())
    return {name: each.reshape(-1) for name, each in zip(arrays, spread, strict=True)}


def line(
    x: ArrayLike,
    y: ArrayLike,
    label: str = "",
    colour: Colour = "blue",
    *,
    dashed: bool = False,
    size: float = 1.75,
) -> Layer:
    """A curve, broken wherever a value is not finite.

    Parameters
    ----------
    x, y : array_like
        The points. They must broadcast together, or NumPy raises `ValueError`.
    label : str
        Its name in the legend, if it needs one.
    colour : str
        One of the names that `charts` lists.
    dashed : bool
        Whether it is dashed.
    size : float
        Its width in pixels.

    Returns
    -------
    Layer

    Examples
    --------
    >>> from metapop_core import charts
    >>> charts.line([0, 1], 5, "capacity", dashed=True).data["y"].tolist()
    [5.0, 5.0]
    """
    return Layer("line", _columns(x=x, y=y), label, colour, dashed=dashed, size=size)


def dots(
    x: ArrayLike,
    y: ArrayLike,
    label: str = "",
    colour: Colour = "blue",
    *,
    size: float = 5,
    hollow: bool = False,
) -> Layer:
    """A dot at each point.

    Parameters
    ----------
    x, y : array_like
        The points. They must broadcast together, or NumPy raises `ValueError`.
    label : str
        Its name in the legend, if it needs one.
    colour : str
        One of the names that `charts` lists.
    size : float
        Their diameter in pixels.
    hollow : bool
        Whether they are rings, as for unstable states.

    Returns
    -------
    Layer

    Examples
    --------
    >>> from metapop_core import charts
    >>> charts.dots([1, 2], [3, 4], "unstable", hollow=True).data["x"].tolist()
    [1.0, 2.0]
    """
    return Layer("dots", _columns(x=x, y=y), label, colour, size=size, hollow=hollow)


def here(x: float, y: float) -> Layer:
    """The present point on a map of parameters."""
    return dots(x, y, "you are here", "red", size=10)


def area(
    x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", colour: Colour = "orange"
) -> Layer:
    """A shaded band between two curves.

    Parameters
    ----------
    x, low, high : array_like
        The lower and upper edge at each x. They must broadcast together.
    label : str
        Its name in the legend, if it needs one.
    colour : str
        One of the names that `charts` lists.

    Returns
    -------
    Layer

    Examples
    --------
    >>> from metapop_core import charts
    >>> charts.area([0, 1], low=0, high=[2, 3], label="stable").kind
    'area'
    """
    return Layer("area", _columns(x=x, y1=low, y2=high), label, colour)


def bars(
    x: ArrayLike, height: ArrayLike, width: float = 0.8, label: str = "", colour: Colour = "blue"
) -> Layer:
    """Upright bars from zero.

    Parameters
    ----------
    x, height : array_like
        The middle and the height of each. They must broadcast together.
    width : float
        In units of x.
    label : str
        Its name in the legend, if it needs one.
    colour : str
        One of the names that `charts` lists.

    Returns
    -------
    Layer

    Examples
    --------
    >>> from metapop_core import charts
    >>> charts.bars([1, 2], [5, 7], width=0.5).data["left"].tolist()
    [0.75, 1.75]
    """
    middle = np.asarray(x, dtype=float)
    sides = _columns(left=middle - width / 2, right=middle + width / 2, bottom=0, top=height)
    return Layer("bars", sides, label, colour)


def rules(x: ArrayLike, label: str = "", colour: Colour = "grey") -> Layer:
    """Dashed vertical lines over the whole height.

    Parameters
    ----------
    x : array_like
        Where they stand.
    label : str
        Its name in the legend, if it needs one.
    colour : str
        One of the names that `charts` lists.

    Returns
    -------
    Layer

    Examples
    --------
    >>> from metapop_core import charts
    >>> charts.rules(0.5, "threshold").data["x"].tolist()
    [0.5]
    """
    return Layer("rules", _columns(x=x), label, colour, dashed=True, size=1.25)


def segments(start: Array, end: Array) -> Layer:
    """Straight lines between points, both shaped (count, 2)."""
    ends = _columns(x0=start[:, 0], y0=start[:, 1], x1=end[:, 0], y1=end[:, 1])
    return Layer("segments", ends, colour="grey", size=1)


def image(
    values: ArrayLike,
    label: str,
    scale: Range,
    *,
    palette: Palette = "density",
    extent: Extent | None = None,
    names: tuple[str, ...] = (),
) -> Layer:
    """A grid of cells coloured by their values. Put it first in a `heatmap`.

    Parameters
    ----------
    values : array_like, shaped (rows, columns)
        Row 0 lies at the low end of y.
    label : str
        What the colours measure.
    scale : (float, float)
        The values at the two ends of the palette.
    palette : {"density", "habitat", "signed", "classes"}
        "signed" suits values about zero; "classes", whole numbers from 0 that stand for kinds.
    extent : (left, right, bottom, top), optional
        The outer edges. By default, cells are centred on whole numbers from 0.
    names : tuple of str
        The name of each class.

    Returns
    -------
    Layer

    Examples
    --------
    >>> from metapop_core import charts
    >>> charts.image([[0, 1, 2], [3, 4, 5]], "density", (0, 5)).extent
    (-0.5, 2.5, -0.5, 1.5)
    """
    grid = np.asarray(values, dtype=float)
    if extent is None:
        extent = (-0.5, grid.shape[1] - 0.5, -0.5, grid.shape[0] - 0.5)
    return Layer(
        "image", {"value": grid}, label, palette=palette, scale=scale, extent=extent, names=names
    )


def nodes(
    places: Array,
    values: ArrayLike,
    label: str,
    scale: Range,
    *,
    palette: Palette = "density",
    names: tuple[str, ...] = (),
    areas: Array | None = None,
) -> Layer:
    """Discs at `places`, shaped (count, 2), coloured by their values as an `image` is.

    With `areas`, theirs are in proportion, down to a diameter that can still be seen.
    """
    columns = _columns(x=places[:, 0], y=places[:, 1], value=values)
    size = float(np.clip(round(105 / np.sqrt(len(places))), 6, 44))
    if areas is not None:
        # Real patches lie closer together than those of a layout.
        size = min(size, 28)
    if areas is not None and np.ptp(areas) > 0:
        columns["size"] = np.maximum(size * np.sqrt(areas / areas.max()), 5)
    return Layer("nodes", columns, label, size=size, palette=palette, scale=scale, names=names)


def discs(
    places: Array,
    radii: ArrayLike,
    label: str,
    colour: Colour,
    *,
    hollow: bool = False,
    names: tuple[str, ...] = (),
) -> Layer:
    """Circles at `places`, shaped (count, 2), with `radii` in the unit of the axes."""
    columns = _columns(x=places[:, 0], y=places[:, 1], radius=radii)
    return Layer("discs", columns, label, colour, hollow=hollow, names=names)


def polygons(
    vertices: Array,
    starts: ArrayLike,
    colour: Colour,
    *,
    hollow: bool = False,
    names: tuple[str, ...] = (),
) -> Layer:
    """Polygons with holes, whose closed rings follow each other in `vertices`, shaped (count, 2).

    `starts` is `STARTS_POLYGON` or `STARTS_HOLE` at a ring's first vertex, and 0 at the others.
    """
    columns = _columns(x=vertices[:, 0], y=vertices[:, 1], starts=starts)
    return Layer("polygons", columns, colour=colour, hollow=hollow, names=names)


def rings_of(layer: Layer) -> list[list[Array]]:
    """For each polygon of a layer of `polygons`, its outer ring and then its holes."""
    firsts = np.flatnonzero(layer.data["starts"])
    vertices = np.column_stack([layer.data["x"], layer.data["y"]])
    found: list[list[Array]] = []
    for first, ring in zip(firsts, np.split(vertices, firsts)[1:], strict=True):
        if layer.data["starts"][first] == STARTS_POLYGON:
            found.append([])
        found[-1].append(ring)
    return found


def labels(x: ArrayLike, y: ArrayLike, names: tuple[str, ...]) -> Layer:
    """A name just above each point."""
    return Layer("labels", _columns(x=x, y=y), colour="ink", names=names)


def heatmap(
    title: str,
    x_label: str,
    y_label: str,
    layers: list[Layer],
    *,
    note: str = "",
    y_range: Range | None = None,
    square: bool = False,
    x_kind: AxisKind | None = None,
    y_kind: AxisKind | None = None,
) -> Chart:
    """A chart whose axes end where its first layer, an `image`, does.

    Parameters
    ----------
    title, x_label, y_label : str
        Plain text.
    layers : list of Layer
        The image, and anything to draw over it.
    note : str
        A sentence on how to read the chart.
    y_range : (float, float), optional
        Replaces the image's own. A reversed one points the axis down.
    square : bool
        Whether a unit is as long on one axis as on the other.
    x_kind, y_kind : {"real", "whole", "coordinate"}, optional
        What the numbers on an axis are, as for `Chart`.

    Returns
    -------
    Chart

    Examples
    --------
    >>> from metapop_core import charts
    >>> layer = charts.image([[0, 1, 2], [3, 4, 5]], "density", (0, 5))
    >>> charts.heatmap("Spread", "patch", "step", [layer]).x_range
    (-0.5, 2.5)
    """
    left, right, bottom, top = layers[0].extent
    return Chart(
        title,
        x_label,
        y_label,
        layers,
        note=note,
        x_range=(left, right),
        y_range=y_range or (bottom, top),
        square=square,
        x_kind=x_kind,
        y_kind=y_kind,
    )


def lattice_map(title: str, layers: list[Layer], note: str = "") -> Chart:
    """A heatmap of a grid, with square cells and row 0 at the top, as in a file."""
    _, _, low, high = layers[0].extent
    return heatmap(
        title,
        "column",
        "row",
        layers,
        note=note,
        y_range=(high, low),
        square=True,
        x_kind="whole",
        y_kind="whole",
    )


def graph(
    title: str, edges: Array, layers: list[Layer], note: str = "", *, to_scale: bool = False
) -> Chart:
    """Nodes within -1 to 1 over their `edges`, which are shaped (count, 2 ends, 2).

    With `to_scale` the places of the first layer are a map, which is not stretched.
    """
    lines = segments(edges[:, 0], edges[:, 1])
    across = 1.25
    up = 1.3
    if to_scale:
        reach = [float(np.abs(layers[0].data[axis]).max()) for axis in "xy"]
        across = reach[0] + 0.3
        up = reach[1] + 0.3
    return Chart(
        title,
        "",
        "",
        [lines, *layers],
        note=note,
        x_range=(-across, across),
        y_range=(-up, up),
        square=to_scale,
        axes=False,
        x_kind="real",
        y_kind="real",
    )


def thinned_ticks(chart: Chart, most: int) -> list[tuple[float, str]]:
    """Up to `most` of the named places on the x axis, evenly spaced, and always the last."""
    stride = -(-len(chart.x_ticks) // most)
    return list(chart.x_ticks[::-stride][::-1])


def _half_step(values: Array) -> float:
    if len(values) < 2:
        return 0.5
    return (values[-1] - values[0]) / (len(values) - 1) / 2


def centred_extent(x: Array, y: Array) -> Extent:
    """The extent that centres an image's cells on evenly spaced values of x and y."""
    half_x = _half_step(x)
    half_y = _half_step(y)
    return (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)
