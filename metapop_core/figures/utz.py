"""Utz, Kisdi & Doebeli (2007), Figs 1 and 2."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core.analysis.census import CensusJob
from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.errors import InputError
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Paper,
    Results,
    Tasks,
    census_of,
    profile,
    varied,
)
from metapop_core.figures.claims import Claim, Share
from metapop_core.models.stages.display import REGIONS, regions_layer
from metapop_core.models.stages.theory import stability_map
from metapop_core.numerics.jit import Array
from metapop_core.running.jobs import run_here
from metapop_core.running.scenario import Scenario

PAPER = Paper("utz", "Utz, Kisdi & Doebeli 2007")
_APPETITES = (0, 0.005, 0.01, 0.015, 0.05, 0.1, 0.5, 1)
_TOP = 9.0
_DISPERSALS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03)


def upper_region_ends(scenario: Scenario) -> float:
    """The δ, from 0.005 to 0.025, beyond which no pattern is stable for a in 1.5 to 6, or NaN."""
    from scipy.optimize import brentq

    def least_growth(delta: float) -> float:
        model: Any = varied(scenario, juvenile_consumption=delta).build()
        radii = stability_map(
            model.life_cycle(), np.linspace(0.55, 1, 46), np.arange(1.5, 6, 0.125)
        )
        return float(radii.pattern.min() - 1)

    if not least_growth(0.005) < 0 < least_growth(0.025):
        return np.nan
    return float(brentq(least_growth, 0.005, 0.025, xtol=1e-5))


def _tasks_1(scenario: Scenario, quick: bool) -> Tasks:
    models: dict[float, Any] = {
        delta: varied(scenario, juvenile_consumption=delta).build() for delta in _APPETITES
    }
    tasks: Tasks = {
        delta: partial(regions_layer, model, _TOP, 48 if quick else 240)
        for delta, model in models.items()
    }
    return {**tasks, "end": partial(upper_region_ends, scenario)}


def _finish_1(_: Scenario, results: Results) -> Outcome:
    layers = {delta: results[delta] for delta in _APPETITES}
    maps = np.array([layer.data["value"] for layer in layers.values()])
    region = {name: maps == number for number, name in enumerate(REGIONS)}
    patterned = region["pattern"] | region["both"]
    cells = maps.shape[-1]
    least = (np.argmax(patterned.any(axis=(0, 1))) + 0.5) / cells
    lower = patterned[_APPETITES.index(0.015) :].mean(axis=(1, 2))
    cycling = [delta for delta, each in zip(layers, region["cycles"], strict=True) if each.any()]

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
            "The upper region disappears as δ rises",
            paper="at about δ = 0.015",
            ours=f"at δ = {results['end']:.4f}",
            holds=abs(results["end"] - 0.015) < 0.001,
            test="to within 0.001; the region is sought from a = 1.5 to 6",
        ),
        Claim(
            "The lower region grows with δ",
            paper="yes",
            ours=f"{', '.join(f'{area:.1%}' for area in lower)} of the panel",
            holds=(np.diff(lower) > 0).all(),
            test="from each panel to the next, from δ = 0.015 on",
        ),
        Claim(
            "At large δ and small a the uniform state cycles",
            "yes",
            f"from δ = {min(cycling, default=np.nan):g} among these",
            bool(cycling) and min(cycling) > 0.1,
            test="in some panel, and in none with δ ≤ 0.1",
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
        for delta, layer in layers.items()
    ]
    return Outcome(panels, claims, f"{cells}x{cells} points in each panel")


@dataclass(frozen=True)
class _Patterns:
    """What a census of the ring found. Patterns are given by their adults."""

    examples: list[Array]  # one of each class
    shares: list[float]
    shifted: dict[int, Array]  # attractors that are the first example, moved by so many patches
    summary: str
    stationary: Share
    standing: list[list[bool | None]]  # for each example, at each of `_DISPERSALS` until it falls


def _stands(scenario: Scenario, state: Array, dispersal: float) -> bool | None:
    """Whether `state` leads to a stable rest with the same patches full."""
    model = varied(scenario, dispersal=dispersal).build()
    result = run_here(CensusJob(model, trials=1, seed=scenario.seed, initial=state))
    if result.unresolved:
        return None
    empty = state[0] < 1e-6
    if result.periods[0] > 1 or not empty.any():
        return False
    adults = result.attractors[0, 0]
    return bool(adults[empty].max() < adults[~empty].min() / 2)


def _standing(scenario: Scenario, state: Array) -> list[bool | None]:
    answers = []
    for dispersal in _DISPERSALS:
        answers.append(_stands(scenario, state, dispersal))
        if not answers[-1]:
            break
    return answers


def _patterns(scenario: Scenario, trials: int) -> _Patterns:
    result = census_of(scenario, trials)
    examples = [each.state[0] for each in result.classes]
    shifted = {}
    for other in result.attractors[1:, 0]:
        moves = [
            move
            for move in range(len(other))
            if np.allclose(np.roll(examples[0], move), other, atol=1e-3)
        ]
        if moves and moves[0]:
            shifted[moves[0]] = other
    return _Patterns(
        examples=examples,
        shares=[each.share for each in result.classes],
        shifted=dict(sorted(shifted.items())),
        summary=result.summary(),
        stationary=Share(int(result.hits[result.periods == 1].sum()), trials, result.unresolved),
        standing=[_standing(scenario, each.state) for each in result.classes],
    )


def _alternating(scenario: Scenario) -> Array:
    """Rows of dispersal and the adults of two patches, for as long as the pattern is stable."""
    rows = []
    for dispersal in np.arange(41) * 0.0005:
        model: Any = varied(scenario, dispersal=dispersal).build()
        try:
            pattern = model.pattern_stability()
        except InputError:
            break
        if not pattern.stable:
            break
        rows.append([dispersal, *pattern.equilibrium[0, :2]])
    return np.reshape(rows, (-1, 3))


def _tasks_2(scenario: Scenario, quick: bool) -> Tasks:
    return {
        "found": partial(_patterns, scenario, 80 if quick else 2000),
        "alternating": partial(_alternating, scenario),
    }


def _finish_2(_: Scenario, results: Results) -> Outcome:
    found: _Patterns = results["found"]
    dispersal, full, nearly_empty = results["alternating"].T
    empty = [int((adults < 1e-6).sum()) for adults in found.examples]
    stand = Share.of(answers[0] for answers in found.standing)
    most = [(0, *_DISPERSALS)[answers.count(True)] for answers in found.standing]
    limit = f"stable up to d = {dispersal[-1]:g}" if len(dispersal) else "never stable"
    claims = [
        Claim(
            "Different stationary patterns coexist",
            paper="yes",
            ours=found.summary,
            holds=len(found.examples) > 1,
            test="more than one, not counting shifted or mirrored copies",
        ),
        Claim(
            "Some attractors are one pattern, shifted along the ring",
            paper="yes",
            ours=f"starts reached {len(found.shifted)} shifted copies of the commonest pattern",
            holds=bool(found.shifted),
        ),
        Claim(
            "Each leaves some patches without breeding adults",
            paper="yes",
            ours=f"{', '.join(map(str, empty))} of 10 are empty",
            holds=min(empty) > 0,
        ),
        Claim(
            "Runs end in stationary states", "yes", str(found.stationary), found.stationary.always
        ),
        Claim(
            "A little dispersal leaves the patterns standing",
            paper="yes, by continuity",
            ours=f"{stand} classes stand, in the order shown still at d = "
            f"{', '.join(f'{each:g}' for each in most)}; the alternating pattern is {limit}",
            holds=stand.always,
            test=f"with d = {_DISPERSALS[0]} for both stages, each comes to a stable rest in "
            "which its empty patches hold under half as many adults as any other; d is "
            "then raised about threefold at a time",
        ),
    ]
    top = 1.1 * max(adults.max() for adults in found.examples)
    panels = [
        profile(f"With its copies, {share:.0%} of starts", adults, "adults", top)
        for adults, share in zip(found.examples[:5], found.shares, strict=False)
    ]
    panels += [
        profile(f"The first, shifted by {move}", adults, "adults", top)
        for move, adults in list(found.shifted.items())[:2]
    ]
    layers = [
        charts.line(dispersal, full, "full patches"),
        charts.line(dispersal, nearly_empty, "the patches between", "orange"),
    ]
    title = "The alternating pattern, while stable"
    panels.append(Chart(title, "dispersal d", "adults", layers, y_range=(0, top)))
    return Outcome(panels, claims, f"{found.stationary.runs:,} starts")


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
        "and shifted copies of the first, which other starts reached. The last panel is not in "
        "the paper: dispersal wears a pattern down.",
        given=f"δ = 0.1, a = 1, p = 0.8, {_COMMON}",
        chosen="random starts below three times the uniform state; both stages disperse alike",
        scenario=_TEN,
        tasks=_tasks_2,
        finish=_finish_2,
    ),
]
