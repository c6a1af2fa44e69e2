"""The stochastic ring, compiled. A sliding count makes a step cost the same at any radius."""

import numpy as np

from metapop_core.numerics.draws import GROUP, NOISE, fill_uniform
from metapop_core.numerics.jit import Array, Indices, keep_alive, kernel
from metapop_core.numerics.simd import pointer, shifted

_DRAWS_AT_ONCE = 2048


@kernel
def run_ring(
    state: Array,
    chances: Array,
    radius: int,
    steps: int,
    seed: int,
    generation: int,
    watched: Indices,
    record: Array,
) -> Array:
    """`chances[own, k]` is that of being occupied next, with k neighbours occupied now."""
    size = len(state)
    options = chances.shape[1]
    reach = options - 1 - radius  # to the right: one less if the two sides meet in a patch
    # The ring twice over, so that the window never has to wrap.
    now = np.empty(2 * size, np.int64)
    later = np.empty(2 * size, np.int64)
    now[:size] = now[size:] = state.astype(np.int64)
    batch = max(_DRAWS_AT_ONCE // size, 1)
    draws = np.empty(batch * size + 2 * GROUP)
    skipped = 0
    table = pointer(chances)
    for step in range(steps):
        if step % batch == 0:
            count = min(batch, steps - step) * size
            skipped = fill_uniform(pointer(draws), count, seed, NOISE, (generation + step) * size)
        uniforms = shifted(pointer(draws), skipped + step % batch * size)
        old = pointer(now)
        new = pointer(later)
        leaving = shifted(old, size - radius)
        entering = shifted(old, reach + 1)
        window = now[size - radius : size + reach + 1].sum()
        occupied = 0
        for patch in range(size):
            filled = int(uniforms[patch] < table[old[patch] * (options - 1) + window])
            new[patch] = new[patch + size] = filled
            occupied += filled
            window += entering[patch] - leaving[patch]
        now, later = later, now
        if len(record):
            record[step, 0, 0] = occupied / size
            for index in range(len(watched)):
                record[step, 0, 1 + index] = now[watched[index]]
    keep_alive((draws, later, chances))
    return now[:size].astype(np.float64)
