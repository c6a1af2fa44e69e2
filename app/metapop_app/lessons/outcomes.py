"""Runs a step's checks, to confirm that what the lesson promises really happens."""

from collections.abc import Iterator

from metapop_app.lessons.lesson import Step
from metapop_app.visits.editing import edited
from metapop_app.visits.rewriting import restarted
from metapop_app.visits.run import LiveRun
from metapop_core import DivergedError, InputError, Scenario, Simulation
from metapop_core.analysis.measures import MEASURES, Effort
from metapop_core.parameters.declared import Text

# How long the run has gone while the student reads.
_READING_SECONDS = 10
_LONGEST_WINDOW = 16_384


def _measure(name: str, simulation: Simulation, steps: int) -> float:
    if name == "empty":
        return int((simulation.state[0] < 1e-3 * simulation.model.typical()[0]).sum())
    window = min(max(steps // 2, 8), _LONGEST_WINDOW)
    onward = Simulation(simulation.model, simulation.seed, simulation.state, history=window)
    onward.advance(window)
    return MEASURES[name].take(onward, Effort(0, window, trials=3000))


def failures(step: Step) -> Iterator[str]:
    """Run the step's checks in order on one run, and yield a message for each failure."""
    run = LiveRun(step.scenario.simulation())
    for number, check in enumerate(step.checks):
        try:
            if number == 0:
                run.simulation.advance(round(_READING_SECONDS * step.speed))
            for name, value in check.changes.items():
                declared = run.simulation.model.declared().get(name)
                if isinstance(declared, Text):
                    model = run.simulation.model.changed(**{name: value})
                    run = LiveRun(restarted(run.simulation, model))
                elif declared is None or declared.control.restarts:
                    run = LiveRun(edited(Scenario.of(run.simulation), name, value).simulation())
                else:
                    run.change({name: value})
            run.simulation.advance(check.steps)
            verdict = run.simulation.model.verdict(run.observe()).text
            if check.verdict not in verdict:
                yield (
                    f"{check.place}: expected '{check.verdict}' in the verdict, which is: {verdict}"
                )
            for name, (low, high) in check.ranges.items():
                value = _measure(name, run.simulation, check.steps)
                if not low <= value <= high:
                    yield (
                        f"{check.place}: expected {name} from {low:g} to {high:g}, but "
                        f"it is {value:.4g}."
                    )
        except (InputError, DivergedError) as error:
            yield f"{check.place}: {error}"
