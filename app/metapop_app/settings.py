"""What the host of a server decides."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Limits:
    """What one server lets its visitors do. The Python interface is not bound by these."""

    visitors: int = 100
    patches: int = 512 * 512
    job_seconds: int = 1800  # of one core
    jobs_per_visitor: int = 2
    history: int = 2048
    upload_megabytes: int = 32
    step_seconds: float = 2
    theory_seconds: float = 10  # for a verdict, a chart, or summing up a job
    file_seconds: float = 30
    # 0 leaves these two to `Settings`, which fits them to the other limits.
    memory_megabytes: int = 0  # of the server and its workers together
    worker_megabytes: int = 0


@dataclass(frozen=True)
class Settings:
    """How one server is set up: the options of `metapop serve`."""

    address: str = "127.0.0.1"
    port: int = 5006
    origin: str = ""
    prefix: str = ""
    password: str = field(default="", repr=False)
    workers: int = 0  # 0 is one for each core
    scheduler: str = ""
    lessons: Path | None = None
    models: tuple[Path, ...] = ()
    limits: Limits = Limits()

    @property
    def worker_count(self) -> int:
        # Imported late, since the core takes a second and `metapop --help` needs none of it.
        from metapop_core.numerics.cores import core_count

        return self.workers or core_count()

    @property
    def memory_megabytes(self) -> int:
        """The memory of the server and its workers together."""
        usual = 2000 + 300 * max(self.worker_count - 2, 0)
        return self.limits.memory_megabytes or round(usual * self._size_factor)

    @property
    def worker_megabytes(self) -> int:
        """The memory of one worker."""
        usual = min(round(1000 * self._size_factor), self.memory_megabytes // 2)
        return self.limits.worker_megabytes or usual

    @property
    def _size_factor(self) -> float:
        """How many times the usual size the host lets lattices, histories or uploads be."""
        names = ("patches", "history", "upload_megabytes")
        return max(1, *(getattr(self.limits, name) / getattr(Limits, name) for name in names))
