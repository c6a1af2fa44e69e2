"""What the tabs of the Analyse page have in common."""

import asyncio
from typing import TYPE_CHECKING, Any, ClassVar

from metapop_app.live.queue import Ticket
from metapop_app.pages.fields import Field
from metapop_core import Scenario
from metapop_core.display.charts import Chart
from metapop_core.running.jobs import Job

if TYPE_CHECKING:
    from metapop_app.pages.analyse.page import AnalysePage

_REDRAW_SECONDS = 0.4


class Tab:
    title: ClassVar[str]
    introduction: ClassVar[str]

    def __init__(self, page: "AnalysePage") -> None:
        self.page = page
        self.settings: dict[str, Any] = {}
        self.charts: dict[str, Chart] = {}
        self.picks: dict[str, str] = {}
        self.summary = ""
        self.gallery: list[dict[str, Any]] = []

    def suggest(self, scenario: Scenario) -> None:
        """Choose settings that suit a new model."""

    def fields(self) -> list[Field]:
        raise NotImplementedError

    def set(self, name: str, value: Any) -> None:
        raise NotImplementedError

    def scenario_changed(self) -> None:
        """A parameter, the start or the seed is new."""

    def scenario_at(self, chart: str, x: float, y: float) -> Scenario | None:
        """What a click on a chart opens."""
        return None


class JobTab(Tab):
    """A tab whose results come from one long job, and fill in as it goes."""

    def __init__(self, page: "AnalysePage") -> None:
        super().__init__(page)
        self.ticket: Ticket | None = None
        self.result: Any = None
        self.computed_for = page.scenario
        self._task: asyncio.Task[None] | None = None
        self.ending = ""

    def make_job(self, scenario: Scenario) -> Job[Any]:
        raise NotImplementedError

    def present(self, result: Any) -> dict[str, Any]:
        """New values for `charts`, `summary` and `gallery`. This runs in another thread."""
        raise NotImplementedError

    def start(self) -> None:
        if self.ticket is not None:
            return
        page = self.page
        job = self.make_job(page.scenario)
        page.host.jobs.check_size(job)
        page.host.jobs.check_allowance(page.visit.token)
        self.ticket, self.computed_for, self.ending = Ticket(job), page.scenario, ""
        self.charts, self.summary, self.gallery, self.result = {}, "", [], None
        self._task = page.visit.spawn(self._follow(self.ticket))

    def cancel(self) -> None:
        if self.ticket is not None and self._task is not None:
            self._task.cancel()
            self.ending, self.ticket = f"Cancelled at {self.ticket.fraction:.0%}.", None

    async def _follow(self, ticket: Ticket) -> None:
        page, shown = self.page, 0
        running = asyncio.create_task(page.host.jobs.run(ticket, page.visit.token))
        try:
            while not running.done() or shown < ticket.job.finished:
                await asyncio.wait([running], timeout=_REDRAW_SECONDS)
                if shown < ticket.job.finished:
                    shown = ticket.job.finished
                    self.result = await page.host.pace.think(ticket.job.result)
                    vars(self).update(await page.host.pace.think(lambda: self.present(self.result)))
                page.refresh_soon()
            self.ending = "Stopped early." if running.exception() else "Finished."
            running.result()
        finally:
            running.cancel()
            if self.ticket is ticket:
                self.ticket = None
            page.refresh_soon()
