"""A model as the analysis of invasion sees it: on its land alone, without noise.

Typed equations give exact derivatives. Those of any other model are measured on its step.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metapop_core.errors import InputError
from metapop_core.language import rare_slopes
from metapop_core.language.checks import cell_size
from metapop_core.language.operations import SPATIAL
from metapop_core.language.system import System
from metapop_core.modelling.compiled import RuleModel
from metapop_core.modelling.model import Model
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.space import Lattice

# Traces of the rare variables, as shares of their typical values, at which slopes are measured.
_TRACES = 10.0 ** -np.array([6, 10, 14, 20, 40, 60])
# A step that moves nobody more than this many cells is turned into a sparse matrix.
_LONGEST_REACH = 2


class RareJacobian(NamedTuple):
    """The Jacobian of the rare variables, which acts on their flattened values on land."""

    times: Callable[[Array], Array]
    # Builds it as a dense or sparse matrix; returns None if it is too large and dense for that.
    matrix: Callable[[], Any]
    precision: float  # the relative error of its entries


@dataclass(frozen=True, eq=False)
class SteppedDynamics:
    """Any model, known by its step. States are shaped (variables, patches of land)."""

    model: Model

    @property
    def gives_rates(self) -> bool:
        """Whether `results` are rates of change, and not the next values."""
        return False

    @cached_property
    def typical(self) -> Array:
        """The typical value of each variable."""
        return np.asarray(self.model.typical(), dtype=float)

    @property
    def cell_length(self) -> float:
        """The side of a cell, where no map gives it."""
        return 1.0

    @property
    def can_move(self) -> bool:
        """False if it is certain that patches never affect each other."""
        return True

    def like(self, model: Model) -> "SteppedDynamics":
        """Return the same kind of dynamics for another `model`."""
        return type(self)(model)

    def advanced(self, state: Array, steps: int) -> Array:
        """Return `state` after so many steps; not finite if the run cannot go on."""
        space = self.model.space
        with np.errstate(all="ignore"):
            after = self.model.advance_many(space.from_land(state)[..., None], steps)
        return space.on_land(after[..., 0])

    def results(self, state: Array) -> Array:
        """Return the next values, or the rates if the dynamics `gives_rates`."""
        return self.advanced(state, 1)

    def change(self, state: Array) -> Array:
        """Return what is 0 at an equilibrium."""
        return self.results(state) if self.gives_rates else self.results(state) - state

    def uniform_results(self, states: Array, patch: int) -> Array:
        """Return `results` for each column of `states`, on even land that resembles `patch`."""
        small = self.like(self.model._trial_model())
        count = small.model.space.land_count
        at = patch if small.model is self.model else 0
        columns = [small.results(np.outer(each, np.ones(count)))[:, at] for each in states.T]
        return np.array(columns).T

    def stated_start(self) -> Array:
        """Return the start from which the residents find their equilibrium."""
        model = self.model
        first = next(iter(model.starts))
        is_own = first not in Model.starts
        state = model.start(first, Draws(0, START)) if is_own else model.uniform_state()
        return np.array(model.space.on_land(np.asarray(state, dtype=float)))

    def jacobian(self, resident: Array, rare: tuple[int, ...]) -> RareJacobian:
        """Return the Jacobian of the `rare` variables, which are 0 in the `resident` state."""
        rows = list(rare)
        unit = self.typical[rows, None]

        def response(direction: Array, trace: float) -> Array:
            state = resident.copy()
            state[rows] = trace * direction
            return self.results(state)[rows] / trace

        ladder = [response(unit + 0 * resident[rows], trace) / unit for trace in _TRACES]
        gaps = np.abs(np.diff(ladder, axis=0)).max(axis=(1, 2)) / (np.abs(ladder[0]).max() or 1)
        if not np.isfinite(ladder[0]).all() or (gaps[-1] > 1e-2 and ladder[-1].any()):
            raise no_finite_slope(self.model, rare)
        # The smallest trace is exact, unless the step rounds it away, as 1 - exp(-P) does.
        is_exact = bool((gaps[1:] <= gaps[:-1] + 1e-13).all())

        def slope(increase: Array) -> Array:
            size = (increase / unit).max()
            if not size:
                return increase
            if is_exact:
                return response(increase, _TRACES[-1] / size)
            return 2 * response(increase, 1e-6 / size) - response(increase, 2e-6 / size)

        def times(direction: Array) -> Array:
            # A density cannot fall below 0, so both parts are tried as increases.
            shaped = direction.reshape(len(rows), -1)
            return (slope(np.maximum(shaped, 0)) - slope(np.maximum(-shaped, 0))).reshape(-1)

        precision = 1e-12 if is_exact else 1e-8
        return RareJacobian(times, lambda: self._measured_matrix(times, len(rare)), precision)

    def _measured_matrix(self, times: Callable[[Array], Array], count: int) -> Any:
        space = self.model.space
        size = count * space.land_count
        if size <= DENSE_LIMIT:
            return _dense(times, size)
        if not isinstance(space, Lattice):
            return None
        trial = 1 + np.sin(np.arange(size) ** 2.0)
        expected = times(trial)
        for reach in range(1, _LONGEST_REACH + 1):
            matrix = _probed(times, space, count, reach)
            if np.abs(matrix @ trial - expected).max() <= 1e-8 * np.abs(expected).max():
                return matrix
        return None


class RuleDynamics(SteppedDynamics):
    """A flow given by a compiled rule, whose rates are more exact than its integrated step."""

    model: RuleModel

    @property
    def gives_rates(self) -> bool:
        return True

    def results(self, state: Array) -> Array:
        model = self.model
        with np.errstate(all="ignore"):
            rates = model.apply_rule(np.ascontiguousarray(state))
        if isinstance(model, NetworkModel):
            rates += np.array(model.migration_rates())[:, None] * (state @ model.space.connectivity)
        return rates


class TextDynamics(SteppedDynamics):
    """Typed equations."""

    @cached_property
    def system(self) -> System:
        """The program in its space."""
        system = self.model._typed_system()
        assert system is not None
        return system

    @property
    def gives_rates(self) -> bool:
        return self.system.program.is_flow

    @property
    def cell_length(self) -> float:
        written = self.model.program  # type: ignore[attr-defined]
        return cell_size(written, self.system.geometry, self.system.parameters)

    @property
    def can_move(self) -> bool:
        return self.system.program.count(*SPATIAL) > 0

    def _in_all_patches(self, results: list[Array]) -> Array:
        return np.array([np.broadcast_to(each, self.system.geometry.size) for each in results])

    def results(self, state: Array) -> Array:
        evaluation = self.system.evaluated(self.system.program.step, list(state))
        return self._in_all_patches(evaluation.results())

    def uniform_results(self, states: Array, patch: int) -> Array:
        return rare_slopes.uniform_results(self.system, states, patch)

    def stated_start(self) -> Array:
        program = self.system.program
        if not program.stated_starts:
            return super().stated_start()
        rows = self._in_all_patches(self.system.evaluated(program.start, ()).results())
        return np.where(np.array(program.signed)[:, None], rows, np.maximum(rows, 0))

    def jacobian(self, resident: Array, rare: tuple[int, ...]) -> RareJacobian:
        slopes = rare_slopes.RareSlopes(self.system, resident, rare)
        if not slopes.are_finite:
            raise no_finite_slope(self.model, rare)
        if not slopes.far_moves:
            matrix = slopes.matrix()
            return RareJacobian(lambda direction: matrix @ direction, lambda: matrix, 1e-14)
        times = slopes.operator()
        size = len(rare) * self.system.geometry.size
        return RareJacobian(
            times, lambda: _dense(times, size) if size <= DENSE_LIMIT else None, 1e-12
        )


def dynamics_of(model: Model) -> SteppedDynamics:
    """Return the most exact kind of dynamics that suits `model`."""
    if model._typed_system() is not None:
        return TextDynamics(model)
    is_rule_flow = isinstance(model, RuleModel) and model.is_flow and not model.replaces_step
    if is_rule_flow and type(model).coupling in (RuleModel.coupling, NetworkModel.coupling):  # type: ignore[attr-defined]
        return RuleDynamics(model)
    return SteppedDynamics(model)


def no_finite_slope(model: Model, rare: tuple[int, ...]) -> InputError:
    """Return the error for growth per head that has no limit as the `rare` variables vanish."""
    return InputError(
        f"The growth per head of {model.variables[rare[0]]} has no finite value when it is rare, "
        "as happens with a root or a logarithm of a density."
    )


def _dense(times: Callable[[Array], Array], size: int) -> Array:
    return np.array([times(column) for column in np.eye(size)]).T


def _probed(times: Callable[[Array], Array], lattice: Lattice, count: int, reach: int) -> Any:
    """Return the sparse matrix of `times`, if that moves nobody further than `reach` cells.

    Cells too far apart to affect the same cell share a colour, and are disturbed together
    (Curtis, Powell & Reid 1974). `count` is the number of variables.
    """
    from scipy import sparse
    from scipy.sparse.linalg import matrix_power

    size, period = lattice.land_count, 2 * reach + 1
    wraps = lattice.boundary == "periodic"
    land = lattice.land_patches(np.arange(size))
    colours = np.zeros(size, dtype=np.int64)
    near = sparse.eye_array(1)
    for along, side in zip(np.unravel_index(land, lattice.shape), lattice.shape, strict=True):
        # On a ring, the cells left over from the last full period get colours of their own.
        full = side - side % period if wraps else side
        own = np.where(along < full, along % period, period + along - full)
        colours = 2 * period * colours + own
        step = Lattice((side,), boundary=lattice.boundary).neighbour_matrix()
        near = sparse.kron(near, matrix_power(step + sparse.eye_array(side), reach), "csr")
    colours = np.unique(colours, return_inverse=True)[1]
    targets, sources = near[land][:, land].nonzero()
    responses = np.empty((count, colours.max() + 1, count, size))
    for variable, colour in itertools.product(range(count), range(colours.max() + 1)):
        direction = np.zeros((count, size))
        direction[variable] = colours == colour
        responses[variable, colour] = times(direction).reshape(count, size)
    blocks = [
        [
            sparse.csr_array(
                (responses[source, colours[sources], target, targets], (targets, sources)),
                shape=(size, size),
            )
            for source in range(count)
        ]
        for target in range(count)
    ]
    return sparse.block_array(blocks, format="csr")
