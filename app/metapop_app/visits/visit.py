"""One open page. It takes one turn at a time, so commands, steps and frames never overlap.

A turn may run in a thread. `post`, `deliver`, `spawn` and `wake` can be called from any thread.
"""

import asyncio
import contextlib
import contextvars
import functools
import logging
import secrets
import time
from collections import deque
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError, Future
from typing import Any, Protocol

from metapop_app.charts.blueprint import Outline, blueprint
from metapop_app.scheduling import MemoryAccount, Scheduler, Turn, TurnTaker, WorkRunner
from metapop_app.visits.board import Board
from metapop_app.visits.receipts import Receipts
from metapop_core import DivergedError, InputError
from metapop_core.budget import OverBudget

log = logging.getLogger("metapop")

# Commands that arrive while this many are waiting are dropped.
_MOST_COMMANDS = 200


class VisitedPage(Protocol):
    """What a visit needs of its page."""

    @property
    def busy(self) -> bool: ...

    @property
    def is_routine(self) -> bool: ...

    def tick(self, turn: Turn) -> None: ...

    def stop(self) -> None: ...


class FrameSocket(Protocol):
    """The socket that carries frames to the browser."""

    def send(self, frame: bytes) -> None: ...

    def close(self) -> None: ...


class Visit:
    """One open page: its commands, its background work and its connection to the browser."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._pace = scheduler.pace
        self._loop = asyncio.get_running_loop()
        self.work = WorkRunner(scheduler)
        self.memory = MemoryAccount(scheduler.memory)
        self._turns = TurnTaker(scheduler, self.work)
        self.board = Board()
        self.token = secrets.token_urlsafe(16)
        self.page: Any = None
        self.connection: FrameSocket | None = None
        self.disconnected_since: float | None = time.monotonic()
        self.ever_connected = False
        self.transfers = 0  # uploads and downloads under way
        self._close_callbacks: list[Callable[[], object]] = []
        self._receipts = Receipts()
        self._hidden = False
        self._inbox: deque[Callable[[], Any]] = deque()
        self._deliveries: deque[Callable[[], Any]] = deque()
        self._tasks: set[Future[None]] = set()
        self._wake = asyncio.Event()

    def open(self, page: VisitedPage) -> None:
        """Start serving `page`."""
        self.page = page
        self.spawn(self._run())

    def on_close(self, callback: Callable[[], object]) -> None:
        """Have `callback` run when the visit ends."""
        self._close_callbacks.append(callback)

    def close(self) -> None:
        """End the visit: cancel its work, close its connection and release its page."""
        for task in list(self._tasks):
            task.cancel()
        if self.connection is not None:
            self.connection.close()
        self.page = self.connection = None
        self.board = Board()
        self.memory.close()
        self._inbox.clear()
        self._deliveries.clear()
        for callback in self._close_callbacks:
            callback()

    def spawn(self, work: Coroutine[Any, Any, None]) -> "Future[None]":
        """Start background work that ends with the visit, and whose errors reach its visitor."""
        task = self._start(work)
        task.add_done_callback(self._report_failure)
        return task

    def wait_for(self, work: Coroutine[Any, Any, Any]) -> Any:
        """From a turn's thread: run `work` on the event loop, and return its result."""
        try:
            return self._start(work).result()
        except CancelledError:
            raise OverBudget from None

    def _start(self, work: Coroutine[Any, Any, Any]) -> "Future[Any]":
        # An empty context keeps Panel from taking the task for a callback that holds the document.
        task = contextvars.Context().run(asyncio.run_coroutine_threadsafe, work, self._loop)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        if self.page is None:
            task.cancel()
        return task

    def _report_failure(self, task: "Future[None]") -> None:
        if not task.cancelled() and task.exception():
            self.deliver(task.result)

    def post(self, command: Callable[[], Any]) -> None:
        """Have `command` run between frames. It may take time, so that turn is in a thread."""
        if self.page is not None and len(self._inbox) < _MOST_COMMANDS:
            self._inbox.append(command)
            self.wake()

    def deliver(self, result: Callable[[], Any]) -> None:
        """Have the quick callback `result` run between frames. It is never dropped."""
        if self.page is not None:
            self._deliveries.append(result)
            self.wake()

    async def ask(self, question: Callable[[], Any]) -> Any:
        """Run `question` between frames, and return its result or raise its error."""
        answer: Future[Any] = Future()

        def command() -> None:
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(question())
                except Exception as error:
                    answer.set_exception(error)

        self.post(command)
        try:
            return await asyncio.wait_for(asyncio.wrap_future(answer), 30)
        except TimeoutError:
            raise InputError("The page is too busy to answer. Pause it, and try again.") from None

    def wake(self) -> None:
        """Have the visit check for commands, and for changes to send."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._wake.set)

    def connect(self, connection: FrameSocket) -> None:
        """Send frames to `connection` from now on, beginning with the whole board."""
        previous = self.connection
        self.connection = connection
        if previous is not None:
            previous.close()
        self._receipts = Receipts()
        self.disconnected_since = None
        self.ever_connected = True
        self._inbox.append(self.board.resend)
        self._wake.set()

    def disconnect(self, connection: FrameSocket, for_good: bool) -> None:
        """Note a lost connection. Unless it is `for_good`, the browser may come back."""
        if connection is self.connection:
            self.connection = None
            self.disconnected_since = time.monotonic()
            if for_good:
                self.close()

    def acknowledge(self) -> None:
        """The browser has painted a frame, so another may be sent."""
        was_held_up = not self._receipts.has_room
        self._receipts.note_received()
        if was_held_up:
            self._wake.set()

    def report_visibility(
        self, hidden: bool, *, out_of_sight: list[str], in_sight: list[str]
    ) -> None:
        """Note whether the tab is hidden, and which charts are scrolled out of sight or into it."""
        self._hidden = hidden
        self.board.out_of_sight = set(out_of_sight)
        self.board.in_sight = set(in_sight)
        self.wake()

    @contextlib.contextmanager
    def _reporting_errors(self) -> Any:
        """Turn an error into a notice on the page."""
        try:
            yield
        except (InputError, DivergedError) as error:
            self.board.notify(str(error))
        except Exception as error:
            page = self.page
            if page is None:
                return  # The visit ended in the middle of a turn, and took the page with it.
            log.exception("Error in a visitor's page")
            self.board.notify(
                f"Something went wrong here ({type(error).__name__}: {error}). It has been logged."
            )
            page.stop()

    @property
    def _watched(self) -> bool:
        """Whether a browser is ready for another frame."""
        return self.connection is not None and not self._hidden and self._receipts.has_room

    async def _run(self) -> None:
        """Take turns and send their frames, until the visit is closed."""
        while True:
            while not self._has_work:
                self._wake.clear()
                await self._wake.wait()
            await self._wait_until_due()
            connection = self.connection
            self.board.wants_receipt = self._receipts.wants_one(self._pace.crowded)
            frame = await self._take_turn()
            # A browser that has connected meanwhile is about to get the whole board.
            if frame is not None and connection is not None and connection is self.connection:
                self._receipts.note_sent(self.board.wants_receipt)
                # Sent after the other turns that are due now, which then find the CPU caches warm.
                self._loop.call_soon(connection.send, frame)
            await self._turns.finish()
            if self.board.has_news:
                with self._reporting_errors():
                    while missing := self.board.missing_blueprints():
                        await self._build(missing[0])
                        self._turns.make_due()

    async def _wait_until_due(self) -> None:
        """Sleep until the next turn is due. Even if it is due now, let other tasks run first."""
        has_waited = False
        while (seconds := self._turns.seconds_until_due(bool(self._inbox))) > 0.001:
            self._wake.clear()
            timer = self._loop.call_later(seconds, self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()
            has_waited = True
        if not has_waited:
            await asyncio.sleep(0)

    @property
    def _has_work(self) -> bool:
        if self._inbox or self._deliveries:
            return True
        return self._watched and (self.page.busy or self.board.has_news)

    async def _take_turn(self) -> bytes | None:
        """Have the scheduler run one turn, and return its frame, if it made one."""
        commands = len(self._inbox)
        work = functools.partial(
            self._turn, page=self.page, commands=commands, watched=self._watched
        )
        try:
            return await self._turns.take(work, is_routine=not commands and self.page.is_routine)
        except OverBudget:
            advice = "The run is paused, and kept. Try a smaller size or other values."
            self.board.notify(f"That took too long for a shared server. {advice}")
            with self._reporting_errors():
                self.page.stop()
            return None

    def _turn(self, turn: Turn, *, page: VisitedPage, commands: int, watched: bool) -> bytes | None:
        """Run the deliveries and that many `commands`. If `watched`, tick and pack a frame."""
        for queue, count in ((self._deliveries, len(self._deliveries)), (self._inbox, commands)):
            for _ in range(count):
                with self._reporting_errors():
                    if queue:
                        queue.popleft()()
        if not watched:
            return None
        with self._reporting_errors():
            page.tick(turn)
        return self._packed_frame()

    def _packed_frame(self) -> bytes | None:
        if self.board.has_news and not self.board.missing_blueprints():
            with self._reporting_errors(), self._dropping_charts_on_error():
                return self.board.frame()
        return None

    async def _build(self, outline: Outline) -> None:
        with self._dropping_charts_on_error():
            await self.work.blueprint(functools.partial(blueprint, outline))

    @contextlib.contextmanager
    def _dropping_charts_on_error(self) -> Any:
        """Remove all charts on an error, since a faulty one would fail again in every frame."""
        try:
            yield
        except Exception:
            for key in list(self.board.charts):
                self.board.remove(key)
            raise
