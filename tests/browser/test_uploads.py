"""Maps, counts and patches, from the Open dialog to a result."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio

from metapop_core import metapopulation_capacity, read_patches
from metapop_core.analysis.spectra import observed_spectrum

SAMPLES = Path(__file__).parents[2] / "assets" / "samples"


def test_a_geotiff_runs_in_metres_and_goes_back_on_its_cells(visit, tmp_path):
    with rasterio.open(SAMPLES / "island.tif") as source:
        land = source.read(1, masked=True).filled(0) > 0
        placed = (source.transform, source.crs, source.shape)
    tab = visit()
    tab.upload("habitat", SAMPLES / "island.tif")
    tab.shows("#notices", "72 x 96 cells of 100 m")
    tab.shows("#notices", "for dispersal in m choose 'Long-range dispersal'")
    tab.set("model", "long_range")
    tab.set("distance", 250)
    tab.shows(".field:has(#controls-distance)", "(m)")
    tab.run_for(20)
    tab.pause()
    # Bokeh's first row is the southernmost.
    shown = tab.lattice().reshape(land.shape)[::-1]
    np.testing.assert_array_equal(np.isfinite(shown), land)
    tab.press("Share")
    assert "distance = 250" in tab.download("scenario.toml", tmp_path).read_text()
    with rasterio.open(tab.download("run.tif", tmp_path)) as result:
        assert (result.transform, result.crs, result.shape) == placed
        np.testing.assert_allclose(result.read(1), shown, atol=np.nanmax(shown) / 200)


def test_a_map_over_the_limit_is_offered_coarsened(visit, tmp_path):
    place = {"transform": rasterio.Affine(10, 0, 5e5, 0, -10, 6e6), "crs": "EPSG:32633"}
    size = {"height": 600, "width": 1100, "count": 1, "dtype": "uint8"}
    with rasterio.open(file := tmp_path / "cover.tif", "w", "GTiff", **size, **place) as cover:
        cover.write(np.tile(np.repeat([1, 7], 550), (1, 600, 1)))
    tab = visit()
    tab.upload("habitat", file)
    tab.shows("#upload-review", "over the limit of 262,144 cells")
    box = tab.page.get_by_label("Coarsen by")
    assert box.input_value() == "2"
    tab.press("Use this")
    tab.shows("#upload-review", "300 x 550 cells of 20 m")
    box.fill("50")
    for code, capacity in {1: "0", 7: "30"}.items():
        tab.page.locator(f"[data-keyword='classes.{code}']").fill(capacity)
    tab.press("Use this")
    tab.shows("#notices", "12 x 22 cells of 500 m")
    tab.until(lambda: tab.lattice().size == 12 * 22)
    assert np.isfinite(tab.lattice().reshape(12, 22)).sum(axis=0).tolist() == [0] * 11 + [12] * 11


def test_counts_from_several_sites_ask_which(visit, tmp_path):
    noise = np.random.default_rng(0).normal(size=256)
    counts = {"north": 100 + 5 * noise, "<b>south</b>": 200 + noise.cumsum()}
    rows = [f"{1700 + at},{site},{each[at]}" for at in range(256) for site, each in counts.items()]
    (file := tmp_path / "voles.csv").write_text("\n".join(["year,site,voles", *rows]))
    tab = visit("?shape=8x8&noise_variance=0.01")
    tab.upload("series", file)
    for site, values in counts.items():
        tab.page.locator("[data-keyword='where.site']").select_option(site)
        tab.shows("#upload-review", "256 values")
        assert tab.page.locator("#upload-review b").count() == 0
        tab.press("Use this")
        slope = f"{observed_spectrum(values).slope:.2f}".replace("-", "−")
        tab.shows("[data-chart=spectrum]", f"your data: slope {slope}")
        tab.press("Change…")


def test_removing_the_best_patch_of_a_table_lowers_its_capacity(visit, tmp_path):
    rows = ["name,x,y,area", "a,0,0,1", "b,100,0,2", "c,0,200,0.5", "d,300,100,3", "e,400,400,1.5"]
    (file := tmp_path / "fens.csv").write_text("\n".join(rows))
    (rest := tmp_path / "rest.csv").write_text("\n".join(rows[:2] + rows[3:]))
    tab = visit()
    tab.upload("patches", file)
    tab.shows("#notices", "5 patches")
    tab.set("distance", 100)

    def shows_capacity_of(path):
        title = tab.page.locator("[data-chart=capacity] h2").inner_text()
        found = re.search(r"\d[\d.]*", title)
        wanted = metapopulation_capacity(read_patches(path), 100)
        return found and float(found[0]) == pytest.approx(wanted, rel=0.01)

    tab.until(lambda: shows_capacity_of(file))
    tab.click("state", 100, 0)
    tab.holds("removed", "b")
    tab.until(lambda: shows_capacity_of(rest))
