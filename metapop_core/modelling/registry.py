"""The models that links, files and the dashboard can name."""

import re
from typing import TypeVar

from metapop_core.errors import InputError, quoted, unknown
from metapop_core.modelling.model import Model

Registered = TypeVar("Registered", bound=type[Model])

MODELS: dict[str, type[Model]] = {}


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _other_owner(kind: type[Model]) -> type[Model] | None:
    """The class that has the key of `kind`, unless that is `kind` or another definition of it."""
    owner = MODELS.get(kind.key, kind)
    return None if _full_name(owner) == _full_name(kind) else owner


def register(model: Registered) -> Registered:
    """Class decorator: offer a model to the dashboard, links and files, under its `key`.

    Parameters
    ----------
    model : subclass of Model
        Without a `key` and a `title` of its own, it gets them from its name.

    Returns
    -------
    The same class.

    Raises
    ------
    InputError
        If another class has the key.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Scenario, register
    >>> @register
    ... class HarvestedLattice(QuasiLocal):
    ...     def step(self, state):
    ...         return 0.9 * super().step(state)
    >>> type(Scenario("harvested_lattice").build()) is HarvestedLattice
    True
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise TypeError(f"register needs a subclass of Model, not {model!r}.")
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", model.__name__).lower()
    inherits_key = "key" not in vars(model) and (model.key == Model.key or _other_owner(model))
    if inherits_key:
        model.key = words.replace(" ", "_")
    if "title" not in vars(model) and (inherits_key or model.title == Model.title):
        model.title = words.capitalize()
    if owner := _other_owner(model):
        raise InputError(f"The key '{model.key}' already belongs to {owner.__name__}.")
    MODELS[model.key] = model
    return model


def model_class(key: object) -> type[Model]:
    """The model registered under `key`, or an `InputError`."""
    if not isinstance(key, str) or key not in MODELS:
        advice = "A model of your own must be imported first, or given with --models."
        raise InputError(f"{unknown('model', key, MODELS)} {advice}")
    return MODELS[key]


def stored_key(model: Model) -> str:
    """The key under which `model` comes back as itself, or an `InputError`."""
    kind = type(model)
    if owner := _other_owner(kind):
        problem = f"would come back as {owner.__name__}, whose key {quoted(kind.key)} it has"
    elif kind.key == Model.key:
        problem = "has no key by which to find it again"
    else:
        return kind.key
    raise InputError(f"{kind.__name__} {problem}. Put @register above its class.")


def described_key(model: Model) -> str:
    """How results name `model`: by its key if that is its own, else by its class."""
    try:
        return stored_key(model)
    except InputError:
        return _full_name(type(model))
