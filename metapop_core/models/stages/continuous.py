"""The model of the appendix: no seasons, and juveniles that mature at a constant rate."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import RuleModel
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Real
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed, Stability
from metapop_core.models.stages.juveniles import background_death, hunger_deaths, hunger_offset
from metapop_core.models.stages.ring import PATTERN_UP_TO, ForagingRing, two_tests
from metapop_core.numerics.jit import Array

_TWO = {"patches": 2, "foraging": 0.6}


@register
class ContinuousStages(ForagingRing, RuleModel):
    """Utz, Kisdi & Doebeli (2007), appendix, with R = 1 / (1 + ⟨x⟩ + δy):

    dx/dt = m y - μ x,    dy/dt = γ x ⟨R⟩ - (m + a / (b + R) + c) y
    """

    key = "continuous_stages"
    title = "Stages, continuous time"
    variables = ("adults", "juveniles")
    sweep_axes = ("foraging", "juvenile_sensitivity")
    sampling = 0.5
    presets = (
        Preset("Hungry juveniles", _TWO, speed=100),
        Preset(
            "Frail juveniles",
            {**_TWO, "juvenile_consumption": 0.0, "juvenile_sensitivity": 10.0, "fecundity": 20.0},
            speed=1000,
        ),
        Preset("A ring of ten", {}, "random", speed=100),
    )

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

    def constants(self) -> list[float]:
        return [
            self.foraging,
            self.juvenile_consumption,
            self.juvenile_sensitivity,
            self.fecundity,
            self.maturation,
            self.adult_death,
            self.half_saturation,
            self.juvenile_death,
        ]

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
        """The uniform state's eigenvalues for waves of these wavenumbers, shaped (waves, 2)."""
        (adults, young), mixing = (
            self._uniform(),
            1 - self.foraging + self.foraging * np.cos(angles),
        )
        resource = 1 / (1 + adults + self.juvenile_consumption * young)
        hunger = self.juvenile_sensitivity / (self.half_saturation + resource)
        # How the juveniles' rate falls as a wave raises the demand on the resource.
        strain = resource**2 * (
            self.fecundity * adults * mixing + young * hunger / (self.half_saturation + resource)
        )
        matrices = np.empty((len(angles), 2, 2))
        matrices[:, 0] = [-self.adult_death, self.maturation]
        matrices[:, 1, 0] = self.fecundity * resource - strain * mixing
        matrices[:, 1, 1] = (
            -(self.maturation + hunger + self.juvenile_death) - strain * self.juvenile_consumption
        )
        return np.linalg.eigvals(matrices)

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
        if not self.has_pattern:
            raise InputError(
                f"The alternating pattern needs an even number of patches, up to {PATTERN_UP_TO}."
            )
        return self.stability_of(
            self.alternating(self._resident([1, 0])), "the alternating pattern"
        )

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        if not self._uniform().any():
            return Verdict("Extinction: even well-fed adults do not replace themselves.", "empty")
        return two_tests(self.stability(), self.pattern_stability() if self.has_pattern else None)

    def equations(self) -> list[str]:
        hunger = rf"\frac{{{tex(self.juvenile_sensitivity)}}}{{{tex(self.half_saturation)} + R_i}}"
        return [
            self.mix_equation(),
            r"R_i = "
            rf"\frac{{1}}{{1 + \langle x \rangle_i + {tex(self.juvenile_consumption)}\, y_i}}, "
            r"\quad "
            rf"\frac{{dx_i}}{{dt}} = {tex(self.maturation)}\, y_i - {tex(self.adult_death)}\, x_i",
            rf"\frac{{dy_i}}{{dt}} = {tex(self.fecundity)}\, x_i \langle R \rangle_i - "
            rf"\left({tex(self.maturation + self.juvenile_death)} + {hunger}\right) y_i",
        ]

    def views(self) -> list[View]:
        return [View("growth", _growth_chart)]


def _growth_chart(model: ContinuousStages, _: Observed) -> Chart:
    waves, own = (
        np.linspace(0, np.pi, 65),
        model.space.wavenumbers()[0][: model.patches // 2 + 1][:50],
    )
    layers = [
        charts.line([0, np.pi], 0, colour="grey", dashed=True),
        charts.line(waves, model.mode_rates(waves).real.max(axis=1), "any wave", "orange"),
        charts.dots(own, model.mode_rates(own).real.max(axis=1), "this ring", "orange", size=7),
    ]
    return Chart(
        "Growth of each wave",
        "wavenumber q",
        "growth rate",
        layers,
        "Ripples above the dashed line grow.",
        (-0.05, 3.2),
    )
