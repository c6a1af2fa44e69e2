"""Keeps the explorer's studies in step: their theory in the background, the run on top at once."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from metapop_app.charts.studies import Destination, Study, StudyQuestion
from metapop_app.scheduling import OutOfMemory
from metapop_app.visits.latest_work import LatestWork, Request
from metapop_app.visits.visit import Visit
from metapop_core.display.charts import Chart
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed


@dataclass
class _Progress:
    """How far the theory of one study has got."""

    work: LatestWork
    asked: StudyQuestion | None = None  # the latest question to be handed to the background
    outcome: Any = None  # the latest to come back, which may answer an earlier question


class LiveStudies:
    """The studies of one run.

    `on_answer(key)` is called when a study has new theory to draw. `refusal(error)` makes the chart
    for one that exceeded its budget of memory, or with None of time.
    """

    def __init__(
        self,
        visit: Visit,
        *,
        on_answer: Callable[[str], None],
        refusal: Callable[[OutOfMemory | None], Chart],
    ) -> None:
        self._visit = visit
        self._on_answer = on_answer
        self._refusal = refusal
        self._progress: dict[str, _Progress] = {}
        self.studies: Mapping[str, Study] = {}

    def offer(self, studies: Mapping[str, Study]) -> None:
        """Follow these `studies` from now on. Those that stay keep their theory."""
        for key in self._progress.keys() - studies.keys():
            self._progress.pop(key).work.cancel()
        for key in studies.keys() - self._progress.keys():
            self._progress[key] = _Progress(LatestWork(self._visit))
        self.studies = studies

    def take_over(self, earlier: "LiveStudies") -> None:
        """Keep the theory of an `earlier` run of the same equations, once it is interrupted."""
        self._progress, earlier._progress = earlier._progress, {}

    def interrupt(self) -> None:
        """Cancel the work under way. It is asked for again when next it is due."""
        for progress in self._progress.values():
            if progress.work.is_running:
                progress.work.cancel()
                progress.asked = None

    def charts(self, keys: set[str], model: Model, run: Observed) -> Iterator[tuple[str, Chart]]:
        """Yield the chart of each study among `keys` whose theory has arrived."""
        for key in keys & self.studies.keys():
            if (outcome := self._progress[key].outcome) is not None:
                yield key, self.studies[key].drawn(outcome, model, run)

    def ask(self, key: str, model: Model, run: Observed, *, moving: bool) -> None:
        """Have a study's theory worked out if it is outdated. `model` is a copy for that work.

        While the run is `moving`, a change of the view alone waits until the work has rested.
        """
        study, progress = self.studies[key], self._progress[key]
        question, asked = study.question(model, run), progress.asked
        is_same_model = asked is not None and question.has_values_of(asked)
        if (
            asked
            and is_same_model
            and (question.view == asked.view or (moving and not progress.work.rested))
        ):
            return
        progress.asked = question
        deliver = functools.partial(self._deliver, key)
        progress.work.request(
            Request(
                functools.partial(study.outcome, model, question.view),
                deliver,
                give_up=lambda error: deliver(self._refusal(error)),
            )
        )

    def _deliver(self, key: str, outcome: Any) -> None:
        self._progress[key].outcome = outcome
        self._on_answer(key)

    def destination(
        self, key: str, model: Model, run: Observed, point: tuple[float, float]
    ) -> Destination | None:
        """Return where a click at a `point` of a study leads, or None if nothing is drawn there."""
        outcome = self._progress[key].outcome
        if outcome is None or isinstance(outcome, Chart):
            return None
        return self.studies[key].destination(outcome, model, run, *point)
