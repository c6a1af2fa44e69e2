"""The tab for the risk of extinction."""

from typing import Any

from metapop_app.pages import fields
from metapop_app.pages.analyse.tab import JobTab, Presentation
from metapop_core import InputError, Scenario
from metapop_core.analysis.extinction import ExtinctionJob, ExtinctionRisk, checked_threshold
from metapop_core.errors import unknown
from metapop_core.modelling.model import Model, density_variables, present_variables
from metapop_core.parameters.checking import whole_number

_SUGGESTED_STEPS = 100
_SUGGESTED_SECONDS = 5
# The result holds a few numbers for each step, so this bounds a visitor's memory.
_MOST_STEPS = 100_000


def _populations(model: Model) -> list[str]:
    """Return the names of the variables that can die out."""
    names = present_variables(model)
    return [names[each] for each in density_variables(model) if each < len(names)] or [names[0]]


class RiskTab(JobTab):
    """Estimates the chance of dying out by each step, from many runs."""

    title = "Extinction risk"
    introduction = (
        "Runs the model many times, each time with different luck, and counts the runs in which "
        "the population has died out by each step. It suits models with chance in them: try the "
        "system Incidence function."
    )

    @property
    def start_label(self) -> str:
        return "Estimate risk"

    def suggest(self, scenario: Scenario) -> None:
        model = scenario.build()
        each = _SUGGESTED_STEPS * model.step_cost()
        affordable = (count for count in (1000, 300, 100) if count * each < _SUGGESTED_SECONDS)
        self.settings = {
            "variable": _populations(model)[0],
            "steps": _SUGGESTED_STEPS,
            "replicates": next(affordable, 30),
            "below": 0.0,
        }

    def scenario_changed(self) -> None:
        # New equations may have other variables.
        names = _populations(self.scenario.build())
        if self.settings["variable"] not in names:
            self.settings["variable"] = names[0]

    def fields(self) -> list[fields.Field]:
        model = self.scenario.build()
        settings = self.settings
        length = "How long each run lasts."
        if model.continuous:
            length += f" A step is {model.step_time:g} in the model's time."
        controls = [
            fields.text("steps", "Steps", length, value=settings["steps"]),
            fields.text(
                "replicates", "Runs", "More runs give a surer answer.", value=settings["replicates"]
            ),
            fields.text(
                "below",
                "Extinct at",
                "A total over all patches of this or less counts as extinct.",
                value=f"{settings['below']:.12g}",
            ),
        ]
        if len(names := _populations(model)) > 1:
            options = {name: name for name in names}
            doc = "The one whose total is followed."
            chosen = settings["variable"]
            controls.insert(
                0, fields.select("variable", "Population", doc, value=chosen, options=options)
            )
        return controls

    def set(self, name: str, value: Any) -> None:
        if name == "variable":
            if value not in (names := _populations(self.scenario.build())):
                raise unknown("population", value, names)
        elif name == "below":
            value = checked_threshold(value, "The total that counts as extinct")
        elif name == "steps":
            value = whole_number("The number of steps", value, low=1, high=10**9)
        else:
            value = whole_number("The number of runs", value, low=1, high=10**9)
        self.settings[name] = value

    def make_job(self, scenario: Scenario) -> ExtinctionJob:
        if self.settings["steps"] > _MOST_STEPS:
            raise InputError(
                f"This server allows runs of {_MOST_STEPS:,} steps. The command line allows more."
            )
        return ExtinctionJob(
            scenario.build(), seed=scenario.seed, initial=scenario.initial, **self.settings
        )

    def present(self, result: ExtinctionRisk) -> Presentation:
        if not result.replicates:  # Later chunks can finish before the first.
            return Presentation()
        charts = {key: draw() for key, draw in result._charts().items()}
        return Presentation(charts=charts, summary=result.summary())
