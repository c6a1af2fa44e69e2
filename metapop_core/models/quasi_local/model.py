"""Quasi-local competition: neighbours crowd a patch too, and that alone can make a pattern."""

import math
from typing import Any, ClassVar

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import CompiledModel
from metapop_core.modelling.land_runs import run_on_land
from metapop_core.modelling.lattice_model import LatticeModel
from metapop_core.modelling.mapped import Mapped
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import StepRequest
from metapop_core.models.quasi_local import absorbing, theory, traps
from metapop_core.models.quasi_local.fused_kernels import FUSED_FROM
from metapop_core.models.quasi_local.on_map import Land, run_on_map
from metapop_core.models.quasi_local.replicates import run_replicates
from metapop_core.models.quasi_local.row_kernels import LAWS, Rule
from metapop_core.models.quasi_local.stepping import advance_lattice
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Alias, Choice, Real
from metapop_core.parameters.spatial import HabitatMap
from metapop_core.space.lattice.lattice import BOUNDARIES
from metapop_core.space.lattice.map_lattice import MapLattice
from metapop_core.theory.stability import Stability

LARGEST_ALPHA = 100.0
# Small lattices fill the vector lanes with replicates; larger ones fill them with patches.
_LANES = 16
_LANES_UP_TO = 400
_TRAPS_UP_TO = 100


@register
class QuasiLocal(Mapped, CompiledModel, LatticeModel):
    """Quasi-local competition on a chain or a grid (Doebeli & Killingback 2003).

    With S the sum over a patch's k neighbours, a generation is

        G = N · f(N + α S(N)) · exp(x),    N ← (1 - d) G + (d / k) S(G)

    where f is the growth law and x is normal noise. A state is shaped (1, *shape).
    On a `habitat`, with h the map over its mean on land, the crowding within f is divided by h.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Simulation
    >>> sim = Simulation(QuasiLocal(shape=(4,), alpha=0.9, dispersal=0), initial="alternating")
    >>> sim.advance(500)
    >>> sim.state.round(2)
    array([[8.97, 0.  , 8.97, 0.  ]])
    """

    key = "quasi_local"
    title = "Quasi-local competition"
    paper = "Doebeli & Killingback 2003"
    without_noise: ClassVar = {"noise_variance": 0.0}

    growth = Real(
        math.exp(2.3),
        "Growth",
        "Offspring per head when uncrowded.",
        symbol="λ",
        bounds=(0, 1e100),
        slider=(0.5, 30),
        when=lambda model: not model.continuous,
    )
    rate = Real(
        1.0,
        "Growth rate",
        "Growth per head and unit of time when uncrowded.",
        symbol="r",
        bounds=(1e-6, 10),
        slider=(0.05, 3),
        when=lambda model: model.continuous,
    )
    alpha = Real(
        0.5,
        "Competition",
        "How much a neighbour adds to crowding.",
        symbol="α",
        bounds=(0, LARGEST_ALPHA),
        slider=(0, 1.5),
        step=0.005,
    )
    dispersal = Real(
        0.05,
        "Dispersal",
        "Share of offspring that move next door.",
        symbol="d",
        bounds=(0, 1),
        step=0.001,
    )
    noise_variance = Real(
        0.0,
        "Noise",
        "Variance of each patch's log growth.",
        symbol="σ",
        bounds=(0, 10),
        slider=(0, 0.2),
        step=0.0005,
    )
    law = Choice(
        dict(zip(LAWS, ("Beverton-Holt", "Ricker", "Bellows", "Continuous time"), strict=True)),
        "Growth law",
        "How growth falls with crowding.",
        symbol="f",
        advanced=True,
    )
    exponent = Real(
        2.0,
        "Exponent",
        "Above 1, crowding overcompensates.",
        symbol="b",
        bounds=(0.1, 50),
        slider=(0.5, 6),
        advanced=True,
        when=lambda model: model.law == "bellows",
    )
    crowding = Real(
        1.0,
        "Crowding",
        "Sets the unit of density and nothing else.",
        symbol="a",
        bounds=(1e-12, 1e12),
        slider=(0.1, 5),
        advanced=True,
    )
    habitat = HabitatMap("A map: better cells feel less crowded.")
    foraging = Alias(
        "Foraging time",
        "Share of time spent next door; sets α.",
        of="alpha",
        symbol="p",
        bounds=(0, 0.995),
        slider=(0, 0.95),
        step=0.005,
        advanced=True,
        read=lambda model: 1 - 1 / (1 + model.space.neighbours * model.alpha),
        write=lambda model, p: p / (model.space.neighbours * (1 - p)),
    )

    @property
    def continuous(self) -> bool:
        return self.law == "continuous"

    @derived
    def setting(self) -> theory.Setting:
        """The parameters as the theory takes them."""
        return theory.Setting(
            space=self.space,
            law=self.law,
            growth=self.growth,
            rate=self.rate,
            alpha=self.alpha,
            dispersal=self.dispersal,
            crowding=self.crowding,
            exponent=self.exponent,
        )

    @derived
    def typical(self) -> Array:
        """K, the equilibrium of a lone patch, shaped (1,); 1 / crowding if that dies out."""
        return np.array([theory.lone_equilibrium(self.setting()) or 1 / self.crowding])

    def uniform_state(self) -> Array:
        return self.everywhere(self.typical() / (1 + self.space.neighbours * self.alpha))

    def _rates_of_change(self, state: Array) -> Array | None:
        if self.space.habitat:
            return None
        around = self.around(state)
        crowd = self.crowding * (state + self.alpha * around)
        arriving = around / self.space.neighbours - state
        return self.rate * state * (1 - crowd) + self.dispersal * arriving

    @derived
    def _rule(self) -> Rule:
        return Rule(
            law=LAWS.index(self.law),
            neighbours=self.space.neighbours,
            boundary=BOUNDARIES.index(self.boundary),
            growth=self.rate if self.continuous else self.growth,
            alpha=self.alpha,
            dispersal=self.dispersal,
            crowding=self.crowding,
            exponent=self.exponent,
            deviation=math.sqrt(self.noise_variance),
        )

    def _run_on_map(self, states: Array, request: StepRequest, rule: Rule) -> Array:
        """`states`, shaped (replicates, 1, cells), after a request."""
        space = self.space
        assert isinstance(space, MapLattice)
        land = Land(space.neighbour_table, 1 / space.habitat.quality)

        def run(packed: Array, asked: StepRequest) -> None:
            timing = (asked.steps, asked.seed, asked.generation)
            run_on_map(packed, land, rule, *timing, asked.watched, asked.record, budget.stop_flag())

        after = states.copy()
        run_on_land(space.habitat, after, request, run)
        return after

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        if self.space.habitat:
            after = self._run_on_map(state.reshape(1, 1, -1), request, self._rule())
            return after.reshape(state.shape)
        lattice = state.reshape(-1, self.shape[-1])
        return advance_lattice(lattice, self._rule(), request).reshape(state.shape)

    @property
    def _has_lanes(self) -> bool:
        # In continuous time the lanes would share one step length, and so affect each other.
        return self.patch_count <= _LANES_UP_TO and not self.continuous and not self.space.habitat

    def run_kernel_many(self, states: Array, steps: int) -> Array:
        size = self.patch_count
        replicates = states.shape[-1]
        if self.space.habitat:
            batch = states.reshape(size, 1, replicates).T
            quiet = self._rule()._replace(deviation=0.0)
            return self._run_on_map(batch, StepRequest(steps), quiet).T.reshape(states.shape)
        out = run_replicates(
            np.ascontiguousarray(states, dtype=float).reshape(size, replicates),
            rows=size // self.shape[-1],
            lanes=_LANES if self._has_lanes and replicates >= 4 else 1,
            steps=steps,
            rule=self._rule()._replace(deviation=0.0),
            stop=budget.stop_flag(),
        )
        return out.reshape(states.shape)

    @classmethod
    def _kernel_cases(cls) -> list[dict[str, Any]]:
        grids = [{"law": law, "shape": (4, width)} for law in LAWS for width in (4, FUSED_FROM)]
        return [*grids, *super()._kernel_cases()]

    def step_cost(self) -> float:
        passes = 1.0 if self.law == "beverton_holt" else 5.0
        if self.continuous:
            passes = 16 * (self.rate * (1 + self.space.neighbours * self.alpha) + 1)
        if habitat := self.space.habitat:
            # The poorest cell responds fastest, and so sets the step of the integrator.
            passes /= float(habitat.quality.min()) if self.continuous else 1
            return 6e-9 * self.space.land_count * (passes + self.noisy)
        return 2e-9 * self.patch_count * (passes + 4 * self.noisy)

    def replicate_cost(self) -> float:
        is_quick = self._has_lanes and self.law == "beverton_holt"
        return self.step_cost() / (4 if is_quick else 1)

    def trap_widths(self, equilibria: Array) -> Array:
        is_small = self.patch_count <= _TRAPS_UP_TO and not self.space.habitat
        steps_as_usual = type(self).advance_many is CompiledModel.advance_many
        if self.law == "beverton_holt" and is_small and steps_as_usual:
            return traps.trap_widths(self.setting(), equilibria)
        return super().trap_widths(equilibria)

    @derived
    def stability(self) -> Stability:
        """Of the uniform state, with one multiplier for each wave in the lattice's shape.

        With absorbing edges or on a map, of the equilibrium followed up from α = 0.
        """
        setting = self.setting()
        if not setting.has_waves:
            return absorbing.stability(setting)
        modes = theory.mode_growth(setting, self.space.mode_sums)
        if not theory.lone_equilibrium(setting):
            return Stability(self.everywhere([0]), modes, subject="the empty lattice")
        return Stability(self.uniform_state(), modes, self.continuous)

    @derived
    def critical_alpha(self) -> float:
        """See `metapop_core.critical_alpha`."""
        if self.replaces_step:
            raise InputError(
                f"{type(self).__name__} has a step of its own, for which the formula for α* does "
                "not hold. `stability` works at any α."
            )
        if not self.setting().has_waves:
            return absorbing.critical_alpha(self.setting(), LARGEST_ALPHA)
        return float(theory.threshold(self.setting(), self.space.distinct_sums, self.dispersal))

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        if y != "alpha" or x == "foraging" or not self.setting().has_waves:
            return None
        return np.array([self.changed(**{x: value}).critical_alpha() for value in xs.tolist()])


def critical_alpha(model: Any) -> float:
    """α*: the least α that destabilises a finite lattice at its other parameters.

    With absorbing edges or on a map, this is where the equilibrium followed up from α = 0 turns
    unstable or ceases to exist.

    Parameters
    ----------
    model : QuasiLocal
        Its own `alpha` does not matter.

    Returns
    -------
    float
        Infinite if no α destabilises it.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, critical_alpha
    >>> round(critical_alpha(QuasiLocal(shape=(10, 10), dispersal=0.05)), 4)
    0.3204
    """
    if not isinstance(model, QuasiLocal):
        raise TypeError(f"critical_alpha needs a QuasiLocal model, not {type(model).__name__}.")
    return model.critical_alpha()
