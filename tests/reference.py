"""Short, readable NumPy versions of what the kernels compute."""

import numpy as np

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
