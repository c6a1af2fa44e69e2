"""Finds the points of a branch at which an eigenvalue crosses neutral stability, and names them.

The number of unstable eigenvalues is counted along the branch, and each change is narrowed down by
subdivision. Unlike a test function's sign, a count also shows eigenvalues that cross together, as
those of symmetric patterns do. The names follow Kuznetsov (2004).
"""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import Array, Indices
from metapop_core.theory.continuation import Tracer
from metapop_core.theory.dynamics import Dynamics, growth_of

# Where a kink in the equations changes the stability, though no eigenvalue passes through neutral.
JUMP = "jump"
_UNKNOWN = -2
_WAVES_GROW = -1
_MOST_CHANGES = 200
# As a bracket shrinks past these shares of a step: the tangents become unreliable beside a branch
# point; a chord becomes as good as the branch; and the point is known well enough.
_TANGENTS_DOWN_TO = 0.02
_CORRECT_DOWN_TO = 1e-3
_NARROWEST = 1e-8


class Appraisal(NamedTuple):
    """The stability of each of some points."""

    eigenvalues: np.ndarray
    growth: Array  # of each eigenvalue, in units of the tolerance: above 1 it is unstable
    waves_grow: np.ndarray  # judged only where no eigenvalue is unstable

    @property
    def words(self) -> np.ndarray:
        """For each point "stable", "unstable", "neutral" or "unknown"."""
        leading = self.growth.max(axis=-1)
        cases = [leading < -1, leading > 1, np.isfinite(leading)]
        return np.select(cases, ["stable", "unstable", "neutral"], "unknown")

    def codes(self, *, is_pattern: bool) -> Indices:
        """Return a number that changes at each special point: 0 where nothing grows."""
        counts = (self.growth > 1).sum(axis=-1)
        if is_pattern:  # It has too many eigenvalues to locate every crossing of an unstable one.
            counts = np.where(counts > 0, 2 - counts % 2, 0)
        codes = np.where(self.waves_grow, _WAVES_GROW, counts)
        return np.where(np.isnan(self.growth).any(axis=-1), _UNKNOWN, codes)


def appraised(dynamics: Dynamics, points: Array, *, with_waves: bool = True) -> Appraisal:
    """Return the stability of `points`, which are states with the parameter's value last."""
    states, values = points[:, :-1], points[:, -1]
    blocks = np.array_split(np.arange(len(points)), 1 + len(points) * dynamics.size**2 // 200_000)
    eigenvalues = np.vstack(
        [
            dynamics.eigenvalues(dynamics.linearised(states[each], values[each])[1])
            for each in blocks
        ]
    )
    tolerance = dynamics.tolerance(eigenvalues)
    with np.errstate(invalid="ignore"):
        growth = growth_of(eigenvalues, is_flow=dynamics.is_flow) / tolerance[:, None]
    waves_grow = (growth.max(axis=-1) <= 1) & with_waves
    if waves_grow.any():
        rows = waves_grow.copy()
        waves_grow[rows] = dynamics.wave_growth(states[rows], values[rows]) > 3 * tolerance[rows]
    return Appraisal(eigenvalues, growth, waves_grow)


class Crossing(NamedTuple):
    """A special point, which lies after the point numbered `after` of those that were examined."""

    kind: str
    point: Array
    after: int
    changes_stability: bool


class _Intervals(NamedTuple):
    """Pieces of branches whose two ends have different codes. Each array has a row for each."""

    after: Indices
    points: Array  # (brackets, 2, entries)
    tangents: Array
    codes: Indices  # (brackets, 2)


def _differing(after: Indices, points: Array, tangents: Array, codes: Indices) -> _Intervals:
    """Return the neighbours, along the second axis, whose codes are known and differ."""
    is_known = codes != _UNKNOWN
    differs = (codes[:, :-1] != codes[:, 1:]) & is_known[:, :-1] & is_known[:, 1:]
    rows, firsts = (each[:_MOST_CHANGES, None] for each in np.nonzero(differs))
    pairs = (rows, firsts + np.arange(2))
    return _Intervals(after[rows[:, 0]], points[pairs], tangents[pairs], codes[pairs])


def _subdivided(tracer: Tracer, brackets: _Intervals, parts: int, width: float) -> _Intervals:
    """Cut each bracket, which spans the share `width` of a step, and keep the parts that differ."""
    first, last = brackets.points[:, :1], brackets.points[:, 1:]
    chords = last - first
    shares = np.arange(1, parts)[:, None] / parts
    inner = first + shares * chords
    tangents = np.repeat(brackets.tangents[:, :1], parts - 1, axis=1)
    if width > _TANGENTS_DOWN_TO:
        # Hermite's cubic keeps the guesses off a second branch that crosses this one.
        bends = brackets.tangents * tracer.length(chords, first)[..., None] - chords
        curved = inner + shares * (1 - shares) * (
            (1 - shares) * bends[:, :1] - shares * bends[:, 1:]
        )
        inner = np.where(curved * inner > 0, curved, inner)
    flat = inner.reshape(-1, inner.shape[-1])
    if width > _CORRECT_DOWN_TO:
        normals = np.broadcast_to(chords / tracer.units(first) ** 2, inner.shape)
        found, onwards = tracer.corrected(flat, normals.reshape(flat.shape))
        reach = np.repeat(tracer.length(chords, first), parts - 1)
        is_found = (tracer.length(found - flat, flat) < reach)[:, None] & np.isfinite(onwards)
        flat = np.where(is_found, found, flat)
        if width > _TANGENTS_DOWN_TO:
            tangents = np.where(is_found, onwards, tangents.reshape(flat.shape)).reshape(
                inner.shape
            )
    with_waves = width > _CORRECT_DOWN_TO or _WAVES_GROW in brackets.codes
    codes = appraised(tracer.dynamics, flat, with_waves=with_waves).codes(
        is_pattern=tracer.patches > 1
    )

    def between(ends: np.ndarray, middle: np.ndarray) -> np.ndarray:
        return np.concatenate([ends[:, :1], middle, ends[:, 1:]], axis=1)

    finer = _differing(
        np.arange(len(inner)),
        between(brackets.points, flat.reshape(inner.shape)),
        between(brackets.tangents, tangents),
        between(brackets.codes, codes.reshape(len(inner), -1)),
    )
    if width <= _TANGENTS_DOWN_TO:  # The last reliable tangents tell a fold from a branch point.
        finer = finer._replace(tangents=brackets.tangents[finer.after])
    return finer._replace(after=brackets.after[finer.after])


def _kind(dynamics: Dynamics, ends: Array, codes: Indices, *, turns: bool) -> str:
    """Return the name of the point between the two `ends` of a narrow bracket."""
    if set(codes.tolist()) == {0, _WAVES_GROW}:
        waves = dynamics.wave_growth(ends[:, :-1], ends[:, -1])
        return "turing" if np.ptp(waves) < 1e-4 else JUMP
    eigenvalues, growth, _ = appraised(dynamics, ends, with_waves=False)
    side = (growth > 1).sum(axis=1).argmax()
    critical = eigenvalues[side, np.where(growth[side] > 1, growth[side], np.inf).argmin()]
    margin = 1e-5 * max(1, np.abs(eigenvalues).max())
    if growth_of(critical, is_flow=dynamics.is_flow) > margin:
        return JUMP
    if abs(critical.imag) > 1e-6 * abs(critical) and abs(critical) > 1e-7:
        return "hopf"
    if not dynamics.is_flow and critical.real < 0:
        return "flip"
    return "fold" if turns else "branch"


def crossings(
    tracer: Tracer, points: Array, tangents: Array, appraisal: Appraisal, is_joined: np.ndarray
) -> list[Crossing]:
    """Return the special points among `points`, where `is_joined` says which lead to the next."""
    codes = appraisal.codes(is_pattern=tracer.patches > 1)
    after = np.flatnonzero(is_joined)
    pairs = after[:, None] + np.arange(2)
    brackets = _differing(after, points[pairs], tangents[pairs], codes[pairs])
    parts = 8 if tracer.dynamics.is_exact else 2
    width = 1.0
    while width > _NARROWEST and len(brackets.after):
        brackets = _subdivided(tracer, brackets, parts, width)
        width /= parts
    return [
        Crossing(
            kind=_kind(tracer.dynamics, ends, sides, turns=slopes[0, -1] * slopes[1, -1] < 0),
            point=ends.mean(axis=0),
            after=int(place),
            changes_stability=0 in sides,
        )
        for place, ends, slopes, sides in zip(*brackets, strict=True)
    ]
