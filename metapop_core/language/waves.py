"""Chooses the spatial waves on which a uniform state is tested."""

from dataclasses import dataclass

import numpy as np

from metapop_core.language.domains import OnWaves
from metapop_core.language.geometry import Geometry
from metapop_core.language.operations import Calculation
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice, Network
from metapop_core.space.lattice.map_lattice import MapLattice


def _some_of(values: Array, most: int) -> Array:
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).round().astype(int)]


@dataclass(frozen=True)
class WaveChoice:
    """The waves of a `geometry` for the equations `step`."""

    geometry: Geometry
    step: Calculation

    @property
    def needs_wavenumbers(self) -> bool:
        """Whether waves differ by more than their eigenvalue of the neighbour matrix."""
        is_lattice = isinstance(self.geometry.space, Lattice)
        return is_lattice and bool(self.step.count("shift", "mean", "convolve"))

    def with_eigenvalues(self, eigenvalues: np.ndarray | float) -> OnWaves:
        """Return the waves with these `eigenvalues` of the neighbour or connectivity matrix."""
        space = self.geometry.space
        count = len(self.step.results)
        if isinstance(space, Lattice):
            k = space.neighbours
            return OnWaves(count, self.geometry, k, eigenvalues, eigenvalues / k - 1)
        inflow = float(self.geometry.fixed("k").mean())
        return OnWaves(count, self.geometry, inflow, eigenvalues + inflow, eigenvalues)

    def uniform(self) -> OnWaves:
        """Return the wave that is the same in all patches."""
        return self.with_eigenvalues(0.0).uniform()

    def with_wavenumbers(self, *wavenumbers: Array) -> OnWaves:
        """Return a lattice's waves with these wavenumbers along each axis, which broadcast."""
        space = self.geometry.space
        assert isinstance(space, Lattice)
        k = space.neighbours
        sums = sum(2 * np.cos(each) for each in wavenumbers)
        if k == 8:
            sums = sums + 4 * np.cos(wavenumbers[0]) * np.cos(wavenumbers[1])
        return OnWaves(
            variables=len(self.step.results),
            geometry=self.geometry,
            neighbours=k,
            around=sums,
            diffuse=sums / k - 1,
            wavenumbers=wavenumbers,
            has_drift=bool(self.step.count("drift")),
        )

    def own(self) -> OnWaves:
        """Return the space's own modes, in its shape."""
        space = self.geometry.space
        if isinstance(space, Network):
            return self.with_eigenvalues(space.modes[0])
        if not self.needs_wavenumbers:
            return self.with_eigenvalues(space.mode_sums)
        wavenumbers = space.wavenumbers()
        if space.boundary == "absorbing":  # Then only `mean` joins the patches.
            wavenumbers = Lattice(space.shape).wavenumbers()
        return self.with_wavenumbers(*np.ix_(*wavenumbers))

    def _in_all_directions(self, along_axes: list[Array]) -> list[Array]:
        """Return each pair of wavenumbers from 0 to π. With drift, mirror images differ."""
        if self.step.count("drift") and len(along_axes) == 2:
            along_axes = [np.concatenate([along_axes[0], -along_axes[0][1:]]), along_axes[1]]
        return [each.reshape(-1) for each in np.meshgrid(*along_axes, indexing="ij")]

    def evenly_spaced(self, count: int) -> OnWaves:
        """Return `count` waves from the longest to the shortest, if need be along each axis."""
        space = self.geometry.space
        if isinstance(space, Network):
            fastest = 2 * space.connectivity.diagonal().min()
            return self.with_eigenvalues(np.linspace(0, fastest, count))
        wavenumbers = np.linspace(0, np.pi, count)
        if not self.needs_wavenumbers:
            return self.with_eigenvalues(space.sums_at(wavenumbers))
        return self.with_wavenumbers(*self._in_all_directions([wavenumbers] * len(space.shape)))

    def sample(self, most: int) -> OnWaves:
        """Return the distinct modes along one axis, or about `most` that stand for them.

        Where the lattice has no such modes, they are those of an endless one.
        """
        space = self.geometry.space
        if isinstance(space, Network):
            return self.with_eigenvalues(_some_of(np.unique(space.modes[0].round(12)), most))
        is_endless = space.boundary == "absorbing" or isinstance(space, MapLattice)
        endless = np.linspace(0, np.pi, 49)
        if not self.needs_wavenumbers:
            sums = space.sums_at(endless) if is_endless else space.distinct_sums
            return self.with_eigenvalues(_some_of(sums, most))
        axes = [endless if is_endless else each[each <= np.pi] for each in space.wavenumbers()]
        every = self._in_all_directions(axes)
        if len(every[0]) <= most:
            return self.with_wavenumbers(*every)
        # Long waves lie closest, since fine cells put a pattern among the first few modes.
        count = most // (3 if len(axes) == 2 else 1)
        places = [np.geomspace(1, len(each), count).round().astype(int) - 1 for each in axes]
        lines = [each[at] for each, at in zip(axes, places, strict=True)]
        if len(lines) == 1:
            return self.with_wavenumbers(np.unique(lines[0]))
        down, across = lines
        pairs = np.hstack([[down, 0 * across], [0 * down, across], [down, across]])
        return self.with_wavenumbers(*np.unique(pairs, axis=1))
