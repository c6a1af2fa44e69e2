"""Figs 3 and 6: how many attractors there are."""

from functools import partial
from typing import Any

import numpy as np

from metapop_core.analysis.diagrams import discovery_curve
from metapop_core.display import charts
from metapop_core.display.charts import SERIES_COLOURS, Chart
from metapop_core.figures.base import (
    Claim,
    Figure,
    Outcome,
    Results,
    Tasks,
    census_of,
    varied,
)
from metapop_core.figures.doebeli_killingback.paper import MOORE, PAPER, seeded_scenario
from metapop_core.running.scenario import Scenario


def _discovery(scenario: Scenario, trials: int) -> dict[str, Any]:
    result = census_of(scenario, trials)
    common = int((result.shares > 1e-3).sum())
    return {
        "curve": discovery_curve(result),
        "count": result.count,
        "common": common,
        "unseen": result.unseen_share,
        "trials": trials,
    }


def _tasks_3(scenario: Scenario, quick: bool) -> Tasks:
    trials = {100: 300, 50: 600, 20: 5000} if quick else dict.fromkeys((100, 50, 20), 30_000)
    cases = [(patches, d) for d in (scenario.parameters["dispersal"], 0.07) for patches in trials]
    # With the printed d every run creeps to the same state, so a quick look needs few.
    return {
        (patches, d == 0.07): partial(
            _discovery,
            varied(scenario, shape=(patches,), dispersal=d),
            trials[patches] // (10 if quick and d == 0.07 else 1),
        )
        for patches, d in cases
    }


def _finish_3(scenario: Scenario, results: Results) -> Outcome:
    ours = f"d = {scenario.parameters['dispersal']:g}"
    change = "d = 0.007 for the caption's 0.07, a likely slip"

    def curves(cases: dict[str, tuple[int, bool]]) -> list[charts.Layer]:
        pairs = zip(cases.items(), SERIES_COLOURS, strict=False)
        return [
            results[case]["curve"]._replace(label=label, colour=colour)
            for (label, case), colour in pairs
        ]

    panels = [
        Chart(
            "20 patches",
            "random starts",
            "attractors found",
            curves({ours: (20, False), "d = 0.07, as printed": (20, True)}),
        ),
        Chart(
            f"Longer rings, {ours}",
            "random starts",
            "attractors found",
            curves({"50 patches": (50, False), "100 patches": (100, False)}),
        ),
    ]
    ring = results[20, False]
    printed = results[20, True]
    unseen = {
        as_printed: [results[patches, as_printed]["unseen"] for patches in (50, 100)]
        for as_printed in (True, False)
    }
    found = (
        f"{printed['count']} as printed; with {ours}, {ring['common']} common ones and "
        f"{ring['count'] - ring['common']} rare"
    )
    new = {key: f"{low:.0%} and {high:.0%}" for key, (low, high) in unseen.items()}
    still = f"as printed {new[True]} of starts are new; with {ours}, {new[False]}"
    growing = {key: 0.01 < low < high for key, (low, high) in unseen.items()}
    claims = [
        Claim(
            "A ring of 20 has this many attractors",
            paper="62",
            ours=found,
            holds=printed["count"] == 62,
            holds_changed=ring["common"] == 62,
            change=change,
        ),
        Claim(
            "Rings of 50 and 100 keep giving new ones, the longer faster",
            paper="yes",
            ours=still,
            holds=growing[True],
            holds_changed=growing[False],
            change=change,
        ),
    ]
    return Outcome(
        panels,
        claims,
        ", ".join(
            f"{results[patches, False]['trials']:,} starts on {patches}"
            for patches in (20, 50, 100)
        ),
    )


_CURVES_6: dict[str, dict[str, Any]] = {
    "7x7 periodic, d = 0": {},
    "7x7 absorbing, d = 0": {"boundary": "absorbing"},
    "7x7 periodic, d = 0.05": {"dispersal": 0.05},
    "8x8 absorbing, d = 0": {"boundary": "absorbing", "shape": (8, 8)},
}


def _count(scenario: Scenario, trials: int) -> tuple[int, int, int, float]:
    result = census_of(scenario, trials, max_steps=5000)
    return result.count, result.unresolved, trials, result.estimated_count


def _tasks_6(scenario: Scenario, quick: bool) -> Tasks:
    alphas, trials = ((0.2, 0.4, 0.6), 200) if quick else (np.arange(4, 15) / 20, 10_000)
    tasks: Tasks = {
        (label, alpha): partial(_count, varied(scenario, alpha=alpha, **values), trials)
        for label, values in _CURVES_6.items()
        for alpha in alphas
    }
    for boundary in ("periodic", "absorbing"):
        tasks[boundary] = partial(
            _count,
            varied(scenario, neighbourhood="von_neumann", boundary=boundary),
            10_000,
        )
    if quick:
        tasks["many"] = partial(_count, scenario, 1500)
    return tasks


def _finish_6(_: Scenario, results: Results) -> Outcome:
    curves = {
        label: {key[1]: each[0] for key, each in results.items() if key[0] == label}
        for label in _CURVES_6
    }
    layers = []
    for (label, counts), colour in zip(curves.items(), SERIES_COLOURS, strict=False):
        layers += [
            charts.line(list(counts), list(counts.values()), label, colour),
            charts.dots(list(counts), list(counts.values()), colour=colour),
        ]
    periodic, absorbing, dispersing, larger = (sum(counts.values()) for counts in curves.values())
    count, _, trials, estimate = results[
        "many" if "many" in results else (next(iter(_CURVES_6)), 0.6)
    ]
    many = f"{count:,} from {trials:,} starts; at least about {estimate:,.0f} in all"
    four = [results[boundary][0] for boundary in ("absorbing", "periodic")]
    claims = [
        Claim(
            "Attractors at α = 0.6, d = 0",
            "over 5,000 from 10,000 starts",
            many,
            (count if trials == 10_000 else estimate) > 5000,
        ),
        Claim(
            "Absorbing edges give fewer, with eight neighbours",
            "fewer",
            f"{absorbing:,} against {periodic:,}, summed over α",
            absorbing < periodic,
        ),
        Claim(
            "Absorbing edges give fewer (here: by a tenth), with four neighbours",
            "fewer",
            "{:,} against {:,} at α = 0.6".format(*four),
            four[0] < 0.9 * four[1],
        ),
        Claim(
            "Dispersal gives fewer",
            "fewer",
            f"{dispersing:,} against {periodic:,}",
            dispersing < periodic,
        ),
        Claim(
            "A larger lattice gives more",
            "more",
            f"{larger:,} against {absorbing:,}",
            larger > absorbing,
        ),
    ]
    points = [each for key, each in results.items() if isinstance(key, tuple)]
    effort = (
        f"{points[0][2]:,} starts for each point; {sum(each[1] for each in points):,} in all "
        "were unresolved after 5,000 generations"
    )
    return Outcome(
        [Chart("Attractors found", "competition α", "attractors", layers)], claims, effort
    )


FIGURES = [
    Figure(
        paper=PAPER,
        number=3,
        title="How many attractors?",
        caption="Distinct stable states against the number of random starts. At the printed d = "
        "0.07 the uniform state is stable, since α* = 0.72.",
        given="λ = e^2.3, α = 0.7, d = 0.07, 30,000 starts",
        chosen="d = 0.007 as well; common means more than 0.1% of starts",
        scenario=seeded_scenario(shape=(20,), alpha=0.7, dispersal=0.007),
        tasks=_tasks_3,
        finish=_finish_3,
    ),
    Figure(
        paper=PAPER,
        number=6,
        title="Attractors against competition",
        caption="How many different stable states random starts reach, for several lattices. No "
        "count can exceed the number of starts.",
        given="λ = e^2.3, 10,000 starts, α in steps of 0.05",
        chosen="eight neighbours, the lattice sizes, d = 0.05, α from 0.2 to 0.7",
        scenario=seeded_scenario(shape=(7, 7), alpha=0.6, dispersal=0, **MOORE),
        tasks=_tasks_6,
        finish=_finish_6,
    ),
]
