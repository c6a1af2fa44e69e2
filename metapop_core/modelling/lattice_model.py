"""A model on a chain or a grid, given by one step in plain NumPy."""

import math
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.mapped import Boundary
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Shape
from metapop_core.space.lattice.lattice import Lattice
from metapop_core.space.lattice.map_lattice import lattice_on
from metapop_core.theory import equilibria
from metapop_core.theory.jacobians import MEASURED
from metapop_core.theory.lattice_modes import wave_multipliers
from metapop_core.theory.stability import Stability

_TRIAL_SIDE = 8
# The side of the lattice on which `wave_growth` is measured.
_WAVE_SIDE = 64


class LatticeModel(Model):
    """A model on a chain or a grid. Give it `step`, and every view and analysis follows.

    `step` gets the state, shaped (variables, *shape), and returns the next. `around` and
    `disperse` see to neighbours and boundaries. Starts, colours and stability by wavenumber are
    worked out from the step.

    See Also
    --------
    Model : the attributes and methods that can be overridden.
    register : offers the model to the dashboard, links and files.

    Examples
    --------
    >>> from metapop_core import LatticeModel, Real, Simulation, stability
    >>> class Crowded(LatticeModel):
    ...     reach = Real(0.6, "Reach", "Weight of a neighbour.", bounds=(0, 2))
    ...     def step(self, state):
    ...         young = 3 * state / (1 + state + self.reach * self.around(state))
    ...         return self.disperse(young, 0.01)
    >>> stability(Crowded(reach=0.2)).stable, stability(Crowded(reach=0.6)).stable
    (True, False)
    >>> sim = Simulation(Crowded(shape=(10, 10)))
    >>> sim.advance(100)
    >>> sim.state.shape
    (1, 10, 10)
    """

    neighbourhood = Choice(
        {"von_neumann": "4 (von Neumann)", "moore": "8 (Moore)"},
        "Neighbours",
        "Who competes and exchanges migrants.",
        symbol="k",
        spatial=True,
        when=lambda model: len(model.shape) == 2,
    )
    boundary = Boundary("Edges wrap round, lose migrants or mirror.", spatial=True)
    shape = Shape((64, 64), "Size", "64x64 for a grid, 20 for a chain.")

    @property
    def space(self) -> Lattice:
        """The lattice. Its `neighbours` is 2 on a chain, else 4 or 8."""
        return self._space()

    @derived
    def _space(self) -> Lattice:
        return lattice_on(self._map, self.shape, self.neighbourhood, self.boundary)

    def around(self, values: Any) -> Array:
        """The sum over each patch's neighbours.

        Beyond an absorbing edge there is nothing; beyond a reflecting one, the edge once more.

        Parameters
        ----------
        values : ndarray, shape (..., *shape)
            A state, one variable of it, or any value for each patch.

        Returns
        -------
        ndarray, shaped as `values`

        Examples
        --------
        >>> from metapop_core import LatticeModel
        >>> LatticeModel(shape=4, boundary="absorbing").around([1, 2, 3, 4])
        array([2., 4., 6., 3.])
        """
        values = np.asarray(values, dtype=float)
        if values.shape[-len(self.shape) :] != self.shape:
            raise InputError(
                f"An array of shape {values.shape} does not end in the lattice's, {self.shape}."
            )
        return self.space.neighbour_sum(values)

    def disperse(self, values: Any, share: Any) -> Array:
        """`values` after a share of each patch has moved, in equal parts, to its neighbours.

        Parameters
        ----------
        values : ndarray, shape (..., *shape)
        share : float or array_like
            One for all, one for each variable of a state, or one for each patch.

        Returns
        -------
        ndarray, shaped as `values`

        Examples
        --------
        >>> from metapop_core import LatticeModel
        >>> LatticeModel(shape=4).disperse([0, 8, 0, 0], 0.5)
        array([2., 4., 2., 0.])
        """
        values = np.asarray(values, dtype=float)
        shares = np.asarray(share, dtype=float)
        if values.ndim > len(self.shape) and shares.shape == values.shape[:1]:
            shares = shares.reshape(-1, *[1] * (values.ndim - 1))
        arriving = self.around(shares * values) / self.space.neighbours
        return (1 - shares) * values + arriving

    @derived
    def stability(self) -> Stability:
        """An equilibrium without noise, and how small disturbances to it grow or fade.

        For a uniform state `modes` has the lattice's shape, with one multiplier for each wave,
        and a last axis if there are several variables. Absorbing edges and uneven habitat have no
        uniform state, and give the eigenvalues at an equilibrium near it.
        """
        modes = self._uniform_modes()
        if modes is None:
            return super().stability()
        state = self.everywhere(self._flat_equilibrium())
        by_wave = modes[..., 0] if len(self.variables) == 1 else modes
        return Stability(state, by_wave, subject=equilibria.subject_of(state), tolerance=MEASURED)

    @property
    def has_uniform_state(self) -> bool:
        """Whether `step` has a uniform equilibrium, and treats all patches alike near it."""
        return self._uniform_modes() is not None

    @derived
    def wave_growth(self) -> tuple[Array, Array]:
        """Wavenumbers from 0 to π, and the factor by which each wave grows on an endless lattice.

        The waves run in the direction that `Lattice.wavenumber_of` takes.
        """
        endless = self._resized(_WAVE_SIDE)
        modes = endless._uniform_modes()
        if modes is None or endless is self:
            raise InputError("This model has no uniform state on which waves could be tested.")
        along = np.arange(_WAVE_SIDE // 2 + 1)
        factors = np.abs(modes).max(axis=-1)
        if factors.ndim == 2:
            factors = factors[0, along] if self.neighbourhood == "moore" else factors[along, along]
        return 2 * math.pi * along / _WAVE_SIDE, factors[along]

    @derived
    def _uniform_modes(self) -> np.ndarray | None:
        if self.space.habitat:
            return None
        flat = self._flat_equilibrium()
        if flat is None or not equilibria.is_equilibrium(self, self.everywhere(flat)):
            return None
        return wave_multipliers(self, self.space, self.everywhere(flat))

    @derived
    def _trial_model(self) -> "LatticeModel":
        return self._resized(_TRIAL_SIDE)

    def _resized(self, side: int) -> "LatticeModel":
        """The model on a periodic lattice of another size; itself if it holds a map of this one."""
        try:
            plain = self.changed(habitat=None) if self.space.habitat else self
            other = plain.changed(shape=(side,) * len(self.shape), boundary="periodic")
            with np.errstate(all="ignore"):
                other.advance_many(np.full((len(self.variables), *other.shape, 1), 0.5), 1)
        except (ValueError, IndexError):
            return self
        return other
