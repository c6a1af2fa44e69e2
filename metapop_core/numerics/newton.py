"""Roots among densities, and how they move with a parameter."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import solve

# Gives the residual at a point and its dense or sparse Jacobian.
Equations = Callable[[Array], tuple[Array, Any]]


def newton(
    equations: Equations, guess: Array, attempts: int = 12, least: Array | float = 0
) -> Array | None:
    """Return a root near `guess` with no entry below `least`, or None."""
    point = guess
    scale = float(np.abs(guess).max()) or 1.0
    with np.errstate(all="ignore"):
        for _ in range(attempts):
            budget.check()
            residual, jacobian = equations(point)
            if not np.isfinite(residual).all():
                return None
            if np.abs(residual).max() <= 1e-13 * scale:
                return point
            try:
                change = solve(jacobian, residual)
            except np.linalg.LinAlgError:
                return None
            point = np.maximum(point - change, least)
            if np.abs(change).max() <= 1e-11 * scale:
                return point
    return None


def follow(
    equations_at: Callable[[float], Equations],
    root: Array,
    start: float,
    stop: float,
    stride: float,
) -> Iterator[tuple[float, Array]]:
    """Points of the branch through `root` up to `stop`. It ends early where the branch turns
    back.
    """
    at = start
    slope = np.zeros_like(root)
    length = stride / 4
    while at < stop and length > 1e-7 * stride:
        ahead = min(at + length, stop)
        guess = np.maximum(root + slope * (ahead - at), 0)
        found = newton(equations_at(ahead), guess, attempts=8)
        # A large correction means that Newton's method has jumped to another branch.
        if found is None or np.abs(found - guess).max() > 0.02 * root.max():
            length /= 2
            continue
        slope = (found - root) / (ahead - at)
        root = found
        at = ahead
        length = min(1.5 * length, stride * max(1.0, at))
        yield at, root
