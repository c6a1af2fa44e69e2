"""The smallest case: two patches that exchange a share of their offspring."""

import itertools

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.regime import regime_verdict
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Real
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed, Stability
from metapop_core.models.long_range.dispersal import Matrices, from_matrix
from metapop_core.models.long_range.growth import SlatkinModel, cobweb_chart
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import newton
from metapop_core.space.lattice import Lattice

UNEQUAL = {"growth": 1.2, "slope": -0.85, "capacity_ratio": 1 / 3}


@register
class TwoPatch(SlatkinModel):
    """Doebeli & Ruxton (1998), eq. 4: N₁ ← (1 - μ) G₁ + μ G₂, and the same for N₂."""

    key = "two_patch"
    title = "Two patches"
    sweep_axes = ("migration", "slope")
    shape = (2,)
    presets = (
        Preset("Chaos tamed: source and sink", {}, "random", speed=10),
        Preset("Stable alone, chaotic together", {**UNEQUAL, "migration": 0.1}, speed=10),
    )

    migration = Real(
        0.86,
        "Migration",
        "Share of offspring that change patch.",
        symbol="μ",
        bounds=(0, 1),
        step=0.001,
    )
    capacity_ratio = Real(
        1.0,
        "Second patch",
        "Its capacity, relative to the first's.",
        symbol="K₂/K₁",
        bounds=(1e-3, 1e3),
        slider=(0.1, 2),
    )
    capacity = Real(
        1000.0,
        "Carrying capacity",
        "Of the first patch.",
        symbol="K₁",
        bounds=(1e-6, 1e15),
        slider=(100, 2000),
        step=10,
        advanced=True,
    )

    @property
    def space(self) -> Lattice:
        # Unequal patches are no mirror images of each other, and the states then show that.
        return Lattice(self.shape)

    def capacities(self) -> Array:
        return self.capacity * np.array([1, self.capacity_ratio])

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.5 * float(self.capacities().max()))

    @property
    def _mixing(self) -> Array:
        return np.array(
            [[1 - self.migration, self.migration], [self.migration, 1 - self.migration]]
        )

    @derived
    def _dispersal(self) -> Matrices:
        return from_matrix(self._mixing)

    def step_cost(self) -> float:
        return 3e-7

    def _equations(self, density: Array) -> tuple[Array, Array]:
        crowding = (self.growth - 1) * (density / self.capacities()) ** self.exponent
        fitness = self.growth / (1 + crowding)
        slopes = fitness * (1 - self.exponent * crowding / (1 + crowding))
        return self._mixing @ (density * fitness) - density, self._mixing * slopes - np.eye(2)

    @derived
    def stability(self) -> Stability:
        """Of the most stable equilibrium, as there can be several."""
        found = []
        for guess in itertools.product(np.linspace(1.3, 0.3, 11), repeat=2):
            point = newton(self._equations, self.capacities() * guess, attempts=30)
            if point is not None and point.max() > 1e-6 * self.capacity:
                modes = np.linalg.eigvals(self._equations(point)[1] + np.eye(2))
                found.append(Stability(point[None], modes, subject="the most stable equilibrium"))
        if not found:
            raise InputError("No equilibrium was found for these parameters.")
        return min(found, key=lambda each: (round(abs(each.leading), 6), -each.equilibrium[0, 0]))

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        return regime_verdict(
            self,
            run.state,
            "both patches rest" + ", though alone neither could" * (self.slope < -1),
        )

    def equations(self) -> list[str]:
        stay, move = tex(1 - self.migration), tex(self.migration)
        exchange = (
            rf"N_1 \leftarrow {stay}\, G_1 + {move}\, G_2, \quad N_2 \leftarrow "
            rf"{stay}\, G_2 + {move}\, G_1"
        )
        return [*self.growth_equations(), exchange]

    def views(self) -> list[View]:
        return [
            View("cobweb", cobweb_chart, follows_run=True),
            View("plane", _plane_chart, follows_run=True),
        ]


def _plane_chart(model: TwoPatch, run: Observed) -> Chart:
    recent = run.values[-min(run.steady_for + 1, 1000) :, 0]
    span = (0, model.colour_scale(0)[1])
    return Chart(
        "One patch against the other",
        "patch 0",
        "patch 1",
        [charts.dots(*recent.T)],
        "",
        span,
        span,
    )
