"""The diagram of totals against a parameter, which most of this paper's figures draw."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display import charts
from metapop_core.display.charts import Chart, Colour
from metapop_core.figures.base import Paper, after, fate, replicates, rests, varied
from metapop_core.figures.claims import Claim
from metapop_core.models.long_range.model import LongRange
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario
from metapop_core.theory.jacobians import lyapunov_exponent

PAPER = Paper("doebeli-ruxton", "Doebeli & Ruxton 1998")
UNEVEN = Scenario("long_range", {"capacity_spread": 0.5}, seed=1)
CHAOTIC_ABOVE = 0.01
_TOTALS_KEPT = 48

Ending: TypeAlias = Literal[
    "keeps moving", "every patch at rest", "dies out", "not yet settled", "with noise"
]
_COLOURS: dict[Ending, Colour] = {
    "keeps moving": "blue",
    "every patch at rest": "orange",
    "dies out": "ink",
    "not yet settled": "grey",
    "with noise": "blue",
}


def _ending(reading: Behaviour) -> Ending:
    if reading.kind in ("extinct", "dying"):
        return "dies out"
    at_rest = rests(reading)
    if at_rest is None:
        return "not yet settled"
    return "every patch at rest" if at_rest else "keeps moving"


@dataclass(frozen=True, eq=False)
class Point:
    """The run at one value of a parameter: its last totals, and what it does."""

    value: float
    totals: Array
    ending: Ending
    irregular: bool = False


def run_diagram(
    scenario: Scenario, name: str, values: Iterable[float], steps: int, ahead: int = 512
) -> list[Point]:
    """A run of `steps` steps at each value of parameter `name`, read `ahead` steps further."""
    points = []
    for value in values:
        run = after(varied(scenario, **{name: value}), steps + 1, _TOTALS_KEPT)
        totals = run.observe().means[:, 0] * run.state.size
        if scenario.parameters.get("noise"):
            points.append(Point(value, totals, "with noise" if totals[-1] else "dies out"))
            continue
        reading = fate(run, ahead)
        ending = _ending(reading)
        if ending in ("every patch at rest", "dies out"):
            totals = np.array([reading.state.sum()])
        points.append(Point(value, totals, ending, irregular=reading.kind == "irregular"))
    return points


def diagram(title: str, label: str, points: list[Point]) -> Chart:
    """The totals against the parameter, coloured by how each run ends."""
    layers = []
    for ending, colour in _COLOURS.items():
        chosen = [point for point in points if point.ending == ending]
        if chosen:
            places = np.concatenate([np.full(len(each.totals), each.value) for each in chosen])
            totals = np.concatenate([each.totals for each in chosen]) / 1000
            size = 4 if len(chosen[0].totals) == 1 else 2.5
            layers.append(charts.dots(places, totals, ending, colour, size=size))
    return Chart(title, label, "total in thousands", layers)


def resting_from(points: list[Point]) -> str:
    """In words, the least value from which all the runs rest."""
    least = None
    for point in reversed(points):
        if point.ending != "every patch at rest":
            break
        least = point.value
    return "no rest at the end of the axis" if least is None else f"rest from {least:.3g}"


def fates(scenario: Scenario, count: int, steps: int = 1000, ahead: int = 512) -> list[Behaviour]:
    """What `count` runs come to, each with its own start and landscape."""
    return [fate(after(each, steps), ahead) for each in replicates(scenario, count)]


def lone_exponent(scenario: Scenario, **values: Any) -> float:
    """The Lyapunov exponent of a single patch with the scenario's growth, or with `values`."""
    rates = {name: scenario.parameters[name] for name in ("growth", "slope")}
    return lyapunov_exponent(
        LongRange(shape=(1,), **{**rates, **values}), np.array([[700.0]]), 1000
    )


def lone_patch_is_chaotic(exponent: float) -> Claim:
    """The claim of chaos, judged by a Lyapunov exponent."""
    return Claim(
        "A lone patch is chaotic",
        paper="yes",
        ours=f"Lyapunov exponent {exponent:.2f}",
        holds=exponent > CHAOTIC_ABOVE,
        test=f"an exponent above {CHAOTIC_ABOVE}",
    )
