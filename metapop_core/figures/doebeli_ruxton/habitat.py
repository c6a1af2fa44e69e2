"""Figs 1 to 3: long dispersal in uneven habitat."""

from functools import partial

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import Claim, Figure, Outcome, Results, Tasks, after, varied
from metapop_core.figures.doebeli_ruxton.paper import (
    PAPER,
    TOTALS_KEPT,
    Diagram,
    lone_exponent,
    lone_patch_is_chaotic,
    run_diagram,
)
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario

_UNEVEN = Scenario("long_range", {"capacity_spread": 0.5}, seed=1)
_HABITAT = "c = −2, λ = 2, K from 500 to 1,500, periodic edges"


def _sigmas(quick: bool) -> Array:
    return np.linspace(0.002, 0.2, 50 if quick else 200)


def _tasks_1(scenario: Scenario, quick: bool) -> Tasks:
    return {
        "uneven": partial(run_diagram, scenario, "sigma", _sigmas(quick), 1000 if quick else 5000),
        "even": partial(
            run_diagram, varied(scenario, capacity_spread=0), "sigma", np.array([0.2]), 1000
        ),
        "lone": partial(lone_exponent, scenario),
    }


def _finish_1(_: Scenario, results: Results) -> Outcome:
    diagram = results["uneven"]
    even = results["even"].stationary[0]
    distinct = len(np.unique(diagram.totals[0].round(2)))
    claims = [
        lone_patch_is_chaotic(results["lone"]),
        Claim(
            "With short dispersal the total wanders in a band",
            "yes",
            f"{distinct} different totals in {TOTALS_KEPT} generations",
            distinct == TOTALS_KEPT,
        ),
        Claim(
            "Long dispersal brings every patch to rest",
            "yes",
            f"from σ = {diagram.stationary_from():.3f} on this landscape",
            diagram.stationary[-1],
        ),
        Claim(
            "That needs uneven habitat",
            "yes",
            f"even habitat {'rests' if even else 'keeps moving'} at σ = 0.2",
            not even,
        ),
    ]
    return Outcome(
        [diagram.chart("Total population", "dispersal distance σ")],
        claims,
        f"{len(diagram.values)} values of σ",
    )


def _wave(scenario: Scenario) -> tuple[Array, float]:
    run = after(scenario, 1500)
    before = run.state
    run.advance()
    return run.state[0], float(np.abs(run.state - before).max())


def _tasks_2(scenario: Scenario, _: bool) -> Tasks:
    larger = varied(scenario, shape=(60, 60), landscape=2).build().patch_values("capacity").copy()
    larger[:30, :30] = scenario.build().patch_values("capacity")
    cases = {
        "As given": scenario,
        "λ = 1.2": varied(scenario, growth=1.2),
        "σ = 0.2": varied(scenario, sigma=0.2),
        "Another landscape": varied(scenario, landscape=1),
        "60x60": varied(scenario, shape=(60, 60), capacity=larger),
    }
    return {title: partial(_wave, case) for title, case in cases.items()}


def _finish_2(_: Scenario, results: Results) -> Outcome:
    waves = {title: wave for title, (wave, _move) in results.items()}
    reach = max(np.abs(wave - wave.mean()).max() for wave in waves.values())

    def panel(title: str, wave: Array, half: float) -> Chart:
        return charts.lattice_map(
            title, [charts.image(wave, "density", (wave.mean() - half, wave.mean() + half))]
        )

    large = waves["60x60"]
    spread = {title: wave.std() for title, wave in waves.items()}
    panels = [
        *(panel(title, wave, reach) for title, wave in waves.items()),
        panel("60x60, on a finer scale", large, np.abs(large - large.mean()).max()),
    ]
    moves = max(move for _wave, move in results.values())
    alike = np.corrcoef(waves["As given"].ravel(), waves["Another landscape"].ravel())[0, 1]
    flatter = [
        Claim(
            f"The wave is flatter with {cause}",
            "yes",
            f"s.d. {spread[title]:.1f} against {spread['As given']:.1f}",
            spread[title] < spread["As given"],
        )
        for title, cause in (
            ("λ = 1.2", "slower growth"),
            ("σ = 0.2", "longer dispersal"),
            ("60x60", "a larger lattice"),
        )
    ]
    claims = [
        Claim(
            "Every panel is stationary",
            "yes",
            f"no patch moves more than {moves:.1g}",
            moves < 0.01,
        ),
        Claim(
            "The shape depends on the landscape",
            "yes",
            f"correlation {alike:.2f}",
            abs(alike) < 0.9,
        ),
    ]
    return Outcome(panels, claims + flatter)


def _tasks_3(scenario: Scenario, quick: bool) -> Tasks:
    growths = np.linspace(1.05, 4, 50 if quick else 200)
    steps = 1000 if quick else 5000
    return {
        "noisy": partial(
            run_diagram, varied(scenario, slope=-2, noise=0.1), "sigma", _sigmas(quick), steps // 2
        ),
        "literal": partial(
            run_diagram,
            varied(scenario, slope=-2, noise=0.1, noise_form="variance"),
            "sigma",
            _sigmas(quick),
            steps // 2,
        ),
        "periodic": partial(run_diagram, scenario, "growth", growths, steps),
        "absorbing": partial(
            run_diagram, varied(scenario, boundary="absorbing"), "growth", growths, steps
        ),
        "lone": partial(lone_exponent, scenario, growth=4),
    }


def _finish_3(_: Scenario, results: Results) -> Outcome:
    def calming(diagram: Diagram) -> float:
        swings = diagram.totals.std(axis=1)
        return float(swings.max() / swings[-10:].mean())

    def span(diagram: Diagram) -> tuple[float, float]:
        alive = diagram.values[diagram.stationary & (diagram.totals[:, -1] > 1000)]
        return (alive.min(), alive.max()) if len(alive) else (np.nan, np.nan)

    periodic = span(results["periodic"])
    absorbing = span(results["absorbing"])
    literal = calming(results["literal"])
    proportional = calming(results["noisy"])
    ratio = (absorbing[1] - absorbing[0]) / (periodic[1] - periodic[0])
    claims = [
        Claim(
            "Under noise, long dispersal still calms the total (here: at least fivefold)",
            paper="yes",
            ours=f"{literal:.1f}-fold as worded; {proportional:.0f}-fold as drawn",
            holds=literal >= 5,
            holds_changed=proportional >= 5,
            change="the standard deviation, not the variance, is 10% of the mean",
        ),
        Claim(
            "Only low growth rates give rest",
            "yes",
            f"up to λ = {periodic[1]:.2f}",
            periodic[1] < results["periodic"].values[-1],
        ),
        Claim(
            "Absorbing edges allow rest at higher growth",
            "yes",
            f"up to λ = {absorbing[1]:.2f}",
            absorbing[1] > periodic[1],
        ),
        Claim(
            "That range is much greater (here: at least twice)",
            "much greater",
            f"{ratio:.1f} times; below λ = {absorbing[0]:.2f} the population dies out",
            ratio >= 2,
        ),
        Claim(
            "A lone patch is chaotic at every λ",
            "yes",
            f"Lyapunov exponent {results['lone']:.2f} at λ = 4",
            results["lone"] > 0.01,
        ),
    ]
    panels = [
        results["noisy"].chart("With noise", "dispersal distance σ"),
        results["periodic"].chart("Periodic edges", "growth λ"),
        results["absorbing"].chart("Absorbing edges", "growth λ"),
    ]
    return Outcome(panels, claims, f"{len(results['periodic'].values)} values on each axis")


FIGURES = [
    Figure(
        paper=PAPER,
        number=1,
        title="Dispersal tames chaos",
        caption="The total population over the last generations of a run, for each dispersal "
        "distance. One point means rest, two a cycle, a band chaos.",
        given=f"{_HABITAT}, 15x15",
        chosen="the random landscape",
        scenario=_UNEVEN,
        tasks=_tasks_1,
        finish=_finish_1,
    ),
    Figure(
        paper=PAPER,
        number=2,
        title="Standing waves",
        caption="The densities at rest. The first five panels share one colour range about their "
        "own means. The 60x60 lattice holds the first landscape in a corner.",
        given=f"{_HABITAT}, 30x30, σ = 0.12",
        chosen="the random landscapes; σ stays a share of the side at 60x60",
        scenario=varied(_UNEVEN, shape=(30, 30)),
        tasks=_tasks_2,
        finish=_finish_2,
    ),
    Figure(
        paper=PAPER,
        number=3,
        title="Noise and growth",
        caption="Fig. 1 with noisy fitness; then the total against the growth rate, with periodic "
        "and with absorbing edges.",
        given="c = −2.5 and σ = 0.18 where λ varies; K from 500 to 1,500; 15x15; noise of 10%",
        chosen="the random landscape; the range of λ; noise as a standard deviation",
        scenario=varied(_UNEVEN, slope=-2.5, sigma=0.18),
        tasks=_tasks_3,
        finish=_finish_3,
    ),
]
