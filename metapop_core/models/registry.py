"""The models that links, files and the dashboard can name."""

from typing import TypeVar

from metapop_core.errors import InputError, unknown
from metapop_core.models.base import Model

Registered = TypeVar("Registered", bound=type[Model])

MODELS: dict[str, type[Model]] = {}


def register(model: Registered) -> Registered:
    """Class decorator: offer a model under its `key`."""
    taken = MODELS.get(model.key, model)
    if (taken.__module__, taken.__qualname__) != (model.__module__, model.__qualname__):
        raise InputError(f"The key '{model.key}' already belongs to {taken.__name__}.")
    MODELS[model.key] = model
    return model


def model_class(key: object) -> type[Model]:
    if not isinstance(key, str) or key not in MODELS:
        raise unknown("model", key, MODELS)
    return MODELS[key]
