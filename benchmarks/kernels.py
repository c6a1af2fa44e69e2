"""The lattice map through `Simulation.advance` beside its peers, on one core, in one run.

python benchmarks/kernels.py [SIDE ...]
"""

import measuring  # isort: skip

import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial

import numba
import numpy as np

from metapop_core import QuasiLocal, Simulation
from peers import PEERS

OURS = "Metapop Lab"
FIRST_STEP = """
import time
from metapop_core import QuasiLocal, Simulation
began = time.perf_counter()
Simulation(QuasiLocal()).advance()
print(time.perf_counter() - began)
"""


def installed_peers(model):
    runs = {}
    for name, make in PEERS.items():
        try:
            runs[name] = make(model)
        except ImportError:
            runs[name] = None
    return runs


def check_agreement(name, model, start, theirs, steps):
    """Exactly without noise. With noise the draws differ, so compare how far they scatter."""

    def ours(model):
        sim = Simulation(model, 1, start)
        sim.advance(steps)
        return sim.state[0]

    quiet = ours(model.changed(noise_variance=0))
    if not model.noisy:
        np.testing.assert_allclose(theirs, quiet, rtol=1e-9, err_msg=name)
        return
    scatter = [np.log(each / quiet).std() for each in (theirs, ours(model))]
    np.testing.assert_allclose(*scatter, rtol=5 / np.sqrt(start.size), err_msg=name)


def compare(model, compiling):
    start = np.random.default_rng(1).uniform(1, 8, model.shape)
    steps = int(np.clip(2**22 // start.size, 8, 2000))
    sim = Simulation(model, 1, start)
    sim.advance()
    works = {OURS: partial(sim.advance, steps)}
    for name, run in installed_peers(model).items():
        if run is not None:
            first, again = (measuring.seconds(partial(run, start, 2)) for _ in range(2))
            compiling.setdefault(name, max(first - again, 0))
            check_agreement(name, model, start, run(start, 2), 2)
            works[name] = partial(run, start, steps)
    times = measuring.best_times(works, rounds=9 if start.size < 10**6 else 2)
    return {name: each / steps / start.size * 1e9 for name, each in times.items()}


@numba.njit(error_model="numpy")
def divide(values, numerators, repeats):
    for _ in range(repeats):
        for index in range(len(values)):
            values[index] = numerators[index] / values[index]


def first_step_seconds():
    """In a new process: with an empty kernel cache, and then with that cache filled."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_STEP]
        return [float(subprocess.check_output(command, env=environment)) for _ in range(2)]


def two_cores():
    sim = Simulation(QuasiLocal(shape=(2048, 2048), noise_variance=0.0025), 1)

    def on(cores):
        measuring.use_cores(cores)
        sim.advance(32)

    times = measuring.best_times({cores: partial(on, cores) for cores in (1, 2)}, rounds=12)
    return times[1] / times[2]


def main():
    print(measuring.machine(), "\nNanoseconds per patch and generation:")
    measuring.use_cores(1)
    measuring.heading("Lattice", "k", "Noise", OURS, *PEERS, "Lead over the best peer")
    compiling = {}
    sides = [int(side) for side in sys.argv[1:]] or [10, 128, 2048]
    for side, neighbourhood, noise in itertools.product(
        sides, ("von_neumann", "moore"), (0, 0.0025)
    ):
        model = QuasiLocal(shape=(side, side), neighbourhood=neighbourhood, noise_variance=noise)
        cost = compare(model, compiling)
        lead = min(each for name, each in cost.items() if name != OURS) / cost[OURS]
        cells = (
            f"{cost[name]:.2f}" if name in cost else "not installed" for name in (OURS, *PEERS)
        )
        measuring.row(
            f"{side}x{side}",
            model.space.neighbours,
            "yes" if noise else "no",
            *cells,
            f"{lead:.1f}x",
        )
    work = partial(divide, np.full(1024, 1.5), np.full(1024, 2.5), 20_000)
    floor = measuring.best_times({"floor": work})["floor"] / 1024 / 20_000 * 1e9
    print(f"\nThe floor of one vector divide per patch: {floor:.2f} ns.")
    print(
        "Compilation, in each process:",
        ", ".join(f"{name} {each:.1f} s" for name, each in compiling.items()),
    )
    print("{}: {:.1f} s once, then {:.1f} s from disk.".format(OURS, *first_step_seconds()))
    print(f"Two cores against one, noisy 2048x2048: {two_cores():.2f}x.")


if __name__ == "__main__":
    main()
