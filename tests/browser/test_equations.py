"""Typing a model into the page."""

import numpy as np
import pytest
import xarray
from playwright.sync_api import expect

from metapop_core import Equations, load_run

TYPED = """\
growth = 2 in 1..5
mu_N = 0.5 in 0..1
mu_P = 0.5 in 0..1
N(0) = 1.4
P(0) = 0.7
escape = exp(-P)
N' = disperse(growth * N * escape, mu_N)
P' = disperse(N * (1 - escape), mu_P)"""


def spiral_tips(state):
    """Round a tip, the phase of the cycle of hosts and parasitoids makes one whole turn."""
    logs = np.log(state)
    phase = np.angle((logs[0] - logs[0].mean()) + 1j * (logs[1] - logs[1].mean()))
    corners = [np.roll(phase, each, (0, 1)) for each in ((0, 0), (0, 1), (1, 1), (1, 0), (0, 0))]
    turns = np.angle(np.exp(1j * np.diff(corners, axis=0))).sum(axis=0)
    return (np.abs(turns) > np.pi).sum()


def test_type_a_model_mend_a_typo_and_share_it(visit, tmp_path):
    tab = visit("?model=equations&text=x'%3Dx&shape=80x80&neighbourhood=moore&speed=300")
    editor = tab.control("text")
    tab.run_for(1)
    tab.pause()
    editor.fill("")
    editor.press_sequentially(TYPED)
    tab.holds("mu_P", 0.5)
    tab.shows("#verdict", "unstable (factor 1.18), at N = 1.39, P = 0.693")
    tab.shows(".typeset", "escape")
    tab.holds("initial", "as_written")
    tab.set("initial", "random")
    tab.until(lambda: "initial=random" in tab.page.url)
    tab.until(lambda: tab.generation == 0)
    tab.press("Play")
    tab.until(lambda: tab.generation > 600)
    tab.pause()
    paused_at, picture = tab.generation, tab.lattice()
    tab.press("Share")
    state = load_run(tab.download("run.nc", tmp_path)).state
    tab.page.keyboard.press("Escape")
    np.testing.assert_allclose(picture, state[0].ravel(), rtol=1e-5)
    # Disorder would have hundreds, and plane waves none.
    assert 2 <= spiral_tips(state) <= 60 and picture.std() > picture.mean() / 2

    editor.fill(TYPED.replace("growth * N", "grwth * N"))
    tab.shows(".mistake", "Line 7, column 15: 'grwth' is not defined. Did you mean growth?")
    tab.shows(".sheet mark", "grwth")
    tab.set("mu_N", 0.4)
    tab.until(lambda: "mu_N=0.4" in tab.page.url)
    assert "grwth" in editor.input_value()
    editor.fill(TYPED.replace("growth * N", "N * growth"))
    tab.until(lambda: not tab.page.locator(".mistake").text_content())
    assert tab.generation == paused_at
    np.testing.assert_array_equal(tab.lattice(), picture)
    tab.press("Play")
    tab.run_for(20)

    tab.press("Share")
    tab.until(lambda: "mu_N=0.4" in tab.page.locator("#link").input_value())
    other = visit(tab.page.locator("#link").input_value())
    other.holds("text", TYPED.replace("growth * N", "N * growth"))
    other.holds("mu_N", 0.4)
    other.run_for(5)


def test_a_built_in_system_goes_on_as_equations_with_its_theory(visit):
    tab = visit("?shape=12x12&alpha=0.7")
    tab.run_for(30)
    tab.pause()
    paused_at, picture = tab.generation, tab.lattice()
    tab.press("Edit these equations")
    tab.holds("α", 0.7)
    assert tab.generation == paused_at
    np.testing.assert_array_equal(tab.lattice(), picture)
    tab.set("map-across", "λ")
    tab.set("map-up", "α")
    tab.until(lambda: tab.column("stability", 1, "x").round(2).tolist() == [9.97])
    assert tab.column("stability", 1, "y").round(6).tolist() == [0.7]


def test_mending_equations_that_broke_the_run_starts_it_again(visit):
    tab = visit("?model=equations&text=N'%3D1/(N-N)&shape=4")
    tab.shows("#notices", "Line 1 gives a division by zero")
    tab.control("text").fill("N' = 3")
    tab.shows("#verdict", "Stationary")


def test_the_analyse_page_sweeps_a_parameter_as_it_is_typed(visit, tmp_path):
    tab = visit("analyse?model=equations&text=N'%3DN&shape=4&tab=sweep")
    tab.control("text").fill("r = 2 in 2..4\nN' = N/(1 + N)r")
    tab.page.locator(".mend").last.click()
    tab.holds("text", "r = 2 in 2..4\nN' = (N/(1 + N))r")
    tab.holds("x", "r")
    tab.set("measure", "mean")
    tab.page.locator("#job").click()
    result = xarray.load_dataset(tab.download("results.nc", tmp_path))
    np.testing.assert_allclose(result["mean"].squeeze(), result["r"] - 1)


@pytest.mark.parametrize("screen", [{}, {"size": (390, 844), "touch": True}], ids=["desk", "phone"])
def test_logistic_growth_as_a_textbook_writes_it_gives_the_s_curve(visit, screen):
    tab = visit("?model=equations", **screen)
    editor = tab.control("text")
    tab.run_for(1)
    editor.fill("")
    editor.press_sequentially("dN/dt = rN(1 - N/K)")
    tab.press("Add sliders for r and K")
    tab.holds("text", "dN/dt = rN(1 - N/K)\nr = 1\nK = 1")
    tab.set("K", 100)
    tab.until(lambda: "K=100" in tab.page.url)
    editor.press("Control+End")
    editor.press_sequentially("\nN(0) = 2")
    tab.shows(".typeset", "(0)=2")
    expect(tab.page.locator("#stage [data-chart=series]")).to_be_in_viewport(ratio=0.95)
    tab.until(lambda: tab.column("series", 0, "y")[0] == pytest.approx(2, rel=0.01))
    tab.shows("#clock", "at rest")
    times, means = (tab.column("series", 0, axis) for axis in "xy")
    np.testing.assert_allclose(means, 100 / (1 + 49 * np.exp(-times)), rtol=1e-3)
    # The rise from 5 to 95 takes 6 units of time, and fills a good part of the chart.
    assert times[0] == 0 and 10 <= times[-1] <= 18
    expect(tab.page.locator(".remark")).to_have_count(0)


def test_a_remark_outlasts_a_breakdown_and_its_mend_can_be_undone(visit, server):
    primed = "u' = a - u + u²v + ∇²u\nv' = b - u²v + d∇²v\na = 0.1; b = 0.9; d = 40"
    tab = visit("?model=equations&text=u'%3Du&shape=16")
    tab.control("text").fill(primed)
    tab.shows("#notices", "the run stops")
    tab.shows(".remarks", "not as a rate")
    tab.shows(".remarks", "so it is held at 0")
    tab.press("Write du/dt")
    tab.holds("text", primed.replace("u' ", "du/dt ").replace("v' ", "dv/dt "))
    tab.run_for(3)
    expect(tab.page.locator(".remarks")).not_to_contain_text("held at 0")
    expect(tab.page.locator(".remarks")).not_to_contain_text("not as a rate")
    tab.page.locator("#undo").click()
    tab.holds("text", primed)
    tab.shows(".remarks", "not as a rate")
    assert "not as a rate" not in server.log


EVERY_FORM = """\
∂u/∂t = D∇²u + ∂²u/∂x² - v ∂(u c)/∂y - ∇·(u∇c) + convolve(u, gaussian(2)) - mean(u) + f(u)
dc/dt = if 1 < x < 3 and t ≥ 2 or u != 0 then |u| else floor(√u) sin(2πt) e^(-u) + ς_1
f(u) = u/(1 + u); signed c; u(0) = x < 10; c(0) = -u(0); D = 1; v = 1e-7; ς_1 = 2"""


def test_every_form_is_typeset_and_keys_insert_symbols(visit):
    tab = visit("?model=equations&text=N'%3DN&shape=4")
    warned = []
    tab.page.on("console", lambda line: "LaTeX" in line.text and warned.append(line.text))
    for text in (EVERY_FORM, "N₁[t+1] = poisson(N1[t-2]) + α_b\nα_b[t+1] = 1e-9 N1[t+1]"):
        tab.control("text").fill(text)
        tex = Equations.declaration("text").typeset(Equations(text))
        expect(tab.page.locator(".typeset annotation")).to_have_text(
            [rf"\displaystyle {line}" for line in tex]
        )
        assert tab.page.locator(".typeset [mathcolor], .katex-error").count() == 0
    assert warned == []
    tab.control("text").fill("du/dt = ")
    tab.press("Insert Laplacian")
    tab.page.keyboard.type("u")
    tab.shows(".typeset", "∇")
    tab.holds("text", "du/dt = ∇²u")
