"""What a visitor has chosen in the charts' own menus, and the charts drawn accordingly."""

import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast
from urllib.parse import urlencode

import numpy as np

from metapop_app.charts import ranges, time_charts
from metapop_app.charts.equilibrium_charts import diagram_parameters
from metapop_app.charts.run_charts import SERIES_LENGTH, SPACE_TIME_LENGTH
from metapop_app.visits.run import LiveRun
from metapop_core import InputError
from metapop_core.display.charts import Chart
from metapop_core.errors import quoted, unknown
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.parameters.declarative import editable_text

# Begins each option's key in an address. The dot keeps it from clashing with a parameter's name.
PREFIX = "view."
# The option for the parameter of the bifurcation diagram, and its default, which is no valid name.
PARAMETER = "view.parameter"
_LAST_MOVED = "last-moved"
_PICTURE = re.compile(r"past|state(\d+)?")


@dataclass(frozen=True)
class Option:
    """A choice in a chart's menu."""

    label: str
    choices: dict[str, str]  # the words for each value, the default first


OPTIONS = {
    "view.colours": Option(
        "Range",
        {
            "usual": "Fixed, but narrowed to a faint pattern",
            "fixed": "Fixed by the parameters",
            "auto": "Automatic: lowest to highest",
            "log": "Logarithmic",
            "departure": "Departure from the mean",
        },
    ),
    "view.time": Option(
        "Time", {"recent": f"The last {SERIES_LENGTH} steps", "whole": "The whole run"}
    ),
    "view.variables": Option("Variables", {"one": "The one on show", "all": "All together"}),
}


class ChartOptions:
    """The visitor's choices among the `OPTIONS`, which are kept from one run to the next."""

    def __init__(self) -> None:
        self._chosen: dict[str, str] = {}
        self._parameter = _LAST_MOVED  # of the bifurcation diagram
        self._last_moved = ""

    def choose(self, name: str, value: Any) -> None:
        """Set the option `name` to `value`, or raise `InputError`."""
        if name == PARAMETER:
            # Its choices depend on the model, which an address names only later.
            self._parameter = str(value)[:100]
            return
        if name not in OPTIONS:
            raise unknown("chart option", name, [*OPTIONS, PARAMETER])
        choices = OPTIONS[name].choices
        if str(value) not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}.")
        self._chosen[name] = str(value)

    def take_from(self, query: dict[str, str]) -> list[str]:
        """Apply the options in `query` and remove them from it. Return any error messages."""
        problems = []
        for name in [each for each in query if each.startswith(PREFIX)]:
            try:
                self.choose(name, query.pop(name))
            except InputError as error:
                problems.append(str(error))
        return problems

    def note_moved(self, model: Model, names: Iterable[str]) -> None:
        """Note that the controls `names` were moved. The first that suits a diagram is followed."""
        suitable = diagram_parameters(model)
        self._last_moved = next((name for name in names if name in suitable), self._last_moved)

    def check_parameter(self, model: Model) -> None:
        """Raise `InputError` if the parameter chosen for the diagram is not one of `model`."""
        if self._parameter not in (_LAST_MOVED, *diagram_parameters(model)):
            chosen, self._parameter = self._parameter, _LAST_MOVED
            raise unknown("slider", chosen, diagram_parameters(model))

    def diagram_parameter(self, model: Model) -> str | None:
        """Return the parameter for the bifurcation diagram of `model`, or None for its default."""
        suitable = diagram_parameters(model)
        return next(
            (each for each in (self._parameter, self._last_moved) if each in suitable), None
        )

    @staticmethod
    def _default(name: str, model: Model) -> str:
        is_pair = model.patch_count == 1 and len(model.variables) > 1
        if name == "view.variables" and (model.display.variables_together or is_pair):
            return "all"
        return next(iter(OPTIONS[name].choices))

    def value(self, name: str, model: Model) -> str:
        """Return the choice for the option `name`, or its default for `model`."""
        return self._chosen.get(name) or self._default(name, model)

    def query(self, model: Model) -> str:
        """What to add to an address. Defaults are left out."""
        entries = {
            name: value
            for name, value in self._chosen.items()
            if value != self._default(name, model)
        }
        if self._parameter in diagram_parameters(model):
            entries[PARAMETER] = self._parameter
        return f"&{urlencode(sorted(entries.items()))}" if entries else ""

    def menus(self, model: Model) -> dict[str, Any]:
        """For static/charts/options.js: the menu of each chart that has one."""

        def menu(title: str, *names: str) -> dict[str, Any]:
            groups = [
                {"name": name, "value": self.value(name, model), **vars(OPTIONS[name])}
                for name in names
            ]
            return {"title": title, "groups": groups}

        several = ["view.variables"] if len(model.variables) > 1 else []
        menus = {"series": menu("View", "view.time", *several)}
        if sliders := diagram_parameters(model):
            labels = {name: model.display.axis_label(name) for name in sliders}
            group = {
                "name": PARAMETER,
                "value": self._parameter if self._parameter in sliders else _LAST_MOVED,
                "label": "Along the bottom",
                "choices": {_LAST_MOVED: "The slider last moved", **labels},
            }
            menus["bifurcation"] = {"title": "Parameter", "groups": [group]}
        pictures = ["past"]
        if model.display.patch_map() is None:
            pictures += ["state", *(f"state{index}" for index in range(len(model.variables)))]
        return {**menus, **dict.fromkeys(pictures, menu("Range", "view.colours"))}


class ChosenCharts:
    """Draws the charts of one run as the options ask."""

    def __init__(self, live: LiveRun, options: ChartOptions) -> None:
        self._live = live
        self._options = options
        self._mode: ranges.Mode = "usual"
        self.expects_pattern = False  # as the verdict has it
        self._rangings: dict[tuple[int, bool], ranges.Ranging] = {}
        self._outgrown: set[int] = set()  # the variables that have left their fixed range
        self._generation = 0
        self.read_options()

    def read_options(self) -> None:
        """Take up any new choice."""
        model = self._live.simulation.model
        value = self._options.value
        mode = cast(ranges.Mode, value("view.colours", model))
        if mode != self._mode:
            self._mode = mode
            self._rangings = {}
        self._together = len(model.variables) > 1 and value("view.variables", model) == "all"
        self.is_whole = value("view.time", model) == "whole"

    def series(self, run: Observed) -> Chart:
        """Return the time series chart, over the chosen time and variables."""
        simulation = self._live.simulation
        model = simulation.model
        changes = simulation.journal.changed_at()
        if not self.is_whole:
            # Typed equations are often solved from a stated start, where the way to rest matters.
            chart = time_charts.moving_series if editable_text(model) else time_charts.series_chart
            return chart(model, run, changes, together=self._together)
        variable = None if self._together else run.variable
        return time_charts.whole_chart(model, self._live.whole_run(), changes, variable)

    def ranged(self, key: str, chart: Chart, run: Observed, moving: bool) -> Chart:
        """Return `chart` with the chosen colour range, if it is a state or space-time chart.

        `key` names the chart, and `moving` says whether the run is playing.
        """
        found = _PICTURE.fullmatch(key)
        if not found or not ranges.has_range(chart):
            return chart
        variable = int(found[1] or run.variable)
        is_past = key == "past"
        if run.generation < self._generation:
            self._rangings = {}
        self._generation = run.generation
        model = self._live.simulation.model
        if self._mode == "usual" and (scale := self._widened(chart, run, variable, is_past)):
            return ranges.rescaled(chart, scale, None)
        # By default the past has the colours of the present, in which the pattern is sought.
        spans_past = is_past and self._mode != "usual"
        if (variable, spans_past) not in self._rangings:
            self._rangings[variable, spans_past] = ranges.Ranging(self._mode)
        ranging = self._rangings[variable, spans_past]
        now = time.monotonic() if moving and not self._live.settled else None
        if not ranging.is_due(now, self.expects_pattern):
            return chart
        present = model.space.on_land(run.state)[variable]
        ranging.follow(
            chart.layers[0].data["value"] if spans_past else present[None],
            model.colour_scale(variable),
            now,
            self.expects_pattern,
            means=run.means[-SPACE_TIME_LENGTH:, variable],
        )
        if ranging.scale is None:
            return chart
        return ranges.rescaled(chart, ranging.scale, None if is_past else float(present.mean()))

    def _widened(
        self, chart: Chart, run: Observed, variable: int, is_past: bool
    ) -> ranges.Scale | None:
        """Return a wider range of colours, while the recent run lies far above the fixed one."""
        model = self._live.simulation.model
        fixed = model.colour_scale(variable)
        # A run enters by its present mean and leaves by all recent ones, so a cycle cannot flicker.
        recent = SPACE_TIME_LENGTH if variable in self._outgrown else 1
        means = np.abs(run.means[-recent:, variable])
        if not means.max() > ranges.OUTGROWN * fixed[1] > 0:
            self._outgrown.discard(variable)
            return None
        self._outgrown.add(variable)
        if chart.layers[0].kind == "bars":
            return None  # Their axis grows by itself.
        values = (
            chart.layers[0].data["value"] if is_past else model.space.on_land(run.state)[variable]
        )
        return ranges.widened(values, means, fixed)
