"""Jansen & Lloyd (2000), Figs 1 to 3."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Paper,
    Results,
    Tasks,
    after,
    varied,
)
from metapop_core.figures.claims import Claim
from metapop_core.models.networks import theory
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario

PAPER = Paper("jansen-lloyd", "Jansen & Lloyd 2000")
_REGIONS = ("stable", "unstable in space", "unstable alone")
_TIMES = (0.178, 0.182)
_MOST_MIGRATION = 1.2
_RUNS = "at rate 1, the patches start 0.1% apart with ln of the trough 0.5"
_CHAINS = {"Two patches": 2, "Three patches": 3, "An endless chain": 0}


def _regions(scenario: Scenario, cells: int) -> dict[str, Any]:
    """From the eigenvalues of each mode, beside what eq. 13 says as printed and as corrected."""
    middles = (np.arange(cells) + 0.5) / cells
    migration = _MOST_MIGRATION * middles
    wrong = np.zeros(2)
    maps: dict[str, list[np.ndarray]] = {title: [] for title in _CHAINS}
    for time in np.interp(middles, (0, 1), _TIMES):
        model: Any = varied(scenario, handling_time=time, migration=1).build()

        def grows(losses: Array, model: Any = model) -> np.ndarray:
            return (
                np.linalg.eigvals(
                    model.mode_problem.matrices(np.array(model.equilibrium()), -losses)
                ).real.max(axis=1)
                > 0
            )

        two = grows(migration)
        alone = grows(np.zeros(1))[0]
        # An endless chain has every eigenvalue from -2 to 0.
        unstable = (
            two,
            grows(migration / 2) | grows(1.5 * migration),
            np.logical_or.accumulate(grows(2 * migration)),
        )
        for title, each in zip(_CHAINS, unstable, strict=True):
            maps[title].append(np.full(cells, 2) if alone else each)
        wrong += [
            np.mean((np.polyval(model.hurwitz(as_printed), migration) > 0) != two) / cells
            for as_printed in (True, False)
        ]
    return {"maps": {title: np.transpose(rows) for title, rows in maps.items()}, "wrong": wrong}


def _lower_edge(scenario: Scenario, patches: int) -> float:
    """The least migration that unsettles a chain at a handling time of 0.18; NaN if none does."""
    from scipy.optimize import brentq

    chain = varied(scenario, patches=patches, handling_time=0.18).build()

    def growth(migration: float) -> float:
        return float(np.real(chain.changed(migration=migration).stability().leading))

    rates = np.geomspace(1e-3, _MOST_MIGRATION, 30)
    first = next((at for at, rate in enumerate(rates) if growth(rate) > 0), 0)
    return float(brentq(growth, rates[first - 1], rates[first])) if first else np.nan


def _tasks_1(scenario: Scenario, quick: bool) -> Tasks:
    return {
        0: partial(_regions, scenario, 100 if quick else 400),
        "two": partial(_lower_edge, scenario, 2),
        "long": partial(_lower_edge, scenario, 50),
    }


def _finish_1(_: Scenario, results: Results) -> Outcome:
    maps = results[0]["maps"]
    (printed, corrected) = results[0]["wrong"]
    extent = (*_TIMES, 0, _MOST_MIGRATION)
    panels = [
        charts.heatmap(
            title,
            "handling time",
            "migration m",
            [charts.image(each, "", (-0.5, 2.5), palette="classes", names=_REGIONS, extent=extent)],
        )
        for title, each in maps.items()
    ]
    spatial = [each == 1 for each in maps.values()]
    two = spatial[0]
    areas = [each.mean() for each in spatial]
    cells = len(two)
    ratio = results["long"] / results["two"]
    claims = [
        Claim(
            "Two patches can be unstable where one is stable",
            "yes",
            f"over {two.any(axis=0).mean() * np.ptp(_TIMES):.4f} of handling time",
            two.any(),
        ),
        Claim(
            "The region grows with the chain",
            "yes",
            "{:.0%}, {:.0%} and {:.0%} of the panels".format(*areas),
            areas[0] < areas[1] < areas[2],
        ),
        Claim(
            "An endless chain's lower edge is half that of two patches",
            "0.5",
            f"{ratio:.4f}",
            abs(ratio - 0.5) < 0.005,
            test="to within 0.005, for a chain of 50 at a handling time of 0.18",
        ),
        Claim(
            "Eq. 13 gives the unstable region",
            paper="yes",
            ours=f"wrong at {printed:.0%} of points as printed, at {corrected:.0%} corrected",
            holds=printed == 0,
            holds_changed=corrected == 0,
            change="a minus sign before the first term of U",
        ),
    ]
    return Outcome(panels, claims, f"{cells}x{cells} points")


def _critical(scenario: Scenario, loss: float) -> theory.Cycle:
    return theory.critical_cycle(
        scenario.parameters["prey_growth"], scenario.parameters["predator_death"], loss
    )


def _final_trough(scenario: Scenario, offset: float) -> tuple[float, float]:
    """ln of the fewest prey at the end of a two-patch run that starts `offset` from the
    critical orbit, and of that orbit.
    """
    critical = _critical(scenario, scenario.parameters["predator_migration"])
    in_step = np.array([[np.exp(critical.log_trough + offset)], [critical.growth]])
    start = in_step * np.array([1, 1.001])
    prey = after(replace(scenario, initial=start), 15_000, 500).observe().means[:, 0]
    return float(np.log(prey.min())), critical.log_trough


def _tasks_2(scenario: Scenario, quick: bool) -> Tasks:
    rates = np.geomspace(0.3, 10, 12) if quick else np.geomspace(0.1, 10, 80)
    runs = {
        name: partial(_final_trough, scenario, offset)
        for name, offset in (("wider", -0.5), ("narrower", 0.5))
    }
    return {**{rate: partial(_critical, scenario, rate) for rate in rates.tolist()}, **runs}


def _finish_2(_: Scenario, results: Results) -> Outcome:
    cycles = {rate: each for rate, each in results.items() if isinstance(rate, float)}
    rates = list(cycles)
    troughs = np.exp([each.log_trough for each in cycles.values()])
    peaks = np.exp([each.log_peak for each in cycles.values()])
    layers = [
        charts.area(rates, troughs, peaks, "can persist", "blue"),
        charts.line(rates, peaks, "most prey", "orange"),
        charts.line(rates, troughs, "fewest prey"),
    ]
    (wider, critical) = results["wider"]
    (narrower, _same) = results["narrower"]
    best = int(peaks.argmin())
    claims = [
        Claim(
            "The bound is tightest at a middling migration rate",
            "yes",
            f"near {rates[best]:.2g}, from {troughs[best]:.3f} to {peaks[best]:.2f}",
            0 < best < len(rates) - 1,
        ),
        Claim(
            "A wider flat orbit is unstable and shrinks",
            "yes",
            f"ln of the trough goes from {critical - 0.5:.2f} to {wider:.2f}; the "
            f"bound is {critical:.2f}",
            wider > critical,
            test=f"{_RUNS} below the bound; it ends above it",
        ),
        Claim(
            "A narrower one stays as it is",
            "yes",
            f"from {critical + 0.5:.2f} to {narrower:.2f}",
            abs(narrower - critical - 0.5) < 0.05,
            test=f"{_RUNS} above the bound; it ends within 0.05 of that",
        ),
    ]
    return Outcome(
        [
            Chart(
                "The widest stable flat orbit",
                "predator migration",
                "prey density",
                layers,
                log_y=True,
            )
        ],
        claims,
        f"{len(rates)} rates",
    )


def _widest_stable(scenario: Scenario) -> theory.Cycle:
    """The most restrictive mode decides. The curve of Fig. 2 has one turn, so the search stops
    after it.
    """
    model: Any = scenario.build()
    best = None
    for eigenvalue in model.space.modes[0][:0:-1]:
        cycle = _critical(scenario, -eigenvalue * model.predator_migration)
        if best is not None and cycle.log_trough < best.log_trough:
            break
        best = cycle
    assert best is not None
    return best


def _tightest(scenario: Scenario) -> theory.Cycle:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda loss: -_critical(scenario, loss).log_trough, bounds=(0.5, 5), options={"xatol": 0.02}
    )
    return _critical(scenario, found.x)


def _tasks_3(scenario: Scenario, quick: bool) -> Tasks:
    lengths = (2, 3, 4, 5, 7) if quick else range(2, 21)
    tasks: Tasks = {
        (rate, n): partial(_widest_stable, varied(scenario, patches=n, predator_migration=rate))
        for rate in (10, 0.25)
        for n in lengths
    }
    return {
        **tasks,
        "tightest": partial(_tightest, scenario),
        "doubled": partial(_critical, scenario, 0.5),
    }


def _finish_3(_: Scenario, results: Results) -> Outcome:
    tightest = results["tightest"]
    panels = []
    claims = []
    orbits = [each for key, each in results.items() if isinstance(key, tuple)]
    y_range = (
        min(each.log_trough for each in orbits) - 0.7,
        max(each.log_peak for each in orbits) + 0.7,
    )
    for rate, limit, name in (
        (10, tightest, "the tightest bound of Fig. 2"),
        (0.25, results["doubled"], "two patches at twice the rate"),
    ):
        cycles = {key[1]: each for key, each in results.items() if key[0] == rate}
        lengths = list(cycles)
        troughs = [each.log_trough for each in cycles.values()]
        peaks = [each.log_peak for each in cycles.values()]
        layers = [
            *(
                charts.line([2, lengths[-1]], level, label, "grey", dashed=True)
                for level, label in (
                    (tightest.log_peak, "tightest possible"),
                    (tightest.log_trough, ""),
                )
            ),
            charts.dots(lengths, peaks, "most prey", "orange", size=7),
            charts.dots(lengths, troughs, "fewest prey", size=7),
        ]
        panels.append(
            Chart(
                f"Predator migration {rate:g}",
                "patches in the chain",
                "ln prey density",
                layers,
                y_range=y_range,
                x_kind="whole",
            )
        )
        closed = (troughs[-1] - troughs[0]) / (limit.log_trough - troughs[0])
        ours = (
            f"ln of the trough from {troughs[0]:.2f} to {troughs[-1]:.2f}; the limit is "
            f"{limit.log_trough:.2f}"
        )
        claims.append(
            Claim(
                f"At rate {rate:g}, longer chains approach {name}",
                "yes",
                ours,
                0.9 < closed < 1.001,
                test=f"a chain of {lengths[-1]} closes nine tenths of the gap from two patches "
                "to the limit, and does not pass it",
            )
        )
    return Outcome(panels, claims, f"chains of up to {lengths[-1]}")


_WIDE_ORBIT = Scenario("lotka_volterra", {"patches": 2}, "wide_orbit", 1)

FIGURES = [
    Figure(
        paper=PAPER,
        number=1,
        title="Migration can destabilise",
        caption="Stability of the flat equilibrium of predators with a disperser pool, on chains "
        "of patches. The whole effect lies within about 0.002 of handling time.",
        given="r = e = 1, ι = s = 0.2, d = 1.5",
        chosen="the ranges of both axes",
        scenario=Scenario("disperser_pool", {"migration": 0.6}, seed=1),
        tasks=_tasks_1,
        finish=_finish_1,
    ),
    Figure(
        paper=PAPER,
        number=2,
        title="Space bounds the cycles",
        caption="Two Lotka-Volterra patches stay in step only on orbits inside this band. It is a "
        "bound, not the final size: a wider orbit shrinks to well within it.",
        given="r = 1, μ = 2",
        chosen="the range of migration; runs at rate 1",
        scenario=_WIDE_ORBIT,
        tasks=_tasks_2,
        finish=_finish_2,
    ),
    Figure(
        paper=PAPER,
        number=3,
        title="Longer chains, tighter bounds",
        caption="The widest orbit on which a chain stays in step. It need not narrow with each "
        "added patch, because what counts is the mode nearest the best rate.",
        given="r = 1, μ = 2, predator migration 10 and 0.25",
        chosen="natural logarithms; the lengths",
        scenario=varied(_WIDE_ORBIT, patches=5, predator_migration=10),
        tasks=_tasks_3,
        finish=_finish_3,
    ),
]
