"""Maynard Smith-Slatkin growth followed by any dispersal, for lattices, maps and two patches."""

import functools
from typing import Any, ClassVar

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.land_runs import run_on_land
from metapop_core.modelling.values import StepRequest
from metapop_core.models.long_range import theory
from metapop_core.models.long_range.dispersal import Convolution, OverLand, Separable
from metapop_core.models.long_range.kernels import (
    Matrices,
    Noise,
    padded_habitat,
    reproduce,
    room_for,
    run_long_range,
    work_space,
)
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Real
from metapop_core.parameters.spatial import PerPatch


class SlatkinModel(BatchedModel):
    """G = λN / (1 + (λ - 1)(N/K)^b), with b set so that the slope at N = K is c.

    λ, c and K may all differ by patch, as in eq. 3 of the paper.
    """

    paper = "Doebeli & Ruxton 1998"
    starts: ClassVar = {
        "capacity": "At carrying capacity",
        "random": "Random",
        "one_patch": "One seeded patch",
    }
    without_noise: ClassVar = {"noise": 0.0}

    growth = PerPatch(
        2.0,
        "Growth",
        "Offspring per head when uncrowded.",
        symbol="λ",
        bounds=(1.001, 1e6),
        slider=(1.05, 12),
    )
    slope = PerPatch(
        -2.0,
        "Slope at K",
        "Below −1 a lone patch cannot rest.",
        symbol="c",
        bounds=(-20, 0.99),
        slider=(-4, 0.9),
    )
    noise = Real(
        0.0,
        "Noise",
        "Scatter of each patch's fitness.",
        symbol="ν",
        bounds=(0, 10),
        slider=(0, 0.3),
        step=0.005,
        advanced=True,
    )
    noise_form = Choice(
        {"deviation": "s.d. is ν·f", "variance": "variance is ν·f"},
        "Noise form",
        "The paper's wording allows both.",
        advanced=True,
        when=lambda model: model.noise > 0,
    )

    def capacities(self) -> Array:
        """K, patch by patch."""
        raise NotImplementedError

    def _dispersal(self) -> Matrices | Separable | Convolution | OverLand:
        raise NotImplementedError

    def check(self) -> None:
        for name, value in self.values().items():
            if isinstance(self.declaration(name), PerPatch) and np.shape(value) not in (
                (),
                self.shape,
            ):
                raise InputError(
                    f"The {name} map has shape {value.shape} but the lattice {self.shape}. "
                    f"Give {name} as one number to change the size."
                )

    def _equal_patches(self) -> dict[str, Any]:
        maps = (name for name in ("growth", "slope", "capacity") if np.ndim(getattr(self, name)))
        return {name: float(self.space.on_land(getattr(self, name)).mean()) for name in maps}

    def patch_values(self, name: str) -> Array:
        return self.capacities() if name == "capacity" else super().patch_values(name)

    @property
    def exponent(self) -> Any:
        """b: a number, or an array if growth or slope is one."""
        return theory.exponent(self.growth, self.slope)

    def lone_map(self, density: Array, capacity: float, patch: int = 0) -> Array:
        """What becomes of `density` without dispersal, at this `capacity`, in `patch`."""
        growth = self.patch_values("growth").flat[patch]
        return theory.lone_map(density, capacity, growth, self.patch_values("slope").flat[patch])

    @derived
    def _habitat(self) -> Array:
        growth = self.space.on_land(self.patch_values("growth"))
        exponent = theory.exponent(growth, self.space.on_land(self.patch_values("slope")))
        return padded_habitat(self.space.on_land(self.capacities()), growth, exponent)

    @derived
    def typical(self) -> Array:
        return np.array([1.5 * float(self.space.on_land(self.capacities()).mean()) or 1.0])

    def start(self, name: str, draws: Draws) -> Array:
        if name != "capacity":
            return super().start(name, draws)
        capacities = self.capacities()[None]
        if np.ptp(self.space.on_land(capacities)):
            return capacities.copy()
        # Equal patches that start exactly at K would stay there for ever, however unstable that is.
        return capacities * (0.99 + 0.02 * self.space.uniform_on_land(draws, 1)[0])

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        if habitat := self.space.habitat:
            run_on_land(habitat, states, request, functools.partial(self._run, quiet=quiet))
        else:
            self._run(states, request, quiet)

    def _run(self, states: Array, request: StepRequest, quiet: bool) -> None:
        noise = Noise(0.0 if quiet else self.noise, as_printed=self.noise_form == "variance")
        spreading = self._dispersal()
        habitat = self._habitat()
        work = work_space(states.shape[-1], self.shape[-1])
        if isinstance(spreading, Matrices):
            run_long_range(
                states,
                habitat,
                work,
                noise,
                spreading,
                room_for(spreading.spread),
                request.steps,
                request.seed,
                request.generation,
                request.watched,
                request.record,
                budget.stop_flag(),
            )
            return
        for state in states:
            for step in range(request.steps):
                budget.check()
                generation = request.generation + step
                young = reproduce(state[0], habitat, noise, request.seed, generation, work)
                state[0] = spreading(young)
                request.note(step, state)
