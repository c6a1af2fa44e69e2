"""Puts the parts of the scheduler together."""

from metapop_app.scheduling.lanes import Threads
from metapop_app.scheduling.memory import MemoryBudget
from metapop_app.scheduling.pace import Pace
from metapop_app.scheduling.processes import Processes
from metapop_app.scheduling.queue import JobQueue
from metapop_app.scheduling.work import Lanes
from metapop_app.settings import Settings


class Scheduler:
    """All that one server needs to share its cores and its memory among its visitors.

    A visitor's work goes through a `WorkRunner`, which waits in the right lane. Only the server's
    own work, such as compiling at the start, uses `threads` and `processes` directly.
    """

    def __init__(self, settings: Settings) -> None:
        self.limits = settings.limits
        self.pace = Pace()
        self.lanes = Lanes(self.pace)
        self.threads = Threads()
        self.memory = MemoryBudget(settings)
        # The extra worker is for files and theory while jobs occupy the others.
        self.processes = Processes(pool_size=settings.worker_count + 1, memory=self.memory)
        self.jobs = JobQueue(settings, self.processes)

    def tidy(self) -> None:
        """Give back memory that is no longer needed. Call this every few seconds."""
        self.memory.tidy()
        self.processes.enforce_memory_limits()

    def close(self) -> None:
        """End the worker processes, and disconnect from any Dask cluster."""
        self.jobs.close()
        self.processes.close()
