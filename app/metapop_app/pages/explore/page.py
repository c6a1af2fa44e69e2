"""The explorer: any model, live, with its controls and its theory."""

import functools
import math
import time
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from metapop_app.charts.studies import Destination, on_a_notch
from metapop_app.pages import fields
from metapop_app.pages.base import Page, checked_point
from metapop_app.pages.editor import Editor
from metapop_app.pages.explore import about
from metapop_app.pages.explore.arrangement import Focus
from metapop_app.pages.explore.chart_options import ChartOptions
from metapop_app.pages.explore.charts import ExplorerCharts
from metapop_app.pages.explore.toolbar import SPREAD, tool_fields
from metapop_app.pages.origin import Origin
from metapop_app.pages.pointer import BRUSHES, Pointer, toggled
from metapop_app.pages.scenario_controls import scenario_fields
from metapop_app.pages.services import Services
from metapop_app.scheduling import OutOfMemory, Turn
from metapop_app.transfers.captions import Provenance
from metapop_app.transfers.model_limits import run_bytes
from metapop_app.transfers.uploads import KINDS
from metapop_app.visits.editing import (
    EDITOR,
    edited,
    live_changes,
    matching_preset,
    with_allowed,
)
from metapop_app.visits.left_runs import LeftRuns
from metapop_app.visits.player import DEFAULT_SPEED, Player, checked_speed
from metapop_app.visits.rewriting import continued, restarted, rewritten
from metapop_app.visits.run import LiveRun
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario, Simulation
from metapop_core.analysis.spectra import Spectrum
from metapop_core.display.charts import Chart
from metapop_core.display.one_patch import is_one_patch
from metapop_core.errors import unknown
from metapop_core.io.formats.replays import REPLAY_KEYS, replayed_link
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS
from metapop_core.models import (
    as_equations,
    can_be_spread,
    landscape_of,
    retyped,
    spread_out,
    transcription,
)
from metapop_core.parameters.checking import same
from metapop_core.parameters.declarative import parameter_named
from metapop_core.parameters.declared import Shape, Text
from metapop_core.running.scenario import DEFAULT_MODEL, from_preset

# The controls are brought up to date once a slider has rested this long.
_SLIDER_REST = 0.25
# Slow theory waits for such a pause in typing, since the next key would only throw it away.
_TYPING_PAUSE = 0.4


class ExplorePage(Page):
    """One live run with its controls, charts and theory."""

    template = "explore.html"
    title = "Explore"
    uploads = tuple(KINDS)
    can_edit = True  # whether a built-in system offers "Edit these equations"
    fits_space_to_text = True  # whether typing can move a model between one patch and many
    has_about = True  # whether the page shows the About text of the system

    def __init__(self, visit: Visit, services: Services) -> None:
        super().__init__(visit, services)
        self.controls = self.form("controls")
        self.tools = self.form("tools")
        self._pace = services.pace
        self.player = Player()
        self.pointer = Pointer()
        self.editor = Editor(visit)
        self.origin = Origin()
        self.options = ChartOptions()
        self.charts: ExplorerCharts
        self.focus: Focus | None = None
        self._left_runs = LeftRuns()
        self._landscape: dict[str, Any] = {}  # the last one, for equations that return to space
        self._edits: dict[str, Any] = {}
        self._controls_due = math.inf
        self._theory_due = 0.0
        self._tools_due = True
        self._ripple_explained = False

    def begin(self, query: dict[str, str]) -> None:
        """Load what the address asks for."""
        self.read_options(query)
        self._read_settings(query)
        replay = {name: query.pop(name) for name in REPLAY_KEYS if name in query}
        self.load(self.scenario_from(query, self.opening()))
        if replay:
            self._replay(replay)
        try:
            self.options.check_parameter(self.model)
        except InputError as error:
            self.board.notify(f"Ignored in the address: {error}")
        self._show_controls()

    def read_options(self, query: dict[str, str]) -> None:
        """Apply the chart options in `query`, and remove them from it."""
        for problem in self.options.take_from(query):
            self.board.notify(f"Ignored in the address: {problem}")

    def _read_settings(self, query: dict[str, str]) -> None:
        """Apply the speed and the preset of origin in `query`, and remove them from it."""
        self.origin.read(query)
        try:
            self.player.speed = checked_speed(query.pop("speed", DEFAULT_SPEED))
        except InputError as error:
            self.board.notify(f"Ignored in the address: {error}")

    def revisit(self, query: dict[str, str]) -> None:
        # Discard the address's chart options: undoing a change keeps the present ones.
        ChartOptions().take_from(query)
        self._read_settings(query)
        self.return_to(self.scenario_from(query, self.opening()))

    def return_to(self, scenario: Scenario) -> None:
        """Undo or redo. The run goes on if it can, as it did when the change was made."""
        changes = live_changes(self.scenario, scenario)
        self.editor.draft.forget()
        self.show_controls_soon()
        if changes is None and (
            left := self._left_runs.resumed(scenario, history=self.limits.history)
        ):
            self.player.playing |= self.player.failed
            self.take_up(left)
            self.editor.forget_remarks()
        elif changes is None or self.player.failed:
            self.player.playing |= self.player.failed
            self.load(scenario)
        elif parameter_named(self.model, Text) in changes:
            self.editor.forget_remarks()
            self._rewrite(scenario.build())
        elif changes:
            try:
                self.run.change(changes)
                self.charts.parameters_changed()
            except InputError:
                # Values that fit together may not fit on the way, one at a time.
                self.load(scenario)

    def _replay(self, query: dict[str, str]) -> None:
        """Go through the run that the address records, and pause where it ends."""
        work = functools.partial(
            replayed_link, self.scenario, query, self.check_model, self.limits.history
        )
        try:
            self.receive(self.in_a_worker(work, "Repeating the run"))
        except InputError as error:
            self.board.notify(f"{error} The run starts afresh instead.")

    def opening(self) -> Scenario:
        """The scenario for an address that names none."""
        opening = from_preset(MODELS[DEFAULT_MODEL])
        size = parameter_named(opening.model_class, Shape)
        if size and opening.build().patch_count > self.limits.patches:
            side = math.isqrt(self.limits.patches)
            opening = replace(opening, parameters={**opening.parameters, size: (side, side)})
        return opening

    @property
    def run(self) -> LiveRun:
        return self.player.runs[0]

    @property
    def model(self) -> Model:
        return self.run.simulation.model

    @property
    def scenario(self) -> Scenario:
        return Scenario.of(self.run.simulation)

    @property
    def simulation(self) -> Simulation:
        return self.run.simulation

    def receive(self, content: Scenario | Simulation | Spectrum) -> None:
        if isinstance(content, Spectrum):
            self.charts.observed_spectrum = content
            self.charts.state_changed()
        elif isinstance(content, Simulation):
            self.take_up(content)
            self.editor.forget_remarks()
            self.player.playing = False
        else:
            self.load(content)

    def update_address(self) -> None:
        self._apply_edits()
        if self._controls_due < math.inf:
            self._show_controls()

    def load(self, scenario: Scenario) -> None:
        """Start a new run of `scenario`, if it is within the server's limits."""
        self.check_model(scenario.build())
        self.take_up(scenario.simulation(history=self.limits.history))
        self.editor.forget_remarks()

    def take_up(self, simulation: Simulation) -> None:
        """Show `simulation` in place of the present run, keeping the choice of charts."""
        size = run_bytes(self.limits, simulation.model, probes=len(simulation.probes))
        self.visit.memory.claim_for_runs(size)
        self._edits = {}
        is_same = self.player.runs and simulation is self.simulation
        run = self.run if is_same else LiveRun(simulation)
        charts = ExplorerCharts(
            self.visit,
            run,
            pace=self._pace,
            limits=self.limits,
            focus=self.focus,
            options=self.options,
        )
        if self.player.runs:
            self.charts.close()
            charts.observed_spectrum = self.charts.observed_spectrum
            if simulation.model.key == self.model.key:
                shown = self.model.variables[self.run.variable]
                if shown in simulation.model.variables:
                    run.variable = simulation.model.variables.index(shown)
                charts.axes = self.charts.axes
            if (
                type(simulation.model) is type(self.model)
                and simulation.model.shape == self.model.shape
            ):
                charts.studies.take_over(self.charts.studies)
        self._landscape = landscape_of(simulation.model) or self._landscape
        self.player.runs = [run]
        self.player.failed = False
        self.charts = charts
        charts.parameters_changed()
        self.show_controls_soon()

    def on_set(self, name: Any, value: Any) -> None:
        """A control was set. A parameter waits for the next frame, so only its last value acts."""
        name = str(name)
        if name in self.model.declared() or name == EDITOR:
            self._edits[name] = value
            return
        self._apply_edits()
        self.show_controls_soon()
        match name:
            case "model" | "preset":
                scenario = edited(self.scenario, name, value)
                self.load(scenario)
                preset = matching_preset(scenario)
                self.player.speed = preset.speed if preset and preset.speed else DEFAULT_SPEED
                self.player.playing = True
            case "initial" | "seed":
                self.load(edited(self.scenario, name, value))
            case "speed":
                self.player.speed = checked_speed(value)
            case "brush" if str(value) in BRUSHES:
                self.pointer.brush = value
            case "variable" if value in self.model.variables:
                self.run.variable = self.model.variables.index(value)
                self.run.disturbed()
                self.charts.parameters_changed()
            case _ if name == SPREAD:
                self._spread()
            case "map-across" | "map-up":
                self.charts.choose_axis(is_vertical=name == "map-up", name=value)
            case _:
                raise unknown("control", name, self.model.declared())

    def on_mend(self, message: Any, label: Any) -> None:
        """A click on a button that mends a mistake in the equations, or settles a remark."""
        self._apply_edits()
        self.editor.mend(self.model, message, label, self.on_set)

    def on_view(self, name: Any, value: Any) -> None:
        """A choice in a chart's own menu."""
        self.options.choose(str(name), value)
        self.charts.options_changed()
        self.show_controls_soon()

    def source(self, name: str) -> Provenance:
        scenario = self.scenario
        generation = self.simulation.generation
        if drawn := self.charts.drawn.get(name):
            scenario = replace(scenario, parameters=drawn.values)
            generation = drawn.generation
        return Provenance.of_run(self.simulation, scenario, generation)

    def table_of(self, name: str) -> Chart:
        drawn = self.charts.drawn.get(name)
        return drawn.chart if drawn else super().table_of(name)

    def on_play(self) -> None:
        self.player.playing = not self.player.playing
        self.charts.state_changed()

    def on_step(self) -> None:
        self.player.step_once()
        self.charts.state_changed()

    def on_reset(self) -> None:
        self._apply_edits()
        self.run.simulation.reset()
        self.player.failed = False
        self.run.disturbed()
        self.charts.state_changed()
        self.show_controls_soon()

    def on_experiment(self, title: Any) -> None:
        """Run the experiment with this `title` from the system's About text."""
        scenario, speed = about.experiment(self.model, title)
        self.load(scenario)
        self.player.speed = speed or DEFAULT_SPEED
        self.player.playing = True

    def on_edit_equations(self) -> None:
        """Go on with the present system as typed equations."""
        self._apply_edits()
        model = as_equations(self.model)
        order = list(range(len(model.variables)))
        self.take_up(continued(self.simulation, model, order))
        self.editor.draft.forget()

    def _rewrite(self, model: Model) -> None:
        """Run the edited equations. If the previous ones made the run fail, start it again."""
        self.check_model(model)
        has_failed = self.player.failed
        self.take_up((restarted if has_failed else rewritten)(self.simulation, model))
        self.player.playing |= has_failed

    def _retyped(self, model: Model, text: str) -> Model:
        return retyped(model, text, earlier=self._landscape, check=self.check_model)

    @property
    def _can_spread(self) -> bool:
        return self.fits_space_to_text and can_be_spread(self.model)

    def _spread(self) -> None:
        """Run one-patch equations on a landscape, and say what that took."""
        if not self._can_spread:
            return  # It is the second of two clicks.
        if self.editor.draft.mistake is not None:
            raise InputError("Mend the mistake in the equations first.")
        model, added = spread_out(self.model, earlier=self._landscape, check=self.check_model)
        self._leave_for(replace(self.scenario, parameters=model.values(), initial="random"))
        told = f"The equations now run {model.display.place()}, which start at random. {added}"
        self.board.notify(f"{told.strip()} Undo goes back to one patch.")

    def _leave_for(self, scenario: Scenario) -> None:
        """Start and play a run of `scenario`. Undo returns to the present run, as it is now."""
        left = self.simulation
        self.load(scenario)
        self._left_runs.keep(left)
        self.player.playing = True

    def _go_to(self, destination: Destination) -> None:
        model = self.model.changed(**destination.parameters)
        self._leave_for(
            replace(self.scenario, parameters=model.values(), initial=destination.state)
        )
        if model.patch_count > 1:
            self.run.change({})  # This adds the ripple without which a flat state would stay flat.

    def on_pick(self, chart: Any, x: Any, y: Any) -> None:
        """A click on a chart sets parameters, starts a run, paints a map, or acts on a patch."""
        x, y = checked_point(x, y)
        chart = str(chart)
        if chart not in self.charts.picks:
            return
        view = self.charts.views.get(chart)
        if chart in self.charts.studies.studies:
            self._apply_edits()
            if destination := self.charts.destination(chart, x, y):
                self._go_to(destination)
        elif view is not None and view.sets:
            for name, value in zip(view.sets, (x, y), strict=False):
                if self.focus is None or name in self.focus.controls:
                    self._edits[name] = on_a_notch(self.model, name, value)
        elif view is not None and view.paints:
            self._apply_edits()
            self._edits.update(self.pointer.on_map(self.run, view.paints, x, y))
            self.charts.state_changed()
        elif chart == "state" and self.charts.removes_patches:
            self._apply_edits()
            self._edits.update(toggled(self.model, x, y))
        elif chart in ("state", "past"):
            self.pointer.on_state(self.run, x, y, by_place=chart == "state")
            self.charts.state_changed()

    def _apply_edits(self) -> None:
        """Give the model the values set since the last frame, and report those refused."""
        edits = self._edits
        self._edits = {}
        if not edits:
            return
        self._controls_due = time.monotonic() + _SLIDER_REST
        if EDITOR in edits:
            self._theory_due = time.monotonic() + _TYPING_PAUSE
            self.charts.interrupt()
            retype = self._retyped if self.fits_space_to_text else None
            self.editor.draft.submit(self.model, edits.pop(EDITOR), self._rewrite, retype)
            self.show_controls_soon()
        model, refusals = with_allowed(self.model, edits, self.check_model)
        for refusal in refusals:
            self.board.notify(refusal)
        old = self.model.values()
        changes = {
            name: value for name, value in model.values().items() if not same(value, old[name])
        }
        if len(changes) == 1:
            self.options.note_moved(model, changes)
        if any(model.declaration(name).control.restarts for name in changes):
            try:
                self.load(replace(self.scenario, parameters=model.values()))
            except OutOfMemory as error:
                self.board.notify(str(error))
            except InputError as error:
                self.board.notify(f"{error} Choose another start first.")
        elif changes:
            if self.run.change(changes) and not self._ripple_explained:
                self._ripple_explained = True
                self.board.notify(
                    "Without noise a perfectly flat state stays flat even when it is unstable, "
                    "so each change to one adds a ripple of 0.1%."
                )
            self.charts.parameters_changed()

    def control_fields(self, scenario: Scenario) -> list[fields.Field]:
        """Return the controls to show for `scenario`. A lesson overrides this to show fewer."""
        return [*scenario_fields(scenario, self.model, self.editor), *self.charts.axis_fields()]

    def show_controls_soon(self) -> None:
        """Have the controls and the toolbar updated in the next turn."""
        self._controls_due = 0
        self._tools_due = True

    def _show_controls(self) -> None:
        self._controls_due = math.inf
        scenario = self.scenario
        self.origin.follow(scenario)
        self.controls.offer(self.origin.offered_in(self.control_fields(scenario)))
        self.board.set("editable", self.can_edit and transcription(self.model) is not None)
        self.show_address(self.addresses.query_for(scenario))
        if self.has_about:
            self.board.set("account", about.about_values(self.model, self.run.variable))
        if self._tools_due:
            self._show_tools()

    def _show_tools(self) -> None:
        self._tools_due = False
        has_brush = not (self.charts.removes_patches or is_one_patch(self.model))
        brush = self.pointer.brush if has_brush else None
        tools = tool_fields(
            self.run, speed=self.player.speed, brush=brush, can_spread=self._can_spread
        )
        self.tools.offer(tools)
        self.board.set("painting", brush not in (None, "probe"))

    def show_address(self, query: str) -> None:
        """Set the browser's address to the scenario's `query`, plus the page's own settings."""
        full_query = query + self.options.query(self.model)
        if self.player.speed != DEFAULT_SPEED:
            full_query += f"&speed={self.player.speed:g}"
        if entries := self.origin.entries:
            full_query += f"&{urlencode(entries)}"
        self.undo_history.show(full_query, scenario=query, subject=self.origin.subject)

    @property
    def busy(self) -> bool:
        return self.player.busy or self.charts.stale or self._controls_due < math.inf

    @property
    def is_routine(self) -> bool:
        is_changing = self._edits or time.monotonic() >= self._controls_due - _SLIDER_REST / 2
        return self.player.can_be_stopped and not is_changing

    def tick(self, turn: Turn) -> None:
        self._apply_edits()
        if time.monotonic() >= self._controls_due:
            self._show_controls()
        self.board.moving = self.player.moving
        try:
            self.player.tick(turn, self.charts.draw, self.charts.stale)
        finally:
            self.board.moving = self.player.moving
            self.board.set("clock", self.player.status())
            if self.player.failed or time.monotonic() >= self._theory_due:
                self.editor.watch_run(self.simulation, self.player.moving)
        if time.monotonic() >= self._theory_due:
            self.charts.start_slow_work(self.player.moving)

    def stop(self) -> None:
        self.player.pause()
        self._edits = {}
        self.charts.give_up()
        self.board.set("clock", self.player.status())
