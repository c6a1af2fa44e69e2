"""Single numbers that describe where a run ends up. Each looks at the first variable.

Where there is no such number a measure raises `NoNumberError`, which says what there is instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metapop_core.analysis.census import CensusJob
from metapop_core.analysis.missing_values import LowerBound, no_number
from metapop_core.analysis.spectra import is_constant, is_smooth, unleaked_spectrum
from metapop_core.behaviour.classification import VISIBLE, Behaviour, peak_share, read_without_noise
from metapop_core.behaviour.trajectories import follow
from metapop_core.modelling.model import Model, is_forced, signed_variables
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.running.jobs import run_here
from metapop_core.running.simulation import Simulation
from metapop_core.theory.jacobians import lyapunov_exponent, period_of, spectral_radius

_SNAPSHOTS = 8
# As a share of the typical density: a population below this, and not recovering, is extinct.
_GONE = 1e-9
# Steps for which a run is followed to tell what it does, and to tell a slow trend from none.
_LOOK = 2048
_LONG_LOOK = 8192
# A disturbance that changes by less than e to this power may not be changing exponentially.
_CLEAR_GROWTH = 12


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
    further_steps: int = 0  # about how many it takes beyond the window

    def label_for(self, model: Model) -> str:
        """The label, with what differs if time is continuous or the variable is signed."""
        if self.take is _pattern and _is_signed(model):
            return "standard deviation over patches"
        if self.take is _mean and _is_signed(model):
            return "mean"
        if self.take is _period and model.continuous:
            return "period in time (1: at rest, 0: none)"
        return self.label


def _is_signed(model: Model) -> bool:
    """Whether the first variable, which is the one measured, may be negative."""
    return 0 in signed_variables(model)


def _require_autonomy(model: Model, what: str) -> None:
    if is_forced(model):
        raise no_number("undefined", f"{what} is not measured for equations that depend on time.")


def _look_ahead(run: Simulation, steps: int) -> Behaviour:
    return read_without_noise(run.model, run.state, steps, run.generation)


def _is_extinct(run: Simulation) -> bool:
    """Whether the first variable has died out, or is on its way with no return.

    A decline of which no end is in sight raises `NoNumberError`.
    """
    model = run.model
    if _is_signed(model):
        return False
    means = run.observe().means[:, 0] / model.typical()[0]
    early, late = np.array_split(means, 2)
    if peak_share(model, run.state)[0] < _GONE and late.max(initial=0) <= early.max() < VISIBLE:
        return bool(late.max(initial=0) < _GONE) and not _recovers(run)
    is_falling = means[-1] < 0.99 * means[0] and (np.diff(means) <= 0).all()
    if not (is_falling and model.is_certain):
        return False
    reading = _look_ahead(run, _LONG_LOOK)
    if reading.kind in ("extinct", "dying") or 0 in reading.gone:
        return True
    if reading.trend == "falling":
        raise no_number("unresolved", "the population is still falling. More steps may decide it.")
    return False


def _recovers(run: Simulation) -> bool:
    """Whether a population that is all but gone has only crashed."""
    if not run.state.any() and run.model.absorbed(run.state):
        return False
    ahead = follow(run.model, run.state, _LOOK, run.generation, run.seed)
    return bool(ahead.series[:, 0, 0].max() > VISIBLE * run.model.typical()[0])


def _require_life(run: Simulation, what: str) -> None:
    if _is_extinct(run):
        raise no_number("extinct", f"the population dies out, so it has no {what}.")


def _without_noise(run: Simulation, effort: Effort, what: str) -> Simulation:
    """The living `run`, or a copy that has had as long again to settle with its noise off."""
    if run.model.without_noise is None:
        raise no_number("undefined", f"{run.model.title} runs on chance, so it has no {what}.")
    if run.model.noisy:
        run = Simulation(run.model.without_its_noise(), run.seed, run.state, effort.window)
        run.advance(effort.steps + effort.window)
    _require_life(run, what)
    return run


def _destination(run: Simulation) -> Behaviour:
    """What a run does in the end, as far as can be seen from where it is."""
    reading = _look_ahead(run, _LOOK)
    if run.model.continuous and not reading.settled:
        reading = _look_ahead(run, _LONG_LOOK)
    reading = reading.ahead or reading
    if reading.kind == "unbounded":
        raise no_number("diverged", "the population goes on to grow without bound.")
    if reading.kind in ("extinct", "dying"):
        raise no_number("extinct", "the population goes on to die out.")
    return reading


def _pattern(run: Simulation, _: Effort) -> float:
    """The standard deviation over patches relative to their mean, averaged over a few steps.

    The mean of a signed variable may be 0, so there it is the plain standard deviation.
    """
    _require_life(run, "pattern")
    ratios = []
    for _index in range(_SNAPSHOTS):
        field = run.model.space.on_land(run.state[0])
        if _is_signed(run.model):
            ratios.append(field.std())
        elif field.any():
            ratios.append((field / field.mean()).std())
        run.advance()
    if not ratios:
        raise no_number("undefined", "every patch is empty just now.")
    return float(np.mean(ratios))


def _mean(run: Simulation, _: Effort) -> float:
    return float(run.observe().means[:, 0].mean())


def _exact_period(run: Simulation) -> int:
    """After how many steps the run is back where it is; 0 if that does not show at once."""
    if is_forced(run.model):
        return 0
    # In a crash all states lie close together.
    level = 1 if _is_signed(run.model) else min(float(peak_share(run.model, run.state)[0]), 1)
    period = period_of(run.model, run.state, tolerance=1e-9 * level)
    return 0 if run.model.continuous and period > 1 else period


def _period(run: Simulation, effort: Effort) -> float:
    run = _without_noise(run, effort, "period")
    if period := _exact_period(run):
        return period
    reading = _destination(run)
    if reading.kind != "cycling" and (reading.settled or reading.trend == "waiting"):
        _require_autonomy(run.model, "the period of a run whose steps all look the same")
    if reading.settled:
        return reading.period * run.model.step_time if reading.kind == "cycling" else 1
    if reading.kind == "irregular":
        return 0
    raise no_number("unresolved", "the run is still settling. More steps may decide it.")


def _lyapunov(run: Simulation, effort: Effort) -> float:
    _require_autonomy(run.model, "the Lyapunov exponent")
    run = _without_noise(run, effort, "Lyapunov exponent")
    model = run.model
    exponent = lyapunov_exponent(model, run.state, effort.window, signed_variables(model))
    if abs(exponent) * effort.window * model.step_time > _CLEAR_GROWTH:
        return exponent
    if run.state.size <= DENSE_LIMIT and (period := _exact_period(run)):
        radius = spectral_radius(model, run.state, period)
        if abs(radius - 1) < 1e-7:
            return 0.0
        return float(np.log(radius) / period / model.step_time)
    steps = max(effort.window, _LONG_LOOK)
    exponent = lyapunov_exponent(model, run.state, steps, signed_variables(model))
    resolution = _CLEAR_GROWTH / (steps * model.step_time)
    if abs(exponent) > resolution:
        return exponent
    if model.continuous and _destination(run).kind == "cycling":
        return 0.0  # A shift along a closed orbit neither grows nor fades.
    raise no_number("neutral", f"the exponent is within {resolution:.2g} of zero.")


def _slope(run: Simulation, effort: Effort) -> float:
    _require_life(run, "spectral slope")
    seen = run.observe()
    series = seen.series(seen.probes[0]) if seen.probes else seen.means[:, 0]
    if is_constant(series):
        raise no_number("undefined", "the probed patch is constant, so it has no spectral slope.")
    if is_smooth(series):
        raise no_number("undefined", "the probed patch changes smoothly, so it has no slope.")
    spectrum = unleaked_spectrum(series, max(effort.window // 4, 4))
    is_regular = run.model.is_certain and not _look_ahead(run, _LOOK).chaotic
    if spectrum.is_lines or is_regular:
        raise no_number("undefined", "the run cycles or is settling, so it has no spectral slope.")
    return spectrum.slope


def _attractors(run: Simulation, effort: Effort) -> float:
    _require_autonomy(run.model, "the number of attractors")
    found = run_here(CensusJob(run.model, effort.trials, run.seed))
    if not found.count:
        raise no_number("unresolved", found.summary().removeprefix("Unresolved: "))
    if not found.unresolved:
        return found.count
    count = LowerBound(found.count)
    count.unresolved = found.unresolved
    return count


MEASURES = {
    "pattern": Measure("pattern strength", _pattern),
    "mean": Measure("mean density", _mean),
    "period": Measure("period (0: none)", _period, further_steps=_LOOK),
    "lyapunov": Measure("Lyapunov exponent", _lyapunov, signed=True, further_steps=_LONG_LOOK),
    "slope": Measure("spectral slope", _slope, signed=True, further_steps=_LOOK),
    "attractors": Measure("attractor count", _attractors),
}
