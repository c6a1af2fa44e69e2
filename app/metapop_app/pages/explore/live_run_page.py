"""The part of the explorer that plays a run and keeps the page up to date."""

import math
import time
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from metapop_app.pages import fields
from metapop_app.pages.base import Page
from metapop_app.pages.editor import Editor
from metapop_app.pages.explore import about
from metapop_app.pages.explore.arrangement import Focus
from metapop_app.pages.explore.chart_options import ChartOptions
from metapop_app.pages.explore.charts import ExplorerCharts
from metapop_app.pages.explore.toolbar import tool_fields
from metapop_app.pages.origin import Origin
from metapop_app.pages.pointer import Pointer
from metapop_app.pages.scenario_controls import scenario_fields
from metapop_app.pages.services import Services
from metapop_app.scheduling import OutOfMemory, Turn
from metapop_app.transfers.captions import Provenance
from metapop_app.transfers.model_limits import run_bytes
from metapop_app.visits.editing import (
    EDITOR,
    with_allowed,
)
from metapop_app.visits.player import DEFAULT_SPEED, Player
from metapop_app.visits.rewriting import restarted, rewritten
from metapop_app.visits.run import LiveRun
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario, Simulation
from metapop_core.analysis.spectra import Spectrum
from metapop_core.display.charts import Chart
from metapop_core.display.one_patch import is_one_patch
from metapop_core.modelling.model import Model
from metapop_core.models import (
    can_be_spread,
    landscape_of,
    retyped,
    transcription,
)
from metapop_core.parameters.checking import same

# The controls are brought up to date once a slider has rested this long.
_SLIDER_REST = 0.25
# Slow theory waits for such a pause in typing, since the next key would only throw it away.
_TYPING_PAUSE = 0.4


class LiveRunPage(Page):
    """Holds one live run, and keeps its controls, charts and address in step with it."""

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
        self._landscape: dict[str, Any] = {}  # the last one, for equations that return to space
        self._edits: dict[str, Any] = {}
        self._controls_due = math.inf
        self._theory_due = 0.0
        self._tools_due = True
        self._ripple_explained = False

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
            # Equations in metres may be too stiff to run until their map has come.
            was_halted = self.player.failed or self.player.overran
            self.load(content)
            self.player.playing |= was_halted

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
        self.player.overran = True
        self._edits = {}
        self.charts.give_up()
        self.board.set("clock", self.player.status())
