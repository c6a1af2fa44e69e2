"""The health check behind /liveness: can the server still take a simulation step?"""

import asyncio
import time

from tornado.web import RequestHandler

from metapop_app.scheduling import Scheduler, WorkRunner
from metapop_app.server.preparation import Preparation
from metapop_core.budget import OverBudget
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import DEFAULT_MODEL, from_preset

_ANSWER_SECONDS = 3
# An answer is cached this long, so that frequent checks cost nothing.
_CACHE_SECONDS = 1
# Threads that cannot be stopped take cores for good, and only a restart gets those back.
_MOST_STUCK = 2


class Health:
    """Tries a simulation step in the lane that a new visitor's run would use."""

    def __init__(self, scheduler: Scheduler, preparation: Preparation) -> None:
        self._preparation = preparation
        self._scheduler = scheduler
        self._trial: asyncio.Task[str] | None = None
        self._tried_at = 0.0

    async def problem(self) -> str:
        """Return what is wrong, or an empty text if nothing is."""
        # While the first kernels compile, report health: a restart would only compile them again.
        if not self._preparation.has_first_view:
            return ""
        is_old = time.monotonic() - self._tried_at > _CACHE_SECONDS
        if self._trial is None or (self._trial.done() and is_old):
            self._tried_at = time.monotonic()
            self._trial = asyncio.create_task(self._try())
        return await asyncio.shield(self._trial)

    async def _try(self) -> str:
        if (stuck := self._scheduler.threads.stuck) > _MOST_STUCK:
            return f"{stuck} pieces of work cannot be stopped."
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                await WorkRunner(self._scheduler).turn(_step)
        except (TimeoutError, OverBudget):
            return f"A trial step did not end within {_ANSWER_SECONDS} s."
        except Exception as error:
            return f"A trial step failed ({type(error).__name__})."
        return ""


def _step() -> None:
    # The first view, whose kernel is the first to be compiled.
    from_preset(MODELS[DEFAULT_MODEL]).simulation().advance()


class Liveness(RequestHandler):
    """200 while the lab can step, and otherwise 503 with the reason."""

    def initialize(self, health: Health) -> None:
        self.health = health

    async def get(self) -> None:
        problem = await self.health.problem()
        self.set_header("Cache-Control", "no-store")
        self.set_status(503 if problem else 200)
        self.write({"alive": False, "problem": problem} if problem else {"alive": True})

    async def head(self) -> None:
        self.set_status(503 if await self.health.problem() else 200)
