"""The incidence function model and the metapopulation capacity."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

from metapop_core import (
    IncidenceFunction,
    InputError,
    LotkaVolterra,
    Scenario,
    Simulation,
    load_run,
    metapopulation_capacity,
    read_patches,
    save_run,
    stability,
    sweep,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.results import chart_csv
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.formats.scripts import to_script
from metapop_core.modelling.registry import MODELS
from metapop_core.numerics.differences import jacobian_of
from metapop_core.numerics.draws import NOISE, Draws
from metapop_core.space.patches.patches import Patches

PLACES = np.array([(0, 0), (1, 0), (0, 2), (3, 1), (4, 4)])
AREAS = np.array([1, 2, 0.5, 3, 1.5])
FIVE = Patches.of(PLACES, AREAS)
APART = Patches.of(
    areas=[1, 2, 3],
    distances=[[0, 5, np.inf], [5, 0, 2], [np.inf, 2, 0]],
    names=['mill, "old"', "007", "<b>ford</b>"],
    occupied=[1, 0, 1],
    units="km",
)
STATES = np.array(list(itertools.product((0.0, 1.0), repeat=5)))


def five(**values):
    return IncidenceFunction(FIVE, **{"distance": 1, "y": 0.5, "e": 0.2, "x": 1, **values})


def chain_of(model):
    """The exact transition matrix between the 32 states, of which the first is extinction."""
    chances = model.turnover().chances(STATES)[:, None]
    return np.where(STATES, chances, 1 - chances).prod(axis=2)


def chart_of(model, key):
    view = next(each for each in model.views() if each.key == key)
    return view.draw(model, Simulation(model).observe())


def test_capacity_shares_and_the_deterministic_equilibrium():
    # By the formulas of Hanski & Ovaskainen (2000).
    assert metapopulation_capacity(FIVE, 1) == pytest.approx(1.07118550, abs=5e-9)
    shares = [0.27939, 0.45165, 0.01700, 0.24122, 0.01074]
    assert FIVE.capacity(1).shares == pytest.approx(shares, abs=5e-6)
    rest = [0.505221, 0.588308, 0.206360, 0.494437, 0.180984]
    assert FIVE.equilibrium(1, threshold=0.5) == pytest.approx(rest, abs=5e-7)
    assert FIVE.equilibrium(1, threshold=1.0711).min() > 0
    assert not FIVE.equilibrium(1, threshold=1.0712).any()


def test_a_removed_patch_is_as_if_it_were_not_listed():
    others = [0, 2, 3, 4]
    without = IncidenceFunction(Patches.of(PLACES[others], AREAS[others]), distance=1, y=0.5, e=0.2)
    model = five(removed=["2"], rescue=False)
    assert model.capacity().value == pytest.approx(without.capacity().value)
    assert model.capacity().shares == pytest.approx(np.insert(without.capacity().shares, 1, 0))
    expected = np.insert(without.turnover().chances(STATES[:, others]), 1, 0, axis=1)
    assert model.turnover().chances(STATES) == pytest.approx(expected)
    assert not five(removed="2", rescue=True, e=0).turnover().chances(STATES)[:, 1].any()


def test_a_large_landscape_has_the_capacity_that_all_eigenvalues_give():
    chance = np.random.default_rng(1)
    patches = Patches.of(20 * chance.random((300, 2)), chance.lognormal(size=300))
    for distance in (0.01, 0.5, 100):
        values, vectors = np.linalg.eigh(patches.landscape_matrix(distance, ["7"]))
        found = patches.capacity(distance, ["7"])
        assert found.value == pytest.approx(values[-1], rel=1e-10)
        assert found.shares == pytest.approx(vectors[:, -1] ** 2, abs=1e-9)


def test_twin_clusters_share_alike_and_a_lone_patch_has_no_capacity():
    twins = Patches.of([(0, 0), (1, 0), (1e6, 0), (1e6 + 1, 0)])
    assert twins.capacity(1).shares == pytest.approx([0.25] * 4)
    for removed in ("1234", "12345"):
        model = five(removed=list(removed))
        assert (model.capacity().value, model.capacity().shares.sum()) == (0, 0)
        assert chart_of(model, "capacity").title == "Capacity 0: 0% is left"


@pytest.mark.parametrize(("rescue", "years"), [(False, 105.617863), (True, 304.858126)])
def test_mean_years_to_extinction_by_the_exact_chain(rescue, years):
    alive = chain_of(five(rescue=rescue))[1:, 1:]
    assert np.linalg.solve(np.eye(31) - alive, np.ones(31))[-1] == pytest.approx(years, abs=1e-6)


@pytest.mark.parametrize("rescue", [False, True])
def test_a_run_follows_the_printed_rule_and_the_layout_of_draws(rescue):
    sim = Simulation(five(distance=2, y=0.7, e=0.3, x=0.7, rescue=rescue), seed=3)
    sim.advance(80)
    weights = np.exp(-np.linalg.norm(PLACES[:, None] - PLACES, axis=2) / 2) - np.eye(5)
    history = [np.ones(5)]
    for uniform in Draws(3, NOISE).uniform((5,), 0, 80):
        pressure = weights @ (history[-1] * AREAS)
        fills = pressure**2 / (pressure**2 + 0.7**2)
        empties = np.minimum(1, 0.3 / AREAS**0.7) * (1 - rescue * fills)
        history.append(1.0 * (uniform < np.where(history[-1], 1 - empties, fills)))
    assert len(np.unique(history, axis=0)) > 4
    np.testing.assert_array_equal(sim.observe().values[:, 0], history)


def test_replicates_agree_with_the_exact_chain_and_the_interval_is_wilsons():
    chain = chain_of(five())
    exact = np.array([1 - np.linalg.matrix_power(chain, year)[-1, 0] for year in range(101)])
    result = five().persistence(100, replicates=4000)
    assert (np.abs(result.chance - exact) <= 4 * np.sqrt(exact * (1 - exact) / 4000)).all()
    for year in (0, 30, 100):
        interval = binomtest(round(4000 * result.chance[year]), 4000).proportion_ci(method="wilson")
        assert (result.low[year], result.high[year]) == pytest.approx(tuple(interval))
    assert five().persistence(0, 4000, initial="random").chance[0] == pytest.approx(31 / 32, 0.012)


@pytest.mark.parametrize("rescue", [False, True])
def test_the_mean_field_is_a_fixed_point_with_these_multipliers(rescue):
    model = five(rescue=rescue)
    result = stability(model)
    rest = result.equilibrium[0]
    assert rest.min() > 0.05 and model.turnover().chances(rest) == pytest.approx(rest, abs=1e-10)
    measured = np.linalg.eigvals(jacobian_of(model.turnover().chances, rest))
    assert np.sort_complex(result.modes) == pytest.approx(np.sort_complex(measured), abs=1e-6)


def test_the_verdict_counts_runs_where_the_threshold_would_promise_safety():
    model = five()
    assert model.capacity().value > 5 * model.e
    survivors = round(200 * model.persistence().chance[-1])
    verdict = model.verdict(Simulation(model).observe())
    assert 50 < survivors < 110 and f"100 years in {survivors} of 200" in verdict.prediction
    assert "capacity" not in verdict.text


@pytest.mark.parametrize("length", [1e-3, 1, 1e3])
@pytest.mark.parametrize("area", [1e-2, 1, 1e4])
def test_assumed_values_and_sliders_suit_any_units(length, area):
    meadows = IncidenceFunction.patches
    patches = Patches.of(meadows.positions * length, meadows.areas * area)
    entries, remark = IncidenceFunction.entries_for(patches)
    uploaded = IncidenceFunction(**entries)
    assert f"distance of {420 * length:g}," in remark
    assert ("counts as 1" in remark) == (area != 1)
    for model in (
        IncidenceFunction(patches),
        uploaded,
        uploaded.changed(x=0),
        uploaded.changed(x=2),
    ):
        sim = Simulation(model, seed=1)
        sim.advance(200)
        assert 0.4 < sim.observe().means[100:].mean() < 0.9
    for name in ("distance", "y", "e"):
        slider = uploaded.declaration(name).suited_to(uploaded)
        low, high = slider.slider
        assert low + 3 * slider.step < getattr(uploaded, name) < high / 2
        assert getattr(uploaded.changed(**{name: low}), name) == low


@pytest.mark.parametrize(
    "patches", [APART, FIVE, Patches.of([(179.9, 5), (-179.9, 5)], units="degrees")]
)
def test_patches_and_removals_travel_with_a_run(patches, tmp_path):
    sim = Simulation(IncidenceFunction(patches, rescue=True), seed=5)
    sim.advance(3)
    sim.model.removed = patches.names[:1]
    sim.advance(4)
    assert sim.generation == 7 and sim.state[0, 0] == 0
    scenario = Scenario.of(sim)
    assert from_query(to_query(scenario)) == (scenario, [])
    assert from_toml(to_toml(scenario)) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    names = sim.model.declaration("removed")
    assert names.coerce(names.as_text(patches.names)) == tuple(sorted(patches.names))
    save_run(sim, tmp_path / "run.nc")
    exec(to_script(sim), script := {})
    for again in (load_run(tmp_path / "run.nc"), script["sim"]):
        assert Scenario.of(again) == scenario
        np.testing.assert_array_equal(again.observe().values, sim.observe().values)


def test_a_sweep_keeps_the_patches_and_their_removal():
    means = sweep(five(removed="1,2", e=0), {"y": [0.5, 1]}, "mean", steps=20, window=16)["mean"]
    assert (means.values <= 0.6 + 1e-12).all() and means.values.min() > 0


def test_only_this_model_takes_a_file_of_patches_and_new_ones_clear_removals():
    assert [key for key, kind in MODELS.items() if kind.takes_file("patches")] == ["incidence"]
    assert five(removed="5").changed(patches=APART).removed == ()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"patches": 5}, "must come from read_patches"),
        ({"removed": "Z"}, "No patch is called 'Z'"),
        ({"removed": [["A"]]}, "a list of patches' names"),
        ({"distance": 0}, "distance must be"),
        ({"patches": {"positions": [(0, 0)]}}, "from 2 to 2,000 patches"),
        ({"patches": {"positions": PLACES, "area": AREAS}}, "Did you mean 'areas'"),
        ({"patches": {"positions": PLACES, "areas": -AREAS}}, "'1' needs an area above 0"),
        ({"patches": {"positions": [(0, 0), (np.nan, 1)]}}, "'2' needs a position"),
        ({"patches": {"positions": PLACES, "area_units": []}}, "Unknown unit of area"),
        ({"patches": {"distances": [[0, 1], [2, 0]]}}, "there and back"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(InputError, match=message):
        IncidenceFunction(**values)


def test_the_map_has_true_places_and_areas_and_knows_what_was_clicked():
    model = IncidenceFunction(removed="D")
    meadows = model.patches
    assert read_patches(Path(__file__).parents[4] / "assets/samples/meadows.csv") == meadows
    patch_map = model.display.patch_map()
    chart = patch_map.chart(np.ones(20))
    rings, filled, *_ = chart.layers
    assert chart.square and len(filled.data["x"]) == 19 and 1150 not in filled.data["x"]
    assert np.column_stack([rings.data["x"], rings.data["y"]]) == pytest.approx(meadows.positions)
    assert np.pi * rings.data["radius"] ** 2 == pytest.approx(1e4 * meadows.areas)
    assert [patch_map.name_at(*place) for place in meadows.positions + 30] == list(meadows.names)
    assert patch_map.name_at(3000, 2000) is None
    table = chart_csv(chart_of(model, "capacity")).decode().splitlines()
    assert len(table) == 21 and table[4].endswith(",4.0,0.0,,D")
    note = IncidenceFunction(APART).display.patch_map().chart(np.ones(3)).note
    assert "only a sketch" in note and "not to scale" in note


def test_patches_make_a_network_at_their_places():
    network = LotkaVolterra(network=FIVE.network(2)).space
    assert network.connectivity[0, 1:3] == pytest.approx(np.exp([-0.5, -1]))
    assert network.positions == pytest.approx(PLACES / 2 - 1)
