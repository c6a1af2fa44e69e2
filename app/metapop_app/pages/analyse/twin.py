"""The twin-run tab: two runs under the same noise that differ in one thing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metapop_app.charts import run_charts
from metapop_app.pages import fields
from metapop_app.pages.analyse.sweep import sweepable
from metapop_app.pages.analyse.tab import Tab
from metapop_app.pages.pointer import probe_at
from metapop_app.settings import Limits
from metapop_app.transfers.model_limits import check_model
from metapop_app.visits.player import Player
from metapop_app.visits.run import LiveRun
from metapop_core import Scenario
from metapop_core.display import charts
from metapop_core.display.charts import Chart, Colour
from metapop_core.errors import unknown
from metapop_core.io.formats.links import to_text
from metapop_core.numerics.draws import START, Draws, child_seed

_STARTS = {"start": "a random start", "patch": "one patch at the start"}
_COLOURS: dict[str, Colour] = {"A": "blue", "B": "orange"}


class TwinTab(Tab):
    """Plays two runs, A and B, side by side under the same noise."""

    title = "Twin run"
    leading = ("difference",)
    introduction = (
        "Two runs feel the very same noise, so whatever sets them apart comes "
        "from the one difference."
    )

    def __init__(self, scenario: Scenario, *, limits: Limits) -> None:
        super().__init__(scenario)
        self._limits = limits
        self.player = Player()
        self.stale = False
        self.shown.picks = {"twin_a": "patch", "twin_b": "patch"}
        self._distances: dict[float, float] = {}

    def suggest(self, scenario: Scenario) -> None:
        self.settings = {"difference": "start", "other": 0.0}

    def scenario_changed(self) -> None:
        if self.settings["difference"] not in self._differences():
            self.suggest(self.scenario)
        self.player.runs = []

    def read(self, texts: Mapping[str, str]) -> list[str]:
        before = self.settings
        runs = self.player.runs
        problems = super().read(texts)
        self.player.runs = runs if self.settings == before else []
        return problems

    def _differences(self) -> dict[str, str]:
        return {**_STARTS, **sweepable(self.scenario.build())}

    def fields(self) -> list[fields.Field]:
        difference = self.settings["difference"]
        shown = [
            fields.select(
                "difference",
                "B differs in",
                "Run A is the scenario below.",
                value=difference,
                options=self._differences(),
            )
        ]
        if difference not in _STARTS:
            slider = fields.parameter_field(self._second().build(), difference)
            shown.append(
                {
                    **(slider or {}),
                    "name": "other",
                    "label": "In run B",
                    "advanced": False,
                    "restarts": True,
                }
            )
        return shown

    def as_texts(self) -> dict[str, str]:
        names = ["difference"] if self.settings["difference"] in _STARTS else self.settings
        return {name: to_text("", self.settings[name]) for name in names}

    def set(self, name: str, value: Any) -> None:
        model = self.scenario.build()
        settings = dict(self.settings)
        if name == "other":
            check_model(self._limits, model.changed(**{settings["difference"]: value}))
            settings[name] = model.declaration(settings["difference"]).coerce(value)
        elif str(value) not in self._differences():
            raise unknown("difference", value, self._differences())
        else:
            settings = {
                name: value,
                "other": 0.0 if value in _STARTS else np.mean(getattr(model, value)).item(),
            }
        self.settings = settings
        self.player.runs = []

    def _second(self) -> Scenario:
        """The scenario of run B."""
        first = self.scenario
        difference = self.settings["difference"]
        if difference not in _STARTS:
            return replace(
                first, parameters={**first.parameters, difference: self.settings["other"]}
            )
        run = first.simulation(history=1)
        if difference == "patch":
            full = run.model.colour_scale(0)[1]
            patch = next(iter(run.probes), 0)
            run.paint([patch], 0.0 if run.state[0].flat[patch] > full / 2 else full)
            return replace(first, initial=run.state)
        return replace(
            first, initial=run.model.start("random", Draws(child_seed(first.seed, 0), START))
        )

    def ensure_runs(self) -> None:
        """Start both runs, unless they are under way."""
        if not self.player.runs:
            history = self._limits.history
            self.player.runs = [
                LiveRun(each.simulation(history=history))
                for each in (self.scenario, self._second())
            ]
            for run in self.player.runs:
                run.simulation.probes = run.simulation.probes[:1] or [0]
            self._distances = {}
            self.stale = True

    def probe(self, x: float, y: float) -> None:
        """Follow the patch at this point in both runs."""
        for run in self.player.runs:
            run.simulation.probes = [probe_at(run.simulation.model, x, y)]
            run.disturbed()
        self.stale = True

    def draw(self) -> None:
        """Redraw the charts."""
        self.stale = False
        lines = []
        peaks = []
        for (name, colour), live in zip(_COLOURS.items(), self.player.runs, strict=True):
            model = live.simulation.model
            run = live.observe()
            self.shown.charts[f"twin_{name.lower()}"] = replace(
                run_charts.state_chart(model, run), title=f"Run {name}"
            )
            series = run.series(run.probes[0])[-run_charts.SERIES_LENGTH :]
            lines.append(
                charts.line(run.generations[-len(series) :] * model.step_time, series, name, colour)
            )
            peaks += [np.fmin.reduce(series, initial=0), np.fmax.reduce(series, initial=0)]
        title = f"The probe, {model.space.patch_name(run.probes[0])}, in both runs"
        span = run_charts.roomy(model.colour_scale(0), peaks)
        self.shown.charts["twin_probes"] = Chart(
            title, model.step_name, model.variables[0], layers=lines, y_range=span
        )
        first, second = (model.space.on_land(each.simulation.state[0]) for each in self.player.runs)
        self._distances[run.generation * model.step_time] = float(np.abs(first - second).mean())
        if len(self._distances) > 600:
            self._distances = dict(list(self._distances.items())[::2])
        gaps = np.maximum(list(self._distances.values()), 1e-16 * model.typical()[0])
        layer = charts.line(list(self._distances), gaps, colour="ink")
        self.shown.charts["twin_distance"] = Chart(
            "How far apart", model.step_name, "mean difference", layers=[layer], log_y=True
        )
