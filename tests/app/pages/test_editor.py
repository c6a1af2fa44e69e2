"""Mends, remarks, cell sizes and lags of typed equations, on pages and in commands."""

from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import pytest

from metapop_app import plot
from metapop_app.charts.catalogue import of_run
from metapop_app.cli import main
from metapop_app.pages.pointer import patch_at
from metapop_app.visits import remarks
from metapop_core import Equations, Simulation
from metapop_core.io.formats.saved_runs import run_csv
from metapop_core.language.mistakes import Remark
from support.pages import do, on_pages

LOGISTIC = "dN/dt = N(1 - N/100)\nN(0) = 2"


def address(text, **more):
    return urlencode({"model": "equations", "text": text, "shape": 8, **more})


def click(page, label):
    do(page, "mend", message=str(page.editor.draft.mistake), label=label)


@on_pages
def test_mends_follow_one_another_on_every_page(open_page):
    lesson = open_page("/lessons", "lesson=spirals")
    do(lesson, "predict", option=0)
    for page in (
        open_page("/", address("u' = u")),
        open_page("/analyse", address("u' = u")),
        lesson,
    ):
        do(page, "set", name="text", value="du/dt = ru + ∇²u\nu = 0 at boundary")
        click(page, "Choose absorbing edges")
        message = str(page.editor.draft.mistake)
        for _ in range(2):
            do(page, "mend", message=message, label="Add a slider for r")
        values = page.scenario.parameters
        assert (values["boundary"], values["r"]) == ("absorbing", 1)
        assert values["text"] == page.editor.draft.text == "du/dt = ru + ∇²u\nr = 1\n"


@pytest.mark.parametrize(
    ("text", "initial", "words"),
    [
        (LOGISTIC, "near_uniform", "N at about 100. By the text, N would start at about 2."),
        ("du/dt = ∇²u\nu(0) = x < 3", "random", "u would start between 0 and 1."),
        (LOGISTIC, np.full(20, 50.0), "is a given array"),
        (LOGISTIC, "as_written", None),
        (LOGISTIC, "left_part", None),
        (LOGISTIC, "random", None),
        (LOGISTIC.replace("= 2", "= 90"), "near_uniform", None),
    ],
    ids=range(7),
)
def test_a_start_far_from_the_stated_one_gets_a_remark(text, initial, words):
    run = Simulation(Equations(text, shape=20), initial=initial)
    found = remarks.slow_remarks(run.model, initial=run.initial, seed=0, run=None)
    assert [words in each.text for each in found] == [True] * bool(words)
    for each in found:
        assert each.mends[0].settings == (("initial", "as_written"),)


def test_a_remark_on_a_moving_run_lingers_and_then_goes(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(remarks, "time", clock)
    shown = remarks.RemarkList()
    shown.follow(Equations(LOGISTIC))
    held, moved = Remark("Line 1 is held."), Remark("Line 2 is held.")
    for now, found, moving, expected in [  # noqa: B007
        (0, [held], True, [held]),
        (1, [], True, [held]),
        (2, [moved], True, [moved]),
        (5, [], True, []),
        (6, [held], True, [held]),
        (6.1, [], False, []),
    ]:
        shown.take_in(found, text=LOGISTIC, moving=moving)
        assert [each for each, _ in shown.shown()] == expected
    shown.take_in([held], text=LOGISTIC, moving=True)
    shown.follow(Equations(f"# A comment\n{LOGISTIC}"))
    assert shown.shown() == [(held, False)]


def test_pictures_and_clicks_use_the_cell_size():
    text = "du/dt = 0\nu(0) = x + 100y\ncell_size = 0.5"
    grid = Simulation(Equations(text, shape=(4, 6)))
    (state,) = of_run(grid).draw("state")
    assert (state.x_label, state.x_range, state.y_range) == ("x", (-0.25, 2.75), (1.75, -0.25))
    assert grid.state.flat[patch_at(grid.model, 2.1, 0.9)] == 102
    chain = Simulation(Equations(text, shape=6))
    bars, past = (of_run(chain).draw(key)[0] for key in ("state", "past"))
    sides = bars.layers[0].data
    np.testing.assert_allclose((sides["left"] + sides["right"]) / 2, sides["top"])
    assert bars.x_range == past.x_range == (-0.25, 2.75) and past.x_label == "x"
    assert chain.state.flat[patch_at(chain.model, 1.4, 0)] == 1.5


@on_pages
def test_a_lag_can_be_shown_and_downloaded(open_page):
    page = open_page("/", address("n[t+1] = n[t-1] + 1\nn(0) = 1", shape="3x3"))
    do(page, "set", name="variable", value="n[t-1]")
    page.run.advance(4)
    page.charts.draw()
    assert page.board.charts["state"].title == "n[t-1] by patch"
    assert b"n[t-1]" in page.export("series", "csv")() and b"n[t-1]" in run_csv(page.simulation)
    for name in ("scenario.toml", "run.py", "run.nc", "run.gif"):
        assert page.export(*name.split("."))()
    assert plot(page.simulation, "state", variable="n[t-1]")
    again = open_page("/", page.shared_query())
    assert again.model.variables == ("n", "n[t-1]") and again.board._notices == []


@pytest.mark.filterwarnings("always::metapop_core.language.mistakes.RemarkWarning")
@pytest.mark.parametrize(
    "command", ["run", "sweep --vary a=1,2,3 --workers 1 --window 8 --measure mean -o out.csv"]
)
def test_a_command_prints_each_remark_once(command, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = ["--model", "equations", "--text", "N[t+1] = N - a k; a = 1", "--shape", "4"]
    with pytest.raises(SystemExit) as ended:
        main([*command.split(), "--steps", "5", *scenario])
    printed = capfd.readouterr().err
    assert not ended.value.code and "Warning" not in printed
    assert printed.count("Note: Line 1: k is the number of neighbours") == 1
    assert printed.count("Note: Line 1 would make N negative") == 1
