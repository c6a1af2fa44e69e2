"""The diagram of totals against a parameter, which most of this paper's figures draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import Claim, Paper, after, varied
from metapop_core.modelling.probing import lyapunov_exponent
from metapop_core.models.long_range.model import LongRange
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario

PAPER = Paper("doebeli-ruxton", "Doebeli & Ruxton 1998")
TOTALS_KEPT = 48


@dataclass(frozen=True, eq=False)
class Diagram:
    """The last totals at each value of a parameter, and how far the worst patch moved in the
    last step.
    """

    values: Array
    totals: Array
    moves: Array

    @property
    def stationary(self) -> np.ndarray:
        return self.moves < 0.01

    def stationary_from(self) -> float:
        """The least value from which all are stationary; inf if the last is not."""
        restless = np.flatnonzero(~self.stationary)
        return float(np.append(self.values, np.inf)[restless[-1] + 1 if len(restless) else 0])

    def chart(self, title: str, label: str) -> Chart:
        shown = ~self.stationary[:, None] | (np.arange(TOTALS_KEPT) == 0)
        places = np.broadcast_to(self.values[:, None], self.totals.shape)
        calm = np.broadcast_to(self.stationary[:, None], self.totals.shape)
        layers = [
            charts.dots(places[~calm], self.totals[~calm] / 1000, size=2),
            charts.dots(
                places[calm & shown],
                self.totals[calm & shown] / 1000,
                "every patch at rest",
                "orange",
                size=4,
            ),
        ]
        return Chart(title, label, "total in thousands", layers)


def run_diagram(scenario: Scenario, name: str, values: Array, steps: int) -> Diagram:
    """The last totals and last move of a run at each of the `values` of parameter `name`."""
    totals = []
    moves = []
    for value in values:
        run = after(varied(scenario, **{name: value}), steps, TOTALS_KEPT)
        before = run.state
        run.advance()
        totals.append(run.observe().means[:, 0] * before.size)
        moves.append(np.abs(run.state - before).max())
    return Diagram(values, np.array(totals), np.array(moves))


def lone_exponent(scenario: Scenario, **values: Any) -> float:
    """The Lyapunov exponent of a single patch with the scenario's growth, or with `values`."""
    rates = {name: scenario.parameters[name] for name in ("growth", "slope")}
    return lyapunov_exponent(
        LongRange(shape=(1,), **{**rates, **values}), np.array([[700.0]]), 1000
    )


def lone_patch_is_chaotic(exponent: float) -> Claim:
    """The claim of chaos, judged by a Lyapunov exponent."""
    return Claim(
        "A lone patch is chaotic", "yes", f"Lyapunov exponent {exponent:.2f}", exponent > 0.01
    )
