"""Figs 4 and 5: dispersal that depends on density, and two unequal patches."""

from dataclasses import replace
from functools import partial

import numpy as np

from metapop_core.figures.base import Claim, Figure, Outcome, Results, Tasks, varied
from metapop_core.figures.doebeli_ruxton.paper import (
    PAPER,
    Diagram,
    lone_exponent,
    lone_patch_is_chaotic,
    run_diagram,
)
from metapop_core.models.long_range.presets import DENSITY_DEPENDENT
from metapop_core.models.two_patch.presets import UNEQUAL
from metapop_core.running.scenario import Scenario


def _tasks_4(scenario: Scenario, quick: bool) -> Tasks:
    values, steps = (np.linspace(0, 0.3, 11), 250) if quick else (np.linspace(0, 0.3, 61), 2000)
    tasks: Tasks = {
        at: partial(run_diagram, scenario, "sigma_at_capacity", values[at : at + 1], steps)
        for at in range(len(values))
    }
    tasks["lossless"] = partial(
        run_diagram, varied(scenario, boundary="periodic"), "sigma_at_capacity", values[-1:], steps
    )
    return {**tasks, "lone": partial(lone_exponent, scenario)}


def _finish_4(_: Scenario, results: Results) -> Outcome:
    pieces = [vars(each).values() for key, each in results.items() if isinstance(key, int)]
    diagram = Diagram(*(np.concatenate(each) for each in zip(*pieces, strict=True)))
    lossless = "also rests" if results["lossless"].stationary[0] else "does not rest"
    claims = [
        lone_patch_is_chaotic(results["lone"]),
        Claim(
            "Dispersal that rises with density brings even habitat to rest",
            "yes",
            f"from {diagram.stationary_from():.3g}; with periodic edges, which lose "
            f"nobody, it {lossless}",
            diagram.stationary[-1],
        ),
    ]
    return Outcome(
        [diagram.chart("Total population", "dispersal distance at K, σ₁K")],
        claims,
        f"{len(diagram.values)} values",
    )


def _finish_5(_: Scenario, results: Results) -> Outcome:
    diagram = results[0]
    restless = 1 - diagram.stationary.mean()
    aperiodic = np.mean([len(np.unique(each.round(2))) > 32 for each in diagram.totals])
    claims = [
        Claim(
            "Each patch rests when alone",
            "yes",
            "rests" if diagram.stationary[0] else "moves",
            diagram.stationary[0],
        ),
        Claim(
            "Together they keep moving over a wide range of μ",
            "a wide range",
            f"{restless:.0%} of it; {aperiodic:.0%} with no short cycle",
            restless > 1 / 3 and aperiodic > 0,
        ),
    ]
    return Outcome(
        [diagram.chart("Total population", "migration μ")],
        claims,
        f"{len(diagram.values)} values of μ",
    )


FIGURES = [
    Figure(
        paper=PAPER,
        number=4,
        title="Density-dependent dispersal",
        caption="Identical chaotic patches come to rest when crowded ones send their offspring far "
        "enough. The rest depends on losing many of them over the edges.",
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
        tasks=lambda scenario, quick: {
            0: partial(
                run_diagram, scenario, "migration", np.linspace(0, 1, 201 if quick else 1001), 3000
            )
        },
        finish=_finish_5,
    ),
]
