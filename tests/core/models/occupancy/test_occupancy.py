"""Keymer, Marquet & Johnson (1998). Check values come from the mean-field formulas, and from
averages over 20 to 1,000 Monte Carlo runs of 10,500 steps.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from metapop_core import InputError, MeanField, Occupancy, Simulation, census, stability
from metapop_core.models.occupancy import statistics
from support import reference

INFERRED = Occupancy(rescue="all_or_none")
chances = st.floats(0, 1)


def pooled(model, runs=20):
    """The series after step 500 of each run that was not absorbed."""
    series = [model.occupancy_series(10_500, seed) for seed in range(runs)]
    return np.array([each[500:] for each in series if each[-1] < 1])


def times_to_fill(model, runs, initial="random", steps=2000):
    times = []
    for seed in range(runs):
        sim = Simulation(model, seed, initial)
        sim.advance(steps)
        times.append(np.argmax(sim.observe().means[:, 0] == 1))
    return np.array(times)


@given(
    st.builds(
        Occupancy,
        patches=st.integers(1, 60) | st.just(2500),
        radius=st.integers(0, 40),
        colonisation=chances,
        extinction=chances,
        rescue=st.sampled_from(["proportional", "all_or_none"]),
    )
)
def test_kernel_equals_numpy(model):
    sim, size = Simulation(model, 3), model.patches
    expected, steps = sim.state[0], 1 if size > 100 else 5
    for step in range(steps):
        expected = reference.occupancy_step(
            model, expected, reference.draws(3, 1, step * size, size)
        )
    sim.advance(steps)
    np.testing.assert_array_equal(sim.state[0], expected)


@pytest.mark.parametrize(("c", "e"), [(0.4, 0.6), (0.05, 0.5), (0.2, 0.8)])
def test_without_rescue_the_exact_results_hold(c, e):
    series, share = pooled(Occupancy(radius=0, colonisation=c, extinction=e)).ravel(), c / (c + e)
    # Four standard errors for 200,000 steps.
    assert series.mean() == pytest.approx(share, abs=5e-4)
    assert series.std() == pytest.approx(np.sqrt(share * (1 - share) / 101), abs=4e-4)
    np.testing.assert_allclose(
        statistics.autocorrelation(series, 3), (1 - c - e) ** np.arange(4), atol=0.012
    )


def test_global_rescue_matches_the_exact_chain():
    # At lag-1 correlation 0.83, four standard errors over 40 runs are 0.002.
    series = pooled(Occupancy(radius=50), 40)
    assert (series.mean(), series.std()) == pytest.approx((0.677275, 0.074573), abs=0.002)
    assert pooled(Occupancy(radius=50, colonisation=0.2, extinction=0.8)).mean() == pytest.approx(
        0.250367, abs=0.001
    )
    for model, initial, exact in [
        (Occupancy(radius=50, colonisation=0.6, extinction=0.4), "random", 13.3263),
        (Occupancy(patches=11), "empty", 22.223963),
    ]:
        times = times_to_fill(model, 1500, initial, 400)
        assert times.mean() == pytest.approx(exact, abs=4 * stats.sem(times))


def test_the_printed_rule_fills_the_ring_and_the_inferred_one_does_not():
    times = times_to_fill(Occupancy(), 300)
    assert times.min() > 0 and (times.mean(), times.std()) == pytest.approx((49, 18), abs=4)
    series = pooled(INFERRED)
    assert len(series) == 20 and (series.mean(), series.std()) == pytest.approx(
        (0.503, 0.061), abs=0.003
    )
    correlations = statistics.autocorrelation(series.ravel(), 20)[[1, 2, 5, 10, 15, 20]]
    np.testing.assert_allclose(correlations, [0.587, 0.454, 0.269, 0.141, 0.084, 0.052], atol=0.02)
    assert np.median(
        times_to_fill(INFERRED.changed(colonisation=0.5, extinction=0.5), 300)
    ) == pytest.approx(142, abs=22)


def test_wide_rescue_under_both_rules():
    assert pooled(Occupancy(radius=25)).mean() == pytest.approx(0.682, abs=0.004)
    assert pooled(INFERRED.changed(radius=25)).mean() == pytest.approx(0.4, abs=0.001)
    assert [
        model.changed(radius=25).mean_field() for model in (Occupancy(), INFERRED)
    ] == pytest.approx([2 / 3, 0.4])


@pytest.mark.parametrize(
    ("rescue", "shares"),
    [("proportional", (0.11, 0.86, 0.70)), ("all_or_none", (0.11, 0.56, 0.11))],
)
def test_share_that_converges(rescue, shares):
    points = stats.qmc.Sobol(2, seed=1).random(128)
    for radius, share in zip((0, 1, 25), shares, strict=True):
        runs = (
            Occupancy(radius=radius, rescue=rescue, colonisation=c, extinction=e).occupancy_series(
                10_500, 0
            )
            for c, e in points
        )
        converged = [
            statistics.convergence_class(each) in (statistics.ALL_FULL, statistics.ALL_EMPTY)
            for each in runs
        ]
        assert np.mean(converged) == pytest.approx(share, abs=0.04)


def test_a_census_finds_the_full_ring_or_nothing():
    filled, restless = census(Occupancy(), 20), census(INFERRED, 5, max_steps=2000)
    assert (filled.count, filled.attractors.min(), filled.unresolved) == (1, 1, 0)
    assert (restless.count, restless.unresolved) == (0, 5)


def test_clusters_wrap_round_the_ring():
    rings = np.array([[1, 1, 0, 1, 0, 1], [0] * 6, [1] * 6])
    assert statistics.cluster_sizes(rings).tolist() == [1, 3, 6]


def test_a_patch_is_empty_or_occupied():
    with pytest.raises(InputError, match=r"not 0\.5"):
        Simulation(Occupancy(patches=2), initial=[1, 0.5])


@pytest.mark.parametrize(
    ("form", "shares"),
    [("levins", (1 / 3, 0)), ("hanski", (1, 0)), ("rain", (0.6, 0.4)), ("rain_rescue", (1, 2 / 3))],
)
def test_the_four_mean_fields(form, shares):
    for (m, e), share in zip([(0.6, 0.4), (0.4, 0.6)], shares, strict=True):
        sim = Simulation(MeanField(form=form, colonisation=m, extinction=e))
        sim.advance(800)
        assert (sim.state.item(), stability(sim.model).equilibrium.item()) == pytest.approx(
            (share, share), abs=1e-9
        )
        assert stability(sim.model).stable


@pytest.mark.parametrize("strength", [0, 0.3, 0.9, 1])
def test_partial_rescue_follows_the_appendix(strength):
    """dp/dt = c(1 - p) - ep(1 - wp) of Keymer, Marquet & Johnson (1998), at c = 0.3, e = 0.6."""
    balance = min(np.roots([0.6 * strength, -0.9, 0.3]))
    rates = {"colonisation": 0.3, "extinction": 0.6, "rescue_strength": strength}
    ring = Occupancy(**rates, patches=4001, radius=2000)
    assert ring.mean_field() == pytest.approx(balance, abs=1e-10)
    assert ring.occupancy_series(600, 1)[100:].mean() == pytest.approx(balance, abs=0.005)
    assert ring.absorbed(np.ones((1, 4001))) == (strength == 1)
    for form, (colonisation, share) in {
        "rain_rescue": (0.3, balance),
        "hanski": (0.9, 0.3 / (0.9 - 0.6 * strength)),
    }.items():
        sim = Simulation(MeanField(**{**rates, "colonisation": colonisation}, form=form))
        sim.advance(2000)
        assert [sim.state.item(), sim.model.equilibrium()] == pytest.approx([share, share])
