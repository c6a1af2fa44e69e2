"""Rivers, neutral solutions, unlike scales and starts that lead nowhere."""

import numpy as np
import pytest

from metapop_core import (
    DisperserPool,
    InputError,
    LotkaVolterra,
    PredatorPreyMap,
    Simulation,
    network_stability,
    stability,
)
from metapop_core.numerics.differences import jacobian_of
from metapop_core.space.network.network import Network
from support import reference

PAIR = [[0, 1], [1, 0]]
# Every patch reaches every other, and the eigenvalue -(3/2 + √3/2) is double with one pattern.
DEFECTIVE = [[0, 1 + 0.75**0.5, 0], [0.75**0.5, 0, 1], [1, 0, 0]]


def chaos(local, migration, start, network=PAIR, **options):
    return network_stability(
        local, [migration], network, [start], continuous=False, solution="chaos", **options
    )


def logistic(x):
    return 4 * x * (1 - x)


@pytest.mark.parametrize("start", [0.5, 0.75, 1.0, 0.3])
@pytest.mark.parametrize("local", [logistic, lambda x: 1 - np.abs(1 - 2 * x)])
def test_chaos_leaves_its_start(local, start):
    result = chaos(local, 0, start)
    assert result.leading == pytest.approx(np.log(2), abs=0.005)
    assert not result.stable and not result.neutral


def test_ricker_chaos_from_its_equilibrium():
    # The mean of ln |f'| over a long orbit is 0.386, and ln(1 - 2m) is -0.511.
    result = chaos(lambda x: x * np.exp(3 * (1 - x)), 0.2, 1.0, duration=8000)
    assert result.stable and result.leading == pytest.approx(-0.125, abs=0.015)


def test_what_is_not_chaos_is_not_called_so():
    with pytest.raises(InputError, match="empty"):
        chaos(logistic, 0.1, 0.0)
    assert "no chaos" in chaos(lambda x: 2.5 * x * (1 - x), 0.1, 0.3).subject
    assert chaos(logistic, 0.5, 0.3).leading == -np.inf


@pytest.mark.parametrize("start", [0.1, 0.2, 0.3, 0.4, 0.6])
def test_chaos_on_the_threshold_is_neutral(start):
    # |1 + mλ| is 1/2 on this ring, which undoes the doubling exactly.
    result = chaos(logistic, 0.5, start, [[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    assert result.neutral and not result.stable and "neutral" in repr(result)


@pytest.mark.parametrize("angle", [0, 1, 2, 4])
def test_a_limit_cycle_on_separate_parts_is_neutral(angle):
    def circle(x):
        return (1 - x @ x) * x + [-x[1], x[0]]

    def examined(network):
        start = [np.cos(angle), np.sin(angle)]
        return network_stability(circle, [1, 1], network, start, solution="cycle", period=6.28319)

    apart = examined(np.kron(np.eye(2), PAIR))
    assert apart.neutral and not apart.stable and examined(PAIR).stable


@pytest.mark.parametrize("scale", [1e-9, 1, 1e7, 1e12])
def test_each_variable_has_its_own_scale(scale):
    def local(x):
        return x * np.exp([0.5 * (1 - x[0] / scale), 2.1 * (1 - x[1])])

    result = network_stability(local, [0, 0], PAIR, [scale, 1], continuous=False)
    assert not result.stable and result.leading == pytest.approx(-1.1, abs=1e-7)


@pytest.mark.parametrize("small", [0, 1e-200, 1e-17, 1e-9, 1e-4])
@pytest.mark.parametrize("large", [1, 1e7])
def test_a_variable_near_zero_is_not_lost_in_rounding(small, large):
    def function(x):
        return [x[0] / large + np.sin(x[1]), np.exp(3 * x[1]) - 1]

    slopes = jacobian_of(function, np.array([large, small]))[:, 1]
    assert slopes == pytest.approx([np.cos(small), 3 * np.exp(3 * small)], rel=1e-6)


def test_the_lyapunov_function_weights_patches_by_size():
    model = LotkaVolterra(network={"rates": [[0, 3], [1, 0]], "sizes": [1, 3]})
    sim = Simulation(model, 1)
    sim.advance(300)
    values = model.lyapunov_function(sim.observe().values)
    assert model.space.areas == pytest.approx([0.5, 1.5])
    assert np.diff(values).max() < 1e-8 and values[-1] < values[0] - 0.01


@pytest.mark.parametrize("space", [{"layout": "river", "patches": 5}, {"network": DEFECTIVE}])
def test_modes_that_feed_each_other_agree_with_the_dense_jacobian(space):
    model = PredatorPreyMap(prey_migration=0.2, predator_migration=0.45, **space)
    result = stability(model)

    def step(state):
        prey, predators = state
        grown = np.array([prey * np.exp(2.5 * (1 - prey - predators)), 1.2 * prey * predators])
        return grown + np.diag([0.2, 0.45]) @ grown @ model.space.connectivity

    dense = reference.dense_jacobian(step, result.equilibrium)
    # Defective eigenvalues are ill-conditioned; the characteristic polynomial is not.
    np.testing.assert_allclose(np.poly(result.modes.ravel()), np.poly(dense), atol=1e-6)
    assert not model.space.spectrum.is_complete
    for value, pattern in zip(*model.space.modes, strict=True):
        np.testing.assert_allclose(pattern @ model.space.connectivity, value * pattern, atol=1e-6)


def test_a_long_river_of_pools_has_exact_eigenvalues_in_any_order():
    rates = np.kron(np.eye(30), PAIR) + np.eye(60, k=2)
    rates -= np.diag(rates.sum(axis=0))
    order = np.random.default_rng(0).permutation(60)
    values = Network.from_rates(rates[np.ix_(order, order)]).modes[0]
    np.testing.assert_allclose(values, [0, *[-1] * 29, -2, *[-3] * 29], atol=1e-12)


def test_a_river_of_any_length_has_the_threshold_of_one_patch_below_its_source():
    # Eq. 13 of Jansen & Lloyd (2000) is positive for κ from 0.0728512 to 0.4157202.
    for migration, stable in [(0.072, True), (0.074, False), (0.415, False), (0.417, True)]:
        model = DisperserPool(layout="river", patches=40, migration=migration)
        assert stability(model).stable == stable


def test_what_is_shown_of_a_river():
    model = LotkaVolterra(layout="river", patches=6)
    run = Simulation(model, 1).observe()
    shown = {view.key: view.draw(model, run) for view in model.views()}
    assert shown["mode"].layers[1].data["value"] == pytest.approx([0, 0, 0, 0, 0, 1], abs=1e-9)
    prey = run.state[0]
    shares = shown["shares"].layers[0].data["top"]
    assert shares == pytest.approx((prey - prey.mean()) ** 2 / (6 * prey.var()))
    assert "may rise" in shown["lyapunov"].note and "long run" in shown["growth"].note
