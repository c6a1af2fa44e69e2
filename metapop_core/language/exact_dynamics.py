"""Typed equations as `Dynamics`, with their exact derivatives."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from metapop_core import budget
from metapop_core.language import linearisation
from metapop_core.language.domains import OnPatches, OnWaves
from metapop_core.language.evaluation import Evaluation, repeated_evaluation
from metapop_core.language.system import System
from metapop_core.language.uniform import OnOnePatch, without_space
from metapop_core.numerics.jit import Array
from metapop_core.theory.dynamics import Dynamics, fastest_growth

_MOST_WAVES = 3000
# States times waves in one evaluation, few enough to stay in the processor's cache.
_BLOCK = 20_000


class _Typed(Dynamics):
    """The equations of a `system`, with `patches` values for each variable."""

    def __init__(self, system: System, name: str | None, patches: int) -> None:
        program = system.program
        super().__init__(
            is_flow=program.is_flow,
            typical=np.repeat(program.typical, patches),
            signed=np.repeat(program.signed, patches),
            sources=np.array(program.sources) if patches == 1 else None,
        )
        self._system = system
        self._free = None if name is None else system.place_of(name)

    def _parameters(self, values: Any) -> list[Any]:
        parameters = list(self._system.parameters)
        if values is not None and self._free is not None:
            parameters[self._free] = values
        return parameters


class TypedPatch(_Typed):
    """One patch of typed equations, among neighbours that are all in the same state."""

    is_exact = True

    def __init__(self, system: System, name: str | None = None) -> None:
        system.check_homogeneous()
        super().__init__(system, name, patches=1)
        self._step = without_space(system.program.step, system.waves.uniform().neighbours)
        self._domain = OnOnePatch(self.size)

    def _evaluated(self, states: Array, values: Array | None, domain: OnOnePatch) -> Evaluation:
        rows = list(np.ascontiguousarray(states.T))
        return Evaluation(self._step, domain, self._parameters(values), rows)

    def change(self, states: Array, values: Array | None = None) -> Array:
        return self._change(self._evaluated(states, values, self._domain).results(), states)

    def change_at(self, values: Array | None) -> Callable[[Array], Array]:
        results_at = repeated_evaluation(self._step, self._domain, self._parameters(values))
        return lambda states: self._change(results_at(states.T), states)

    def _change(self, results: list[Array], states: Array) -> Array:
        change = np.empty_like(states, dtype=float)
        for column, result in enumerate(results):
            change[:, column] = result
        return change if self.is_flow else change - states

    def linearised(self, states: Array, values: Array | None = None) -> tuple[Array, Array]:
        slopes = np.zeros((self.size, self.size, len(states)))
        for is_careful in (False, True):
            evaluation = self._evaluated(states, values, OnOnePatch(self.size, is_careful))
            for row, slope in enumerate(evaluation.slopes()):
                slopes[row] = 0 if slope is None else slope
            if not np.isnan(slopes).any():
                break
        jacobians = slopes.transpose(2, 0, 1) - (0 if self.is_flow else np.eye(self.size))
        return self._change(evaluation.results(), states), jacobians

    @cached_property
    def _waves(self) -> OnWaves:
        return self._system.waves.sample(_MOST_WAVES)

    def wave_growth(self, states: Array, values: Array | None = None) -> Array:
        system = self._system
        if not system.treats_patches_alike:
            return np.full(len(states), np.nan)
        growth = np.full(len(states), -np.inf)
        if not system.joins_patches:
            return growth
        is_uneven = ~self._waves.is_uniform
        blocks = 1 + len(states) * len(is_uneven) // _BLOCK
        for block in np.array_split(np.arange(len(states)), blocks):
            parameters = self._parameters(None if values is None else values[block, None])
            slopes = linearisation.linearised(
                system.program, self._waves, parameters, states[block, None]
            )[1]
            by_wave = fastest_growth(slopes, is_flow=self.is_flow)
            growth[block] = by_wave.max(axis=1, initial=-np.inf, where=is_uneven)
        return growth


class TypedPattern(_Typed):
    """All the land patches of typed equations. A state lists them variable by variable."""

    def __init__(self, system: System, name: str | None = None) -> None:
        system.check_autonomous()
        super().__init__(system, name, patches=system.geometry.size)
        self._patches = OnPatches(len(system.program.variables), system.geometry)

    def _each(self, states: Array, values: Array | None) -> list[tuple[Array, list[Any]]]:
        budget.check()
        return [
            (state, self._parameters(None if values is None else values[row]))
            for row, state in enumerate(states)
        ]

    def change(self, states: Array, values: Array | None = None) -> Array:
        step, size = self._system.program.step, self._system.geometry.size
        after = np.empty((len(states), self._patches.variables, size))
        for row, (state, parameters) in enumerate(self._each(states, values)):
            evaluation = Evaluation(step, self._patches, parameters, list(state.reshape(-1, size)))
            after[row] = [np.broadcast_to(each, size) for each in evaluation.results()]
        return after.reshape(states.shape) - (0 if self.is_flow else states)

    def linearised(self, states: Array, values: Array | None = None) -> tuple[Array, Array]:
        change = np.empty(states.shape)
        slopes = np.empty((*states.shape, self.size))
        for row, (state, parameters) in enumerate(self._each(states, values)):
            equations = linearisation.patch_equations(
                self._system.program, self._patches, parameters
            )
            change[row], jacobian = equations(state)
            slopes[row] = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
        return change, slopes
