"""What all the visits to one server share."""

import time

from metapop_app.lessons.parser import BUILT_IN, read_lessons
from metapop_app.pages.services import Services
from metapop_app.scheduling import Scheduler
from metapop_app.server.gallery import Portraits
from metapop_app.server.health import Health
from metapop_app.server.preparation import Preparation
from metapop_app.settings import Settings
from metapop_app.visits.addresses import Addresses
from metapop_app.visits.figure_cache import FigureCache
from metapop_app.visits.visit import Visit

# How long a visit waits for its browser: after a dropped connection, and for the first one.
RECONNECT_SECONDS = 120
FIRST_CONTACT_SECONDS = 30


class Host:
    """Keeps a server's visits, and owns the services that their pages share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.limits = settings.limits
        lessons = read_lessons(BUILT_IN)
        if settings.lessons:
            lessons.update(read_lessons(settings.lessons))
        self.scheduler = Scheduler(settings)
        self.preparation = Preparation()
        self.health = Health(self.scheduler, self.preparation)
        self.addresses = Addresses()
        self.portraits = Portraits(self.scheduler.processes)
        self.services = Services(
            limits=self.limits,
            pace=self.scheduler.pace,
            jobs=self.scheduler.jobs,
            figures=FigureCache(self.scheduler.jobs),
            addresses=self.addresses,
            lessons=lessons,
        )
        self.visits: dict[str, Visit] = {}

    @property
    def full(self) -> bool:
        """Whether every place is taken, not counting abandoned visits."""
        self.end_abandoned_visits()
        return len(self.visits) >= self.limits.visitors

    def admit(self) -> Visit:
        """Begin a visit, which keeps its place until it closes."""
        visit = Visit(self.scheduler)
        token = visit.token
        visit.on_close(lambda: self.visits.pop(token, None))
        self.visits[token] = visit
        return visit

    def end_abandoned_visits(self) -> None:
        """End the visits whose browsers have not come back."""
        for visit in list(self.visits.values()):
            patience = RECONNECT_SECONDS if visit.ever_connected else FIRST_CONTACT_SECONDS
            since = visit.disconnected_since
            if since is not None and time.monotonic() - since > patience:
                visit.close()

    def close(self) -> None:
        for visit in list(self.visits.values()):
            visit.close()
        self.portraits.close()
        self.scheduler.close()
