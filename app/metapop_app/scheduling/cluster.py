"""A Dask cluster that may come and go while the lab serves."""

import asyncio
import contextlib
import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from metapop_app.scheduling.watchdog import WatchedBudget
from metapop_app.scheduling.workers import CONNECT_SECONDS, PackedWork, import_dask, no_scheduler
from metapop_core import InputError
from metapop_core.budget import OverBudget
from metapop_core.running.portable import pack

log = logging.getLogger("metapop")

_POLL_SECONDS = 0.5
_ANSWER_SECONDS = 15
_CLOSING_SECONDS = 0.3
# A worker stops its own work at the deadline, but may first compile or serve another client.
# The server gives up on a part only this long after its budget.
_BACKSTOP_SECONDS = 300

# On a Dask worker: the budgets of the parts that it is computing, by task key.
_budgets: dict[str, WatchedBudget] = {}


class _SchedulerLost(Exception):
    """The connection to the Dask scheduler broke before a part came back."""


def _compute(packed: PackedWork, seconds: float, key: str) -> bytes | None:
    """On a Dask worker, return the pickled result, or `None` if the work was stopped."""
    budget = _budgets[key] = WatchedBudget()
    try:
        return pack(budget.run(packed.unpack(), seconds))
    except OverBudget:
        return None
    finally:
        _budgets.pop(key, None)


def _stop(key: str) -> None:
    """On a Dask worker, stop the task `key`. Dask itself cannot stop a task that has begun."""
    if budget := _budgets.get(key):
        budget.cancel()


class Cluster:
    """A connection to a Dask scheduler. It has its own event loop, so that it delays no page."""

    def __init__(self, address: str) -> None:
        self.threads = 0  # summed over all Dask workers
        self._address = address
        self._dask = import_dask()
        self._client: Any = None
        self._in_flight = 0
        self._stopping: set[asyncio.Task[None]] = set()
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="cluster", daemon=True).start()
        self._start(self._connect()).result()
        if self._client is None:
            self._loop.call_soon_threadsafe(self._loop.stop)
            raise no_scheduler(address)
        self._watching: Future[None] = self._start(self._stay_connected())

    def outage(self) -> str:
        """Return why the cluster can do no work now, or an empty text if it can."""
        if self._client is None:
            return "Waiting for the Dask scheduler, which does not answer."
        return "" if self.threads else "Waiting for a Dask worker: the scheduler has none."

    async def run(self, work: Callable[[], Any], seconds: float) -> Any:
        """Run `work` like `Processes.run`. If the cluster is lost, wait for it and start again."""
        return await asyncio.wrap_future(self._start(self._run(work, seconds)))

    def close(self) -> None:
        self._watching.cancel()
        with contextlib.suppress(TimeoutError):
            self._start(self._leave()).result(_CLOSING_SECONDS)

    def _start(self, work: Any) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def _connect(self) -> None:
        client = None
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                client = self._dask.Client(
                    self._address, timeout=CONNECT_SECONDS, set_as_default=False, asynchronous=True
                )
                await client
                self.threads = sum((await client.nthreads()).values())
            self._client = client
        except Exception:
            await _close(client)

    async def _disconnect(self) -> None:
        client = self._client
        self._client = None
        self.threads = 0
        await _close(client)

    async def _leave(self) -> None:
        if self._stopping:
            await asyncio.wait(self._stopping, timeout=_CLOSING_SECONDS / 2)
        await self._disconnect()

    async def _stay_connected(self) -> None:
        """Replace a lost client, since Dask's stops trying to reconnect after a few seconds."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if self._client is None:
                await self._connect()
                if self._client is not None:
                    log.warning("The Dask scheduler at %s is back.", self._address)
            elif not await self._count_threads():
                log.warning("The Dask scheduler at %s is lost. Jobs wait for it.", self._address)
                await self._disconnect()

    async def _count_threads(self) -> bool:
        """Update `threads`, and return whether the scheduler answered."""
        if self._client.status != "running":
            return False
        try:
            counts = await asyncio.wait_for(self._client.nthreads(), _ANSWER_SECONDS)
        except Exception:
            return False
        self.threads = sum(counts.values())
        return True

    async def _run(self, work: Callable[[], Any], seconds: float) -> Any:
        packed = PackedWork.of(work)
        while True:
            while self._client is None or self._client.status != "running" or not self.threads:
                await asyncio.sleep(_POLL_SECONDS)
            with contextlib.suppress(_SchedulerLost):
                return await self._attempt(self._client, packed, seconds)
            await asyncio.sleep(_POLL_SECONDS)

    async def _attempt(self, client: Any, packed: PackedWork, seconds: float) -> Any:
        """Run the work once. Raises `_SchedulerLost` if the scheduler is lost meanwhile."""
        key = f"metapop-{uuid.uuid4().hex}"
        future = client.submit(_compute, packed, seconds, key, key=key)
        outcome = asyncio.ensure_future(_outcome(future))
        waited = 0.0
        self._in_flight += 1
        try:
            while True:
                began = time.monotonic()
                await asyncio.wait([outcome], timeout=_POLL_SECONDS)
                if outcome.done():
                    break
                if client is not self._client:
                    raise _SchedulerLost
                # With more parts than threads, only this part's share of the time counts.
                waited += (time.monotonic() - began) * min(self.threads / self._in_flight, 1)
                if waited > seconds + _BACKSTOP_SECONDS:
                    raise InputError(
                        f"The Dask cluster did not return a part within {waited:.0f} s. Its "
                        "workers are stuck, or busy with other work."
                    )
            if (result := outcome.result()) is None:
                raise OverBudget
            return pickle.loads(result)
        except self._dask.KilledWorker:
            raise InputError("Several Dask workers ended while computing one part.") from None
        finally:
            self._in_flight -= 1
            # Reading an error that came too late keeps it out of the log.
            outcome.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
            if outcome.cancel():
                stopping = asyncio.create_task(_stop_everywhere(client, key))
                self._stopping.add(stopping)
                stopping.add_done_callback(self._stopping.discard)
            future.release()


async def _outcome(future: Any) -> bytes | None:
    try:
        return await future
    except Exception:
        # Only the status "error" is the work's own. Anything else went wrong on the way.
        if future.status == "error":
            raise
        raise _SchedulerLost from None


async def _stop_everywhere(client: Any, key: str) -> None:
    with contextlib.suppress(Exception):
        await asyncio.wait_for(client.run(_stop, key, on_error="ignore"), _ANSWER_SECONDS)


async def _close(client: Any) -> None:
    if client is not None:
        with contextlib.suppress(Exception):
            await asyncio.wait_for(client.close(), CONNECT_SECONDS)
