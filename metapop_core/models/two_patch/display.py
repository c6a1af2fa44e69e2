"""What the explorer shows of two patches: verdict, equations and charts."""

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display import charts
from metapop_core.display.about import COMPETITION
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.verdicts import Prediction
from metapop_core.modelling.values import Observed
from metapop_core.models.long_range.display import cobweb_chart, growth_equations, unrest_alone
from metapop_core.models.two_patch import about
from metapop_core.models.two_patch.model import TwoPatch
from metapop_core.models.two_patch.presets import PRESETS
from metapop_core.wording import tex


class TwoPatchDisplay(Display[TwoPatch], of=TwoPatch):
    """A lone patch's map, and one patch against the other."""

    topic = COMPETITION
    _account = about.ABOUT
    presets = PRESETS
    sweep_axes = ("migration", "slope")
    sweep_measure = "lyapunov"

    def colour_scale(self, variable: int) -> Range:
        model = self.model
        return (0.0, 1.5 * float(model.capacities().max()))

    def summarise(self, reading: Behaviour, prediction: Prediction | None) -> str:
        if reading.kind == "patterned" and reading.settled:
            return f"The two patches rest, one fuller than the other{unrest_alone(self.model)}."
        return super().summarise(reading, prediction)

    def describe(self, reading: Behaviour) -> str:
        text = super().describe(reading)
        if reading.kind == "patterned" and reading.settled:
            return f"{text.removesuffix('.')}{unrest_alone(self.model)}."
        return text

    def equations(self) -> list[str]:
        model = self.model
        stay = tex(1 - model.migration)
        move = tex(model.migration)
        exchange = (
            rf"N_1 \leftarrow {stay}\, G_1 + {move}\, G_2, \quad N_2 \leftarrow "
            rf"{stay}\, G_2 + {move}\, G_1"
        )
        return [*growth_equations(model), exchange]

    def views(self) -> list[View]:
        return [
            View("cobweb", cobweb_chart, follows_run=True),
            View("plane", _plane_chart, follows_run=True),
        ]


def _plane_chart(model: TwoPatch, run: Observed) -> Chart:
    recent = run.values[-min(run.steady_for + 1, 1000) :, 0]
    span = (0, model.colour_scale(0)[1])
    return Chart(
        "One patch against the other",
        "patch 0",
        "patch 1",
        [charts.dots(*recent.T)],
        x_range=span,
        y_range=span,
    )
