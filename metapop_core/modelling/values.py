"""The values that pass between a model and those who run, analyse or show it."""

from dataclasses import dataclass, field
from typing import Any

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

    @property
    def generations(self) -> Array:
        """The generation of each row of `means` and `values`."""
        return np.arange(self.generation - len(self.means) + 1.0, self.generation + 1)

    def series(self, patch: int) -> Array:
        """The recent values of the variable on show in `patch`, one of `watched`."""
        return self.values[:, self.variable, self.watched.searchsorted(patch)]


@dataclass(frozen=True, eq=False)
class Stability:
    """An equilibrium and the fate of small disturbances to it.

    `modes` holds eigenvalues: multipliers per step, or growth rates if time is `continuous`.
    """

    equilibrium: Array = field(repr=False)
    modes: np.ndarray = field(repr=False)
    continuous: bool = False
    subject: str = "the uniform state"
    tolerance: float = field(default=1e-9, kw_only=True)  # how well `modes` are known

    def _judged(self) -> np.ndarray:
        return self.modes

    @property
    def leading(self) -> Any:
        """The eigenvalue that grows fastest: a float if it is real, else complex."""
        values = self._judged().reshape(-1)
        size = values.real if self.continuous else np.abs(values)
        if not np.isfinite(size.max()):
            return float(size.max())
        # Among equals, take the positive one, and the upper of a complex pair.
        tied = values[size >= size.max() - 1e-13 * max(1, abs(size.max()))]
        value = complex(np.sort_complex(tied)[-1])
        return value if abs(value.imag) > 1e-12 * abs(value) else value.real

    @property
    def _margin(self) -> float:
        """How far the leading eigenvalue lies beyond neutral."""
        return self.leading.real if self.continuous else abs(self.leading) - 1

    @property
    def neutral(self) -> bool:
        """Whether the leading disturbance neither grows nor fades, as far as can be computed."""
        return bool(abs(self._margin) <= self.tolerance)

    @property
    def stable(self) -> bool:
        """Whether every small disturbance fades. A neutral state is not stable."""
        return bool(self._margin < -self.tolerance)

    def __repr__(self) -> str:
        outcome = "neutral" if self.neutral else f"stable={self.stable}"
        return f"Stability(of {self.subject}: {outcome}, leading={self.leading:.6g})"
