"""The result of a linear stability analysis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array


@dataclass(frozen=True, eq=False)
class Stability:
    """An equilibrium and the fate of small disturbances to it.

    `modes` holds eigenvalues: multipliers per step, or growth rates if time is `continuous`.
    """

    equilibrium: Array = field(repr=False)
    modes: np.ndarray = field(repr=False)
    continuous: bool = False
    subject: str = "the uniform state"
    tolerance: float = field(default=1e-9, kw_only=True)  # the numerical error of `modes`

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
        """The leading eigenvalue's distance from neutral stability; positive if unstable."""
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
