"""The values that pass between a model and those who run, analyse or show it."""

from dataclasses import dataclass, field

import numpy as np

from metapop_core.numerics.jit import Array, Indices


@dataclass(frozen=True)
class StepRequest:
    """Steps that a model is asked to take, from `generation` on, with noise from `seed`.

    `record` is shaped (steps, variables, 1 + watched), or has no rows if nobody is looking. After
    each step the model writes each variable's mean, then its value in each watched patch.
    """

    steps: int
    generation: int = 0
    seed: int = 0
    watched: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    record: Array = field(default_factory=lambda: np.empty((0, 1, 1)))
    # The model adds each variable, by its place, that it has had to keep from falling below 0.
    held_at_zero: set[int] = field(default_factory=set)

    def note(self, step: int, state: Array) -> None:
        """Record `state` as the outcome of the numbered `step`."""
        if len(self.record):
            patches = state.reshape(len(state), -1)
            self.record[step, :, 0] = patches.mean(axis=1)
            self.record[step, :, 1:] = patches[:, self.watched]


@dataclass(frozen=True)
class Observed:
    """A run at one moment. Its arrays never change afterwards, so another thread may read them."""

    state: Array
    generation: int
    means: Array  # (recent generations, variables), oldest first
    values: Array  # (recent generations, variables, watched patches)
    watched: Indices
    probes: tuple[int, ...]
    steady_for: int  # how many of the recent generations ran since the last change from outside
    variable: int = 0  # the one on show
    seed: int = 0
    held_at_zero: frozenset[int] = frozenset()  # as in `StepRequest`, since the last change

    @property
    def generations(self) -> Array:
        """The generation of each row of `means` and `values`."""
        return np.arange(self.generation - len(self.means) + 1.0, self.generation + 1)

    def series(self, patch: int) -> Array:
        """The recent values of the variable on show in `patch`, one of `watched`."""
        return self.values[:, self.variable, self.watched.searchsorted(patch)]
