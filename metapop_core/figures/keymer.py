"""Keymer, Marquet & Johnson (1998), Figs 2 to 7, under the printed rescue rule and the inferred
one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from metapop_core import charts
from metapop_core.charts import Chart
from metapop_core.figures.base import Claim, Figure, Outcome, Paper, Results, Tasks, after, varied
from metapop_core.models.occupancy import statistics
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.numerics.jit import Array
from metapop_core.scenario import Scenario

PAPER = Paper("keymer", "Keymer, Marquet & Johnson 1998")
_PRINTED, _INFERRED = _RULES = ("proportional", "all_or_none")
_NAMES = {_PRINTED: "printed rule", _INFERRED: "all or none"}
_RADII = (0, 1, 25, 50)
_POINTS = Draws(0, LANDSCAPE).uniform


def _either_rule(text: str, paper: str, judge: Callable[[str], tuple[str, Any]]) -> Claim:
    """`judge` gives, for a rule, what was found and whether the claim holds."""
    (printed, holds), (inferred, holds_changed) = map(judge, _RULES)
    ours = printed if printed == inferred else f"{printed} as printed; {inferred} with all or none"
    return Claim(
        text,
        paper,
        ours,
        bool(holds),
        bool(holds_changed),
        "all-or-none rescue, our inference of what was run",
    )


def _chances(scenario: Scenario) -> dict[tuple[str, int], Array]:
    models: dict[tuple[str, int], Any] = {
        (rule, r): varied(scenario, rescue=rule, radius=r).build()
        for rule in _RULES
        for r in (1, 25)
    }
    return {case: model.extinction_chances() for case, model in models.items()}


def _finish_2(scenario: Scenario, results: Results) -> Outcome:
    chances, e = results[0], scenario.parameters["extinction"]
    shares = np.linspace(0, 1, 51)
    layers = [
        charts.line(shares, chances[_PRINTED, 25], _NAMES[_PRINTED]),
        charts.dots(shares, chances[_INFERRED, 25], _NAMES[_INFERRED], "orange"),
    ]

    def effect(rule: str) -> tuple[str, bool]:
        drop = 1 - chances[rule, 25][25] / e
        return f"{drop:.0%} less at half", drop < 0.05

    claims = [
        _either_rule(
            "Extinction falls in a straight line from e to 0",
            "yes",
            lambda rule: (
                f"{chances[rule, 1][1]:g} at half",
                np.allclose(chances[rule, 25], e * (1 - shares)),
            ),
        ),
        _either_rule("A wide neighbourhood dilutes the rescue", "it tends to none", effect),
    ]
    return Outcome(
        [
            Chart(
                "The rescue effect",
                "occupied share of the neighbours",
                "chance of extinction",
                layers,
            )
        ],
        claims,
    )


def _survey(scenario: Scenario, steps: int) -> dict[str, Any]:
    """One run at each of the paper's 200 random points of the (c, e) square."""
    points, model = _POINTS((200, 2))[0], scenario.build()
    variants: list[Any] = [model.changed(colonisation=c, extinction=e) for c, e in points]
    runs = [each.occupancy_series(steps, seed) for seed, each in enumerate(variants)]
    classes = np.array([statistics.convergence_class(each) for each in runs])
    converged = np.isin(classes, (statistics.ALL_FULL, statistics.ALL_EMPTY))
    return {
        "c": points[:, 0],
        "e": points[:, 1],
        "converged": converged,
        "share": np.array([each[steps // 2 :].mean() for each in runs]),
        "steps": steps,
    }


def _survey_tasks(scenario: Scenario, quick: bool) -> Tasks:
    steps = 600 if quick else statistics.PAPER_STEPS
    return {
        (rule, r): partial(_survey, varied(scenario, rescue=rule, radius=r), steps)
        for rule in _RULES
        for r in _RADII
    }


def _effort(results: Results) -> str:
    return f"200 runs of {results[_PRINTED, 0]['steps']:,} steps for each radius and rule"


def _finish_3(_: Scenario, results: Results) -> Outcome:
    panels, claims = [], []
    for radius, published in zip(_RADII, (0.1, 0.6, 0.1, 0.1), strict=True):
        printed, inferred = (results[rule, radius] for rule in _RULES)
        c, e, extra = printed["c"], printed["e"], printed["converged"] & ~inferred["converged"]
        layers = [
            charts.dots(c, e, colour="grey", size=2),
            charts.dots(
                c[inferred["converged"]],
                e[inferred["converged"]],
                _NAMES[_INFERRED],
                "blue",
                size=6,
            ),
            charts.dots(c[extra], e[extra], "printed rule only", "orange"),
        ]
        panels.append(
            Chart(f"r = {radius}", "colonisation c", "extinction e", layers, "", (0, 1), (0, 1))
        )

        def share(
            rule: str, radius: int = radius, published: float = published
        ) -> tuple[str, bool]:
            found = results[rule, radius]["converged"].mean()
            # Three standard errors of the difference between two samples of 200.
            return f"{found:.0%}", abs(found - published) < 3 * np.sqrt(
                2 * published * (1 - published) / 200
            )

        claims.append(
            _either_rule(f"Share that converges at r = {radius}", f"{published:.0%}", share)
        )

    def favoured(rule: str) -> tuple[str, bool]:
        found = results[rule, 1]
        converged = found["converged"][found["c"] >= found["e"]]
        return f"{converged.mean():.0%}", converged.all()

    return Outcome(
        panels,
        [*claims, _either_rule("At r = 1 every run with c ≥ e converges", "100%", favoured)],
        _effort(results),
    )


def _series(scenario: Scenario) -> Array:
    return after(scenario, statistics.PAPER_STEPS, statistics.PAPER_STEPS + 1).observe().means[:, 0]


def _finish_4(_: Scenario, results: Results) -> Outcome:
    correlations = {
        case: statistics.autocorrelation(series[500:], 30) for case, series in results.items()
    }
    times, chance = np.arange(400), 1.96 / np.sqrt(statistics.PAPER_STEPS - 500)
    rescued = [
        charts.line(times, results[rule, 1][:400], _NAMES[rule], colour, size=1)
        for rule, colour in zip(_RULES, charts.SERIES_COLOURS[1::-1], strict=True)
    ]
    panels = [
        Chart(
            "r = 0",
            "step",
            "occupancy",
            [charts.line(times, results[_INFERRED, 0][:400], size=1)],
            y_range=(0, 1.03),
        ),
        Chart("r = 1", "step", "occupancy", rescued, y_range=(0, 1.03)),
    ]
    for title, values in (
        ("Autocorrelation, r = 0", correlations[_INFERRED, 0]),
        ("Autocorrelation, r = 1, all or none", correlations[_INFERRED, 1]),
    ):
        panels.append(
            Chart(
                title,
                "lag",
                "correlation",
                [
                    charts.area([-1, 31], -chance, chance, colour="grey"),
                    charts.bars(range(len(values)), values),
                ],
                x_range=(-1, 31),
            )
        )

    def memory(rule: str) -> tuple[str, bool]:
        values = correlations[rule, 1]
        if not len(values):
            return f"full after {np.argmax(results[rule, 1] == 1)} steps", False
        return f"{values[1]:.2f} at lag 1 and {values[14]:.2f} at lag 14", (
            values[1:15] > chance
        ).all()

    mean, worst = results[_INFERRED, 0].mean(), np.abs(correlations[_INFERRED, 0][1:]).max()
    claims = [
        Claim(
            "Without rescue, occupancy centres on c / (c + e)",
            "0.4",
            f"{mean:.3f}",
            abs(mean - 0.4) < 0.005,
        ),
        Claim(
            "It is then white noise (true only where c + e = 1)",
            "yes",
            f"no correlation above {worst:.3f}",
            worst < 2 * chance,
        ),
        _either_rule("At r = 1 it fluctuates, with memory", "up to lag 15", memory),
    ]
    return Outcome(panels, claims)


def _finish_5(_: Scenario, results: Results) -> Outcome:
    def panel(rule: str, radius: int) -> Chart:
        found = results[rule, radius]
        layer = charts.nodes(
            np.column_stack([found["c"], found["e"]]),
            found["share"],
            "occupancy",
            (0, 1),
            names=("",) * 200,
        )
        return Chart(
            f"r = {radius}" + f", {_NAMES[rule]}" * bool(radius),
            "colonisation c",
            "extinction e",
            [layer],
            "",
            (0, 1),
            (0, 1),
        )

    def like_no_rescue(radius: int, rule: str) -> tuple[str, bool]:
        found = results[rule, radius]
        gap = np.abs(found["share"] - found["c"] / (found["c"] + found["e"])).mean()
        return f"{gap:.3f} away on average", gap < 0.02

    def peak_at_one(rule: str) -> tuple[str, bool]:
        full = [(results[rule, radius]["share"] > 0.99).mean() for radius in _RADII]
        return ", ".join(f"{each:.0%}" for each in full), full[1] > 2 * max(full[0], *full[2:])

    claims = [
        *(
            _either_rule(
                f"At r = {radius} occupancy is c / (c + e)", "yes", partial(like_no_rescue, radius)
            )
            for radius in (0, 25, 50)
        ),
        _either_rule(
            "Full occupancy is common only at r = 1 (shares at r = 0, 1, 25, 50)",
            "yes",
            peak_at_one,
        ),
    ]
    panels = [
        *(panel(_INFERRED, radius) for radius in _RADII),
        panel(_PRINTED, 1),
        panel(_PRINTED, 25),
    ]
    return Outcome(panels, claims, _effort(results))


def _finish_6(_: Scenario, results: Results) -> Outcome:
    counts = {case: np.histogram(found["share"], 5, (0, 1))[0] for case, found in results.items()}
    middles = np.arange(0.1, 1, 0.2)

    def mode(radius: int, rule: str) -> tuple[str, bool]:
        peak = int(counts[rule, radius].argmax())
        return f"{middles[peak] - 0.1:.1f} to {middles[peak] + 0.1:.1f}", peak == (
            4 if radius == 1 else 2
        )

    sides: tuple[tuple[str, float, charts.Colour], ...] = (
        (_INFERRED, -0.045, "blue"),
        (_PRINTED, 0.045, "orange"),
    )
    panels = [
        Chart(
            f"r = {radius}",
            "long-run occupancy",
            "runs",
            [
                charts.bars(middles + shift, counts[rule, radius], 0.085, _NAMES[rule], colour)
                for rule, shift, colour in sides
            ],
            x_range=(0, 1),
        )
        for radius in _RADII
    ]
    claims = [
        _either_rule(
            f"The mode at r = {radius}",
            "full" if radius == 1 else "that of c / (c + e), ½",
            partial(mode, radius),
        )
        for radius in _RADII
    ]
    return Outcome(panels, claims, _effort(results))


_CASES_7 = {
    "r = 1, c = 0.5, e = 0.5": (1, 0.5, 0.5),
    "r = 1, c = 0.4, e = 0.5": (1, 0.4, 0.5),
    "r = 0, c = 0.4, e = 0.6": (0, 0.4, 0.6),
}


def _space_time(scenario: Scenario) -> tuple[Array, float]:
    """One run's first steps, and the median over 40 runs of the time to fill the ring."""
    model: Any = scenario.build()
    runs = [model.occupancy_series(2000, seed) for seed in range(40)]
    filled = np.median([np.argmax(each == 1) if each[-1] == 1 else np.inf for each in runs])
    return after(scenario, 199, 200).observe().values[:, 0], float(filled)


def _tasks_7(scenario: Scenario, _: bool) -> Tasks:
    return {
        (rule, title): partial(
            _space_time, varied(scenario, rescue=rule, radius=r, colonisation=c, extinction=e)
        )
        for rule in _RULES
        for title, (r, c, e) in _CASES_7.items()
    }


def _finish_7(_: Scenario, results: Results) -> Outcome:
    converging, critical, mosaic = _CASES_7

    def fills(title: str, wanted: bool, rule: str) -> tuple[str, bool]:
        median = results[rule, title][1]
        return (
            f"full after a median {median:.0f} steps"
            if median < np.inf
            else "most last beyond 2,000 steps"
        ), (median < 1000) == wanted

    picture = results[_INFERRED, mosaic][0]
    alike = np.corrcoef(picture.ravel(), np.roll(picture, 1, axis=1).ravel())[0, 1]
    claims = [
        _either_rule("The first case converges", "yes", partial(fills, converging, True)),
        _either_rule(
            "The second keeps its clusters for long", "yes", partial(fills, critical, False)
        ),
        Claim(
            "The third is a random mosaic",
            "yes",
            f"neighbours correlate at {alike:.3f}",
            abs(alike) < 0.03,
        ),
    ]
    style = {"palette": "classes", "names": ("empty", "occupied")}
    panels = [
        charts.heatmap(
            title,
            "patch",
            "step",
            [charts.image(results[_INFERRED, title][0], "", (-0.5, 1.5), **style)],
            y_range=(199.5, -0.5),
        )
        for title in _CASES_7
    ]
    return Outcome(panels, claims)


_RING = Scenario("occupancy", {"rescue": _INFERRED}, seed=1)
_SURVEY = "101 patches, 200 random (c, e), 10,500 steps"
_START = "half the patches occupied at the start"

FIGURES = [
    Figure(
        PAPER,
        2,
        "The rescue effect",
        "An occupied patch's chance of emptying against the occupied share of its neighbours, "
        "under the printed rule and under the all-or-none rule that we infer was run.",
        "eq. 8",
        "e = 0.6, r = 25",
        varied(_RING, rescue=_PRINTED, radius=25),
        lambda scenario, _: {0: partial(_chances, scenario)},
        _finish_2,
    ),
    Figure(
        PAPER,
        3,
        "Which runs converge",
        "Large points became all full or all empty at least once. The printed rule converges "
        "far more often than the paper reports; all or none matches it.",
        _SURVEY,
        f"{_START}; that reading of convergence, since equal counts on two steps "
        "always come by chance",
        _RING,
        # Runs near the critical line converge late, so a shorter run would change the answer.
        lambda scenario, _: _survey_tasks(scenario, quick=False),
        _finish_3,
    ),
    Figure(
        PAPER,
        4,
        "Memory from local rescue",
        "The first 400 steps, and the autocorrelation of the whole run. Under the printed rule "
        "the ring with r = 1 fills and stays full.",
        "101 patches, c = 0.4, e = 0.6",
        _START,
        _RING,
        lambda scenario, _: {
            (rule, r): partial(_series, varied(scenario, rescue=rule, radius=r))
            for rule in _RULES
            for r in (0, 1)
        },
        _finish_4,
    ),
    Figure(
        PAPER,
        5,
        "Long-run occupancy",
        "Mean occupancy over the second half of each run. With the printed rule a wide "
        "neighbourhood gives min(1, c / e), as the paper's own appendix says, and not c / (c + "
        "e).",
        _SURVEY,
        _START,
        varied(_RING, radius=25),
        _survey_tasks,
        _finish_5,
    ),
    Figure(
        PAPER,
        6,
        "The spread of occupancy",
        "How the long-run occupancies of Fig. 5 are distributed.",
        _SURVEY,
        f"{_START}; one value from each run; five classes",
        _RING,
        _survey_tasks,
        _finish_6,
    ),
    Figure(
        PAPER,
        7,
        "Patterns in space and time",
        "The first 200 steps under all-or-none rescue, with time running down. The middle case "
        "lies close to the critical line, so its clusters come in all sizes.",
        "r, c and e as in the titles",
        f"101 patches; {_START}",
        varied(_RING, extinction=0.5),
        _tasks_7,
        _finish_7,
    ),
]
