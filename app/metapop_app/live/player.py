"""Plays one run, or several in step, within a visitor's share of the server."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from metapop_app.live.pace import LIGHT_WORK, Pace
from metapop_app.live.run import LiveRun
from metapop_core import DivergedError, InputError
from metapop_core.errors import quoted

DEFAULT_SPEED = 30.0
TOP_SPEED = 10_000.0


def checked_speed(value: Any) -> float:
    try:
        if 1 <= float(value) <= TOP_SPEED:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"speed must be a number from 1 to {TOP_SPEED:,.0f}, not {quoted(value)}.")


class Player:
    """Plays, pauses and steps runs at a chosen number of steps a second."""

    def __init__(self, pace: Pace) -> None:
        self.runs: Sequence[LiveRun] = ()
        self.speed = DEFAULT_SPEED
        self.playing = True
        self._pace = pace
        self._owed = 0.0
        self._asked = 0
        self._drawing_seconds = 0.0

    @property
    def settled(self) -> bool:
        return all(run.settled for run in self.runs)

    @property
    def moving(self) -> bool:
        return self.playing and not self.settled

    @property
    def busy(self) -> bool:
        return self.moving or self._asked > 0

    def step_once(self) -> None:
        self.playing = False
        self._asked += 1

    def status(self) -> dict[str, object]:
        """The clock's text, and the state of the Play button."""
        simulation = self.runs[0].simulation
        model = simulation.model
        text = f"{model.step_name} {simulation.generation * model.step_time:,.12g}"
        if self.settled:
            text += " · at rest"
        return {"text": text, "playing": self.playing}

    async def tick(self, elapsed: float, draw: Callable[[], None], stale: bool) -> None:
        """Take the steps that are due, then `draw` if there were any or the picture is `stale`."""
        if self.moving:
            self._owed += self.speed * elapsed
        steps = int(self._owed + 0.5)
        self._owed -= steps
        steps = steps + self._asked
        self._asked = 0
        if not (steps or stale):
            return
        step_seconds = sum(run.step_seconds for run in self.runs)

        def work(allowance: float) -> None:
            try:
                for run in self.runs if steps else ():
                    run.advance(int(max(1, min(steps, allowance / step_seconds))))
            except DivergedError:
                self.playing = False
                raise
            finally:
                began = time.perf_counter()
                draw()
                # One interruption by another thread must not make a light run look heavy.
                took = min(time.perf_counter() - began, 2 * self._drawing_seconds + LIGHT_WORK)
                self._drawing_seconds += 0.3 * (took - self._drawing_seconds)

        if (
            math.isfinite(step_seconds)
            and steps * step_seconds + self._drawing_seconds <= LIGHT_WORK
        ):
            work(math.inf)
        else:
            await self._pace.in_stepping_thread(work)
