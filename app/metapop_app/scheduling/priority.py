"""Lowers a worker's priority so that live pages come first, with an exception for urgent work.

A process cannot raise its priority again. On Linux, however, each thread has its own priority,
which new threads inherit, so one thread is kept at the normal priority to start urgent work.
On other systems the whole process stays low.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")

_at_normal_priority = ThreadPoolExecutor(1)


def lower() -> None:
    """Lower this thread's priority, after starting the thread that keeps the normal one."""
    _at_normal_priority.submit(lambda: None).result()
    if hasattr(os, "nice"):
        os.nice(10)


def run_urgently(work: Callable[[], Result], seconds: float) -> Result:
    """Run `work` at the normal priority for `seconds`, and then at this thread's low one."""
    if sys.platform != "linux":
        return work()
    with ThreadPoolExecutor(1) as own:
        # The first submission starts the thread, which takes the priority of the submitter.
        thread = _at_normal_priority.submit(own.submit, threading.get_native_id).result().result()
        outcome = own.submit(work)
        if not wait([outcome], seconds).done:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, thread, os.nice(0))
                os.sched_setscheduler(thread, os.sched_getscheduler(0), os.sched_param(0))
        return outcome.result()
