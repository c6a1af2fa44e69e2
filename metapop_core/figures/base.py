"""What a figure is: a scenario, work in independent pieces, and what follows from their results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

from metapop_core.analysis.attractors import Census
from metapop_core.analysis.census import MAX_STEPS, CensusJob
from metapop_core.behaviour.classification import Behaviour, read_without_noise
from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.figures.claims import Claim
from metapop_core.numerics.draws import child_seed
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import whole_number
from metapop_core.running.jobs import Job, run_here
from metapop_core.running.scenario import Scenario
from metapop_core.running.simulation import Simulation

Tasks: TypeAlias = dict[Any, Callable[[], Any]]
Results: TypeAlias = dict[Any, Any]

_LANDSCAPES = 2**31


class Paper(NamedTuple):
    """A paper whose figures are reproduced. `key` begins the keys of its figures."""

    key: str
    citation: str


@dataclass(frozen=True)
class Outcome:
    """A computed figure: its charts, and the claims that were checked."""

    charts: list[Chart]
    claims: list[Claim]
    effort: str = ""  # the sizes used, where the quick setting is smaller

    @property
    def columns(self) -> int:
        return {3: 3, 5: 3, 6: 3, 8: 4}.get(len(self.charts), 2)


@dataclass(frozen=True, eq=False)
class Figure:
    """One of a paper's figures: what it shows, and how to compute it."""

    paper: Paper
    number: int
    title: str
    caption: str
    given: str  # the parameters that the paper states
    chosen: str  # those that it does not
    scenario: Scenario
    tasks: Callable[[Scenario, bool], Tasks]  # given whether to be quick
    finish: Callable[[Scenario, Results], Outcome]

    @property
    def key(self) -> str:
        return f"{self.paper.key}-{self.number}"

    def shifted(self, seed: int) -> "Figure":
        """The figure with other random starts, noise and landscapes. Seed 0 changes nothing."""
        seed = whole_number("seed", seed, 0, 10**9)
        scenario = replace(self.scenario, seed=self.scenario.seed + seed)
        if "landscape" in scenario.parameters:
            scenario = varied(scenario, landscape=scenario.parameters["landscape"] + seed)
        return replace(self, scenario=scenario)


class FigureJob(Job[Outcome]):
    """A figure as a job, with a chunk for each of its tasks."""

    def __init__(self, figure: Figure, quick: bool) -> None:
        super().__init__()
        self.figure = figure
        self._tasks = list(figure.tasks(figure.scenario, quick).items())
        self.chunk_count = len(self._tasks)
        self._results: Results = {}

    def chunk(self, index: int) -> Callable[[], Any]:
        return self._tasks[index][1]

    def absorb(self, part: Any) -> None:
        self._results[self._tasks[len(self._results)][0]] = part

    def result(self) -> Outcome:
        return self.figure.finish(self.figure.scenario, self._results)


def varied(scenario: Scenario, **values: Any) -> Scenario:
    """The scenario with other values of some parameters."""
    return replace(scenario, parameters=scenario.build().changed(**values).values())


def replicates(scenario: Scenario, count: int) -> list[Scenario]:
    """The scenario, and then others with their own seeds and landscapes: `count` in all."""
    others = [replace(scenario, seed=child_seed(scenario.seed, at)) for at in range(1, count)]
    if "landscape" in scenario.parameters:
        others = [varied(each, landscape=each.seed % _LANDSCAPES) for each in others]
    return [scenario, *others]


def fate(run: Simulation, steps: int = 512) -> Behaviour:
    """What a run without noise does, or will do within `steps` more steps."""
    reading = read_without_noise(run.model, run.state, steps)
    return reading.ahead or reading


def rests(reading: Behaviour) -> bool | None:
    """Whether a living population is at rest; None if it is too early to say."""
    if reading.kind in ("uniform", "patterned"):
        return True if reading.settled else None
    return None if reading.kind == "changing" else False


def after(scenario: Scenario, steps: int, history: int = 1) -> Simulation:
    """The scenario's run after `steps` steps."""
    simulation = scenario.simulation(history=history)
    simulation.advance(steps)
    return simulation


def census_of(scenario: Scenario, trials: int, max_steps: int = MAX_STEPS) -> Census:
    """A census of the scenario's model, taken in this thread."""
    return run_here(CensusJob(scenario.build(), trials, scenario.seed, max_steps))


def profile(title: str, values: Array, label: str, top: float) -> Chart:
    """A bar for each patch, on an axis from 0 to `top`."""
    layer = charts.bars(range(len(values)), values)
    return Chart(
        title,
        "patch",
        label,
        [layer],
        x_range=(-0.6, len(values) - 0.4),
        y_range=(0, top),
        x_kind="whole",
    )
