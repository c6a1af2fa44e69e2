"""The disperser pool's stability in closed form, and the orbits of the Lotka-Volterra model."""

import math
from typing import NamedTuple

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.models.networks.kernels import Cycle, once_round


class Pool(NamedTuple):
    """The local rates of the disperser pool."""

    handling_time: float  # T
    prey_growth: float  # r
    predator_death: float  # d
    emigration: float  # e
    immigration: float  # ι
    pool_death: float  # s

    @property
    def turnover(self) -> float:
        """The rate at which dispersers leave the pool, alive or dead."""
        return self.immigration + self.pool_death

    @property
    def loss(self) -> float:
        """D: a predator's chance of dying per unit of time, in the patch or by way of the pool."""
        return self.predator_death + self.emigration * self.pool_death / self.turnover

    def equilibrium(self) -> list[float]:
        """Prey, predators and dispersers, or an `InputError`."""
        if self.loss * self.handling_time >= 1:
            raise InputError(
                f"No equilibrium: from a handling time of {1 / self.loss:.3g} predators "
                "cannot eat enough to live."
            )
        prey = self.loss / (1 - self.loss * self.handling_time)
        predators = self.prey_growth * (1 + self.handling_time * prey)
        return [prey, predators, self.emigration * predators / self.turnover]

    def hurwitz(self, as_printed: bool) -> tuple[float, float, float]:
        """U, V and W of eq. 13 of Jansen & Lloyd (2000)."""
        turnover = self.turnover
        time = self.handling_time
        drive = self.prey_growth * self.loss
        sign = 1 if as_printed else -1
        u = sign * self.immigration * self.emigration / turnover + drive * time
        v = u * (turnover - u) + drive * turnover * time
        all_rates = turnover + self.predator_death + self.emigration
        w = drive * ((time * all_rates - 1) * (turnover - u) + turnover * (1 - self.loss * time))
        return u, v, w


def cycle_through(growth: float, death: float, prey: float, predators: float) -> Cycle:
    """The orbit on which a patch with these densities lies."""
    from scipy.optimize import brentq

    def excess(density: float, rest: float) -> float:
        return density - rest - rest * math.log(max(density, 1e-300) / rest)

    # The point at rest has no period, so it stands in for a tiny orbit around it.
    level = max(excess(prey, death) + excess(predators, growth), 1e-8 * death)
    depth = brentq(lambda u: math.exp(u) - 1 - u - level / death, -level / death - 2, 0, xtol=1e-13)
    return Cycle(growth, death, math.log(death) + depth)


def floquet(
    cycle: Cycle, prey_loss: np.ndarray, predator_loss: np.ndarray, fineness: float = 0.02
) -> tuple[float, np.ndarray]:
    """The period, and two multipliers for each pair of loss rates κ = -λm."""
    period, matrices = once_round(
        cycle,
        prey_loss.astype(complex),
        predator_loss.astype(complex),
        fineness,
        budget.stop_flag(),
    )
    budget.check()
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
