import numpy as np
import pytest

from metapop_core import QuasiLocal, Simulation


def test_first_view_runs_and_shows_the_very_run_of_its_scenario(visit):
    tab = visit()
    tab.shows("#verdict", "unstable: α = 0.50 is above α* = 0.32")
    tab.run_for(40)
    tab.pause()
    sim = Simulation(QuasiLocal(noise_variance=0.0025), seed=1)
    sim.advance(int(tab.generation))
    np.testing.assert_allclose(tab.lattice(), sim.state.ravel(), rtol=1e-6)
    np.testing.assert_allclose(
        tab.column("series", 3, "y"), sim.observe().means[-400:, 0], rtol=1e-6
    )
    tab.page.mouse.move(*tab.place("state", 5, 9))
    tab.shows(".bk-tooltip-content", f"{sim.state[0, 9, 5]:.4g}")
    tab.shows("[data-chart=spectrum]", "slope")
    tab.press("Step")
    tab.until(lambda: tab.generation == sim.generation + 1)
    tab.press("Reset")
    tab.until(lambda: tab.generation == 0)
    waves = tab.column("growth", 1, "y")
    assert waves[0] < 1 < waves[-1]
    tab.page.locator("#equations").scroll_into_view_if_needed()
    tab.shows("#equations", "9.974")


def test_raising_alpha_turns_a_flat_lattice_into_a_pattern(visit):
    tab = visit("?shape=16x16&alpha=0.2&speed=300")
    tab.shows("#verdict", "Uniform state stable")
    tab.shows("#clock", "at rest")
    tab.shows("[data-chart=spectrum]", "Nothing to measure")
    assert tab.figure("spectrum", "figure.plot.left[0].major_label_text_alpha") == 0
    assert np.ptp(tab.lattice()) < 1e-6
    tab.page.get_by_role("slider", name="Competition").fill("0.6")
    tab.shows("#verdict", "unstable: α = 0.60")
    tab.until(lambda: np.ptp(tab.lattice()) > 5)
    assert tab.column("waves", 0, "top")[-8:].sum() > 0.9


def test_a_change_is_marked_and_starts_the_spectrum_afresh(visit):
    tab = visit()
    tab.run_for(40)
    tab.pause()
    tab.set("dispersal", "0,1")
    tab.shows("[data-chart=spectrum]", f"Starting afresh from generation {tab.generation:.0f}")
    assert tab.column("series", 4, "x").tolist() == [tab.generation]


def test_a_hesitant_drag_zooms_and_the_zoom_survives_streaming(visit):
    tab = visit()
    tab.drag("state", (10, 10), (30, 30), hesitation_ms=400)
    tab.run_for(20)
    tab.set("alpha", 0.6)
    tab.run_for(20)
    span = "[figure.plot.x_range.start, figure.plot.x_range.end]"
    assert tab.figure("state", span) == pytest.approx([10, 30], abs=0.5)
    tab.press("Reset zoom")
    tab.until(lambda: tab.figure("state", span) == [-0.5, 63.5])


def test_tabs_are_independent_and_an_address_restores_the_controls(visit):
    first, second = visit(), visit()
    settings = {"alpha": 0.2, "boundary": "reflecting", "shape": "12x9", "law": "ricker", "seed": 7}
    for name, value in settings.items():
        first.set(name, value)
    first.until(lambda: "seed=7" in first.page.url)
    first.pause()
    second.run_for(10)
    second.holds("alpha", 0.5)
    assert second.lattice().size == 64 * 64
    second.page.goto(first.page.url)
    for name, value in settings.items():
        second.holds(name, value)


def test_bad_values_are_named_and_the_rest_applies(visit):
    tab = visit("?alpha=²&dispersal=0.1&seed=-4&shape=9999x9999&bondary=<b>x</b>&growth=5")
    for text in ("alpha must be", "seed must be", "99,980,001 patches", "Did you mean 'boundary'"):
        tab.shows("#notices", text)
    tab.holds("dispersal", 0.1)
    tab.holds("growth", 5)
    tab.set("dispersal", "<b>2</b>")
    tab.shows("#notices", "not '<b>2</b>'")
    tab.holds("dispersal", 0.1)


def test_a_press_before_the_script_has_loaded_counts(visit):
    tab, held = visit("?shape=10x10&noise_variance=0.01"), []
    tab.lattice()
    tab.page.route("**/main.js", lambda route: held.append(route))
    tab.page.reload(wait_until="domcontentloaded")
    tab.press("Pause")
    tab.until(lambda: held)[0].continue_()
    tab.shows("#play", "Play")


def test_clicks_probe_paint_and_set_parameters(visit):
    tab = visit("?shape=10x10&alpha=0.2")
    tab.pause()
    tab.click("state", 2, 7)
    tab.shows("[data-chart=series]", "patch 7, 2")
    tab.set("brush", "clear")
    tab.page.locator(".painting").wait_for()
    tab.click("state", 3, 1)
    tab.until(lambda: np.flatnonzero(tab.lattice() == 0).tolist() == [13])
    tab.click("threshold", 0.1, 1.0)
    tab.until(lambda: abs(float(tab.control("alpha").input_value()) - 1) < 0.03)
    assert float(tab.control("dispersal").input_value()) == pytest.approx(0.1, abs=0.01)


def test_a_chain_shows_its_profile_and_its_past(visit):
    tab = visit("?shape=20&alpha=0.8&noise_variance=0.01")
    tab.run_for(10)
    tab.pause()
    past = tab.column("past", 0, "image").reshape(-1, 20)
    assert len(past) == min(tab.generation + 1, 150)
    np.testing.assert_allclose(past[0], tab.column("state", 0, "top"))


def test_extremes_give_a_picture_and_a_message(visit):
    tab = visit("?shape=8x8&speed=300")
    for name, value, verdict in [
        ("alpha", 0, "α = 0.00 is below"),
        ("alpha", 0.5, "is above"),
        ("dispersal", 0, "α* = 0.25"),
        ("dispersal", 1, "flipping each generation"),
        ("growth", 1e100, "unstable"),
        ("shape", "1x1", "a lone patch"),
        ("growth", 0.5, "Extinction"),
    ]:
        tab.set(name, value)
        tab.shows("#verdict", verdict)
        tab.run_for(100)
        is_one_patch = tab.control("shape").input_value() != "8x8"
        assert np.isfinite(tab.column("series", 0, "y") if is_one_patch else tab.lattice()).all()
    assert "wrong" not in tab.page.locator("#notices").inner_text()
