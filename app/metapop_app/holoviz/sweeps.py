"""A sweep's dataset as HoloViews objects. Its axes may be unevenly spaced, or hold names."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import xarray

from metapop_app.holoviz.drawing import drawn, overlaid, styled
from metapop_app.plots import elements
from metapop_app.plots.offers import Offer
from metapop_core import InputError
from metapop_core.analysis import diagrams
from metapop_core.display.charts import Chart


def _holds_numbers(axis: xarray.DataArray) -> bool:
    return axis.dtype.kind in "iuf"


def _is_even(axis: xarray.DataArray) -> bool:
    gaps = np.diff(axis.values)
    return bool(np.allclose(gaps, gaps[0], rtol=1e-6, atol=0))


def _numbered(dataset: xarray.Dataset) -> xarray.Dataset:
    """A chart holds only numbers, so each name on an axis gives way to its place."""
    for name in diagrams.sweep_axes(dataset):
        axis = dataset[name]
        if not _holds_numbers(axis):
            dataset = dataset.assign_coords({name: (name, np.arange(axis.size), axis.attrs)})
    return dataset


def _over_names(chart: Chart, axis: xarray.DataArray) -> Any:
    """The dots alone, since nothing lies between two names."""
    (dots,) = (layer for layer in chart.layers if layer.kind == "dots")
    names = axis.values.astype(str)[dots.data["x"].astype(int)]
    chart = replace(chart, x_range=None)
    x, y = elements.dimensions(chart)
    return styled(hv.Scatter((names, dots.data["y"]), [x], [y]), dots._replace(size=7), chart)


def _plane(chart: Chart, across: xarray.DataArray, up: xarray.DataArray) -> Any:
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
        return styled(hv.HeatMap(columns, [x, y], [cells.label]), cells, chart)
    mesh = hv.QuadMesh((across.values, up.values, values), [x, y], [cells.label])
    chart = replace(chart, x_range=mesh.range(x), y_range=mesh.range(y))
    x, y = elements.dimensions(chart)
    parts = [styled(mesh, cells, chart)]
    for curve in filter(elements.has_marks, curves):
        parts.append(styled(elements.element(curve, x, y, curve.label), curve, chart))
    return overlaid(parts)


def _on_axes(chart: Chart, axes: list[xarray.DataArray]) -> Any:
    if not elements.has_marks(chart.layers[0]):
        return drawn(replace(chart, layers=[]))
    if len(axes) == 2:
        return _plane(chart, *axes)
    return drawn(chart) if _holds_numbers(axes[0]) else _over_names(chart, axes[0])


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
    numbered = _numbered(dataset)
    makers = {"phase": lambda: diagrams.phase_chart(numbered)}
    if len(axes) == 1:
        makers = {"measure": lambda: diagrams.measure_chart(numbered)}
    # A slice of a plane has no samples.
    if "samples" in dataset:
        makers = {"bifurcation": lambda: diagrams.bifurcation_chart(numbered), **makers}
    note = diagrams.failure_note(dataset)
    return [
        _on_axes(replace(chart, note=note), axes)
        for chart in Offer(makers, tuple(makers)).draw(key)
    ]
