"""Keeps the explorer's charts, verdict and equations in step with its run."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from metapop_app.charts import run_charts, time_charts
from metapop_app.charts.offered import studies_of, views_to_show
from metapop_app.charts.studies import Destination
from metapop_app.pages import fields
from metapop_app.pages.explore.arrangement import Focus, arranged
from metapop_app.pages.explore.chart_options import ChartOptions, ChosenCharts
from metapop_app.pages.explore.live_studies import LiveStudies
from metapop_app.scheduling import OutOfMemory, Pace, too_long
from metapop_app.settings import Limits
from metapop_app.visits.latest_work import LatestWork, Request, recent_part
from metapop_app.visits.run import LiveRun
from metapop_app.visits.visit import Visit
from metapop_core.analysis.spectra import Spectrum
from metapop_core.display.base import View
from metapop_core.display.charts import Chart
from metapop_core.display.invasion import all_views
from metapop_core.display.one_patch import is_one_patch
from metapop_core.display.steadiness import SteadyVerdict
from metapop_core.errors import unknown
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.parameters.declarative import parameter_named
from metapop_core.parameters.patches import PatchNames

# Charts that change slowly are redrawn on one frame in this many.
_SLOW_BEAT = 8
# A verdict simulates ahead of the run, so there is a pause before the next one: longer if the
# last two were alike, and longer still in a large class.
_VERDICT_SECONDS = 0.7
_STEADY_VERDICT_SECONDS = 3
_VERDICT_SECONDS_A_VISITOR = 0.15


def _other_variable(index: int, model: Model, run: Observed) -> Any:
    return run_charts.state_chart(model, replace(run, variable=index))


class Drawn(NamedTuple):
    """A chart before any choice of range, and the moment of the run that it shows."""

    chart: Chart
    values: dict[str, Any]
    generation: int


class ExplorerCharts:
    """The explorer's charts, verdict and equations, and which of them are due for redrawing."""

    def __init__(
        self,
        visit: Visit,
        run: LiveRun,
        pace: Pace,
        limits: Limits,
        focus: Focus | None,
        options: ChartOptions,
    ) -> None:
        self.board = visit.board
        self.run = run
        self._pace = pace
        self._theory_seconds = limits.theory_seconds
        self.observed_spectrum: Spectrum | None = None
        self.focus = focus
        self._options = options
        self._chosen = ChosenCharts(run, options)
        self.drawn: dict[str, Drawn] = {}
        self._shown: set[str] = set()  # charts, and "verdict"
        self.axes: tuple[str, ...] = ()  # the parameters chosen for the stability map's axes
        self.views: dict[str, View] = {}
        self.picks: dict[str, str] = {}  # what a click does, on the charts that take one
        self._copy: tuple[dict[str, Any], Model] | None = None
        self._background: dict[str, LatestWork] = defaultdict(lambda: LatestWork(visit))
        self.studies = LiveStudies(visit, on_answer=self._study_answered, refusal=self._refusal)
        self._below: set[str] = set()  # the charts that are not on the first screen
        self._closed = False
        self._verdict_kind = ""
        self._steady_verdict = SteadyVerdict()
        # The last run's verdict must not stand over this one.
        self.board.set("verdict", {"text": "Starting…", "tone": ""})
        self._frames = itertools.count()
        # Of "state", "verdict" and the views: what must be redrawn at once, and what may wait.
        self._urgent: set[str] = set()
        self._behind: set[str] = set()
        self._slow: set[str] = set()  # worked out in the background
        self._too_slow: set[str] = set()  # not tried again until a parameter changes

    def close(self) -> None:
        """Cancel the background work, and ignore any result that still arrives."""
        for each in self._background.values():
            each.cancel()
        self.studies.interrupt()
        self._closed = True

    def interrupt(self) -> None:
        """Cancel the background work, which competes for the GIL, and mark it to be redone."""
        self.studies.interrupt()
        for key, work in self._background.items():
            if work.is_running:
                work.cancel()
                self._urgent.add(key)

    @property
    def stale(self) -> bool:
        """Whether something in sight must be redrawn at once."""
        return bool(self._urgent - self._unseen)

    @property
    def _unseen(self) -> set[str]:
        """The charts out of sight. A study below the first screen is so until the browser says."""
        board = self.board
        return board.out_of_sight | (self._below & self.studies.studies.keys()) - board.in_sight

    @property
    def removes_patches(self) -> bool:
        """Whether the state is a map on which a click removes a patch."""
        return parameter_named(self.run.simulation.model, PatchNames) is not None

    def parameters_changed(self) -> None:
        """Lay the charts out afresh, and have all of them redrawn."""
        model = self.run.simulation.model
        run = self.run.observe()
        self._chosen.read_options()
        self.board.set("options", self._options.menus(model))
        studies = studies_of(model, self._options.diagram_parameter(model))
        self.views = {view.key: view.over(self.axes) for view in all_views(model)}
        own = [view.key for view in views_to_show(model, self.views.values())]
        for index in sorted(set(range(len(model.variables))) - {run.variable}):
            key = f"state{index}"
            self.views[key] = View(key, functools.partial(_other_variable, index), follows_run=True)
            own += [] if is_one_patch(model) else [key]
        adds_phase = len(model.variables) > 1 and "phase" not in {*self.views, *studies}
        if adds_phase:
            self.views["phase"] = View("phase", time_charts.phase_chart, follows_run=True)
        self.views = {key: view for key, view in self.views.items() if key not in studies}
        main = ["state", "past"] if run_charts.has_space_time(model, run) else ["state"]
        areas = arranged(
            model,
            main=main,
            own=own,
            studies=list(studies),
            adds_phase=adds_phase,
            focus=self.focus,
        )
        picks = {
            key: "set" if view.sets else "patch"
            for key, view in self.views.items()
            if view.sets or view.paints
        }
        picks.update({"state": "remove"} if self.removes_patches else dict.fromkeys(main, "patch"))
        picks.update({key: study.pick for key, study in studies.items() if study.pick})
        if self.focus:
            # A lesson may name any chart, also one that the explorer leaves out for one patch.
            areas = self.focus.narrowed(areas, {*main, "series", "spectrum", *self.views, *studies})
            picks = {
                key: each for key, each in picks.items() if self._may_pick(self.focus, key, each)
            }
        else:
            self.board.set("equations", model.equations())
        self._below = set(areas.get("below", ()))
        self._shown = {"verdict", *itertools.chain(*areas.values())}
        self._shown -= self.focus.hidden if self.focus else set()
        self.views = {key: view for key, view in self.views.items() if key in self._shown}
        self.studies.offer({key: each for key, each in studies.items() if key in self._shown})
        self.picks = picks
        self.board.arrange(areas, picks)
        self._slow = {key for key, view in self.views.items() if view.slow}
        if model.slow_verdict and "verdict" in self._shown:
            self._slow.add("verdict")
        self._urgent = {"state", "verdict", *self.views, *self.studies.studies}
        self._behind = set()
        self._too_slow = set()
        # A late result for the old parameters must not replace a quick one for the new.
        for key, work in self._background.items():
            if key not in self._slow:
                work.cancel()
        if "verdict" not in self._shown:
            self.board.set("verdict", {"text": "Make your prediction first.", "tone": ""})
        elif first := model.display.first_verdict(run):
            self._background["verdict"].cancel()
            # This first verdict has not looked at the run, so it must not change the colour range.
            self._deliver("verdict", replace(first, uneven=self._chosen.expects_pattern), run)
            self._urgent.discard("verdict")
        else:
            self.board.set("verdict", {**self.board.value("verdict"), "outdated": True})

    def options_changed(self) -> None:
        """Have the charts redrawn as the options now ask."""
        model = self.run.simulation.model
        self._chosen.read_options()
        self.board.set("options", self._options.menus(model))
        studies = studies_of(model, self._options.diagram_parameter(model))
        self.studies.offer({key: each for key, each in studies.items() if key in self._shown})
        self.state_changed()

    def _may_pick(self, focus: Focus, key: str, pick: str) -> bool:
        """Whether a click on a chart changes nothing that lacks a control."""
        if pick in ("start", "go"):
            moved = self._options.diagram_parameter(self.run.simulation.model)
            return {"initial", *([moved] if pick == "go" else [])} <= focus.controls
        if view := self.views.get(key):
            return bool(focus.controls & {*view.sets, view.paints})
        removed = parameter_named(self.run.simulation.model, PatchNames)
        return removed is None or removed in focus.controls

    def _view_with_free_axes(self) -> View | None:
        return next((view for view in self.views.values() if len(view.axes_among) > 2), None)

    def axis_fields(self) -> list[fields.Field]:
        """The menus for the axes of a map over any two parameters, if there is a choice."""
        view = self._view_with_free_axes()
        if view is None:
            return []
        options = {name: name for name in view.axes_among}
        doc = "The parameter on this axis of the stability map."
        return [
            fields.select(
                name, name.replace("-", " ").capitalize(), doc, value=chosen, options=options
            )
            for name, chosen in zip(("map-across", "map-up"), view.sets, strict=True)
        ]

    def choose_axis(self, is_vertical: bool, name: Any) -> None:
        """Put a parameter on one axis of that map. If it is on the other, the two swap."""
        view = self._view_with_free_axes()
        if view is None or name not in view.axes_among:
            raise unknown("parameter", name, view.axes_among if view else ())
        axes = list(view.sets)
        if axes[not is_vertical] == name:
            axes.reverse()
        axes[is_vertical] = name
        self.axes = tuple(axes)
        self.parameters_changed()

    def give_up(self) -> None:
        """Draw nothing more until something changes, so that one error is reported once."""
        self._urgent = set()
        self._behind = set()

    def state_changed(self) -> None:
        """Have everything that follows the run redrawn."""
        following = (key for key, view in self.views.items() if view.follows_run)
        self._urgent |= {"state", "verdict", *following, *self.studies.studies}

    def draw(self) -> None:
        """Redraw what is quick."""
        live = self.run
        board = self.board
        model = live.simulation.model
        run = live.observe()
        frame = next(self._frames)
        stride = 2 if self._pace.crowded else 1
        on_beat = frame % (stride * _SLOW_BEAT) == 0 or live.settled
        shown = self._shown
        if "state" in shown:
            self._show("state", run_charts.state_chart(model, run), run)
        if "past" in shown:
            self._show("past", run_charts.space_time_chart(model, run), run)
        is_due = frame % stride == 0 and not self._chosen.is_whole
        if "series" in shown and (on_beat or "state" in self._urgent or is_due):
            self._show("series", self._chosen.series(run), run)
        if "spectrum" in shown and (on_beat or "state" in self._urgent):
            spectra = live.spectra if run.probes else {"mean": live.spectra["mean"]}
            chart = run_charts.spectrum_chart(
                model,
                spectra,
                live.spectra_since,
                settled=live.settled,
                observed=self.observed_spectrum,
            )
            self._show("spectrum", chart, run)
        self._urgent.discard("state")
        self._draw_studies(run, is_due=frame % (2 * stride) == 0 or live.settled)
        self._behind = {"verdict", *(key for key, view in self.views.items() if view.follows_run)}
        if live.settled:
            self._urgent |= self._behind
        if frame % (2 * stride) == 0 and "phase" not in {*board.out_of_sight, *self._slow}:
            # Redrawn only with the slow charts, the phase plane's moving dot would jump.
            self._urgent |= self._behind & {"phase"}
        self._urgent &= shown
        self._behind &= shown
        for key in (self._urgent | (self._behind if on_beat else set())) - board.out_of_sight:
            if key not in self._slow and key not in self.studies.studies:
                self._deliver(key, self._work(key, model, run)(), run)
                self._urgent.discard(key)

    def _draw_studies(self, run: Observed, is_due: bool) -> None:
        """Draw the run on the studies in sight, if that `is_due` or they have changed."""
        studies = self.studies.studies
        following = {key for key, study in studies.items() if study.follows_run}
        # One that is out of sight stays urgent, and so is drawn when it comes back.
        self._urgent |= following if is_due else following & self._unseen
        due = (self._urgent & studies.keys()) - self._unseen
        self._urgent -= due
        for key, chart in self.studies.charts(due, self.run.simulation.model, run):
            self._show(key, chart, run)

    def _study_answered(self, key: str) -> None:
        self._urgent.add(key)

    def destination(self, key: str, x: float, y: float) -> Destination | None:
        """Return where a click at (x, y) on the study `key` leads, if anywhere."""
        return self.studies.destination(key, self.run.simulation.model, self.run.observe(), (x, y))

    def start_slow_work(self, moving: bool) -> None:
        """Hand what is slow to the background.

        Unless the run is `moving` there may be no later frame, so nothing is put off.
        """
        for key in self.studies.studies.keys() - self._unseen:
            self.studies.ask(key, self._snapshot(), self.run.observe(), moving=moving)
        self._urgent -= self._too_slow
        for key in (self._urgent | self._behind) - self.board.out_of_sight - self._too_slow:
            is_due = key in self._urgent or not moving
            if key in self._slow and (is_due or self._background[key].rested):
                run = recent_part(self.run.observe())
                work = self._work(key, self._snapshot(), run)
                values = self.run.simulation.model.values()
                deliver = functools.partial(self._deliver, key, run=run, values=values)
                give_up = functools.partial(self._leave_out, key, values)
                self._background[key].request(Request(work, deliver, give_up))
                self._urgent.discard(key)
                self._behind.discard(key)

    def _snapshot(self) -> Model:
        """Return a copy of the model for background work.

        It is renewed only when a parameter changes, so that it keeps its cached results.
        """
        model = self.run.simulation.model
        if self._copy is None or self._copy[0] is not model.values():
            self._copy = (model.values(), model.changed())
        return self._copy[1]

    def _work(self, key: str, model: Model, run: Observed) -> Callable[[], Any]:
        if key == "verdict":
            return functools.partial(model.verdict, run)
        return functools.partial(self.views[key].draw, model, run)

    def _leave_out(self, key: str, values: dict[str, Any], error: OutOfMemory | None) -> None:
        """Replace a verdict or a chart by a note that it exceeded a budget at these `values`."""
        if self._closed:
            return
        if values is self.run.simulation.model.values():
            self._too_slow.add(key)
        refusal = self._refusal(error)
        if key == "verdict":
            self.board.set("verdict", {"text": f"No verdict. {refusal.note}", "tone": ""})
        elif key in self.views:
            self.drawn.pop(key, None)
            self.board.show(key, refusal)

    def _refusal(self, error: OutOfMemory | None) -> Chart:
        """Return the chart for work that ran out of memory or, with None, of time."""
        message = str(too_long("Working this out", self._theory_seconds, "The run goes on."))
        if error is not None:
            message = f"{error} The run goes on."
        return Chart("Not available", "", "", note=message, axes=False)

    def _show(
        self, key: str, chart: Chart, run: Observed, values: dict[str, Any] | None = None
    ) -> None:
        self.drawn[key] = Drawn(chart, values or self.run.simulation.model.values(), run.generation)
        self.board.show(key, self._chosen.ranged(key, chart, run, self.board.moving))

    def _deliver(
        self, key: str, result: Any, run: Observed, values: dict[str, Any] | None = None
    ) -> None:
        """Show a verdict or a chart. A background result comes with the `values` that it used."""
        if self._closed or key not in self._shown:
            return
        if key == "verdict":
            result = self._steady_verdict.to_show(result, run)
            is_outdated = values is not None and values is not self.run.simulation.model.values()
            self.board.set("verdict", {**vars(result), "outdated": is_outdated})
            is_steady = result.kind == self._verdict_kind != "changing"
            least = _STEADY_VERDICT_SECONDS if is_steady else _VERDICT_SECONDS
            shared = _VERDICT_SECONDS_A_VISITOR * self._pace.busy_visits * (2 if is_steady else 1)
            self._background[key].rest(max(least, shared))
            self._verdict_kind = result.kind
            if result.uneven != self._chosen.expects_pattern:
                self._chosen.expects_pattern = result.uneven
                self._urgent |= {
                    "state",
                    *(each for each in self.views if each.startswith("state")),
                }
        else:
            self._show(key, result, run, values)
