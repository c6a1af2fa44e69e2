"""Values by cell as a chart: on a map with its sea and its coordinates, else by row and column."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import View
from metapop_core.display.charts import Chart, Layer, Palette, Range
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.habitat import Habitat

Places: TypeAlias = tuple[float, ...]

# For a chart of theory that knows nothing of the coast, or of differences between cells.
NOT_THIS_MAP = "For an endless, even lattice, not for this map."


def north_up(habitat: Habitat, values: Array) -> Array:
    """`values` as they lie on a placed map, from its top left corner."""
    a, _, _, _, e, _ = habitat.transform
    return values[:: -1 if e > 0 else 1, :: -1 if a < 0 else 1]


def cell_image(
    model: Model, values: Array, label: str, scale: Range, palette: Palette = "density"
) -> Layer:
    """The first layer of a `cell_chart`, from `values` in the shape of the model's grid."""
    habitat = model.space.habitat
    if habitat is None:
        return charts.image(values, label, scale, palette=palette)
    values = model.space.without_sea(values, np.nan)
    extent = None
    if habitat.is_placed:
        values = north_up(habitat, values)[::-1]
        rows, columns = habitat.shape
        x, y = habitat.coordinates([-0.5, rows - 0.5], [-0.5, columns - 0.5])
        extent = (float(x.min()), float(x.max()), float(y.min()), float(y.max()))
    layer = charts.image(values, label, scale, palette=palette, extent=extent)
    return layer._replace(sea=habitat.has_sea)


def cell_chart(model: Model, title: str, layers: list[Layer]) -> Chart:
    """A `cell_image`, and marks over it at `cell_places`."""
    habitat = model.space.habitat
    if habitat is None or not habitat.is_placed:
        return charts.lattice_map(title, layers)
    labels = (f"x ({habitat.units})", f"y ({habitat.units})")
    if habitat.in_degrees:
        labels = ("longitude", "latitude")
    return charts.heatmap(
        title, *labels, layers, square=True, x_kind="coordinate", y_kind="coordinate"
    )


def cell_places(model: Model, patches: Sequence[int]) -> tuple[Places, Places]:
    """The x and the y at which a `cell_chart` shows these `patches`."""
    width = model.shape[1]
    rows = tuple(patch // width for patch in patches)
    columns = tuple(patch % width for patch in patches)
    habitat = model.space.habitat
    if habitat is None or not habitat.is_placed:
        return columns, rows
    x, y = habitat.coordinates(rows, columns)
    return tuple(x.tolist()), tuple(y.tolist())


def sea_bars(model: Model, top: float) -> list[Layer]:
    """The sea of a chain, if it has any, as bars of this height."""
    habitat = model.space.habitat
    if habitat is None or not habitat.has_sea:
        return []
    return [charts.bars(np.flatnonzero(~habitat.land), top, 1, "sea", "sea")]


def habitat_chart(model: Model, values: Array, label: str, title: str = "Habitat") -> Chart:
    """How good each patch of a chain or a grid is."""
    top = float(values.max()) or 1
    if values.ndim == 2:
        return cell_chart(model, title, [cell_image(model, values, label, (0, top), "habitat")])
    layers = [charts.bars(np.arange(len(values)), values, colour="grey"), *sea_bars(model, top)]
    return Chart(
        "Habitat",
        "patch",
        label,
        layers,
        x_range=(-0.5, len(values) - 0.5),
        x_kind="whole",
        y_kind="real",
    )


def quality_views(model: Model) -> list[View]:
    """The map over its mean, for a model that has one."""
    return [View("habitat", _quality_chart)] if model.space.habitat else []


def _quality_chart(model: Model, _: Observed) -> Chart:
    habitat = model.space.habitat
    assert habitat is not None
    return habitat_chart(model, habitat.unpacked(habitat.quality), "map over its mean")
