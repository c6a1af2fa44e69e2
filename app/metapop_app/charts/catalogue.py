"""Which charts a run, a model, a census or a spectrum has, and the key of each."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

from metapop_app.charts import run_charts, time_charts
from metapop_app.charts.offered import plotted_studies, portrait_in, with_mean_named
from metapop_core import InputError, Model, Simulation
from metapop_core.analysis import diagrams
from metapop_core.analysis.attractors import Census
from metapop_core.analysis.spectra import RunningSpectrum, Spectrum
from metapop_core.display.charted import Charted
from metapop_core.display.charts import Chart
from metapop_core.display.invasion import all_views
from metapop_core.display.one_patch import is_one_patch
from metapop_core.errors import unknown
from metapop_core.modelling.values import Observed


@dataclass(frozen=True)
class ChartCatalogue:
    """A function that makes each chart, by key, and the keys to draw when none is asked for."""

    charts: dict[str, Callable[[], Chart]]
    default_keys: tuple[str, ...]

    def draw(self, key: str | None = None) -> list[Chart]:
        """Make the chart called `key` or, without a key, the default charts."""
        if key is None:
            return [self.charts[each]() for each in self.default_keys]
        if not isinstance(key, str) or key not in self.charts:
            raise InputError(f"There is no chart {key!r}. Choose from {', '.join(self.charts)}.")
        return [self.charts[key]()]


def _variable_index(model: Model, variable: str | None) -> int:
    if variable is None:
        return 0
    if variable not in model.variables:
        raise unknown("variable", variable, model.variables)
    return model.variables.index(variable)


def _state_chart(model: Model, run: Observed) -> Chart:
    return run_charts.state_chart(model, replace(run, probes=()))


def _spectrum_chart(model: Model, run: Observed) -> Chart:
    """Chart the spectra of the steps since the user last changed a parameter or the state."""
    first = len(run.means) - run.steady_for
    series = {"mean": run.means[first:, run.variable]}
    if run.probes:
        series["probe"] = run.series(run.probes[0])[first:]
    spectra = {name: RunningSpectrum() for name in series}
    for name, values in series.items():
        spectra[name].add(values)
    chart = run_charts.spectrum_chart(
        model, spectra, since=run.generation - run.steady_for, settled=False
    )
    if spectra["mean"].spectrum() is None:
        return replace(chart, note="Too few steps for a spectrum.")
    return chart


def of_run(simulation: Simulation, variable: str | None = None) -> ChartCatalogue:
    """List the charts of a run: its state, its history, and the model's own views."""
    model = simulation.model
    run = simulation.observe(_variable_index(model, variable))
    changes = simulation.journal.changed_at()
    charts: dict[str, Callable[[], Chart]] = {
        "state": lambda: _state_chart(model, run),
        "series": lambda: with_mean_named(
            time_charts.series_chart(model, run, changes, length=len(run.means))
        ),
        "spectrum": lambda: _spectrum_chart(model, run),
    }
    if run_charts.has_space_time(model, run):
        charts["past"] = lambda: run_charts.space_time_chart(model, run)
    if len(model.variables) > 1:
        length = len(run.means)
        charts["together"] = lambda: time_charts.series_chart(
            model, run, changes, length=length, together=True
        )
        charts["phase"] = lambda: time_charts.phase_chart(model, run, length)
    for view in all_views(model):
        charts[view.key] = functools.partial(view.draw, model, run)
    charts.update(plotted_studies(model, run))
    if is_one_patch(model):
        portrait = portrait_in(model)
        series = "together" if "together" in charts else "series"
        return ChartCatalogue(charts, (series, portrait.key) if portrait else (series,))
    return ChartCatalogue(charts, ("state", "series") if len(run.means) > 1 else ("state",))


def of_model(model: Model, variable: str | None = None) -> ChartCatalogue:
    """List the model's views at the start of a run. The defaults are those that need no run."""
    views = all_views(model)
    portrait = portrait_in(model)
    if not views and not portrait:
        raise InputError(f"{type(model).__name__} has no charts of its own. Plot a Simulation.")
    run = Simulation(model).observe(_variable_index(model, variable))
    charts: dict[str, Callable[[], Chart]] = {
        view.key: functools.partial(view.draw, model, run) for view in views
    }
    charts.update(plotted_studies(model, run))
    if portrait:
        return ChartCatalogue(charts, (portrait.key,))
    # Programs rely on which charts `plot(model)` returns, so those of invasion are not among them.
    theory = tuple(view.key for view in model.views() if not view.follows_run)
    return ChartCatalogue(charts, theory or (views[0].key,))


def _attractor_chart(result: Census, variable: str | None) -> Chart:
    model = result.model
    run = Simulation(model, initial=result.classes[0].state)
    chart = _state_chart(model, run.observe(_variable_index(model, variable)))
    return replace(chart, title="An attractor of the commonest class")


def of_census(result: Census, variable: str | None = None) -> ChartCatalogue:
    """List the charts of a census: basin shares, discovery curve and commonest attractor."""
    charts: dict[str, Callable[[], Chart]] = {
        "shares": lambda: diagrams.shares_chart(result),
        "discovery": lambda: diagrams.discovery_chart(result),
    }
    if not result.count:
        return ChartCatalogue(charts, ("discovery",))
    charts["state"] = lambda: _attractor_chart(result, variable)
    return ChartCatalogue(charts, ("shares", "discovery"))


def _power_chart(spectrum: Spectrum) -> Chart:
    chart = Chart("Power spectrum", "cycles per step", "power", log_x=True, log_y=True)
    if not (spectrum.power > 0).any():
        return replace(chart, note="Nothing to measure: the series does not change.")
    measured, fitted = run_charts.spectrum_layers(spectrum, "power", "blue")
    # `spectrum_layers` clips tiny powers. A plot must hold the exact data, so only its axis clips.
    shown = measured.data["y"]
    exact = measured._replace(data={"x": spectrum.frequency, "y": spectrum.power})
    return replace(chart, layers=[exact, fitted], y_range=(shown.min() / 2, shown.max() * 2))


def of_spectrum(spectrum: Spectrum) -> ChartCatalogue:
    """List the one chart of a spectrum: the power with its fitted line."""
    return ChartCatalogue({"spectrum": lambda: _power_chart(spectrum)}, ("spectrum",))


def catalogue_of(source: object, variable: str | None = None) -> ChartCatalogue:
    """List the charts of a simulation, a model or a result; else raise `TypeError`."""
    match source:
        case Simulation():
            return of_run(source, variable)
        case Model():
            return of_model(source, variable)
        case Census():
            return of_census(source, variable)
        case Spectrum():
            return of_spectrum(source)
        case Charted():
            charts = source._charts()
            return ChartCatalogue(charts, tuple(charts)[:1])
    raise TypeError(
        "plot needs a simulation, a model, or a result such as a census or a sweep, "
        f"not {type(source).__name__}."
    )
