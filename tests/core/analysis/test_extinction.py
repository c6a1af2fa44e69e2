"""The risk of extinction, against closed forms; and its job."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from metapop_core import (
    Equations,
    IncidenceFunction,
    InputError,
    QuasiLocal,
    Simulation,
    extinction_risk,
)
from metapop_core.analysis import extinction
from metapop_core.numerics.draws import child_seed

DEATHS = "N' = binomial(N, 0.8)\nN(0) = 3"


def assert_is_sample_of(result, exact):
    error = np.sqrt(exact * (1 - exact) / result.replicates)
    assert (np.abs(result.chance - exact) <= 4 * error + 1e-12).all()


def test_a_pure_death_process_in_two_patches():
    # Each of six individuals has died by step t with the chance 1 - 0.8^t.
    result = extinction_risk(Equations(DEATHS, shape=2), steps=30, replicates=2000)
    assert_is_sample_of(result, (1 - 0.8 ** np.arange(31)) ** 6)


def test_a_branching_process_follows_its_generating_function():
    exact = [0.0]
    for _ in range(80):
        exact.append(np.exp(1.1 * (exact[-1] - 1)))
    result = extinction_risk(Equations("N' = poisson(1.1 N)\nN(0) = 1", shape=1), 80, 2000)
    assert_is_sample_of(result, np.array(exact))


def test_a_run_that_recovers_still_counts():
    # Each step falls to 0.1 or less with the chance 0.1.
    model = Equations("N' = uniform()\nN(0) = 1", shape=1)
    assert_is_sample_of(extinction_risk(model, 20, 2000, below=0.1), 1 - 0.9 ** np.arange(21))


def test_the_interval_is_wilsons():
    result = extinction_risk(Equations("N' = 0.5 N\nN(0) = 8", shape=1), 4, 100, below=1)
    assert result.chance.tolist() == [0, 0, 0, 1, 1]
    # z² / (n + z²)
    assert (result.high[0], result.low[-1]) == pytest.approx((0.0369935, 0.9630065))
    assert (result.low[0], result.high[-1]) == (0, 1)
    assert "no chance in it" in repr(result)


def test_each_replicate_is_the_simulation_with_its_seed_and_counts_land_alone():
    model = QuasiLocal(habitat=[[1, 1], [2, 0]], growth=1.05, noise_variance=0.5)
    totals = []
    for replicate in range(20):
        run = Simulation(model, seed=child_seed(7, replicate), initial="random")
        run.advance(200)
        totals.append(3 * run.observe().means[:, 0])
    expected = (np.minimum.accumulate(totals, axis=1) <= 1e-3).mean(axis=0)
    assert 0 < expected[100] < 1
    result = extinction_risk(model, 200, 20, below=1e-3, seed=7, initial="random")
    np.testing.assert_array_equal(result.chance, expected)


def test_it_agrees_with_the_incidence_models_own_persistence():
    model = IncidenceFunction(e=1)
    lasting = model.persistence(years=20, replicates=20_000).chance
    assert np.abs(extinction_risk(model, 20, 300).chance - (1 - lasting)).max() < 0.1


def test_runs_without_bound_are_counted_apart_unless_they_were_lost_first():
    model = Equations("N' = N^2\nP' = 0.1 P\nN(0) = 2\nP(0) = 1", shape=1)
    growing = extinction_risk(model, 50, 3)
    assert (growing.diverged, growing.chance[-1]) == (3, 0)
    assert "3 runs grew without bound" in growing.summary()
    lost = extinction_risk(model, 50, 3, below=2e-3, variable="P")
    assert (lost.diverged, int(lost.chance.argmax())) == (0, 3)


def test_neither_chunks_nor_workers_nor_resuming_change_the_result(monkeypatch, tmp_path):
    model = Equations(DEATHS, shape=1)
    whole = extinction_risk(model, 20, 200, seed=3).chance
    monkeypatch.setattr(extinction, "CHUNK_SECONDS", 0.005)
    with ThreadPoolExecutor(3) as pool:
        parts = extinction_risk(model, 20, 200, seed=3, executor=pool, checkpoint=tmp_path)
    files = sorted(tmp_path.iterdir())
    assert len(files) > 3
    files[1].unlink()
    made = []
    original = extinction._extinction_steps
    monkeypatch.setattr(
        extinction, "_extinction_steps", lambda *given: made.append(1) or original(*given)
    )
    resumed = extinction_risk(model, 20, 200, seed=3, checkpoint=tmp_path)
    assert len(made) == 1
    assert whole.tolist() == parts.chance.tolist() == resumed.chance.tolist()
    assert extinction_risk(model, 20, 200, 1, seed=3, checkpoint=tmp_path).chance[3] > whole[3]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": -1}, "steps must be"),
        ({"replicates": 0}, "replicates must be"),
        ({"below": float("nan")}, "below must be"),
        ({"below": -1}, "below must be"),
        ({"variable": "M"}, "Unknown variable"),
        ({"variable": "E"}, "may be negative"),
        ({"initial": "full"}, "Unknown start"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        extinction_risk(Equations("signed E\nE' = normal()\nN' = N exp(E)", shape=1), **settings)
