"""Once round an orbit of the Lotka-Volterra model, with disturbances between patches, compiled.

Everything is in logarithms: on a wide orbit the prey fall below 1e-100.
"""

import math
from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import Indices, inline, is_raised, kernel, routine


class Cycle(NamedTuple):
    """A closed orbit of one patch."""

    growth: float  # r
    death: float  # μ
    log_trough: float  # ln of the fewest prey, which names the orbit

    @property
    def log_peak(self) -> float:
        """ln of the most prey, at which H - μ ln H is as it is in the trough."""
        from scipy.optimize import brentq

        level = math.exp(self.log_trough) - self.death * self.log_trough
        return brentq(
            lambda u: math.exp(u) - self.death * u - level, math.log(self.death), 50, xtol=1e-13
        )


@inline
def _rates(
    now: np.ndarray, cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray
) -> np.ndarray:
    """Of ln H, ln P and then, for each mode, a 2x2 matrix of relative disturbances."""
    prey = math.exp(now[0].real)
    predators = math.exp(now[1].real)
    out = np.empty_like(now)
    out[0] = cycle.growth - predators
    out[1] = prey - cycle.death
    for at in range(2, len(now), 2):
        mode = (at - 2) // 4
        out[at] = -prey_loss[mode] * now[at] - predators * now[at + 1]
        out[at + 1] = prey * now[at] - predator_loss[mode] * now[at + 1]
    return out


@routine
def _runge_kutta(
    now: np.ndarray, length: float, cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray
) -> np.ndarray:
    first = _rates(now, cycle, prey_loss, predator_loss)
    second = _rates(now + length / 2 * first, cycle, prey_loss, predator_loss)
    third = _rates(now + length / 2 * second, cycle, prey_loss, predator_loss)
    fourth = _rates(now + length * third, cycle, prey_loss, predator_loss)
    return now + length / 6 * (first + 2 * (second + third) + fourth)


@kernel
def once_round(
    cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray, fineness: float, stop: Indices
) -> tuple[float, np.ndarray]:
    """The period, and each mode's 2x2 monodromy matrix, flattened."""
    level = math.log(cycle.growth)
    time = 0.0
    now = np.zeros(2 + 4 * len(prey_loss), np.complex128)
    now[0] = cycle.log_trough
    now[1] = level
    now[2::4] = now[5::4] = 1
    steady = (
        cycle.growth + cycle.death + 0.3 * max(np.abs(prey_loss).max(), np.abs(predator_loss).max())
    )
    # The orbit is closed when the predators next fall through r.
    for _ in range(5_000_000):
        length = fineness / (steady + math.exp(now[0].real) + math.exp(now[1].real))
        ahead = _runge_kutta(now, length, cycle, prey_loss, predator_loss)
        if now[1].real > level >= ahead[1].real or is_raised(stop):
            break
        now = ahead
        time += length
    for _ in range(4):
        length = (level - now[1].real) / (math.exp(now[0].real) - cycle.death)
        now = _runge_kutta(now, length, cycle, prey_loss, predator_loss)
        time += length
    return time, now[2:]
