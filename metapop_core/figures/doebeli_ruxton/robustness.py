"""Fig. 3: standing waves under noise, and at other growth rates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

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
    CHAOTIC_ABOVE,
    PAPER,
    UNEVEN,
    Point,
    diagram,
    lone_exponent,
    run_diagram,
)
from metapop_core.running.scenario import Scenario

_GROWTHS = np.arange(11, 41) / 10
_EDGES = ("periodic", "absorbing")
_FORMS = {"as worded": {"noise_form": "variance"}, "as a standard deviation": {}}


@dataclass(frozen=True)
class _Calm:
    """Whether a noisy total is quasi-steady at σ = 0.2, and how many times calmer than at 0.06."""

    steady: bool | None
    factor: float


def _calm(noisy: Scenario) -> _Calm:
    def totals(sigma: float) -> np.ndarray:
        run = after(varied(noisy, sigma=sigma), 700, 500)
        return run.observe().means[:, 0] * run.state.size

    long = totals(0.2)
    factor = float(totals(0.06).std() / long.std())
    quiet = fate(after(varied(noisy, sigma=0.2, noise=0), 500))
    steady = rests(quiet)
    if steady:
        steady = bool(factor > 1 and abs(long.mean() - quiet.state.sum()) < long.std())
    return _Calm(steady, factor)


def _calms(noisy: Scenario, count: int) -> list[_Calm]:
    return [_calm(each) for each in replicates(noisy, count)]


def _ranges(scenario: Scenario, count: int) -> list[list[Point]]:
    return [run_diagram(each, "growth", _GROWTHS, 300, 400) for each in replicates(scenario, count)]


def _lone_exponents(scenario: Scenario) -> list[float]:
    return [lone_exponent(scenario, growth=growth) for growth in _GROWTHS]


def _tasks(scenario: Scenario, quick: bool) -> Tasks:
    values = 50 if quick else 200
    steps = 1000 if quick else 5000
    count = 10 if quick else 50
    tasks: Tasks = {"lone": partial(_lone_exponents, scenario)}
    for form, setting in _FORMS.items():
        noisy = varied(scenario, slope=-2, noise=0.1, **setting)
        sigmas = np.linspace(0.002, 0.2, values)
        tasks[form] = partial(run_diagram, noisy, "sigma", sigmas, steps // 2)
        tasks[form, "landscapes"] = partial(_calms, noisy, 2 * count)
    for edge in _EDGES:
        lattice = varied(scenario, boundary=edge)
        tasks[edge] = partial(run_diagram, lattice, "growth", np.linspace(1.05, 4, values), steps)
        tasks[edge, "landscapes"] = partial(_ranges, lattice, count)
    return tasks


def _growths(points: list[Point], *endings: str) -> list[float]:
    return [point.value for point in points if point.ending in endings]


def _resting(points: list[Point]) -> list[float]:
    return _growths(points, "every patch at rest")


def _maybe_resting(points: list[Point]) -> list[float]:
    return _growths(points, "every patch at rest", "not yet settled")


def _low_only(points: list[Point]) -> bool | None:
    if _resting(points) and max(_maybe_resting(points)) < _GROWTHS[-1]:
        return True
    return None if _resting(points) != _maybe_resting(points) else False


def _is_wider(absorbing: list[Point], periodic: list[Point]) -> bool | None:
    if len(_resting(absorbing)) > len(_maybe_resting(periodic)):
        return True
    return False if len(_maybe_resting(absorbing)) <= len(_resting(periodic)) else None


def _under_noise(results: Results) -> Claim:
    calms = {form: results[form, "landscapes"] for form in _FORMS}
    shares = {form: Share.of(each.steady for each in runs) for form, runs in calms.items()}
    as_worded, as_deviation = shares.values()
    return Claim(
        "Under noise, long dispersal gives a quasi-steady state",
        paper="yes",
        ours="; ".join(
            f"with noise {form}, on {shares[form]} landscapes, "
            f"{spread([each.factor for each in runs], '.1f')} times calmer"
            for form, runs in calms.items()
        ),
        holds=as_worded.answer,
        holds_changed=as_deviation.answer,
        change="the standard deviation, not the variance, is 10% of the mean",
        test="at σ = 0.2 the total varies less than at 0.06, and its mean is within a standard "
        "deviation of where it rests without noise",
    )


def _finish(_: Scenario, results: Results) -> Outcome:
    periodic, absorbing = (results[edge, "landscapes"] for edge in _EDGES)

    def top(landscapes: list[list[Point]], ending: str = "every patch at rest") -> str:
        return spread([max(_growths(each, ending), default=np.nan) for each in landscapes], ".1f")

    low = Share.of(map(_low_only, periodic))
    wider = Share.of(map(_is_wider, absorbing, periodic))
    ratios = [
        len(_resting(one)) / (len(_resting(other)) or np.nan)
        for one, other in zip(absorbing, periodic, strict=True)
    ]
    chaotic = np.array(results["lone"]) > CHAOTIC_ABOVE
    grid = "λ from 1.1 to 4 in steps of 0.1"
    claims = [
        _under_noise(results),
        Claim(
            "Only low growth rates give rest",
            paper="yes",
            ours=f"on {low} landscapes, where the last λ at rest is {top(periodic)}",
            holds=low.answer,
            test=f"{grid}, with periodic edges: some rest, and the highest does not",
        ),
        Claim(
            "Absorbing edges allow rest over a greater range of λ",
            paper="much greater",
            ours=f"on {wider} landscapes, {spread(ratios, '.1f')} times as great. The last λ at "
            f"rest is {top(absorbing)}; up to {top(absorbing, 'dies out')} the population dies out",
            holds=wider.answer,
            test=f"{grid}; extinction is not rest. The paper gives no number for “much”, so that "
            "is not judged",
        ),
        Claim(
            "A lone patch is chaotic at every λ",
            paper="yes",
            ours=f"at {Share.of(chaotic)} values; the others lie within "
            f"{spread(_GROWTHS[~chaotic], '.1f')}",
            holds=chaotic.all(),
            test=f"a Lyapunov exponent above {CHAOTIC_ABOVE}, for {grid}",
        ),
    ]
    distance = "dispersal distance σ"
    panels = [
        diagram(
            "Noise with a standard deviation of 10%", distance, results["as a standard deviation"]
        ),
        diagram("Periodic edges", "growth λ", results["periodic"]),
        diagram("Absorbing edges", "growth λ", results["absorbing"]),
        diagram("Noise with a variance of 10%, as worded", distance, results["as worded"]),
    ]
    return Outcome(panels, claims, f"{len(results['periodic'])} values on each axis")


FIGURES = [
    Figure(
        paper=PAPER,
        number=3,
        title="Noise and growth",
        caption="(a, d) Fig. 1 with noisy fitness, under two readings of the noise. As worded, "
        "it all but wipes out patches that short dispersal does not refill. (b, c) The "
        "total against the growth rate, without noise.",
        given="c = −2.5 and σ = 0.18 where λ varies; K from 500 to 1,500; 15x15; noise of 10%",
        chosen="the random landscapes; the range of λ; the reading of the noise in (a)",
        scenario=varied(UNEVEN, slope=-2.5, sigma=0.18),
        tasks=_tasks,
        finish=_finish,
    ),
]
