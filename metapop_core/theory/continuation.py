"""Pseudo-arclength continuation (Keller 1977) of many equilibria at once.

The parameter's range is cut at a few values, the stations. From each equilibrium at a station a
walker follows its branch, round any fold, until it reaches a station again. All walkers step
together, so the model is evaluated in few, large batches. A point is a state with the parameter's
value as its last entry.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array, Indices
from metapop_core.theory.dynamics import Dynamics, least_steps

_CORRECTIONS = 6
_MOST_STEPS = 400
_SHORTEST_STEP = 1e-7
# A step this short may turn sharply, as a branch does at a kink of min, max or if.
_KINK_STEP = 1e-4
# A walker stops short of a density of 0, or of a uniform state, by these shares of its last step.
_SHORT_OF_ZERO = 1e-5
_SHORT_OF_UNIFORM = 3e-3


class Arc(NamedTuple):
    """The points that one walker visited, with their tangents, and why it stopped."""

    points: Array
    tangents: Array
    station: int  # the one that it reached, or -1
    meets_uniform: bool


@dataclass(frozen=True)
class Tracer:
    """Follows the equilibria of `dynamics` while its parameter lies between `low` and `high`.

    Steps are measured relative to each entry's own size, or to its `floors` where it is smaller.
    A branch whose state passes `ceilings` is taken to run off to infinity.
    """

    dynamics: Dynamics
    low: float
    high: float
    floors: Array  # one for each entry of a point
    ceilings: Array
    patches: int = 1
    stride: float = 0.05
    stops_at_uniform: bool = False  # for a pattern among patches that are all alike

    def units(self, points: Array) -> Array:
        """Return the change in each entry of `points` that counts as a length of 1."""
        units = 2 * (np.abs(points) + self.floors)
        units[..., :-1] *= np.sqrt(self.patches)
        units[..., -1] = np.minimum(units[..., -1], (self.high - self.low) / 4)
        return units

    def length(self, moves: Array, points: Array) -> Array:
        """Return the length of each of the `moves` from `points`."""
        return np.linalg.norm(moves / self.units(points), axis=-1)

    def _bordered(self, points: Array, normals: Array) -> tuple[Array, Array, Array, np.ndarray]:
        """Return Newton's matrices and residuals, their columns' units, and which are finite."""
        dynamics, size = self.dynamics, self.dynamics.size
        states, values = points[:, :-1], points[:, -1]
        change, slopes = dynamics.linearised(states, values)
        columns = np.abs(points) + self.floors * np.append(dynamics.signed, True)
        # The nudge points inwards, since a model may refuse values beyond the range.
        nudges = 1e-7 * np.minimum(columns[:, -1], 1e3 * (self.high - self.low))
        nudges *= np.where(values < (self.low + self.high) / 2, 1, -1)
        matrices = np.empty((len(points), size + 1, size + 1))
        matrices[:, :-1, :-1] = slopes
        matrices[:, :-1, -1] = (dynamics.change(states, values + nudges) - change) / nudges[:, None]
        matrices[:, -1] = normals
        residuals = np.column_stack([change, np.zeros(len(points))])
        # A variable that is absent stays so: its row and column become the identity's.
        absent = columns == 0
        matrices = np.where(absent[:, None, :], 0, matrices * columns[:, None, :])
        leaves_zero = absent & (np.abs(residuals) > 1e-9 * np.abs(matrices[:, :, :-1]).sum(axis=-1))
        matrices = np.where(absent[:, :, None], np.eye(size + 1), matrices)
        is_usable = np.isfinite(matrices.sum(axis=(1, 2)) + residuals.sum(axis=1))
        is_usable &= ~leaves_zero.any(axis=1)
        matrices[~is_usable] = np.eye(size + 1)
        return matrices, np.where(absent | ~is_usable[:, None], 0, residuals), columns, is_usable

    def corrected(self, guesses: Array, normals: Array) -> tuple[Array, Array]:
        """Return the equilibrium in the plane through each guess, and the branch's unit tangent.

        The plane is perpendicular to `normals`, and the tangent points to their side. Both are NaN
        where Newton's method fails.
        """
        points = guesses.copy()
        found = np.full_like(guesses, np.nan)
        tangents = found.copy()
        active = np.arange(len(guesses))
        is_density = np.append(~self.dynamics.signed, False)
        with np.errstate(all="ignore"):
            for _ in range(_CORRECTIONS):
                if not len(active):
                    break
                budget.check()
                matrices, residuals, columns, is_usable = self._bordered(
                    points[active], normals[active]
                )
                steps = least_steps(matrices, residuals)
                points[active] -= steps * columns
                is_usable &= (steps[:, is_density] < 1).all(axis=1)
                is_still = is_usable & (np.abs(steps).max(axis=1) < 1e-5)
                is_balanced = np.abs(residuals) <= 1e-4 * np.abs(matrices).sum(axis=-1)
                done = is_still & is_balanced.all(axis=1)
                if done.any():
                    forwards = np.zeros_like(residuals[done])
                    forwards[:, -1] = 1
                    found[active[done]] = points[active[done]]
                    tangents[active[done]] = least_steps(matrices[done], forwards) * columns[done]
                active = active[is_usable & ~is_still]
            return found, tangents / self.length(tangents, found)[:, None]

    def walk(self, starts: Array, stations: Array, at: Indices, heading: Indices) -> list[Arc]:
        """Follow each of `starts` from the station numbered `at`, up (1) or down (-1) the range."""
        along = np.zeros_like(starts)
        along[:, -1] = heading
        points, tangents = self.corrected(starts, along)
        below = np.minimum(at, at + heading)
        ends = np.column_stack([stations[below], stations[below + 1]])
        strides = np.full(len(starts), self.stride / 2)
        visited = [[each] for each in np.stack([points, tangents], axis=1)]
        outcomes = [(-1, False)] * len(starts)
        active = np.flatnonzero(np.isfinite(tangents).all(axis=1))
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            step = self._step(points[active], tangents[active], strides[active], ends[active])
            strides[active] = step.strides
            for row in np.flatnonzero(step.is_taken):
                walker = active[row]
                points[walker], tangents[walker] = step.points[row], step.tangents[row]
                visited[walker].append(np.array([points[walker], tangents[walker]]))
                if step.goals[row] == _STATION:
                    outcomes[walker] = (below[walker] + int(tangents[walker, -1] > 0), False)
                elif step.goals[row] == _UNIFORM:
                    outcomes[walker] = (-1, True)
            has_arrived = step.is_taken & (step.goals != _ONWARDS)
            is_finite = (np.abs(points[active, :-1]) < self.ceilings).all(axis=1)
            active = active[~has_arrived & is_finite & (step.strides > _SHORTEST_STEP)]
        return [
            Arc(np.array(each)[:, 0], np.array(each)[:, 1], *outcome)
            for each, outcome in zip(visited, outcomes, strict=True)
        ]

    def _step(self, points: Array, tangents: Array, strides: Array, ends: Array) -> "_Step":
        """Try one step of each walker: a stride, or less if something lies in its way."""
        rows = np.arange(len(points))
        units = self.units(points)
        station = np.where(tangents[:, -1] > 0, ends[:, 1], ends[:, 0])
        is_falling = (tangents < 0) & np.append(~self.dynamics.signed, False)
        with np.errstate(all="ignore"):
            to_zero = np.where(is_falling, points / -tangents, np.inf) * (1 - _SHORT_OF_ZERO)
            unevenness, to_uniform = self._way_to_uniform(points, tangents)
            to_station = np.abs((station - points[:, -1]) / tangents[:, -1])
        # A goal a little beyond the stride is taken at once, which spares a tiny last step.
        ways = np.array([1.25 * strides, to_station, to_zero.min(axis=1), to_uniform])
        goals = np.nan_to_num(ways, nan=np.inf).argmin(axis=0)
        lengths = np.where(goals == _ONWARDS, strides, ways[goals, rows])
        axes = np.eye(points.shape[1])
        planes: list[Array] = [tangents / units**2, axes[[-1]] * np.sign(tangents[:, -1:])]
        planes += [-axes[to_zero.argmin(axis=1)], -unevenness]
        guesses = points + lengths[:, None] * tangents
        guesses[:, -1] = np.where(goals == _STATION, station, guesses[:, -1])
        found, onwards = self.corrected(guesses, np.choose(goals[:, None], planes))
        found[:, -1] = np.where(goals == _STATION, station, found[:, -1])

        misses = self.length(found - guesses, points) / lengths
        turned = self.length(onwards / self.length(onwards, points)[:, None] - tangents, points)
        is_smooth = (misses < 0.2) & ((turned < 0.35) | (goals > _STATION))
        is_taken = is_smooth | ((lengths < _KINK_STEP) & (misses < 10))
        is_taken &= np.isfinite(onwards).all(axis=1)
        is_taken &= (ends[:, 0] <= found[:, -1]) & (found[:, -1] <= ends[:, 1])
        # Far above all known equilibria, there is nothing to miss on the way to infinity.
        is_far = (np.abs(points[:, :-1]) > self.ceilings / 300).any(axis=1)
        longer = np.minimum(strides * np.where(turned < 0.12, 2, 1), self.stride * (1 + 7 * is_far))
        return _Step(found, onwards, np.where(is_taken, longer, lengths / 3), goals, is_taken)

    def _way_to_uniform(self, points: Array, tangents: Array) -> tuple[Array, Array]:
        """Return each pattern less its mean, and how far ahead that vanishes; inf if nowhere."""
        if not self.stops_at_uniform:
            return np.zeros_like(points), np.full(len(points), np.inf)
        uneven, trend = (self._less_the_mean(each) for each in (points, tangents))
        way = -(uneven * trend).sum(axis=1) / (trend**2).sum(axis=1)
        left = np.linalg.norm(uneven + way[:, None] * trend, axis=1)
        vanishes = (way > 0) & (left < 0.1 * np.linalg.norm(uneven, axis=1))
        return uneven, np.where(vanishes, way * (1 - _SHORT_OF_UNIFORM), np.inf)

    def _less_the_mean(self, points: Array) -> Array:
        rows = points[:, :-1].reshape(len(points), -1, self.patches)
        uneven = (rows - rows.mean(axis=-1, keepdims=True)).reshape(len(points), -1)
        return np.column_stack([uneven, np.zeros(len(points))])


# What a step aims at: a full stride, a station, a density of 0, or a uniform state.
_ONWARDS, _STATION, _ZERO, _UNIFORM = range(4)


class _Step(NamedTuple):
    """Where each walker's step led, whether that is accepted, and its next stride."""

    points: Array
    tangents: Array
    strides: Array
    goals: Indices
    is_taken: np.ndarray
