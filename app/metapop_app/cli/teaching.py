"""metapop figures and metapop lessons"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from metapop_app.cli.options import Models, Workers
from metapop_app.cli.progress import progress_bar


def figures(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder to write to.", file_okay=False)
    ],
    paper: Annotated[
        str,
        typer.Option(help="Only doebeli-killingback, doebeli-ruxton, utz, jansen-lloyd or keymer."),
    ] = "",
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer starts and points than the papers used.")
    ] = False,
    vector: Annotated[
        Literal["svg", "pdf"], typer.Option(help="The format written beside PNG.")
    ] = "svg",
    seed: Annotated[
        int, typer.Option(help="Shifts the seeds of all random starts, noise and landscapes.")
    ] = 0,
    workers: Workers = 0,
) -> None:
    """Recompute the papers' figures and check their claims."""
    from metapop_app.scheduling import executor_for
    from metapop_app.transfers.figure_report import write_figures, write_report
    from metapop_core.errors import InputError, unknown
    from metapop_core.figures import FIGURES
    from metapop_core.figures.base import FigureJob

    papers = dict.fromkeys(each.paper.key for each in FIGURES.values())
    wanted = [key for key in papers if paper.lower().replace("_", "-") in key]
    if not wanted:
        raise unknown("paper", paper, papers)
    chosen = [each.shifted(seed) for each in FIGURES.values() if each.paper.key in wanted]
    try:
        (output / "data").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {output}: {error.strerror}.") from error
    jobs = [FigureJob(each, quick) for each in chosen]
    with (
        executor_for(workers) as pool,
        progress_bar("Figures", sum(job.chunk_count + 1 for job in jobs)) as show,
    ):
        outcomes = write_figures(jobs, output, vector=vector, pool=pool, progress=show)
    tally = write_report(outcomes, output, quick=quick, seed=seed)
    print(
        f"{len(jobs)} figures. Claims: "
        f"{', '.join(f'{count} {verdict}' for verdict, count in tally.most_common())}."
    )
    print(f"The report is {output / 'index.html'}")


def lessons(
    folder: Annotated[
        Path | None,
        typer.Argument(
            help="Your lessons; by default the built-in ones.", exists=True, file_okay=False
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Write a worksheet and an answer key for each lesson into this folder.",
            file_okay=False,
        ),
    ] = None,
    models: Models = None,
) -> None:
    """Check that lessons do what they promise, and write worksheets and answer keys."""
    from metapop_app.lessons.outcomes import failures
    from metapop_app.lessons.parser import BUILT_IN, read_lessons
    from metapop_app.lessons.printouts import write_sheets
    from metapop_app.transfers.model_files import load_models
    from metapop_core.wording import counted

    load_models(models or ())
    failed = False
    for lesson in read_lessons(folder or BUILT_IN).values():
        problems = [problem for step in lesson.steps for problem in failures(step)]
        checks = sum(len(step.checks) for step in lesson.steps)
        held = counted(checks, "check holds", "checks hold")
        summary = f"{lesson.title}: {counted(len(lesson.steps), 'step')}, {held}."
        print("\n".join(problems) or summary)
        failed |= bool(problems)
        if output is not None:
            print("  Wrote " + " and ".join(map(str, write_sheets(lesson, output))))
    if output is None:
        print("With --output FOLDER this also writes worksheets and answer keys.")
    raise typer.Exit(int(failed))
