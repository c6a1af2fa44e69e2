"""Shares the cores and the memory among visitors, and stops work that exceeds its budget.

Other packages import from here alone. docs/scheduling.md explains how the parts work together.
"""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = [
    "TURN_SECONDS",
    "JobQueue",
    "MemoryAccount",
    "OutOfMemory",
    "Pace",
    "Processes",
    "QueuedJob",
    "Scheduler",
    "Turn",
    "TurnTaker",
    "WorkRunner",
    "WorkersLost",
    "allow_seconds",
    "executor_for",
    "share_heaps_between_threads",
    "too_long",
    "work_clock",
]

if TYPE_CHECKING:
    from metapop_app.scheduling.clock import work_clock
    from metapop_app.scheduling.memory import MemoryAccount, OutOfMemory
    from metapop_app.scheduling.pace import Pace
    from metapop_app.scheduling.process_memory import share_heaps_between_threads
    from metapop_app.scheduling.processes import Processes
    from metapop_app.scheduling.queue import JobQueue, QueuedJob
    from metapop_app.scheduling.scheduler import Scheduler
    from metapop_app.scheduling.turn_taker import TurnTaker
    from metapop_app.scheduling.turns import TURN_SECONDS, Turn
    from metapop_app.scheduling.watchdog import allow_seconds, too_long
    from metapop_app.scheduling.work import WorkRunner
    from metapop_app.scheduling.workers import WorkersLost, executor_for
else:
    # Imported on first use: workers and commands need only a part of this package.
    _MODULE_OF = {
        "TURN_SECONDS": "turns",
        "JobQueue": "queue",
        "MemoryAccount": "memory",
        "OutOfMemory": "memory",
        "Pace": "pace",
        "Processes": "processes",
        "QueuedJob": "queue",
        "Scheduler": "scheduler",
        "Turn": "turns",
        "TurnTaker": "turn_taker",
        "WorkRunner": "work",
        "WorkersLost": "workers",
        "allow_seconds": "watchdog",
        "executor_for": "workers",
        "share_heaps_between_threads": "process_memory",
        "too_long": "watchdog",
        "work_clock": "clock",
    }

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
