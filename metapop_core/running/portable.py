"""Carries work to other processes, with the classes that they cannot import.

A class from a notebook or from a script's `__main__` travels by value, with what its code names.
Plain cloudpickle would set the class's members anew at each arrival. A worker would then compile
the model's rule for every chunk, and a result would overwrite the class in the user's notebook.
"""

import functools
import io
import os
import pickle
import sys
import threading
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from metapop_core.errors import InputError


class NotPortable(InputError):
    """Work that cannot be sent to another process."""


@dataclass
class _Passport:
    """How all processes know one class."""

    token: str
    home: int | None = None  # the process that defined it, if that is this one or was forked
    definition: bytes = b""  # as it last arrived


_lock = threading.RLock()
_passports: weakref.WeakKeyDictionary[type, _Passport] = weakref.WeakKeyDictionary()
_classes: weakref.WeakValueDictionary[str, type] = weakref.WeakValueDictionary()
# A class refers to itself, so it would last only until the next garbage collection.
_arrived: set[type] = set()


def _is_importable(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    found = functools.reduce(
        lambda owner, name: getattr(owner, name, None), kind.__qualname__.split("."), module
    )
    return kind.__module__ == "builtins" or (found is kind and kind.__module__ != "__main__")


def _class_from(token: str, definition: bytes) -> type:
    with _lock:
        if (known := _classes.get(token)) is not None:
            passport = _passports[known]
            if passport.home == os.getpid() or passport.definition == definition:
                return known
        kind = _classes[token] = pickle.loads(definition)
        _passports[kind] = _Passport(token, definition=definition)
        _arrived.add(kind)
        return kind


class _Pickler(cloudpickle.Pickler):
    """Packs each class that cannot be imported apart, so that a receiver unpacks it only once."""

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, type) or _is_importable(value):
            return super().reducer_override(value)
        with _lock:
            if value not in _passports:
                _passports[value] = _Passport(uuid.uuid4().hex, home=os.getpid())
                _classes[_passports[value].token] = value
            passport = _passports[value]
        # At home it is packed afresh, since a notebook may have changed a value that it reads.
        return _class_from, (passport.token, passport.definition or cloudpickle.dumps(value))


def pack(value: Any) -> bytes:
    """`value` for `pickle.loads` in another process, or a `NotPortable` error."""
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(value)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RuntimeError) as error:
        raise NotPortable(
            f"The model cannot be sent to a worker process: {error}. Define it in a module that "
            "can be imported."
        ) from error
    return buffer.getvalue()


@dataclass(frozen=True)
class Packed:
    """Work that is unpacked only where it is done, and not by a scheduler on the way."""

    content: bytes

    def __call__(self) -> Any:
        return pickle.loads(self.content)()


class Portable:
    """Work for any executor. It is packed only if the executor pickles it."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work = work

    def __call__(self) -> Any:
        return self._work()

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (pack(self._work),)
