"""Measures how fast a population spreads, in a trial run from an occupied band."""

import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.invasion.dynamics import SteppedDynamics, TextDynamics
from metapop_core.modelling.invasion.growth import RareGrowth
from metapop_core.numerics.jit import Array, Indices
from metapop_core.space import Lattice, Space

# The lengths in cells of the strips that are tried, until one is long enough.
STRIP_LENGTHS = (512, 2048)
_WIDEST_STRIP = 32
# The front lies where the density falls to this share of an established population's.
_EDGE = 0.02
# A trial ends after so many readings, or so many seconds by the model's declared cost.
_MOST_READINGS = 200
_MOST_SECONDS = 0.3
_MOST_STEPS = 50_000
_FEWEST_READINGS = 6


class Heading(NamedTuple):
    """A direction along an axis of a lattice."""

    name: str  # "+x", "-x", "+y" or "-y"
    axis: int
    sign: int  # 1 if the cells' numbers rise in this direction, and else -1
    cell: float  # the length of a cell along the axis


@dataclass(frozen=True, eq=False)
class MeasuredFront:
    """How far the edges of an occupied band had moved outwards at each of the `times`.

    `distances` has an array for each heading's name, with NaN once the edge has met the end of the
    land, or the population has died out.
    """

    times: Array
    distances: dict[str, Array]
    cell: float  # the length of a cell, in the unit of `distances`
    on_strip: bool  # whether it ran on a long strip of even land, and not on the model's own

    def speed(self, heading: str) -> float:
        """Return the slope of the readings after the first ones; NaN if there are too few."""
        is_known = np.isfinite(self.distances[heading])
        times, distances = self.times[is_known], self.distances[heading][is_known]
        if len(times) < _FEWEST_READINGS:
            return float("nan")
        # A front takes a while to reach its speed, but on a map all the land should count.
        is_late = times >= min(times[-1] / (2 if self.on_strip else 5), times[-3])
        slope = float(np.polyfit(times[is_late], distances[is_late], 1)[0])
        return slope if abs(slope) * times[-1] > 0.01 * self.cell else 0.0


def headings_of(dynamics: SteppedDynamics) -> list[Heading]:
    """Return the directions in which a front can travel, those along the longer axis first."""
    space = dynamics.model.space
    if not isinstance(space, Lattice):
        return []
    habitat = space.habitat
    steps = {"x": dynamics.cell_length, "y": dynamics.cell_length}
    if habitat is not None and habitat.is_placed:
        height, width = habitat.cell_size
        signs = np.sign(habitat.transform)
        steps = {"x": float(signs[0] * width), "y": float(signs[4] * height)}
    axes = list(zip("xy", reversed(range(len(space.shape))), strict=False))
    return [
        Heading(f"{mark}{name}", axis, int(np.sign(steps[name])) * sign, abs(steps[name]))
        for name, axis in sorted(axes, key=lambda each: -space.shape[each[1]])
        if space.shape[axis] > 2
        for mark, sign in (("+", 1), ("-", -1))
    ]


def _depths(space: Lattice) -> Indices:
    """Return each land patch's distance in cells from the nearest edge or coast."""
    from scipy.ndimage import distance_transform_cdt

    land = space.from_land(np.ones(space.land_count))
    framed = np.pad(land.squeeze(), 1)
    return distance_transform_cdt(framed)[framed > 0]


def inland_patches(space: Lattice) -> Indices:
    """Return the land patches that are at least half as far from an edge as the farthest is."""
    depths = _depths(space)
    return np.flatnonzero(depths >= depths.max() / 2)


def strip_of(rare: RareGrowth, axis: int, length: int) -> tuple[SteppedDynamics, Array] | None:
    """Return the dynamics on a long periodic strip, and its residents; None if there is no such."""
    dynamics, space = rare.dynamics, rare.model.space
    assert isinstance(space, Lattice)
    width = _WIDEST_STRIP
    if isinstance(dynamics, TextDynamics) and not dynamics.system.program.count("convolve"):
        width = 1
    shape = tuple(length if each == axis else width for each in range(len(space.shape)))
    residents = rare.resident_on_land[:, inland_patches(space)].mean(axis=1)
    try:
        strip = dynamics.like(rare.model._reshaped(shape))
        state = np.outer(residents, np.ones(strip.model.patch_count))
        if strip.model.shape != shape:
            return None
        if not isinstance(dynamics, TextDynamics):
            # A class may scale its dispersal with its size, and then the strip is another model.
            own = _kept_in_line(rare, dynamics, rare.resident_on_land, axis)
            kept = _kept_in_line(rare, strip, state, axis)
            if not np.abs(own - kept).max() <= 0.05 * np.abs(own).max():
                return None
    except (ValueError, IndexError, AttributeError, TypeError):
        # A user's class may hold arrays, or a map, of its own size.
        return None
    return strip, state


def _kept_in_line(
    rare: RareGrowth, dynamics: SteppedDynamics, residents: Array, axis: int
) -> Array:
    """Return what a step leaves, far inland, of a trace on a line of cells across the `axis`."""
    space = dynamics.model.space
    assert isinstance(space, Lattice)
    cells = _places_along(space, axis)
    patch = _depths(space).argmax()
    state = residents.copy()
    rows = list(rare.rows)
    state[rows] = np.outer(1e-6 * rare.dynamics.typical[rows], cells == cells[patch])
    return dynamics.results(state)[rows, patch]


def _places_along(space: Space, axis: int) -> Indices:
    """Return the place of each land patch along an `axis`."""
    return np.unravel_index(space.land_patches(np.arange(space.land_count)), space.shape)[axis]


def measure_front(rare: RareGrowth) -> MeasuredFront:
    """Follow the two edges of a band of established population, along the longer axis.

    The run is on the model's own land if that is a map or depends on position. Otherwise it is on
    a long strip of the same land, where a front has room to reach its full speed.
    """
    dynamics, space = rare.dynamics, rare.model.space
    headings = headings_of(dynamics)[:2]
    if not headings:
        raise InputError("A front needs a chain, a grid or a map.")
    axis = headings[0].axis
    by_position = isinstance(dynamics, TextDynamics) and dynamics.system.program.count("x", "y")
    front = None
    for length in () if space.habitat or by_position else STRIP_LENGTHS:
        if (found := strip_of(rare, axis, length)) is None:
            break
        strip, state = found
        band = np.abs(np.arange(length) - length // 2) <= length // (
            8 if rare.has_allee_effect else 64
        )
        front = _Trial(rare, strip, headings).run(state, band, on_strip=True)
        if all(
            np.isfinite(each).sum() >= 4 * _FEWEST_READINGS for each in front.distances.values()
        ):
            break
    if front is not None:
        return front
    cells = _places_along(space, axis)
    # The band lies where the population holds on best, and in the middle if that is everywhere.
    weights = rare.refuge_on_land.sum(axis=0)
    middle = cells[rare.best_patch] if weights.min() < 0.5 * weights.max() else np.median(cells)
    reach = max(np.ptp(cells) // (8 if rare.has_allee_effect else 32), 1)
    band = np.abs(np.arange(space.shape[axis]) - middle) <= reach
    return _Trial(rare, dynamics, headings).run(rare.resident_on_land.copy(), band, on_strip=False)


class _Trial(NamedTuple):
    """A run of `dynamics` in which a population spreads in two opposite `headings`."""

    rare: RareGrowth
    dynamics: SteppedDynamics
    headings: list[Heading]

    def _profile(self, values: Array) -> Array:
        """Return the largest of `values` on land at each place along the axis."""
        grid = self.dynamics.model.space.from_land(values)
        axis = self.headings[0].axis
        return np.moveaxis(grid, axis, 0).reshape(grid.shape[axis], -1).max(axis=1)

    def _edges(self, state: Array, land: Indices) -> Array:
        """Return the place in cells of the edge in each heading; NaN if there is none on `land`."""
        totals = state[list(self.rare.rows)].sum(axis=0) / self.rare.established.sum()
        logs = np.log(np.maximum(self._profile(totals), 1e-30) / _EDGE)
        occupied = np.flatnonzero(logs > 0)
        edges = np.full(2, np.nan)
        # An edge slows down, or meets its own image, shortly before the end of the land.
        margin = max(np.ptp(land) // 25, 1)
        for index, heading in enumerate(self.headings if len(occupied) else ()):
            last = occupied[-1 if heading.sign > 0 else 0]
            if land[0] + margin <= last <= land[-1] - margin:
                share = logs[last] / (logs[last] - logs[last + heading.sign])
                edges[index] = heading.sign * last + share
        return edges

    def run(self, state: Array, band: np.ndarray, on_strip: bool) -> MeasuredFront:
        """Run from the residents' `state`, with the population in the `band` along the axis."""
        model, axis = self.dynamics.model, self.headings[0].axis
        cells = _places_along(model.space, axis)
        land = np.unique(cells)
        state[list(self.rare.rows)] = np.outer(self.rare.established, band[cells])
        most = min(_MOST_STEPS, max(_MOST_SECONDS / model.step_cost(), 4 * _FEWEST_READINGS))
        steps, readings, stride = [0], [self._edges(state, land)], 1
        while len(steps) < _MOST_READINGS and steps[-1] < most:
            state = self.dynamics.advanced(state, stride)
            if not np.isfinite(state).all():
                break
            # An edge that has been lost stays so.
            edges = self._edges(state, land) + 0 * readings[-1]
            # On a ring, an edge that passes the end would return from the other side.
            if np.isnan(edges).all() or (on_strip and np.isnan(edges).any()):
                break
            moved = np.nanmax(np.abs(edges - readings[-1]))
            steps.append(steps[-1] + stride)
            readings.append(edges)
            if _has_halted(steps, readings):
                break
            if moved < len(land) / 250 and stride < min(steps[-1] / 4, most / 30):
                stride *= 2
        moves = np.transpose(readings) - readings[0][:, None]
        if not on_strip:
            moves = np.array([_until_halted(each) for each in moves])
        count = max(int(np.isfinite(moves).sum(axis=1).max()), 1)
        distances = {
            heading.name: heading.cell * moved[:count]
            for heading, moved in zip(self.headings, moves, strict=True)
        }
        times = model.step_time * np.array(steps[:count], dtype=float)
        return MeasuredFront(times, distances, cell=self.headings[0].cell, on_strip=on_strip)


def _has_halted(steps: list[int], readings: list[Array]) -> bool:
    """Whether no edge has moved, in the later half of the trial, by 1% of what it did before."""
    halfway = readings[bisect.bisect(steps, steps[-1] / 2) - 1]
    is_moving = np.abs(readings[-1] - halfway) > 0.01 * np.abs(halfway - readings[0])
    return steps[-1] >= 64 and not is_moving.any()


def _until_halted(moved: Array) -> Array:
    """Return an edge's advance in cells, with NaN from where a coast or bad land has halted it."""
    known = moved[np.isfinite(moved)]
    if len(known) == 0 or known[-1] < 3:
        return moved
    arrival = int(np.argmax(known >= known[-1] - 1))
    is_halted = len(known) - arrival > _FEWEST_READINGS and len(known) == len(moved)
    return np.where(is_halted & (np.arange(len(moved)) > arrival), np.nan, moved)
