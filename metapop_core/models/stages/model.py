"""The seasonal model: adults forage widely, juveniles stay at home, and both share one resource."""

from dataclasses import fields

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import StepRequest
from metapop_core.models.stages import theory
from metapop_core.models.stages.foraging import (
    ForagingRing,
    background_death,
    hunger_deaths,
    hunger_offset,
)
from metapop_core.models.stages.kernels import Winter, run_years
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import Equations, follow
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Real
from metapop_core.theory.jacobians import MEASURED, advance_flat, jacobians, multipliers, units
from metapop_core.theory.stability import Stability


def _share(
    default: float, label: str, doc: str, symbol: str, low: float = 0.01, high: float = 1.0
) -> Real:
    return Real(default, label, doc, symbol=symbol, bounds=(low, high), advanced=True)


@register
class StageStructured(ForagingRing, BatchedModel):
    """Adults and juveniles on a ring, with seasons (Utz, Kisdi & Doebeli 2007, sections 2 to 4).

    Within a season R = 1 / (1 + ⟨x⟩ + δy), eggs grow as γ x ⟨R⟩ - μE and juveniles die at the rate
    a / (b + R) + c. Then x ← ξy + θx and y ← σE. ⟨v⟩ weighs each neighbour by p/2. Last, the share
    d of each stage moves next door. A state is x and y as a season starts, shaped (2, patches).

    Examples
    --------
    >>> from metapop_core import StageStructured, stability
    >>> [stability(StageStructured(patches=2, foraging=p)).stable for p in (0.1, 0.8)]
    [True, False]
    """

    key = "stage_structured"
    title = "Stage-structured"
    variables = ("adults", "juveniles")

    juvenile_consumption = Real(
        0.1,
        "Juvenile appetite",
        "What a juvenile eats, relative to an adult.",
        symbol="δ",
        bounds=(0, 10),
        slider=(0, 1),
        step=0.001,
    )
    juvenile_sensitivity = hunger_deaths(1.0)
    dispersal = Real(
        0.0,
        "Dispersal",
        "Share of both stages that move each winter.",
        symbol="d",
        bounds=(0, 1),
        slider=(0, 0.1),
        step=0.0005,
    )
    lifetime_offspring = Real(
        5.5,
        "Lifetime offspring",
        "Of an adult with unlimited food; sets γ.",
        symbol="L",
        bounds=(1.01, 100),
        slider=(1.5, 12),
        step=0.1,
        advanced=True,
    )
    half_saturation = hunger_offset()
    juvenile_death = background_death()
    egg_death = Real(
        0.2,
        "Egg death",
        "The rate within the season.",
        symbol="μ",
        bounds=(1e-3, 5),
        slider=(0.01, 2),
        advanced=True,
    )
    egg_survival = _share(0.2, "Egg survival", "Share that outlasts the winter.", "σ")
    juvenile_survival = _share(0.2, "Juvenile survival", "Share that outlasts the winter.", "ξ")
    adult_survival = _share(0.2, "Adult survival", "Share that outlasts the winter.", "θ", 0, 0.99)

    @property
    def step_name(self) -> str:
        return "year"

    @derived
    def life_cycle(self) -> theory.LifeCycle:
        """The parameters as the theory takes them."""
        names = (each.name for each in fields(theory.LifeCycle))
        return theory.LifeCycle(**{name: getattr(self, name) for name in names})

    @property
    def fecundity(self) -> float:
        """γ, such that an adult with unlimited food has L offspring in its life (eq. 10)."""
        return self.life_cycle().fecundity

    @property
    def recruits(self) -> float:
        """σγ."""
        return self.life_cycle().recruits

    def season(self, crowd: Array, juveniles: Array, span: float = 1.0) -> Array:
        """The share of `juveniles` alive after `span`, and the food made into eggs.

        `crowd` is ⟨x⟩, patch by patch. The result is shaped (2, patches).
        """
        return self.life_cycle().season(crowd, juveniles, span)

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        winter = Winter(
            self.foraging,
            self.recruits,
            self.juvenile_survival,
            self.adult_survival,
            self.dispersal,
        )
        run_years(
            states,
            self.life_cycle().rates,
            winter,
            request.steps,
            request.watched,
            request.record,
            budget.stop_flag(),
        )

    def step_cost(self) -> float:
        return 2.2e-8 * self.life_cycle().rates.substeps * (self.patches + 4)

    @derived
    def _uniform(self) -> Array:
        return theory.resident(self.life_cycle(), np.zeros(1))[:, 0]

    def typical(self) -> Array:
        return 3 * self._uniform()

    def uniform_state(self) -> Array:
        return self.everywhere(self._uniform())

    @derived
    def stability(self) -> Stability:
        """Of the uniform state, with two multipliers for each wave."""
        mixing = 1 - self.foraging + self.foraging * self.space.mode_sums / 2
        matrices = theory.mode_matrices(self.life_cycle(), self._uniform(), mixing)
        kept = 1 - self.dispersal + self.dispersal * self.space.mode_sums / 2
        modes = np.linalg.eigvals(matrices) * kept[:, None]
        return Stability(self.uniform_state(), modes, tolerance=MEASURED)

    @derived
    def pattern_stability(self) -> Stability:
        """Of the equilibrium with every other patch empty, or with dispersal nearly so."""
        self._check_pattern()
        occupied = theory.resident(self.life_cycle(), np.array([self.foraging]))[:, 0]
        state = self._dispersed_pattern(occupied) if self.dispersal else self.alternating(occupied)
        modes = multipliers(self, state)
        return Stability(state, modes, subject="the alternating pattern", tolerance=MEASURED)

    def _dispersed_pattern(self, occupied: Array) -> Array:
        """Follows the pattern of two patches from no dispersal up to the model's."""
        unit = np.repeat(occupied, 2)

        def equations_at(dispersal: float) -> Equations:
            pair = self.changed(patches=2, dispersal=dispersal)
            rescale = units(pair) / unit

            def change_and_jacobian(scaled: Array) -> tuple[Array, Array]:
                state = (scaled * unit)[:, None]
                jacobian = jacobians(pair, state)[0] * rescale[:, None] / rescale
                return advance_flat(pair, state, 1)[:, 0] / unit - scaled, jacobian - np.eye(4)

            return change_and_jacobian

        branch = list(follow(equations_at, np.array([1.0, 0, 1, 0]), 0, self.dispersal, 0.002))
        if branch and branch[-1][0] == self.dispersal:
            pair = (branch[-1][1] * unit).reshape(2, 2)
            if pair[0, 0] > 1.001 * pair[0, 1]:
                return np.tile(pair, self.patches // 2)
        raise InputError("With this much dispersal the alternating pattern no longer exists.")
