"""Measures the load on the event loop, and fits the frame rate of all visits to it."""

import asyncio
import contextlib
import time
from collections.abc import Iterator

from metapop_app.scheduling import workers

FRAME_PERIOD = 0.1
_LONGEST_PERIOD = 2.0
# The load is the share of its time that the event loop is busy.
# Above this load, everyone's frames slow down alike.
_FULL_LOAD = 0.85
# Above this load the server counts as crowded.
_CROWDED_LOAD = 0.5
# Above this load, heavy work in threads is followed by a rest.
_QUIET_LOAD = 0.15
_LONGEST_REST = 2.0
# This many busy visits count as a class, and make the server crowded at any load.
_CLASS_SIZE = 10


class Pace:
    """The frame rate that all visits share."""

    def __init__(self) -> None:
        self.period = FRAME_PERIOD
        self.busy_visits = 0.0  # how many visits are getting frames
        self._load = 0.0
        self._frames = 0
        self._in_threads = 0
        self._resting = 0
        self._measured_at = (time.monotonic(), time.thread_time())

    def count_frame(self) -> None:
        """Call on the event loop after each frame. Once a second it fits the period to the load."""
        self._frames += 1
        # Repeated often, to catch new workers while they are still busy starting.
        if self._frames % 25 == 1 and self.busy_visits >= _CLASS_SIZE:
            workers.restrict_to_idle_cores()
        wall = time.monotonic() - self._measured_at[0]
        if wall < 1:
            return
        self._load = (time.thread_time() - self._measured_at[1]) / wall
        self.busy_visits = self._frames * self.period / wall
        self.period = min(max(self.period * self._load / _FULL_LOAD, FRAME_PERIOD), _LONGEST_PERIOD)
        self._frames = 0
        self._measured_at = (time.monotonic(), time.thread_time())

    @property
    def crowded(self) -> bool:
        """Whether to save work, as by redrawing the charts beside the lattice less often."""
        return self._load > _CROWDED_LOAD or self.busy_visits >= _CLASS_SIZE

    def next_frame_time(self, due: float, now: float) -> float:
        """Return when a visit's next frame is due, given that this one was `due` and starts `now`.

        A visit that is slightly late keeps its rhythm. One that missed a frame does not catch up.
        """
        if now - due < self.period:
            planned = max(due + self.period, now + self.period / 2)
        else:
            planned = now + self.period
        # Rounding to half periods serves visits back to back, while the CPU's caches are warm.
        spacing = self.period / 2
        return round(planned / spacing) * spacing

    @contextlib.contextmanager
    def in_a_thread(self) -> Iterator[None]:
        """Count a visit, during the block, among those whose turns run in or wait for a thread."""
        self._in_threads += 1
        try:
            yield
        finally:
            self._in_threads -= 1

    @property
    def fair_share(self) -> float:
        """The seconds of stepping for a frame that one more visit in a thread would get."""
        return 0.7 * FRAME_PERIOD / (self._in_threads + 1) / (1 + self._rest_ratio)

    @property
    def _rest_ratio(self) -> float:
        """The seconds of rest for each second of heavy work: 0 on a quiet server, at most 6."""
        return min(max(self._load - _QUIET_LOAD, 0) * 24, 6)

    def lane_rest(self, seconds: float) -> float:
        """Return how long a lane's place stays empty after `seconds` of work: at most as long."""
        return seconds * min(self._rest_ratio / 2, 1)

    async def rest(self, seconds: float) -> None:
        """Sleep after `seconds` of heavy work, so that other visits get the interpreter lock."""
        self._resting += 1
        try:
            await asyncio.sleep(min(seconds * self._resting * self._rest_ratio, _LONGEST_REST))
        finally:
            self._resting -= 1
