"""In a worker: low priority, so that live pages come first, except for a visitor's files.

A priority that was given up cannot be taken back. But on Linux it belongs to a thread, which
hands it on to those that it starts. Elsewhere the whole process stays low.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")

# Enough for usual files. Longer work must not take the cores from a class.
_PROMPT_SECONDS = 3.0

_at_first_priority = ThreadPoolExecutor(1)


def lower() -> None:
    """Give this thread a low priority, and keep another as it is for `promptly`."""
    _at_first_priority.submit(lambda: None).result()
    if hasattr(os, "nice"):
        os.nice(10)


def promptly(work: Callable[[], Result], seconds: float = _PROMPT_SECONDS) -> Result:
    """Do `work` at the priority from before `lower`, and after `seconds` at that of this thread."""
    if sys.platform != "linux":
        return work()
    with ThreadPoolExecutor(1) as own:
        # The first submission starts the thread, which takes the priority of the submitter.
        thread = _at_first_priority.submit(own.submit, threading.get_native_id).result().result()
        outcome = own.submit(work)
        if not wait([outcome], seconds).done:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, thread, os.nice(0))
                os.sched_setscheduler(thread, os.sched_getscheduler(0), os.sched_param(0))
        return outcome.result()
