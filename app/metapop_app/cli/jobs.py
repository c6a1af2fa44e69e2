"""metapop census and metapop sweep: long jobs that can be interrupted and resumed."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metapop_app.cli.options import Models, Output, Scheduler, Workers, prepare
from metapop_app.cli.progress import progress_bar
from metapop_app.cli.remarks import WarningsRelay

if TYPE_CHECKING:
    from metapop_core.modelling.model import Model
    from metapop_core.running.jobs import Job


def complete(
    job: "Job[Any]",
    title: str,
    *,
    output: Path | None,
    workers: int,
    scheduler: str,
) -> Any:
    """Run a job, keeping finished chunks beside the output until that is written."""
    import signal

    from metapop_app.scheduling import WorkersLost, executor_for
    from metapop_core.files import write_whole
    from metapop_core.io.formats.results import dataset_bytes
    from metapop_core.running.checkpoint import Checkpoint
    from metapop_core.running.jobs import run_job

    advice = (
        "The same command goes on from there." if output else "With --output it could have resumed."
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            executor_for(workers, scheduler) as executor,
            progress_bar(title, job.chunk_count) as show,
        ):
            checkpoint = Checkpoint(f"{output}.parts", job.identity()) if output else None
            if checkpoint and (kept := checkpoint.count()):
                print(f"Resuming: {kept} of {job.chunk_count} parts were done.", file=sys.stderr)
            result = run_job(
                job, WarningsRelay(executor), checkpoint, lambda job: show(job.finished)
            )
    except KeyboardInterrupt:
        print(
            f"Interrupted after {job.finished} of {job.chunk_count} parts. {advice}",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    except WorkersLost as error:
        done = f"{job.finished} of {job.chunk_count} parts were done."
        raise WorkersLost(f"{error} {done} {advice}") from None
    if output and checkpoint:
        write_whole(output, dataset_bytes(result, output.suffix))
        checkpoint.discard()
    return result


def census(
    context: typer.Context,
    trials: Annotated[int, typer.Option(min=1, help="How many random starts.")] = 1000,
    max_steps: Annotated[
        int, typer.Option(min=1, help="Steps after which a run is unresolved.")
    ] = 100_000,
    output: Output = None,
    workers: Workers = 0,
    scheduler: Scheduler = "",
    models: Models = None,
) -> None:
    """Count the attractors that random starts reach."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.analysis.census import CensusJob

    prepare(output, models)
    scenario = ScenarioSource(context.args).scenario()
    result = complete(
        CensusJob(scenario.build(), trials, scenario.seed, max_steps),
        "Census",
        output=output,
        workers=workers,
        scheduler=scheduler,
    )
    print(result.summary())
    for each in result.classes[:10]:
        print(
            f"{each.share:7.2%} of starts: {len(each)} copies, period {each.period}, "
            f"total {each.total:.7g}"
        )


def _axis(model: "Model", text: str) -> tuple[str, Any]:
    """The parameter and the values that one --vary gives."""
    from metapop_core import InputError
    from metapop_core.analysis.sweep import spaced
    from metapop_core.parameters.checking import as_typed
    from metapop_core.parameters.declared import Choice

    name, _, values = text.partition("=")
    name = name.replace("-", "_")
    if isinstance(model.declaration(name), Choice):
        return name, values.split(",")
    try:
        if ":" not in values:
            return name, [float(as_typed(each)) for each in values.split(",")]
        low, high, count = map(as_typed, values.split(":"))
        return name, spaced(model, name, float(low), float(high), int(count))
    except ValueError:
        raise InputError(
            f"Write --vary {name}=FROM:TO:POINTS or --vary {name}=A,B,C, not {text}."
        ) from None


def sweep(
    context: typer.Context,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=FROM:TO:POINTS", help="Once or twice; NAME=A,B,C lists values."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .nc or .csv file to write.")],
    measure: Annotated[
        str, typer.Option(help="pattern, mean, period, lyapunov, slope or attractors.")
    ] = "pattern",
    replicates: Annotated[int, typer.Option(min=1, help="Runs at each point.")] = 1,
    steps: Annotated[int, typer.Option(min=0, help="Steps before measuring.")] = 2000,
    window: Annotated[int, typer.Option(min=8, help="Steps measured.")] = 512,
    trials: Annotated[int, typer.Option(min=1, help="Starts for the attractor count.")] = 100,
    workers: Workers = 0,
    scheduler: Scheduler = "",
    models: Models = None,
) -> None:
    """Take a measure over a range of one parameter or a plane of two."""
    from metapop_app.cli.sources import ScenarioSource
    from metapop_core.analysis.diagrams import answers_note
    from metapop_core.analysis.sweep import SweepJob
    from metapop_core.wording import counted

    prepare(output, models)
    scenario = ScenarioSource(context.args).scenario()
    model = scenario.build()
    axes = dict(_axis(model, text) for text in vary)
    if len(axes) < len(vary):
        raise typer.BadParameter("name each parameter once", param_hint="--vary")
    job = SweepJob(
        model,
        axes,
        measure=measure,
        replicates=replicates,
        seed=scenario.seed,
        initial=scenario.initial,
        steps=steps,
        window=window,
        trials=trials,
    )
    result = complete(job, "Sweep", output=output, workers=workers, scheduler=scheduler)
    print(f"Wrote {counted(job.size, 'run')} to {output}. {answers_note(result)}".strip())
