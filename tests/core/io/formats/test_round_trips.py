import csv
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given, settings

import metapop_core
from metapop_core import (
    InputError,
    LongRange,
    QuasiLocal,
    Scenario,
    Simulation,
    load_run,
    load_scenario,
    save_run,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.replays import replayed
from metapop_core.io.formats.saved_runs import run_csv
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.formats.scripts import to_script
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset
from support.public_names import signatures
from support.strategies import scenarios

RELEASED = Path(__file__).parents[1] / "released"


def meddled_with(kind):
    """A noisy run with a change of parameter and a painted patch."""
    scenario = from_preset(kind)
    model = scenario.build().changed(**dict.fromkeys(kind.without_noise or (), 0.05))
    sim = Simulation(
        model.changed(shape=(5, 4)) if "shape" in kind.declared() else model, 11, "random"
    )
    sim.advance(7)
    name = (*kind.sweep_axes, "mu_N")[0]  # The last is of the default equations.
    setattr(sim.model, name, 0.9 * getattr(sim.model, name))
    sim.paint([0], 1.0)
    sim.advance(6)
    return sim


@settings(max_examples=200)
@given(scenarios())
def test_any_scenario_survives_a_link_and_toml(scenario):
    assert from_query(to_query(scenario)) == (scenario, [])
    assert from_toml(to_toml(scenario).encode()) == scenario


@pytest.mark.parametrize("kind", MODELS.values())
def test_save_load_and_continue_equals_the_unbroken_run(kind, tmp_path):
    unbroken = meddled_with(kind)
    save_run(unbroken, tmp_path / "run.nc")
    resumed = load_run(tmp_path / "run.nc")
    for sim in (unbroken, resumed):
        sim.advance(20)
    np.testing.assert_array_equal(resumed.state, unbroken.state)
    np.testing.assert_array_equal(resumed.observe().values, unbroken.observe().values)
    script = {}
    exec(to_script(resumed), script)
    np.testing.assert_array_equal(script["sim"].state, unbroken.state)
    np.testing.assert_array_equal(next(replayed(resumed, [33])).state, unbroken.state)


def test_a_painted_habitat_and_a_ripple_are_repeated_by_the_script():
    sim = Simulation(LongRange(capacity=np.arange(20.0).reshape(4, 5)))
    sim.advance(3)
    sim.model.capacity = sim.model.capacity[::-1]
    sim.ripple()
    sim.advance(3)
    exec(to_script(sim), script := {})
    np.testing.assert_array_equal(script["sim"].state, sim.state)


def test_xarray_opens_a_saved_run(tmp_path):
    sim = meddled_with(QuasiLocal)
    save_run(sim, tmp_path / "run.nc")
    saved = xarray.load_dataset(tmp_path / "run.nc")
    np.testing.assert_array_equal(saved.state.sel(variable="density"), sim.state[0])
    assert saved.history_mean.sel(generation=13).item() == pytest.approx(sim.state.mean())
    assert (
        saved.attrs["generation"],
        saved.format_version,
        json.loads(saved.noise_state)["seed"],
    ) == (13, 1, 11)
    assert json.loads(saved.scenario)["dispersal"] == sim.model.dispersal and saved.product_version
    saved.attrs["format_version"] = 2
    saved.to_netcdf(tmp_path / "newer.nc", engine="scipy")
    with pytest.raises(
        InputError, match="format version 2, but this release reads up to version 1"
    ):
        load_run(tmp_path / "newer.nc")


@pytest.mark.parametrize("path", sorted(RELEASED.glob("run-*.nc")), ids=lambda path: path.stem)
def test_released_runs_open_and_their_seeds_still_give_the_same_run(path):
    saved = load_run(path)
    assert saved.generation == 13
    np.testing.assert_allclose(next(replayed(saved, [13])).state, saved.state, rtol=1e-9)


def test_released_scenarios_open_and_links_keep_their_defaults():
    files = sorted(RELEASED.glob("scenario-*.toml"))
    assert len(files) >= 11
    for path in files:
        scenario = load_scenario(path)
        assert from_query(f"model={scenario.model}") == (scenario, [])


def test_released_names_remain():
    assert set((RELEASED / "names.txt").read_text().split()) <= set(metapop_core.__all__)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("signatures-*")), ids=lambda path: path.stem)
def test_released_members_and_arguments_remain(path):
    present = signatures()
    for name, *arguments in map(str.split, path.read_text(encoding="utf-8").splitlines()):
        positional = arguments[: arguments.index("*")] if arguments else []
        assert present[name][: len(positional)] == positional, name
        assert set(arguments) <= set(present[name]), name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "seed = 1\n[parameters]\nalpah = 0.3",
            "Line 3: Unknown parameter 'alpah'. Did you mean 'alpha'",
        ),
        ("[parameters]\ndispersal = 2", "Line 2: dispersal must be"),
        ("[paramters]\nalpha = 1", "Did you mean 'parameters'"),
        ("format_version = 7", "format version 7"),
        ("alpha = 0,3", "line 1"),
    ],
)
def test_a_faulty_scenario_is_named(text, message):
    with pytest.raises(InputError, match=message):
        from_toml(text)


def test_a_scenario_in_any_case_and_encoding():
    text = "MODEL = 'quasi_local'\r\n[Parameters]\r\nAlpha = 0.3"
    assert from_toml(text.encode("utf-16")) == Scenario(parameters={"alpha": 0.3})


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "run.nc").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_run(meddled_with(QuasiLocal), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_patch_names_stay_text_in_files():
    names = ["=1+1", '"); import os #']
    sim = Simulation(
        metapop_core.LotkaVolterra(network={"rates": [[0, 1], [1, 0]], "names": names})
    )
    assert next(csv.reader(io.StringIO(run_csv(sim).decode())))[2] == "prey: =1+1"
    exec(to_script(sim), script := {})
    assert list(script["model"].network.names) == names
