"""The live bifurcation diagram, and the table of the equilibria at the present values."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metapop_app.charts.run_charts import SERIES_LENGTH
from metapop_app.charts.studies import (
    Destination,
    Study,
    StudyQuestion,
    allowed_point,
    holding,
    on_a_notch,
)
from metapop_core.display import charts
from metapop_core.display.bifurcation_charts import bifurcation_chart
from metapop_core.display.charts import Chart
from metapop_core.display.one_patch import is_worth_a_control
from metapop_core.modelling.branches import Diagram, diagram_of, why_not_varied
from metapop_core.modelling.model import Model, present_variables, signed_variables
from metapop_core.modelling.one_patch import PATCHES_DIFFER, usual_start
from metapop_core.modelling.patterns import land_of
from metapop_core.modelling.steady_states import Equilibrium, steady_states
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declared import Alias, Real

# A click this near a branch, as a share of the chart's height, goes to that branch.
_ON_A_BRANCH = 0.04


def diagram_parameters(model: Model) -> list[str]:
    """Return the sliders of `model` along which its equilibria can be followed."""
    return [
        name
        for name, declared in model.declared().items()
        if not declared.control.restarts
        and is_worth_a_control(model, name)
        and not why_not_varied(model, name)
    ]


def default_parameter(model: Model) -> str | None:
    """Return the slider for a diagram until the visitor moves or chooses one."""
    suitable = diagram_parameters(model)
    # A sweep's last axis is the one along which its thresholds are drawn.
    favourites = (name for name in reversed(model.display.sweep_axes) if name in suitable)
    return next(favourites, next(iter(suitable), None))


def _stability_words(found: Equilibrium) -> str:
    words = found.stability
    if found.stable and found.waves_grow:
        words = "stable alone, but patterns grow"
    if found.dimension:
        words += f"; one of a whole {'line' if found.dimension == 1 else 'family'}"
    return words


class EquilibriumTable(Study):
    """The equilibria that were found, a row for each."""

    key = "equilibria"
    title = "Equilibria found"
    follows_run = False

    def answer(self, model: Model, view: tuple[Any, ...]) -> Chart:
        found = steady_states(model)
        names = present_variables(model)
        rows = [
            (*(f"{value + 0:.4g}" for value in each.state[: len(names)]), _stability_words(each))
            for each in found
        ]
        notes = ["An equilibrium stays as it is. A stable one recovers from a small push."]
        if not found:
            notes = ["The search found no state that stays as it is."]
        elif all(each.waves_grow is None for each in found):
            notes.append(PATCHES_DIFFER)
        elif model.patch_count > 1:
            notes.append("Only those with all patches alike are listed.")
        if model.noisy:
            notes.append("Chance is left out.")
        return Chart(
            self.title,
            "",
            "",
            note=" ".join(notes),
            axes=False,
            table=((*names, "stability"), *rows),
        )

    def chart(self, answer: Chart, model: Model, run: Observed) -> Chart:
        return answer


class _DrawnDiagram(NamedTuple):
    """A diagram, and its chart for the numbered `variable`."""

    diagram: Diagram
    variable: int
    chart: Chart


def _states_at(diagram: Diagram, value: float) -> Iterator[Array]:
    """Yield the state of each branch wherever it has this `value`, by linear interpolation."""
    for branch in diagram.branches:
        gaps = branch.values - value
        for at in np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:])):
            share = gaps[at] / (gaps[at] - gaps[at + 1])
            yield (1 - share) * branch.states[at] + share * branch.states[at + 1]


def _over_all_patches(model: Model, state: Array) -> Array:
    """Return one patch's `state` in every patch, or a pattern repeated to fill the lattice."""
    if state.ndim == 1:
        return model.everywhere(allowed_point(model, state))
    repeats = [side // part for side, part in zip(model.shape, state.shape[1:], strict=True)]
    return np.tile(np.maximum(state, 0) if not signed_variables(model) else state, [1, *repeats])


class BranchDiagram(Study):
    """The branches of equilibria along the slider `name`, with the run among them."""

    key = "bifurcation"
    title = "Bifurcation diagram"
    pick = "go"

    def __init__(self, name: str) -> None:
        self.name = name

    def question(self, model: Model, run: Observed) -> StudyQuestion:
        declared = model.declaration(self.name).suited_to(model)
        assert isinstance(declared, Real)
        low, high = declared.slider
        value = getattr(model, self.name)
        # The diagram's own slider moves only the mark of the run, unless it leaves the range.
        own = declared.detail("of") if isinstance(declared, Alias) else self.name
        others = {name: each for name, each in model.values().items() if name != own}
        return StudyQuestion(others, (self.name, min(low, value), max(high, value), run.variable))

    def answer(self, model: Model, view: tuple[Any, ...]) -> _DrawnDiagram:
        name, low, high, variable = view
        diagram = diagram_of(model, name, (low, high))
        chart = bifurcation_chart(model, diagram, variable, marks_present=False)
        note = chart.note
        if model.patch_count > 1 and diagram.branches:
            note += " Red dots are the run's fullest and emptiest patch."
        # At an end of the slider, the mark of the run must still be whole.
        margin = 0.02 * (high - low)
        chart = replace(chart, note=note, x_range=(low - margin, high + margin))
        return _DrawnDiagram(diagram, variable, chart)

    def chart(self, answer: _DrawnDiagram, model: Model, run: Observed) -> Chart:
        chart = answer.chart
        assert chart.y_range is not None
        patches = model.space.on_land(run.state)[answer.variable]
        heights = np.unique([patches.min(), patches.max()])
        here = charts.dots(
            getattr(model, answer.diagram.name), heights, "you are here", "red", size=10
        )
        # With the recent means inside it, the axis need not chase a cycle.
        seen = np.append(
            run.means[-SERIES_LENGTH:, answer.variable][-run.steady_for - 1 :], heights
        )
        return replace(chart, layers=[*chart.layers, here], y_range=holding(chart.y_range, seen))

    def destination(
        self, answer: _DrawnDiagram, model: Model, run: Observed, x: float, y: float
    ) -> Destination:
        diagram, variable, chart = answer
        assert chart.y_range is not None
        value = on_a_notch(model, diagram.name, float(np.clip(x, *diagram.ends)))
        states = list(_states_at(diagram, value))

        def distance(state: Array) -> float:
            patches = state if state.ndim == 1 else land_of(model, state[None])[0]
            return float(np.abs(patches[variable] - y).min())

        # A branch that only the other variables set apart should be the one with most of them.
        states.sort(key=lambda each: -np.count_nonzero(each.reshape(len(each), -1).any(axis=1)))
        state = min(states, key=distance, default=None)
        if state is None or distance(state) > _ON_A_BRANCH * (chart.y_range[1] - chart.y_range[0]):
            uniform = (each for each in states if each.ndim == 1)
            state = next(uniform, run.means[-1])
            # A variable that starts at 0 would never get its chance to invade.
            state = np.where(state != 0, state, usual_start(model))
            state[variable] = y
        return Destination({diagram.name: value}, _over_all_patches(model, state))
