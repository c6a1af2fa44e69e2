"""The contract that every model meets. The explorer and the analyses know nothing else."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from metapop_core import budget
from metapop_core.errors import DivergedError, InputError
from metapop_core.language.mistakes import Remark
from metapop_core.language.system import System
from metapop_core.modelling.displayed import Displayed
from metapop_core.modelling.values import Observed, StepRequest
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import densities
from metapop_core.parameters.declarative import Declarative, derived
from metapop_core.space import Space
from metapop_core.space.habitat.georeference import upright
from metapop_core.space.habitat.habitat import Habitat, sides_text
from metapop_core.space.lattice.lattice import shared_lattice
from metapop_core.theory import equilibria
from metapop_core.theory.jacobians import MEASURED, multipliers
from metapop_core.theory.stability import Stability

# A step may fall this far below zero, as a share of its peak, by rounding alone.
_ROUNDING = 1e-12


class Model(Declarative, Displayed):
    """A spatial population model. A state is an array shaped (variables, *shape).

    A subclass declares its parameters and gives `step`; the rest has working defaults. Most
    models start from `LatticeModel` or `NetworkModel` instead, which bring a space with them.

    Parameters
    ----------
    **values
        A value for any declared parameter, and param's `name`.

    Attributes
    ----------
    key, title, paper : str
        Its name in links and files, its name on the page, and its source.
    variables : tuple of str
        What each patch holds.
    shape : tuple of int
        (patches,) or (rows, columns).
    starts : dict
        The names that `start` knows, with their labels. The first is the default.

    See Also
    --------
    Display : charts, equations and presets of your own.

    Examples
    --------
    >>> from metapop_core import Model, Real, stability
    >>> class Logistic(Model):
    ...     growth = Real(2.5, "Growth", "Offspring per head.", bounds=(0, 4))
    ...     def step(self, state):
    ...         return self.growth * state * (1 - state)
    >>> result = stability(Logistic())
    >>> result.equilibrium.round(6), round(result.leading, 6)
    (array([[0.6]]), -0.5)
    """

    key: ClassVar[str] = "unregistered"
    title: ClassVar[str] = "Model"
    paper: ClassVar[str] = ""
    variables: ClassVar[tuple[str, ...]] = ("density",)
    starts: ClassVar[Mapping[str, str]] = {
        "near_uniform": "Near uniform",
        "random": "Random",
        "alternating": "Alternating",
        "one_patch": "One seeded patch",
    }
    # Parameter values that switch the noise off; None if chance is the model's very rule.
    without_noise: ClassVar[Mapping[str, Any] | None] = {}

    # The places of the variables that may be negative.
    _signed: ClassVar[tuple[int, ...]] = ()
    # How many of the last variables only hold earlier values of the others, as N[t-1] does.
    _lag_count: ClassVar[int] = 0
    # Whether a step depends on the time, and not on the state alone.
    _is_forced: ClassVar[bool] = False
    # Values that let a saved scenario run as it did, though a new one like it is refused.
    _released_values: ClassVar[Mapping[str, Any]] = {}
    # No variable can be greater than this, as a share cannot be greater than 1.
    _upper_bound: ClassVar[float] = math.inf

    shape: tuple[int, ...] = (1,)

    # What an author gives

    @abstractmethod
    def step(self, state: Array) -> Array:
        """The next state, without noise.

        Parameters
        ----------
        state : ndarray, shape (variables, *shape)
            Densities, none negative.

        Returns
        -------
        ndarray, shape (variables, *shape)
        """
        raise InputError(f"{type(self).__name__} needs a method step(self, state).")

    @property
    def space(self) -> Space:
        """Who neighbours whom. By default a ring or a torus of the model's `shape`."""
        return shared_lattice(self.shape, "von_neumann", "periodic")

    @derived
    def typical(self) -> Array:
        """A typical density of each variable, above zero, shaped (variables,).

        It sets the colours and the analyses' tolerances, and random starts lie below it. By
        default it is the peak of a short trial run.
        """
        return equilibria.trial_peak(self._trial_model(), self._flat_equilibrium())

    def start(self, name: str, draws: Draws) -> Array:
        """The start called `name`, one of `starts`.

        `draws.uniform(shape)[0]` gives random numbers from 0 to 1 that follow the run's seed.
        """
        shape = (len(self.variables), *self.shape)
        if name == "random":
            return self.random_starts(draws, 0, 1)[0]
        if name == "near_uniform":
            return self.uniform_state() * (
                0.99 + 0.02 * self.space.uniform_on_land(draws, shape[0])[0]
            )
        if name == "alternating":
            habitat = self.space.habitat
            corner = 0 if habitat is None else sum(each.start for each in habitat.window)
            odd = (np.indices(self.shape).sum(axis=0) - corner) % 2
            return self.everywhere(self.typical()) * np.where(odd, 0.01, 1.0)
        state = np.zeros(shape)
        state.reshape(len(state), -1)[:, self._middle_patch] = self.typical()
        return state

    @derived
    def stability(self) -> Stability:
        """An equilibrium without noise, and how small disturbances to it grow or fade."""
        flat = self._flat_equilibrium()
        guess = self.uniform_state() if flat is None else self.everywhere(flat)
        equilibrium = equilibria.equilibrium_near(self, guess)
        modes = multipliers(self, equilibrium)
        return Stability(
            equilibrium, modes, subject=equilibria.subject_of(equilibrium), tolerance=MEASURED
        )

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        """The value of the parameter `y` at which stability is lost, if a formula gives it.

        There is one for each value in `xs` of the parameter `x`.
        """
        return None

    # Time

    @property
    def continuous(self) -> bool:
        """Whether a step samples differential equations, `step_time` apart."""
        return False

    @property
    def step_time(self) -> float:
        """How long a step lasts."""
        return 1.0

    @property
    def step_name(self) -> str:
        """What the time axis is called."""
        return "time" if self.continuous else "generation"

    # What runs and analyses call

    def advance(self, state: Array, request: StepRequest) -> Array:
        """The state after the steps of `request`, as a new array."""
        for index in range(request.steps):
            state = self._checked(self.step(state.copy()), state.shape)
            budget.check()
            self._note(request, index, state)
        return state

    def advance_many(self, states: Array, steps: int) -> Array:
        """Advance `states`, with replicates along a last axis, by `steps` steps without noise.

        A replicate that cannot go on becomes infinite.
        """
        quiet = self.without_its_noise()
        results = np.empty(states.shape)
        for index in range(states.shape[-1]):
            try:
                start = np.ascontiguousarray(states[..., index])
                results[..., index] = quiet.advance(start, StepRequest(steps))
            except DivergedError:
                results[..., index] = np.inf
        return results

    def absorbed(self, state: Array) -> bool:
        """Whether no amount of chance can take the model out of `state`."""
        return not state.any()

    @property
    def noisy(self) -> bool:
        """Whether a run depends on chance after its start."""
        quiet = self.without_noise
        return quiet is None or any(getattr(self, name) != off for name, off in quiet.items())

    @property
    def is_certain(self) -> bool:
        """Whether a state decides all that follows, as when every chance is 0 or 1."""
        return not self.noisy

    def without_its_noise(self) -> Self:
        """A copy with the noise switched off; the model itself if it has none."""
        return self.changed(**self.without_noise or {}) if self.noisy else self

    @property
    def largest_value(self) -> float:
        """A run that passes this is taken to grow without bound."""
        return 1e150  # beyond it, squaring overflows

    def step_cost(self) -> float:
        """Rough seconds for one step. It depends on the parameters alone."""
        return 4e-5 + 1e-7 * self.patch_count

    def replicate_cost(self) -> float:
        """As `step_cost`, for each of many replicates in `advance_many`."""
        return self.step_cost()

    def trap_widths(self, equilibria: Array) -> Array:
        """How far from each of the flattened `equilibria` a run surely returns; 0 if unknown."""
        return np.zeros(equilibria.shape)

    # States

    @property
    def patch_count(self) -> int:
        """How many patches there are."""
        return math.prod(self.shape)

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The names of the axes of `shape`."""
        return ("patch",) if len(self.shape) == 1 else ("row", "column")

    def default_probes(self) -> tuple[int, ...]:
        """The patches whose history a new run keeps: the middle one and a neighbour."""
        if habitat := self.space.habitat:
            return habitat.central_patches
        middle = self._middle_patch
        return (middle, middle - 1) if middle else (0,)

    def uniform_state(self) -> Array:
        """The state about which the near-uniform start is scattered."""
        flat = self._flat_equilibrium()
        if flat is None:
            return self.everywhere(self.typical())
        # A variable that is absent at equilibrium still gets its chance to invade.
        return self.everywhere(np.where(flat > 0, flat, self.typical()))

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        """`count` random starts from `draws`, from number `first` on, along a leading axis."""
        scale = self.everywhere(self.typical())
        return self.space.uniform_on_land(draws, len(scale), first, count) * scale

    def as_state(self, values: Any) -> Array:
        """A user's array of `values` as a state; a leading axis of 1 may be left out.

        On a map, whatever it has in the sea is dropped.
        """
        if habitat := self.space.habitat:
            values = _start_on(habitat, values)
        return self._shaped("The start", self._allowed("The start", values)).copy()

    def _allowed(self, what: str, values: Any) -> Array:
        """Return a user's `values` as an array, or raise `InputError`; densities, by default."""
        return densities(what, values)

    def everywhere(self, values: Any) -> Array:
        """The state with the same `values`, one for each variable, in every patch."""
        state = np.multiply.outer(np.asarray(values, dtype=float), np.ones(self.shape))
        return self.space.without_sea(state)

    def _note(self, request: StepRequest, step: int, state: Array) -> None:
        """As `request.note`, with the mean taken over the land."""
        request.note(step, state)
        if len(request.record) and self.space.habitat:
            request.record[step, :, 0] = self.space.on_land(state).mean(axis=1)

    def _remarks(self, run: Observed | None) -> list[Remark]:
        """Return the remarks on a `run`, or with None on the model itself."""
        return []

    @classmethod
    def _kernel_cases(cls) -> list[dict[str, Any]]:
        """Return settings that need kernels of their own, which no preset has."""
        return []

    @property
    def _map(self) -> Habitat | None:
        """The map on which to build the model's space. Only a `Mapped` model has one."""
        return None

    @property
    def _middle_patch(self) -> int:
        if habitat := self.space.habitat:
            return habitat.central_patches[0]
        return int(np.ravel_multi_index([side // 2 for side in self.shape], self.shape))

    def _shaped(self, what: str, values: Array) -> Array:
        shape = (len(self.variables), *self.shape)
        if shape not in (values.shape, (1, *values.shape)):
            wanted = self.shape if len(self.variables) == 1 else shape
            raise InputError(f"{what} has shape {values.shape}, but this model needs {wanted}.")
        return values.reshape(shape)

    def _checked(self, result: Any, shape: tuple[int, ...]) -> Array:
        """What a user's `step` returned, as a state."""
        method = f"{type(self).__name__}.step"
        if result is None:
            raise InputError(f"{method} must return the next state.")
        state = np.asarray(result, dtype=float)
        if state.shape != shape:
            state = self._shaped(f"The result of {method}", state)
        state = self.space.without_sea(state)
        least = state.min()
        if np.isnan(least):
            raise DivergedError(f"{method} gives a density that is not a number")
        if least < 0:
            if least < -_ROUNDING * state.max():
                raise DivergedError(f"{method} gives a negative density, {least:.3g}")
            return np.maximum(state, 0)
        return state

    def _trial_model(self) -> "Model":
        """A model with the same local dynamics, which is as cheap to step as possible."""
        return self

    def _equal_patches(self) -> dict[str, Any]:
        """The values that would give all patches the same dynamics, beyond `_trial_model`."""
        return {}

    def _rates_of_change(self, state: Array) -> Array | None:
        """The rates of change at `state` without noise, if the model has a formula for them."""
        return None

    def _typed_system(self) -> System | None:
        """The equations behind the step, if they were typed and so have exact derivatives."""
        return None

    def _reshaped(self, shape: tuple[int, ...]) -> "Model":
        """The same dynamics on a periodic lattice of this `shape`, or else an `InputError`."""
        declared = self.declared()
        if "shape" not in declared:
            return self.changed(patches=math.prod(shape))
        plain = self.changed(habitat=None) if self.space.habitat else self
        edges = {"boundary": "periodic"} if "boundary" in declared else {}
        return plain.changed(shape=shape, **edges)

    @derived
    def _flat_equilibrium(self) -> Array | None:
        """The densities that stay as they are if every patch has them, if there are any."""
        # An author's own `typical` says at what scale to look.
        scale = None if type(self).typical is Model.typical else self.typical()
        return equilibria.flat_equilibrium(self._trial_model(), scale)


def remarks_on(model: Model, run: Observed | None = None) -> list[Remark]:
    """Return what a user should know of `model`, and of its `run` if one is given."""
    return [*model._remarks(None), *(model._remarks(run) if run else ())]


def signed_variables(model: Model) -> tuple[int, ...]:
    """Return the places of the variables that may be negative. All others are densities."""
    return model._signed


def density_variables(model: Model) -> list[int]:
    """Return the places of the variables that are densities, and so can die out."""
    return [each for each in range(len(model.variables)) if each not in model._signed]


def leading_variable(model: Model) -> int:
    """Return the place of the variable that stands for a run: the first density, if any."""
    return next(iter(density_variables(model)), 0)


def present_variables(model: Model) -> tuple[str, ...]:
    """Return the names of the variables without the lags, such as N[t-1], which follow them."""
    return model.variables[: len(model.variables) - model._lag_count]


def is_forced(model: Model) -> bool:
    """Whether the equations depend on the time t. `step` and `advance_many` begin at t = 0."""
    return model._is_forced


def _start_on(habitat: Habitat, values: Any) -> Any:
    """A user's start with nobody in the sea, or an `InputError` if it does not fit the map."""
    is_map = hasattr(values, "coords") and values.ndim == 2
    if is_map:
        values = upright(values)
    try:
        array = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        return values  # `densities` says what is wrong with it.
    sides = array.shape[-len(habitat.shape) :]
    if sides != habitat.shape:
        size = sides_text(sides) or "one number"
        raise InputError(f"The start is {size} but the map {sides_text(habitat.shape)}.")
    if is_map:
        habitat.check_lies_under("The start", values)
        array = np.where(np.isnan(array), 0, array)  # A map marks empty cells in that way.
    return np.where(habitat.land, array, 0)
