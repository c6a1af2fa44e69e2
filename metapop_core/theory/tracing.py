"""Joins the arcs between stations into whole branches, until no equilibrium is left unfollowed."""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import Array
from metapop_core.theory.continuation import Arc, Tracer
from metapop_core.theory.roots import sizes_of

_SAME_STATE = 1e-4
_MOST_SEEDS = 3000

# An equilibrium at a station, by its number, and a side of it: 1 above and -1 below.
_Side = tuple[int, int]


class Curve(NamedTuple):
    """A whole branch: its points and tangents in order, and the ends that meet a uniform state."""

    points: Array
    tangents: Array
    meetings: list[Array]


class _Seeds:
    """The equilibria at the stations, including those that walkers find on arriving."""

    def __init__(self, tracer: Tracer, stations: Array) -> None:
        self._dynamics = tracer.dynamics
        self._stations = stations
        self._by_station: list[list[int]] = [[] for _ in stations]
        self.points: list[Array] = []
        self.station_of: list[int] = []

    def number_of(self, state: Array, station: int) -> int:
        """Return the number of this equilibrium, which is added if it is new."""
        margins = _SAME_STATE * sizes_of(self._dynamics, state)
        for number in self._by_station[station]:
            if (np.abs(self.points[number][:-1] - state) <= margins).all():
                return number
        self._by_station[station].append(len(self.points))
        self.points.append(np.append(state, self._stations[station]))
        self.station_of.append(station)
        return len(self.points) - 1

    def sides(self) -> list[_Side]:
        """Return the sides of all equilibria that lie within the range."""
        return [
            (number, heading)
            for number, station in enumerate(self.station_of)
            for heading in (1, -1)
            if 0 <= station + heading < len(self._stations)
        ]


def traced(tracer: Tracer, stations: Array, roots: list[Array]) -> list[Curve]:
    """Return the branches through `roots`, which lists the known equilibria at each station."""
    seeds = _Seeds(tracer, stations)
    for station, states in enumerate(roots):
        for state in states:
            seeds.number_of(state, station)
    links: dict[_Side, tuple[Arc, _Side | None]] = {}
    while len(seeds.points) < _MOST_SEEDS:
        sides = [each for each in seeds.sides() if each not in links]
        if not sides:
            break
        if not tracer.dynamics.is_exact:  # Walking each arc from both its ends would cost double.
            sides = [each for each in sides if each[1] > 0] or sides
        numbers, headings = np.array(sides).T
        starts = np.array(seeds.points)[numbers]
        arcs = tracer.walk(starts, stations, np.array(seeds.station_of)[numbers], headings)
        # Arcs that arrived come first, in case the walker from their other end got stuck.
        for side, arc in sorted(
            zip(sides, arcs, strict=True), key=lambda pair: pair[1].station < 0
        ):
            if side not in links:
                _link(links, seeds, side, arc)
    return _joined(links)


def _link(
    links: dict[_Side, tuple[Arc, _Side | None]], seeds: _Seeds, side: _Side, arc: Arc
) -> None:
    """Enter `arc` under the `side` where it starts and, reversed, under that where it ends."""
    links[side] = (arc, None)
    if arc.station < 0:
        return
    end = (seeds.number_of(arc.points[-1, :-1], arc.station), -1 if arc.tangents[-1, -1] > 0 else 1)
    if end not in links or links[end][1] is None:
        links[side] = (arc, end)
        links[end] = (arc._replace(points=arc.points[::-1], tangents=-arc.tangents[::-1]), side)


def _joined(links: dict[_Side, tuple[Arc, _Side | None]]) -> list[Curve]:
    """Chain the arcs that share an equilibrium."""
    left = dict(links)

    def followed(side: _Side) -> list[Arc]:
        arcs = []
        while side in left:
            arc, end = left.pop(side)
            arcs.append(arc)
            if end is None:
                break
            left.pop(end, None)
            side = (end[0], -end[1])
        return arcs

    curves = []
    for number in sorted({number for number, _ in links}):
        ahead, behind = followed((number, 1)), followed((number, -1))
        pieces = [(arc.points[::-1], -arc.tangents[::-1]) for arc in reversed(behind)]
        pieces += [(arc.points, arc.tangents) for arc in ahead]
        pieces = [each for each in pieces if len(each[0]) > 1]
        if pieces:
            points, tangents = (
                np.vstack([first[:1], *(each[1:] for each in (first, *rest))])
                for first, *rest in zip(*pieces, strict=True)
            )
            meetings = [arc.points[-1] for arc in ahead + behind if arc.meets_uniform]
            curves.append(Curve(points, tangents, meetings))
    return curves
