"""No edit to compiled code leaves stale machine code in use."""

import ast
import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

import metapop_core
from metapop_core.numerics.jit import cache_key, kernel_sources

PACKAGE = Path(metapop_core.__file__).parent


def compiled_functions():
    """Found by importing everything, which shares nothing with the product's search."""
    for found in pkgutil.walk_packages([str(PACKAGE)], "metapop_core."):
        for value in vars(importlib.import_module(found.name)).values():
            if isinstance(value, Dispatcher):
                yield value.py_func
            elif isinstance(value, _Intrinsic):
                yield value.__wrapped__


def files_behind(function):
    """The function's own file, and those from which it takes a name, such as a constant."""
    own = Path(function.__code__.co_filename)
    yield own
    for node in ast.parse(own.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("metapop_core"):
            for alias in node.names:
                if (alias.asname or alias.name) in function.__code__.co_names:
                    module = sys.modules.get(f"{node.module}.{alias.name}")
                    yield Path((module or sys.modules[node.module]).__file__)


@pytest.fixture
def copy(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, tmp_path / "metapop_core", ignore=ignored)


def test_an_edit_to_any_file_behind_a_kernel_changes_the_key(copy):
    files = {path for each in set(compiled_functions()) for path in files_behind(each)}
    names = sorted(path.relative_to(PACKAGE) for path in files if PACKAGE in path.parents)
    assert {name.parts[0] for name in names} >= {"language", "models", "numerics", "space"}
    for name in names:
        before = cache_key.__wrapped__(copy)
        with (copy / name).open("a") as file:
            file.write("# edited\n")
        assert cache_key.__wrapped__(copy) != before, name


def test_an_edit_elsewhere_compiles_nothing_anew():
    assert PACKAGE / "display" / "charts.py" not in kernel_sources(PACKAGE)


def test_a_kernel_follows_an_edit_to_a_routine_in_a_new_folder(copy):
    # Without the package's own imports, each of the three runs below starts at once.
    (copy / "__init__.py").write_text("")
    (folder := copy / "new_folder").mkdir()
    (folder / "caller.py").write_text(
        "from metapop_core.new_folder.callee import answer\n"
        "from metapop_core.numerics.jit import kernel\n"
        "run = kernel(lambda: answer())\n"
    )
    script = "from metapop_core.new_folder.caller import run; print(run(), *run.stats.cache_hits)"

    def run_with(value):
        (folder / "callee.py").write_text(
            f"from metapop_core.numerics.jit import routine\nanswer = routine(lambda: {value})\n"
        )
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(copy.parent / "cache")}
        command = [sys.executable, "-B", "-c", script]
        printed = subprocess.check_output(command, cwd=copy.parent, env=environment, text=True)
        answer, *hits = printed.split()
        return int(answer), bool(hits)

    assert [run_with(1), run_with(1), run_with(2)] == [(1, False), (1, True), (2, False)]
