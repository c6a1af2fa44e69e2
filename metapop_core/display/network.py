"""What is shown of any network model: its modes, predicted and measured."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Display, Verdict, View
from metapop_core.display.charts import Chart
from metapop_core.errors import InputError
from metapop_core.modelling.network_model import ModeGrowth, NetworkModel
from metapop_core.modelling.values import Observed


class NetworkDisplay(Display[NetworkModel], of=NetworkModel):
    """Growth by mode, the least stable mode, and the run's share in each."""

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        model = self.model
        try:
            growth = model.mode_growth(run.state)
        except InputError as error:
            return Verdict(str(error), "empty")
        fastest = growth.fastest
        subject = growth.subject
        rate = growth.own[fastest]
        if subject == "equilibrium" and growth.own[0] > 1e-8:
            return Verdict(
                "Unstable even in a lone patch, where disturbances grow at the rate "
                f"{growth.own[0]:.3g}.",
                "restless",
            )
        if fastest and rate > 1e-8:
            return Verdict(
                f"Flat {subject} unstable: migration makes mode {fastest} grow, at "
                f"the rate {rate:.3g}.",
                "pattern",
            )
        if not fastest:
            return Verdict(f"A lone patch follows its {subject}; there are no differences to grow.")
        if rate > -1e-8:
            return Verdict(
                f"Flat {subject} neutral: differences between patches neither grow nor fade."
            )
        return Verdict(
            f"Flat {subject} stable: differences between patches fade, the slowest at "
            f"the rate {-rate:.3g}."
        )

    def views(self) -> list[View]:
        follows_run = self.model.growth_follows_run
        return [
            View("growth", _growth_chart, follows_run=follows_run, slow=True),
            View("mode", _mode_chart, follows_run=follows_run, slow=True),
            View("shares", _shares_chart, follows_run=True, slow=True),
        ]


def _growth_chart(model: NetworkModel, run: Observed) -> Chart:
    try:
        growth = model.mode_growth(run.state)
        eigenvalues = model.space.modes[0]
        note = "A dot above the dashed line is a mode that grows."
        if eigenvalues.imag.any():
            note = "Dots leave the curve because C has complex eigenvalues."
    except InputError as error:
        eigenvalues = np.empty(0)
        growth = ModeGrowth("", own=eigenvalues, axis=eigenvalues, curve=eigenvalues)
        note = str(error)
    layers = [
        charts.line(growth.axis, 0 * growth.axis, colour="grey", dashed=True),
        charts.line(growth.axis, growth.curve, "any network", "orange"),
        charts.dots(eigenvalues.real, growth.own, "this one", "red", size=7),
    ]
    return Chart("Growth of each mode", "eigenvalue of C", "growth rate", layers, note)


def _mode_chart(model: NetworkModel, run: Observed) -> Chart:
    space = model.space
    try:
        growth = model.mode_growth(run.state)
        pattern = space.modes[1][growth.fastest]
        weights = (pattern / pattern[np.abs(pattern).round(9).argmax()]).real
        rank = "most unstable" if growth.own[growth.fastest] > 0 else "least stable"
        title = f"The {rank} mode, number {growth.fastest}"
        note = ""
    except InputError as error:
        weights = np.zeros(space.size)
        title = "The most unstable mode"
        note = str(error)
    names = tuple(space.patch_name(patch) for patch in range(space.size))
    patches = charts.nodes(
        space.positions, weights, "weight", (-1, 1), palette="signed", names=names
    )
    return charts.graph(title, space.positions[space.edges], [patches], note)


def _shares_chart(model: NetworkModel, run: Observed) -> Chart:
    values = run.state[run.variable]
    shares = np.empty(0)
    note = "Nothing to measure: all patches are alike."
    try:
        if np.ptp(values) > 1e-9 * values.max():
            power = model.space.mode_power(values / values.max())[1:]
            shares = power / (power.sum() or 1)
            note = "How the differences between patches divide among the modes."
    except InputError as error:
        note = str(error)
    return Chart(
        "The state's share in each mode",
        "mode",
        "share",
        [charts.bars(np.arange(1, len(shares) + 1), shares)],
        note,
        x_range=(0.4, max(model.patch_count, 2) - 0.4),
        y_range=(0, 1.02),
    )
