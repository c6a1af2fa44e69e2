"""What the explorer shows of typed equations: their theory follows from the text."""

import functools
from dataclasses import replace

import numpy as np

from metapop_core.display import charts
from metapop_core.display.about import About
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.display.lattice import MOST_DOTS, spatial_spectrum_view, wave_chart
from metapop_core.display.maps import quality_views
from metapop_core.display.network import MODES_AXIS, MODES_NOTE
from metapop_core.display.presets import Preset
from metapop_core.display.verdicts import Prediction
from metapop_core.errors import InputError
from metapop_core.language.domains import OnWaves
from metapop_core.language.operations import DERIVATIVES
from metapop_core.language.system import System
from metapop_core.language.typesetting import typeset
from metapop_core.modelling.model import density_variables, signed_variables
from metapop_core.modelling.values import Observed
from metapop_core.models.equations.about import account_of
from metapop_core.models.equations.model import Equations
from metapop_core.models.equations.predictions import cell_size_of, equilibrium_words, prediction_of
from metapop_core.models.equations.presets import PRESETS
from metapop_core.models.equations.scales import colour_peaks, has_neutral_level
from metapop_core.models.equations.spreading import speaks_of_space
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice

REGIONS = ("stable", "waves grow", "unstable alone", "species lost", "none found", "keeps growing")
# One patch has no waves. An empty name keeps the colours of the others, and is left out of legends.
_REGIONS_OF_ONE_PATCH = ("stable", "", "unstable", *REGIONS[3:])
_GROWTH_TITLE = "Predicted growth"
_MAP_CELLS = 40
_FEWEST_FOR_WAVES = 8


class EquationsDisplay(Display[Equations], of=Equations):
    """Growth by wavenumber beside the measured spectrum, and a map of stability."""

    theory_first = True
    between_patches = ("layout",)

    @classmethod
    def presets_of(cls, kind: type[Equations]) -> tuple[Preset, ...]:
        # Equations from a file are one system, which the classics are not.
        return PRESETS if kind.key == Equations.key else ()

    def account(self) -> About:
        return account_of(self.model)

    def equations(self) -> list[str]:
        return typeset(self.model.program, self.model.system().parameters)

    @property
    def series_first(self) -> bool:
        return not speaks_of_space(self.model.program)

    @property
    def cell_width(self) -> float:
        return cell_size_of(self.model)

    def colour_scale(self, variable: int) -> Range:
        peak = float(colour_peaks(self.model)[variable])
        return (-peak if variable in signed_variables(self.model) else 0.0, peak)

    def prediction(self, run: Observed) -> Prediction:
        return prediction_of(self.model, run)

    def views(self) -> list[View]:
        model = self.model
        views = [View("growth", _growth_chart, slow=True, needs_space=True)]
        if isinstance(model.space, Lattice) and model.patch_count >= _FEWEST_FOR_WAVES:
            views.append(spatial_spectrum_view(model))
        # With time or position in the equations there is no uniform state to map.
        if model.program.parameters and not model.program.count("t", "x", "y"):
            views.append(_stability_view(model))
        return [*views, *quality_views(model)]


def _default_axes(model: Equations) -> tuple[str, ...]:
    """Up to two parameters: first those that say how far things move, then the first ones."""
    program = model.program
    # A parameter that multiplies `around` or `diffuse`.
    moving = [
        program.step.operations[factor].index
        for operation in program.step.operations
        if operation.kind == "*"
        for factor, other in (operation.inputs, operation.inputs[::-1])
        if program.step.operations[factor].kind == "parameter"
        and program.step.operations[other].kind in ("around", "diffuse", *DERIVATIVES)
    ]
    order = dict.fromkeys([*moving[::-1][:2], *range(len(program.parameters))])
    return tuple(program.parameters[index].name for index in order)[:2]


def _growth(system: System, waves: OnWaves) -> Array:
    values = system.wave_eigenvalues(waves)
    return (values.real if system.program.is_flow else np.abs(values)).max(axis=-1)


def _by_wavenumber(system: System, waves: OnWaves, is_own: bool = False) -> tuple[Array, Array]:
    """Return wavenumbers and growth. Of waves that differ only in direction, it is the fastest.

    Unless they are the lattice's own, waves of nearly the same length count as one.
    """
    assert isinstance(system.space, Lattice)
    wavenumbers = system.space.wavenumber_of(waves.around)
    growth = _growth(system, waves)
    if waves.wavenumbers is None or system.space.is_chain:
        return wavenumbers, growth
    groups = np.round(wavenumbers / (1e-6 if is_own else np.pi / 64))
    order = np.lexsort((-growth, groups))
    fastest = order[np.unique(groups[order], return_index=True)[1]]
    return wavenumbers[fastest], growth[fastest]


def _growth_label(model: Equations) -> str:
    return "growth rate" if model.continuous else "growth factor"


def _growth_chart(model: Equations, _: Observed) -> Chart:
    """With shorter words than a wave chart's own, since the editor leaves it less room."""
    chart = replace(_wave_chart(model), title=_GROWTH_TITLE, y_label=_growth_label(model))
    if has_neutral_level(model) and (where := equilibrium_words(model)):
        return replace(chart, note=f"For one equilibrium of perhaps many{where}. {chart.note}")
    return chart


def _wave_chart(model: Equations) -> Chart:
    system = model.system()
    space = model.space
    nothing: tuple[Array, Array] = (np.empty(0), np.empty(0))
    try:
        if not isinstance(space, Lattice):
            return _mode_chart(model)
        curve = _by_wavenumber(system, system.waves.evenly_spaced(97))
        if not system.treats_patches_alike:
            note = "For an endless, even lattice. Ripples above the dashed line grow."
            return wave_chart(curve, nothing, model.continuous, note)
        own = nothing
        if len(space.distinct_sums) <= MOST_DOTS:
            own = _by_wavenumber(system, system.waves.sample(most=20 * MOST_DOTS), is_own=True)
        return wave_chart(curve, own, model.continuous)
    except InputError as error:
        return wave_chart(nothing, nothing, model.continuous, note=str(error))


def _mode_chart(model: Equations) -> Chart:
    system = model.system()
    if not system.treats_patches_alike:
        raise InputError("This network has no uniform state whose modes could be tested.")
    own = model.space.modes[0]  # type: ignore[union-attr]
    axis = np.linspace(min(-2.0, own.real.min()), 0, 81)
    layers = [
        charts.line(axis[[0, -1]], 0 if model.continuous else 1, "neutral", "grey", dashed=True),
        charts.line(
            axis, _growth(system, system.waves.with_eigenvalues(axis)), "any real mode", "orange"
        ),
        charts.dots(
            own.real, _growth(system, system.waves.own()), "this network", "orange", size=7
        ),
    ]
    return Chart(_GROWTH_TITLE, MODES_AXIS, _growth_label(model), layers, MODES_NOTE)


def _stability_view(model: Equations) -> View:
    """Where the uniform state is stable, over the sliders of one or two parameters."""
    axes = _default_axes(model)
    draw = functools.partial(_stability_map if len(axes) == 2 else _stability_line, axes=axes)
    names = tuple(each.name for each in model.program.parameters)
    return View("stability", draw, slow=True, sets=axes, axes_among=names)


def _ends(model: Equations, name: str) -> Range:
    """Those of the slider, stretched to take in the present value."""
    low, high = model.declaration(name).slider
    return (min(low, getattr(model, name)), max(high, getattr(model, name)))


def _assumption(model: Equations) -> str:
    return "" if model.system().treats_patches_alike else ", on an endless, even lattice"


def _stability_line(model: Equations, _: Observed, axes: tuple[str, ...]) -> Chart:
    (name,) = axes
    values = np.linspace(*_ends(model, name), 121)
    neutral = 0 if model.continuous else 1
    try:
        growth = model.system().growth_over({name: np.append(values, getattr(model, name))}).worst
        note = f"Stable below the dashed line{_assumption(model)}."
    except InputError as error:
        growth = np.full(len(values) + 1, np.nan)
        note = str(error)
    is_known = np.isfinite(growth[-1:])
    has_space = model.patch_count > 1
    layers = [
        charts.line(values[[0, -1]], neutral, colour="grey", dashed=True),
        charts.line(values, growth[:-1] + neutral, "worst wave" if has_space else "", "orange"),
        charts.dots(
            getattr(model, name), growth[-1:][is_known] + neutral, "you are here", "red", size=10
        ),
    ]
    return Chart(
        "Stability of the uniform state" if has_space else "Stability of one equilibrium",
        x_label=name,
        y_label=_growth_label(model),
        layers=layers,
        note=note,
        x_kind=model.display.axis_kind(name),
        y_kind="real",
    )


_MAPS: dict[tuple[object, ...], Layer] = {}


def _regions(model: Equations, x: str, y: str) -> Layer:
    """It stays the same while x and y move, so the last few are kept."""
    extent = (*_ends(model, x), *_ends(model, y))
    others = [value for name, value in model.values().items() if name not in (x, y)]
    is_plain = all(isinstance(each, str | float | tuple | None) for each in others)
    key = (x, y, extent, *others) if is_plain else None
    if key is not None and (known := _MAPS.get(key)):
        return known
    middles = (np.arange(_MAP_CELLS) + 0.5) / _MAP_CELLS
    across = extent[0] + (extent[1] - extent[0]) * middles
    up = extent[2] + (extent[3] - extent[2]) * middles
    growth = model.system().growth_over({x: across, y: up[:, None]})
    is_absent = growth.equilibrium[..., density_variables(model)] == 0
    is_unstable = growth.alone > 1e-9
    is_empty = is_absent.all(axis=-1) & is_absent.any(axis=-1)
    conditions = {
        "none found": np.isnan(growth.worst),
        # The search falls back on the empty state if growth has no limit. Nothing is lost there.
        "keeps growing": is_empty & is_unstable,
        "unstable alone": is_unstable,
        "species lost": is_absent.any(axis=-1),
        "waves grow": growth.worst > 1e-9,
    }
    regions = np.select(list(conditions.values()), [REGIONS.index(each) for each in conditions], 0)
    scale = (-0.5, len(REGIONS) - 0.5)
    names = REGIONS if model.patch_count > 1 else _REGIONS_OF_ONE_PATCH
    layer = charts.image(regions, "", scale, palette="classes", names=names, extent=extent)
    if key is not None:
        if len(_MAPS) >= 64:
            _MAPS.clear()
        _MAPS[key] = layer
    return layer


def _stability_map(model: Equations, _: Observed, axes: tuple[str, ...]) -> Chart:
    x, y = axes
    title = "Stability"
    try:
        regions = _regions(model, x, y)
    except InputError as error:
        return Chart(title, x, y, [charts.line([], [])], str(error))
    layers = [regions, charts.here(getattr(model, x), getattr(model, y))]
    note = f"Of the uniform state, against small ripples{_assumption(model)}."
    if model.patch_count == 1:
        note = "Of one equilibrium at each point; there may be others."
    x_kind, y_kind = map(model.display.axis_kind, axes)
    return charts.heatmap(title, x, y, layers, note=note, x_kind=x_kind, y_kind=y_kind)
