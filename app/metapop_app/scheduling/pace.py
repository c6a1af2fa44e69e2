"""Shares one process among its visitors."""

import asyncio
import contextlib
import time
from collections.abc import Iterator

from metapop_app.scheduling import workers

FRAME_PERIOD = 0.1
# Work for one frame that takes longer than this leaves the event loop.
LIGHT_WORK = 0.004
# Beyond this share of the event loop's time, everyone's frames slow down alike.
_FULL_LOAD = 0.85
# From this share on, or in a class, the lattice keeps its rate and the other charts give way.
_CROWDED_LOAD = 0.5
# From this share on, heavy work in threads takes rests.
_QUIET_LOAD = 0.15
_LONGEST_REST = 2.0
_A_CLASS = 10  # visitors


class Pace:
    """The frame rate that all visits share."""

    def __init__(self) -> None:
        self.period = FRAME_PERIOD
        self.busy_visits = 0.0  # how many are getting frames
        self._load = 0.0  # the share of its time that the event loop is busy
        self._frames = 0
        self._in_threads = 0
        self._resting = 0
        self._measured_at = (time.monotonic(), time.thread_time())

    def measure(self) -> None:
        """Call on the event loop after each frame. Once a second it fits the period to the load."""
        self._frames += 1
        # Often, since a worker that has just started is at its busiest.
        if self._frames % 25 == 1 and self.busy_visits >= _A_CLASS:
            workers.give_way()
        wall = time.monotonic() - self._measured_at[0]
        if wall < 1:
            return
        self._load = (time.thread_time() - self._measured_at[1]) / wall
        self.busy_visits = self._frames * self.period / wall
        self.period = min(max(self.period * self._load / _FULL_LOAD, FRAME_PERIOD), 2.0)
        self._frames = 0
        self._measured_at = (time.monotonic(), time.thread_time())

    @property
    def crowded(self) -> bool:
        """Whether the charts beside the lattice should give way."""
        return self._load > _CROWDED_LOAD or self.busy_visits >= _A_CLASS

    def next_beat(self, due: float, now: float) -> float:
        """When a visit's next frame is due. It keeps its rhythm, but never hurries to catch up."""
        if now - due < self.period:
            beat = max(due + self.period, now + self.period / 2)
        else:
            beat = now + self.period
        # Visits served back to back find the processor's caches warm, so they share two beats.
        apart = self.period / 2
        return round(beat / apart) * apart

    @contextlib.contextmanager
    def in_a_thread(self) -> Iterator[None]:
        """Counts the visits whose turns are in threads, or wait for one."""
        self._in_threads += 1
        try:
            yield
        finally:
            self._in_threads -= 1

    @property
    def fair_share(self) -> float:
        """The seconds of stepping that one more visit in a thread may take for a frame."""
        return 0.7 * FRAME_PERIOD / (self._in_threads + 1) / (1 + self._pressure)

    @property
    def _pressure(self) -> float:
        """The rest that a second of heavy work earns. A visitor who is alone needs none."""
        return min(max(self._load - _QUIET_LOAD, 0) * 24, 6)

    def lane_rest(self, seconds: float) -> float:
        """How long a lane stays empty after `seconds` of work: at most as long again."""
        return seconds * min(self._pressure / 2, 1)

    async def rest(self, seconds: float) -> None:
        """After `seconds` of heavy work, leave the interpreter and the cores to the others."""
        self._resting += 1
        try:
            await asyncio.sleep(min(seconds * self._resting * self._pressure, _LONGEST_REST))
        finally:
            self._resting -= 1
