"""The ways in which people write equations, and what is said when a text has two readings."""

import pickle
import subprocess
import sys
import warnings

import cloudpickle
import numpy as np
import pytest

from metapop_core import (
    DivergedError,
    Equations,
    InputError,
    InputWarning,
    Scenario,
    Simulation,
    load_run,
    save_run,
    sweep,
)
from metapop_core.io.formats.links import from_query, to_query
from metapop_core.io.formats.scenario_files import from_toml
from metapop_core.modelling.model import remarks_on

VALUES = "r = 2; K = 5; a = 0.5; b = 3; α = 7\n"


def stepped(text, start=3.0, steps=1, shape=1, **settings):
    model = Equations(text, shape=shape, **settings)
    sim = Simulation(model, initial=np.full((len(model.variables), *model.shape), start))
    sim.advance(steps)
    return sim.state


def mistake(text, **settings):
    with pytest.raises(InputError) as caught:
        Equations(text, **settings)
    return caught.value


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("r N (1 - N/K)", 2.4),
        ("rN(1-N/K)", 2.4),
        ("2N + αN + alphaN", 48),
        ("N²a + N⁻¹", 4.5 + 1 / 3),
        ("N^2a + √N √N", 7.5),
        ("aN(1 + b)^2", 24),
        ("Ne^{r(1 - N/K)}", 3 * np.exp(0.8)),
        ("rNexp(-aN)", 6 * np.exp(-1.5)),
        ("e^-a + ln N + log10(100)", np.exp(-0.5) + np.log(3) + 2),
        ("sin²(N) + cos(N)^2 + sin(π/2) + floor(pi)", 5),
        ("|a - N| + r[1 + N_t]", 10.5),
        ("N(t) + N[t] + N_{t} + Nₜ + N[t-8]", 15),
        (r"\alpha \cdot \left(N + 1\right)", 28),
        ("(N > 2) + (N ≤ 2) + (1 < N < 3) + (N == 3 and a != 1) + (N < 0 or b)", 3),
        ("if N > 9 then 1/0 else if N = 3 then 4 else 5", 4),
        ("(1 if N < 2 else 6) + if(N, 1, 2)", 7),
        ("mod(N + 9, 5) + round(2.5) + ceil(a) + sign(-a) + heaviside(0) + max(1, N, 2)", 9),
        ("(N - 3)/(N - 3) + (N - 3) ln(N - 3) + 1 + t", 1),
        ("f(N) + f + g(1, N)\nf(N) = aN\ng(u, v) = u + f(v)", 5.5),
    ],
    ids=range(19),
)
def test_an_expression_means_what_it_does_in_print(expression, value):
    assert stepped(f"{VALUES}N[t+1] = {expression}")[0, 0] == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    "line",
    [
        "N' = 2N",
        "N(t+1) = 2N(t)",
        "N_{t+1} = 2N_t",
        "N_t+1 = 2N_t",
        "Nₜ₊₁ = 2Nₜ",
        "Nt+1 = 2Nt",
        "x_{n+1} = 2x_n",
        "x[n+1] = 2x[n]",
        "N[t] = 2N[t-1]",
        "N_t = 2N_{t-1}",
        "ΔN = N",
        "N₁' = 2N1",
        "N' = half\nhalf = r N / 2, r = 4",
    ],
)
def test_these_all_double(line):
    assert stepped(line, steps=2).tolist() == [[12]]


@pytest.mark.parametrize(
    "line",
    [
        "∂u/∂t = D∇²u + v ∂u/∂x",
        "du/dt = DΔu + vdu/dx",
        "u_t = D u_xx + v u_x",
        "∂u(x,t)/∂t = D ∂²u/∂x² + ∂(v u)/∂x",
        "d/dt u = D d^2u/dx^2 + v ∂/∂x(u)",
        "u'(t) = ∇·(D∇u) + v du/dx",
        "du/dt = ∂/∂x(D ∂u/∂x + v u)",
        "du/dt = div(D grad(u)) + v du/dx + du/dy",
    ],
)
def test_these_all_diffuse_and_drift(line):
    start = 2 + np.sin(np.arange(9) * 2 * np.pi / 9)
    runs = [
        Simulation(Equations(f"{each}\nD = 0.3; v = 0.2", shape=9), initial=start)
        for each in (line, "du/dt = D*laplace(u) + v*du/dx")
    ]
    for run in runs:
        run.advance()
    np.testing.assert_allclose(runs[0].state, runs[1].state, rtol=1e-12)
    assert np.abs(runs[0].state - start).max() > 0.1


def test_lags_begin_as_the_start_and_new_values_can_be_used():
    sim = Simulation(
        Equations("F[t+1] = F[t] + F[t-1]\nG[t+1] = F[t+1] + t\nF(0) = 1; G(0) = 0", shape=1)
    )
    sim.advance(5)
    assert dict(zip(sim.model.variables, sim.state[:, 0], strict=True)) == {
        "F": 13,
        "G": 17,
        "F[t-1]": 8,
    }
    assert (
        Simulation(Equations("N[t+1] = N[t-2]", shape=2), initial=[1, 2]).state.tolist()
        == [[1, 2]] * 3
    )


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("N' = a/bN", ["a/(bN)", "(a/b)N"]),
        ("N' = 1/2N", ["1/(2N)", "(1/2)N"]),
        ("N' = e^aN", ["e^(aN)", "e^(a)N"]),
        ("N' = sin 2N", ["sin (2N)", "sin (2)N"]),
        ("N' = abN\nab = 1; bN = 2", ["ab N", "a bN"]),
        ("N[t+1] = aNt", ["N[t]", "N*t"]),
    ],
)
def test_two_readings_are_refused_with_both(text, readings):
    text += "\na = 1; b = 2"
    error = mistake(text)
    assert sorted(each.label for each in error.mends) == sorted(readings)
    for mend in error.mends:
        assert mend.label in str(error) and Equations(mend.applied_to(text)).variables == ("N",)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("dN/dt = rN(1 - N/K)", "r K"),
        ("dp/dt = cp(1-p) - ep", "c e"),
        ("dS/dt = -βSI\ndI/dt = βSI - γI", "β γ"),
        ("dS/dt = -betaSI\ndI/dt = beta*S*I - gamma I", "beta gamma"),
        ("dx/dt = ax - bxy\ndy/dt = cxy - dy", "a b c d"),
        ("dN/dt = growth*N - aNP/(1 + ahN)\ndP/dt = -death P", "growth a h death"),
        ("∂u/∂t = ru(1-u) + D∇²u", "r D"),
        ("dN1/dt = r1N1(1 - (N1 + a12N2)/K1)\ndN2/dt = -m_2 N2", "r1 a12 K1 m_2"),
        ("N_{t+1} = N_t e^{r(1 - N_t/K)}", "r K"),
        ("N' = RNexp(-aN)", "R a"),
    ],
    ids=range(10),
)
def test_one_click_adds_a_slider_for_each_unknown_name(text, names):
    model = Equations(mistake(text).mends[0].applied_to(text))
    assert [each.name for each in model.program.parameters] == names.split()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 0,5\nN' = aN", "decimals with a point"),
        ("r = 2 per year\nN' = rN", "Put # before units"),
        ("N' = f(N)", "no function 'f'"),
        ("N' = sqr(N)", "Did you mean sqrt"),
        ("N' = N[t-9]", "look back 8"),
        ("N' = N[t-d]\nd = 2", "whole number of steps"),
        ("N_i' = 2\nN[i, t+1] = 1", "Leave out the patch's index"),
        ("dN/dt = -N\nN = 5", r"N\(0\)"),
        ("dN/dt = 1\nN(0) = -1", "signed N"),
        ("dN/dt = ∇N", "within a divergence"),
        ("dN/dt = div(N)", "of a gradient"),
        ("N' = convolve(N, gaussian(N))", "parameters and numbers alone"),
        ("N' = ∇²N\ncell_size = 0", "cell_size must be above 0"),
        ("d²x/dt² = -x", "two rates"),
        ("N' = f(N)\nf(u) = f(u)", "by itself"),
        (
            "N' = f30(N)\nf0(u) = u\n"
            + "".join(f"f{n + 1}(u) = f{n}(u) + f{n}(u)\n" for n in range(30)),
            "too long",
        ),
        ("N' = " + "+".join(f"convolve(N, tophat({n}))" for n in range(5)), "eight times"),
        ("N' = " + "N" * 5000, "over 60 letters"),
    ],
    ids=range(18),
)
def test_a_mistake_says_what_to_write(text, message):
    with pytest.raises(InputError, match=message):
        Equations(text)


@pytest.mark.parametrize("term", ["du/dx", "div(u grad(u))", "x", "convolve(u, cauchy(1))"])
def test_a_network_says_why_a_term_has_no_meaning_on_it(term):
    error = mistake(f"a = 1\nu' = {term}", layout="ring")
    assert error.line == 2 and "network" in str(error)


def test_the_new_words_give_way_to_a_texts_own_names():
    words = "t x y e pi sin mean if then signed cell_size k Δu dx N_t poisson and".split()  # noqa: SIM905
    text = "".join(f"{word} = {number + 2}\n" for number, word in enumerate(words))
    assert stepped(f"{text}N' = e^2 + Δu/dx + {' + '.join(words)}").item() == 25 + 14 / 15 + 170


def test_only_the_chosen_branch_is_blamed():
    text = "a = 1/(N - 3)\nb = log(N - 3)\nN' = if N > 5 then a else b"
    with pytest.raises(DivergedError, match="Line 2 gives the logarithm"):
        stepped(text)
    with pytest.raises(DivergedError, match="Line 1 gives a binomial draw"):
        stepped("N' = binomial(N, 2)")


def test_a_stated_start_is_exact_or_faintly_rippled():
    def start(text, **settings):
        return Simulation(Equations(text, **settings)).state[0]

    assert start("N' = N\nN(0) = 2", shape=1).tolist() == [2]
    assert start("N' = poisson(N)\nN(0) = 2", shape=2).tolist() == [2, 2]
    rippled = start("N' = N\nN(0) = K/2\nK = 4", shape=50)
    assert 0.01 < np.ptp(rippled) < 0.04 and rippled.mean() == pytest.approx(2, abs=0.01)
    assert start("N' = N\nN(0) = x < 1\ncell_size = 0.5", shape=3).tolist() == [1, 1, 0]
    assert start("S' = S\nI' = I\nS(0) = 1 - I(0)\nI(0) = 0.25", shape=1).tolist() == [0.75]
    assert start("dE/dt = 0\nsigned E\nE(0) = randn()", shape=4000).std() == pytest.approx(
        1, abs=0.05
    )


def test_the_stated_start_is_the_default_and_the_old_one_remains():
    text = "dN/dt = 0.5N(1 - N/K)\nK = 100\nN(0) = 2"
    model = Equations(text, shape=1)
    assert Simulation(model, initial="near_uniform").state.item() == pytest.approx(100, rel=0.01)
    assert Simulation(Equations("N' = N")).initial == "near_uniform"
    assert Simulation(Equations()).initial == "near_uniform"
    assert Simulation(Equations("dx/dt = x - x³\nsigned x", shape=9)).state.all()
    bistable = Equations("dN/dt = N(N - 1)(2 - N)\nN(0) = a\na = 1 in 0..3", shape=1)
    ends = sweep(bistable, {"a": [0.5, 1.5]}, "mean")
    assert ends["mean"].values.ravel().round(3).tolist() == [0, 2]
    for start in ("as_written", "near_uniform"):
        scenario = Scenario("equations", model.values(), start)
        assert from_query(to_query(scenario)) == (scenario, [])
    # Release 42a3a40 left the start out of its links, and always wrote the seed.
    assert (
        from_query({"model": "equations", "text": text, "seed": "0"})[0].initial == "near_uniform"
    )
    assert from_query({"model": "equations", "text": text})[0].initial == "as_written"


def test_a_run_with_signs_lags_and_draws_is_saved_and_goes_on(tmp_path):
    text = "signed E\nE' = 0.5E + randn()\nN[t+1] = poisson(5 + N[t-2]/2)\nE(0) = -1; N(0) = 0"
    sim = Simulation(Equations(text, shape=(3, 4)), seed=4)
    sim.advance(7)
    save_run(sim, tmp_path / "run.nc")
    again = load_run(tmp_path / "run.nc")
    sim.advance(5)
    for _ in range(5):
        again.advance()
    assert sim.state.min() < 0 and np.array_equal(again.state, sim.state)


def remarks(text, steps=0, **settings):
    """Those that a page would show, each of which Python must have warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sim = Simulation(Equations(text, **{"shape": 32, **settings}))
        sim.advance(steps)
    found = remarks_on(sim.model, sim.observe())
    warned = [str(each.message) for each in caught if issubclass(each.category, InputWarning)]
    assert warned == [each.text for each in found]
    return found


@pytest.mark.parametrize(
    ("text", "steps", "words"),
    [
        ("u' = u(1 - u) + 0.1∇²u", 0, "not as a rate, although"),
        ("N' = 0.5N(1 - N/100)\nN(0) = 2", 100, "N dies out, as it would not then"),
        ("dx/dt = y\ndy/dt = -x\nsigned x", 5, "Line 2 would make y negative"),
        (
            "du/dt = 0.1 - u + u²v + 0.1∇²u\ndv/dt = 0.9 - u²v + 4∇²v",
            40,
            "from one cell to the next",
        ),
        ("dN/dt = -k N", 0, "k is the number of neighbours"),
        ("dN/dt = N(1 - N)\nN0 = 0.1", 0, "N0 is not used"),
        ("dS/dt = -S\ndR/dt = S\nS(0) = 9", 0, "R starts at 1"),
        ("N[t+1] = 2N e^(-N)\ne = 3", 0, "not 2.718"),
    ],
    ids=range(8),
)
def test_nothing_is_silent_and_one_click_settles_it(text, steps, words):
    (remark,) = remarks(text, steps)
    assert words in remark.text
    for _ in range(4):  # Cells may need halving more than once.
        if found := remarks(text, steps):
            text = found[0].mends[0].applied_to(text)
    assert not found


@pytest.mark.parametrize(
    "text",
    [
        "N' = disperse(3.9N(1 - N), 1)\nN(0) = 0.3",
        "N[t+1] = 0.5N[t](1 - N[t])\nN(0) = 0.5",
        "du/dt = u(1 - u) + ∇²u\nu(0) = x < 5",
        "dS/dt = -S I\ndI/dt = S I - 0.5I + ∇²I\nS(0) = 1; I(0) = 0.01",
    ],
)
def test_a_sound_model_gets_no_remark(text):
    assert remarks(text, 40, shape=200) == []


@pytest.mark.parametrize(
    "flux", ["- 9 div(u grad(c))", "+ ∇·(u∇c)", "+ ∇·(0.1∇u - 5u∇c)", "+ div(u grad(u))"]
)
def test_taxis_keeps_the_total_and_never_needs_holding_at_zero(flux):
    text = f"du/dt = 0 {flux}\ndc/dt = 0\nu(0) = 2 < x < 6\nc(0) = 1 + sin(x + y)\nsigned u"
    sim = Simulation(Equations(text, shape=(5, 12), boundary="reflecting"))
    sim.advance(3)
    assert sim.state[0].sum() == pytest.approx(15, rel=1e-12) and sim.state[0].min() > -1e-9
    assert sim.state[0, :, 6:].sum() > 0.1


BUSY = {"rates": [[0, 2, 2], [2, 0, 0], [2, 0, 0]], "areas": [1, 2, 6]}


def test_more_may_not_leave_a_patch_than_it_holds_but_an_old_file_opens():
    assert "takes 200% of one" in str(mistake("N' = disperse(N, 0.5)", network=BUSY))
    saved = f"""model = "equations"
    [parameters]
    text = "N' = disperse(N, 0.5)"
    network = {{ rates = {BUSY["rates"]} }}"""
    with pytest.warns(InputWarning, match="200% of one.*individuals from nothing"):
        from_toml(saved).simulation().advance()


def test_habitat_on_patches_is_their_area_over_the_mean():
    np.testing.assert_allclose(stepped("N' = habitat", network=BUSY)[0], [1 / 3, 2 / 3, 2])


def test_a_pickled_class_carries_no_machine_code():
    model = Equations("N' = 2N", shape=1)
    model.step(np.ones((1, 1)))
    script = (
        "import pickle, sys; print(pickle.load(sys.stdin.buffer)(shape=1).step([[4.0]]).item())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=cloudpickle.dumps(type(model))
    )
    assert float(printed) == 8
    assert pickle.loads(pickle.dumps(mistake("N' = rN"))).mends
