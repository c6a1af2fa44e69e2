"""Figs 1 and 4: where the uniform state gives way."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core.display.charts import Chart
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    after,
    fate,
    replicates,
    rests,
    varied,
)
from metapop_core.figures.claims import Claim, Share
from metapop_core.figures.doebeli_killingback.paper import MOORE, PAPER, seeded_scenario
from metapop_core.models.quasi_local import display, theory
from metapop_core.running.scenario import Scenario

_BY_MODES = "the least α at which a wave on this lattice grows"


def _threshold_panel(scenario: Scenario) -> tuple[Chart, Claim, float]:
    """The chart, a test of the printed threshold between it and the true one, and the true one
    at d = 0.
    """
    model: Any = scenario.build()
    k = model.space.neighbours
    true = model.critical_alpha()
    printed = float(theory.printed_threshold(model.setting(), np.array(model.dispersal)))
    between = (printed + true) / 2
    starts = replicates(replace(varied(scenario, alpha=between), initial="near_uniform"), 20)
    ends = [fate(after(each, 10_000)) for each in starts]
    flat = Share.of(None if rests(end) is None else end.kind == "uniform" for end in ends)
    claim = Claim(
        f"The threshold for {k} neighbours at d = {model.dispersal:g}",
        paper=f"{printed:.4f}",
        ours=f"{true:.4f}; at α = {between:.3f}, {flat} runs end uniform",
        holds=abs(true - printed) < 1e-3,
        test=f"{_BY_MODES}, to within 0.001; the runs start within 1% of the uniform state",
    )
    chart = display.threshold_chart(model)
    chart = replace(
        chart, title=f"{k} neighbours", layers=chart.layers[:3], note="", x_range=(0, 0.3)
    )
    return chart, claim, model.changed(dispersal=0).critical_alpha()


def _finish_1(_: Scenario, results: Results) -> Outcome:
    chart, claim, at_rest = results[2]
    true = chart.layers[1].data["y"][:50]
    return Outcome(
        [chart],
        [
            Claim(
                "The threshold without dispersal",
                "0.5",
                f"{at_rest:.4f}",
                abs(at_rest - 0.5) < 1e-6,
                test=_BY_MODES,
            ),
            Claim(
                "A little dispersal raises the threshold",
                "yes",
                f"from {true[0]:.2f} to {true[25]:.2f} at d = 0.1",
                bool((np.diff(true[:26]) > 0).all()),
                test="it rises all the way from d = 0 to 0.1",
            ),
            claim,
        ],
    )


def _finish_4(_: Scenario, results: Results) -> Outcome:
    at_rest = [
        Claim(
            f"The threshold for {k} neighbours without dispersal",
            f"{1 / k:g}",
            f"{result[2]:.4f}",
            abs(result[2] - 1 / k) < 1e-6,
            test=_BY_MODES,
        )
        for k, result in results.items()
    ]
    return Outcome(
        [each[0] for each in results.values()], [*at_rest, *(each[1] for each in results.values())]
    )


FIGURES = [
    Figure(
        paper=PAPER,
        number=1,
        title="The threshold on a chain",
        caption="Above the curve, competition between neighbours breaks up the uniform state. The "
        "dashed curve is the paper's eq. 21, "
        "which rests on an upper bound for the leading eigenvalue and so lies too low "
        "once there is dispersal.",
        given="λ = e^2.3",
        chosen="a ring of 20",
        scenario=seeded_scenario("near_uniform", shape=(20,), alpha=0.62),
        tasks=lambda scenario, _: {2: partial(_threshold_panel, scenario)},
        finish=_finish_1,
    ),
    Figure(
        paper=PAPER,
        number=4,
        title="The threshold on a grid",
        caption="As Fig. 1, for four and eight neighbours. No wave can be out of step with all "
        "eight neighbours at once, so eight do no better than four.",
        given="λ = e^2.3",
        chosen="a 10x10 lattice",
        scenario=seeded_scenario("near_uniform", shape=(10, 10), alpha=0.2, **MOORE),
        tasks=lambda scenario, _: {
            4: partial(_threshold_panel, varied(scenario, neighbourhood="von_neumann")),
            8: partial(_threshold_panel, scenario),
        },
        finish=_finish_4,
    ),
]
