"""The map of a lone patch: G = λN / (1 + (λ - 1)(N/K)^b)."""

from typing import Any

import numpy as np

from metapop_core.numerics.jit import Array


def exponent(growth: Any, slope: Any) -> Any:
    """The b at which the map's slope at N = K is `slope`."""
    return (1 - slope) * growth / (growth - 1)


def lone_map(density: Array, capacity: float, growth: Any, slope: Any) -> Array:
    """The next density of a patch without dispersal."""
    with np.errstate(over="ignore"):
        crowding = (growth - 1) * (density / capacity) ** exponent(growth, slope)
        return growth * density / (1 + crowding)


def safe_pace(growth: Array, slope: Array) -> float:
    """A share of each step that is small enough never to overshoot an equilibrium."""
    b = exponent(growth, slope)
    steepest = 1 + growth * (b - 1) ** 2 / (4 * b)
    return float(np.minimum(1 / steepest, 1 / (2 - slope)).min())
