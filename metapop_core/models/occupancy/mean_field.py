"""The four classical equations for the occupied share of a well-mixed landscape."""

from typing import Any, ClassVar

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import RuleModel
from metapop_core.modelling.parameters import Choice, Real
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed, Stability
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array
from metapop_core.space.lattice import Lattice

FORMS = {
    "levins": "Levins",
    "hanski": "Hanski's rescue",
    "rain": "Propagule rain",
    "rain_rescue": "Rain and rescue",
}


@register
class MeanField(RuleModel):
    """Eqs 1 to 4 of Keymer, Marquet & Johnson (1998): dp/dt = colonisation - extinction."""

    key = "mean_field"
    title = "Mean-field occupancy"
    paper = "Keymer, Marquet & Johnson 1998"
    variables = ("occupancy",)
    starts: ClassVar = {"rare": "5% occupied", "random": "Random"}
    shape = (1,)
    sweep_axes, sweep_measure = ("colonisation", "extinction"), "mean"
    presets = tuple(Preset(title, {"form": form}) for form, title in FORMS.items())

    form = Choice(FORMS, "Equation", "Where colonists come from; whether they rescue.")
    colonisation = Real(
        0.6,
        "Colonisation",
        "The rate at which empty patches fill.",
        symbol="m",
        bounds=(0, 100),
        slider=(0, 1),
    )
    extinction = Real(
        0.4,
        "Extinction",
        "The rate at which patches empty.",
        symbol="e",
        bounds=(0, 100),
        slider=(0, 1),
    )

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        colonisation, extinction, rain, rescue = (
            constants[0],
            constants[1],
            constants[2],
            constants[3],
        )
        for patch in range(x.shape[1]):
            p = x[0, patch]
            out[0, patch] = colonisation * (1.0 if rain else p) * (1 - p) - extinction * p * (
                1 - rescue * p
            )

    def constants(self) -> list[float]:
        return [
            self.colonisation,
            self.extinction,
            "rain" in self.form,
            self.form in ("hanski", "rain_rescue"),
        ]

    def fastest_rate(self) -> float:
        return 1 + self.colonisation + self.extinction

    @property
    def space(self) -> Lattice:
        return Lattice(self.shape)

    def typical(self) -> Array:
        return np.ones(1)

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.0)

    def start(self, name: str, draws: Draws) -> Array:
        return self.everywhere([0.05]) if name == "rare" else super().start(name, draws)

    def as_state(self, values: Any) -> Array:
        state = super().as_state(values)
        if state.max() > 1 + 1e-9:
            raise InputError(f"Occupancy is a share, from 0 to 1, not {state.max():g}.")
        return state

    def equilibrium(self) -> float:
        m, e = self.colonisation, self.extinction
        if m == 0:
            return 0.0
        rescued = 1.0 if m >= e else m / e
        return {
            "levins": max(1 - e / m, 0),
            "hanski": float(m > e),
            "rain": m / (m + e),
            "rain_rescue": rescued,
        }[self.form]

    def stability(self) -> Stability:
        return self.stability_of(self.everywhere([self.equilibrium()]), "the equilibrium")

    def verdict(self, run: Observed) -> Verdict:
        share = self.equilibrium()
        if not self.apply_rule(np.array([[0.3, 0.6]])).round(12).any():
            return Verdict("Neutral: colonisation and extinction cancel at every occupancy.")
        if share == 0:
            return Verdict("Extinction: patches empty faster than they are colonised.", "empty")
        return Verdict(
            "Every patch ends up occupied." if share == 1 else f"Occupancy settles at {share:.3g}."
        )

    def equations(self) -> list[str]:
        _, _, rain, rescue = self.constants()
        gain = rf"{tex(self.colonisation)}\, {'' if rain else 'p'}(1 - p)"
        return [
            rf"\frac{{dp}}{{dt}} = {gain} - {tex(self.extinction)}\, p{'(1 - p)' if rescue else ''}"
        ]

    def views(self) -> list[View]:
        return [
            View("rate", _rate_chart, follows_run=True),
            View("forms", _forms_chart, slow=True, sets=("colonisation",)),
        ]


def _rate_chart(model: MeanField, run: Observed) -> Chart:
    shares = np.linspace(0, 1, 51)
    layers = [
        charts.line([0, 1], 0, colour="grey", dashed=True),
        charts.line(shares, model.apply_rule(shares[None])[0], colour="orange"),
        charts.here(run.state.item(), model.apply_rule(run.state).item()),
    ]
    return Chart("Rate of change", "occupancy p", "dp/dt", layers, x_range=(-0.02, 1.02))


def _forms_chart(model: MeanField, _: Observed) -> Chart:
    rates = np.linspace(0, max(1, model.colonisation), 101)
    layers = [
        charts.line(
            rates,
            [model.changed(form=form, colonisation=m).equilibrium() for m in rates],
            title,
            colour,
        )
        for (form, title), colour in zip(FORMS.items(), charts.SERIES_COLOURS, strict=False)
    ]
    return Chart(
        "All four",
        "colonisation m",
        "equilibrium occupancy",
        [*layers, charts.here(model.colonisation, model.equilibrium())],
    )
