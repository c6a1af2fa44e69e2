"""The alternative model, in which juveniles reach equilibrium within each season."""

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import StepRequest
from metapop_core.models.fast_season import theory
from metapop_core.models.fast_season.kernels import SeasonRates, run_years
from metapop_core.models.quasi_local.model import QuasiLocal
from metapop_core.models.stages.foraging import ForagingRing
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Real
from metapop_core.theory.jacobians import MEASURED, multipliers
from metapop_core.theory.stability import Stability

# Who eats the resource, and who depends on it. These are the paper's cases 1 to 4.
CASES = {
    "adults_juveniles": "1: adults, juveniles",
    "juveniles_adults": "2: juveniles, adults",
    "adults_only": "3: adults, adults",
    "juveniles_only": "4: juveniles only",
}


@register
class FastSeason(ForagingRing, BatchedModel):
    """Adults on a ring, whose juveniles settle at once (Utz, Kisdi & Doebeli 2007, sections 5, 6).

    The paper leaves its functions open. Here the resource, scaled to 1, regrows as 1 - R; births
    are k or k⟨R⟩; juveniles die at the rate a - bR or, where they do not depend on the resource,
    a - b. A state is shaped (1, patches).

    Examples
    --------
    >>> from metapop_core import FastSeason
    >>> bool(FastSeason(foraging=0.7).invasion().factor < 1)
    True
    """

    key = "fast_season"
    title = "Stages, fast season"
    variables = ("adults",)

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
        "The food that is left. Eqs 35 and 36 let it go below zero.",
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
        return theory.largest_density(self.rates())

    @derived
    def rates(self) -> SeasonRates:
        """The parameters as the kernel and the theory take them."""
        case = list(CASES).index(self.case) + 1
        return SeasonRates(
            case=case,
            foraging=self.foraging,
            birth=self.birth,
            consumption=self.consumption,
            starving=self.starving_death,
            relief=self.relief,
            least_resource=-np.inf if case == 1 and self.resource == "printed" else 0.0,
            juvenile_survival=self.juvenile_survival,
            adult_survival=self.adult_survival,
        )

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        run_years(
            states, self.rates(), request.steps, request.watched, request.record, budget.stop_flag()
        )

    def step_cost(self) -> float:
        return (self.patches + 2) * (2e-6 if self.case == "juveniles_adults" else 2e-8)

    @derived
    def _uniform(self) -> float:
        return theory.resident(self.rates(), neighbours=[])

    def invasion(self) -> theory.Invasion:
        """The paper's test of the two-patch pattern; a NaN factor if the resident never rests."""
        return theory.invasion(self.rates())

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
        """Of the uniform state. A multiplier is infinite where the year's outcome jumps."""
        if self._uniform() == np.inf:
            raise InputError(
                "There is no uniform equilibrium: even with the resource gone, the "
                "population grows."
            )
        state = self.everywhere([self._uniform()])
        if self.case == "juveniles_adults" and state.any():
            mixing = 1 - self.foraging + self.foraging * self.space.mode_sums / 2
            return Stability(
                state, theory.case_2_multipliers(self.rates(), self._uniform(), mixing)
            )
        return Stability(state, multipliers(self, state), tolerance=MEASURED)
