"""Figs 3, 5 and 6: runs at points all over the (c, e) square."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    Tasks,
    varied,
)
from metapop_core.figures.claims import Answer, Claim, Share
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
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario
from metapop_core.wording import counted

_RADII = (0, 1, 25, 50)
_PAPER_POINTS = 200
_QUICK_STEPS = 600
_CLASSES = 10


@dataclass(frozen=True)
class Survey:
    """One run at each of some points (c, e)."""

    c: Array
    e: Array
    full: np.ndarray  # whether it was all full, before ever being all empty
    empty: np.ndarray  # the reverse
    occupancy: Array  # over the second half
    steps: int

    @property
    def converged(self) -> np.ndarray:
        return self.full | self.empty


def _survey(scenario: Scenario, points: Array, steps: int) -> Survey:
    model = scenario.build()
    first_seed = abs(scenario.seed - RING.seed) * len(points)
    classes = []
    occupancy = []
    for at, (c, e) in enumerate(points):
        run = whole_run(model.changed(colonisation=c, extinction=e), first_seed + at, steps)
        classes.append(statistics.convergence_class(run))
        occupancy.append(run[len(run) // 2 :].mean())
    return Survey(
        c=points[:, 0],
        e=points[:, 1],
        full=np.equal(classes, statistics.ALL_FULL),
        empty=np.equal(classes, statistics.ALL_EMPTY),
        occupancy=np.array(occupancy),
        steps=steps,
    )


def _random_points(scenario: Scenario, count: int) -> Array:
    return Draws(abs(scenario.seed - RING.seed), LANDSCAPE).uniform((count, 2))[0]


def _tasks(scenario: Scenario, points: Array, steps: int) -> Tasks:
    # Without neighbours the two rules are one.
    cases = [(rule, r) for rule in RULES for r in _RADII if r or rule == PRINTED]
    return {
        (rule, r): partial(_survey, varied(scenario, rescue=rule, radius=r), points, steps)
        for rule, r in cases
    }


def _even_points(scenario: Scenario, quick: bool) -> Array:
    """A Fibonacci lattice, shifted at random: its shares err far less than random points'."""
    count, stride = (233, 144) if quick else (987, 610)
    lattice = np.arange(count)[:, None] * np.array([1, stride]) / count
    return (lattice + _random_points(scenario, 1)) % 1


def _tasks_3(scenario: Scenario, quick: bool) -> Tasks:
    # Runs near the critical line converge late, so a shorter run would change the answer.
    return _tasks(scenario, _even_points(scenario, quick), statistics.PAPER_STEPS)


def _tasks_5(scenario: Scenario, quick: bool) -> Tasks:
    steps = _QUICK_STEPS if quick else statistics.PAPER_STEPS
    return _tasks(scenario, _random_points(scenario, _PAPER_POINTS), steps)


def _tasks_6(scenario: Scenario, quick: bool) -> Tasks:
    steps = _QUICK_STEPS if quick else statistics.PAPER_STEPS
    return _tasks(scenario, _even_points(scenario, quick), steps)


def _found(results: Results, rule: str, radius: int) -> Survey:
    return results[rule if radius else PRINTED, radius]


def _effort(results: Results) -> str:
    found = results[PRINTED, 0]
    return f"{counted(len(found.c), 'run')} of {found.steps:,} steps for each radius and rule"


def _square(rule: str, radius: int, layers: list[charts.Layer]) -> Chart:
    title = f"r = {radius}, {RULE_NAMES[rule]}" if radius else "r = 0, either rule"
    # A little room, so that dots on the edges are whole.
    sides = (-0.03, 1.03)
    return Chart(title, "colonisation c", "extinction e", layers, x_range=sides, y_range=sides)


def _could_give(share: float, published: float) -> bool:
    """Whether `published` is among the middle 95% of what 200 random points would give."""
    return bool(abs(share - published) <= 1.96 * np.sqrt(share * (1 - share) / _PAPER_POINTS))


def _finish_3(_: Scenario, results: Results) -> Outcome:
    def panel(rule: str, radius: int) -> Chart:
        found = _found(results, rule, radius)
        kinds: dict[str, tuple[np.ndarray, charts.Colour, float]] = {
            "became all full": (found.full, "blue", 5),
            "became all empty": (found.empty, "red", 5),
            "did not converge": (~found.converged, "grey", 3),
        }
        layers = [
            charts.dots(found.c[chosen], found.e[chosen], label, colour, size=size)
            for label, (chosen, colour, size) in kinds.items()
        ]
        return _square(rule, radius, layers)

    def share(radius: int, published: float, rule: str) -> tuple[str, Answer]:
        found = _found(results, rule, radius).converged.mean()
        return f"{found:.0%}", _could_give(found, published)

    def favoured(rule: str) -> tuple[str, Answer]:
        found = _found(results, rule, 1)
        converged = Share.of(found.converged[found.c >= found.e])
        fits = _could_give(found.converged.mean(), 0.6)
        return (
            f"{converged} such runs, and {found.converged.mean():.0%} of all",
            fits and converged.always,
        )

    claims = [
        either_rule(
            f"Share that converges at r = {radius}",
            paper=f"{published:.0%}",
            judge=partial(share, radius, published),
            test="ever all full or all empty; the paper's share must be among the middle 95% of "
            "what 200 random points would give",
        )
        for radius, published in zip(_RADII, (0.1, 0.6, 0.1, 0.1), strict=True)
    ]
    alone = results[PRINTED, 0]
    dying = Share.of(alone.empty[alone.c < 0.1])
    filling = Share.of(alone.full[alone.e < 0.1])
    claims += [
        either_rule(
            "The 60% at r = 1 include every run with c ≥ e",
            paper="yes",
            judge=favoured,
            test="one rule must give both",
        ),
        Claim(
            "At r = 0 every run with c < 0.1 dies out",
            "all",
            str(dying),
            dying.always,
            test="ever all empty",
        ),
        Claim(
            "At r = 0 every run with e < 0.1 fills",
            "all",
            str(filling),
            filling.always,
            test="ever all full",
        ),
    ]
    panels = [panel(rule, radius) for rule in (INFERRED, PRINTED) for radius in _RADII]
    return Outcome(panels, claims, _effort(results))


def _finish_5(_: Scenario, results: Results) -> Outcome:
    def panel(rule: str, radius: int) -> Chart:
        found = _found(results, rule, radius)
        places = np.column_stack([found.c, found.e])
        names = ("",) * len(places)
        return _square(
            rule, radius, [charts.nodes(places, found.occupancy, "occupancy", (0, 1), names=names)]
        )

    def like_no_rescue(radius: int, rule: str) -> tuple[str, Answer]:
        found = _found(results, rule, radius)
        gap = np.abs(found.occupancy - found.c / (found.c + found.e)).mean()
        return f"{gap:.3f} away", gap < 0.02

    def peak_at_one(rule: str) -> tuple[str, Answer]:
        full = [(_found(results, rule, radius).occupancy > 0.99).mean() for radius in _RADII]
        return ", ".join(f"{each:.0%}" for each in full), full[1] > 2 * max(full[0], *full[2:])

    claims = [
        either_rule(
            f"At r = {radius} occupancy is c / (c + e)",
            paper="yes",
            judge=partial(like_no_rescue, radius),
            test="to within 0.02, on average over the 200 runs",
        )
        for radius in (0, 25, 50)
    ]
    claims.append(
        either_rule(
            "Full occupancy is common only at r = 1 (shares at r = 0, 1, 25, 50)",
            paper="yes",
            judge=peak_at_one,
            test="over twice as common as at any other radius; full means above 0.99",
        )
    )
    panels = [
        *(panel(INFERRED, radius) for radius in _RADII),
        panel(PRINTED, 1),
        panel(PRINTED, 25),
    ]
    return Outcome(panels, claims, _effort(results))


def second_peak(shares: Array) -> float:
    """How far a histogram rises again, at most, on the way out from its highest class.

    Examples
    --------
    >>> second_peak(np.array([1, 4, 2, 9, 3])), second_peak(np.array([1, 4, 9, 3]))
    (2.0, 0.0)
    """
    peak = int(shares.argmax())
    sides = (shares[peak:], shares[peak::-1])
    return float(max((side - np.minimum.accumulate(side)).max() for side in sides))


def _finish_6(_: Scenario, results: Results) -> Outcome:
    def shares(rule: str, radius: int) -> Array:
        occupancy = _found(results, rule, radius).occupancy
        return 100 * np.histogram(occupancy, _CLASSES, (0, 1))[0] / len(occupancy)

    def mode(radius: int, rule: str) -> tuple[str, Answer]:
        peak = int(shares(rule, radius).argmax())
        wanted = (9,) if radius == 1 else (4, 5)
        return f"{peak / _CLASSES:.1f} to {(peak + 1) / _CLASSES:.1f}", peak in wanted

    def one_peak(radius: int, rule: str) -> tuple[str, Answer]:
        rise = second_peak(shares(rule, radius))
        return f"a second rise of {rise:.1f}%", rise < 2

    def one_middle_peak(radius: int, rule: str) -> tuple[str, Answer]:
        where, is_there = mode(radius, rule)
        rise, is_alone = one_peak(radius, rule)
        return f"{where}, with {rise}", is_there and is_alone

    middles = (np.arange(_CLASSES) + 0.5) / _CLASSES
    top = 1.05 * max(shares(rule, radius).max() for rule in RULES for radius in _RADII)
    panels = [
        Chart(
            f"r = {radius}",
            "long-run occupancy",
            "% of runs",
            [
                charts.bars(
                    middles + shift,
                    shares(rule, radius),
                    0.042,
                    RULE_NAMES[rule],
                    RULE_COLOURS[rule],
                )
                for rule, shift in ((INFERRED, -0.022), (PRINTED, 0.022))
            ],
            x_range=(0, 1),
            y_range=(0, top),
        )
        for radius in _RADII
    ]
    single = "away from the highest of ten classes, none rises again by 2% of the runs"
    claims = [
        either_rule(
            f"At r = {radius} there is one peak, at that of c / (c + e)",
            paper="one, at ½",
            judge=partial(one_middle_peak, radius),
            test=single,
        )
        for radius in (0, 25, 50)
    ]
    claims += [
        either_rule(
            "At r = 1 the commonest state is full",
            "yes",
            partial(mode, 1),
            "the highest of ten classes",
        ),
        either_rule("At r = 1 that is the only peak", "unimodal", partial(one_peak, 1), single),
    ]
    return Outcome(panels, claims, _effort(results))


_SURVEY = "101 patches, 200 random (c, e), 10,500 steps"
_EVEN = "evenly spread points in place of random ones, so that the shares are sharp"

FIGURES = [
    Figure(
        paper=PAPER,
        number=3,
        title="Which runs converge",
        caption="Large points became all full or all empty at least once. All or none (a to d) "
        "gives the paper's four shares, and the printed rule (e to h) far more. Neither rule "
        "gives all that the paper says of this figure.",
        given=_SURVEY,
        chosen=f"{HALF_OCCUPIED}; {_EVEN}; that reading of convergence, since equal counts on two "
        "steps always come by chance",
        scenario=RING,
        tasks=_tasks_3,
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
        tasks=_tasks_5,
        finish=_finish_5,
    ),
    Figure(
        paper=PAPER,
        number=6,
        title="The spread of occupancy",
        caption="How long-run occupancy, as in Fig. 5, is distributed over the (c, e) square. At "
        "r = 1 the rings that do not fill make a second peak.",
        given=_SURVEY,
        chosen=f"{HALF_OCCUPIED}; {_EVEN}; one value from each run; ten classes",
        scenario=RING,
        tasks=_tasks_6,
        finish=_finish_6,
    ),
]
