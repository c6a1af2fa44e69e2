"""Jansen & Lloyd (2000). Check values come from the eigenvalues of the whole Jacobian, and for
orbits from integration by DOP853 with a relative tolerance of 1e-10.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from metapop_core import (
    ContinuousStages,
    DisperserPool,
    DivergedError,
    InputError,
    LotkaVolterra,
    MeanField,
    NetworkModel,
    PredatorPreyMap,
    Simulation,
    census,
    network_stability,
    stability,
)
from metapop_core.models.networks import theory
from metapop_core.space.network.network import LAYOUTS, Network, laid_out
from support import reference
from support.reference import printed
from support.strategies import on_sliders

DIRECTED = [[-1, 1, 0], [0, -1, 1], [1, 0, -1]]


def whole_system(model):
    """The rates of a flow, or the next state of a map, written out from the definition."""

    def apply(state):
        local = np.empty_like(state)
        model.rule(state, np.array(model.constants(), dtype=float), local)
        if not isinstance(model, NetworkModel):
            return local
        return (
            local
            + np.diag(model.migration_rates())
            @ (state if model.continuous else local)
            @ model.space.connectivity
        )

    return apply


@st.composite
def balanced_networks(draw):
    """Directed cycles added together, so that each patch gains what it loses; or unequal sizes."""
    size, random = draw(st.integers(2, 7)), np.random.default_rng(draw(st.integers(0, 9999)))
    rates = sum(random.uniform(0.1, 0.3) * np.eye(size)[random.permutation(size)] for _ in range(3))
    rates = rates + 1e-2 * np.roll(np.eye(size), 1, axis=1)
    np.fill_diagonal(rates, 0)
    sizes = random.uniform(1, 3, size)
    return {"rates": rates / sizes[:, None], "sizes": sizes} if draw(st.booleans()) else rates


def after(model, steps, initial=None):
    sim = Simulation(model, 1, initial)
    sim.advance(steps)
    return sim.state


@given(
    st.sampled_from([DisperserPool, LotkaVolterra, PredatorPreyMap]).flatmap(
        lambda kind: on_sliders(kind, network=balanced_networks())
    )
)
def test_mode_by_mode_equals_the_full_jacobian(model):
    result = stability(model)
    full = np.linalg.eigvals(reference.dense_jacobian(whole_system(model), result.equilibrium))
    gaps = np.abs(np.subtract.outer(full, result.modes.ravel()))
    # A double eigenvalue moves by the square root of the error in the Jacobian.
    assert (
        result.modes.size == len(full)
        and max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-4
    )


@given(balanced_networks())
def test_a_small_disturbance_grows_at_the_predicted_rate(network):
    model = DisperserPool(network=network, migration=0.4)
    result = stability(model)
    mode = int(result.growth.argmax())
    values, vectors = np.linalg.eig(
        model.mode_problem.matrices(result.equilibrium[:, 0], result.eigenvalues)[mode]
    )
    shape = 1e-6 * np.outer(vectors[:, values.real.argmax()], model.space.modes[1][mode])
    real, imaginary = (
        after(model, 200, result.equilibrium + part) - result.equilibrium
        for part in (shape.real, shape.imag)
    )
    growth = np.log(np.linalg.norm(real + 1j * imaginary) / np.linalg.norm(shape)) / (
        200 * model.step_time
    )
    assert growth == pytest.approx(result.leading.real, abs=1e-5)


@pytest.mark.parametrize("kind", [DisperserPool, LotkaVolterra, ContinuousStages, MeanField])
@given(data=st.data())
def test_flows_equal_dop853_over_the_sliders(kind, data):
    model = data.draw(
        on_sliders(kind, **{"patches": st.integers(1, 6)} if "patches" in kind.declared() else {})
    )
    start, rates = after(model, 0, "random"), whole_system(model)
    exact = solve_ivp(
        lambda _, x: rates(x.reshape(start.shape)).ravel(),
        (0, 4 * model.step_time),
        start.ravel(),
        method="DOP853",
        rtol=1e-12,
        atol=1e-20,
    )
    np.testing.assert_allclose(
        after(model, 4, start).ravel(), exact.y[:, -1], rtol=1e-6, atol=1e-12
    )


class Drift(NetworkModel):
    is_flow = False

    @staticmethod
    def rule(x, constants, out):
        out[:] = x

    def migration_rates(self):
        return [0.25]

    def equilibrium(self):
        return [1.0]


def test_rates_run_from_row_to_column():
    assert after(Drift(network=DIRECTED), 1, [1, 0, 0]).tolist() == [[0.75, 0.25, 0]]


def test_unequal_sizes_conserve_numbers_and_allow_a_flat_state():
    model = Drift(network={"rates": [[0, 0.6], [0.2, 0]], "sizes": [1, 3]})
    assert after(model, 7, [4, 0])[0] @ [1, 3] == pytest.approx(4)
    np.testing.assert_allclose(after(model, 300, [4, 0]), 1)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([[0, 1], [0, 0]], "no flat solution.*'patch 0' loses"),
        ([[0, -1], [1, 0]], "must not be negative"),
        ([[0, 1, 1], [1, 0, 1]], "square"),
        ([[0, 9], [9, 0]], "cannot lose more than it has"),
    ],
)
def test_an_unfit_network_gets_a_message(rates, message):
    with pytest.raises(InputError, match=message):
        network_stability(lambda x: x / 2, [0.25], rates, [0.0], continuous=False)


def test_layouts():
    np.testing.assert_allclose(
        laid_out("chain", 7).modes[0], np.cos(np.arange(7) * np.pi / 7) - 1, atol=1e-14
    )
    assert [len(laid_out(layout, 9).edges) for layout in list(LAYOUTS)[:5]] == [8, 9, 12, 8, 36]
    assert len(laid_out("small_world", 24).edges) > 24
    for layout in LAYOUTS:
        for size in (1, 2, 10):
            assert (laid_out(layout, size).modes[0][1:] < -1e-3).all()
    state = np.array([[1.0, 2, 3, 4]])
    assert laid_out("star", 4).congruent(state, state[:, [0, 3, 1, 2]], 0) and not laid_out(
        "star", 4
    ).congruent(state, state[:, ::-1], 0)
    assert Network.from_rates([[0, 1], [1, 0]]).connectivity.tolist() == [[-1, 1], [1, -1]]


def test_the_pools_equilibrium_and_the_corrected_equation_13():
    model = DisperserPool()
    assert model.hurwitz() == pytest.approx((-0.14, 0.0684, -0.00424))
    assert stability(model).equilibrium[:, 0] == pytest.approx([3.125, 1.5625, 3.90625])
    assert DisperserPool(patches=1).critical_handling_time() == printed("0.181236274")
    assert DisperserPool(patches=2, migration=0.2331495).critical_handling_time() == printed(
        "0.178993052"
    )
    assert stability(DisperserPool(patches=1, handling_time=0)).leading.real == printed("-0.227472")


@given(
    on_sliders(
        DisperserPool, patches=st.just(2), layout=st.just("chain"), handling_time=st.floats(0, 0.16)
    )
)
def test_equation_13_is_the_hurwitz_polynomial(model):
    _, first, second, third = np.poly(stability(model).modes[1]).real
    assert np.polyval(model.hurwitz(), model.migration) == pytest.approx(
        third - first * second, rel=1e-6, abs=1e-6
    )


@pytest.mark.parametrize(
    ("time", "patches", "edges"),
    [
        (0.18, 2, "0.0728512 0.4157202"),
        (0.18, 3, "0.0485675 0.8314405"),
        (0.18, 10, "0.0373394 8.493883"),
        (0.181, 2, "0.0117146 0.4995607"),
        (0.181, 3, "0.0078098 0.9991214"),
    ],
)
def test_the_unstable_range_of_migration(time, patches, edges):
    def fastest(migration):
        return stability(
            DisperserPool(handling_time=time, patches=patches, migration=migration)
        ).leading.real

    assert [brentq(fastest, *ends, xtol=1e-12) for ends in ((0, 0.2), (0.2, 20))] == printed(edges)


def test_prey_that_escape_control_stop_the_run():
    with pytest.raises(DivergedError, match="without bound"):
        after(DisperserPool(handling_time=0.6), 1000)


@pytest.mark.parametrize(
    ("migration", "expected"),
    [
        (0.1, "1.665425e-12 62.512618 33.949225"),
        (0.25, "3.994403e-5 26.835558 15.816813"),
        (0.5, "6.903077e-3 15.431271 9.999766"),
        (1, "0.05847692 10.425169 7.496807"),
        (1.82766, "0.09674792 9.208238 6.910743"),
        (5, "0.01977043 12.996224 8.770882"),
        (10, "3.636830e-4 22.022993 13.359019"),
    ],
)
def test_critical_orbits(migration, expected):
    cycle = theory.critical_cycle(1, 2, migration)
    assert [
        np.exp(cycle.log_trough),
        np.exp(cycle.log_peak),
        theory.floquet(cycle, np.zeros(1), np.ones(1))[0],
    ] == printed(expected)


@pytest.mark.parametrize(
    ("trough", "expected"),
    [(0.5, "5.1733756 -0.0482747 0.0577492"), (0.01, "9.5684913 -1.7460173 0.0000000")],
)
def test_floquet_multipliers_by_the_general_method(trough, expected):
    model = LotkaVolterra(patches=2)
    period, _ = theory.floquet(theory.Cycle(1, 2, np.log(trough)), np.zeros(1), np.ones(1))
    result = network_stability(
        model.local, [0, 1], model.space, [trough, 1], solution="cycle", period=period
    )
    assert [period, result.leading.real, result.leading.imag] == printed(expected)
    assert result.stable == (trough == 0.5)
    assert model.growth_rates(result.eigenvalues, result.equilibrium)[1][1] == pytest.approx(
        result.growth[1], abs=1e-4
    )
    with pytest.raises(InputError, match="no cycle of that period"):
        network_stability(
            model.local, [0, 1], model.space, [trough, 1], solution="cycle", period=period / 2
        )


@pytest.mark.parametrize("migration", [0.3, 0.6])
def test_chaos_synchronises_when_the_transverse_exponent_is_negative(migration):
    result = network_stability(
        lambda x: 4 * x * (1 - x),
        [migration],
        laid_out("chain", 2),
        [0.3],
        continuous=False,
        solution="chaos",
    )
    assert result.growth == pytest.approx([np.log(2), np.log(2 * (1 - migration))], abs=0.01)
    assert result.stable == (migration > 0.5)


def test_transverse_exponents_of_a_flow():
    result = network_stability(
        lambda x: x * (1 - x), [0.5], DIRECTED, [0.3], solution="chaos", duration=100
    )
    assert result.growth == pytest.approx([-1, -1.75, -1.75], abs=1e-3)


@pytest.mark.parametrize(
    ("prey_migration", "expected"), [(0, "6.9356518 4.9740262"), (0.3, "6.9356518 5.0682738")]
)
def test_the_lyapunov_function_never_rises(prey_migration, expected):
    sim = Simulation(
        LotkaVolterra(prey_migration=prey_migration), initial=[[1, 2, 4], [0.5, 1, 3]], history=4000
    )
    sim.advance(3000)
    values = sim.model.lyapunov_function(sim.observe().values)
    assert [values[0], values[-1]] == printed(expected)
    assert np.diff(values).max() < 1e-8 and np.ptp(sim.state, axis=1).max() < 1e-6


def test_the_predator_prey_map():
    flipping = PredatorPreyMap(patches=2)
    others = (flipping.changed(predator_migration=0.7), flipping.changed(patches=1))
    assert [stability(each).leading for each in (flipping, *others)] == printed(
        "-1.0147310 -0.9861436 -0.8592257"
    )
    assert list(np.sort(after(flipping, 5000)).ravel()) == printed(
        "0.6547261 1.0256825 0.1538761 0.1657153"
    )
    assert census(flipping, 50).classes[0].period == 2
    refuge = PredatorPreyMap(
        prey_growth=1, conversion=1.5, prey_migration=0.8, predator_migration=0
    )
    assert [
        stability(each).leading for each in (refuge, refuge.changed(prey_migration=0.6))
    ] == printed("1.0592130 0.9641907")
    start = stability(refuge).equilibrium + np.array([[1e-9, 0, 0], [0, 0, 0]])
    assert list(after(refuge, 5000, start).ravel()) == printed(
        "0.6666667 0.5921142 0.6666667 0.5864945 0.0000000 0.5864945"
    )
