"""Figs 2, 4 and 7: the rescue rule, and single runs under it."""

from functools import partial
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import Claim, Figure, Outcome, Results, Tasks, after, varied
from metapop_core.figures.keymer.paper import (
    HALF_OCCUPIED,
    INFERRED,
    PAPER,
    PRINTED,
    RING,
    RULE_NAMES,
    RULES,
    either_rule,
)
from metapop_core.models.occupancy import statistics
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario


def _chances(scenario: Scenario) -> dict[tuple[str, int], Array]:
    models: dict[tuple[str, int], Any] = {
        (rule, r): varied(scenario, rescue=rule, radius=r).build()
        for rule in RULES
        for r in (1, 25)
    }
    return {case: model.extinction_chances() for case, model in models.items()}


def _finish_2(scenario: Scenario, results: Results) -> Outcome:
    chances = results[0]
    e = scenario.parameters["extinction"]
    shares = np.linspace(0, 1, 51)
    layers = [
        charts.line(shares, chances[PRINTED, 25], RULE_NAMES[PRINTED]),
        charts.dots(shares, chances[INFERRED, 25], RULE_NAMES[INFERRED], "orange"),
    ]

    def effect(rule: str) -> tuple[str, bool]:
        drop = 1 - chances[rule, 25][25] / e
        return f"{drop:.0%} less at half", drop < 0.05

    claims = [
        either_rule(
            "Extinction falls in a straight line from e to 0",
            "yes",
            lambda rule: (
                f"{chances[rule, 1][1]:g} at half",
                np.allclose(chances[rule, 25], e * (1 - shares)),
            ),
        ),
        either_rule("A wide neighbourhood dilutes the rescue", "it tends to none", effect),
    ]
    return Outcome(
        [
            Chart(
                "The rescue effect",
                "occupied share of the neighbours",
                "chance of extinction",
                layers,
            )
        ],
        claims,
    )


def _series(scenario: Scenario) -> Array:
    return after(scenario, statistics.PAPER_STEPS, statistics.PAPER_STEPS + 1).observe().means[:, 0]


def _finish_4(_: Scenario, results: Results) -> Outcome:
    correlations = {
        case: statistics.autocorrelation(series[500:], 30) for case, series in results.items()
    }
    times = np.arange(400)
    chance = 1.96 / np.sqrt(statistics.PAPER_STEPS - 500)
    rescued = [
        charts.line(times, results[rule, 1][:400], RULE_NAMES[rule], colour, size=1)
        for rule, colour in zip(RULES, charts.SERIES_COLOURS[1::-1], strict=True)
    ]
    panels = [
        Chart(
            "r = 0",
            "step",
            "occupancy",
            [charts.line(times, results[INFERRED, 0][:400], size=1)],
            y_range=(0, 1.03),
        ),
        Chart("r = 1", "step", "occupancy", rescued, y_range=(0, 1.03)),
    ]
    for title, values in (
        ("Autocorrelation, r = 0", correlations[INFERRED, 0]),
        ("Autocorrelation, r = 1, all or none", correlations[INFERRED, 1]),
    ):
        panels.append(
            Chart(
                title,
                "lag",
                "correlation",
                [
                    charts.area([-1, 31], -chance, chance, colour="grey"),
                    charts.bars(range(len(values)), values),
                ],
                x_range=(-1, 31),
            )
        )

    def memory(rule: str) -> tuple[str, bool]:
        values = correlations[rule, 1]
        if not len(values):
            return f"full after {np.argmax(results[rule, 1] == 1)} steps", False
        return f"{values[1]:.2f} at lag 1 and {values[14]:.2f} at lag 14", (
            values[1:15] > chance
        ).all()

    mean = results[INFERRED, 0].mean()
    worst = np.abs(correlations[INFERRED, 0][1:]).max()
    claims = [
        Claim(
            "Without rescue, occupancy centres on c / (c + e)",
            "0.4",
            f"{mean:.3f}",
            abs(mean - 0.4) < 0.005,
        ),
        Claim(
            "It is then white noise (true only where c + e = 1)",
            "yes",
            f"no correlation above {worst:.3f}",
            worst < 2 * chance,
        ),
        either_rule("At r = 1 it fluctuates, with memory", "up to lag 15", memory),
    ]
    return Outcome(panels, claims)


_CASES_7 = {
    "r = 1, c = 0.5, e = 0.5": (1, 0.5, 0.5),
    "r = 1, c = 0.4, e = 0.5": (1, 0.4, 0.5),
    "r = 0, c = 0.4, e = 0.6": (0, 0.4, 0.6),
}


def _space_time(scenario: Scenario) -> tuple[Array, float]:
    """One run's first steps, and the median over 40 runs of the time to fill the ring."""
    model: Any = scenario.build()
    runs = [model.occupancy_series(2000, seed) for seed in range(40)]
    filled = np.median([np.argmax(each == 1) if each[-1] == 1 else np.inf for each in runs])
    return after(scenario, 199, 200).observe().values[:, 0], float(filled)


def _tasks_7(scenario: Scenario, _: bool) -> Tasks:
    return {
        (rule, title): partial(
            _space_time, varied(scenario, rescue=rule, radius=r, colonisation=c, extinction=e)
        )
        for rule in RULES
        for title, (r, c, e) in _CASES_7.items()
    }


def _finish_7(_: Scenario, results: Results) -> Outcome:
    converging, critical, mosaic = _CASES_7

    def fills(title: str, wanted: bool, rule: str) -> tuple[str, bool]:
        median = results[rule, title][1]
        return (
            f"full after a median {median:.0f} steps"
            if median < np.inf
            else "most last beyond 2,000 steps"
        ), (median < 1000) == wanted

    picture = results[INFERRED, mosaic][0]
    alike = np.corrcoef(picture.ravel(), np.roll(picture, 1, axis=1).ravel())[0, 1]
    claims = [
        either_rule("The first case converges", "yes", partial(fills, converging, True)),
        either_rule(
            "The second keeps its clusters for long", "yes", partial(fills, critical, False)
        ),
        Claim(
            "The third is a random mosaic",
            "yes",
            f"neighbours correlate at {alike:.3f}",
            abs(alike) < 0.03,
        ),
    ]
    names = ("empty", "occupied")
    panels = [
        charts.heatmap(
            title,
            "patch",
            "step",
            [
                charts.image(
                    results[INFERRED, title][0], "", (-0.5, 1.5), palette="classes", names=names
                )
            ],
            y_range=(199.5, -0.5),
        )
        for title in _CASES_7
    ]
    return Outcome(panels, claims)


FIGURES = [
    Figure(
        paper=PAPER,
        number=2,
        title="The rescue effect",
        caption="An occupied patch's chance of emptying against the occupied share of its "
        "neighbours, under the printed rule and under the all-or-none rule that we infer was run.",
        given="eq. 8",
        chosen="e = 0.6, r = 25",
        scenario=varied(RING, rescue=PRINTED, radius=25),
        tasks=lambda scenario, _: {0: partial(_chances, scenario)},
        finish=_finish_2,
    ),
    Figure(
        paper=PAPER,
        number=4,
        title="Memory from local rescue",
        caption="The first 400 steps, and the autocorrelation of the whole run. Under the printed "
        "rule the ring with r = 1 fills and stays full.",
        given="101 patches, c = 0.4, e = 0.6",
        chosen=HALF_OCCUPIED,
        scenario=RING,
        tasks=lambda scenario, _: {
            (rule, r): partial(_series, varied(scenario, rescue=rule, radius=r))
            for rule in RULES
            for r in (0, 1)
        },
        finish=_finish_4,
    ),
    Figure(
        paper=PAPER,
        number=7,
        title="Patterns in space and time",
        caption="The first 200 steps under all-or-none rescue, with time running down. The middle "
        "case lies close to the critical line, so its clusters come in all sizes.",
        given="r, c and e as in the titles",
        chosen=f"101 patches; {HALF_OCCUPIED}",
        scenario=varied(RING, extinction=0.5),
        tasks=_tasks_7,
        finish=_finish_7,
    ),
]
