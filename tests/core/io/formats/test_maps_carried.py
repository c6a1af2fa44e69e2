"""Scenario files, links, saved runs and scripts carry a habitat with its georeference."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray

from metapop_core import (
    Equations,
    LongRange,
    QuasiLocal,
    Scenario,
    Simulation,
    load_run,
    load_scenario,
    save_run,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.formats.scripts import to_script

RELEASED = Path(__file__).parents[1] / "released"
HABITAT = {
    "values": [[0, 20, 20, 0], [10, 40, 20, 10], [0, 20, 20, 0]],
    "transform": [100, 0, 400_000, 0, -200, 5_200_600],
    "crs": 'LOCAL_CS["Site grid",UNIT["metre",1]]',
    "units": "m",
}


@pytest.mark.parametrize("kind", [QuasiLocal, LongRange, Equations])
def test_every_form_gives_the_same_run_on_the_same_cells(kind, tmp_path):
    sim = Simulation(kind(habitat=HABITAT), 2, "random")
    sim.advance(4)
    sim.model.boundary = "reflecting"
    sim.paint([0, 1], 3)
    sim.advance(4)
    scenario = Scenario.of(sim)
    assert from_query(to_query(scenario)) == (scenario, [])
    assert from_toml(to_toml(scenario)) == pickle.loads(pickle.dumps(scenario)) == scenario
    save_run(sim, tmp_path / "run.nc")
    exec(to_script(sim), script := {})
    sim.advance(3)
    for again in (load_run(tmp_path / "run.nc"), script["sim"]):
        again.advance(3)
        assert again.model.habitat == sim.model.habitat
        np.testing.assert_array_equal(again.state, sim.state)
    saved = xarray.load_dataset(tmp_path / "run.nc")
    assert (saved.x[0], saved.y[0]) == (400_050, 5_200_500)


def test_without_a_map_files_name_nothing_new():
    text = to_toml(Scenario("long_range"))
    assert "habitat" not in text and "distance" not in text


def test_released_maps_open_whole():
    scenario = Scenario("long_range", {"habitat": HABITAT, "distance": 80, "noise": 0.05}, seed=11)
    assert load_scenario(RELEASED / "map-scenario-1.toml") == scenario
    assert from_query((RELEASED / "map-link-z1.txt").read_text().strip()) == (scenario, [])
    assert Scenario.of(load_run(RELEASED / "run-1-long_range-on-map.nc")) == scenario
