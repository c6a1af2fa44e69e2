"""Runs on a map: the coast, the units, and all that must leave the sea out."""

import numpy as np
import pytest
import xarray
from scipy.optimize import approx_fprime

from metapop_core import (
    Equations,
    InputError,
    LongRange,
    QuasiLocal,
    Simulation,
    census,
    critical_alpha,
    read_map,
    stability,
    sweep,
)
from metapop_core.models.equations.transcriptions import transcription
from metapop_core.running.scenario import from_entries
from metapop_core.space.habitat.habitat import Habitat

SEA = np.nan
CROSS = np.array([[SEA, 2, 2, SEA], [1, 4, 2, 1], [SEA, 2, 2, SEA]])
ISLAND = np.full((5, 5), 100.0)
_CHANCE = np.random.default_rng(4)
RAGGED = _CHANCE.uniform(50, 150, (6, 7)) * (_CHANCE.random((6, 7)) < 0.75)
LOGISTIC = "r = 2\nN' = disperse(r*N / (1 + N/habitat) * exp(0.1*normal()), 0.2)"
FLOW = "dN/dt = N*(1 - N/habitat) + 0.3*diffuse(N) + 0.01*around(N)/k"
MODELS = {
    "quasi_local": lambda **more: QuasiLocal(noise_variance=0.01, **more),
    "continuous": lambda **more: QuasiLocal(law="continuous", neighbourhood="moore", **more),
    "long_range": lambda **more: LongRange(noise=0.02, growth_spread=0.3, distance=1, **more),
    "radial": lambda **more: LongRange(kernel="laplace_radial", distance=1, **more),
    "typed_map": lambda **more: Equations(LOGISTIC, **more),
    "typed_flow": lambda **more: Equations(FLOW, **more),
}


def placed(values, dy=100.0, dx=100.0):
    rows, columns = np.shape(values)
    centres = {"y": dy * (rows - 0.5 - np.arange(rows)), "x": dx * (np.arange(columns) + 0.5)}
    return xarray.DataArray(values, centres, ("y", "x"))


def esri(folder, values, cell=100, left=0):
    head = f"ncols {values.shape[1]}\nnrows {len(values)}\nxllcorner {left}\nyllcorner 0\n"
    path = folder / "map.asc"
    np.savetxt(path, values, "%g", header=f"{head}cellsize {cell}\nNODATA_value -9", comments="")
    return read_map(path)


def after(model, steps, initial=None):
    sim = Simulation(model, 3, initial)
    sim.advance(steps)
    return sim


def test_quasi_local_meets_its_check_values():
    model = QuasiLocal(habitat=CROSS, growth=10, alpha=0.3, dispersal=0.1)
    assert (model.shape, model.boundary) == ((3, 4), "absorbing")
    for steps, total, cell in ((1, 27.64117827, 4.62559142), (200, 40.36475322, 12.84531536)):
        state = after(model, steps, np.isfinite(CROSS) * 1.0).state[0]
        assert (state.sum(), state[1, 1]) == pytest.approx((total, cell), abs=1e-8)


@pytest.mark.parametrize("boundary", ["absorbing", "reflecting"])
@pytest.mark.parametrize("name", MODELS)
def test_a_wider_margin_of_sea_changes_nothing(name, boundary):
    tight = MODELS[name](habitat=RAGGED, boundary=boundary)
    wide = MODELS[name](habitat=np.pad(RAGGED, [(3, 1), (2, 7)]), boundary=boundary)
    assert tight.colour_scale(0) == wide.colour_scale(0)
    for start in tight.starts:
        one, other = (after(model, 9, start) for model in (tight, wide))
        for sim in (one, other):
            sim.ripple()
            sim.advance(3)
        assert one.state.any() and not one.state[0, RAGGED == 0].any()
        np.testing.assert_array_equal(np.pad(one.state, [(0, 0), (3, 1), (2, 7)]), other.state)
        seen = other.observe()
        np.testing.assert_array_equal(one.observe().values, seen.values)
        np.testing.assert_array_equal(one.observe().means, seen.means)
        assert seen.means[-1, 0] == pytest.approx(one.state[0, RAGGED > 0].mean())
        assert all(wide.habitat.land.flat[each] for each in other.probes)


@pytest.mark.parametrize("boundary", ["absorbing", "reflecting"])
@pytest.mark.parametrize("neighbourhood", ["von_neumann", "moore"])
@pytest.mark.parametrize("law", ["beverton_holt", "ricker", "bellows", "continuous"])
def test_a_coast_is_an_edge_like_a_lattices_own(law, neighbourhood, boundary):
    values = {"law": law, "neighbourhood": neighbourhood, "boundary": boundary, "alpha": 0.1}
    plain = after(QuasiLocal(shape=(4, 5), noise_variance=0.01, **values), 3, "random")
    model = QuasiLocal(habitat=np.pad(np.ones((4, 5)), 1), noise_variance=0.01, **values)
    tolerance = 1e-3 if law == "continuous" else 1e-9
    np.testing.assert_allclose(
        after(model, 3, "random").state[:, 1:-1, 1:-1], plain.state, tolerance
    )


@pytest.mark.parametrize("law", ["bellows", "continuous"])
def test_typed_equations_step_as_the_built_in_model_does(law):
    noise = 0.01 * (law == "bellows")
    model = QuasiLocal(habitat=RAGGED, law=law, neighbourhood="moore", noise_variance=noise)
    start = Simulation(model, initial="random").state
    typed = after(Equations(**transcription(model)), 4, start)
    np.testing.assert_allclose(typed.state, after(model, 4, start).state, rtol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        Equations("N' = disperse(N, 0.7)", habitat=RAGGED, neighbourhood="moore"),
        *(
            LongRange(habitat=placed(RAGGED, dy=250), kernel=kernel, distance=300)
            for kernel in ("gaussian", "laplace", "laplace_radial")
        ),
    ],
)
def test_a_reflecting_coast_keeps_all_and_an_absorbing_one_does_not(model):
    # At K each patch just replaces itself.
    assert model.changed(boundary="reflecting").step(RAGGED).sum() == pytest.approx(RAGGED.sum())
    assert model.step(RAGGED).sum() < 0.8 * RAGGED.sum()


def test_an_island_runs_alike_in_any_sea(tmp_path):
    runs = []
    for margin in (2, 10):
        habitat = esri(tmp_path, np.pad(ISLAND, margin, constant_values=-9))
        sim = after(LongRange(habitat=habitat, distance=108), 500)
        assert sim.model.colour_scale(0) == (0, 150)
        assert sim.observe().means[-1, 0] == pytest.approx(sim.state.sum() / 25)
        runs.append(sim.state.sum())
    assert runs[0] == runs[1] > 1000
    assert LongRange(habitat=habitat, sigma=0.0432).distance == pytest.approx(108)


def test_a_map_does_not_wrap(tmp_path):
    shores = np.full((2, 21), -9.0)
    shores[:, :3] = shores[:, -3:] = 100
    start = np.zeros((2, 21))
    start[:, :3] = 50
    model = LongRange(habitat=esri(tmp_path, shores, cell=1000), sigma=1 / 21)
    assert after(model, 1, start).state[0, :, -3:].sum() == pytest.approx(1.3e-54, rel=0.05, abs=0)
    with pytest.raises(InputError, match="The start is 9 x 9 but the map 2 x 21"):
        Simulation(model, initial=np.ones((9, 9)))
    with pytest.raises(InputError, match="does not wrap"):
        model.changed(boundary="periodic")


def test_the_seed_and_the_probes_lie_on_land():
    corners = np.zeros((5, 5))
    corners[:2, :2] = corners[3:, 3:] = 100
    sim = after(LongRange(habitat=corners), 1, "one_patch")
    assert sim.state.sum() > 0 and all(corners.flat[each] for each in sim.probes)
    sim.paint(range(25), 7)
    np.testing.assert_array_equal(sim.state[0], 7 * (corners > 0))
    sim.probes = [12, 0]
    sim.advance()
    assert sim.observe().series(12)[-1] == 0 < sim.observe().series(0)[-1]


@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "laplace_radial"])
@pytest.mark.parametrize(("dy", "dx", "side"), [(200, 100, 121), (60, 150, 201), (500, 10, 1501)])
def test_oblong_cells_spread_as_far_north_as_east(kernel, dy, dx, side):
    shape = (min(side, 2 * (6000 // dy) + 1), min(side, 2 * (6000 // dx) + 1))
    habitat = placed(np.full(shape, 100.0), dy, dx)
    start = np.zeros(shape)
    start[shape[0] // 2, shape[1] // 2] = 100
    shares = LongRange(habitat=habitat, kernel=kernel, distance=600).step(start) / 100
    assert shares.sum() == pytest.approx(1, abs=1e-5)
    for axis, name in ((1, "y"), (0, "x")):
        offsets = habitat[name].values - habitat[name].values.mean()
        # A Laplace kernel on coarse cells is a little narrower than its formula.
        assert np.sqrt(shares.sum(axis=axis) @ offsets**2) == pytest.approx(600, rel=0.06)


def test_a_start_from_elsewhere_is_refused(tmp_path):
    model = LongRange(habitat=esri(tmp_path, np.ones((2, 3)), cell=50))
    seeds = np.array([[9, -9, 0], [0, 0, 9]])
    assert Simulation(model, initial=esri(tmp_path, seeds, cell=50)).state.sum() == 18
    with pytest.raises(InputError, match="does not lie on the map: it covers x from 900,000"):
        Simulation(model, initial=esri(tmp_path, seeds, cell=5000, left=900_000))


def test_a_side_that_is_too_long_is_named_once():
    for name in ("capacity", "habitat"):
        entries = {"model": "long_range", name: np.ones((2, 2100)), "shape": (2, 2100)}
        assert " ".join(from_entries(entries)[1].values()).count("2,048") == 1


@pytest.mark.parametrize("kind", [QuasiLocal, LongRange, Equations])
def test_a_map_brings_its_size_and_boundary_and_takes_them_away(kind):
    assert kind.takes_file("habitat")
    given = kind(habitat=CROSS)
    assigned = kind()
    sim = Simulation(assigned)
    assigned.habitat = CROSS
    entered = from_entries({"model": kind.key, "habitat": CROSS})[0].build()
    for model in (kind().changed(habitat=CROSS), assigned, entered):
        assert model.values() == given.values()
    assert sim.state.shape[1:] == (3, 4) and sim.probes == (6, 2)
    assert given.changed(habitat="none").values() == kind().values()
    assert given.changed(boundary="reflecting").changed(habitat=ISLAND).boundary == "reflecting"
    with pytest.raises(InputError, match="The size is 8 x 8 but the map 3 x 4"):
        given.changed(shape=(8, 8))


def test_distance_and_sigma_each_keep_their_meaning():
    model = LongRange(sigma=0.3, capacity=ISLAND).changed(habitat=placed(RAGGED))
    assert model.distance == 150
    assert model.changed(sigma=0.5).distance == 350
    model.sigma = 0.1
    assert model.distance == pytest.approx(70)
    assert model.changed(habitat=placed(ISLAND, 50, 50)).distance == pytest.approx(70)
    by_share, by_cells = LongRange(sigma=0.2), LongRange(distance=3)
    np.testing.assert_allclose(after(by_share, 3).state, after(by_cells, 3).state)


def test_coordinates_decide_where_a_map_lies(tmp_path):
    whole = esri(tmp_path, np.arange(1.0, 25).reshape(4, 6), left=1000)
    assert Habitat.of(whole).transform == (100, 0, 1000, 0, -100, 400)
    part = Habitat.of(whole[1:2, 1::2])
    assert (part.transform, part.cell_size) == ((200, 0, 1050, 0, -100, 300), (100, 200))
    assert Habitat.of(whole.T) == Habitat.of(whole.expand_dims("band")) == Habitat.of(whole)
    degrees = xarray.DataArray(np.ones((3, 2)), {"lat": [59.9, 60, 60.1], "lon": [5, 5.1]})
    # A degree at 60° north is 111,412 m northwards and 55,800 m eastwards on WGS 84.
    assert Habitat.of(degrees).cell_size == pytest.approx((11141.2, 5580.0), abs=0.1)
    assert Habitat.of(np.ma.masked_equal([[1, -9]], -9)).patches.tolist() == [0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"habitat": "island.tif"}, "must be a map from read_map"),
        ({"habitat": [[1, -9999]]}, r"is -9999 at \(0, 1\)"),
        ({"habitat": [[0, SEA]]}, "no habitat"),
        ({"habitat": placed(ISLAND)[:, [0, 1, 4]]}, "along x are not evenly spaced"),
        ({"habitat": {"values": [[1]], "transform": [1, 1, 0, 0, 1, 0]}}, "along the axes"),
        ({"habitat": ISLAND, "capacity": ISLAND}, "The habitat is the map of K"),
        ({"habitat": ISLAND, "sigma_per_density": 1e-4}, "rises with density"),
        ({"boundary": "reflecting"}, "Without a habitat map"),
    ],
)
def test_what_cannot_run_is_named(values, message):
    with pytest.raises(InputError, match=message):
        LongRange(**values)


@pytest.mark.parametrize(
    "model",
    [
        QuasiLocal(habitat=CROSS, alpha=0.3),
        QuasiLocal(habitat=RAGGED, alpha=0.1, law="ricker", boundary="reflecting"),
        LongRange(habitat=RAGGED, distance=0.7),
        Equations(LOGISTIC, habitat=RAGGED, draws="off"),
    ],
)
def test_theory_is_of_the_run_on_the_map(model):
    result = stability(model)
    land = model.habitat.land
    np.testing.assert_allclose(model.step(result.equilibrium), result.equilibrium, rtol=1e-7)

    def step(packed):
        return model.step(model.habitat.unpacked(packed))[land]

    modes = np.linalg.eigvals(approx_fprime(result.equilibrium[0, land], step, 1e-6))
    assert len(result.modes) == land.sum()
    assert abs(result.leading) == pytest.approx(np.abs(modes).max(), rel=1e-4)


def test_the_threshold_and_extinction_are_those_of_the_map():
    model = QuasiLocal(habitat=np.pad(ISLAND, 2))
    assert critical_alpha(model) == pytest.approx(
        critical_alpha(QuasiLocal(shape=(5, 5), boundary="absorbing")), abs=1e-7
    )
    for side in (2, 22):
        # The coast lets the share 1 - d (1 - cos(π / (side + 1))) of the offspring stay.
        least = 1 / (1 - 0.9 * (1 - np.cos(np.pi / (side + 1))))
        poor = QuasiLocal(habitat=np.ones((side, side)), dispersal=0.9, growth=0.999 * least)
        assert stability(poor).leading == pytest.approx(0.999)


def verdict(model, steps):
    return model.verdict(after(model, steps).observe())


def test_verdicts_leave_out_the_sea():
    even = QuasiLocal(habitat=np.pad(ISLAND, 2), boundary="reflecting", alpha=0.1, growth=8)
    said = verdict(even, 500)
    assert (said.kind, said.reason) == ("uniform", "")
    assert "with density at 5." in said.reading and "on this map stable" in said.prediction
    assert verdict(even.changed(noise_variance=1e-4), 500).kind == "uniform"
    assert "from 0 " not in verdict(QuasiLocal(habitat=CROSS, alpha=0.1), 500).reading
    assert verdict(LongRange(habitat=CROSS, distance=3), 20).kind == "dying"
    large = verdict(QuasiLocal(habitat=np.ones((12, 12))), 0)
    assert "The species persists" in large.prediction


def test_a_census_and_a_sweep_do_not_see_the_margin():
    found = []
    for habitat in (np.ones((1, 4)), np.pad(np.ones((1, 4)), [(0, 2), (3, 1)])):
        model = QuasiLocal(habitat=habitat, alpha=0.9, dispersal=0.01)
        counted = census(model, trials=60)
        swept = sweep(model, {"alpha": [0.1, 0.9]})
        found.append((counted.count, len(counted.classes), swept["pattern"].values.tolist()))
    assert found[0] == found[1] and found[0][0] > found[0][1] > 0


def test_a_step_of_ones_own_cannot_fill_the_sea():
    class Stocked(QuasiLocal):
        def step(self, state):
            return self.disperse(super().step(state), 0.1) + 1

    sim = after(Stocked(habitat=CROSS), 5)
    assert not sim.state[0, np.isnan(CROSS)].any()
    assert sim.observe().means[-1, 0] == pytest.approx(sim.state.sum() / 8)
    assert stability(sim.model).equilibrium[0, 0, 0] == 0
