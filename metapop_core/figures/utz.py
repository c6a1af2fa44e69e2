"""Utz, Kisdi & Doebeli (2007), Figs 1 and 2."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.figures.base import (
    Claim,
    Figure,
    Outcome,
    Paper,
    Results,
    Tasks,
    census_of,
    profile,
    varied,
)
from metapop_core.models.stages.display import REGIONS, regions_layer
from metapop_core.running.scenario import Scenario

PAPER = Paper("utz", "Utz, Kisdi & Doebeli 2007")
_APPETITES = (0, 0.005, 0.01, 0.015, 0.05, 0.1, 0.5, 1)
_TOP = 9.0


def _tasks_1(scenario: Scenario, quick: bool) -> Tasks:
    models: dict[float, Any] = {
        delta: varied(scenario, juvenile_consumption=delta).build() for delta in _APPETITES
    }
    return {
        delta: partial(regions_layer, model, _TOP, 48 if quick else 240)
        for delta, model in models.items()
    }


def _finish_1(_: Scenario, results: Results) -> Outcome:
    maps = np.array([layer.data["value"] for layer in results.values()])
    region = {name: maps == number for number, name in enumerate(REGIONS)}
    patterned = region["pattern"] | region["both"]
    cells = maps.shape[-1]
    least = (np.argmax(patterned.any(axis=(0, 1))) + 0.5) / cells
    upper = [
        delta
        for delta, each in zip(results, patterned, strict=True)
        if each[2 * cells // 3 :].any()
    ]
    cycling = [delta for delta, each in zip(results, region["cycles"], strict=True) if each.any()]

    def strips(name: str) -> str:
        return (
            f"{name} stable in {region[name].sum() / max(patterned.sum(), 1):.1%} as many "
            "cells as hold a pattern"
        )

    claims = [
        Claim(
            "A pattern needs adults to forage mostly next door",
            "p > ½",
            f"from p = {least:.3f}",
            least > 0.5,
        ),
        Claim(
            "Patterns at large a need a small δ",
            "yes",
            f"above a = 6 only for δ ≤ {max(upper, default=np.nan):g}",
            bool(upper) and max(upper) < 0.05,
        ),
        Claim(
            "At large δ and small a the uniform state cycles",
            "yes",
            f"from δ = {min(cycling, default=np.nan):g} among these",
            bool(cycling) and min(cycling) > 0.1,
        ),
        Claim(
            "Where the pattern is stable, the uniform state is not",
            "always",
            strips("both"),
            not region["both"].any(),
        ),
        Claim(
            "Elsewhere, cycles apart, the uniform state is stable",
            "always",
            strips("neither"),
            not region["neither"].any(),
        ),
    ]
    panels = [
        charts.heatmap(f"δ = {delta:g}", "foraging time p", "frailty a", [layer])
        for delta, layer in results.items()
    ]
    return Outcome(panels, claims, f"{cells}x{cells} points in each panel")


def _classes(scenario: Scenario, trials: int) -> dict[str, Any]:
    result = census_of(scenario, trials)
    shown = [(each.state[0], each.share) for each in result.classes]
    return {
        "shown": shown,
        "summary": result.summary(),
        "stationary": int(result.hits[result.periods == 1].sum()),
        "trials": trials,
    }


def _finish_2(_: Scenario, results: Results) -> Outcome:
    found = results[0]
    top = 1.1 * max(state.max() for state, _share in found["shown"])
    empty = [int((state < 1e-6).sum()) for state, _share in found["shown"]]
    claims = [
        Claim(
            "Different stationary patterns coexist",
            "yes",
            found["summary"],
            len(found["shown"]) > 1,
        ),
        Claim(
            "Each leaves some patches without breeding adults",
            "yes",
            f"{', '.join(map(str, empty))} of 10 are empty",
            min(empty) > 0,
        ),
        Claim(
            "Runs end in stationary states",
            "yes",
            f"{found['stationary']:,} of {found['trials']:,}",
            found["stationary"] == found["trials"],
        ),
    ]
    return Outcome(
        [
            profile(f"{share:.0%} of starts", state, "adults", top)
            for state, share in found["shown"]
        ],
        claims,
        f"{found['trials']:,} starts",
    )


_COMMON = "b = c = 1, μ = σ = ξ = θ = 0.2, L = 5.5"
_TEN = Scenario("stage_structured", {}, "random", 1)

FIGURES = [
    Figure(
        paper=PAPER,
        number=1,
        title="Where two patches form a pattern",
        caption="Which state is stable: the uniform one, the pattern with one patch empty, both, "
        "or neither. In the region marked cycles even a lone patch oscillates.",
        given=_COMMON,
        chosen="the values of δ and the range of a",
        scenario=replace(varied(_TEN, patches=2), initial="near_uniform"),
        tasks=_tasks_1,
        finish=_finish_1,
    ),
    Figure(
        paper=PAPER,
        number=2,
        title="Patterns of ten patches",
        caption="One example of each class of stable pattern that random starts reach, "
        "with its share of them.",
        given=f"δ = 0.1, a = 1, p = 0.8, {_COMMON}",
        chosen="random starts below three times the uniform state",
        scenario=_TEN,
        tasks=lambda scenario, quick: {0: partial(_classes, scenario, 80 if quick else 2000)},
        finish=_finish_2,
    ),
]
