"""Doebeli & Killingback (2003), Figs 1 to 8."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core import charts
from metapop_core.analysis.diagrams import discovery_curve
from metapop_core.analysis.spectra import power_spectrum
from metapop_core.charts import SERIES_COLOURS, Chart
from metapop_core.figures.base import (
    Claim,
    Figure,
    Outcome,
    Paper,
    Results,
    Tasks,
    after,
    census_of,
    profile,
    varied,
)
from metapop_core.models.probing import period_of
from metapop_core.models.quasi_local import display, theory
from metapop_core.scenario import Scenario

PAPER = Paper("doebeli-killingback", "Doebeli & Killingback 2003")
_MOORE = {"neighbourhood": "moore"}
_RED_BELOW = -0.3


def _scenario(initial: str = "random", **values: Any) -> Scenario:
    return Scenario("quasi_local", values, initial, 1)


def _threshold_panel(scenario: Scenario) -> tuple[Chart, Claim, float]:
    """The chart, a test of the printed threshold between it and the true one, and the true one
    at d = 0.
    """
    model: Any = scenario.build()
    k, true = model.space.neighbours, model.critical_alpha()
    printed = float(theory.printed_threshold(model, np.array(model.dispersal)))
    between = (printed + true) / 2
    flat = (
        np.ptp(
            after(replace(varied(scenario, alpha=between), initial="near_uniform"), 20_000).state
        )
        < 1e-6
    )
    ours = f"{true:.4f}; a run at α = {between:.3f} ends {'uniform' if flat else 'patterned'}"
    claim = Claim(
        f"The threshold for {k} neighbours at d = {model.dispersal:g}",
        f"{printed:.4f}",
        ours,
        abs(true - printed) < 1e-3,
    )
    chart = display.threshold_chart(model)
    chart = replace(
        chart, title=f"{k} neighbours", layers=chart.layers[:3], note="", x_range=(0, 0.3)
    )
    return chart, claim, model.changed(dispersal=0).critical_alpha()


def _finish_1(_: Scenario, results: Results) -> Outcome:
    (chart, claim, at_rest), true = results[2], results[2][0].layers[1].data["y"][:50]
    return Outcome(
        [chart],
        [
            Claim(
                "The threshold without dispersal",
                "0.5",
                f"{at_rest:.4f}",
                abs(at_rest - 0.5) < 1e-6,
            ),
            Claim(
                "A little dispersal raises the threshold",
                "yes",
                f"from {true[0]:.2f} to {true[25]:.2f} at d = 0.1",
                bool((np.diff(true[:26]) > 0).all()),
            ),
            claim,
        ],
    )


def _finish_4(_: Scenario, results: Results) -> Outcome:
    at_rest = [
        Claim(
            f"The threshold for {k} neighbours without dispersal",
            f"{1 / k:g}",
            f"{result[2]:.4f}",
            abs(result[2] - 1 / k) < 1e-6,
        )
        for k, result in results.items()
    ]
    return Outcome(
        [each[0] for each in results.values()], [*at_rest, *(each[1] for each in results.values())]
    )


def _gallery(scenario: Scenario, trials: int) -> dict[str, Any]:
    result = census_of(scenario, trials)
    twins = next(
        (each.members[:2] for each in result.classes if len(each) > 2),
        result.classes[0].members[[0, -1]],
    )
    examples = [each.state[0] for each in result.classes if each.members[0] != twins[0]][:2]
    restless = result.unresolved + int(result.hits[result.periods > 1].sum())
    return {
        "states": [*examples, *result.attractors[twins, 0]],
        "summary": result.summary(),
        "count": result.count,
        "restless": restless,
        "trials": trials,
    }


def _gallery_outcome(scenario: Scenario, found: dict[str, Any], *more: Claim) -> Outcome:
    top, states = float(scenario.build().typical()[0]), found["states"]
    titles = [*["An attractor", "Another"][: len(states) - 2], "A further one", "The same, moved"]
    panels = [
        profile(title, state, "density", top)
        if state.ndim == 1
        else charts.lattice_map(title, [charts.image(state, "density", (0, top))])
        for title, state in zip(titles, states, strict=True)
    ]
    apart = np.abs(states[-1] - states[-2]).max()
    claims = [
        Claim("Several stable patterns coexist", "many", found["summary"], found["count"] > 2),
        Claim(
            "A patch can differ greatly between two copies of one pattern",
            "yes",
            f"by up to {apart:.1f}, where K = {top:.1f}",
            apart > top / 3,
        ),
        Claim(
            "Every run comes to rest at these parameters",
            "all",
            f"{found['trials'] - found['restless']:,} of {found['trials']:,}",
            not found["restless"],
        ),
    ]
    return Outcome(panels, [*claims, *more], f"{found['trials']:,} starts")


def _period(scenario: Scenario) -> int:
    run = after(scenario, 20_000)
    return period_of(run.model, run.state)


def _tasks_2(scenario: Scenario, quick: bool) -> Tasks:
    return {
        "found": partial(_gallery, scenario, 1000 if quick else 30_000),
        "period": partial(_period, varied(scenario, dispersal=0.9, alpha=1)),
    }


def _finish_2(scenario: Scenario, results: Results) -> Outcome:
    never = Claim(
        "The dynamics are never periodic",
        "never",
        f"period {results['period']} at d = 0.9, α = 1",
        results["period"] == 1,
    )
    return _gallery_outcome(scenario, results["found"], never)


def _discovery(scenario: Scenario, trials: int) -> dict[str, Any]:
    result = census_of(scenario, trials)
    common = int((result.shares > 1e-3).sum())
    return {
        "curve": discovery_curve(result),
        "count": result.count,
        "common": common,
        "unseen": result.unseen_share,
        "trials": trials,
    }


def _tasks_3(scenario: Scenario, quick: bool) -> Tasks:
    trials = {100: 300, 50: 600, 20: 5000} if quick else dict.fromkeys((100, 50, 20), 30_000)
    cases = [(patches, d) for d in (scenario.parameters["dispersal"], 0.07) for patches in trials]
    # With the printed d every run creeps to the same state, so a quick look needs few.
    return {
        (patches, d == 0.07): partial(
            _discovery,
            varied(scenario, shape=(patches,), dispersal=d),
            trials[patches] // (10 if quick and d == 0.07 else 1),
        )
        for patches, d in cases
    }


def _finish_3(scenario: Scenario, results: Results) -> Outcome:
    ours, change = (
        f"d = {scenario.parameters['dispersal']:g}",
        "d = 0.007 for the caption's 0.07, a likely slip",
    )

    def curves(cases: dict[str, tuple[int, bool]]) -> list[charts.Layer]:
        pairs = zip(cases.items(), SERIES_COLOURS, strict=False)
        return [
            results[case]["curve"]._replace(label=label, colour=colour)
            for (label, case), colour in pairs
        ]

    panels = [
        Chart(
            "20 patches",
            "random starts",
            "attractors found",
            curves({ours: (20, False), "d = 0.07, as printed": (20, True)}),
        ),
        Chart(
            f"Longer rings, {ours}",
            "random starts",
            "attractors found",
            curves({"50 patches": (50, False), "100 patches": (100, False)}),
        ),
    ]
    ring, printed = results[20, False], results[20, True]
    unseen = {
        as_printed: [results[patches, as_printed]["unseen"] for patches in (50, 100)]
        for as_printed in (True, False)
    }
    found = (
        f"{printed['count']} as printed; with {ours}, {ring['common']} common ones and "
        f"{ring['count'] - ring['common']} rare"
    )
    new = {key: f"{low:.0%} and {high:.0%}" for key, (low, high) in unseen.items()}
    still = f"as printed {new[True]} of starts are new; with {ours}, {new[False]}"
    growing = {key: 0.01 < low < high for key, (low, high) in unseen.items()}
    claims = [
        Claim(
            "A ring of 20 has this many attractors",
            "62",
            found,
            printed["count"] == 62,
            ring["common"] == 62,
            change,
        ),
        Claim(
            "Rings of 50 and 100 keep giving new ones, the longer faster",
            "yes",
            still,
            growing[True],
            growing[False],
            change,
        ),
    ]
    return Outcome(
        panels,
        claims,
        ", ".join(
            f"{results[patches, False]['trials']:,} starts on {patches}"
            for patches in (20, 50, 100)
        ),
    )


_CURVES_6: dict[str, dict[str, Any]] = {
    "7x7 periodic, d = 0": {},
    "7x7 absorbing, d = 0": {"boundary": "absorbing"},
    "7x7 periodic, d = 0.05": {"dispersal": 0.05},
    "8x8 absorbing, d = 0": {"boundary": "absorbing", "shape": (8, 8)},
}


def _count(scenario: Scenario, trials: int) -> tuple[int, int, int, float]:
    result = census_of(scenario, trials, max_steps=5000)
    return result.count, result.unresolved, trials, result.estimated_count


def _tasks_6(scenario: Scenario, quick: bool) -> Tasks:
    alphas, trials = ((0.2, 0.4, 0.6), 200) if quick else (np.arange(4, 15) / 20, 10_000)
    tasks: Tasks = {
        (label, alpha): partial(_count, varied(scenario, alpha=alpha, **values), trials)
        for label, values in _CURVES_6.items()
        for alpha in alphas
    }
    for boundary in ("periodic", "absorbing"):
        tasks[boundary] = partial(
            _count,
            varied(scenario, neighbourhood="von_neumann", boundary=boundary),
            10_000,
        )
    if quick:
        tasks["many"] = partial(_count, scenario, 1500)
    return tasks


def _finish_6(_: Scenario, results: Results) -> Outcome:
    curves = {
        label: {key[1]: each[0] for key, each in results.items() if key[0] == label}
        for label in _CURVES_6
    }
    layers = []
    for (label, counts), colour in zip(curves.items(), SERIES_COLOURS, strict=False):
        layers += [
            charts.line(list(counts), list(counts.values()), label, colour),
            charts.dots(list(counts), list(counts.values()), colour=colour),
        ]
    periodic, absorbing, dispersing, larger = (sum(counts.values()) for counts in curves.values())
    count, _, trials, estimate = results[
        "many" if "many" in results else (next(iter(_CURVES_6)), 0.6)
    ]
    many = f"{count:,} from {trials:,} starts; at least about {estimate:,.0f} in all"
    four = [results[boundary][0] for boundary in ("absorbing", "periodic")]
    claims = [
        Claim(
            "Attractors at α = 0.6, d = 0",
            "over 5,000 from 10,000 starts",
            many,
            (count if trials == 10_000 else estimate) > 5000,
        ),
        Claim(
            "Absorbing edges give fewer, with eight neighbours",
            "fewer",
            f"{absorbing:,} against {periodic:,}, summed over α",
            absorbing < periodic,
        ),
        Claim(
            "Absorbing edges give fewer (here: by a tenth), with four neighbours",
            "fewer",
            "{:,} against {:,} at α = 0.6".format(*four),
            four[0] < 0.9 * four[1],
        ),
        Claim(
            "Dispersal gives fewer",
            "fewer",
            f"{dispersing:,} against {periodic:,}",
            dispersing < periodic,
        ),
        Claim(
            "A larger lattice gives more",
            "more",
            f"{larger:,} against {absorbing:,}",
            larger > absorbing,
        ),
    ]
    points = [each for key, each in results.items() if isinstance(key, tuple)]
    effort = (
        f"{points[0][2]:,} starts for each point; {sum(each[1] for each in points):,} in all "
        "were unresolved after 5,000 generations"
    )
    return Outcome(
        [Chart("Attractors found", "competition α", "attractors", layers)], claims, effort
    )


def _noisy_run(scenario: Scenario, segments: int) -> dict[str, Any]:
    run = after(scenario, 1024 * segments + 1000, 1024 * segments).observe()
    local, total = run.series(run.probes[0]), run.means[:, 0] * run.state.size
    capacity = scenario.build().typical()[0]
    sides = np.sign(local - 0.3 * capacity)[(local < 0.15 * capacity) | (local > 0.6 * capacity)]
    return {
        "local": local[:6000],
        "total": total[:6000],
        "switches": int((np.diff(sides) != 0).sum()),
        "segments": segments,
        "spread": local.std() / local.mean(),
        "total spread": total.std() / total.mean(),
        "local spectrum": power_spectrum(local),
        "total spectrum": power_spectrum(total),
    }


def _noisy_tasks(scenario: Scenario, quick: bool) -> Tasks:
    cases = {
        "periodic": scenario,
        "other start": replace(scenario, initial="near_uniform"),
        "alone": varied(scenario, alpha=0),
        "absorbing": varied(scenario, boundary="absorbing"),
        "four": varied(scenario, neighbourhood="von_neumann"),
    }
    return {name: partial(_noisy_run, case, 50 if quick else 200) for name, case in cases.items()}


def _finish_7(_: Scenario, results: Results) -> Outcome:
    def panel(title: str, case: str, which: str = "local") -> Chart:
        series = results[case][which]
        return Chart(
            title,
            "generation",
            "density" if which == "local" else "total",
            [charts.line(range(len(series)), series, size=0.6)],
        )

    panels = [
        panel("One patch", "periodic"),
        panel("Another start, the same noise", "other start"),
        panel("The whole lattice", "periodic", "total"),
        panel("One patch at α = 0", "alone"),
        panel("One patch, absorbing edges", "absorbing"),
    ]
    main, switches = results["periodic"], {case: each["switches"] for case, each in results.items()}
    alike = np.corrcoef(main["local"], results["other start"]["local"])[0, 1]
    claims = [
        Claim(
            "A patch switches between high and low",
            "often",
            f"{switches['periodic']} times with eight neighbours; {switches['four']} with four",
            switches["periodic"] > 10,
        ),
        Claim(
            "Two starts under the same noise go different ways",
            "yes",
            f"correlation {alike:.2f} over the generations shown",
            alike < 0.9,
        ),
        Claim(
            "The total varies far less than a patch",
            "yes",
            f"{main['total spread']:.0%} against {main['spread']:.0%}",
            main["total spread"] < main["spread"] / 5,
        ),
        Claim(
            "Absorbing edges switch too",
            "yes",
            f"{switches['absorbing']} times",
            switches["absorbing"] > 10,
        ),
    ]
    return Outcome(panels, claims, f"{1024 * main['segments']:,} generations")


def _finish_8(_: Scenario, results: Results) -> Outcome:
    shown = {
        "One patch": (results["periodic"]["local spectrum"], -0.62),
        "The whole lattice": (results["periodic"]["total spectrum"], -0.13),
        "One patch at α = 0": (results["alone"]["local spectrum"], 0.0),
        "One patch, absorbing edges": (results["absorbing"]["local spectrum"], -0.58),
    }
    panels, claims = [], []
    for title, (spectrum, printed) in shown.items():
        slope, intercept = spectrum.fit()
        ends = spectrum.frequency[[0, -1]]
        layers = [
            charts.line(spectrum.frequency, spectrum.power, size=1),
            charts.line(
                ends, 10**intercept * ends**slope, f"slope {slope:.2f}", "red", dashed=True
            ),
        ]
        panels.append(
            Chart(title, "cycles per generation", "power", layers, log_x=True, log_y=True)
        )
        # The paper does not say how it fitted, and gives no number for "white".
        margin = 0.1 if printed else 0.2
        claims.append(
            Claim(
                f"Slope, to within {margin}: {title.lower()}",
                f"{printed:g}" if printed else "white",
                f"{slope:.2f}",
                abs(slope - printed) < margin,
            )
        )
    local, total, alone, _edges = (spectrum.slope for spectrum, _ in shown.values())
    red = Claim(
        "Competition reddens a patch's spectrum, more than the total's",
        "yes",
        f"{local:.2f}, against {alone:.2f} at α = 0 and {total:.2f} for the total",
        local < min(total, alone) + _RED_BELOW,
    )
    return Outcome(
        panels, [red, *claims], f"{results['periodic']['segments']} segments of 1,024 generations"
    )


_NOISY = _scenario(shape=(10, 10), noise_variance=0.05, **_MOORE)
_NOISY_GIVEN = "λ = e^2.3, α = 0.5, d = 0.05, noise variance 0.05, 10x10"

FIGURES = [
    Figure(
        PAPER,
        1,
        "The threshold on a chain",
        "Above the curve, competition between neighbours breaks up the uniform state. The "
        "dashed curve is the paper's eq. 21, "
        "which rests on an upper bound for the leading eigenvalue and so lies too low "
        "once there is dispersal.",
        "λ = e^2.3",
        "a ring of 20",
        _scenario("near_uniform", shape=(20,), alpha=0.62),
        lambda scenario, _: {2: partial(_threshold_panel, scenario)},
        _finish_1,
    ),
    Figure(
        PAPER,
        2,
        "Patterns on a ring",
        "Stable patterns reached from random starts. The last two are one pattern at "
        "different places on the ring.",
        "λ = e^2.3, α = 0.9, d = 0.05, 20 patches",
        "starts uniform between 0 and K",
        _scenario(shape=(20,), alpha=0.9),
        _tasks_2,
        _finish_2,
    ),
    Figure(
        PAPER,
        3,
        "How many attractors?",
        "Distinct stable states against the number of random starts. At the printed d = 0.07 "
        "the uniform state is stable, since α* = 0.72.",
        "λ = e^2.3, α = 0.7, d = 0.07, 30,000 starts",
        "d = 0.007 as well; common means more than 0.1% of starts",
        _scenario(shape=(20,), alpha=0.7, dispersal=0.007),
        _tasks_3,
        _finish_3,
    ),
    Figure(
        PAPER,
        4,
        "The threshold on a grid",
        "As Fig. 1, for four and eight neighbours. No wave can be out of step with all eight "
        "neighbours at once, so eight do no better than four.",
        "λ = e^2.3",
        "a 10x10 lattice",
        _scenario("near_uniform", shape=(10, 10), alpha=0.2, **_MOORE),
        lambda scenario, _: {
            4: partial(_threshold_panel, varied(scenario, neighbourhood="von_neumann")),
            8: partial(_threshold_panel, scenario),
        },
        _finish_4,
    ),
    Figure(
        PAPER,
        5,
        "Patterns on a grid",
        "Stable patterns of a 7x7 lattice. The last two are one pattern, "
        "shifted, mirrored or turned.",
        "λ = e^2.3, α = 0.7, d = 0.05, 7x7",
        "eight neighbours, periodic edges (four give a single pattern and its copies)",
        _scenario(shape=(7, 7), alpha=0.7, **_MOORE),
        lambda scenario, quick: {0: partial(_gallery, scenario, 300 if quick else 10_000)},
        lambda scenario, results: _gallery_outcome(scenario, results[0]),
    ),
    Figure(
        PAPER,
        6,
        "Attractors against competition",
        "How many different stable states random starts reach, for several lattices. No count "
        "can exceed the number of starts.",
        "λ = e^2.3, 10,000 starts, α in steps of 0.05",
        "eight neighbours, the lattice sizes, d = 0.05, α from 0.2 to 0.7",
        _scenario(shape=(7, 7), alpha=0.6, dispersal=0, **_MOORE),
        _tasks_6,
        _finish_6,
    ),
    Figure(
        PAPER,
        7,
        "Wandering among attractors",
        "Noise carries the lattice from one pattern to another, so a patch jumps between high "
        "and low while the total hardly moves.",
        _NOISY_GIVEN,
        "eight neighbours; a switch runs between 15% and 60% of K",
        _NOISY,
        _noisy_tasks,
        _finish_7,
    ),
    Figure(
        PAPER,
        8,
        "Red spectra",
        "Power spectra of the runs of Fig. 7. White noise goes in; a patch's slow switching "
        "comes out as power at low frequencies.",
        _NOISY_GIVEN + ", 200 segments of 1,024",
        "eight neighbours; least squares on logarithms over all frequencies",
        _NOISY,
        _noisy_tasks,
        _finish_8,
    ),
]
