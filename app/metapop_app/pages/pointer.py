"""What a click or a drag on the patches does."""

from typing import Any

import numpy as np

from metapop_app.charts.run_charts import MOST_PROBES
from metapop_app.visits.run import LiveRun
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Indices
from metapop_core.parameters.declarative import parameter_named
from metapop_core.parameters.patches import PatchNames
from metapop_core.space import Network

BRUSHES = {"probe": "probe a patch", "fill": "paint full", "clear": "paint empty"}


def patch_at(model: Model, x: float, y: float, by_place: bool = True) -> int:
    """Return the patch at a point of a chart.

    On a network, `by_place` says that the point is a position in its drawing. Otherwise x is the
    number of a patch, as in the space-time chart.
    """
    space = model.space
    if isinstance(space, Network) and by_place:
        return int(np.hypot(*(space.positions - (x, y)).T).argmin())
    habitat = model.space.habitat
    if habitat is not None and habitat.is_placed:
        return habitat.cell_at(x, y)
    place = [
        np.clip(round(each / model.display.cell_width), 0, side - 1)
        for each, side in zip((x, y), model.shape[::-1], strict=False)
    ]
    return int(np.ravel_multi_index(tuple(place[::-1]), model.shape))


def probe_at(model: Model, x: float, y: float, by_place: bool = True) -> int:
    """As `patch_at`, but from the sea a probe goes to the nearest land."""
    patch = patch_at(model, x, y, by_place)
    habitat = model.space.habitat
    return patch if habitat is None else int(habitat.nearest(patch)[0])


def _under_brush(model: Model, patch: int) -> Indices:
    return model.space.within(patch, max(model.shape) / 32)


def toggled(model: Model, x: float, y: float) -> dict[str, Any]:
    """Return the parameter change that removes, or restores, the patch at a point of its map."""
    removed = parameter_named(model, PatchNames)
    patch_map = model.display.patch_map()
    name = patch_map.name_at(x, y) if patch_map else None
    if removed is None or name is None:
        return {}
    return {removed: set(getattr(model, removed)) ^ {name}}


class Pointer:
    """The chosen brush, and what it does to a run."""

    def __init__(self) -> None:
        self.brush = "probe"

    def on_state(self, run: LiveRun, x: float, y: float, by_place: bool) -> None:
        """A click on the state: add or remove a probe, or paint."""
        simulation = run.simulation
        model = run.simulation.model
        patch = (probe_at if self.brush == "probe" else patch_at)(model, x, y, by_place)
        if self.brush == "probe":
            probes = simulation.probes
            others = [each for each in probes if each != patch]
            simulation.probes = (
                others if others and patch in probes else [patch, *others][:MOST_PROBES]
            )
        else:
            value = model.colour_scale(run.variable)[1] if self.brush == "fill" else 0.0
            simulation.paint(_under_brush(model, patch), value, run.variable)
        run.disturbed()

    def on_map(self, run: LiveRun, name: str, x: float, y: float) -> dict[str, Any]:
        """A click on the map of the parameter `name`; returns the parameters to change."""
        model = run.simulation.model
        if self.brush == "probe":
            self.on_state(run, x, y, by_place=True)
            return {}
        values = np.array(model.patch_values(name))
        fullest = values.max() or model.declaration(name).default
        brushed = _under_brush(model, patch_at(model, x, y))
        values.flat[brushed] = fullest if self.brush == "fill" else 0.0
        return {name: values}
