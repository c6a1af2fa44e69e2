"""Utz, Kisdi & Doebeli (2007). Check values come from Runge-Kutta with 400 steps a season,
complex-step Jacobians, and roots by Brent's or Newton's method.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from metapop_core import (
    ContinuousStages,
    DivergedError,
    FastSeason,
    InputError,
    Simulation,
    StageStructured,
    census,
    stability,
)
from metapop_core.models.fast_season.model import CASES
from metapop_core.models.stages import theory
from metapop_core.theory.jacobians import multipliers, spectral_radius
from support import reference
from support.reference import printed
from support.strategies import on_sliders


def seasonal(delta, a, p=0.8, patches=2):
    return StageStructured(
        juvenile_consumption=delta, juvenile_sensitivity=a, foraging=p, patches=patches
    )


def after(model, steps, initial=None):
    sim = Simulation(model, 1, initial)
    sim.advance(steps)
    return sim.state


def radii(delta, a, p):
    return theory.Radii(
        *np.ravel(theory.stability_map(seasonal(delta, a).life_cycle(), np.array([p]), [a]))
    )


def crossing(function, near):
    return brentq(lambda value: function(value) - 1, 0.98 * near, 1.02 * near, xtol=1e-10)


@given(on_sliders(StageStructured, patches=st.integers(1, 21)))
def test_a_year_equals_dop853_over_the_sliders(model):
    start = after(model, 0, "random")
    np.testing.assert_allclose(
        after(model, 1, start), reference.stage_structured_year(model, start), rtol=1e-6
    )


@given(on_sliders(StageStructured, patches=st.integers(1, 6)))
def test_modes_equal_the_full_jacobian(model):
    result = stability(model)
    assert abs(result.leading) == pytest.approx(
        spectral_radius(model, result.equilibrium), rel=1e-5
    )


def test_one_year_and_fecundity():
    assert [seasonal(0, a).fecundity for a in (0, 1)] == printed("329.908140744 543.926569022")
    assert list(after(seasonal(0.1, 1), 1, [[1, 2], [10, 30]]).ravel()) == printed(
        "0.5423682 1.4145121 29.083625 60.197920"
    )


def test_the_analytic_case_has_no_pattern():
    uniform, pattern = stability(seasonal(0, 0)), seasonal(0, 0).pattern_stability()
    assert [*uniform.equilibrium[:, 0], *pattern.equilibrium[:, 0]] == printed(
        "4.500000 48.929073 8.185820 89.005459"
    )
    assert theory.analytic_adults(5.5, np.array(0.8)) == printed("8.185820")
    assert sorted(uniform.modes.real.ravel()) == printed(
        "-0.6578678 -0.2942772 0.4942772 0.8578678"
    )
    assert sorted(pattern.modes.real) == printed("-1.1088607 -0.3453179 0.5453179 1.3088607")
    found = theory.stability_map(seasonal(0, 0).life_cycle(), np.linspace(0, 1, 20), [0])
    assert found.pattern.min() > 1 > found.differences.max()


def test_two_patches():
    uniform, pattern = stability(seasonal(0.1, 1)), seasonal(0.1, 1).pattern_stability()
    assert [*uniform.equilibrium[:, 0], abs(uniform.leading)] == printed(
        "1.541979 37.500745 1.023002"
    )
    assert [*pattern.equilibrium[:, 0], abs(pattern.leading)] == printed(
        "3.448221 86.371555 0.953149"
    )
    assert list(np.abs(stability(StageStructured()).modes).max(axis=1)[4:6]) == printed(
        "1.022421 1.023002"
    )


@pytest.mark.parametrize(
    ("delta", "a", "fixed", "cycle"),
    [
        (1, 0, "0.610150 6.634235 -1.200679", "0.636216 32.04320 2.484850 1.892550"),
        (0, 12, "0.538954 8449.097 -1.082737", "0.360509 11502.02 0.911130 6392.916"),
    ],
)
def test_a_lone_patch_can_cycle(delta, a, fixed, cycle):
    model = seasonal(delta, a, patches=1)
    assert [*stability(model).equilibrium[:, 0], stability(model).leading] == printed(fixed)
    low, high = sorted(list(after(model, steps)[:, 0]) for steps in (2000, 2001))
    assert [*low, *high] == printed(cycle)


# Figure 1: δ, p, and the values of a at which the pattern, and then the uniform state, change
# stability.
@pytest.mark.parametrize(
    ("delta", "p", "pattern", "differences"),
    [
        (0, 0.6, "1.219383 10.708425", "1.220752"),
        (0, 0.8, "3.028371", "3.051424"),
        (0, 1, "4.924828", "4.687567"),
        (0.005, 0.6, "1.239430 3.978337", "1.239545 3.997252"),
        (0.005, 1, "5.027484 8.843417", "4.903544 9.108664"),
        (0.01, 0.8, "3.299129 5.211077", "3.286426 5.309405"),
        (0.01, 1, "", "5.677574 6.381468"),
        (0.05, 0.6, "1.150797", "1.145666"),
        (0.1, 0.8, "2.688652", "2.621631"),
        (0.1, 1, "1.527834 3.653182", "1.612755 3.366768"),
        (1, 1, "4.472372", "4.239761"),
    ],
)
def test_edges_of_the_stability_map(delta, p, pattern, differences):
    for name, edges in (("pattern", pattern), ("differences", differences)):
        for edge in edges.split():
            assert crossing(
                lambda a, name=name: getattr(radii(delta, a, p), name), float(edge)
            ) == printed(edge)


def test_other_landmarks_of_the_map():
    assert crossing(lambda p: radii(0.05, 0, p).pattern, 0.66) == printed("0.663435")
    assert crossing(lambda delta: radii(delta, 0, 1).pattern, 0.158) == printed("0.158285")
    assert [
        crossing(lambda a, d=d: radii(d, a, 1).lone, near)
        for d, near in ((0.5, 1.79), (1, 2.18), (0, 9.6))
    ] == printed("1.792376 2.177970 9.613447")
    both = radii(0.1, 3.5, 1)
    assert sorted([both.pattern, both.differences]) == printed("0.992831 0.997715")


def test_ten_patches_have_17_attractors_in_3_classes():
    starts = np.random.default_rng(0).uniform(size=(500, 2, 10)) * [[5], [50]]
    result = census(StageStructured(), 500, initial=starts)
    assert ([len(each) for each in result.classes], result.unresolved) == ([5, 2, 10], 0)
    assert [each.spectral_radius for each in result.classes] == printed(
        "0.989002 0.953149 0.990637"
    )
    assert [each.state[0].max() for each in result.classes] == printed("4.232462 3.448221 3.873750")
    # Three standard errors of the difference between two samples of 500.
    assert [each.share for each in result.classes] == pytest.approx([0.54, 0.34, 0.12], abs=0.095)
    from_its_own_starts = census(StageStructured(), 500)
    assert (from_its_own_starts.count, len(from_its_own_starts.classes)) == (17, 3)


@pytest.mark.parametrize(
    ("p", "expected"),
    [
        (0.3, "0.357143 1.103226 0.178571 1.114286 0.344828 1.055172 0.156250 1.200000"),
        (0.5, "0.500000 1.000000 0.250000 1.000000 0.400000 1.000000 0.156250 1.200000"),
        (0.7, "0.833333 0.831579 0.416667 0.733333 0.344828 1.055172 0.156250 1.200000"),
    ],
)
def test_invasion_in_the_four_cases(p, expected):
    assert [
        value for case in CASES for value in FastSeason(case=case, foraging=p).invasion()
    ] == printed(expected)


@pytest.mark.parametrize("case", CASES)
def test_a_fast_season_ends_where_its_equations_do(case):
    model, adults = FastSeason(case=case, patches=3, foraging=0.4), np.array([0.2, 0.5, 0.1])
    adults_eat, adults_depend = (
        case.startswith("adults"),
        case in ("juveniles_adults", "adults_only"),
    )

    def rates(_, both):
        resource, young = both.reshape(2, -1)
        eaten = reference.ring_mix(model, adults) if adults_eat else young
        births = 2 * adults * (reference.ring_mix(model, resource) if adults_depend else 1)
        return np.append(
            resource * (1 - resource - eaten),
            births - (1 if adults_depend else 2 - resource) * young,
        )

    young = solve_ivp(
        rates, (0, 400), [1, 1, 1, 0, 0, 0], method="DOP853", rtol=1e-10, atol=1e-12
    ).y[3:, -1]
    np.testing.assert_allclose(after(model, 1, adults)[0], 0.5 * young + 0.2 * adults, rtol=1e-7)


def test_unbounded_growth_is_detected():
    model = FastSeason(case="juveniles_adults", foraging=0.9, patches=2)
    assert model.invasion().resident == np.inf
    with pytest.raises(DivergedError, match="without bound"):
        after(model, 500, [0.5, 0])


def test_the_reduction_to_quasi_local_and_its_limit():
    model = FastSeason(patches=2, birth=3, adult_survival=0, foraging=0.6)
    for each in (model, model.reduction()):
        assert list(after(each, 1, [0.3, 0.5])[0]) == printed("0.3169014 0.5434783")
    model.foraging = 0.8
    forms = (model, model.changed(resource="printed"), model.reduction())
    assert [after(each, 1, [2.5, 0.1])[0, 1] for each in forms] == printed(
        "0.0750000 0.0496689 0.0496689"
    )
    with pytest.raises(InputError, match="needs case 1"):
        FastSeason().reduction()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, "2.000000 0.044377 5.000000 -0.085786"),
        (
            {"juvenile_consumption": 0, "juvenile_sensitivity": 10, "fecundity": 20},
            "1.243039 0.003904 2.556286 -0.007833",
        ),
    ],
)
def test_continuous_time(values, expected):
    model = ContinuousStages(patches=2, foraging=0.6, **values)
    uniform, pattern = stability(model), model.pattern_stability()
    assert [
        uniform.equilibrium[0, 0],
        uniform.leading,
        pattern.equilibrium[0, 0],
        pattern.leading,
    ] == printed(expected)
    assert np.log(
        np.abs(multipliers(model, uniform.equilibrium)).max()
    ) / model.step_time == pytest.approx(uniform.leading, abs=1e-5)
    np.testing.assert_allclose(
        np.sort(after(model, 20_000)), np.sort(pattern.equilibrium), atol=1e-6
    )


def test_frail_juveniles_have_an_equilibrium_far_from_the_first_guess():
    sim = Simulation(StageStructured(juvenile_sensitivity=14, half_saturation=0.5))
    assert sim.model.uniform_state()[:, 0].tolist() == printed("1.877e-4 109.96")


def test_a_little_dispersal_leaves_the_pattern_standing_and_more_does_not():
    model = StageStructured(dispersal=0.005)
    pattern = model.pattern_stability()
    assert pattern.stable and pattern.equilibrium[0, 0] > 5 * pattern.equilibrium[0, 1] > 0
    np.testing.assert_allclose(after(model, 3000, "alternating"), pattern.equilibrium, rtol=1e-6)
    mixed = model.changed(dispersal=0.02)
    assert stability(mixed).stable and np.ptp(after(mixed, 3000, "alternating")[0]) < 1e-6
    with pytest.raises(InputError, match="no longer exists"):
        mixed.pattern_stability()


@given(
    on_sliders(
        FastSeason, case=st.just("juveniles_adults"), patches=st.integers(2, 4), relief=st.just(0.5)
    )
)
def test_case_2_has_true_multipliers_or_a_jump(model):
    try:
        result = stability(model)
    except InputError:
        assert model.step(model.everywhere([1e3])).min() > 1e3
        return
    rest = result.equilibrium
    if not rest.any() or np.abs(result.modes[np.isfinite(result.modes)]).max() > 20:
        return
    wave = np.cos(2 * np.pi * (model.patches // 2) * np.arange(model.patches) / model.patches)
    growth = (model.step(rest * (1 + 1e-7 * wave)) / rest - 1)[0, 0] / 1e-7
    expected = result.modes[model.patches // 2]
    assert abs(growth) > 100 if np.isinf(expected) else growth == pytest.approx(expected, abs=1e-3)
