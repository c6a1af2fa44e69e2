"""Shares one process among its visitors."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

FRAME_PERIOD = 0.1
_BEAT = FRAME_PERIOD / 4
# Work for one frame that takes longer than this leaves the event loop.
LIGHT_WORK = 0.004
# Beyond this share of the event loop's time, everyone's frames slow down alike.
_FULL_LOAD = 0.85
# Before that, from this share on, the lattice keeps its rate and the other charts give way.
_CROWDED_LOAD = 0.5


class Pace:
    """The frame rate that all visits share, and the threads that take their heavy work."""

    def __init__(self) -> None:
        self.period = FRAME_PERIOD
        self.crowded = False
        self.busy_visits = 0.0  # how many are getting frames
        self._frames = 0
        self._stepping = ThreadPoolExecutor(1, "stepping")
        self._analysis = ThreadPoolExecutor(1, "analysis")
        self._drawing = ThreadPoolExecutor(1, "drawing")
        self._heavy_runs = 0
        self._measured_at = (time.monotonic(), time.thread_time())

    def measure(self) -> None:
        """Call on the event loop after each frame. Once a second it fits the period to the load."""
        self._frames += 1
        wall = time.monotonic() - self._measured_at[0]
        if wall < 1:
            return
        load = (time.thread_time() - self._measured_at[1]) / wall
        self.crowded = load > _CROWDED_LOAD
        self.busy_visits = self._frames * self.period / wall
        self.period = min(max(self.period * load / _FULL_LOAD, FRAME_PERIOD), 2.0)
        self._frames = 0
        self._measured_at = (time.monotonic(), time.thread_time())

    def next_beat(self, due: float, now: float) -> float:
        """When a visit's next frame is due. It keeps its rhythm, but never hurries to catch up."""
        if now - due < self.period:
            beat = max(due + self.period, now + self.period / 2)
        else:
            beat = now + self.period
        # Visits served back to back find the processor's caches warm, so they share a few beats.
        return round(beat / _BEAT) * _BEAT

    async def in_stepping_thread(self, work: Callable[[float], Result]) -> Result:
        """Run `work` in the stepping thread, telling it how many seconds are its fair share."""
        self._heavy_runs += 1
        try:
            return await asyncio.wrap_future(
                self._stepping.submit(lambda: work(0.7 * FRAME_PERIOD / self._heavy_runs))
            )
        finally:
            self._heavy_runs -= 1

    async def in_analysis_thread(self, work: Callable[[], Result]) -> Result:
        """Run slow theory or a job's summing up off the event loop, first come first served."""
        return await asyncio.wrap_future(self._analysis.submit(work))

    async def in_drawing_thread(self, work: Callable[[], Result]) -> Result:
        """Build figures off the event loop, apart from analysis so that neither waits."""
        return await asyncio.wrap_future(self._drawing.submit(work))

    def close(self) -> None:
        for pool in (self._stepping, self._analysis, self._drawing):
            pool.shutdown(wait=False, cancel_futures=True)
