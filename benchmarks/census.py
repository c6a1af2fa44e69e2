"""A census on one core: beside a plain loop over replicates, and at ten times the trials."""

import measuring  # isort: skip

import tracemalloc
from functools import partial

import numba
import numpy as np

from metapop_core import QuasiLocal, census


@numba.njit(error_model="numpy")
def one_at_a_time(starts, growth, alpha, dispersal, tolerance):
    """Runs each start to rest. It neither checks stability nor compares the states."""
    ends, size = starts.copy(), starts.shape[1]
    young = np.empty(size)
    for density in ends:
        for _ in range(100_000):
            for i in range(size):
                crowd = density[i] + alpha * (density[(i - 1) % size] + density[(i + 1) % size])
                young[i] = growth * density[i] / (1 + crowd)
            change = 0.0
            for i in range(size):
                arrivals = young[(i - 1) % size] + young[(i + 1) % size]
                moved = (1 - dispersal) * young[i] + dispersal / 2 * arrivals
                change, density[i] = max(change, abs(moved - density[i])), moved
            if change < tolerance:
                break
    return ends


def full_census(model, trials):
    result = census(model, trials)
    return result.count, len(result.classes)


def main():
    print(measuring.machine())
    measuring.use_cores(1)
    model = QuasiLocal(shape=(20,), alpha=0.7, dispersal=0.007)
    capacity = model.growth - 1
    starts = np.random.default_rng(0).uniform(0, capacity, (30_000, 20))
    plain = partial(
        one_at_a_time, starts, model.growth, model.alpha, model.dispersal, 1e-10 * capacity
    )
    times = measuring.best_times(
        {"ours": partial(full_census, model, 30_000), "plain": plain}, rounds=3
    )
    print(
        f"Ring of 20, 30,000 starts: {times['ours']:.2f} s, a plain loop {times['plain']:.2f} "
        f"s: {times['plain'] / times['ours']:.1f}x."
    )
    measuring.heading("Ring", "Starts", "Attractors", "Classes", "Seconds", "Peak MB")
    for patches, trials in [(20, 30_000), (20, 300_000), (100, 1000), (100, 10_000)]:
        work = partial(full_census, model.changed(shape=(patches,)), trials)
        seconds = measuring.seconds(work)
        tracemalloc.start()
        counts = work()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        measuring.row(
            patches, *(f"{each:,}" for each in (trials, *counts)), f"{seconds:.1f}", f"{peak:.0f}"
        )


if __name__ == "__main__":
    main()
