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
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
)
from dataclasses import dataclass
from multiprocessing import connection, spawn
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any

from metapop_app.scheduling import priority
from metapop_app.scheduling.process_memory import limit_own_memory, resident_bytes
from metapop_app.transfers.model_files import ModelFile, install, loaded_files
from metapop_core import InputError
from metapop_core.io.formats.scripts import FILE_MODULE_PREFIX
from metapop_core.modelling.registry import MODELS
from metapop_core.numerics.cores import core_count
from metapop_core.running.portable import NotPortable, pack

CONNECT_SECONDS = 5
_WORKER_NAME = "metapop-worker"
_MOST_WORKERS_ON_WINDOWS = 61  # the limit of ProcessPoolExecutor there
_unpacking = threading.Lock()


class WorkersLost(InputError):
    """The workers ended or became unreachable. The work itself may be sound."""


@dataclass(frozen=True)
class PackedWork:
    """Pickled work, with the user's models that a worker needs for it."""

    work: bytes
    files: tuple[ModelFile, ...]
    registered: dict[str, bytes]

    @classmethod
    def of(cls, work: Callable[[], Any], *, with_registry: bool = False) -> "PackedWork":
        """Pack `work`. `with_registry` adds a notebook's models, for work that names them."""
        registered = {}
        for key, kind in list(MODELS.items()) if with_registry else ():
            if not kind.__module__.startswith(("metapop_core.", FILE_MODULE_PREFIX)):
                # One model that cannot be pickled must not stop the work on others.
                with contextlib.suppress(NotPortable):
                    registered[key] = pack(kind)
        return cls(work=pack(work), files=loaded_files(), registered=registered)

    def unpack(self) -> Callable[[], Any]:
        """In a worker, install the user's models and return the work."""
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
        return self.unpack()()


def _start_worker(low_priority: bool, memory_limit: int | None) -> None:
    import numba
    from threadpoolctl import threadpool_limits

    from metapop_core.language.mistakes import RemarkWarning

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Pages and commands show remarks themselves.
    warnings.simplefilter("ignore", RemarkWarning)
    if low_priority:
        # Numba sets itself up at its first kernel, which at low priority could take very long.
        numba.njit(lambda: 0)()
        priority.lower()
    os.environ.update(METAPOP_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)
    if memory_limit is not None:
        limit_own_memory(memory_limit)


@functools.cache
def _keep_main_out_of_workers() -> None:
    """Patch `multiprocessing` so that our workers do not run the main script again.

    Python has no switch for that, and a script that calls `explore` would start a server in every
    worker. Processes that are not ours are left as they are.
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


def restrict_to_idle_cores() -> None:
    """From now on, let the present workers run only while a core is idle. That needs Linux.

    However low its priority, a worker otherwise finishes its time slice first. The server would
    wait for that whenever one of its threads hands the interpreter lock to another.
    """
    if sys.platform == "linux":
        for child in multiprocessing.active_children():
            if child.name == _WORKER_NAME and child.pid:
                with contextlib.suppress(OSError):
                    os.sched_setscheduler(child.pid, os.SCHED_IDLE, os.sched_param(0))


class LocalPool(ProcessPoolExecutor):
    """Worker processes that can be ended in the middle of a chunk.

    A server's workers have `low_priority`, so that its pages come first, and each has a
    `memory_limit` in bytes. A command's workers keep the command's priority, and have no limit.
    """

    def __init__(
        self, workers: int, *, low_priority: bool = False, memory_limit: int | None = None
    ) -> None:
        if sys.platform == "win32":
            workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
        start = functools.partial(_start_worker, low_priority, memory_limit)
        super().__init__(workers, mp_context=_WorkerContext(), initializer=start)

    def _workers(self) -> list[Any]:
        return list((self._processes or {}).values())

    @property
    def resident_bytes(self) -> int:
        return sum(resident_bytes(each.pid) for each in self._workers())

    @property
    def has_died(self) -> bool:
        """Whether a worker has ended, as when the system kills it for its memory."""
        return bool(self._broken or connection.wait([each.sentinel for each in self._workers()], 0))

    def interrupt(self) -> None:
        """Kill the workers, so that their present work fails with `BrokenExecutor`."""
        # Python 3.14 has `kill_workers` for this.
        for process in self._workers():
            process.kill()

    def kill(self) -> None:
        """End the workers, and cancel the work that waits for them."""
        processes = self._workers()
        self.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.kill()


class _WithModels(Executor):
    """Sends the user's model files along with each piece of work."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._executor.submit(PackedWork.of(functools.partial(work, *arguments, **options)))


def import_dask() -> Any:
    """Return Dask's module `distributed`, or raise an `InputError` if it is not installed."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project folder: pip install ".[cluster]"'
        ) from None
    # Dask logs tracebacks about a lost scheduler, which we report in one line.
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
    # If the scheduler is lost, results in transit fail in callbacks, and these would log each.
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
    """Give a command an executor: on the Dask `scheduler`, or else on local `workers`.

    With 0 workers it uses all cores. Leaving the block ends whatever is still running.
    """
    with _on_dask(scheduler) if scheduler else _on_this_machine(workers) as executor:
        yield _WithModels(executor)
