"""Other Pythons and systems, Windows above all, by simulation."""

import ast
import importlib.metadata
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from metapop_app.scheduling import clock, turns
from support.servers import METAPOP

ROOT = Path(__file__).parents[2]
PRETENDER = """#!{python}
import platform, runpy, sys
sys.version_info = {version}
platform.system = lambda: "{system}"
platform.machine = lambda: "{machine}"
platform.libc_ver = lambda: "{release}".partition(" ")[::2]
platform.mac_ver = lambda: ("{release}", (), "")
if sys.argv[1] == "-m":
    sys.exit("It went on to install.")
runpy.run_path(sys.argv[1])
"""


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="This needs make.")
@pytest.mark.parametrize(
    ("version", "system", "machine", "release", "message"),
    [
        ((3, 15), "Linux", "x86_64", "glibc", "needs Python 3.11 to 3.14, not 3.15"),
        ((3, 10), "Linux", "x86_64", "glibc", "needs Python 3.11 to 3.14, not 3.10"),
        ((3, 13), "Darwin", "x86_64", "", "no wheels for macOS on x86_64"),
        ((3, 13), "Linux", "x86_64", "musl", "no wheels for Linux without glibc"),
        ((3, 13), "Linux", "x86_64", "glibc 2.27", "rasterio needs glibc 2.28"),
        ((3, 13), "Darwin", "arm64", "13.6", "rasterio needs macOS 14"),
        ((3, 14), "Darwin", "arm64", "14.0", "It went on to install."),
        ((3, 11), "Linux", "aarch64", "glibc 2.28", "It went on to install."),
    ],
)
def test_make_run_says_in_one_line_that_there_are_no_wheels(
    version, system, machine, release, message, tmp_path
):
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / "python"
    facts = {"version": version, "system": system, "machine": machine, "release": release}
    python.write_text(PRETENDER.format(python=sys.executable, **facts))
    python.chmod(0o755)
    done = subprocess.run(
        ["make", "run", f"PYTHON={python}"], cwd=tmp_path, capture_output=True, text=True
    )
    (line,) = [each for each in done.stderr.splitlines() if not each.startswith("make")]
    assert message in line
    assert done.returncode
    assert not (tmp_path / ".venv").exists()


def product_nodes():
    for folder in ("metapop_core", "app"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                yield path, node


def test_every_import_is_declared_with_a_lowest_version(capsys):
    runpy.run_path(str(ROOT / "tools" / "lowest_versions.py"))
    declared = set(re.findall(r"(.+)==", capsys.readouterr().out))
    imported = set()
    for _, node in product_nodes():
        if isinstance(node, ast.Import):
            imported |= {each.name.split(".")[0] for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
    # Dask's extra brings `distributed`, at its own version.
    imported -= {*sys.stdlib_module_names, "metapop_core", "metapop_app", "distributed"}
    packages = importlib.metadata.packages_distributions()
    assert {packages[name][0].lower().replace("_", "-") for name in imported} <= declared


def test_no_text_file_is_left_to_the_systems_encoding():
    for path, node in product_nodes():
        if isinstance(node, ast.Call) and "encoding=" not in (call := ast.unparse(node)):
            pattern = r"\.(read|write)_text\(|\bopen\((.*, )?'[rwax]t?\+?'|^open\(\w+\)|text=True"
            assert not re.search(pattern, call), path


@pytest.mark.parametrize(
    ("arguments", "expected"), [("models quasi_local", b"--alpha"), ("run --help", b"--steps")]
)
def test_commands_print_in_an_encoding_without_greek(arguments, expected):
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*METAPOP, *arguments.split()], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert expected in done.stdout


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="This is not a git checkout.")
def test_a_checkout_with_autocrlf_changes_no_byte(tmp_path):
    git = ["git", "-C", ROOT, "-c", "core.autocrlf=true"]
    subprocess.run([*git, "checkout-index", "--all", f"--prefix={tmp_path}/"], check=True)
    released = (ROOT / "tests" / "core" / "io" / "released").iterdir()
    scripts = [ROOT / name for name in ("assets/deploy/entrypoint", ".ci/run", "Makefile")]
    for path in (*scripts, *released):
        name = path.relative_to(ROOT).as_posix()
        stored = subprocess.check_output([*git, "cat-file", "blob", f":{name}"])
        assert (tmp_path / name).read_bytes() == stored, name


def test_a_coarse_thread_clock_leaves_no_heavy_run_on_the_event_loop(monkeypatch):
    fine = time.thread_time
    monkeypatch.setattr(time, "thread_time", lambda: math.floor(fine() * 64) / 64)
    work_clock = runpy.run_path(clock.__file__)["work_clock"]
    planner = turns.TurnPlanner(step_limit=2)
    for _ in range(20):
        location = planner.location(is_routine=True)
        assert location is not turns.TurnLocation.EVENT_LOOP
        began = work_clock()
        # Heavy, and yet well within one tick.
        until = time.perf_counter() + 2 * turns.LIGHT_TURN_SECONDS
        while time.perf_counter() < until:
            pass
        planner.record(planner.plan(location, elapsed=0.1, share=0.05), work_clock() - began)
