"""Models in the notations of their books, against NumPy and SciPy readings of what they mean."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metapop_core import Equations, InputError, InputWarning, Simulation
from metapop_core.modelling.model import remarks_on
from support.textbook import FROM_BOOKS

X = np.arange(40.0)


def run(text, steps, shape=1, initial=None, **settings):
    """The state at the start, and after the steps."""
    sim = Simulation(Equations(text, shape=shape, **settings), initial=initial)
    start = sim.state.copy()
    sim.advance(steps)
    return start, sim.state


def mistake(text):
    with pytest.raises(InputError) as caught:
        Equations(text, shape=3)
    return caught.value


def mended(text, choice=0):
    return mistake(text).mends[choice].applied_to(text)


def solved(rates, start, time):
    def flat(_, state):
        return np.ravel(rates(*state.reshape(start.shape)))

    ends = solve_ivp(flat, (0, time), start.ravel(), rtol=1e-10, atol=1e-13).y[:, -1]
    return ends.reshape(start.shape)


def laplacian(u):
    return np.roll(u, 1) + np.roll(u, -1) - 2 * u


def seir(s, e, i, r, mu=1 / 25550, beta=520 / 365):
    exposed = beta * s * i - (mu + 1 / 14) * e
    return mu - (beta * i + mu) * s, exposed, e / 14 - (mu + 1 / 7) * i, i / 7 - mu * r


def food_chain(x, y, z):
    grazed, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
    return x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z


def beetles(larvae, pupae, adults):
    eggs = 6.598 * adults * np.exp(-0.01209 * larvae - 0.01155 * adults)
    return eggs, 0.7945 * larvae, pupae * np.exp(-0.35 * adults) + 0.04 * adults


FLOWS = {
    "spruce budworm": ([20], lambda n: 1.52 * n * (1 - n / 355) - 43.2 * n**2 / (11.1**2 + n**2)),
    "Lotka-Volterra predation": ([50, 10], lambda v, p: (v * (0.8 - 0.04 * p), p * (v - 40) / 100)),
    "chemostat": ([0.1, 2], lambda n, c: (3 * c * n / (1 + c) - n, 2 - c - c * n / (1 + c))),
    "SEIR with births": ([0.1, 1e-4, 1e-4, 0.8998], seir),
    "Nagumo bistable front": ([X < 20], lambda u: laplacian(u) + u * (1 - u) * (u - 0.25)),
    "Gierer-Meinhardt": (
        None,
        lambda a, b: (0.1 - a + a**2 / b + laplacian(a), a**2 - b + 30 * laplacian(b)),
    ),
    # The flux 2S ∂S/∂x is the slope of S².
    "density-dependent dispersal": ([np.exp(-(X**2))], lambda s: laplacian(s**2) + s * (1 - s) / 2),
}
MAPS = {
    "Beverton-Holt": ([5], lambda n: [1.8 * n / (1 + 0.004 * n)]),
    "Hassell": ([10], lambda n: [20 * n / (1 + 0.01 * n) ** 3]),
    "diploid selection": (
        [0.05],
        lambda p: [(p - 0.1 * p**2) / (1 - 0.1 * p**2 - 0.3 * (1 - p) ** 2)],
    ),
    "delayed logistic map": ([0.1, 0.1], lambda now, before: (2.1 * now * (1 - before), now)),
    "LPA flour beetles": ([250, 5, 100], beetles),
}


@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_follows_scipy(name):
    stated, rates = FLOWS[name]
    shape = len(X) if stated is None or np.ndim(stated) == 2 else 1
    start, end = run(FROM_BOOKS[name], 5, shape)
    if stated is not None:
        np.testing.assert_allclose(start, np.reshape(stated, start.shape), atol=1e-12)
    np.testing.assert_allclose(end, solved(rates, start, 5), rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("name", MAPS)
def test_a_map_follows_numpy(name):
    state, step = MAPS[name]
    for _ in range(6):
        state = step(*state)
    np.testing.assert_allclose(run(FROM_BOOKS[name], 6)[1].ravel(), state, rtol=1e-9)


def test_draws_have_the_moments_that_the_books_mean():
    _, copies = run(FROM_BOOKS["Wright-Fisher drift"], 1, 20_000)
    assert (copies.mean(), copies.var()) == pytest.approx((30, 21), rel=0.04)
    logs = np.log(run(FROM_BOOKS["stochastic Gompertz"], 1, 20_000)[1])
    assert (logs.mean(), logs.std()) == pytest.approx((0.8 + 0.8 * np.log(20), 0.15), rel=0.02)
    _, sizes = run(mended(FROM_BOOKS["logistic with environmental noise"]), 1, 20_000)
    assert (sizes.mean() - 50, sizes.std()) == pytest.approx((0.135, 1), abs=0.025)


def test_units_become_a_comment_and_a_remark_gives_the_start():
    text = mended(FROM_BOOKS["Gompertz with harvest"])
    with pytest.warns(match=r"add N\(0\) = N_0"):
        Equations(text)
    start, end = run(text + "N(0) = N_0", 5)
    assert start.item() == 50
    exact = solved(lambda n: 0.5 * n * np.log(1000 / n) - 0.1 * n, start, 5)
    np.testing.assert_allclose(end, exact, rtol=1e-5)
    assert Equations(mended("N' = rN/K\nr = 2 per year, K = 7")).K == 7


def test_primes_that_were_meant_as_rates_get_a_remark_that_mends_them():
    text = FROM_BOOKS["three-species food chain"]
    sim = Simulation(Equations(text, shape=1))
    with pytest.warns(InputWarning) as caught:
        sim.advance(5)
    assert any("not as a rate" in str(each.message) for each in caught)
    start, end = run(remarks_on(sim.model, sim.observe())[0].mends[0].applied_to(text), 5)
    assert start.ravel().tolist() == [0.8, 0.2, 8]
    np.testing.assert_allclose(end, solved(food_chain, start, 5), rtol=1e-4)


@pytest.mark.parametrize(
    "equation",
    [
        "Ṅ = rN(1 - N/K)",
        "N\u0307 = rN(1 - N/K)",
        "(1/N) dN/dt = r(1 - N/K)",
        "1/N * dN/dt = r - rN/K",
        "(1/N)(dN/dt) = r - rN/K",
        "(dN/dt)/N = r - rN/K",
        "dN/(N dt) = r - rN/K",
        "K dN/dt = rNK - rN²",
        "KdN/dt = rNK - rN²",
        "2 dN/dt = N - N²/K",
        "ε·dN/dt = N - N²/K\nε = 2",
        "dN/dt = rN(1 - N/N∞)\nN_{∞} = 100",
        "dN/dt = qN(1 - N/K)\nq = 50% in 0%..100%",
        "dN/dt = if(1 - f/K)\ni = r; f = N",
        r"$\frac{dN}{dt} = r N \left(1 - \frac{N}{K}\right)$",
        r"\frac{1}{N}\frac{dN}{dt} = r \frac{K - N}{K}",
        r"\dot{N} = \frac{rN}{\frac{K}{K - N}}",
        r"\frac{\partial N}{\partial t} = rN - \dfrac{rN^2}{K} + \nabla^2 N",
        r"\frac{dN}{dt} = rN - r\frac{N^2}{K} + \frac{\partial^2 N}{\partial x^2}",
    ],
)
def test_logistic_growth_in_other_hands(equation):
    _, end = run(f"{equation}\nr = 0.5, K = 100, N(0) = 2", 10)
    assert end.item() == pytest.approx(100 / (1 + 49 * np.exp(-5)), rel=1e-5)


@pytest.mark.parametrize(
    ("number", "readings"), [("1,000", [1000, 1]), ("0,125", [0.125]), ("2,500,000", [2.5e6])]
)
def test_a_comma_in_a_number_offers_each_reading(number, readings):
    text = f"N' = K\nr = 2, K = {number}; q = 1"
    assert [Equations(each.applied_to(text)).K for each in mistake(text).mends] == readings


@pytest.mark.parametrize(
    "text", [r"N' = \frac{1}", r"N' = \frac{}{N}", r"\dot N = 1", "N' = 7 % 2", "(1/P) dN/dt = 1"]
)
def test_broken_tex_and_a_remainder_are_refused(text):
    assert mistake(text).line == 1


def test_a_d_within_a_name_begins_no_derivative():
    model = Equations("dpredators/dt = 1\nKdadults/dt = 1\nK = 2")
    assert model.variables == ("predators", "adults")


def test_the_length_of_a_step_is_no_variable():
    assert run("ΔN = NΔt\nΔt = 0.5\nN(0) = 2", 1)[1].tolist() == [[3]]


def test_a_delay_is_refused_by_name():
    assert "delay such as N(t - τ)" in str(mistake(FROM_BOOKS["Nicholson's blowflies"]))


def test_the_advice_on_a_stream_leads_to_its_model():
    text = FROM_BOOKS["drift in a stream"]
    assert "extent of space is a setting" in str(mistake(text))
    text = text.replace(",  0 < x < L", "")
    start, end = run(mended(text), 3, 20, **dict(mistake(text).mends[0].settings))

    def rates(n):
        before, after = np.pad(n, 1)[:-2], np.pad(n, 1)[2:]
        return n * (1 - n / 10) - 0.25 * (after - before) + after + before - 2 * n

    np.testing.assert_allclose(start[0], np.sin(np.pi * X[:20] / 20), atol=1e-12)
    np.testing.assert_allclose(end, solved(rates, start, 3), rtol=1e-4)


def test_the_advice_on_an_integral_leads_to_its_model():
    text = FROM_BOOKS["Ricker integrodifference"]
    assert "exponential(a)" in str(mistake(text))
    text = text.replace("∫ k(x - y) f(N_t(y)) dy", "convolve(f(N_t(x)), exponential(1/α))")
    (start,), (end,) = run(text, 1, len(X), initial=X / 20)
    gaps = np.abs(X[:, None] - X)
    weights = np.exp(-0.5 * np.minimum(gaps, len(X) - gaps))
    np.testing.assert_allclose(
        end, weights @ (start * np.exp(1.5 - 1.5 * start)) / weights[0].sum()
    )


@pytest.mark.parametrize(
    ("lines", "edges"),
    [
        ("u(0,t) = 0, u(L,t) = 0", "absorbing"),
        ("u(0,t) = u(L,t) = 0", "absorbing"),
        ("u_x(0,t) = 0", "reflecting"),
        ("∂u/∂x = 0 at x = 0", "reflecting"),
        ("u(0,t) = u(L,t)", "periodic"),
        ("u = 1 at boundary", None),
        ("u(0,t) = 0; u_x(L,t) = 0", None),
    ],
)
def test_a_boundary_is_offered_only_if_it_is_the_one_asked_for(lines, edges):
    text = f"∂u/∂t = ∇²u\n{lines}"
    error = mistake(text)
    assert "edges are a setting" in str(error)
    assert [dict(each.settings)["boundary"] for each in error.mends] == ([edges] if edges else [])
    assert not edges or Equations(mended(text)).variables == ("u",)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("N' = f(N)\nf = 2N", [6, 18]),
        ("N' = ln N/2", [np.log(1.5), np.log(3) / 2]),
        ("N' = 2e^-N/2", [2 * np.exp(-1.5), np.exp(-3)]),
        ("N' = N(x+2)", [6]),
        ("N' = 2NΔt", [6]),
        ("P_t+1 = 2N_t+1\nN_t+1 = 2N_t", [12, 7]),
    ],
)
def test_each_mend_gives_one_of_the_readings(text, values):
    texts = [each.applied_to(text) for each in mistake(text).mends]
    starts = [np.full((len(Equations(each).variables), 1), 3.0) for each in texts]
    ends = [run(each, 1, initial=start)[1][0, 0] for each, start in zip(texts, starts, strict=True)]
    assert ends == pytest.approx(values)


@pytest.mark.parametrize("draw", ["~ N(0, 4)", "= normal(0, 2^2)"])
def test_a_variance_is_not_taken_for_a_standard_deviation(draw):
    texts = [mended(f"signed E\nE[t+1] {draw}", choice) for choice in (0, 1)]
    assert [run(each, 1, 5000)[1].std() for each in texts] == pytest.approx([2, 4], rel=0.05)


def test_a_draw_that_is_written_once_is_drawn_once():
    assert run("N' = 0.4 < uniform() < 0.6", 1, 5000)[1].mean() == pytest.approx(0.2, abs=0.02)
    first, second = run("A' = E(t)\nB' = E(t)\nE(t) = uniform()", 1, 9)[1]
    assert np.array_equal(first, second) and np.ptp(first) > 0
    assert "only its present value" in str(mistake("p' = q(t-1)\nq(t) = 1 - p(t)"))


def test_the_words_of_prose_can_be_names_and_n_0_beside_a_prime_is_no_start():
    text = "in = 2\nwhere = 3 in 1..5\notherwise = 4\nN_0 = 9\nN' = in + where*otherwise"
    assert run(text, 1)[1].item() == 14
    assert Simulation(Equations(text)).initial == "near_uniform"


@pytest.mark.parametrize(
    "text",
    [
        "N' = " + "(0 < " * 50 + "N" + " < 1)" * 50,
        "a = " * 150 + "+".join(["N"] * 100),
        "N' = d/dt()",
        "N' = div(a190)\na0 = ∇N\n" + "".join(f"a{n + 1} = ------a{n}\n" for n in range(190)),
    ],
    ids=range(4),
)
def test_texts_that_would_multiply_the_work_or_lack_an_operand_are_refused(text):
    assert mistake(text).line == 1
