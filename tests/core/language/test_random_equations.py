"""Random equations on every kind of space, against a plain NumPy reading of the same tree."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linear_sum_assignment

from metapop_core import Equations, Simulation, stability

NAMES = "ABCDEFGH"
# Each has a finite, smooth value for all arguments.
UNARY = {
    "exp(-({})^2)": lambda a: np.exp(-(a**2)),
    "log(1 + ({})**2)": lambda a: np.log(1 + a**2),
    "sqrt(2 + ({})^4)": lambda a: np.sqrt(2 + a**4),
    "tanh({})": np.tanh,
    "abs(-3 − tanh({}))": lambda a: abs(-3 - np.tanh(a)),
    "(2 + tanh({}))^-2": lambda a: (2 + np.tanh(a)) ** -2,
    "-({})": np.negative,
}
BINARY = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} × {})": np.multiply,
    "({} / (1 + ({})^2))": lambda a, b: a / (1 + b**2),
    "(1.5 + tanh({}))^tanh({})": lambda a, b: (1.5 + np.tanh(a)) ** np.tanh(b),
    "min({}, 0.01 + {})": lambda a, b: np.minimum(a, 0.01 + b),
    "max({}, 0.01 + {})": lambda a, b: np.maximum(a, 0.01 + b),
}


class Grid:
    def __init__(self, chance):
        # Some rows are longer than a vector of the processor.
        self.shape = tuple(chance.choice([2, 3, 4, 5, 11], chance.integers(1, 3)).tolist())
        self.boundary = str(chance.choice(["periodic", "absorbing", "reflecting"]))
        neighbourhood = str(chance.choice(["von_neumann", "moore"]))
        offsets = [np.array(each) - 1 for each in np.ndindex((3,) * len(self.shape))]
        reach = 2 if neighbourhood == "moore" else 1
        self.offsets = [each for each in offsets if 0 < abs(each).sum() <= reach]
        self.k = len(self.offsets)
        self.settings = {
            "shape": self.shape,
            "boundary": self.boundary,
            "neighbourhood": neighbourhood,
        }

    def around(self, values):
        mode = {"periodic": "wrap", "absorbing": "constant", "reflecting": "edge"}[self.boundary]
        padded = np.pad(values, 1, mode)
        return sum(
            padded[
                tuple(
                    slice(1 + at, 1 + at + side) for at, side in zip(each, self.shape, strict=True)
                )
            ]
            for each in self.offsets
        )

    def diffuse(self, values):
        return self.around(values) / self.k - values


class Web:
    def __init__(self, chance):
        size = chance.integers(2, 12)
        self.shape = (size,)
        self.rates = chance.random((size, size)) * (chance.random((size, size)) < 0.6) / size
        if chance.random() < 0.5:  # The same from every patch, so that there is a uniform state.
            self.rates = np.array([np.roll(self.rates[0] + 0.01, at) for at in range(size)])
        np.fill_diagonal(self.rates, 0)
        self.k = self.rates.sum(axis=0)
        self.settings = {"network": self.rates.copy()}

    def around(self, values):
        return values @ self.rates

    def diffuse(self, values):
        return values @ self.rates - values * self.rates.sum(axis=1)


class Case:
    """Equations as text, and as a function of the state."""

    def __init__(self, number):
        self.chance = chance = np.random.default_rng(number)
        self.space = space = (Web if number % 3 == 0 else Grid)(chance)
        self.count = int(chance.choice([1, 1, 2, 2, 3, 8]))
        self.is_flow = number % 2 == 1
        has_map = chance.random() < 0.3 and space.settings.get("boundary") != "periodic"
        self.habitat = chance.uniform(0.5, 2, space.shape) if has_map else np.ones(space.shape)
        self.leaves = {
            "r": lambda _: 0.7,
            "0.25": lambda _: 0.25,
            "k": lambda _: space.k,
            "habitat": lambda _: self.habitat / self.habitat.mean(),
        }
        lines = ["r = 0.7"]
        text, self.leaves["part"] = self.term(2)
        lines.append(f"part = {text}")
        self.terms = []
        for name in NAMES[: self.count]:
            text, term = self.term(3)
            self.terms.append(term)
            inflow = f"1 + 0.4*tanh({text})"
            lines.append(
                f"d{name}/dt = {inflow} - {name}" if self.is_flow else f"{name}' = {inflow}"
            )
        habitat = self.habitat if has_map else None
        self.model = Equations("\n".join(lines), habitat=habitat, **space.settings)

    def term(self, depth):
        chance, space = self.chance, self.space
        choice = chance.random() if depth else chance.random() * 0.2
        if choice < 0.14:
            index = chance.integers(self.count)
            return NAMES[index], lambda state: state[index]
        if choice < 0.2:
            return list(self.leaves.items())[chance.integers(len(self.leaves))]
        text, first = self.term(depth - 1)
        if choice < 0.45:
            name = chance.choice(["around", "diffuse", "disperse"])

            def spread(state):
                values = first(state) * np.ones(space.shape)
                if name == "disperse":
                    return values + 0.7 * space.diffuse(values)
                return getattr(space, name)(values)

            return f"disperse({text}, r)" if name == "disperse" else f"{name}({text})", spread
        if choice < 0.65:
            form = chance.choice(list(UNARY))
            return form.format(text), lambda state: UNARY[form](first(state))
        other, second = self.term(depth - 1)
        form = chance.choice(list(BINARY))
        return form.format(text, other), lambda state: BINARY[form](first(state), second(state))

    def right_side(self, flat):
        state = flat.reshape(self.count, *self.space.shape)
        ones = np.ones(self.space.shape)
        inflow = np.array([1 + 0.4 * np.tanh(each(state)) * ones for each in self.terms])
        return (inflow - self.is_flow * state).ravel()


@pytest.mark.parametrize("number", range(60))
def test_a_step_is_what_numpy_reads_in_the_tree(number):
    case = Case(number)
    start = case.chance.uniform(0, 2, (case.count, *case.space.shape))
    sim = Simulation(case.model, initial=start)
    sim.advance(2)
    if case.is_flow:
        flow = solve_ivp(
            lambda _, y: case.right_side(y), (0, 2), start.ravel(), rtol=1e-8, atol=1e-9
        )
        # Its error control is loosest where min and max have their kinks.
        np.testing.assert_allclose(sim.state.ravel(), flow.y[:, -1], rtol=1e-4)
    else:
        wanted = case.right_side(case.right_side(start.ravel()))
        np.testing.assert_allclose(sim.state.ravel(), wanted, rtol=1e-11)


@pytest.mark.parametrize("number", range(60))
def test_stability_is_that_of_a_dense_jacobian(number):
    case = Case(number)
    found = stability(case.model)
    point = found.equilibrium.ravel()
    np.testing.assert_allclose(case.right_side(point), 0 if case.is_flow else point, atol=1e-8)
    nudges = 1e-6 * np.eye(len(point))
    jacobian = [(case.right_side(point + h) - case.right_side(point - h)) / 2e-6 for h in nudges]
    modes = np.ravel(found.modes)
    # Repeated eigenvalues are ill-conditioned, but the sums of their powers are not.
    # A large system gives only its leading few, which need not add up to any trace.
    for power in (1, 2, 3, 4) if len(modes) == len(point) else ():
        trace = np.trace(np.linalg.matrix_power(np.array(jacobian), power))
        assert (modes**power).sum() == pytest.approx(trace, rel=1e-6, abs=1e-6)
    distances = np.abs(modes[:, None] - np.linalg.eigvals(jacobian))
    assert distances[linear_sum_assignment(distances)].max() < 0.02
