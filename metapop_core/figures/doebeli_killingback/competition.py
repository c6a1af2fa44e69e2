"""Fig. 6: the number of attractors against the strength of competition."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metapop_core.analysis.census import MAX_STEPS
from metapop_core.display import charts
from metapop_core.display.charts import SERIES_COLOURS, Chart
from metapop_core.figures.base import Figure, Outcome, Results, Tasks, census_of, varied
from metapop_core.figures.claims import Answer, Claim, Open
from metapop_core.figures.doebeli_killingback.paper import MOORE, PAPER, seeded_scenario
from metapop_core.running.scenario import Scenario

_CURVES: dict[str, dict[str, Any]] = {
    "7x7 periodic, d = 0": {},
    "7x7 absorbing, d = 0": {"boundary": "absorbing"},
    "7x7 periodic, d = 0.05": {"dispersal": 0.05},
    "8x8 absorbing, d = 0": {"boundary": "absorbing", "shape": (8, 8)},
}
_PAPER_STARTS = 10_000
_FIRST_STARTS = 40


@dataclass(frozen=True)
class Count:
    """The attractors that some starts reached. Each unresolved start could add one."""

    found: int
    unresolved: int
    starts: int

    @property
    def most(self) -> int:
        return self.found + self.unresolved

    def __add__(self, other: "Count") -> "Count":
        return Count(
            found=self.found + other.found,
            unresolved=self.unresolved + other.unresolved,
            starts=self.starts + other.starts,
        )

    def __str__(self) -> str:
        if self.unresolved:
            return f"{self.found:,} (unresolved starts: {self.unresolved:,})"
        return f"{self.found:,}"

    def is_below(self, other: "Count", factor: float = 1) -> Answer:
        """Whether it is below `factor` times `other`, however the unresolved starts would end."""
        if self.most < factor * other.found:
            return True
        return False if self.found >= factor * other.most else Open.UNDECIDED


def count_attractors(scenario: Scenario, starts: int, max_steps: int = MAX_STEPS) -> Count | None:
    """None if over a tenth of the first starts are unresolved: the rest would take minutes."""
    if census_of(scenario, _FIRST_STARTS, max_steps).unresolved > _FIRST_STARTS / 10:
        return None
    result = census_of(scenario, starts, max_steps)
    return Count(result.count, result.unresolved, starts)


def _tasks(scenario: Scenario, quick: bool) -> Tasks:
    alphas = (0.2, 0.3, 0.4, 0.6, 0.7) if quick else (np.arange(4, 15) / 20).tolist()
    starts = 200 if quick else _PAPER_STARTS
    tasks: Tasks = {
        (label, alpha): partial(count_attractors, varied(scenario, alpha=alpha, **values), starts)
        for label, values in _CURVES.items()
        for alpha in alphas
    }
    for boundary in ("periodic", "absorbing"):
        four = varied(scenario, neighbourhood="von_neumann", boundary=boundary)
        tasks[boundary] = partial(
            count_attractors, four, _PAPER_STARTS, 10_000 if quick else MAX_STEPS
        )
    return tasks


def _chart(curves: dict[str, dict[float, Count | None]]) -> Chart:
    layers = []
    partial_counts = []
    # Ever smaller dots, so that equal counts do not hide each other.
    for (label, counts), colour, size in zip(
        curves.items(), SERIES_COLOURS, (11, 9, 7, 4), strict=False
    ):
        found = [count.found if count else np.nan for count in counts.values()]
        layers += [
            charts.line(list(counts), found, label, colour),
            charts.dots(list(counts), found, colour=colour, size=size),
        ]
        partial_counts += [
            (alpha, count.found) for alpha, count in counts.items() if count and count.unresolved
        ]
    if partial_counts:
        alphas, least = np.transpose(partial_counts)
        layers.append(charts.dots(alphas, least, "at least this many", "ink", size=16, hollow=True))
    title = "Attractors found; gaps are unresolved"
    return Chart(title, "competition α", "attractors", layers, log_y=True)


def _fewer(text: str, low: dict[float, Count | None], high: dict[float, Count | None]) -> Claim:
    pairs = [(one, other) for alpha, one in low.items() if one and (other := high[alpha])]
    lower = sum((pair[0] for pair in pairs), Count(0, 0, 0))
    higher = sum((pair[1] for pair in pairs), Count(0, 0, 0))
    return Claim(
        text,
        paper="fewer",
        ours=f"{lower} against {higher}",
        holds=lower.is_below(higher) if pairs else Open.UNDECIDED,
        test=f"with eight neighbours, summed over the {len(pairs)} values of α where both settle",
    )


def _thousands(count: Count | None) -> Claim:
    holds: Answer = Open.UNDECIDED
    ours = "the runs did not settle"
    if count:
        ours = f"{count} from {count.starts:,} starts"
        if count.starts == _PAPER_STARTS:
            holds = Count(5000, 0, _PAPER_STARTS).is_below(count)
        else:
            ours += ", too few to tell: it takes the full size"
    return Claim(
        "Attractors at α = 0.6, d = 0",
        paper="over 5,000 from 10,000 starts",
        ours=ours,
        holds=holds,
        test="on 7x7 with eight neighbours and periodic edges; four neighbours give far fewer",
    )


def _four_neighbours(absorbing: Count | None, periodic: Count | None) -> Claim:
    return Claim(
        "Absorbing edges give fewer, with four neighbours",
        paper="generally fewer",
        ours=f"{absorbing or 'unresolved'} against {periodic or 'unresolved'}",
        holds=absorbing.is_below(periodic, 0.9) if absorbing and periodic else Open.UNDECIDED,
        test="fewer by a tenth, on 7x7 at α = 0.6",
    )


def _finish(_: Scenario, results: Results) -> Outcome:
    points = {key: count for key, count in results.items() if isinstance(key, tuple)}
    curves = {
        label: {alpha: count for (curve, alpha), count in points.items() if curve == label}
        for label in _CURVES
    }
    periodic, absorbing, dispersing, larger = curves.values()
    claims = [
        _thousands(periodic[0.6]),
        _fewer("Absorbing edges give fewer, with eight neighbours", absorbing, periodic),
        _four_neighbours(results["absorbing"], results["periodic"]),
        _fewer("Dispersal of 0.05 gives fewer than none", dispersing, periodic),
        _fewer("With absorbing edges, 7x7 gives fewer than 8x8", absorbing, larger),
    ]
    starts = [count.starts for count in points.values() if count]
    effort = (
        f"{max(starts, default=0):,} starts for each point, of up to {MAX_STEPS:,} generations; "
        f"{len(points) - len(starts)} of {len(points)} points left out as unresolved"
    )
    return Outcome([_chart(curves)], claims, effort)


FIGURES = [
    Figure(
        paper=PAPER,
        number=6,
        title="Attractors against competition",
        caption="How many different stable states random starts reach, for several lattices. No "
        "count can exceed the number of starts. At some α the runs creep on too slowly to be "
        "counted: a point is left out if over a tenth of its first 40 starts do not settle.",
        given="λ = e^2.3, 10,000 starts, α in steps of 0.05",
        chosen="eight neighbours, the lattice sizes, d = 0.05, α from 0.2 to 0.7",
        scenario=seeded_scenario(shape=(7, 7), alpha=0.6, dispersal=0, **MOORE),
        tasks=_tasks,
        finish=_finish,
    ),
]
