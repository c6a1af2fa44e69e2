"""Values by cell as a chart: on a map with its sea and its coordinates, else by row and column."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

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


def _ends(cells: int, width: float) -> Range:
    """The outer edges of a row of cells, the first of which is centred on 0."""
    return (-0.5 * width, (cells - 0.5) * width)


def cell_image(
    model: Model, values: Array, label: str, scale: Range, palette: Palette = "density"
) -> Layer:
    """The first layer of a `cell_chart`, from `values` in the shape of the model's grid."""
    habitat = model.space.habitat
    width = model.display.cell_width
    extent = (*_ends(values.shape[1], width), *_ends(len(values), width))
    if habitat is None:
        return charts.image(values, label, scale, palette=palette, extent=extent)
    values = model.space.without_sea(values, np.nan)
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
        chart = charts.lattice_map(title, layers)
        if model.display.cell_width == 1:
            return chart
        return replace(chart, x_label="x", y_label="y", x_kind="real", y_kind="real")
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
        size = model.display.cell_width
        return tuple(size * each for each in columns), tuple(size * each for each in rows)
    x, y = habitat.coordinates(rows, columns)
    return tuple(x.tolist()), tuple(y.tolist())


def chain_axis(model: Model) -> dict[str, Any]:
    """The `x_label`, `x_range` and `x_kind` of a chart along a chain, or of numbered patches."""
    width = model.display.cell_width
    label, kind = ("patch", "whole") if width == 1 else ("x", "real")
    return {"x_label": label, "x_range": _ends(model.patch_count, width), "x_kind": kind}


def sea_bars(model: Model, top: float) -> list[Layer]:
    """The sea of a chain, if it has any, as bars of this height."""
    habitat = model.space.habitat
    if habitat is None or not habitat.has_sea:
        return []
    width = model.display.cell_width
    return [charts.bars(width * np.flatnonzero(~habitat.land), top, width, "sea", "sea")]


def habitat_chart(model: Model, values: Array, label: str, title: str = "Habitat") -> Chart:
    """How good each patch of a chain or a grid is."""
    top = float(values.max()) or 1
    if values.ndim == 2:
        return cell_chart(model, title, [cell_image(model, values, label, (0, top), "habitat")])
    width = model.display.cell_width
    bars = charts.bars(width * np.arange(len(values)), values, 0.8 * width, colour="grey")
    layers = [bars, *sea_bars(model, top)]
    return Chart("Habitat", y_label=label, layers=layers, y_kind="real", **chain_axis(model))


def quality_views(model: Model) -> list[View]:
    """The map over its mean, for a model that has one."""
    return [View("habitat", _quality_chart)] if model.space.habitat else []


def _quality_chart(model: Model, _: Observed) -> Chart:
    habitat = model.space.habitat
    assert habitat is not None
    return habitat_chart(model, habitat.unpacked(habitat.quality), "map over its mean")
