"""Bases for models whose kernel takes replicates one after another."""

from typing import ClassVar

import numpy as np

from metapop_core.models.base import Model, derived
from metapop_core.models.contract import Stability, Stretch
from metapop_core.numerics.coupled import Coupling, compiled, run_coupled
from metapop_core.numerics.differences import jacobian_of
from metapop_core.numerics.jit import Array


class BatchedModel(Model):
    def run_batch(self, states: Array, stretch: Stretch, quiet: bool) -> None:
        """Advance `states`, shaped (replicates, variables, patches), in place."""
        raise NotImplementedError

    def advance(self, state: Array, stretch: Stretch) -> Array:
        batch = state.reshape(1, len(state), -1).copy()
        self.run_batch(batch, stretch, quiet=False)
        return batch.reshape(state.shape)

    def advance_many(self, states: Array, steps: int) -> Array:
        batch = np.moveaxis(states.reshape(len(states), self.patch_count, -1), -1, 0).copy()
        self.run_batch(batch, Stretch(steps), quiet=True)
        return np.moveaxis(batch, 0, -1).reshape(states.shape)


class RuleModel(BatchedModel):
    """A model given by one function, which Numba compiles: a map, or the rates of a flow."""

    is_flow: ClassVar[bool] = True
    # A flow is sampled this far apart.
    sampling: ClassVar[float] = 0.25

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        """Fill `out` from `x`, both shaped (variables, patches)."""
        raise NotImplementedError

    def constants(self) -> list[float]:
        """The numbers that `rule` needs."""
        return []

    def fastest_rate(self) -> float:
        """Roughly the quickest rate near equilibrium, which bounds the integrator's step."""
        return 1.0

    def coupling(self) -> Coupling:
        nowhere = np.empty(0, np.int64)
        return Coupling(np.zeros(len(self.variables)), nowhere, nowhere, np.empty(0))

    @property
    def continuous(self) -> bool:
        return self.is_flow

    @property
    def step_time(self) -> float:
        return self.sampling if self.is_flow else 1.0

    @derived
    def _arguments(self) -> tuple[Array, Coupling]:
        return np.array(self.constants(), dtype=float), self.coupling()

    def run_batch(self, states: Array, stretch: Stretch, quiet: bool) -> None:
        span = self.sampling * self.is_flow
        longest = min(self.sampling, 1 / self.fastest_rate())
        rule = compiled(type(self).rule)
        run_coupled(
            rule,
            *self._arguments(),
            states,
            stretch.steps,
            span,
            longest,
            stretch.watched,
            stretch.record,
        )

    def step_cost(self) -> float:
        stages = 6 * (2 + self.sampling * self.fastest_rate()) if self.is_flow else 1
        return stages * (1e-7 + 1.5e-8 * self.patch_count * len(self.variables))

    def apply_rule(self, state: Array) -> Array:
        out = np.empty_like(state)
        type(self).rule(state, self._arguments()[0], out)
        return out

    def stability_of(self, equilibrium: Array, subject: str = "the uniform state") -> Stability:
        """From the full Jacobian of the rule, for a model without migration."""
        jacobian = jacobian_of(
            lambda x: self.apply_rule(x.reshape(equilibrium.shape)), equilibrium.reshape(-1)
        )
        return Stability(equilibrium, np.linalg.eigvals(jacobian), self.is_flow, subject)
