"""Loads the files given with --models. Workers are sent their text, and need no shared disk."""

import functools
import importlib.util
import sys
import tempfile
import traceback
import types
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from metapop_core import InputError
from metapop_core.io.decoding import decode
from metapop_core.io.formats.equation_files import equations_from_file
from metapop_core.io.formats.scripts import FILE_MODULE_PREFIX
from metapop_core.modelling.registry import MODELS, register


@dataclass(frozen=True)
class ModelFile:
    """A user's file as it was when it was first read."""

    module: str
    path: str
    source: bytes


_loaded: dict[str, ModelFile] = {}


def loaded_files() -> tuple[ModelFile, ...]:
    """The files that this process has run, in their order."""
    return tuple(_loaded.values())


def load_models(paths: Iterable[Path]) -> None:
    """Register the models in the user's files: .py files as Python, all others as equations."""
    for path in paths:
        place = str(path.resolve())
        if any(each.path == place for each in _loaded.values()):
            continue
        module = FILE_MODULE_PREFIX + path.stem.replace(".", "_")
        while module in _loaded:
            module += "_"
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        _run(ModelFile(module, place, source), shown_as=str(path))


def install(files: tuple[ModelFile, ...]) -> None:
    """Make `files` the only model files loaded in this worker, which may hold older versions."""
    if files != loaded_files():
        for module in list(_loaded):
            _forget(module)
        for file in files:
            _run(file, shown_as=f"On a worker, {Path(file.path).name}", may_name_paths=False)


def _forget(module: str) -> None:
    _loaded.pop(module, None)
    sys.modules.pop(module, None)
    for key in [key for key, kind in MODELS.items() if kind.__module__ == module]:
        del MODELS[key]


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="metapop-")


def _on_disk(file: ModelFile) -> str:
    """Return the path of a file with exactly this source, for tracebacks and Numba's cache.

    If the original is missing or has changed, a temporary copy is written.
    """
    path = Path(file.path)
    if not (path.is_file() and path.read_bytes() == file.source):
        path = Path(tempfile.mkdtemp(dir=_scratch().name), f"{file.module}.py")
        path.write_bytes(file.source)
    return str(path)


def _run(file: ModelFile, shown_as: str, may_name_paths: bool = True) -> None:
    if Path(file.path).suffix == ".py":
        _run_python(file, shown_as, may_name_paths)
    else:
        try:
            text = decode(file.source)[0]
            register(equations_from_file(Path(file.path).stem, text, file.module))
        except InputError as error:
            raise InputError(f"{shown_as}, read as equations: {error}") from None
    _loaded[file.module] = file


def _run_python(file: ModelFile, shown_as: str, may_name_paths: bool) -> None:
    place = _on_disk(file)
    module = sys.modules[file.module] = types.ModuleType(file.module)
    module.__file__ = file.path
    module.__spec__ = importlib.util.spec_from_file_location(file.module, place)
    try:
        exec(compile(file.source, place, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        _forget(file.module)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [each.lineno for each in frames if each.filename == place]
        problem = str(error)
        if isinstance(error, SyntaxError) and error.filename == place:
            lines = [error.lineno]
            problem = error.msg
        elif isinstance(error, OSError) and not may_name_paths:
            problem = str(error.strerror)
        if not isinstance(error, InputError):
            problem = f"{type(error).__name__}: {problem}"
        where = f", line {lines[-1]}" if lines and lines[-1] else ""
        raise InputError(f"{shown_as}{where}: {problem}") from None
