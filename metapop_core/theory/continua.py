"""Lines and surfaces of equilibria, as an epidemic has, and the conserved totals behind some."""

import numpy as np

from metapop_core.numerics.jit import Array, Indices
from metapop_core.theory.dynamics import Dynamics, least_steps
from metapop_core.theory.roots import distinct

# A singular value below this share of the greatest counts as 0.
_SINGULAR = 1e-7
# How far to go along a possible line, to see whether it is one.
_TRIAL_STEP = 0.02
_SLIDES = 12


class FixedTotals(Dynamics):
    """Dynamics that conserve some totals, restricted to the states that have given totals.

    The change gains a term that pulls each total to its value. So a line of equilibria becomes one
    point, whose eigenvalue along the line is stable and whose other eigenvalues are as before.
    """

    def __init__(self, free: Dynamics, laws: Array, start: Array) -> None:
        super().__init__(
            is_flow=free.is_flow, typical=free.typical, signed=free.signed, sources=free.sources
        )
        self.is_exact = free.is_exact
        self._free = free
        self._pull = laws.T @ laws
        self._start = start

    def change(self, states: Array, values: Array | None = None) -> Array:
        return self._free.change(states, values) - self._excess(states)

    def linearised(self, states: Array, values: Array | None = None) -> tuple[Array, Array]:
        change, slopes = self._free.linearised(states, values)
        return change - self._excess(states), slopes - self._pull

    def wave_growth(self, states: Array, values: Array | None = None) -> Array:
        return self._free.wave_growth(states, values)

    def _excess(self, states: Array) -> Array:
        return (states - self._start) @ self._pull


def conserved_totals(dynamics: Dynamics, values: Array | None = None) -> Array:
    """Return orthonormal rows of weights, such that each weighted sum of a state never changes."""
    size = dynamics.size
    count = 3 * size + 8
    states = dynamics.typical * np.exp(2 * np.sin(np.arange(1.0, count * size + 1) ** 2)).reshape(
        count, size
    )
    changes = dynamics.change(states, None if values is None else np.resize(values, count))
    changes = changes[np.isfinite(changes).all(axis=1)]
    if len(changes) <= size:
        return np.empty((0, size))
    units = np.abs(changes).max(axis=0)
    units = np.where(units > 0, units, 1)
    _, strengths, directions = np.linalg.svd(changes / units, full_matrices=False)
    laws = directions[strengths <= 1e-11] / units
    if not len(laws):
        return laws
    laws = np.linalg.qr(laws.T)[0].T
    return np.where(np.abs(laws) > 1e-12, laws, 0)


def _free_directions(dynamics: Dynamics, states: Array, values: Array | None, unit: Array) -> Array:
    """Return rows that span each Jacobian's null space, in `unit`s. The other rows are 0."""
    slopes = dynamics.linearised(states, values)[1] * unit[:, None, :]
    is_finite = np.isfinite(slopes).all(axis=(1, 2))
    slopes[~is_finite] = np.eye(dynamics.size)
    norms = np.abs(slopes).max(axis=-1, keepdims=True)
    _, strengths, directions = np.linalg.svd(slopes / np.where(norms > 0, norms, 1))
    return directions * (strengths <= _SINGULAR)[:, :, None]


def nearest_roots(dynamics: Dynamics, states: Array, values: Array | None, unit: Array) -> Array:
    """Return the root nearest to each state, by the Gauss-Newton method; else a row of NaN."""
    least = np.where(dynamics.signed, -np.inf, 0)
    points = np.maximum(states, least)
    with np.errstate(all="ignore"):
        for _ in range(12):
            change, slopes = dynamics.linearised(points, values)
            slopes = slopes * unit[:, None, :]
            is_usable = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(change).all(axis=1)
            slopes[~is_usable], change[~is_usable] = 0, 0
            steps = least_steps(slopes, change)
            points = np.maximum(points - steps * unit, least)
            if np.abs(steps).max(initial=0) < 1e-12:
                break
    is_root = is_usable & (np.abs(change) <= 1e-9 * np.abs(slopes).max(axis=-1)).all(axis=1)
    return np.where(is_root[:, None], np.where(np.abs(points) < 1e-9 * unit, 0, points), np.nan)


def dimensions_at(dynamics: Dynamics, roots: Array, values: Array | None = None) -> Indices:
    """Return 0 for each root that is isolated, 1 for one on a line, 2 on a surface, and so on."""
    unit = np.where((roots == 0) | dynamics.signed, np.abs(roots) + dynamics.typical, roots)
    directions = _free_directions(dynamics, roots, values, unit)
    owners, rows = np.nonzero(directions.any(axis=-1))
    if not len(owners):
        return np.zeros(len(roots), dtype=np.int64)
    # A fold has a singular Jacobian too, but a step away from it leads back to it.
    stays_away = np.zeros(len(owners), dtype=bool)
    for step in (_TRIAL_STEP, -_TRIAL_STEP):
        tried = roots[owners] + step * directions[owners, rows] * unit[owners]
        ends = nearest_roots(
            dynamics, tried, None if values is None else values[owners], unit[owners]
        )
        stays_away |= np.linalg.norm((ends - roots[owners]) / unit[owners], axis=1) > abs(step) / 4
    return np.bincount(owners[stays_away], minlength=len(roots))


def _slid_towards(dynamics: Dynamics, roots: Array, values: Array | None, start: Array) -> Array:
    """Move roots along their lines of equilibria to where these come nearest to `start`."""
    unit = np.full(roots.shape, dynamics.typical.max())
    shares = np.ones((len(roots), 1))
    for _ in range(_SLIDES):
        directions = _free_directions(dynamics, roots, values, unit)
        moves = np.einsum("mki,mkj,mj->mi", directions, directions, start - roots)
        moved = nearest_roots(dynamics, roots + shares * moves, values, unit)
        gaps = [np.linalg.norm(each - start, axis=1, keepdims=True) for each in (moved, roots)]
        is_nearer = gaps[0] <= gaps[1]
        roots = np.where(is_nearer, moved, roots)
        shares = np.where(is_nearer, 1, shares / 3)
        if (np.abs(moves) < 1e-10 * unit).all():
            break
    return roots


def one_of_each(
    dynamics: Dynamics, roots: Array, start: Array, value: float | None = None
) -> tuple[Array, Indices]:
    """Return the isolated `roots` and one point of each line or surface, with their dimensions.

    That point has the conserved totals of `start` if these single one out, and else is the one
    nearest to `start`.
    """

    def repeated(count: int) -> Array | None:
        return None if value is None else np.full(count, value)

    dimensions = dimensions_at(dynamics, roots, repeated(len(roots)))
    if not dimensions.any():
        return roots, dimensions
    isolated = roots[dimensions == 0]
    points = _slid_towards(dynamics, roots[dimensions > 0], repeated((dimensions > 0).sum()), start)
    points = points[np.argsort(np.linalg.norm(points - start, axis=1))]
    points = points[distinct(dynamics, points, tolerance=0.02)]
    dimensions = np.maximum(dimensions_at(dynamics, points, repeated(len(points))), 1)
    laws = conserved_totals(dynamics, repeated(1))
    if len(laws):
        fixed = FixedTotals(dynamics, laws, start)
        points = np.where(
            (dimensions == len(laws))[:, None],
            _with_totals(fixed, points, repeated(len(points))),
            points,
        )
    kept = distinct(dynamics, points)
    return np.vstack([isolated, points[kept]]), np.append([0] * len(isolated), dimensions[kept])


def _with_totals(fixed: FixedTotals, points: Array, values: Array | None) -> Array:
    """Move `points` along their lines to the fixed totals. Those that cannot get there stay."""
    unit = np.full(points.shape, fixed.typical.max())
    moved = nearest_roots(fixed, points, values, unit)
    keeps_its_variables = ((moved != 0) == (points != 0)) | fixed.signed
    is_same_line = (np.isfinite(moved) & keeps_its_variables).all(axis=1, keepdims=True)
    return np.where(is_same_line, moved, points)
