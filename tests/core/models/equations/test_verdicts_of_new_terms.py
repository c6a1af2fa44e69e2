"""What is said and measured of runs with time, position, lags and signed variables is true."""

import numpy as np
import pytest

from metapop_core import Equations, InputError, Simulation, census, sweep

SEASONAL_SIR = """
b = 500(1 + eps sin(2πt))
dS/dt = 0.02 - b S I - 0.02S
dI/dt = b S I - 50.02I
S(0) = 0.1076; I(0) = 0.00006; eps = 0.1
"""
SIR = """
dS/dt = -0.0005 S I
dI/dt = 0.0005 S I - 0.1 I
dR/dt = 0.1 I
S(0) = 990; I(0) = 10; R(0) = 0
"""
LATE_STEP = "N[t+1] = if t > 50 then 2 else 1"


def verdict_after(text, steps, shape=1):
    run = Simulation(Equations(text, shape=shape))
    run.advance(steps)
    return run.model.verdict(run.observe())


@pytest.mark.parametrize(
    ("text", "steps", "opening"),
    [
        (SEASONAL_SIR, 101, "Periodic: every patch repeats its cycle after 2 units"),
        (
            "dN/dt = N(1 + 0.5sin(t/5) - N)",
            50,
            "Periodic: every patch repeats its cycle after 31.4",
        ),
        ("N[t+1] = 2 + sin(2πt/7)", 10, "Periodic: every patch repeats its cycle after 7 gen"),
        ("N[t+1] = (3.9 + 0.05sin(t))N(1 - N)\nN(0) = 0.3", 33, "Chaotic"),
        (LATE_STEP, 10, "Still changing: within 50 generations it will level off"),
        (LATE_STEP, 60, "Level for now"),
        ("N[t+1] = t > 50000", 10, "Empty for now"),
        ("signed X\nX[t+1] = -0.5X\nX(0) = 1", 5, "Still changing: within"),
        ("signed X\nX[t+1] = -0.5X\nX(0) = 1", 100, "Stationary, with X at 0."),
        ("signed X\ndX/dt = -3 - X", 100, "Stationary, with X at -3."),
        ("signed E\nE[t+1] = -1\nN[t+1] = N/2", 100, "Extinction"),
        (
            "signed u\nsigned v\ndu/dt = v/4\ndv/dt = -u/4\nu(0) = 1; v(0) = 0",
            5,
            "Periodic: every patch repeats its cycle after 25.1",
        ),
    ],
)
def test_the_reading_is_true_of_the_run(text, steps, opening):
    assert verdict_after(text, steps).reading.startswith(opening)


def test_a_signed_variable_at_zero_does_not_die_out():
    verdict = verdict_after("signed X\nX[t+1] = X/2\nX(0) = x - 3", 100, shape=8)
    assert verdict.kind == "uniform"
    assert verdict.prediction.count("Zero state stable") == 1 and verdict.reason == ""


def test_a_lag_is_no_species():
    text = verdict_after("N[t+1] = N e^(0.5(1 - N[t-1]/10))\nP[t+1] = 0.3P[t-1]", 100).text
    assert "The P have all but died out" in text and "at N = 10:" in text and "[t-1]" not in text


def test_an_equilibrium_that_has_nothing_to_do_with_the_run_is_not_predicted():
    assert verdict_after(SIR, 5).prediction.startswith("No prediction — Where this run ends")
    by_place = verdict_after("dN/dt = N(x/10 - N) + ∇²N", 0, shape=(40, 40))
    assert by_place.prediction.endswith("so there is no uniform equilibrium.")


def test_a_wavelength_is_given_in_the_units_of_the_text():
    text = "du/dt = 0.1 - u + u²v + ∇²u\ndv/dt = 0.9 - u²v + 40∇²v\ncell_size = 0.5"
    assert "16 units long (32 patches)" in verdict_after(text, 0, shape=64).prediction


def test_colours_reach_as_far_as_the_stated_run():
    run = Simulation(Equations(SIR, shape=1))
    run.advance(200)
    for variable, peak in enumerate(run.observe().means.max(axis=0)):
        assert peak <= run.model.colour_scale(variable)[1] < 1.5 * peak
    assert Equations("dN/dt = N(1 - N)\nN(0) = 20", shape=1).colour_scale(0) == (0, 20)


def measured(text, name, value, measure):
    result = sweep(Equations(text, shape=1), {name: [value]}, measure, steps=200, window=256)
    return result[measure].item(), result["error"].item()


def test_analyses_of_equations_with_time_are_right_or_say_why_not():
    assert measured(SEASONAL_SIR, "eps", 0.1, "period") == (2, "")
    for measure in ("lyapunov", "attractors"):
        assert measured(SEASONAL_SIR, "eps", 0.1, measure)[1].endswith("that depend on time.")
    with pytest.raises(InputError, match="depend on the time t"):
        census(Equations(LATE_STEP, shape=1))


def test_analyses_keep_the_sign_of_a_signed_variable():
    quadratic = "signed X\nX[t+1] = X² - c\nc = 2\nX(0) = 0.3"
    assert measured(quadratic, "c", 0.5, "lyapunov")[0] == pytest.approx(np.log(3**0.5 - 1), 1e-3)
    assert measured(quadratic, "c", 0.0, "period") == (1, "")
    wells = census(Equations("signed X\ndX/dt = X - X^3", shape=1), trials=20)
    assert sorted(wells.attractors.ravel()) == pytest.approx([-1, 1])
