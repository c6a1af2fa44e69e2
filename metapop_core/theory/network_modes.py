"""The stability of a flat solution on any network, as one small problem for each mode.

With X the densities (species by patch), M the migration rates and C the connectivity, a flow is
dX/dt = F(X) + M X C and a map is X ← F(X) + M F(X) C. For each eigenvalue λ of C a disturbance
follows Df + λM, or (I + λM) Df (Jansen & Lloyd 2000, theorems 1 and 2). If C cannot be
diagonalised the same rates hold in the long run, but modes feed each other on the way.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError, unknown
from metapop_core.numerics.differences import jacobian_of
from metapop_core.numerics.jit import Array
from metapop_core.space import Network
from metapop_core.theory.stability import Stability

SOLUTIONS = ("equilibrium", "cycle", "chaos")
# Stands for the logarithm of zero, where a disturbance is wiped out in one step.
_WIPED_OUT = float(np.log(1e-300))
_BATCHES = 20


@dataclass(frozen=True, eq=False, repr=False)
class NetworkStability(Stability):
    """The stability of a flat solution, mode by mode.

    Row j of `modes` belongs to `eigenvalues[j]` of the connectivity; row 0 is the flat mode.

    For an equilibrium the rows hold eigenvalues; for a cycle, Floquet multipliers; for chaos, one
    Lyapunov exponent. `leading` and `stable` leave out the flat mode of a cycle or of chaos, and so
    say whether the patches stay in step. `growth` is each mode's rate per unit of time.
    A result within `tolerance` of the threshold is `neutral`, and not `stable`.
    """

    eigenvalues: np.ndarray = field(default_factory=lambda: np.zeros(1))
    growth: Array = field(default_factory=lambda: np.zeros(1))
    transverse: bool = False

    def _judged(self) -> np.ndarray:
        return self.modes[1:] if self.transverse and len(self.modes) > 1 else self.modes


class Modes:
    """The linearised dynamics of a network's modes, each given by an eigenvalue λ of C."""

    def __init__(self, local: Callable[[Array], Any], migration: Array, continuous: bool) -> None:
        self.migration, self.continuous = migration, continuous
        self.local = lambda x: np.asarray(local(x), dtype=float)

    def matrices(self, point: Array, eigenvalues: np.ndarray) -> np.ndarray:
        """Return each mode's Jacobian at `point`, shaped (modes, species, species)."""
        jacobian, moving = (
            jacobian_of(self.local, point),
            np.multiply.outer(eigenvalues, self.migration),
        )
        if self.continuous:
            return jacobian + moving[:, :, None] * np.eye(len(point))
        return (1 + moving[:, :, None]) * jacobian

    def equilibrium_near(self, guess: Array) -> Array:
        """Return an equilibrium of a lone patch near `guess`, or raise `InputError`."""
        from scipy.optimize import root

        def change(point: Array) -> Array:
            return self.local(point) - (0 if self.continuous else point)

        point = root(change, guess, tol=1e-13).x
        scale = np.maximum(np.abs(point), np.where(guess, np.abs(guess), np.abs(guess).max()))
        terms = scale + np.abs(jacobian_of(change, point)) @ np.abs(point)
        if not (np.abs(change(point)) <= 1e-9 * terms).all():
            raise InputError("No equilibrium of the local dynamics was found near the given state.")
        return point

    def carry(
        self, point: Array, vectors: np.ndarray, eigenvalues: np.ndarray, span: float
    ) -> tuple[Array, np.ndarray]:
        """Advance the flat solution `point` and its linear disturbances by the time `span`.

        `vectors` holds the disturbances, shaped (modes, species, disturbances). Both are returned.
        """
        budget.check()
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
        floors = np.full(len(start), 1e-12)
        floors[: len(point)] *= np.clip(np.abs(point), 1e-6 * np.abs(point).max() or 1.0, 1)
        solution = solve_ivp(rates, (0, span), start, method="DOP853", rtol=1e-9, atol=floors)
        if not solution.success:
            raise InputError(f"The local dynamics could not be integrated: {solution.message}")
        return solution.y[: len(point), -1].real, solution.y[len(point) :, -1].reshape(
            vectors.shape
        )

    def floquet(self, point: Array, eigenvalues: np.ndarray, period: float) -> np.ndarray:
        """Return each mode's Floquet multipliers for the cycle of this `period` through `point`."""
        identity = np.tile(np.eye(len(point)), (len(eigenvalues), 1, 1))
        end, monodromy = self.carry(point, identity, eigenvalues, period)
        largest = np.abs(point).max()
        # A variable's own scale is its size, or how far it moves if it is passing zero.
        own = np.abs(point) + np.abs(self.local(point)) * (period if self.continuous else 1)
        if not (np.abs(end - point) <= np.clip(1e-3 * own, 1e-12 * largest, 1e-4 * largest)).all():
            raise InputError(
                f"The state does not come back after {period:g}, so it is on no "
                "cycle of that period."
            )
        return np.linalg.eigvals(monodromy)

    def lyapunov(self, point: Array, eigenvalues: np.ndarray, duration: int) -> tuple[Array, Array]:
        """Return each mode's Lyapunov exponent over the time `duration`, and its error."""
        vectors = np.tile(np.sin(np.arange(1.0, len(point) + 1))[:, None], (len(eigenvalues), 1, 1))
        # The start may be an unstable equilibrium, or lead straight to one.
        point = point * (1 - 1e-4 / np.sqrt(np.arange(2.0, len(point) + 2)))
        approach = max(duration // 10, 0 if self.continuous else 100)
        logs = []
        for step in range(approach + duration):
            before = point
            with np.errstate(all="ignore"):
                point, vectors = self.carry(point, vectors, eigenvalues, span=1)
            if not np.isfinite(point).all():
                raise InputError("The local dynamics grow without bound from this state.")
            # Rounding alone can land an orbit on an unstable cycle, as in the tent map.
            point = point * (1 - 1e-13 * (1.5 + np.sin(step**2)))
            lengths = np.maximum(np.linalg.norm(vectors, axis=(1, 2)), 1e-300)
            vectors = vectors / lengths[:, None, None]
            logs.append(np.log(lengths))
        kept = np.array(logs[approach:])
        exponents = np.where(kept[-1] > _WIPED_OUT, kept.mean(axis=0), _WIPED_OUT)
        if not point.any() and not before.any() and exponents[0] > 0:
            raise InputError("The patch is empty from this state on, so there is no chaos to test.")
        batches = [each.mean(axis=0) for each in np.array_split(kept, min(_BATCHES, duration))]
        scatter = 3 * np.std(batches, axis=0) / np.sqrt(len(batches))
        # A neutral disturbance can grow in proportion to time, which is no exponential growth.
        return exponents, np.maximum(scatter, np.log(duration + 1) / duration)

    def growth(self, multipliers_or_rates: np.ndarray) -> Array:
        """Return each mode's growth rate per unit of time, given the eigenvalues of `matrices`."""
        if self.continuous:
            return multipliers_or_rates.real.max(axis=1)
        return np.log(np.maximum(np.abs(multipliers_or_rates).max(axis=1), 1e-300))


def _multiplier_error(flat_multipliers: np.ndarray, continuous: bool) -> float:
    """Estimate the error of Floquet multipliers from the one that is exactly 1 for a flow."""
    miss = float(np.abs(flat_multipliers - 1).min())
    return 1e-7 + (2 * miss if continuous and miss < 0.05 else 0)


def check_migration(migration: Array, network: Network, continuous: bool) -> None:
    """Raise `InputError` if, in discrete time, more than a patch's population would leave it."""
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
        `stable`, `neutral`, and for each of the `eigenvalues` of the connectivity its `growth`
        and `modes`. These hold in the long run: on a network that cannot be diagonalised, such
        as a river, a disturbance that ends by fading may first grow a great deal.

    Raises
    ------
    InputError
        If equal densities do not stay equal on this network, or there is no such solution.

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
    subject = f"the flat {solution}"
    if solution == "equilibrium":
        point = problem.equilibrium_near(point)
        modes = np.linalg.eigvals(problem.matrices(point, eigenvalues))
        growth = problem.growth(modes)
        tolerance = 1e-9
    elif solution == "cycle":
        if period is None or not period > 0:
            raise InputError("A cycle needs its period.")
        if not continuous and period != round(period):
            raise InputError(f"The period of a map must be a whole number, not {period:g}.")
        modes = problem.floquet(point, eigenvalues, period)
        with np.errstate(divide="ignore"):
            growth = np.log(np.abs(modes).max(axis=1)) / period
        tolerance = _multiplier_error(modes[0], continuous)
    else:
        growth, errors = problem.lyapunov(point, eigenvalues, max(int(duration), 1))
        tolerance = float(errors[1:][growth[1:].argmax()] if network.size > 1 else errors[0])
        if growth[0] <= errors[0]:
            subject = "the flat solution, in which no chaos was found"
        growth = np.where(growth > _WIPED_OUT, growth, -np.inf)
        modes = growth[:, None]
    if solution == "equilibrium" and not continuous:
        growth = np.where(growth > _WIPED_OUT, growth, -np.inf)
    return NetworkStability(
        equilibrium=np.multiply.outer(point, np.ones(network.size)),
        modes=modes,
        continuous=solution == "chaos" or (continuous and solution == "equilibrium"),
        subject=subject,
        eigenvalues=eigenvalues,
        growth=growth,
        transverse=solution != "equilibrium",
        tolerance=tolerance + network.spectrum.error * float(rates.max()),
    )
