"""What the explorer shows of the fast season: verdict, equations and charts."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.about import STAGES
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart
from metapop_core.display.verdicts import Prediction, stability_prediction
from metapop_core.modelling.values import Observed
from metapop_core.models.fast_season import about
from metapop_core.models.fast_season.model import CASES, FastSeason
from metapop_core.models.fast_season.presets import PRESETS
from metapop_core.models.stages.display import mix_equation
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.wording import tex


class FastSeasonDisplay(Display[FastSeason], of=FastSeason):
    """The invasion test, and the reduction to quasi-local competition."""

    topic = STAGES
    _account = about.ABOUT
    presets = PRESETS
    sweep_axes = ("foraging",)
    between_patches = ("foraging",)

    def prediction(self, run: Observed) -> Prediction | None:
        model = self.model
        resident, factor = model.invasion()
        if resident == 0:
            return Prediction("Even well-fed adults do not replace themselves", "dies", assumes="")
        if model.patches > DENSE_LIMIT:
            return None
        # Only on an even ring can every other patch be empty.
        invasion = ""
        if model.patches % 2 == 0 and resident < np.inf:
            invasion = f"; with every other patch empty, invaders multiply by {factor:.4g} a year"
        by_wave = model.case == "juveniles_adults"
        return stability_prediction(model, more=invasion, by_wave=by_wave)

    def equations(self) -> list[str]:
        model = self.model
        case = model.rates().case
        eaters = r"\langle x \rangle_i" if case in (1, 3) else "y_i"
        resource = rf"1 - {tex(model.consumption)}\, {eaters}"
        if model.rates().least_resource == 0:
            resource = rf"\max(0,\ {resource})"
        births = rf"{tex(model.birth)}\, x_i"
        if case in (2, 3):
            births += r" \langle R \rangle_i"
            deaths = tex(model.starving_death - model.relief)
        else:
            deaths = rf"{tex(model.starving_death)} - {tex(model.relief)}\, R_i"
        return [
            mix_equation(model),
            f"R_i = {resource}",
            rf"y_i = \frac{{{births}}}{{{deaths}}}, \quad x_i \leftarrow "
            rf"{tex(model.juvenile_survival)}\, y_i + {tex(model.adult_survival)}\, x_i",
        ]

    def views(self) -> list[View]:
        views = [View("invasion", _invasion_chart, slow=True, sets=("foraging",), needs_space=True)]
        if self.model.case == "adults_juveniles":
            views.append(View("reduction", _reduction_chart, follows_run=True))
        return views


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
    limit = 1 / model.consumption
    crowds = model.mix(run.state[0])[:200]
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
