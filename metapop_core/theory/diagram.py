"""A bifurcation diagram: the branches of equilibria along one parameter, and their named points."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from metapop_core.numerics.jit import Array
from metapop_core.theory.continua import FixedTotals, conserved_totals, dimensions_at, one_of_each
from metapop_core.theory.continuation import Tracer
from metapop_core.theory.dynamics import Dynamics
from metapop_core.theory.roots import converged, distinct, some_roots
from metapop_core.theory.special_points import JUMP, Crossing, appraised, crossings
from metapop_core.theory.tracing import Curve, traced

# Equations are often degenerate at the end of a range, as at r = 0. Branches are followed to within
# this share of it, and only then tried at the end itself.
_MARGIN = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationPoint:
    """A point of a branch at which the behaviour changes.

    Attributes
    ----------
    kind : {"fold", "branch", "hopf", "flip", "turing"}
    value : float
        The parameter's value.
    state : ndarray
        Shaped (variables,) on a uniform branch, and (variables, *shape) on a pattern.
    changes_stability : bool
        Whether the branch is stable, against waves too, on one side of the point.
    """

    kind: str
    value: float
    state: Array
    changes_stability: bool

    def __repr__(self) -> str:
        return f"BifurcationPoint({self.kind} at {self.value:.6g})"


@dataclass(frozen=True, eq=False, repr=False)
class EquilibriumBranch:
    """Equilibria that change smoothly with a parameter, in order along their curve.

    Attributes
    ----------
    values : ndarray, shape (points,)
        The parameter's values. They turn back at a fold.
    states : ndarray
        Shaped (points, variables), or for a pattern (points, variables, *shape).
    stability : ndarray of str
        "stable", "unstable", "neutral" or "unknown": of a lone patch, or of a whole pattern.
    waves_grow : ndarray of bool
        Whether spatial waves grow on a uniform state that is not unstable in a lone patch.
    """

    values: Array
    states: Array
    stability: np.ndarray
    waves_grow: np.ndarray

    @property
    def stable(self) -> np.ndarray:
        """Whether each point is stable: in a lone patch, or as a whole pattern."""
        return self.stability == "stable"

    @property
    def is_pattern(self) -> bool:
        """Whether the states hold every patch, and not just one."""
        return self.states.ndim > 2

    def __repr__(self) -> str:
        kind = "patterns" if self.is_pattern else "uniform states"
        span = f"from {self.values.min():.6g} to {self.values.max():.6g}"
        return f"EquilibriumBranch({len(self.values)} {kind} {span})"


@dataclass(frozen=True)
class Branches:
    """Branches with their points. At `jumps`, a kink in the equations changes the stability."""

    branches: list[EquilibriumBranch] = field(default_factory=list)
    points: list[BifurcationPoint] = field(default_factory=list)
    jumps: list[BifurcationPoint] = field(default_factory=list)
    has_fixed_totals: bool = False
    has_lines: bool = False


def _stations(low: float, high: float, floor: float, count: int) -> Array:
    """Return about `count` evenly spaced values, and more that close in on 0 as far as `floor`."""
    span = high - low
    # The odd offset keeps the stations off the round values at which bifurcations tend to lie.
    even = low + span * (np.arange(count) + 0.4812) / count
    ladder = floor * 1.0373 * 3.0 ** np.arange(np.log(span / count / floor / 3) / np.log(3))
    margin = _MARGIN * min(span, 100 * floor)
    inner = np.concatenate([even, ladder, -ladder])
    inner = inner[(low + 2 * margin < inner) & (inner < high - 2 * margin)]
    return np.concatenate([[low + margin], np.sort(inner), [high - margin]])


def _isolated(dynamics: Dynamics, stations: Array, roots: list[Array]) -> list[Array]:
    """Return the `roots` at each station that lie on no line of equilibria."""
    counts = [len(each) for each in roots]
    if not any(counts):
        return roots
    dimensions = dimensions_at(dynamics, np.vstack(roots), np.repeat(stations, counts))
    by_station = np.split(dimensions, np.cumsum(counts)[:-1])
    return [each[own == 0] for each, own in zip(roots, by_station, strict=True)]


def _searched(dynamics: Dynamics, stations: Array) -> list[Array]:
    """Return the roots at each station. A slow model is searched only at some."""
    if dynamics.is_exact:
        return some_roots(dynamics, stations, effort=10)
    chosen = np.unique(np.linspace(0, len(stations) - 1, 5).round().astype(int))
    found = dict(zip(chosen, some_roots(dynamics, stations[chosen], effort=10), strict=True))
    return [found.get(each, np.empty((0, dynamics.size))) for each in range(len(stations))]


def _tracer_for(
    dynamics: Dynamics, roots: list[Array], ends: tuple[float, float], floor: float
) -> Tracer:
    """Return a tracer whose scales suit the `roots` of the inner stations."""
    floors, ceilings = dynamics.typical.copy(), dynamics.typical.copy()
    for entry, sizes in enumerate(np.abs(np.vstack(roots[1:-1])).T):
        if sizes.any():
            floors[entry] = np.quantile(sizes[sizes > 0], 0.25)
            ceilings[entry] = max(sizes.max(), ceilings[entry])
    stride = 0.05 if dynamics.is_exact else 0.08
    return Tracer(dynamics, *ends, np.append(floors, floor), 1e3 * ceilings, stride=stride)


def uniform_branches(
    dynamics: Dynamics, ends: tuple[float, float], start: Array, floor: float | None = None
) -> Branches:
    """Return every branch of one patch that is found between the parameter's `ends`.

    `start` chooses among a line of equilibria. Values of the parameter are told apart in
    proportion to their size, down to `floor`; by default that is 1% of the range.
    """
    floor = floor or (ends[1] - ends[0]) / 100
    stations = _stations(*ends, floor, count=12)
    middle = round((len(stations) - 1) / 2)
    has_fixed_totals = False
    if len(laws := conserved_totals(dynamics, stations[1:-1])):
        fixed = FixedTotals(dynamics, laws, start)
        found = some_roots(fixed, stations[[middle]], effort=10)
        if has_fixed_totals := len(_isolated(fixed, stations[[middle]], found)[0]) == len(found[0]):
            dynamics = fixed
    found = _searched(dynamics, stations)
    roots = _isolated(dynamics, stations, found)
    if has_lines := len(roots[middle]) < len(found[middle]):
        roots[middle] = one_of_each(dynamics, found[middle], start, stations[middle])[0]
    tracer = _tracer_for(dynamics, roots, ends, floor)
    roots = [each[(np.abs(each) < tracer.ceilings).all(axis=1)] for each in roots]
    for _ in range(3):
        curves = traced(tracer, stations, roots)
        result = described(tracer, curves)
        values, beside = _unfollowed(tracer, curves, result.points)
        if not len(values):
            break
        order = np.argsort(np.append(stations, values))
        stations = np.append(stations, values)[order]
        roots = [[*roots, *beside][each] for each in order]
    return replace(result, has_fixed_totals=has_fixed_totals, has_lines=has_lines)


def _unfollowed(
    tracer: Tracer, curves: list[Curve], points: list[BifurcationPoint]
) -> tuple[Array, list[Array]]:
    """Return new stations, with their roots, beside branch points that only one curve reaches.

    The second branch may be so short that it lies wholly between two stations.
    """
    dynamics = tracer.dynamics
    values, roots = [], []
    for point in (np.append(each.state, each.value) for each in points if each.kind == "branch"):
        nearest = [tracer.length(each.points - point, point).min() for each in curves]
        if np.count_nonzero(np.array(nearest) < tracer.stride) > 1:
            continue
        units = tracer.units(point)
        slopes = dynamics.linearised(point[None, :-1], point[-1:])[1][0]
        way = np.linalg.svd(slopes * units[:-1])[2][-1] * units[:-1]
        tried = point[:-1] + np.outer([0.1, 0.01, 0.001, -0.001, -0.01, -0.1], way)
        tried = np.where(dynamics.signed | (tried > 1e-9 * units[:-1]), tried, 0)
        for value in point[-1] + 1e-4 * units[-1] * np.array([-1, 1]):
            found = converged(dynamics, tried, np.full(len(tried), value), most_steps=15)
            found = _isolated(dynamics, np.array([value]), [found[distinct(dynamics, found)]])[0]
            is_near = (np.abs(found - point[:-1]) < 0.2 * units[:-1]).all(axis=1)
            is_new = np.array([not _lies_on(tracer, curves, each, value) for each in found], bool)
            if tracer.low < value < tracer.high and (is_near & is_new).any():
                values.append(value)
                roots.append(found[is_near])
    return np.array(values), roots


def _lies_on(tracer: Tracer, curves: list[Curve], state: Array, value: float) -> bool:
    """Whether one of `curves`, with the same variables absent, passes through this equilibrium."""
    point = np.append(state, value)
    for curve in curves:
        nearest = tracer.length(curve.points - point, point).argmin()
        gap, tangent = point - curve.points[nearest], curve.tangents[nearest]
        way = tracer.length(gap, point)
        aside = min(tracer.length(gap - sign * way * tangent, point) for sign in (1, -1))
        is_alike = ((curve.points[nearest] == 0) == (point == 0))[:-1] | tracer.dynamics.signed
        if is_alike.all() and way < tracer.stride and aside < 0.2 * way + 1e-9:
            return True
    return False


def _to_the_ends(tracer: Tracer, curves: list[Curve]) -> list[Curve]:
    """Move the ends of `curves` that lie at the outer stations to the very ends of the range."""
    tips = np.array([each.points[[0, -1]] for each in curves]).reshape(2 * len(curves), -1)
    ends = np.where(tips[:, -1] < (tracer.low + tracer.high) / 2, tracer.low, tracer.high)
    rows = np.flatnonzero(np.abs(tips[:, -1] - ends) < 2 * _MARGIN * (tracer.high - tracer.low))
    guesses = np.column_stack([tips[rows, :-1], ends[rows]])
    found, _ = tracer.corrected(guesses, np.eye(tips.shape[1])[[-1] * len(rows)])
    found[:, -1] = ends[rows]
    is_near = tracer.length(found - guesses, guesses) < 1e-3
    tips[rows[is_near]] = found[is_near]
    return [
        each._replace(points=np.vstack([first, each.points[1:-1], last]))
        for each, (first, last) in zip(curves, tips.reshape(len(curves), 2, -1), strict=True)
    ]


def described(tracer: Tracer, curves: list[Curve]) -> Branches:
    """Return `curves` with their stability, and with their special points found and inserted."""
    if not curves:
        return Branches()
    points = np.vstack([each.points for each in curves])
    owners = np.repeat(np.arange(len(curves)), [len(each.points) for each in curves])
    appraisal = appraised(tracer.dynamics, points)
    tangents = np.vstack([each.tangents for each in curves])
    found = crossings(tracer, points, tangents, appraisal, is_joined=np.diff(owners) == 0)

    after = np.array([each.after for each in found], dtype=int)
    inserted = np.reshape([each.point for each in found], (len(found), points.shape[1]))
    extended = np.vstack([each.points for each in _to_the_ends(tracer, curves)])
    rows = np.insert(extended, after + 1, inserted, axis=0)
    owners = np.insert(owners, after + 1, owners[after])
    own_words = [_word_at(each.kind, appraisal.words[each.after :][:2]) for each in found]
    words = np.insert(appraisal.words, after + 1, np.array(own_words, dtype=str))
    waves_grow = np.insert(appraisal.waves_grow, after + 1, False)
    branches = [
        EquilibriumBranch(rows[own, -1], rows[own, :-1], words[own], waves_grow[own])
        for own in owners == np.arange(len(curves))[:, None]
    ]

    named = _named(tracer, found)
    return Branches(
        branches,
        points=[each for each in named if each.kind != JUMP],
        jumps=[each for each in named if each.kind == JUMP],
    )


def _named(tracer: Tracer, found: list[Crossing]) -> list[BifurcationPoint]:
    """Return each of the special points once, in rising order."""
    named: list[BifurcationPoint] = []
    for each in sorted(found, key=lambda each: (each.kind == "turing", not each.changes_stability)):
        point = np.where(np.abs(each.point) < 1e-7 * tracer.floors, 0, each.point)
        # Both of the branches that cross at a point report it. And where a branch is born with
        # waves that grow, they are at first too slow to measure, which is no Turing point.
        kinds = {each.kind, "branch" if each.kind == "turing" else each.kind}
        known = (np.append(other.state, other.value) for other in named if other.kind in kinds)
        if not any(tracer.length(other - point, point) < 1e-4 for other in known):
            named.append(
                BifurcationPoint(each.kind, float(point[-1]), point[:-1], each.changes_stability)
            )
    return sorted(named, key=lambda each: each.value)


def _word_at(kind: str, either_side: np.ndarray) -> str:
    """Return the stability of a lone patch at a special point, given that of its neighbours."""
    if kind == "turing":
        return "stable" if "stable" in either_side else "neutral"
    return "neutral" if (either_side != "unstable").any() else "unstable"


def is_uniform(rows: Array) -> bool:
    """Whether each of `rows` has the same value in all patches."""
    return bool((np.ptp(rows, axis=1) <= 1e-6 * np.abs(rows).max(axis=1)).all())


def pattern_branch(
    dynamics: Dynamics, ends: tuple[float, float], state: Array, value: float
) -> Branches:
    """Return the branch of all patches through `state`, shaped (variables, patches), at `value`.

    Where the pattern fades or dies out, the branch ends in a point of the kind "branch".
    """
    low, high = ends
    patches = state.shape[1]
    sizes = np.abs(state).mean(axis=1)
    sizes = np.where(np.repeat(sizes, patches) > 0, np.repeat(sizes, patches), dynamics.typical)
    floors = np.append(sizes, (high - low) / 10)
    means = np.repeat(0.7 * state.mean(axis=1), patches)
    changes = dynamics.change(np.array([means, means]), low + (high - low) * np.array([0.37, 0.81]))
    are_alike = is_uniform(changes.reshape(-1, patches)) and not is_uniform(state)
    tracer = Tracer(
        dynamics, low, high, floors, 1e4 * sizes, patches, stride=0.1, stops_at_uniform=are_alike
    )
    stations = np.unique([*inner_ends(ends), value])
    roots = [state.reshape(1, -1)[: int(each == value)] for each in stations]
    curves = traced(tracer, stations, roots)
    result = described(tracer, curves)
    points = result.points
    for end in (each for curve in curves for each in _ends_of(tracer, curve)):
        points = [each for each in points if abs(each.value - end[-1]) > 1e-5 * (high - low)]
        points.append(BifurcationPoint("branch", float(end[-1]), end[:-1], False))
    return replace(result, points=points)


def _ends_of(tracer: Tracer, curve: Curve) -> Iterator[Array]:
    """Yield the points at which a pattern fades into a uniform state, or its patches empty."""
    for meeting in curve.meetings:
        means = meeting[:-1].reshape(-1, tracer.patches).mean(axis=1)
        yield np.append(np.repeat(means, tracer.patches), meeting[-1])
    for tip, before in ((0, 1), (-1, -2)):
        point, tangent = curve.points[tip], curve.tangents[tip]
        empties = (point < 1e-3 * curve.points[before]) & np.append(~tracer.dynamics.signed, False)
        if empties.any():
            end = np.where(empties, 0, point - tangent * point[empties][0] / tangent[empties][0])
            # If the empty patches stay so at another value too, a second branch runs through here.
            change = tracer.dynamics.change(end[None, :-1], curve.points[[before], -1])
            if not change[0, empties[:-1]].any():
                yield end


def inner_ends(ends: tuple[float, float]) -> tuple[float, float]:
    """Return the least and the greatest value at which a pattern may start."""
    margin = _MARGIN * (ends[1] - ends[0])
    return ends[0] + margin, ends[1] - margin
