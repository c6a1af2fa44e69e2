"""Textbook models against values from closed forms and from SciPy's integrators."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar

from metapop_core import Equations, InputError, InputWarning, Simulation, read_map, stability
from support.rasters import tiff
from support.textbook import TEXTBOOK

ADVICE = {
    "KiSS": "absorbing edges",
    "Moran effect": r"regional\(\)",
    "Nicholson-Bailey CML": r"disperse\(…, 0.2\)",
    "Hutchinson delay logistic": r"delay such as N\(t - tau\).*chain of stages",
}


def after(text, steps, seed=0, **settings):
    sim = Simulation(Equations(text, **settings), seed)
    sim.advance(steps)
    return sim.state


def mended(text):
    """The text after a click on the first offer of each message, with the settings chosen."""
    settings = {}
    while True:
        try:
            Equations(text, shape=3)
        except InputError as error:
            text = error.mends[0].applied_to(text)
            settings.update(error.mends[0].settings)
        else:
            return text, settings


@pytest.mark.parametrize("name", TEXTBOOK)
def test_a_textbook_model_runs_or_gets_its_advice(name):
    text = TEXTBOOK[name]
    if name in ADVICE:
        with pytest.raises(InputError, match=ADVICE[name]):
            Equations(text)
    else:
        assert np.isfinite(after(text, 2, shape=(6, 6))).all()


@pytest.mark.parametrize(
    ("text", "steps", "value"),
    [
        ("dN/dt = 0.5N(1 - N/100)\nN(0) = 2", 10, 75.178960),
        ("dS/dt = -S I\ndI/dt = S I - 0.5I\nS(0) = 1\nI(0) = 0.01", 200, 0.196530),
        ("dN/dt = N(1 + 0.5sin(2πt) - N)\nN(0) = 0.1", 10, 0.923506),
        ("dN/dt = cos(14πt) + (2.3 < t < 2.71)\nN(0) = 1", 5, 1.41),
    ],
)
def test_one_patch_follows_its_exact_solution(text, steps, value):
    # Each step may err by a millionth, and a jump in time by ten times that.
    assert after(text, steps, shape=1)[0, 0] == pytest.approx(
        value, rel=3e-5 if "<" in text else 3e-6
    )


@pytest.mark.parametrize(
    ("size", "shape", "speed"),
    [(1, 1000, 1.266224), (1, (2, 1000), 1.266224), (0.25, 4000, 1.264993)],
)
def test_a_fisher_front_has_its_speed(size, shape, speed):
    text = f"du/dt = 0.1u(1 - u) + 4∇²u\ncell_size = {size}\nsteepness = 1\nu(0) = "
    model = Equations(
        text + "1e-9 e^(-steepness x)", shape=shape, boundary="reflecting", sampling=0.01
    )

    def tail_speed(steepness):
        start = Simulation(model.changed(steepness=steepness)).state
        return np.log(model.step(start) / start)[0].flat[50] / 0.01 / steepness

    # A pulled front takes the least speed of any exponential tail, and nears it from below.
    assert minimize_scalar(tail_speed, bounds=(0.1, 0.2)).fun == pytest.approx(speed, abs=1e-6)
    sim = Simulation(Equations(text + "x < 10", shape=shape, boundary="reflecting"))
    places = []
    for time in (400, 600):
        sim.advance(time - sim.generation)
        delay = 1.5 * np.sqrt(4 / 0.1) * np.log(time)  # Bramson (1983)
        places.append(size * sim.state.reshape(-1, model.shape[-1])[0].sum() + delay)
    assert (places[1] - places[0]) / 200 == pytest.approx(speed, rel=0.002)


def test_a_front_crosses_a_map_at_one_speed_however_coarse(tmp_path):
    path = tmp_path / "strip.tif"
    path.write_bytes(tiff(np.ones((8, 400), "float32")))
    speeds = []
    for coarsen in (1, 2):
        strip = read_map(path, coarsen=coarsen)
        cell = strip.attrs["cell_size"][1]
        fine = cell / coarsen
        text = f"du/dt = u(1 - u) + {(3 * fine) ** 2}∇²u\nu(0) = x < {float(strip.x[0]) + 9 * fine}"
        sim = Simulation(Equations(text, habitat=strip, boundary="reflecting"))
        places = []
        for _ in range(2):
            sim.advance(25)
            places.append(cell * sim.state[0, 0].sum())
        speeds.append((places[1] - places[0]) / 25 / fine)
    assert speeds[1] == pytest.approx(speeds[0], rel=0.03)
    assert speeds[0] == pytest.approx(2 * 3, rel=0.03)


def test_oblong_cells_and_north_are_the_maps_own():
    cells = xr.DataArray(
        np.ones((5, 6)), {"y": 900.0 - 30 * np.arange(5), "x": 10.0 * np.arange(6)}, ("y", "x")
    )
    text = "a' = ∇²(x² + 2y²); b' = 9 + ∂(3x + 5y)/∂y; c' = y"
    state = after(text, 1, habitat=cells)[:, 1:-1, 1:-1]
    np.testing.assert_allclose(state[:2].reshape(2, -1).T, [[6, 14]] * 12)
    np.testing.assert_allclose(state[2, :, 0], [870, 840, 810])


def test_klausmeiers_bands():
    model = Equations(TEXTBOOK["Klausmeier"] + "cell_size = 0.5", shape=256)
    found = stability(model)
    assert found.equilibrium[:, 0] == pytest.approx([0.106971, 4.206730], abs=1e-6)
    assert found.leading.real == pytest.approx(0.270642, abs=1e-6)
    assert found.modes.real.max(axis=-1)[:128].argmax() == 6
    assert model.threshold("a") == pytest.approx(3.255707, abs=1e-6)


def test_non_local_competition():
    found = stability(Equations(TEXTBOOK["Non-local competition"], shape=200))
    assert found.leading == pytest.approx(0.191847, abs=1e-6)
    assert 200 / found.modes[:100].argmax() == pytest.approx(7.692, abs=1e-3)


def as_rates(text):
    return text.replace("u' =", "du/dt =").replace("v' =", "dv/dt =")


@pytest.mark.parametrize(
    ("text", "size", "equilibrium", "name", "threshold", "margin"),
    [
        (TEXTBOOK["Chemotaxis"], 200, [1, 1], "chi", 4.000333, 1e-6),
        (as_rates(TEXTBOOK["Schnakenberg"]), 256, [1, 0.9], "d", 8.5688, 1e-4),
        (TEXTBOOK["Levin-Segel"], 256, [1 / 3, 2 / 3], "nu", 27.95, 5e-3),
        (TEXTBOOK["Rosenzweig-MacArthur"], 16, [1, 1.6], "K", 3, 1e-6),
        ("N[t+1] = N[t] e^(r(1 - N[t-1]/K))\nr = 1.2; K = 1", 8, [1, 1], "r", 1, 1e-6),
    ],
    ids=range(5),
)
def test_thresholds(text, size, equilibrium, name, threshold, margin):
    model = Equations(text, shape=size)
    assert stability(model).equilibrium[:, 0] == pytest.approx(equilibrium)
    assert model.threshold(name) == pytest.approx(threshold, abs=margin)


@pytest.mark.parametrize(
    ("text", "equilibrium", "leading"),
    [
        (TEXTBOOK["LV founder control"], [0.4, 0.4], 0.2),
        (TEXTBOOK["Levins"], [0.6], -0.3),
        ("N[t+1] = N[t] e^(r(1 - N[t-1]/K))\nr = 1.2; K = 1", [1, 1], 1.095445),
    ],
    ids=range(3),
)
def test_leading_eigenvalues(text, equilibrium, leading):
    found = stability(Equations(text, shape=8))
    assert found.equilibrium[:, 0] == pytest.approx(equilibrium)
    assert (found.leading if found.continuous else abs(found.leading)) == pytest.approx(leading)


def test_a_stage_matrix_rests_or_dies_out():
    text = TEXTBOOK["Stage matrix"]
    assert after(text, 200, shape=1)[:, 0] == pytest.approx([145.911, 87.547], abs=1e-3)
    assert (
        after(text, 4000, shape=1, f=1.65).max() < 1e-3 < after(text, 4000, shape=1, f=1.68).min()
    )


def test_a_reserve_has_a_least_size():
    text, settings = mended(TEXTBOOK["KiSS"])
    small, large = (stability(Equations(text, shape=size, **settings)) for size in (8, 9))
    assert not small.equilibrium.any() and small.leading == pytest.approx(-0.0206148, abs=1e-7)
    assert large.stable and large.equilibrium.min() > 0


def test_a_seasonal_epidemic_has_a_two_year_cycle():
    model = Equations(TEXTBOOK["Seasonal SIR"] + "S(0) = 0.1; I(0) = 0.0004", shape=1)
    sim = Simulation(model)
    sim.advance(400)
    assert sorted(sim.observe().means[-2:, 0]) == pytest.approx([0.09328, 0.10757], abs=1e-5)
    with pytest.raises(InputError, match="Line 1 depends on the time"):
        stability(model)


def test_red_noise_needs_its_sign():
    text = TEXTBOOK["Red noise"]
    with pytest.warns(InputWarning, match="Line 1 would make E negative.*signed E"):
        held = after(text, 100, shape=(100, 100))[1]
    free = after(text + "signed E", 100, shape=(100, 100))[1]
    assert (held.mean(), held.std()) == pytest.approx((122, 21), abs=1)
    assert (free.mean(), free.std()) == pytest.approx((100, 33), abs=1)


def test_shared_weather_correlates_patches():
    sim = Simulation(
        Equations(mended(TEXTBOOK["Moran effect"])[0] + "signed X", shape=2), history=20_000
    )
    sim.advance(20_000)
    assert np.corrcoef(sim.observe().values[100:, 0].T)[0, 1] == pytest.approx(0.6, abs=0.02)


def test_the_advice_on_dispersal_leads_to_the_model_that_was_meant():
    text = mended(TEXTBOOK["Nicholson-Bailey CML"])[0]
    meant = "H' = disperse(2*H*exp(-0.1*P), 0.2)\nP' = disperse(H*(1 - exp(-0.1*P)), 0.89)"
    state = np.random.default_rng(0).uniform(1, 9, (2, 5))
    np.testing.assert_allclose(*(Equations(each, shape=5).step(state) for each in (text, meant)))


@pytest.mark.parametrize(("steps", "chance"), [(5, 0.394979), (40, 0.417188)])
def test_a_branching_process_dies_out_as_often_as_it_should(steps, chance):
    state = after("N[t+1] = poisson(1.5N)\nN(0) = 1", steps, shape=(250, 400))
    assert (state == 0).mean() == pytest.approx(chance, abs=4 * 0.5 / 100_000**0.5)
