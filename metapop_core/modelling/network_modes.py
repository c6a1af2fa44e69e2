"""The stability of a flat solution on any network, as one small problem for each mode.

With X the densities (species by patch), M the migration rates and C the connectivity, a flow is
dX/dt = F(X) + M X C and a map is X ← F(X) + M F(X) C. For each eigenvalue λ of C a disturbance
follows Df + λM, or (I + λM) Df (Jansen & Lloyd 2000, theorems 1 and 2).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metapop_core.errors import InputError, unknown
from metapop_core.modelling.values import Stability
from metapop_core.numerics.differences import jacobian_of
from metapop_core.numerics.jit import Array
from metapop_core.space import Network

SOLUTIONS = ("equilibrium", "cycle", "chaos")


@dataclass(frozen=True, eq=False, repr=False)
class NetworkStability(Stability):
    """Row j of `modes` belongs to `eigenvalues[j]` of C; row 0 is the flat mode.

    For an equilibrium the rows hold eigenvalues; for a cycle, Floquet multipliers; for chaos, one
    Lyapunov exponent. `leading` and `stable` leave out the flat mode of a cycle or of chaos, and so
    say whether the patches stay in step. `growth` is each mode's rate per unit of time.
    """

    eigenvalues: np.ndarray = field(default_factory=lambda: np.zeros(1))
    growth: Array = field(default_factory=lambda: np.zeros(1))
    transverse: bool = False

    def _judged(self) -> np.ndarray:
        return self.modes[1:] if self.transverse and len(self.modes) > 1 else self.modes


class Modes:
    """Local dynamics and migration rates, to be examined at any eigenvalues of C."""

    def __init__(self, local: Callable[[Array], Any], migration: Array, continuous: bool) -> None:
        self.migration, self.continuous = migration, continuous
        self.local = lambda x: np.asarray(local(x), dtype=float)

    def matrices(self, point: Array, eigenvalues: np.ndarray) -> np.ndarray:
        jacobian, moving = (
            jacobian_of(self.local, point),
            np.multiply.outer(eigenvalues, self.migration),
        )
        if self.continuous:
            return jacobian + moving[:, :, None] * np.eye(len(point))
        return (1 + moving[:, :, None]) * jacobian

    def equilibrium_near(self, guess: Array) -> Array:
        from scipy.optimize import root

        def change(point: Array) -> Array:
            return self.local(point) - (0 if self.continuous else point)

        point = root(change, guess, tol=1e-13).x
        if not np.abs(change(point)).max() <= 1e-9 * max(np.abs(point).max(), np.abs(guess).max()):
            raise InputError("No equilibrium of the local dynamics was found near the given state.")
        return point

    def carry(
        self, point: Array, vectors: np.ndarray, eigenvalues: np.ndarray, span: float
    ) -> tuple[Array, np.ndarray]:
        """The flat solution and each mode's disturbances, shaped (modes, species, any), `span`
        later.
        """
        if not self.continuous:
            for _ in range(round(span)):
                point, vectors = self.local(point), self.matrices(point, eigenvalues) @ vectors
            return point, vectors
        from scipy.integrate import solve_ivp

        def rates(_: float, both: np.ndarray) -> np.ndarray:
            here, disturbances = both[: len(point)].real, both[len(point) :].reshape(vectors.shape)
            return np.append(self.local(here), self.matrices(here, eigenvalues) @ disturbances)

        start = np.append(point, vectors).astype(np.result_type(eigenvalues, vectors, float))
        # The differences in the Jacobian leave noise that a finer tolerance would only chase.
        solution = solve_ivp(rates, (0, span), start, method="DOP853", rtol=1e-9, atol=1e-12)
        if not solution.success:
            raise InputError(f"The local dynamics could not be integrated: {solution.message}")
        return solution.y[: len(point), -1].real, solution.y[len(point) :, -1].reshape(
            vectors.shape
        )

    def floquet(self, point: Array, eigenvalues: np.ndarray, period: float) -> np.ndarray:
        identity = np.tile(np.eye(len(point)), (len(eigenvalues), 1, 1))
        end, monodromy = self.carry(point, identity, eigenvalues, period)
        if not np.abs(end - point).max() <= 1e-4 * np.abs(point).max():
            raise InputError(
                f"The state does not come back after {period:g}, so it is on no "
                "cycle of that period."
            )
        return np.linalg.eigvals(monodromy)

    def lyapunov(self, point: Array, eigenvalues: np.ndarray, duration: int) -> Array:
        """Over `duration` units of time, after a tenth as many to reach the attractor."""
        vectors = np.tile(np.sin(np.arange(1.0, len(point) + 1))[:, None], (len(eigenvalues), 1, 1))
        logs = []
        for _ in range(duration + duration // 10):
            with np.errstate(all="ignore"):
                point, vectors = self.carry(point, vectors, eigenvalues, 1)
            if not np.isfinite(point).all():
                raise InputError("The local dynamics grow without bound from this state.")
            lengths = np.maximum(np.linalg.norm(vectors, axis=(1, 2)), 1e-300)
            vectors = vectors / lengths[:, None, None]
            logs.append(np.log(lengths))
        return np.mean(logs[-duration:], axis=0)

    def growth(self, multipliers_or_rates: np.ndarray) -> Array:
        """Per unit of time, from the eigenvalues of `matrices`."""
        if self.continuous:
            return multipliers_or_rates.real.max(axis=1)
        return np.log(np.maximum(np.abs(multipliers_or_rates).max(axis=1), 1e-300))


def check_migration(migration: Array, network: Network, continuous: bool) -> None:
    leaving = -float(migration.max() * network.connectivity.diagonal().min())
    if not continuous and leaving > 1 + 1e-12:
        raise InputError(
            "In discrete time a patch cannot lose more than it has, but migration takes "
            f"{leaving:.0%} of one."
        )


def network_stability(
    local: Callable[[Array], Any],
    migration: Any,
    connectivity: Any,
    state: Any,
    *,
    continuous: bool = True,
    solution: str = "equilibrium",
    period: float | None = None,
    duration: int = 2000,
    sizes: Any = None,
) -> NetworkStability:
    """Whether the same solution in every patch withstands small differences between patches.

    The method is that of Jansen & Lloyd (2000): one small problem for each mode of the network.

    Parameters
    ----------
    local : callable
        Takes one patch's k densities to their rates of change, or to their next values.
    migration : array_like, shape (k,)
        The rate at which each species moves.
    connectivity : array_like, shape (patches, patches)
        Entry [i, j] is the rate from patch i to patch j. A diagonal of zeros is filled in.
    state : array_like, shape (k,)
        A guess of the equilibrium, a point on the cycle, or a start from which chaos is followed.
    continuous : bool, default True
        Whether `local` gives rates of change.
    solution : {"equilibrium", "cycle", "chaos"}
        What a lone patch does.
    period : float, optional
        That of the cycle.
    duration : int, default 2000
        For how many units of time chaos is followed.
    sizes : array_like, shape (patches,), optional
        The patches' areas, if unequal.

    Returns
    -------
    NetworkStability
        `stable`, and for each of the `eigenvalues` of the connectivity its `growth` and `modes`.

    Examples
    --------
    >>> from metapop_core import network_stability
    >>> result = network_stability(lambda x: x * (1 - x), [0.5], [[0, 1], [1, 0]], [1.0])
    >>> result.stable, result.growth.round(6)
    (True, array([-1., -2.]))
    """
    if solution not in SOLUTIONS:
        raise unknown("solution", solution, SOLUTIONS)
    network = (
        connectivity
        if isinstance(connectivity, Network)
        else Network.from_rates(connectivity, sizes=sizes)
    )
    point, rates = np.array(state, dtype=float, ndmin=1), np.array(migration, dtype=float, ndmin=1)
    rates = (
        rates.diagonal()
        if rates.ndim == 2 and np.array_equal(rates, np.diag(rates.diagonal()))
        else rates
    )
    if point.ndim != 1 or rates.shape != point.shape or not (rates >= 0).all():
        raise InputError(
            "state and migration need one number for each species, and no rate may be negative."
        )
    check_migration(rates, network, continuous)
    problem, eigenvalues = Modes(local, rates, continuous), network.modes[0]
    if solution == "equilibrium":
        point = problem.equilibrium_near(point)
        modes = np.linalg.eigvals(problem.matrices(point, eigenvalues))
        growth, are_rates = problem.growth(modes), continuous
    elif solution == "cycle":
        if period is None or not period > 0:
            raise InputError("A cycle needs its period.")
        modes, are_rates = problem.floquet(point, eigenvalues, period), False
        growth = np.log(np.maximum(np.abs(modes).max(axis=1), 1e-300)) / period
    else:
        growth, are_rates = problem.lyapunov(point, eigenvalues, max(int(duration), 1)), True
        modes = growth[:, None]
    flat = np.multiply.outer(point, np.ones(network.size))
    return NetworkStability(
        flat,
        modes,
        are_rates,
        f"the flat {solution}",
        eigenvalues,
        growth,
        solution != "equilibrium",
    )
