"""Two classical predator-prey systems on a network: Lotka-Volterra, and a map."""

from typing import ClassVar

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.modelling.parameters import Real
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed
from metapop_core.models.networks import orbits
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array


@register
class LotkaVolterra(NetworkModel):
    """Jansen & Lloyd (2000): dH/dt = H(r - P) and dP/dt = P(H - μ), with migration."""

    key = "lotka_volterra"
    title = "Lotka-Volterra"
    paper = "Jansen & Lloyd 2000"
    variables = ("prey", "predators")
    starts: ClassVar = {
        "random": "Random",
        "wide_orbit": "One wide orbit",
        "near_uniform": "Near equilibrium",
    }
    sweep_axes, sweep_measure = ("predator_migration",), "mean"
    sampling = 0.1
    growth_follows_run = True
    presets = (
        Preset("Patches fall into step", {}),
        Preset("A wide orbit breaks up", {"patches": 2}, "wide_orbit", speed=100),
        Preset("A grid of 36", {"layout": "grid", "patches": 36}),
    )

    predator_migration = Real(
        1.0,
        "Predator migration",
        "The rate at which predators move.",
        symbol="mₚ",
        bounds=(0, 100),
        slider=(0, 10),
        step=0.05,
    )
    prey_migration = Real(
        0.0,
        "Prey migration",
        "The rate at which prey move.",
        symbol="mₕ",
        bounds=(0, 100),
        slider=(0, 2),
    )
    prey_growth = Real(
        1.0,
        "Prey growth",
        "Per head, without predators.",
        symbol="r",
        bounds=(0.05, 10),
        slider=(0.2, 3),
        advanced=True,
    )
    predator_death = Real(
        2.0,
        "Predator death",
        "Per head, without prey.",
        symbol="μ",
        bounds=(0.05, 10),
        slider=(0.2, 5),
        advanced=True,
    )

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        for patch in range(x.shape[1]):
            out[0, patch] = x[0, patch] * (constants[0] - x[1, patch])
            out[1, patch] = x[1, patch] * (x[0, patch] - constants[1])

    def constants(self) -> list[float]:
        return [self.prey_growth, self.predator_death]

    def migration_rates(self) -> list[float]:
        return [self.prey_migration, self.predator_migration]

    def equilibrium(self) -> list[float]:
        return [self.predator_death, self.prey_growth]

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 4 * self.equilibrium()[variable])

    def start(self, name: str, draws: Draws) -> Array:
        if name == "wide_orbit":
            return super().start("near_uniform", draws) * [[1e-3], [1]]
        return super().start(name, draws)

    def lyapunov_function(self, states: Array) -> Array:
        """V of one state or of a stack of them. It never rises if C is symmetric."""
        rest = np.array(self.equilibrium())[:, None]
        return (states - rest * np.log(np.maximum(states, 1e-300))).sum(axis=(-2, -1))

    def growth_rates(self, eigenvalues: np.ndarray, state: Array) -> tuple[str, Array]:
        """On the orbit through the mean of the patches."""
        prey, predators = state.mean(axis=1)
        if not (min(prey, predators) > 1e-30 and max(prey, predators) < 500):
            raise InputError(
                "There is no cycle to test: one species is all but gone, or past counting."
            )
        cycle = orbits.cycle_through(self.prey_growth, self.predator_death, prey, predators)
        losses = -np.multiply.outer(self.migration_rates(), eigenvalues)
        period, multipliers = orbits.floquet(cycle, losses[0], losses[1], fineness=0.15)
        rates = np.log(np.maximum(np.abs(multipliers).max(axis=1), 1e-300)) / period
        # Without migration both multipliers are exactly 1, which rounding would blur.
        return "cycle", np.where(np.abs(losses).max(axis=0) > 1e-12, rates, 0.0)

    def equations(self) -> list[str]:
        return [
            rf"\frac{{dH_j}}{{dt}} = H_j\,({tex(self.prey_growth)} - P_j) + "
            rf"{tex(self.prey_migration)}\, \Delta H_j",
            rf"\frac{{dP_j}}{{dt}} = P_j\,(H_j - {tex(self.predator_death)}) + "
            rf"{tex(self.predator_migration)}\, \Delta P_j",
            self.migration_equation(),
            rf"V = \textstyle\sum_j (H_j - {tex(self.predator_death)} \ln H_j + P_j - "
            rf"{tex(self.prey_growth)} \ln P_j)",
        ]

    def views(self) -> list[View]:
        every_patch_kept = self.patch_count <= 1024
        return [
            *[View("lyapunov", _lyapunov_chart, follows_run=True, slow=self.patch_count > 50)]
            * every_patch_kept,
            *super().views(),
        ]


def _lyapunov_chart(model: LotkaVolterra, run: Observed) -> Chart:
    recent = slice(-min(run.steady_for + 1, len(run.values)), None, 4)
    layer = charts.line(
        run.generations[recent] * model.step_time,
        model.lyapunov_function(run.values[recent]),
        colour="green",
    )
    return Chart(
        "Lyapunov function",
        "time",
        "V",
        [layer],
        "V falls for as long as migrants move between unlike patches.",
    )


@register
class PredatorPreyMap(NetworkModel):
    """N ← N exp(g(1 - N - P)) and P ← cNP, followed by migration: an example for theorem 2."""

    key = "predator_prey_map"
    title = "Predator-prey map"
    paper = "Jansen & Lloyd 2000"
    variables = ("prey", "predators")
    sweep_axes = ("predator_migration", "prey_growth")
    is_flow = False
    presets = (
        Preset("Mobile predators: a flip-flop", {"patches": 2}),
        Preset(
            "Mobile prey: a refuge",
            {
                "prey_growth": 1.0,
                "conversion": 1.5,
                "prey_migration": 0.8,
                "predator_migration": 0.0,
            },
        ),
        Preset(
            "Chaos, out of step",
            {
                "prey_growth": 3.2,
                "conversion": 1.1,
                "predator_migration": 0.1,
                "prey_migration": 0.1,
                "layout": "ring",
                "patches": 12,
            },
            speed=10,
        ),
    )

    prey_growth = Real(
        2.5,
        "Prey growth",
        "The logarithm of growth when uncrowded.",
        symbol="g",
        bounds=(0.01, 10),
        slider=(0.1, 4),
    )
    conversion = Real(
        1.2,
        "Conversion",
        "Predators born per predator and prey.",
        symbol="c",
        bounds=(0.01, 10),
        slider=(0.5, 3),
    )
    prey_migration = Real(
        0.0, "Prey migration", "Share of prey that move.", symbol="mₙ", bounds=(0, 1), step=0.005
    )
    predator_migration = Real(
        0.8,
        "Predator migration",
        "Share of predators that move.",
        symbol="mₚ",
        bounds=(0, 1),
        step=0.005,
    )

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        for patch in range(x.shape[1]):
            prey, predators = x[0, patch], x[1, patch]
            out[0, patch] = prey * np.exp(constants[0] * (1 - prey - predators))
            out[1, patch] = constants[1] * prey * predators

    def constants(self) -> list[float]:
        return [self.prey_growth, self.conversion]

    def migration_rates(self) -> list[float]:
        return [self.prey_migration, self.predator_migration]

    def equilibrium(self) -> list[float]:
        prey = min(1 / self.conversion, 1)
        return [prey, 1 - prey]

    def typical(self) -> Array:
        return 2 * np.maximum(self.equilibrium(), 0.05)

    def growth_rates(self, eigenvalues: np.ndarray, state: Array) -> tuple[str, Array]:
        """At the equilibrium if a lone patch rests there, else on what it does instead."""
        if self.stability().growth[0] < 0:
            return super().growth_rates(eigenvalues, state)
        return "oscillation", self.mode_problem.lyapunov(
            self.typical() * [0.45, 0.55], eigenvalues, 1000
        )

    def equations(self) -> list[str]:
        return [
            rf"N'_j = N_j\, e^{{{tex(self.prey_growth)}\,(1 - N_j - P_j)}}, \quad P'_j = "
            rf"{tex(self.conversion)}\, N_j P_j",
            rf"N_j \leftarrow N'_j + {tex(self.prey_migration)}\, \Delta N'_j, \quad P_j "
            rf"\leftarrow P'_j + {tex(self.predator_migration)}\, \Delta P'_j",
            self.migration_equation(),
        ]
