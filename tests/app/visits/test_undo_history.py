"""Steps to undo, addresses that hold an analysis, and workers that are ready when wanted."""

from urllib.parse import parse_qsl

import pytest

from metapop_core import InputError
from metapop_core.io.formats.links import from_query
from metapop_core.parameters.checking import plain_number, whole_number
from support.pages import do, on_pages


@on_pages
def test_gestures_within_one_frame_stay_apart(open_page):
    page = open_page("/", "shape=8x8")
    for gesture, alpha in ((1, 0.1), (1, 0.2), (2, 0.3), (3, 0.4)):
        page.act({"action": "set", "name": "alpha", "value": alpha, "gesture": gesture})
    steps = page.board.value("address")["earlier"][1:]
    assert [dict(parse_qsl(each["query"]))["alpha"] for each in steps] == ["0.2", "0.3"]


@on_pages
def test_going_back_restarts_only_what_the_change_restarted(open_page):
    page = open_page("/", "shape=8x8&alpha=0.3")
    first = page.shared_query()
    do(page, "set", name="alpha", value=0.7)
    page.run.advance(5)
    assert do(page, "revisit", query=first) == first
    assert (page.model.alpha, page.simulation.generation) == (0.3, 5)
    do(page, "set", name="shape", value="6x6")
    page.run.advance(5)
    do(page, "revisit", query=first)
    assert (page.model.shape, page.simulation.generation) == ((8, 8), 0)
    with pytest.raises(InputError, match="no longer holds"):
        do(page, "revisit", query="model=occupancy&held=gone")
    assert page.shared_query() == first


@on_pages
def test_going_back_leaves_the_charts_options(open_page):
    page = open_page("/", "shape=8x8&view.colours=log")
    first = page.shared_query()
    do(page, "set", name="alpha", value=0.7)
    do(page, "view", name="view.colours", value="auto")
    assert do(page, "revisit", query=first) == first.replace("=log", "=auto") != first
    assert page.board._notices == []


@on_pages
def test_edited_equations_are_undone_on_the_running_lattice(open_page):
    page = open_page("/", "model=equations&shape=4&text=N' %3D 0.5 * N %2B 1")
    first = page.shared_query()
    page.run.advance(3)
    assert do(page, "set", name="text", value="r = 0.2\nN' = r * N + 1") != first
    assert do(page, "revisit", query=first) == first
    assert page.simulation.generation == 3


@on_pages
def test_a_link_holds_every_setting_of_an_analysis(open_page):
    page = open_page("/analyse", "shape=6&tab=sweep")
    chosen = {"x": "growth", "y": "none", "x_from": 1.23456789, "points": 7, "measure": "mean"}
    for name, value in chosen.items():
        do(page, "setting", name=name, value=value)
    do(page, "tab", key="census")
    do(page, "setting", name="trials", value=77)
    do(page, "tab", key="twin")
    do(page, "setting", name="difference", value="alpha")
    link = do(page, "setting", name="other", value=0.85)
    again = open_page("/analyse", link)
    assert again.tab_key == "twin"
    assert again.tabs["sweep"].settings.items() >= chosen.items()
    assert again.census.settings == {"trials": 77}
    assert again.twin.settings == {"difference": "alpha", "other": 0.85}
    assert again.shared_query() == link
    assert again.board._notices == []


@on_pages
def test_bad_settings_in_a_link_are_named_and_the_others_apply(open_page):
    bad = "sweep.x=no&sweep.what=1&sweep.y=none&sweep.y_to=1&twin.other=2&census.trials=0"
    page = open_page("/analyse", f"{bad}&sweep.points=9")
    assert len(page.board._notices) == 5
    assert page.tabs["sweep"].settings["points"] == 9


@on_pages
def test_a_setting_and_a_parameter_may_share_a_name(open_page):
    text = "points %3D 2%0AN' %3D N / points"
    page = open_page("/analyse", f"model=equations&text={text}&tab=sweep")
    do(page, "set", name="points", value=3)
    again = open_page("/analyse", do(page, "setting", name="points", value=5))
    assert (again.scenario.parameters["points"], again.tab.settings["points"]) == (3, 5)


@on_pages
def test_results_do_not_outlive_their_system(open_page):
    page = open_page("/analyse", "shape=4&census.trials=5")
    job = page.census.make_job(page.scenario)
    job.accept(0, job.chunk(0)())
    page.census.result = job.result()
    page.census.shown = page.census.present(page.census.result)
    do(page, "set", name="seed", value=2)
    assert "5 starts" in page.board.value("verdict")["text"]
    do(page, "set", name="model", value="occupancy")
    assert page.board.value("verdict")["text"] == page.census.introduction


@pytest.mark.parametrize(
    "text",
    [
        "−1.3",
        "–1.3",
        "‑1.3",
        "－1.3",
        "− 1.3",
        "\u200e−1.3\u00a0",
        "−13e−1",
        "−13 × 10⁻¹",
        "-13*10^-1",
    ],
)
def test_a_typeset_number_is_read(text):
    assert plain_number(text) == -1.3


def test_typeset_numbers_in_links_and_counts():
    scenario, problems = from_query({"alpha": "3e−1", "dispersal": "7×10⁻³"})
    assert (scenario.parameters["alpha"], scenario.parameters["dispersal"]) == (0.3, 0.007)
    assert problems == []
    assert whole_number("trials", "10⁴", 1, 10**9) == 10_000
    with pytest.raises(InputError):
        whole_number("trials", "1–3", 1, 10**9)
