"""What the host of a server decides."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metapop_core.modelling.model import Model

_LONGEST_STEP_SECONDS = 0.5


@dataclass(frozen=True)
class Limits:
    """What one server lets its visitors do. The Python interface is not bound by these."""

    visitors: int = 100
    patches: int = 512 * 512
    job_seconds: int = 1800  # of one core
    jobs_per_visitor: int = 2
    history: int = 2048
    upload_megabytes: int = 32

    def check_model(self, model: "Model") -> None:
        """Refuse a model that is too much for this server, before anything is allocated for it."""
        from metapop_core import InputError

        if model.patch_count > self.patches:
            raise InputError(
                f"The size asks for {model.patch_count:,} patches, but this server allows "
                f"{self.patches:,}. A Python script has no such limit."
            )
        if model.step_cost() > _LONGEST_STEP_SECONDS:
            raise InputError(
                "With these values one step would take too long for a shared server. "
                "Choose a smaller size, or use a Python script."
            )


@dataclass(frozen=True)
class Settings:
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
