"""All that a saved run carries passes the server's limits."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from metapop_app.settings import Limits
from metapop_app.transfers import exports
from metapop_app.transfers.uploads import parse_upload
from metapop_core import InputError, QuasiLocal, Scenario, Simulation
from metapop_core.io.formats.results import netcdf_bytes
from metapop_core.io.formats.saved_runs import from_netcdf, run_dataset

RIPPLE = {"kind": "ripple", "generation": 1}
STROKE = {"kind": "stroke", "generation": 1, "variable": 0, "patches": [0], "value": 1}


def change(name, value, generation=1):
    return {"kind": "change", "generation": generation, "name": name, "value": value}


def saved(first=(), events=()):
    """A run of ten generations, with these in its journal."""
    simulation = Simulation(QuasiLocal(shape=(2, 2)))
    simulation.advance(10)
    dataset = run_dataset(simulation)
    journal = json.loads(dataset.attrs["journal"])
    journal["first_values"].update(first)
    journal["events"] = list(events)
    dataset.attrs["journal"] = json.dumps(journal)
    return dataset


def uploaded(dataset, **limits):
    return parse_upload("run", netcdf_bytes(dataset), {}, Scenario(), Limits(**limits)).content


@pytest.mark.parametrize(
    ("first", "events", "message"),
    [
        ({"shape": [6000, 6000]}, [], "36,000,000 patches"),
        ({"shape": [3, 3]}, [], "shape cannot change"),
        ({"_limits": {"alpha": {"bounds": [0, 1e9]}}}, [], "Unknown parameter"),
        ({}, [change("shape", [6000, 6000])], "shape cannot change"),
        ({}, [change("alpha", -1)], "alpha must be"),
        ({}, [change("alpha", 1, generation=5), RIPPLE], "next generation"),
        ({}, [change("alpha", 1, generation=11)], "beyond the run"),
        ({}, [{**STROKE, "patches": [4]}], "A patch must be"),
        ({}, [{**STROKE, "variable": 1}], "variable must be"),
        ({}, [{**STROKE, "value": np.inf}], "no density"),
        ({}, [{**RIPPLE, "kind": "flood"}], "Unknown event"),
        ({}, [RIPPLE] * 11_000, "more than 10,008 events"),
    ],
)
def test_a_faulty_journal_is_refused(first, events, message):
    with pytest.raises(InputError, match=message):
        uploaded(saved(first, events))


def test_every_model_that_the_run_went_through_is_checked():
    seen = []
    events = [change("alpha", 7), change("alpha", 8, generation=2)]
    from_netcdf(netcdf_bytes(saved({"alpha": 6}, events)), lambda model: seen.append(model.alpha))
    assert seen[-3:] == [6, 7, 8]


def test_the_fullest_journal_that_a_run_can_have_opens():
    simulation = Simulation(QuasiLocal(shape=(2, 2)))
    for _ in range(10_000):
        simulation.paint([], 1)
    journal = uploaded(run_dataset(simulation)).journal
    assert journal.complete
    assert len(journal.events) == 10_000


def test_the_history_is_cut_to_the_servers_length_and_must_be_finite():
    dataset = saved()
    dataset.attrs["history_length"] = 10**9
    simulation = uploaded(dataset, history=4)
    assert simulation.history_length == 4
    assert simulation.observe().generations.tolist() == [7, 8, 9, 10]
    dataset["history_mean"].values[0] = np.inf
    with pytest.raises(InputError, match="not finite"):
        uploaded(dataset)


def test_a_run_cannot_ask_for_a_history_of_every_patch():
    simulation = Simulation(QuasiLocal(shape=(64, 64)))
    simulation.probes = range(64 * 64)
    with pytest.raises(InputError, match="probes 4,096 patches"):
        uploaded(run_dataset(simulation))


def test_a_film_does_not_replay_steps_that_were_costlier_than_they_are_now(monkeypatch):
    simulation = uploaded(saved({"alpha": 9}, [change("alpha", 0.1, generation=10)]))
    monkeypatch.setattr(QuasiLocal, "step_cost", lambda model: 2 if model.alpha == 9 else 0)
    assert Image.open(io.BytesIO(exports.film(simulation))).n_frames == 80
    # It showed the run's next steps.
    assert simulation.generation == 90
