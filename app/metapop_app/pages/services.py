"""What a server offers to its pages."""

from dataclasses import dataclass

from metapop_app.lessons.lesson import Lesson
from metapop_app.scheduling import JobQueue, Pace
from metapop_app.settings import Limits
from metapop_app.visits.addresses import Addresses
from metapop_app.visits.figure_cache import FigureCache


@dataclass(frozen=True)
class Services:
    """The server's objects that all pages share. A page passes its parts only those they need."""

    limits: Limits
    pace: Pace
    jobs: JobQueue
    figures: FigureCache
    addresses: Addresses
    lessons: dict[str, Lesson]
