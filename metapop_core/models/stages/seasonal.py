"""The seasonal model: adults forage widely, juveniles stay at home, and both share one resource."""

import functools
import math
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Real
from metapop_core.modelling.probing import multipliers
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed, Stability, StepRequest
from metapop_core.models.stages import two_patches
from metapop_core.models.stages.juveniles import background_death, hunger_deaths, hunger_offset
from metapop_core.models.stages.kernels import Season, Winter, run_season, run_years
from metapop_core.models.stages.ring import PATTERN_UP_TO, ForagingRing, two_tests
from metapop_core.numerics.jit import Array

REGIONS = ("uniform", "pattern", "neither", "both", "cycles")


def _share(
    default: float, label: str, doc: str, symbol: str, low: float = 0.01, high: float = 1.0
) -> Real:
    return Real(default, label, doc, symbol=symbol, bounds=(low, high), advanced=True)


@register
class StageStructured(ForagingRing, BatchedModel):
    """Utz, Kisdi & Doebeli (2007), sections 2 to 4. The state is that at the start of a season.

    Within it R = 1 / (1 + ⟨x⟩ + δy), eggs grow as γ x ⟨R⟩ - μE and juveniles die at the rate
    a / (b + R) + c. Then x ← ξy + θx and y ← σE. ⟨v⟩ weighs each neighbour by p/2.
    """

    key = "stage_structured"
    title = "Stage-structured"
    variables = ("adults", "juveniles")
    sweep_axes = ("foraging", "juvenile_sensitivity")
    presets = (
        Preset("Ten patches: 17 attractors", {}, "random", speed=100),
        Preset("Two patches, p below ½", {"patches": 2, "foraging": 0.4}, speed=100),
        Preset(
            "Juveniles that eat nothing",
            {"patches": 2, "juvenile_consumption": 0.0, "juvenile_sensitivity": 5.0},
            speed=100,
        ),
        Preset(
            "δ = a = 0: no pattern",
            {"juvenile_consumption": 0.0, "juvenile_sensitivity": 0.0},
            "random",
            speed=10,
        ),
        Preset(
            "One patch: hungry juveniles cycle",
            {"patches": 1, "juvenile_consumption": 1.0, "juvenile_sensitivity": 0.0},
            speed=10,
        ),
        Preset(
            "One patch: frail juveniles cycle",
            {"patches": 1, "juvenile_consumption": 0.0, "juvenile_sensitivity": 12.0},
            speed=10,
        ),
    )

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

    @property
    def fecundity(self) -> float:
        """γ, such that an adult with unlimited food has L offspring in its life (eq. 10)."""
        well_fed = math.exp(
            self.juvenile_sensitivity / (self.half_saturation + 1) + self.juvenile_death
        )
        laid = (
            -math.expm1(-self.egg_death)
            / self.egg_death
            * self.egg_survival
            * self.juvenile_survival
        )
        return self.lifetime_offspring * (1 - self.adult_survival) * well_fed / laid

    @property
    def recruits(self) -> float:
        return self.egg_survival * self.fecundity

    @derived
    def _season(self) -> Season:
        fastest = (
            self.juvenile_sensitivity / self.half_saturation + self.juvenile_death + self.egg_death
        )
        substeps = math.ceil(7 + 4 * fastest)
        return Season(
            self.juvenile_consumption,
            self.juvenile_sensitivity,
            self.half_saturation,
            self.juvenile_death,
            self.egg_death,
            substeps,
        )

    def season(self, crowd: Array, juveniles: Array, span: float = 1.0) -> Array:
        """Patch by patch: the share of juveniles alive after `span`, and the resource that has
        become eggs.
        """
        return run_season(
            np.ascontiguousarray(crowd), np.ascontiguousarray(juveniles), self._season(), span
        )

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        winter = Winter(self.foraging, self.recruits, self.juvenile_survival, self.adult_survival)
        run_years(states, self._season(), winter, request.steps, request.watched, request.record)

    def step_cost(self) -> float:
        return 2.2e-8 * self._season().substeps * (self.patches + 4)

    @derived
    def _uniform(self) -> Array:
        return two_patches.resident(self, np.zeros(1))[:, 0]

    def typical(self) -> Array:
        return 3 * self._uniform()

    def uniform_state(self) -> Array:
        return self.everywhere(self._uniform())

    def colour_scale(self, variable: int) -> Range:
        return (0.0, float(self.typical()[variable]))

    @derived
    def stability(self) -> Stability:
        mixing = 1 - self.foraging + self.foraging * self.space.mode_sums / 2
        return Stability(
            self.uniform_state(),
            np.linalg.eigvals(two_patches.mode_matrices(self, self._uniform(), mixing)),
        )

    @derived
    def pattern_stability(self) -> Stability:
        """Of the equilibrium with every other patch empty."""
        if not self.has_pattern:
            raise InputError(
                f"The alternating pattern needs an even number of patches, up to {PATTERN_UP_TO}."
            )
        state = self.alternating(two_patches.resident(self, np.array([self.foraging]))[:, 0])
        return Stability(state, multipliers(self, state), subject="the alternating pattern")

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        uniform = self.stability()
        verdict = two_tests(uniform, self.pattern_stability() if self.has_pattern else None)
        if np.abs(uniform.modes[0]).max() > 1:
            return Verdict(f"Even a lone patch cycles. {verdict.text}", "restless")
        return verdict

    def equations(self) -> list[str]:
        hunger = rf"\frac{{{tex(self.juvenile_sensitivity)}}}{{{tex(self.half_saturation)} + R_i}}"
        return [
            self.mix_equation(),
            r"R_i = "
            rf"\frac{{1}}{{1 + \langle x \rangle_i + {tex(self.juvenile_consumption)}\, y_i}}",
            rf"\frac{{dE_i}}{{dt}} = {tex(self.fecundity)}\, x_i \langle R \rangle_i - "
            rf"{tex(self.egg_death)}\, E_i, \quad "
            rf"\frac{{dy_i}}{{dt}} = -\left({hunger} + {tex(self.juvenile_death)}\right) y_i",
            rf"x_i \leftarrow {tex(self.juvenile_survival)}\, y_i(1) + "
            rf"{tex(self.adult_survival)}\, x_i, \quad "
            rf"y_i \leftarrow {tex(self.egg_survival)}\, E_i(1)",
        ]

    def views(self) -> list[View]:
        return [
            View("map", _map_chart, slow=True, sets=("foraging", "juvenile_sensitivity")),
            View("season", _season_chart, follows_run=True),
        ]


def regions_layer(model: StageStructured, top: float, cells: int) -> Layer:
    """Which of the uniform state and the pattern is stable, for two patches over (p, a)."""
    middles = (np.arange(cells) + 0.5) / cells
    radii = two_patches.stability_map(model, middles, top * middles)
    uniform, pattern = np.maximum(radii.differences, radii.lone) < 1, radii.pattern < 1
    regions = np.select([uniform & pattern, pattern, uniform, radii.lone >= 1], [3, 1, 0, 4], 2)
    return charts.image(
        regions,
        "",
        (-0.5, len(REGIONS) - 0.5),
        palette="classes",
        names=REGIONS,
        extent=(0, 1, 0, top),
    )


@functools.lru_cache(maxsize=64)
def _kept_regions(values: tuple[tuple[str, Any], ...], top: float) -> Layer:
    return regions_layer(StageStructured(**dict(values)), top, 64)


def _map_chart(model: StageStructured, _: Observed) -> Chart:
    on_the_map = ("foraging", "juvenile_sensitivity", "patches")
    others = tuple(each for each in model.values().items() if each[0] not in on_the_map)
    regions = _kept_regions(others, 9.0 if model.juvenile_sensitivity <= 9 else 20.0)
    layers = [
        regions,
        charts.dots(model.foraging, model.juvenile_sensitivity, colour="red", size=10),
    ]
    note = f"What is stable in two patches at δ = {model.juvenile_consumption:g}."
    return charts.heatmap("Stability", "foraging time p", "frailty a", layers, note=note)


def _season_chart(model: StageStructured, run: Observed) -> Chart:
    patch = run.probes[0] if run.probes else 0
    near = (patch + np.array([-1, 0, 1])) % model.patches
    adults, juveniles, times = run.state[0, patch], run.state[1, near], np.linspace(0, 1, 21)
    crowd = model.mix(run.state[0])[near]
    alive, food = np.swapaxes([model.season(crowd, juveniles, time) for time in times], 0, 1)
    young = alive[:, 1] * juveniles[1]
    curves = {
        "resource": 1 / (1 + crowd[1] + model.juvenile_consumption * young),
        "eggs": model.fecundity
        * adults
        * food
        @ [model.foraging / 2, 1 - model.foraging, model.foraging / 2],
        "juveniles": young,
    }
    layers = [
        charts.line(times, curve / (curve.max() or 1), f"{name} (peak {curve.max():.3g})", colour)
        for (name, curve), colour in zip(curves.items(), charts.SERIES_COLOURS[2::-1], strict=True)
    ]
    return Chart(
        f"One season in patch {patch}",
        "time in the season",
        "share of its peak",
        layers,
        "",
        (0, 1),
        (-0.03, 1.05),
    )
