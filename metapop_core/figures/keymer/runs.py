"""Figs 4 and 7: runs at given values of c and e."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    Tasks,
    after,
    replicates,
    varied,
)
from metapop_core.figures.claims import Answer, Claim, Share, spread
from metapop_core.figures.keymer.paper import (
    HALF_OCCUPIED,
    INFERRED,
    PAPER,
    PRINTED,
    RING,
    RULE_COLOURS,
    RULE_NAMES,
    RULES,
    either_rule,
    whole_run,
)
from metapop_core.models.occupancy import statistics
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario
from metapop_core.wording import counted

_SETTLING = 500
# The standard error of a correlation in white noise.
_ERROR = 1 / np.sqrt(statistics.PAPER_STEPS - _SETTLING)


def _series(scenario: Scenario, count: int) -> Array:
    """The occupancy of `count` runs, shaped (runs, steps)."""
    model = scenario.build()
    return np.array([whole_run(model, each.seed) for each in replicates(scenario, count)])


def _tasks_4(scenario: Scenario, quick: bool) -> Tasks:
    count = 30 if quick else 200
    return {
        (rule, r): partial(_series, varied(scenario, rescue=rule, radius=r), count)
        for rule, r in ((PRINTED, 0), (PRINTED, 1), (INFERRED, 1))
    }


def _correlations(series: Array) -> Array:
    return statistics.autocorrelation(series[_SETTLING:], 30)


def _correlation_panel(title: str, series: Array) -> Chart:
    values = _correlations(series)
    layers = [
        charts.area([-1, 31], -1.96 * _ERROR, 1.96 * _ERROR, "95% of white noise", "ink"),
        charts.bars(range(len(values)), values),
    ]
    return Chart(title, "lag", "correlation", layers, x_range=(-1, 31))


def _finish_4(_: Scenario, results: Results) -> Outcome:
    alone = results[PRINTED, 0]
    times = np.arange(1, 401)
    rescued = [
        charts.line(times, results[rule, 1][0, :400], RULE_NAMES[rule], RULE_COLOURS[rule], size=1)
        for rule in RULES
    ]
    unaided = [charts.line(times, alone[0, :400], size=1)]
    panels = [
        Chart("r = 0", "step", "occupancy", unaided, y_range=(0, 1.03)),
        Chart("r = 1", "step", "occupancy", rescued, y_range=(0, 1.03)),
        _correlation_panel("Autocorrelation, r = 0", alone[0]),
        _correlation_panel("Autocorrelation, r = 1, all or none", results[INFERRED, 1][0]),
    ]

    def memory(rule: str) -> tuple[str, Answer]:
        runs = results[rule, 1]
        share = Share.of(
            run[-1] < 1 and (_correlations(run)[1:15] > 1.96 * _ERROR).all() for run in runs
        )
        return f"in {share} runs ({(runs[:, -1] == 1).sum()} fill and stay full)", share.answer

    means = alone.mean(axis=1)
    centred = Share.of(np.abs(means - 0.4) < 0.002)
    white = Share.of(np.abs(_correlations(run)[1:]).max() < 4 * _ERROR for run in alone)
    claims = [
        Claim(
            "Without rescue, occupancy centres on c / (c + e)",
            paper="0.4",
            ours=f"in {centred} runs, with means of {spread(means, '.3f')}",
            holds=centred.answer,
            test="to within 0.002, which is four standard errors",
        ),
        Claim(
            "It is then white noise (true only where c + e = 1)",
            paper="yes",
            ours=f"in {white} runs",
            holds=white.answer,
            test="no correlation up to lag 30 is beyond four standard errors, 0.04",
        ),
        either_rule(
            "At r = 1 it fluctuates, with memory",
            paper="up to lag 15",
            judge=memory,
            test="the ring does not fill, and every lag below 15 is correlated at the 5% level",
        ),
    ]
    return Outcome(panels, claims, f"{counted(len(alone), 'run')} of 10,500 steps for each case")


_CONVERGING = {"radius": 1, "colonisation": 0.5, "extinction": 0.5}
_CRITICAL = {"radius": 1, "colonisation": 0.4, "extinction": 0.5}
_MOSAIC = {"radius": 0, "colonisation": 0.4, "extinction": 0.6}
_ROWS = 200


def _filling_times(scenario: Scenario, count: int) -> Array:
    """When each run's ring fills; infinite if it does not within the paper's 10,500 steps."""
    full = _series(scenario, count) == 1
    return np.where(full.any(axis=1), full.argmax(axis=1) + 1, np.inf)


def _rows(scenario: Scenario, count: int = _ROWS) -> Array:
    return after(scenario, count - 1, count).observe().values[:, 0]


def _until_full(scenario: Scenario) -> Array:
    filled = _filling_times(scenario, 1)[0]
    return _rows(scenario, int(1.1 * filled) + 5 if np.isfinite(filled) else _ROWS)


def _neighbour_correlations(scenario: Scenario, count: int) -> list[float]:
    pictures = map(_rows, replicates(scenario, count))
    return [np.corrcoef(each.flat, np.roll(each, 1, axis=1).flat)[0, 1] for each in pictures]


def _tasks_7(scenario: Scenario, quick: bool) -> Tasks:
    count = 300 if quick else 1000
    tasks: Tasks = {
        "a": partial(_until_full, varied(scenario, **_CONVERGING)),
        "b": partial(_rows, varied(scenario, **_CRITICAL)),
        "c": partial(_rows, varied(scenario, **_MOSAIC)),
        "mosaic": partial(_neighbour_correlations, varied(scenario, **_MOSAIC), count // 10),
    }
    for rule in RULES:
        for panel, case in (("a", _CONVERGING), ("b", _CRITICAL)):
            tasks[panel, rule] = partial(
                _filling_times, varied(scenario, rescue=rule, **case), count
            )
    return tasks


def _space_time(case: Mapping[str, float], rows: Array) -> Chart:
    title = "r = {radius}, c = {colonisation}, e = {extinction}".format(**case)
    if case["radius"]:
        title += f", {RULE_NAMES[INFERRED]}"
    layer = charts.image(rows, "", (-0.5, 1.5), palette="classes", names=("empty", "occupied"))
    return charts.heatmap(
        title,
        "patch",
        "step",
        [layer],
        y_range=(len(rows) - 0.5, -0.5),
        x_kind="whole",
        y_kind="whole",
    )


def _finish_7(_: Scenario, results: Results) -> Outcome:
    def fills(panel: str, wanted: bool, rule: str) -> tuple[str, Answer]:
        times = results[panel, rule]
        share = Share.of(np.isfinite(times) == wanted)
        median = np.median(times)
        when = f"half are full by step {median:,.0f}" if median < np.inf else "most never fill"
        return f"in {share} runs ({when})", share.answer

    mosaic = Share.of(abs(each) < 0.03 for each in results["mosaic"])
    claims = [
        either_rule(
            "The first case converges",
            paper="yes",
            judge=partial(fills, "a", True),
            test="the ring fills within the paper's 10,500 steps",
        ),
        either_rule(
            "The second keeps its clusters and does not converge",
            paper="yes",
            judge=partial(fills, "b", False),
            test="the ring does not fill within the paper's 10,500 steps",
        ),
        Claim(
            "The third is a random mosaic",
            paper="yes",
            ours=f"in {mosaic} runs, with correlations of {spread(results['mosaic'], '.3f')}",
            holds=mosaic.answer,
            test="neighbours correlate by less than 0.03, which is four standard errors",
        ),
    ]
    cases = {"a": _CONVERGING, "b": _CRITICAL, "c": _MOSAIC}
    return Outcome([_space_time(case, results[panel]) for panel, case in cases.items()], claims)


FIGURES = [
    Figure(
        paper=PAPER,
        number=4,
        title="Memory from local rescue",
        caption="The first 400 steps, and the autocorrelation of the whole run. Under the printed "
        "rule the ring with r = 1 fills and stays full.",
        given="101 patches, c = 0.4, e = 0.6",
        chosen=HALF_OCCUPIED,
        scenario=RING,
        tasks=_tasks_4,
        finish=_finish_4,
    ),
    Figure(
        paper=PAPER,
        number=7,
        title="Patterns in space and time",
        caption="Runs under all-or-none rescue, with time running down: the first until its ring "
        "is full, the others for 200 steps. The middle case lies close to the critical line, so "
        "its clusters come in all sizes, and most of its runs fill in the end.",
        given="r, c and e as in the titles",
        chosen=f"101 patches; {HALF_OCCUPIED}",
        scenario=varied(RING, extinction=0.5),
        tasks=_tasks_7,
        finish=_finish_7,
    ),
]
