"""What the tabs of the Analyse page have in common."""

import asyncio
import functools
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, ClassVar

from metapop_app.pages.fields import Field
from metapop_app.scheduling import JobQueue, QueuedJob
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario
from metapop_core.display.charts import Chart
from metapop_core.errors import unknown
from metapop_core.io.formats.links import to_text
from metapop_core.running.jobs import Job

_REDRAW_SECONDS = 0.4


@dataclass
class Presentation:
    """What a tab shows of its results."""

    charts: dict[str, Chart] = field(default_factory=dict)
    picks: dict[str, str] = field(default_factory=dict)  # what a click on each chart does
    summary: str = ""
    gallery: list[dict[str, Any]] = field(default_factory=list)  # for gallery.html


class Tab:
    """One kind of analysis of a scenario: its settings, and what it shows."""

    title: ClassVar[str]
    introduction: ClassVar[str]
    leading: ClassVar[tuple[str, ...]] = ()  # settings that reset others, and so are read first

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.settings: dict[str, Any] = {}
        self.shown = Presentation()

    def suggest(self, scenario: Scenario) -> None:
        """Choose settings that suit a new model."""

    def fields(self) -> list[Field]:
        """The controls for `settings`."""
        raise NotImplementedError

    def set(self, name: str, value: Any) -> None:
        """Check a value from the browser, and put it in `settings`."""
        raise NotImplementedError

    def as_texts(self) -> dict[str, str]:
        """The settings that are in use, in full precision, for an address."""
        return {each["name"]: to_text("", self.settings[each["name"]]) for each in self.fields()}

    def read(self, texts: Mapping[str, str]) -> list[str]:
        """Set the settings from an address, and suggest the rest. Return any error messages."""
        self.suggest(self.scenario)
        problems = [
            str(unknown("setting", name, self.settings)) for name in texts.keys() - self.settings
        ]
        for name in sorted(texts.keys() & self.settings, key=self._order_of_reading):
            try:
                self.set(name, texts[name])
            except InputError as error:
                problems.append(str(error))
        return problems

    def _order_of_reading(self, name: str) -> tuple[bool, str]:
        return name not in self.leading, name

    def scenario_changed(self) -> None:
        """React to a change of a parameter, the start or the seed."""

    def forget_results(self) -> None:
        """Discard the results, because another system has been chosen."""

    def scenario_at(self, chart: str, x: float, y: float) -> Scenario | None:
        """Return the scenario to open for a click at this point of `chart`, if any."""
        return None


class JobTab(Tab):
    """A tab whose results come from one long job, and fill in as it goes."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        visit: Visit,
        jobs: JobQueue,
        on_progress: Callable[[], None],
    ) -> None:
        super().__init__(scenario)
        self._visit = visit
        self._jobs = jobs
        self._on_progress = on_progress
        self.queued: QueuedJob | None = None
        self.result: Any = None
        self.computed_for = scenario
        self.computed_with: dict[str, Any] = {}
        self._latest: QueuedJob | None = None  # the job whose results are wanted
        self._task: Future[None] | None = None
        self.ending = ""

    @property
    def start_label(self) -> str:
        """The words on the button that starts the job."""
        return f"Run {self.title.lower()}"

    def make_job(self, scenario: Scenario) -> Job[Any]:
        """Return the job for `scenario` with the present settings, or raise `InputError`."""
        raise NotImplementedError

    def present(self, result: Any) -> Presentation:
        """What to show of a result. This runs in another thread."""
        raise NotImplementedError

    def start(self) -> None:
        """Queue the job, unless one is under way, and show its results as they come in."""
        if self.queued is not None:
            return
        job = self.make_job(self.scenario)
        self._jobs.check_size(job)
        self._jobs.check_allowance(self._visit.token)
        self.queued = self._latest = QueuedJob(job)
        self.computed_with = dict(self.settings)
        self.computed_for = self.scenario
        self.ending = ""
        self.shown = Presentation()
        self.result = None
        self._task = self._visit.spawn(self._follow(self.queued))

    def forget_results(self) -> None:
        self.cancel()
        self._latest = None
        self.ending = ""
        self.shown = Presentation()
        self.result = None

    def cancel(self) -> None:
        queued = self.queued  # The event loop clears it as soon as the task ends.
        if queued is not None and self._task is not None:
            self._task.cancel()
            self.ending = f"Cancelled at {queued.fraction:.0%}."
            self.queued = None

    def status(self) -> str:
        """The text beside the progress bar."""
        if self.queued is not None:
            return self.queued.describe()
        is_current = self.computed_for == self.scenario and self.computed_with == self.settings
        if self.result is not None and not is_current:
            return "These results are for earlier settings."
        return self.ending

    def _show(self, queued: QueuedJob, result: Any, presentation: Presentation) -> None:
        if queued is not self._latest:
            return
        self.result = result
        self.shown = presentation
        self._on_progress()

    async def _follow(self, queued: QueuedJob) -> None:
        """Run the job, and show its result so far as parts come in."""
        shown = 0
        work = self._visit.work
        running = asyncio.create_task(self._jobs.run(queued, self._visit.token, work))
        try:
            while not running.done() or shown < queued.job.finished:
                await asyncio.wait([running], timeout=_REDRAW_SECONDS)
                if shown < queued.job.finished:
                    shown = queued.job.finished
                    began = time.monotonic()
                    result = await work.sum_up(queued.job.result)
                    presentation = await work.sum_up(functools.partial(self.present, result))
                    self._visit.deliver(functools.partial(self._show, queued, result, presentation))
                    # Summing up holds the GIL, so pause to leave most of the time to the frames.
                    await asyncio.wait([running], timeout=4 * (time.monotonic() - began))
                self._on_progress()
            self.ending = "Stopped early." if running.exception() else "Finished."
            running.result()
        finally:
            running.cancel()
            if self.queued is queued:
                self.queued = None
            self._on_progress()
