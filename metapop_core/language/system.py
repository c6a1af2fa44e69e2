"""The equilibria, stability and step limits of typed equations in a given space."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metapop_core.errors import InputError, unknown
from metapop_core.language import geometry, linearisation
from metapop_core.language.evaluation import Evaluation, OnWaves
from metapop_core.language.program import Operation, Program
from metapop_core.numerics.jit import Array
from metapop_core.numerics.newton import newton
from metapop_core.numerics.spectral import eigenvalues
from metapop_core.space import Lattice, Network, Space
from metapop_core.space.lattice.map_lattice import MapLattice
from metapop_core.theory.equilibria import subject_of
from metapop_core.theory.stability import Stability

_FAILURES = {
    "/": "a division by zero",
    "log": "the logarithm of zero or less",
    "sqrt": "the root of a negative number",
    "^": "a power that has no finite value",
    "whole_power": "a power that has no finite value",
}


@dataclass(frozen=True, eq=False)
class System:
    """A program together with its space and the values of its parameters."""

    program: Program
    space: Space
    habitat: Array  # each patch's quality relative to the mean, flattened and without any sea
    parameters: tuple[float, ...]

    @property
    def _count(self) -> int:
        return len(self.program.variables)

    def _packed(self, state: Array) -> Array:
        """`state` shaped (variables, patches), without any sea."""
        if isinstance(self.space, MapLattice):
            return self.space.habitat.packed(state)
        return state.reshape(self._count, -1)

    @cached_property
    def treats_patches_alike(self) -> bool:
        """Whether there can be a uniform state, whose waves can be examined one by one."""
        return geometry.treats_patches_alike(self.space, self.habitat, self.program)

    def waves(self, factors: Any) -> OnWaves:
        """Return the domain in which the program is linearised for some spatial waves.

        `factors` are eigenvalues: of the neighbour matrix on a lattice, or of a network's
        connectivity.
        """
        if isinstance(self.space, Lattice):
            return geometry.lattice_waves(self.space, factors, self._count)
        return geometry.network_waves(self.space, factors, self._count)

    @cached_property
    def flat_equilibrium(self) -> Array | None:
        """Each variable's density at the uniform equilibrium, or None if none is found."""
        found = linearisation.uniform_equilibria(self.program, self.waves(0.0), self.parameters)
        return None if np.isnan(found).any() else found

    def wave_eigenvalues(self, factors: Any) -> np.ndarray:
        """Return the eigenvalues of the `waves` with these `factors`, at the uniform equilibrium.

        They are shaped (*factors, variables). Without an equilibrium it raises `InputError`.
        """
        if self.flat_equilibrium is None:
            raise InputError(
                "No equilibrium was found. If there is one, give typical values near it, as in "
                f"{self.program.variables[0]}(0) = 1."
            )
        waves = self.waves(factors)
        return linearisation.wave_eigenvalues(
            self.program, waves, self.parameters, self.flat_equilibrium
        )

    def uniform_stability(self) -> Stability:
        """Return the uniform equilibrium's stability, with eigenvalues for each of its modes."""
        space = self.space
        modes = self.wave_eigenvalues(
            space.mode_sums if isinstance(space, Lattice) else space.modes[0]
        )
        state = np.multiply.outer(np.asarray(self.flat_equilibrium), np.ones(space.shape))
        return self._stability(state, modes[..., 0] if self._count == 1 else modes)

    def uneven_stability(self, guess: Array, search: Callable[[], Array]) -> Stability:
        """Find an equilibrium that may differ among patches, and return its stability.

        Newton's method starts from `guess`. If it fails or loses a variable, it starts again from
        the state that the slower `search()` returns.
        """
        from scipy import sparse

        patches = geometry.patches_of(self.space, self.habitat, self._count)
        equations = linearisation.patch_equations(self.program, patches, self.parameters)
        typical = np.repeat(self.program.typical, len(self.habitat))
        point = newton(equations, self._packed(guess).reshape(-1), attempts=25)
        # Newton's method can stray, or lose a variable that is able to stay.
        if point is None or (point / typical).reshape(self._count, -1).max(axis=1).min() < 1e-9:
            try:
                near = self._packed(search()).reshape(-1)
            except InputError:
                if point is None:
                    raise
            else:
                polished = newton(equations, near)
                point = near if polished is None else polished
        point = np.where(point < 1e-12 * typical, 0, point)
        jacobian = equations(point)[1]
        is_dense = isinstance(jacobian, np.ndarray)
        if not self.program.is_flow:
            jacobian = jacobian + (np.eye if is_dense else sparse.eye_array)(len(point))
        modes = np.full(1, np.nan)
        if np.isfinite(jacobian if is_dense else jacobian.data).all():
            try:
                modes = eigenvalues(jacobian, rightmost=self.program.is_flow)
            except np.linalg.LinAlgError:
                raise InputError("The leading eigenvalue was not found at this size.") from None
        if isinstance(self.space, MapLattice):
            point = self.space.habitat.unpacked(point.reshape(self._count, -1))
        return self._stability(point.reshape(guess.shape), modes)

    def _stability(self, equilibrium: Array, modes: np.ndarray) -> Stability:
        subject = subject_of(self._packed(equilibrium))
        rows = zip(self.program.variables, equilibrium, strict=True)
        absent = [name for name, row in rows if not row.any()]
        if absent and equilibrium.any():
            subject += f" without {' and '.join(absent)}"
        if not np.isfinite(modes).all():
            raise InputError(f"The equations have no finite slope at {subject}.")
        return Stability(equilibrium, modes, self.program.is_flow, subject)

    def growth_over(self, values: Mapping[str, Any]) -> linearisation.Growth:
        """Return how fast disturbances of the uniform state grow at other parameter values.

        `values` maps the names of some parameters to arrays that broadcast together.
        """
        names = [each.name for each in self.program.parameters]
        if others := values.keys() - set(names):
            raise unknown("parameter of the equations", min(others), names)
        space = self.space
        if isinstance(space, Network):
            if not self.treats_patches_alike:
                raise InputError("This network has no uniform state whose modes could be tested.")
            factors = np.unique(space.modes[0].round(12))
        elif space.boundary == "absorbing" or isinstance(space, MapLattice):
            factors = space.sums_at(np.linspace(0, np.pi, 49))
        else:
            factors = space.distinct_sums
        # Growth changes smoothly from wave to wave, so for a whole map a sample of them serves.
        points = math.prod(np.broadcast_shapes(*map(np.shape, values.values())))
        most = max(32, 100_000 // points)
        if len(factors) > most:
            factors = factors[np.linspace(0, len(factors) - 1, most).round().astype(int)]
        parameters = [values.get(*each) for each in zip(names, self.parameters, strict=True)]
        return linearisation.leading_growth(self.program, self.waves(factors), parameters)

    def threshold(self, name: str, ends: tuple[float, float], present: float) -> float:
        """Return the value of the parameter `name` at which stability changes, or NaN.

        It is sought between the two `ends`. Of several, the one nearest to `present` is returned.
        """
        values = np.linspace(*ends, 33)
        for _ in range(8):
            growth = self.growth_over({name: values}).worst
            is_known = np.isfinite(growth[:-1] + growth[1:])
            crossings = np.flatnonzero(is_known & ((growth[:-1] < 0) != (growth[1:] < 0)))
            if not len(crossings):
                return math.nan
            at = crossings[np.abs(values[crossings] - present).argmin()]
            values = np.linspace(values[at], values[at + 1], 17)
        return float(values.mean())

    @cached_property
    def _extreme_rates(self) -> Array:
        """The eigenvalues of the longest and the shortest waves, and of some between."""
        space = self.space
        if isinstance(space, Lattice):
            sums = space.sums_at(np.linspace(0, np.pi, 9))
        else:
            sums = np.linspace(0, 2 * space.connectivity.diagonal().min(), 9)
        flat = self.flat_equilibrium
        state = np.array(self.program.typical) if flat is None else flat
        values = linearisation.wave_eigenvalues(
            self.program, self.waves(sums), self.parameters, state
        )
        return values[np.isfinite(values)]

    @cached_property
    def longest_step(self) -> float:
        """The longest time step at which Runge-Kutta is stable, and so can reach an equilibrium."""
        return 2.6 / float(np.abs(self._extreme_rates).max(initial=1e-300))

    @cached_property
    def longest_stiff_step(self) -> float:
        """As `longest_step`, for the stiff method, which is only stable near the real axis."""
        space = self.space
        if isinstance(space, Network) and np.any(space.connectivity != space.connectivity.T):
            return self.longest_step
        fastest_turn = float(np.abs(self._extreme_rates.imag).max(initial=1e-300))
        return min(11 / 2.6 * self.longest_step, 0.2 / fastest_turn)

    @cached_property
    def feels_its_draws(self) -> bool:
        """Whether the random draws affect the result. They do not if multiplied by 0, say."""
        program = self.program
        state = list(np.outer(program.typical, [0.01, 0.3, 1.1, 7]))
        # Compare the arguments of `diffuse` too, since on a uniform state its result is always 0.
        spread = [each.inputs[0] for each in program.operations if each.kind == "diffuse"]

        def outcome(size: float) -> list[Array]:
            def draws(draw: Operation) -> float:
                return size * (1.3 + draw.index + 0.37 * (draw.kind == "normal"))

            values = Evaluation(
                program, self.waves(0.0), self.parameters, state=state, draws=draws
            ).values
            return [np.broadcast_to(values[at], 4) for at in (*program.results, *spread)]

        return not np.array_equal(outcome(0), outcome(1)) or not np.array_equal(
            outcome(0), outcome(-1)
        )

    def cause_of_failure(self, state: Array, drawn: Array) -> str:
        """Why the step from `state`, with the numbers `drawn` for it, is not finite."""
        program = self.program
        size = len(self.habitat)

        def draws(draw: Operation) -> Any:
            if draw.kind == "regional":
                return drawn[program.count("normal") * size + draw.index]
            return drawn[draw.index * size : (draw.index + 1) * size]

        patches = geometry.patches_of(self.space, self.habitat, self._count)
        rows = list(self._packed(state))
        evaluation = Evaluation(program, patches, self.parameters, state=rows, draws=draws)
        if failure := evaluation.first_failure():
            line, kind = failure
            return f"Line {line} gives {_FAILURES.get(kind, 'a value too large for a computer')}"
        sizes = [np.abs(each).max() for each in evaluation.results()]
        line = program.equation_lines[int(np.argmax(np.divide(sizes, program.typical)))]
        cause = f"The values from line {line} grow without bound, or change too fast to follow"
        if isinstance(self.space, Network) and program.count("diffuse"):
            leaving = -self.space.connectivity.diagonal().min()
            if leaving > 1e4:
                cause += f". The network's rates, up to {leaving:.3g}, may be too fast to integrate"
        return cause
