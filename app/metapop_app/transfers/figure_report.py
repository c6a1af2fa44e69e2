"""`metapop figures`: every figure as pictures and data, and one report on them all."""

import base64
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from importlib.metadata import version
from pathlib import Path
from typing import Any

from metapop_app.templates.rendering import render
from metapop_core.figures.base import Figure, FigureJob, Outcome
from metapop_core.files import write_whole
from metapop_core.io.formats.results import chart_csv, csv_bytes
from metapop_core.io.formats.scenario_files import save_scenario


def _write_figure(outcome: Outcome, key: str, folder: Path, vector: str) -> None:
    from metapop_app.charts.printing import pictures

    formats = ("png", vector)
    for suffix, content in zip(
        formats, pictures(outcome.charts, formats, outcome.columns), strict=True
    ):
        write_whole(folder / f"{key}.{suffix}", content)
    for letter, chart in zip("abcdefgh", outcome.charts, strict=False):
        write_whole(folder / "data" / f"{key}{letter}.csv", chart_csv(chart))


def write_figures(
    jobs: Sequence[FigureJob],
    folder: Path,
    vector: str,
    pool: Executor,
    progress: Callable[[int], None],
) -> dict[Figure, Outcome]:
    """Compute the figures in `pool`, and write each to `folder` as soon as it is complete.

    `vector` is the suffix of the vector picture to write beside the PNG. `progress` is called with
    the number of tasks finished.
    """
    running: dict[Future[Any], tuple[FigureJob, int] | None] = {
        pool.submit(job.chunk(index)): (job, index)
        for job in jobs
        for index in range(job.chunk_count)
    }
    outcomes = {}
    done = 0
    while running:
        for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            part = future.result()
            owner = running.pop(future)
            done += 1
            progress(done)
            if owner is None:
                continue
            job, index = owner
            job.accept(index, part)
            if job.finished == job.chunk_count:
                outcomes[job.figure] = outcome = job.result()
                running[pool.submit(_write_figure, outcome, job.figure.key, folder, vector)] = None
                save_scenario(job.figure.scenario, folder / "data" / f"{job.figure.key}.toml")
    return {job.figure: outcomes[job.figure] for job in jobs}


def write_report(
    outcomes: dict[Figure, Outcome], folder: Path, quick: bool, seed: int
) -> Counter[str]:
    """Write the report, and count the claims by their agreement with the papers."""
    rows = [
        (
            figure.key,
            claim.text,
            claim.paper,
            claim.ours,
            claim.agreement,
            claim.stated_change,
            claim.test,
        )
        for figure, outcome in outcomes.items()
        for claim in outcome.claims
    ]
    write_whole(
        folder / "data" / "claims.csv",
        csv_bytes(("figure", "claim", "paper", "ours", "verdict", "change", "test"), rows),
    )
    images = {
        figure: base64.b64encode((folder / f"{figure.key}.png").read_bytes()).decode()
        for figure in outcomes
    }
    tally: Counter[str] = Counter(row[4] for row in rows)
    page = render(
        "report.html",
        outcomes=outcomes,
        images=images,
        quick=quick,
        seed=seed,
        tally=tally,
        version=version("metapop-lab"),
    )
    write_whole(folder / "index.html", page.encode())
    return tally
