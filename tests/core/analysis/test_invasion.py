"""Growth when rare, its map and the speed of spread, against closed forms and against runs."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.optimize import minimize_scalar

import metapop_core
from metapop_core import (
    Equations,
    InputError,
    LatticeModel,
    LongRange,
    PredatorPreyMap,
    QuasiLocal,
    Simulation,
    invasion,
    read_map,
    read_patches,
)
from metapop_core.display.invasion import invasion_views
from metapop_core.io.formats.results import dataset_bytes
from support.textbook import TEXTBOOK

pytestmark = pytest.mark.filterwarnings("ignore::metapop_core.InputWarning")

SAMPLES = Path(__file__).parents[3] / "assets" / "samples"
ISLAND = read_map(SAMPLES / "island.tif")
FISHER = "du/dt = r u(1 - u) + ∇²u\nr = 1"
SEIR = """
dS/dt = -S*I
dE/dt = S*I - 0.5*E
dI/dt = 0.5*E - 0.25*I + ∇²I
dR/dt = 0.25*I
S(0) = 1; E(0) = 0; I(0) = 0.01; R(0) = 0
"""


def least_speed(rate, steepest=5):
    """The least of rate(s) / s, by Brent's method."""
    return minimize_scalar(lambda s: rate(s) / s, bounds=(1e-4, steepest)).fun


def growth_of_a_trace(model, result):
    """The factor by which one step of a run multiplies a trace shaped as the eigenvector."""
    rows = [model.variables.index(name) for name in result.variables]
    start = result.resident.copy()
    start[rows] = 1e-7 * result.refuge
    run = Simulation(model, initial=start)
    run.advance(1)
    return run.state[rows].sum() / start[rows].sum()


# Growth


def test_an_absorbing_square_is_invaded_above_the_loss_of_its_longest_sine():
    # 4 (1 - cos(π/22)) = 0.0407142
    model = Equations(FISHER, shape=(21, 21), boundary="absorbing")
    assert invasion(model).growth == pytest.approx(1 - 0.040714, abs=1e-6)
    assert [invasion(model.changed(r=r)).invades for r in (0.04071, 0.04072)] == [False, True]
    sine = np.sin(np.pi * np.arange(1, 22) / 22)
    np.testing.assert_allclose(invasion(model).refuge[0], np.outer(sine, sine), atol=1e-5)


def test_the_critical_length_of_a_chain():
    # 0.1 - 2 (1 - cos(π/9))
    model = Equations(FISHER, shape=8, boundary="absorbing", r=0.1)
    result = invasion(model)
    assert (result.growth, result.speed) == (pytest.approx(-0.0206148, abs=1e-7), 0)
    assert "lost at the edges" in result.summary()
    assert invasion(model.changed(shape=9)).invades


def test_the_meadows_are_invaded_below_their_capacity_over_the_squared_mean_area():
    meadows = read_patches(SAMPLES / "meadows.csv")
    text = "dp/dt = (1 - p) around(habitat p) - e p/habitat\ne = 1"
    model = Equations(text, network=meadows.network(400))
    assert [invasion(model.changed(e=e)).invades for e in (3.21, 3.22)] == [True, False]
    threshold = meadows.capacity(400).value / meadows.areas.mean() ** 2
    at_threshold = invasion(model.changed(e=threshold))
    assert at_threshold.growth == pytest.approx(0, abs=1e-9)
    assert not at_threshold.invades and math.isnan(at_threshold.speed)


@pytest.mark.parametrize(
    ("text", "variable", "together", "growth"),
    [
        (TEXTBOOK["SIR wave"], "I", ("I",), 0.5),
        # The larger root of (x + 0.5)(x + 0.25) = 0.5
        (SEIR, "I", ("E", "I"), 0.3430703),
        (SEIR, "E", ("E", "I"), 0.3430703),
        # The larger root of x² = 0.5 x + 1.2
        (TEXTBOOK["Stage matrix"], None, ("J", "A"), 1.3736103),
        # The real root of x³ = 0.5 x² + 1
        ("N[t+1] = 0.5 N[t] + N[t-2] exp(-N[t])", None, ("N", "N[t-1]", "N[t-2]"), 1.1974293),
        # e a K / (1 + a h K) - m
        (TEXTBOOK["Rosenzweig-MacArthur"], "P", ("P",), 0.2),
        (TEXTBOOK["LV founder control"], "N1", ("N1",), -0.5),
        (TEXTBOOK["Klausmeier"], "n", ("n",), -0.45),
        (TEXTBOOK["Demographic stochasticity"], None, ("N",), math.exp(0.5)),
        # Ratio dependence has no slope at 0 itself.
        ("dN/dt = N(1 - N) - N P/(P + N)\ndP/dt = N P/(P + N) - 0.4 P", "N", ("N",), 1),
        ("dN/dt = 0.0001 N(1 - N/700)\ndP/dt = 0.001 N P - 0.4 P", "P", ("P",), 0.3),
        # Hosts and vectors: the root of (x + 0.1)(x + 0.5) = 1 × 2
        (
            "dS/dt = 0.1 I - S V\ndI/dt = S V - 0.1 I\ndU/dt = 1 - U I - 0.5 U\n"
            "dV/dt = U I - 0.5 V\nS(0) = 1",
            "I",
            ("I", "V"),
            1.1282857,
        ),
    ],
)
def test_who_is_rare_together_and_how_they_grow(text, variable, together, growth):
    result = invasion(Equations(text, shape=12), variable)
    assert (result.variables, result.growth) == (together, pytest.approx(growth, abs=1e-7))


def test_an_epidemic_starts_from_the_stated_susceptibles():
    text = TEXTBOOK["SIR wave"].replace("S(0) = 1", "S(0) = 0.4")
    result = invasion(Equations(text, shape=12), "I")
    assert result.growth == pytest.approx(-0.1)
    assert "those of the start were taken" in result.summary()


def test_a_resident_that_does_not_rest_is_pointed_out():
    result = invasion(PredatorPreyMap(prey_growth=3), "predators")
    assert result.growth == pytest.approx(1.2)
    assert "do not stay at" in result.summary()
    assert "do not stay at" not in invasion(PredatorPreyMap(prey_growth=1), "predators").summary()


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        ("N' = disperse(2 N/(1 + N/habitat), 0.3)\nP' = disperse(1.5 N (1 - exp(-P)), 0.5)", "P"),
        ("N' = convolve(habitat N/(1 + N), exponential(300))", "N"),
        ("N' = 0.7 habitat N/(1 + N) + 0.2 mean(N)", "N"),
        ("J' = disperse(habitat A/(1 + A), 0.5)\nA' = 0.5 J + 0.4 A", "J"),
    ],
)
def test_on_the_island_a_trace_grows_as_predicted(text, variable):
    model = Equations(text, habitat=ISLAND)
    assert model.space.land_count > 2000
    result = invasion(model, variable)
    assert growth_of_a_trace(model, result) == pytest.approx(result.growth, rel=1e-5)
    assert result.refuge.min() >= 0 and not result.refuge[:, ~model.habitat.land].any()


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        *[(name, None) for name in ("QuasiLocal", "LongRange", "TwoPatch", "MeanField")],
        *[(name, None) for name in ("StageStructured", "ContinuousStages", "FastSeason")],
        *[(name, "prey") for name in ("DisperserPool", "LotkaVolterra", "PredatorPreyMap")],
    ],
)
def test_a_trace_of_a_built_in_system_grows_as_predicted(name, variable):
    model = getattr(metapop_core, name)()
    result = invasion(model, variable)
    factor = math.exp(result.growth * model.step_time) if model.continuous else result.growth
    assert growth_of_a_trace(model, result) == pytest.approx(factor, rel=1e-3)


class HostParasitoid(LatticeModel):
    variables = ("hosts", "parasitoids")

    def step(self, state):
        hosts, parasitoids = state
        escape = np.exp(-parasitoids)
        young = [3 * hosts / (1 + hosts) * escape, hosts * (1 - escape)]
        return self.disperse(young, [0.0, 0.1])


@pytest.mark.parametrize("neighbourhood", ["von_neumann", "moore"])
def test_a_users_class_agrees_with_the_same_model_typed(neighbourhood):
    space = {"shape": (23, 22), "boundary": "absorbing", "neighbourhood": neighbourhood}
    text = "H' = 3 H exp(-P)/(1 + H)\nP' = disperse(H (1 - exp(-P)), 0.1)"
    own, typed = (
        invasion(HostParasitoid(**space), "parasitoids"),
        invasion(Equations(text, **space), "P"),
    )
    assert (own.growth, own.speed) == pytest.approx((typed.growth, typed.speed), rel=1e-6)
    np.testing.assert_allclose(own.refuge, typed.refuge, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "variable", "reason"),
    [
        (lambda: Equations(TEXTBOOK["Seasonal SIR"]), "I", "depend on the time"),
        (lambda: Equations(SEIR), None, "Say which variable"),
        (lambda: Equations(SEIR), "X", "Unknown variable"),
        (lambda: Equations("dN/dt = 0.1 - N"), None, "never absent"),
        (lambda: Equations("dN/dt = N(1 - N) - 0.3"), None, "fixed harvest"),
        (lambda: Equations("dN/dt = -N log(N)"), None, "no finite value"),
        (lambda: Equations("dE/dt = -E\nsigned E"), "E", "may be negative"),
        (metapop_core.LotkaVolterra, "predators", "grow without bound"),
        (metapop_core.IncidenceFunction, None, "extinction risk"),
    ],
)
def test_where_it_does_not_apply_it_says_why(model, variable, reason):
    with pytest.raises(InputError, match=reason):
        invasion(model(), variable)


# Speed


@pytest.mark.parametrize(
    ("text", "variable", "speed"),
    [
        # The least of (0.5 + 2 cosh s - 2) / s
        (TEXTBOOK["SIR wave"], "I", 1.441710),
        # The least of log(2 (0.9 + 0.1 cosh s)) / s
        ("N' = disperse(2N/(1 + N), 0.1)", None, 0.441550),
        # 3 √(2 log 2)
        ("N' = convolve(2N/(1 + N), gaussian(3))", None, 3.532230),
        # Nobody moves more than one cell in a step.
        ("N' = disperse(9N/(1 + N), 0.5)", None, 1),
    ],
)
@pytest.mark.parametrize("shape", [20, (9, 9)])
def test_the_speed_of_a_pulled_front(text, variable, speed, shape):
    if shape != 20:  # On a grid half of those who leave go sideways.
        text = text.replace("0.1)", "0.2)").replace("N), 0.5)", "N), 1)")
    assert invasion(Equations(text, shape=shape), variable).speed == pytest.approx(speed, abs=1e-6)


def test_an_exponential_kernel_has_the_speed_of_its_geometric_series():
    q = math.exp(-1 / 2)
    expected = least_speed(
        lambda s: math.log(2 * (1 - q) ** 2 / (1 - 2 * q * math.cosh(s) + q * q)), steepest=0.499
    )
    model = Equations("N' = convolve(2N/(1 + N), exponential(2))", shape=30)
    assert invasion(model).speed == pytest.approx(expected, rel=1e-6)


def test_speeds_are_in_the_units_of_the_map_or_of_the_cell_size():
    cells = least_speed(lambda s: 1 + 2 * math.cosh(s) - 2)
    on_map = invasion(Equations("du/dt = u(1 - u/habitat) + 10000 ∇²u", habitat=ISLAND))
    assert (on_map.speed, on_map.unit) == (pytest.approx(100 * cells), "m")
    fine = invasion(Equations(f"{FISHER}\ncell_size = 0.05", shape=50))
    assert fine.speed == pytest.approx(2, abs=1e-3)  # 2 √(r D), without cells


def test_built_in_dispersal_gives_its_speed():
    lattice = invasion(QuasiLocal(habitat=ISLAND, growth=2, dispersal=0.2))
    assert lattice.speed == pytest.approx(44.1550, abs=1e-4)
    # σ √(2 log λ)
    assert invasion(LongRange(growth=2, sigma=0.2)).speed == pytest.approx(3.53223, rel=1e-3)
    on_map = invasion(LongRange(habitat=ISLAND, growth=2, distance=300))
    assert on_map.speed == pytest.approx(353.223, rel=1e-3)


def test_drift_makes_speeds_differ_and_can_wash_a_river_out():
    model = Equations(f"{FISHER}\nv = 1.5".replace("∇²u", "∇²u - v ∂u/∂x"), shape=(20, 30), r=0.2)
    result = invasion(model)
    for name, sign in (("+x", 1), ("-x", -1), ("+y", 0)):
        expected = least_speed(
            lambda s, sign=sign: 2 * math.cosh(s) - 1.8 + 1.5 * sign * math.sinh(s)
        )
        assert result.speeds[name] == pytest.approx(expected, abs=1e-6)
    assert result.speed == result.speeds["+x"] and "driven back" in result.summary()
    river = invasion(model.changed(shape=1000, boundary="absorbing"))
    assert river.growth == pytest.approx(-1.8 + math.sqrt(1.75) * math.cos(math.pi / 1001))


@pytest.mark.parametrize(
    ("growth", "invades", "speed"),
    [
        # Without cells, (1 - 2a) / √2 for u (1 - u)(u - a), and (2 + b) / √(2b) for the last.
        ("u(1 - u)(u - 0.25)", False, 0.35355),
        ("u(1 - u)(u - 0.75)", False, -0.35355),
        ("u(1 - u)(1 + 8u)", True, 2.5),
    ],
)
def test_with_an_allee_effect_the_speed_is_measured(growth, invades, speed):
    result = invasion(Equations(f"du/dt = {growth} + ∇²u", shape=64))
    assert (result.invades, result.speed) == (invades, pytest.approx(speed, rel=0.02))
    assert "Allee effect" in result.summary() and "measured" in result.summary()


class FatTailed(LatticeModel):
    def step(self, state):
        gaps = np.minimum(np.arange(self.shape[0]), self.shape[0] - np.arange(self.shape[0]))
        kernel = np.fft.rfft(1 / (1 + gaps**2) / (1 / (1 + gaps**2)).sum())
        return np.fft.irfft(np.fft.rfft(2 * state / (1 + state)) * kernel, self.shape[0])


@pytest.mark.parametrize(
    "model", [lambda: Equations(TEXTBOOK["IDE fat tail"], shape=64), lambda: FatTailed(shape=64)]
)
def test_a_fat_tail_accelerates(model):
    result = invasion(model())
    assert result.speed == math.inf and "accelerating" in result.summary()
    (measured,) = result._charts()["front"]().layers
    assert (np.diff(measured.data["y"], 2)[3:] > 0).all()


# Charts and files


def test_the_measured_front_keeps_up_with_the_predicted_one():
    model = Equations(TEXTBOOK["SIR wave"], shape=64)
    (view,) = invasion_views(model)
    measured, predicted = view.draw(model, Simulation(model).observe(variable=1)).layers
    assert predicted.data["y"][-1] == pytest.approx(1.441710 * predicted.data["x"][-1])
    late = slice(len(measured.data["x"]) // 2, None)
    slope = np.polyfit(measured.data["x"][late], measured.data["y"][late], 1)[0]
    assert slope == pytest.approx(1.441710, rel=0.02)


def test_a_view_says_why_it_has_nothing_to_draw():
    model = Equations("dN/dt = 0.1 - N + ∇²N", shape=8, boundary="absorbing")
    charts = [view.draw(model, Simulation(model).observe()) for view in invasion_views(model)]
    assert [(each.layers, "never absent" in each.note) for each in charts] == [([], True)] * 2


def test_the_result_keeps_its_model_and_goes_into_files():
    model = Equations(FISHER, habitat=ISLAND)
    result = invasion(model)
    model.r = 0.1
    assert result.model.r == 1
    saved = xarray.open_dataset(io.BytesIO(dataset_bytes(result, ".nc")))
    assert (float(saved.growth), float(saved.speed)) == (result.growth, result.speed)
    rows = list(csv.DictReader(io.StringIO(dataset_bytes(result, ".csv").decode())))
    assert len(rows) == model.space.land_count == int(saved.refuge.notnull().sum())
    assert max(float(row["refuge"]) for row in rows) == 1
