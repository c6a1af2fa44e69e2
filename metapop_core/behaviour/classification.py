"""Classifies what a run is doing, in the same way for every model.

A copy of the run is advanced for a while: the look ahead. That is the run's true future, noise
included, unless someone changes it. If the look ahead is inconclusive, the run is "changing".
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from metapop_core.behaviour import orbits
from metapop_core.behaviour.probes import explodes, grows_at_any_density
from metapop_core.behaviour.trajectories import Trajectory, flow_period, follow
from metapop_core.behaviour.trends import Trend, keeps_its_pattern, steady_trend, swing_trend
from metapop_core.errors import DivergedError
from metapop_core.modelling.model import (
    Model,
    density_variables,
    is_forced,
    leading_variable,
    signed_variables,
)
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.jit import Array
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.theory.jacobians import LONGEST_PERIOD, returns

Kind: TypeAlias = Literal[
    "extinct", "dying", "uniform", "patterned", "cycling", "irregular", "changing", "unbounded"
]

# The look ahead takes about this long, within the limits on its steps.
_SECONDS = 0.03
_FEWEST_STEPS = 256
_MOST_STEPS = 4096
# A model whose step takes longer than this is not followed.
_SLOWEST_STEP_SECONDS = 2e-3
# Relative differences in density: one that counts as none, and one that is just visible.
_SAME = 1e-4
VISIBLE = 3e-3
_NUDGE = 1e-9
# An integrator's error makes a resting run tremble by up to this much.
_TREMBLING = 1e-6
# A signed variable is measured against this share of its typical size at least.
_LEAST_SIGNED = 1e-3


@dataclass(frozen=True)
class Behaviour:
    """What a run is doing (its `kind`), with the evidence from the look ahead."""

    kind: Kind
    state: Array = field(repr=False)  # the state at the end of the look ahead
    horizon: int = 0  # how many steps it looked ahead
    settled: bool = False  # at rest, or on a cycle that repeats exactly
    stuck: bool = False  # a step leaves the state exactly as it is
    period: float = 0  # in steps
    chaotic: bool = False
    trend: Trend = ""
    gone: tuple[int, ...] = ()  # the variables that have died out by the horizon
    absent: tuple[int, ...] = ()  # those of them that are all but gone already
    mean: float = np.nan  # of a noisy run's leading variable, over the recent and next steps
    ahead: "Behaviour | None" = None  # what a changing run will come to, within `horizon`
    habitat: Habitat | None = None  # the map on which `state` lies
    least_sizes: Array | float = field(default=1e-300, repr=False)  # see the function of that name
    orbit: orbits.Orbit = ""  # of a cycle in continuous time
    longest_period: float = 0  # if each patch has a period of its own, `period` is the shortest

    def on_land(self, state: Array) -> Array:
        """Return `state` without the sea, shaped (variables, land patches)."""
        return state.reshape(len(state), -1) if self.habitat is None else self.habitat.packed(state)

    @property
    def flat(self) -> bool:
        """Whether all patches are alike."""
        patches = self.on_land(self.state)
        sizes = np.maximum(np.abs(patches).max(axis=1), self.least_sizes)
        unevenness = np.delete(np.ptp(patches, axis=1) / sizes, self.gone)
        return bool(unevenness.max(initial=0) < VISIBLE / 3)


def least_sizes(model: Model) -> Array:
    """Return the least size against which each variable's differences are measured.

    A density counts however small it is. For a signed variable, 0 is a value like any other.
    """
    sizes = _LEAST_SIGNED * np.asarray(model.typical())
    sizes[density_variables(model)] = 1e-300
    return sizes


def peak_share(model: Model, state: Array) -> Array:
    """Return each variable's greatest size in any patch, divided by its typical size."""
    return np.abs(state).reshape(len(state), -1).max(axis=1) / model.typical()


def steps_ahead(model: Model) -> int:
    """How far to look ahead: a multiple of 8, and 0 if steps take too long."""
    cost = model.step_cost()
    if cost > _SLOWEST_STEP_SECONDS:
        return 0
    return int(np.clip(_SECONDS / cost, _FEWEST_STEPS, _MOST_STEPS)) // 8 * 8


def still_reading(model: Model, state: Array) -> Behaviour:
    """Classify a `state` that can never change, as extinct, uniform or patterned."""
    densities = density_variables(model)
    if densities and not state[densities].any():
        return Behaviour("extinct", state, settled=True, stuck=True)
    gone = tuple(each for each in densities if not state[each].any())
    behaviour = Behaviour("patterned", state, settled=True, stuck=True, gone=gone, absent=gone)
    behaviour = replace(behaviour, habitat=model.space.habitat, least_sizes=least_sizes(model))
    return replace(behaviour, kind="uniform") if behaviour.flat else behaviour


def read_without_noise(
    model: Model, state: Array, steps: int | None = None, generation: int = 0
) -> Behaviour:
    """Classify the run of a deterministic `model` from `state`, by looking `steps` ahead.

    By default the number of steps is `steps_ahead(model)`. The run is at this `generation`, which
    matters if its equations depend on time.
    """
    steps = steps_ahead(model) if steps is None else steps
    try:
        after_one = follow(model, state, steps=1, generation=generation).end
        if np.array_equal(after_one, state) and not is_forced(model):
            return still_reading(model, state)
        if not steps:
            return Behaviour("changing", state, trend="unknown")
        future = _ForcedFuture if is_forced(model) else _Future
        return future(model, state, steps, generation).classify()
    except DivergedError:
        horizon = max(steps, 1)
        trend: Trend = "unlimited" if explodes(model, state, horizon, generation) else ""
        ahead = Behaviour("unbounded", state, horizon, trend=trend)
        return Behaviour("changing", state, horizon, ahead=ahead)


class _Future:
    """The look ahead of a run without noise, split into quarters so that trends can be seen."""

    def __init__(self, model: Model, start: Array, steps: int, generation: int) -> None:
        self.model = model
        self.start = start
        self.steps = steps
        self.generation = generation
        self.densities = density_variables(model)
        self.signed = list(signed_variables(model))
        self.quarters: list[Trajectory] = []
        for index in range(4):
            state = self.quarters[-1].end if self.quarters else start
            self.quarters.append(
                follow(model, state, steps // 4, generation + index * (steps // 4))
            )
        self.end = self.quarters[3].end
        self.series = np.concatenate([each.series for each in self.quarters])
        # The series has only a sample of a large lattice's patches.
        self._is_complete = self.series.shape[2] > model.space.land_count
        before, late = self._highest(1), self._highest(3)
        has_dwindled = (late < 1e-6) & (late <= np.where(late < 1e-10, 1, 0.9) * before)
        self.gone = tuple(each for each in self.densities if has_dwindled[each])
        # Each variable is measured against its own level, and one that has died out not at all.
        self.unit = np.maximum(late * model.typical(), least_sizes(model))
        self.unit[list(self.gone)] = np.inf

    def classify(self) -> Behaviour:
        if self._dies_out():
            return self._as("dying")
        if len(self.gone) == len(self.end):
            return self._as("changing", trend="falling")
        if self._comes_to_rest():
            return self._at_rest()
        if self._swing(3) > _TREMBLING and self._turns_again_and_again():
            if self._swing(3) > VISIBLE / 3:
                return self._swinging()
            if trend := swing_trend(self._amplitudes(), 1e-5 * self.steps):
                return self._as("changing", trend=trend)
        return self._drifting()

    def _as(self, kind: Kind, **details: Any) -> Behaviour:
        now = peak_share(self.model, self.start)
        absent = tuple(each for each in self.gone if now[each] < VISIBLE)
        details.update(gone=self.gone, absent=absent, habitat=self.model.space.habitat)
        return Behaviour(kind, self.end, self.steps, least_sizes=least_sizes(self.model), **details)

    def _on_the_way_to(self, behaviour: Behaviour, distances: Array) -> Behaviour:
        """Return `behaviour` if the run has reached it, or else "changing" with the arrival time.

        `distances` says how far the run is from its final behaviour at each step.
        """
        if distances.max() < VISIBLE:
            return behaviour
        far = np.flatnonzero(distances >= VISIBLE / 3)
        arrival = far[-1] + 1 if self._is_complete else 2 * far[-1] + 10
        rounding = 10 ** max(len(str(arrival)) - 2, 1)
        horizon = min(math.ceil(arrival / rounding) * rounding, self.steps)
        return replace(self._as("changing", ahead=behaviour), horizon=horizon)

    def _distances(self, targets: Array) -> Array:
        """Return the series' distance from `targets` at each step, counting dying variables too."""
        unit = np.where(np.isfinite(self.unit), self.unit, self.model.typical())
        return (np.abs(self.series - targets) / unit[:, None]).max(axis=(1, 2))

    def _peak(self, quarter: int) -> Array:
        return peak_share(self.model, self.quarters[quarter].end)

    def _highest(self, quarter: int) -> Array:
        """Return each variable's greatest size in a quarter, divided by its typical size."""
        sampled = np.abs(self.quarters[quarter].series).max(axis=(0, 2))
        return np.maximum(sampled / self.model.typical(), self._peak(quarter))

    def _beyond(self, state: Array, steps: int = 1) -> Array:
        """Return what becomes of `state` in the `steps` that follow the look ahead."""
        return follow(self.model, state, steps, self.generation + self.steps).end

    def _gap(self, one: Array, other: Array) -> float:
        """The greatest difference between two states, or two rows of a series."""
        return float((np.abs(one - other).reshape(len(one), -1).max(axis=1) / self.unit).max())

    def _swings(self, quarter: int) -> Array:
        """Return the relative amplitude of each series in a quarter, ignoring one-way drift."""
        series = self.quarters[quarter].series / self.unit[:, None]
        back_and_forth = np.abs(np.diff(series, axis=0)).sum(axis=0) - np.abs(
            series[-1] - series[0]
        )
        return np.minimum(np.ptp(series, axis=0), back_and_forth)

    def _swing(self, quarter: int) -> float:
        return float(self._swings(quarter).max())

    def _turns_again_and_again(self) -> bool:
        """Whether some patch goes up and down repeatedly, and not once as a front passes it."""
        series = self.series[self.steps // 4 :] / self.unit[:, None]
        ranges = np.ptp(series, axis=0)
        travel = np.abs(np.diff(series, axis=0)).sum(axis=0)
        return bool(((travel > 2.5 * ranges) & (ranges > 0.1 * ranges.max())).any())

    def _dies_out(self) -> bool:
        densities = self.densities
        if not densities:
            return False
        if not self.end[densities].any():
            # `absorbed` speaks of the whole state, and of all times.
            is_final = self.signed or is_forced(self.model) or self.model.absorbed(self.end)
            return bool(is_final) and not self._beyond(self.end)[densities].any()
        if not self._peak(3)[densities].max() < min(1e-4, self._peak(1)[densities].max()):
            return False
        # A population can recover from a crash. It is dying only if a tiny one shrinks everywhere.
        trace = self.model.everywhere(1e-30 * self.model.typical())
        trace[self.signed] = self.end[self.signed]
        try:
            shrinks = self._beyond(trace, self.steps // 4) < trace
            return bool(shrinks[densities][trace[densities] > 0].all())
        except DivergedError:  # The tiny test population diverged, not the run itself.
            return False

    def _twin_growth(self) -> float:
        """The factor by which a tiny nudge grows in the second half. Empty patches stay empty."""
        if self.model.without_noise is None:
            return 0.0  # Its states are whole numbers, which cannot be nudged.
        middle = self.quarters[1].end
        nudges = _NUDGE * np.sin(np.arange(1.0, middle.size + 1) ** 2).reshape(middle.shape)
        half = StepRequest(self.steps // 2, generation=self.generation + self.steps // 2)
        with np.errstate(all="ignore"):
            twin = self.model.advance(middle * (1 + nudges), half)
        return self._gap(twin, self.end) / _NUDGE

    def _is_invaded(self, earlier: Array, later: Array) -> bool:
        """Whether some patch, however tiny, is still multiplying."""
        # A signed variable passes through 0 patch by patch, so only its greatest size tells.
        swells = peak_share(self.model, later) > 1.01 * peak_share(self.model, earlier) + 1e-13
        multiplies = later > 1.01 * earlier + 1e-280
        return bool(multiplies[self.densities].any() or swells[self.signed].any())

    def _comes_to_rest(self) -> bool:
        ends = [quarter.end for quarter in self.quarters]
        last = max(self._gap(ends[3], ends[2]), self._swing(3))
        before = max(self._gap(ends[2], ends[1]), self._swing(2))
        # Moves that halve from quarter to quarter add up to no more than the last one.
        converges = last < 1e-10 or (last < _SAME and last < before / 2)
        trembles = last < _TREMBLING and not before * 1.05 < last < before * 1e3
        if not (converges or trembles) or self._is_invaded(ends[2], ends[3]):
            return False
        # Patches outside the sample could be on a cycle that divides the quarter.
        return self._gap(self._beyond(self.end), self.end) < _SAME

    def _at_rest(self) -> Behaviour:
        stuck = np.array_equal(self._beyond(self.end), self.end)
        if not stuck and self._twin_growth() > 30:
            return self._as("changing")  # It is only passing a saddle.
        behaviour = self._as("patterned", settled=True, stuck=stuck)
        if behaviour.flat:
            behaviour = replace(behaviour, kind="uniform")
        distances = self._distances(self.series[-1])
        # Whole states also show a straggler that the sample of patches misses.
        states = [self.start, *(each.end for each in self.quarters[:3])]
        for index, state in enumerate(states):
            if self._gap(state, self.end) >= VISIBLE:
                distances[index * len(distances) // 4] = np.inf
        return self._on_the_way_to(behaviour, distances)

    def _swinging(self) -> Behaviour:
        first, third, last = (self._swing(quarter) for quarter in (0, 2, 3))
        if self.model.continuous and (period := flow_period(self._orbit())):
            if self._patches_part(math.ceil(period)):
                return self._as("changing", trend="parting")
            return self._flow_cycle([period], settled=True)
        growth = self._twin_growth()
        if not self.model.continuous and growth < 30 and (cycle := self._cycle(third, last)):
            return cycle
        if growth > self._chaotic_growth() and last > third / 2:
            chaos = self._as("irregular", chaotic=True)
            return chaos if first > last / 3 else self._as("changing", ahead=chaos)
        amplitudes = self._amplitudes()
        if self.model.continuous and (cycle := self._late_cycle(amplitudes)):
            return cycle
        # A sample differs from quarter to quarter by chance.
        if trend := swing_trend(amplitudes, 0.3 if self._is_sampled() else 1e-5 * self.steps):
            return self._as("changing", trend=trend)
        return self._as("irregular" if amplitudes.max() < 2 * amplitudes.min() else "changing")

    def _is_sampled(self) -> bool:
        """Whether the patches differ, and the series holds only some of them."""
        return not (self._is_complete or self._as("changing").flat)

    def _amplitudes(self) -> Array:
        return np.array([self._swings(quarter).mean() for quarter in range(4)])

    def _chaotic_growth(self) -> float:
        """The factor by which a nudge must grow for the run to be called chaotic.

        Waves that turn on a large lattice magnify a nudge slowly and by fits. They need more.
        """
        if self.model.continuous:
            return 1e6
        if not self._is_sampled():
            return 1e4
        return math.exp(np.clip(0.014 * self.steps, math.log(1e4), math.log(1e7)))

    def _flow_cycle(self, periods: list[float], settled: bool) -> Behaviour:
        """Return a cycle in continuous time, with the `periods` of its patches."""
        cycle = self._as("cycling", settled=settled, period=min(periods))
        if len(periods) > 1:
            cycle = replace(cycle, settled=False, longest_period=max(periods))
        if is_forced(self.model):
            return cycle
        patch = self.series[-1, :, 1 + np.ptp(self.series[:, :, 1:], axis=0).sum(axis=0).argmax()]
        orbit = orbits.kind_of_orbit(self.model, patch, max(periods), self.steps // 4)
        # A lone patch may return to its cycle while a pattern of many does not.
        return replace(cycle, orbit=orbit if cycle.flat or orbit == "closed orbit" else "")

    def _late_cycle(self, amplitudes: Array) -> Behaviour | None:
        """Return a flow's cycle that was missed, being quick or late to begin; else None."""
        is_there = np.abs(np.log(np.maximum(amplitudes, 1e-300) / amplitudes[3])) < 0.02
        if is_forced(self.model) or not is_there[2]:
            return None
        late = self.series[self.steps // 2 :]
        periods = orbits.periods_after(self.model, late, self.end, self.unit)
        if not periods or self._patches_part(math.ceil(max(periods))):
            return None
        cycle = self._flow_cycle(periods, settled=False)
        if cycle.longest_period and not cycle.orbit:
            return None  # Patches that pull at each other are still falling into step.
        if cycle.orbit == "closed orbit" or (is_there.all() and self._starts_on_cycle(cycle)):
            return cycle
        return self._as("changing", ahead=cycle) if cycle.orbit or is_there[1] else None

    def _starts_on_cycle(self, cycle: Behaviour) -> bool:
        """Whether the first turns of the look ahead are about as wide as the last."""
        count = max(math.ceil(2 * cycle.period), 2 * orbits.FEWEST_SAMPLES)
        first, last = (np.ptp(each, axis=0) for each in (self.series[:count], self.series[-count:]))
        return self._gap(first, last) < 0.2 * self._swing(3)

    def _orbit(self) -> Array:
        return orbits.positive(self.model, self.series, self.unit)

    def _returns(self, lags: int) -> Array:
        """Return how far the run is from the end of the look ahead, 1 to `lags` steps later."""
        return returns(self.model, self.end.reshape(-1, 1), lags)[:, 0]

    def _patches_part(self, turn: int) -> bool:
        """Whether patches on a cycle of `turn` steps drift apart, however near they still are."""
        spread = (np.ptp(self.series, axis=2) / self.unit).max(axis=1)
        first, last = spread[:turn].mean(), spread[-turn:].mean()
        return bool(1e-9 < last < 0.1 and last > 1.05 * first)

    def _cycle(self, third_swing: float, last_swing: float) -> Behaviour | None:
        """Return the cycle that a discrete-time run reaches, exactly or nearly; else None."""
        lags = min(LONGEST_PERIOD, self.steps // 8)
        gaps = self._returns(lags)
        gaps /= gaps.max() or 1
        is_steady = abs(np.log(last_swing / max(third_swing, 1e-300))) < 2e-6 * self.steps
        if not (is_steady and gaps.min() < 0.01):
            return None
        period = int(np.argmax(gaps < max(10 * gaps.min(), 1e-5)) + 1)
        exact = gaps[period - 1] < 1e-5 and (gaps[: period - 1] > 1e-3).all()
        if not exact:
            period = int(np.argmax(gaps < 0.01) + 1)
        if period == 1:
            return None
        cycle = self._as("cycling", settled=bool(exact), period=period)
        if not exact:
            is_there = self._gap(self.series[0], self.series[period]) < 0.01 * last_swing
            return cycle if is_there else self._as("changing", ahead=cycle)
        same_phase = np.arange(-self.steps, 0) % period - period
        return self._on_the_way_to(cycle, self._distances(self.series[same_phase]) / 3)

    def _drifting(self) -> Behaviour:
        ends = [self.start, *(quarter.end for quarter in self.quarters)]
        variable = leading_variable(self.model)
        fields = np.array([self.model.space.on_land(each)[variable] for each in ends])
        if variable in self.signed:
            # Raised above 0, it has a level against which to measure its spread.
            fields += np.abs(fields).max()
        if keeps_its_pattern(fields, self.steps):
            return self._as("patterned")
        levels = fields.mean(axis=1)
        trend = steady_trend(levels, fields.std(axis=1) / np.maximum(levels, 1e-300))
        may_explode = trend == "rising" and not (self.signed or is_forced(self.model))
        if may_explode and self._multiplies(levels) and grows_at_any_density(self.model, self.end):
            trend = "unlimited"
        return self._as("changing", trend=trend)

    @staticmethod
    def _multiplies(levels: Array) -> bool:
        """Whether the last `levels` rise by a constant factor, as in exponential growth."""
        gains = np.diff(np.log(np.maximum(levels[-3:], 1e-300)))
        return bool(abs(gains[1] - gains[0]) < 1e-3 * gains[0])


class _ForcedFuture(_Future):
    """The look ahead under equations that depend on time. Such a run is never at rest for good."""

    def classify(self) -> Behaviour:
        if np.array_equal(self.start, self.end) and not np.ptp(self.series, axis=0).any():
            return self._as("changing", trend="waiting")
        return super().classify()

    def _at_rest(self) -> Behaviour:
        behaviour = super()._at_rest()
        return self._as("changing", trend="waiting") if behaviour.settled else behaviour

    def _returns(self, lags: int) -> Array:
        # One state may recur at another time of the season, so whole stretches are compared.
        series = self.series / self.unit[:, None]
        last = series[-lags:]
        earlier = (series[-lags - lag : -lag] for lag in range(1, lags + 1))
        return np.array([np.abs(last - each).max() for each in earlier])

    def _orbit(self) -> Array:
        # Values a little earlier tell the season, which the state alone does not.
        orbit = super()._orbit()
        return np.concatenate([orbit[5:], orbit[3:-2], orbit[:-5]], axis=1)

    def _swinging(self) -> Behaviour:
        # Seasons often last a whole number of samples, and then the samples repeat as a map's do.
        if self.model.continuous and self._twin_growth() < 30:
            cycle = self._cycle(self._swing(2), self._swing(3))
            if cycle and (
                (final := cycle.ahead or cycle).settled or final.period < orbits.FEWEST_SAMPLES
            ):
                return cycle
        behaviour = super()._swinging()
        # Swings may follow a season that is too long to be seen.
        is_open = behaviour.kind == "irregular" and not behaviour.chaotic
        return self._as("changing") if is_open else behaviour
