"""The charts that every model gets: its state, its recent past and its spectra."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from metapop_core.analysis.spectra import LEAKY_SLOPE, RunningSpectrum, Spectrum
from metapop_core.display import charts
from metapop_core.display.charts import (
    SERIES_COLOURS,
    AxisKind,
    Chart,
    Colour,
    Layer,
    Palette,
    Range,
)
from metapop_core.display.invasion import all_views
from metapop_core.display.maps import cell_chart, cell_image, cell_places, chain_axis, sea_bars
from metapop_core.display.patch_map import short_name
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.space import Network
from metapop_core.wording import capitalised

MOST_PROBES = 3
SERIES_LENGTH = 400
SPACE_TIME_LENGTH = 150
PROBE_COLOURS: tuple[Colour, ...] = ("red", "blue", "pink")
NOTHING = np.empty(0)
_NO_LINES = [charts.line(NOTHING, NOTHING, colour=colour) for colour in PROBE_COLOURS]


def _probe_marks(
    x: np.ndarray, y: np.ndarray, size: float = 10, hollow: bool = False
) -> list[Layer]:
    """Return a layer for every possible probe, even if empty, so a new one needs no new figure."""
    marks = [
        charts.dots(x[slot : slot + 1], y[slot : slot + 1], colour=colour, size=size, hollow=hollow)
        for slot, colour in enumerate(PROBE_COLOURS)
    ]
    return [each._replace(name="probe") for each in marks]


@functools.lru_cache(maxsize=512)
def _grid_marks(x: tuple[float, ...], y: tuple[float, ...]) -> list[Layer]:
    return _probe_marks(np.array(x), np.array(y))


def _raised(end: float, peak: float) -> float:
    # A start may be so large that its mean, or its share of the scale, overflows.
    peak = min(peak, 1e200)
    steps = math.ceil(math.log(peak / end, 1.5)) if peak > 1.04 * end else 0
    return end * 1.5**steps


def roomy(scale: Range, values: Sequence[float]) -> Range:
    """Return an axis range that holds 0 and `scale`, widened in steps to hold `values`."""
    top = _raised(scale[1], max(values, default=0.0))
    depth = _raised(-scale[0], -min(values, default=0.0)) if scale[0] < 0 else 0.0
    return (-max(0.03 * top, 1.06 * depth), 1.06 * top)


def _palette(scale: Range) -> Palette:
    return "signed" if scale[0] < 0 else "density"


def time_kind(model: Model) -> AxisKind:
    """Return the kind of an axis of time: steps are counted, and continuous time is not."""
    return "real" if model.continuous else "whole"


def chart_keys(model: Model, may_be_rewritten: bool = False) -> list[str]:
    """Return the key of every chart that a run of `model` may have.

    If its equations `may_be_rewritten`, that includes the charts of variables it does not yet have.
    """
    variables = 8 if may_be_rewritten else len(model.variables)
    others = [f"state{index}" for index in range(1, variables)]
    if variables > 1:
        others.append("phase")
    return [
        "state",
        "past",
        "series",
        "spectrum",
        *others,
        *(view.key for view in all_views(model)),
    ]


def state_chart(model: Model, run: Observed) -> Chart:
    """A heatmap of a grid, the profile of a chain, or a network coloured by density."""
    name = model.variables[run.variable]
    values = run.state[run.variable]
    if patch_map := model.display.patch_map():
        return patch_map.chart(values)
    scale = model.colour_scale(run.variable)
    title = f"{capitalised(name)} by patch"
    space = model.space
    if values.ndim == 2:
        marks = _grid_marks(*cell_places(model, run.probes))
        cells = cell_image(model, values, name, scale, _palette(scale))
        return cell_chart(model, title, [cells, *marks])
    probes = np.array(run.probes, dtype=int)
    if isinstance(space, Network):
        places = space.positions
        names = tuple(space.patch_name(patch) for patch in range(space.size))
        patches = charts.nodes(
            places,
            values,
            label=name,
            scale=scale,
            palette=_palette(scale),
            names=names,
            areas=space.sizes,
        )
        rings = _probe_marks(
            places[probes, 0], places[probes, 1], size=patches.size + 8, hollow=True
        )
        return charts.graph(title, places[space.edges], [patches, *rings], to_scale=space.is_mapped)
    size = model.display.cell_width
    width = size * (0.8 if len(values) < 200 else 1)
    patches = charts.bars(size * np.arange(len(values)), values, width=width, colour="green")
    y_range = roomy(scale, [values.min(), values.max()])
    layers = [patches, *sea_bars(model, y_range[1]), *_probe_marks(size * probes, values[probes])]
    return Chart(
        title, y_label=name, layers=layers, y_range=y_range, y_kind="real", **chain_axis(model)
    )


def has_space_time(model: Model, run: Observed) -> bool:
    """Whether the run records every patch of a chain or network."""
    return len(model.shape) == 1 and len(run.watched) == model.patch_count


def space_time_chart(model: Model, run: Observed) -> Chart:
    """The recent past of every patch, with the present at the top."""
    past = model.space.without_sea(run.values[: -SPACE_TIME_LENGTH - 1 : -1, run.variable], np.nan)
    name = model.variables[run.variable]
    unit = model.step_time
    axis = chain_axis(model)
    left, right = axis.pop("x_range")
    extent = (left, right, -0.5 * unit, (len(past) - 0.5) * unit)
    scale = model.colour_scale(run.variable)
    layer = charts.image(past, name, scale, palette=_palette(scale), extent=extent)
    if habitat := model.space.habitat:
        layer = layer._replace(sea=habitat.has_sea)
    ago = "time ago" if model.continuous else f"{model.step_name}s ago"
    span = ((SPACE_TIME_LENGTH - 0.5) * unit, -0.5 * unit)
    chart = charts.heatmap(
        "Space and time",
        y_label=ago,
        layers=[layer],
        y_range=span,
        y_kind=time_kind(model),
        **axis,
    )
    if isinstance(model.space, Network) and model.space.names:
        return replace(chart, x_ticks=_name_ticks(model.space.names))
    return chart


@functools.lru_cache(maxsize=64)
def _name_ticks(names: tuple[str, ...]) -> tuple[tuple[float, str], ...]:
    return tuple((float(patch), short_name(name)) for patch, name in enumerate(names))


def spectrum_layers(
    spectrum: Spectrum | None, name: str, colour: Colour, unit: float = 1.0, sloped: bool = True
) -> list[Layer]:
    """Return two lines: the spectrum and, if it is `sloped`, the power law fitted to it.

    `unit` is the time that a step lasts. A line with nothing to show is empty.
    """
    if spectrum is None or not spectrum.power.any():
        return _NO_LINES[:2]
    frequency = spectrum.frequency / unit
    power = np.maximum(spectrum.power, 1e-14 * spectrum.power.max()) * unit
    slope, intercept = spectrum.fit()
    if spectrum.is_lines or not sloped or math.isnan(slope):
        kind = "a cycle" if spectrum.is_lines else "no slope"
        return [
            charts.line(frequency, power, f"{name}: {kind}", colour),
            charts.line(NOTHING, NOTHING),
        ]
    fitted = 10**intercept * spectrum.frequency[[0, -1]] ** slope * unit
    label = f"{name}: slope {slope:.2f}".replace("-", "−")
    if -2 < slope < LEAKY_SLOPE:
        label += " or steeper"
    fit = charts.line(frequency[[0, -1]], fitted, colour=colour, dashed=True, size=1.5)
    return [
        charts.line(frequency, power, label=label, colour=colour, size=1),
        fit._replace(name=f"{name}: fitted line"),
    ]


# A running spectrum seldom changes, and a frame leaves out layers that are the same objects.
_cached_layers = functools.lru_cache(maxsize=512)(spectrum_layers)


def spectrum_chart(
    model: Model,
    running: Mapping[str, RunningSpectrum],
    since: int,
    settled: bool,
    observed: Spectrum | None = None,
) -> Chart:
    """Chart the `running` spectra, "probe" and "mean", beside any `observed` in the user's data.

    They have been measured `since` that step. A run that has `settled` has none to show.
    """
    moving = {} if settled else {name: each for name, each in running.items() if not each.at_rest}
    spectra = {name: each.spectrum() for name, each in moving.items()}
    # A flow without noise is smooth, and its power falls faster than along any straight line.
    is_smooth = model.continuous and model.is_certain
    sloped = {
        name
        for name, each in moving.items()
        if not is_smooth and each.has_slope(not model.is_certain)
    }
    unit = model.step_time
    layers = [
        *_cached_layers(
            spectra.get("probe"),
            name="probe",
            colour=PROBE_COLOURS[0],
            unit=unit,
            sloped="probe" in sloped,
        ),
        *_cached_layers(
            spectra.get("mean"), name="mean", colour="ink", unit=unit, sloped="mean" in sloped
        ),
        *spectrum_layers(observed, name="your data", colour=SERIES_COLOURS[2], unit=unit),
    ]
    start = f"{model.step_name} {since * model.step_time:,.10g}"
    measured = next(filter(None, spectra.values()), None)
    if not moving:
        note = "Nothing to measure: the densities do not change."
    elif measured is None:
        note = f"Starting afresh from {start}…"
    elif not sloped:
        note = "Only irregular swings have a slope. Smooth change and cycles have none."
    else:
        note = (
            f"Average of {measured.segments:,} × {2 * len(measured.power):,} steps since {start}."
        )
    per = "unit of time" if model.continuous else model.step_name
    return Chart(
        "Power spectrum",
        x_label=f"cycles per {per}",
        y_label="power",
        layers=layers,
        note=note,
        log_x=True,
        log_y=True,
    )
