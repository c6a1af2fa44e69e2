"""Gets kernels and figures ready before visitors need them."""

import functools
from collections.abc import Iterator

from metapop_app.live.host import Host
from metapop_app.live.run import LiveRun
from metapop_app.plots import run_charts
from metapop_app.plots.blueprint import blueprint, outline_of
from metapop_core import Scenario
from metapop_core.charts import Chart
from metapop_core.models.registry import MODELS
from metapop_core.scenario import DEFAULT_MODEL, from_preset


def _charts(scenario: Scenario) -> Iterator[Chart]:
    live = LiveRun(scenario.simulation())
    live.advance(1)
    model, run = live.simulation.model, live.observe()
    model.verdict(run)
    yield run_charts.state_chart(model, run)
    yield run_charts.series_chart(model, run, [])
    yield run_charts.spectrum_chart(model, live.spectra, 0, settled=False)
    if run_charts.has_space_time(model, run):
        yield run_charts.space_time_chart(model, run)
    yield from (view.draw(model, run) for view in model.views())


def _warm(scenario: Scenario) -> None:
    for chart in _charts(scenario):
        blueprint(outline_of(chart))


def warm_first_view() -> None:
    _warm(from_preset(MODELS[DEFAULT_MODEL]))


async def warm_the_rest(host: Host) -> None:
    for model in MODELS.values():
        for preset in model.presets:
            await host.pace.draw(functools.partial(_warm, from_preset(model, preset)))
