"""Networks of the user's own: graphs, shares, places, and those without a flat solution."""

import networkx
import numpy as np
import pytest

from metapop_core import (
    DisperserPool,
    DivergedError,
    Equations,
    InputError,
    InputWarning,
    LotkaVolterra,
    PredatorPreyMap,
    Scenario,
    Simulation,
    load_run,
    save_run,
    stability,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.formats.scripts import to_script

UNBALANCED = [[0, 0.2, 0], [0.1, 0, 0.1], [0, 0.3, 0]]
SHARES = [[0.5, 0.2, 0], [0.1, 0.6, 0.1], [0, 0.3, 0.4]]
LOGISTIC = "dN/dt = N * (1 - N) + diffuse(N)"


def logistic(**values):
    return Equations(LOGISTIC, **values)


def ponds():
    graph = networkx.Graph()
    graph.add_node("mill", pos=(100, 50), area=2.5)
    graph.add_node("fen", pos=(500, 50), area=0.8)
    graph.add_node("ford", pos=(300, 250), area=4)
    graph.add_edge("mill", "fen", weight=0.2)
    graph.add_edge("fen", "ford", weight=0.1)
    return graph


@pytest.mark.parametrize("make", [LotkaVolterra, DisperserPool, PredatorPreyMap, logistic])
def test_a_graph_runs_as_its_matrix_does(make):
    runs = [
        Simulation(make(network=each), seed=1)
        for each in (ponds(), networkx.to_numpy_array(ponds()))
    ]
    for run in runs:
        run.advance(5)
    np.testing.assert_array_equal(runs[0].state, runs[1].state)
    assert runs[0].model.network.names == ("mill", "fen", "ford")


def test_a_graph_keeps_its_direction_and_its_loops_move_nobody():
    graph = networkx.DiGraph([(7, 3, {"rate": 0.2}), (3, 3, {"rate": 0.9})])
    network = LotkaVolterra(network=graph).network
    assert network.names == ("7", "3")
    assert network.connectivity.tolist() == [[-0.2, 0.2], [0, 0]]


def test_a_graph_without_weights_is_like_the_built_in_layout():
    own = LotkaVolterra(network=networkx.cycle_graph(5)).space
    ring = LotkaVolterra(layout="ring", patches=5).space
    np.testing.assert_array_equal(own.connectivity, ring.connectivity)


def test_an_unused_attribute_of_a_graph_is_named():
    with pytest.warns(InputWarning, match="'length' is not used"):
        LotkaVolterra(network=networkx.Graph([(1, 2, {"length": 300})]))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (networkx.Graph(), "no nodes"),
        (networkx.Graph([(1, 2, {"weight": "much"})]), "'weight' must be a number"),
        (networkx.Graph([(1, 2, {"weight": -1})]), "from 0"),
        (networkx.MultiGraph([(1, 2), (1, 2)]), "given twice"),
        (networkx.empty_graph(2001), "2,000 patches"),
    ],
)
def test_an_unfit_graph_gets_a_message(graph, message):
    with pytest.raises(InputError, match=message):
        LotkaVolterra(network=graph)


def test_patches_are_drawn_at_their_places_with_one_scale():
    positions = LotkaVolterra(network=ponds()).space.positions
    assert positions.tolist() == [[-1, -0.5], [1, -0.5], [0, 0.5]]


def test_a_faint_link_is_not_drawn_on_a_map():
    graph = ponds()
    graph.add_edge("mill", "ford", weight=1e-6)
    assert LotkaVolterra(network=graph).space.edges.tolist() == [[0, 1], [1, 2]]


def test_charts_show_areas_and_do_not_stretch_the_map():
    model = LotkaVolterra(network=ponds())
    view = next(each for each in model.views() if each.key == "mode")
    chart = view.draw(model, Simulation(model, seed=1).observe())
    diameters = chart.layers[1].data["size"]
    np.testing.assert_allclose(diameters**2 / diameters.max() ** 2, [0.625, 0.2, 1])
    assert chart.square


@pytest.mark.parametrize("make", [LotkaVolterra, logistic])
def test_names_places_and_areas_travel(make, tmp_path):
    sim = Simulation(make(network=ponds()), seed=1)
    scenario = Scenario.of(sim)
    save_run(sim, tmp_path / "run.nc")
    script = {}
    exec(to_script(sim), script)
    for model in (
        from_query(to_query(scenario))[0].build(),
        from_toml(to_toml(scenario)).build(),
        load_run(tmp_path / "run.nc").model,
        script["model"],
    ):
        assert model.network == sim.model.network
        assert model.network.coordinates.tolist() == [[100, 50], [500, 50], [300, 250]]
        assert model.network.sizes.tolist() == [2.5, 0.8, 4]


def test_sizes_scale_the_rates_only_once():
    model = LotkaVolterra(network={"rates": [[0, 3], [1, 0]], "sizes": [1, 3]})
    again = from_toml(to_toml(Scenario.of(model))).build()
    np.testing.assert_allclose(again.network.connectivity, [[-3, 1], [3, -1]])


def test_a_positive_diagonal_means_shares():
    network = LotkaVolterra(network=SHARES).network
    np.testing.assert_allclose(network.connectivity, SHARES - np.eye(3))
    with pytest.raises(InputError, match="'patch 1' sums to 12"):
        LotkaVolterra(network=[[0.5, 0.2], [5, 7]])
    with pytest.raises(InputError, match=r"positive.*negative"):
        LotkaVolterra(network=[[0.5, 0.2], [0.1, -0.1]])


@pytest.mark.parametrize("rates", [UNBALANCED, SHARES])
def test_the_uneven_equilibrium_of_lotka_volterra_is_as_by_hand(rates):
    # With prey that stay, predators are r everywhere, and prey make up for the migration.
    model = LotkaVolterra(network=rates)
    result = stability(model)
    prey = 2 - model.network.connectivity.sum(axis=0)
    np.testing.assert_allclose(result.equilibrium, [prey, np.ones(3)], rtol=1e-10)
    assert result.subject == "the uneven equilibrium"


@pytest.mark.parametrize(
    "model",
    [
        LotkaVolterra(network=UNBALANCED, prey_migration=0.5),
        # So many predators arrive in the middle patch that its prey die out.
        LotkaVolterra(network=UNBALANCED, predator_migration=10),
        DisperserPool(network=SHARES),
        PredatorPreyMap(network=UNBALANCED, prey_migration=0.3),
    ],
    ids=range(4),
)
def test_uneven_modes_agree_with_the_step(model):
    result = stability(model)
    rest = result.equilibrium
    np.testing.assert_allclose(model.step(rest), rest, atol=1e-9)
    nudges = 1e-7 * np.eye(rest.size).reshape(-1, *rest.shape)
    slopes = [(model.step(rest + each) - model.step(rest)).ravel() / 1e-7 for each in nudges]
    factors = np.exp(result.modes * model.step_time) if model.continuous else result.modes
    measured = np.linalg.eigvals(slopes)
    np.testing.assert_allclose(np.sort(np.abs(factors)), np.sort(np.abs(measured)), atol=1e-5)


def test_a_run_comes_to_the_stable_uneven_equilibrium_and_the_page_says_so():
    model = LotkaVolterra(network=UNBALANCED, predator_migration=10)
    result = stability(model)
    sim = Simulation(model, seed=1)
    sim.advance(30_000)
    assert result.stable
    np.testing.assert_allclose(sim.state, result.equilibrium, atol=1e-6)
    verdict = model.verdict(sim.observe())
    assert "Uneven equilibrium stable" in verdict.prediction
    assert not verdict.reason


def test_rates_too_fast_to_integrate_are_named():
    with pytest.raises(DivergedError, match=r"too fast to integrate.*'patch 0'.*1e\+05"):
        Simulation(LotkaVolterra(network=[[0, 1e5], [1e5, 0]])).advance(1)
    with pytest.raises(DivergedError, match="too fast to integrate"):
        Simulation(logistic(network=[[0, 1e7], [1e7, 0]])).advance(1)
    slower = Simulation(LotkaVolterra(network=[[0, 1e4], [1e4, 0]]))
    slower.advance(1)
    assert slower.state[1, 0] == pytest.approx(slower.state[1, 1], rel=1e-3)
