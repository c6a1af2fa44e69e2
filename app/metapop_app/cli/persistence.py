"""metapop invasion and metapop extinction-risk: whether a species can arrive, and last."""

from typing import Annotated

import typer

from metapop_app.cli.jobs import complete
from metapop_app.cli.options import Models, Output, Scheduler, Workers, prepare


def invasion(
    context: typer.Context,
    variable: Annotated[
        str | None, typer.Option(help="The invader; needed if the model has several species.")
    ] = None,
    output: Output = None,
    models: Models = None,
) -> None:
    """Say whether a rare species grows, and how fast it spreads."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.analysis import invasion as analysis
    from metapop_core.files import write_whole
    from metapop_core.io.formats.results import dataset_bytes

    prepare(output, models)
    result = analysis.invasion(ScenarioSource(context.args).scenario().build(), variable)
    print(result.summary())
    print(f"growth {result.growth:.7g}, speed {result.speed:.7g}")
    if output:
        write_whole(output, dataset_bytes(result, output.suffix))


def extinction_risk(
    context: typer.Context,
    steps: Annotated[int, typer.Option(min=0, help="How long each run lasts.")] = 100,
    replicates: Annotated[int, typer.Option(min=1, help="How many runs.")] = 1000,
    below: Annotated[
        float, typer.Option(min=0, help="A total of this or less counts as extinct.")
    ] = 0,
    variable: Annotated[
        str | None, typer.Option(help="Whose total is followed; by default the first density.")
    ] = None,
    output: Output = None,
    workers: Workers = 0,
    scheduler: Scheduler = "",
    models: Models = None,
) -> None:
    """Estimate the chance of dying out by each step, from many runs."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.analysis.extinction import ExtinctionJob

    prepare(output, models)
    scenario = ScenarioSource(context.args).scenario()
    job = ExtinctionJob(
        scenario.build(),
        steps=steps,
        replicates=replicates,
        below=below,
        seed=scenario.seed,
        initial=scenario.initial,
        variable=variable,
    )
    result = complete(job, "Extinction risk", output=output, workers=workers, scheduler=scheduler)
    print(result.summary())
