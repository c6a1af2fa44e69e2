"""The alternative model, in which juveniles reach equilibrium within each season."""

from typing import NamedTuple

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Choice, Real
from metapop_core.modelling.probing import multipliers
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed, Stability, StepRequest
from metapop_core.models.quasi_local.model import QuasiLocal
from metapop_core.models.stages.fast_kernels import Rates, run_years
from metapop_core.models.stages.ring import ForagingRing
from metapop_core.numerics.jit import Array

# Who eats the resource, and who depends on it. These are the paper's cases 1 to 4.
CASES = {
    "adults_juveniles": "1: adults, juveniles",
    "juveniles_adults": "2: juveniles, adults",
    "adults_only": "3: adults, adults",
    "juveniles_only": "4: juveniles only",
}
_SECTION_6 = {"birth": 3.0, "adult_survival": 0.0, "foraging": 0.6}


class Invasion(NamedTuple):
    resident: float  # adults in the occupied one of two patches
    factor: float  # by which a few invaders of the other multiply each year


@register
class FastSeason(ForagingRing, BatchedModel):
    """Utz, Kisdi & Doebeli (2007), sections 5 and 6, with the resource scaled to 1.

    The paper leaves its functions open. Here the resource regrows as 1 - R; births are k or k⟨R⟩;
    juveniles die at the rate a - bR or, where they do not depend on the resource, a - b.
    """

    key = "fast_season"
    title = "Stages, fast season"
    variables = ("adults",)
    presets = (
        *(
            Preset(f"Case {title}", {"case": case, "patches": 2, "foraging": 0.7})
            for case, title in CASES.items()
        ),
        Preset("Reduces to quasi-local", _SECTION_6, "random"),
        Preset("Printed form past its limit", {**_SECTION_6, "birth": 6.0, "resource": "printed"}),
    )

    case = Choice(CASES, "Case", "Who eats the resource; who depends on it.")
    birth = Real(
        2.0,
        "Birth",
        "Juveniles per well-fed adult.",
        symbol="k",
        bounds=(0.01, 100),
        slider=(0.5, 8),
    )
    adult_survival = Real(
        0.2, "Adult survival", "Share that outlasts the winter.", symbol="θ", bounds=(0, 0.99)
    )
    resource = Choice(
        {"floored": "Stops at zero", "printed": "May be negative"},
        "Resource",
        "Eqs 35 and 36 let it go below zero.",
        when=lambda model: model.case == "adults_juveniles",
    )
    consumption = Real(
        1.0,
        "Consumption",
        "By the stage that eats.",
        symbol="β",
        bounds=(1e-3, 1e3),
        slider=(0.1, 3),
        advanced=True,
    )
    starving_death = Real(
        2.0,
        "Starving death",
        "Juveniles' death rate without food.",
        symbol="a",
        bounds=(0.01, 100),
        slider=(1.05, 5),
        advanced=True,
    )
    relief = Real(
        1.0,
        "Relief",
        "How much food lowers that rate.",
        symbol="b",
        bounds=(0.01, 100),
        slider=(0.05, 1.95),
        advanced=True,
    )
    juvenile_survival = Real(
        0.5,
        "Juvenile survival",
        "Share that outlasts the winter.",
        symbol="ξ",
        bounds=(0.01, 1),
        advanced=True,
    )

    def check(self) -> None:
        if self.relief >= self.starving_death:
            raise InputError(
                "relief must be less than starving_death, or well-fed juveniles would never die."
            )

    @property
    def step_name(self) -> str:
        return "year"

    @property
    def largest_value(self) -> float:
        return 1000 / self.consumption

    @derived
    def _rates(self) -> Rates:
        case = list(CASES).index(self.case) + 1
        least = -np.inf if case == 1 and self.resource == "printed" else 0.0
        return Rates(
            case,
            self.foraging,
            self.birth,
            self.consumption,
            self.starving_death,
            self.relief,
            least,
            self.juvenile_survival,
            self.adult_survival,
        )

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        run_years(states, self._rates(), request.steps, request.watched, request.record)

    def step_cost(self) -> float:
        return (self.patches + 2) * (2e-6 if self.case == "juveniles_adults" else 2e-8)

    def _factors(self, adults: list[float]) -> Array:
        """The yearly growth factor of each patch of a small ring."""
        states, idle = np.array([[adults]]), StepRequest(1)
        run_years(states, self._rates(), 1, idle.watched, idle.record)
        return states[0, 0] / adults

    def _resident(self, neighbours: list[float]) -> float:
        """The density at which a patch beside these just replaces itself: 0 or inf if there is
        none.
        """
        from scipy.optimize import brentq

        def excess(adults: float) -> float:
            return self._factors([adults, *neighbours])[0] - 1

        high = 1 / self.consumption / 16
        if excess(1e-12) <= 0:
            return 0.0
        while excess(high) > 0:
            if (high := 4 * high) > self.largest_value:
                return np.inf
        return brentq(excess, 1e-12, high, xtol=1e-14)

    @derived
    def _uniform(self) -> float:
        return self._resident([])

    def invasion(self) -> Invasion:
        """The paper's test of the two-patch pattern. The factor is NaN if the resident has no
        equilibrium.
        """
        resident = self._resident([1e-100])
        return Invasion(
            resident, self._factors([resident, 1e-100])[1] if 0 < resident < np.inf else np.nan
        )

    def reduction(self) -> QuasiLocal:
        """The same map as quasi-local competition (section 6), valid while ⟨x⟩ ≤ 1 /
        consumption.
        """
        if self.case != "adults_juveniles" or self.adult_survival or self.foraging > 0.995:
            raise InputError(
                "The reduction needs case 1, no adult survival, and a foraging time below 1."
            )
        fed = self.starving_death - self.relief
        crowding = self.consumption * self.relief / fed * (1 - self.foraging)
        growth = self.juvenile_survival * self.birth / fed
        return QuasiLocal(
            shape=self.shape, growth=growth, crowding=crowding, foraging=self.foraging, dispersal=0
        )

    def typical(self) -> Array:
        return np.array(
            [3 * self._uniform() if 0 < self._uniform() < np.inf else 1 / self.consumption]
        )

    def uniform_state(self) -> Array:
        return self.everywhere(self.typical() / 3)

    @derived
    def stability(self) -> Stability:
        if self._uniform() == np.inf:
            raise InputError(
                "There is no uniform equilibrium: even with the resource gone, the "
                "population grows."
            )
        state = self.everywhere([self._uniform()])
        return Stability(state, multipliers(self, state))

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        resident, factor = self.invasion()
        if resident == 0:
            return Verdict("Extinction: even well-fed adults do not replace themselves.", "empty")
        if resident == np.inf:
            return Verdict(
                "No pattern to test: beside an empty patch the population grows without bound.",
                "restless",
            )
        outcome = "neutral" if abs(factor - 1) < 1e-9 else "stable" if factor < 1 else "unstable"
        text = (
            f"Two-patch pattern {outcome}: invaders of the empty patch multiply by "
            f"{factor:.4g} a year."
        )
        return Verdict(text, "pattern" if outcome == "stable" else "calm")

    def equations(self) -> list[str]:
        case = self._rates().case
        eaten = rf"1 - {tex(self.consumption)}\, " + (
            r"\langle x \rangle_i" if case in (1, 3) else "y_i"
        )
        births = rf"{tex(self.birth)}\, x_i" + r" \langle R \rangle_i" * (case in (2, 3))
        deaths = (
            rf"{tex(self.starving_death)} - {tex(self.relief)}\, R_i"
            if case in (1, 4)
            else tex(self.starving_death - self.relief)
        )
        return [
            self.mix_equation(),
            rf"R_i = \max(0,\ {eaten})" if self._rates().least_resource == 0 else f"R_i = {eaten}",
            rf"y_i = \frac{{{births}}}{{{deaths}}}, \quad x_i \leftarrow "
            rf"{tex(self.juvenile_survival)}\, y_i + {tex(self.adult_survival)}\, x_i",
        ]

    def views(self) -> list[View]:
        reduction = [View("reduction", _reduction_chart, follows_run=True)] * (
            self.case == "adults_juveniles"
        )
        return [View("invasion", _invasion_chart, slow=True, sets=("foraging",)), *reduction]


def _invasion_chart(model: FastSeason, _: Observed) -> Chart:
    times = np.linspace(0, 1, 41)
    layers = [charts.line([0, 1], 1, colour="grey", dashed=True)]
    for number, (case, colour) in enumerate(zip(CASES, charts.SERIES_COLOURS, strict=False), 1):
        factors = [model.changed(case=case, foraging=p).invasion().factor for p in times]
        layers.append(
            charts.line(
                times, factors, f"case {number}", colour, size=3 if case == model.case else 1
            )
        )
    layers.append(charts.dots(model.foraging, model.invasion().factor, colour="red", size=10))
    return Chart(
        "Invasion test",
        "foraging time p",
        "yearly factor",
        layers,
        "Below 1 the empty patch stays empty.",
        (-0.01, 1.01),
    )


def _reduction_chart(model: FastSeason, run: Observed) -> Chart:
    limit, crowds = 1 / model.consumption, model.mix(run.state[0])[:200]
    span = np.linspace(0, max(2.5 * limit, crowds.max()), 101)

    def factor(crowd: Array) -> Array:
        deaths = model.starving_death - model.relief * (1 - crowd / limit)
        return model.juvenile_survival * model.birth / deaths + model.adult_survival

    felt = np.minimum(crowds, limit) if model.resource == "floored" else crowds
    layers = [
        charts.line(span, factor(np.minimum(span, limit)), "mechanism", "blue"),
        charts.line(span, factor(span), "quasi-local form", "orange", dashed=True),
        charts.rules([limit], "resource gone"),
        charts.dots(crowds, factor(felt), "patches", "red", size=7),
    ]
    note = "With θ = 0 this is quasi-local competition, but only while some resource is left."
    return Chart("The reduction", "crowding ⟨x⟩", "yearly factor", layers, note)
