import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from metapop_core import QuasiLocal, Simulation
from metapop_core.modelling.values import StepRequest
from metapop_core.models.quasi_local import kernels
from support import reference

sides = st.integers(1, 13)
MAPS = ["beverton_holt", "ricker", "bellows"]


def models(laws=MAPS, noise=(0.0, 0.04)):
    return st.builds(
        QuasiLocal,
        shape=st.tuples(sides)
        | st.tuples(sides, sides)
        | st.sampled_from([(1500,), (37, 41), (700, 2), (1, 50), (2, 49), (31, 55)]),
        growth=st.floats(0.5, 20),
        alpha=st.floats(0, 1.5),
        dispersal=st.floats(0, 1),
        crowding=st.floats(0.2, 3),
        exponent=st.floats(0.5, 4),
        neighbourhood=st.sampled_from(["von_neumann", "moore"]),
        boundary=st.sampled_from(list(reference.PAD_MODES)),
        law=st.sampled_from(laws),
        noise_variance=st.sampled_from(noise),
    )


# By direct iteration of the map: α = 0.7, d = 0.05, 50 generations.
@pytest.mark.parametrize(
    ("shape", "neighbourhood", "boundary", "total", "first"),
    [
        ((20,), "von_neumann", "periodic", 75.4273299800, 2.4279567281),
        ((20,), "moore", "absorbing", 80.8299457228, 7.3270464102),
        ((7, 7), "von_neumann", "periodic", 156.8066068026, 0.6523319581),
        ((7, 7), "von_neumann", "absorbing", 167.2536253914, 0.9802356066),
        ((7, 7), "moore", "periodic", 76.8364807551, 0.5168720975),
        ((7, 7), "moore", "absorbing", 126.3208029043, 7.6655358271),
    ],
)
def test_check_trajectories(shape, neighbourhood, boundary, total, first):
    model = QuasiLocal(shape=shape, alpha=0.7, neighbourhood=neighbourhood, boundary=boundary)
    start = 1 + (7 * np.arange(np.prod(shape)) % 11) / 2
    sim = Simulation(model, initial=start.reshape(shape))
    sim.advance(50)
    assert (sim.state.sum(), sim.state.flat[0]) == pytest.approx((total, first), abs=1e-10)


def advance_beside_numpy(sim, steps):
    """Returns the lattice that NumPy reaches."""
    expected = sim.state[0]
    for generation in range(steps):
        normal = reference.noise(sim.seed, generation, sim.model.shape)
        expected = reference.quasi_local_step(sim.model, expected, normal)
    sim.advance(steps)
    return expected


@pytest.mark.parametrize("boundary", reference.PAD_MODES)
@given(model=models(), seed=st.integers(0, 2**63 - 1))
def test_kernel_equals_numpy(boundary, model, seed):
    model.boundary = boundary
    sim = Simulation(model, seed, "random")
    expected = advance_beside_numpy(sim, 3)
    np.testing.assert_allclose(sim.state[0], expected, rtol=1e-10, atol=1e-280)
    seen = sim.observe()
    assert seen.means[-1, 0] == pytest.approx(expected.mean(), rel=1e-10)
    np.testing.assert_array_equal(seen.values[-1, 0], sim.state.reshape(-1)[seen.watched])


@pytest.mark.parametrize("boundary", reference.PAD_MODES)
@pytest.mark.parametrize("neighbourhood", ["von_neumann", "moore"])
def test_a_wide_row_may_end_anywhere_in_a_vector(boundary, neighbourhood):
    for columns in range(48, 57):
        model = QuasiLocal(
            shape=(5, columns), boundary=boundary, neighbourhood=neighbourhood, noise_variance=0.04
        )
        sim = Simulation(model, columns, "random")
        expected = advance_beside_numpy(sim, 4)
        np.testing.assert_allclose(sim.state[0], expected, rtol=1e-10)
        assert sim.observe().means[-1, 0] == pytest.approx(expected.mean(), rel=1e-10)


@given(models(["continuous"], noise=[0.0]), st.floats(0.05, 3))
def test_continuous_time_equals_dop853(model, rate):
    model.rate = rate
    sim = Simulation(model, 1, "random")
    exact = solve_ivp(
        lambda _, x: reference.quasi_local_flow(model, x.reshape(model.shape)).ravel(),
        (0, 3),
        sim.state.ravel(),
        method="DOP853",
        rtol=1e-10,
        atol=1e-12,
    )
    sim.advance(3)
    np.testing.assert_allclose(sim.state.ravel(), exact.y[:, -1], atol=1e-4 / model.crowding)


@given(models([*MAPS, "continuous"]), st.integers(0, 12), st.integers(0, 12))
def test_n_steps_then_m_equal_n_plus_m(model, n, m):
    whole, parts = Simulation(model, 5, "random"), Simulation(model, 5, "random")
    whole.advance(n + m)
    parts.advance(n)
    parts.advance(m)
    np.testing.assert_array_equal(whole.state, parts.state)
    np.testing.assert_array_equal(whole.observe().means, parts.observe().means)
    assert whole.state.min() >= 0


@given(models([*MAPS, "continuous"], noise=[0.0]), st.integers(1, 37))
def test_replicates_in_lanes_equal_single_runs(model, count):
    starts = np.random.default_rng(0).uniform(0, 5, (count, 1, *model.shape))
    together = model.advance_many(np.moveaxis(starts, 0, -1), 4)
    for index, start in enumerate(starts):
        np.testing.assert_array_equal(together[..., index], model.advance(start, StepRequest(4)))


@pytest.mark.parametrize("boundary", reference.PAD_MODES)
@pytest.mark.parametrize("shape", [(1027, 515), (3001, 177)])
def test_bands_on_any_number_of_cores_equal_the_whole_lattice(shape, boundary, monkeypatch):
    model = QuasiLocal(shape=shape, boundary=boundary, neighbourhood="moore", noise_variance=0.01)
    runs = []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("METAPOP_THREADS", threads)
        runs.append(Simulation(model, 3, "random"))
        runs[-1].probes = [0, 515 * 513, 515 * 1027 - 1]
        runs[-1].advance(21)
    monkeypatch.setattr("metapop_core.models.quasi_local.stepping._BANDED_FROM", 10**9)
    whole = Simulation(model, 3, "random")
    whole.probes = runs[0].probes
    whole.advance(21)
    for run in runs:
        np.testing.assert_array_equal(run.observe().means, runs[0].observe().means)
        np.testing.assert_array_equal(run.state, whole.state)
        np.testing.assert_array_equal(run.observe().values, whole.observe().values)
        np.testing.assert_allclose(run.observe().means, whole.observe().means, rtol=1e-12)


def test_no_slider_compiles_anything():
    model = QuasiLocal(shape=(6, 6))
    sim = Simulation(model)
    sim.advance()
    compiled = kernels.band_kernel(model._rule(), 6)
    changes = {
        "alpha": 1,
        "growth": 3,
        "boundary": "absorbing",
        "noise_variance": 0.1,
        "shape": (9,),
    }
    for name, value in changes.items():
        setattr(model, name, value)
        sim.advance()
    assert kernels.band_kernel(model._rule(), 9) is compiled and len(compiled.signatures) == 1


def test_losing_patches_reach_zero_without_passing_through_subnormals():
    sim = Simulation(QuasiLocal(shape=(4,), alpha=1.5, dispersal=0), initial="alternating")
    sim.advance(1500)
    past = sim.observe().values
    assert sim.state.min() == 0
    assert past[past > 0].min() > np.finfo(float).tiny


def test_foraging_time_sets_alpha():
    assert QuasiLocal(shape=(20,), foraging=0.6).alpha == pytest.approx(0.75)
    model = QuasiLocal(foraging=0.6, neighbourhood="moore")
    assert (model.alpha, model.foraging) == pytest.approx((0.1875, 0.6))
    assert QuasiLocal(foraging=0).alpha == 0
