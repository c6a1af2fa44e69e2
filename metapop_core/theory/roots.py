"""Searches for all equilibria of one patch: Newton's method from many starts, with deflation.

The starts span many orders of magnitude, on every face of the state space where some variables are
absent. Deflation (Farrell, Birkisson & Funke 2015) then steers new starts away from known roots.
"""

import itertools

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array, Indices
from metapop_core.theory.dynamics import Dynamics, least_steps

# Two roots are one if no entry differs by more than this share.
SAME = 2e-6
# Equations such as dx/dt = sin(x) have no end of roots.
MOST_ROOTS = 100
_MOST_FACES = 256
_MOST_ATTEMPTS = 6
_MOST_WITH_TWINS = 20
_NEWTON_STEPS = 50
_LONGEST_STEP = 1.5
# How far a root may lie from the typical value, as a natural logarithm.
_REACH = 32.0


def _faces(dynamics: Dynamics) -> np.ndarray:
    """Return, for each face, which entries are present. The first face has them all."""
    own = np.unique(dynamics.sources)
    densities = own[~dynamics.signed[own]].tolist()
    count = len(densities)
    # With many variables, the faces with nearly all of them or nearly none come first.
    sizes = sorted(range(count + 1), key=lambda absent: min(absent, count - absent))
    subsets = itertools.chain.from_iterable(itertools.combinations(densities, n) for n in sizes)
    chosen = itertools.islice(subsets, _MOST_FACES)
    return np.array([~np.isin(dynamics.sources, absent) for absent in chosen])


def _scattered(count: int, size: int) -> Array:
    """Return points spread evenly over (-1, 1) in `size` dimensions: a Kronecker sequence."""
    golden = 2.0
    for _ in range(30):
        golden = (1 + golden) ** (1 / (size + 1))
    strides = golden ** -np.arange(1.0, size + 1)
    return 2 * ((0.5 + np.outer(np.arange(count), strides)) % 1) - 1


def _starts(dynamics: Dynamics, effort: int, attempts: int) -> Array:
    """Return starts on all faces for each attempt, shaped (attempts, starts, size).

    A face gets about `effort` of them for each variable that is present.
    """
    faces = _faces(dynamics)
    starts = []
    for index, present in enumerate(faces):
        free = len(np.unique(dynamics.sources[present]))
        count = effort * min(free, 4) or 1
        if index:
            count = min(count, max(4, 40 * effort // len(faces)))
        spread = _scattered(attempts * count, dynamics.size + 1).reshape(attempts, count, -1)
        # Most starts lie within a factor of 20 of the typical values, and a few within a million.
        logs = 2.5 * spread[..., 1:] + 12 * spread[..., :1] ** 5
        logs[:, ::3] += 8 * spread[:, ::3, 1:] ** 3
        # From far out, Newton's method finds the outermost root.
        logs[::2, -1], logs[1::2, -1] = 25, -25
        coins = _scattered(attempts * count, dynamics.size + 2)[:, 2:].reshape(logs.shape)
        factors = np.exp(logs) * np.where(dynamics.signed & (coins < 0), -1, 1)
        factors[:, 1::8, dynamics.signed] = 0
        starts.append(factors[..., dynamics.sources] * dynamics.typical * present)
    return np.hstack(starts)


def sizes_of(dynamics: Dynamics, states: Array) -> Array:
    """Return the unit in which each entry's changes are judged: for a density, its own value."""
    return np.abs(states) + dynamics.signed * dynamics.typical


def _deflation(dynamics: Dynamics, points: Array, steps: Array, known: Array) -> Array:
    """Return the factor by which deflation of the `known` roots stretches each Newton step."""
    gaps = np.where(
        dynamics.signed,
        (points[:, None] - known) / sizes_of(dynamics, points)[:, None],
        np.where(points[:, None] == known, 0, np.log(points[:, None] / known)),
    )
    squares = (gaps**2).sum(axis=-1)
    # The residual is multiplied by 1 + 1/distance² for each root. Those on other faces drop out.
    slopes = -2 * (gaps * steps[:, None]).sum(axis=-1) / (squares * (1 + squares))
    return 1 / (1 + np.where(np.isfinite(slopes), slopes, 0).sum(axis=-1))


def _are_roots(
    dynamics: Dynamics, points: Array, change: Array, slopes: Array, matrices: Array
) -> np.ndarray:
    """Whether `points`, at which Newton's method with these `matrices` stands still, are roots."""
    present = (points != 0) | dynamics.signed
    sizes = np.where(present, sizes_of(dynamics, points), dynamics.typical)
    steepness = np.abs(matrices).max(axis=-1)
    terms = np.nan_to_num(np.nansum(np.abs(slopes * points[:, None, :]), axis=-1), posinf=0)
    is_level = steepness <= (0 if dynamics.is_flow else 1e-7)
    allowed = np.where(present, 1e-6 * steepness * sizes * ~is_level, 1e-9 * terms)
    # Far from its typical value, a variable's growth can level off at 0 by rounding alone. Or it
    # can be too rare to affect anything, and then the root is really one without it.
    influence = (np.abs(matrices) / (steepness[:, :, None] + 1e-300)).max(axis=1)
    distance = np.log(sizes / dynamics.typical)
    is_false = (is_level & (np.abs(distance) > 4)) | ((influence < 1e-6) & (distance < -12))
    return ((np.abs(change) <= allowed) & ~is_false).all(axis=1)


def converged(
    dynamics: Dynamics,
    starts: Array,
    values: Array | None = None,
    *,
    known: Array | None = None,
    most_steps: int = _NEWTON_STEPS,
) -> Array:
    """Return the root that Newton's method reaches from each start, or a row of NaN.

    A density that starts at 0 stays there. The others are solved for zero growth per head, in
    logarithms, so that they stay positive and the search cannot slide to the empty state. Any
    `known` roots are deflated.
    """
    signed = dynamics.signed
    identity = np.eye(dynamics.size)
    points = starts.copy()
    previous = starts.copy()
    found = np.full_like(starts, np.nan)
    active = np.arange(len(starts))
    with np.errstate(all="ignore"):
        for _ in range(most_steps):
            budget.check()
            point = points[active]
            change, slopes = dynamics.linearised(point, None if values is None else values[active])
            present = (point != 0) | signed
            size = np.where(present, sizes_of(dynamics, point), 1)
            growth = np.where(present, change / size, 0)
            matrices = slopes * size[:, None, :] / size[:, :, None]
            matrices -= np.where(signed, 0, growth)[:, :, None] * identity
            matrices = np.where(present[:, :, None] & present[:, None, :], matrices, identity)
            is_usable = np.isfinite(matrices.sum(axis=(1, 2)) + growth.sum(axis=1))
            matrices[~is_usable], growth[~is_usable] = identity, 0
            steps = least_steps(matrices, growth)
            is_still = is_usable & (np.abs(steps).max(axis=1) < 1e-7)
            if known is not None and len(known):
                stretch = _deflation(dynamics, point, steps, known)
                steps *= np.where(is_still | ~np.isfinite(stretch), 1, stretch)[:, None]
            steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            moved = np.where(signed, point - steps * size, point * np.exp(-steps))
            distance = np.where(present, np.abs(np.log(size / dynamics.typical)), 0)
            if is_still.any():
                is_root = is_still & _are_roots(dynamics, point, change, slopes, matrices)
                found[active[is_root]] = moved[is_root]
            # Where the model gives no number, go back half of the way.
            halfway = (point + previous[active]) / 2
            can_retreat = ~is_usable & (halfway != point).any(axis=1)
            points[active] = np.where(is_usable[:, None], moved, halfway)
            previous[active[is_usable]] = point[is_usable]
            active = active[can_retreat | (is_usable & ~is_still & (distance < _REACH).all(axis=1))]
            if not len(active):
                break
    return np.where(signed & (np.abs(found) < 1e-12 * dynamics.typical), 0, found)


def distinct(dynamics: Dynamics, states: Array, tolerance: float = SAME) -> Indices:
    """Return the place of the first of each group of equal `states`. Rows of NaN are left out."""
    left = np.flatnonzero(np.isfinite(states).all(axis=1))
    margins = tolerance * sizes_of(dynamics, states)
    firsts: list[int] = []
    while len(left) and len(firsts) < MOST_ROOTS:
        first = left[0]
        firsts.append(first)
        left = left[(np.abs(states[left] - states[first]) > margins[first]).any(axis=1)]
    return np.array(firsts, dtype=np.int64)


def _beside(dynamics: Dynamics, roots: Array) -> Array:
    """Return starts close to known `roots`, since near a fold each has a twin with a tiny basin."""
    shares = np.array([0.002, -0.002, 0.03, -0.03, 0.2, -0.2])[:, None, None]
    some = roots[:_MOST_WITH_TWINS]
    return (some + shares * sizes_of(dynamics, some)).reshape(-1, dynamics.size)


def all_roots(dynamics: Dynamics, effort: int) -> Array:
    """Return the equilibria found at the model's present parameters. A line gives many points.

    Each attempt has about `effort` starts for each variable of each face, and deflates the roots
    that are known. The search ends with the first attempt that finds nothing new.
    """
    roots = np.empty((0, dynamics.size))
    for attempt, starts in enumerate(_starts(dynamics, effort, _MOST_ATTEMPTS)):
        found = converged(dynamics, np.vstack([starts, _beside(dynamics, roots)]), known=roots)
        together = np.vstack([roots, found])
        before, roots = len(roots), together[distinct(dynamics, together)]
        if (attempt and len(roots) == before) or len(roots) >= MOST_ROOTS:
            break
    return roots


def some_roots(dynamics: Dynamics, values: Array, effort: int) -> list[Array]:
    """Return the equilibria that a brief search finds at each of the parameter's `values`.

    Each value has other starts, so a branch that is missed at one is likely found at the next.
    """
    starts = _starts(dynamics, effort, len(values))
    repeated = np.repeat(values, starts.shape[1])
    found = converged(dynamics, starts.reshape(-1, dynamics.size), repeated, most_steps=25)
    return [each[distinct(dynamics, each)] for each in found.reshape(starts.shape)]
