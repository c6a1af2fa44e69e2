"""Parses the files that visitors upload. This runs in a worker, so a slow file delays nobody."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from metapop_app.settings import Limits
from metapop_app.templates.rendering import render
from metapop_app.transfers.model_limits import check_model
from metapop_core import InputError, Scenario, Simulation
from metapop_core.analysis.spectra import Spectrum, observed_spectrum
from metapop_core.errors import unknown
from metapop_core.io.formats.saved_runs import from_netcdf
from metapop_core.io.formats.scenario_files import from_toml
from metapop_core.io.inputs import read_for, where_it_runs, with_file
from metapop_core.io.parsed import Answers, Parsed, Preview, Question
from metapop_core.io.series.reader import parse_series
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset
from metapop_core.running.simulation import WATCH_ALL_UP_TO
from metapop_core.wording import counted

Uploaded: TypeAlias = Scenario | Simulation | Spectrum


@dataclass(frozen=True)
class Kind:
    """A kind of file, as the Open dialog offers it."""

    label: str
    forms: str


KINDS = {
    "run": Kind("Scenario or saved run", "A .toml or .nc file from the Share dialog."),
    "habitat": Kind(
        "Map", "Habitat quality or land cover: GeoTIFF, ESRI .asc, a PNG mask, or a table."
    ),
    "patches": Kind("Patches", "A table of places and areas, or of distances: CSV, text or .xlsx."),
    "network": Kind("Network", "Rates or distances between patches: a matrix, a list or GraphML."),
    "series": Kind(
        "Counts over time", "Their spectrum is drawn over the model's, one value to a step."
    ),
    "initial": Kind("Starting densities", "A map, or for several variables a row each."),
}


def _parse_run(content: bytes, limits: Limits) -> Parsed[Uploaded]:
    check = functools.partial(check_model, limits)
    if not content.startswith((b"CDF", b"\x89HDF")):
        scenario = from_toml(content, check)
        return Parsed(scenario, f"a scenario for {MODELS[scenario.model].title.lower()}")
    simulation = from_netcdf(content, check, limits.history)
    # Each probe has a history, which grows as the run goes on.
    if len(simulation.probes) > WATCH_ALL_UP_TO:
        raise InputError(
            f"This run probes {len(simulation.probes):,} patches, but this server allows "
            f"{WATCH_ALL_UP_TO:,}. A Python script has no such limit."
        )
    return Parsed(simulation, f"a saved run, paused after {counted(simulation.generation, 'step')}")


def parse_upload(
    kind: str, content: bytes, answers: Answers, present: Scenario, limits: Limits
) -> Parsed[Uploaded]:
    """Parse an uploaded file of one of the `KINDS`.

    A map, network, table of patches or start is put into the `present` scenario, or into another
    system if that one cannot take it. `answers` are the visitor's choices about how to read it.
    """
    # Any parameter that takes a file has a route, though the dialog offers only the kinds.
    if kind not in KINDS and not any(each.takes_file(kind) for each in MODELS.values()):
        raise unknown("kind of file", kind, KINDS)
    if kind == "run":
        return _parse_run(content, limits)
    if kind == "series":
        series = parse_series(content, answers)
        return series.of(observed_spectrum(series.content))
    if not MODELS[present.model].takes_file(kind):
        present = from_preset(next(each for each in MODELS.values() if each.takes_file(kind)))
    parsed = read_for(
        present.model_class,
        kind,
        content,
        answers,
        given=dict(present.parameters),
        most=limits.patches,
    )
    try:
        scenario = with_file(present, parsed.content, functools.partial(check_model, limits))
    except InputError as error:
        # Keep the pickers on offer: read in another way, the file may fit.
        raise Question(str(error), parsed.pickers, parsed.preview) from None
    return parsed.of(scenario, where_it_runs(scenario, kind))


def parse_parts(kind: str, parts: list[bytes], **arguments: Any) -> Parsed[Uploaded]:
    """Join the chunks in which a file was uploaded, and call `parse_upload`."""
    return parse_upload(kind, b"".join(parts), **arguments)


def review_html(
    name: str, kind: str, kinds: Iterable[str], outcome: Parsed[Uploaded] | InputError
) -> str:
    """Render the review of the file `name`: its preview, the pickers, and the `outcome`.

    The outcome is how the file was understood, or why it could not be. `kind` is the kind that it
    was read as, and `kinds` are those on offer.
    """
    values: dict[str, Any] = {"preview": Preview()}
    if isinstance(outcome, Parsed):
        values.update(
            understood=outcome.understood, remarks=outcome.remarks, columns=str(outcome.columns)
        )
    else:
        values["problem"] = outcome.question if isinstance(outcome, Question) else str(outcome)
    if isinstance(outcome, Parsed | Question):
        values.update(pickers=outcome.pickers, preview=outcome.preview)
    offered = {key: KINDS[key] for key in kinds}
    return render("review.html", name=name, kind=kind, kinds=offered, **values)
