"""What the explorer shows of stages in continuous time: verdict, equations and charts."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.about import STAGES
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart
from metapop_core.display.lattice import WAVES_NOTE
from metapop_core.display.verdicts import Prediction
from metapop_core.modelling.values import Observed
from metapop_core.models.continuous_stages import about
from metapop_core.models.continuous_stages.model import ContinuousStages
from metapop_core.models.continuous_stages.presets import PRESETS
from metapop_core.models.stages.display import mix_equation, two_tests
from metapop_core.wording import tex


class ContinuousStagesDisplay(Display[ContinuousStages], of=ContinuousStages):
    """Growth by wavenumber."""

    topic = STAGES
    _account = about.ABOUT
    presets = PRESETS
    sweep_axes = ("foraging", "juvenile_sensitivity")
    between_patches = ("foraging",)

    def prediction(self, run: Observed) -> Prediction:
        if not self.model.stability().equilibrium.any():
            return Prediction("Even well-fed adults do not replace themselves", "dies", assumes="")
        return two_tests(self.model)

    def equations(self) -> list[str]:
        model = self.model
        hunger = (
            rf"\frac{{{tex(model.juvenile_sensitivity)}}}{{{tex(model.half_saturation)} + R_i}}"
        )
        return [
            mix_equation(model),
            r"R_i = "
            rf"\frac{{1}}{{1 + \langle x \rangle_i + {tex(model.juvenile_consumption)}\, y_i}}, "
            r"\quad "
            rf"\frac{{dx_i}}{{dt}} = {tex(model.maturation)}\, y_i - "
            rf"{tex(model.adult_death)}\, x_i",
            rf"\frac{{dy_i}}{{dt}} = {tex(model.fecundity)}\, x_i \langle R \rangle_i - "
            rf"\left({tex(model.maturation + model.juvenile_death)} + {hunger}\right) y_i",
        ]

    def views(self) -> list[View]:
        return [View("growth", _growth_chart, needs_space=True)]


def _growth_chart(model: ContinuousStages, _: Observed) -> Chart:
    waves = np.linspace(0, np.pi, 65)
    own = model.space.wavenumbers()[0][: model.patches // 2 + 1][:50]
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
        WAVES_NOTE,
        (-0.05, 3.2),
    )
