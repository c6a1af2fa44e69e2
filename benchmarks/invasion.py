"""`invasion` on 100,000 cells of land, to be within twice the time of SciPy's best eigensolver.

python benchmarks/invasion.py

`invasion` starts from a new model, and gives the growth, the map and the speed. SciPy gets the
Jacobian ready-made, and gives the leading eigenvalue and its vector. A solver counts if its
eigenvalue is right to 1e-7; each is tried at several tolerances. The last Jacobian is not
symmetric, so there ARPACK is `eigs` and not `eigsh`, and lobpcg does not apply. With --processor
the times are of the processor, for a machine that is busy.
"""

import measuring  # isort: skip

import sys
import time
import warnings
from functools import partial

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import ArpackNoConvergence, eigs, eigsh, lobpcg

from metapop_core import Equations, invasion

LAND = 100_000
MOST_RATIO = 2
ACCURACY = 1e-7
SOLVERS = ("ARPACK", "shift-invert", "lobpcg")
CLOCK = time.process_time if "--processor" in sys.argv else time.perf_counter


def island(quality_scale):
    """A ragged island whose quality varies over about `quality_scale` cells."""
    random = np.random.default_rng(0)
    rows, columns = np.indices((420, 420)) / 210 - 1
    height = 12 * gaussian_filter(random.normal(size=rows.shape), 12) - rows**2 - columns**2
    is_land = height >= np.sort(height, axis=None)[-LAND]
    quality = gaussian_filter(random.normal(size=rows.shape), quality_scale)
    return np.where(is_land, np.exp(0.3 * quality / quality.std()), 0)


def cases():
    """Yield a name, a text, a map, and the matrix as a function of the neighbours and quality."""
    eye = sparse.eye_array(LAND)
    yield (
        "Even growth",
        "du/dt = 0.1 u (1 - u/habitat) + ∇²u",
        island(20),
        lambda around, quality: around - 3.9 * eye,
    )
    for name, scale in (("Growth varies smoothly", 20), ("Growth varies by cell", 0)):
        yield (
            name,
            "du/dt = u (habitat - u) - 0.8 u + ∇²u",
            island(scale),
            lambda around, quality: around + sparse.diags_array(quality - 4.8),
        )
    yield (
        "Growth, then dispersal",
        "N' = disperse(1.2 habitat N / (1 + N), 0.4)",
        island(5),
        lambda around, quality: (0.72 * eye + 0.12 * around) @ sparse.diags_array(quality),
    )


def solvers(matrix):
    start = np.ones(LAND)
    ceiling = matrix.sum(axis=1).max() + 1e-9
    by_column = matrix.tocsc()
    is_symmetric = not (matrix - matrix.T).count_nonzero()
    arpack, which = (eigsh, "LA") if is_symmetric else (eigs, "LR")
    for tolerance in (1e-4, 1e-6, 1e-8):
        yield "ARPACK", partial(arpack, matrix, 1, which=which, v0=start, tol=tolerance)
        yield "shift-invert", partial(arpack, by_column, 1, sigma=ceiling, v0=start, tol=tolerance)
        if is_symmetric:
            # lobpcg overwrites its start, so each call gets a new one.
            yield (
                "lobpcg",
                lambda tol=tolerance: lobpcg(matrix, np.ones((LAND, 1)), tol=tol, maxiter=2000),
            )


def timed(work):
    began = CLOCK()
    return work(), CLOCK() - began


def scipy_times(matrix, growth):
    """The least time of each solver, at the loosest tolerance that gives the right eigenvalue."""
    times = {}
    for name, solve in solvers(matrix):
        if name in times:
            continue
        try:
            (values, _), seconds = timed(solve)
        except ArpackNoConvergence:
            continue
        if abs(values[0] - growth) <= ACCURACY:
            is_close = seconds < 1.5 * min(times.values(), default=np.inf)
            times[name] = min([seconds, *(timed(solve)[1] for _ in range(2 * is_close))])
    return times


def ratio_of(name, text, habitat, matrix_of):
    def ours():
        result = invasion(model)
        return result.growth, result.speed

    model = Equations(text, habitat=habitat)
    trials = [timed(ours) for _ in range(3)]
    growth, seconds = trials[0][0][0], min(each for _, each in trials)
    matrix = sparse.csr_array(matrix_of(model.space.neighbour_matrix(), model.habitat.quality))
    times = scipy_times(matrix, growth)
    if not times:
        sys.exit(f"{name}: no solver of SciPy agrees with the growth {growth}.")
    ratio = seconds / min(times.values())
    others = [f"{times[each]:.2f}" if each in times else "-" for each in SOLVERS]
    measuring.row(name, f"{seconds:.2f}", *others, f"{ratio:.2f}")
    return ratio


def main():
    measuring.use_cores(1)
    warnings.simplefilter("ignore", UserWarning)  # lobpcg warns where it falls short.
    print(measuring.machine())
    measuring.heading("Model", "invasion, s", *(f"{each}, s" for each in SOLVERS), "Ratio")
    if max([ratio_of(*case) for case in cases()]) > MOST_RATIO:
        sys.exit(f"invasion took over {MOST_RATIO} times as long as SciPy's best eigensolver.")


if __name__ == "__main__":
    main()
