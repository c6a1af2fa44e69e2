"""One table of styles serves every way of drawing a chart."""

import subprocess
import sys
from typing import get_args

import holoviews as hv
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from metapop_app.charts import blueprint, printing
from metapop_app.charts.colours import SERIES
from metapop_app.charts.styles import POINTS_PER_PIXEL
from metapop_app.holoviz.drawing import drawn
from metapop_app.holoviz.extension import load_extension
from metapop_core import charts

LAYERS = [charts.line([0, 1], [0, 1], dashed=True, size=2), charts.dots([0], [1], size=10)]
CHART = charts.Chart("", "x", "y", LAYERS)


def test_lines_and_dots_are_as_large_in_a_file_as_under_either_backend():
    load_extension()
    line, dots = (each.glyph for each in hv.render(drawn(CHART), backend="bokeh").renderers)
    pixels = [line.line_width, dots.size, dots.line_width]
    assert pixels == [2, 10, 1.5] and line.line_dash == (5, 4)
    printed = Figure().add_subplot()
    printing._draw_chart(printed, CHART, "")
    figure = hv.render(drawn(CHART), backend="matplotlib")
    pyplot.close(figure)
    for axes in (printed, figure.axes[0]):
        (line,), (dots,) = axes.lines, axes.collections
        points = [line.get_linewidth(), dots.get_sizes()[0] ** 0.5, dots.get_linewidth()[0]]
        assert points == pytest.approx([POINTS_PER_PIXEL * each for each in pixels])
        assert line.is_dashed()


def test_an_area_keeps_its_colour_under_matplotlib():
    load_extension()
    chart = charts.Chart("", "x", "y", [charts.area([0, 1], 0, 1, colour="orange")])
    figure = hv.render(drawn(chart), backend="matplotlib")
    pyplot.close(figure)
    assert to_hex(figure.axes[0].collections[0].get_facecolor()[0]) == SERIES["orange"][0]


@pytest.mark.parametrize("kind", get_args(charts.Kind))
def test_every_kind_of_layer_can_be_drawn_in_every_way(kind):
    load_extension()
    layer = blueprint._sample(kind, "density", 0)
    chart = charts.Chart("", "x", "y", [layer], x_range=(-1, 4), y_range=(-1, 4))
    assert '"layer0"' in blueprint.blueprint(blueprint.outline_of(chart))
    assert printing.pictures([chart], ["svg"])[0].startswith(b"<?xml")
    figure = hv.render(drawn(chart), backend="matplotlib")
    pyplot.close(figure)
    axes = figure.axes[0]
    assert axes.lines or axes.collections or axes.images or axes.texts


def test_printing_loads_neither_bokeh_nor_holoviews():
    script = (
        "import sys, metapop_app.charts.printing;"
        "print(sorted({'bokeh', 'holoviews', 'panel'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
