"""What is measured on an occupancy run."""

import numpy as np

from metapop_core.numerics.jit import Array, Indices

# The paper's classes. Its "fixed point" is read as ever being all full or all empty.
CLASSES = ("not converged", "all full", "all empty", "steady")
NOT_CONVERGED, ALL_FULL, ALL_EMPTY, STEADY = range(4)
PAPER_STEPS = 10_500
# The paper gives no window or tolerance for its steady state; these are ours, in steps and bits.
_ENTROPY_WINDOW, _ENTROPY_TOLERANCE = 500, 0.005


def autocorrelation(series: Array, lags: int) -> Array:
    """At lags 0 to `lags`; empty for a constant series."""
    centred = series - series.mean()
    if not np.ptp(series):
        return np.empty(0)
    products = [
        centred[lag:] @ centred[: len(series) - lag] for lag in range(min(lags + 1, len(series)))
    ]
    return np.array(products) / products[0]


def cluster_sizes(rings: Array) -> Indices:
    """The length of each run of occupied patches, in each ring of a stack."""
    size = rings.shape[1]
    # Turn each ring to begin at an empty patch, so that no cluster straddles the seam.
    turned = np.take_along_axis(
        rings, (rings.argmin(axis=1)[:, None] + np.arange(size)) % size, axis=1
    )
    edges = np.diff(np.pad(turned, [(0, 0), (1, 1)]), axis=1).reshape(-1)
    return np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)


def convergence_class(occupancy: Array) -> int:
    """Of a series of the occupied share, as a place in `CLASSES`."""
    uniform = occupancy[(occupancy == 0) | (occupancy == 1)]
    if len(uniform):
        return ALL_FULL if uniform[0] else ALL_EMPTY
    recent = occupancy[-_ENTROPY_WINDOW:]
    entropy = -recent * np.log2(recent) - (1 - recent) * np.log2(1 - recent)
    return STEADY if entropy.std() < _ENTROPY_TOLERANCE else NOT_CONVERGED
