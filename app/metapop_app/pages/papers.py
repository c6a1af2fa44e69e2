"""The Papers page: one figure at a time, with its claims checked."""

import asyncio
import functools
import itertools
from collections.abc import Callable
from typing import Any

from metapop_app.exports import figure_file
from metapop_app.live.shelf import Order
from metapop_app.live.visit import Visit
from metapop_app.pages.base import Page
from metapop_app.templating import render
from metapop_core import InputError, Scenario
from metapop_core.errors import unknown
from metapop_core.figures import FIGURES
from metapop_core.figures.base import Outcome
from metapop_core.io.links import to_query


class PapersPage(Page):
    template, title = "papers.html", "Papers"

    def __init__(self, visit: Visit, query: dict[str, str]) -> None:
        super().__init__(visit, query)
        self.index, self.heading, self.claims = map(self.region, ("index", "heading", "claims"))
        self.figure = next(iter(FIGURES.values()))
        self._order: Order | None = None
        self._task: asyncio.Task[None] | None = None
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
        """At the full setting if anyone has computed that."""
        done = self.host.figures.done
        return done.get((self.figure, False)) or done.get((self.figure, True))

    def on_choose(self, key: Any) -> None:
        if str(key) not in FIGURES:
            raise unknown("figure", key, FIGURES)
        self.figure = FIGURES[key]
        self._want(None if self.outcome else (self.figure, True))

    def on_full(self) -> None:
        self._want((self.figure, False))

    def on_cancel(self) -> None:
        self._want(None)

    def _want(self, order: Order | None) -> None:
        if self._task is not None:
            self._task.cancel()
        self._order, self._task = order, order and self.visit.spawn(self._fetch(order))
        self._show()

    async def _fetch(self, order: Order) -> None:
        try:
            await self.host.figures.fetch(order, self.visit.token)
        finally:
            if self._order is order:
                self._order = None
                self.visit.post(self._show)

    def _show(self) -> None:
        figure, outcome = self.figure, self.outcome
        papers = [
            (paper, list(each))
            for paper, each in itertools.groupby(FIGURES.values(), lambda each: each.paper)
        ]
        self.index.html = render("figure_index.html", papers=papers, chosen=figure)
        values = {
            "figure": figure,
            "outcome": outcome,
            "is_full": (figure, False) in self.host.figures.done,
            "token": self.visit.token,
        }
        self.heading.html = render(
            "figure_heading.html",
            **values,
            running=self._order is not None,
            live=to_query(figure.scenario),
        )
        self.claims.html = render("figure_claims.html", **values)
        charts = {
            f"{figure.key}{letter}": chart
            for letter, chart in zip("abcdefgh", outcome.charts if outcome else (), strict=False)
        }
        self.board.arrange({"results": list(charts)})
        for key, chart in charts.items():
            self.board.show(key, chart)
        self.board.set("address", {"query": f"figure={figure.key}"})
        self._show_progress()

    def _show_progress(self) -> None:
        ticket = self.host.figures.tickets.get(self._order) if self._order else None
        self.board.set(
            "progress",
            {"fraction": ticket and ticket.fraction, "text": ticket.describe() if ticket else ""},
        )

    def export(self, name: str, suffix: str) -> Callable[[], bytes] | bytes:
        if name == self.figure.key and suffix in ("png", "svg", "pdf") and self.outcome:
            return functools.partial(figure_file, self.outcome, suffix)
        return super().export(name, suffix)

    @property
    def busy(self) -> bool:
        return self._order is not None

    async def tick(self, elapsed: float) -> None:
        self._show_progress()
