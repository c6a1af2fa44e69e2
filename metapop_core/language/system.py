"""The equilibria, stability and step limits of typed equations in a given space."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from metapop_core.errors import InputError, unknown
from metapop_core.language import linearisation
from metapop_core.language.domains import OnPatches, OnWaves
from metapop_core.language.evaluation import Drawing, Evaluation, mean_of_draw
from metapop_core.language.geometry import Geometry
from metapop_core.language.operations import SPATIAL, Calculation, Operation
from metapop_core.language.program import Program
from metapop_core.language.stencils import discretised
from metapop_core.language.waves import WaveChoice
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import newton
from metapop_core.numerics.spectral import eigenvalues
from metapop_core.space import Network, Space
from metapop_core.theory.equilibria import subject_of
from metapop_core.theory.stability import Stability

_FAILURES = {
    "/": "a division by zero",
    "log": "the logarithm of zero or less",
    "sqrt": "the root of a negative number",
    "^": "a power that has no finite value",
    "whole_power": "a power that has no finite value",
    "poisson": "a Poisson draw with a negative mean",
    "binomial": "a binomial draw with a negative number, or a chance outside 0 to 1",
}
# A forced flow takes at least this many steps between two samples, so as to see all its seasons.
_FEWEST_FORCED_STEPS = 13


def failure_of(evaluation: Evaluation) -> str | None:
    """Return a sentence on why a result is not finite, or None if all are."""
    failure = evaluation.first_failure()
    if failure is None:
        return None
    line, kind = failure
    return f"Line {line} gives {_FAILURES.get(kind, 'a value too large for a computer')}"


@dataclass(frozen=True, eq=False)
class System:
    """A program, with differences for its derivatives, in its space and at its parameters."""

    program: Program
    geometry: Geometry
    parameters: tuple[float, ...]

    @classmethod
    def of(cls, written: Program, geometry: Geometry, parameters: tuple[float, ...]) -> "System":
        """Return the system of a program as `written`, or raise `EquationError`."""
        step, start = (discretised(each, geometry.cells) for each in (written.step, written.start))
        system = cls(replace(written, step=step, start=start), geometry, parameters)
        if not start.count("parameter", "x", "y", "habitat", "uniform", "poisson", "binomial"):
            return system
        sizes = [float(np.abs(each).max()) for each in system.evaluated(start, ()).results()]
        typical = tuple(each if 1e-100 < each < 1e100 else 1.0 for each in sizes)
        return replace(system, program=replace(system.program, typical=typical))

    @property
    def space(self) -> Space:
        """The space that it runs in."""
        return self.geometry.space

    @cached_property
    def waves(self) -> WaveChoice:
        """The waves on which a uniform state can be tested."""
        return WaveChoice(self.geometry, self.program.step)

    @cached_property
    def _patches(self) -> OnPatches:
        return OnPatches(len(self.program.variables), self.geometry)

    def evaluated(
        self, calculation: Calculation, rows: Any, draws: Drawing = mean_of_draw, time: float = 0
    ) -> Evaluation:
        """Evaluate the program's step or start in all the land patches, whose state has `rows`."""
        return Evaluation(calculation, self._patches, self.parameters, rows, draws, time)

    @cached_property
    def treats_patches_alike(self) -> bool:
        """Whether there can be a uniform state, whose waves can be examined one by one."""
        return self.geometry.treats_patches_alike(self.program.step)

    @property
    def joins_patches(self) -> bool:
        """Whether there are several patches, and the equations have a term of space."""
        return self.geometry.size > 1 and self.program.count(*SPATIAL) > 0

    def place_of(self, name: str) -> int:
        """Return the place of the parameter `name` among `parameters`, or raise `InputError`."""
        names = [each.name for each in self.program.parameters]
        if name not in names:
            raise unknown("parameter of the equations", name, names)
        return names.index(name)

    def check_autonomous(self) -> None:
        """Raise `InputError` if the equations depend on time."""
        if self.program.count("t"):
            line = self.program.step.line_of("t")
            raise InputError(f"Line {line} depends on the time t, so there is no equilibrium.")

    def check_homogeneous(self) -> None:
        """Raise `InputError` if the equations depend on time or on position."""
        self.check_autonomous()
        if self.program.count("x", "y"):
            line = self.program.step.line_of("x", "y")
            raise InputError(
                f"Line {line} depends on position, so there is no uniform equilibrium."
            )

    @cached_property
    def flat_equilibrium(self) -> Array | None:
        """Each variable's density at the uniform equilibrium, or None if none is found."""
        if self.program.count("t", "x", "y"):
            return None
        waves = self.waves.uniform()
        found = linearisation.uniform_equilibria(self.program, waves, self.parameters)
        return None if np.isnan(found).any() else found

    def wave_eigenvalues(self, waves: OnWaves) -> np.ndarray:
        """Return the eigenvalues of `waves` at the uniform equilibrium: (*waves, variables).

        Without an equilibrium it raises `InputError`.
        """
        self.check_homogeneous()
        if self.flat_equilibrium is None:
            raise InputError(
                "No equilibrium was found. If there is one, give a start near it, as in "
                f"{self.program.variables[0]}(0) = 1."
            )
        return linearisation.wave_eigenvalues(
            self.program, waves, self.parameters, self.flat_equilibrium
        )

    def uniform_stability(self) -> Stability:
        """Return the uniform equilibrium's stability, with eigenvalues for each of its modes."""
        modes = self.wave_eigenvalues(self.waves.own())
        state = np.multiply.outer(np.asarray(self.flat_equilibrium), np.ones(self.space.shape))
        return self._stability(state, modes[..., 0] if len(state) == 1 else modes)

    def uneven_stability(self, guess: Array, search: Callable[[], Array]) -> Stability:
        """Find an equilibrium that may differ among patches, and return its stability.

        Newton's method starts from `guess`. If it fails or loses a variable, it starts again from
        the state that the slower `search()` returns.
        """
        from scipy import sparse

        self.check_autonomous()
        program, size = self.program, self.geometry.size
        equations = linearisation.patch_equations(program, self._patches, self.parameters)
        typical = np.repeat(program.typical, size)
        is_signed = np.repeat(program.signed, size)
        least = np.where(is_signed, -np.inf, 0)
        point = newton(equations, self.space.on_land(guess).reshape(-1), attempts=25, least=least)
        # Newton's method can stray, or lose a variable that is able to stay.
        shares = None if point is None else np.where(is_signed, 1, point / typical)
        if shares is None or shares.reshape(-1, size).max(axis=1).min() < 1e-9:
            try:
                near = self.space.on_land(search()).reshape(-1)
            except InputError:
                if point is None:
                    raise
            else:
                polished = newton(equations, near, least=least)
                point = near if polished is None else polished
        assert point is not None
        point = np.where(np.abs(point) < 1e-12 * typical, 0, point)
        jacobian = equations(point)[1]
        is_dense = isinstance(jacobian, np.ndarray)
        if not program.is_flow:
            jacobian = jacobian + (np.eye if is_dense else sparse.eye_array)(len(point))
        modes = np.full(1, np.nan)
        if np.isfinite(jacobian if is_dense else jacobian.data).all():
            try:
                modes = eigenvalues(jacobian, rightmost=program.is_flow)
            except np.linalg.LinAlgError:
                raise InputError("The leading eigenvalue was not found at this size.") from None
        return self._stability(self.space.from_land(point.reshape(-1, size)), modes)

    def _stability(self, equilibrium: Array, modes: np.ndarray) -> Stability:
        program = self.program
        subject = subject_of(self.space.on_land(equilibrium))
        rows = zip(program.equations, equilibrium, program.signed, strict=False)
        absent = [each.head.name for each, row, signed in rows if not (signed or row.any())]
        if absent and equilibrium.any():
            subject += f" without {' and '.join(absent)}"
        if not np.isfinite(modes).all():
            raise InputError(f"The equations have no finite slope at {subject}.")
        return Stability(equilibrium, modes, program.is_flow, subject)

    def growth_over(self, values: Mapping[str, Any]) -> linearisation.Growth:
        """Return how fast disturbances of the uniform state grow at other parameter values.

        `values` maps the names of some parameters to arrays that broadcast together.
        """
        parameters: list[Any] = list(self.parameters)
        for name, each in values.items():
            parameters[self.place_of(name)] = each
        self.check_homogeneous()
        if isinstance(self.space, Network) and not self.treats_patches_alike:
            raise InputError("This network has no uniform state whose modes could be tested.")
        # Growth changes smoothly from wave to wave, so for a whole map a sample of them serves.
        points = math.prod(np.broadcast_shapes(*map(np.shape, values.values())))
        waves = self.waves.sample(most=max(32, 100_000 // points))
        return linearisation.leading_growth(self.program, waves, parameters)

    @cached_property
    def _extreme_rates(self) -> Array:
        """The eigenvalues of the longest and the shortest waves, and of some between."""
        flat = self.flat_equilibrium
        state = np.array(self.program.typical) if flat is None else flat
        waves = self.waves.evenly_spaced(9)
        values = linearisation.wave_eigenvalues(self.program, waves, self.parameters, state)
        return values[np.isfinite(values)]

    def longest_steps(self, sampling: float) -> tuple[float, float]:
        """Return the longest steps of classical Runge-Kutta, and of the stiff method.

        Each is stable, and so can come to rest. The stiff method is so only near the real axis.
        """
        space = self.space
        stable = 2.6 / float(np.abs(self._extreme_rates).max(initial=1e-300))
        is_forced = self.program.count("t") > 0
        longest = min(sampling / _FEWEST_FORCED_STEPS if is_forced else sampling, stable)
        # Each sampling interval finds its step afresh, which only pays in a long one.
        if is_forced or sampling < 8 * longest:
            return longest, longest
        if isinstance(space, Network) and np.any(space.connectivity != space.connectivity.T):
            return longest, max(stable, longest)
        fastest_turn = float(np.abs(self._extreme_rates.imag).max(initial=1e-300))
        return longest, max(min(11 / 2.6 * stable, 0.2 / fastest_turn), longest)

    @cached_property
    def feels_its_draws(self) -> bool:
        """Whether the random draws affect the result. They do not if multiplied by 0, say."""
        step = self.program.step
        # A draw may matter only at some times, in some places or past some threshold.
        if step.count("t", "x", "y", "<", "<=", "==", "floor", "uniform", "poisson", "binomial"):
            return True
        state = list(np.outer(self.program.typical, [0.01, 0.3, 1.1, 7]))
        # Compare what is spread too, since on a uniform state a difference of neighbours is 0.
        spread = [
            each.inputs[0]
            for each in step.operations
            if each.kind in ("diffuse", "shift", "mean", "convolve")
        ]

        def outcome(size: float) -> list[Array]:
            def draws(draw: Operation, _: list[Array]) -> float:
                return size * (1.3 + draw.index + 0.37 * (draw.kind == "normal"))

            values = Evaluation(step, self.waves.uniform(), self.parameters, state, draws).values
            return [np.broadcast_to(values[at], 4) for at in (*step.results, *spread)]

        return not all(np.array_equal(outcome(0), outcome(size)) for size in (1, -1))

    @cached_property
    def chance_can_fill_it(self) -> bool:
        """Whether some draws, however rare, would bring anybody into an empty landscape."""
        empty = np.zeros((len(self.program.variables), self.geometry.size))
        for normal, uniform in ((-9.0, 1e-12), (9.0, 1 - 1e-12)):

            def draws(draw: Operation, inputs: list[Array], ends: Any = (normal, uniform)) -> Any:
                return mean_of_draw(draw, inputs) if inputs else ends[draw.kind == "uniform"]

            results = self.evaluated(self.program.step, empty, draws).results()
            if any((each > 0).any() for each in results):
                return True
        return False

    def cause_of_failure(self, state: Array, draws: Drawing, time: float) -> str:
        """Return why the step from `state` at this `time`, with these `draws`, is not finite."""
        program = self.program
        evaluation = self.evaluated(program.step, list(self.space.on_land(state)), draws, time)
        if failure := failure_of(evaluation):
            return failure
        sizes = [np.abs(each).max() for each in evaluation.results()]
        line = program.line_of(int(np.argmax(np.divide(sizes, program.typical))))
        cause = f"The values from line {line} grow without bound, or change too fast to follow"
        if isinstance(self.space, Network) and program.count("diffuse"):
            leaving = -self.space.connectivity.diagonal().min()
            if leaving > 1e4:
                cause += f". The network's rates, up to {leaving:.3g}, may be too fast to integrate"
        return cause
