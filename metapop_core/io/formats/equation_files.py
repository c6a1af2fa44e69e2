"""Turns a file of typed equations into a scenario, or into a model class listed as a system."""

import re
from collections.abc import Callable
from typing import Any

from metapop_core.errors import InputError
from metapop_core.language.heads import tidied
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import model_class
from metapop_core.models.equations.model import Equations
from metapop_core.running.scenario import Scenario, from_entries
from metapop_core.wording import capitalised


class _FromText(Equations):
    """The base of classes made from files. They cannot be imported, so they are pickled by key."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _by_key, (self.key, self._arguments_for_copy())


def _by_key(key: str, arguments: dict[str, Any]) -> Model:
    return model_class(key)(**arguments)


def equations_from_file(name: str, text: str, module: str) -> type[Equations]:
    """Return a subclass of `Equations` whose default text is `text`.

    Its key and title are derived from `name`, and `module` becomes its `__module__`.
    """
    key = re.sub(r"\W+", "_", name).strip("_").lower() or "unnamed"
    title = capitalised(name.replace("_", " "))
    members = {"__module__": module, "key": key, "title": title, "text": tidied(text)}
    kind: Any = type(f"Equations_{key}", (_FromText,), members)
    kind.class_for({})
    return kind


def scenario_of_equations(text: str, check_model: Callable[[Model], None]) -> Scenario:
    """The scenario that runs the typed equations `text`. `check_model` may refuse its model."""
    scenario, problems = from_entries({"model": Equations.key, "text": text}, check_model)
    if problems:
        raise InputError(" ".join(problems.values()))
    return scenario


def class_to_call(kind: type[Model]) -> type[Model]:
    """Return the class that a script must import and call to make a model of this `kind`."""
    return Equations if issubclass(kind, _FromText) else vars(kind).get("_base", kind)
