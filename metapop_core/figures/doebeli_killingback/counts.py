"""Fig. 3: how many attractors a ring has."""

from functools import partial
from typing import Any

from metapop_core.analysis.diagrams import discovery_curve
from metapop_core.display import charts
from metapop_core.display.charts import SERIES_COLOURS, Chart
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    Tasks,
    census_of,
    varied,
)
from metapop_core.figures.claims import Answer, Claim, Open
from metapop_core.figures.doebeli_killingback.paper import PAPER, seeded_scenario
from metapop_core.running.scenario import Scenario


def _discovery(scenario: Scenario, trials: int) -> dict[str, Any]:
    result = census_of(scenario, trials)
    common = int((result.shares > 1e-3).sum())
    return {
        "curve": discovery_curve(result),
        "count": result.count,
        "common": common,
        "unseen": result.unseen_share,
        "unresolved": result.unresolved,
        "trials": trials,
    }


def _tasks_3(scenario: Scenario, quick: bool) -> Tasks:
    trials = {100: 300, 50: 300, 20: 5000} if quick else dict.fromkeys((100, 50, 20), 30_000)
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

    def exactly_62(found: dict[str, Any], which: str) -> Answer:
        # Unresolved starts could hide other attractors, but under 0.1% of them no common one.
        spare = 1e-3 * found["trials"] if which == "common" else 0
        return Open.UNDECIDED if found["unresolved"] > spare else found[which] == 62

    def growing(as_printed: bool) -> tuple[str, Answer]:
        short, long = (results[patches, as_printed] for patches in (50, 100))
        text = f"{short['unseen']:.0%} and {long['unseen']:.0%} of starts are new"
        unresolved = short["unresolved"] + long["unresolved"]
        if unresolved:
            text += f" ({unresolved:,} unresolved)"
        if unresolved > 0.01 * short["trials"]:
            return text, Open.UNDECIDED
        return text, 0.01 < short["unseen"] < long["unseen"]

    new_as_printed, grows_as_printed = growing(as_printed=True)
    new, grows = growing(as_printed=False)
    claims = [
        Claim(
            "A ring of 20 has this many attractors",
            paper="62",
            ours=f"{printed['count']} as printed; with {ours}, {ring['count']} in all, of which "
            f"{ring['common']} are reached by more than 0.1% of starts",
            holds=exactly_62(printed, "count"),
            holds_changed=exactly_62(ring, "common"),
            change=f"{change}; and only attractors reached by more than 0.1% of starts count, "
            "since a long search finds up to 5 rarer ones",
        ),
        Claim(
            "Rings of 50 and 100 keep giving new ones, the longer faster",
            paper="yes",
            ours=f"as printed {new_as_printed}; with {ours}, {new}",
            holds=grows_as_printed,
            holds_changed=grows,
            change=change,
            test="after equally many starts, more than 1% have reached an attractor of their own",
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


FIGURES = [
    Figure(
        paper=PAPER,
        number=3,
        title="How many attractors?",
        caption="Distinct stable states against the number of random starts. At the printed d = "
        "0.07 the uniform state is stable, since α* = 0.72.",
        given="λ = e^2.3, α = 0.7, d = 0.07, 30,000 starts",
        chosen="d = 0.007 as well; a cut-off for rare attractors at 0.1% of starts",
        scenario=seeded_scenario(shape=(20,), alpha=0.7, dispersal=0.007),
        tasks=_tasks_3,
        finish=_finish_3,
    ),
]
