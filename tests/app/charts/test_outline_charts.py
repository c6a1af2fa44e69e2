"""The outlines of patches on the map, in plots and in print."""

import io

import holoviews as hv
import numpy as np
import pytest
import shapely
from PIL import Image

from metapop_app import plot
from metapop_app.charts.printing import pictures
from metapop_core import IncidenceFunction, Simulation
from metapop_core.display.charts import rings_of
from metapop_core.display.patch_map import PatchMap
from metapop_core.io.patches.reader import parse_patches
from support import vectors

# Both rings run the same way. The centre of the first patch lies within the second.
MOAT = shapely.Polygon(
    shapely.box(0, 0, 900, 900).exterior, [shapely.box(200, 200, 700, 700).exterior]
)
SHAPES = [MOAT, shapely.box(400, 400, 600, 600), shapely.box(2000, 0, 2001, 1)]


def map_of(shapes):
    patches = parse_patches(vectors.content("geojson", shapes, None)).content
    return patches, PatchMap(patches, patches.kept(), patches.areas)


@pytest.mark.parametrize(
    ("x", "y", "name"),
    [
        (100, 800, "1"),
        (450, 450, "1"),
        (420, 580, "2"),
        (380, 500, "2"),
        (220, 500, "1"),
        (2010, 10, "3"),
        (1400, 500, None),
    ],
)
def test_a_click_finds_the_outline_around_or_near_it(x, y, name):
    assert map_of(SHAPES)[1].name_at(x, y) == name


def test_a_hole_stays_open_in_print_and_a_speck_is_circled():
    chart = map_of(SHAPES)[1].chart(np.array([1, 0, 0]))
    assert (chart.layers[0].data["radius"] > 0).tolist() == [False, False, True]
    assert "too small to see are circled" in chart.note
    (png,) = pictures([chart], ["png"], 1)
    red, _, blue = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int).transpose(2, 0, 1)
    is_filled = blue - red > 100
    rows = np.flatnonzero(is_filled.sum(axis=1) > 30)
    filled_share = is_filled[rows].sum() / len(rows) ** 2
    assert filled_share == pytest.approx(MOAT.area / 900**2, abs=0.03)


def test_detailed_outlines_are_thinned_for_drawing_alone():
    circles = [shapely.Point(x, 0).buffer(400, quad_segs=5000) for x in (0, 1000)]
    patches, patch_map = map_of(circles)
    chart = patch_map.chart(np.ones(2))
    drawn = [shapely.Polygon(outer) for (outer,) in rings_of(chart.layers[2])]
    assert len(chart.layers[2].data["x"]) <= 12_000 < len(patches.outlines.vertices)
    assert shapely.area(drawn) == pytest.approx(patches.areas, rel=1e-4)
    assert "simplified" in chart.note


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_plot_gives_polygons(backend):
    drawing = plot(Simulation(IncidenceFunction(map_of(SHAPES)[0])), "state")
    filled, _, named = drawing.traverse(specs=[hv.Polygons])
    assert filled.has_holes and len(filled.split()) == 3
    assert named.dimension_values("name", expanded=False).tolist() == ["1", "2"]
    assert hv.render(drawing, backend) is not None
