"""What the paper's three models share: a ring of patches whose adults forage next door."""

from typing import ClassVar

import numpy as np

from metapop_core.display.base import Verdict
from metapop_core.display.wording import tex
from metapop_core.modelling.parameters import Real, Whole
from metapop_core.modelling.ring import RingModel
from metapop_core.modelling.values import Stability
from metapop_core.numerics.jit import Array

# The pattern's stability is worked out from a dense Jacobian.
PATTERN_UP_TO = 100


class ForagingRing(RingModel):
    paper = "Utz, Kisdi & Doebeli 2007"
    sweep_axes: ClassVar[tuple[str, ...]] = ("foraging",)

    foraging = Real(
        0.8,
        "Foraging time",
        "Share of its time an adult feeds next door.",
        symbol="p",
        bounds=(0, 1),
        step=0.005,
    )
    patches = Whole(
        10,
        "Patches",
        "The size of the ring.",
        symbol="n",
        bounds=(1, 10**8),
        slider=(1, 60),
        restarts=True,
    )

    def mix(self, values: Array) -> Array:
        """Along the last axis."""
        return (1 - self.foraging) * values + self.foraging / 2 * (
            np.roll(values, 1, -1) + np.roll(values, -1, -1)
        )

    def alternating(self, occupied: Array) -> Array:
        """The state with these densities in every other patch, and the rest empty."""
        return self.everywhere(occupied) * (np.arange(self.patches) % 2 == 0)

    @property
    def has_pattern(self) -> bool:
        return self.patches % 2 == 0 and self.patches <= PATTERN_UP_TO

    def mix_equation(self) -> str:
        return (
            rf"\langle v \rangle_i = {tex(1 - self.foraging)}\, v_i + "
            rf"{tex(self.foraging / 2)}\,(v_{{i-1}} + v_{{i+1}})"
        )


def describe(result: Stability) -> str:
    size = result.leading.real if result.continuous else abs(result.leading)
    if abs(size - (not result.continuous)) < 1e-7:
        return "neutral"
    return (
        f"{'stable' if result.stable else 'unstable'} "
        f"({'rate' if result.continuous else 'factor'} {size:.4g})"
    )


def two_tests(uniform: Stability, pattern: Stability | None) -> Verdict:
    """The two are tested apart, because both can be stable, and so can neither."""
    text = f"Uniform state {describe(uniform)}"
    if pattern is not None:
        text += f"; the pattern with every other patch empty is {describe(pattern)}"
    return Verdict(text + ".", "calm" if uniform.stable else "pattern")
