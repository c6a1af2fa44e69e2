"""Short, readable NumPy versions of what the kernels compute."""

import decimal

import numpy as np
import pytest
from scipy.integrate import solve_ivp

PAD_MODES = {"periodic": "wrap", "absorbing": "constant", "reflecting": "edge"}


def philox(counter, key):
    a, b, c, d = (np.asarray(word, dtype=np.uint64) for word in counter)
    low, high = key
    for _ in range(10):
        first, second = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b, c, d = (
            (second >> 32) ^ b ^ low,
            second % 2**32,
            (first >> 32) ^ d ^ high,
            first % 2**32,
        )
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return a, b, c, d


def draws(seed, stream, position, count, normal=False):
    blocks = np.arange(position // 32 * 8, ((position + count) // 32 + 1) * 8, dtype=np.uint64)
    counter = (blocks % 2**32, blocks >> 32, np.full_like(blocks, stream), np.zeros_like(blocks))
    words = [(word + 0.5) / 2**32 for word in philox(counter, (seed % 2**32, seed >> 32))]
    if normal:
        for first in (0, 1):
            radius, angle = np.sqrt(-2 * np.log(words[first])), 2 * np.pi * words[first + 2]
            words[first], words[first + 2] = radius * np.cos(angle), radius * np.sin(angle)
    ordered = np.stack([word.reshape(-1, 8) for word in words], axis=1).reshape(-1)
    return ordered[position % 32 :][:count]


def noise(seed, generation, shape):
    size = int(np.prod(shape))
    return draws(seed, 1, generation * size, size, normal=True).reshape(shape)


def neighbour_sum(model, values):
    padded = np.pad(values, 1, mode=PAD_MODES[model.boundary])
    if values.ndim == 1:
        return padded[:-2] + padded[2:], 2
    total = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    if model.neighbourhood == "von_neumann":
        return total, 4
    return total + padded[:-2, :-2] + padded[:-2, 2:] + padded[2:, :-2] + padded[2:, 2:], 8


def quasi_local_step(model, density, normal=0.0):
    around, k = neighbour_sum(model, density)
    crowd = model.crowding * (density + model.alpha * around)
    if model.law == "ricker":
        growth = model.growth * np.exp(-crowd)
    else:
        growth = model.growth / (1 + crowd ** (model.exponent if model.law == "bellows" else 1))
    young = density * growth * np.exp(np.sqrt(model.noise_variance) * normal)
    return (1 - model.dispersal) * young + model.dispersal / k * neighbour_sum(model, young)[0]


def quasi_local_flow(model, density):
    around, k = neighbour_sum(model, density)
    room = 1 - model.crowding * (density + model.alpha * around)
    return model.rate * density * room + model.dispersal * (around / k - density)


def dense_jacobian(function, point):
    """By complex steps, which lose no digits."""
    nudges = 1e-30j * np.eye(point.size).reshape(point.size, *point.shape)
    return np.array([function(point + nudge).imag.ravel() * 1e30 for nudge in nudges]).T


def portable_landscape(side):
    """Capacities from 500 to 1500 by the Park-Miller generator, from 12345."""
    state, values = 12345, []
    for _ in range(side * side):
        state = 16807 * state % (2**31 - 1)
        values.append(500 + 1000 * state / (2**31 - 1))
    return np.reshape(values, (side, side))


def long_range_step(model, density, normal=0.0):
    capacity = model.capacities()
    with np.errstate(all="ignore"):
        growth = model.patch_values("growth")
        exponent = (1 - model.patch_values("slope")) * growth / (growth - 1)
        fitness = growth / (1 + (growth - 1) * (density / capacity) ** exponent)
    deviation = (
        model.noise * fitness if model.noise_form == "deviation" else np.sqrt(model.noise * fitness)
    )
    young = np.where(capacity > 0, density * np.maximum(fitness + deviation * normal, 0), 0)

    def weights(offsets, width):
        if model.kernel == "gaussian":
            return np.exp(-(offsets**2).sum(axis=0) / (2 * width**2))
        if model.kernel == "laplace" or density.ndim == 1:
            return np.exp(-np.sqrt(2) * np.abs(offsets).sum(axis=0) / width)
        return np.exp(-np.sqrt(3) * np.hypot(*offsets) / width)

    arrived, sides = np.zeros_like(density), np.reshape(model.shape, (-1, *[1] * density.ndim))
    for source in np.ndindex(model.shape):
        width = max((model.sigma + model.sigma_per_density * young[source]) * sides.max(), 1e-6)
        offsets = np.abs(np.indices(model.shape) - np.reshape(source, sides.shape))
        if model.boundary == "periodic":
            shares = weights(np.minimum(offsets, sides - offsets), width)
            shares /= shares.sum()
        else:
            reach = int(20 * width) + 3
            endless = np.indices((2 * reach + 1,) * density.ndim) - reach
            shares = weights(offsets, width) / weights(endless, width).sum()
        arrived += young[source] * shares
    return arrived


def occupancy_step(model, occupied, uniform):
    size = len(occupied)
    apart = np.abs(np.subtract.outer(range(size), range(size)))
    near = (apart > 0) & (np.minimum(apart, size - apart) <= model.radius)
    share = near @ occupied / np.maximum(near.sum(axis=1), 1)
    rescue = share if model.rescue == "proportional" else np.floor(share)
    return 1.0 * (
        uniform < np.where(occupied, 1 - model.extinction * (1 - rescue), model.colonisation)
    )


def ring_mix(model, values):
    return (1 - model.foraging) * values + model.foraging / 2 * (
        np.roll(values, 1) + np.roll(values, -1)
    )


def stage_structured_year(model, state):
    adults, juveniles = state

    def rates(_, both):
        eggs, young = both.reshape(2, -1)
        resource = 1 / (1 + ring_mix(model, adults) + model.juvenile_consumption * young)
        dying = (
            model.juvenile_sensitivity / (model.half_saturation + resource) + model.juvenile_death
        )
        return np.append(
            model.fecundity * adults * ring_mix(model, resource) - model.egg_death * eggs,
            -dying * young,
        )

    start = np.append(0 * adults, juveniles)
    eggs, young = (
        solve_ivp(rates, (0, 1), start, method="DOP853", rtol=1e-12, atol=1e-14)
        .y[:, -1]
        .reshape(2, -1)
    )
    wintered = np.array(
        [model.juvenile_survival * young + model.adult_survival * adults, model.egg_survival * eggs]
    )
    next_door = np.roll(wintered, 1, axis=1) + np.roll(wintered, -1, axis=1)
    return (1 - model.dispersal) * wintered + model.dispersal / 2 * next_door


def printed(text):
    """Equal to the check values in `text`, to all of their digits."""
    digits = [decimal.Decimal(word) for word in text.split()]
    values = [
        pytest.approx(float(each), abs=0.51 * 10.0 ** each.as_tuple().exponent) for each in digits
    ]
    return values if len(values) > 1 else values[0]
