"""Quasi-local competition: neighbours crowd a patch too, and that alone can make a pattern."""

import math
from typing import Any, ClassVar

import numpy as np

from metapop_core.charts import Range
from metapop_core.models.base import Model, derived
from metapop_core.models.contract import Observed, Stability, Stretch, Verdict, View
from metapop_core.models.parameters import Alias, Choice, Real, Shape
from metapop_core.models.quasi_local import absorbing, display, theory
from metapop_core.models.quasi_local.presets import PRESETS
from metapop_core.models.quasi_local.replicates import run_replicates
from metapop_core.models.quasi_local.row_kernels import LAWS, Rule
from metapop_core.models.quasi_local.stepping import advance_lattice
from metapop_core.models.registry import register
from metapop_core.numerics.jit import Array
from metapop_core.space.lattice import BOUNDARIES, Lattice, shared_lattice

LARGEST_ALPHA = 100.0
# Small lattices fill the vector lanes with replicates; larger ones fill them with patches.
_LANES, _LANES_UP_TO = 16, 400


@register
class QuasiLocal(Model):
    """Doebeli & Killingback (2003). With S the sum over a patch's k neighbours, a generation is

        G = N · f(N + α S(N)) · exp(x),    N ← (1 - d) G + (d / k) S(G)

    where f is the growth law and x is normal noise.
    """

    key = "quasi_local"
    title = "Quasi-local competition"
    paper = "Doebeli & Killingback 2003"
    presets = PRESETS
    without_noise: ClassVar = {"noise_variance": 0.0}
    sweep_axes = ("dispersal", "alpha")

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
    neighbourhood = Choice(
        {"von_neumann": "4 (von Neumann)", "moore": "8 (Moore)"},
        "Neighbours",
        "Who competes and exchanges migrants.",
        symbol="k",
        when=lambda model: len(model.shape) == 2,
    )
    boundary = Choice(
        {name: name.capitalize() for name in BOUNDARIES},
        "Boundary",
        "Edges wrap round, lose migrants or mirror.",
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
    shape = Shape((64, 64), "Size", "64x64 for a grid, 20 for a chain.")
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
    def space(self) -> Lattice:
        return shared_lattice(self.shape, self.neighbourhood, self.boundary)

    @property
    def continuous(self) -> bool:
        return self.law == "continuous"

    @derived
    def typical(self) -> Array:
        return np.array([theory.lone_equilibrium(self) or 1 / self.crowding])

    def uniform_state(self) -> Array:
        return self.everywhere(self.typical() / (1 + self.space.neighbours * self.alpha))

    def colour_scale(self, variable: int) -> Range:
        if self.law == "ricker" and self.growth > math.e:
            # Overshoot carries a patch past K, up to the peak of the curve.
            return (0.0, min(self.growth / math.e / self.crowding, 5 * float(self.typical()[0])))
        overshoots = self.law == "bellows" and self.exponent > 1
        return (0.0, float(self.typical()[0]) * (2 if overshoots else 1))

    @derived
    def _rule(self) -> Rule:
        return Rule(
            LAWS.index(self.law),
            self.space.neighbours,
            BOUNDARIES.index(self.boundary),
            self.rate if self.continuous else self.growth,
            self.alpha,
            self.dispersal,
            self.crowding,
            self.exponent,
            math.sqrt(self.noise_variance),
        )

    def advance(self, state: Array, stretch: Stretch) -> Array:
        lattice = state.reshape(-1, self.shape[-1])
        return advance_lattice(lattice, self._rule(), stretch).reshape(state.shape)

    def advance_many(self, states: Array, steps: int) -> Array:
        size, replicates = self.patch_count, states.shape[-1]
        # In continuous time the lanes would share one step length, and so affect each other.
        side_by_side = size <= _LANES_UP_TO and replicates >= 4 and not self.continuous
        flat = np.ascontiguousarray(states).reshape(size, replicates)
        rule = self._rule()._replace(deviation=0.0)
        out = run_replicates(
            flat, size // self.shape[-1], _LANES if side_by_side else 1, steps, rule
        )
        return out.reshape(states.shape)

    def step_cost(self) -> float:
        passes = 1.0 if self.law == "beverton_holt" else 5.0
        if self.continuous:
            passes = 16 * (self.rate * (1 + self.space.neighbours * self.alpha) + 1)
        return 2e-9 * self.patch_count * (passes + 4 * self.noisy)

    @derived
    def stability(self) -> Stability:
        if self.boundary == "absorbing":
            return absorbing.stability(self)
        modes = theory.mode_growth(self, self.space.mode_sums)
        if not theory.lone_equilibrium(self):
            return Stability(self.everywhere([0]), modes, subject="the empty lattice")
        return Stability(self.uniform_state(), modes, self.continuous)

    @derived
    def critical_alpha(self) -> float:
        if self.boundary == "absorbing":
            return absorbing.critical_alpha(self, LARGEST_ALPHA)
        return float(theory.threshold(self, self.space.distinct_sums, self.dispersal))

    def boundary_curve(self, x: str, y: str, xs: Array) -> Array | None:
        if y != "alpha" or x == "foraging" or self.boundary == "absorbing":
            return None
        return np.array([self.changed(**{x: value}).critical_alpha() for value in xs.tolist()])

    @property
    def slow_verdict(self) -> bool:
        return display.follows_edges(self)

    def verdict(self, run: Observed) -> Verdict:
        return display.verdict(self, run)

    def equations(self) -> list[str]:
        return display.equations(self)

    def views(self) -> list[View]:
        return display.views(self)


def critical_alpha(model: Any) -> float:
    """The least α that destabilises this finite lattice at its other parameters; inf if none does.

    With absorbing edges this is where the equilibrium followed up from α = 0 turns unstable or
    ceases to exist.
    """
    if not isinstance(model, QuasiLocal):
        raise TypeError(f"critical_alpha needs a QuasiLocal model, not {type(model).__name__}.")
    return model.critical_alpha()
