"""Exact derivatives of typed equations with respect to the variables that are rare.

They come in three forms: a sparse matrix, a product with a vector, and a stencil.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metapop_core.language.convolution import DispersalKernel
from metapop_core.language.domains import Domain, OnPatches, OnWaves
from metapop_core.language.evaluation import Evaluation
from metapop_core.language.operations import NEXT_ROW, Operation
from metapop_core.language.system import System
from metapop_core.numerics.jit import Array, Indices

# Slopes are taken at this share of the typical density. At 0 itself, N / (N + P) has none, and
# `if N > 0` would take the wrong branch.
TRACE = 1e-100
# A smaller slope comes from a term that is not linear in the rare variables.
_NEGLIGIBLE = 1e-40
# These operations join every patch to every other, so their matrices are dense.
_FAR = ("mean", "convolve")
# Each kernel is summed out to this many of its widths.
_KERNEL_REACH = {"tophat": 1, "gaussian": 14, "exponential": 80}


class Move(NamedTuple):
    """A spatial operation, with the values of its further inputs."""

    kind: str
    which: int  # the `index` of its `Operation`
    settings: tuple[float, ...]


class SlopePath(NamedTuple):
    """One way in which a rare variable affects a result: through these `moves` in space."""

    source: int  # the variable's place among the rare ones
    moves: tuple[Move, ...]


class _Paths(dict[SlopePath, Any]):
    """A derivative as the weight of each path, patch by patch."""

    def __add__(self, other: "_Paths") -> "_Paths":
        return _Paths({path: self.get(path, 0) + other.get(path, 0) for path in self | other})


@dataclass(frozen=True)
class _ByRare(OnPatches):
    """Sparse derivatives by the `rare` variables, where no slope passes through a far operation."""

    rare: tuple[int, ...]

    def own_slope(self, variable: int) -> Any:
        if variable not in self.rare:
            return None
        return OnPatches(len(self.rare), self.geometry).own_slope(self.rare.index(variable))

    def spread_slope(self, operation: Operation, slope: Any, *settings: Any) -> Any:
        if operation.kind in _FAR:
            return None
        return super().spread_slope(operation, slope, *settings)

    def scaled(self, factor: Any, slope: Any) -> Any:
        if np.ndim(factor):
            return super().scaled(factor, slope)
        return slope if factor == 1 else slope * float(factor)


@dataclass(frozen=True)
class _Along(OnPatches):
    """Derivatives in one `direction`, which has the values of each rare variable."""

    direction: dict[int, Array] = field(default_factory=dict)

    def own_slope(self, variable: int) -> Any:
        return self.direction.get(variable)

    def spread_slope(self, operation: Operation, slope: Any, *settings: Any) -> Any:
        return self.spread(operation, slope, *settings)

    def scaled(self, factor: Any, slope: Any) -> Any:
        return factor * slope

    def only_where(self, is_kept: Any, slope: Any) -> Any:
        return np.where(is_kept, slope, 0.0)


@dataclass(frozen=True)
class _ByPath(_ByRare):
    """Derivatives as `_Paths`. A weight is not moved along with the density that it multiplies."""

    def own_slope(self, variable: int) -> Any:
        return (
            _Paths({SlopePath(self.rare.index(variable), ()): 1.0})
            if variable in self.rare
            else None
        )

    def spread_slope(self, operation: Operation, slope: Any, *settings: Any) -> Any:
        move = Move(operation.kind, operation.index, tuple(map(float, settings)))
        return _Paths({SlopePath(at, (*moves, move)): each for (at, moves), each in slope.items()})

    def scaled(self, factor: Any, slope: Any) -> Any:
        return _Paths({path: factor * weight for path, weight in slope.items()})

    def only_where(self, is_kept: Any, slope: Any) -> Any:
        return _Paths({path: np.where(is_kept, weight, 0.0) for path, weight in slope.items()})


@dataclass(frozen=True, eq=False)
class RareSlopes:
    """The Jacobian of the `rare` variables where the others have the `resident` state.

    `resident` is shaped (variables, patches of land).
    """

    system: System
    resident: Array
    rare: tuple[int, ...]
    trace: float = TRACE

    def _evaluation(self, domain: Domain) -> Evaluation:
        program = self.system.program
        # One number in place of a uniform row saves most of the arithmetic.
        rows = [row if np.ptp(row) else row[0] for row in self.resident]
        for each in self.rare:
            rows[each] = np.float64(self.trace * program.typical[each])
        step = program.step.only([program.step.results[each] for each in self.rare])
        return Evaluation(step, domain, self.system.parameters, rows)

    @cached_property
    def weights(self) -> dict[tuple[int, SlopePath], Array]:
        """The weight of each path that has any, by the place of the rare variable that it feeds."""
        domain = _ByPath(len(self.resident), self.system.geometry, self.rare)
        return {
            (target, path): np.asarray(weight)
            for target, paths in enumerate(self._evaluation(domain).slopes())
            for path, weight in (paths or {}).items()
            if not np.abs(weight).max() <= _NEGLIGIBLE
        }

    @property
    def are_finite(self) -> bool:
        """Whether the slopes have a limit at 0, as those of sqrt(N) and N log(N) do not."""
        other = RareSlopes(self.system, self.resident, self.rare, trace=1e20 * self.trace).weights
        largest = max((float(np.abs(each).max()) for each in self.weights.values()), default=0)
        return math.isfinite(largest) and all(
            np.abs(weight - other.get(key, 0)).max() <= 1e-3 * largest
            for key, weight in self.weights.items()
        )

    @property
    def far_moves(self) -> set[Move]:
        """The means and convolutions that move rare individuals."""
        return {move for _, path in self.weights for move in path.moves if move.kind in _FAR}

    def matrix(self) -> Any:
        """Return the Jacobian as a sparse matrix. There must be no `far_moves`."""
        from scipy import sparse

        geometry = self.system.geometry
        slopes = self._evaluation(_ByRare(len(self.resident), geometry, self.rare)).slopes()
        nothing = sparse.csr_array((geometry.size, geometry.size * len(self.rare)))
        rows = [nothing if each is None else each for each in slopes]
        matrix = sparse.vstack(rows, "csr") if len(rows) > 1 else rows[0].tocsr()
        matrix.data[np.abs(matrix.data) <= _NEGLIGIBLE] = 0
        return matrix

    def operator(self) -> Callable[[Array], Array]:
        """Return the function that multiplies a flattened direction by the Jacobian."""
        size = self.system.geometry.size
        domain = _Along(len(self.resident), self.system.geometry)
        evaluation = self._evaluation(domain)

        def times(direction: Array) -> Array:
            domain.direction.update(zip(self.rare, direction.reshape(-1, size), strict=True))
            slopes = (0.0 if each is None else each for each in evaluation.slopes())
            return np.concatenate([np.broadcast_to(each, size) for each in slopes])

        return times

    def kernel_of(self, move: Move) -> DispersalKernel:
        """Return the dispersal kernel of a convolution."""
        operation = Operation(move.kind, index=move.which)
        return self.system.geometry.dispersal_kernel(operation, *move.settings)

    def differ_among(self, patches: Indices) -> bool:
        """Whether any weight differs among these `patches` of land."""
        chosen = [each[patches] for each in self.weights.values() if each.ndim]
        return any(np.ptp(each) > 1e-4 * np.abs(each).max() for each in chosen)

    def on_profiles(self, patches: Indices, axis: int) -> Callable[[Array], Array]:
        """Return the function that gives the Jacobian of each profile exp(-s · cell) on an `axis`.

        It takes an array of decay rates s, and returns a stack of small matrices. They hold for
        an endless lattice with the mean weights of these `patches`.
        """
        means = {
            key: float(weight[patches].mean() if weight.ndim else weight)
            for key, weight in self.weights.items()
        }
        gains = {move: self._gain(move, axis) for _, path in means for move in path.moves}

        def matrices(decays: Array) -> Array:
            factors = {move: gain(decays) for move, gain in gains.items()}
            found = np.zeros((len(decays), len(self.rare), len(self.rare)))
            for (target, path), weight in means.items():
                found[:, target, path.source] += weight * math.prod(map(factors.get, path.moves))  # type: ignore[arg-type]
            return found

        return matrices

    def _gain(self, move: Move, axis: int) -> Callable[[Array], Any]:
        """Return the function that gives the factor by which a `move` multiplies each profile."""
        space: Any = self.system.space
        if move.kind == "convolve":
            return _moment_generating(self.kernel_of(move), axis)
        if move.kind == "shift":
            is_along = (move.which >= NEXT_ROW) == (axis < len(space.shape) - 1)
            return lambda decays: np.exp(-((-1) ** move.which) * is_along * decays)
        # Of a patch's k neighbours, this many lie ahead of it, and as many behind.
        ahead = 3 if space.neighbours == 8 else 1
        if move.kind == "diffuse":
            return lambda decays: 2 * ahead * (np.cosh(decays) - 1) / space.neighbours
        return lambda decays: 2 * ahead * (np.cosh(decays) - 1) + space.neighbours


def _moment_generating(kernel: DispersalKernel, axis: int) -> Callable[[Array], Array]:
    """Return the mean of exp(s · cells moved along an `axis`) as a function of s."""
    most = 5000 if len(kernel.sides) == 1 else 400
    offsets: Sequence[Array] = [
        np.arange(0, cells + 1, max(1, cells / most))
        for cells in (_KERNEL_REACH[kernel.kind] * kernel.width / side for side in kernel.sides)
    ]
    weights = kernel._at(*offsets)
    for each in range(weights.ndim):  # Each offset but 0 stands for its mirror image too.
        np.moveaxis(weights, each, 0)[1:] *= 2
    shares = np.moveaxis(weights, axis, 0).reshape(len(offsets[axis]), -1).sum(axis=1)
    moved, shares = offsets[axis][shares > 0], shares[shares > 0] / shares.sum()
    steepest = kernel.sides[axis] / kernel.width if kernel.kind == "exponential" else np.inf

    def mean(decays: Array) -> Array:
        sums = np.cosh(np.outer(decays, moved)) @ shares
        return np.where(np.abs(decays) < steepest, sums, np.inf)

    return mean


@dataclass(frozen=True)
class _LikePatch(OnWaves):
    """Uniform land that has everywhere the habitat and the position of one `patch`."""

    patch: int = 0

    def given(self, name: str) -> Any:
        return self.neighbours if name == "k" else self.geometry.fixed(name)[self.patch]


def uniform_results(system: System, states: Array, patch: int) -> Array:
    """Return the results for `states`, shaped (variables, count), if all land were like `patch`."""
    domain = _LikePatch(**vars(system.waves.uniform()), patch=patch)
    results = Evaluation(system.program.step, domain, system.parameters, list(states)).results()
    return np.array([np.broadcast_to(each, states.shape[1]) for each in results])
