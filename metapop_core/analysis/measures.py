"""Single numbers that describe where a run ends up. Each looks at the first variable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metapop_core.analysis.census import CensusJob
from metapop_core.analysis.spectra import is_constant, power_spectrum
from metapop_core.errors import InputError
from metapop_core.modelling.probing import lyapunov_exponent, period_of
from metapop_core.running.jobs import run_here
from metapop_core.running.simulation import Simulation

_SNAPSHOTS = 8


@dataclass(frozen=True)
class Effort:
    """How much work goes into each point of a sweep."""

    steps: int  # before measuring
    window: int  # measured
    trials: int  # starts, for the attractor count


@dataclass(frozen=True)
class Measure:
    """A number that a sweep can take from a run, and its name on charts."""

    label: str
    take: Callable[[Simulation, Effort], float]  # given a run that has passed its window
    signed: bool = False


def _pattern(run: Simulation, _: Effort) -> float:
    """The standard deviation over patches relative to their mean, averaged over a few steps."""
    ratios = []
    for _index in range(_SNAPSHOTS):
        field = run.state[0]
        ratios.append((field / field.mean()).std() if field.any() else 0.0)
        run.advance()
    return float(np.mean(ratios))


def _mean(run: Simulation, _: Effort) -> float:
    return float(run.observe().means[:, 0].mean())


def _deterministic(run: Simulation, what: str) -> None:
    if run.model.without_noise is None:
        raise InputError(f"{run.model.title} runs on chance, so it has no {what}.")


def _period(run: Simulation, _: Effort) -> float:
    _deterministic(run, "period")
    return period_of(run.model, run.state)


def _lyapunov(run: Simulation, effort: Effort) -> float:
    _deterministic(run, "Lyapunov exponent")
    return lyapunov_exponent(run.model, run.state, effort.window)


def _slope(run: Simulation, effort: Effort) -> float:
    seen = run.observe()
    series = seen.series(seen.probes[0]) if seen.probes else seen.means[:, 0]
    spectrum = power_spectrum(series, max(effort.window // 4, 4))
    if is_constant(series) or spectrum.is_lines:
        raise InputError("Nothing to measure: the probed patch is constant or cycles.")
    return spectrum.slope


def _attractors(run: Simulation, effort: Effort) -> float:
    return run_here(CensusJob(run.model, effort.trials, run.seed)).count


MEASURES = {
    "pattern": Measure("pattern strength", _pattern),
    "mean": Measure("mean density", _mean),
    "period": Measure("period (0: none)", _period),
    "lyapunov": Measure("Lyapunov exponent", _lyapunov, signed=True),
    "slope": Measure("spectral slope", _slope, signed=True),
    "attractors": Measure("attractor count", _attractors),
}
