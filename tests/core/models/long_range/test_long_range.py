"""Doebeli & Ruxton (1998). Check values come from iterating their map with a dense dispersal
matrix, and thresholds from where the Jacobian's leading eigenvalue has modulus 1.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from metapop_core import InputError, LongRange, Simulation, TwoPatch, stability
from metapop_core.behaviour.classification import read_without_noise
from metapop_core.models.long_range import dispersal
from metapop_core.models.long_range.presets import DENSITY_DEPENDENT
from metapop_core.models.two_patch.presets import UNEQUAL
from metapop_core.theory.jacobians import lyapunov_exponent
from support import reference
from support.reference import portable_landscape, printed

HABITAT = LongRange(capacity=portable_landscape(15))
sides = st.integers(1, 9)


@st.composite
def models(draw, widest=0.4, **fixed):
    shape = draw(st.tuples(st.integers(1, 40)) | st.tuples(sides, sides))
    kernel = draw(st.sampled_from(["gaussian", "laplace", "laplace_radial"]))
    capacity = np.random.default_rng(draw(st.integers(0, 99))).choice([0, 500, 900, 1500], shape)
    values = {
        "growth": draw(st.floats(1.1, 12)),
        "slope": draw(st.floats(-4, 0.9)),
        "sigma": draw(st.floats(0, widest)),
        "sigma_per_density": draw(st.sampled_from([0, 0 if kernel == "laplace_radial" else 1e-4])),
        "boundary": draw(st.sampled_from(["periodic", "absorbing"])),
        "noise": draw(st.sampled_from([0, 0.5])),
        "noise_form": draw(st.sampled_from(["deviation", "variance"])),
    }
    return LongRange(capacity=capacity, kernel=kernel, **{**values, **fixed})


def after(model, steps, initial=None):
    sim = Simulation(model, 1, initial)
    sim.advance(steps)
    return sim.state[0]


def threshold(model, name, low, high):
    return brentq(
        lambda value: abs(stability(model.changed(**{name: value})).leading) - 1,
        low,
        high,
        xtol=1e-10,
    )


@given(models())
def test_kernel_equals_numpy(model):
    start = after(model, 0, "random")
    expected = reference.long_range_step(model, start, reference.noise(1, 0, model.shape))
    np.testing.assert_allclose(after(model, 1, "random"), expected, rtol=1e-9, atol=1e-9)


@given(models(widest=10, boundary="periodic", noise=0))
def test_periodic_dispersal_conserves_individuals(model):
    unmoved = after(model.changed(sigma=0, sigma_per_density=0), 1, "random")
    assert after(model, 1, "random").sum() == pytest.approx(unmoved.sum(), rel=1e-12)


@given(models(widest=10))
def test_no_density_is_ever_negative(model):
    sim = Simulation(model, 1, "one_patch")
    for _ in range(8):
        sim.advance()
        assert sim.state.min() >= 0


@pytest.mark.parametrize("boundary", ["periodic", "absorbing"])
@pytest.mark.parametrize("sigma", [0, 0.01, 0.2, 3])
@pytest.mark.parametrize("longest", [0, 99])
def test_both_transforms_equal_the_matrix(boundary, sigma, longest, monkeypatch):
    monkeypatch.setattr(dispersal, "MATRICES_UP_TO", longest)
    model = LongRange(
        shape=(9, 14), kernel="laplace_radial", boundary=boundary, sigma=sigma, noise=0.1
    )
    expected = after(model, 3, "one_patch")
    monkeypatch.setattr(dispersal, "DENSE_UP_TO", 0)
    found = after(model.changed(), 3, "one_patch")
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert found.min() >= 0


def test_the_two_ways_to_sum_a_radial_kernel_meet():
    assert dispersal._endless_radial_sum(0.1 - 1e-13) == pytest.approx(
        dispersal._endless_radial_sum(0.1), rel=1e-10
    )


@pytest.mark.parametrize(
    ("growth", "slope", "a", "b"),
    [
        (2, -2, "0.001000000", 6),
        (1.2, -2, "9.14467622e-4", 18),
        (10, -3, "1.63947412e-3", 40 / 9),
        (1.2, -0.85, "8.65027132e-4", 11.1),
    ],
)
def test_the_papers_a_and_b(growth, slope, a, b):
    exponent = LongRange(growth=growth, slope=slope).exponent
    assert [exponent, (growth - 1) ** (1 / exponent) / 1000] == [pytest.approx(b), printed(a)]


@pytest.mark.parametrize(
    ("growth", "slope", "exponent"),
    [(2, -2, 0.377), (1.2, -2, 0.386), (2, -2.5, 0.359), (10, -3, 0.421)],
)
def test_a_lone_patch_is_chaotic(growth, slope, exponent):
    model = LongRange(shape=(1,), growth=growth, slope=slope)
    assert lyapunov_exponent(model, np.array([[700.0]]), 16_000) == pytest.approx(
        exponent, abs=0.015
    )


def test_figure_1_on_the_portable_landscape():
    assert [HABITAT.capacity[0, 0], HABITAT.capacity.sum()] == printed("596.616529 224725.628150")
    assert threshold(HABITAT, "sigma", 0.07, 0.12) == printed("0.0905535")
    cycling = HABITAT.changed(sigma=0.08)
    assert sorted(after(cycling, steps).sum() for steps in (5000, 5001)) == printed(
        "204104.2334 233576.4511"
    )
    assert read_without_noise(cycling, after(cycling, 2000)[None]).period == 2
    result = stability(HABITAT.changed(sigma=0.2))
    assert [result.equilibrium.sum(), result.equilibrium.flat[0], result.leading] == printed(
        "218929.1556 963.286656 -0.753427"
    )
    assert after(HABITAT.changed(sigma=0.3, kernel="laplace_radial"), 2000).sum() == printed(
        "219260.6515"
    )
    assert read_without_noise(HABITAT.changed(sigma=0.02), after(HABITAT, 0)[None]).chaotic


@pytest.mark.parametrize(
    ("growth", "expected"), [(2, "870211.7552 932.255771"), (1.2, "654439.6701 710.559985")]
)
def test_figure_2(growth, expected):
    model = LongRange(capacity=portable_landscape(30), growth=growth)
    wave = after(model, 2000)
    assert [wave.sum(), wave[0, 0]] == printed(expected)
    assert stability(model).stable
    np.testing.assert_allclose(stability(model).equilibrium[0], wave, rtol=1e-9)


def test_random_landscapes_have_the_expected_spread():
    waves = [
        after(LongRange(shape=(30, 30), capacity_spread=0.5, landscape=seed), 300)
        for seed in range(30)
    ]
    # 29.5 ± 5.5 over 50 landscapes: three standard errors of the difference are 3.8.
    assert np.mean([wave.std() for wave in waves]) == pytest.approx(29.5, abs=3.8)
    stable = [
        stability(LongRange(capacity_spread=0.5, landscape=seed)).stable for seed in range(40)
    ]
    assert np.mean(stable) == pytest.approx(0.78, abs=0.21)


@pytest.mark.parametrize(
    ("boundary", "limit", "total"),
    [("periodic", "2.181876", "219922.9355"), ("absorbing", "2.725983", "168085.3865")],
)
def test_figure_3(boundary, limit, total):
    model = HABITAT.changed(slope=-2.5, sigma=0.18, boundary=boundary)
    assert threshold(model, "growth", 2, 3) == printed(limit)
    assert stability(model).equilibrium.sum() == printed(total)


def test_loss_over_the_edges_sets_a_least_growth():
    model = HABITAT.changed(slope=-2.5, sigma=0.18, boundary="absorbing")
    rare = [after(model, steps, np.full((15, 15), 1e-40)).sum() for steps in (60, 61)]
    assert model.growth * rare[0] / rare[1] == printed("1.241928")
    assert read_without_noise(model.changed(growth=1.2), after(model, 0)[None]).kind == "dying"


def test_figure_4():
    wave = after(LongRange(**DENSITY_DEPENDENT, sigma_at_capacity=0.2), 600, "random")
    assert [wave.sum(), wave[0, 0], wave[20, 20]] == printed("1284044.493 400.394923 1504.343356")


def test_a_constant_total_is_no_equilibrium():
    mirrored = TwoPatch(migration=0, slope=-1.3)
    cycle = [after(mirrored, steps)[0] for steps in (500, 501)]
    assert after(mirrored, 1, cycle).sum() == pytest.approx(sum(cycle))
    assert read_without_noise(mirrored, np.reshape(cycle, (1, *mirrored.shape))).period == 2


def test_source_and_sink():
    result = stability(TwoPatch())
    assert [*result.equilibrium[0], result.leading.real, result.leading.imag] == printed(
        "1179.184898 727.275701 -0.100406 0.714004"
    )
    assert sorted(after(TwoPatch(), 500, [500, 1500])) == printed("727.275701 1179.184898")
    assert [
        threshold(TwoPatch(), "migration", *ends) for ends in ((0.8, 0.86), (0.86, 0.9))
    ] == printed("0.801167 0.894447")


def test_figure_5():
    model = TwoPatch(**UNEQUAL)
    ends = ((0.005, 0.02), (0.4, 0.5), (0.6, 0.72))
    assert [threshold(model, "migration", *each) for each in ends] == printed(
        "0.00970765 0.424045 0.702375"
    )
    assert list(after(model.changed(migration=0.005), 3000)) == printed("998.175856 335.103868")
    assert list(after(model.changed(migration=0.5), 3000)) == printed("362.016822 362.016822")
    cycle = sorted(list(after(model.changed(migration=0.3), steps)) for steps in (3000, 3001))
    assert cycle == [printed("468.340657 300.625165"), printed("495.146547 406.029923")]


def test_a_map_sets_the_size_and_a_misfit_is_named():
    assert LongRange(capacity=np.ones((4, 6))).shape == (4, 6)
    with pytest.raises(InputError, match=r"shape \(4, 6\) but the lattice \(5, 5\)"):
        LongRange(shape=(5, 5), capacity=np.ones((4, 6)))


@pytest.mark.parametrize("kind", [LongRange, TwoPatch])
def test_growth_and_slope_can_differ_by_patch(kind):
    growth, slope = np.array([1.5, 3.0]), np.array([-0.5, 0.4])
    apart = {"sigma": 0} if kind is LongRange else {"migration": 0}
    model = kind(growth=growth, slope=slope, **apart)
    exponent = (1 - slope) * growth / (growth - 1)
    young = growth * 700 / (1 + (growth - 1) * 0.7**exponent)
    np.testing.assert_allclose(model.step([700, 700]), young, rtol=1e-12)
    assert np.sort(stability(model).modes) == pytest.approx(slope, abs=1e-6)
    with pytest.raises(InputError, match=r"slope must be finite and from -20 to 0.99, but is 2.0"):
        model.slope = [0, 2]
    with pytest.raises(InputError, match=r"growth map has shape \(3,\)"):
        model.changed(growth=[2, 2, 2])


def test_scattered_growth_and_slope_leave_the_capacities_as_they_were():
    plain = LongRange(capacity_spread=0.5)
    model = plain.changed(growth_spread=0.5, slope_spread=1)
    np.testing.assert_array_equal(model.capacities(), plain.capacities())
    growth, slope = model.patch_values("growth"), model.patch_values("slope")
    assert (growth.min(), growth.max()) == pytest.approx((1.5, 2.5), abs=0.03)
    assert (slope.min(), slope.max()) == pytest.approx((-5, 0.99), abs=0.2)
    assert abs(np.corrcoef(growth.ravel(), slope.ravel())[0, 1]) < 0.2


@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "laplace_radial"])
@pytest.mark.parametrize("boundary", ["periodic", "absorbing"])
@pytest.mark.parametrize("cells", [0.3, 20])
def test_on_a_large_lattice_far_land_stays_empty(kernel, boundary, cells):
    model = LongRange(shape=(230, 250), kernel=kernel, boundary=boundary, distance=cells)
    start = np.zeros((1, 230, 250))
    start[0, 20, 30] = 500
    after = model.step(start)[0]
    assert after.min() >= 0 and after.argmax() == 20 * 250 + 30
    # Away from the source the density only falls, which rounding noise would not.
    assert (np.diff(after[20, 30:150]) <= 0).all() and (np.diff(after[20:130, 30]) <= 0).all()
    assert cells == 20 or not after[130:140, 150:160].any()


@pytest.mark.parametrize("boundary", ["periodic", "absorbing"])
@pytest.mark.parametrize("cells", [2, 25])
def test_bands_and_transforms_equal_the_whole_matrices(boundary, cells):
    model = LongRange(shape=(211, 245), boundary=boundary, distance=cells)
    start = np.random.default_rng(0).uniform(100, 2000, (1, 211, 245))

    def shares(length):
        apart = np.abs(np.subtract.outer(range(length), range(length)))
        if boundary == "absorbing":
            return np.exp(-0.5 * (apart / cells) ** 2) / (cells * np.sqrt(2 * np.pi))
        weights = np.exp(-0.5 * (np.minimum(apart, length - apart) / cells) ** 2)
        return weights / weights[0].sum()

    young = model.changed(distance=None, sigma=0).step(start)[0]
    np.testing.assert_allclose(model.step(start)[0], shares(211) @ young @ shares(245), rtol=1e-11)
