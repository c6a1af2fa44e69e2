"""Equilibria and their stability on a network where migration makes equal densities unequal.

Such a network has no uniform solution, so the problem does not separate into modes, and the
Jacobian of all the patches together is needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from metapop_core import budget
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import eigenvalues, expect_eigenvalues
from metapop_core.theory.equilibria import subject_of
from metapop_core.theory.jacobians import MEASURED
from metapop_core.theory.stability import Stability

_NEWTON_STEPS = 40
_MOST_STRIDES = 24
# A density below this fraction of the typical one is numerical residue, and is set to zero.
_TRACE = 1e-13


@dataclass(frozen=True, eq=False)
class UnevenProblem:
    """A local `rule` in every patch, plus migration. States are shaped (variables, patches).

    `rule` returns rates of change if time is `continuous`, and otherwise next values.
    """

    rule: Callable[[Array], Array]
    migration: Array
    connectivity: Array
    continuous: bool
    typical: Array  # a density for each variable

    def stability(self, flat: Array, from_run: Callable[[], Array]) -> Stability | None:
        """Find an equilibrium of the network and return its stability, or None if none is found.

        The first search continues from `flat`, the equilibrium of a lone patch. If that fails or
        gives an unstable one, a second starts from the state that `from_run()` returns. Of two
        unstable equilibria, the one with more nonzero densities is returned.
        """
        expect_eigenvalues(len(flat) * len(self.connectivity))
        results = []
        for state in self._equilibria(flat, from_run):
            result = self._stability_of(state)
            if result.stable or result.neutral:
                return result
            results.append(result)
        return max(results, key=lambda each: np.count_nonzero(each.equilibrium), default=None)

    def _equilibria(self, flat: Array, from_run: Callable[[], Array]) -> Iterator[Array]:
        if (followed := self._followed(flat)) is not None:
            yield followed
        if (found := self._newton(from_run(), self.connectivity)) is not None:
            yield found

    def _stability_of(self, state: Array) -> Stability:
        modes = eigenvalues(self._jacobian(state, self.connectivity))
        return Stability(
            state, modes, self.continuous, subject=subject_of(state), tolerance=MEASURED
        )

    def _followed(self, flat: Array) -> Array | None:
        """Follow the equilibrium `flat` by continuation from a balanced network to the real one.

        Each patch's surplus of migrants is first removed, and then restored in stages.
        """
        surplus = np.diag(self.connectivity.sum(axis=0))
        state = np.outer(flat, np.ones(len(surplus)))
        reached = 0.0
        stride = 0.25
        for _ in range(_MOST_STRIDES):
            share = min(reached + stride, 1)
            found = self._newton(state, self.connectivity - (1 - share) * surplus)
            if found is None:
                stride /= 4
                continue
            if share == 1:
                return found
            state = found
            reached = share
            stride *= 2
        return None

    def _change(self, state: Array, connectivity: Array) -> Array:
        local = self.rule(state)
        if self.continuous:
            return local + self.migration[:, None] * (state @ connectivity)
        return local + self.migration[:, None] * (local @ connectivity) - state

    def _local_slopes(self, state: Array) -> Array:
        """Return the Jacobian of `rule` in each patch, shaped (outputs, inputs, patches).

        The differences are one-sided, since a density cannot go below zero.
        """
        here = self.rule(state)
        slopes = np.empty((len(state), *state.shape))
        for variable, values in enumerate(state):
            nudge = np.zeros_like(state)
            nudge[variable] = 2e-6 * np.maximum(values, self.typical[variable] / 2)
            rise = 4 * self.rule(state + nudge) - self.rule(state + 2 * nudge) - 3 * here
            slopes[:, variable] = rise / (2 * nudge[variable])
        return slopes

    def _jacobian(self, state: Array, connectivity: Array) -> Array:
        """Return the Jacobian of the whole network: of a flow's rates, or of a map's step."""
        variables, patches = state.shape
        slopes = self._local_slopes(state)
        jacobian = np.zeros((variables, patches, variables, patches))
        patch = np.arange(patches)
        for output, rate in enumerate(self.migration):
            arriving = rate * connectivity.T
            if self.continuous:
                jacobian[output, :, output] = arriving
            else:
                jacobian[output] = arriving[:, None] * slopes[output]
            jacobian[output, patch, :, patch] += slopes[output].T
        return jacobian.reshape(state.size, state.size)

    def _newton(self, state: Array, connectivity: Array) -> Array | None:
        """An equilibrium near `state` with no negative density, if the search finds one."""
        unit = self.typical[:, None]
        for _ in range(_NEWTON_STEPS):
            budget.check()
            with np.errstate(all="ignore"):
                change = self._change(state, connectivity)
                jacobian = self._jacobian(state, connectivity)
            if not (np.isfinite(change).all() and np.isfinite(jacobian).all()):
                return None
            if not self.continuous:
                jacobian[np.diag_indices(state.size)] -= 1
            # The tolerance is relative to the size of the terms that cancel at an equilibrium.
            terms = (np.abs(jacobian) @ state.ravel()).reshape(state.shape)
            if (np.abs(change) <= 1e-12 * (terms + 1e-2 * unit)).all():
                return state
            try:
                step = np.linalg.solve(jacobian, -change.ravel()).reshape(state.shape)
            except np.linalg.LinAlgError:
                return None
            state = np.where(state + step > _TRACE * unit, state + step, 0)
            if (state > 1e9 * unit).any():
                return None
        return None
