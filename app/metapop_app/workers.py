"""Where long work runs: processes on this machine, or a Dask cluster."""

import contextlib
import importlib.util
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from metapop_core import InputError
from metapop_core.numerics.cores import core_count

_CONNECT_SECONDS = 5


def load_models(files: Iterable[Path]) -> None:
    """Run the user's own model files, which register their models."""
    for file in files:
        name = f"metapop_user_{file.stem}"
        spec = importlib.util.spec_from_file_location(name, file)
        if spec is None or spec.loader is None:
            raise InputError(f"{file} is not a Python file.")
        if name not in sys.modules:
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])


def _start_worker(models: tuple[Path, ...]) -> None:
    from threadpoolctl import threadpool_limits

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)  # Live pages come first.
    os.environ.update(METAPOP_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)
    load_models(models)


class LocalPool(ProcessPoolExecutor):
    """Worker processes that can be ended in the middle of a chunk."""

    def __init__(self, workers: int, models: tuple[Path, ...] = ()) -> None:
        super().__init__(
            max_workers=workers,
            mp_context=multiprocessing.get_context("spawn"),
            initializer=_start_worker,
            initargs=(models,),
        )

    def kill(self) -> None:
        # Python 3.14 has `kill_workers` for this.
        processes = list((self._processes or {}).values())
        self.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.kill()


def connect(address: str, models: tuple[Path, ...] = ()) -> Any:
    """A Dask client, or an `InputError` within seconds."""
    try:
        from distributed import Client, WorkerPlugin
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project folder: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, and that `dask "
            "scheduler` is running."
        ) from None

    class LoadModels(WorkerPlugin):
        """Loads the user's models on every Dask worker, also one that joins later."""

        def setup(self, worker: Any) -> None:
            load_models(models)

    if models:
        client.register_plugin(LoadModels())
    return client


@contextlib.contextmanager
def executor_for(workers: int, scheduler: str, models: tuple[Path, ...]) -> Iterator[Executor]:
    """For one command. Leaving the block ends whatever is still running."""
    if scheduler:
        with connect(scheduler, models) as client:
            if not client.nthreads():
                print("The scheduler has no workers yet; waiting for one.", file=sys.stderr)
            yield client.get_executor(pure=False, retries=2)
        return
    pool = LocalPool(workers or core_count(), models)
    try:
        yield pool
    finally:
        pool.kill()
