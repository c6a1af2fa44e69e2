"""`bifurcation` and `threshold`: check values, and each point against an independent Jacobian."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metapop_core import (
    Equations,
    InputError,
    LatticeModel,
    MeanField,
    Occupancy,
    PredatorPreyMap,
    QuasiLocal,
    Real,
    TwoPatch,
    bifurcation,
    equilibria,
)
from support.textbook import TEXTBOOK

BUDWORM = "r = 0.5\ndN/dt = r N (1 - N/10) - N^2/(1 + N^2)"
HARVEST = "H = 0.1\ndN/dt = N(1 - N) - H"
LOGISTIC = "r = 2\nN' = r N (1 - N)"
PREDATION = TEXTBOOK["Rosenzweig-MacArthur"]
SCHNAKENBERG = TEXTBOOK["Schnakenberg"].replace("u'", "du/dt").replace("v'", "dv/dt")
ALPHA_STAR = 0.320446


def points_of(result):
    return [(each.kind, pytest.approx(each.value, abs=1e-6)) for each in result.points]


@pytest.mark.parametrize(
    ("text", "name", "ends", "expected"),
    [
        (BUDWORM, "r", (0.1, 1), [("fold", 0.383971), ("fold", 0.559525)]),
        (HARVEST, "H", (0, 0.5), [("fold", 0.25)]),
        (LOGISTIC, "r", (0, 4), [("branch", 1), ("flip", 3)]),
        (PREDATION, "K", (0.5, 6), [("branch", 1), ("hopf", 3)]),
        (PREDATION, "K", (0, 1000), [("branch", 1), ("hopf", 3)]),
        (TEXTBOOK["Levins"], "e", (0, 1), [("branch", 0.5)]),
        (TEXTBOOK["SIR wave"], "beta", (0, 2), [("branch", 0.5)]),
        ("r = 1\nsigned z\ndz/dt = r z - z^3", "r", (-1, 1), [("branch", 0)]),
        ("r = 1\nN[t+1] = N[t] exp(r (1 - N[t-1]))", "r", (0.1, 2), [("hopf", 1)]),
    ],
)
def test_check_values(text, name, ends, expected):
    """From the conditions on the eigenvalues, solved by hand or with a root finder."""
    assert points_of(bifurcation(Equations(text), name, ends)) == expected


def test_the_budworms_folds_join_one_branch():
    result = bifurcation(Equations(BUDWORM), "r", (0.1, 1))
    assert [each.state[0] for each in result.points] == pytest.approx(
        [4.781284, 1.137805], abs=1e-6
    )
    (curve,) = [each for each in result.branches if each.states.any()]
    density = curve.states[:, 0]
    assert curve.values == pytest.approx(density / (1 + density**2) / (1 - density / 10))
    assert (curve.stable == ((density < 1.1378) | (density > 4.7813))).all()


def test_turing_points():
    (point,) = bifurcation(Equations(SCHNAKENBERG, shape=256), "d", (1, 50)).points
    assert (point.kind, point.value) == ("turing", pytest.approx(8.5688, abs=1e-4))
    result = bifurcation(QuasiLocal(), "alpha", (0, 1))
    assert points_of(result) == [("turing", ALPHA_STAR)]
    (checkerboard,) = [each for each in result.branches if each.is_pattern]
    assert checkerboard.values.min() == pytest.approx(ALPHA_STAR, abs=1e-5)


@pytest.mark.parametrize("alpha", [0.5, 0.1])
def test_the_checkerboard_meets_the_uniform_state_at_the_threshold(alpha):
    model = QuasiLocal(shape=(6, 6), alpha=alpha)
    start = 1 + 6 * (np.indices(model.shape).sum(axis=0) % 2)
    result = bifurcation(model, "alpha", (0, 1), start=start)
    assert points_of(result) == [("turing", ALPHA_STAR), ("branch", ALPHA_STAR)]
    (pattern,) = [each for each in result.branches if each.is_pattern]
    assert pattern.stable[pattern.values > 0.33].all()
    state = pattern.states[pattern.values.argmax()]
    assert np.ptp(state) > 5
    assert model.changed(alpha=1).step(state) == pytest.approx(state)


def test_a_start_follows_a_reserve_with_absorbing_edges():
    model = Equations("r = 0.3\ndu/dt = r u (1 - u) + ∇²u", shape=8, boundary="absorbing")
    result = bifurcation(model, "r", (0.01, 1), start=np.full(8, 0.5))
    # The slowest mode of the chain loses 2 - 2 cos(π/9).
    assert points_of(result) == [("branch", 0.120615)]
    assert not result.points[0].state.any()


def test_a_branch_between_two_close_points_is_found():
    text = "k = 1\ndA/dt = A(1 - A - 0.99 B)\ndB/dt = B(k - B - 0.99 A)"
    result = bifurcation(Equations(text), "k", (0, 5))
    (both,) = [each for each in result.branches if each.states.all()]
    assert (both.values.min(), both.values.max()) == pytest.approx((0.99, 1 / 0.99), abs=1e-5)


def test_a_conserved_total_is_held_at_its_start():
    text = "b = 2\ndS/dt = -b S I + I\ndI/dt = b S I - I\nS(0) = 1.9\nI(0) = 0.1"
    result = bifurcation(Equations(text), "b", (0, 4))
    assert points_of(result) == [("branch", 0.5)]
    for branch in result.branches:
        assert branch.states.sum(axis=1) == pytest.approx(2)


def test_a_kink_is_followed_and_is_no_named_point():
    result = bifurcation(Equations("H = 0.1\ndN/dt = min(N, 1 - 2N) - H"), "H", (0.01, 0.5))
    assert result.points == []
    assert max(each.values.max() for each in result.branches) == pytest.approx(1 / 3, abs=1e-4)


class Ricker(LatticeModel):
    rate = Real(1.0, "Growth", "Per head.", bounds=(0.1, 4))

    def step(self, state):
        return self.disperse(state * np.exp(self.rate * (1 - state)), 0.1)


def test_a_users_own_class_and_a_built_in_flow():
    assert points_of(bifurcation(Ricker(shape=6), "rate", (1, 2.3))) == [("flip", 2)]
    assert points_of(bifurcation(MeanField(colonisation=0.5), "extinction")) == [("branch", 0.5)]


def dense_eigenvalues(function, state):
    """By central differences of a function that the test itself writes."""
    nudges = 1e-6 * np.eye(state.size).reshape(-1, *state.shape)
    columns = [(function(state + each) - function(state - each)).ravel() / 2e-6 for each in nudges]
    return np.linalg.eigvals(np.array(columns).T)


def assert_critical(point, eigenvalues, is_flow):
    rates = eigenvalues if is_flow else np.log(eigenvalues.astype(complex) + 1e-300)
    turns = np.abs(rates.imag[np.abs(rates.real) < 1e-5])
    wanted = {
        "fold": turns < 1e-5,
        "branch": turns < 1e-5,
        "flip": turns > math.pi - 1e-5,
        "hopf": (turns > 1e-3) & (is_flow | (turns < math.pi - 1e-3)),
        "turing": turns >= 0,
    }
    assert wanted[point.kind].any(), (point, eigenvalues)


def ring(u):
    return np.roll(u, 1) + np.roll(u, -1) - 2 * u


# Each text has the same equations as a function of the state and of p, a and b.
FAMILIES = [
    (
        "dN/dt = N(1 - N/p) - a N P/(1 + N)\ndP/dt = a N P/(1 + N) - 0.3 b P - 0.02 P^2",
        lambda n, q, p, a, b: [
            n * (1 - n / p) - a * n * q / (1 + n),
            a * n * q / (1 + n) - 0.3 * b * q - 0.02 * q**2,
        ],
    ),
    (
        "N' = N exp(0.5 p (1 - N) - a P)\nP' = 2 b N (1 - exp(-a P))",
        lambda n, q, p, a, b: [
            n * np.exp(0.5 * p * (1 - n) - a * q),
            -2 * b * n * np.expm1(-a * q),
        ],
    ),
    (
        "dw/dt = p - w - w n^2 + 30 a ∇²w\ndn/dt = w n^2 - b n + ∇²n",
        lambda w, n, p, a, b: [
            p - w - w * n**2 + 30 * a * ring(w),
            w * n**2 - b * n + ring(n),
        ],
    ),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("text", "rule"), FAMILIES, ids=["predation", "parasitoid", "dryland"])
def test_each_point_has_the_eigenvalue_that_its_kind_requires(text, rule, seed):
    a, b = np.random.default_rng(seed).uniform(0.6, 1.4, 2).tolist()
    model = Equations(f"p = 1\na = {a}\nb = {b}\n{text}", shape=12)
    result = bifurcation(model, "p", (0.1, 8))
    assert result.points
    for point in result.points:
        state = np.outer(point.state, np.ones(12 if point.kind == "turing" else 1))

        def function(rows, value=point.value):
            return np.array(rule(*rows, value, a, b))

        assert function(state) == pytest.approx(0 * state if model.continuous else state, abs=1e-6)
        assert_critical(point, dense_eigenvalues(function, state), model.continuous)
    for value in (0.77, 3.3, 7.1):
        crossed = sum(np.diff(each.values > value).sum() for each in result.branches)
        assert crossed == len(equilibria(model.changed(p=value)))


@pytest.mark.parametrize(
    ("model", "name"), [(TwoPatch(), "capacity_ratio"), (PredatorPreyMap(), "conversion")]
)
def test_so_have_the_points_of_built_in_systems(model, name):
    points = bifurcation(model, name).points
    assert len({each.kind for each in points}) >= 3
    for point in points:
        state = point.state if point.state.ndim > 1 else model.everywhere(point.state)
        step = model.changed(**{name: point.value}).step
        assert_critical(point, dense_eigenvalues(step, state + 1e-6), is_flow=False)


def test_runs_reach_a_maps_cycle():
    runs = bifurcation(Equations(LOGISTIC), "r", (2.5, 3.4)).reached
    assert 3 < runs.values.min() < 3.02
    r = runs.values
    highest = (r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r)
    assert runs.states.max(axis=(1, 2)) == pytest.approx(highest, abs=2e-3)


def test_runs_reach_a_flows_cycle():
    runs = bifurcation(Equations(PREDATION), "K", (0.5, 6)).reached
    assert 3 < runs.values.min() < 3.4

    def rates(_, state, capacity):
        eaten = state[0] * state[1] / (1 + state[0])
        return [state[0] * (1 - state[0] / capacity) - eaten, 0.6 * eaten - 0.3 * state[1]]

    for run in (runs.values.argmin(), runs.values.argmax()):
        times = np.linspace(900, 1000, 4000)
        late = solve_ivp(
            rates, (0, 1000), [1, 1], t_eval=times, args=[runs.values[run]], rtol=1e-7
        ).y
        assert runs.states[run] == pytest.approx(np.array([late.min(1), late.max(1)]), abs=0.02)


def test_the_chart_has_solid_and_dashed_lines_and_named_points():
    result = pickle.loads(pickle.dumps(bifurcation(Equations(BUDWORM), "r", (0.1, 1))))
    layers = result._charts()["N"]().layers
    labelled = {each.label: each for each in layers}
    assert not labelled["stable"].dashed and labelled["unstable"].dashed
    solid = labelled["stable"].data["y"]
    assert not ((solid > 1.14) & (solid < 4.78)).any()
    assert labelled["you are here"].data["x"].tolist() == [0.5]
    assert [each.names for each in layers if each.kind == "labels"] == [("tipping point",) * 2]
    assert result.to_dataset()["point_kind"].values.tolist() == ["fold", "fold"]


def test_names_on_the_chart_do_not_cover_each_other():
    result = bifurcation(Equations(TEXTBOOK["Levin-Segel"]), "a", (0, 1))
    (labels,) = [each for each in result._charts()["P"]().layers if each.kind == "labels"]
    assert 0 < len(labels.names) < len(result.points)


def test_moving_its_own_parameter_reuses_a_diagram_and_moving_another_does_not():
    model = Equations(PREDATION)
    first = bifurcation(model, "K", (0.5, 6))
    assert bifurcation(model.changed(K=2), "K", (0.5, 6)).branches[0] is first.branches[0]
    assert points_of(bifurcation(model.changed(m=0.2), "K", (0.4, 6)))[1] == ("hopf", 2)


@pytest.mark.parametrize(
    ("model", "name", "options", "reason"),
    [
        (Occupancy(), "extinction", {}, "runs on chance"),
        (QuasiLocal(), "alpah", {}, "Did you mean 'alpha'"),
        (QuasiLocal(), "law", {}, "cannot change smoothly"),
        (QuasiLocal(), "noise_variance", {}, "sets the noise"),
        (QuasiLocal(), "rate", {}, "has no effect"),
        (QuasiLocal(), "alpha", {"ends": (1, 0)}, "the lower first"),
        (QuasiLocal(), "alpha", {"ends": 3}, "two numbers"),
        (QuasiLocal(), "dispersal", {"ends": (0, 2)}, "from 0 to 1"),
        (QuasiLocal(), "alpha", {"start": "alternating"}, "up to 400 values"),
        (QuasiLocal(shape=4), "alpha", {"ends": (0, 0.2), "start": [1, 5, 1, 5]}, "No pattern"),
    ],
)
def test_it_says_why_it_does_not_apply(model, name, options, reason):
    with pytest.raises(InputError, match=reason):
        bifurcation(model, name, **options)


@pytest.mark.parametrize("slider", ["", " in 0..0.3", " in 0..1", " in 0.1..90"])
def test_a_threshold_does_not_depend_on_the_slider(slider):
    levins = Equations(f"e = 0.2{slider}\ndp/dt = 0.5 p (1 - p) - e p")
    assert levins.threshold("e") == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        (BUDWORM, "r", 0.559525),
        (BUDWORM.replace("0.5", "0.4"), "r", 0.383971),
        (HARVEST, "H", 0.25),
        (TEXTBOOK["Stage matrix"], "f", 5 / 3),
        (TEXTBOOK["LV founder control"], "K1", 2 / 3),
        ("r = 1.2 in 0..4\nN' = r N (1 - N)", "r", 3),
        ("r = 1\nN' = N exp(r (1 - N))", "r", 2),
        (TEXTBOOK["Fisher-KPP"], "D", math.nan),
        ("d = 0.1 in 0..1\nN' = disperse(2N/(1 + N), d)", "d", math.nan),
    ],
)
def test_thresholds(text, name, expected):
    assert Equations(text).threshold(name) == pytest.approx(expected, abs=1e-6, nan_ok=True)
