"""Measures against known values, and what they say where there is no number."""

import io

import numpy as np
import pytest
import xarray
from scipy import signal

from metapop_core import (
    InputError,
    LongRange,
    LotkaVolterra,
    Model,
    Occupancy,
    QuasiLocal,
    Real,
    census,
    critical_alpha,
    power_spectrum,
    sweep,
)
from metapop_core.analysis import diagrams
from metapop_core.io.formats.results import dataset_bytes
from metapop_core.theory.jacobians import lyapunov_exponent

RICKER = QuasiLocal(shape=(1,), law="ricker", alpha=0)
NOISE = np.random.default_rng(0).normal(size=2**16)


class Logistic(Model):
    growth = Real(4.0, "Growth", "Offspring per head.", bounds=(0, 5))

    def step(self, state):
        return self.growth * state * (1 - state)

    def typical(self):
        return np.array([1.0])


class RestOrChaos(Logistic):
    """Chaotic below 1/2, and drawn to 3/4 above it."""

    def step(self, state):
        return np.where(state < 0.5, 3.9 * state * (1 - 2 * state), (state + 0.75) / 2)

    def advance_many(self, states, steps):
        for _ in range(steps):
            states = self.step(states)
        return states


def measured(model, name, values, measure, **options):
    result = sweep(model, {name: values}, measure, **options)
    answers = [each.partition(":")[0] for each in result.error.values.ravel()]
    numbers = result[measure].values.ravel()
    assert np.isnan(numbers).tolist() == [bool(each) for each in answers]
    return [answer or number for answer, number in zip(answers, numbers, strict=True)]


def test_periods_of_the_logistic_map():
    growth = [0.9, 2.5, 2.99, 3, 3.2, 3.5, 3.56, 3.83, 3.9, 4.5]
    assert measured(Logistic(), "growth", growth, "period", initial=[0.3]) == [
        *["Extinct", 1, 1, "Unresolved"],
        *[2, 4, 8, 3, 0, "Diverged"],
    ]


def test_exponents_of_the_logistic_map():
    # ln |2 - r| at rest, and half of ln |4 + 2r - r²| on the 2-cycle.
    exact = [np.log(0.5), np.log(0.999), np.log(0.16) / 2, np.log(2)]
    found = measured(Logistic(), "growth", [2.5, 1.001, 3.2, 4], "lyapunov", steps=30_000)
    assert found == pytest.approx(exact, rel=0.01)
    assert measured(Logistic(), "growth", [3], "lyapunov") == ["Neutral"]
    for start in (0.5, 0.75):
        exponent = lyapunov_exponent(Logistic(), np.array([[start]]), 4000)
        assert exponent == pytest.approx(np.log(2), abs=0.005)


@pytest.mark.parametrize("rate", [3, 4.5])
def test_exponents_of_the_ricker_map_through_deep_crashes(rate):
    density = 0.3
    logs = []
    for _ in range(100_000):
        logs.append(np.log(abs(1 - density)) + rate - density)
        density *= np.exp(rate - density)
    exponent = lyapunov_exponent(RICKER.changed(growth=np.exp(rate)), np.array([[rate]]), 16_000)
    assert exponent == pytest.approx(np.mean(logs), abs=0.02)


def test_a_neutral_cycle():
    lone = LotkaVolterra(patches=1)
    assert measured(lone, "prey_migration", [0], "lyapunov") == [0]
    assert measured(lone, "prey_migration", [0], "slope") == ["Undefined"]
    assert measured(lone, "prey_migration", [0], "attractors", trials=2) == ["Unresolved"]
    # The period of the orbit through this point, by DOP853.
    period = measured(lone, "prey_migration", [0], "period", initial=[[0.5], [1]])
    assert period == pytest.approx([5.1733756], rel=1e-4)


def test_the_period_is_that_without_noise():
    noisy = RICKER.changed(noise_variance=0.01)
    assert measured(noisy, "growth", [5, 9], "period") == [1, 2]


@pytest.mark.parametrize("measure", ["pattern", "period", "lyapunov", "slope"])
@pytest.mark.parametrize(("growth", "noise"), [(0.9, 0), (0.998, 0), (0.1, 0), (0.9, 0.01)])
def test_extinction_is_an_answer(measure, growth, noise):
    model = QuasiLocal(shape=(10, 10), boundary="absorbing", noise_variance=noise)
    assert measured(model, "growth", [growth], measure) == ["Extinct"]


def test_a_decline_with_no_end_in_sight_has_no_pattern_yet():
    model = QuasiLocal(shape=(10, 10))
    assert measured(model, "growth", [1], "pattern") == ["Unresolved"]


def test_a_crash_is_no_extinction():
    assert measured(RICKER, "growth", [60, 90], "period") == [0, 0]


def test_only_irregular_runs_have_a_slope():
    assert measured(QuasiLocal(shape=(10, 10)), "alpha", [0.318], "slope") == ["Undefined"]
    *regular, chaotic = measured(Logistic(), "growth", [2.5, 3, 3.83, 4], "slope", window=8192)
    # At r = 4 the logistic map is uncorrelated from step to step.
    assert regular == ["Undefined"] * 3 and chaotic == pytest.approx(0, abs=0.1)


def test_no_attractor_found_is_unresolved_and_some_are_a_lower_bound():
    assert measured(RICKER, "growth", [5, 20], "attractors", trials=5) == [1, "Unresolved"]
    result = sweep(RestOrChaos(), {"growth": [1]}, "attractors", trials=20, steps=0)
    found = census(RestOrChaos(), 2, initial=[[[0.1]], [[0.9]]], max_steps=2000)
    assert result.attractors.item() == 1 and 0 < result.unresolved.item() < 20
    assert "lower bound" in diagrams.answers_note(result)
    assert found.summary().startswith("At least 1 attractor in 1 class from 2 starts; 1 unresolved")


def test_a_census_with_nothing_resolved_says_so_and_is_saved():
    result = census(Occupancy(radius=0), 3, max_steps=50)
    assert result.summary().startswith("Unresolved: from 3 starts, no run")
    assert np.isnan(result.estimated_count) and not diagrams.discovery_chart(result).layers
    (bar,) = diagrams.shares_chart(result).layers
    assert (bar.label, bar.data["top"].tolist()) == ("unresolved", [100])
    saved = xarray.load_dataset(io.BytesIO(dataset_bytes(result, ".nc")))
    assert saved.attrs["unresolved"] == 3 and all(saved.sizes.values())


def test_diagrams_mark_each_answer_where_it_was_given():
    line = sweep(Logistic(), {"growth": [0.5, 2.5, 4.5]}, "period", initial=[0.3])
    bands = {each.label: each.data for each in diagrams.measure_chart(line).layers if each.label}
    assert {name: each["left"].tolist() for name, each in bands.items()} == {
        "extinct": [-0.5],
        "diverged": [3.5],
    }
    assert diagrams.answers_note(line).startswith("Extinct in 1 of 3 runs: the population dies")
    plane = sweep(QuasiLocal(shape=(4,)), {"growth": [0.5, 2], "alpha": [0.1, 0.2]})
    (dots,) = (each for each in diagrams.phase_chart(plane).layers if each.label == "extinct")
    assert [dots.data["x"].tolist(), dots.data["y"].tolist()] == [[0.5, 0.5], [0.1, 0.2]]


def test_an_axis_may_have_the_name_of_a_result():
    model = QuasiLocal(shape=(6, 6))
    result = sweep(model, {"alpha": [0.2, 0.5], "boundary": ["periodic", "absorbing"]})
    assert result.analytic_boundary.sel(boundary="periodic") == critical_alpha(model)
    assert diagrams.phase_chart(result).layers[0].data["value"].shape == (2, 2)
    slopes = sweep(LongRange(shape=(1,), growth=2), {"slope": [-2.0]}, "slope")
    assert diagrams.measure_chart(slopes).layers[-1].data["y"] == slopes.measured_slope.item()


@pytest.mark.parametrize("taper", [False, True])
@pytest.mark.parametrize("memory", [0, 0.5, 0.9, -0.5, 1])
def test_slopes_of_white_autoregressive_and_brown_noise(memory, taper):
    spectrum = power_spectrum(signal.lfilter([1], [1, -memory], NOISE), taper=taper)
    exact = 1 / (1 - 2 * memory * np.cos(2 * np.pi * spectrum.frequency) + memory**2)
    slope = np.polyfit(np.log(spectrum.frequency), np.log(exact), 1)[0]
    assert spectrum.slope == pytest.approx(slope, abs=0.02) and not spectrum.is_lines


@pytest.mark.parametrize("power", [3, 4])
def test_a_steep_spectrum_warns_and_a_taper_finds_its_slope(power):
    frequency = np.maximum(np.fft.rfftfreq(len(NOISE)), 1 / len(NOISE))
    series = np.fft.irfft(np.fft.rfft(NOISE) * frequency ** (-power / 2))
    with pytest.warns(UserWarning, match="taper=True"):
        power_spectrum(series)
    assert power_spectrum(series, taper=True).slope == pytest.approx(-power, abs=0.1)


def test_a_constant_and_a_cycle_have_no_slope():
    assert np.isnan(power_spectrum(np.full(100, 0.1)).slope)
    assert np.isnan(power_spectrum(np.tile([0.1, 0.7, 0.3, 0.9], 64)).slope)
    assert power_spectrum(np.sin(np.arange(4096.0)), taper=True).is_lines


@pytest.mark.parametrize(
    ("series", "length", "message"),
    [
        ([], 8, "at least 2"),
        (np.ones((8, 8)), 8, "shape"),
        ([1, np.nan, 2, 3], 8, "value 1 is nan"),
        (["a", "b"], 8, "numbers"),
        ([1, 2, 3], 0, "length"),
    ],
)
def test_what_is_no_series_is_refused(series, length, message):
    with pytest.raises(InputError, match=message):
        power_spectrum(series, length)
