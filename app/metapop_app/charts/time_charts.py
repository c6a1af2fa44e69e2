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
    time_kind,
)
from metapop_core.display import charts
from metapop_core.display.charts import SERIES_COLOURS, Chart, Colour, Layer, Range
from metapop_core.modelling.model import Model, present_variables, signed_variables
from metapop_core.modelling.values import Observed
from metapop_core.running.history import Traces, recent_traces

_NO_LINES = [charts.line(NOTHING, NOTHING, colour=colour) for colour in PROBE_COLOURS]
_VARIABLE_COLOURS: tuple[Colour, ...] = (*SERIES_COLOURS, "ink", "grey")
# A line is at rest once it stays this near its last value, as a share of its whole range.
_AT_REST = 0.003
_FEWEST_STEPS = 10


@functools.lru_cache(maxsize=512)
def _change_marks(times: tuple[float, ...]) -> Layer:
    return charts.rules(times, "change")


def colour_of(variable: int) -> Colour:
    """Return the colour of the numbered `variable`, where charts show several."""
    return _VARIABLE_COLOURS[variable % len(_VARIABLE_COLOURS)]


def _one_variable(model: Model, traces: Traces, variable: int) -> list[Layer]:
    times = traces.generations * model.step_time
    if model.patch_count == 1:
        line = charts.line(times, traces.means[:, variable], colour=colour_of(variable))
        now = charts.dots(times[-1], traces.means[-1, variable], colour="red", size=7)
        return [line._replace(name="mean"), now._replace(name="now")]
    layers = list(_NO_LINES)
    for slot, (patch, values) in enumerate(list(traces.probes.items())[:MOST_PROBES]):
        name = model.space.patch_name(patch)
        layers[slot] = charts.line(
            times, values[:, variable], label=name, colour=PROBE_COLOURS[slot], size=1.25
        )
    return [*layers, charts.line(times, traces.means[:, variable], "mean", "ink")]


def _all_variables(model: Model, traces: Traces) -> tuple[list[Layer], str]:
    """Return each variable's lines for the newest probe and the mean, and a note on them."""
    times = traces.generations * model.step_time
    patch = next(iter(traces.probes), None) if model.patch_count > 1 else None
    layers = []
    for index, name in enumerate(present_variables(model)):
        colour = colour_of(index)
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
    """Chart one `variable`, or with None all, against time, and mark each step in `changed_at`."""
    if variable is None:
        layers, note = _all_variables(model, traces)
        lows, highs = zip(*map(model.colour_scale, range(len(model.variables))), strict=True)
        scale = (min(lows), max(highs))
        label = "value" if signed_variables(model) else "density"
    else:
        layers = _one_variable(model, traces, variable)
        note = ""
        scale = model.colour_scale(variable)
        label = model.variables[variable]
    values = np.concatenate([layer.data["y"] for layer in layers])
    marks = [each * model.step_time for each in changed_at if each >= traces.generations[0]]
    layers.append(_change_marks(tuple(marks)))
    return Chart(
        "Time series",
        x_label=model.step_name,
        y_label=label,
        layers=layers,
        note=note,
        y_range=roomy(scale, [np.fmin.reduce(values), np.fmax.reduce(values)]),
        x_kind=time_kind(model),
        y_kind="real",
    )


def series_chart(
    model: Model,
    run: Observed,
    changed_at: Iterable[int],
    length: int = SERIES_LENGTH,
    together: bool = False,
) -> Chart:
    """Chart the last `length` steps of the variable on show, or of all variables `together`."""
    variable = None if together else run.variable
    return traces_chart(model, recent_traces(run, length), changed_at, variable)


def _steps_at_rest(run: Observed) -> int:
    """Return how many of the last steps add nothing to a time series, but a longer flat line."""
    traces = recent_traces(run, len(run.means))
    lines = np.concatenate([traces.means, *traces.probes.values()], axis=1).T.copy()
    ranges = np.fmax.reduce(lines, axis=1) - np.fmin.reduce(lines, axis=1)
    visible = np.fmax(_AT_REST * ranges, 1e-9 * np.abs(lines[:, -1]))
    moved = np.flatnonzero((np.abs(lines - lines[:, -1:]) > visible[:, None]).any(axis=0))
    if not moved.size:
        return 0
    last_change = max(len(run.means) - 1 - run.steady_for, 0)
    # Half as long again shows that the lines have levelled off.
    shown = last_change + max(math.ceil(1.5 * (moved[-1] + 1 - last_change)), _FEWEST_STEPS)
    return max(len(run.means) - 1 - shown, 0)


def moving_series(
    model: Model, run: Observed, changed_at: Iterable[int], together: bool = False
) -> Chart:
    """As `series_chart`, but ending soon after the lines come to rest.

    Otherwise a few steps of growth would shrink to a jump, and then scroll out of sight.
    """
    resting = _steps_at_rest(run)
    if not resting:
        return series_chart(model, run, changed_at, together=together)
    earlier = replace(
        run,
        generation=run.generation - resting,
        means=run.means[:-resting],
        values=run.values[:-resting],
    )
    chart = series_chart(model, earlier, changed_at, together=together)
    return replace(chart, note=f"{chart.note} The lines have stayed level since.".strip())


def whole_chart(
    model: Model, traces: Traces, changed_at: Iterable[int], variable: int | None
) -> Chart:
    """Chart a `WholeHistory` against time, with a note on the steps that it merged or lacks."""
    chart = traces_chart(model, traces, changed_at, variable)
    notes = [chart.note]
    if traces.steps_merged > 1:
        notes.append(f"Lowest and highest of every {traces.steps_merged:,} steps.")
    if traces.generations[0] >= traces.steps_merged:
        notes.append("The earlier part of this run was not kept.")
    return replace(chart, note=" ".join(filter(None, notes)))


def _range_around(values: np.ndarray) -> Range:
    """Return an axis range around `values`.

    Its ends move in coarse steps, so that the axis stays still. It has a least width, so that
    rounding errors at an equilibrium do not look like motion.
    """
    low = max(float(np.fmin.reduce(values)), -1e200)
    high = min(float(np.fmax.reduce(values)), 1e200)
    width = max(high - low, 1e-3 * abs(high), 1e-100)
    step = 2.0 ** math.floor(math.log2(width / 4))
    start = math.floor(min(low, high) / step - 0.25) * step
    # No room is needed below zero for a density.
    return (start if low < 0 else max(start, -step / 4), math.ceil(high / step + 0.25) * step)


def phase_chart(model: Model, run: Observed, length: int = SERIES_LENGTH) -> Chart:
    """Chart the phase plane. x is the first variable; y is the one on show, or else the second."""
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
        mark(path[:, 0], path[:, up], label=name, colour=colour, size=size)
        for name, colour, path in paths
    ]
    _, colour, path = paths[0]
    layers.append(
        charts.dots(path[-1, 0], path[-1, up], colour=colour, size=9)._replace(name="now")
    )
    points = np.concatenate([path for *_, path in paths])
    return Chart(
        "Phase plane",
        x_label=model.variables[0],
        y_label=model.variables[up],
        layers=layers,
        x_range=_range_around(points[:, 0]),
        y_range=_range_around(points[:, up]),
        x_kind="real",
        y_kind="real",
    )
