"""The Analyse page: a scenario's controls, with a tab for each kind of analysis."""

import functools
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from metapop_app.pages.analyse.census import CensusTab
from metapop_app.pages.analyse.risk import RiskTab
from metapop_app.pages.analyse.sweep import SweepTab
from metapop_app.pages.analyse.tab import JobTab, Tab
from metapop_app.pages.analyse.twin import TwinTab
from metapop_app.pages.base import Page, checked_point
from metapop_app.pages.editor import Editor
from metapop_app.pages.origin import Origin
from metapop_app.pages.scenario_controls import scenario_fields
from metapop_app.pages.services import Services
from metapop_app.scheduling import OutOfMemory, Turn
from metapop_app.templates.rendering import render
from metapop_app.transfers.captions import Provenance
from metapop_app.transfers.model_limits import run_bytes
from metapop_app.visits.editing import EDITOR, edited
from metapop_app.visits.rewriting import fitting_start
from metapop_app.visits.visit import Visit
from metapop_core import Scenario, Simulation
from metapop_core.errors import unknown
from metapop_core.io.formats.results import dataset_bytes
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS
from metapop_core.models import CENSUS_EXAMPLE
from metapop_core.running.scenario import DEFAULT_MODEL, from_preset

_OPENING = from_preset(MODELS[DEFAULT_MODEL], CENSUS_EXAMPLE)

# The address's key for the open tab. The dot keeps it from clashing with a parameter's name.
# An address without it may use plain "tab".
_TAB = "analyse.tab"


def _taken_out(query: dict[str, str], prefix: str) -> dict[str, str]:
    """Remove the entries whose keys begin with `prefix`, and return them without it."""
    keys = [key for key in query if key.startswith(prefix)]
    return {key.removeprefix(prefix): query.pop(key) for key in keys}


class AnalysePage(Page):
    """A scenario's controls, with the tabs Census, Sweep, Extinction risk and Twin run."""

    template = "analyse.html"
    title = "Analyse"
    uploads = ("run", "equations", "habitat", "patches", "network", "initial")

    def __init__(self, visit: Visit, services: Services) -> None:
        super().__init__(visit, services)
        self._jobs = services.jobs
        self._jobs.prepare()
        self.controls = self.form("controls")
        self.editor = Editor(visit)
        self.origin = Origin()
        self.tab_key = "census"
        self._tabs_set: set[str] = set()  # those whose settings are the visitor's own
        self._refresh_due = self._forms_due = True
        self.settings = self.form("settings")
        self.heading = self.region("heading")
        self.gallery = self.region("gallery")

    def begin(self, query: dict[str, str]) -> None:
        self._scenario = _OPENING
        self.census = CensusTab(
            self._scenario, visit=self.visit, jobs=self._jobs, on_progress=self.refresh_soon
        )
        sweep = SweepTab(
            self._scenario, visit=self.visit, jobs=self._jobs, on_progress=self.refresh_soon
        )
        risk = RiskTab(
            self._scenario, visit=self.visit, jobs=self._jobs, on_progress=self.refresh_soon
        )
        self.twin = TwinTab(self._scenario, limits=self.limits)
        self.tabs: dict[str, Tab] = {
            "census": self.census,
            "sweep": sweep,
            "risk": risk,
            "twin": self.twin,
        }
        for tab in self.tabs.values():
            tab.suggest(self._scenario)
        self.revisit(query)
        self._refresh()

    def revisit(self, query: dict[str, str]) -> None:
        wanted = query.pop(_TAB if _TAB in query else "tab", "census")
        settings = {key: _taken_out(query, f"{key}.") for key in self.tabs}
        self.origin.read(query)
        scenario = self.scenario_from(query, _OPENING)
        if scenario != self._scenario:
            self.load(scenario, afresh=False)
        for key, tab in self.tabs.items():
            for problem in tab.read(settings[key]):
                self.board.notify(f"Ignored in the address: {problem}")
        self._tabs_set = {key for key in self.tabs if settings[key]}
        self.editor.draft.forget()
        self.on_tab(wanted if wanted in self.tabs else "census")

    def update_address(self) -> None:
        if self._forms_due:
            self._refresh()

    def _show_address(self) -> None:
        entries = {**self.origin.entries, _TAB: self.tab_key}
        for key, tab in self.tabs.items():
            if key == self.tab_key or key in self._tabs_set:
                entries |= {f"{key}.{name}": text for name, text in tab.as_texts().items()}
        query = self.addresses.query_for(self._scenario)
        subject = f"{self.origin.subject} {self.tab_key}"
        self.undo_history.show(f"{query}&{urlencode(entries)}", scenario=query, subject=subject)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def tab(self) -> Tab:
        return self.tabs[self.tab_key]

    def load(self, scenario: Scenario, afresh: bool = True) -> None:
        """Give every tab a new scenario. `afresh` also renews their suggested settings."""
        model = scenario.build()
        self.check_model(model)
        # Jobs take their steps in workers, so the page holds only a part of what a run needs.
        self.visit.memory.claim_for_runs(run_bytes(self.limits, model) // 3)
        is_new_system = scenario.model != self._scenario.model
        self._scenario = scenario
        self._forms_due = True
        if afresh:
            self._tabs_set = set()
            self.editor.forget_remarks()
        for tab in self.tabs.values():
            if is_new_system:
                tab.forget_results()
            tab.scenario = scenario
            if afresh:
                tab.suggest(scenario)
            tab.scenario_changed()
        self.refresh_soon()

    @property
    def simulation(self) -> Simulation:
        runs = self.twin.player.runs
        return runs[0].simulation if self.tab is self.twin and runs else super().simulation

    def receive(self, content: Any) -> None:
        if not isinstance(content, Scenario | Simulation):
            super().receive(content)
        self.load(content if isinstance(content, Scenario) else Scenario.of(content))

    def export(self, name: str, suffix: str) -> Callable[[], bytes] | bytes:
        result = getattr(self.tab, "result", None)
        if name == "results" and suffix in ("csv", "nc") and result is not None:
            return functools.partial(dataset_bytes, result, f".{suffix}")
        return super().export(name, suffix)

    def source(self, name: str) -> Provenance:
        if name in ("run", "scenario"):
            return super().source(name)
        tab = self.tab
        scenario = self.scenario
        settings = tab.settings
        if isinstance(tab, JobTab) and tab.result is not None:
            # The controls may have moved on since.
            scenario = tab.computed_for
            settings = tab.computed_with
        named = {f"{self.tab_key}.{key}": each for key, each in settings.items()}
        generation = self.simulation.generation if tab is self.twin else None
        return Provenance.of(scenario, **named, generation=generation)

    def on_tab(self, key: Any) -> None:
        if str(key) not in self.tabs:
            raise unknown("tab", key, self.tabs)
        self.tab_key = key
        self.editor.forget_remarks()
        self._forms_due = True
        self.twin.stale = True
        self.refresh_soon()

    def on_setting(self, name: Any, value: Any) -> None:
        """One of the tab's own controls was set."""
        self._forms_due = True
        self.refresh_soon()
        if str(name) not in self.tab.settings:
            raise unknown("setting", name, self.tab.settings)
        self.tab.set(name, value)
        self._tabs_set.add(self.tab_key)

    def on_set(self, name: Any, value: Any) -> None:
        self._forms_due = True
        self.refresh_soon()
        if str(name) in self.tab.settings and name not in self._scenario.parameters:
            self.on_setting(name, value)
        elif name == EDITOR:
            self.editor.draft.submit(self._scenario.build(), value, self._rewrite)
        else:
            self.load(edited(self._scenario, str(name), value), afresh=name in ("model", "preset"))

    def on_mend(self, message: Any, label: Any) -> None:
        """A click on a button that mends a mistake in the equations, or settles a remark."""
        self.editor.mend(self._scenario.build(), message, label, self.on_set)

    def _rewrite(self, model: Model) -> None:
        old = self._scenario
        start = fitting_start(old.initial, old.build(), model)
        self.load(Scenario(old.model, model.values(), start, old.seed), afresh=False)

    def on_start(self) -> None:
        if isinstance(self.tab, JobTab):
            self.tab.start()
        self.refresh_soon()

    def on_cancel(self) -> None:
        if isinstance(self.tab, JobTab):
            self.tab.cancel()
        self.refresh_soon()

    def on_play(self) -> None:
        self.twin.player.playing = not self.twin.player.playing
        self.twin.stale = True

    def on_step(self) -> None:
        self.twin.player.step_once()

    def on_reset(self) -> None:
        self.twin.scenario_changed()

    def on_pick(self, chart: Any, x: Any, y: Any) -> None:
        point = checked_point(x, y)
        if self.tab is self.twin:
            self.twin.probe(*point)
        elif scenario := self.tab.scenario_at(str(chart), *point):
            self.open_live(scenario)

    def on_open(self, rank: Any) -> None:
        """Open one of the census's attractors in the explorer."""
        self.open_live(self.census.scenario_of(rank))

    def refresh_soon(self) -> None:
        """Have the heading, the progress and the charts updated in the next turn."""
        self._refresh_due = True
        self.visit.wake()

    def _refresh(self) -> None:
        """Bring the forms, the heading, the progress and the charts up to date."""
        tab = self.tab
        self._refresh_due = False
        if self._forms_due:
            self._forms_due = False
            self.origin.follow(self._scenario)
            model = self._scenario.build()
            controls = scenario_fields(self._scenario, model, self.editor)
            if tab is not self.twin:
                self.editor.seek(model, initial=self._scenario.initial, seed=self._scenario.seed)
            self.controls.offer(
                [{**each, "restarts": True} for each in self.origin.offered_in(controls)]
            )
            self.settings.offer(tab.fields())
            self._show_address()
        job = tab if isinstance(tab, JobTab) else None
        queued = job.queued if job else None

        self.heading.fill(
            render("analyse_heading.html", page=self, tab=tab, job=job, running=bool(queued))
        )
        total = len(self.census.result.classes) if tab.shown.gallery else 0
        self.gallery.fill(render("gallery.html", gallery=tab.shown.gallery, total=total))
        status = job.status() if job else ""
        self.board.set(
            "progress", {"fraction": queued.fraction if queued else None, "text": status}
        )
        self.board.set(
            "verdict",
            {
                "text": tab.shown.summary or tab.introduction,
                "tone": "calm" if tab.shown.summary else "",
            },
        )
        self._show_charts()

    def _show_charts(self) -> None:
        tab = self.tab
        self.board.arrange({"results": list(tab.shown.charts)}, tab.shown.picks)
        for key, chart in tab.shown.charts.items():
            if self.board.charts.get(key) is not chart:
                self.board.show(key, chart)

    @property
    def busy(self) -> bool:
        if self._refresh_due:
            return True
        twin = self.twin
        return self.tab is twin and (twin.stale or not twin.player.runs or twin.player.busy)

    @property
    def is_routine(self) -> bool:
        player = self.twin.player
        return not self._refresh_due and bool(player.runs) and player.can_be_stopped

    def tick(self, turn: Turn) -> None:
        if self._refresh_due:
            self._refresh()
        if self.tab is self.twin:
            self._ensure_twin_runs()
            player = self.twin.player
            try:
                player.tick(turn, self.twin.draw, self.twin.stale)
            finally:
                self.editor.watch_run(self.simulation, player.moving)
            self.board.moving = player.moving
            self.board.set("clock", player.status())
            self._show_charts()
        else:
            self.board.moving = False

    def _ensure_twin_runs(self) -> None:
        if not self.twin.player.runs:
            size = run_bytes(self.limits, self._scenario.build(), runs=2)
            try:
                self.visit.memory.claim_for_runs(size)
            except OutOfMemory:
                self.on_tab("census")  # or else every turn would ask again
                raise
        self.twin.ensure_runs()

    def stop(self) -> None:
        self.twin.player.pause()
        self.twin.stale = self._refresh_due = False
        # Runs that could not be started would be tried again in every turn.
        if not self.twin.player.runs:
            self.tab_key = "census"
