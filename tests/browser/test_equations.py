"""Typing a model into the page."""

import numpy as np
import xarray

from metapop_core import load_run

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
    editor.fill("")
    editor.press_sequentially(TYPED)
    tab.holds("mu_P", 0.5)
    tab.shows("#verdict", "unstable (factor 1.18), at N = 1.39, P = 0.693")
    tab.shows(".typeset", "escape")
    tab.pause()
    tab.press("Reset")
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

    editor.fill(TYPED.replace("growth * N", "growthN"))
    tab.shows(".mistake", "Line 7, column 15: 'growthN' is not defined. Did you mean growth*N?")
    tab.shows(".sheet mark", "growthN")
    tab.set("mu_N", 0.4)
    tab.until(lambda: "mu_N=0.4" in tab.page.url)
    assert "growthN" in editor.input_value()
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
    tab.shows("#verdict", "Stationary and uniform")


def test_the_analyse_page_sweeps_a_parameter_as_it_is_typed(visit, tmp_path):
    tab = visit("analyse?model=equations&text=N'%3DN&shape=4&tab=sweep")
    tab.control("text").fill("r = 2 in 2..4\nN' = r*N/(1 + N)")
    tab.holds("x", "r")
    tab.set("measure", "mean")
    tab.page.locator("#job").click()
    result = xarray.load_dataset(tab.download("results.nc", tmp_path))
    np.testing.assert_allclose(result["mean"].squeeze(), result["r"] - 1)
