"""A model made of local dynamics and migration on a network."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Verdict, View
from metapop_core.display.charts import Chart
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import RuleModel
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.network_modes import (
    Modes,
    NetworkStability,
    check_migration,
    network_stability,
)
from metapop_core.modelling.parameters import Choice, NetworkRates, Whole
from metapop_core.modelling.values import Observed
from metapop_core.numerics.coupled import Coupling
from metapop_core.numerics.jit import Array
from metapop_core.space.network import LARGEST_NETWORK, LAYOUTS, Network, laid_out

_CURVE_POINTS = 80


@dataclass(frozen=True, eq=False)
class ModeGrowth:
    """Growth rates of disturbances to `subject`: of the network's modes, and along the real
    axis.
    """

    subject: str
    own: Array
    axis: Array
    curve: Array


class NetworkModel(RuleModel):
    """The same local dynamics in every patch, joined by migration (Jansen & Lloyd 2000).

    A subclass declares its parameters and `variables`, and gives `rule`, `constants`,
    `migration_rates` and `equilibrium`. With `is_flow = False` the rule is a map.
    """

    # Whether `growth_rates` looks at the state, and not at the parameters alone.
    growth_follows_run: ClassVar[bool] = False

    layout = Choice(
        LAYOUTS, "Layout", "Which patches exchange migrants.", restarts=True, replaces="network"
    )
    patches = Whole(
        3,
        "Patches",
        "How many there are.",
        symbol="n",
        bounds=(1, LARGEST_NETWORK),
        slider=(1, 50),
        restarts=True,
        replaces="network",
    )
    network = NetworkRates("Network", "Your own rates from patch to patch, in place of a layout.")

    def migration_rates(self) -> list[float]:
        """One for each variable."""
        raise NotImplementedError

    def equilibrium(self) -> list[float]:
        """A lone patch's equilibrium, or a guess near it. Raises `InputError` if there is none."""
        raise NotImplementedError

    @property
    def space(self) -> Network:
        return self.network or laid_out(self.layout, self.patches)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return (self.network.size if self.network else self.patches,)

    def check(self) -> None:
        if not self.is_flow:
            check_migration(np.array(self.migration_rates()), self.space, continuous=False)

    @derived
    def typical(self) -> Array:
        try:
            return 2 * np.maximum(self.equilibrium(), 1e-6)
        except InputError:
            return np.full(len(self.variables), 2.0)

    def uniform_state(self) -> Array:
        return self.everywhere(self.typical() / 2)

    @property
    def largest_value(self) -> float:
        return 1e9 * float(self.typical().max())

    def coupling(self) -> Coupling:
        return Coupling(np.array(self.migration_rates(), dtype=float), *self.space.entries)

    @derived
    def fastest_rate(self) -> float:
        return 2 - 2 * max(self.migration_rates()) * float(self.space.connectivity.diagonal().min())

    def step_cost(self) -> float:
        return super().step_cost() * (1 + 0.1 * len(self.space.entries[0]) / self.patch_count)

    def local(self, point: Array) -> Array:
        return self.apply_rule(np.ascontiguousarray(point[:, None]))[:, 0]

    @property
    def mode_problem(self) -> Modes:
        return Modes(self.local, np.array(self.migration_rates(), dtype=float), self.is_flow)

    @derived
    def stability(self) -> NetworkStability:
        return network_stability(
            self.local,
            self.migration_rates(),
            self.space,
            self.equilibrium(),
            continuous=self.is_flow,
        )

    def growth_rates(self, eigenvalues: np.ndarray, state: Array) -> tuple[str, Array]:
        """Which flat solution matters here, and how fast a mode with each eigenvalue leaves it."""
        problem, point = self.mode_problem, self.stability().equilibrium[:, 0]
        return "equilibrium", problem.growth(
            np.linalg.eigvals(problem.matrices(point, eigenvalues))
        )

    def mode_growth(self, state: Array) -> ModeGrowth:
        return self._growth_at(state) if self.growth_follows_run else self._steady_growth()

    @derived
    def _steady_growth(self) -> ModeGrowth:
        return self._growth_at(self.uniform_state())

    def _growth_at(self, state: Array) -> ModeGrowth:
        own = self.space.modes[0]
        axis = np.linspace(min(-2.0, own.real.min()), 0, _CURVE_POINTS)
        subject, rates = self.growth_rates(np.append(own, axis), state)
        return ModeGrowth(subject, rates[: len(own)], axis, rates[len(own) :])

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        try:
            growth = self.mode_growth(run.state)
        except InputError as error:
            return Verdict(str(error), "empty")
        fastest, subject = (
            int(growth.own[1:].argmax()) + 1 if self.patch_count > 1 else 0,
            growth.subject,
        )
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

    def migration_equation(self) -> str:
        return (
            r"\Delta v_j = \textstyle\sum_i c_{ij}\, v_i, \quad c_{ij} = \text{rate "
            r"from } i \text{ to } j"
        )

    def views(self) -> list[View]:
        return [
            View("growth", _growth_chart, follows_run=self.growth_follows_run, slow=True),
            View("mode", _mode_chart, follows_run=self.growth_follows_run, slow=True),
            View("shares", _shares_chart, follows_run=True, slow=True),
        ]


def _growth_chart(model: NetworkModel, run: Observed) -> Chart:
    nothing = np.empty(0)
    try:
        growth, eigenvalues = model.mode_growth(run.state), model.space.modes[0]
        note = (
            "Dots leave the curve because C has complex eigenvalues."
            if eigenvalues.imag.any()
            else "A dot above the dashed line is a mode that grows."
        )
    except InputError as error:
        growth, eigenvalues, note = ModeGrowth("", nothing, nothing, nothing), nothing, str(error)
    layers = [
        charts.line(growth.axis, 0 * growth.axis, colour="grey", dashed=True),
        charts.line(growth.axis, growth.curve, "any network", "orange"),
        charts.dots(eigenvalues.real, growth.own, "this one", "red", size=7),
    ]
    return Chart("Growth of each mode", "eigenvalue of C", "growth rate", layers, note)


def _mode_chart(model: NetworkModel, run: Observed) -> Chart:
    space = model.space
    try:
        own = model.mode_growth(run.state).own
        fastest = int(own[1:].argmax()) + 1 if space.size > 1 else 0
        pattern = space.modes[1][fastest]
        shape = (pattern / pattern[np.abs(pattern).round(9).argmax()]).real
        title, note = (
            f"The {'most unstable' if own[fastest] > 0 else 'least stable'} mode, number {fastest}",
            "",
        )
    except InputError as error:
        title, shape, note = "The most unstable mode", np.zeros(space.size), str(error)
    names = [space.patch_name(patch) for patch in range(space.size)]
    patches = charts.nodes(
        space.positions, shape, "weight", (-1, 1), palette="signed", names=tuple(names)
    )
    return charts.graph(title, space.positions[space.edges], [patches], note)


def _shares_chart(model: NetworkModel, run: Observed) -> Chart:
    values, shares, note = (
        run.state[run.variable],
        np.empty(0),
        "Nothing to measure: all patches are alike.",
    )
    try:
        if np.ptp(values) > 1e-9 * values.max():
            power = model.space.mode_power(values / values.max())[1:]
            shares, note = (
                power / (power.sum() or 1),
                "How the differences between patches divide among the modes.",
            )
    except InputError as error:
        note = str(error)
    layer = charts.bars(np.arange(1, len(shares) + 1), shares)
    return Chart(
        "The state's share in each mode",
        "mode",
        "share",
        [layer],
        note,
        (0.4, max(model.patch_count, 2) - 0.4),
        (0, 1.02),
    )
