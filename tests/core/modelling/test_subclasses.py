"""A subclass of a built-in model runs, is shown and is saved as itself."""

import numpy as np
import pytest

from metapop_core import (
    Display,
    InputError,
    LotkaVolterra,
    Occupancy,
    Preset,
    QuasiLocal,
    Scenario,
    Simulation,
    census,
    critical_alpha,
    load_run,
    register,
    save_run,
    stability,
)
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset

DETERMINISTIC = [each for each in MODELS.values() if each.without_noise is not None]


class Harvested(QuasiLocal):
    def step(self, state):
        return 0.5 * super().step(state)


@pytest.mark.parametrize("kind", DETERMINISTIC)
def test_step_is_a_run_without_noise_and_overriding_it_takes_effect(kind):
    class Halved(kind):
        def step(self, state):
            return super().step(state) / 2

    model = from_preset(kind).build()
    quiet = model.changed(**kind.without_noise)
    sim = Simulation(quiet, 1, "random")
    start = sim.state
    sim.advance()
    np.testing.assert_array_equal(model.step(start), sim.state)
    halved = Simulation(Halved(**quiet.values()), 1, start)
    halved.advance()
    np.testing.assert_array_equal(halved.state, sim.state / 2)
    np.testing.assert_array_equal(
        halved.model.advance_many(start[..., None], 1)[..., 0], halved.state
    )


def test_a_model_of_chance_has_no_step_outside_a_run():
    with pytest.raises(InputError, match="runs on chance"):
        Occupancy().step(np.ones((1, 101)))


@pytest.mark.parametrize("model", [QuasiLocal(shape=(5, 4), noise_variance=0.1), Occupancy()])
def test_an_override_that_calls_super_keeps_the_noise(model):
    class Same(type(model)):
        def step(self, state):
            return super().step(state)

    runs = [Simulation(each, 3) for each in (model, Same(**model.values()))]
    for run in runs:
        run.advance(9)
    np.testing.assert_array_equal(runs[0].observe().values, runs[1].observe().values)


def test_noise_that_would_be_lost_is_refused():
    class Replaced(QuasiLocal):
        def step(self, state):
            return state / 2

    with pytest.raises(InputError, match="Set noise_variance to 0"):
        Simulation(Replaced(noise_variance=0.1)).advance()


def test_theory_and_display_follow_the_new_step():
    model = Harvested(shape=(6,), growth=8, alpha=0.2)
    equivalent = QuasiLocal(shape=(6,), growth=4, alpha=0.2)
    np.testing.assert_allclose(stability(model).modes, stability(equivalent).modes, atol=1e-7)
    assert census(model, 5).attractors == pytest.approx(3 / 1.4)
    assert model.equations() == [] and model.presets == ()
    assert [view.key for view in model.views()] == ["growth", "waves"]
    with pytest.raises(InputError, match="step of its own"):
        critical_alpha(model)


def test_a_new_rule_drops_the_equations_but_keeps_the_modes():
    class Limited(LotkaVolterra):
        @staticmethod
        def rule(x, constants, out):
            out[:] = -x

    assert Limited().equations() == []
    assert [view.key for view in Limited().views()] == ["growth", "mode", "shares"]


def test_a_display_adds_to_its_ancestors_and_the_model_overrides_it():
    class Mine(QuasiLocal):
        def colour_scale(self, variable):
            return (1, 2)

    class MineDisplay(Display, of=Mine):
        presets = (Preset("Mine", {}),)

        def equations(self):
            return [*super().equations(), "x"]

    assert Mine().equations() == [*QuasiLocal().equations(), "x"]
    assert Mine.presets == MineDisplay.presets and len(QuasiLocal.presets) > 1
    assert Mine().colour_scale(0) == (1, 2)


def test_a_subclass_is_refused_until_it_can_come_back_as_itself(tmp_path, own_registry):
    class Culled(Harvested):
        pass

    sim = Simulation(Culled(shape=(4,)))
    for save in (Scenario.of, lambda sim: save_run(sim, tmp_path / "run.nc")):
        with pytest.raises(InputError, match=r"would come back as QuasiLocal.*@register"):
            save(sim)
    assert "Culled" in census(sim.model, 2).to_dataset().scenario
    register(Culled)
    save_run(sim, tmp_path / "run.nc")
    assert type(load_run(tmp_path / "run.nc").model) is Culled
    assert (Culled.key, Culled.title, MODELS["quasi_local"]) == ("culled", "Culled", QuasiLocal)
    with pytest.raises(InputError, match="already belongs to QuasiLocal"):
        register(type("Thief", (QuasiLocal,), {"key": "quasi_local"}))
