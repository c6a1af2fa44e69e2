"""Lets a server stop work from outside. Scripts set no budget, and never meet one.

Long loops look at the budget of their thread: in Python by `check`, in a kernel by `stop_flag`.
"""

import math
import threading
import time

import numpy as np
from numpy.typing import NDArray


class OverBudget(BaseException):
    """Work was stopped. Like Ctrl-C it is no `Exception`, so nothing takes it for a result."""


class Budget:
    """A deadline, and the flag that whoever watches it raises."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)
        self.deadline = math.inf  # by `time.monotonic`


class _Current(threading.local):
    """The budget of each thread."""

    budget = Budget()


current = _Current()


def stop_flag() -> NDArray[np.int64]:
    """For a kernel, which returns early, with any result, once this is not 0. Then `check`."""
    return current.budget.flag


def check() -> None:
    """Raise `OverBudget` if the work of this thread is to stop."""
    if current.budget.flag[0]:
        raise OverBudget


def expect(seconds: float) -> None:
    """Ahead of a library call that cannot be interrupted: stop now if it will not end in time."""
    if time.monotonic() + seconds > current.budget.deadline:
        raise OverBudget
