"""The closed orbits of the Lotka-Volterra model, and whether patches on one stay in step.

Everything is in logarithms: on a wide orbit the prey fall below 1e-100.
"""

import math
from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import inline, kernel, routine


class Cycle(NamedTuple):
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


def cycle_through(growth: float, death: float, prey: float, predators: float) -> Cycle:
    from scipy.optimize import brentq

    def excess(density: float, rest: float) -> float:
        return density - rest - rest * math.log(max(density, 1e-300) / rest)

    # The point at rest has no period, so it stands in for a tiny orbit around it.
    level = max(excess(prey, death) + excess(predators, growth), 1e-8 * death)
    depth = brentq(lambda u: math.exp(u) - 1 - u - level / death, -level / death - 2, 0, xtol=1e-13)
    return Cycle(growth, death, math.log(death) + depth)


@inline
def _rates(
    now: np.ndarray, cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray
) -> np.ndarray:
    """Of ln H, ln P and then, for each mode, a 2x2 matrix of relative disturbances."""
    prey, predators, out = math.exp(now[0].real), math.exp(now[1].real), np.empty_like(now)
    out[0], out[1] = cycle.growth - predators, prey - cycle.death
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
def _once_round(
    cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray, fineness: float
) -> tuple[float, np.ndarray]:
    level, time = math.log(cycle.growth), 0.0
    now = np.zeros(2 + 4 * len(prey_loss), np.complex128)
    now[0], now[1], now[2::4], now[5::4] = cycle.log_trough, level, 1, 1
    steady = (
        cycle.growth + cycle.death + 0.3 * max(np.abs(prey_loss).max(), np.abs(predator_loss).max())
    )
    # The orbit is closed when the predators next fall through r.
    for _ in range(5_000_000):
        length = fineness / (steady + math.exp(now[0].real) + math.exp(now[1].real))
        ahead = _runge_kutta(now, length, cycle, prey_loss, predator_loss)
        if now[1].real > level >= ahead[1].real:
            break
        now, time = ahead, time + length
    for _ in range(4):
        length = (level - now[1].real) / (math.exp(now[0].real) - cycle.death)
        now, time = _runge_kutta(now, length, cycle, prey_loss, predator_loss), time + length
    return time, now[2:]


def floquet(
    cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray, fineness: float = 0.02
) -> tuple[float, np.ndarray]:
    """The period, and two multipliers for each pair of loss rates κ = -λm."""
    period, matrices = _once_round(
        cycle, prey_loss.astype(complex), predator_loss.astype(complex), fineness
    )
    return period, np.linalg.eigvals(matrices.reshape(-1, 2, 2))


def critical_cycle(growth: float, death: float, loss: float) -> Cycle:
    """The smallest orbit on which a mode that loses predators at the rate `loss` has a
    multiplier of -1.
    """
    from scipy.optimize import brentq

    def margin(depth: float) -> float:
        cycle = Cycle(growth, death, math.log(death) - depth)
        return float(np.prod(1 + floquet(cycle, np.zeros(1), np.array([loss]))[1]).real)

    depth = 1.0
    while margin(1.5 * depth) > 0:
        depth *= 1.5
    return Cycle(growth, death, math.log(death) - brentq(margin, depth, 1.5 * depth, xtol=1e-9))
