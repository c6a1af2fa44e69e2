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
