"""The sweep tab: bifurcation and phase diagrams."""

from dataclasses import replace
from typing import Any

from metapop_app.pages import fields
from metapop_app.pages.analyse.tab import JobTab, Presentation
from metapop_core import InputError, Scenario
from metapop_core.analysis import diagrams
from metapop_core.analysis.measures import MEASURES
from metapop_core.analysis.sweep import STEPS, SweepJob, spaced
from metapop_core.errors import unknown
from metapop_core.modelling.model import Model
from metapop_core.parameters.checking import whole_number
from metapop_core.parameters.declared import Real

_NONE = "none"
_MOST_RUNS = 20_000
_SUGGESTED_SECONDS = 20


def sweepable(model: Model) -> dict[str, str]:
    """The numeric parameters that can change during a run, each with its label."""
    return {
        name: model.axis_label(name)
        for name, each in model.declared().items()
        if isinstance(each, Real) and model.applies(name) and not each.control.restarts
    }


def _in_effect(model: Model, name: str) -> str:
    """`name`, or the parameter that has taken its place, as a distance does on a map."""
    return name if model.applies(name) else model.declaration(name).control.replaces


class SweepTab(JobTab):
    """Takes a measure along one parameter, or over a plane of two."""

    title = "Sweep"
    leading = ("x", "y")
    introduction = (
        "Runs the model at many values of one parameter, for a bifurcation diagram, or of two, for "
        "a phase diagram. Click a point of the diagram to open that run."
    )

    def suggest(self, scenario: Scenario) -> None:
        model = scenario.build()
        usual = (_in_effect(model, name) for name in model.sweep_axes)
        names = [*(name for name in usual if name), *sweepable(model)]
        x, y, *_ = [*dict.fromkeys(names), _NONE, _NONE]
        each = 1.25 * STEPS * model.step_cost()
        points = next(
            (count for count in (41, 31, 21, 15) if count**2 * each < _SUGGESTED_SECONDS), 11
        )
        self.settings = {
            "measure": model.sweep_measure,
            "points": points,
            "steps": STEPS,
            "replicates": 1,
        }
        self._choose("x", x, model)
        self._choose("y", y, model)

    def scenario_changed(self) -> None:
        scenario = self.scenario
        names = sweepable(scenario.build())
        if self.settings["x"] not in names or self.settings["y"] not in {*names, _NONE}:
            self.suggest(scenario)

    def _choose(self, axis: str, name: str, model: Model) -> None:
        """Put the parameter `name` on an axis, over the range of its slider."""
        declared = model.declared().get(name)
        low, high = declared.suited_to(model).slider if isinstance(declared, Real) else (0.0, 1.0)
        self.settings.update({axis: name, f"{axis}_from": float(low), f"{axis}_to": float(high)})

    def fields(self) -> list[fields.Field]:
        chosen = self.settings
        names = sweepable(self.scenario.build())

        def axis(key: str, label: str, doc: str, options: dict[str, str]) -> list[fields.Field]:
            ends = [
                fields.text(f"{key}_{end}", end, "", value=chosen[f"{key}_{end}"], half=True)
                for end in ("from", "to")
            ]
            choice = fields.select(key, label, doc, value=chosen[key], options=options)
            return [choice] if chosen[key] == _NONE else [choice, *ends]

        measures = {key: each.label for key, each in MEASURES.items()}
        return [
            *axis("x", "Across", "The parameter on the horizontal axis.", names or {_NONE: "none"}),
            *axis("y", "Up", "Choose none for a bifurcation diagram.", {_NONE: "none", **names}),
            fields.select(
                "measure",
                "Measure",
                "What to record at each point.",
                value=chosen["measure"],
                options=measures,
            ),
            fields.text(
                "points", "Points", "Along each axis.", value=chosen["points"], advanced=True
            ),
            fields.text(
                "steps", "Steps", "Taken before measuring.", value=chosen["steps"], advanced=True
            ),
            fields.text(
                "replicates",
                "Replicates",
                "Runs with their own seeds, averaged.",
                value=chosen["replicates"],
                advanced=True,
            ),
        ]

    def set(self, name: str, value: Any) -> None:
        model = self.scenario.build()
        if name in ("x", "y"):
            options = list(sweepable(model))
            if name == "y" or not options:
                options.append(_NONE)
            if value not in options:
                raise unknown("parameter", value, options)
            if name == "y" and (value == _NONE) != (self.settings["y"] == _NONE):
                # A line can afford more points than each side of a plane.
                gaps = self.settings["points"] - 1
                gaps = min(5 * gaps, 400) if value == _NONE else max(gaps // 5, 1)
                self.settings["points"] = gaps + 1
            self._choose(name, value, model)
        elif name == "measure":
            if str(value) not in MEASURES:
                raise unknown("measure", value, MEASURES)
            self.settings[name] = value
        elif name[:2] in ("x_", "y_"):
            self.settings[name] = model.declaration(self.settings[name[0]]).coerce(value)
        else:
            low, high = {"points": (2, 401), "steps": (0, 10**7), "replicates": (1, 100)}[name]
            self.settings[name] = whole_number(name, value, low, high)

    def make_job(self, scenario: Scenario) -> SweepJob:
        model = scenario.build()
        chosen = self.settings
        axes = {}
        if chosen["x"] == _NONE:
            raise InputError("This model has no numeric parameter to sweep.")
        if chosen["x"] == chosen["y"]:
            raise InputError("Choose two different parameters, or none for the second.")
        for key in ("x", "y") if chosen["y"] != _NONE else ("x",):
            low, high = sorted((chosen[f"{key}_from"], chosen[f"{key}_to"]))
            if low == high:
                raise InputError(f"The range of {chosen[key]} must have two different ends.")
            axes[chosen[key]] = spaced(model, chosen[key], low, high, count=chosen["points"])
        job = SweepJob(
            model,
            axes,
            measure=chosen["measure"],
            replicates=chosen["replicates"],
            seed=scenario.seed,
            initial=scenario.initial,
            steps=chosen["steps"],
        )
        if job.size > _MOST_RUNS:
            raise InputError(
                f"That is {job.size:,} runs; this page allows {_MOST_RUNS:,}. The "
                "command line allows more."
            )
        return job

    def present(self, result: Any) -> Presentation:
        if len(diagrams.sweep_axes(result)) == 2:
            charts = {"phase": diagrams.phase_chart(result)}
        else:
            charts = {
                "bifurcation": diagrams.bifurcation_chart(result),
                "measure": diagrams.measure_chart(result),
            }
        note = diagrams.answers_note(result)
        summary = f"{note} Click a point to open that run in the explorer.".strip()
        return Presentation(charts=charts, picks=dict.fromkeys(charts, "open"), summary=summary)

    def scenario_at(self, chart: str, x: float, y: float) -> Scenario | None:
        if self.result is None:
            return None
        point = self.result.sel(
            dict(zip(diagrams.sweep_axes(self.result), (x, y), strict=False)), method="nearest"
        )
        changes = {name: point[name].item() for name in diagrams.sweep_axes(self.result)}
        base = self.computed_for
        return replace(base, parameters={**base.parameters, **changes}, seed=int(point["seed"][0]))
