"""Fig. 2: the rescue rule, and simulated rings beside the appendix's mean field."""

from functools import partial
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import Figure, Outcome, Results, Tasks, replicates, varied
from metapop_core.figures.claims import Answer, Claim, Share, spread
from metapop_core.figures.keymer.paper import (
    INFERRED,
    PAPER,
    PRINTED,
    RING,
    RULE_COLOURS,
    RULE_NAMES,
    RULES,
    either_rule,
)
from metapop_core.models.occupancy.theory import classical_equilibrium
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario
from metapop_core.wording import counted

# A ring of 101 would now and then fill by chance, and stay full.
_PATCHES = 1001
_MIXED = _PATCHES // 2
_STRENGTHS = np.linspace(0, 1, 5)
_MARGIN = 0.01


def _occupancies(scenario: Scenario, count: int, strengths: Array) -> Array:
    """Each run's mean over 2,000 steps after the first 200, shaped (runs, strengths)."""
    models: list[Any] = [
        varied(scenario, patches=_PATCHES, rescue_strength=strength).build()
        for strength in strengths
    ]
    seeds = [each.seed for each in replicates(scenario, count)]
    return np.array(
        [[model.occupancy_series(2200, seed)[200:].mean() for model in models] for seed in seeds]
    )


def _tasks(scenario: Scenario, quick: bool) -> Tasks:
    count = 10 if quick else 50
    tasks: Tasks = {
        radius: partial(_occupancies, varied(scenario, radius=radius), count, _STRENGTHS)
        for radius in (1, _MIXED)
    }
    for rule in RULES:
        tasks[rule] = partial(_occupancies, varied(scenario, rescue=rule), count, np.ones(1))
    return tasks


def _rule_chart(scenario: Scenario) -> Chart:
    layers = []
    for rule in RULES:
        model: Any = varied(scenario, rescue=rule).build()
        chances = model.extinction_chances()
        shares = np.linspace(0, 1, len(chances))
        mark = charts.line if rule == PRINTED else charts.dots
        layers.append(mark(shares, chances, RULE_NAMES[rule], RULE_COLOURS[rule]))
    return Chart(
        "The two rules", "occupied share of the neighbours", "chance of extinction", layers
    )


def _finish(scenario: Scenario, results: Results) -> Outcome:
    c = scenario.parameters["colonisation"]
    e = scenario.parameters["extinction"]

    def mean_field(strengths: Array) -> Array:
        return np.array([classical_equilibrium("rain_rescue", c, e, w) for w in strengths])

    def diluted(rule: str) -> tuple[str, Answer]:
        share = Share.of(np.abs(results[rule][:, 0] - c / (c + e)) < _MARGIN)
        return f"in {share} runs (occupancy {spread(results[rule])})", share.answer

    mixed_gaps = np.abs(results[_MIXED] - mean_field(_STRENGTHS)).max(axis=1)
    follows = Share.of(mixed_gaps < _MARGIN)
    departs = Share.of(np.abs(results[1][:, -1] - mean_field(np.ones(1))) > _MARGIN)
    claims = [
        Claim(
            "A well-mixed ring follows the appendix's mean field",
            paper="c (1 − p) = e p (1 − w p)",
            ours=f"in {follows} sets of runs; the largest gap is {mixed_gaps.max():.3f}",
            holds=follows.answer,
            test=f"to within {_MARGIN} at five values of w from 0 to 1, under the printed rule",
        ),
        Claim(
            "With local rescue the ring departs from the mean field",
            paper="yes",
            ours=f"in {departs} runs: {spread(results[1][:, -1])} against "
            f"{mean_field(np.ones(1))[0]:.2f}",
            holds=departs.answer,
            test=f"by more than {_MARGIN} at r = 1 and w = 1, under the printed rule",
        ),
        either_rule(
            "A wide neighbourhood dilutes the rescue",
            paper="it tends to none",
            judge=diluted,
            test=f"at r = 25, occupancy within {_MARGIN} of c / (c + e) = {c / (c + e):.2f}",
        ),
    ]
    fine = np.linspace(0, 1, 41)
    layers = [
        charts.line(fine, mean_field(fine), "the appendix's mean field", "grey"),
        charts.dots(
            _STRENGTHS,
            results[_MIXED].mean(axis=0),
            "ring, well mixed",
            "orange",
            size=13,
            hollow=True,
        ),
        charts.dots(_STRENGTHS, results[1].mean(axis=0), "ring, r = 1", "green", size=6),
    ]
    simulated = Chart("Simulated under the printed rule", "rescue strength w", "occupancy", layers)
    effort = f"{counted(len(results[INFERRED]), 'run')} for each point"
    return Outcome([_rule_chart(scenario), simulated], claims, effort)


FIGURES = [
    Figure(
        paper=PAPER,
        number=2,
        title="The rescue effect",
        caption="(a) An occupied patch's chance of emptying, under the printed rule and under the "
        "all-or-none rule that we infer was run. These are definitions, so there is nothing to "
        "check. (b) Not in the paper: simulated rings beside the mean field of its appendix.",
        given="eq. 8, and the appendix's rescue strength w",
        chosen="c = 0.4, e = 0.6; r = 25 in (a); runs of 2,200 steps on 1,001 patches",
        scenario=varied(RING, rescue=PRINTED, radius=25),
        tasks=_tasks,
        finish=_finish,
    ),
]
