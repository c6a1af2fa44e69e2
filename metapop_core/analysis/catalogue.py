"""Recognises an attractor, or a shifted or mirrored copy of one, in constant time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from metapop_core.analysis.recognising import scattered_weights
from metapop_core.analysis.settling import SAME
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array
from metapop_core.theory.jacobians import advance_flat, units

_PROJECTIONS = 4
_CELL = 16 * SAME


class _Index:
    """Numbers things by a vector of features. Vectors within SAME of each other always meet."""

    def __init__(self) -> None:
        self.count = 0
        self._weights = np.empty((0, 0))
        self._cells: dict[tuple[int, ...], list[int]] = defaultdict(list)

    def number(self, features: Array, matches: Callable[[int], bool]) -> int:
        """The number of an earlier thing that `matches`, or else the next new number."""
        if not self._weights.size:
            weights = scattered_weights(_PROJECTIONS * features.size).reshape(_PROJECTIONS, -1)
            self._weights = weights / np.abs(weights).sum(axis=1, keepdims=True)
        place = (self._weights @ features.reshape(-1)).tolist()
        reach = (
            range(math.floor((x - SAME) / _CELL), math.floor((x + SAME) / _CELL) + 1) for x in place
        )
        for cell in itertools.product(*reach):
            for candidate in self._cells.get(cell, ()):
                if matches(candidate):
                    return candidate
        self._cells[tuple(math.floor(x / _CELL) for x in place)].append(self.count)
        self.count += 1
        return self.count - 1


class Catalogue:
    """Attractors in the order found. Each is an orbit, shaped (period, entries)."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.orbits: list[Array] = []
        self._unit = units(model)
        self._attractors = _Index()
        self._kinds = _Index()
        self._classes: list[int] = []
        self._class_examples: list[Array] = []

    def enter(self, state: Array, period: int) -> int:
        """The number of the attractor that passes through `state`."""
        phases = [state]
        for _ in range(period - 1):
            phases.append(advance_flat(self.model, phases[-1][:, None], 1)[:, 0])
        orbit = np.array(phases)

        def matches(number: int) -> bool:
            known = self.orbits[number]
            return (
                len(known) == period
                and (np.abs(known - state) / self._unit).max(axis=1).min() <= SAME
            )

        number = self._attractors.number(orbit.mean(axis=0) / self._unit, matches)
        if number == len(self.orbits):
            self.orbits.append(orbit)
        return number

    def classes(self, count: int) -> list[int]:
        """For each of the first `count` attractors, the number of its class."""
        model = self.model
        for orbit in self.orbits[len(self._classes) : count]:
            phases = (orbit / self._unit).reshape(len(orbit), -1, *model.shape)

            def matches(number: int, phases: Array = phases) -> bool:
                known = self._class_examples[number]
                return len(known) == len(phases) and any(
                    model.space.congruent(phases[0], each, SAME) for each in known
                )

            number = self._kinds.number(model.space.signature(phases.mean(axis=0)), matches)
            if number == len(self._class_examples):
                self._class_examples.append(phases)
            self._classes.append(number)
        return self._classes[:count]
