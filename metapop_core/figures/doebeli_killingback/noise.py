"""Figs 7 and 8: noisy runs and their spectra."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metapop_core.analysis.spectra import power_spectrum
from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.base import (
    Claim,
    Figure,
    Outcome,
    Results,
    Tasks,
    after,
    varied,
)
from metapop_core.figures.doebeli_killingback.paper import MOORE, PAPER, seeded_scenario
from metapop_core.running.scenario import Scenario

_RED_BELOW = -0.3


def _noisy_run(scenario: Scenario, segments: int) -> dict[str, Any]:
    run = after(scenario, 1024 * segments + 1000, 1024 * segments).observe()
    local = run.series(run.probes[0])
    total = run.means[:, 0] * run.state.size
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
    main = results["periodic"]
    switches = {case: each["switches"] for case, each in results.items()}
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
    panels = []
    claims = []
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


_NOISY = seeded_scenario(shape=(10, 10), noise_variance=0.05, **MOORE)
_NOISY_GIVEN = "λ = e^2.3, α = 0.5, d = 0.05, noise variance 0.05, 10x10"

FIGURES = [
    Figure(
        paper=PAPER,
        number=7,
        title="Wandering among attractors",
        caption="Noise carries the lattice from one pattern to another, so a patch jumps between "
        "high and low while the total hardly moves.",
        given=_NOISY_GIVEN,
        chosen="eight neighbours; a switch runs between 15% and 60% of K",
        scenario=_NOISY,
        tasks=_noisy_tasks,
        finish=_finish_7,
    ),
    Figure(
        paper=PAPER,
        number=8,
        title="Red spectra",
        caption="Power spectra of the runs of Fig. 7. White noise goes in; a patch's slow "
        "switching comes out as power at low frequencies.",
        given=_NOISY_GIVEN + ", 200 segments of 1,024",
        chosen="eight neighbours; least squares on logarithms over all frequencies",
        scenario=_NOISY,
        tasks=_noisy_tasks,
        finish=_finish_8,
    ),
]
