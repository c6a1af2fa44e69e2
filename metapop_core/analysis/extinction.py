"""The chance that a population has died out by each step, from many runs."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from metapop_core.analysis.attractors import wilson_interval
from metapop_core.analysis.datasets import provenance
from metapop_core.display import charts
from metapop_core.display.charted import Charted
from metapop_core.display.charts import Chart
from metapop_core.errors import DivergedError, InputError, quoted, unknown
from metapop_core.files import PathLike
from metapop_core.modelling.model import Model, density_variables, leading_variable
from metapop_core.modelling.registry import described_key
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.draws import START, Draws, child_seed
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import plain_number, whole_number
from metapop_core.running.checkpoint import Checkpoint
from metapop_core.running.fingerprint import fingerprint
from metapop_core.running.jobs import CHUNK_SECONDS, Job, run_job
from metapop_core.running.simulation import checked_seed, checked_start
from metapop_core.wording import counted

if TYPE_CHECKING:
    import xarray

MOST_STEPS = 10**7
# What a run records in place of the step of its extinction.
_LASTED, _DIVERGED = -1, -2
# A run is looked at after spells of steps that double, so that an early end saves the rest.
_FIRST_SPELL, _LONGEST_SPELL = 64, 4096
# Seconds that a run costs besides its steps.
_RUN_SECONDS = 2e-4
# A total is computed from a mean, whose rounding must not lift it over the threshold.
_ROUNDING = 1e-12
_MOST_POINTS = 1000


class RiskQuestion(NamedTuple):
    """Whether the total of the numbered `variable` falls to `below` within so many `steps`."""

    model: Model
    initial: str | Array
    seed: int
    steps: int
    below: float
    variable: int


def _extinction_step(question: RiskQuestion, replicate: int) -> int:
    """Return the first step at which one run is extinct, or else `_LASTED` or `_DIVERGED`."""
    model, initial = question.model, question.initial
    seed = child_seed(question.seed, replicate)
    start = model.start(initial, Draws(seed, START)) if isinstance(initial, str) else initial
    state = np.array(start, dtype=float, order="C")
    threshold = question.below * (1 + _ROUNDING)
    if model.space.on_land(state[question.variable]).sum() <= threshold:
        return 0
    done, spell = 0, _FIRST_SPELL
    while done < question.steps:
        count = min(spell, question.steps - done)
        request = StepRequest(count, done, seed, record=np.empty((count, len(state), 1)))
        try:
            after = model.advance(state, request)
            has_diverged = not np.abs(after).max() <= model.largest_value
        except DivergedError:
            has_diverged = True
        if has_diverged:
            if count == 1:
                return _DIVERGED
            # The variable may have been lost before another one grew without bound.
            spell = count // 2
            continue
        totals = request.record[:, question.variable, 0] * model.space.land_count
        if (is_extinct := totals <= threshold).any():
            return done + 1 + int(is_extinct.argmax())
        state, done = after, done + count
        spell = min(2 * spell, _LONGEST_SPELL) if spell >= _FIRST_SPELL else spell
    return _LASTED


def _extinction_steps(question: RiskQuestion, first: int, count: int) -> dict[str, np.ndarray]:
    """Return one chunk of the job: the outcome of `count` runs from number `first` on."""
    with np.errstate(all="ignore"):
        steps = [_extinction_step(question, each) for each in range(first, first + count)]
    return {"steps": np.array(steps, dtype=np.int64)}


def _percent(share: float) -> str:
    """Return a share as a percentage that reads 0% or 100% only if it is so."""
    nearest = min(share, 1 - share)
    decimals = max(math.ceil(-math.log10(nearest)) - 1, 1) if nearest > 0 else 0
    return f"{share:.{decimals}%}"


class ExtinctionRisk(Charted):
    """What `extinction_risk` finds. Its chart is "risk".

    Attributes
    ----------
    model : Model
        A copy of the model.
    variable : str
        The one whose total was followed.
    below : float
        A run counts as extinct from the first step at which the total is this or less.
    replicates : int
        The number of runs.
    chance : ndarray, shape (steps + 1,)
        The share of runs that are extinct by each step, from step 0 on. It never falls.
    low, high : ndarray, shape (steps + 1,)
        The ends of its 95% interval (Wilson 1927), step by step.
    diverged : int
        How many runs stopped early, since they grew without bound or reached a value that is not
        a number. They count as not extinct.
    """

    def __init__(
        self, question: RiskQuestion, extinctions: np.ndarray, replicates: int, diverged: int
    ) -> None:
        self._question = question
        self.model = question.model
        self.variable = question.model.variables[question.variable]
        self.below = question.below
        self.replicates = replicates
        self.diverged = diverged
        self._extinct = np.cumsum(extinctions)
        self.chance: Array = self._extinct / max(replicates, 1)
        low, high = wilson_interval(self._extinct, max(replicates, 1))
        # Rounding must not move an end past the estimate, or past 1.
        self.low: Array = np.minimum(low, self.chance)
        self.high: Array = np.clip(high, self.chance, 1)

    @property
    def times(self) -> Array:
        """The model's time at each step."""
        return self.model.step_time * np.arange(len(self.chance))

    def _by(self, step: int) -> str:
        return f"by {self.model.step_name} {self.times[step]:,.10g}"

    @property
    def _event(self) -> str:
        is_plain = self.model.variables in (("density",), ("occupancy",))
        if self.below:
            subject = "the total" if is_plain else f"the total of {self.variable}"
            return f"{subject} had fallen to {self.below:,.6g} or less"
        return f"{'the population' if is_plain else self.variable} had died out"

    def summary(self) -> str:
        """The result in plain words."""
        sentences = [
            f"In {self._extinct[-1]:,} of {counted(self.replicates, 'run')}, {self._event} "
            f"{self._by(-1)}. So the risk is {_percent(self.chance[-1])}, and with 95% confidence "
            f"between {_percent(self.low[-1])} and {_percent(self.high[-1])}."
        ]
        if self.chance[0] == 1:
            sentences.append("That was already so at the start.")
        elif self.chance[-1] >= 0.5:
            half = int(np.argmax(self.chance >= 0.5))
            sentences.append(f"At least half were lost {self._by(half)}.")
        if self.diverged:
            sentences.append(
                f"{counted(self.diverged, 'run')} grew without bound or could not go on, and "
                f"{'counts' if self.diverged == 1 else 'count'} as surviving."
            )
        if self.model.is_certain:
            sentences.append(
                "This model has no chance in it, so runs can differ only by their start."
            )
        if not self.below and not self.chance[-1] and not _counts_individuals(self.model):
            sentences.append(
                "A density can shrink for ever without reaching 0: set a threshold above 0 to "
                "count a tiny population as lost."
            )
        return " ".join(sentences)

    def __repr__(self) -> str:
        return f"ExtinctionRisk({self.summary()})"

    def _chart(self) -> Chart:
        # The curve only rises, so a sample of its points keeps its shape.
        last = len(self.chance) - 1
        shown = np.linspace(0, last, min(last + 1, _MOST_POINTS)).round().astype(int)
        times = self.times[shown]
        layers = [
            charts.area(times, self.low[shown], self.high[shown], "95% interval", "sky"),
            charts.line(times, self.chance[shown], "risk", size=2.5),
        ]
        return Chart(
            "Extinction risk",
            self.model.step_name,
            "chance of being extinct by then",
            layers,
            note=f"The share of {counted(self.replicates, 'run')} in which {self._event}. More "
            "runs make the band narrower.",
            y_range=(-0.02, 1.02),
            y_kind="real",
        )

    def _charts(self) -> dict[str, Callable[[], Chart]]:
        return {"risk": self._chart}

    def to_dataset(self) -> "xarray.Dataset":
        """`chance`, `low` and `high` by step, with the scenario and the settings as attributes."""
        import xarray

        question = self._question
        return xarray.Dataset(
            {name: ("step", getattr(self, name)) for name in ("chance", "low", "high")},
            coords={
                "step": np.arange(len(self.chance), dtype=np.int32),
                "time": ("step", self.times),
            },
            attrs={
                **provenance("extinction_risk", self.model, question.initial, question.seed),
                "variable": self.variable,
                "below": self.below,
                "replicates": self.replicates,
                "diverged": self.diverged,
            },
        )


def _counts_individuals(model: Model) -> bool:
    """Whether the model is known to draw whole numbers, which can reach 0."""
    system = model._typed_system()
    draws_counts = system is not None and system.program.count("poisson", "binomial") > 0
    return model.without_noise is None or (draws_counts and model.noisy)


def checked_threshold(below: Any, name: str = "below") -> float:
    """Return the total that counts as extinct, or raise `InputError`."""
    threshold = plain_number(below)
    if not 0 <= threshold < math.inf:
        raise InputError(f"{name} must be a number from 0 up, not {quoted(below)}.")
    return threshold


def _variable_of(model: Model, name: str | None) -> int:
    if name is not None and name not in model.variables:
        raise unknown("variable", name, model.variables)
    place = leading_variable(model) if name is None else model.variables.index(name)
    if place not in density_variables(model):
        raise InputError(
            f"{model.variables[place]} may be negative, so it is no population that can die out."
        )
    return place


class ExtinctionJob(Job[ExtinctionRisk]):
    """An `extinction_risk` as a job, each chunk of which makes some of the runs."""

    def __init__(
        self,
        model: Model,
        *,
        steps: int,
        replicates: int,
        below: float,
        seed: int,
        initial: Any = None,
        variable: str | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(model, Model):
            raise TypeError(f"extinction_risk needs a model such as QuasiLocal(), not {model!r}.")
        self.question = RiskQuestion(
            model=model.changed(),
            initial=checked_start(model, initial),
            seed=checked_seed(seed),
            steps=whole_number("steps", steps, 0, MOST_STEPS),
            below=checked_threshold(below),
            variable=_variable_of(model, variable),
        )
        self.replicates = whole_number("replicates", replicates, 1, 10**9)
        self._extinctions = np.zeros(self.question.steps + 1, dtype=np.int64)
        self._done = self._diverged = 0
        run_seconds = self.question.steps * model.step_cost() + _RUN_SECONDS
        self.estimated_seconds = self.replicates * run_seconds
        self._chunk_size = max(int(CHUNK_SECONDS / run_seconds), 1)
        self.chunk_count = -(-self.replicates // self._chunk_size)

    def identity(self) -> Any:
        model, *settings = self.question
        described = [described_key(model), fingerprint(type(model)), model.plain_values()]
        return ["extinction_risk", *described, *settings, self.replicates]

    def chunk(self, index: int) -> Callable[[], Any]:
        first = index * self._chunk_size
        count = min(self._chunk_size, self.replicates - first)
        return functools.partial(_extinction_steps, self.question, first, count)

    def absorb(self, part: Any) -> None:
        steps = part["steps"]
        np.add.at(self._extinctions, steps[steps >= 0], 1)
        self._diverged += int((steps == _DIVERGED).sum())
        self._done += len(steps)

    def result(self) -> ExtinctionRisk:
        return ExtinctionRisk(self.question, self._extinctions, self._done, self._diverged)


def extinction_risk(
    model: Model,
    steps: int = 100,
    replicates: int = 1000,
    below: float = 0,
    seed: int = 0,
    *,
    initial: Any = None,
    variable: str | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> ExtinctionRisk:
    """The chance that a population has died out by each step, from many independent runs.

    Parameters
    ----------
    model : Model
        It is not changed.
    steps : int
        How long each run lasts.
    replicates : int
        How many runs there are.
    below : float
        A run is extinct once the total over all patches has been this or less, even if it recovers.
        Densities seldom reach exactly 0, so give them a threshold above it.
    seed : int
        Decides all the runs. Each has its own noise and, if the start is random, its own start.
    initial : str or array_like, optional
        The start, as for `Simulation`.
    variable : str, optional
        Whose total is followed. By default the first that cannot be negative.
    executor : concurrent.futures.Executor, optional
        Does the work; by default, a thread for each core. The result does not depend on it.
    checkpoint : path, optional
        A folder for finished work, from which interrupted work resumes.

    Returns
    -------
    ExtinctionRisk
        Has `chance`, and the ends `low` and `high` of its 95% interval, for steps 0 to `steps`.

    Raises
    ------
    InputError
        If a number is out of range, the start does not fit, or the variable is no density.

    Examples
    --------
    >>> from metapop_core import Equations, extinction_risk
    >>> model = Equations("N' = binomial(N, 0.9)\\nN(0) = 1", shape=1)
    >>> extinction_risk(model, steps=3, replicates=2000).chance.round(1)
    array([0. , 0.1, 0.2, 0.3])
    """
    job = ExtinctionJob(
        model,
        steps=steps,
        replicates=replicates,
        below=below,
        seed=seed,
        initial=initial,
        variable=variable,
    )
    return run_job(job, executor, Checkpoint(checkpoint, job.identity()) if checkpoint else None)
