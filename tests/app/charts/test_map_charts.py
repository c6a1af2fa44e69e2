"""Charts, controls and clicks on a map."""

import numpy as np
import panel as pn
import pytest
import xarray

from metapop_app import plot
from metapop_app.charts.pictures import state_picture
from metapop_app.charts.run_charts import state_chart
from metapop_app.pages.fields import model_fields
from metapop_app.pages.pointer import patch_at, probe_at
from metapop_app.visits.frames import Frame
from metapop_core import Equations, LongRange, QuasiLocal, Simulation
from metapop_core.io.formats.results import chart_csv

MAP = xarray.DataArray(
    [[np.nan, 20, 30], [40, 50, 60]], {"y": [5300.0, 5100], "x": [1050.0, 1150, 1250]}, ("y", "x")
)


@pytest.mark.parametrize("habitat", [MAP, MAP[::-1], MAP[:, ::-1]])
def test_a_cell_is_drawn_and_hit_at_its_coordinates(habitat):
    sim = Simulation(LongRange(habitat=habitat))
    image = plot(sim, "state")
    assert (image[1250, 5300], image[1050, 5100]) == (30, 40) and np.isnan(image[1050, 5300])
    assert sim.state.flat[patch_at(sim.model, 1201, 5201)] == 30
    assert sim.state.flat[patch_at(sim.model, 1199, 5199)] == 50
    assert sim.state.flat[probe_at(sim.model, 1050, 5300)] > 0
    sim.probes = [patch_at(sim.model, 1250, 5300)]
    chart = state_chart(sim.model, sim.observe())
    assert [each.item() for each in chart.layers[1].data.values()] == [1250, 5300]
    table = chart_csv(chart).decode()
    assert "x (map units)" in table and "1250.0,5300.0,30.0" in table and "1050.0,5300" not in table
    picture = state_picture(sim.model, 0 * sim.state[0], 1, 40)
    assert picture.size == (30, 40) and picture.getpixel((0, 0)) != picture.getpixel((0, 39))


@pytest.mark.parametrize("habitat", [MAP, MAP[:1, 1:2], [0, 1, 2, 0, 3, 1, 1, 2, 1]])
@pytest.mark.parametrize("kind", [QuasiLocal, LongRange, Equations])
def test_every_chart_of_a_map_can_be_drawn(kind, habitat):
    sim = Simulation(kind(habitat=habitat))
    sim.advance(5)
    charts = {view.key: view.draw(sim.model, sim.observe()) for view in sim.model.views()}
    assert charts["habitat"].title == "Habitat"
    assert "growth" not in charts or "endless, even lattice" in charts["growth"].note
    assert sim.model.verdict(sim.observe()).text and sim.model.equations()


def test_controls_suit_the_map():
    shown = {each["name"]: each for each in model_fields(LongRange(habitat=MAP))}
    distance = shown["distance"]
    assert distance["label"] == "Dispersal distance (map units)"
    assert (distance["value"], distance["high"], distance["step"]) == (300, 2000, 1)
    assert [key for key, _ in shown["boundary"]["options"]] == ["absorbing", "reflecting"]
    assert not shown.keys() & {"sigma", "shape", "capacity", "capacity_spread"}
    plain = {each["name"]: each for each in model_fields(LongRange())}
    assert [key for key, _ in plain["boundary"]["options"]] == ["periodic", "absorbing"]
    assert not plain.keys() & {"distance", "habitat"}


def test_panel_shows_a_distance_only_while_there_is_one():
    model = LongRange(habitat=MAP, distance=5)
    pane = pn.Param(model)
    pane.get_root()

    def shown():
        return [each.value for each in pane.layout if each.name == model.param.distance.label]

    assert shown() == [5]
    model.habitat = None
    assert shown() == []
    model.distance = 2
    assert shown() == [2]


def test_a_moving_map_takes_a_byte_a_cell():
    values = np.linspace(0, 1, 10_000).reshape(100, 100)
    values[0] = np.nan
    frame = Frame()
    kind, _, _, zero, unit, gap = frame.add(values, moving=True)
    levels = np.frombuffer(frame.to_bytes()[-10_000:], kind).reshape(100, 100)
    np.testing.assert_allclose(
        np.where(levels == gap, np.nan, zero + unit * levels), values, atol=0.002
    )
