"""A user's model with plain param parameters, changed during a run, is repeated exactly."""

import numpy as np
import param
import pytest

from metapop_core import InputError, LatticeModel, Simulation, load_run, register, save_run
from metapop_core.io.formats.replays import replayed
from metapop_core.io.formats.scripts import to_script
from metapop_core.modelling.registry import MODELS


class Plain(LatticeModel):
    rate = param.Number(2.0)
    harvested = param.Boolean(False)
    power = param.Selector(objects=[1, 2, 0.5])
    weights = param.List([0.1, 0.2])
    word = param.String("ab")
    pair = param.Array(np.array([0.0, 0.1]))
    response = param.Selector(objects={"root": np.sqrt, "log": np.log1p})
    bend = param.Callable(np.abs)

    def step(self, state):
        crowd = np.sum(self.weights[0]) * self.around(state) + len(self.weights) * state**self.power
        grown = (self.rate + len(self.word)) * state / (1 + self.response(crowd) + self.pair.sum())
        return self.bend(grown) * (0.8 if self.harvested else 1)


@pytest.fixture(autouse=True)
def registered():
    register(Plain)
    yield
    del MODELS[Plain.key]


def repeated(sim):
    exec(to_script(sim), script := {})
    return script["sim"]


def assert_repeats(sim, folder):
    save_run(sim, folder / "run.nc")
    loaded = load_run(folder / "run.nc")
    for again in (repeated(sim), repeated(loaded), next(replayed(loaded, [sim.generation]))):
        assert type(again.model) is Plain
        assert again.model.plain_values() == sim.model.plain_values()
        np.testing.assert_array_equal(again.state, sim.state)


@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rate", 3),
        ("rate", np.float64(2.5)),
        ("harvested", True),
        ("power", 0.5),
        ("weights", [0.3, 0.1, 0.0]),
        ("weights", [[0.1, 0.2], 0.3]),
        ("word", 'a "b"\nc'),
        ("word", "12"),
        ("pair", np.array([0.5, 0.25])),
        ("response", np.log1p),
    ],
)
def test_scripts_and_journals_repeat_a_change(name, value, from_the_start, tmp_path):
    model = Plain(shape=(6,))
    if from_the_start:
        setattr(model, name, value)
    sim = Simulation(model, seed=2)
    sim.advance(2)
    setattr(model, name, getattr(Plain, name) if from_the_start else value)
    sim.advance(2)
    assert [(each.generation, each.name) for each in sim.journal.events] == [(2, name)]
    assert_repeats(sim, tmp_path)


def test_a_list_edited_in_place_is_a_change(tmp_path):
    sim = Simulation(Plain(shape=(6,)))
    for weight in (0.3, 0.4):
        sim.advance(2)
        sim.model.weights.append(weight)
    sim.advance(2)
    assert sim.journal.first_values["weights"] == [0.1, 0.2]
    assert_repeats(sim, tmp_path)


def test_a_script_has_a_change_made_after_the_last_step():
    sim = Simulation(Plain(shape=(6,)))
    sim.model.rate = 3.0
    assert repeated(sim).model.rate == 3.0


def test_a_past_value_that_cannot_be_written_costs_only_the_replay(tmp_path):
    sim = Simulation(Plain(shape=(6,), bend=np.sqrt))
    sim.advance(2)
    sim.model.bend = np.abs
    sim.advance(2)
    with pytest.raises(InputError, match="bend cannot be saved"):
        to_script(sim)
    save_run(sim, tmp_path / "run.nc")
    loaded = load_run(tmp_path / "run.nc")
    assert not loaded.journal.complete
    np.testing.assert_array_equal(loaded.state, sim.state)
