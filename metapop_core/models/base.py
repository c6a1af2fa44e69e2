"""The contract that every model meets. The explorer and the analyses know nothing else."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import param

from metapop_core.charts import Range
from metapop_core.errors import InputError, unknown
from metapop_core.models.contract import Observed, Preset, Stability, Stretch, Verdict, View
from metapop_core.models.parameters import Alias, Declared, Links, PerPatch, densities, same
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array
from metapop_core.space import Space

Result = TypeVar("Result")


def derived(method: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """Keep a method's result until a parameter changes."""

    @functools.wraps(method)
    def kept(model: "Model") -> Result:
        results = model._derived
        if method not in results:
            results[method] = method(model)
        return results[method]

    return kept


class Model(param.Parameterized):
    """A spatial population model. A state is an array shaped (variables, *shape).

    A subclass declares its parameters and gives `space`, `typical` and either `step` or, for
    speed, `advance` and `advance_many`. The rest has working defaults.
    """

    key: ClassVar[str] = "unregistered"  # its name in links and files
    title: ClassVar[str] = "Model"
    paper: ClassVar[str] = ""
    presets: ClassVar[tuple[Preset, ...]] = ()
    variables: ClassVar[tuple[str, ...]] = ("density",)
    # The named starts and their labels; the first is the default.
    starts: ClassVar[Mapping[str, str]] = {
        "near_uniform": "Near uniform",
        "random": "Random",
        "alternating": "Alternating",
        "one_patch": "One seeded patch",
    }
    # Parameter values that switch the noise off; None if chance is the model's very rule.
    without_noise: ClassVar[Mapping[str, Any] | None] = {}
    # What the Analyse page first offers to sweep, and to measure.
    sweep_axes: ClassVar[tuple[str, ...]] = ()
    sweep_measure: ClassVar[str] = "pattern"

    shape: tuple[int, ...]

    def __init__(self, **values: Any) -> None:
        self._derived: dict[Any, Any] = {}
        super().__init__()
        self._assign(values)
        self.check()

    # What a model must say

    @property
    def space(self) -> Space:
        raise NotImplementedError

    def typical(self) -> Array:
        """A typical density of each variable, above zero. Random starts lie below it."""
        raise NotImplementedError

    def step(self, state: Array) -> Array:
        """The next state, without noise."""
        raise NotImplementedError

    # Dynamics

    def advance(self, state: Array, stretch: Stretch) -> Array:
        """The state after a stretch of steps, as a new array."""
        for step in range(stretch.steps):
            state = self.step(state.copy())
            stretch.note(step, state)
        return state

    def advance_many(self, states: Array, steps: int) -> Array:
        """Advance replicates, which lie along a last axis, without noise."""
        quiet = self.changed(**self.without_noise or {}) if self.noisy else self
        each = np.ascontiguousarray(np.moveaxis(states, -1, 0))
        return np.stack([quiet.advance(state, Stretch(steps)) for state in each], axis=-1)

    def absorbed(self, state: Array) -> bool:
        """Whether no amount of chance can take the model out of this state."""
        return not state.any()

    def check(self) -> None:
        """Raise `InputError` if the parameters do not fit together."""

    @property
    def continuous(self) -> bool:
        """Whether a step samples differential equations, `step_time` apart."""
        return False

    @property
    def step_time(self) -> float:
        return 1.0

    @property
    def step_name(self) -> str:
        return "time" if self.continuous else "generation"

    @property
    def noisy(self) -> bool:
        quiet = self.without_noise
        return quiet is None or any(getattr(self, name) != off for name, off in quiet.items())

    @property
    def patch_count(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return ("patch",) if len(self.shape) == 1 else ("row", "column")

    @property
    def largest_value(self) -> float:
        """A run that passes this is taken to grow without bound. By default, squaring would
        overflow.
        """
        return 1e150

    def default_probes(self) -> tuple[int, ...]:
        """The middle patch and a neighbour."""
        middle = int(np.ravel_multi_index([side // 2 for side in self.shape], self.shape))
        return (middle, middle - 1) if middle else (0,)

    def step_cost(self) -> float:
        """Rough seconds for one step, by which a server sizes work before starting it."""
        return 1e-5 + 1e-7 * self.patch_count

    # Starts

    def uniform_state(self) -> Array:
        """The state about which the near-uniform start is scattered."""
        return self.everywhere(self.typical())

    def start(self, name: str, draws: Draws) -> Array:
        if name == "random":
            return self.random_starts(draws, 0, 1)[0]
        shape = (len(self.variables), *self.shape)
        if name == "near_uniform":
            return self.uniform_state() * (0.99 + 0.02 * draws.uniform(shape)[0])
        if name == "alternating":
            odd = np.indices(self.shape).sum(axis=0) % 2
            return self.everywhere(self.typical()) * np.where(odd, 0.01, 1.0)
        state = np.zeros(shape)
        middle = np.ravel_multi_index([side // 2 for side in self.shape], self.shape)
        state.reshape(len(state), -1)[:, middle] = self.typical()
        return state

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        """Random starts number `first` onwards, along a leading axis."""
        scale = self.everywhere(self.typical())
        return draws.uniform(scale.shape, first, count) * scale

    def as_state(self, values: Any) -> Array:
        """A user's array as a state; a leading 1 may be left out."""
        state, shape = densities("The start", values), (len(self.variables), *self.shape)
        if shape not in (state.shape, (1, *state.shape)):
            wanted = self.shape if len(self.variables) == 1 else shape
            raise InputError(f"The start has shape {state.shape}, but this model needs {wanted}.")
        return state.reshape(shape).copy()

    def everywhere(self, values: Any) -> Array:
        """The state with one value of each variable in every patch."""
        return np.multiply.outer(np.asarray(values, dtype=float), np.ones(self.shape))

    # Theory and display

    def stability(self) -> Stability:
        raise InputError(f"{self.title} has no stability analysis.")

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        """The value of parameter `y` at which stability is lost, at each of `xs`, if known."""
        return None

    @property
    def slow_verdict(self) -> bool:
        """Whether `verdict` takes more than a few milliseconds."""
        return False

    def verdict(self, run: Observed) -> Verdict:
        return Verdict(f"Mean {self.variables[0]} is {run.state[0].mean():.3g}.")

    def equations(self) -> list[str]:
        """TeX, one line each, with the present values."""
        return []

    def views(self) -> list[View]:
        """The model's own charts, the most telling first."""
        return []

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.25 * float(self.typical()[variable]))

    # Parameters

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Declared]:
        """The parameters in the order of their declaration, with those that restart a run last."""
        owners = reversed(cls.__mro__)
        found = {
            name: each
            for owner in owners
            for name, each in vars(owner).items()
            if isinstance(each, Declared)
        }
        return dict(sorted(found.items(), key=lambda item: item[1].control.restarts))

    @classmethod
    def declaration(cls, name: str) -> Declared:
        if name not in cls.declared():
            raise unknown("parameter", name, cls.declared())
        return cls.declared()[name]

    @classmethod
    def takes_file(cls, name: str) -> bool:
        """Whether a file can give this parameter, or for "initial" the start."""
        return name == "initial" or isinstance(cls.declared().get(name), PerPatch | Links)

    def values(self) -> dict[str, Any]:
        """Every stored parameter. The result is the same object until one of them changes."""
        return self._values()

    @derived
    def _values(self) -> dict[str, Any]:
        stored = (name for name, each in self.declared().items() if not isinstance(each, Alias))
        return {name: getattr(self, name) for name in stored}

    def plain_values(self) -> dict[str, Any]:
        """As `values`, in numbers, text, lists and tables alone."""
        stored = self.values().items()
        return {
            name: self.declaration(name).plain(each) for name, each in stored if each is not None
        }

    def axis_label(self, name: str) -> str:
        declared = self.declaration(name)
        return f"{str(declared.label).lower()} {declared.control.symbol}".strip()

    def patch_values(self, name: str) -> Array:
        """A `PerPatch` parameter, patch by patch."""
        return np.broadcast_to(getattr(self, name), self.shape)

    def applies(self, name: str) -> bool:
        when = self.declaration(name).control.when
        return when is None or when(self)

    def changed(self, **values: Any) -> Self:
        """A copy with some parameters changed."""
        dropped = {self.declaration(name).control.replaces for name in values} - {""}
        return type(self)(**{**self.values(), **dict.fromkeys(dropped), **values})

    def forget_derived(self) -> None:
        self._derived = {}

    def _assign(self, values: Mapping[str, Any]) -> None:
        # An alias may depend on the other values, so it goes last.
        for name in sorted(values, key=lambda name: isinstance(self.declaration(name), Alias)):
            declared = self.declaration(name)
            if values[name] is not declared.default or isinstance(declared, Alias):
                setattr(self, name, values[name])

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and not hasattr(type(self), name):
            raise unknown("parameter", name, self.declared())
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self.values()), ()

    def __repr__(self) -> str:
        shown = (
            f"{name}=<array {value.shape}>"
            if isinstance(value, np.ndarray)
            else f"{name}={value!r}"
            for name, value in self.values().items()
            if self.applies(name) or not same(value, self.declaration(name).default)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    __str__ = __repr__

    def _repr_markdown_(self) -> str:
        heading = f"**{self.title}**" + (f" ({self.paper})" if self.paper else "")
        return "\n\n".join([heading, f"`{self!r}`", *(f"$${each}$$" for each in self.equations())])
