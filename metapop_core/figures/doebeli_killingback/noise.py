"""Figs 7 and 8: noisy runs and their spectra."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core.analysis.spectra import Spectrum, power_spectrum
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
from metapop_core.figures.claims import Answer, Claim, Open, Share, spread
from metapop_core.figures.doebeli_killingback.paper import MOORE, PAPER, seeded_scenario
from metapop_core.numerics.jit import Array
from metapop_core.running.scenario import Scenario
from metapop_core.wording import counted

_SETTLING = 1000
_SHOWN = 6000
_REDDER = 0.3
_MARGIN = 0.05
_FOUR = {"neighbourhood": "von_neumann"}
_CASES: dict[str, dict[str, Any]] = {
    "periodic": {},
    "alone": {"alpha": 0},
    "absorbing": {"boundary": "absorbing"},
    "four": _FOUR,
    "four absorbing": {**_FOUR, "boundary": "absorbing"},
}


@dataclass(frozen=True)
class _Run:
    """What is kept of one noisy run. Spreads are standard deviations over means."""

    local: Array
    total: Array
    switches: int
    local_spread: float
    total_spread: float
    patch_spectra: list[Spectrum]  # of two patches side by side
    total_spectrum: Spectrum


def _noisy_run(scenario: Scenario, steps: int) -> _Run:
    run = after(scenario, _SETTLING + steps, steps).observe()
    local = run.series(run.probes[0])
    total = run.means[:, 0] * run.state.size
    capacity = scenario.build().typical()[0]
    sides = np.sign(local - 0.3 * capacity)[(local < 0.15 * capacity) | (local > 0.6 * capacity)]
    return _Run(
        local=local[:_SHOWN].copy(),
        total=total[:_SHOWN].copy(),
        switches=int((np.diff(sides) != 0).sum()),
        local_spread=local.std() / local.mean(),
        total_spread=total.std() / total.mean(),
        patch_spectra=[power_spectrum(run.series(patch)) for patch in run.probes],
        total_spectrum=power_spectrum(total),
    )


def _noisy_runs(scenario: Scenario, count: int, steps: int) -> list[_Run]:
    return [_noisy_run(each, steps) for each in replicates(scenario, count)]


def _two_starts(scenario: Scenario, count: int) -> tuple[Array, list[float]]:
    """The first run's patch from another start, and each pair's correlation."""

    def patch(each: Scenario) -> Array:
        run = after(each, _SETTLING + _SHOWN, _SHOWN).observe()
        return run.series(run.probes[0])

    pairs = [
        (patch(each), patch(replace(each, initial="near_uniform")))
        for each in replicates(scenario, count)
    ]
    return pairs[0][1], [float(np.corrcoef(*pair)[0, 1]) for pair in pairs]


def _tasks(scenario: Scenario, quick: bool, counts: dict[str, int]) -> Tasks:
    steps = 1024 * (50 if quick else 200)
    tasks: Tasks = {
        case: partial(_noisy_runs, varied(scenario, **_CASES[case]), count, steps)
        for case, count in counts.items()
    }
    return {**tasks, "steps": partial(int, steps)}


def _tasks_7(scenario: Scenario, quick: bool) -> Tasks:
    count = 10 if quick else 20
    counts = {"periodic": count, "alone": 1, "absorbing": count, "four": count}
    pairs = partial(_two_starts, scenario, 40 if quick else 200)
    return {**_tasks(scenario, quick, counts), "two starts": pairs}


def _finish_7(_: Scenario, results: Results) -> Outcome:
    other_start, alike = results["two starts"]
    main = results["periodic"]
    patches = {
        "One patch": main[0].local,
        "Another start, the same noise": other_start,
        "One patch at α = 0": results["alone"][0].local,
        "One patch, absorbing edges": results["absorbing"][0].local,
    }
    top = 1.03 * max(series.max() for series in patches.values())
    times = _SETTLING + np.arange(_SHOWN)
    panels = [
        Chart(
            title, "generation", "density", [charts.line(times, series, size=0.6)], y_range=(0, top)
        )
        for title, series in patches.items()
    ]
    total = charts.line(times, main[0].total, size=0.6)
    from_zero = (0, 1.1 * main[0].total.max())
    panels.insert(
        2,
        Chart(
            "The whole lattice", "generation", "total", [total], y_range=from_zero, x_kind="whole"
        ),
    )

    def switching(case: str) -> Share:
        return Share.of(run.switches > 10 for run in results[case])

    def switches(case: str) -> str:
        times = spread([run.switches for run in results[case]], ",.0f")
        return f"in {switching(case)} runs ({times} times)"

    apart = Share.of(each < 0.9 for each in alike)
    calmer = Share.of(run.total_spread < run.local_spread / 5 for run in main)
    switch = "with eight neighbours, more than 10 passages between 15% and 60% of K"
    claims = [
        Claim(
            "A patch switches between high and low",
            paper="often",
            ours=f"{switches('periodic')}; with four neighbours {switches('four')}",
            holds=switching("periodic").answer,
            test=switch,
        ),
        Claim(
            "Two starts under the same noise go different ways",
            paper="they may, for long periods",
            ours=f"in {apart} pairs; in the pair shown the correlation is {alike[0]:.2f}",
            holds=apart.answer,
            test="with eight neighbours, a correlation below 0.9 over the generations shown",
        ),
        Claim(
            "The total varies far less than a patch",
            paper="yes",
            ours=f"in {calmer} runs: by {spread([run.total_spread for run in main], '.0%')} of its "
            f"mean, against {spread([run.local_spread for run in main], '.0%')}",
            holds=calmer.answer,
            test="with eight neighbours, less than a fifth as much",
        ),
        Claim(
            "Absorbing edges switch too",
            paper="yes",
            ours=switches("absorbing"),
            holds=switching("absorbing").answer,
            test=switch,
        ),
    ]
    return Outcome(panels, claims, f"runs of {results['steps']:,} generations")


def _tasks_8(scenario: Scenario, quick: bool) -> Tasks:
    return _tasks(scenario, quick, dict.fromkeys(_CASES, 10 if quick else 20))


def _spectrum_panels(spectra: dict[str, Spectrum]) -> list[Chart]:
    powers = np.array([each.power for each in spectra.values()])
    y_range = (powers.min() / 1.5, powers.max() * 1.5)
    panels = []
    for title, spectrum in spectra.items():
        slope, intercept = spectrum.fit()
        ends = spectrum.frequency[[0, -1]]
        fitted = 10**intercept * ends**slope
        layers = [
            charts.line(spectrum.frequency, spectrum.power, size=1),
            charts.line(ends, fitted, f"slope {spread([slope])}", "red", dashed=True),
        ]
        panels.append(
            Chart(
                title,
                "cycles per generation",
                "power",
                layers,
                y_range=y_range,
                log_x=True,
                log_y=True,
            )
        )
    return panels


def _slope_claim(subject: str, printed: float, eight: list[float], four: list[float]) -> Claim:
    """The paper does not say which neighbourhood it ran, so both are tried."""
    slopes = np.array([*eight, *four])
    near = [Share.of(abs(each - printed) < _MARGIN for each in runs) for runs in (eight, four)]
    ours = f"{spread(eight)} with eight neighbours, {spread(four)} with four"
    holds: Answer = False
    if any(each.answer is True for each in near):
        holds = True
    elif slopes.min() - _MARGIN < printed < slopes.max() + _MARGIN:
        holds = Open.UNDECIDED
        ours += (
            ": on both sides of the paper's, which names neither its neighbourhood nor its patch"
        )
    return Claim(
        f"The slope for {subject}",
        paper=spread([printed]),
        ours=f"{ours}. Within the margin: {near[0]} and {near[1]} series",
        holds=holds,
        test=f"to within {_MARGIN}, with four or eight neighbours, fitted over all frequencies",
    )


def _finish_8(_: Scenario, results: Results) -> Outcome:
    def local(case: str) -> list[float]:
        return [spectrum.slope for run in results[case] for spectrum in run.patch_spectra]

    def total(case: str) -> list[float]:
        return [run.total_spectrum.slope for run in results[case]]

    def reddened(case: str) -> Share:
        others = np.repeat(np.minimum(total(case), np.mean(local("alone"))), 2)
        return Share.of(np.array(local(case)) < others - _REDDER)

    white = Share.of(abs(slope) < _MARGIN for slope in local("alone"))
    claims = [
        Claim(
            "Competition reddens a patch's spectrum, more than the total's",
            paper="yes",
            ours=f"in {reddened('periodic')} patches; with four neighbours in {reddened('four')}",
            holds=reddened("periodic").answer,
            test=f"with eight neighbours, a slope {_REDDER} below the total's and that at α = 0",
        ),
        _slope_claim("one patch", -0.62, local("periodic"), local("four")),
        _slope_claim("the whole lattice", -0.13, total("periodic"), total("four")),
        Claim(
            "The slope for one patch at α = 0",
            paper="white",
            ours=f"{spread(local('alone'))}, white in {white} patches: nearly flat, but a patch "
            "keeps a tenth of each disturbance for a generation",
            holds=white.answer,
            test=f"0 to within {_MARGIN}, since the paper calls −0.13 slightly red",
        ),
        _slope_claim(
            "one patch, absorbing edges", -0.58, local("absorbing"), local("four absorbing")
        ),
    ]
    first = {case: results[case][0] for case in _CASES}
    spectra = {
        "One patch": first["periodic"].patch_spectra[0],
        "The whole lattice": first["periodic"].total_spectrum,
        "One patch at α = 0": first["alone"].patch_spectra[0],
        "One patch, absorbing edges": first["absorbing"].patch_spectra[0],
        "Four neighbours: one patch": first["four"].patch_spectra[0],
        "Four neighbours: the next patch": first["four"].patch_spectra[1],
    }
    runs = counted(len(results["periodic"]), "run")
    segments = counted(results["steps"] // 1024, "segment")
    effort = f"{runs} of {segments} for each case"
    return Outcome(_spectrum_panels(spectra), claims, effort)


_NOISY = seeded_scenario(shape=(10, 10), noise_variance=0.05, **MOORE)
_NOISY_GIVEN = "λ = e^2.3, α = 0.5, d = 0.05, noise variance 0.05, 10x10"

FIGURES = [
    Figure(
        paper=PAPER,
        number=7,
        title="Wandering among attractors",
        caption="Noise carries the lattice from one pattern to another, so a patch jumps between "
        "high and low while the total hardly moves. The same noise often draws two starts "
        "together, and then (a) and (b) are alike.",
        given=_NOISY_GIVEN,
        chosen="eight neighbours; the middle patch; the first 1,000 generations are left out",
        scenario=_NOISY,
        tasks=_tasks_7,
        finish=_finish_7,
    ),
    Figure(
        paper=PAPER,
        number=8,
        title="Red spectra",
        caption="Power spectra of the runs of Fig. 7. White noise goes in; a patch's slow "
        "switching comes out as power at low frequencies. With four neighbours the lattice "
        "freezes into a checkerboard, whose high and low patches have different slopes.",
        given=_NOISY_GIVEN + ", 200 segments of 1,024",
        chosen="eight neighbours in (a) to (d); two patches of each run; "
        "least squares on logarithms over all frequencies",
        scenario=_NOISY,
        tasks=_tasks_8,
        finish=_finish_8,
    ),
]
