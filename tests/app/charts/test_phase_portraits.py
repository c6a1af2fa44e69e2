"""The charts of one patch, against their formulas."""

import numpy as np
import pytest

from metapop_app.charts.offered import portrait_in
from metapop_app.charts.studies import KeptStudy
from metapop_core import Equations, MeanField, Model, Simulation


def portrait(model, steps=20, **options):
    simulation = Simulation(model, **options)
    simulation.advance(steps)
    chart = KeptStudy(portrait_in(model))(model, simulation.observe())
    points = {}
    for layer in chart.layers:
        both = np.column_stack([layer.data["x"], layer.data["y"]])
        points[layer.label or layer.name] = both[np.isfinite(both).all(axis=1)]
    return chart, points, simulation


def test_the_rate_chart_has_the_curve_and_marks_each_equilibrium():
    _, points, _ = portrait(Equations("dN/dt = 0.5 N (1 - N/10) - N²/(1 + N²)", shape=1))
    x, rate = points["rate"].T
    np.testing.assert_allclose(rate, 0.5 * x * (1 - x / 10) - x**2 / (1 + x**2), atol=1e-12)
    np.testing.assert_allclose(points["stable"][:, 0], [4 - 11**0.5, 4 + 11**0.5])
    np.testing.assert_allclose(points["unstable"][:, 0], [0, 2], atol=1e-9)
    assert x.max() > 4 + 11**0.5


def test_a_mean_field_has_its_rate_between_none_and_all_occupied():
    _, points, _ = portrait(MeanField(colonisation=0.5, extinction=0.2))
    p, rate = points["rate"].T
    assert (p.min(), p.max()) == (0, 1)
    np.testing.assert_allclose(rate, 0.5 * p * (1 - p) - 0.2 * p, atol=1e-12)
    np.testing.assert_allclose(points["stable"], [[0.6, 0]], atol=1e-7)


def test_a_users_map_gets_a_cobweb_whose_corners_lie_on_the_curve_and_the_diagonal():
    class Ricker(Model):
        def step(self, state):
            return state * np.exp(2.8 * (1 - state))

    _, points, _ = portrait(Ricker(), initial=[0.2])
    on_diagonal, on_curve = points["run"][::2], points["run"][1::2]
    np.testing.assert_array_equal(*on_diagonal.T)
    np.testing.assert_allclose(on_curve[:, 1], on_curve[:, 0] * np.exp(2.8 * (1 - on_curve[:, 0])))
    np.testing.assert_allclose(points["unstable"], [[0, 0], [1, 1]], atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_nullclines_and_arrows_of_random_competitors_follow_their_equations(seed):
    a, b = np.random.default_rng(seed).uniform(0.3, 2, 2).round(2)
    text = f"dA/dt = A (1 - A - {a} B)\ndB/dt = 2 B (1 - B - {b} A)"
    _, points, _ = portrait(Equations(text, shape=1))

    def rates(at):
        x, y = at.T
        return np.column_stack([x * (1 - x - a * y), 2 * y * (1 - y - b * x)])

    for axis, name in enumerate("AB"):
        curve = points[f"{name} steady"]
        assert (curve[:, axis] == 0).sum() == 2 and len(curve) > 50
        np.testing.assert_allclose(rates(curve)[:, axis], 0, atol=1e-9)
    tails, tips = points["arrows"][::5], points["arrows"][1::5]
    shafts, wanted = tips - tails, rates((tails + tips) / 2)
    np.testing.assert_allclose(np.arctan2(*shafts.T), np.arctan2(*wanted.T), atol=1e-6)
    assert len(points["stable"]) == (2 if min(a, b) > 1 else 1)


def test_a_third_variable_is_held_at_its_present_value():
    text = "dA/dt = C - A\ndB/dt = A - B\ndC/dt = 0.7 - C\nA(0) = 1; B(0) = 1; C(0) = 0.3"
    chart, points, _ = portrait(Equations(text, shape=1), steps=0)
    assert "C = 0.3" in chart.note
    np.testing.assert_allclose(points["A steady"][:, 0], 0.3)


def test_forced_equations_show_the_run_and_say_why_there_are_no_nullclines():
    chart, points, simulation = portrait(
        Equations("dA/dt = 2 + sin(t) - A\ndB/dt = A - B", shape=1)
    )
    assert "depends on the time" in chart.note
    np.testing.assert_array_equal(points["mean"], simulation.observe().means)
