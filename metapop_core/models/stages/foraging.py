"""What the paper's three models share: adults that forage next door, and hungry juveniles."""

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.ring import RingModel
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declared import Real, Whole

# The pattern's stability is worked out from a dense Jacobian.
PATTERN_UP_TO = 100


class ForagingRing(RingModel):
    """A ring of patches whose adults feed next door for a share of their time."""

    paper = "Utz, Kisdi & Doebeli 2007"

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
        """⟨v⟩: `values` as a forager meets them, along the last axis."""
        next_door = np.roll(values, 1, -1) + np.roll(values, -1, -1)
        return (1 - self.foraging) * values + self.foraging / 2 * next_door

    def alternating(self, occupied: Array) -> Array:
        """The state with these densities in every other patch, and the rest empty."""
        return self.everywhere(occupied) * (np.arange(self.patches) % 2 == 0)

    @property
    def has_pattern(self) -> bool:
        """Whether the state with every other patch empty can be tested on this ring."""
        return self.patches % 2 == 0 and self.patches <= PATTERN_UP_TO

    def _check_pattern(self) -> None:
        if not self.has_pattern:
            raise InputError(
                f"The alternating pattern needs an even number of patches, up to {PATTERN_UP_TO}."
            )


def hunger_deaths(default: float) -> Real:
    """The parameter a of the juveniles' death rate, a / (b + R) + c."""
    return Real(
        default,
        "Juvenile frailty",
        "How strongly hunger kills juveniles.",
        symbol="a",
        bounds=(0, 20),
        slider=(0, 14),
        step=0.05,
    )


def hunger_offset() -> Real:
    """The parameter b of the juveniles' death rate, a / (b + R) + c."""
    return Real(
        1.0,
        "Hunger offset",
        "Hunger kills at the rate a / (b + R).",
        symbol="b",
        bounds=(0.25, 10),
        slider=(0.5, 3),
        advanced=True,
    )


def background_death() -> Real:
    """The parameter c of the juveniles' death rate, a / (b + R) + c."""
    return Real(
        1.0,
        "Juvenile death",
        "The rate apart from hunger.",
        symbol="c",
        bounds=(0, 10),
        slider=(0, 3),
        advanced=True,
    )
