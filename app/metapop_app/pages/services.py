"""What a server offers to its pages."""

from dataclasses import dataclass

from metapop_app.lessons.lesson import Lesson
from metapop_app.scheduling.pace import Pace
from metapop_app.scheduling.queue import JobQueue
from metapop_app.settings import Limits
from metapop_app.visits.addresses import Addresses
from metapop_app.visits.figure_cache import FigureCache


@dataclass(frozen=True)
class Services:
    """What all pages share. A page takes from it what it needs, and hands its parts no more."""

    limits: Limits
    pace: Pace
    jobs: JobQueue
    figures: FigureCache
    addresses: Addresses
    lessons: dict[str, Lesson]
