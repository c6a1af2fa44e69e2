"""Charts of censuses and sweeps."""

from typing import TYPE_CHECKING

import numpy as np

from metapop_core.analysis.census import Census
from metapop_core.analysis.measures import MEASURES
from metapop_core.display import charts
from metapop_core.display.charts import Chart, Colour, Layer

if TYPE_CHECKING:
    import xarray

_CLASSES_SHOWN = 24


def discovery_curve(result: Census, label: str = "", colour: Colour = "blue") -> Layer:
    """The attractors found so far against the number of starts."""
    starts = np.unique(np.geomspace(1, max(result.trials, 1), 300).round())
    return charts.line(
        starts, np.searchsorted(np.sort(result.found_at), starts, "right"), label, colour
    )


def discovery_chart(result: Census) -> Chart:
    """The discovery curve on a logarithmic axis."""
    note = "Once the curve is level, few attractors with large basins can be left."
    return Chart(
        "Discovery curve",
        "random starts",
        "attractors found",
        [discovery_curve(result)],
        note,
        log_x=True,
    )


def shares_chart(result: Census) -> Chart:
    """The share of starts that reached each of the commonest classes."""
    classes = result.classes[:_CLASSES_SHOWN]
    ranks = np.arange(1.0, len(classes) + 1)
    whiskers = np.array([(*each.interval, np.nan) for each in classes])
    layers = [
        charts.bars(ranks, [100 * each.share for each in classes], 0.7, colour="sky"),
        charts.line(np.repeat(ranks, 3), 100 * whiskers.reshape(-1), "95% interval", "ink"),
    ]
    return Chart(
        "Basin shares", "class", "% of starts", layers, x_range=(0.4, max(len(classes), 4) + 0.6)
    )


def sweep_axes(dataset: "xarray.Dataset") -> list[str]:
    """The names of a sweep's one or two parameters."""
    return [str(name) for name in dataset["error"].dims[:-1]]


def failure_note(dataset: "xarray.Dataset") -> str:
    """How many of a sweep's runs failed and why the first did; empty if none."""
    errors = [
        each for each in dataset["error"].values.reshape(-1) if each not in ("", "not computed")
    ]
    return f"{len(errors):,} runs gave no value. The first: {errors[0]}" if errors else ""


def _averaged(dataset: "xarray.Dataset") -> np.ndarray:
    return dataset[dataset.attrs["measure"]].mean("replicate").values


def _padded(values: np.ndarray) -> charts.Range:
    margin = 0.02 * np.ptp(values) or 0.5
    return (float(values.min() - margin), float(values.max() + margin))


def bifurcation_chart(dataset: "xarray.Dataset") -> Chart:
    """The densities at the end of each run of a one-parameter sweep."""
    axis = dataset[sweep_axes(dataset)[0]]
    samples = dataset["samples"]
    values = samples.values.reshape(len(axis), -1)
    # Points that would fall on the same pixel are drawn once.
    grain = np.fmax.reduce(values, axis=None, initial=0) / 1000 or 1.0
    kept = [each[np.unique(np.round(each / grain), return_index=True)[1]] for each in values]
    layer = charts.dots(
        np.repeat(axis.values, list(map(len, kept))), np.concatenate(kept), size=3.5
    )
    return Chart(
        "Bifurcation diagram",
        axis.long_name,
        samples.long_name,
        [layer],
        x_range=_padded(axis.values),
    )


def measure_chart(dataset: "xarray.Dataset") -> Chart:
    """The measure of a one-parameter sweep: each replicate, and their mean."""
    axis = dataset[sweep_axes(dataset)[0]]
    measure = dataset[dataset.attrs["measure"]]
    layers = [
        charts.line(axis.values, _averaged(dataset), colour="orange"),
        charts.dots(axis.values[:, None], measure.values, colour="orange", size=4),
    ]
    title = measure.long_name[0].upper() + measure.long_name[1:]
    return Chart(title, axis.long_name, measure.long_name, layers, x_range=_padded(axis.values))


def phase_chart(dataset: "xarray.Dataset") -> Chart:
    """The mean measure of a two-parameter sweep, under any analytic boundary."""
    x, y = (dataset[name] for name in sweep_axes(dataset))
    measure = MEASURES[dataset.attrs["measure"]]
    values = _averaged(dataset).T
    peak = float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
    peak = peak if peak > 1e-6 else 1.0
    extent = charts.centred_extent(x.values, y.values)
    if measure.signed:
        layer = charts.image(values, measure.label, (-peak, peak), palette="signed", extent=extent)
    else:
        layer = charts.image(values, measure.label, (0.0, peak), extent=extent)
    layers = [layer]
    if "boundary" in dataset:
        curve = dataset["boundary"]
        along = dataset[curve.dims[0]].values
        across = curve.values
        points = (along, across) if curve.dims[0] == x.name else (across, along)
        layers.append(charts.line(*points, "analytic boundary", "red", size=2.5))
    return charts.heatmap("Phase diagram", x.long_name, y.long_name, layers)
