"""A model made from a few lines of text."""

import functools
import math
import warnings
import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from metapop_core.errors import DivergedError, InputError
from metapop_core.language import checks
from metapop_core.language.declarations import Parameter
from metapop_core.language.heads import tidied
from metapop_core.language.mistakes import EquationError, Remark, RemarkWarning
from metapop_core.language.program import read_program
from metapop_core.language.remarks import text_remarks
from metapop_core.language.tokens import spelling
from metapop_core.language.typesetting import typeset_statements
from metapop_core.language.vocabulary import DRAWS
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.mapped import Boundary
from metapop_core.modelling.registry import register
from metapop_core.modelling.thresholds import nearest_threshold
from metapop_core.modelling.values import Observed, StepRequest
from metapop_core.models.equations.dynamics import TypedDynamics
from metapop_core.models.equations.remarks import run_remarks
from metapop_core.models.equations.starts import AS_WRITTEN
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Real, Shape, Text
from metapop_core.parameters.spatial import HabitatMap, NetworkRates
from metapop_core.space import Network, Space
from metapop_core.space.habitat.habitat import Habitat
from metapop_core.space.lattice.map_lattice import lattice_on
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


def _declaration(parameter: Parameter, restarts: bool) -> Real:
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
        restarts=restarts,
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

    def stated_start(self, model: "Equations") -> list[str]:
        heads = (each.head for each in model.program.stated_starts.values())
        return sorted(f"{head.name} = {spelling(list(head.body))}" for head in heads)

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
    in_step, in_start = (
        {each.index for each in calculation.operations if each.kind == "parameter"}
        for calculation in (program.step, program.start)
    )
    starts = {AS_WRITTEN: "As written", **base.starts} if program.stated_starts else base.starts
    # `Equations()` keeps its released start. As written, all its patches would crash together.
    if text == HOST_PARASITOID:
        starts = {**base.starts, **starts}
    members = {
        "__module__": base.__module__,
        "__qualname__": base.__qualname__,
        "__doc__": f"These equations:\n\n{text}",
        "_base": base,
        "_text": text,
        "_signed": tuple(row for row, is_signed in enumerate(program.signed) if is_signed),
        "_lag_count": len(program.variables) - len(program.equations),
        "_is_forced": program.count("t") > 0,
        "starts": starts,
        "program": program,
        "variables": program.variables,
        "without_noise": {"draws": "off"} if program.count(*DRAWS) else {},
        # A parameter of the start alone has no effect until the run starts again.
        **{
            each.name: _declaration(each, restarts=index in in_start - in_step)
            for index, each in enumerate(program.parameters)
        },
    }
    return _VARIANTS.setdefault((base, text), type(base.__name__, (base,), members))


@register
class Equations(TypedDynamics):
    """A model typed as text, on any lattice or network, with its theory worked out from the text.

    Write it as a textbook does. `#` begins a comment:

        dN/dt = r N (1 - N/K) + D ∇²N   a variable's rate; or, for all variables, N[t+1] = ...
        r = 0.5 in 0..2                 a parameter, which becomes a keyword; the range is optional
        crowd = N + P                   a shorthand; f(N) = ... makes a function
        N(0) = 2                        where the run starts
        signed E                        E may be negative; other variables are held at 0

    Expressions have the usual functions, comparisons, `if c then a else b`, and t, x and y. For
    space there are ∇², ∂u/∂x, div(a grad(c)), mean(u), convolve(u, gaussian(s)), around(u),
    disperse(u, share) and habitat; for chance, in maps, poisson(m), binomial(n, p), uniform() and
    normal(). The manual's page on typed equations has them all.

    A state is shaped (variables, *shape), and a lag such as N[t-1] is a variable of it. A mistake
    raises an `InputError` with its line and column. Where a text may not mean what it seems to,
    an `InputWarning` says so.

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

    _base: ClassVar[type["Equations"]]
    _text: ClassVar[str]
    _released_values: ClassVar = {"excess_migration": "allowed"}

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
        {"on": "Random", "off": "Their means"},
        "Random draws",
        "What normal(), poisson() and the other draws give.",
        advanced=True,
        when=lambda model: bool(model.without_noise),
    )
    excess_migration = Choice(
        {"refused": "Refused", "allowed": "Allowed, as in older files"},
        "Excess migration",
        "Whether disperse may take more from a network's patch than it holds.",
        advanced=True,
        when=lambda model: model.excess_migration == "allowed",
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
        is_copy = values.pop("_is_copy", False)
        if values.get("network") is not None:
            values["network"] = self.declaration("network").coerce(values["network"])
            values["shape"] = values["network"].shape
        elif values.get("layout", "lattice") != "lattice" and values.get("habitat") is None:
            values.setdefault("shape", _PATCHES_OF_A_LAYOUT)
        super().__init__(**values)
        for remark in [] if is_copy else self._remarks(None):
            warnings.warn(remark.text, RemarkWarning, stacklevel=2)

    def _arguments_for_copy(self) -> dict[str, Any]:
        return {**super()._arguments_for_copy(), "_is_copy": True}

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
        arguments["_is_copy"] = kind is type(self)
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
        checks.check_lengths(self.program, self._geometry(), self._parameters)
        if self.excess_migration == "refused" and (excess := self._excess_migration()):
            raise EquationError(*excess)

    def _excess_migration(self) -> tuple[str, int] | None:
        """Return what is wrong, and on which line, if more would leave a patch than it holds."""
        if not isinstance(self.space, Network):
            return None
        share, line = checks.greatest_share(self.program, self._geometry(), self._parameters)
        leaving = -share * float(self.space.connectivity.diagonal().min())
        if not leaving > 1 + 1e-12:
            return None
        return (
            f"In discrete time a patch cannot lose more than it has, but migration takes "
            f"{leaving:.0%} of one. Here the share may be {share / leaving:.3g} at most.",
            line,
        )

    def _remarks(self, run: Observed | None) -> list[Remark]:
        if run is not None:
            return run_remarks(self, run)
        remarks = text_remarks(self.program, self._geometry().cells)
        if self.excess_migration == "allowed" and (excess := self._excess_migration()):
            problem, line = excess
            remarks.append(
                Remark(f"Line {line}: {problem} This run makes individuals from nothing.")
            )
        return remarks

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

    # Theory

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
        """The value of a parameter at which a uniform equilibrium gains or loses its stability.

        Parameters
        ----------
        name : str
            A parameter of the equations. Its slider's range is searched, and all values from
            1/10,000 to 10,000 times the present one.

        Returns
        -------
        float
            The nearest such point of `bifurcation`, or NaN if none is found. But an onset of
            oscillations or of a pattern within the slider's range comes before any other point.

        Examples
        --------
        >>> from metapop_core import Equations
        >>> round(Equations("r = 1 in 0.1..4\\nN' = N * exp(r * (1 - N))").threshold("r"), 6)
        2.0
        >>> round(Equations("e = 0.1\\ndp/dt = 0.5 p (1 - p) - e p").threshold("e"), 6)
        0.5
        """
        self.declaration(name)
        self.system().check_homogeneous()
        if not self.system().treats_patches_alike:
            raise InputError("A threshold needs a uniform state, which these patches do not have.")
        return nearest_threshold(self, name)

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        typed = {each.name for each in self.program.parameters}
        if self.program.count("t") or not (self.system().treats_patches_alike and {x, y} <= typed):
            return None
        models = (self.changed(**{x: value}) for value in xs.tolist())
        curve = np.array([nearest_threshold(each, y, beyond_slider=False) for each in models])
        return curve if np.isfinite(curve).any() else None
