"""A sweep's dataset as HoloViews objects. Its axes may be unevenly spaced, or hold names."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import xarray

from metapop_app.charts import elements
from metapop_app.charts.catalogue import ChartCatalogue
from metapop_app.charts.escaping import as_matplotlib_label
from metapop_app.holoviz.drawing import drawn, overlaid, styled
from metapop_core import InputError
from metapop_core.analysis import diagrams
from metapop_core.display.charts import Chart


def _holds_numbers(axis: xarray.DataArray) -> bool:
    return axis.dtype.kind in "iuf"


def _is_even(axis: xarray.DataArray) -> bool:
    gaps = np.diff(axis.values)
    return bool(np.allclose(gaps, gaps[0], rtol=1e-6, atol=0))


def _words(dataset: xarray.Dataset) -> np.ndarray:
    """Return for each point its results that are not numbers, such as "extinct", or else ""."""
    words = np.full(dataset["error"].shape[:-1], "", dtype=object)
    for answer, where in diagrams.marked_points(dataset).items():
        words[where] += np.where(words[where] == "", answer, f", {answer}")
    return words


def _labelled(marks: Any, x: np.ndarray, y: np.ndarray, words: np.ndarray) -> Any:
    """`marks` with the `words` written at their places, where axes of names allow no legend."""
    x, y = np.broadcast_arrays(x, y)
    said = words != ""
    if not said.any():
        return marks
    labels = hv.Labels((x[said], y[said], words[said]), marks.dimensions()[:2], ["answer"])
    return marks * labels.opts(backend="bokeh", text_color="grey", text_font_size="9pt")


def _with_names_as_typed(marks: Any) -> Any:
    """Escape the names along the axes of `marks`, if Matplotlib would read them as markup."""
    for option, dimension in zip(("xticks", "yticks"), marks.kdims, strict=False):
        names = list(marks.dimension_values(dimension, expanded=False))
        escaped = [as_matplotlib_label(name) for name in names]
        if escaped != names:
            marks = marks.opts(backend="matplotlib", **{option: list(enumerate(escaped))})
    return marks


def _over_names(chart: Chart, axis: xarray.DataArray, words: np.ndarray) -> Any:
    """Draw a sweep over names as dots alone: a line between two names would mean nothing."""
    (dots,) = (layer for layer in chart.layers if layer.kind == "dots" and not layer.label)
    names = axis.values.astype(str)[dots.data["x"].astype(int)]
    chart = replace(chart, x_range=None)
    x, y = elements.dimensions(chart)
    marks = styled(hv.Scatter((names, dots.data["y"]), [x], [y]), dots._replace(size=7), chart)
    middle = np.array(np.mean(chart.y_range or marks.range(y)))
    return _labelled(_with_names_as_typed(marks), axis.values.astype(str), middle, words)


def _plane(chart: Chart, across: xarray.DataArray, up: xarray.DataArray, words: np.ndarray) -> Any:
    """An image on even axes, a mesh on uneven ones, and else a table of colours."""
    has_scales = all(_holds_numbers(axis) and axis.size > 1 for axis in (across, up))
    if has_scales and _is_even(across) and _is_even(up):
        return drawn(chart)
    cells, *curves = chart.layers
    chart = replace(chart, x_range=None, y_range=None)
    x, y = elements.dimensions(chart)
    values = cells.data["value"]
    if not has_scales:
        columns = (across.values.astype(str), up.values.astype(str), values)
        table = styled(hv.HeatMap(columns, [x, y], [cells.label]), cells, chart)
        return _labelled(_with_names_as_typed(table), columns[0][:, None], columns[1], words)
    mesh = hv.QuadMesh((across.values, up.values, values), [x, y], [cells.label])
    chart = replace(chart, x_range=mesh.range(x), y_range=mesh.range(y))
    x, y = elements.dimensions(chart)
    parts = [styled(mesh, cells, chart)]
    for curve in filter(elements.has_marks, curves):
        parts.append(styled(elements.element(curve, x, y, curve.label), curve, chart))
    return overlaid(parts)


def _on_axes(chart: Chart, axes: list[xarray.DataArray], words: np.ndarray) -> Any:
    values = (layer for layer in chart.layers if layer.kind == "image" or not layer.label)
    if not any(map(elements.has_marks, values)):
        return drawn(replace(chart, layers=[]))
    if len(axes) == 2:
        return _plane(chart, axes[0], axes[1], words)
    return drawn(chart) if _holds_numbers(axes[0]) else _over_names(chart, axes[0], words)


def sweep_plots(dataset: xarray.Dataset, key: str | None) -> list[Any]:
    """The chart called `key`, or all that the sweep has."""
    if dataset.attrs.get("metapop_format") != "sweep":
        raise InputError("plot takes only a dataset that sweep made, or one read from its file.")
    if "error" not in dataset or dataset["error"].dims[-1:] != ("replicate",):
        raise InputError("plot needs a sweep with its replicates. Select one as replicate=[0].")
    names = diagrams.sweep_axes(dataset)
    if not names:
        raise InputError("This is one point of a sweep; plot needs at least one axis.")
    dataset = dataset.sortby([name for name in names if _holds_numbers(dataset[name])])
    axes = [dataset[name] for name in names]
    makers = {"phase": lambda: diagrams.phase_chart(dataset)}
    if len(axes) == 1:
        makers = {"measure": lambda: diagrams.measure_chart(dataset)}
    # A slice of a plane has no samples.
    if "samples" in dataset:
        makers = {"bifurcation": lambda: diagrams.bifurcation_chart(dataset), **makers}
    note = diagrams.answers_note(dataset)
    return [
        _on_axes(replace(chart, note=note), axes, _words(dataset))
        for chart in ChartCatalogue(makers, tuple(makers)).draw(key)
    ]
