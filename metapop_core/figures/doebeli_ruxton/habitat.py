"""Figs 1 and 2: long dispersal in uneven habitat."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import (
    Figure,
    Outcome,
    Results,
    Tasks,
    after,
    fate,
    replicates,
    rests,
    varied,
)
from metapop_core.figures.claims import Claim, Share, spread
from metapop_core.figures.doebeli_ruxton.paper import (
    PAPER,
    UNEVEN,
    diagram,
    fates,
    lone_exponent,
    lone_patch_is_chaotic,
    resting_from,
    run_diagram,
)
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario

_HABITAT = "c = −2, λ = 2, K from 500 to 1,500, periodic edges"
_LEAKY = {"capacity_spread": 0, "growth": 1.5, "sigma": 0.18, "boundary": "absorbing"}


def _even_fates(scenario: Scenario, count: int) -> list[Behaviour]:
    even = [varied(scenario, capacity_spread=0, sigma=each) for each in (0.05, 0.1, 0.15, 0.2)]
    return [reading for each in even for reading in fates(each, count)]


def _tasks_1(scenario: Scenario, quick: bool) -> Tasks:
    sigmas = np.linspace(0.002, 0.2, 50 if quick else 200)
    count = 20 if quick else 200
    return {
        "diagram": partial(run_diagram, scenario, "sigma", sigmas, 1000 if quick else 5000),
        "short": partial(fates, varied(scenario, sigma=0.002), count),
        "long": partial(fates, varied(scenario, sigma=0.2), count),
        "even": partial(_even_fates, scenario, count // 4),
        "leaky": partial(fates, varied(scenario, **_LEAKY), count),
        "lone": partial(lone_exponent, scenario),
        "lone, leaky": partial(lone_exponent, scenario, growth=_LEAKY["growth"]),
    }


def _finish_1(_: Scenario, results: Results) -> Outcome:
    points = results["diagram"]
    wanders = Share.of(None if rests(each) is None else each.chaotic for each in results["short"])
    long, even, leaky = (Share.of(map(rests, results[case])) for case in ("long", "even", "leaky"))
    claims = [
        lone_patch_is_chaotic(results["lone"]),
        Claim(
            "With short dispersal the total wanders in a band",
            paper="yes",
            ours=f"chaos on {wanders} landscapes",
            holds=wanders.answer,
            test="at σ = 0.002, a tiny nudge grows",
        ),
        Claim(
            "Long dispersal brings every patch to rest",
            paper="yes",
            ours=f"on {long} landscapes; the one shown has {resting_from(points)}",
            holds=long.answer,
            test="at σ = 0.2",
        ),
        Claim(
            "That needs uneven habitat, with periodic edges",
            paper="never seen in even habitat",
            ours=f"even habitat rests in {even} runs",
            holds=even.never,
            test="at σ = 0.05, 0.1, 0.15 and 0.2",
        ),
        Claim(
            "That needs uneven habitat, with absorbing edges",
            paper="never seen in even habitat",
            ours=f"even habitat rests in {leaky} runs, where a lone patch has the Lyapunov "
            f"exponent {results['lone, leaky']:.2f}",
            holds=leaky.never,
            test="at λ = 1.5 and σ = 0.18, which we picked as a counterexample",
        ),
    ]
    chart = diagram("Total population", "dispersal distance σ", points)
    return Outcome([chart], claims, f"{len(points)} values of σ")


@dataclass(frozen=True)
class _Wave:
    """The densities in which a run ends, and whether they rest."""

    densities: Array
    resting: bool | None


def _waves(scenario: Scenario) -> dict[str, _Wave]:
    """The paper's five cases, built on one landscape."""
    landscape = scenario.parameters["landscape"]
    surroundings = varied(scenario, shape=(60, 60), landscape=(landscape + 2) % 2**31)
    larger = surroundings.build().patch_values("capacity").copy()
    larger[:30, :30] = scenario.build().patch_values("capacity")
    cases = {
        "As given": scenario,
        "λ = 1.2": varied(scenario, growth=1.2),
        "σ = 0.2": varied(scenario, sigma=0.2),
        "Another landscape": varied(scenario, landscape=(landscape + 1) % 2**31),
        "60x60": varied(scenario, shape=(60, 60), capacity=larger),
    }
    ends = {title: fate(after(case, 200), 200) for title, case in cases.items()}
    return {title: _Wave(end.state[0], rests(end)) for title, end in ends.items()}


def _tasks_2(scenario: Scenario, quick: bool) -> Tasks:
    landscapes = replicates(scenario, 30 if quick else 200)
    return {at: partial(_waves, each) for at, each in enumerate(landscapes)}


def _flatter(landscapes: list[dict[str, _Wave]], title: str, cause: str) -> Claim:
    pairs = [(each[title], each["As given"]) for each in landscapes]
    share = Share.of(
        one.densities.std() < given.densities.std() if one.resting and given.resting else None
        for one, given in pairs
    )
    one, given = pairs[0]
    return Claim(
        f"The wave is flatter with {cause}",
        paper="yes",
        ours=f"on {share} landscapes; on the one shown, {one.densities.std():.1f} against "
        f"{given.densities.std():.1f}",
        holds=share.answer,
        test="a smaller standard deviation over the patches",
    )


def _finish_2(_: Scenario, results: Results) -> Outcome:
    landscapes = list(results.values())
    waves = {title: wave.densities for title, wave in landscapes[0].items()}
    reach = max(np.abs(wave - wave.mean()).max() for wave in waves.values())

    def panel(title: str, wave: Array, half: float) -> Chart:
        return charts.lattice_map(
            title, [charts.image(wave, "density", (wave.mean() - half, wave.mean() + half))]
        )

    large = waves["60x60"]
    panels = [
        *(panel(title, wave, reach) for title, wave in waves.items()),
        panel("60x60, on a finer scale", large, np.abs(large - large.mean()).max()),
    ]
    resting = Share.of(wave.resting for each in landscapes for wave in each.values())
    alike = [
        np.corrcoef(each["As given"].densities.flat, each["Another landscape"].densities.flat)[0, 1]
        for each in landscapes
    ]
    unlike = Share.of(each < 0.9 for each in alike)
    claims = [
        Claim("The waves are stationary", "yes", f"in {resting} runs", resting.answer),
        Claim(
            "The shape depends on the landscape",
            paper="yes",
            ours=f"in {unlike} pairs, with correlations of {spread(alike)}",
            holds=unlike.answer,
            test="two landscapes' waves correlate below 0.9",
        ),
        _flatter(landscapes, "λ = 1.2", "slower growth"),
        _flatter(landscapes, "σ = 0.2", "longer dispersal"),
        _flatter(landscapes, "60x60", "a larger lattice, σ staying a share of its side"),
    ]
    return Outcome(panels, claims, f"{len(landscapes)} landscapes")


FIGURES = [
    Figure(
        paper=PAPER,
        number=1,
        title="Dispersal tames chaos",
        caption="The total population over the last generations of a run, for each dispersal "
        "distance. A few points mean a cycle, and a band chaos.",
        given=f"{_HABITAT}, 15x15",
        chosen="the random landscape",
        scenario=UNEVEN,
        tasks=_tasks_1,
        finish=_finish_1,
    ),
    Figure(
        paper=PAPER,
        number=2,
        title="Standing waves",
        caption="The densities at rest. The first five panels have equally wide colour ranges, "
        "about their own means. The 60x60 lattice holds the first landscape in a corner.",
        given=f"{_HABITAT}, 30x30, σ = 0.12",
        chosen="the random landscapes; σ stays a share of the side at 60x60",
        scenario=varied(UNEVEN, shape=(30, 30)),
        tasks=_tasks_2,
        finish=_finish_2,
    ),
]
