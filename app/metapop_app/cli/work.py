"""metapop run, census, sweep and models"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metapop_app.cli.serve import Models, Scheduler, Workers

if TYPE_CHECKING:
    from metapop_core.modelling.model import Model
    from metapop_core.running.jobs import Job

TAKES_SCENARIO: dict[str, Any] = {
    "context_settings": {"allow_extra_args": True, "ignore_unknown_options": True},
    "options_metavar": "[SCENARIO.toml] [--PARAMETER VALUE ...] [OPTIONS]",
    "epilog": "Any parameter is a flag too, as are --model, --initial and --seed: "
    "see `metapop models`.",
}
Output = Annotated[Path | None, typer.Option("--output", "-o", help="A .nc or .csv file to write.")]


@contextlib.contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task(title, total=total)
        yield lambda done: progress.update(task, completed=done)


def _prepare(output: Path | None, models: list[Path] | None) -> None:
    from metapop_app.workers import load_models
    from metapop_core.io.tables import table_format

    load_models(models or ())
    if output is not None:
        table_format(output)


def _complete(
    job: "Job[Any]",
    title: str,
    output: Path | None,
    workers: int,
    scheduler: str,
    models: list[Path] | None,
) -> Any:
    """Run a job, keeping finished chunks beside the output until that is written."""
    import signal

    from metapop_app.workers import executor_for
    from metapop_core.files import write_whole
    from metapop_core.io.tables import dataset_bytes
    from metapop_core.running.checkpoint import Checkpoint
    from metapop_core.running.jobs import run_job

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            executor_for(workers, scheduler, tuple(models or ())) as executor,
            progress_bar(title, job.chunk_count) as show,
        ):
            checkpoint = Checkpoint(f"{output}.parts", job.identity()) if output else None
            if checkpoint and (kept := checkpoint.count()):
                print(f"Resuming: {kept} of {job.chunk_count} parts were done.", file=sys.stderr)
            result = run_job(job, executor, checkpoint, lambda job: show(job.finished))
    except KeyboardInterrupt:
        advice = (
            "The same command goes on from there."
            if output
            else "With --output it could have resumed."
        )
        print(
            f"Interrupted after {job.finished} of {job.chunk_count} parts. {advice}",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    if output and checkpoint:
        write_whole(output, dataset_bytes(result, output.suffix))
        checkpoint.discard()
    return result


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
    output: Output = None,
    models: Models = None,
) -> None:
    """Run a scenario, or go on with a saved run (.nc)."""
    from metapop_app.cli.sources import simulation_from
    from metapop_core.files import write_whole
    from metapop_core.io.saved_runs import run_csv, save_run

    _prepare(output, models)
    series = _observed_series(observed) if observed else None
    simulation = simulation_from(context.args, history or min(steps + 1, 100_000))
    model, stride = simulation.model, max(1, int(0.2 / simulation.model.step_cost()))
    try:
        with progress_bar("Run", steps) as show:
            for done in range(0, steps, stride):
                simulation.advance(min(stride, steps - done))
                show(min(done + stride, steps))
    finally:
        # After an interruption or unbounded growth, what was reached is still written.
        if output is not None and output.suffix.lower() == ".csv":
            write_whole(output, run_csv(simulation))
        elif output is not None:
            save_run(simulation, output)
    print(f"{model!r} after {simulation.generation:,} steps")
    for name, values in zip(model.variables, simulation.state, strict=True):
        print(f"{name}: mean {values.mean():.10g}, from {values.min():.10g} to {values.max():.10g}")

    if series is not None:
        _compare_slopes(simulation, series)


def _observed_series(path: Path) -> Any:
    from metapop_core.io.decoding import read_bytes
    from metapop_core.io.series import parse_series

    series, understood = parse_series(read_bytes(path))
    print(f"{path}: {understood}", file=sys.stderr)
    return series


def _compare_slopes(simulation: Any, series: Any) -> None:
    from metapop_core.analysis.spectra import is_constant, observed_spectrum, power_spectrum

    theirs, run = observed_spectrum(series), simulation.observe()
    length = 2 * len(theirs.power)
    print(f"Spectral slopes over segments of {length} steps:\n  observed: {theirs.slope:.3f}")
    ours = {simulation.model.space.patch_name(patch): run.series(patch) for patch in run.probes}
    for name, values in {**ours, "mean": run.means[:, 0]}.items():
        measurable = len(values) >= length and not is_constant(values[-length:])
        print(
            f"  {name}: "
            + (
                f"{power_spectrum(values, length).slope:.3f}"
                if measurable
                else "nothing to measure"
            )
        )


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
    from metapop_app.cli.sources import scenario_from
    from metapop_core.analysis.census import CensusJob

    _prepare(output, models)
    scenario = scenario_from(context.args)
    result = _complete(
        CensusJob(scenario.build(), trials, scenario.seed, max_steps),
        "Census",
        output,
        workers,
        scheduler,
        models,
    )
    print(result.summary())
    for each in result.classes[:10]:
        print(
            f"{each.share:7.2%} of starts: {len(each)} copies, period {each.period}, "
            f"total {each.total:.7g}"
        )


def _axis(model: "Model", text: str) -> tuple[str, Any]:
    from metapop_core import InputError
    from metapop_core.analysis.sweep import spaced
    from metapop_core.modelling.parameters import Choice

    name, _, values = text.partition("=")
    name = name.replace("-", "_")
    if isinstance(model.declaration(name), Choice):
        return name, values.split(",")
    try:
        if ":" not in values:
            return name, [float(each) for each in values.split(",")]
        low, high, count = values.split(":")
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
    from metapop_app.cli.sources import scenario_from
    from metapop_core.analysis.diagrams import failure_note
    from metapop_core.analysis.sweep import SweepJob

    _prepare(output, models)
    scenario = scenario_from(context.args)
    model = scenario.build()
    axes = dict(_axis(model, text) for text in vary)
    if len(axes) < len(vary):
        raise typer.BadParameter("name each parameter once", param_hint="--vary")
    job = SweepJob(
        model, axes, measure, replicates, scenario.seed, scenario.initial, steps, window, trials
    )
    result = _complete(job, "Sweep", output, workers, scheduler, models)
    print(f"Wrote {job.size:,} runs to {output}. {failure_note(result)}".strip())


def list_models(
    key: Annotated[str | None, typer.Argument(help="One model, such as quasi_local.")] = None,
    models: Models = None,
) -> None:
    """List the models, or one model's parameters."""
    from metapop_core.io.links import to_text
    from metapop_core.modelling.parameters import Alias, Choice, Numeric
    from metapop_core.modelling.registry import MODELS, model_class

    _prepare(None, models)
    if key is None:
        for each in MODELS.values():
            print(f"{each.key:22}{each.title}" + f" ({each.paper})" * bool(each.paper))
        return
    model = model_class(key)()
    print(f"{model.title}. Starts (--initial): {', '.join(model.starts)}.")
    for name, declared in model.declared().items():
        default = declared.plain(getattr(model, name))
        allowed = ", ".join(declared.options) if isinstance(declared, Choice) else ""
        allowed = (
            "{:g} to {:g}".format(*declared.limits) if isinstance(declared, Numeric) else allowed
        )
        given = (
            ""
            if default is None or isinstance(declared, Alias)
            else f"default {to_text(name, default)}"
        )
        flag = f"--{name.replace('_', '-')} {declared.control.symbol}"
        print(
            f"  {flag:28}{declared.doc}\n  "
            f"{'':28}{'; '.join(filter(None, [allowed, given]))}".rstrip()
        )
