"""Invasion in words and charts: where a population holds on, and how fast it spreads."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metapop_core.display import charts
from metapop_core.display.about import is_built_in
from metapop_core.display.base import View
from metapop_core.display.charts import Chart
from metapop_core.display.maps import cell_chart, cell_image, chain_axis, sea_bars
from metapop_core.errors import InputError
from metapop_core.modelling.invasion.dynamics import dynamics_of
from metapop_core.modelling.invasion.fronts import MeasuredFront, headings_of, measure_front
from metapop_core.modelling.invasion.growth import RareGrowth, rare_growth
from metapop_core.modelling.invasion.residents import names_of
from metapop_core.modelling.invasion.spread import FrontSpeed, spread_of
from metapop_core.modelling.model import Model, density_variables, is_forced
from metapop_core.modelling.values import Observed
from metapop_core.space import Network

_REFUGE_TITLE = "Where it holds on"
_FRONT_TITLE = "Speed of spread"
_SHARE = "of the peak"
# Speeds in different directions count as the same within this share.
_SAME_SPEED = 0.05
_DIRECTIONS = {"+x": "rising x", "-x": "falling x", "+y": "rising y", "-y": "falling y"}


def all_views(model: Model) -> list[View]:
    """Return the model's own views with those of invasion.

    The latter are no part of `model.views()`, whose list released programs rely on.
    """
    own = model.views()
    is_typed = model._typed_system() is not None
    # On an even lattice, a built-in system has the charts of its paper.
    is_even = model.space.habitat is None and not isinstance(model.space, Network)
    if is_even and not is_typed and is_built_in(type(model)):
        return own
    taken = {view.key for view in own}
    views = [*own, *(view for view in invasion_views(model) if view.key not in taken)]
    # Of typed equations on uneven land, only the map of refuges knows the land.
    return sorted(views, key=lambda view: view.key != "refuge") if is_typed else views


def invasion_views(model: Model) -> list[View]:
    """Return the views of invasion that make sense in the model's space, if any do."""
    space = model.space
    if model.without_noise is None or is_forced(model) or not density_variables(model):
        return []
    views = []
    # Where all patches are alike, the map would be of one colour.
    if space.land_count > 1 and _patches_differ(model):
        views.append(View("refuge", _refuge_view, slow=True))
    dynamics = dynamics_of(model)
    if dynamics.can_move and headings_of(dynamics):
        views.append(View("front", _front_view, slow=True))
    return views


def _patches_differ(model: Model) -> bool:
    if system := model._typed_system():
        return not system.treats_patches_alike
    space = model.space
    if isinstance(space, Network):
        return not space.is_balanced
    return space.habitat is not None or space.boundary == "absorbing"


def _of_variable_on_show(
    model: Model, run: Observed, title: str, draw: Callable[[RareGrowth], Chart]
) -> Chart:
    try:
        return draw(rare_growth(model, model.variables[run.variable]))
    except InputError as error:
        return Chart(title, "", "", note=str(error), axes=False)


def _refuge_view(model: Model, run: Observed) -> Chart:
    return _of_variable_on_show(model, run, _REFUGE_TITLE, refuge_chart)


def _front_view(model: Model, run: Observed) -> Chart:
    return _of_variable_on_show(
        model, run, _FRONT_TITLE, lambda rare: front_chart(rare, spread_of(rare))
    )


def _number(value: float, neutral: float = 0) -> str:
    """Return `value` to three digits, or as many more as set it apart from the `neutral` one."""
    digits = next((n for n in range(3, 12) if f"{value:.{n}g}" != f"{neutral:.{n}g}"), 3)
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return text.replace("-", "−", 1) if value < 0 else text


def time_unit(model: Model) -> str:
    """Return what follows "per" in a rate or a speed."""
    return "unit of time" if model.continuous else model.step_name


def _subject(rare: RareGrowth) -> str:
    """Return the name of the rare population, without its lags."""
    model = rare.model
    if model.variables in (("density",), ("occupancy",)):
        return "the population"
    present = [each for each in rare.rows if each < len(model.variables) - model._lag_count]
    names = names_of(rare.dynamics, present or rare.rows)
    is_symbol = len(present) == 1 and len(names) <= 3
    return names if is_symbol else f"the population of {names}"


def growth_sentence(rare: RareGrowth) -> str:
    """Return whether the population invades, and how fast it grows or shrinks when rare."""
    opening = f"When rare, {_subject(rare)}"
    if rare.neutral:
        return f"{opening} neither grows nor shrinks, so it does not invade."
    if not rare.continuous and rare.growth < 1e-12:
        return f"{opening} leaves next to no offspring, so it does not invade."
    pace = f"by a factor of {_number(rare.growth, 1)}"
    if rare.continuous:
        pace = f"at a rate of {_number(abs(rare.growth))}"
    pace += f" per {time_unit(rare.model)}"
    if rare.invades:
        return f"{opening} grows {pace}, so it invades."
    return f"{opening} shrinks {pace}, so it does not invade."


def _differ(speeds: dict[str, float]) -> bool:
    values = np.array(list(speeds.values()))
    return not np.allclose(values, values[0], rtol=_SAME_SPEED, atol=0, equal_nan=True)


def speed_sentence(rare: RareGrowth, spread: FrontSpeed) -> str:
    """Return how fast the front moves; empty if it has no finite speed."""
    if spread.kind == "none" or not math.isfinite(spread.speed):
        return ""
    unit = f"{spread.unit} per {time_unit(rare.model)}"
    if not _differ(spread.speeds):
        return f"Its front moves at {_number(spread.speed)} {unit}."
    each = ", ".join(
        f"{'unknown' if math.isnan(speed) else _number(speed)} towards {_DIRECTIONS[name]}"
        for name, speed in spread.speeds.items()
    )
    sentence = f"The speed of its front, in {unit}, is {each}."
    if any(speed < 0 for speed in spread.speeds.values()):
        sentence += " Where it is negative, the front is driven back."
    return sentence


def growth_remarks(rare: RareGrowth) -> list[str]:
    """Return what the growth rests on, where a user might not expect it."""
    remarks = []
    if rare.resident_kind == "stated":
        remarks.append("The others can rest at many levels, so those of the start were taken.")
    if rare.resident_kind == "unstable":
        remarks.append(
            "This holds at an equilibrium of the others that they do not stay at. While they "
            "fluctuate, the growth may differ."
        )
    if rare.model.noisy:
        remarks.append("Chance is left out. It can end a small population that grows on average.")
    if rare.has_negative_links:
        remarks.append(
            "Here a patch can lower its neighbour below 0, as when drift is too strong for the "
            "size of the cells. A run holds densities at 0, and may differ."
        )
    return remarks


def refuge_chart(rare: RareGrowth) -> Chart:
    """Return the eigenvector, summed over the rare variables, as a map or a profile."""
    model, space = rare.model, rare.model.space
    values = rare.refuge.sum(axis=0)
    values /= values.max()
    title = _REFUGE_TITLE if rare.invades else "Where it lasts longest"
    note = f"{growth_sentence(rare)} While it is rare, most live where the value is highest."
    if space.land_count == 1:
        return _stages_chart(rare)
    if values.ndim == 2:
        chart = cell_chart(model, title, [cell_image(model, values, _SHARE, (0, 1))])
    elif isinstance(space, Network):
        places = space.positions
        names = tuple(space.patch_name(patch) for patch in range(space.size))
        nodes = charts.nodes(places, values, _SHARE, (0, 1), names=names, areas=space.sizes)
        chart = charts.graph(title, places[space.edges], [nodes], to_scale=space.is_mapped)
    else:
        width = model.display.cell_width
        bars = charts.bars(width * np.arange(len(values)), values, 0.8 * width)
        layers = [bars, *sea_bars(model, top=1)]
        chart = Chart(
            title, y_label=f"share {_SHARE}", layers=layers, y_kind="real", **chain_axis(model)
        )
    return replace(chart, note=note)


def _stages_chart(rare: RareGrowth) -> Chart:
    """Return the eigenvector of a single patch, which has only the proportions of the stages."""
    shares = rare.refuge_on_land[:, 0] / rare.refuge_on_land.sum()
    return Chart(
        "Make-up of the rare population",
        "",
        "share",
        [charts.bars(np.arange(len(shares)), shares)],
        note=growth_sentence(rare),
        x_ticks=tuple(enumerate(rare.variables)),
        y_kind="real",
    )


def front_chart(rare: RareGrowth, spread: FrontSpeed) -> Chart:
    """Return the front's advance in a trial run, beside the line that theory predicts."""
    model = rare.model
    if not spread.unit or not rare.dynamics.can_move:
        return Chart(_FRONT_TITLE, "", "", note=spread.remark, axes=False)
    front = spread.front or measure_front(rare)
    measured = {name: front.speed(name) for name in front.distances}
    predicted = {name: spread.predicted.get(name, math.nan) for name in measured}
    names = list(measured)
    if not _differ(predicted) and (front.on_strip and not _differ(measured)):
        names = names[:1]
    layers = []
    for name, colour in zip(names, charts.SERIES_COLOURS, strict=False):
        label = f"measured, to {name.replace('-', '−')}" if len(names) > 1 else "measured"
        layers.append(charts.line(front.times, front.distances[name], label, colour, size=2.5))
    ends = front.times[[0, -1]]
    for index, name in enumerate(names if _differ(predicted) else names[:1]):
        if rare.invades and math.isfinite(predicted[name]):
            label = "" if index else "predicted"
            layers.append(charts.line(ends, predicted[name] * ends, label, "ink", dashed=True))
    return Chart(
        _FRONT_TITLE,
        model.step_name,
        f"distance ({spread.unit})",
        layers,
        note=_front_note(rare, spread, front, names),
        y_kind="real",
    )


def _front_note(
    rare: RareGrowth, spread: FrontSpeed, front: MeasuredFront, names: list[str]
) -> str:
    def listed(speeds: list[float]) -> str:
        return " and ".join(dict.fromkeys(_number(each) for each in speeds if math.isfinite(each)))

    where = "on a long strip of such land" if front.on_strip else "on this land"
    unit = f"{spread.unit} per {time_unit(rare.model)}"
    if spread.kind == "accelerating" or (rare.invades and spread.kind == "none"):
        return f"{spread.remark} The trial run was {where}."
    speeds = [front.speed(name) for name in names]
    retreats = not any(each >= 0 for each in speeds)
    measured = listed([-each for each in speeds] if retreats else speeds)
    trial = f"In a trial run {where}, no front lasted long enough to be timed."
    if measured:
        verb = "retreated" if retreats else "advanced"
        trial = f"In a trial run {where}, the front {verb} at {measured} {unit}."
    predicted = listed([spread.predicted.get(name, math.nan) for name in names])
    if spread.kind == "pushed":
        return f"{trial} With an Allee effect, growth in rarity does not give the speed."
    if not rare.invades:
        return f"{growth_sentence(rare)} {trial}"
    if not predicted:
        return trial
    if spread.kind == "average":
        return f"{trial} Theory gives {predicted} for open land with the average conditions."
    return f"{trial} Theory gives {predicted} for open land, once the front is at full speed."
