"""The clock by which the cost of work is measured."""

import time
from collections.abc import Callable


def _finest_clock() -> Callable[[], float]:
    """Return the thread's CPU clock, which omits waiting, or wall time if that is too coarse.

    On Windows the CPU clock ticks only every 15.6 ms.
    """
    readings = {time.thread_time()}
    until = time.perf_counter() + 0.002
    while time.perf_counter() < until:
        readings.add(time.thread_time())
    return time.thread_time if len(readings) > 4 else time.perf_counter


work_clock = _finest_clock()
