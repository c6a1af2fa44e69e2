"""What all the visits to one server share."""

import secrets
import time
from collections import OrderedDict

from metapop_app.lessons.reading import BUILT_IN, read_lessons
from metapop_app.live.pace import Pace
from metapop_app.live.queue import JobQueue
from metapop_app.live.shelf import FigureShelf
from metapop_app.live.visit import Visit
from metapop_app.settings import Settings
from metapop_core import Scenario
from metapop_core.io.links import to_query

# How long a visit waits for its browser: after a dropped connection, and for the first one.
RECONNECT_SECONDS, FIRST_CONTACT_SECONDS = 120, 30
# Browsers, proxies and QR codes all take an address of this length.
LONGEST_QUERY = 2000
_HELD_SCENARIOS = 64


class Host:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.limits = settings, settings.limits
        self.check_model = self.limits.check_model
        self.lessons = {
            **read_lessons(BUILT_IN),
            **(read_lessons(settings.lessons) if settings.lessons else {}),
        }
        self.pace = Pace()
        self.jobs = JobQueue(settings, self.pace)
        self.figures = FigureShelf(self.jobs, self.pace)
        self.visits: dict[str, Visit] = {}
        self._held: OrderedDict[str, Scenario] = OrderedDict()

    @property
    def full(self) -> bool:
        self.sweep()
        return len(self.visits) >= self.limits.visitors

    def admit(self) -> Visit:
        visit = Visit(self)
        self.visits[visit.token] = visit
        return visit

    def sweep(self) -> None:
        """End the visits whose browsers have not come back."""
        for visit in list(self.visits.values()):
            patience = RECONNECT_SECONDS if visit.ever_connected else FIRST_CONTACT_SECONDS
            if visit.alone_since is not None and time.monotonic() - visit.alone_since > patience:
                visit.close()

    def query_for(self, scenario: Scenario) -> str:
        """The scenario's query or, if that is too long, a ticket that this server honours for a
        while.
        """
        numbers = sum(
            getattr(each, "size", 0) for each in (scenario.initial, *scenario.parameters.values())
        )
        if numbers <= 10_000 and len(query := to_query(scenario)) <= LONGEST_QUERY:
            return query
        ticket = next(
            (key for key, held in self._held.items() if held == scenario), secrets.token_urlsafe(9)
        )
        self._held[ticket] = scenario
        self._held.move_to_end(ticket)
        while len(self._held) > _HELD_SCENARIOS:
            self._held.popitem(last=False)
        return f"model={scenario.model}&held={ticket}"

    def held(self, ticket: str) -> Scenario | None:
        return self._held.get(ticket)

    def close(self) -> None:
        for visit in list(self.visits.values()):
            visit.close()
        self.jobs.close()
        self.pace.close()
