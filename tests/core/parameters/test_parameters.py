"""Models behave as users of param expect."""

import copy
import inspect
import pickle
import pydoc

import numpy as np
import param
import pytest

from metapop_core import (
    InputError,
    LatticeModel,
    LongRange,
    Occupancy,
    QuasiLocal,
    Scenario,
    Simulation,
    load_run,
    register,
    save_run,
    sweep,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.scenario_files import from_toml, to_toml


class Plain(LatticeModel):
    key = "plain"
    shape = (3,)
    level = param.Number(2.0)
    share = param.Number(0.5, bounds=(0, 1), inclusive_bounds=(False, True))
    broods = param.Integer(1, bounds=(1, None))
    doubled = param.Boolean(False)
    power = param.Selector(default=1, objects=[1, 0.5])
    weights = param.List([1, 2])
    ends = param.Range((0, 1))
    remark = param.String("none")
    cap = param.Number(None)
    shaping = param.Callable(abs)

    def step(self, state):
        return 0 * state + self.level * (1 + self.doubled)


CHANGES = {
    "level": 7.5,
    "share": 1.0,
    "broods": 4,
    "doubled": True,
    "power": 0.5,
    "weights": [3.5],
    "ends": (2, 3),
    "remark": "json:[1]x",
    "cap": 2.5,
}


def test_whole_numbers_are_integers_and_a_name_is_kept():
    assert isinstance(Occupancy.param.patches, param.Integer)
    model = QuasiLocal(name="mine", alpha=0.7)
    assert model.name == model.changed(alpha=1).name == copy.deepcopy(model).name == "mine"
    assert QuasiLocal(**model.param.values()).values() == model.values()


def test_bounds_changed_on_one_instance_stay_there(tmp_path):
    narrow, wide = QuasiLocal(), QuasiLocal(shape=(4,))
    narrow.param.alpha.bounds = (0, 1)
    narrow.param.boundary.objects = ["periodic", "reflecting"]
    wide.param.alpha.bounds = (0, None)
    wide.alpha = 500
    for model in (narrow, narrow.changed(), pickle.loads(pickle.dumps(narrow))):
        with pytest.raises(InputError, match="from 0 to 1,"):
            model.alpha = 2
        with pytest.raises(InputError, match="Unknown boundary"):
            model.boundary = "absorbing"
    assert QuasiLocal(alpha=2, boundary="absorbing").param.alpha.bounds == (0, 100)
    assert wide.changed(dispersal=0).alpha == pickle.loads(pickle.dumps(wide)).alpha == 500
    with pytest.raises(InputError, match=r"could not be opened again.*alpha"):
        save_run(Simulation(wide), tmp_path / "run.nc")


def test_an_alias_follows_its_source():
    model, heard = QuasiLocal(alpha=0.25), []
    model.param.watch(lambda event: heard.append((event.old, event.new)), "foraging")
    model.alpha = 0.75
    model.dispersal = 0.3
    model.shape = (8,)
    model.foraging = 0.0
    assert heard == [(0.5, 0.75), (0.75, 0.6), (0.6, 0.0)] and model.alpha == 0
    model.alpha = 100
    assert model.param.values()["foraging"] == model.foraging == pytest.approx(200 / 201)
    assert LongRange(sigma_at_capacity=0.2, capacity=100).sigma_per_density == 0.002


def test_a_watcher_sees_fresh_results():
    model, seen = QuasiLocal(growth=3), []
    model.typical()
    model.param.watch(lambda _: seen.append(model.typical()[0]), "growth")
    model.param.update(growth=5, alpha=0.1)
    model.growth = 9
    assert seen == pytest.approx([4, 8])


def test_plain_parameters_survive_copies_links_and_files(tmp_path, own_registry):
    model = register(Plain)(**CHANGES)
    scenario = Scenario.of(model)
    sim = Simulation(Plain())
    sim.advance()
    sim.model.param.update(**CHANGES)
    sim.advance()
    assert sim.state.max() == 15
    save_run(sim, tmp_path / "run.nc")
    for other in (
        model.changed(boundary="absorbing"),
        pickle.loads(pickle.dumps(model)),
        from_toml(to_toml(scenario)).build(),
        from_query(to_query(scenario))[0].build(),
        load_run(tmp_path / "run.nc").model,
    ):
        assert {name: getattr(other, name) for name in CHANGES} == CHANGES
    with pytest.raises(InputError, match="shaping cannot be saved"):
        save_run(Simulation(Plain(shaping=round)), tmp_path / "run.nc")


def test_plain_parameters_can_be_swept():
    axes = {"level": [1, 3], "doubled": [False, True]}
    found = sweep(Plain(shaping=round), axes, "mean", steps=1, window=8)
    np.testing.assert_array_equal(found["mean"].squeeze(), [[1, 2], [3, 6]])


@pytest.mark.parametrize(
    "wrong", [{"share": 0}, {"broods": 1.5}, {"power": 3}, {"level": "x"}, {"weights": 1}]
)
def test_plain_parameters_refuse_as_declared_ones_do(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Plain().changed(**wrong)


def test_a_subclass_can_change_a_default():
    class Strong(QuasiLocal):
        alpha = param.Number(0.9)
        dispersal = 0.2

    model = Strong()
    assert (model.alpha, model.dispersal, model.changed(foraging=0.5).alpha) == (0.9, 0.2, 0.25)
    assert (QuasiLocal().alpha, QuasiLocal().dispersal) == (0.5, 0.05)
    with pytest.raises(InputError, match="dispersal"):
        model.dispersal = 2


def test_help_and_signature_come_from_the_declarations():
    told = "How much a neighbour adds to crowding. Takes a number from 0 to 100."
    assert told in " ".join(QuasiLocal.__doc__.split())
    assert "alpha : float, default 0.5" in pydoc.render_doc(QuasiLocal, renderer=pydoc.plaintext)
    arguments = inspect.signature(QuasiLocal).parameters
    assert list(arguments) == [*QuasiLocal.declared(), "name"]
    assert arguments["alpha"].default == 0.5 and told in str(arguments["alpha"])
    assert "level : float, default 2.0" in Plain.__doc__
