"""A model made of local dynamics and migration on a network."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from metapop_core.errors import DivergedError, InputError
from metapop_core.modelling.compiled import RuleModel
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.jit import Array
from metapop_core.numerics.migration import Coupling
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Whole
from metapop_core.parameters.spatial import NetworkRates
from metapop_core.space.network.network import LARGEST_NETWORK, LAYOUTS, Network, laid_out
from metapop_core.theory.network_modes import (
    Modes,
    NetworkStability,
    check_migration,
    network_stability,
)
from metapop_core.theory.stability import Stability
from metapop_core.theory.uneven_networks import UnevenProblem

_CURVE_POINTS = 80
# A run is followed for this many steps, and averaged over as many more, to guess an equilibrium.
_TRIAL_STEPS = 200
# The integrator takes a substep for each time that a patch empties, and gives up at twice this.
_MOST_TURNOVERS = 10_000


@dataclass(frozen=True, eq=False)
class ModeGrowth:
    """Growth rates of disturbances to `subject`: of the network's modes, and of any real one."""

    subject: str
    own: Array
    axis: Array
    curve: Array

    @property
    def fastest(self) -> int:
        """The mode, other than the flat one, that grows fastest; 0 for a lone patch."""
        return int(self.own[1:].argmax()) + 1 if len(self.own) > 1 else 0


class NetworkModel(RuleModel):
    """The same local dynamics in every patch, joined by migration (Jansen & Lloyd 2000).

    A subclass declares its parameters and `variables`, and gives `rule`, `constants`,
    `migration_rates` and `equilibrium`. With `is_flow = False` the rule is a map. A state is
    shaped (variables, patches).

    Examples
    --------
    >>> from metapop_core import NetworkModel, Real, stability
    >>> class Logistic(NetworkModel):
    ...     rate = Real(1.5, "Growth", "Per head when uncrowded.", bounds=(0, 5))
    ...     @staticmethod
    ...     def rule(x, constants, out):
    ...         out[0] = constants[0] * x[0] * (1 - x[0])
    ...     def constants(self):
    ...         return [self.rate]
    ...     def migration_rates(self):
    ...         return [0.1]
    ...     def equilibrium(self):
    ...         return [1.0]
    >>> round(stability(Logistic(layout="ring", patches=6)).leading, 6)
    -1.5
    """

    # Whether `growth_rates` looks at the state, and not at the parameters alone.
    growth_follows_run: ClassVar[bool] = False

    layout = Choice(
        LAYOUTS, "Layout", "Which patches exchange migrants.", restarts=True, replaces="network"
    )
    patches = Whole(
        3,
        "Patches",
        "How many there are.",
        symbol="n",
        bounds=(1, LARGEST_NETWORK),
        slider=(1, 50),
        restarts=True,
        replaces="network",
    )
    network = NetworkRates("Network", "Your own rates from patch to patch, in place of a layout.")

    def migration_rates(self) -> list[float]:
        """One for each variable."""
        raise NotImplementedError

    def equilibrium(self) -> list[float]:
        """A lone patch's equilibrium, or a guess near it. Raises `InputError` if there is none."""
        raise NotImplementedError

    @property
    def space(self) -> Network:
        return self._space()

    @derived
    def _space(self) -> Network:
        return self.network or laid_out(self.layout, self.patches)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """(patches,)."""
        return (self.network.size if self.network else self.patches,)

    def check(self) -> None:
        if not self.is_flow:
            check_migration(np.array(self.migration_rates()), self.space, continuous=False)

    @derived
    def typical(self) -> Array:
        try:
            return 2 * np.maximum(self.equilibrium(), 1e-6)
        except InputError:
            return np.full(len(self.variables), 2.0)

    def uniform_state(self) -> Array:
        return self.everywhere(self.typical() / 2)

    @property
    def largest_value(self) -> float:
        return 1e9 * float(self.typical().max())

    def coupling(self) -> Coupling:
        return Coupling.of(np.array(self.migration_rates(), dtype=float), *self.space.entries)

    @derived
    def fastest_rate(self) -> float:
        return 2 - 2 * max(self.migration_rates()) * float(self.space.connectivity.diagonal().min())

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        after = super().run_kernel(state, request)
        is_too_fast = self.is_flow and self.sampling * self.fastest_rate() > _MOST_TURNOVERS
        if is_too_fast and np.isnan(after).any():
            raise DivergedError(self.space.too_fast(max(self.migration_rates())))
        return after

    def step_cost(self) -> float:
        return super().step_cost() * (1 + 0.1 * len(self.space.entries[0]) / self.patch_count)

    def local(self, point: Array) -> Array:
        """What `rule` makes of one patch's densities, `point`."""
        return self.apply_rule(np.ascontiguousarray(point[:, None]))[:, 0]

    @property
    def mode_problem(self) -> Modes:
        """The local dynamics and the migration rates, to be examined mode by mode."""
        return Modes(self.local, np.array(self.migration_rates(), dtype=float), self.is_flow)

    def stability(self) -> Stability:
        """Of the flat equilibrium, mode by mode; or, if the network has none, of an uneven one."""
        if self.space.is_balanced:
            return self.flat_stability()
        if (result := self._uneven_stability()) is None:
            raise InputError(
                "This network has no flat solution, and no uneven equilibrium was found on it."
            )
        return result

    @derived
    def _uneven_stability(self) -> Stability | None:
        problem = UnevenProblem(
            self.apply_rule,
            np.array(self.migration_rates(), dtype=float),
            self.space.connectivity,
            continuous=self.is_flow,
            typical=self.typical(),
        )
        flat = self.mode_problem.equilibrium_near(np.array(self.equilibrium(), dtype=float))
        return problem.stability(flat, self._mean_of_trial)

    def _mean_of_trial(self) -> Array:
        state = self.advance_many(self.uniform_state()[..., None], _TRIAL_STEPS)
        total = np.zeros(state.shape)
        for _ in range(_TRIAL_STEPS):
            if not np.isfinite(state).all():
                return state[..., 0]
            state = self.advance_many(state, 1)
            total += state
        return total[..., 0] / _TRIAL_STEPS

    @derived
    def flat_stability(self) -> NetworkStability:
        """Of the flat equilibrium, or an `InputError` if the network has no flat solution."""
        return network_stability(
            self.local,
            self.migration_rates(),
            self.space,
            self.equilibrium(),
            continuous=self.is_flow,
        )

    def growth_rates(self, eigenvalues: np.ndarray, state: Array) -> tuple[str, Array]:
        """Which flat solution matters here, and how fast a mode with each eigenvalue leaves it."""
        problem = self.mode_problem
        matrices = problem.matrices(self.flat_stability().equilibrium[:, 0], eigenvalues)
        return "equilibrium", problem.growth(np.linalg.eigvals(matrices))

    def mode_growth(self, state: Array) -> ModeGrowth:
        """How fast each mode leaves the flat solution that matters for a run at `state`."""
        return self._growth_at(state) if self.growth_follows_run else self._steady_growth()

    @derived
    def _steady_growth(self) -> ModeGrowth:
        return self._growth_at(self.uniform_state())

    def _growth_at(self, state: Array) -> ModeGrowth:
        own = self.space.modes[0]
        axis = np.linspace(min(-2.0, own.real.min()), 0, _CURVE_POINTS)
        subject, rates = self.growth_rates(np.append(own, axis), state)
        return ModeGrowth(subject, rates[: len(own)], axis, rates[len(own) :])

    def migration_equation(self) -> str:
        """The definition of Δ, in TeX, for a model's `equations`."""
        return (
            r"\Delta v_j = \textstyle\sum_i c_{ij}\, v_i, \quad "
            r"c_{ij} = \text{rate from } i \text{ to } j"
        )
