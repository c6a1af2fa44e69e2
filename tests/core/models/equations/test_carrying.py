"""Typed equations through links, files, scripts and workers."""

import runpy
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from metapop_app.visits.rewriting import rewritten
from metapop_core import Equations, Scenario, Simulation, load_run, save_run, sweep
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.formats.scripts import to_script

# Names that Python, TOML or NetCDF could stumble over, and a comment that could end a string.
AWKWARD = """\
lambda = 2 in 0..9  # \"\"\" ''' <b>\\ =1+1
K = 3
kk = 1
α = 0.1
N' = disperse(lambda*N / (1 + N/K + α*around(kk*β)), 0.1) * exp(0.1*normal())
β' = N
"""


@pytest.fixture
def run():
    sim = Simulation(Equations(AWKWARD, shape=(3, 4), K=4, **{"lambda": 3}), 5, "random")
    sim.advance(10)
    setattr(sim.model, "lambda", 4)
    sim.model.α = 0.2
    sim.advance(10)
    return sim


def test_a_link_and_a_scenario_file_carry_the_text(run):
    scenario = Scenario.of(run)
    assert from_query(to_query(scenario)) == (scenario, [])
    assert from_toml(to_toml(scenario)) == scenario


def test_a_script_repeats_the_run(run, tmp_path):
    (tmp_path / "run.py").write_text(to_script(run), "utf-8")
    np.testing.assert_array_equal(runpy.run_path(tmp_path / "run.py")["sim"].state, run.state)


def test_an_edit_keeps_the_state_and_the_saved_run_goes_on(run, tmp_path):
    edited = rewritten(run, run.model.changed(text="β' = N/2\nN' = β + 1"))
    assert edited.generation == 20
    np.testing.assert_array_equal(edited.state, run.state[::-1])
    for sim in (run, edited):
        save_run(sim, tmp_path / "run.nc")
        opened = load_run(tmp_path / "run.nc")
        for each in (sim, opened):
            each.advance(5)
        np.testing.assert_array_equal(opened.state, sim.state)
    assert rewritten(run, run.model.changed(text="N' = N")).generation == 0


def test_workers_sweep_a_parameter_of_the_text(run):
    vary = {"α": [0.1, 0.2, 0.3]}
    here = sweep(run.model, vary, "mean", steps=20)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        there = sweep(run.model, vary, "mean", steps=20, executor=pool)
    np.testing.assert_array_equal(here["mean"], there["mean"])
