"""The two settings in which a program is evaluated: waves on a uniform state, and all patches."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from metapop_core.language.geometry import Geometry
from metapop_core.language.operations import NEXT_ROW, Operation
from metapop_core.numerics.jit import Array


class Domain(Protocol):
    """The space in which a program is evaluated, and how derivatives are represented there."""

    def given(self, name: str) -> Any:
        """Return the value of k, habitat, x or y."""

    def spread(self, operation: Operation, values: Any, *settings: Any) -> Any:
        """Apply a spatial operation to `values`. `settings` are its further inputs."""

    def spread_slope(self, operation: Operation, slope: Any, *settings: Any) -> Any:
        """Apply a spatial operation to a derivative."""

    def own_slope(self, variable: int) -> Any:
        """Return the derivative of the numbered `variable` with respect to all the variables."""

    def scaled(self, factor: Any, slope: Any) -> Any:
        """Multiply the derivative `slope` by the value `factor`, for the chain rule."""

    def only_where(self, is_kept: Any, slope: Any) -> Any:
        """Return `slope` where `is_kept`, and 0 elsewhere, even if it is not finite there."""


@dataclass(frozen=True)
class OnWaves:
    """The domain of uniform states that are disturbed by spatial waves.

    Derivatives have a last axis for the variables. The other axes broadcast, so that many states,
    parameter values and waves can be evaluated at once.
    """

    variables: int
    geometry: Geometry
    neighbours: float  # around(1)
    around: Any  # the factor by which `around` multiplies each wave
    diffuse: Any
    # Per cell, along each axis of a lattice. Empty for the uniform wave, and None if unknown.
    wavenumbers: tuple[Array, ...] | None = None
    has_drift: bool = False  # without it the factors are real

    def uniform(self) -> "OnWaves":
        """Return the wave that is the same in all patches."""
        return replace(self, around=self.neighbours, diffuse=0.0, wavenumbers=())

    @property
    def is_uniform(self) -> np.ndarray:
        """Whether each wave is the same in all patches."""
        if self.wavenumbers:
            return np.asarray(sum(map(np.abs, self.wavenumbers)) == 0)
        return np.abs(self.diffuse) < 1e-11

    def given(self, name: str) -> Any:
        return np.float64({"k": self.neighbours, "habitat": 1}.get(name, 0))

    def spread(self, operation: Operation, values: Any, *settings: Any) -> Any:
        if operation.kind == "diffuse":
            return np.float64(0)
        return self.neighbours * values if operation.kind == "around" else values

    def spread_slope(self, operation: Operation, slope: Any, *settings: Any) -> Any:
        return np.asarray(self._factor(operation, *settings))[..., None] * slope

    def _factor(self, operation: Operation, *settings: Any) -> Any:
        if operation.kind in ("around", "diffuse"):
            return getattr(self, operation.kind)
        if not self.wavenumbers:
            return float(self.wavenumbers is not None)
        if operation.kind == "mean":
            return 1.0 * (sum(map(np.abs, self.wavenumbers)) == 0)
        if operation.kind == "convolve":
            return self._gains(operation, *np.broadcast_arrays(*settings))
        angle = self.wavenumbers[-2 if operation.index >= NEXT_ROW else -1]
        # Where each neighbour's term has its mirror image, the imaginary parts cancel.
        return np.exp((-1) ** operation.index * 1j * angle) if self.has_drift else np.cos(angle)

    def _gains(self, operation: Operation, widths: Array, sizes: Array) -> Array:
        """Return a dispersal kernel's factors, for `widths` and cell `sizes` that may be many."""
        gains = np.zeros(np.broadcast_shapes(widths.shape, np.shape(self.around)))
        for width, size in set(zip(widths.flat, sizes.flat, strict=True)):
            kernel = self.geometry.dispersal_kernel(operation, float(width), float(size))
            own = kernel.gains(*self.wavenumbers or ()) if size > 0 else np.nan
            gains = np.where((widths == width) & (sizes == size), own, gains)
        return gains

    def own_slope(self, variable: int) -> Any:
        return np.eye(self.variables)[variable]

    def scaled(self, factor: Any, slope: Any) -> Any:
        if isinstance(factor, float) and abs(factor) == 1:
            return slope if factor > 0 else -slope
        product = np.asarray(factor)[..., None] * slope
        # An infinite slope by one variable, as of a root at 0, must not spoil the others.
        return product if np.isfinite(factor).all() else np.where(slope == 0, 0.0, product)

    def only_where(self, is_kept: Any, slope: Any) -> Any:
        return np.where(np.asarray(is_kept)[..., None], slope, 0.0)


@dataclass(frozen=True)
class OnPatches:
    """The domain of arbitrary states, with a value per patch. Derivatives are sparse matrices."""

    variables: int
    geometry: Geometry

    def given(self, name: str) -> Any:
        return self.geometry.fixed(name)

    def spread(self, operation: Operation, values: Any, *settings: Any) -> Any:
        values = np.broadcast_to(values, self.geometry.size)
        if operation.kind == "mean":
            return values.mean()
        if operation.kind == "convolve":
            return self.geometry.dispersal_kernel(operation, *map(float, settings)).spread(values)
        return self.geometry.matrix(operation) @ values

    def spread_slope(self, operation: Operation, slope: Any, *settings: Any) -> Any:
        return self.geometry.matrix(operation, *map(float, settings)) @ slope

    def own_slope(self, variable: int) -> Any:
        from scipy import sparse

        size = self.geometry.size
        return sparse.eye_array(size, size * self.variables, k=variable * size, format="csr")

    def _by_entry(self, values: Any, slope: Any) -> np.ndarray:
        return np.repeat(np.broadcast_to(values, self.geometry.size), np.diff(slope.indptr))

    def scaled(self, factor: Any, slope: Any) -> Any:
        scaled = slope.tocsr(copy=True)
        scaled.data *= self._by_entry(factor, scaled)
        return scaled

    def only_where(self, is_kept: Any, slope: Any) -> Any:
        kept = slope.tocsr(copy=True)
        kept.data[~self._by_entry(is_kept, kept)] = 0
        return kept
