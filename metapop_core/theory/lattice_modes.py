"""The multiplier of each spatial wave at a uniform state, measured on the model's own step.

If a step treats all patches alike, waves do not mix. So one disturbance that contains every wave
gives all their multipliers, from a few steps on a lattice of any size.
"""

import numpy as np

from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice
from metapop_core.theory.jacobians import Steppable, response


def _measured_matrices(model: Steppable, lattice: Lattice, state: Array, trial: int) -> np.ndarray:
    """The Jacobian of each wave, shaped (*shape, variables, variables)."""
    waves = lattice.to_modes(Draws(trial, START).uniform(lattice.shape)[0] - 0.5)
    waves /= np.abs(waves)
    pattern = lattice.from_modes(waves)
    count = len(state)
    matrices = np.empty((*lattice.shape, count, count), dtype=waves.dtype)
    for disturbed in range(count):
        direction = np.zeros_like(state)
        direction[disturbed] = pattern
        for affected, change in enumerate(response(model, state, direction)):
            matrices[..., affected, disturbed] = lattice.to_modes(change) / waves
    return matrices


def wave_matrices(
    model: Steppable, lattice: Lattice, state: Array, *, may_mix: bool = True
) -> np.ndarray | None:
    """Return each wave's Jacobian at a uniform `state`, or None if the waves mix.

    Where they are known not to, `may_mix=False` spares the second disturbance that tests it.
    """
    if not may_mix:
        return _measured_matrices(model, lattice, state, trial=0)
    first, second = (_measured_matrices(model, lattice, state, trial) for trial in (0, 1))
    if not np.abs(first - second).max() <= 1e-6 * max(np.abs(first).max(), 1):
        return None
    return (first + second) / 2


def wave_multipliers(model: Steppable, lattice: Lattice, state: Array) -> np.ndarray | None:
    """Return the multipliers of a uniform `state`, shaped (*shape, variables).

    The waves are laid out as in `lattice.mode_sums`. The result is None if the waves mix, as when
    the step favours some patches over others.
    """
    matrices = wave_matrices(model, lattice, state)
    if matrices is None:
        return None
    values = matrices[..., 0] if len(state) == 1 else np.linalg.eigvals(matrices)
    is_real = np.abs(values.imag).max() <= 1e-7 * max(np.abs(values).max(), 1)
    return values.real if is_real else values
