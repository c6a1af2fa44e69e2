"""One patch on the explorer, its way to a landscape and back, and the live bifurcation diagram."""

from urllib.parse import urlencode

import numpy as np
import pytest

from metapop_app.charts.studies import KeptStudy
from metapop_app.pages import fields
from metapop_core import InputError
from support.pages import do, on_pages

BUDWORM = "dN/dt = r N (1 - N/10) - N²/(1 + N²)\nN(0) = 0.1\nr = 0.5 in 0.2..0.7\n"


def typed(text, **values):
    return urlencode({"model": "equations", "text": text, **values})


def areas(page):
    return page.board.value("layout")["areas"]


def work_out(page, key):
    """Does at once what the background would."""
    studies = page.charts.studies
    study = studies.studies[key]
    view = study.question(page.model, page.run.observe()).view
    studies._deliver(key, study.outcome(page.model, view))


@on_pages
def test_one_patch_has_no_chart_or_control_of_space(open_page):
    for query, portrait in [
        ("model=mean_field", "rate"),
        ("shape=1", "cobweb"),
        ("model=long_range&shape=1", "cobweb"),
        ("model=stage_structured&patches=1", "phase"),
        ("model=lotka_volterra&patches=1", "phase"),
        (typed(BUDWORM, shape=1), "rate"),
    ]:
        page = open_page("/", query)
        assert areas(page)["stage"] == ["series"]
        assert areas(page)["beside"] == [portrait, "bifurcation", "equilibria"]
        assert not {"state", "state1", "past", "growth", "waves", "mode"} & {*areas(page)["below"]}
        names = {each["name"] for each in fields.model_fields(page.model)}
        assert not names & {"boundary", "layout", "dispersal", "prey_migration"}
    edged = open_page("/", "shape=1&boundary=absorbing")
    assert {"boundary", "dispersal"} <= {each["name"] for each in fields.model_fields(edged.model)}


@on_pages
def test_the_first_screen_keeps_its_charts_and_the_diagram_waits_to_be_seen(open_page):
    page = open_page("/")
    assert areas(page)["stage"] + areas(page)["beside"] == [
        "state",
        "series",
        "spectrum",
        "threshold",
    ]
    assert areas(page)["below"][:2] == ["bifurcation", "equilibria"]
    asked = []
    page.charts.studies.ask = lambda key, *_, **__: asked.append(key)
    page.charts.start_slow_work(moving=True)
    assert asked == []
    page.visit.report_visibility(False, out_of_sight=["equilibria"], in_sight=["bifurcation"])
    page.charts.start_slow_work(moving=True)
    assert asked == ["bifurcation"]


@on_pages
def test_the_size_follows_a_new_text_but_not_a_small_edit(open_page):
    page = open_page("/", typed("N' = disperse(2 N/(1 + N), 0.1)", shape="12x9"))
    for text, shape in [
        (BUDWORM, (1,)),
        (BUDWORM.replace("\nN(0)", " + ∂²N/∂y²\nN(0)"), (12, 9)),
        (BUDWORM, (1,)),
    ]:
        do(page, "set", name="text", value=text)
        assert (page.editor.draft.mistake, page.model.shape) == (None, shape)
    do(page, "set", name="shape", value="20")
    do(page, "set", name="text", value=BUDWORM.replace("N/10", "N/12"))
    assert page.model.shape == (20,)
    assert open_page("/", typed(BUDWORM)).model.shape == (64, 64)


@on_pages
def test_one_click_spreads_a_model_and_undo_returns_to_its_run(open_page):
    page = open_page("/", typed(BUDWORM, shape=1, r=0.6))
    page.run.advance(30)
    before, state = page.shared_query(), page.simulation.state
    do(page, "set", name="spread-out", value=True)
    assert (page.model.shape, page.model.r) == ((64, 64), 0.6)
    assert "+ D*∇²N" in page.editor.draft.text
    assert "let N spread to neighbouring patches, at the rate D" in page.board._notices[-1]
    do(page, "revisit", query=before)
    assert (page.simulation.generation, page.simulation.state.item()) == (30, state.item())

    do(page, "set", name="text", value=BUDWORM + "oops")
    with pytest.raises(InputError, match="Mend the mistake"):
        do(page, "set", name="spread-out", value=True)


@on_pages
def test_a_click_on_a_branch_goes_to_that_equilibrium_and_can_be_undone(open_page):
    page = open_page("/", typed(BUDWORM, shape=1))
    page.run.advance(200)
    before = page.shared_query()
    work_out(page, "bifurcation")
    link = do(page, "pick", chart="bifurcation", x=0.5001, y=7.25)
    # The roots at r = 0.5 are 2 and 4 ± √11.
    assert (page.model.r, page.simulation.generation) == (0.5, 0)
    assert page.simulation.state.item() == pytest.approx(4 + 11**0.5, abs=0.01)
    assert open_page("/", link).simulation.state.item() == page.simulation.state.item()
    do(page, "pick", chart="bifurcation", x=0.3, y=5)
    assert (page.model.r, page.simulation.state.item()) == (0.3, 5)
    do(page, "revisit", query=link)
    do(page, "revisit", query=before)
    assert page.simulation.state.item() == pytest.approx(4 - 11**0.5)


@on_pages
def test_the_diagram_follows_the_last_slider_unless_one_is_chosen(open_page):
    def along(page):
        return page.charts.studies.studies["bifurcation"].name

    page = open_page("/", "shape=6x6")
    assert along(page) == "alpha"
    assert "view." not in do(page, "set", name="growth", value=5)
    assert along(page) == "growth"
    do(page, "view", name="view.parameter", value="dispersal")
    link = do(page, "set", name="alpha", value=0.2)
    assert along(page) == along(open_page("/", link)) == "dispersal"
    assert "view." not in do(page, "set", name="model", value="mean_field")
    assert along(page) == "extinction"
    assert "Did you mean 'alpha'" in open_page("/", "view.parameter=alpah").board._notices[0]


@on_pages
def test_the_quasi_local_checkerboard_branches_off_and_a_click_goes_to_it(open_page):
    page = open_page("/", "alpha=0.1")
    study = page.charts.studies.studies["bifurcation"]
    chart = KeptStudy(study)(page.model, page.run.observe())
    pattern = next(each for each in chart.layers if each.label == "stable pattern")
    assert np.nanmin(pattern.data["x"]) == pytest.approx(0.320446, abs=2e-3)
    place = np.nanargmax(np.where(pattern.data["x"] < 0.6, pattern.data["y"], np.nan))
    work_out(page, "bifurcation")
    do(page, "pick", chart="bifurcation", x=pattern.data["x"][place], y=pattern.data["y"][place])
    start = page.simulation.state
    assert start[0, 0, 0] > 3 * start[0, 0, 1] or start[0, 0, 1] > 3 * start[0, 0, 0]
    page.run.advance(100)
    np.testing.assert_allclose(page.simulation.state, start, rtol=0.03)


@on_pages
def test_unbounded_growth_is_not_called_a_loss_nor_painted_in_one_colour(open_page):
    text = "N' = growth*N*exp(-P)\ngrowth = 2 in 1..5\nP = 0.5 in 0..2\nN(0) = 1.4"
    page = open_page("/", typed(text, shape=5))
    page.run.advance(100)
    page.charts.draw()
    picture = page.board.charts["past"].layers[0]
    assert picture.log and picture.scale[0] <= 1.4 and picture.scale[1] >= 3e8
    regions = page.charts.views["stability"].draw(page.model, page.run.observe()).layers[0]
    growth, wasps = np.meshgrid(1 + (np.arange(40) + 0.5) / 10, (np.arange(40) + 0.5) / 20)
    expected = np.where(growth * np.exp(-wasps) > 1, "keeps growing", "species lost")
    assert (np.array(regions.names)[regions.data["value"].astype(int)] == expected).all()
