"""A model made from a few lines of text."""

import functools
import math
import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from metapop_core import budget
from metapop_core.errors import DivergedError, InputError
from metapop_core.language import geometry, kernels
from metapop_core.language.compiler import Compiled, compiled
from metapop_core.language.program import Parameter, Program, read_program
from metapop_core.language.syntax import tidied
from metapop_core.language.system import System
from metapop_core.language.typesetting import typeset_statements
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.land_runs import run_on_land
from metapop_core.modelling.mapped import Boundary, Mapped
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.draws import NOISE, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Real, Shape, Text
from metapop_core.parameters.spatial import HabitatMap, NetworkRates
from metapop_core.space import Lattice, Network, Space
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.lattice.map_lattice import MapLattice, lattice_on
from metapop_core.space.network.network import LARGEST_NETWORK, LAYOUTS, laid_out
from metapop_core.theory.equilibria import equilibrium_near
from metapop_core.theory.stability import Stability

HOST_PARASITOID = """\
# After Hassell, Comins & May (1991).
# Alone, hosts N and parasitoids P crash.
# In space they last, as spirals. Moving
# 0.2, 0.89 gives chaos; 0.05, 1 a crystal.
growth = 2 in 1..5  # Offspring of a host
mu_N = 0.5 in 0..1  # Hosts that move
mu_P = 0.5 in 0..1  # Parasitoids that move
N(0) = 1.4
P(0) = 0.7
escape = exp(-P)
N' = disperse(growth * N * escape, mu_N)
P' = disperse(N * (1 - escape), mu_P)
"""
# Besides a model's own members: names in links, on the page, in commands and in a sweep's result.
_TAKEN = {
    *("model", "initial", "seed", "preset", "speed", "brush", "variable", "held", "tab", "lesson"),
    *("steps", "trials", "history", "output", "workers", "scheduler", "models", "vary", "measure"),
    *("window", "replicates", "observed", "max_steps", "help", "format_version", "parameters"),
    *("error", "replicate", "samples", "sample", "unresolved", "self", "cls"),
}
_PATCHES_OF_A_LAYOUT = 20


def _is_lattice(model: "Equations") -> bool:
    return model.layout == "lattice" and model.network is None


def _declaration(parameter: Parameter) -> Real:
    """Without a range a parameter takes any value, and its slider reaches twice the given one."""
    reach = 2 * parameter.default or 1.0
    low, high = parameter.range or (min(reach, 0), max(reach, 0))
    return Real(
        parameter.default,
        parameter.name,
        parameter.comment,
        bounds=parameter.range or (-1e100, 1e100),
        slider=(low, high),
        step=10.0 ** math.floor(math.log10(max(high - low, 1e-200) / 200)),
    )


@functools.lru_cache(maxsize=256)
def _trial_step(text: str) -> dict[str, Array]:
    """Return each variable after one step from a fixed, uneven state; nothing if that fails."""
    try:
        model = Equations(text=text, shape=(3, 3))
        ranks = np.argsort(np.argsort(model.variables))
        start = np.random.default_rng(0).uniform(0.5, 1.5, (len(ranks), 3, 3))
        after = model.advance(start[ranks], StepRequest(1))
    except (InputError, DivergedError):
        return {}
    return dict(zip(model.variables, after, strict=True))


class _EquationText(Text):
    """The parameter that holds typed equations."""

    __slots__ = ()

    def typeset(self, model: "Equations") -> list[str]:
        return typeset_statements(model.program)

    def parameters_in(self, model: "Equations") -> list[str]:
        return [each.name for each in model.program.parameters]

    def means_the_same(self, text: str, other: str) -> bool:
        ours, theirs = _trial_step(text), _trial_step(other)
        if not ours or ours.keys() != theirs.keys():
            return text == other
        return all(np.allclose(ours[name], theirs[name]) for name in ours)


_VARIANTS: "weakref.WeakValueDictionary[tuple[type, str], Any]" = weakref.WeakValueDictionary()


# The last few are kept, so that going back to them, as a worker does, compiles nothing.
@functools.lru_cache(maxsize=8)
def _variant(base: type["Equations"], text: str) -> type["Equations"]:
    """The subclass of `base` that has the variables and the parameters of `text`."""
    if known := _VARIANTS.get((base, text)):
        return known
    program = read_program(text, reserved={*_TAKEN, *dir(base)})
    has_draws = program.count("normal") + program.count("regional") > 0
    members = {
        "__module__": base.__module__,
        "__qualname__": base.__qualname__,
        "__doc__": f"These equations:\n\n{text}",
        "_base": base,
        "_text": text,
        "_machine_code": {},
        "program": program,
        "variables": program.variables,
        "without_noise": {"draws": "off"} if has_draws else {},
        **{each.name: _declaration(each) for each in program.parameters},
    }
    return _VARIANTS.setdefault((base, text), type(base.__name__, (base,), members))


@register
class Equations(Mapped, BatchedModel):
    """A model typed as text, on any lattice or network, with its theory worked out from the text.

    Each line is one of these, and `#` begins a comment:

        r = 2 in 1..5       a parameter, which becomes a keyword; the range may be left out
        crowd = N + P       a shorthand for later lines
        N' = ...            a variable's next value; or, for all variables, dN/dt = ...
        N(0) = 1.4          a typical value: the scale of starts, and a guess of the equilibrium

    Expressions have + - * / ^, exp, log, sqrt, abs, min, max and tanh; around(u), diffuse(u),
    disperse(u, share), k and habitat for space; and in maps normal() and regional() for chance. A
    state is shaped (variables, *shape). A mistake raises an `InputError` with its line and column.

    Examples
    --------
    >>> from metapop_core import Equations, stability
    >>> text = '''
    ... alpha = 0.3 in 0..2
    ... N' = disperse(exp(2.3) * N / (1 + N + alpha * around(N)), 0.05)
    ... '''
    >>> stability(Equations(text, shape=(10, 10), alpha=0.5)).stable
    False
    >>> round(Equations(text, shape=(10, 10)).threshold("alpha"), 6)
    0.320446
    """

    key = "equations"
    title = "Your own equations"
    starts: ClassVar = {**BatchedModel.starts, "left_part": "The left tenth"}

    program: ClassVar[Program]
    _base: ClassVar[type["Equations"]]
    _text: ClassVar[str]
    _machine_code: ClassVar[dict[tuple[int, bool], Compiled]]

    text = _EquationText(
        HOST_PARASITOID, "Equations", "The model itself; `changed` takes a new one."
    )
    neighbourhood = Choice(
        {"von_neumann": "4 (von Neumann)", "moore": "8 (Moore)"},
        "Neighbours",
        "Whom around and diffuse reach.",
        symbol="k",
        spatial=True,
        when=lambda model: len(model.shape) == 2,
    )
    boundary = Boundary(
        "Edges wrap round, lose migrants or mirror.", spatial=True, when=_is_lattice
    )
    shape = Shape((64, 64), "Size", "64x64 for a grid, 20 for a chain or a network.")
    layout = Choice(
        {"lattice": "Lattice", **LAYOUTS},
        "Layout",
        "A lattice, or a network of this form.",
        restarts=True,
        advanced=True,
        replaces="network",
        when=lambda model: model.habitat is None or not _is_lattice(model),
    )
    network = NetworkRates("Network", "Your own rates from patch to patch, in place of a layout.")
    habitat = HabitatMap("A map; the equations see it over its mean on land.")
    sampling = Real(
        1.0,
        "Sampling",
        "The time from one step to the next.",
        bounds=(1e-4, 1e3),
        slider=(0.05, 2),
        advanced=True,
        restarts=True,
        when=lambda model: model.continuous,
    )
    draws = Choice(
        {"on": "Random", "off": "Always 0"},
        "Random draws",
        "What normal() and regional() give.",
        advanced=True,
        when=lambda model: bool(model.without_noise),
    )

    @classmethod
    def class_for(cls, values: Mapping[str, Any]) -> type["Equations"]:
        base = vars(cls).get("_base", cls)
        declared = base.declaration("text")
        return _variant(base, tidied(declared.coerce(values.get("text", declared.default))))

    def __new__(cls, text: str | None = None, **values: Any) -> "Equations":
        is_variant = "_base" in vars(cls)
        if text is None and is_variant:
            return super().__new__(cls)
        kind = cls.class_for({} if text is None else {"text": text})
        # Python only goes on to `__init__` with an instance of the class that was called.
        return super().__new__(kind) if issubclass(kind, cls) else kind(text, **values)

    def __init__(self, text: str | None = None, **values: Any) -> None:
        values["text"] = self._text
        if values.get("network") is not None:
            values["network"] = self.declaration("network").coerce(values["network"])
            values["shape"] = values["network"].shape
        elif values.get("layout", "lattice") != "lattice" and values.get("habitat") is None:
            values.setdefault("shape", _PATCHES_OF_A_LAYOUT)
        super().__init__(**values)

    def changed(self, **values: Any) -> Self:
        """A copy with other values, or with a new `text`.

        With a new text, a parameter keeps its value if its line still gives the same number.

        Parameters
        ----------
        **values
            New values of any parameters or settings.
        """
        values = self._with_map_settled(values)
        kind = self.class_for({"text": values.get("text", self.text)})
        arguments = self._arguments_for_copy()
        for parameter in self.program.parameters if kind is not type(self) else ():
            new = kind.declared().get(parameter.name)
            is_kept = isinstance(new, Real) and new.default == parameter.default
            if not (is_kept and new.limits[0] <= arguments[parameter.name] <= new.limits[1]):  # type: ignore[union-attr]
                del arguments[parameter.name]
                arguments.get("_limits", {}).pop(parameter.name, None)
        if "layout" in values or "shape" in values:
            arguments["network"] = None
        if values.get("layout", "lattice") != "lattice" and len(self.shape) == 2:
            del arguments["shape"]
        return self._base(**{**arguments, **values})  # type: ignore[return-value]

    def _for_map(self, habitat: Habitat | None, given: Mapping[str, Any]) -> dict[str, Any]:
        values = super()._for_map(habitat, given)
        if _is_lattice(self):
            return values
        if habitat is None or habitat.shape == self.shape:
            return {**values, "shape": self.shape, "network": self.network}
        return {**values, "layout": "lattice", "network": None}

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(self._base, **self._arguments_for_copy()), ()

    def check(self) -> None:
        if self.network is not None and self.network.shape != self.shape:
            raise InputError("For another network use model.changed(network=...).")
        if not _is_lattice(self) and (len(self.shape) > 1 or self.shape[0] > LARGEST_NETWORK):
            raise InputError(f"The size of a network is one number, up to {LARGEST_NETWORK:,}.")
        super().check()
        if not _is_lattice(self) and self.habitat is not None and self.habitat.has_sea:
            raise InputError("A network has no sea: its habitat must be above 0 in every patch.")

    @property
    def space(self) -> Space:
        return self._space()

    @derived
    def _space(self) -> Space:
        if _is_lattice(self):
            return lattice_on(self.habitat, self.shape, self.neighbourhood, self.boundary)
        network = self.network or laid_out(self.layout, self.shape[0])
        return (
            network if network.habitat is self.habitat else replace(network, habitat=self.habitat)
        )

    @property
    def continuous(self) -> bool:
        return self.program.is_flow

    @property
    def step_time(self) -> float:
        return self.sampling if self.continuous else 1.0

    @property
    def noisy(self) -> bool:
        return super().noisy and self.system().feels_its_draws

    def absorbed(self, state: Array) -> bool:
        if state.any():
            return False
        # Equations can bring immigrants, also by chance.
        after = self.advance(state, StepRequest(8)) if self.noisy else self.step(state)
        return not after.any()

    @derived
    def typical(self) -> Array:
        """The values given as N(0), shaped (variables,)."""
        return np.array(self.program.typical)

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        # With the typical value as their mean, the patches do not all set off on one great swing.
        return 2 * super().random_starts(draws, first, count)

    def start(self, name: str, draws: Draws) -> Array:
        if name != "left_part":
            return super().start(name, draws)
        span = slice(0, self.shape[-1]) if self.habitat is None else self.habitat.window[-1]
        end = span.start + math.ceil((span.stop - span.start) / 10)
        return self.everywhere(self.typical()) * (np.arange(self.shape[-1]) < end)

    @derived
    def system(self) -> System:
        """The program with its space and its values, as the theory takes them."""
        space = self.space
        habitat = None
        if self.habitat is not None:
            habitat = self.habitat.quality
        elif isinstance(space, Network) and self.program.count("habitat"):
            habitat = space.areas
        values = tuple(getattr(self, each.name) for each in self.program.parameters)
        return System(
            self.program, space, np.ones(space.size) if habitat is None else habitat, values
        )

    # Running

    def _compiled(self) -> Compiled:
        space = self.space
        neighbours = space.neighbours if isinstance(space, Lattice) else 0
        key = (neighbours, isinstance(space, MapLattice))
        if key not in self._machine_code:
            self._machine_code[key] = compiled(self.program, *key)
        return self._machine_code[key]

    @derived
    def _kernel_arguments(self) -> tuple[kernels.Code, kernels.KernelSpace, Array]:
        machine = self._compiled()
        space = geometry.kernel_space(self.space, self.system().habitat, machine.layout.fixed)
        numbers: list[Any] = [
            np.zeros(kernels.CONTROLS),
            kernels.SMALL_SHARE * self.typical(),
            self.system().parameters,
            self.program.numbers,
            np.zeros(machine.code.regionals),
        ]
        return machine.code, space, np.concatenate(numbers)

    @property
    def _longest_step(self) -> float:
        return min(self.sampling, self.system().longest_step)

    @property
    def _longest_stiff_step(self) -> float:
        """Each sampling interval finds its step afresh, which only pays in a long one."""
        if self.sampling < 8 * self._longest_step:
            return self._longest_step
        return max(self.system().longest_stiff_step, self._longest_step)

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        if self.habitat is None:
            self._run(states, request, quiet)
        else:
            run_on_land(self.habitat, states, request, functools.partial(self._run, quiet=quiet))

    def _run(self, states: Array, request: StepRequest, quiet: bool) -> None:
        timing = kernels.Timing(
            steps=request.steps,
            generation=request.generation,
            seed=request.seed,
            is_noisy=not quiet and self.noisy,
            span=self.sampling if self.continuous else 0.0,
            longest=self._longest_step if self.continuous else 0.0,
            longest_stiff=self._longest_stiff_step if self.continuous else 0.0,
        )
        code, space, numbers = self._kernel_arguments()
        kernels.run_equations(
            code,
            space,
            numbers,
            states,
            timing,
            request.watched,
            request.record,
            budget.stop_flag(),
        )

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        after = super().run_kernel(state, request)
        budget.check()
        if after.max() <= self.largest_value:
            return after
        if request.steps > 1:  # A simulation halves its steps until it has the one that fails.
            raise DivergedError("The equations reach a value that is not finite")
        count = self.program.count("normal") * self.space.land_count + self.program.count(
            "regional"
        )
        drawn = np.zeros(count)
        if self.noisy:
            drawn = Draws(request.seed, NOISE).normal((count,), request.generation)[0]
        raise DivergedError(self.system().cause_of_failure(state, drawn))

    def step_cost(self) -> float:
        space = self.space
        links = len(space.entries[0]) if isinstance(space, Network) else 0
        if isinstance(space, MapLattice):
            links = space.neighbours * self.space.land_count
        spatial = self.program.count("around") + self.program.count("diffuse")
        patches = self.space.land_count + 8 * (1, *self.shape)[-2]
        once = 1e-7 + patches * (5e-10 + 5e-11 * self.program.cost) + 1.5e-9 * links * spatial
        if self.continuous:
            return 4 * once * max(self.sampling / self._longest_step, 8 * self.sampling, 2)
        return once + 3e-9 * patches * self.program.count("normal")

    # Theory

    def _flat_equilibrium(self) -> Array | None:
        return self.system().flat_equilibrium

    @derived
    def stability(self) -> Stability:
        """Of the uniform equilibrium, with the eigenvalues of each wave in the space's shape.

        Of several equilibria it takes one that has every variable and is no saddle, if it finds
        one. Where patches differ, it is of an equilibrium near that, by the full Jacobian.
        """
        if self.system().treats_patches_alike:
            return self.system().uniform_stability()
        guess = self.uniform_state()
        return self.system().uneven_stability(guess, lambda: equilibrium_near(self, guess))

    def threshold(self, name: str) -> float:
        """The value of a parameter at which the uniform equilibrium gains or loses its stability.

        Parameters
        ----------
        name : str
            A parameter of the equations. The range of its slider is searched.

        Returns
        -------
        float
            Of several, the one nearest the present value. NaN if there is none.

        Examples
        --------
        >>> from metapop_core import Equations
        >>> round(Equations("r = 1 in 0.1..4\\nN' = N * exp(r * (1 - N))").threshold("r"), 6)
        2.0
        """
        declared = self.declaration(name)
        if not self.system().treats_patches_alike:
            raise InputError("A threshold needs a uniform state, which these patches do not have.")
        ends = declared.slider if isinstance(declared, Real) else (0, 1)
        return self.system().threshold(name, ends, getattr(self, name))

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        typed = {each.name for each in self.program.parameters}
        if not (self.system().treats_patches_alike and {x, y} <= typed):
            return None
        curve = np.array([self.changed(**{x: value}).threshold(y) for value in xs.tolist()])
        return curve if np.isfinite(curve).any() else None
