"""How a model of typed equations starts and steps."""

import functools
import math
import weakref
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from metapop_core import budget
from metapop_core.errors import DivergedError, InputError
from metapop_core.language import kernels
from metapop_core.language.compiler import Compiled, compiled
from metapop_core.language.evaluation import Drawing, mean_of_draw, seeded_draws
from metapop_core.language.geometry import Geometry
from metapop_core.language.program import Program
from metapop_core.language.runner import Runner
from metapop_core.language.system import System
from metapop_core.modelling.compiled import BatchedModel
from metapop_core.modelling.land_runs import run_on_land
from metapop_core.modelling.mapped import Mapped
from metapop_core.modelling.values import StepRequest
from metapop_core.models.equations.starts import AS_WRITTEN, written_start
from metapop_core.numerics.draws import Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import bounded_array
from metapop_core.parameters.declarative import derived
from metapop_core.space import Lattice, Network
from metapop_core.space.lattice.map_lattice import MapLattice

# Holding a variable at 0 may add this share of its size by rounding alone.
_ROUNDING = 1e-9
# Kept apart from the classes, since an address of machine code means nothing in another process.
_MACHINE_CODE: "weakref.WeakKeyDictionary[Program, dict[Any, Compiled]]" = (
    weakref.WeakKeyDictionary()
)


class TypedDynamics(Mapped, BatchedModel):
    """The starts and steps of a `program`. `Equations` adds its text, settings and theory."""

    program: ClassVar[Program]
    if TYPE_CHECKING:
        text: Any
        sampling: Any

    @property
    def continuous(self) -> bool:
        return self.program.is_flow

    @property
    def step_time(self) -> float:
        return self.sampling if self.continuous else 1.0

    @property
    def noisy(self) -> bool:
        return super().noisy and self.system().feels_its_draws

    def absorbed(self, state: Array) -> bool:
        # Equations can bring immigrants: by chance, or at some later time.
        if state.any() or self.program.count("t"):
            return False
        if not self.noisy:
            return not self.step(state).any()
        return not (self.advance(state, StepRequest(8)).any() or self.system().chance_can_fill_it)

    @derived
    def typical(self) -> Array:
        """The size of each variable's stated start, or 1; shaped (variables,)."""
        return np.array(self.system().program.typical)

    def uniform_state(self) -> Array:
        state = super().uniform_state()
        if (flat := self._flat_equilibrium()) is not None:
            for row in self._signed:
                state[row] = self.everywhere(flat)[row]
        return state

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        # With the typical value as their mean, the patches do not all set off on one great swing.
        starts = 2 * super().random_starts(draws, first, count)
        for row in self._signed:
            starts[:, row] -= self.everywhere(self.typical())[row]
        return starts[:, self.program.sources]

    def start(self, name: str, draws: Draws) -> Array:
        if name == AS_WRITTEN:
            state = written_start(self.system(), draws)
        elif name == "left_part":
            span = slice(0, self.shape[-1]) if self.habitat is None else self.habitat.window[-1]
            end = span.start + math.ceil((span.stop - span.start) / 10)
            state = self.everywhere(self.typical()) * (np.arange(self.shape[-1]) < end)
        else:
            state = super().start(name, draws)
        for row in self._signed if name == "near_uniform" else ():
            if not state[row].any():  # A ripple in proportion to 0 would be none.
                state[row] = 0.01 * self.random_starts(draws, 0, 1)[0, row]
        # Before the start, a variable was as it is at the start.
        return state[list(self.program.sources)]

    def _shaped(self, what: str, values: Array) -> Array:
        own = (len(self.program.equations), *self.shape)
        if own[0] < len(self.variables) and own in (values.shape, (1, *values.shape)):
            values = values.reshape(own)[list(self.program.sources)]
        return super()._shaped(what, values)

    def _allowed(self, what: str, values: Any) -> Array:
        return bounded_array(what, values, -math.inf if self._signed else 0, math.inf)

    def as_state(self, values: Any) -> Array:
        state = super().as_state(values)
        for name, row, is_signed in zip(self.variables, state, self.program.signed, strict=True):
            if not is_signed and row.min() < 0:
                raise InputError(f"{name} is a density, and so cannot be {row.min():g}.")
        return state

    @property
    def _parameters(self) -> tuple[float, ...]:
        return tuple(getattr(self, each.name) for each in self.program.parameters)

    @derived
    def _geometry(self) -> Geometry:
        space = self.space
        quality = None
        if self.habitat is not None:
            quality = self.habitat.quality
        elif isinstance(space, Network) and self.program.count(
            "habitat"
        ) + self.program.start.count("habitat"):
            quality = space.areas if space.sizes is None else space.sizes / space.sizes.mean()
        # This takes no memory, so a size can still be refused after it.
        return Geometry(space, np.broadcast_to(1.0, space.size) if quality is None else quality)

    @derived
    def system(self) -> System:
        """The program with its space and its values, as the theory takes them."""
        return System.of(self.program, self._geometry(), self._parameters)

    def _typed_system(self) -> System | None:
        return None if self.replaces_step else self.system()

    # Running

    @classmethod
    def _kernel_cases(cls) -> list[dict[str, Any]]:
        if cls.key != "equations":  # Other classes of equations have a fixed text.
            return super()._kernel_cases()
        spreading = "N' = convolve(N, tophat(1)) + convolve(N, cauchy(1))"
        return [{"text": spreading, "shape": (12, 12)}, *super()._kernel_cases()]

    @derived
    def _runner(self) -> Runner:
        space, system = self.space, self.system()
        neighbours = space.neighbours if isinstance(space, Lattice) else 0
        on_map = isinstance(space, MapLattice)
        known = _MACHINE_CODE.setdefault(self.program, {})
        key = (neighbours, on_map, system.program.step.operations)
        if key not in known:
            known[key] = compiled(self.program, system.program.step, neighbours, on_map)
        return Runner(system, known[key])

    @derived
    def _longest_steps(self) -> tuple[float, float]:
        return self.system().longest_steps(self.sampling) if self.continuous else (0.0, 0.0)

    def run_batch(self, states: Array, request: StepRequest, quiet: bool) -> None:
        if self.habitat is None:
            self._run(states, request, quiet)
        else:
            run_on_land(self.habitat, states, request, functools.partial(self._run, quiet=quiet))

    def _run(self, states: Array, request: StepRequest, quiet: bool) -> None:
        longest, longest_stiff = self._longest_steps()
        timing = kernels.Timing(
            steps=request.steps,
            generation=request.generation,
            seed=request.seed,
            is_noisy=not quiet and self.noisy,
            span=self.sampling if self.continuous else 0.0,
            longest=longest,
            longest_stiff=longest_stiff,
        )
        added = self._runner().run(states, timing, request.watched, request.record)
        if added.any():
            sizes = self.typical() + np.abs(states).max(axis=(0, 2))
            request.held_at_zero.update(np.flatnonzero(added > _ROUNDING * sizes).tolist())

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        after = super().run_kernel(state, request)
        budget.check()
        if (np.abs(after) if self._signed else after).max() <= self.largest_value:
            return after
        if request.steps > 1:  # A simulation halves its steps until it has the one that fails.
            raise DivergedError("The equations reach a value that is not finite")
        system = self.system()
        draws: Drawing = mean_of_draw
        if self.noisy:
            size = self.space.land_count
            draws = seeded_draws(system.program.step, size, request.seed, request.generation)
        cause = system.cause_of_failure(state, draws, request.generation * self.step_time)
        raise DivergedError(cause)

    def step_cost(self) -> float:
        space, step = self.space, self.system().program.step
        links = len(space.entries[0]) if isinstance(space, Network) else 0
        cells = space.land_count if isinstance(space, MapLattice) else 0
        if isinstance(space, MapLattice):
            links = space.neighbours * cells
        gathered = links * step.count("around", "diffuse") + cells * step.count("shift")
        patches = space.land_count + 8 * (1, *self.shape)[-2]
        once = 1e-7 + patches * (5e-10 + 5e-11 * step.cost) + 1.5e-9 * gathered
        once += (3e-5 + 3e-8 * self.patch_count) * step.count("convolve")
        if self.continuous:
            return 4 * once * max(self.sampling / self._longest_steps()[0], 8 * self.sampling, 2)
        return once + 3e-9 * patches * step.count("normal")

    def _flat_equilibrium(self) -> Array | None:
        return self.system().flat_equilibrium
