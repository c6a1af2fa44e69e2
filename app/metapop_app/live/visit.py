"""One open page. A single task owns it, so commands, steps and frames never overlap."""

import asyncio
import contextlib
import contextvars
import functools
import logging
import secrets
import time
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from metapop_app.live.board import Board
from metapop_app.live.pace import Pace
from metapop_app.plots.blueprint import blueprint
from metapop_core import DivergedError, InputError

log = logging.getLogger("metapop")

# With more unacknowledged frames, a slow browser falls behind and a stalled one fills memory.
_FRAMES_IN_FLIGHT = 2
_INBOX_ROOM = 200


class Content(Protocol):
    """What a visit needs of its page."""

    @property
    def busy(self) -> bool: ...

    async def tick(self, elapsed: float) -> None: ...

    def stop(self) -> None: ...


class Connection(Protocol):
    """The way to the browser."""

    def send(self, frame: bytes) -> None: ...

    def close(self) -> None: ...


class Visit:
    """One open page: its commands, its background work and its connection to the browser."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self.board = Board()
        self.token = secrets.token_urlsafe(16)
        self.page: Any = None
        self.connection: Connection | None = None
        self.alone_since: float | None = time.monotonic()
        self.ever_connected = False
        self.transfers = 0
        self._close_callbacks: list[Callable[[], object]] = []
        self._in_flight = 0
        self._hidden = False
        self._inbox: deque[Callable[[], Any]] = deque()
        self._tasks: set[asyncio.Task[None]] = set()
        self._wake = asyncio.Event()

    def open(self, page: Content) -> None:
        """Start serving `page`."""
        self.page = page
        self.spawn(self._run())

    def on_close(self, callback: Callable[[], object]) -> None:
        """Have `callback` run when the visit ends."""
        self._close_callbacks.append(callback)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self.connection is not None:
            self.connection.close()
        self.page = self.connection = None
        self.board = Board()
        self._inbox.clear()
        for callback in self._close_callbacks:
            callback()

    def spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """Start background work that ends with the visit, and whose errors reach its visitor."""
        # An empty context keeps Panel from taking the task for a callback that holds the document.
        task = asyncio.create_task(work, context=contextvars.Context())
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            with self._reporting():
                task.result()
        self.wake()

    def post(self, command: Callable[[], Any]) -> None:
        """Have `command` run between frames."""
        if self.page is not None and len(self._inbox) < _INBOX_ROOM:
            self._inbox.append(command)
            self.wake()

    async def ask(self, question: Callable[[], Any]) -> Any:
        """As `post`, but the answer, or the error, comes back to the caller."""
        answer = asyncio.get_running_loop().create_future()

        def command() -> None:
            if not answer.done():
                try:
                    answer.set_result(question())
                except Exception as error:
                    answer.set_exception(error)

        self.post(command)
        return await asyncio.wait_for(answer, 30)

    def wake(self) -> None:
        """Have the visit look for commands and news."""
        self._wake.set()

    def connect(self, connection: Connection) -> None:
        """Send frames to `connection` from now on, beginning with the whole board."""
        previous = self.connection
        self.connection = connection
        if previous is not None:
            previous.close()
        self._in_flight = 0
        self.alone_since = None
        self.ever_connected = True
        self._inbox.append(self.board.resend)
        self.wake()

    def disconnect(self, connection: Connection, for_good: bool) -> None:
        """Note a lost connection. Unless it is `for_good`, the browser may come back."""
        if connection is self.connection:
            self.connection = None
            self.alone_since = time.monotonic()
            if for_good:
                self.close()

    def acknowledge(self) -> None:
        """The browser has painted a frame, so another may be sent."""
        if self._in_flight > 0:
            self._in_flight -= 1
        if self._in_flight == _FRAMES_IN_FLIGHT - 1:
            self.wake()

    def report_sight(self, hidden: bool, out_of_sight: list[str]) -> None:
        """Note whether the tab is hidden, and which charts are scrolled out of sight."""
        self._hidden = hidden
        self.board.out_of_sight = set(out_of_sight)
        self.wake()

    @contextlib.contextmanager
    def _reporting(self) -> Any:
        """Turn an error into a notice on the page."""
        try:
            yield
        except (InputError, DivergedError) as error:
            self.board.notify(str(error))
        except Exception as error:
            log.exception("Error in a visitor's page")
            self.board.notify(
                f"Something went wrong here ({type(error).__name__}: {error}). It has been logged."
            )
            if self.page is not None:
                self.page.stop()

    @property
    def _watched(self) -> bool:
        """Whether a browser is ready for another frame."""
        return (
            self.connection is not None and not self._hidden and self._in_flight < _FRAMES_IN_FLIGHT
        )

    async def _run(self) -> None:
        """The visit's one task: commands, then the page's tick, then a frame."""
        pace = self._pace
        due = 0.0
        last = 0.0
        while True:
            if not (self._inbox or (self._watched and (self.page.busy or self.board.has_news))):
                self._wake.clear()
                await self._wake.wait()
            await asyncio.sleep(due - time.monotonic())
            now = time.monotonic()
            due = pace.next_beat(due, now)
            while self._inbox:
                with self._reporting():
                    self._inbox.popleft()()
            if self._watched:
                # After a pause the run goes on from where it was, and does not catch up.
                elapsed = now - last if now - last < 3 * pace.period else pace.period
                with self._reporting():
                    await self.page.tick(elapsed)
                last = now
                await self._send()
            pace.measure()

    async def _send(self) -> None:
        if not self.board.has_news:
            return
        try:
            while missing := self.board.missing_blueprints():
                await self._pace.in_drawing_thread(functools.partial(blueprint, missing[0]))
            frame = self.board.frame()
        except Exception:
            for key in list(self.board.charts):
                self.board.remove(key)
            with self._reporting():
                raise
            return
        if self.connection is not None:
            self._in_flight += 1
            self.connection.send(frame)
