"""Patches of given places and areas, each occupied or empty (Hanski 1994)."""

import math
from typing import Any, ClassVar

import numpy as np
import param

from metapop_core import budget
from metapop_core.errors import InputError, unknown
from metapop_core.modelling.compiled import CompiledModel
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import StepRequest
from metapop_core.models.incidence import theory
from metapop_core.models.incidence.landscapes import MEADOWS
from metapop_core.numerics.draws import LARGEST_SEED, NOISE, START, Draws, child_seed
from metapop_core.numerics.jit import Array
from metapop_core.numerics.spectral import expect_eigenvalues
from metapop_core.parameters.checking import whole_number
from metapop_core.parameters.declarative import derived
from metapop_core.parameters.declared import Real
from metapop_core.parameters.patches import Landscape, PatchNames, Scaled
from metapop_core.space import Network
from metapop_core.space.patches.capacity import Capacity
from metapop_core.space.patches.patches import Patches
from metapop_core.theory.stability import Stability

# Unless told otherwise, a patch of median area empties with this chance.
ASSUMED_RISK = 0.1
_DRAWS_AT_ONCE = 16_384


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _usual_distance(model: "IncidenceFunction") -> float:
    return _two_digits(model.patches.spacing)


def _median_connectivity(model: "IncidenceFunction", distance: float) -> float:
    """With every patch occupied, among the patches that any other can reach."""
    connectivity = model.patches.kernel(distance) @ model.areas
    reached = connectivity[connectivity > 0]
    return _two_digits(float(np.median(reached))) if len(reached) else 1.0


def _assumed_extinction(model: "IncidenceFunction") -> float:
    return _two_digits(ASSUMED_RISK * float(np.median(model.areas)) ** model.x)


@register
class IncidenceFunction(CompiledModel):
    """The incidence function model on a table of patches (Hanski 1994).

    Each year, from the old state, patch i feels S_i = Σ p_j A_j exp(-d_ij / distance) over the
    other patches. If empty it fills with the chance C_i = S_i² / (S_i² + y²). If occupied it
    empties with E_i = min(1, e / A_i^x), or under rescue with E_i (1 - C_i). A state is zeros and
    ones, shaped (1, patches). `patches` may be given first, without its name.

    Left out, `distance` is the median distance to the nearest patch, `y` is the median S_i of a
    full landscape, and `e` makes E = 0.1 at the median area. These are assumptions that give a
    living run in any units, and no estimates for a species.

    Examples
    --------
    >>> from metapop_core import IncidenceFunction, Simulation
    >>> pair = {"positions": [(0, 0), (100, 0)], "areas": [2, 3], "names": ["mill", "ford"]}
    >>> sim = Simulation(IncidenceFunction(pair, distance=100, y=1, e=0), seed=1)
    >>> sim.model.removed = ["mill"]
    >>> sim.advance(10)
    >>> sim.state.tolist()
    [[0.0, 1.0]]
    """

    key = "incidence"
    title = "Incidence function"
    paper = "Hanski 1994"
    variables = ("occupancy",)
    starts: ClassVar = {
        "surveyed": "As surveyed, or else all",
        "full": "All occupied",
        "random": "Half, at random",
        "one_patch": "The largest patch",
    }
    without_noise = None

    distance = Scaled(
        "Dispersal distance",
        "Over this distance, in the unit of the map, colonists thin out by a factor of 2.7.",
        assume=_usual_distance,
        usual=_usual_distance,
        bounds=(1e-20, 1e20),
        slider=(10, 2000),
    )
    y = Scaled(
        "Colonisation hurdle",
        "The connectivity S at which an empty patch fills in every second year.",
        assume=lambda model: _median_connectivity(model, model.distance),
        usual=lambda model: _median_connectivity(model, _usual_distance(model)),
        symbol="y",
        bounds=(1e-30, 1e40),
        slider=(0.1, 5),
    )
    e = Scaled(
        "Extinction",
        "The yearly chance that a patch of unit area empties.",
        assume=_assumed_extinction,
        usual=lambda model: 0.4 * float(np.median(model.areas)),
        symbol="e",
        bounds=(0, 1e160),
        slider=(0, 1.7),
    )
    x = Real(
        1.0,
        "Safety in size",
        "How fast the chance of emptying falls with a patch's area.",
        symbol="x",
        bounds=(0, 5),
        slider=(0, 2),
    )
    rescue = param.Boolean(
        False, label="Rescue effect", doc="Whether colonists can save a patch from emptying."
    )
    unit_area = Real(
        1.0,
        "Unit area",
        "The area in the table that counts as A = 1, such as 10000 to turn m² into hectares.",
        bounds=(1e-15, 1e15),
        slider=(1, 10_000),
        step=1,
        advanced=True,
    )
    removed = PatchNames("Removed", "Names of lost patches, parted by commas.")
    patches = Landscape(MEADOWS, "Patches", "Their places and areas; by default invented meadows.")

    def __init__(self, patches: Any = MEADOWS, **values: Any) -> None:
        super().__init__(patches=patches, **values)
        # In this order, since y is assumed from the distance.
        for name in ("distance", "y", "e"):
            if getattr(self, name) is None:
                setattr(self, name, None)

    @classmethod
    def takes_file(cls, name: str) -> bool:
        """Whether a file can give the parameter `name`, or for "initial" the start."""
        return name == "patches" or super().takes_file(name)

    @classmethod
    def entries_for(cls, patches: Patches) -> tuple[dict[str, Any], str]:
        """The values with which to run a visitor's `patches`, and a remark on what they assume."""
        median = float(np.median(patches.areas))
        # With areas far from 1, a small move of x would change every risk many times over.
        unit_area = 1.0 if 0.1 <= median <= 10 else float(f"1e{round(math.log10(median))}")
        model = cls(patches, unit_area=unit_area)
        names = ("patches", "removed", "distance", "y", "e", "x", "unit_area")
        remark = (
            f"Assumed, and not fitted to your species: a dispersal distance of "
            f"{f'{model.distance:g} {patches.length_unit}'.strip()}, the median gap between "
            f"neighbours; y = {model.y:g}, the median connectivity; and e = {model.e:g}, so that a "
            f"median patch empties in {ASSUMED_RISK:.0%} of years."
        )
        if unit_area != 1:
            remark += f" An area of {unit_area:g} counts as 1."
        return {name: getattr(model, name) for name in names}, remark

    def check(self) -> None:
        self.patches.kept(self.removed)

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """(patches,), the removed ones included."""
        return (self.patches.size,)

    @property
    def space(self) -> Network:
        return self._space()

    @derived
    def _space(self) -> Network:
        return self.patches.network(self.distance)

    @property
    def step_name(self) -> str:
        return "year"

    @property
    def areas(self) -> Array:
        """A_i, in units of `unit_area`."""
        return self.patches.areas / self.unit_area

    @derived
    def kept(self) -> np.ndarray:
        """For each patch, whether it has not been removed."""
        return self.patches.kept(self.removed)

    @derived
    def turnover(self) -> theory.Turnover:
        """The yearly chances. A removed patch sends nobody, takes nobody in and holds nobody."""
        kept = self.kept()
        reach = self.patches.kernel(self.distance) * np.outer(self.areas * kept / self.y, kept)
        # Smaller values change no chance, and their squares would be slow subnormal numbers.
        reach[reach < 1e-100] = 0
        with np.errstate(over="ignore"):
            risk = np.minimum(1, self.e / self.areas**self.x)
        return theory.Turnover(reach, risk=np.where(kept, risk, 1), rescue=bool(self.rescue))

    @derived
    def capacity(self) -> Capacity:
        """The metapopulation capacity without the removed patches: its `value` and `shares`."""
        return self.patches.capacity(self.distance, self.removed)

    def persistence(
        self, years: int = 100, replicates: int = 200, seed: int = 0, initial: Any = None
    ) -> theory.Persistence:
        """The chance that some patch is still occupied, year by year, from independent runs.

        Parameters
        ----------
        years : int
            How long each run lasts.
        replicates : int
            How many runs there are.
        seed : int
            Decides all of them. None of them is the `Simulation` with this seed.
        initial : str or array_like, optional
            The start, as for `Simulation`. "random" gives each run its own.

        Returns
        -------
        Persistence
            Has `years`, `chance`, and the ends `low` and `high` of its 95% interval, each shaped
            (years + 1,).

        Examples
        --------
        >>> from metapop_core import IncidenceFunction
        >>> doomed = IncidenceFunction(e=100).persistence(years=50, initial="full")
        >>> float(doomed.chance[50]), round(float(doomed.high[50]), 3)
        (0.0, 0.019)
        """
        years = whole_number("years", years, 0, 10**7)
        replicates = whole_number("replicates", replicates, 1, 10**7)
        seed = child_seed(whole_number("seed", seed, 0, LARGEST_SEED), 0)
        if self.replaces_step:
            raise InputError("persistence knows the model's own step only. Use Simulation.")
        initial = next(iter(self.starts)) if initial is None else initial
        if not isinstance(initial, str):
            starts = self.as_state(initial) * self.kept()
        elif initial not in self.starts:
            raise unknown("start", initial, self.starts)
        elif initial == "random":
            starts = self.random_starts(Draws(seed, START), 0, replicates)[:, 0]
        else:
            starts = self.start(initial, Draws(seed, START))
        starts = np.broadcast_to(starts, (replicates, self.patch_count))
        return theory.persistence(self.turnover(), starts, years, Draws(seed, NOISE))

    def typical(self) -> Array:
        return np.ones(1)

    def default_probes(self) -> tuple[int, ...]:
        return ()

    def start(self, name: str, draws: Draws) -> Array:
        if name == "random":
            return super().start(name, draws)
        occupied: Array = np.ones(self.shape)
        if name == "surveyed" and self.patches.occupied is not None:
            occupied = self.patches.occupied
        elif name == "one_patch":
            occupied = np.zeros(self.shape)
            occupied[(self.areas * self.kept()).argmax()] = 1
        return (occupied * self.kept())[None]

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        return super().random_starts(draws, first, count).round() * self.kept()

    def as_state(self, values: Any) -> Array:
        state = super().as_state(values)
        for value in state[~np.isin(state, (0, 1))][:1]:
            raise InputError(f"A patch is empty (0) or occupied (1), not {value:g}.")
        return state

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        turnover = self.turnover()
        draws = Draws(request.seed, NOISE)
        batch = max(_DRAWS_AT_ONCE // self.patch_count, 1)
        for first in range(0, request.steps, batch):
            count = min(batch, request.steps - first)
            uniforms = draws.uniform(state.shape, request.generation + first, count)
            for step, uniform in enumerate(uniforms, first):
                budget.check()
                state = (uniform < turnover.chances(state)).astype(float)
                request.note(step, state)
        return state

    def absorbed(self, state: Array) -> bool:
        return bool((self.turnover().chances(state) == state).all())

    def step_cost(self) -> float:
        return 2.5e-5 + 4e-10 * self.patch_count**2

    @derived
    def stability(self) -> Stability:
        """Of the mean field, which leaves out the chance by which every real run ends."""
        expect_eigenvalues(self.patch_count)
        turnover = self.turnover()
        shares = turnover.mean_field(self.kept().astype(float))
        modes = np.linalg.eigvals(turnover.jacobian(shares))
        return Stability(shares[None], modes, subject="the mean field")
