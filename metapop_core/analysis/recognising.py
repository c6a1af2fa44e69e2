"""Tells, for many runs at once, how far each has moved and whether its end is already known."""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import Array, Indices, kernel


def scattered_weights(count: int) -> Array:
    """Fixed weights without a pattern, so that shifted copies of a state get different sums."""
    return np.sin(np.arange(1.0, count + 1) ** 2)


class KnownEnds(NamedTuple):
    """Stable states, shaped (count, entries), in the order of a weighted sum of their entries."""

    states: Array
    widths: Array  # a run whose entries are all this near to a state ends there
    numbers: Indices  # the place of each in the order in which they were given
    weights: Array
    borders: Array  # halfway from one sum to the next

    @classmethod
    def of(cls, states: Array, widths: Array, unit: Array) -> "KnownEnds":
        weights = scattered_weights(len(unit)) / unit
        sums = states @ weights
        order = np.argsort(sums)
        borders = (sums[order][1:] + sums[order][:-1]) / 2
        return cls(states[order], widths[order], order, weights, borders)

    def look(self, states: Array, before: Array, unit: Array) -> tuple[Array, Indices]:
        """For each column, its largest change in units, and the number of its end or -1."""
        states = np.ascontiguousarray(states, dtype=float)
        change = np.zeros(states.shape[1])
        sums = np.zeros(len(change))
        _measure(
            states, np.ascontiguousarray(before, dtype=float), unit, self.weights, change, sums
        )
        if not len(self.states):
            return change, np.full(len(change), -1)
        nearest = np.searchsorted(self.borders, sums)
        is_near = np.ones(len(change), dtype=bool)
        _rule_out(states, self.states, self.widths, nearest, is_near)
        return change, np.where(is_near, self.numbers[nearest], -1)


@kernel
def _measure(
    states: Array, before: Array, unit: Array, weights: Array, change: Array, sums: Array
) -> None:
    for entry in range(len(states)):
        scale = 1 / unit[entry]
        weight = weights[entry]
        for run in range(len(change)):
            moved = abs(states[entry, run] - before[entry, run]) * scale
            moved = moved if moved < np.inf else np.inf
            largest = change[run]
            change[run] = moved if moved > largest else largest
            sums[run] += weight * states[entry, run]


@kernel
def _rule_out(states: Array, ends: Array, widths: Array, nearest: Indices, is_near: Array) -> None:
    for run in range(len(nearest)):
        end = nearest[run]
        for entry in range(len(states)):
            if not abs(states[entry, run] - ends[end, entry]) < widths[end, entry]:
                is_near[run] = False
                break
