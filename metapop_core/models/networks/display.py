"""What the explorer shows of the predator-prey systems, beyond what any network model gets."""

from metapop_core.display import charts
from metapop_core.display.about import PREDATION
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.modelling.values import Observed
from metapop_core.models.networks import about, presets
from metapop_core.models.networks.model import DisperserPool, LotkaVolterra, PredatorPreyMap
from metapop_core.wording import tex


class DisperserPoolDisplay(Display[DisperserPool], of=DisperserPool):
    """The pool's equations and presets."""

    topic = PREDATION
    _account = about.DISPERSER_POOL
    presets = presets.DISPERSER_POOL
    sweep_axes = ("handling_time", "migration")
    between_patches = ("layout", "migration")

    def equations(self) -> list[str]:
        model = self.model
        time, growth, _, emigration, immigration, _ = map(tex, model.constants())
        return [
            rf"G_j = \frac{{H_j P_j}}{{1 + {time}\, H_j}}, \quad \frac{{dH_j}}{{dt}} = "
            rf"{growth}\, H_j - G_j",
            rf"\frac{{dP_j}}{{dt}} = G_j - {tex(model.predator_death + model.emigration)}\, "
            rf"P_j + {immigration}\, Q_j",
            rf"\frac{{dQ_j}}{{dt}} = {emigration}\, P_j - "
            rf"{tex(model.immigration + model.pool_death)}\, Q_j + {tex(model.migration)}\, "
            r"\Delta Q_j",
            model.migration_equation(),
        ]


class LotkaVolterraDisplay(Display[LotkaVolterra], of=LotkaVolterra):
    """Adds the Lyapunov function."""

    topic = PREDATION
    _account = about.LOTKA_VOLTERRA
    presets = presets.LOTKA_VOLTERRA
    sweep_axes = ("predator_migration",)
    between_patches = ("layout", "predator_migration", "prey_migration")
    sweep_measure = "mean"

    def colour_scale(self, variable: int) -> Range:
        model = self.model
        return (0.0, 4 * model.equilibrium()[variable])

    def equations(self) -> list[str]:
        model = self.model
        areas = model.space.areas
        weight = "" if areas is None or (areas == 1).all() else r"\text{size}_j\, "
        return [
            rf"\frac{{dH_j}}{{dt}} = H_j\,({tex(model.prey_growth)} - P_j) + "
            rf"{tex(model.prey_migration)}\, \Delta H_j",
            rf"\frac{{dP_j}}{{dt}} = P_j\,(H_j - {tex(model.predator_death)}) + "
            rf"{tex(model.predator_migration)}\, \Delta P_j",
            model.migration_equation(),
            rf"V = \textstyle\sum_j {weight}(H_j - {tex(model.predator_death)} \ln H_j + P_j - "
            rf"{tex(model.prey_growth)} \ln P_j)",
        ]

    def views(self) -> list[View]:
        patches = self.model.patch_count
        # V needs the history of every patch.
        if patches > 1024:
            return super().views()
        lyapunov = View("lyapunov", _lyapunov_chart, follows_run=True, slow=patches > 50)
        return [lyapunov, *super().views()]


class PredatorPreyMapDisplay(Display[PredatorPreyMap], of=PredatorPreyMap):
    """The map's equations and presets."""

    topic = PREDATION
    _account = about.PREDATOR_PREY_MAP
    presets = presets.PREDATOR_PREY_MAP
    sweep_axes = ("predator_migration", "prey_growth")
    between_patches = ("layout", "predator_migration", "prey_migration")

    def equations(self) -> list[str]:
        model = self.model
        return [
            rf"N'_j = N_j\, e^{{{tex(model.prey_growth)}\,(1 - N_j - P_j)}}, \quad P'_j = "
            rf"{tex(model.conversion)}\, N_j P_j",
            rf"N_j \leftarrow N'_j + {tex(model.prey_migration)}\, \Delta N'_j, \quad P_j "
            rf"\leftarrow P'_j + {tex(model.predator_migration)}\, \Delta P'_j",
            model.migration_equation(),
        ]


def _lyapunov_chart(model: LotkaVolterra, run: Observed) -> Chart:
    recent = slice(-min(run.steady_for + 1, len(run.values)), None, 4)
    layer = charts.line(
        run.generations[recent] * model.step_time,
        model.lyapunov_function(run.values[recent]),
        colour="green",
    )
    note = "V falls for as long as migrants move between unlike patches."
    if not model.space.is_balanced or model.space.areas is None:
        note = "V may rise on this network: migration adds, removes or piles up animals."
    return Chart("Lyapunov function", "time", "V", [layer], note)
