"""Figs 4 and 5: dispersal that depends on density, and two unequal patches."""

from dataclasses import replace
from functools import partial

import numpy as np

from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    Tasks,
    rests,
    varied,
)
from metapop_core.figures.claims import Answer, Claim, Open, Share
from metapop_core.figures.doebeli_ruxton.paper import (
    PAPER,
    diagram,
    fates,
    lone_exponent,
    lone_patch_is_chaotic,
    resting_from,
    run_diagram,
)
from metapop_core.models.long_range.presets import DENSITY_DEPENDENT
from metapop_core.models.two_patch.presets import UNEQUAL
from metapop_core.running.scenario import Scenario


def _tasks_4(scenario: Scenario, quick: bool) -> Tasks:
    values = np.linspace(0, 0.3, 11 if quick else 61)
    steps = 250 if quick else 2000
    count = 10 if quick else 30
    tasks: Tasks = {
        at: partial(run_diagram, scenario, "sigma_at_capacity", [value], steps, ahead=128)
        for at, value in enumerate(values)
    }
    strongest = varied(scenario, sigma_at_capacity=values[-1])
    lossless = varied(strongest, boundary="periodic")
    tasks["starts"] = partial(fates, strongest, count, steps=100, ahead=128)
    tasks["lossless"] = partial(fates, lossless, count // 3, steps=100, ahead=128)
    return {**tasks, "lone": partial(lone_exponent, scenario)}


def _finish_4(_: Scenario, results: Results) -> Outcome:
    points = [each[0] for key, each in results.items() if isinstance(key, int)]
    resting = Share.of(map(rests, results["starts"]))
    lossless = Share.of(map(rests, results["lossless"]))
    claims = [
        lone_patch_is_chaotic(results["lone"]),
        Claim(
            "Dispersal that rises with density brings even habitat to rest",
            paper="yes",
            ours=f"from {resting} starts; the one shown has {resting_from(points)}. With periodic "
            f"edges, which lose nobody, from {lossless}",
            holds=resting.answer,
            test="at σ₁K = 0.3, with a kernel that sums to 1 over an endless lattice, so that "
            "all who land beyond the edge are lost",
        ),
    ]
    chart = diagram("Total population", "dispersal distance at K, σ₁K", points)
    return Outcome([chart], claims, f"{len(points)} values")


def _tasks_5(scenario: Scenario, quick: bool) -> Tasks:
    rates = np.linspace(0, 1, 201 if quick else 1001)
    # A start at the capacities would rest without migration, however unstable they were.
    alone = replace(varied(scenario, migration=0), initial="random")
    return {
        "diagram": partial(run_diagram, scenario, "migration", rates, 3000, ahead=1024),
        "alone": partial(fates, alone, 20),
    }


def _finish_5(_: Scenario, results: Results) -> Outcome:
    points = results["diagram"]
    alone = Share.of(map(rests, results["alone"]))
    moving = np.mean([point.ending == "keeps moving" for point in points])
    unsettled = np.mean([point.ending == "not yet settled" for point in points])
    irregular = np.mean([point.irregular for point in points])
    wide: Answer = bool(moving > 1 / 3 and irregular > 0)
    if not wide and moving + unsettled > 1 / 3:
        wide = Open.UNDECIDED
    claims = [
        Claim("Each patch rests when alone", "yes", f"from {alone} random starts", alone.answer),
        Claim(
            "Together they keep moving over a wide range of μ",
            paper="a wide range",
            ours=f"{moving:.0%} of it; {irregular:.0%} is irregular, and {unsettled:.0%} has not "
            "yet settled",
            holds=wide,
            test="over a third of the range from 0 to 1, and irregular somewhere",
        ),
    ]
    chart = diagram("Total population", "migration μ", points)
    return Outcome([chart], claims, f"{len(points)} values of μ")


FIGURES = [
    Figure(
        paper=PAPER,
        number=4,
        title="Density-dependent dispersal",
        caption="Identical chaotic patches come to rest when crowded ones send their offspring far "
        "enough. The rest depends on losing many of them over the edges. A single blue point "
        "is a pattern that flips while its total stays the same.",
        given="λ = 10, c = −3, K = 1,000, σ₀ = 0.005, 40x40, absorbing edges",
        chosen="the kernel sums to 1 over an endless lattice; a random start",
        scenario=replace(
            varied(Scenario("long_range", DENSITY_DEPENDENT, seed=1), sigma_at_capacity=0.2),
            initial="random",
        ),
        tasks=_tasks_4,
        finish=_finish_4,
    ),
    Figure(
        paper=PAPER,
        number=5,
        title="Coupling can unsettle",
        caption="Two patches that would each rest alone, but differ in capacity, against the "
        "share of offspring that they exchange.",
        given="λ = 1.2, c = −0.85, K₁ = 1,000, K₂ = K₁ / 3",
        chosen="a start at the capacities",
        scenario=Scenario("two_patch", {**UNEQUAL, "migration": 0.1}),
        tasks=_tasks_5,
        finish=_finish_5,
    ),
]
