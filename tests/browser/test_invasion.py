"""Invasion on the explorer, and the risk of extinction on the Analyse page."""

import csv
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

from metapop_core import Equations, extinction_risk, invasion, read_map

ISLAND = Path(__file__).parents[2] / "assets" / "samples" / "island.tif"
# ∇² in square metres would be far too fast on the plain lattice that runs until the map arrives.
ON_ISLAND = """\
dN/dt = N (habitat - N) - m N + 4 diffuse(N)
m = 0.5 in 0..2  # Mortality
N(0) = 0.5"""
DEATHS = "N' = binomial(N, 0.8)\nN(0) = 3"


def test_mortality_rises_until_the_island_cannot_hold_the_species(visit):
    model = Equations(ON_ISLAND, habitat=read_map(ISLAND))
    # Mortality comes straight off the growth rate, so the threshold is at m = 1.429.
    assert invasion(model).growth == pytest.approx(0.929, abs=5e-4)
    tab = visit("?" + urlencode({"model": "equations", "text": ON_ISLAND, "speed": 100}))
    tab.upload("habitat", ISLAND)
    tab.shows("[data-chart=refuge]", "grows at a rate of 0.929")
    # Bokeh's first row is the southernmost.
    refuge = tab.column("refuge", 0, "image").reshape(model.shape)[::-1]
    np.testing.assert_allclose(np.nan_to_num(refuge), invasion(model).refuge[0], atol=0.01)

    tab.set("m", 1.3)
    tab.shows("[data-chart=refuge]", "grows at a rate of 0.129")
    tab.until(lambda: 0.1 < np.nanmax(tab.lattice()) < 0.3)
    assert "cannot persist" not in tab.page.locator("#verdict").inner_text()

    tab.set("m", 1.5)
    tab.shows("#verdict", "cannot persist")
    tab.shows("[data-chart=refuge]", "shrinks at a rate of 0.0709")
    tab.until(lambda: np.nanmax(tab.lattice()) < 1e-6)


def test_the_measured_front_lies_beside_the_predicted_one(visit):
    text = "N' = disperse(2N/(1 + N), 0.1)"
    tab = visit("?" + urlencode({"model": "equations", "text": text, "shape": 100}))
    tab.page.locator("[data-chart=front]").scroll_into_view_if_needed()
    tab.shows("[data-chart=front]", "Theory gives 0.442")
    measured, predicted = (tab.column("front", layer, "y")[-1] for layer in (0, 1))
    assert predicted / tab.column("front", 1, "x")[-1] == pytest.approx(0.44155, rel=1e-4)
    assert measured == pytest.approx(predicted, rel=0.03)


def test_the_risk_is_drawn_downloaded_limited_and_cancelled(visit, tmp_path):
    tab = visit("analyse?" + urlencode({"model": "equations", "text": DEATHS, "shape": 2}))
    tab.press("Extinction risk")
    tab.set("steps", 20)
    tab.set("replicates", 400)
    tab.set("below", 1)
    tab.press("Estimate risk")
    tab.shows("#progress-text", "Finished")
    expected = extinction_risk(Equations(DEATHS, shape=2), 20, 400, below=1)
    tab.shows("#verdict", expected.summary())
    tab.until(lambda: np.allclose(tab.column("risk", 1, "y"), expected.chance))
    rows = csv.DictReader(tab.download("results.csv", tmp_path).read_text().splitlines())
    assert [float(row["high"]) for row in rows] == expected.high.tolist()

    tab.set("replicates", 10**9)
    tab.shows("#progress-text", "earlier settings")
    tab.press("Estimate risk")
    tab.shows("#notices", "this server allows")
    tab.set("replicates", 200_000)
    tab.press("Estimate risk")
    tab.press("Cancel")
    tab.shows("#progress-text", "Cancelled")
