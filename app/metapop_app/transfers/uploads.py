"""Parses the files that visitors upload. This runs in a worker, so a slow file delays nobody."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from metapop_app.settings import Limits
from metapop_app.templates.rendering import render
from metapop_app.transfers.model_limits import check_model
from metapop_core import InputError, Scenario, Simulation
from metapop_core.analysis.spectra import Spectrum, observed_spectrum
from metapop_core.errors import unknown
from metapop_core.io.decoding import parse_text
from metapop_core.io.formats.equation_files import scenario_of_equations
from metapop_core.io.formats.saved_runs import from_netcdf
from metapop_core.io.formats.scenario_files import from_toml
from metapop_core.io.inputs import read_for, where_it_runs, with_file
from metapop_core.io.parsed import Answers, Parsed, Preview, Question
from metapop_core.io.recognition import (
    EQUATIONS,
    MAP,
    NETWORK,
    PATCHES,
    RUN,
    SERIES,
    START,
    recognise,
)
from metapop_core.io.series.reader import parse_series
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset
from metapop_core.running.simulation import WATCH_ALL_UP_TO
from metapop_core.space.network.network import LARGEST_NETWORK
from metapop_core.wording import counted

Uploaded: TypeAlias = Scenario | Simulation | Spectrum


@dataclass(frozen=True)
class Kind:
    """A kind of file, as the Open dialog describes it."""

    label: str
    noun: str  # completes "Read as …"
    forms: str


KINDS = {
    RUN: Kind("Scenario or saved run", "a scenario or saved run", ".toml or .nc, from Share"),
    EQUATIONS: Kind("Equations", "equations", "A text file, written as in the editor"),
    MAP: Kind("Map", "a map", "Habitat quality or land cover: GeoTIFF, .asc, PNG or a table"),
    PATCHES: Kind(
        "Patches",
        "patches",
        "A table of places or distances, GeoJSON, a GeoPackage or a zipped shapefile",
    ),
    NETWORK: Kind("Network", "a network", "Rates or distances: a matrix, a list or GraphML"),
    SERIES: Kind(
        "Counts over time", "counts over time", "A table; its spectrum is drawn over the model's"
    ),
    START: Kind(
        "Starting densities", "starting densities", "A map, or for several variables a row each"
    ),
}
# The route for a file whose kind is to be recognised.
ANY = "any"
# No reader takes a larger table from a visitor than the matrix of the largest network.
_MOST_CELLS = (LARGEST_NETWORK + 1) ** 2


def _parse_run(content: bytes, answers: Answers, limits: Limits) -> Parsed[Uploaded]:
    check = functools.partial(check_model, limits)
    if not content.startswith((b"CDF", b"\x89HDF")):
        text = parse_text(content, answers)
        scenario = from_toml(text.content, check)
        title = MODELS[scenario.model].title
        # A title with more capitals than its first, such as "SIR model", keeps them all.
        title = title.lower() if title[1:].islower() else title
        return Parsed(scenario, f"a scenario for {title}", text.remarks, text.pickers)
    simulation = from_netcdf(content, check, limits.history)
    # Each probe has a history, which grows as the run goes on.
    if len(simulation.probes) > WATCH_ALL_UP_TO:
        raise InputError(
            f"This run probes {len(simulation.probes):,} patches, but this server allows "
            f"{WATCH_ALL_UP_TO:,}. A Python script has no such limit."
        )
    return Parsed(simulation, f"a saved run, paused after {counted(simulation.generation, 'step')}")


def _parse_equations(content: bytes, answers: Answers, limits: Limits) -> Parsed[Uploaded]:
    text = parse_text(content, answers)
    scenario = scenario_of_equations(text.content, functools.partial(check_model, limits))
    variables = ", ".join(scenario.build().variables)
    return Parsed(scenario, f"a model of {variables}", text.remarks, text.pickers)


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
    if kind == RUN:
        return _parse_run(content, answers, limits)
    if kind == EQUATIONS:
        return _parse_equations(content, answers, limits)
    if kind == SERIES:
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


@dataclass(frozen=True)
class Opened:
    """What came of an uploaded file: how it was understood, or why it could not be."""

    kind: str | None  # None if it was not recognised
    outcome: Parsed[Uploaded] | InputError
    candidates: tuple[str, ...] = ()  # the kinds that it could be, if it could be several


def notice_of(name: str, kind: str | None, parsed: Parsed[Uploaded]) -> str:
    """The sentences that tell a visitor how the file `name` was read, and as which `kind`."""
    # The description of a scenario or run begins with what it is.
    taken_as = f" as {KINDS[kind].noun}" if kind in KINDS and kind != RUN else ""
    return " ".join([f"Read {name}{taken_as}: {parsed.description}", *parsed.remarks])


def _evident_kind(found: Parsed[tuple[str, ...]], offered: Sequence[str]) -> str | Opened:
    """The one kind among those `found` that the page takes, or else what to tell the visitor."""
    kinds = tuple(kind for kind in found.content if kind in offered)
    if len(kinds) == len(found.content) == 1:
        return kinds[0]
    if not kinds:
        noun = KINDS[found.content[0]].noun
        return Opened(None, InputError(f"This file holds {noun}. Open it on the page Explore."))
    nouns = [KINDS[kind].noun for kind in kinds]
    either = " or ".join(filter(None, [", ".join(nouns[:-1]), nouns[-1]]))
    text = f"These numbers could be {either}. Choose what the file holds."
    return Opened(None, Question(text, found.pickers, found.preview), kinds)


def open_upload(
    kind: str,
    parts: list[bytes],
    *,
    name: str,
    offered: Sequence[str],
    answers: Answers,
    present: Scenario,
    limits: Limits,
) -> Opened:
    """Parse the file `name`, which was uploaded in `parts`, as `parse_upload` does.

    If `kind` is `ANY`, it is first recognised among the kinds that the page has `offered`.
    """
    content = b"".join(parts)
    try:
        if kind == ANY:
            evident = _evident_kind(
                recognise(content, answers, name=name, most=_MOST_CELLS), offered
            )
            if isinstance(evident, Opened):
                return evident
            kind = evident
        return Opened(kind, parse_upload(kind, content, answers, present, limits))
    except InputError as error:
        if isinstance(error.__cause__, MemoryError):
            raise  # The file is not damaged, and the scheduler words this.
        return Opened(None if kind == ANY else kind, error)


def review_html(name: str, opened: Opened, offered: Sequence[str]) -> str:
    """Render the review of the file `name`: its preview, the pickers, and what came of it.

    `offered` are the kinds that the page takes.
    """
    outcome = opened.outcome
    values: dict[str, Any] = {"preview": Preview(), "pickers": ()}
    if isinstance(outcome, Parsed):
        values.update(understood=outcome.description, remarks=outcome.remarks)
    else:
        values["problem"] = outcome.question if isinstance(outcome, Question) else str(outcome)
    if isinstance(outcome, Parsed | Question):
        values.update(pickers=outcome.pickers, preview=outcome.preview)
    kinds = {key: KINDS[key] for key in (*opened.candidates, *offered)}
    return render(
        "review.html",
        name=name,
        kind=opened.kind,
        kinds=kinds,
        candidates=opened.candidates,
        **values,
    )
