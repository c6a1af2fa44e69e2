"""Shares one process among its visitors."""

import contextlib
import time
from collections.abc import Iterator

FRAME_PERIOD = 0.1
_BEAT = FRAME_PERIOD / 4
# Work for one frame that takes longer than this leaves the event loop.
LIGHT_WORK = 0.004
# Beyond this share of the event loop's time, everyone's frames slow down alike.
_FULL_LOAD = 0.85
# Before that, from this share on, the lattice keeps its rate and the other charts give way.
_CROWDED_LOAD = 0.5


class Pace:
    """The frame rate that all visits share."""

    def __init__(self) -> None:
        self.period = FRAME_PERIOD
        self.crowded = False
        self.busy_visits = 0.0  # how many are getting frames
        self._frames = 0
        self._in_threads = 0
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
        return 0.7 * FRAME_PERIOD / (self._in_threads + 1)
