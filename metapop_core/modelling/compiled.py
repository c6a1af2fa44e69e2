"""Bases for models whose steps run in a compiled kernel."""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ClassVar

import numba
import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.modelling.displayed import shares_dynamics
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.coupled import run_coupled
from metapop_core.numerics.differences import jacobian_of
from metapop_core.numerics.jit import Array
from metapop_core.numerics.migration import Coupling
from metapop_core.parameters.declarative import derived
from metapop_core.theory.stability import Stability


@functools.cache
def _compiled(rule: Callable[[Array, Array, Array], None]) -> Any:
    """A local rule as a C function, which `run_coupled` takes as an argument."""
    signature = "void(float64[:, ::1], float64[::1], float64[:, ::1])"
    # A user's rule is not kept on disk. Numba would record its module's name, which differs
    # between an import, a script and --models, and would miss a change to the values it reads.
    if (rule.__module__ or "").startswith("metapop_core."):
        with contextlib.suppress(RuntimeError):  # There may be nowhere to write.
            return numba.cfunc(signature, cache=True, error_model="numpy")(rule)
    return numba.cfunc(signature, error_model="numpy")(rule)


def kernel_cases(kind: type[Model]) -> list[Model]:
    """Return small models that, with the presets, use every kernel of the class `kind`."""
    return [kind(**values) for values in kind._kernel_cases()]


@dataclass
class _NoisyStep:
    """The step that a run is taking, so that `super().step` can draw its noise."""

    model: Model
    request: StepRequest
    taken: bool = False


_NOISY_STEP: ContextVar[_NoisyStep | None] = ContextVar("noisy_step", default=None)


def _unless_stopped(result: Array) -> Array:
    """A kernel that was told to stop returns early, with a result that means nothing."""
    budget.check()
    return result


class CompiledModel(Model):
    """A model whose runs call `run_kernel`, unless a subclass replaces `step`.

    Such a subclass runs on its own step. It also loses the formulas for stability and cost that
    it inherited, and gets those that work for any step.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("stability", "boundary_curve", "step_cost", "replicate_cost", "trap_widths"):
            owner = next(each for each in cls.__mro__ if name in vars(each))
            if not shares_dynamics(cls, owner):
                # The class is not yet ready for param's own way of setting attributes.
                type.__setattr__(cls, name, getattr(super(), name))

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        """As `advance`, by the compiled dynamics."""
        raise NotImplementedError

    def run_kernel_many(self, states: Array, steps: int) -> Array:
        """As `advance_many`, by the compiled dynamics."""
        return super().advance_many(states, steps)

    @property
    def replaces_step(self) -> bool:
        """Whether a subclass has overridden `step`."""
        return type(self).step is not CompiledModel.step

    def step(self, state: Array) -> Array:
        """The next state, without noise.

        A subclass may override this. Within a run, `super().step(state)` then has the run's noise.

        Parameters
        ----------
        state : array_like, shape (variables, *shape)

        Returns
        -------
        ndarray, shaped as `state`
        """
        given = np.ascontiguousarray(state, dtype=float)
        state = self._shaped("The state", given)
        noisy = _NOISY_STEP.get()
        if noisy is not None and noisy.model is self:
            noisy.taken = True
            return self.run_kernel(state, noisy.request).reshape(given.shape)
        if self.without_noise is None:
            raise InputError(f"{self.title} runs on chance, so only a Simulation can step it.")
        return self.run_kernel_many(state[..., None], 1).reshape(given.shape)

    def advance(self, state: Array, request: StepRequest) -> Array:
        if not self.replaces_step:
            return _unless_stopped(self.run_kernel(state, request))
        if not self.noisy:
            return super().advance(state, request)
        for index in range(request.steps):
            state = self._noisy_step(
                state, StepRequest(1, request.generation + index, request.seed)
            )
            self._note(request, index, state)
        return state

    def _noisy_step(self, state: Array, request: StepRequest) -> Array:
        noisy = _NoisyStep(self, request)
        token = _NOISY_STEP.set(noisy)
        try:
            state = super().advance(state, request)
        finally:
            _NOISY_STEP.reset(token)
        if self.without_noise and not noisy.taken:
            raise InputError(
                f"Noise acts within super().step, which {type(self).__name__}.step does not call. "
                f"Set {' and '.join(self.without_noise)} to 0."
            )
        return state

    def advance_many(self, states: Array, steps: int) -> Array:
        if self.replaces_step:
            return super().advance_many(states, steps)
        return _unless_stopped(self.run_kernel_many(states, steps))


class BatchedModel(CompiledModel):
    """A model whose kernel takes replicates one after another."""

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        """Advance `states`, shaped (replicates, variables, patches), in place.

        With `quiet` the steps of `request` have no noise.
        """
        raise NotImplementedError

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        batch = state.reshape(1, len(state), -1).copy()
        self.run_batch(batch, request, quiet=False)
        return batch.reshape(state.shape)

    def run_kernel_many(self, states: Array, steps: int) -> Array:
        batch = np.moveaxis(states.reshape(len(states), self.patch_count, -1), -1, 0).copy()
        self.run_batch(batch, StepRequest(steps), quiet=True)
        return np.moveaxis(batch, 0, -1).reshape(states.shape)


class RuleModel(BatchedModel):
    """A model given by one function, which Numba compiles: a map, or the rates of a flow."""

    is_flow: ClassVar[bool] = True
    # A flow is sampled this far apart.
    sampling: ClassVar[float] = 0.25

    @staticmethod
    @abstractmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        """Fill `out` from `x`, both shaped (variables, patches), given the `constants`."""
        raise NotImplementedError

    def constants(self) -> list[float]:
        """The numbers that `rule` needs."""
        return []

    def fastest_rate(self) -> float:
        """Roughly the quickest rate near equilibrium, which bounds the integrator's step."""
        return 1.0

    def coupling(self) -> Coupling:
        """The migration between patches, apart from any that `rule` sees to."""
        nowhere = np.empty(0, np.int64)
        return Coupling.of(np.zeros(len(self.variables)), nowhere, nowhere, np.empty(0))

    @property
    def continuous(self) -> bool:
        return self.is_flow

    @property
    def step_time(self) -> float:
        return self.sampling if self.is_flow else 1.0

    @derived
    def _constants(self) -> Array:
        return np.array(self.constants(), dtype=float)

    @derived
    def _coupling(self) -> Coupling:
        return self.coupling()

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        run_coupled(
            _compiled(type(self).rule),
            self._constants(),
            self._coupling(),
            states,
            steps=request.steps,
            span=self.sampling if self.is_flow else 0.0,
            longest=min(self.sampling, 1 / self.fastest_rate()),
            watched=request.watched,
            record=request.record,
            stop=budget.stop_flag(),
        )

    def step_cost(self) -> float:
        stages = 6 * (2 + self.sampling * self.fastest_rate()) if self.is_flow else 1
        return stages * (1e-7 + 1.5e-8 * self.patch_count * len(self.variables))

    def apply_rule(self, state: Array) -> Array:
        """What `rule` makes of `state`, shaped (variables, any number of patches)."""
        out = np.empty_like(state)
        type(self).rule(state, self._constants(), out)
        return out

    def stability_of(self, equilibrium: Array, subject: str = "the uniform state") -> Stability:
        """Of `equilibrium`, called `subject`, from the rule's Jacobian and without migration."""
        jacobian = jacobian_of(
            lambda x: self.apply_rule(x.reshape(equilibrium.shape)), equilibrium.reshape(-1)
        )
        return Stability(equilibrium, np.linalg.eigvals(jacobian), self.is_flow, subject)
