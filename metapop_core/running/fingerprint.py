"""A digest of the code behind a result, so that saved work is not reused after an edit."""

import functools
import hashlib
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_CORE = Path(__file__).resolve().parents[1]
_LIBRARIES = (
    _CORE,
    *(Path(sysconfig.get_path(each)).resolve() for each in ("stdlib", "purelib", "platlib")),
)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


def fingerprint(kind: type) -> str:
    """Changes with the core's source, and with the code of the model class `kind`.

    That is the files of the class, its bases and the user's helpers that they name, and also all
    of these as they are loaded: a notebook has no file, and a file may be newer than its import.
    """
    digest = _Digest()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] not in ("metapop_core", "param", "builtins", "abc"):
            digest.add_class(base)
    return digest.hash.hexdigest()


@functools.cache
def _core_source() -> bytes:
    files = sorted(path for path in _CORE.rglob("*.py") if _CORE / "figures" not in path.parents)
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _file_of(module: str) -> Path | None:
    name = getattr(sys.modules.get(module), "__file__", None)
    return Path(name).resolve() if name and Path(name).is_file() else None


def _is_users(module: str | None) -> bool:
    if module is None or module.partition(".")[0] in sys.stdlib_module_names:
        return False
    file = _file_of(module)
    return file is None or not any(file.is_relative_to(each) for each in _LIBRARIES)


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


class _Digest:
    """Takes in values and all that they refer to, in a way that is the same in every process."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256(_core_source())
        # The values are held so that no id is used twice.
        self._seen: dict[int, Any] = {}

    def _is_new(self, value: Any) -> bool:
        is_new = id(value) not in self._seen
        self._seen[id(value)] = value
        return is_new

    def _add_file(self, module: str) -> None:
        if (file := _file_of(module)) and self._is_new(sys.modules[module]):
            self.hash.update(file.read_bytes())

    def add_class(self, kind: type) -> None:
        if not self._is_new(kind):
            return
        self._add_file(kind.__module__)
        for name, member in sorted(vars(kind).items()):
            is_bookkeeping = name.startswith(("__", "_param_", "_abc_"))
            if inspect.isfunction(member) or not is_bookkeeping:
                self.add((name, member))

    def _add_function(self, function: types.FunctionType) -> None:
        self._add_file(function.__module__)
        names: list[str] = []
        for code in _nested(function.__code__):
            constants = [each for each in code.co_consts if not isinstance(each, types.CodeType)]
            self.add((code.co_code, code.co_names, constants))
            names.extend(code.co_names)
        self.add((function.__defaults__, function.__kwdefaults__))
        for name in names:
            value = function.__globals__.get(name)
            if inspect.ismodule(value) and _is_users(value.__name__):
                self._add_file(value.__name__)
                value = [vars(value).get(each) for each in names]
            self.add(value)
        self.add(inspect.getclosurevars(function).nonlocals)

    def add(self, value: Any) -> None:
        self.hash.update(type(value).__name__.encode())
        if isinstance(value, _PLAIN):
            self.hash.update(repr(value).encode())
        elif isinstance(value, np.ndarray):
            self.add((value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()))
        elif isinstance(value, type):
            self.add(value.__qualname__)
            for base in value.__mro__:
                if _is_users(base.__module__):
                    self.add_class(base)
        elif isinstance(value, tuple) or self._is_new(value):
            self.add_parts(value)

    def add_parts(self, value: Any) -> None:
        parts: Any
        if isinstance(value, list | tuple):
            parts = value
        elif isinstance(value, set | frozenset):
            parts = sorted(value, key=repr)
        elif isinstance(value, Mapping):
            parts = value.items()
        elif inspect.ismodule(value):
            parts = [value.__name__]
        elif inspect.isfunction(value) and _is_users(value.__globals__.get("__name__", "")):
            self._add_function(value)
            return
        elif _is_users(type(value).__module__):
            parts = [type(value), getattr(value, "__dict__", None)]
        else:
            # A library's function, or its wrapper round one of the user's.
            inner = ("__name__", "__wrapped__", "__func__", "fget", "func", "args", "keywords")
            parts = [getattr(value, name, None) for name in inner]
        for part in parts:
            self.add(part)
