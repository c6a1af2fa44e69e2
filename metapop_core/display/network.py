"""What is shown of any network model: its modes, predicted and measured."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart
from metapop_core.display.persistence import with_persistence
from metapop_core.display.ripples import pace
from metapop_core.display.uneven_networks import (
    eigenvalue_chart,
    equilibrium_chart,
    uneven_prediction,
)
from metapop_core.display.verdicts import Prediction
from metapop_core.errors import InputError
from metapop_core.modelling.network_model import ModeGrowth, NetworkModel
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array

# The modes of a larger network take seconds to find.
_PREDICTED_UP_TO = 1000
_NEUTRAL = 1e-8
MODES_AXIS = "← finer ripples (network eigenvalue)"
MODES_NOTE = "Each dot is a mode: a shape of ripple. Those above the dashed line grow."


class NetworkDisplay(Display[NetworkModel], of=NetworkModel):
    """Growth by mode, the least stable mode, and the run's share in each."""

    between_patches = ("layout",)

    def prediction(self, run: Observed) -> Prediction | None:
        model = self.model
        if model.patch_count > _PREDICTED_UP_TO:
            return with_persistence(model, run, lambda: None)
        if not model.space.is_balanced:
            return with_persistence(model, run, lambda: uneven_prediction(model))
        growth = model.mode_growth(run.state)
        if growth.subject == "equilibrium":
            return _equilibrium_prediction(model, growth)
        return _synchrony_prediction(model, growth) if model.patch_count > 1 else None

    def views(self) -> list[View]:
        follows_run = self.model.growth_follows_run
        return [
            View("growth", _growth_chart, follows_run=follows_run, slow=True, needs_space=True),
            View("mode", _mode_chart, follows_run=follows_run, slow=True, needs_space=True),
            View("shares", _shares_chart, follows_run=True, slow=True, needs_space=True),
        ]


def _on_the_way(model: NetworkModel) -> str:
    """What rates in the long run leave out, where modes feed each other."""
    if model.space.spectrum.is_complete:
        return ""
    return ", though they may first grow on their way"


def _equilibrium_prediction(model: NetworkModel, growth: ModeGrowth) -> Prediction:
    state = model.stability().equilibrium
    alone = growth.own[0]
    rate = growth.own.max()
    unsure = _NEUTRAL + model.stability().tolerance
    if alone > _NEUTRAL:
        text = f"Unstable even in a lone patch, where ripples {pace(model, alone)}"
    elif rate > unsure:
        cause = f"migration makes differences between patches {pace(model, rate)}"
        text = f"Flat equilibrium unstable: {cause}"
    elif rate > -unsure:
        return Prediction("Flat equilibrium neutral: some ripples neither grow nor shrink")
    else:
        text = f"Flat equilibrium stable: even the slowest ripples {pace(model, rate)}"
        text += _on_the_way(model)
    return Prediction(text, "leaves" if rate > 0 else "rests", state)


def _synchrony_prediction(model: NetworkModel, growth: ModeGrowth) -> Prediction:
    """Whether patches that swing keep in step."""
    assumes = "patches that are nearly in step"
    if not any(model.migration_rates()):
        return Prediction("Nothing migrates, so each patch goes its own way", assumes="")
    if (np.abs(model.space.modes[0][1:]) < 1e-9).any():
        text = "The network has separate parts or sources, which nothing brings into step"
        return Prediction(text, assumes="")
    rate = growth.own[growth.fastest]
    subject = f"Flat {growth.subject}"
    # Rates along a map's oscillation are averages over a finite run.
    unsure = 1e-5 if model.continuous else 3e-3
    if rate > unsure:
        cause = "migration drives the patches apart"
        if growth.own[0] > 10 * unsure:
            cause = "each patch is chaotic, and migration does not hold them together"
        return Prediction(f"{subject} unstable: {cause}", "out of step", assumes=assumes)
    if rate > -unsure:
        text = f"{subject} about neutral: small differences hardly grow or shrink"
        return Prediction(text, assumes=assumes)
    if growth.own[0] < -unsure and rate > growth.own[0] - 1e-9:
        text = f"{subject} stable, but migration does nothing to bring patches into step"
        return Prediction(text, assumes=assumes)
    text = f"{subject} stable: small differences between patches shrink"
    text += _on_the_way(model)
    return Prediction(text, "in step", assumes=assumes)


def _growth_chart(model: NetworkModel, run: Observed) -> Chart:
    if not model.space.is_balanced:
        return eigenvalue_chart(model)
    try:
        growth = model.mode_growth(run.state)
        eigenvalues = model.space.modes[0]
        note = MODES_NOTE
        if eigenvalues.imag.any():
            note = "Dots leave the curve because the network has complex eigenvalues."
        if not model.space.spectrum.is_complete:
            note = "Rates in the long run. Modes share a dot here, and each feeds the next."
    except InputError as error:
        eigenvalues = np.empty(0)
        growth = ModeGrowth("", own=eigenvalues, axis=eigenvalues, curve=eigenvalues)
        note = str(error)
    layers = [
        charts.line(growth.axis, 0 * growth.axis, colour="grey", dashed=True),
        charts.line(growth.axis, growth.curve, "any network", "orange"),
        charts.dots(eigenvalues.real, growth.own, "this one", "red", size=7),
    ]
    return Chart("Growth of each mode", MODES_AXIS, "growth rate", layers, note)


def _mode_chart(model: NetworkModel, run: Observed) -> Chart:
    if not model.space.is_balanced:
        return equilibrium_chart(model, run)
    space = model.space
    try:
        growth = model.mode_growth(run.state)
        pattern = space.modes[1][growth.fastest]
        weights = (pattern / pattern[np.abs(pattern).round(9).argmax()]).real
        fate = "grows fastest" if growth.own[growth.fastest] > _NEUTRAL else "lasts longest"
        title = f"The ripple that {fate}"
        note = "Patches of opposite colours move in opposite ways."
        if not space.spectrum.is_complete:
            note = "Modes feed each other here. This is the shape in which a ripple ends up."
    except InputError as error:
        weights = np.zeros(space.size)
        title = "The ripple that grows fastest"
        note = str(error)
    names = tuple(space.patch_name(patch) for patch in range(space.size))
    patches = charts.nodes(
        space.positions,
        weights,
        "weight",
        (-1, 1),
        palette="signed",
        names=names,
        areas=space.sizes,
    )
    return charts.graph(
        title, space.positions[space.edges], [patches], note, to_scale=space.is_mapped
    )


def _departures_chart(values: Array) -> Chart:
    """Stands in for the shares of modes where a state is no sum of modes."""
    shares = np.empty(0)
    note = "Nothing to measure: all patches are alike."
    if np.ptp(values) > 1e-9 * values.max():
        squares = np.square((values - values.mean()) / values.max())
        shares = squares / squares.sum()
        note = "This network has no independent modes, so the variance is divided by patch."
    return Chart(
        "Each patch's share of the variance",
        "patch",
        "share",
        [charts.bars(np.arange(len(shares)), shares)],
        note,
        x_range=(-0.6, len(values) - 0.4),
        y_range=(0, 1.02),
        x_kind="whole",
    )


def _shares_chart(model: NetworkModel, run: Observed) -> Chart:
    values = run.state[run.variable]
    shares = np.empty(0)
    note = "Nothing to measure: all patches are alike."
    if not (model.space.is_balanced and model.space.spectrum.is_complete):
        return _departures_chart(values)
    try:
        if np.ptp(values) > 1e-9 * values.max():
            power = model.space.mode_power(values / values.max())[1:]
            shares = power / (power.sum() or 1)
            note = "How the differences between patches divide among shapes of ripple."
    except InputError as error:
        note = str(error)
    return Chart(
        "The state's share in each mode",
        "mode, from broad ripples to fine",
        "share",
        [charts.bars(np.arange(1, len(shares) + 1), shares)],
        note,
        x_range=(0.4, max(model.patch_count, 2) - 0.4),
        y_range=(0, 1.02),
        x_kind="whole",
    )
