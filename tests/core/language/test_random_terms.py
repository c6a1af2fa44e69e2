"""Random equations with every term of space, time and chance, against NumPy and dense Jacobians."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metapop_core import Equations, Simulation, stability
from metapop_core.language.evaluation import seeded_draws

KERNELS = {
    "gaussian(0.4)": lambda r, _: np.exp(-((r / 0.4) ** 2) / 2),
    "exponential(0.3)": lambda r, _: np.exp(-r / 0.3),
    "cauchy(0.6)": lambda r, axes: (1 + (r / 0.6) ** 2) ** (-(axes + 1) / 2),
    "tophat(1)": lambda r, _: 1.0 * (r <= 1),
}
CELL = 0.5


class Ground:
    """A chain or a grid, perhaps with sea, cell by cell and in no hurry."""

    def __init__(self, chance, number):
        self.shape = tuple(chance.choice([3, 4, 5, 9], 1 + number // 3 % 2).tolist())
        self.boundary = ("periodic", "absorbing", "reflecting")[number % 3]
        self.land = np.ones(self.shape, bool)
        self.settings = {"shape": self.shape, "boundary": self.boundary}
        self.is_map = number % 3 > 0 and number % 5 < 2
        if self.is_map:
            self.land.flat[1] = False
            self.settings["habitat"] = 1.0 * self.land
        self.settings["neighbourhood"] = str(chance.choice(["von_neumann", "moore"]))
        self.cells = np.argwhere(self.land)
        self.axes = range(len(self.shape))
        self.x = CELL * self.cells[:, -1]
        self.y = CELL * self.cells[:, 0] * (len(self.shape) - 1)
        self.places = {tuple(cell): place for place, cell in enumerate(self.cells)}
        self.kernels = {}

    def beyond(self, values, axis, move):
        """The value in the next cell along an axis."""
        found = []
        for cell, own in zip(
            self.cells + move * np.eye(len(self.shape), dtype=int)[axis], values, strict=True
        ):
            place = self.places.get(
                tuple(cell % self.shape if self.boundary == "periodic" else cell)
            )
            found.append(own * (self.boundary == "reflecting") if place is None else values[place])
        return np.array(found)

    def first(self, values, axis):
        if axis < 0:
            return 0 * values
        return (self.beyond(values, axis, 1) - self.beyond(values, axis, -1)) / (2 * CELL)

    def second(self, values, axis):
        if axis < 0:
            return 0 * values
        return (self.beyond(values, axis, 1) + self.beyond(values, axis, -1) - 2 * values) / CELL**2

    def laplacian(self, values):
        return sum(self.second(values, axis) for axis in self.axes)

    def divergence(self, carried, potential, sign):
        """Of sign · div(carried grad potential), with carried > 0 and dependent on the state."""
        total = 0
        for axis, move in itertools.product(self.axes, (1, -1)):
            rise = self.beyond(potential, axis, move) - potential
            other = self.beyond(carried, axis, move)
            giver = np.where(sign * rise > 0, other, carried)
            total += np.minimum((carried + other) / 2, 2 * giver) * rise
        return sign * total / CELL**2

    def through_ground(self, ease, potential):
        """div(ease grad potential), where `ease` is fixed."""
        total = 0
        for axis, move in itertools.product(self.axes, (1, -1)):
            other = self.beyond(ease, axis, move)
            other = np.where(other == 0, ease, other)
            total += 2 / (1 / ease + 1 / other) * (self.beyond(potential, axis, move) - potential)
        return total / CELL**2

    def convolve(self, values, name):
        if name not in self.kernels:
            self.kernels[name] = self.kernel_matrix(name)
        return self.kernels[name] @ values

    def kernel_matrix(self, name):
        def weights(gaps):
            return KERNELS[name](CELL * np.linalg.norm(gaps, axis=-1), len(self.shape))

        gaps = self.cells[:, None] - self.cells
        if self.boundary == "absorbing" or self.is_map:
            # The sum over an endless lattice. What a Cauchy kernel has beyond falls as 1/reach.
            sums = []
            for reach in (100, 200):
                offsets = np.indices((2 * reach + 1,) * len(self.shape)).T - reach
                sums.append(weights(offsets).sum())
            matrix = weights(gaps) / (sums[1] + (sums[1] - sums[0]) * 100.5 / 100)
            return matrix + np.diag(1 - matrix.sum(axis=0)) * (self.boundary == "reflecting")
        ring = np.multiply(self.shape, 1 + (self.boundary == "reflecting"))
        matrix = 0
        for mirrored in itertools.product(
            *[[False, True][: each // side] for each, side in zip(ring, self.shape, strict=True)]
        ):
            apart = (self.cells[:, None] - np.where(mirrored, -1 - self.cells, self.cells)) % ring
            matrix += weights(np.minimum(apart, ring - apart))
        return matrix / matrix.sum(axis=0)


def kernel_term(name):
    return f"convolve({{a}}, {name})", lambda on, a, b: on.convolve(a, name)


# Each is a text, and its value from the ground and its arguments.
TERMS = [
    ("0.1∇²({a})", lambda on, a, b: 0.1 * on.laplacian(a)),
    ("0.1∂²({a})/∂x²", lambda on, a, b: 0.1 * on.second(a, on.axes[-1])),
    ("0.1∂²({a})/∂y²", lambda on, a, b: 0.1 * on.second(a, on.axes[-1] - 1)),
    ("0.3∂({a})/∂x", lambda on, a, b: 0.3 * on.first(a, on.axes[-1])),
    ("0.3∂({a})/∂y", lambda on, a, b: 0.3 * on.first(a, on.axes[-1] - 1)),
    ("div((0.1 + ({a})²) grad({b}))/9", lambda on, a, b: on.divergence(0.1 + a**2, b, 1) / 9),
    ("-0.1∇·((0.1 + ({a})²)∇({b}))", lambda on, a, b: 0.1 * on.divergence(0.1 + a**2, b, -1)),
    ("mean({a})", lambda on, a, b: a.mean() + 0 * a),
    *map(kernel_term, KERNELS),
    ("sin(7({a})) + cos({b})", lambda on, a, b: np.sin(7 * a) + np.cos(b)),
    ("e^(-({a})²) ln(2 + ({b})²)", lambda on, a, b: np.exp(-(a**2)) * np.log(2 + b**2)),
    ("if {a} < 9 and π > 3 then {b} else √(-1 - A)", lambda on, a, b: b),
    ("({a}) floor(2.5 + tanh({b})/9)", lambda on, a, b: 2 * a),
    ("({a})(1 + x - y/2)", lambda on, a, b: a * (1 + on.x - on.y / 2)),
    ("0.1 div((1 + x) grad({a}))", lambda on, a, b: 0.1 * on.through_ground(1 + on.x, a)),
]
ARGUMENTS = {
    "A": lambda a, b: a,
    "B": lambda a, b: b,
    "tanh(A - 2B)": lambda a, b: np.tanh(a - 2 * b),
    "AB": lambda a, b: a * b,
}


class Case:
    """Equations for A and for B, which is signed. A map also has the lags A[t-1] and A[t-2]."""

    def __init__(self, number, with_time):
        self.chance = chance = np.random.default_rng(number)
        self.ground = Ground(chance, number // len(TERMS) + number)
        self.is_flow = number // len(TERMS) % 2 == 1
        self.with_time = with_time
        self.terms = []
        lines = [f"cell_size = {CELL}", "signed B"]
        for name, level, index in (
            ("A", 1, number % len(TERMS)),
            ("B", -0.5, chance.integers(len(TERMS))),
        ):
            form, function = TERMS[index]
            a, b = chance.choice(list(ARGUMENTS), 2)
            self.terms.append((level, function, ARGUMENTS[a], ARGUMENTS[b]))
            inflow = f"{level} + 0.1({form.format(a=a, b=b)})" + " + 0.1sin(3t)" * with_time
            lines.append(
                f"d{name}/dt = {inflow} - {name}"
                if self.is_flow
                else f"{name}' = {inflow} + 0.2A[t-2]"
            )
        self.model = Equations("\n".join(lines), **self.ground.settings)

    def right_side(self, flat, time=0):
        state = flat.reshape(len(self.model.variables), -1)
        inflows = (
            np.array(
                [
                    level + 0.1 * function(self.ground, a(*state[:2]), b(*state[:2]))
                    for level, function, a, b in self.terms
                ]
            )
            + 0.1 * np.sin(3 * time) * self.with_time
        )
        if self.is_flow:
            return (inflows - state).ravel()
        return np.vstack([inflows + 0.2 * state[3], state[0], state[2]]).ravel()

    @property
    def tolerance(self):
        """The reference knows the endless sum of a fat-tailed kernel only so well."""
        return 1e-5 if "cauchy" in self.model.text else 1e-9


CASES = range(4 * len(TERMS))


@pytest.mark.parametrize("number", CASES)
def test_a_step_is_what_numpy_reads(number):
    case = Case(number, with_time=number % 5 < 2)
    model, space = case.model, case.model.space
    start = case.chance.uniform(0.5, 1.2, (len(model.variables), space.land_count))
    start[1] -= 1
    sim = Simulation(model, initial=space.from_land(start))
    sim.advance(2)
    found = space.on_land(sim.state).ravel()
    if case.is_flow:
        flow = solve_ivp(
            lambda t, y: case.right_side(y, t), (0, 2), start.ravel(), rtol=1e-7, atol=1e-8
        )
        np.testing.assert_allclose(found, flow.y[:, -1], atol=3e-5)
    else:
        wanted = case.right_side(case.right_side(start.ravel()), time=1)
        np.testing.assert_allclose(found, wanted, atol=case.tolerance)
    system = model.system()
    by_numpy = system.evaluated(system.program.step, start, time=0.3).results()
    wanted = case.right_side(start.ravel(), 0.3).reshape(start.shape)
    np.testing.assert_allclose(np.broadcast_arrays(*by_numpy), wanted, atol=case.tolerance)


@pytest.mark.parametrize("number", CASES)
def test_stability_is_that_of_a_dense_jacobian(number):
    case = Case(number, with_time=False)
    found = stability(case.model)
    point = case.model.space.on_land(found.equilibrium).ravel()
    wanted = 0 if case.is_flow else point
    np.testing.assert_allclose(case.right_side(point), wanted, atol=case.tolerance)
    # Along a few directions, the exact Jacobian is the reference's; and then the modes are its own.
    system = case.model.system()
    slopes = system.evaluated(
        system.program.step, point.reshape(len(found.equilibrium), -1)
    ).slopes()
    jacobian = np.vstack([each.toarray() for each in slopes])
    for nudge in 1e-6 * case.chance.normal(size=(3, len(point))):
        change = (case.right_side(point + nudge) - case.right_side(point - nudge)) / 2
        np.testing.assert_allclose(jacobian @ nudge / 1e-6, change / 1e-6, atol=1e-5)
    modes = np.ravel(found.modes)
    for power in (1, 2, 3, 4) if len(modes) == len(point) else ():
        trace = np.trace(np.linalg.matrix_power(jacobian, power))
        assert (modes**power).sum() == pytest.approx(trace, rel=1e-6, abs=1e-6)
    dense = np.linalg.eigvals(jacobian)
    size = np.real if case.is_flow else np.abs
    assert size(found.leading) == pytest.approx(size(dense).max(), abs=1e-3)


@pytest.mark.parametrize("boundary", ["periodic", "absorbing", "reflecting"])
@pytest.mark.parametrize("shape", [(450,), (2, 170), (19, 37)])
@pytest.mark.parametrize("kernel", KERNELS)
def test_direct_sums_and_transforms_convolve_as_a_matrix_does(kernel, shape, boundary):
    ground = Ground(np.random.default_rng(0), 0)
    ground.shape, ground.boundary, ground.cells = shape, boundary, np.argwhere(np.ones(shape))
    values = np.random.default_rng(0).uniform(size=shape)
    model = Equations(
        f"u' = convolve(u, {kernel})\ncell_size = {CELL}", shape=shape, boundary=boundary
    )
    wanted = ground.convolve(values.ravel(), kernel)
    accuracy = 1e-4 if "cauchy" in kernel else 1e-7
    np.testing.assert_allclose(model.step(values).ravel(), wanted, rtol=accuracy)


@pytest.mark.parametrize("kernel", ["gaussian(1)", "gaussian(6)", "exponential(1)", "tophat(9)"])
def test_convolving_seeds_no_distant_cell(kernel):
    state = np.zeros((200, 200))
    state[100, 100] = 1
    spread = Equations(f"u' = convolve(u, {kernel})", shape=state.shape).step(state)
    assert spread.sum() == pytest.approx(1)
    assert not spread[..., :40, :].any()


def test_a_flow_is_the_same_in_one_call_and_in_many():
    text = "du/dt = u(1 + sin(t) - u) + 0.3∇²u\nu(0) = 0.01 + (x < 3)"
    whole, parts = (Simulation(Equations(text, shape=(5, 21), sampling=0.7)) for _ in range(2))
    whole.advance(12)
    for _ in range(12):
        parts.advance()
    np.testing.assert_array_equal(whole.state, parts.state)
    assert whole.observe().means[-1, 0] == pytest.approx(whole.state.mean(), rel=1e-14)


def test_a_network_has_a_laplacian_a_mean_places_and_distances():
    places = np.array([[0.0, 0], [3, 4], [0, 1]])
    rates = np.array([[0, 0.1, 0.2], [0.3, 0, 0], [0, 0.1, 0]])
    text = "u' = u + ∇²u + mean(u) + xy + convolve(u, exponential(2))"
    model = Equations(text, network={"rates": rates, "positions": places})
    values = np.array([1.0, 2, 6])
    shares = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 2)
    wanted = values @ (np.eye(3) + rates - np.diag(rates.sum(axis=1))) + 3 + places.prod(axis=1)
    np.testing.assert_allclose(model.step(values), wanted + values / shares.sum(axis=1) @ shares)


@pytest.mark.parametrize(
    "settings", [{"shape": (3, 11)}, {"layout": "ring"}, {"habitat": [[1, 0], [2, 3]]}]
)
def test_the_kernel_draws_what_numpy_is_given_and_the_theory_takes_the_means(settings):
    text = """N' = binomial(poisson(disperse(2N, 0.2) + 60 uniform()), 0.25) + poisson(E² + 1)
        E' = normal(E/2, 0.1) + uniform(-1, 1) + regional()
        signed E"""
    model = Equations(text, **settings)
    sim = Simulation(model, seed=3, initial="random")
    sim.advance(2)
    before = model.space.on_land(sim.state)
    sim.advance()
    system = model.system()
    draws = seeded_draws(system.program.step, model.space.land_count, seed=3, step=2)
    wanted = system.evaluated(system.program.step, before, draws).results()
    np.testing.assert_allclose(model.space.on_land(sim.state), wanted, rtol=1e-12, atol=1e-15)
    assert system.flat_equilibrium == pytest.approx([17, 0])
    assert model.step(model.everywhere([17, 0])).max() == pytest.approx(17, rel=0.3)
