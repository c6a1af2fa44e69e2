"""Where long work runs: processes on this machine, or a Dask cluster."""

import contextlib
import functools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
)
from dataclasses import dataclass
from multiprocessing import spawn
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any

from metapop_app.scheduling import priority
from metapop_app.transfers.model_files import ModelFile, install, loaded_files
from metapop_core import InputError
from metapop_core.io.formats.scripts import FILE_MODULE_PREFIX
from metapop_core.modelling.registry import MODELS
from metapop_core.numerics.cores import core_count
from metapop_core.running.portable import NotPortable, pack

CONNECT_SECONDS = 5
_WORKER_NAME = "metapop-worker"
_unpacking = threading.Lock()


class WorkersLost(InputError):
    """The work is sound as far as is known, but those who did it are gone."""


@dataclass(frozen=True)
class Parcel:
    """Work, with the user's models that a worker needs for it."""

    work: bytes
    files: tuple[ModelFile, ...]
    registered: dict[str, bytes]

    @classmethod
    def of(cls, work: Callable[[], Any], with_registry: bool = False) -> "Parcel":
        """`with_registry` adds the models that a notebook registered, for work that names them."""
        registered = {}
        for key, kind in list(MODELS.items()) if with_registry else ():
            if not kind.__module__.startswith(("metapop_core.", FILE_MODULE_PREFIX)):
                # One model that cannot travel must not stop the work on others.
                with contextlib.suppress(NotPortable):
                    registered[key] = pack(kind)
        return cls(pack(work), loaded_files(), registered)

    def open(self) -> Callable[[], Any]:
        """The work, in a worker."""
        with _unpacking:
            install(self.files)
            for key, kind in self.registered.items():
                with contextlib.suppress(ImportError, AttributeError):
                    MODELS[key] = pickle.loads(kind)
            try:
                return pickle.loads(self.work)
            except ImportError as error:
                raise InputError(
                    f"A worker cannot import {error.name}, which the model needs."
                ) from None

    def __call__(self) -> Any:
        return self.open()()


def _start_worker(beside_pages: bool) -> None:
    import numba
    from threadpoolctl import threadpool_limits

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if beside_pages:
        # Numba sets itself up at its first kernel, which at low priority could take very long.
        numba.njit(lambda: 0)()
        priority.lower()
    os.environ.update(METAPOP_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)


@functools.cache
def _keep_main_out_of_workers() -> None:
    """Python runs the main script again in each new process, and has no switch for that.

    A script that calls `explore` would start a server in every worker. Processes that are not
    ours are left as they are.
    """
    usual = spawn.get_preparation_data

    def preparation(name: str) -> dict[str, Any]:
        data = usual(name)
        if name == _WORKER_NAME:
            data.pop("init_main_from_name", None)
            data.pop("init_main_from_path", None)
        return data

    spawn.get_preparation_data = preparation


class _WorkerContext(SpawnContext):
    """Starts processes that do not run the main script."""

    def Process(self, **options: Any) -> SpawnProcess:  # type: ignore[override]
        _keep_main_out_of_workers()
        return SpawnProcess(name=_WORKER_NAME, **options)


def give_way() -> None:
    """From now on, let the present workers run only while a core is idle. That needs Linux.

    However low its priority, a worker otherwise finishes its time slice first. The server would
    wait for that whenever one of its threads hands the interpreter to another.
    """
    if sys.platform == "linux":
        for child in multiprocessing.active_children():
            if child.name == _WORKER_NAME and child.pid:
                with contextlib.suppress(OSError):
                    os.sched_setscheduler(child.pid, os.SCHED_IDLE, os.sched_param(0))


class LocalPool(ProcessPoolExecutor):
    """Worker processes that can be ended in the middle of a chunk.

    Those `beside_pages` give way to them. A command's own keep the priority that it was given.
    """

    def __init__(self, workers: int, beside_pages: bool = False) -> None:
        start = functools.partial(_start_worker, beside_pages)
        super().__init__(workers, mp_context=_WorkerContext(), initializer=start)

    def kill(self) -> None:
        # Python 3.14 has `kill_workers` for this.
        processes = list((self._processes or {}).values())
        self.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.kill()


class _WithModels(Executor):
    """Sends the user's model files along with each piece of work."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._executor.submit(Parcel.of(functools.partial(work, *arguments, **options)))


def import_dask() -> Any:
    """The module `distributed`, or an `InputError`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project folder: pip install ".[cluster]"'
        ) from None
    # It logs tracebacks about a lost scheduler, which its users here report in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    return distributed


def no_scheduler(address: str) -> InputError:
    """The error for a scheduler that cannot be reached at the start."""
    return InputError(
        f"No Dask scheduler answers at {address}. Check the address, and that `dask "
        "scheduler` is running."
    )


@contextlib.contextmanager
def _on_dask(address: str) -> Iterator[Executor]:
    dask = import_dask()
    # Results that are on their way when the scheduler goes fail in callbacks, which these log.
    for name in ("tornado.application", "concurrent.futures", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise no_scheduler(address) from None
    with client:
        if not client.nthreads():
            print("The scheduler has no workers yet; waiting for one.", file=sys.stderr)
        try:
            yield client.get_executor(pure=False, retries=2)
        except dask.KilledWorker:
            raise WorkersLost("Several Dask workers ended while computing one part.") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise WorkersLost(f"The Dask scheduler at {address} was lost.") from None


@contextlib.contextmanager
def _on_this_machine(workers: int) -> Iterator[Executor]:
    pool = LocalPool(workers or core_count())
    try:
        yield pool
    except BrokenExecutor:
        raise worker_ended() from None
    finally:
        pool.kill()


def worker_ended() -> WorkersLost:
    """The error for a worker process that was killed or crashed."""
    return WorkersLost("A worker process ended unexpectedly, perhaps for lack of memory.")


@contextlib.contextmanager
def executor_for(workers: int, scheduler: str = "") -> Iterator[Executor]:
    """For one command. Leaving the block ends whatever is still running."""
    with _on_dask(scheduler) if scheduler else _on_this_machine(workers) as executor:
        yield _WithModels(executor)
