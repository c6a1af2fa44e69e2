"""A verdict says what the run does, and gives theory as a prediction."""

import numpy as np
import pytest

from metapop_core import (
    FastSeason,
    LatticeModel,
    LongRange,
    LotkaVolterra,
    MeanField,
    Occupancy,
    PredatorPreyMap,
    QuasiLocal,
    Simulation,
    StageStructured,
    TwoPatch,
    stability,
)
from metapop_core.modelling.registry import MODELS
from support import long_runs


def verdict_after(model, steps, initial=None, seed=1):
    sim = Simulation(model, seed, initial)
    sim.advance(steps)
    return model.verdict(sim.observe())


@pytest.mark.parametrize("kind", MODELS.values())
def test_no_verdict_contradicts_a_long_run(kind):
    checked = [long_runs.check(kind, number, long_run=6000) for number in range(8)]
    assert [(verdict.text, fault) for verdict, fault in checked if fault] == []
    assert {verdict.kind for verdict, _ in checked} != {"changing"}


def test_the_check_can_fail(monkeypatch):
    resting = verdict_after(QuasiLocal(shape=(4,), alpha=0.1), 500)
    monkeypatch.setattr(TwoPatch, "verdict", lambda *_: resting)
    assert any(long_runs.check(TwoPatch, number, long_run=100)[1] for number in range(4))


def test_noise_can_keep_alive_what_cannot_replace_itself():
    verdict = verdict_after(QuasiLocal(growth=0.95, dispersal=0.5, noise_variance=0.2), 1000)
    assert verdict.reading == "Fluctuating irregularly, with mean density about 0.014."
    assert "assuming no noise" in verdict.prediction and "noise" in verdict.reason
    assert verdict_after(QuasiLocal(growth=0.95), 10).kind == "dying"


def test_noise_can_kill():
    model = LongRange(growth=1.1, slope=0, sigma=0.01, noise=0.3, noise_form="variance")
    verdict = verdict_after(model, 200)
    assert verdict.kind == "dying" and verdict.reason.startswith("Noise can drive")


@pytest.mark.parametrize(("growth", "conversion"), [(2.3, 0.8), (2, 2.2)])
def test_patches_that_never_meet_go_their_own_way(growth, conversion):
    model = PredatorPreyMap(
        prey_growth=growth, conversion=conversion, predator_migration=0, patches=6
    )
    verdict = verdict_after(model, 500, "random")
    assert "Nothing migrates" in verdict.prediction and verdict.kind in ("cycling", "irregular")


@pytest.mark.parametrize("patches", [1, 3])
def test_no_pattern_is_claimed_where_none_fits(patches):
    verdict = verdict_after(FastSeason(patches=patches, foraging=0.6), 2000)
    assert verdict.kind == "uniform" and verdict.reading.endswith("adults at 0.25.")
    assert "Uniform state stable" in verdict.prediction and "invaders" not in verdict.text


def test_certain_chances_make_a_cycle():
    model = Occupancy(colonisation=1, extinction=1, radius=0)
    assert verdict_after(model, 300).reading.endswith("repeats its cycle after 2 steps.")
    assert stability(model).neutral and not stability(model).stable


def test_damped_flipping_is_no_cycle():
    model = LongRange(shape=(128, 128), sigma=0.004, slope=-0.98)
    assert verdict_after(model, 100, "random").kind == "changing"


def test_the_prediction_agrees_with_stability_beyond_the_first_threshold():
    model = QuasiLocal(
        shape=(4, 4),
        growth=12.15,
        alpha=1.38,
        dispersal=0.02,
        boundary="absorbing",
        neighbourhood="moore",
    )
    assert stability(model).stable and "unstable" not in verdict_after(model, 0).prediction


def test_a_transient_is_told_from_its_end():
    early = verdict_after(TwoPatch(), 100, "random")
    assert (
        early.reading
        == "Still changing: within 1,600 generations it will come to rest in a pattern."
    )
    assert early.reason.endswith("this is a transient.")
    assert verdict_after(TwoPatch(), 1800, "random").reading.startswith("Stationary and patterned")


def test_another_attractor_is_named():
    model = StageStructured(patches=2, foraging=1, juvenile_sensitivity=3.5)
    verdict = verdict_after(model, 2000, "one_patch")
    assert stability(model).stable and verdict.kind == "patterned"
    assert "another attractor" in verdict.reason


def test_a_perfectly_flat_state_is_uniform_though_unstable():
    model = QuasiLocal(shape=(6,), alpha=1, growth=4, dispersal=0)
    verdict = verdict_after(model, 0, np.ones(6))
    assert verdict.kind == "uniform" and "no ripple" in verdict.reason


def test_a_crash_is_no_extinction():
    assert verdict_after(LotkaVolterra(patches=1), 0, [[1e-30], [1e-9]]).kind != "dying"
    assert verdict_after(MeanField(form="rain"), 0, [0.0]).kind == "changing"


def test_a_cycle_in_continuous_time_has_its_period():
    # Small orbits take 2π / √(rμ).
    verdict = verdict_after(LotkaVolterra(patches=1), 0, [[2.02], [1]])
    assert verdict.reading.endswith("after 4.44 units of time.")


def test_a_model_of_ones_own_is_read_in_the_same_way():
    class Logistic(LatticeModel):
        shape = (1,)
        growth = 0

        def step(self, state):
            return self.growth * state * (1 - state)

    expected = {
        0.5: "Extinction",
        2.5: "at 0.6.",
        3.5: "after 4 gen",
        3.83: "after 3 gen",
        3.9: "Chaotic",
    }
    for growth, words in expected.items():
        Logistic.growth = growth
        assert words in verdict_after(Logistic(), 500, [0.3]).reading


@pytest.mark.parametrize("start", [[1400, 400], [400, 1400]])
def test_the_mirror_image_of_the_predicted_state_is_no_other_attractor(start):
    verdict = verdict_after(TwoPatch(), 300, start)
    assert (verdict.kind, verdict.reason) == ("patterned", "")


@pytest.mark.parametrize(("key", "number"), [("disperser_pool", 32), ("lotka_volterra", 214)])
def test_a_crash_is_no_explosion_and_a_slow_drift_no_cycle(key, number):
    assert long_runs.check(MODELS[key], number)[1] is None
