"""The periodic Beverton-Holt lattice map, written as a competent user of each library would.

Each maker takes a model and returns `run(density, steps)`.
"""

import numba
import numpy as np


def _rates(model):
    return model.growth, model.alpha, model.dispersal, np.sqrt(model.noise_variance)


def _rolled_step(xp, model):
    growth, alpha, dispersal, deviation = _rates(model)
    k = model.space.neighbours

    def around(values):
        sideways = xp.roll(values, 1, 1) + xp.roll(values, -1, 1)
        rows = values + sideways if k == 8 else values
        return sideways + xp.roll(rows, 1, 0) + xp.roll(rows, -1, 0)

    def step(density, normal):
        young = growth * density / (1 + density + alpha * around(density))
        if deviation:
            young = young * xp.exp(deviation * normal())
        return (1 - dispersal) * young + dispersal / k * around(young)

    return step


def with_numpy(model):
    step, generator = _rolled_step(np, model), np.random.default_rng(0)

    def run(density, steps):
        for _ in range(steps):
            density = step(density, lambda: generator.standard_normal(model.shape))
        return density

    return run


def with_numba(model):
    eight, noisy = model.space.neighbours == 8, model.noisy

    @numba.njit(inline="always")
    def around(values, i, j):
        rows, columns = values.shape
        up, down, left, right = (i - 1) % rows, (i + 1) % rows, (j - 1) % columns, (j + 1) % columns
        total = values[up, j] + values[down, j] + values[i, left] + values[i, right]
        if eight:
            total += values[up, left] + values[up, right] + values[down, left] + values[down, right]
        return total

    @numba.njit(error_model="numpy")
    def loops(density, steps, growth, alpha, dispersal, deviation):
        density, young = density.copy(), np.empty_like(density)
        share = dispersal / (8 if eight else 4)
        for _ in range(steps):
            for i in range(density.shape[0]):
                for j in range(density.shape[1]):
                    crowd = density[i, j] + alpha * around(density, i, j)
                    young[i, j] = growth * density[i, j] / (1 + crowd)
                    if noisy:
                        young[i, j] *= np.exp(deviation * np.random.standard_normal())
            for i in range(density.shape[0]):
                for j in range(density.shape[1]):
                    density[i, j] = (1 - dispersal) * young[i, j] + share * around(young, i, j)
        return density

    return lambda density, steps: loops(density, steps, *_rates(model))


def with_jax(model):
    import jax

    jax.config.update("jax_enable_x64", True)
    step, key = _rolled_step(jax.numpy, model), jax.random.key(0)

    def body(index, density):
        return step(density, lambda: jax.random.normal(jax.random.fold_in(key, index), model.shape))

    loop = jax.jit(lambda density, steps: jax.lax.fori_loop(0, steps, body, density))
    return lambda density, steps: np.asarray(loop(density, steps))


def with_pde(model):
    """An Euler step of length 1, with the neighbour sum taken from py-pde's Laplacian."""
    import pde

    growth, alpha, dispersal, deviation = _rates(model)
    k, grid = model.space.neighbours, pde.UnitGrid(model.shape, periodic=True)
    # With this corner weight the nine-point stencil is (S - 8) / 3.
    scale, stencil = (3, {"corner_weight": 2 / 3}) if k == 8 else (1, {})
    laplace = grid.make_operator("laplace", bc="periodic", backend="numba", **stencil)

    class Map(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            return pde.ScalarField(grid, self.make_evolution_rate(state, None)(state.data, t))

        def make_evolution_rate(self, state, backend):
            def rate(density, t):
                young = (
                    growth
                    * density
                    / (1 + (1 + alpha * k) * density + alpha * scale * laplace(density))
                )
                if deviation:
                    young *= np.exp(deviation * np.random.standard_normal(density.shape))
                return young + dispersal / k * scale * laplace(young) - density

            return rate

    stepper = pde.EulerSolver(Map(), backend="numba").make_stepper(
        pde.ScalarField(grid, 1.0), dt=1.0
    )

    def run(density, steps):
        field = pde.ScalarField(grid, density)
        stepper(field, 0.0, float(steps))
        return field.data

    return run


PEERS = {"NumPy": with_numpy, "Numba loops": with_numba, "JAX": with_jax, "py-pde": with_pde}
