"""The manual's examples run, and its links lead somewhere."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from metapop_app.lessons.outcomes import failures
from metapop_app.lessons.parser import read_lessons
from metapop_core import Equations, Simulation
from metapop_core.io.formats.scenario_files import from_toml
from support.servers import METAPOP

ROOT = Path(__file__).parents[1]


def blocks(page, language, fence="```"):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.findall(rf"^{fence}{language}\n(.*?)^{fence}$", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "assets" / "samples", tmp_path / "assets" / "samples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/models.md",
        "docs/files.md",
        "docs/python.md",
        "docs/own-models.md",
        "docs/equations.md",
        "docs/equilibria.md",
        "docs/landscapes.md",
        "docs/patches.md",
        "docs/invasion.md",
    ],
)
def test_python_examples(page, in_a_copy, own_registry):
    exec("\n".join(blocks(page, "python")), {})


def test_the_typed_examples_run():
    for text in blocks("docs/equations.md", "text"):
        sim = Simulation(Equations(text, shape=8))
        start = sim.state.copy()
        sim.advance(2)
        assert (sim.state != start).any(), text


def test_commands(in_a_copy):
    for line in blocks("docs/python.md", "sh")[0].splitlines():
        assert subprocess.check_output([*METAPOP, *shlex.split(line)[1:]])
    assert all(map(Path.exists, map(Path, ["wave.csv", "attractors.csv", "phases.nc"])))


def test_the_scenario_the_lesson_and_the_model(tmp_path):
    assert from_toml(blocks("docs/files.md", "toml")[0]).parameters["alpha"] == 0.7
    (tmp_path / "ring.md").write_text(blocks("docs/teaching.md", "markdown", "````")[0], "utf-8")
    assert list(failures(read_lessons(tmp_path)["ring"].steps[0])) == []
    # The browser tests serve this file.
    files = [(ROOT / "assets" / name).read_text() for name in ("own_lattice.py", "own_model.py")]
    assert blocks("docs/own-models.md", "python")[:2] == files


def test_the_reference_is_up_to_date():
    made = runpy.run_path(str(ROOT / "tools" / "reference.py"))["page"]()
    kept = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert kept.splitlines() == made.splitlines(), "Renew it with: python tools/reference.py"


def test_the_notebook():
    cells = json.loads((ROOT / "assets" / "example.ipynb").read_text())["cells"]
    names, shown = {}, []
    for cell in cells[1:]:
        exec("".join(cell["source"][:-1]), names)
        shown.append(eval(cell["source"][-1], names))
    model, run, result, plots, explorer = shown
    assert "0.993" in model._repr_markdown_() and "**500**" in run._repr_markdown_()
    assert "88.09876" in result._repr_mimebundle_()["text/html"]
    assert (plots.Rectangles.I.dimension_values("density") == run.state[0]).all()
    assert explorer.model is model


def test_the_holoviz_page(in_a_copy):
    *examples, app = blocks("docs/holoviz.md", "python")
    exec("\n".join(examples), {})
    assert Path("run.html").stat().st_size and Path("run.png").stat().st_size
    # The browser tests serve this file.
    assert app == (ROOT / "assets/app.py").read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", page.read_text(encoding="utf-8").lower())
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
