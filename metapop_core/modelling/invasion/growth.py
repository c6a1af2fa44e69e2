"""The growth of a rare population: the leading eigenvalue of its linearised dynamics."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metapop_core.errors import InputError, unknown
from metapop_core.modelling.invasion.dynamics import RareJacobian, SteppedDynamics, dynamics_of
from metapop_core.modelling.invasion.residents import (
    Resident,
    ResidentKind,
    absent_sets,
    resident_without,
)
from metapop_core.modelling.model import Model, density_variables, is_forced, present_variables
from metapop_core.numerics import perron
from metapop_core.numerics.jit import Array

# Densities at which growth per head is compared, as multiples of the typical ones.
_LEVELS = np.geomspace(1e-8, 1e8, 193)
_MOST_TRIED_SETS = 8


@dataclass(frozen=True, eq=False)
class RareGrowth:
    """How the variables at the places `rows` grow while they are rare."""

    dynamics: SteppedDynamics
    rows: tuple[int, ...]
    resident_on_land: Array  # shaped (variables, patches of land)
    resident_kind: ResidentKind
    eigenvalue: float  # a rate if the dynamics `gives_rates`, and else a factor per step
    refuge_on_land: Array  # the eigenvector, shaped (rows, patches of land)
    tolerance: float  # the numerical error of `growth`
    # Whether one patch subtracts from another, as differences do where drift is too strong.
    has_negative_links: bool = False

    @property
    def model(self) -> Model:
        """The model."""
        return self.dynamics.model

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that are rare together."""
        return tuple(self.model.variables[each] for each in self.rows)

    @property
    def continuous(self) -> bool:
        """Whether `growth` is a rate, and not a factor."""
        return self.model.continuous

    @property
    def growth(self) -> float:
        """The rate per unit of time, or for a map the factor per step."""
        if self.dynamics.gives_rates or not self.continuous:
            return self.eigenvalue
        return float(self.as_rates(np.array(self.eigenvalue)))

    def as_rates(self, eigenvalues: Array) -> Array:
        """Return `eigenvalues` of the dynamics as rates per unit of time."""
        if self.dynamics.gives_rates:
            return eigenvalues
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(eigenvalues, 0)) / self.model.step_time

    @property
    def _margin(self) -> float:
        return self.growth if self.continuous else self.growth - 1

    @property
    def invades(self) -> bool:
        """Whether the rare population grows."""
        return self._margin > self.tolerance

    @property
    def neutral(self) -> bool:
        """Whether it neither grows nor shrinks, as far as can be computed."""
        return abs(self._margin) <= self.tolerance

    @property
    def resident(self) -> Array:
        """The equilibrium without the rare variables, shaped (variables, *shape)."""
        return self.model.space.from_land(self.resident_on_land)

    @property
    def refuge(self) -> Array:
        """The eigenvector, shaped (rows, *shape), with a largest value of 1."""
        return self.model.space.from_land(self.refuge_on_land)

    @cached_property
    def best_patch(self) -> int:
        """The number, among the land patches, of one where the eigenvector is largest."""
        totals = self.refuge_on_land.sum(axis=0)
        best = np.flatnonzero(totals >= (1 - 1e-9) * totals.max())
        return int(best[len(best) // 2])

    @cached_property
    def _mixture(self) -> Array:
        """The rare variables in the eigenvector's proportions, at about their typical values."""
        stages = self.refuge_on_land[:, self.best_patch]
        return stages / (stages / self.dynamics.typical[list(self.rows)]).max()

    def _uniform_results(self, rare_values: Array) -> Array:
        """Return the results of the rare variables for each column of their values."""
        states = np.outer(self.resident_on_land[:, self.best_patch], np.ones(rare_values.shape[1]))
        states[list(self.rows)] = rare_values
        return self.dynamics.uniform_results(states, self.best_patch)[list(self.rows)]

    @cached_property
    def _gain_per_head(self) -> Array:
        """The net gain per head at each of `_LEVELS`, on land like the best, among the residents.

        Stages are weighted by their reproductive values, the left eigenvector of a lone patch.
        """
        traces = _LEVELS[0] * self.dynamics.typical[list(self.rows)]
        local = np.nan_to_num(self._uniform_results(np.diag(traces)) / traces)
        values, vectors = np.linalg.eig(local.T)
        worth = np.abs(vectors[:, values.real.argmax()]) + 1e-12
        densities = np.outer(self._mixture, _LEVELS)
        with np.errstate(all="ignore"):
            gains = worth @ self._uniform_results(densities) / (worth @ densities)
        gains = np.where(np.isfinite(gains), gains, -np.inf)
        return gains if self.dynamics.gives_rates else gains - 1

    @property
    def has_allee_effect(self) -> bool:
        """Whether growth per head is greater at some density than it is in rarity."""
        gains = self._gain_per_head
        # Far above the first capacity a formula may rise again, where no population ever is.
        ceiling = self._capacity_level
        return bool(gains[:ceiling].max() > gains[0] + 1e-6 * max(abs(gains[0]), 1))

    @property
    def _capacity_level(self) -> int | None:
        """The first of `_LEVELS` at which a population that was growing stops."""
        grows = self._gain_per_head > 0
        ends = np.flatnonzero(grows[:-1] & ~grows[1:])
        return int(ends[0]) + 1 if len(ends) else None

    @property
    def established(self) -> Array:
        """Densities of the rare variables at which a population is well established."""
        level = self._capacity_level
        return self._mixture * (1.0 if level is None else _LEVELS[level - 1])


def rare_growth(model: Model, variable: str | None = None) -> RareGrowth:
    """Return how `variable` grows while it is rare, or raise an `InputError` that says why not.

    The name may be left out if all the model's densities are rare together.
    """
    _check_applies(model)
    dynamics = dynamics_of(model)
    row = _row_of(dynamics, variable)
    found: list[tuple[tuple[int, ...], Resident, RareJacobian]] = []
    failure = None
    for rare in itertools.islice(absent_sets(dynamics, row), _MOST_TRIED_SETS):
        try:
            resident = resident_without(dynamics, rare)
            found.append((rare, resident, dynamics.jacobian(resident.state, rare)))
        except InputError as error:
            failure = failure or error
            continue
        if _all_feed(found[-1][2], rare, row, model.space.land_count):
            return _leading(dynamics, *found[-1])
    if failure:
        raise failure
    return _leading(dynamics, *found[0])


def _check_applies(model: Model) -> None:
    if model.without_noise is None:
        raise InputError(
            f"{model.title} runs on chance alone, so a rare population has no fixed growth rate. "
            "Ask for its extinction risk instead."
        )
    if is_forced(model):
        raise InputError(
            "The equations depend on the time t, so there is no steady state to invade."
        )


def _row_of(dynamics: SteppedDynamics, variable: str | None) -> int:
    model = dynamics.model
    densities = [each for each in density_variables(model) if each < len(present_variables(model))]
    if variable is not None:
        if variable not in model.variables:
            raise unknown("variable", variable, present_variables(model))
        if (row := model.variables.index(variable)) not in density_variables(model):
            raise InputError(f"{variable} may be negative, so it is no population that can invade.")
        return row
    if not densities:
        raise InputError("Every variable may be negative, so none is a population that can invade.")
    if len(densities) == 1:
        return densities[0]
    try:
        is_one = all(set(densities) <= set(next(absent_sets(dynamics, at))) for at in densities)
    except InputError:
        is_one = False
    if not is_one:
        names = ", ".join(model.variables[each] for each in densities)
        raise InputError(f"Say which variable invades. Choose from: {names}.")
    return densities[0]


def _all_feed(jacobian: RareJacobian, rare: tuple[int, ...], row: int, patches: int) -> bool:
    """Whether each of the `rare` variables leads to the one at `row`, directly or through others.

    Without the exposed E and the susceptible S an epidemic stays absent too. But then S gives rise
    to no E, since nobody is infected: those two are not rare together.
    """
    if len(rare) == 1:
        return True
    links = _uniform_responses(jacobian, len(rare), patches).any(axis=2) | np.eye(
        len(rare), dtype=bool
    )
    return bool(np.linalg.matrix_power(links, len(rare))[rare.index(row)].all())


def _uniform_responses(jacobian: RareJacobian, count: int, patches: int) -> Array:
    """Return the response to each variable being 1 everywhere: (response, variable, patches)."""
    responses = [jacobian.times(np.repeat(each, patches)) for each in np.eye(count)]
    return np.reshape(responses, (count, count, patches)).swapaxes(0, 1)


def _leading(
    dynamics: SteppedDynamics, rare: tuple[int, ...], resident: Resident, jacobian: RareJacobian
) -> RareGrowth:
    patches = dynamics.model.space.land_count
    responses = _uniform_responses(jacobian, len(rare), patches)
    scale = float(np.abs(responses).max())
    has_negative_links = False
    try:
        # Where a uniform population stays uniform, it is the one that grows fastest.
        if np.ptp(responses, axis=2).max() <= 100 * jacobian.precision * scale:
            value, stages = perron.leading_of_matrix(responses.mean(axis=2))
            vector = np.repeat(stages, patches)
        elif (matrix := jacobian.matrix()) is None:
            value, vector = perron.leading_of_operator(jacobian.times, len(rare) * patches)
        else:
            value, vector = perron.leading_of_matrix(matrix)
            has_negative_links = perron.has_negative_links(matrix)
    except np.linalg.LinAlgError:
        raise InputError("The growth of a rare population was not found at this size.") from None
    tolerance = max(1e-9, 10 * jacobian.precision) * max(abs(value), min(scale, 1), 1e-3)
    return RareGrowth(
        dynamics=dynamics,
        rows=rare,
        resident_on_land=resident.state,
        resident_kind=resident.kind,
        eigenvalue=value,
        refuge_on_land=vector.reshape(len(rare), patches),
        tolerance=tolerance,
        has_negative_links=has_negative_links,
    )
