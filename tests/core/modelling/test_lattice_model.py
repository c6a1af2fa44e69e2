"""A step in plain NumPy is a whole model."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from metapop_core import (
    DivergedError,
    InputError,
    LatticeModel,
    QuasiLocal,
    Real,
    Simulation,
    census,
    stability,
    sweep,
)
from support.servers import METAPOP

SPACES = [
    {"shape": shape, "neighbourhood": neighbourhood, "boundary": boundary}
    for shape, neighbourhood, boundary in itertools.product(
        [(7,), (4, 5)], ["von_neumann", "moore"], ["periodic", "reflecting", "absorbing"]
    )
]
GOMPERTZ_FILE = """
from metapop_core import LatticeModel, Real, register

@register
class Gompertz(LatticeModel):
    key, title = "gompertz", "Gompertz"
    reach = Real(0.6, "Reach", "Weight of a neighbour.", bounds=(0, 2))

    def step(self, state):
        return 3 * state / (1 + state + self.reach * self.around(state)) ** 0.9
"""


class Gompertz(LatticeModel):
    reach = Real(0.6, "Reach", "Weight of a neighbour.", bounds=(0, 2))

    def step(self, state):
        return 3 * state / (1 + state + self.reach * self.around(state)) ** 0.9


class HostParasitoid(LatticeModel):
    variables = ("hosts", "parasitoids")

    def step(self, state):
        hosts, parasitoids = state
        escaped = np.exp(-0.001 * parasitoids)
        return self.disperse([2 * hosts * escaped, hosts * (1 - escaped)], [0.2, 0.8])


class Drifting(LatticeModel):
    def step(self, state):
        young = 2.2 * state / (1 + state)
        return 0.7 * young + 0.3 * np.roll(young, 1, axis=-1)


class Uneven(LatticeModel):
    shape = (3, 4)

    def step(self, state):
        growth = np.arange(2.0, 14).reshape(3, 4)
        return self.disperse(growth * state / (1 + state), 0.3)


def dense_eigenvalues(model, state):
    """By central differences of the step, entry by entry."""
    nudges = 1e-6 * state.max() * np.eye(state.size).reshape(-1, *state.shape)
    columns = [(model.step(state + each) - model.step(state - each)).ravel() for each in nudges]
    return np.linalg.eigvals(np.transpose(columns) / (2e-6 * state.max()))


def assert_matches_the_dense_jacobian(model):
    result = stability(model)
    np.testing.assert_allclose(model.step(result.equilibrium), result.equilibrium, rtol=1e-8)
    assert result.equilibrium.any() and result.modes.size == result.equilibrium.size
    gaps = np.abs(
        np.subtract.outer(result.modes.ravel(), dense_eigenvalues(model, result.equilibrium))
    )
    assert gaps.min(axis=0).max() < 1e-6 and gaps.min(axis=1).max() < 1e-6


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize("kind", [Gompertz, HostParasitoid, Drifting])
def test_stability_equals_a_dense_jacobian(kind, space):
    assert_matches_the_dense_jacobian(kind(**space))


def test_a_step_with_a_map_of_its_own_has_an_uneven_equilibrium():
    assert_matches_the_dense_jacobian(Uneven())
    assert stability(Uneven()).subject == "the uneven equilibrium"
    with pytest.raises(InputError, match="no uniform state"):
        Uneven().wave_growth()


def test_growth_by_wavenumber_equals_the_formula():
    crowd = 3 ** (1 / 0.9)
    density = (crowd - 1) / 3.4
    waves, factors = Gompertz().wave_growth()
    expected = 1 - 0.9 * density / crowd * (1 + 0.6 * 4 * np.cos(waves))
    np.testing.assert_allclose(factors, np.abs(expected), atol=1e-7)
    assert stability(Gompertz(shape=(200, 300))).leading == pytest.approx(expected[-1], abs=1e-7)


@given(
    st.sampled_from(SPACES),
    st.lists(st.integers(1, 5), min_size=1, max_size=2),
    st.floats(0, 1),
    st.floats(0, 2),
)
def test_around_and_disperse_give_the_built_in_lattice(space, shape, dispersal, alpha):
    built_in = QuasiLocal(**{**space, "shape": shape}, alpha=alpha, dispersal=dispersal)
    state = Simulation(built_in, initial="random").state
    young = built_in.growth * state / (1 + state + alpha * built_in.around(state))
    np.testing.assert_allclose(
        built_in.disperse(young, dispersal), built_in.step(state), rtol=1e-12
    )


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_starts_and_colours_find_the_scale_of_the_model(scale):
    class Logistic(LatticeModel):
        def step(self, state):
            return self.disperse(3.8 * state * (1 - state / scale), 0.1)

    model = Logistic(shape=(6, 6))
    assert stability(model).equilibrium == pytest.approx(scale * (1 - 1 / 3.8))
    for start in model.starts:
        sim = Simulation(model, initial=start)
        sim.advance(100)
        assert 0.5 < sim.state.max() / model.colour_scale(0)[1] <= 1


def test_a_model_that_dies_out_has_the_empty_state():
    class Dying(LatticeModel):
        def step(self, state):
            return 0.8 * state / (1 + state)

    result = stability(Dying())
    assert not result.equilibrium.any() and result.leading == pytest.approx(0.8)
    assert Simulation(Dying()).state.min() > 0


def test_a_census_and_a_sweep_see_the_pattern():
    found = census(Gompertz(shape=(4,), reach=0.9), trials=20)
    assert (found.count, found.unresolved) == (2, 0)
    assert found.attractors.max() == pytest.approx(3 ** (1 / 0.9) - 1)
    row = sweep(Gompertz(shape=(4,)), {"reach": [0.3, 0.9]}, steps=400, window=16)
    assert row.pattern.values.ravel() == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        (lambda _, state: None, InputError, "must return the next state"),
        (lambda _, state: state[:, 1:], InputError, r"has shape \(1, 3\), but this model needs"),
        (lambda _, state: state - 0.3, DivergedError, "negative density.*after step 3"),
        (lambda _, state: np.sqrt(state - 0.5), DivergedError, "not a number.*after step 2"),
    ],
)
def test_a_faulty_step_is_named(step, error, message):
    sim = Simulation(type("Faulty", (LatticeModel,), {"step": step})(shape=4), initial=np.ones(4))
    with pytest.raises(error, match=message):
        sim.advance(50)
    assert sim.state.min() > 0


def test_a_file_of_ones_own_works_on_workers_and_through_save_and_load(tmp_path):
    (tmp_path / "mine.py").write_text(GOMPERTZ_FILE)
    flags = ["--models", "mine.py", "--model", "gompertz", "--shape", "4", "--reach", "0.9"]
    for command in (["census", "--workers", "2", "--trials", "12"], ["run", "--steps", "5"]):
        subprocess.run(
            [*METAPOP, *command, *flags, "-o", f"{command[0]}.nc"], cwd=tmp_path, check=True
        )
    assert xarray.load_dataset(tmp_path / "census.nc").hits.sum() == 12
    resume = (
        "import mine, metapop_core; sim = metapop_core.load_run('run.nc'); sim.advance(5);"
        "assert type(sim.model) is mine.Gompertz; print(sim.state.tolist())"
    )
    resumed = subprocess.check_output([sys.executable, "-c", resume], cwd=tmp_path)
    unbroken = Simulation(Gompertz(shape=4, reach=0.9))
    unbroken.advance(10)
    assert json.loads(resumed) == unbroken.state.tolist()
