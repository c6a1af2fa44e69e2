"""Gets kernels and figures ready before visitors need them.

Run as a module, it fills the kernel cache, as the Docker image does when it is built.
"""

import asyncio
import contextlib
import functools
import gc
import logging
from collections.abc import Iterator
from typing import Any

from numba.core import event

from metapop_app.charts import run_charts, time_charts
from metapop_app.charts.blueprint import blueprint, outline_of
from metapop_app.charts.offered import studies_of
from metapop_app.charts.studies import KeptStudy
from metapop_app.scheduling import WorkRunner
from metapop_app.server.host import Host
from metapop_app.server.preparation import Preparation
from metapop_app.visits.run import LiveRun
from metapop_core import Scenario, Simulation
from metapop_core.analysis.census import CensusJob
from metapop_core.budget import OverBudget
from metapop_core.display.about import is_built_in
from metapop_core.display.charts import Chart
from metapop_core.display.invasion import all_views
from metapop_core.display.one_patch import is_one_patch
from metapop_core.modelling.compiled import kernel_cases
from metapop_core.modelling.registry import MODELS
from metapop_core.numerics.jit import kernel
from metapop_core.running.jobs import run_here
from metapop_core.running.scenario import DEFAULT_MODEL, from_preset

_TRIAL_SECONDS = 120
_SECONDS_BEFORE_PORTRAITS = 60


def _charts(scenario: Scenario) -> Iterator[Chart]:
    live = LiveRun(scenario.simulation())
    live.advance(1)
    model = live.simulation.model
    run = live.observe()
    model.verdict(run)
    yield run_charts.state_chart(model, run)
    yield time_charts.series_chart(model, run, [])
    if len(model.variables) > 1:
        yield time_charts.series_chart(model, run, [], together=True)
        yield time_charts.phase_chart(model, run)
    yield run_charts.spectrum_chart(model, live.spectra, 0, settled=False)
    if run_charts.has_space_time(model, run):
        yield run_charts.space_time_chart(model, run)
    yield from (view.draw(model, run) for view in all_views(model))
    if is_one_patch(model):  # Otherwise the studies are not on the first screen.
        yield from (KeptStudy(study)(model, run) for study in studies_of(model).values())


def _warm(scenario: Scenario) -> None:
    for chart in filter(lambda each: each.layers, _charts(scenario)):
        blueprint(outline_of(chart))


@kernel
def _mark_all_compiled() -> None:
    """Compiled last, so that its presence on disk stands for all the others'."""


class _NotOnDisk(Exception):
    """The mark would have to be compiled."""


class _MarkGuard(event.Listener):
    """Lets the mark be loaded, but not compiled."""

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is _mark_all_compiled:
            raise _NotOnDisk

    def on_end(self, compiling: Any) -> None:
        pass


def are_all_compiled() -> bool:
    """Whether an earlier start compiled every kernel, and was not stopped part way."""
    with event.install_listener("numba:compile", _MarkGuard()):
        try:
            _mark_all_compiled()
        except _NotOnDisk:
            return False
    return True


def _warm_first_view(preparation: Preparation) -> bool:
    """Returns whether kernels remain to be compiled."""
    scenario = from_preset(MODELS[DEFAULT_MODEL])
    once = "This is done once on each computer."
    with event.install_recorder("numba:compile") as compilations:
        preparation.say(0.05, f"Compiling the random numbers. {once}")
        simulation = scenario.simulation()
        preparation.say(0.3, f"Compiling the lattice. {once}")
        simulation.advance()
    preparation.say(0.8, "Building the charts.")
    _warm(scenario)
    return bool(compilations.buffer) or not are_all_compiled()


def _keep_for_good() -> None:
    """Frozen, what exists now no longer slows every garbage collection."""
    gc.collect()
    gc.freeze()


def compile_kernels(key: str) -> None:
    """Fill the disk cache with every kernel that one model's presets, charts and analyses use."""
    for preset in MODELS[key].presets:
        scenario = from_preset(MODELS[key], preset)
        list(_charts(scenario))
    for model in kernel_cases(MODELS[key]):
        Simulation(model).advance()
    run_here(CensusJob(from_preset(MODELS[key]).build(), trials=4, seed=0, max_steps=2))


async def warm(host: Host) -> None:
    """The first view, and then the other systems, while the server already answers."""
    preparation = host.preparation
    work = WorkRunner(host.scheduler)
    first = functools.partial(_warm_first_view, preparation)
    try:
        is_first_start = await host.scheduler.threads.run(first, _TRIAL_SECONDS)
    except (Exception, OverBudget):
        logging.getLogger("metapop").exception("The first view failed its trial run")
        is_first_start = False
    preparation.has_first_view = True
    preparation.say(0, "")
    _keep_for_good()
    gc.enable()
    has_failed = False
    for count, (key, model) in enumerate(list(MODELS.items())):
        if is_first_start:
            text = (
                f"Compiling the other systems, {count + 1} of {len(MODELS)}. They may start late."
            )
            preparation.say(count / len(MODELS), text)
        try:
            if is_first_start or not is_built_in(model):
                # The compiler holds the interpreter, so a worker compiles, and this process loads.
                compile_them = functools.partial(compile_kernels, key)
                await host.scheduler.processes.run(compile_them, _TRIAL_SECONDS)
            await work.blueprint(functools.partial(_warm, from_preset(model)))
        except (Exception, OverBudget):
            logging.getLogger("metapop").exception("The model %s failed its trial run", key)
            has_failed |= is_built_in(model)
    if not has_failed:
        await host.scheduler.threads.run(_mark_all_compiled, _TRIAL_SECONDS)
    host.scheduler.processes.may_compile = False
    preparation.is_done = True
    if not host.visits:
        _keep_for_good()
    print("All systems are ready.", flush=True)
    # The gallery's pictures can wait, but not for a class: workers then get little processor time.
    await asyncio.sleep(_SECONDS_BEFORE_PORTRAITS)
    for key in list(MODELS):
        with contextlib.suppress(Exception, OverBudget):
            await host.portraits.fetch(key, 0)


if __name__ == "__main__":
    for each in MODELS:
        compile_kernels(each)
    _mark_all_compiled()
