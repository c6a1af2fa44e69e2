"""The equilibria of typed equations, and their stability, from the exact derivatives."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metapop_core.language.domains import OnPatches, OnWaves
from metapop_core.language.evaluation import Evaluation
from metapop_core.language.program import Program
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import Equations
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.theory.dynamics import eigenvalues_of

_NEWTON_STEPS = 40
# Guesses of an equilibrium, as multiples of the typical values.
_SCALES = (1, 3, 0.3, 10, 0.03, 100, 1e3, 1e-3, 1e5)
_MIXED_GUESSES = 6


def _stacked(rows: Sequence[Any], shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Broadcast `rows` to `shape` and stack them along a new `axis`. None stands for zeros."""
    is_complex = any(np.iscomplexobj(row) for row in rows)
    axis %= len(shape) + 1
    stack = np.zeros((*shape[:axis], len(rows), *shape[axis:]), complex if is_complex else float)
    for index, row in enumerate(rows):
        if row is not None:
            stack[(slice(None),) * axis + (index,)] = row
    return stack


def linearised(
    program: Program, waves: OnWaves, parameters: Sequence[Any], state: Array
) -> tuple[Array, np.ndarray]:
    """Return the program's results at uniform states, and the Jacobian for each wave.

    `state` and the results are shaped (..., variables), and the Jacobians (..., variables,
    variables).
    """
    evaluation = Evaluation(program.step, waves, parameters, list(np.moveaxis(state, -1, 0)))
    shape = np.broadcast_shapes(state.shape[:-1], *map(np.shape, [*parameters, waves.around]))
    results = _stacked(evaluation.results(), shape, axis=-1)
    return results, _stacked(evaluation.slopes(), (*shape, waves.variables), axis=-2)


def growth_of(program: Program, eigenvalues: np.ndarray) -> Array:
    """Return the leading eigenvalue's distance from neutral stability, along the last axis.

    It is the real part for a flow and the modulus minus 1 for a map, so positive means unstable.
    """
    return (eigenvalues.real if program.is_flow else np.abs(eigenvalues) - 1).max(axis=-1)


def _roots(program: Program, waves: OnWaves, parameters: list[Array], guesses: Array) -> Array:
    """Find equilibria by Newton's method from each row of `guesses`; NaN where it fails.

    Variables that start at zero stay zero. The others are solved for zero growth per head, in
    logarithms, so that the search cannot converge to the empty state. Signed variables are solved
    for directly, in units of their typical values.
    """
    identity = np.eye(waves.variables)
    is_signed = np.array(program.signed)
    points = guesses.copy()
    found = np.full_like(guesses, np.nan)
    active = np.arange(len(guesses))
    for _ in range(_NEWTON_STEPS):
        point = points[active]
        results, jacobians = linearised(
            program, waves, [each[active] for each in parameters], point
        )
        change = results if program.is_flow else results - point
        slopes = jacobians if program.is_flow else jacobians - identity
        by_head = (point > 0) & ~is_signed
        present = by_head | is_signed
        size = np.where(is_signed, np.abs(point) + program.typical, np.where(by_head, point, 1))
        growth = np.where(present, change / size, 0)
        both = present[:, :, None] & present[:, None, :]
        matrices = slopes * size[:, None, :] / size[:, :, None]
        matrices = matrices - np.where(by_head, growth, 0)[:, :, None] * identity
        matrices = np.where(both, matrices, identity)
        steepness = np.abs(matrices).max(axis=-1)
        is_usable = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(growth).all(axis=1)
        # The tolerance is relative to the slope: growth that only levels off near zero is no root.
        is_root = is_usable & (np.abs(growth) <= 1e-13 * steepness).all(axis=1)
        stays_absent = np.where(present, True, change <= 0).all(axis=1)
        tidy = np.where(np.abs(point) < 1e-12 * is_signed * size, 0, point)
        found[active[is_root & stays_absent]] = tidy[is_root & stays_absent]
        origin = np.where(is_signed, program.typical, np.where(by_head, guesses[active], 1))
        is_near = (np.abs(np.log(size / origin)) < 25).all(axis=1)
        found[active[~is_near]] = np.nan
        going = is_usable & is_near & ~is_root
        if not going.any():
            break
        # A conserved total makes the matrix singular, so its diagonal is shifted slightly.
        hair = 1e-11 * np.where(steepness > 0, steepness, 1)[going][:, :, None] * identity
        steps = _solved(matrices[going] - hair, growth[going])
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 1.5, 1)
        active = active[going]
        moved = point[going] - steps * size[going]
        points[active] = np.where(is_signed, moved, point[going] * np.exp(-steps))
    return found


def _solved(matrices: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrices, right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ right[:, :, None])[:, :, 0]


def _guesses(program: Program, absent: int) -> Array:
    """Return starting points in which `absent` of the variables are zero, the likeliest first."""
    count = len(program.equations)
    densities = [row for row in range(count) if not program.signed[row]]
    factors = np.multiply.outer(_SCALES, np.ones(count))
    if count > 1:
        wobble = np.sin(np.arange(1.0, _MIXED_GUESSES * count + 1) ** 2).reshape(-1, count)
        factors = np.vstack([factors[:5], np.exp(2.5 * wobble), factors[5:]])
    if len(densities) < count:
        signs = np.where(program.signed[:count], [[1], [0], [-1]], 1)
        factors = (factors[:, None] * signs).reshape(-1, count)
    masks = np.ones((0, count))
    for missing in itertools.combinations(densities, absent):
        masks = np.vstack([masks, ~np.isin(np.arange(count), missing)])
    kept = factors[: max(2, 40 // len(masks))] if absent < count else factors[:1]
    # At rest, a variable's earlier values are its present one.
    return (masks[:, None] * kept).reshape(-1, count)[:, program.sources] * program.typical


def _best_roots(
    program: Program, waves: OnWaves, parameters: list[Array], guesses: Array, points: int
) -> Array:
    """Return one equilibrium for each of the `points` sets of parameter values.

    The first choice is one at the typical values, and the last choice is a saddle.
    """
    tries = len(guesses)
    repeated = [np.repeat(each, tries) for each in parameters]
    roots = _roots(program, waves, repeated, np.tile(guesses, (points, 1)))
    values = eigenvalues_of(linearised(program, waves, repeated, roots)[1])
    # A saddle, such as an Allee threshold, is an equilibrium that no run stays near.
    drift = values if program.is_flow else values - 1
    is_saddle = ((drift.real > 1e-9) & (np.abs(drift.imag) < 1e-9)).any(axis=1)
    is_as_typed = (np.abs(roots / program.typical - 1) < 0.05).all(axis=1)
    rank = np.where(np.isnan(roots[:, 0]), 3, np.where(is_as_typed, 0, 1 + is_saddle))
    best = rank.reshape(points, tries).argmin(axis=1)
    return roots.reshape(points, tries, -1)[np.arange(points), best]


def uniform_equilibria(program: Program, waves: OnWaves, parameters: Sequence[Any]) -> Array:
    """Return the uniform equilibrium for `parameters`, arrays that broadcast; NaN if none.

    It is one with as many variables present as can be found. The result is shaped (..., variables).
    """
    shape = np.broadcast_shapes(*map(np.shape, parameters))
    columns = [np.broadcast_to(each, shape).reshape(-1) for each in parameters]
    found = np.full((int(np.prod(shape)), waves.variables), np.nan)
    with np.errstate(all="ignore"):
        for absent in range(program.signed[: len(program.equations)].count(False) + 1):
            open_ = np.flatnonzero(np.isnan(found[:, 0]))
            guesses = _guesses(program, absent)
            for block in np.array_split(open_, 1 + len(open_) * len(guesses) // 4000):
                if len(block):
                    chosen = [each[block] for each in columns]
                    found[block] = _best_roots(
                        program,
                        waves.uniform(),
                        parameters=chosen,
                        guesses=guesses,
                        points=len(block),
                    )
    return found.reshape(*shape, -1)


def wave_eigenvalues(
    program: Program, waves: OnWaves, parameters: Sequence[Any], state: Array
) -> np.ndarray:
    """Return each wave's eigenvalues at a uniform `state`, shaped (*waves, variables)."""
    return eigenvalues_of(linearised(program, waves, parameters, state)[1])


class Growth(NamedTuple):
    """The uniform equilibrium and its stability at each set of parameter values.

    The entries are NaN where no equilibrium is found.
    """

    equilibrium: Array
    alone: Array  # `growth_of` a disturbance that is the same in all patches
    worst: Array  # `growth_of` the least stable wave


def leading_growth(program: Program, waves: OnWaves, parameters: Sequence[Any]) -> Growth:
    """Return the `Growth` for `parameters` that broadcast, and `waves` that lie along one axis."""
    states = uniform_equilibria(program, waves, parameters)
    alone = growth_of(program, wave_eigenvalues(program, waves.uniform(), parameters, states))
    widened = [np.asarray(each)[..., None] for each in parameters]
    by_wave = growth_of(program, wave_eigenvalues(program, waves, widened, states[..., None, :]))
    return Growth(states, alone, by_wave.max(axis=-1))


def patch_equations(program: Program, patches: OnPatches, parameters: Sequence[float]) -> Equations:
    """Return the equations whose roots are equilibria, as `newton` takes them.

    They map a flattened state to its change per step or unit of time, and the Jacobian of that.
    """
    from scipy import sparse

    size = patches.geometry.size
    whole = size * patches.variables

    def change_and_jacobian(point: Array) -> tuple[Array, Any]:
        evaluation = Evaluation(program.step, patches, parameters, list(point.reshape(-1, size)))
        change = _stacked(evaluation.results(), (size,), axis=0).reshape(-1)
        nothing = sparse.csr_array((size, whole))
        jacobian = sparse.vstack(
            [nothing if each is None else each for each in evaluation.slopes()]
        )
        if not program.is_flow:
            change = change - point
            jacobian = jacobian - sparse.eye_array(whole)
        return change, jacobian.toarray() if whole <= DENSE_LIMIT else jacobian.tocsr()

    return change_and_jacobian
