from pathlib import Path

import numpy as np
import pytest

from support import servers

ASSETS = Path(__file__).parents[2] / "assets"


def test_raising_sigma_turns_fluctuation_into_a_standing_wave(visit):
    tab = visit()
    tab.set("model", "long_range")
    tab.shows("#verdict", "Stationary")
    tab.set("preset", "Short dispersal: chaos")
    tab.shows("#verdict", "Chaotic")
    tab.set("speed", 300)
    tab.set("sigma", 0.2)
    tab.shows("#verdict", "Stationary: a standing wave")
    tab.shows("#clock", "at rest")
    assert 5 < tab.lattice().std() < 100
    tab.set("brush", "clear")
    tab.page.locator(".painting").first.wait_for()
    tab.click("habitat", 4, 2)
    tab.until(lambda: np.flatnonzero(tab.column("habitat", 0, "image") == 0).tolist() == [34])


def test_density_dependent_dispersal_streams_to_its_wave(visit):
    tab = visit("?model=long_range")
    tab.set("preset", "Density-dependent, 40x40")
    tab.holds("sigma_at_capacity", 0.2)
    tab.set("speed", 100)
    tab.shows("#clock", "at rest")
    assert tab.lattice().sum() == pytest.approx(1284044.5, abs=1)


def test_the_rescue_rule_moves_occupancy(visit):
    tab = visit("?model=occupancy&radius=25&speed=1000&seed=1")
    for rule, share in (("proportional", 0.68), ("all_or_none", 0.40)):
        tab.set("rescue", rule)
        tab.until(lambda share=share: abs(tab.column("mean_field", 2, "y")[0] - share) < 0.01)
    tab.shows("#controls", "our inference")


def test_foraging_past_a_half_empties_one_of_two_patches(visit):
    tab = visit("?model=stage_structured&patches=2&foraging=0.4&speed=1000")
    tab.shows("#verdict", "Uniform state stable")
    assert tab.column("state", 0, "top").min() > 1
    tab.set("foraging", 0.7)
    tab.until(lambda: tab.column("state", 0, "top").min() < 1e-3)
    assert tab.column("state", 0, "top").max() > 3
    before = tab.column("map", 0, "image")
    tab.set("juvenile_consumption", 0.005)
    tab.shows("[data-chart=map]", "δ = 0.005")
    tab.until(lambda: (tab.column("map", 0, "image") != before).any())


def test_a_third_patch_flips_the_verdict(visit):
    tab = visit("?model=disperser_pool&patches=2&handling_time=0.18&migration=0.6")
    tab.shows("#verdict", "equilibrium stable")
    tab.set("patches", 3)
    tab.shows("#verdict", "equilibrium unstable")
    tab.until(lambda: len(tab.column("growth", 2, "x")) == 3)
    np.testing.assert_allclose(tab.column("growth", 2, "x"), [0, -0.5, -1.5], atol=1e-9)
    assert (tab.column("growth", 2, "y") > 0).tolist() == [False, True, False]


def test_unbounded_growth_pauses_with_a_message(visit):
    tab = visit("?model=disperser_pool&handling_time=0.6&speed=300")
    tab.shows("#notices", "grows without bound")
    tab.shows("#play", "Play")
    tab.shows("#verdict", "No equilibrium")


@pytest.mark.slow
def test_a_users_own_model_appears(visit):
    with servers.running("--models", ASSETS / "own_model.py") as server:
        tab = visit(server.url)
        tab.set("model", "grazing")
        tab.shows("#verdict", "Flat equilibrium stable")
        tab.set("capacity", 4)
        tab.shows("#verdict", "Unstable even in a lone patch")
        tab.page.goto(server.url + "analyse?model=grazing")
        tab.set("trials", 10)
        tab.press("Run census")
        tab.shows("#verdict", "1 attractor in 1 class")
        tab.page.close()
