"""The explorer: any model, live, with its controls and its theory."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from metapop_app.live.player import DEFAULT_SPEED, TOP_SPEED, Player, checked_speed
from metapop_app.live.run import LiveRun
from metapop_app.live.visit import Visit
from metapop_app.pages import fields
from metapop_app.pages.base import Page, checked_point
from metapop_app.pages.panels import Panels
from metapop_app.pages.pointer import BRUSHES, Pointer
from metapop_app.pages.scenario_controls import edited, matching_preset, scenario_fields
from metapop_app.uploads import KINDS
from metapop_core import InputError, Scenario, Simulation
from metapop_core.analysis.spectra import Spectrum
from metapop_core.errors import unknown
from metapop_core.modelling.checking import same
from metapop_core.modelling.model import Model
from metapop_core.modelling.parameters import Numeric
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import DEFAULT_MODEL, from_preset

# The controls are brought up to date once a slider has rested this long.
_SLIDER_REST = 0.25


class ExplorePage(Page):
    template, title = "explore.html", "Explore"
    uploads = tuple(KINDS)

    def __init__(self, visit: Visit, query: dict[str, str]) -> None:
        super().__init__(visit, query)
        self.controls, self.tools = self.form("controls"), self.form("tools")
        self.player, self.pointer = Player(self.host.pace), Pointer()
        self.panels: Panels
        self._edits: dict[str, Any] = {}
        self._controls_due = math.inf
        self._ripple_explained = False
        self.begin(query)
        self._show_controls()

    def begin(self, query: dict[str, str]) -> None:
        try:
            self.player.speed = checked_speed(query.pop("speed", DEFAULT_SPEED))
        except InputError as error:
            self.board.notify(f"Ignored in the address: {error}")
        self.load(self.scenario_from(query, self.opening()))

    def opening(self) -> Scenario:
        opening = from_preset(MODELS[DEFAULT_MODEL])
        if opening.build().patch_count > self.host.limits.patches:
            side = math.isqrt(self.host.limits.patches)
            opening = replace(opening, parameters={**opening.parameters, "shape": (side, side)})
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
            self.panels.observed_spectrum = content
            self.panels.state_changed()
        elif isinstance(content, Simulation):
            self.take_up(content)
            self.player.playing = False
        else:
            self.load(content)

    def shared_query(self) -> str:
        self._apply_edits()
        self._show_controls()
        return super().shared_query()

    def load(self, scenario: Scenario) -> None:
        self.host.check_model(scenario.build())
        self.take_up(scenario.simulation(history=self.host.limits.history))

    def take_up(self, simulation: Simulation) -> None:
        self._edits = {}
        run = LiveRun(simulation)
        panels = Panels(self.visit, run)
        if self.player.runs:
            self.panels.close()
            panels.observed_spectrum = self.panels.observed_spectrum
            if type(simulation.model) is type(self.model):
                run.variable, panels.featured = self.run.variable, self.panels.featured
        self.player.runs, self.panels = [run], panels
        panels.parameters_changed()
        self.show_controls_soon()

    def on_set(self, name: Any, value: Any) -> None:
        name = str(name)
        if name in self.model.declared():
            self._edits[name] = value
            return
        self._apply_edits()
        self.show_controls_soon()
        match name:
            case "model" | "preset":
                self.load(scenario := edited(self.scenario, name, value))
                preset = matching_preset(scenario)
                self.player.speed, self.player.playing = (
                    (preset and preset.speed) or DEFAULT_SPEED,
                    True,
                )
            case "initial" | "seed":
                self.load(edited(self.scenario, name, value))
            case "speed":
                self.player.speed = checked_speed(value)
            case "brush" if str(value) in BRUSHES:
                self.pointer.brush = value
            case "variable" if value in self.model.variables:
                self.run.variable = self.model.variables.index(value)
                self.run.disturbed()
                self.panels.parameters_changed()
            case _:
                raise unknown("control", name, self.model.declared())

    def on_play(self) -> None:
        self.player.playing = not self.player.playing
        self.panels.state_changed()

    def on_step(self) -> None:
        self.player.step_once()
        self.panels.state_changed()

    def on_reset(self) -> None:
        self._apply_edits()
        self.run.simulation.reset()
        self.run.disturbed()
        self.panels.state_changed()
        self.show_controls_soon()

    def on_pick(self, chart: Any, x: Any, y: Any) -> None:
        x, y = checked_point(x, y)
        view = self.panels.views.get(str(chart))
        if view is not None and view.sets:
            for name, value in zip(view.sets, (x, y), strict=False):
                declared = self.model.declaration(name)
                assert isinstance(declared, Numeric) and declared.step is not None
                stepped = round(round(value / declared.step) * declared.step, 10)
                self._edits[name] = float(np.clip(stepped, *declared.limits))
        elif view is not None and view.paints:
            self._apply_edits()
            self._edits.update(self.pointer.on_map(self.run, view.paints, x, y))
            self.panels.state_changed()
        elif chart in ("state", "past"):
            self.pointer.on_state(self.run, x, y, by_place=chart == "state")
            self.panels.state_changed()

    def _apply_edits(self) -> None:
        edits, self._edits = self._edits, {}
        if not edits:
            return
        self._controls_due = time.monotonic() + _SLIDER_REST
        model = self.model
        for name, value in edits.items():
            try:
                self.host.check_model(candidate := model.changed(**{name: value}))
                model = candidate
            except InputError as error:
                self.board.notify(str(error))
        old = self.model.values()
        changes = {
            name: value for name, value in model.values().items() if not same(value, old[name])
        }
        if any(model.declaration(name).control.restarts for name in changes):
            try:
                self.load(replace(self.scenario, parameters=model.values()))
            except InputError as error:
                self.board.notify(f"{error} Choose another start first.")
        elif changes:
            if self.run.change(changes) and not self._ripple_explained:
                self._ripple_explained = True
                self.board.notify(
                    "Without noise a perfectly flat state stays flat even when it is unstable, "
                    "so each change to one adds a ripple of 0.1%."
                )
            self.panels.parameters_changed()

    def control_fields(self) -> list[fields.Field]:
        return scenario_fields(self.scenario)

    def show_controls_soon(self) -> None:
        self._controls_due = 0

    def _show_controls(self) -> None:
        self._controls_due = math.inf
        self.controls.offer(self.control_fields())
        model, speed = self.model, self.player.speed
        tools = [
            fields.field(
                "slider",
                "speed",
                "Speed",
                "Steps a second.",
                speed,
                low=1,
                high=TOP_SPEED,
                step=1,
                log=True,
            ),
            fields.select(
                "brush", "Click to", "What a click on a patch does.", self.pointer.brush, BRUSHES
            ),
        ]
        if len(model.variables) > 1:
            names, shown = (
                {name: name for name in model.variables},
                model.variables[self.run.variable],
            )
            tools.append(
                fields.select("variable", "Show", "The variable in the main charts.", shown, names)
            )
        self.tools.offer(tools)
        self.board.set("painting", self.pointer.brush != "probe")
        self.show_address(self.host.query_for(self.scenario))

    def show_address(self, query: str) -> None:
        speed = f"&speed={self.player.speed:g}" * (self.player.speed != DEFAULT_SPEED)
        self.board.set("address", {"query": query + speed, "scenario": query})

    @property
    def busy(self) -> bool:
        return self.player.busy or self.panels.stale or self._controls_due < math.inf

    async def tick(self, elapsed: float) -> None:
        self._apply_edits()
        if time.monotonic() >= self._controls_due:
            self._show_controls()
        try:
            await self.player.tick(elapsed, self.panels.draw, self.panels.stale)
        finally:
            self.board.moving = self.player.moving
            self.board.set("clock", self.player.status())
        self.panels.start_slow_work()

    def stop(self) -> None:
        self.player.playing = False
        self.panels.give_up()
        self.board.set("clock", self.player.status())
