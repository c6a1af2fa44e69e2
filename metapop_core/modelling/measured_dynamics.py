"""Any model as `Dynamics`, measured by running its step or its rule."""

import contextlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from metapop_core import budget
from metapop_core.errors import DivergedError, InputError
from metapop_core.modelling.compiled import CompiledModel, RuleModel
from metapop_core.modelling.lattice_model import LatticeModel
from metapop_core.modelling.model import Model, signed_variables
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.modelling.ring import RingModel
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.jit import Array
from metapop_core.space import Lattice
from metapop_core.theory.dynamics import Dynamics, fastest_growth
from metapop_core.theory.lattice_modes import wave_matrices

# Waves on a larger lattice are measured on one with sides of about this length.
_LONGEST_SIDE = {1: 16_384, 2: 128}


def _has_own_step(model: Model) -> bool:
    return not isinstance(model, CompiledModel) or model.replaces_step


def _rates(model: Model, state: Array) -> Array | None:
    """Return the rates of change at `state`, or None if the model has only a step to give."""
    if _has_own_step(model) or not model.continuous:
        return None
    if not isinstance(model, RuleModel):
        return model._rates_of_change(state)
    rates = model.apply_rule(np.ascontiguousarray(state))
    if isinstance(model, NetworkModel):
        rates += np.array(model.migration_rates())[:, None] * (state @ model.space.connectivity)
    return rates


class _Setting:
    """A private copy of a model, in which the parameter `name` can be set quickly.

    It is a `Steppable` whose step gives the rates of a flow, if the model has them.
    """

    def __init__(self, model: Model, name: str | None, typical: Array) -> None:
        self.model = model if name is None else model.changed()
        self.variables = model.variables
        self.shape = model.shape
        self.patch_count = model.patch_count
        self.step_time = model.step_time
        self._name = name
        self._present = None if name is None else getattr(model, name)
        self.scale = typical  # of the nudges by which waves are measured
        self._typical = typical
        with np.errstate(all="ignore"):
            self.is_flow = _rates(model, model.everywhere(typical)) is not None

    def typical(self) -> Array:
        return self.scale

    def each_value(self, values: Array | None, count: int) -> Iterator[np.ndarray]:
        """Set each of the `values` that the model accepts, and yield the rows that have it."""
        if self._name is None:
            yield np.arange(count)
            return
        values = np.full(count, self._present) if values is None else values
        for value in np.unique(values).tolist():
            budget.check()
            try:
                setattr(self.model, self._name, value)
                self.model.check()
            except InputError:
                continue
            yield np.flatnonzero(values == value)

    def advance_many(self, states: Array, steps: int = 1) -> Array:
        """Return the rates, or the next states, with NaN where the model gives no number."""
        model = self.model
        if not (self.is_flow or _has_own_step(model)):
            return model.advance_many(np.ascontiguousarray(states), 1)
        results = np.full(states.shape, np.nan)
        for index in range(states.shape[-1]):
            budget.check()
            state = states[..., index].copy()
            # The step itself, unlike a run, may go below zero, and so has no edge for a search.
            with contextlib.suppress(ArithmeticError, ValueError):
                after = _rates(model, state) if self.is_flow else model.step(state)
                results[..., index] = np.reshape(np.asarray(after, dtype=float), state.shape)
        return results

    def uniform_results(self, states: Array) -> Array:
        """Return `advance_many` of uniform `states`, shaped (count, variables, patches)."""
        spread = np.repeat(states.T[:, None], self.patch_count, axis=1)
        with np.errstate(all="ignore"):
            after = self.advance_many(spread.reshape(len(spread), *self.shape, len(states)))
        return np.moveaxis(after.reshape(spread.shape), -1, 0)

    def trial_results(self) -> Array:
        """Return the `uniform_results` of a few ordinary states."""
        wobble = 1 + 0.2 * np.sin(np.arange(len(self.variables)))
        return self.uniform_results(np.outer([0.07, 0.37], self._typical * wobble))


def _agree(results: Array, others: Array) -> bool:
    """Whether all patches of `results` equal the first patch of `others`."""
    return np.allclose(results, others[..., :1], rtol=1e-9, atol=1e-13, equal_nan=True)


def _smallest(model: Model) -> Model:
    """Return the model on one patch that neighbours itself, if its space can be set."""
    if isinstance(model, LatticeModel):
        return model._resized(1)
    if isinstance(model, NetworkModel | RingModel):
        with contextlib.suppress(InputError):
            return model.changed(patches=1)
    return model


class MeasuredPatch(Dynamics):
    """One patch of a model without noise, among neighbours that are all in the same state."""

    def __init__(self, model: Model, name: str | None = None) -> None:
        typical = np.asarray(model.typical(), dtype=float)
        evening = model._equal_patches()
        even = (model.changed(**evening) if evening else model)._trial_model()
        self._model = model
        self._name = name
        self._tests_left = 3  # of whether waves mix, which is a matter of the step's form
        self._has_local_rule = isinstance(model, NetworkModel) and not model.replaces_step
        self._lone = _Setting(_smallest(even), name, typical)
        if not self._has_local_rule:
            whole = _Setting(even, name, typical)
            results = whole.trial_results()
            if not _agree(results, results):
                raise InputError(
                    "This model treats its patches differently, so it has no uniform states."
                )
            if not _agree(results, self._lone.trial_results()):
                self._lone = whole
        signed = np.isin(np.arange(len(typical)), signed_variables(model))
        super().__init__(is_flow=self._lone.is_flow, typical=typical, signed=signed)

    def change(self, states: Array, values: Array | None = None) -> Array:
        results = np.full(states.shape, np.nan)
        for rows in self._lone.each_value(values, len(states)):
            results[rows] = self._results(states[rows])
        return results if self.is_flow else results - states

    def _results(self, states: Array) -> Array:
        model = self._lone.model
        if isinstance(model, NetworkModel) and self._has_local_rule:
            with np.errstate(all="ignore"):
                return model.apply_rule(np.ascontiguousarray(states.T, dtype=float)).T
        return self._lone.uniform_results(states)[..., 0]

    def runs(self, starts: Array, values: Array, steps: int) -> Array:
        runs = np.full((steps, *starts.shape), np.nan)
        for rows in self._lone.each_value(values, len(starts)):
            for row in rows:
                with contextlib.suppress(DivergedError), np.errstate(all="ignore"):
                    runs[:, row] = self._run(starts[row], steps)
        return runs

    def _run(self, start: Array, steps: int) -> Array:
        """Return a lone patch's states, shaped (steps, variables)."""
        model = self._lone.model
        # Rounding can part several patches, so they are made equal again before that shows.
        stride = 60 if model.patch_count == 1 else 20
        record = np.full((steps, self.size, 1), np.nan)
        for first in range(0, steps, stride):
            part = record[first : first + stride]
            model.advance(model.everywhere(start), StepRequest(len(part), record=part))
            start = part[-1, :, 0]
            if (np.ptp(part[-10:, :, 0], axis=0) <= 1e-7 * np.abs(start)).all():
                record[first + stride :, :, 0] = start  # It has come to rest.
                break
        return record[:, :, 0]

    @cached_property
    def _landscape(self) -> _Setting | None:
        """The model on which waves are measured, or None if its patches differ."""
        model = self._model
        if isinstance(model, NetworkModel) and self._has_local_rule:
            return _Setting(model, self._name, self.typical) if model.space.is_balanced else None
        if not isinstance(model.space, Lattice) or model.space.habitat:
            return None
        longest = _LONGEST_SIDE[len(model.shape)]
        if model.patch_count > longest ** len(model.shape) and "shape" in model.declared():
            with contextlib.suppress(InputError):
                sides = tuple(min(side, longest - side % 2) for side in model.shape)
                model = model.changed(shape=sides)
        landscape = _Setting(model, self._name, self.typical)
        lone = next(self._lone.trial_results() for _ in self._lone.each_value(None, 1))
        return landscape if _agree(landscape.trial_results(), lone) else None

    def wave_growth(self, states: Array, values: Array | None = None) -> Array:
        growth = np.full(len(states), np.nan)
        landscape = self._landscape
        if landscape is None:
            return growth
        if landscape.patch_count == 1:
            return np.full(len(states), -np.inf)
        slopes = self.linearised(states, values)[1] if self._has_local_rule else None
        for rows in landscape.each_value(values, len(states)):
            for row in rows:
                matrices = self._modes(
                    landscape, states[row], None if slopes is None else slopes[row]
                )
                if matrices is not None:
                    # The first mode is the uniform one.
                    growth[row] = fastest_growth(matrices[1:], is_flow=self.is_flow).max()
        return growth

    def _modes(self, landscape: _Setting, state: Array, slopes: Array | None) -> np.ndarray | None:
        """Return each spatial mode's Jacobian, shaped (modes, variables, variables)."""
        model = landscape.model
        if isinstance(model, NetworkModel) and slopes is not None:
            # Jansen & Lloyd (2000), theorems 1 and 2.
            moving = np.multiply.outer(model.space.modes[0], model.migration_rates())[:, :, None]
            identity = np.eye(self.size)
            if self.is_flow:
                return slopes + moving * identity
            return (1 + moving) * (slopes + identity)
        assert isinstance(model.space, Lattice)
        landscape.scale = np.maximum(np.abs(state), self.typical)
        with np.errstate(all="ignore"):
            matrices = wave_matrices(
                landscape, model.space, model.everywhere(state), may_mix=self._tests_left > 0
            )
        self._tests_left -= matrices is not None and bool(state.all())
        return None if matrices is None else matrices.reshape(-1, self.size, self.size)


class MeasuredPattern(Dynamics):
    """All the land patches of a model without noise. A state lists them variable by variable."""

    def __init__(self, model: Model, name: str | None = None) -> None:
        typical = np.asarray(model.typical(), dtype=float)
        self._setting = _Setting(model, name, typical)
        signed = np.isin(np.arange(len(typical)), signed_variables(model))
        patches = model.space.land_count
        super().__init__(
            is_flow=self._setting.is_flow,
            typical=np.repeat(typical, patches),
            signed=np.repeat(signed, patches),
        )

    def change(self, states: Array, values: Array | None = None) -> Array:
        setting = self._setting
        space = setting.model.space
        results = np.full(states.shape, np.nan)
        for rows in setting.each_value(values, len(states)):
            whole = space.from_land(states[rows].reshape(len(rows), len(setting.variables), -1))
            with np.errstate(all="ignore"):
                after = setting.advance_many(np.moveaxis(whole, 0, -1))
            results[rows] = space.on_land(np.moveaxis(after, -1, 0)).reshape(len(rows), -1)
        return results if self.is_flow else results - states
