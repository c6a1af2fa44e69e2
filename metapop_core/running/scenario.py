"""The unit of sharing: a model, its parameters, a start and a seed."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from metapop_core.display.presets import Preset
from metapop_core.errors import InputError
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS, model_class, stored_key
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Alias
from metapop_core.running.simulation import Simulation, checked_seed, checked_start

DEFAULT_MODEL = "quasi_local"


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that decides a run: a model, its parameters, a start and a seed.

    Parameters
    ----------
    model : str
        The key of a registered model, such as "quasi_local".
    parameters : mapping
        Values by name. Those left out take the model's defaults; once made, a scenario lists all.
    initial : str or array_like, optional
        The name of one of the model's starts, or a state shaped (variables, *shape). By default,
        the model's first start.
    seed : int
        Decides the random start and the noise.

    Raises
    ------
    InputError
        If the model, a parameter or the start is unknown, or a value is not allowed.

    Examples
    --------
    >>> from metapop_core import Scenario
    >>> scenario = Scenario("quasi_local", {"alpha": 0.7, "shape": (8,)}, seed=1)
    >>> scenario.build().alpha
    0.7
    >>> Scenario.of(scenario.simulation()) == scenario
    True
    """

    model: str = DEFAULT_MODEL
    parameters: Mapping[str, Any] = field(default_factory=dict)
    initial: Any = None
    seed: int = 0

    def __post_init__(self) -> None:
        model = model_class(self.model)(**self.parameters)
        object.__setattr__(self, "parameters", model.values())
        object.__setattr__(self, "initial", checked_start(model, self.initial))
        object.__setattr__(self, "seed", checked_seed(self.seed))

    @classmethod
    def of(cls, source: Model | Simulation) -> Self:
        """The scenario of a model, or of a simulation with its parameters as they are now.

        Parameters
        ----------
        source : Model or Simulation
            A model gets its first start and seed 0.

        Raises
        ------
        InputError
            If the model's class is not registered, and so could not be found again.
        """
        if isinstance(source, Simulation):
            model = source.model
            return cls(stored_key(model), model.values(), source.initial, source.seed)
        return cls(stored_key(source), source.values())

    @property
    def model_class(self) -> type[Model]:
        """The class that declares its parameters."""
        return model_class(self.model).class_for(self.parameters)

    def build(self) -> Model:
        """A new model with these parameters."""
        return model_class(self.model)(**self.parameters)

    def simulation(self, **options: Any) -> Simulation:
        """A new simulation of a new model, at generation 0.

        Parameters
        ----------
        **options
            Passed to `Simulation`, such as `history`.
        """
        return Simulation(self.build(), self.seed, self.initial, **options)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenario)
            and (self.model, self.seed) == (other.model, other.seed)
            and same(self.initial, other.initial)
            and self.parameters.keys() == other.parameters.keys()
            and all(same(value, other.parameters[name]) for name, value in self.parameters.items())
        )


def check_storable(model: Model) -> None:
    """Raise `InputError` unless `model` would come back from a file as it is."""
    stored_key(model)
    for name, value in model.values().items():
        try:
            model.declaration(name).check_storable(value)
        except InputError as error:
            raise InputError(f"This model could not be opened again. In a file, {error}") from None


def from_preset(model: type[Model], preset: Preset | None = None) -> Scenario:
    """A preset as a scenario; by default the one that the model opens with."""
    preset = preset or next(iter(model.presets), Preset("", {}))
    return Scenario(model.key, preset.parameters, preset.initial, preset.seed)


def to_entries(scenario: Scenario, defaults: bool = True) -> dict[str, Any]:
    """A scenario as one flat table of plain values, with or without those that are defaults."""
    model = scenario.model_class
    entries: dict[str, Any] = {"model": scenario.model}
    for name, value in scenario.parameters.items():
        declared = model.declaration(name)
        if defaults or not same(value, declared.default):
            plain = declared.plain(value)
            if plain is not None:
                entries[name] = plain
    if isinstance(scenario.initial, np.ndarray):
        entries["initial"] = scenario.initial.tolist()
    elif defaults or {scenario.initial} != {
        next(iter(each.starts)) for each in (model, MODELS[scenario.model])
    }:
        entries["initial"] = scenario.initial
    return {**entries, "seed": scenario.seed}


def from_entries(
    entries: Mapping[str, Any],
    check_model: Callable[[Model], None] = lambda _: None,
    was_saved: bool = False,
) -> tuple[Scenario, dict[str, str]]:
    """The scenario made of every usable entry, and what is wrong with each of the others.

    `check_model` may refuse a model, as a server refuses a lattice that is too large. What
    `was_saved` in a file or a link still opens if a release accepted it.
    """
    problems: dict[str, str] = {}

    def attempt(name: str, read: Callable[[Any], Any], otherwise: Any = None) -> Any:
        try:
            return read(entries[name]) if name in entries else otherwise
        except InputError as error:
            problems[name] = str(error)
            return otherwise

    kind = attempt("model", model_class, MODELS[DEFAULT_MODEL])
    kind = attempt("text", lambda _: kind.class_for(entries)) or kind.class_for({})
    values = {}
    for name in entries:
        if name not in ("model", "initial", "seed", *problems):
            value = attempt(name, lambda given, name=name: kind.declaration(name).coerce(given))  # type: ignore[misc]
            if name not in problems:
                values[name] = value

    def built(chosen: Mapping[str, Any]) -> Model:
        model = kind(**chosen)
        check_model(model)
        return model

    if was_saved and kind._released_values:
        try:
            built(values)
        except InputError:
            with contextlib.suppress(InputError):
                values = built({**kind._released_values, **values}).values()
    try:
        model = built(values)
    except InputError:
        # Values that are fine alone do not fit together: keep as many as do. A second round
        # admits those that only needed a later one.
        model = kind()
        kept: dict[str, Any] = {}
        aliases_last = sorted(values, key=lambda name: isinstance(kind.declaration(name), Alias))
        for name in [*aliases_last, *aliases_last]:
            try:
                model = built({**kept, name: values[name]})
                kept[name] = values[name]
                problems.pop(name, None)
            except InputError as error:
                problems[name] = str(error)
        # Several values can fail for one reason, which is given once.
        first_with = {message: name for name, message in reversed(problems.items())}
        for name in problems.keys() - first_with.values():
            del problems[name]
    initial = attempt("initial", lambda given: checked_start(model, given))
    seed = attempt("seed", checked_seed, 0)
    return Scenario(kind.key, model.values(), initial, seed), problems
