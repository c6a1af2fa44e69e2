"""Predators that move between patches only by way of a pool of dispersers."""

import numpy as np

from metapop_core.display.base import Preset
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.modelling.parameters import Real
from metapop_core.modelling.registry import register
from metapop_core.numerics.jit import Array


def _rate(default: float, label: str, doc: str, symbol: str) -> Real:
    return Real(
        default, label, doc, symbol=symbol, bounds=(1e-3, 20), slider=(0.05, 3), advanced=True
    )


@register
class DisperserPool(NetworkModel):
    """Jansen & Lloyd (2000), after Weisser et al. (1997). With G = HP / (1 + T H):

    dH/dt = rH - G,   dP/dt = G - (d + e)P + ιQ,   dQ/dt = eP - (ι + s)Q + migration
    """

    key = "disperser_pool"
    title = "Disperser pool"
    paper = "Jansen & Lloyd 2000"
    variables = ("prey", "predators", "dispersers")
    sweep_axes = ("handling_time", "migration")
    sampling = 0.5
    presets = (
        Preset("Three patches, unstable", {"migration": 0.6}, speed=300),
        Preset("Two patches, stable", {"migration": 0.6, "patches": 2}, speed=300),
        Preset("Too little handling time", {"handling_time": 0.175}),
        Preset("Unstable on its own", {"handling_time": 0.186}, speed=300),
        Preset(
            "A small world of 24",
            {"layout": "small_world", "patches": 24, "handling_time": 0.181, "migration": 2.0},
            speed=300,
        ),
    )

    handling_time = Real(
        0.18,
        "Handling time",
        "Space matters from 0.1790 to 0.1812 only.",
        symbol="Tₕ",
        bounds=(0, 10),
        slider=(0.174, 0.186),
        step=0.00005,
    )
    migration = Real(
        0.1,
        "Migration",
        "The rate at which dispersers move on.",
        symbol="m",
        bounds=(0, 100),
        slider=(0, 2),
        step=0.005,
    )
    prey_growth = _rate(1.0, "Prey growth", "Per head, without predators.", "r")
    predator_death = _rate(1.5, "Predator death", "The rate within a patch.", "d")
    emigration = _rate(1.0, "Emigration", "The rate from a patch into its pool.", "e")
    immigration = _rate(0.2, "Immigration", "The rate from a pool into its patch.", "ι")
    pool_death = _rate(0.2, "Pool death", "The rate within a pool.", "s")

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        handling, growth, death, emigration, immigration, pool_death = constants
        for patch in range(x.shape[1]):
            prey, predators, pool = x[0, patch], x[1, patch], x[2, patch]
            eaten = prey * predators / (1 + handling * prey)
            out[0, patch] = growth * prey - eaten
            out[1, patch] = eaten - (death + emigration) * predators + immigration * pool
            out[2, patch] = emigration * predators - (immigration + pool_death) * pool

    def constants(self) -> list[float]:
        return [
            self.handling_time,
            self.prey_growth,
            self.predator_death,
            self.emigration,
            self.immigration,
            self.pool_death,
        ]

    def migration_rates(self) -> list[float]:
        return [0, 0, self.migration]

    @property
    def _loss(self) -> float:
        """D: a predator's chance of dying per unit of time, in the patch or by way of the pool."""
        return self.predator_death + self.emigration * self.pool_death / (
            self.immigration + self.pool_death
        )

    def equilibrium(self) -> list[float]:
        if self._loss * self.handling_time >= 1:
            raise InputError(
                f"No equilibrium: from a handling time of {1 / self._loss:.3g} predators "
                "cannot eat enough to live."
            )
        prey = self._loss / (1 - self._loss * self.handling_time)
        predators = self.prey_growth * (1 + self.handling_time * prey)
        return [prey, predators, self.emigration * predators / (self.immigration + self.pool_death)]

    def hurwitz(self, as_printed: bool = False) -> tuple[float, float, float]:
        """U, V and W of eq. 13, with the minus sign that the printed U lacks.

        If a lone patch is stable, a mode is unstable where U κ² + V κ + W > 0, with κ = -λm.
        """
        turnover, time, drive = (
            self.immigration + self.pool_death,
            self.handling_time,
            self.prey_growth * self._loss,
        )
        u = (1 if as_printed else -1) * self.immigration * self.emigration / turnover + drive * time
        v = u * (turnover - u) + drive * turnover * time
        everything = turnover + self.predator_death + self.emigration
        return (
            u,
            v,
            drive * ((time * everything - 1) * (turnover - u) + turnover * (1 - self._loss * time)),
        )

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        if y != "handling_time":
            return None
        return np.array(
            [self.changed(**{x: value}).critical_handling_time() for value in xs.tolist()]
        )

    def critical_handling_time(self) -> float:
        """The handling time from which this network's flat equilibrium is unstable."""
        from scipy.optimize import brentq

        def fastest(time: float) -> float:
            return self.changed(handling_time=time).stability().leading.real

        top = min(0.999 / self._loss, 10)
        return brentq(fastest, 0, top, xtol=1e-11) if fastest(0) < 0 < fastest(top) else np.nan

    def equations(self) -> list[str]:
        time, growth, _, emigration, immigration, _ = map(tex, self.constants())
        return [
            rf"G_j = \frac{{H_j P_j}}{{1 + {time}\, H_j}}, \quad \frac{{dH_j}}{{dt}} = "
            rf"{growth}\, H_j - G_j",
            rf"\frac{{dP_j}}{{dt}} = G_j - {tex(self.predator_death + self.emigration)}\, "
            rf"P_j + {immigration}\, Q_j",
            rf"\frac{{dQ_j}}{{dt}} = {emigration}\, P_j - "
            rf"{tex(self.immigration + self.pool_death)}\, Q_j + {tex(self.migration)}\, "
            r"\Delta Q_j",
            self.migration_equation(),
        ]
