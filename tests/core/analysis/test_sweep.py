import numpy as np
import pytest

from metapop_core import InputError, QuasiLocal, Simulation, critical_alpha, stability, sweep

RICKER = QuasiLocal(shape=(1,), law="ricker", alpha=0)


def test_the_phase_diagram_matches_the_true_threshold_within_a_cell():
    model, alphas = QuasiLocal(shape=(10, 10)), np.linspace(0.01, 1.01, 26)
    result = sweep(model, {"dispersal": np.linspace(0, 1, 21), "alpha": alphas})
    for dispersal in result.dispersal.values:
        critical = critical_alpha(model.changed(dispersal=dispersal))
        patterned = result.pattern.sel(dispersal=dispersal, replicate=0).values > 0.01
        clear = np.abs(alphas - critical) > 0.04
        np.testing.assert_array_equal(patterned[clear], (alphas > critical)[clear])
        assert result.boundary.sel(dispersal=dispersal) == critical


def test_period_doubling_and_lyapunov_exponents():
    growth = {"growth": [5, 9, 13, 20]}
    periods = sweep(RICKER, growth, "period")
    assert periods.period.values.ravel().tolist() == [1, 2, 4, 0]
    assert len(np.unique(periods.samples.sel(growth=13).round(6))) == 4
    exponents = sweep(RICKER, growth, "lyapunov", window=8000).lyapunov.values.ravel()
    assert exponents[0] == pytest.approx(np.log(np.log(5) - 1), abs=1e-3)
    sim = Simulation(RICKER.changed(growth=20), history=8000)
    sim.advance(9000)
    assert exponents[3] == pytest.approx(np.log(np.abs(1 - sim.observe().means)).mean(), abs=0.03)


def test_mean_slope_and_attractor_count():
    ring = QuasiLocal(shape=(6,), alpha=0.3)
    assert sweep(ring, {"alpha": [0.3]}, "mean")["mean"].item() == pytest.approx(
        stability(ring).equilibrium.mean()
    )
    assert sweep(ring, {"alpha": [0.3, 0.9]}, "attractors").attractors.values.ravel().tolist() == [
        1,
        2,
    ]
    slopes = sweep(
        ring.changed(noise_variance=0.01), {"alpha": [0, 0.62]}, "slope", window=8192
    ).slope.values.ravel()
    assert slopes[1] < -0.5 < slopes[0] < 0


def test_a_failed_point_is_a_row_and_replicates_have_their_own_seeds():
    model = QuasiLocal(shape=(4,), noise_variance=0.1)
    result = sweep(model, {"dispersal": [0.1, 2]}, "mean", replicates=3, steps=10)
    assert result["mean"].sel(dispersal=2).isnull().all()
    assert (
        "dispersal must be a number from 0 to 1"
        in result.error.sel(dispersal=2, replicate=0).item()
    )
    assert len(set(result["mean"].sel(dispersal=0.1).values)) == len(set(result.seed.values)) == 3


@pytest.mark.parametrize(
    ("axes", "measure", "message"),
    [
        ({"alpah": [1]}, "mean", "Did you mean 'alpha'"),
        ({}, "mean", "one or two"),
        ({"alpha": 1}, "mean", "list"),
        ({"alpha": [1]}, "patern", "Did you mean"),
    ],
)
def test_a_senseless_sweep_is_refused_before_it_starts(axes, measure, message):
    with pytest.raises(InputError, match=message):
        sweep(QuasiLocal(), axes, measure)
