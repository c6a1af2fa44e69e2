"""No seasons, and juveniles that mature at a constant rate."""

import numpy as np

from metapop_core.modelling.compiled import RuleModel
from metapop_core.modelling.registry import register
from metapop_core.models.continuous_stages import theory
from metapop_core.models.stages.foraging import (
    ForagingRing,
    background_death,
    hunger_deaths,
    hunger_offset,
)
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Real
from metapop_core.theory.stability import Stability


@register
class ContinuousStages(ForagingRing, RuleModel):
    """Adults and juveniles on a ring, in continuous time (Utz, Kisdi & Doebeli 2007, appendix).

    With R = 1 / (1 + ⟨x⟩ + δy), where ⟨v⟩ weighs each neighbour by p/2:

        dx/dt = m y - μ x,    dy/dt = γ x ⟨R⟩ - (m + a / (b + R) + c) y

    A state is x and y, shaped (2, patches).

    Examples
    --------
    >>> from metapop_core import ContinuousStages, stability
    >>> [stability(ContinuousStages(patches=2, foraging=p)).stable for p in (0.1, 0.6)]
    [True, False]
    """

    key = "continuous_stages"
    title = "Stages, continuous time"
    variables = ("adults", "juveniles")
    sampling = 0.5

    juvenile_consumption = Real(
        1.0,
        "Juvenile appetite",
        "What a juvenile eats, relative to an adult.",
        symbol="δ",
        bounds=(0, 10),
        slider=(0, 2),
    )
    juvenile_sensitivity = hunger_deaths(0.0)
    fecundity = Real(
        10.0,
        "Fecundity",
        "Juveniles born per unit of food.",
        symbol="γ",
        bounds=(0, 1000),
        slider=(1, 40),
        step=0.1,
    )
    maturation = Real(
        1.0,
        "Maturation",
        "The rate at which juveniles grow up.",
        symbol="m",
        bounds=(0.01, 10),
        slider=(0.1, 3),
        advanced=True,
    )
    adult_death = Real(
        1.0,
        "Adult death",
        "The rate at which adults die.",
        symbol="μ",
        bounds=(0.01, 10),
        slider=(0.1, 3),
        advanced=True,
    )
    half_saturation = hunger_offset()
    juvenile_death = background_death()

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        p, appetite, frailty, fecundity, maturation, adult_death, offset, death = constants
        size = x.shape[1]
        # The first row of `out` holds the resources until the adults' rates replace them.
        for i in range(size):
            crowd = (1 - p) * x[0, i] + p / 2 * (x[0, i - 1] + x[0, i + 1 - size])
            out[0, i] = 1 / (1 + crowd + appetite * x[1, i])
        for i in range(size):
            food = (1 - p) * out[0, i] + p / 2 * (out[0, i - 1] + out[0, i + 1 - size])
            out[1, i] = (
                fecundity * x[0, i] * food
                - (maturation + frailty / (offset + out[0, i]) + death) * x[1, i]
            )
        for i in range(size):
            out[0, i] = maturation * x[1, i] - adult_death * x[0, i]

    def _rates(self) -> theory.StageRates:
        return theory.StageRates(*(getattr(self, name) for name in theory.StageRates._fields))

    def constants(self) -> list[float]:
        return list(self._rates())

    def fastest_rate(self) -> float:
        return (
            self.maturation
            + self.adult_death
            + self.juvenile_death
            + self.juvenile_sensitivity / self.half_saturation
        )

    def _resident(self, occupied: list[int]) -> Array:
        """Adults and juveniles at equilibrium in the first patch of a small ring; zeros if they
        die out.
        """
        from scipy.optimize import brentq

        per_adult = np.array([1, self.adult_death / self.maturation])

        def growth(adults: float) -> float:
            return self.apply_rule(np.outer(adults * per_adult, occupied))[1, 0] / adults

        if growth(1e-12) <= 0:
            return 0 * per_adult
        return brentq(growth, 1e-12, 1e9, xtol=1e-14) * per_adult

    @derived
    def _uniform(self) -> Array:
        return self._resident([1])

    def typical(self) -> Array:
        return 2.5 * self._uniform() if self._uniform().any() else np.ones(2)

    def uniform_state(self) -> Array:
        return self.everywhere(self.typical() / 2.5)

    def mode_rates(self, angles: Array) -> np.ndarray:
        """The uniform state's eigenvalues for the wavenumbers `angles`, shaped (waves, 2)."""
        return theory.mode_rates(self._rates(), self._uniform(), angles)

    @derived
    def stability(self) -> Stability:
        return Stability(
            self.everywhere(self._uniform()),
            self.mode_rates(self.space.wavenumbers()[0]),
            continuous=True,
        )

    @derived
    def pattern_stability(self) -> Stability:
        """Of the equilibrium with every other patch empty."""
        self._check_pattern()
        state = self.alternating(self._resident([1, 0]))
        return self.stability_of(state, "the alternating pattern")
