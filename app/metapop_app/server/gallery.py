"""The gallery of systems and presets, and its pictures."""

import asyncio
import functools
import logging

from tornado.web import HTTPError, RequestHandler

from metapop_app.charts.portraits import portrait
from metapop_app.pages.scenario_controls import topic_of
from metapop_app.scheduling import Processes
from metapop_app.templates.rendering import render
from metapop_app.visits.player import DEFAULT_SPEED
from metapop_core.budget import OverBudget
from metapop_core.display.about import is_built_in
from metapop_core.modelling.registry import MODELS

_SECONDS = 60  # enough to compile a kernel


class Portraits:
    """The gallery's pictures: each is computed once, in a worker, and one at a time."""

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self._one_at_a_time = asyncio.Lock()
        self._tasks: dict[tuple[str, int], asyncio.Task[bytes | None]] = {}

    async def fetch(self, key: str, preset: int) -> bytes | None:
        """A PNG, or None if the model cannot be run that far."""
        if (key, preset) not in self._tasks:
            self._tasks[key, preset] = asyncio.create_task(self._compute(key, preset))
        return await asyncio.shield(self._tasks[key, preset])

    async def _compute(self, key: str, preset: int) -> bytes | None:
        work = functools.partial(portrait, key, preset, DEFAULT_SPEED)
        try:
            async with self._one_at_a_time:
                return await self._processes.run(work, _SECONDS)
        except (Exception, OverBudget) as error:
            logging.getLogger("metapop").warning("No picture of the model %s: %r", key, error)
            if key in MODELS and is_built_in(MODELS[key]):
                # The fault is then a busy machine's, and worth another try.
                del self._tasks[key, preset]
            return None

    def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()


class Portrait(RequestHandler):
    """The picture of one preset."""

    def initialize(self, portraits: Portraits) -> None:
        self.portraits = portraits

    async def get(self, key: str, number: str) -> None:
        if key not in MODELS or int(number) >= max(len(MODELS[key].presets), 1):
            raise HTTPError(404)
        try:
            picture = await self.portraits.fetch(key, int(number))
        except asyncio.CancelledError:
            return  # The server is stopping.
        if picture is None:
            raise HTTPError(404)
        self.set_header("Content-Type", "image/png")
        self.write(picture)


class Gallery(RequestHandler):
    """What the gallery's dialog holds: all systems by topic, and the presets of one."""

    def get(self, key: str) -> None:
        if key not in MODELS:
            raise HTTPError(404)
        topics: dict[str, list[type]] = {}
        for kind in MODELS.values():
            topics.setdefault(topic_of(kind), []).append(kind)
        self.write(render("systems.html", topics=topics, present=MODELS[key]))
