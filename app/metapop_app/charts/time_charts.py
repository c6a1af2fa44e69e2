"""A run's variables against time, and against each other."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from metapop_app.charts.run_charts import (
    MOST_PROBES,
    NOTHING,
    PROBE_COLOURS,
    SERIES_LENGTH,
    roomy,
)
from metapop_core.display import charts
from metapop_core.display.charts import SERIES_COLOURS, Chart, Colour, Layer, Range
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.running.history import Traces, recent_traces

_NO_LINES = [charts.line(NOTHING, NOTHING, colour=colour) for colour in PROBE_COLOURS]
_VARIABLE_COLOURS: tuple[Colour, ...] = (*SERIES_COLOURS, "ink", "grey")


@functools.lru_cache(maxsize=512)
def _change_marks(times: tuple[float, ...]) -> Layer:
    return charts.rules(times, "change")


def is_predator_prey(model: Model) -> bool:
    """Whether its variables make most sense when drawn together."""
    return {"prey", "predators"} <= set(model.variables)


def _one_variable(model: Model, traces: Traces, variable: int) -> list[Layer]:
    times = traces.generations * model.step_time
    layers = list(_NO_LINES)
    for slot, (patch, values) in enumerate(list(traces.probes.items())[:MOST_PROBES]):
        name = model.space.patch_name(patch)
        layers[slot] = charts.line(times, values[:, variable], name, PROBE_COLOURS[slot], size=1.25)
    return [*layers, charts.line(times, traces.means[:, variable], "mean", "ink")]


def _all_variables(model: Model, traces: Traces) -> tuple[list[Layer], str]:
    """The lines of the newest probe and of the mean, and a note that says which is which."""
    times = traces.generations * model.step_time
    patch = next(iter(traces.probes), None) if model.patch_count > 1 else None
    layers = []
    for index, name in enumerate(model.variables):
        colour = _VARIABLE_COLOURS[index % len(_VARIABLE_COLOURS)]
        mean = charts.line(times, traces.means[:, index], name, colour)
        if patch is None:
            layers.append(mean)
        else:
            layers.append(mean._replace(label="", name=f"mean {name}", dashed=True, size=1))
            layers.append(charts.line(times, traces.probes[patch][:, index], name, colour))
    if patch is None:
        return layers, "The means of all patches." if model.patch_count > 1 else ""
    return layers, f"Solid: {model.space.patch_name(patch)}. Dashed: the mean of all patches."


def traces_chart(
    model: Model, traces: Traces, changed_at: Iterable[int], variable: int | None
) -> Chart:
    """One `variable` against time or, with None, all of them; with a rule at each change."""
    if variable is None:
        layers, note = _all_variables(model, traces)
        top = max(model.colour_scale(index)[1] for index in range(len(model.variables)))
        label = "density"
    else:
        layers = _one_variable(model, traces, variable)
        note = ""
        top = model.colour_scale(variable)[1]
        label = model.variables[variable]
    peak = np.fmax.reduce(np.concatenate([layer.data["y"] for layer in layers]))
    marks = [each * model.step_time for each in changed_at if each >= traces.generations[0]]
    layers.append(_change_marks(tuple(marks)))
    return Chart(
        "Time series", model.step_name, label, layers, note, y_range=roomy((0, top), [peak])
    )


def series_chart(
    model: Model,
    run: Observed,
    changed_at: Iterable[int],
    length: int = SERIES_LENGTH,
    together: bool = False,
) -> Chart:
    """The last `length` steps of the probes and the mean, or of all variables `together`."""
    variable = None if together else run.variable
    return traces_chart(model, recent_traces(run, length), changed_at, variable)


def whole_chart(
    model: Model, traces: Traces, changed_at: Iterable[int], variable: int | None
) -> Chart:
    """As `traces_chart`, for a `WholeHistory`, with a note on what has been left out."""
    chart = traces_chart(model, traces, changed_at, variable)
    notes = [chart.note]
    if traces.steps_merged > 1:
        notes.append(f"Lowest and highest of every {traces.steps_merged:,} steps.")
    if traces.generations[0] >= traces.steps_merged:
        notes.append("The earlier part of this run was not kept.")
    return replace(chart, note=" ".join(filter(None, notes)))


def _around(values: np.ndarray) -> Range:
    """A range that moves in coarse steps, and is too wide to show rounding at a point of rest."""
    low = float(np.fmin.reduce(values))
    high = min(float(np.fmax.reduce(values)), 1e200)
    width = max(high - low, 1e-3 * abs(high), 1e-100)
    step = 2.0 ** math.floor(math.log2(width / 4))
    start = math.floor(min(low, high) / step - 0.25) * step
    # No density lies below zero.
    return (max(start, -step / 4), math.ceil(high / step + 0.25) * step)


def phase_chart(model: Model, run: Observed, length: int = SERIES_LENGTH) -> Chart:
    """The first variable against the second or, if that is another, against the one on show."""
    up = max(run.variable, 1)
    traces = recent_traces(run, length)
    paths: list[tuple[str, Colour, np.ndarray]] = [("mean", "ink", traces.means)]
    if run.probes and model.patch_count > 1:
        patch = run.probes[0]
        name = model.space.patch_name(patch)
        paths.insert(0, (name, PROBE_COLOURS[0], traces.probes[patch]))
    # A map jumps from point to point, and lines between them would hide its attractor.
    mark = charts.line if model.continuous else charts.dots
    size = 1.25 if model.continuous else 3
    layers = [
        mark(path[:, 0], path[:, up], name, colour, size=size) for name, colour, path in paths
    ]
    _, colour, path = paths[0]
    layers.append(charts.dots(path[-1, 0], path[-1, up], "", colour, size=9)._replace(name="now"))
    points = np.concatenate([path for *_, path in paths])
    return Chart(
        "Phase plane",
        model.variables[0],
        model.variables[up],
        layers,
        x_range=_around(points[:, 0]),
        y_range=_around(points[:, up]),
    )
