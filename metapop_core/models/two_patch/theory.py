"""The equilibria of two patches, of which there can be several."""

import itertools
from typing import Any

import numpy as np

from metapop_core.models.long_range.theory import exponent
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import newton
from metapop_core.theory.stability import Stability


def equilibria(capacities: Array, mixing: Array, growth: Any, slope: Any) -> list[Stability]:
    """Those that Newton's method reaches from a grid of guesses, with repeats."""
    b = exponent(growth, slope)

    def change_and_jacobian(density: Array) -> tuple[Array, Array]:
        crowding = (growth - 1) * (density / capacities) ** b
        fitness = growth / (1 + crowding)
        slopes = fitness * (1 - b * crowding / (1 + crowding))
        return mixing @ (density * fitness) - density, mixing * slopes - np.eye(2)

    found = []
    for guess in itertools.product(np.linspace(1.3, 0.3, 11), repeat=2):
        point = newton(change_and_jacobian, capacities * guess, attempts=30)
        if point is not None and point.max() > 1e-6 * capacities[0]:
            modes = np.linalg.eigvals(change_and_jacobian(point)[1] + np.eye(2))
            found.append(Stability(point[None], modes, subject="the most stable equilibrium"))
    return found
