"""An axis's ticks follow its kind, and never the words of its label."""

import holoviews as hv
import numpy as np
import pytest
import xarray
from matplotlib import pyplot
from matplotlib.figure import Figure

from metapop_app import plot
from metapop_app.charts import printing
from metapop_app.charts.catalogue import catalogue_of
from metapop_app.holoviz.drawing import drawn
from metapop_app.holoviz.extension import load_extension
from metapop_app.holoviz.live_chart import LiveChart
from metapop_core import (
    Equations,
    InputError,
    LatticeModel,
    LongRange,
    Real,
    Simulation,
    Whole,
    charts,
    register,
    sweep,
)
from metapop_core.analysis import diagrams
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.io.formats.results import netcdf_bytes

MISLEADING = ["patchiness", "patch", "row", "column", "generation", "x", "longitude", "x (m)"]


def printed_axes(chart):
    axes = Figure().add_subplot()
    printing._draw_chart(axes, chart, "")
    return axes


def has_whole_ticks(chart):
    """Whether the x axis has them in a file, in `plot` under each backend, and in `Explorer`."""
    load_extension()
    figure = hv.render(drawn(chart), backend="matplotlib")
    pyplot.close(figure)
    live = LiveChart("trial")
    live.show(chart)
    bokeh = [hv.render(each, backend="bokeh") for each in (drawn(chart), live._figure.object)]
    return [
        *(not (axes.get_xticks() % 1).any() for axes in (printed_axes(chart), figure.axes[0])),
        *(each.xaxis[0].ticker.min_interval == 1 for each in bokeh),
    ]


@pytest.mark.parametrize(("label", "kind"), [("patchiness", "real"), ("broods", "whole")])
def test_every_way_of_drawing_obeys_the_declared_kind(label, kind):
    layers = [charts.line([0, 1, 2], [0.5, 1, 3]), charts.dots([1], [1])]
    chart = charts.Chart("", label, "density", layers, x_kind=kind)
    assert has_whole_ticks(chart) == [kind == "whole"] * 4


@pytest.mark.parametrize("label", MISLEADING)
def test_a_label_changes_no_printed_tick(label):
    def ticks(label):
        layer = charts.line([0.1, 2.2], [0.1, 2.2])
        axes = printed_axes(charts.Chart("", label, label, [layer]))
        return [each.get_text() for each in (*axes.get_xticklabels(), *axes.get_yticklabels())]

    assert ticks(label) == ticks("rate") and "0.5" in ticks(label)


@pytest.mark.parametrize(
    ("layers", "square", "kinds"),
    [
        ([charts.line(range(3), [0.5, 1, 2])], False, ("whole", "real")),
        ([charts.line([-0.5, 2.5], 1), charts.bars(range(3), [0, 1, 0])], False, ("whole", "real")),
        ([charts.dots([0.5, 1, 2], [0, 1, 3])], False, ("real", "whole")),
        ([charts.line([0, 1], [0, 1]), charts.line([0, 0.5, 1], 0.3)], False, ("real", "real")),
        ([charts.line([], [])], False, ("real", "real")),
        ([charts.line([0, 1, np.nan], np.inf)], False, ("whole", "real")),
        ([charts.image(np.eye(3), "", (0, 1))], True, ("whole", "whole")),
        ([charts.image(np.eye(3), "", (0, 1), extent=(0, 1, 0, 3))], False, ("real", "real")),
        ([charts.image(np.eye(3), "", (0, 1), extent=(0, 9, 0, 9))], True, ("coordinate",) * 2),
    ],
)
def test_a_chart_that_declares_nothing_is_judged_by_its_data(layers, square, kinds):
    assert axis_kinds(charts.Chart("", "", "", layers, square=square)) == kinds


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="kind of axis 'integer'"):
        charts.Chart("", "", "", x_kind="integer")


@pytest.mark.parametrize("name", ["patchiness", "patch", "row", "generation", "x"])
def test_typed_names_get_ordinary_axes(name):
    # The line of stability samples this range at whole numbers.
    model = Equations(text=f"{name} = 2 in 1..121\nN' = {name} * N / (1 + N)", shape=4)
    assert axis_kinds(*catalogue_of(model).draw("stability")) == ("real", "real")
    result = sweep(model, {name: [1, 2, 3]}, "mean", steps=5, window=16)
    assert axis_kinds(diagrams.bifurcation_chart(result)) == ("real", "real")
    run = Simulation(
        Equations(text=f"{name}' = {name} + 1\nP' = P + 1", shape=4), initial=np.ones((2, 4))
    )
    run.advance(4)
    assert axis_kinds(*catalogue_of(run).draw("phase")) == ("real", "real")
    assert axis_kinds(*catalogue_of(run).draw("series")) == ("whole", "real")


@pytest.mark.parametrize("is_registered", [False, True])
def test_a_sweep_takes_its_kinds_from_the_declarations(is_registered, own_registry, tmp_path):
    class Broods(LatticeModel):
        broods = Whole(2, "Broods", "How many in a year.", bounds=(1, 9))
        patchiness = Real(1.0, "Patchiness", "Of the food.", bounds=(0, 9))

        def step(self, state):
            return state

    model = (register(Broods) if is_registered else Broods)(shape=3)
    axes = {"broods": [1.0, 3.0], "patchiness": [0, 1, 2]}
    saved = netcdf_bytes(sweep(model, axes, "mean", steps=1, window=16))
    (tmp_path / "plane.nc").write_bytes(saved)
    result = xarray.load_dataset(tmp_path / "plane.nc")
    assert axis_kinds(diagrams.phase_chart(result)) == ("whole", "real")
    figure = hv.render(plot(result), backend="bokeh")
    assert [axis.ticker.min_interval for axis in (*figure.xaxis, *figure.yaxis)] == [1, 0]


def test_a_map_prints_its_coordinates_in_full():
    places = {"y": [6_700_100.0, 6_700_000], "x": [3_100_000.0, 3_100_100]}
    run = Simulation(LongRange(habitat=xarray.DataArray(np.ones((2, 2)), places, ("y", "x"))))
    (chart,) = catalogue_of(run).draw("state")
    assert axis_kinds(chart) == ("coordinate", "coordinate")
    assert "3100000" in [each.get_text() for each in printed_axes(chart).get_xticklabels()]
