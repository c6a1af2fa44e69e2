"""Maynard Smith-Slatkin growth and separable dispersal, compiled.

A kernel that is a product w(dx)·w(dy) spreads a whole lattice in two matrix products. If each
source has its own width, it is a sum of one outer product for each source instead.
"""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.draws import GROUP, NOISE, fill_normal
from metapop_core.numerics.elementary import exp, power, round_up
from metapop_core.numerics.jit import (
    NEGLIGIBLE,
    Array,
    Indices,
    inline,
    is_raised,
    keep_alive,
    kernel,
    routine,
)
from metapop_core.numerics.matrices import TILE_COLUMNS, TILE_ROWS, add_product, add_row_product
from metapop_core.numerics.recording import note
from metapop_core.numerics.simd import (
    WIDE,
    Pointer,
    fma,
    if_less,
    load_wide,
    pointer,
    shifted,
    sqrt,
    store,
)

# Smaller weights are dropped, so that the product of two stays out of the subnormal range.
_LEAST_WEIGHT = 1e-100


class Noise(NamedTuple):
    """The scatter of each patch's fitness f."""

    size: float
    as_printed: bool  # `size` · f is the variance of f, not its standard deviation


class Spread(NamedTuple):
    """The grid and the parameters of dispersal as the kernels take them."""

    rows: int
    columns: int
    periodic: bool
    laplace: bool
    width: float  # in cells
    width_per_density: float


@kernel
def reproduce(
    density: Array, habitat: Array, noise: Noise, seed: int, generation: int, work: Array
) -> Array:
    """The offspring of each patch, as a view of `work`, which comes from `work_space`."""
    size = len(density)
    padded = habitat.shape[1]
    young = pointer(work)
    normals = shifted(pointer(work), padded)
    for patch in range(size):
        young[patch] = density[patch]
    if noise.size:
        normals = shifted(normals, fill_normal(normals, size, seed, NOISE, generation * size))
    for at in range(0, size, WIDE):
        adults = load_wide(young, at)
        scarcity = load_wide(pointer(habitat), at)
        growth = load_wide(pointer(habitat), padded + at)
        exponent = load_wide(pointer(habitat), 2 * padded + at)
        fitness = growth / fma(power(adults * scarcity, exponent), growth - 1.0, 1.0)
        if noise.size:
            deviation = sqrt(fitness * noise.size) if noise.as_printed else fitness * noise.size
            fitness = fma(deviation, load_wide(normals, at), fitness)
        born = if_less(scarcity, np.inf, adults * fitness, 0.0)
        store(young, at, if_less(born, _LEAST_WEIGHT, 0.0, born))
    keep_alive((habitat,))
    return work[:size]


def padded_habitat(capacity: Array, growth: Array, exponent: Array) -> Array:
    """Rows of 1/K, λ and b, padded for vector loads. 1/K is inf where nothing can breed."""
    habitat = np.full((3, capacity.size + WIDE), 2.0)
    habitat[0] = np.inf
    with np.errstate(divide="ignore", over="ignore"):
        habitat[:, : capacity.size] = [1 / capacity.ravel(), growth.ravel(), exponent.ravel()]
    return habitat


def work_space(habitat: Array) -> Array:
    """Room for the offspring and the noise in `reproduce`."""
    return np.zeros(2 * habitat.shape[1] + 2 * GROUP)


@inline
def _profile(out: Pointer, distances: Pointer, count: int, width: float, laplace: bool) -> float:
    """Write the unscaled weight at distances 0, 1, ...; return its sum over an endless line."""
    width = max(width, 1e-6)
    for at in range(0, count, WIDE):
        distance = load_wide(distances, at)
        weight = exp(
            distance * (-np.sqrt(2) / width) if laplace else distance * distance * (-0.5 / width**2)
        )
        store(out, at, if_less(weight, _LEAST_WEIGHT, 0.0, weight))
    if laplace:
        return (1 + out[1]) / (1 - out[1])
    if width > 1.5:  # The sum then equals the integral to the last digit.
        return width * np.sqrt(2 * np.pi)
    total = 0.0
    for distance in range(WIDE - 1, 0, -1):
        total += out[distance]
    return 1 + 2 * total


@inline
def _shares(
    out: Pointer,
    profile: Pointer,
    endless: float,
    source: int,
    length: int,
    periodic: bool,
    amount: float,
) -> None:
    """How `amount` at `source` is shared along one axis."""
    if not periodic:
        scale = amount / endless
        for target in range(source):
            out[target] = profile[source - target] * scale
        for target in range(source, length):
            out[target] = profile[target - source] * scale
        return
    total = 0.0
    for target in range(length):
        apart = abs(target - source)
        out[target] = profile[min(apart, length - apart)]
        total += out[target]
    for target in range(length):
        out[target] *= amount / total


@inline
def pitch_of(spread: Spread) -> int:
    return round_up(spread.columns, WIDE if spread.rows == 1 else TILE_COLUMNS)


@kernel
def axis_weights(length: int, pitch: int, spread: Spread) -> Array:
    """Row i holds the shares that patch i sends along one axis, padded with zeros to `pitch`."""
    weights = np.zeros((length, pitch))
    distances = np.arange(float(length + WIDE))
    profile = np.empty(length + WIDE)
    endless = _profile(pointer(profile), pointer(distances), length, spread.width, spread.laplace)
    for source in range(length):
        _shares(
            pointer(weights[source]),
            pointer(profile),
            endless,
            source,
            length,
            spread.periodic,
            1.0,
        )
    keep_alive((distances, profile))
    return weights


@routine
def _spread_by_density(
    young: Array, spread: Spread, on_grid: bool, out: Array, stop: Indices
) -> None:
    rows = spread.rows
    columns = spread.columns
    pitch = out.shape[1]
    longest = max(rows, columns)
    distances = np.arange(float(longest + WIDE))
    profile = np.empty(longest + WIDE)
    down = np.zeros((columns, len(out)))
    across = np.zeros((columns, pitch))
    for row in range(rows):
        if is_raised(stop):
            break
        for column in range(columns):
            amount = young[row * columns + column]
            width = spread.width + spread.width_per_density * amount
            endless = _profile(pointer(profile), pointer(distances), longest, width, spread.laplace)
            vertical = shifted(pointer(down), column * len(out))
            if on_grid:
                _shares(vertical, pointer(profile), endless, row, rows, spread.periodic, amount)
            else:
                vertical[0] = amount
            _shares(
                shifted(pointer(across), column * pitch),
                pointer(profile),
                endless,
                column,
                columns,
                spread.periodic,
                1.0,
            )
        add_product(pointer(out), pointer(down), 1, len(out), pointer(across), rows, columns, pitch)
    keep_alive((distances, profile, down, across))


@kernel
def run_long_range(
    states: Array,
    habitat: Array,
    work: Array,
    noise: Noise,
    spread: Spread,
    down: Array,
    across: Array,
    steps: int,
    seed: int,
    generation: int,
    watched: Indices,
    record: Array,
    stop: Indices,
) -> None:
    """Advance `states` in place. `down` and `across` are the `axis_weights`; a chain has no
    `down`.
    """
    rows = spread.rows
    columns = spread.columns
    pitch = pitch_of(spread)
    tall = round_up(rows, TILE_ROWS)
    on_grid = len(down) > 0
    offspring = np.zeros((tall, columns))
    halfway = np.zeros((tall, pitch))
    out = np.zeros((tall, pitch))
    for replicate in range(len(states)):
        density = states[replicate, 0]
        for step in range(steps):
            if is_raised(stop):
                break
            young = reproduce(density, habitat, noise, seed, generation + step, work)
            out[:] = 0
            if spread.width_per_density:
                _spread_by_density(young, spread, on_grid, out, stop)
            elif on_grid:
                halfway[:] = 0
                for patch in range(len(young)):
                    pointer(offspring)[patch] = young[patch]
                add_product(
                    pointer(halfway),
                    pointer(offspring),
                    columns,
                    1,
                    pointer(across),
                    rows,
                    columns,
                    pitch,
                )
                add_product(
                    pointer(out), pointer(down), 1, tall, pointer(halfway), rows, rows, pitch
                )
            else:
                add_row_product(pointer(out), pointer(young), pointer(across), columns, pitch)
            for row in range(rows):
                arrived = shifted(pointer(out), row * pitch)
                target = shifted(pointer(density), row * columns)
                for column in range(columns):
                    target[column] = 0.0 if arrived[column] < NEGLIGIBLE else arrived[column]
            note(record, step, states[replicate], watched)
    keep_alive((offspring, halfway, out, down, across, work))
