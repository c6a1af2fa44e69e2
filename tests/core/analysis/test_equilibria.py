"""`equilibria`: check values, random polynomials, and models of every kind."""

import pickle

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from metapop_core import (
    ContinuousStages,
    DisperserPool,
    Equations,
    FastSeason,
    InputError,
    LatticeModel,
    LongRange,
    MeanField,
    Model,
    Occupancy,
    PredatorPreyMap,
    QuasiLocal,
    Real,
    StageStructured,
    TwoPatch,
    budget,
    census,
    equilibria,
    stability,
)
from support.textbook import TEXTBOOK

BUDWORM = "dN/dt = 0.5 N (1 - N/10) - N^2/(1 + N^2)"
SIS = "dS/dt = -2 S I + I\ndI/dt = 2 S I - I\nS(0) = 0.99\nI(0) = 0.01"


def states_of(found):
    return np.array([each.state for each in found])


def stabilities(text, **settings):
    return [each.stability for each in equilibria(Equations(text, **settings))]


def test_the_budworm_has_two_stable_states():
    found = equilibria(Equations(BUDWORM))
    assert isinstance(found, list)
    # 0, 2 and the roots of N² - 8N + 5.
    assert states_of(found)[:, 0] == pytest.approx([0, 0.683375, 2, 7.316625], abs=1e-6)
    assert [each.stable for each in found] == [False, True, False, True]


def test_a_harvest_beyond_the_fold_leaves_no_equilibrium_not_even_zero():
    found = equilibria(Equations("dN/dt = N(1 - N) - 0.3"))
    assert found == []
    assert repr(found) == "No equilibrium was found."
    assert found.to_dataset().sizes["equilibrium"] == 0


def test_founder_control_has_four_equilibria():
    found = equilibria(Equations(TEXTBOOK["LV founder control"]))
    assert states_of(found) == pytest.approx(np.array([[0, 0], [0, 1], [0.4, 0.4], [1, 0]]))
    assert [each.stable for each in found] == [False, True, False, True]
    assert found[2].eigenvalues == pytest.approx([0.2, -1])


def test_eigenvalues_are_rates_for_a_flow_and_multipliers_for_a_map():
    assert equilibria(Equations(TEXTBOOK["Levins"], sampling=5))[1].eigenvalues == pytest.approx(
        -0.3
    )
    assert equilibria(MeanField())[1].eigenvalues == pytest.approx(-0.2)
    assert equilibria(Equations("N' = 2.5 N (1 - N)"))[1].eigenvalues == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dN/dt = N(1 - N) - 0.25", ["neutral"]),
        ("N' = N - N^3", ["neutral"]),
        ("dN/dt = N exp(-N)", ["unstable"]),
        ("dN/dt = N - N P\ndP/dt = N P - P", ["unstable", "neutral"]),
        ("dN/dt = N (1 - N/1e9) (N/500 - 1)", ["stable", "unstable", "stable"]),
        ("dN/dt = sqrt(N) - N", ["unstable", "stable"]),
        ("dN/dt = N(1 - N) - 2 N P/(N + P)\ndP/dt = N P/(N + P) - 2 P", ["unknown", "stable"]),
        ("signed z\ndz/dt = z - z^3", ["stable", "unstable", "stable"]),
        ("N[t+1] = N[t] exp(0.9 (1 - N[t-1]))", ["unstable", "stable"]),
        ("N[t+1] = N[t] exp(1.1 (1 - N[t-1]))", ["unstable", "unstable"]),
    ],
)
def test_awkward_equations(text, expected):
    assert stabilities(text) == expected


def test_a_line_of_equilibria_is_named_once():
    (epidemic,) = equilibria(Equations(TEXTBOOK["SIR wave"]))
    assert epidemic.state == pytest.approx([1, 0, 0])
    assert "surface of equilibria" in repr(epidemic)
    found = equilibria(Equations(SIS))
    assert [each.dimension for each in found] == [1, 1]
    assert states_of(found) == pytest.approx(np.array([[0.5, 0.5], [1, 0]]))
    neutral = equilibria(Equations("dA/dt = A(1 - A - B)\ndB/dt = B(1 - A - B)"))
    assert [each.dimension for each in neutral] == [0, 1]


def test_waves_are_judged_beside_the_lone_patch():
    below, above = (equilibria(QuasiLocal(alpha=alpha))[1] for alpha in (0.32, 0.321))
    assert (below.stable, below.waves_grow) == (True, False)
    assert (above.stable, above.waves_grow) == (True, True)
    assert "waves grow" in repr(above)
    found = equilibria(Equations(TEXTBOOK["Fisher-KPP"], boundary="absorbing"))
    assert found[1].waves_grow is None
    assert "The patches differ" in repr(found)


@pytest.mark.parametrize(
    "model",
    [
        QuasiLocal(shape=(8, 8)),
        QuasiLocal(shape=(9,), law="continuous", alpha=0.2),
        StageStructured(),
        FastSeason(foraging=0.3),
        ContinuousStages(),
        DisperserPool(),
        PredatorPreyMap(),
        LongRange(slope=-0.5),
        TwoPatch(slope=-0.5),
    ],
    ids=lambda model: model.key,
)
def test_built_in_systems_agree_with_their_own_theory(model):
    own = stability(model)
    state = own.equilibrium.reshape(len(model.variables), -1)[:, 0]
    (match,) = [each for each in equilibria(model) if np.allclose(each.state, state)]
    assert (match.stable and not match.waves_grow) == own.stable


def test_an_occupancy_above_one_is_no_equilibrium():
    found = equilibria(MeanField(form="rain_rescue", colonisation=0.6, extinction=0.4))
    assert states_of(found) == pytest.approx(np.ones((1, 1)))


class Allee(LatticeModel):
    capacity = Real(50.0, "Capacity", "Where it rests.", bounds=(1, 100))

    def step(self, state):
        growth = 0.02 * (state / 10 - 1) * (1 - state / self.capacity)
        return self.disperse(state * np.exp(10 * growth), 0.2)


class SampledLogistic(Model):
    continuous = True
    step_time = 0.5

    def step(self, state):
        return state * np.exp(1.5) / (1 + state * np.expm1(1.5))


class Slope(LatticeModel):
    def step(self, state):
        return np.linspace(2, 3, self.shape[-1]) * state / (1 + state)


def test_a_users_own_class():
    found = equilibria(Allee(shape=(6, 6)))
    assert states_of(found)[:, 0] == pytest.approx([0, 10, 50])
    assert [each.stable for each in found] == [True, False, True]
    rates = [each.eigenvalues[0] for each in equilibria(SampledLogistic())]
    assert rates == pytest.approx([3, -3], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Occupancy(), "runs on chance"),
        (Equations(TEXTBOOK["Seasonal SIR"]), "depends on the time"),
        (Equations("dN/dt = N (x - N)"), "depends on position"),
        (Slope(), "treats its patches differently"),
    ],
    ids=["chance", "time", "position", "class"],
)
def test_it_says_why_it_does_not_apply(model, reason):
    with pytest.raises(InputError, match=reason):
        equilibria(model)


def typed(polynomial, name):
    return " + ".join(
        f"({each!r})*{name}^{power}" for power, each in enumerate(polynomial.tolist())
    )


def non_negative_roots(coefficients):
    roots = Polynomial(coefficients).roots()
    return np.sort(roots[(roots.imag == 0) & (roots.real >= 0)].real)


@pytest.mark.parametrize("seed", range(30))
def test_every_root_of_a_random_polynomial_is_found(seed):
    random = np.random.default_rng(seed)
    degree = random.integers(2, 8)
    coefficients = random.normal(size=degree + 1)
    if seed % 2:  # Many positive roots, over six orders of magnitude.
        coefficients = Polynomial.fromroots(10 ** random.uniform(-3, 3, degree)).coef
    found = equilibria(Equations(f"dN/dt = {typed(coefficients, 'N')}", shape=1))
    assert states_of(found).ravel() == pytest.approx(non_negative_roots(coefficients), rel=1e-6)


def test_two_roots_that_lie_close_together_are_both_found():
    roots = [0.0055, 319.5, 7337, 7416]
    found = equilibria(Equations(f"dN/dt = {typed(-Polynomial.fromroots(roots).coef, 'N')}"))
    assert states_of(found).ravel() == pytest.approx(roots)


@pytest.mark.parametrize("seed", range(12))
def test_every_root_of_two_random_polynomials_is_found(seed):
    """dA/dt = A (p(A) - B) and dB/dt = B (q(A) - B), whose roots come from p, q and p - q."""
    random = np.random.default_rng(seed)
    q = random.normal(size=3) + np.array([1, 0, 0])
    gap = Polynomial.fromroots(random.uniform(-0.5, 4, 4)).coef
    p = gap + np.append(q, [0, 0])
    expected = [(0, 0), (0, q[0]), *((a, 0) for a in non_negative_roots(p))]
    expected += [(a, Polynomial(q)(a)) for a in non_negative_roots(gap)]
    text = f"dA/dt = A*({typed(p, 'A')} - B)\ndB/dt = B*({typed(q, 'A')} - B)"
    expected = np.array(sorted(each for each in expected if each[1] >= 0))
    assert states_of(equilibria(Equations(text, shape=1))) == pytest.approx(expected, rel=1e-6)


def test_the_result_has_a_dataset_and_a_chart_and_pickles():
    found = pickle.loads(pickle.dumps(equilibria(Equations(BUDWORM))))
    dataset = found.to_dataset()
    assert dataset["stable"].values.tolist() == [False, True, False, True]
    assert dataset["eigenvalue_real"].values[0, 0] == pytest.approx(0.5)
    stable, unstable = found._charts()["equilibria"]().layers
    assert stable.data["y"] == pytest.approx([0.683375, 7.316625], abs=1e-6)
    assert unstable.hollow


def test_a_search_stops_when_its_budget_is_spent(monkeypatch):
    spent = budget.Budget()
    spent.flag[0] = 1
    model = Equations(BUDWORM)
    monkeypatch.setattr(budget.current, "budget", spent)
    with pytest.raises(budget.OverBudget):
        equilibria(model)


@pytest.mark.parametrize(
    ("model", "levels"),
    [
        (Equations(BUDWORM, shape=1), [0.683375, 7.316625]),
        (Equations(f"{BUDWORM} + ∇²N", shape=(4, 4)), [0.683375, 7.316625]),
        (Equations("dN/dt = N (1 - N/100) - 16", shape=1), [80]),
        (Allee(shape=(2, 2)), [0, 50]),
    ],
    ids=["budworm", "on a lattice", "harvest", "class"],
)
def test_a_census_reaches_every_stable_equilibrium(model, levels):
    reached = census(model, trials=20).attractors.reshape(-1, model.patch_count)
    for level in levels:
        assert np.isclose(reached, level, atol=1e-5).all(axis=1).any()
