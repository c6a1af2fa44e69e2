import itertools

import numpy as np
import pytest

from metapop_core import QuasiLocal, Simulation, critical_alpha, stability
from metapop_core.models.quasi_local import theory
from support import reference

LATTICES = {
    2: {"shape": (20,)},
    4: {"shape": (10, 10)},
    8: {"shape": (10, 10), "neighbourhood": "moore"},
}


# True thresholds are where a Fourier mode's multiplier reaches 1; printed ones are eqs 21 and 32.
@pytest.mark.parametrize(
    ("dispersal", "true", "printed"),
    [
        (0, (0.5, 0.25, 0.25), (0.5, 0.25, 0.125)),
        (0.05, (0.640891, 0.320446, 0.332447), (0.602691, 0.292625, 0.144225)),
        (0.1, (0.884769, 0.442384, 0.492050), (0.754217, 0.351198, 0.169767)),
        (0.25, (np.inf,) * 3, (2.716930, 0.826626, 0.345651)),
    ],
)
def test_check_thresholds(dispersal, true, printed):
    models = [QuasiLocal(dispersal=dispersal, **lattice) for lattice in LATTICES.values()]
    assert [critical_alpha(model) for model in models] == pytest.approx(true, abs=5e-7)
    ours = [theory.printed_threshold(model.setting(), np.array(dispersal)) for model in models]
    assert ours == pytest.approx(printed, abs=5e-7)


@pytest.mark.parametrize(
    ("lattice", "expected"),
    [
        ({"shape": (5,)}, (0.618034, 0.794949)),
        ({"shape": (7, 7)}, (0.277479, 0.355996)),
        ({"shape": (7, 7), "neighbourhood": "moore"}, (0.293616, 0.398525)),
    ],
)
def test_odd_sizes(lattice, expected):
    found = [critical_alpha(QuasiLocal(dispersal=d, **lattice)) for d in (0, 0.05)]
    assert found == pytest.approx(expected, abs=5e-7)


def test_absorbing_thresholds():
    def threshold(patches, dispersal):
        return critical_alpha(
            QuasiLocal(shape=(patches,), dispersal=dispersal, boundary="absorbing")
        )

    assert threshold(2, 0) == pytest.approx(1, abs=1e-6)
    assert threshold(20, 0.05) == pytest.approx(0.731, abs=5e-4)
    assert threshold(21, 0.05) > 1.2


def test_high_dispersal_mirrors_low_and_gives_period_two():
    model = QuasiLocal(shape=(20,), dispersal=0.9, alpha=1)
    assert critical_alpha(model) == pytest.approx(0.884769, abs=5e-7)
    assert stability(model).leading < -1
    sim = Simulation(model, 1)
    sim.advance(5000)
    past = sim.observe().values[-3:]
    np.testing.assert_allclose(past[0], past[2], atol=1e-8)
    assert np.abs(past[0] - past[1]).max() > 1


SHAPES = [(1,), (2,), (3,), (8,), (9,), (1, 1), (1, 4), (2, 2), (2, 3), (5, 5), (4, 6), (3, 7)]


@pytest.mark.parametrize("law", ["beverton_holt", "ricker", "bellows", "continuous"])
@pytest.mark.parametrize("boundary", reference.PAD_MODES)
@pytest.mark.parametrize("neighbourhood", ["von_neumann", "moore"])
def test_stability_equals_a_dense_jacobian(law, boundary, neighbourhood):
    rates = [(0.15, 0.05, 6), (0.8, 0.1, 9), (0.4, 0.7, 3), (0.5, 0.2, 0.8)]
    for shape, (alpha, dispersal, growth) in itertools.product(SHAPES, rates):
        model = QuasiLocal(
            shape=shape,
            law=law,
            boundary=boundary,
            neighbourhood=neighbourhood,
            alpha=alpha,
            dispersal=dispersal,
            growth=growth,
            crowding=0.7,
            exponent=2,
        )
        result = stability(model)
        rule = reference.quasi_local_flow if model.continuous else reference.quasi_local_step
        point = result.equilibrium[0]
        np.testing.assert_allclose(rule(model, point), 0 if model.continuous else point, atol=1e-9)
        exact = np.linalg.eigvals(
            reference.dense_jacobian(lambda x, m=model, f=rule: f(m, x), point)
        )
        assert np.abs(np.subtract.outer(exact, result.modes.ravel())).min(axis=1).max() < 1e-6
        size = np.real if model.continuous else np.abs
        assert size(result.leading) == pytest.approx(size(exact).max(), abs=1e-7)
        assert result.stable == (size(exact).max() < (0 if model.continuous else 1))


def test_large_absorbing_lattice_uses_sparse_algebra_to_the_same_end():
    model = QuasiLocal(shape=(21, 22), boundary="absorbing", alpha=0.25)
    result = stability(model)
    jacobian = reference.dense_jacobian(
        lambda x: reference.quasi_local_step(model, x), result.equilibrium[0]
    )
    assert abs(result.leading) == pytest.approx(np.abs(np.linalg.eigvals(jacobian)).max(), abs=1e-8)


@pytest.mark.parametrize("law", ["beverton_holt", "ricker", "bellows", "continuous"])
@pytest.mark.parametrize("boundary", reference.PAD_MODES)
@pytest.mark.parametrize(
    "lattice", [{"shape": (20,)}, {"shape": (4, 6)}, {"shape": (6, 6), "neighbourhood": "moore"}]
)
def test_simulation_turns_at_the_threshold(law, boundary, lattice):
    model = QuasiLocal(law=law, boundary=boundary, growth=5, **lattice)
    critical = critical_alpha(model)
    for factor in (0.97, 1.03):
        model.alpha = factor * critical
        rest = stability(model).equilibrium
        sim = Simulation(
            model, initial=rest * np.random.default_rng(1).uniform(0.9999, 1.0001, rest.shape)
        )
        sim.advance(40_000)
        gap = np.abs(sim.state - rest).max() / rest.max()
        assert gap < 1e-7 if factor < 1 else gap > 1e-2


def test_no_threshold_without_neighbours_or_growth_and_none_needed_with_overshoot():
    assert critical_alpha(QuasiLocal(shape=(1, 1))) == np.inf
    assert critical_alpha(QuasiLocal(growth=0.9)) == np.inf
    assert critical_alpha(QuasiLocal(law="ricker", growth=8)) == 0
