"""Makes the files that a visitor downloads. Each function runs in a worker and returns bytes."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import replace

from PIL import Image, ImageDraw

from metapop_app.charts.pictures import INK, canvas, state_picture, text_picture
from metapop_app.transfers.captions import Provenance
from metapop_core import DivergedError, Scenario, Simulation
from metapop_core.display.charts import Chart
from metapop_core.figures.base import Outcome
from metapop_core.io.formats.geopackage import geopackage_bytes
from metapop_core.io.formats.geotiff import geotiff_bytes
from metapop_core.io.formats.replays import replayed
from metapop_core.io.formats.results import chart_csv, netcdf_bytes
from metapop_core.io.formats.saved_runs import run_dataset
from metapop_core.io.formats.scenario_files import to_toml
from metapop_core.io.formats.scripts import to_script

_FILM_FRAMES = 80
_FILM_WIDTH = 448
_FILM_SECONDS = 10
_EVENT_SECONDS_PER_PATCH = 2e-8


def chart_file(chart: Chart, suffix: str, provenance: Provenance) -> bytes:
    """Return one chart as a table ("csv") or a picture ("png" or "svg"), with its provenance."""
    if suffix == "csv":
        return chart_csv(chart, provenance.cell)
    # The note may be all that says what a line stands for.
    return figure_file(Outcome([chart], []), suffix, provenance, chart.note)


def figure_file(outcome: Outcome, suffix: str, provenance: Provenance, note: str = "") -> bytes:
    """Return the charts of `outcome` as one picture, captioned with `note` and its provenance."""
    from metapop_app.charts.printing import pictures

    caption = f"{note} {provenance.caption}".strip()
    return pictures(outcome.charts, [suffix], outcome.columns, caption=caption)[0]


def _replay_seconds(simulation: Simulation, length: int) -> float:
    """Estimate the time needed to replay the run from its start to generation `length`."""
    journal = simulation.journal
    model = simulation.model
    seconds = len(journal.events) * model.patch_count * _EVENT_SECONDS_PER_PATCH
    reached = 0
    step_seconds = 0.0
    for generation, past in journal.stages(model):
        seconds += (generation - reached) * step_seconds
        reached = generation
        step_seconds = past.step_cost()
    return seconds + (length - reached) * step_seconds


def _moments(simulation: Simulation) -> Iterator[Simulation]:
    """Yield the run at each frame of a film.

    It is replayed from its start. If that is impossible or too slow, its next steps are shown.
    """
    length = max(simulation.generation, _FILM_FRAMES - 1)
    if simulation.journal.complete and _replay_seconds(simulation, length) < _FILM_SECONDS:
        yield from replayed(
            simulation, [round(length * at / (_FILM_FRAMES - 1)) for at in range(_FILM_FRAMES)]
        )
        return
    for _ in range(_FILM_FRAMES):
        yield simulation
        simulation.advance()


def film(simulation: Simulation) -> bytes:
    """Return a GIF of the first variable on its fixed colour range, with the time and a caption."""
    model = simulation.model
    provenance = Provenance.of_run(simulation, Scenario.of(simulation), simulation.generation)
    # Each frame gives its own time.
    values = {
        key: each for key, each in provenance.entries.items() if key not in ("generation", "time")
    }
    caption = text_picture(replace(provenance, entries=values).caption, _FILM_WIDTH)
    frames: list[Image.Image] = []
    low, high = model.colour_scale(0)
    with contextlib.suppress(DivergedError):
        for moment in _moments(simulation):
            picture = state_picture(model, moment.state[0] - low, high - low, _FILM_WIDTH)
            frames.append(canvas(_FILM_WIDTH, picture.height + 24 + caption.height))
            frames[-1].paste(picture)
            frames[-1].paste(caption, (0, picture.height + 24))
            time = f"{model.step_name} {moment.generation * model.step_time:,.10g}"
            ImageDraw.Draw(frames[-1]).text((4, picture.height + 4), time, INK, font_size=14)
    buffer = io.BytesIO()
    frames[0].save(
        buffer,
        "GIF",
        comment=provenance.caption.encode(),
        save_all=True,
        append_images=frames[1:],
        duration=100,
        loop=0,
    )
    return buffer.getvalue()


def scenario_file(simulation: Simulation) -> bytes:
    """Return the run's scenario as TOML."""
    return to_toml(Scenario.of(simulation)).encode()


def script_file(simulation: Simulation) -> bytes:
    """Return a Python script that repeats the run."""
    return to_script(simulation).encode()


def saved_run(simulation: Simulation) -> bytes:
    """Return the run as NetCDF, from which it can be continued."""
    return netcdf_bytes(run_dataset(simulation))


RUN_FILES: dict[str, Callable[[Simulation], bytes]] = {
    "scenario.toml": scenario_file,
    "run.py": script_file,
    "run.nc": saved_run,
    "run.gif": film,
    "run.tif": geotiff_bytes,
    "run.gpkg": geopackage_bytes,
}
