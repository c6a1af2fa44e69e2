"""The explorer: what its address loads, and what each of a visitor's actions does."""

import functools
import math
from dataclasses import replace
from typing import Any

from metapop_app.charts.studies import Destination, on_a_notch
from metapop_app.pages.base import checked_point
from metapop_app.pages.explore import about
from metapop_app.pages.explore.chart_options import ChartOptions
from metapop_app.pages.explore.live_run_page import LiveRunPage
from metapop_app.pages.explore.toolbar import SPREAD
from metapop_app.pages.pointer import BRUSHES, toggled
from metapop_app.pages.services import Services
from metapop_app.transfers.uploads import KINDS
from metapop_app.visits.editing import (
    EDITOR,
    edited,
    live_changes,
    matching_preset,
)
from metapop_app.visits.left_runs import LeftRuns
from metapop_app.visits.player import DEFAULT_SPEED, checked_speed
from metapop_app.visits.rewriting import continued
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario
from metapop_core.errors import unknown
from metapop_core.io.formats.replays import REPLAY_KEYS, replayed_link
from metapop_core.modelling.registry import MODELS
from metapop_core.models import (
    as_equations,
    spread_out,
)
from metapop_core.parameters.declarative import parameter_named
from metapop_core.parameters.declared import Shape, Text
from metapop_core.running.scenario import DEFAULT_MODEL, from_preset


class ExplorePage(LiveRunPage):
    """Any model, live, with its controls, charts and theory."""

    template = "explore.html"
    title = "Explore"
    uploads = tuple(KINDS)

    def __init__(self, visit: Visit, services: Services) -> None:
        super().__init__(visit, services)
        self._left_runs = LeftRuns()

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
