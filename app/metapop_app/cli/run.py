"""metapop run"""

from pathlib import Path
from typing import Annotated, Any

import typer

from metapop_app.cli.options import Models, prepare
from metapop_app.cli.progress import progress_bar


def run(
    context: typer.Context,
    steps: Annotated[int, typer.Option(min=0, help="How many steps to take.")] = 1000,
    history: Annotated[
        int | None, typer.Option(min=1, help="Steps to keep; by default all, up to 100,000.")
    ] = None,
    observed: Annotated[
        Path | None,
        typer.Option(help="A time series whose spectral slope to print beside the run's."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .nc or .csv file; or for the last state, .tif or .gpkg."
        ),
    ] = None,
    models: Models = None,
) -> None:
    """Run a scenario, or go on with a saved run (.nc)."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.files import write_whole
    from metapop_core.io.formats.geopackage import check_geopackage
    from metapop_core.io.formats.geotiff import check_geotiff
    from metapop_core.io.formats.saved_runs import run_csv, save_run
    from metapop_core.wording import counted

    prepare(output, models, (".nc", ".csv", ".tif", ".tiff", ".gpkg"))
    suffix = output.suffix.lower() if output else ""
    source = ScenarioSource(context.args)
    series = source.series(observed) if observed else None
    simulation = source.simulation(history or min(steps + 1, 100_000))
    if suffix in (".tif", ".tiff"):
        check_geotiff(simulation)
    elif suffix == ".gpkg":
        check_geopackage(simulation)
    model = simulation.model
    stride = max(1, int(0.2 / simulation.model.step_cost()))
    try:
        with progress_bar("Run", steps) as show:
            for done in range(0, steps, stride):
                simulation.advance(min(stride, steps - done))
                show(min(done + stride, steps))
    finally:
        # After an interruption or unbounded growth, what was reached is still written.
        if output is not None and suffix == ".csv":
            write_whole(output, run_csv(simulation))
        elif output is not None:
            save_run(simulation, output)
    print(f"{model!r} after {counted(simulation.generation, 'step')}")
    for name, values in zip(model.variables, model.space.on_land(simulation.state), strict=True):
        print(f"{name}: mean {values.mean():.10g}, from {values.min():.10g} to {values.max():.10g}")

    if series is not None:
        _compare_slopes(simulation, series)


def _compare_slopes(simulation: Any, series: Any) -> None:
    from metapop_core.analysis.spectra import (
        is_predictable,
        is_smooth,
        observed_spectrum,
        unleaked_spectrum,
    )

    theirs = observed_spectrum(series)
    run = simulation.observe()
    length = 2 * len(theirs.power)
    print(f"Spectral slopes over segments of {length} steps:\n  observed: {theirs.slope:.3f}")
    model = simulation.model
    ours = {simulation.model.space.patch_name(patch): run.series(patch) for patch in run.probes}
    for name, values in {**ours, "mean": run.means[:, 0]}.items():
        measurable = len(values) >= length and not is_smooth(values)
        if measurable and model.is_certain:
            measurable = not model.continuous and not is_predictable(values)
        if measurable:
            print(f"  {name}: {unleaked_spectrum(values, length).slope:.3f}")
        else:
            print(f"  {name}: nothing to measure")
