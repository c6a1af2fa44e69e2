"""Charts of censuses and sweeps."""

import json
from typing import TYPE_CHECKING

import numpy as np

from metapop_core.analysis.attractors import Census
from metapop_core.analysis.measures import MEASURES
from metapop_core.analysis.missing_values import answer_in
from metapop_core.display import charts
from metapop_core.display.axis_kinds import parameter_kind
from metapop_core.display.charts import AxisKind, Chart, Colour, Layer
from metapop_core.modelling.registry import MODELS
from metapop_core.wording import counted

if TYPE_CHECKING:
    import xarray

_CLASSES_SHOWN = 24
_LOWER_BOUND = "lower bound"
_COLOURS: dict[str, Colour] = {
    "extinct": "grey",
    "unresolved": "pink",
    "neutral": "green",
    "undefined": "sky",
    "diverged": "ink",
    "failed": "red",
}


def discovery_curve(result: Census, label: str = "", colour: Colour = "blue") -> Layer:
    """The attractors found so far against the number of starts."""
    starts = np.unique(np.geomspace(1, max(result.trials, 1), 300).round())
    return charts.line(
        starts, np.searchsorted(np.sort(result.found_at), starts, "right"), label, colour
    )


def discovery_chart(result: Census) -> Chart:
    """The discovery curve on a logarithmic axis."""
    note = "Once the curve is level, few attractors with large basins can be left."
    if result.unresolved:
        note = f"A lower bound: {result.unresolved:,} of {result.trials:,} starts are unresolved."
    if not result.count:
        return Chart("Discovery curve", "random starts", "attractors found", note=result.summary())
    return Chart(
        "Discovery curve",
        "random starts",
        "attractors found",
        [discovery_curve(result)],
        note,
        log_x=True,
        y_kind="whole",
    )


def shares_chart(result: Census) -> Chart:
    """The share of starts that reached each of the commonest classes, and that reached none."""
    classes = result.classes[:_CLASSES_SHOWN]
    ranks = np.arange(1.0, len(classes) + 1)
    whiskers = np.array([(*each.interval, np.nan) for each in classes])
    layers = [
        charts.bars(ranks, [100 * each.share for each in classes], 0.7, colour="sky"),
        charts.line(np.repeat(ranks, 3), 100 * whiskers.reshape(-1), "95% interval", "ink"),
    ]
    if not classes:
        layers = []
    last = len(classes)
    ticks = [(float(rank), str(rank)) for rank in range(1, last + 1)]
    if result.unresolved:
        last += 1
        ticks.append((float(last), "none"))
        share = 100 * result.unresolved / result.trials
        layers.append(charts.bars([last], [share], 0.7, "unresolved", _COLOURS["unresolved"]))
    return Chart(
        "Basin shares",
        "class",
        "% of starts",
        layers,
        x_range=(0.4, max(last, 4) + 0.6),
        x_ticks=tuple(ticks),
        x_kind="whole",
        y_kind="real",
    )


def sweep_axes(dataset: "xarray.Dataset") -> list[str]:
    """The names of a sweep's one or two parameters."""
    return [str(name) for name in dataset["error"].dims[:-1]]


def _axis_kind(dataset: "xarray.Dataset", axis: "xarray.DataArray") -> AxisKind:
    """Return the kind of a sweep's axis, from the declaration of its parameter."""
    scenario = json.loads(dataset.attrs.get("scenario", "{}"))
    name = str(axis.name)
    model_class = MODELS.get(scenario.get("model"))
    if model_class and name in model_class.declared():
        return parameter_kind(model_class.declaration(name))
    # The registry knows neither typed parameters nor unregistered classes. The scenario holds
    # their values, and that of a whole parameter is an integer.
    is_whole = isinstance(scenario.get(name), int) and not (_places(axis) % 1).any()
    return "whole" if is_whole else "real"


def _answers(dataset: "xarray.Dataset") -> np.ndarray:
    """What each run has in place of a number, or ""."""
    return np.vectorize(answer_in, otypes=[object])(dataset["error"].values)


def _lower_bounds(dataset: "xarray.Dataset") -> np.ndarray:
    """Whether each run's count of attractors leaves starts unresolved."""
    if "unresolved" not in dataset:
        return np.zeros(dataset["error"].shape, dtype=bool)
    return (dataset["unresolved"].values > 0) & (dataset["error"].values == "")


def marked_points(dataset: "xarray.Dataset") -> dict[str, np.ndarray]:
    """For each answer that is not a plain number, the points at which some replicate gave it."""
    answers = _answers(dataset)
    marks = {answer: (answers == answer).any(axis=-1) for answer in _COLOURS}
    marks[_LOWER_BOUND] = _lower_bounds(dataset).any(axis=-1)
    return {answer: where for answer, where in marks.items() if where.any()}


def answers_note(dataset: "xarray.Dataset") -> str:
    """How many of a sweep's runs gave something other than a number, and why; empty if none."""
    answers = _answers(dataset)
    sentences = []
    for answer in _COLOURS:
        errors = dataset["error"].values[answers == answer]
        if not len(errors):
            continue
        share = f"{len(errors):,} of {counted(answers.size, 'run')}"
        if answer == "failed":
            sentences.append(f"{share} gave no value. The first: {errors[0]}")
        else:
            reason = errors[0].partition(": ")[2].rstrip(".")
            such = "" if len(set(errors)) == 1 else ", for example"
            sentences.append(f"{answer.capitalize()} in {share}{such}: {reason}.")
    if bounds := int(_lower_bounds(dataset).sum()):
        sentences.append(
            f"In {bounds:,} of {counted(answers.size, 'run')} some starts are unresolved, so "
            "the count is a lower bound."
        )
    return " ".join(sentences)


def _measured(dataset: "xarray.Dataset") -> "xarray.DataArray":
    name = dataset.attrs["measure"]
    return dataset[f"measured_{name}" if f"measured_{name}" in dataset else name]


def _averaged(dataset: "xarray.Dataset") -> np.ndarray:
    return _measured(dataset).mean("replicate").values


def _places(axis: "xarray.DataArray") -> np.ndarray:
    """A chart holds only numbers, so each name on an axis gives way to its place."""
    return axis.values if axis.dtype.kind in "iuf" else np.arange(axis.size)


def _bands(places: np.ndarray, marks: dict[str, np.ndarray], span: charts.Range) -> list[Layer]:
    """For each answer, a band over the whole `span` of y wherever it was given."""
    half = np.diff(np.sort(places)).min() / 2 if len(places) > 1 else 0.25
    layers = []
    for answer, where in marks.items():
        bars = charts.bars(places[where], span[1], 2 * half, answer, _COLOURS[answer])
        bottom = np.full(where.sum(), span[0])
        layers.append(bars._replace(data={**bars.data, "bottom": bottom}))
    return layers


def _span(values: np.ndarray) -> charts.Range:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return (0.0, 1.0)
    margin = 0.06 * np.ptp(finite) or 0.5
    return (float(finite.min() - margin), float(finite.max() + margin))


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
    places = _places(axis)
    layer = charts.dots(np.repeat(places, list(map(len, kept))), np.concatenate(kept), size=3.5)
    # Only a run that ended early has no densities to show.
    blank = np.isnan(values).all(axis=1)
    marks = {
        answer: where & blank
        for answer, where in marked_points(dataset).items()
        if (where & blank).any()
    }
    span = _span(values)
    return Chart(
        "Bifurcation diagram",
        axis.long_name,
        samples.long_name,
        [*_bands(places, marks, span), layer],
        x_range=_padded(places),
        y_range=span if marks else None,
        x_kind=_axis_kind(dataset, axis),
        y_kind="real",
    )


def measure_chart(dataset: "xarray.Dataset") -> Chart:
    """The measure of a one-parameter sweep: each replicate, their mean, and other answers."""
    axis = dataset[sweep_axes(dataset)[0]]
    places = _places(axis)
    measure = _measured(dataset)
    marks = marked_points(dataset)
    bounds = marks.pop(_LOWER_BOUND, None)
    span = _span(measure.values)
    layers = [
        *_bands(places, marks, span),
        charts.line(places, _averaged(dataset), colour="orange"),
        charts.dots(places[:, None], measure.values, colour="orange", size=4),
    ]
    if bounds is not None:
        counts = _averaged(dataset)[bounds]
        layers.append(charts.dots(places[bounds], counts, _LOWER_BOUND, "ink", size=9, hollow=True))
    return Chart(
        measure.long_name[0].upper() + measure.long_name[1:],
        axis.long_name,
        measure.long_name,
        layers,
        x_range=_padded(places),
        y_range=span if marks else None,
        x_kind=_axis_kind(dataset, axis),
    )


def phase_chart(dataset: "xarray.Dataset") -> Chart:
    """The mean measure of a two-parameter sweep, under other answers and any analytic boundary."""
    x, y = (dataset[name] for name in sweep_axes(dataset))
    label = _measured(dataset).long_name
    values = _averaged(dataset).T
    peak = float(np.fmax.reduce(np.abs(values), axis=None, initial=0))
    peak = peak if peak > 1e-6 else 1.0
    extent = charts.centred_extent(_places(x), _places(y))
    if MEASURES[dataset.attrs["measure"]].signed:
        layer = charts.image(values, label, (-peak, peak), palette="signed", extent=extent)
    else:
        layer = charts.image(values, label, (0.0, peak), extent=extent)
    layers = [layer]
    size = float(np.clip(170 / max(values.shape), 2, 10))
    for answer, where in marked_points(dataset).items():
        across, up = np.nonzero(where)
        points = (_places(x)[across], _places(y)[up])
        colour = _COLOURS.get(answer, "red")
        layers.append(
            charts.dots(*points, answer, colour, size=size, hollow=answer == _LOWER_BOUND)
        )
    for name in {"boundary", "analytic_boundary"} & set(dataset.data_vars):
        curve = dataset[name]
        along = _places(dataset[curve.dims[0]])
        points = (along, curve.values) if curve.dims[0] == x.name else (curve.values, along)
        layers.append(charts.line(*points, "analytic boundary", "red", size=2.5))
    return charts.heatmap(
        "Phase diagram",
        x.long_name,
        y.long_name,
        layers,
        x_kind=_axis_kind(dataset, x),
        y_kind=_axis_kind(dataset, y),
    )
