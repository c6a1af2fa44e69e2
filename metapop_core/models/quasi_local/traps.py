"""Boxes around Beverton-Holt equilibria from which every run is proved to converge.

With C = 1 + a(N + αS) the denominator and g = λN/C the offspring, a departure e from an
equilibrium changes the offspring by exactly B·e/C, where B = λI - a·g*(I + αA) and A sums the
neighbours. So a step takes |e| to at most M·|e|, times the largest C*/C, where M = D·|B|/C* and D
disperses. If v = M·v + 1 has a positive solution, then M shrinks a box shaped like v by the share
1/max(v) or more. The box is a trap as long as C*/C stays too near 1 to undo that.
"""

import numpy as np

from metapop_core.models.quasi_local.theory import Setting
from metapop_core.numerics.jit import Array

# A trap that takes more steps than this to shrink by a factor e is not used.
_SLOWEST = 500
# C*/C may undo this share of the shrinking.
_UNDONE = 0.9


def trap_widths(setting: Setting, equilibria: Array) -> Array:
    """As `Model.trap_widths`, on a lattice small enough for dense matrices."""
    space = setting.space
    identity = np.eye(space.size)
    around = space.neighbour_sum(identity.reshape(-1, *space.shape)).reshape(identity.shape).T
    crowding = setting.crowding * (identity + setting.alpha * around)
    dispersal = (1 - setting.dispersal) * identity + setting.dispersal / space.neighbours * around
    denominators = 1 + equilibria @ crowding.T
    offspring = setting.growth * equilibria / denominators
    response = np.abs(setting.growth * identity - offspring[:, :, None] * crowding)
    bounds = dispersal @ (response / denominators[:, :, None])
    try:
        boxes = np.linalg.solve(identity - bounds, np.ones((*equilibria.shape, 1)))[:, :, 0]
    except np.linalg.LinAlgError:
        return np.zeros(equilibria.shape)
    is_proved = ((boxes > 0) & (boxes <= _SLOWEST)).all(axis=1, keepdims=True)
    boxes = np.where(is_proved, boxes, 1.0)
    room = (denominators / (boxes @ crowding.T)).min(axis=1, keepdims=True)
    scale = room * _UNDONE / (boxes.max(axis=1, keepdims=True) + _UNDONE)
    return np.where(is_proved, boxes * scale, 0.0)
