import re
from pathlib import Path

import numpy as np
import pytest
import shapely

from metapop_core import IncidenceFunction, metapopulation_capacity, read_patches
from support import vectors

FENS = Path(__file__).parents[2] / "assets" / "samples" / "fens.geojson"
CAPACITY = "[data-chart=capacity] h2"


def capacity_on(tab):
    return float(re.search(r"Capacity ([\d.]+)", tab.page.locator(CAPACITY).inner_text())[1])


def test_removing_the_best_patch_lowers_the_capacity(visit):
    meadows = IncidenceFunction.patches
    tab = visit("?model=incidence&distance=400&y=1&e=0.3&seed=1")
    tab.shows(CAPACITY, "Capacity 7.038 ha²")
    tab.run_for(5)
    tab.pause()
    year = tab.generation
    best = tab.column("capacity", 0, "top").argmax()
    x = tab.column("state", 0, "x")[best]
    y = tab.column("state", 0, "y")[best]
    west, south = tab.place("state", 1000, 1000)
    east, north = tab.place("state", 2000, 2000)
    assert east - west == pytest.approx(south - north, rel=0.01)

    tab.click("state", x, y)
    tab.shows(CAPACITY, "47% is left")
    tab.holds("removed", "D")
    assert capacity_on(tab) == pytest.approx(metapopulation_capacity(meadows, 400, ["D"]), 1e-3)
    tab.until(lambda: tab.column("capacity", 0, "top")[best] == 0)
    assert x not in tab.column("state", 1, "x") and tab.generation == year
    tab.until(lambda: len(tab.column("persistence", 1, "y")))
    assert tab.column("persistence", 2, "y")[-1] < tab.column("persistence", 1, "y")[-1]

    # The arrows go from patch to patch, and D is the sixth from the left.
    tab.page.locator("[data-chart=state] .plot").focus()
    for key in ["ArrowLeft"] * 20 + ["ArrowRight"] * 5 + ["Enter"]:
        tab.page.keyboard.press(key)
    tab.holds("removed", "")
    tab.until(lambda: capacity_on(tab) == 7.038)
    assert tab.generation == year


def polygons_on(tab, layer):
    """The polygons that Bokeh is drawing."""
    marks = f"figure.named('layer{layer}')"
    tab.until(lambda: tab.figure("state", f"!!{marks}"))
    xs, ys = (
        tab.figure("state", f"{marks}.data_source.data[{marks}.glyph.{axis}.field]")
        for axis in ("xs", "ys")
    )
    rings = [
        [np.column_stack(pair) for pair in zip(x, y, strict=True)]
        for (x,), (y,) in zip(xs, ys, strict=True)
    ]
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])


def test_a_zipped_shapefile_is_drawn_and_goes_back_as_a_geopackage(visit, tmp_path):
    _, shapes, fields = vectors.read(FENS)
    shapes = vectors.moved(shapes, "EPSG:4326", "EPSG:32635")
    (file := tmp_path / "fens.zip").write_bytes(
        vectors.content("zip", shapes, "EPSG:32635", fields)
    )
    tab = visit()
    tab.upload("patches", file)
    tab.shows("#notices", "12 patches in")
    tab.press("Change…")
    tab.page.locator("[data-keyword=between]").select_option("edges")
    tab.shows("#upload-review", "distances between edges")
    tab.press("Use this")
    tab.shows("#notices", "distances between edges")
    tab.set("distance", 400)
    patches = read_patches(file, between="edges")
    tab.shows(CAPACITY, f"Capacity {patches.capacity(400).value:.4g} m⁴")
    # A frame has single precision, which is half a metre here.
    assert polygons_on(tab, 4).hausdorff_distance(shapely.union_all(shapes)) < 1

    # The second of a patch's two parts, far from its centre.
    elk = fields["name"].index("Elk")
    tab.click("state", *shapes[elk].geoms[1].centroid.coords[0])
    tab.holds("removed", "Elk")
    tab.shows(CAPACITY, "is left")
    tab.run_for(3)
    tab.pause()
    filled = polygons_on(tab, 2)
    tab.press("Share")
    crs, written, results = vectors.read(tab.download("run.gpkg", tmp_path))
    assert crs == "EPSG:32635" and shapely.equals(written, shapes).all()
    assert (results["name"], np.flatnonzero(results["removed"])) == (fields["name"], [elk])
    assert results["share"] == pytest.approx(patches.capacity(400, ["Elk"]).shares)
    assert results["occupied"] == shapely.intersects(filled, shapes).tolist()
