"""The kinds of a chart's axes: as it declares them or, where it does not, as its data show.

Labels play no part, since users name their own parameters and variables.
"""

import numpy as np

from metapop_core.display.charts import AxisKind, Chart, Layer
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declared import Declared, Whole

# The fewest different whole numbers that make an axis whole. The y axis needs more, since a share
# that is only ever 0 or 1 counts nothing.
_FEWEST_VALUES = {"x": 2, "y": 3}


def axis_kinds(chart: Chart) -> tuple[AxisKind, AxisKind]:
    """Return the kinds of the x axis and of the y axis."""
    return (
        chart.x_kind or _kind_of_data(chart, "x", is_logarithmic=chart.log_x),
        chart.y_kind or _kind_of_data(chart, "y", is_logarithmic=chart.log_y),
    )


def parameter_kind(declared: Declared) -> AxisKind:
    """Return the kind of an axis along which the `declared` parameter varies."""
    return "whole" if isinstance(declared, Whole) else "real"


def _kind_of_data(chart: Chart, axis: str, *, is_logarithmic: bool) -> AxisKind:
    if is_logarithmic or not chart.layers:
        return "real"
    first = chart.layers[0]
    if first.kind == "image" and _has_numbered_cells(first, axis):
        return "whole"
    if first.kind in ("image", "discs"):
        return "coordinate" if chart.square else "real"
    # The longest layer holds the data. Reference lines and markers may lie anywhere.
    places = max((_places(layer, axis) for layer in chart.layers), key=len)
    return "whole" if _are_whole(places, _FEWEST_VALUES[axis]) else "real"


def _has_numbered_cells(image: Layer, axis: str) -> bool:
    """Whether the cells of `image` are one unit long, and centred on whole numbers."""
    rows, columns = image.data["value"].shape
    start, end = image.extent[:2] if axis == "x" else image.extent[2:]
    return abs(end - start) == (columns if axis == "x" else rows) and start % 1 == 0.5


def _places(layer: Layer, axis: str) -> Array:
    data = layer.data
    if layer.kind != "bars":
        return data.get(axis, np.empty(0))
    return ((data["left"] + data["right"]) / 2).round(9) if axis == "x" else data["top"]


def _are_whole(values: Array, fewest: int) -> bool:
    # Live charts ask in every frame, and the last value alone settles most of them.
    if len(values) < fewest or float(values[-1]) % 1 > 0:
        return False
    finite = values[np.isfinite(values)]
    return bool((finite == finite.round()).all()) and len(np.unique(finite)) >= fewest
