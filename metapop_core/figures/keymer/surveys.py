"""Figs 3, 5 and 6: runs at random points of the (c, e) square."""

from functools import partial
from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import Figure, Outcome, Results, Tasks, varied
from metapop_core.figures.keymer.paper import (
    HALF_OCCUPIED,
    INFERRED,
    PAPER,
    PRINTED,
    RING,
    RULE_NAMES,
    RULES,
    either_rule,
)
from metapop_core.models.occupancy import statistics
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.running.scenario import Scenario

_RADII = (0, 1, 25, 50)
_POINTS = Draws(0, LANDSCAPE).uniform


def _survey(scenario: Scenario, steps: int) -> dict[str, Any]:
    """One run at each of the paper's 200 random points of the (c, e) square."""
    points = _POINTS((200, 2))[0]
    model = scenario.build()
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
        for rule in RULES
        for r in _RADII
    }


def _effort(results: Results) -> str:
    return f"200 runs of {results[PRINTED, 0]['steps']:,} steps for each radius and rule"


def _finish_3(_: Scenario, results: Results) -> Outcome:
    panels = []
    claims = []
    for radius, published in zip(_RADII, (0.1, 0.6, 0.1, 0.1), strict=True):
        printed, inferred = (results[rule, radius] for rule in RULES)
        c = printed["c"]
        e = printed["e"]
        extra = printed["converged"] & ~inferred["converged"]
        layers = [
            charts.dots(c, e, colour="grey", size=2),
            charts.dots(
                c[inferred["converged"]],
                e[inferred["converged"]],
                RULE_NAMES[INFERRED],
                "blue",
                size=6,
            ),
            charts.dots(c[extra], e[extra], "printed rule only", "orange"),
        ]
        panels.append(
            Chart(
                f"r = {radius}",
                "colonisation c",
                "extinction e",
                layers,
                x_range=(0, 1),
                y_range=(0, 1),
            )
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
            either_rule(f"Share that converges at r = {radius}", f"{published:.0%}", share)
        )

    def favoured(rule: str) -> tuple[str, bool]:
        found = results[rule, 1]
        converged = found["converged"][found["c"] >= found["e"]]
        return f"{converged.mean():.0%}", converged.all()

    return Outcome(
        panels,
        [*claims, either_rule("At r = 1 every run with c ≥ e converges", "100%", favoured)],
        _effort(results),
    )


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
            f"r = {radius}, {RULE_NAMES[rule]}" if radius else "r = 0",
            "colonisation c",
            "extinction e",
            [layer],
            x_range=(0, 1),
            y_range=(0, 1),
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
            either_rule(
                f"At r = {radius} occupancy is c / (c + e)", "yes", partial(like_no_rescue, radius)
            )
            for radius in (0, 25, 50)
        ),
        either_rule(
            "Full occupancy is common only at r = 1 (shares at r = 0, 1, 25, 50)",
            "yes",
            peak_at_one,
        ),
    ]
    panels = [
        *(panel(INFERRED, radius) for radius in _RADII),
        panel(PRINTED, 1),
        panel(PRINTED, 25),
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
        (INFERRED, -0.045, "blue"),
        (PRINTED, 0.045, "orange"),
    )
    panels = [
        Chart(
            f"r = {radius}",
            "long-run occupancy",
            "runs",
            [
                charts.bars(middles + shift, counts[rule, radius], 0.085, RULE_NAMES[rule], colour)
                for rule, shift, colour in sides
            ],
            x_range=(0, 1),
        )
        for radius in _RADII
    ]
    claims = [
        either_rule(
            f"The mode at r = {radius}",
            "full" if radius == 1 else "that of c / (c + e), ½",
            partial(mode, radius),
        )
        for radius in _RADII
    ]
    return Outcome(panels, claims, _effort(results))


_SURVEY = "101 patches, 200 random (c, e), 10,500 steps"

FIGURES = [
    Figure(
        paper=PAPER,
        number=3,
        title="Which runs converge",
        caption="Large points became all full or all empty at least once. The printed rule "
        "converges far more often than the paper reports; all or none matches it.",
        given=_SURVEY,
        chosen=f"{HALF_OCCUPIED}; that reading of convergence, since equal counts on two steps "
        "always come by chance",
        scenario=RING,
        # Runs near the critical line converge late, so a shorter run would change the answer.
        tasks=lambda scenario, _: _survey_tasks(scenario, quick=False),
        finish=_finish_3,
    ),
    Figure(
        paper=PAPER,
        number=5,
        title="Long-run occupancy",
        caption="Mean occupancy over the second half of each run. With the printed rule a wide "
        "neighbourhood gives min(1, c / e), as the paper's own appendix says, and not c / (c + "
        "e).",
        given=_SURVEY,
        chosen=HALF_OCCUPIED,
        scenario=varied(RING, radius=25),
        tasks=_survey_tasks,
        finish=_finish_5,
    ),
    Figure(
        paper=PAPER,
        number=6,
        title="The spread of occupancy",
        caption="How the long-run occupancies of Fig. 5 are distributed.",
        given=_SURVEY,
        chosen=f"{HALF_OCCUPIED}; one value from each run; five classes",
        scenario=RING,
        tasks=_survey_tasks,
        finish=_finish_6,
    ),
]
