"""Reads a user's file as a parameter's value or the starting state, and puts it in a scenario."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.io.maps.grid_reader import MOST_CELLS, parse_grid
from metapop_core.io.maps.reader import parse_map, start_on
from metapop_core.io.maps.sidecars import Sidecars
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.patches.reader import parse_patches
from metapop_core.modelling.model import Model
from metapop_core.models import IncidenceFunction, LongRange
from metapop_core.models.long_range.model import LONGEST_SIDE
from metapop_core.parameters.spatial import HabitatMap, NetworkRates, PerPatch
from metapop_core.running.scenario import Scenario, from_entries, from_preset, to_entries
from metapop_core.space.habitat.habitat import Habitat

Entries = dict[str, Any]


def _grid_entries(model: type[Model], name: str, values: np.ndarray) -> Entries:
    """The scenario entries that set `name` to a grid of `values`, and the size to match."""
    variables = len(model.variables) if name == "initial" else 1
    if variables > 1:
        # The file has a row for each variable, or else a column for each.
        values = values if len(values) == variables else values.T
        size_name = "patches" if "patches" in model.declared() else "shape"
        return {name: values, size_name: values.shape[1]}
    values = values.reshape(-1) if 1 in values.shape else values
    size = {"shape": values.shape, "patches": values.size}
    return {name: values, **{key: each for key, each in size.items() if key in model.declared()}}


def read_for(
    model: type[Model],
    name: str,
    content: bytes,
    answers: Answers,
    *,
    given: Entries,
    most: int = MOST_CELLS,
    sidecars: Sidecars | None = None,
) -> Parsed[Entries]:
    """Parse a file for the parameter `name`, or "initial", into entries of a scenario.

    The entries include the size of the space, where the file implies one. `answers` are the user's
    choices about how to read the file. `given` holds the scenario's other entries: a starting state
    must fit a map that is among them. `most` limits the number of cells, and `sidecars` are as for
    `parse_map`.
    """
    declared = model.declared().get(name)
    if isinstance(declared, NetworkRates):
        network = parse_network(content, answers)
        return network.of({name: network.content})
    if issubclass(model, IncidenceFunction) and name == "patches":
        patches = parse_patches(content, answers)
        return patches.of(*model.entries_for(patches.content))
    if isinstance(declared, HabitatMap) or (name == "initial" and given.get("habitat") is not None):
        longest = LONGEST_SIDE if issubclass(model, LongRange) else None
        cells = parse_map(content, answers, most, longest=longest, sidecars=sidecars)
        if name != "initial":
            return cells.of({name: cells.content})
        start = start_on(Habitat.of(given["habitat"]), cells)
        return start.of({name: start.content})
    grid = parse_grid(content, answers, most)
    entries = _grid_entries(model, name, grid.content)
    if isinstance(declared, PerPatch) and given.get("habitat") is not None:
        habitat = Habitat.of(given["habitat"])
        if entries[name].shape == habitat.shape:
            entries[name] = habitat.with_sea_filled(entries[name], *declared.limits)
    return grid.of({name: entries[name]} if issubclass(model, IncidenceFunction) else entries)


def on_map(scenario: Scenario, habitat: Any) -> Scenario:
    """Return `scenario` on another `habitat`. A starting state given as an array is dropped."""
    model = scenario.build().changed(habitat=habitat)
    initial = scenario.initial if isinstance(scenario.initial, str) else None
    return Scenario(scenario.model, model.values(), initial, scenario.seed)


def switched_to(present: Scenario, model: type[Model]) -> Scenario:
    """Return the opening scenario of another `model`, on the `present` map if it can take one."""
    opening = from_preset(model)
    habitat = present.parameters.get("habitat")
    keeps_map = isinstance(habitat, Habitat) and model.takes_file("habitat")
    return on_map(opening, habitat) if keeps_map else opening


def with_map_from(base: Scenario, given: Entries) -> tuple[Scenario, Entries]:
    """Return `base` on the habitat in `given`, if there is one, and the rest of `given`."""
    others = {name: value for name, value in given.items() if name != "habitat"}
    return (on_map(base, given["habitat"]) if "habitat" in given else base), others


def with_file(present: Scenario, given: Entries, check: Callable[[Model], None]) -> Scenario:
    """Return `present` updated with `given`, the entries that `read_for` took from a file.

    `check` may raise to refuse the resulting model; it is not called for a habitat map.
    """
    if "habitat" in given:
        return on_map(present, given["habitat"])
    entries = to_entries(present, defaults=False)
    if not isinstance(present.initial, str):
        del entries["initial"]
    declared = present.model_class.declared()
    if any(isinstance(declared.get(name), NetworkRates | PerPatch) for name in given):
        entries.pop("habitat", None)
    scenario, problems = from_entries({**entries, **given}, check)
    if problems:
        raise InputError(next(iter(problems.values())))
    return scenario


def where_it_runs(scenario: Scenario, name: str) -> str:
    """Return a remark naming the system that now uses the file given for the parameter `name`."""
    advice = f"It runs in '{scenario.model_class.title}'"
    habitat = scenario.parameters.get(name)
    if isinstance(habitat, Habitat) and habitat.is_placed and "distance" not in scenario.parameters:
        advice += (
            f"; for dispersal in {habitat.units} choose '{LongRange.title}', which keeps the map"
        )
    return advice
