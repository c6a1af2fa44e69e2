"""Three predator-prey systems on a network."""

from typing import ClassVar

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.modelling.registry import register
from metapop_core.models.networks import theory
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declared import Real


def _rate(default: float, label: str, doc: str, symbol: str) -> Real:
    return Real(
        default, label, doc, symbol=symbol, bounds=(1e-3, 20), slider=(0.05, 3), advanced=True
    )


@register
class DisperserPool(NetworkModel):
    """Predators that change patch by way of a pool of dispersers (Jansen & Lloyd 2000).

    The model is that of Weisser et al. (1997). With G = HP / (1 + T H):

        dH/dt = rH - G,   dP/dt = G - (d + e)P + ιQ,   dQ/dt = eP - (ι + s)Q + migration

    A state is H, P and Q, shaped (3, patches).

    Examples
    --------
    >>> from metapop_core import DisperserPool, stability
    >>> [stability(DisperserPool(migration=0.6, patches=n)).stable for n in (2, 3)]
    [True, False]
    """

    key = "disperser_pool"
    title = "Disperser pool"
    paper = "Jansen & Lloyd 2000"
    variables = ("prey", "predators", "dispersers")
    sampling = 0.5

    handling_time = Real(
        0.18,
        "Handling time",
        "Per prey eaten. Space matters from 0.1790 to 0.1812 only.",
        symbol="Tₕ",
        bounds=(0, 10),
        slider=(0.174, 0.186),
        step=0.00005,
    )
    migration = Real(
        0.1,
        "Migration",
        "The rate at which dispersers move on.",
        symbol="m",
        bounds=(0, 100),
        slider=(0, 2),
        step=0.005,
    )
    prey_growth = _rate(1.0, "Prey growth", "Per head, without predators.", "r")
    predator_death = _rate(1.5, "Predator death", "The rate within a patch.", "d")
    emigration = _rate(1.0, "Emigration", "The rate from a patch into its pool.", "e")
    immigration = _rate(0.2, "Immigration", "The rate from a pool into its patch.", "ι")
    pool_death = _rate(0.2, "Pool death", "The rate within a pool.", "s")

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        handling, growth, death, emigration, immigration, pool_death = constants
        for patch in range(x.shape[1]):
            prey = x[0, patch]
            predators = x[1, patch]
            pool = x[2, patch]
            eaten = prey * predators / (1 + handling * prey)
            out[0, patch] = growth * prey - eaten
            out[1, patch] = eaten - (death + emigration) * predators + immigration * pool
            out[2, patch] = emigration * predators - (immigration + pool_death) * pool

    def _pool(self) -> theory.Pool:
        return theory.Pool(*(getattr(self, name) for name in theory.Pool._fields))

    def constants(self) -> list[float]:
        return list(self._pool())

    def migration_rates(self) -> list[float]:
        return [0, 0, self.migration]

    def equilibrium(self) -> list[float]:
        return self._pool().equilibrium()

    def hurwitz(self, as_printed: bool = False) -> tuple[float, float, float]:
        """U, V and W of eq. 13; unless `as_printed`, with the minus sign that the paper's U lacks.

        If a lone patch is stable, a mode is unstable where U κ² + V κ + W > 0, with κ = -λm.
        """
        return self._pool().hurwitz(as_printed)

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        if y != "handling_time":
            return None
        return np.array(
            [self.changed(**{x: value}).critical_handling_time() for value in xs.tolist()]
        )

    def critical_handling_time(self) -> float:
        """The handling time from which this network's flat equilibrium is unstable."""
        from scipy.optimize import brentq

        def fastest(time: float) -> float:
            return self.changed(handling_time=time).stability().leading.real

        top = min(0.999 / self._pool().loss, 10)
        return brentq(fastest, 0, top, xtol=1e-11) if fastest(0) < 0 < fastest(top) else np.nan


@register
class LotkaVolterra(NetworkModel):
    """Lotka-Volterra predators and prey on a network (Jansen & Lloyd 2000).

    dH/dt = H(r - P) and dP/dt = P(H - μ), with migration. A state is shaped (2, patches).

    Examples
    --------
    >>> from metapop_core import LotkaVolterra, Simulation
    >>> sim = Simulation(LotkaVolterra(layout="ring", patches=5), seed=1)
    >>> sim.advance(100)
    >>> sim.state.shape
    (2, 5)
    """

    key = "lotka_volterra"
    title = "Lotka-Volterra"
    paper = "Jansen & Lloyd 2000"
    variables = ("prey", "predators")
    starts: ClassVar = {
        "random": "Random",
        "wide_orbit": "One wide orbit",
        "near_uniform": "Near equilibrium",
    }
    sampling = 0.1
    growth_follows_run = True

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

    def start(self, name: str, draws: Draws) -> Array:
        if name == "wide_orbit":
            return super().start("near_uniform", draws) * [[1e-3], [1]]
        return super().start(name, draws)

    def lyapunov_function(self, states: Array) -> Array:
        """V of one state or of a stack of them, with each patch weighted by its size.

        It never rises if migration loses nobody and keeps equal densities equal.
        """
        rest = np.array(self.equilibrium())[:, None]
        by_patch = (states - rest * np.log(np.maximum(states, 1e-300))).sum(axis=-2)
        areas = self.space.areas
        return by_patch.sum(axis=-1) if areas is None else by_patch @ areas

    def growth_rates(self, eigenvalues: np.ndarray, state: Array) -> tuple[str, Array]:
        """On the orbit through the mean of the patches."""
        prey, predators = state.mean(axis=1)
        if not (min(prey, predators) > 1e-30 and max(prey, predators) < 500):
            raise InputError(
                "There is no cycle to test: one species is all but gone, or past counting."
            )
        cycle = theory.cycle_through(self.prey_growth, self.predator_death, prey, predators)
        losses = -np.multiply.outer(self.migration_rates(), eigenvalues)
        period, multipliers = theory.floquet(cycle, losses[0], losses[1], fineness=0.15)
        rates = np.log(np.maximum(np.abs(multipliers).max(axis=1), 1e-300)) / period
        # Without migration both multipliers are exactly 1, which rounding would blur.
        return "cycle", np.where(np.abs(losses).max(axis=0) > 1e-12, rates, 0.0)


@register
class PredatorPreyMap(NetworkModel):
    """A predator-prey map on a network: an example for theorem 2 of Jansen & Lloyd (2000).

    N ← N exp(g(1 - N - P)) and P ← cNP, followed by migration. A state is shaped (2, patches).

    Examples
    --------
    >>> from metapop_core import PredatorPreyMap, stability
    >>> [stability(PredatorPreyMap(patches=n)).stable for n in (1, 2)]
    [True, False]
    """

    key = "predator_prey_map"
    title = "Predator-prey map"
    paper = "Jansen & Lloyd 2000"
    variables = ("prey", "predators")
    is_flow = False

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
            prey = x[0, patch]
            predators = x[1, patch]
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
        if self.flat_stability().growth[0] < 0:
            return super().growth_rates(eigenvalues, state)
        start = self.typical() * [0.45, 0.55]
        exponents, _ = self.mode_problem.lyapunov(start, eigenvalues, 1000)
        return "oscillation", exponents
