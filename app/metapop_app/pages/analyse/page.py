"""The Analyse page: a scenario, and three things to do with it."""

import functools
from collections.abc import Callable
from typing import Any

from metapop_app.live.visit import Visit
from metapop_app.pages.analyse.census import CensusTab
from metapop_app.pages.analyse.sweep import SweepTab
from metapop_app.pages.analyse.tab import JobTab, Tab
from metapop_app.pages.analyse.twin import TwinTab
from metapop_app.pages.base import Page, checked_point
from metapop_app.pages.scenario_controls import edited, scenario_fields
from metapop_app.templating import render
from metapop_core import Scenario, Simulation
from metapop_core.errors import unknown
from metapop_core.io.tables import dataset_bytes

_OPENING = Scenario(
    parameters={"shape": (20,), "alpha": 0.7, "dispersal": 0.007}, initial="random", seed=1
)


class AnalysePage(Page):
    template, title = "analyse.html", "Analyse"
    uploads = ("run", "capacity", "initial", "network")

    def __init__(self, visit: Visit, query: dict[str, str]) -> None:
        super().__init__(visit, query)
        self.controls, self.settings = self.form("controls"), self.form("settings")
        self.heading, self.gallery = self.region("heading"), self.region("gallery")
        wanted = query.pop("tab", "census")
        self._scenario = self.scenario_from(query, _OPENING)
        self.census, self.twin = CensusTab(self), TwinTab(self)
        self.tabs: dict[str, Tab] = {
            "census": self.census,
            "sweep": SweepTab(self),
            "twin": self.twin,
        }
        self.tab_key = wanted if wanted in self.tabs else "census"
        for tab in self.tabs.values():
            tab.suggest(self._scenario)
        self._refresh_due = self._forms_due = True
        self._refresh()

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def tab(self) -> Tab:
        return self.tabs[self.tab_key]

    def load(self, scenario: Scenario, afresh: bool = True) -> None:
        self.host.check_model(scenario.build())
        self._scenario, self._forms_due = scenario, True
        for tab in self.tabs.values():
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

    def on_tab(self, key: Any) -> None:
        if str(key) not in self.tabs:
            raise unknown("tab", key, self.tabs)
        self.tab_key, self._forms_due, self.twin.stale = key, True, True
        self.refresh_soon()

    def on_set(self, name: Any, value: Any) -> None:
        self._forms_due = True
        self.refresh_soon()
        if str(name) in self.tab.settings:
            self.tab.set(name, value)
        else:
            self.load(edited(self._scenario, str(name), value), afresh=name in ("model", "preset"))

    def on_start(self) -> None:
        if isinstance(self.tab, JobTab):
            self.tab.start()
        self.refresh_soon()

    def on_cancel(self) -> None:
        if isinstance(self.tab, JobTab):
            self.tab.cancel()
        self.refresh_soon()

    def on_play(self) -> None:
        self.twin.player.playing, self.twin.stale = not self.twin.player.playing, True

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
        self.open_live(self.census.scenario_of(rank))

    def refresh_soon(self) -> None:
        self._refresh_due = True
        self.visit.wake()

    def _refresh(self) -> None:
        tab, self._refresh_due = self.tab, False
        if self._forms_due:
            self._forms_due = False
            self.controls.offer(
                [{**each, "restarts": True} for each in scenario_fields(self._scenario)]
            )
            self.settings.offer(tab.fields())
            query = self.host.query_for(self._scenario)
            self.board.set("address", {"query": f"{query}&tab={self.tab_key}", "scenario": query})
        job = tab if isinstance(tab, JobTab) else None
        ticket = job.ticket if job else None
        outdated = job is not None and job.result is not None and job.computed_for != self._scenario
        self.heading.html = render(
            "analyse_heading.html", page=self, tab=tab, job=job, running=bool(ticket)
        )
        self.gallery.html = render(
            "gallery.html",
            gallery=tab.gallery,
            total=len(self.census.result.classes) if tab.gallery else 0,
        )
        status = (
            ticket.describe()
            if ticket
            else "These results are for earlier settings."
            if outdated
            else job.ending
            if job
            else ""
        )
        self.board.set(
            "progress", {"fraction": ticket.fraction if ticket else None, "text": status}
        )
        self.board.set(
            "verdict",
            {"text": tab.summary or tab.introduction, "tone": "calm" if tab.summary else ""},
        )
        self._show_charts()

    def _show_charts(self) -> None:
        tab = self.tab
        self.board.arrange({"results": list(tab.charts)}, tab.picks)
        for key, chart in tab.charts.items():
            if self.board.charts.get(key) is not chart:
                self.board.show(key, chart)

    @property
    def busy(self) -> bool:
        twin = self.twin
        return self._refresh_due or (
            self.tab is twin and (twin.stale or not twin.player.runs or twin.player.busy)
        )

    async def tick(self, elapsed: float) -> None:
        if self._refresh_due:
            self._refresh()
        if self.tab is self.twin:
            self.twin.ensure_runs()
            player = self.twin.player
            await player.tick(elapsed, self.twin.draw, self.twin.stale)
            self.board.moving = player.moving
            self.board.set("clock", player.status())
            self._show_charts()
        else:
            self.board.moving = False

    def stop(self) -> None:
        self.twin.player.playing = self.twin.stale = False
