"""metapop serve"""

import gc
import os
import re
from pathlib import Path
from typing import Annotated

import typer

from metapop_app.cli.options import Models, Scheduler, Workers, option
from metapop_app.settings import Limits, Settings

_LIMITS = Limits()
_SETTINGS = Settings()


def _password(file: Path | None) -> str:
    if file is None:
        return os.environ.get("METAPOP_PASSWORD", "")
    password = file.read_text(encoding="utf-8-sig", errors="replace").strip("\r\n")
    if not password:
        raise typer.BadParameter(f"{file} is empty.", param_hint="--password-file")
    return password


def _checked(flag: str, value: str, pattern: str, example: str) -> str:
    if value and not re.fullmatch(pattern, value):
        raise typer.BadParameter(f"write it like {example}", param_hint=flag)
    return value


def serve(
    port: Annotated[
        int, option("port", "Port to listen on; 0 picks a free one.", min=0, max=65535)
    ] = _SETTINGS.port,
    address: Annotated[
        str, option("address", "Address to listen on; 0.0.0.0 lets other machines in.")
    ] = _SETTINGS.address,
    browser: Annotated[
        bool, typer.Option(envvar="METAPOP_BROWSER", help="Open the page in a browser.")
    ] = True,
    origin: Annotated[
        str, option("origin", "Public address behind a proxy, such as https://lab.example.org.")
    ] = "",
    prefix: Annotated[str, option("prefix", "Serve under this path, such as /metapop.")] = "",
    password_file: Annotated[
        Path | None,
        option(
            "password-file",
            "Ask for the password in this file. METAPOP_PASSWORD sets one directly.",
            exists=True,
            dir_okay=False,
        ),
    ] = None,
    lessons: Annotated[
        Path | None,
        option("lessons", "A folder of your own lessons.", exists=True, file_okay=False),
    ] = None,
    models: Models = None,
    workers: Workers = 0,
    scheduler: Scheduler = "",
    max_visitors: Annotated[
        int, option("max-visitors", "Pages open at once.", min=1)
    ] = _LIMITS.visitors,
    max_patches: Annotated[
        int, option("max-patches", "Patches in one lattice.", min=4)
    ] = _LIMITS.patches,
    max_job_seconds: Annotated[
        int, option("max-job-seconds", "Core seconds for one census or sweep.", min=1)
    ] = _LIMITS.job_seconds,
    max_jobs: Annotated[
        int, option("max-jobs", "Jobs of one visitor at once.", min=1)
    ] = _LIMITS.jobs_per_visitor,
    max_history: Annotated[
        int, option("max-history", "Generations that a run remembers.", min=64)
    ] = _LIMITS.history,
    max_upload_mb: Annotated[
        int, option("max-upload-mb", "Size of an uploaded file.", min=1)
    ] = _LIMITS.upload_megabytes,
    max_step_seconds: Annotated[
        float, option("max-step-seconds", "Time for one step of a live run.", min=0.1)
    ] = _LIMITS.step_seconds,
    max_theory_seconds: Annotated[
        float, option("max-theory-seconds", "Time for one verdict or chart.", min=0.5)
    ] = _LIMITS.theory_seconds,
    max_file_seconds: Annotated[
        float, option("max-file-seconds", "Time to read or write one file.", min=0.5)
    ] = _LIMITS.file_seconds,
    max_memory_mb: Annotated[
        int | None,
        option(
            "max-memory-mb",
            "Memory of the server and its workers together; by default 2,000 with two workers.",
            min=1000,
        ),
    ] = None,
    max_worker_mb: Annotated[
        int | None, option("max-worker-mb", "Memory of one worker; by default 1,000.", min=300)
    ] = None,
) -> None:
    """Serve the dashboard."""
    settings = Settings(
        address=address,
        port=port,
        origin=_checked(
            "--origin", origin.rstrip("/"), r"https?://[^/\s]+", "https://lab.example.org"
        ),
        prefix=_checked("--prefix", f"/{prefix.strip('/')}".rstrip("/"), r"(/[\w-]+)+", "/metapop"),
        password=_password(password_file),
        workers=workers,
        scheduler=scheduler,
        lessons=lessons,
        models=tuple(models or ()),
        limits=Limits(
            visitors=max_visitors,
            patches=max_patches,
            job_seconds=max_job_seconds,
            jobs_per_visitor=max_jobs,
            history=max_history,
            upload_megabytes=max_upload_mb,
            step_seconds=max_step_seconds,
            theory_seconds=max_theory_seconds,
            file_seconds=max_file_seconds,
            memory_megabytes=max_memory_mb or 0,
            worker_megabytes=max_worker_mb or 0,
        ),
    )
    # Imports and the compiler make little garbage, and looking for it slows the start by a tenth.
    # `warm` switches the search on again, once the first view is ready.
    gc.disable()
    try:
        from metapop_app.server import lab

        gc.freeze()
        lab.serve(settings, browser)
    finally:
        gc.enable()
