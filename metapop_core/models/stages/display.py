"""What the explorer shows of the seasonal model: verdict, equations and charts."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.about import STAGES
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Layer, Range
from metapop_core.display.verdicts import Prediction, stability_in_words, stability_prediction
from metapop_core.errors import InputError
from metapop_core.modelling.values import Observed
from metapop_core.models.stages import about, theory
from metapop_core.models.stages.foraging import ForagingRing
from metapop_core.models.stages.model import StageStructured
from metapop_core.models.stages.presets import PRESETS
from metapop_core.wording import tex

REGIONS = ("uniform", "pattern", "neither", "both", "cycles")


class StageStructuredDisplay(Display[StageStructured], of=StageStructured):
    """The map of what is stable, and the course of one season."""

    topic = STAGES
    _account = about.ABOUT
    presets = PRESETS
    sweep_axes = ("foraging", "juvenile_sensitivity")
    between_patches = ("foraging", "dispersal")

    def colour_scale(self, variable: int) -> Range:
        model = self.model
        return (0.0, float(model.typical()[variable]))

    def prediction(self, run: Observed) -> Prediction:
        cycles_alone = np.abs(self.model.stability().modes[0]).max() > 1
        return two_tests(self.model, ", even in a lone patch" if cycles_alone else "")

    def equations(self) -> list[str]:
        model = self.model
        hunger = (
            rf"\frac{{{tex(model.juvenile_sensitivity)}}}{{{tex(model.half_saturation)} + R_i}}"
        )
        lines = [
            mix_equation(model),
            r"R_i = "
            rf"\frac{{1}}{{1 + \langle x \rangle_i + {tex(model.juvenile_consumption)}\, y_i}}",
            rf"\frac{{dE_i}}{{dt}} = {tex(model.fecundity)}\, x_i \langle R \rangle_i - "
            rf"{tex(model.egg_death)}\, E_i, \quad "
            rf"\frac{{dy_i}}{{dt}} = -\left({hunger} + {tex(model.juvenile_death)}\right) y_i",
            rf"x_i \leftarrow {tex(model.juvenile_survival)}\, y_i(1) + "
            rf"{tex(model.adult_survival)}\, x_i, \quad "
            rf"y_i \leftarrow {tex(model.egg_survival)}\, E_i(1)",
        ]
        if model.dispersal:
            lines.append(
                rf"v_i \leftarrow {tex(1 - model.dispersal)}\, v_i + {tex(model.dispersal / 2)}\,"
                r"(v_{i-1} + v_{i+1}) \text{ for } v = x, y"
            )
        return lines

    def views(self) -> list[View]:
        return [
            View(
                "map",
                _map_chart,
                slow=True,
                sets=("foraging", "juvenile_sensitivity"),
                needs_space=True,
            ),
            View("season", _season_chart, follows_run=True),
        ]


def mix_equation(model: ForagingRing) -> str:
    """The definition of ⟨v⟩, in TeX."""
    return (
        rf"\langle v \rangle_i = {tex(1 - model.foraging)}\, v_i + "
        rf"{tex(model.foraging / 2)}\,(v_{{i-1}} + v_{{i+1}})"
    )


def two_tests(model: Any, remark: str = "") -> Prediction:
    """Of the uniform state and of the pattern, since both can be stable, and so can neither."""
    if model.has_pattern:
        try:
            pattern = f"is {stability_in_words(model.pattern_stability())}"
        except InputError:
            pattern = "does not exist"
        remark += f"; the alternating pattern {pattern}"
    return stability_prediction(model, more=remark, by_wave=True)


def regions_layer(model: StageStructured, top: float, cells: int) -> Layer:
    """Which of the uniform state and the pattern is stable, for two patches over (p, a)."""
    return _regions(replace(model.life_cycle(), juvenile_sensitivity=0.0), top, cells)


@functools.lru_cache(maxsize=64)
def _regions(life: theory.LifeCycle, top: float, cells: int) -> Layer:
    middles = (np.arange(cells) + 0.5) / cells
    radii = theory.stability_map(life, middles, top * middles)
    uniform = np.maximum(radii.differences, radii.lone) < 1
    pattern = radii.pattern < 1
    regions = np.select([uniform & pattern, pattern, uniform, radii.lone >= 1], [3, 1, 0, 4], 2)
    scale = (-0.5, len(REGIONS) - 0.5)
    return charts.image(regions, "", scale, palette="classes", names=REGIONS, extent=(0, 1, 0, top))


def _map_chart(model: StageStructured, _: Observed) -> Chart:
    top = 9.0 if model.juvenile_sensitivity <= 9 else 20.0
    layers = [
        regions_layer(model, top, cells=64),
        charts.dots(model.foraging, model.juvenile_sensitivity, colour="red", size=10),
    ]
    note = f"What is stable in two patches at δ = {model.juvenile_consumption:g} and d = 0."
    return charts.heatmap("Stability", "foraging time p", "frailty a", layers, note=note)


def _season_chart(model: StageStructured, run: Observed) -> Chart:
    patch = run.probes[0] if run.probes else 0
    near = (patch + np.array([-1, 0, 1])) % model.patches
    juveniles = run.state[1, near]
    crowd = model.mix(run.state[0])[near]
    times = np.linspace(0, 1, 21)
    alive, food = np.swapaxes([model.season(crowd, juveniles, time) for time in times], 0, 1)
    young = alive[:, 1] * juveniles[1]
    time_spent = [model.foraging / 2, 1 - model.foraging, model.foraging / 2]
    curves = {
        "resource": 1 / (1 + crowd[1] + model.juvenile_consumption * young),
        "eggs": model.fecundity * run.state[0, patch] * food @ time_spent,
        "juveniles": young,
    }
    layers = [
        charts.line(times, curve / (curve.max() or 1), f"{name} (peak {curve.max():.3g})", colour)
        for (name, curve), colour in zip(curves.items(), charts.SERIES_COLOURS[2::-1], strict=True)
    ]
    return Chart(
        f"One season in patch {patch}" if model.patches > 1 else "One season",
        "time in the season",
        "share of its peak",
        layers,
        x_range=(0, 1),
        y_range=(-0.03, 1.05),
    )
