"""Patches that are occupied or empty: a ring where neighbours rescue, and its mean fields."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.compiled import CompiledModel, RuleModel
from metapop_core.modelling.registry import register
from metapop_core.modelling.ring import RingModel
from metapop_core.modelling.values import StepRequest
from metapop_core.models.occupancy import theory
from metapop_core.models.occupancy.kernels import run_ring
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Choice, Real, Whole
from metapop_core.theory.stability import Stability

FORMS = {
    "levins": "Levins",
    "hanski": "Hanski's rescue",
    "rain": "Propagule rain",
    "rain_rescue": "Rain and rescue",
}


_WITH_RESCUE = ("hanski", "rain_rescue")


def _rescue_strength(applies: Callable[[Any], bool]) -> Real:
    return Real(
        1.0,
        "Rescue strength",
        "Share of extinctions that full rescue prevents.",
        symbol="w",
        bounds=(0, 1),
        when=applies,
    )


@register
class Occupancy(RingModel, CompiledModel):
    """Patch occupancy on a ring, with a rescue effect (Keymer, Marquet & Johnson 1998).

    All patches update at once. An empty patch fills with probability c; an occupied one empties
    with probability e(1 - wq). With `rescue="proportional"`, as printed, q is the occupied share of
    its 2r neighbours. With "all_or_none" q is 1 only if all are occupied: an inference of what made
    the published figures. A state is zeros and ones, shaped (1, patches).

    Examples
    --------
    >>> from metapop_core import Occupancy, Simulation
    >>> sim = Simulation(Occupancy(colonisation=0.9, extinction=0.1), seed=1)
    >>> sim.advance(100)
    >>> bool(sim.state.all())
    True
    """

    key = "occupancy"
    title = "Patch occupancy"
    paper = "Keymer, Marquet & Johnson 1998"
    variables = ("occupancy",)
    starts: ClassVar = {
        "random": "Half, at random",
        "empty": "All empty",
        "one_gap": "One empty patch",
    }
    without_noise = None

    colonisation = Real(
        0.4,
        "Colonisation",
        "Chance that an empty patch fills.",
        symbol="c",
        bounds=(0, 1),
        step=0.005,
    )
    extinction = Real(
        0.6,
        "Extinction",
        "Chance that an unaided patch empties.",
        symbol="e",
        bounds=(0, 1),
        step=0.005,
    )
    radius = Whole(
        1,
        "Rescue radius",
        "Neighbours on each side that can help.",
        symbol="r",
        bounds=(0, 10**9),
        slider=(0, 50),
    )
    rescue = Choice(
        {"proportional": "Proportional", "all_or_none": "All or none"},
        "Rescue rule",
        "Proportional is the printed rule. All or none is our inference: it reproduces the "
        "published figures, but we have not seen the authors' code.",
    )
    rescue_strength = _rescue_strength(lambda model: model.radius > 0)
    patches = Whole(
        101,
        "Patches",
        "The size of the ring.",
        symbol="N",
        bounds=(1, 10**9),
        slider=(3, 501),
        restarts=True,
    )

    @property
    def neighbours(self) -> int:
        """2r, or all the other patches if there are fewer."""
        return min(2 * self.radius, self.patches - 1)

    @property
    def step_name(self) -> str:
        return "step"

    def typical(self) -> Array:
        return np.ones(1)

    def default_probes(self) -> tuple[int, ...]:
        return ()

    def start(self, name: str, draws: Draws) -> Array:
        if name == "random":
            return super().start(name, draws)
        if name == "empty":
            return self.everywhere([0])
        state = self.everywhere([1])
        state[0, self.patches // 2] = 0
        return state

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        return super().random_starts(draws, first, count).round()

    def as_state(self, values: Any) -> Array:
        state = super().as_state(values)
        if not np.isin(state, (0, 1)).all():
            raise InputError(
                f"A patch is empty (0) or occupied (1), not {state[~np.isin(state, (0, 1))][0]:g}."
            )
        return state

    @derived
    def extinction_chances(self) -> Array:
        """Of an occupied patch, by the number of its occupied neighbours."""
        share = np.arange(self.neighbours + 1) / max(self.neighbours, 1)
        rescued = share if self.rescue == "proportional" else np.floor(share)
        return self.extinction * (1 - self.rescue_strength * rescued)

    @property
    def is_certain(self) -> bool:
        chances = np.append(self.extinction_chances(), self.colonisation)
        return bool(((chances == 0) | (chances == 1)).all())

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        survival = 1 - self.extinction_chances()
        ring = run_ring(
            state[0],
            chances=np.array([np.full_like(survival, self.colonisation), survival]),
            radius=(self.neighbours + 1) // 2,
            steps=request.steps,
            seed=request.seed,
            generation=request.generation,
            watched=request.watched,
            record=request.record,
        )
        return ring[None]

    def absorbed(self, state: Array) -> bool:
        full = bool(state.all())
        all_rescued = full and self.extinction_chances()[-1] == 0
        nothing_empties = not state.any() or self.extinction == 0 or all_rescued
        return nothing_empties and (full or self.colonisation == 0)

    def step_cost(self) -> float:
        return 5e-8 + 5e-9 * self.patches

    def ring_mean_field(self) -> theory.RingMeanField:
        """The dynamics of the occupied share, if neighbours were a random sample of the ring."""
        return theory.RingMeanField(
            colonisation=self.colonisation,
            extinction=self.extinction,
            neighbours=self.neighbours,
            needs_all=self.rescue == "all_or_none",
            strength=self.rescue_strength,
        )

    @derived
    def mean_field(self) -> float:
        """The occupied share at which colonisation first balances extinction."""
        return self.ring_mean_field().balance()

    def stability(self) -> Stability:
        """Of the mean field's balance."""
        share = self.mean_field()
        slope = self.ring_mean_field().slope(share)
        return Stability(self.everywhere([share]), np.array([slope]), subject="the mean field")

    def occupancy_series(self, steps: int, seed: int) -> Array:
        """The occupied share after each of `steps` steps, from the random start of `seed`."""
        request = StepRequest(steps, seed=seed, record=np.empty((steps, 1, 1)))
        self.advance(self.start("random", Draws(seed, START)), request)
        return request.record[:, 0, 0]


@register
class MeanField(RuleModel):
    """The four classical equations for the occupied share of a well-mixed landscape.

    They are eqs 1 to 4 of Keymer, Marquet & Johnson (1998): dp/dt = colonisation - extinction. A
    state is shaped (1, 1).

    Examples
    --------
    >>> from metapop_core import MeanField
    >>> MeanField(form="levins", colonisation=0.8, extinction=0.2).equilibrium()
    0.75
    """

    key = "mean_field"
    title = "Mean-field occupancy"
    paper = "Keymer, Marquet & Johnson 1998"
    variables = ("occupancy",)
    starts: ClassVar = {"rare": "5% occupied", "random": "Random"}
    shape = (1,)
    _upper_bound = 1.0

    form = Choice(FORMS, "Equation", "Where colonists come from; whether they rescue.")
    colonisation = Real(
        0.6,
        "Colonisation",
        "The rate at which empty patches fill.",
        symbol="m",
        bounds=(0, 100),
        slider=(0, 1),
    )
    extinction = Real(
        0.4,
        "Extinction",
        "The rate at which patches empty.",
        symbol="e",
        bounds=(0, 100),
        slider=(0, 1),
    )
    rescue_strength = _rescue_strength(lambda model: model.form in _WITH_RESCUE)

    @staticmethod
    def rule(x: Array, constants: Array, out: Array) -> None:
        colonisation, extinction, rain, rescue = constants
        for patch in range(x.shape[1]):
            p = x[0, patch]
            gain = colonisation * (1.0 if rain else p) * (1 - p)
            out[0, patch] = gain - extinction * p * (1 - rescue * p)

    def constants(self) -> list[float]:
        return [
            self.colonisation,
            self.extinction,
            "rain" in self.form,
            self.rescue_strength if self.form in _WITH_RESCUE else 0.0,
        ]

    def fastest_rate(self) -> float:
        return 1 + self.colonisation + self.extinction

    def typical(self) -> Array:
        return np.ones(1)

    def start(self, name: str, draws: Draws) -> Array:
        return self.everywhere([0.05]) if name == "rare" else super().start(name, draws)

    def as_state(self, values: Any) -> Array:
        state = super().as_state(values)
        if state.max() > 1 + 1e-9:
            raise InputError(f"Occupancy is a share, from 0 to 1, not {state.max():g}.")
        return state

    def equilibrium(self) -> float:
        """The share at which occupancy settles."""
        return theory.classical_equilibrium(
            self.form, self.colonisation, self.extinction, self.rescue_strength
        )

    def stability(self) -> Stability:
        return self.stability_of(self.everywhere([self.equilibrium()]), "the equilibrium")
