"""A file as the value of a parameter or as the start."""

from typing import Any

import numpy as np

from metapop_core.io.maps.grid_reader import MOST_CELLS, grid_reading
from metapop_core.io.maps.reader import check_same_cells, parse_map
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.parsed import Answers, Parsed
from metapop_core.io.patches.reader import parse_patches
from metapop_core.modelling.model import Model
from metapop_core.models import IncidenceFunction, LongRange
from metapop_core.models.long_range.model import LONGEST_SIDE
from metapop_core.parameters.spatial import HabitatMap, NetworkRates
from metapop_core.running.scenario import Scenario

Entries = dict[str, Any]


def _grid_entries(model: type[Model], name: str, values: np.ndarray) -> Entries:
    variables = len(model.variables) if name == "initial" else 1
    if variables > 1:
        # A row for each variable, or else a column.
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
    projection: str | None = None,
) -> Parsed[Entries]:
    """The scenario's entries that a file gives, its size among them.

    `given` holds the scenario's other entries: a start takes the size of a map or of patches that
    are there already. `projection` is as for `parse_map`.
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
        cells = parse_map(content, answers, most, longest=longest, projection=projection)
        if name != "initial":
            return cells.of({name: cells.content})
        check_same_cells(cells.content, given["habitat"])
        return cells.of({name: cells.content.fillna(0)})
    grid = grid_reading(content, answers, most)
    entries = _grid_entries(model, name, grid.content)
    return grid.of({name: entries[name]} if issubclass(model, IncidenceFunction) else entries)


def on_map(scenario: Scenario, habitat: Any) -> Scenario:
    """`scenario` with another habitat, and without the size, edges and start of the last."""
    model = scenario.build().changed(habitat=habitat)
    initial = scenario.initial if isinstance(scenario.initial, str) else None
    return Scenario(scenario.model, model.values(), initial, scenario.seed)
