"""Figs 2 and 5: examples of stable patterns."""

from functools import partial
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    Tasks,
    after,
    census_of,
    profile,
    replicates,
    varied,
)
from metapop_core.figures.claims import Answer, Claim, Open, Share
from metapop_core.figures.doebeli_killingback.paper import MOORE, PAPER, seeded_scenario
from metapop_core.running.scenario import Scenario
from metapop_core.theory.jacobians import period_of


def _gallery(scenario: Scenario, trials: int) -> dict[str, Any]:
    result = census_of(scenario, trials)
    copies = next((each for each in result.classes if len(each) > 2), result.classes[0]).members
    # The claim is that a patch can differ, so it takes the copy least like the first.
    gaps = np.abs(result.attractors[copies] - result.attractors[copies[0]])
    twins = copies[[0, gaps.reshape(len(copies), -1).max(axis=1).argmax()]]
    examples = [each.state[0] for each in result.classes if each.members[0] != twins[0]][:2]
    resting = int(result.hits[result.periods == 1].sum())
    return {
        "states": [*examples, *result.attractors[twins, 0]],
        "summary": result.summary(),
        "classes": len(result.classes),
        "resting": Share(resting, trials, result.unresolved),
        "trials": trials,
    }


def _gallery_outcome(scenario: Scenario, found: dict[str, Any], *more: Claim) -> Outcome:
    top = float(scenario.build().typical()[0])
    states = found["states"]
    titles = [*["An attractor", "Another"][: len(states) - 2], "A further one", "The same, moved"]
    panels = [
        profile(title, state, "density", top)
        if state.ndim == 1
        else charts.lattice_map(title, [charts.image(state, "density", (0, top))])
        for title, state in zip(titles, states, strict=True)
    ]
    apart = np.abs(states[-1] - states[-2]).max()
    several: Answer = found["classes"] > 1
    if not several and found["resting"].unresolved:
        several = Open.UNDECIDED
    model: Any = scenario.build()
    claims = [
        Claim(
            "Several stable patterns coexist",
            paper="many",
            ours=found["summary"],
            holds=several,
            test=f"more than one, not counting moved copies, with "
            f"{model.space.neighbours} neighbours",
        ),
        Claim(
            "A patch can differ greatly between two copies of one pattern",
            paper="yes",
            ours=f"by up to {apart:.1f}, where K = {top:.1f}",
            holds=apart > top / 3,
            test="by more than a third of K, between a pattern and its least similar copy",
        ),
        Claim(
            "Every run comes to rest at these parameters",
            paper="all",
            ours=str(found["resting"]),
            holds=found["resting"].always,
        ),
    ]
    return Outcome(panels, [*claims, *more], f"{found['trials']:,} starts")


def _periods(scenario: Scenario) -> list[int]:
    runs = (after(each, 20_000) for each in replicates(scenario, 20))
    return [period_of(run.model, run.state) for run in runs]


def _tasks_2(scenario: Scenario, quick: bool) -> Tasks:
    return {
        "found": partial(_gallery, scenario, 1000 if quick else 30_000),
        "periods": partial(_periods, varied(scenario, dispersal=0.9, alpha=1)),
    }


def _finish_2(scenario: Scenario, results: Results) -> Outcome:
    cycling = Share.of(period > 1 if period else None for period in results["periods"])
    never = Claim(
        "The dynamics are never periodic",
        paper="never",
        ours=f"{cycling} runs end on a cycle; the longest period is {max(results['periods'])}",
        holds=cycling.never,
        test="at d = 0.9 and α = 1, far more dispersal than in the paper's figures",
    )
    return _gallery_outcome(scenario, results["found"], never)


FIGURES = [
    Figure(
        paper=PAPER,
        number=2,
        title="Patterns on a ring",
        caption="Stable patterns reached from random starts. The last two are one pattern at "
        "different places on the ring.",
        given="λ = e^2.3, α = 0.9, d = 0.05, 20 patches",
        chosen="starts uniform between 0 and K",
        scenario=seeded_scenario(shape=(20,), alpha=0.9),
        tasks=_tasks_2,
        finish=_finish_2,
    ),
    Figure(
        paper=PAPER,
        number=5,
        title="Patterns on a grid",
        caption="Stable patterns of a 7x7 lattice. The last two are one pattern, "
        "shifted, mirrored or turned.",
        given="λ = e^2.3, α = 0.7, d = 0.05, 7x7",
        chosen="eight neighbours, periodic edges (four give a single pattern and its copies)",
        scenario=seeded_scenario(shape=(7, 7), alpha=0.7, **MOORE),
        tasks=lambda scenario, quick: {0: partial(_gallery, scenario, 300 if quick else 10_000)},
        finish=lambda scenario, results: _gallery_outcome(scenario, results[0]),
    ),
]
