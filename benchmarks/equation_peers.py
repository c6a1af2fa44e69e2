"""The benchmark's models, as a competent user of each library would write them.

Each maker returns `run(state, steps)`; a flow's also takes its step, `length`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np


class Reaction(NamedTuple):
    """Two variables that react in each cell, and diffuse with these `coefficients`."""

    local: Callable
    coefficients: tuple[float, float]


def _vegetation(water, plants):
    uptake = water * plants**2
    return 1 - water - uptake, uptake - 0.45 * plants


def _gray_scott(u, v):
    reacting = u * v**2
    return 0.035 * (1 - u) - reacting, reacting - 0.095 * v


VEGETATION = Reaction(_vegetation, (25.0, 0.5))
GRAY_SCOTT = Reaction(_gray_scott, (0.16, 0.08))


def _eight(xp, values):
    sideways = xp.roll(values, 1, 1) + xp.roll(values, -1, 1)
    rows = values + sideways
    return sideways + xp.roll(rows, 1, 0) + xp.roll(rows, -1, 0)


def _generation(xp, state):
    escape = xp.exp(-state[1])
    young = (2 * state[0] * escape, state[0] * (1 - escape))
    return xp.stack([0.5 * each + 0.5 / 8 * _eight(xp, each) for each in young])


def _laplacian(xp, values):
    return sum(xp.roll(values, way, axis) for way in (1, -1) for axis in (0, 1)) - 4 * values


def _rates(reaction, xp, state):
    terms = zip(reaction.local(*state), reaction.coefficients, state, strict=True)
    return xp.stack([local + spread * _laplacian(xp, each) for local, spread, each in terms])


def _runge_kutta(reaction, xp, state, length):
    first = _rates(reaction, xp, state)
    second = _rates(reaction, xp, state + length / 2 * first)
    third = _rates(reaction, xp, state + length / 2 * second)
    fourth = _rates(reaction, xp, state + length * third)
    return state + length / 6 * (first + 2 * (second + third) + fourth)


def _heun(reaction, xp, state, length):
    first = _rates(reaction, xp, state)
    return state + length / 2 * (first + _rates(reaction, xp, state + length * first))


def _with_numpy(step):
    def run(state, steps, *length):
        for _ in range(steps):
            state = step(np, state, *length)
        return state

    return run


def _with_jax(step):
    import jax

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def loop(state, steps, *length):
        return jax.lax.fori_loop(0, steps, lambda _, now: step(jax.numpy, now, *length), state)

    return lambda *arguments: np.asarray(loop(*arguments))


@numba.njit
def _wrap(padded):
    padded[:, 0], padded[:, -1] = padded[:, -2], padded[:, 1]
    padded[:, :, 0], padded[:, :, -1] = padded[:, :, -2], padded[:, :, 1]


@numba.njit(fastmath=True)
def _generations(state, steps):
    state = state.copy()
    _, rows, columns = state.shape
    young = np.zeros((2, rows + 2, columns + 2))
    for _ in range(steps):
        for i in range(rows):
            for j in range(columns):
                escape = np.exp(-state[1, i, j])
                young[0, i + 1, j + 1] = 2 * state[0, i, j] * escape
                young[1, i + 1, j + 1] = state[0, i, j] * (1 - escape)
        _wrap(young)
        for v in range(2):
            for i in range(rows):
                up, row, down = young[v, i], young[v, i + 1], young[v, i + 2]
                for j in range(columns):
                    around = up[j] + up[j + 1] + up[j + 2] + row[j] + row[j + 2]
                    around += down[j] + down[j + 1] + down[j + 2]
                    state[v, i, j] = 0.5 * row[j + 1] + 0.5 / 8 * around
    return state


def _stage_in_loops(reaction):
    local = numba.njit(reaction.local, inline="always")
    spread_a, spread_b = reaction.coefficients

    @numba.njit(fastmath=True)
    def stage(now, base, ahead, total, reach, weight):
        _wrap(now)
        a, b = now[0], now[1]
        for i in range(1, now.shape[1] - 1):
            for j in range(now.shape[2] - 2):
                own_a, own_b = a[i, j + 1], b[i, j + 1]
                rate_a, rate_b = local(own_a, own_b)
                around_a = a[i - 1, j + 1] + a[i + 1, j + 1] + a[i, j] + a[i, j + 2]
                around_b = b[i - 1, j + 1] + b[i + 1, j + 1] + b[i, j] + b[i, j + 2]
                rates = (
                    rate_a + spread_a * (around_a - 4 * own_a),
                    rate_b + spread_b * (around_b - 4 * own_b),
                )
                for v in range(2):
                    ahead[v, i, j + 1] = base[v, i, j + 1] + reach * rates[v]
                    total[v, i, j + 1] += weight * rates[v]

    return stage


def _flow_in_loops(stage, state, steps, length):
    base = np.pad(state, ((0, 0), (1, 1), (1, 1)))
    one, other, total = base.copy(), base.copy(), base.copy()
    for _ in range(steps):
        stage(base, base, one, total, length / 2, length / 6)
        stage(one, base, other, total, length / 2, length / 3)
        stage(other, base, one, total, length, length / 3)
        stage(one, base, other, total, 0.0, length / 6)
        base[:] = total
    return base[:, 1:-1, 1:-1]


def _heun_in_loops(stage, state, steps, length):
    base = np.pad(state, ((0, 0), (1, 1), (1, 1)))
    one, other, total = base.copy(), base.copy(), base.copy()
    for _ in range(steps):
        stage(base, base, one, total, length, length / 2)
        stage(one, base, other, total, 0.0, length / 2)
        base[:] = total
    return base[:, 1:-1, 1:-1]


def _with_pde(shape, reaction=None):
    """Without a `reaction`, the map: an Euler step of 1, whose stencil is (S - 8) / 3."""
    import pde

    is_flow = reaction is not None
    if is_flow:
        local = numba.njit(reaction.local)
        spread_a, spread_b = reaction.coefficients
    grid = pde.UnitGrid(shape, periodic=True)
    stencil = {} if is_flow else {"corner_weight": 2 / 3}
    laplace = grid.make_operator("laplace", bc="periodic", backend="numba", **stencil)

    def flow(state, t):
        rate_a, rate_b = local(state[0], state[1])
        rates = np.empty_like(state)
        rates[0] = rate_a + spread_a * laplace(state[0])
        rates[1] = rate_b + spread_b * laplace(state[1])
        return rates

    def generation(state, t):
        escape = np.exp(-state[1])
        hosts, parasitoids = 2 * state[0] * escape, state[0] * (1 - escape)
        rates = np.empty_like(state)
        rates[0] = hosts + 1.5 / 8 * laplace(hosts) - state[0]
        rates[1] = parasitoids + 1.5 / 8 * laplace(parasitoids) - state[1]
        return rates

    class System(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            return fields(self.make_evolution_rate(state, None)(state.data, t))

        def make_evolution_rate(self, state, backend):
            return flow if is_flow else generation

    def fields(state):
        return pde.FieldCollection([pde.ScalarField(grid, each) for each in state])

    steppers = {}

    def run(state, steps, length=1.0):
        if length not in steppers:
            solver = (pde.RungeKuttaSolver if is_flow else pde.EulerSolver)(
                System(), backend="numba"
            )
            steppers[length] = solver.make_stepper(fields(state), dt=length)
        now = fields(state)
        steppers[length](now, 0.0, steps * length)
        return now.data

    return run


def with_scipy(reaction, state, duration, tolerance, method="RK45"):
    from scipy.integrate import solve_ivp

    def rates(_, flat):
        return _rates(reaction, np, flat.reshape(state.shape)).ravel()

    span = (0, duration)
    found = solve_ivp(
        rates, span, state.ravel(), method, [duration], rtol=tolerance, atol=tolerance
    )
    return found.y.reshape(state.shape)


def map_peers(shape):
    return {
        "NumPy": _with_numpy(_generation),
        "Numba loops": _generations,
        "JAX": _with_jax(_generation),
        "py-pde": _with_pde(shape),
    }


def flow_peers(shape, reaction):
    """Each library's methods, with fixed steps: classical Runge-Kutta, and Heun's second order."""
    methods = [functools.partial(each, reaction) for each in (_runge_kutta, _heun)]
    stage = _stage_in_loops(reaction)
    return {
        "NumPy": list(map(_with_numpy, methods)),
        "Numba loops": [
            functools.partial(each, stage) for each in (_flow_in_loops, _heun_in_loops)
        ],
        "JAX": list(map(_with_jax, methods)),
        "py-pde": [_with_pde(shape, reaction)],
    }


def poisson_ricker(state, steps, capacity):
    chance = np.random.default_rng(0)
    for _ in range(steps):
        state = chance.poisson(state * np.exp(0.5 * (1 - state / capacity)))
    return state


def convolving_peers(shares, is_gaussian):
    """Beverton-Holt growth, then dispersal on a torus by `shares`, which are by offset."""
    from scipy import fft, ndimage

    gains = fft.rfft2(shares).real

    def by_transforms(young):
        waves = fft.rfft2(young)
        waves *= gains
        return fft.irfft2(waves, shares.shape, overwrite_x=True)

    def by_filter(young):
        return ndimage.gaussian_filter(young, 3, mode="wrap", truncate=6, axes=(1, 2))

    def repeated(spread):
        return _with_numpy(lambda _, state: spread(2 * state / (1 + state)))

    peers = {"SciPy's transforms": repeated(by_transforms)}
    return peers | ({"SciPy's filter": repeated(by_filter)} if is_gaussian else {})
