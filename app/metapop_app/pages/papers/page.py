"""The Papers page: one figure at a time, with its claims checked."""

import functools
import itertools
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from metapop_app.pages.base import Page
from metapop_app.pages.services import Services
from metapop_app.scheduling import Turn
from metapop_app.templates.rendering import render
from metapop_app.transfers.captions import Provenance
from metapop_app.transfers.exports import figure_file
from metapop_app.visits.figure_cache import FigureRequest
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario
from metapop_core.errors import unknown
from metapop_core.figures import FIGURES
from metapop_core.figures.base import Outcome
from metapop_core.io.formats.links import to_query


class PapersPage(Page):
    """One of the papers' figures, recomputed, with its claims."""

    template = "papers.html"
    title = "Papers"

    def __init__(self, visit: Visit, services: Services) -> None:
        super().__init__(visit, services)
        self._figures = services.figures
        self.index = self.region("index")
        self.heading = self.region("heading")
        self.claims = self.region("claims")
        self.figure = next(iter(FIGURES.values()))
        self._request: FigureRequest | None = None
        self._task: Future[None] | None = None

    def begin(self, query: dict[str, str]) -> None:
        try:
            self.on_choose(query.get("figure", self.figure.key))
        except InputError as error:
            self.board.notify(f"Ignored in the address: {error}")
            self.on_choose(self.figure.key)

    @property
    def scenario(self) -> Scenario:
        return self.figure.scenario

    @property
    def outcome(self) -> Outcome | None:
        """The figure's cached result, at the full setting if there is one; None if not computed."""
        done = self._figures.done
        return done.get(FigureRequest(self.figure, quick=False)) or done.get(
            FigureRequest(self.figure, quick=True)
        )

    def on_choose(self, key: Any) -> None:
        if str(key) not in FIGURES:
            raise unknown("figure", key, FIGURES)
        self.figure = FIGURES[key]
        self._want(None if self.outcome else FigureRequest(self.figure, quick=True))

    def on_full(self) -> None:
        """Compute the figure at the paper's own setting."""
        self._want(FigureRequest(self.figure, quick=False))

    def on_cancel(self) -> None:
        self._want(None)

    def _want(self, request: FigureRequest | None) -> None:
        """Wait for this figure, or for none, in place of the one awaited so far."""
        if self._task is not None:
            self._task.cancel()
        self._request = request
        self._task = None if request is None else self.visit.spawn(self._fetch(request))
        self._show()

    async def _fetch(self, request: FigureRequest) -> None:
        try:
            await self._figures.fetch(request, self.visit.token, self.visit.work)
        finally:
            if self._request is request:
                self._request = None
                self.visit.post(self._show)

    def _show(self) -> None:
        figure = self.figure
        outcome = self.outcome
        papers = [
            (paper, list(each))
            for paper, each in itertools.groupby(FIGURES.values(), lambda each: each.paper)
        ]
        self.index.fill(render("figure_index.html", papers=papers, chosen=figure))
        values = {
            "figure": figure,
            "outcome": outcome,
            "is_full": FigureRequest(figure, quick=False) in self._figures.done,
            "token": self.visit.token,
        }
        self.heading.fill(
            render(
                "figure_heading.html",
                **values,
                running=self._request is not None,
                live=to_query(figure.scenario),
            )
        )
        self.claims.fill(render("figure_claims.html", **values))
        charts = {
            f"{figure.key}{letter}": chart
            for letter, chart in zip("abcdefgh", outcome.charts if outcome else (), strict=False)
        }
        self.board.arrange({"results": list(charts)})
        for key, chart in charts.items():
            self.board.show(key, chart)
        self.undo_history.show(f"figure={figure.key}", subject=figure.key)
        self._show_progress()

    def _show_progress(self) -> None:
        queued = self._figures.queued_jobs.get(self._request) if self._request else None
        self.board.set(
            "progress",
            {"fraction": queued and queued.fraction, "text": queued.describe() if queued else ""},
        )

    def export(self, name: str, suffix: str) -> Callable[[], bytes] | bytes:
        if name == self.figure.key and suffix in ("png", "svg", "pdf") and self.outcome:
            return functools.partial(figure_file, self.outcome, suffix, self.source(name))
        return super().export(name, suffix)

    def source(self, name: str) -> Provenance:
        figure = self.figure
        if name in ("run", "scenario"):
            return super().source(name)
        is_full = FigureRequest(figure, quick=False) in self._figures.done
        entries = {"figure": figure.key, "setting": "full" if is_full else "quick"}
        return Provenance(figure.key, f"Recomputed after {figure.paper}", entries)

    @property
    def busy(self) -> bool:
        return self._request is not None

    def tick(self, turn: Turn) -> None:
        self._show_progress()
