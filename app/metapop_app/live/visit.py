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
from typing import TYPE_CHECKING, Any, Protocol

from metapop_app.live.board import Board
from metapop_app.plots.blueprint import blueprint
from metapop_core import DivergedError, InputError

if TYPE_CHECKING:
    from metapop_app.live.host import Host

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


class Line(Protocol):
    """The way to the browser."""

    def send(self, frame: bytes) -> None: ...

    def close(self) -> None: ...


class Visit:
    def __init__(self, host: "Host") -> None:
        self.host, self.board = host, Board()
        self.token = secrets.token_urlsafe(16)
        self.page: Any = None
        self.line: Line | None = None
        self.alone_since: float | None = time.monotonic()
        self.ever_connected = False
        self.transfers = 0
        self.on_close: Callable[[], None] = lambda: None
        self._in_flight, self._hidden = 0, False
        self._inbox: deque[Callable[[], Any]] = deque()
        self._tasks: set[asyncio.Task[None]] = set()
        self._wake = asyncio.Event()

    def open(self, page: Content) -> None:
        self.page = page
        self.spawn(self._live())

    def close(self) -> None:
        self.host.visits.pop(self.token, None)
        for task in self._tasks:
            task.cancel()
        if self.line is not None:
            self.line.close()
        self.page = self.line = None
        self.board = Board()
        self._inbox.clear()
        self.on_close()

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
        self._wake.set()

    def connect(self, line: Line) -> None:
        previous, self.line = self.line, line
        if previous is not None:
            previous.close()
        self._in_flight, self.alone_since, self.ever_connected = 0, None, True
        self._inbox.append(self.board.resend)
        self.wake()

    def disconnect(self, line: Line, for_good: bool) -> None:
        if line is self.line:
            self.line, self.alone_since = None, time.monotonic()
            if for_good:
                self.close()

    def acknowledge(self) -> None:
        self._in_flight -= self._in_flight > 0
        if self._in_flight == _FRAMES_IN_FLIGHT - 1:
            self.wake()

    def report_sight(self, hidden: bool, out_of_sight: list[str]) -> None:
        self._hidden, self.board.out_of_sight = hidden, set(out_of_sight)
        self.wake()

    @contextlib.contextmanager
    def _reporting(self) -> Any:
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
        return self.line is not None and not self._hidden and self._in_flight < _FRAMES_IN_FLIGHT

    async def _live(self) -> None:
        pace, due, last = self.host.pace, 0.0, 0.0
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
                with self._reporting():
                    await self.page.tick(
                        now - last if now - last < 3 * pace.period else pace.period
                    )
                last = now
                await self._send()
            pace.measure()

    async def _send(self) -> None:
        if not self.board.has_news:
            return
        try:
            while missing := self.board.missing_blueprints():
                await self.host.pace.draw(functools.partial(blueprint, missing[0]))
            frame = self.board.frame()
        except Exception:
            for key in list(self.board.charts):
                self.board.remove(key)
            with self._reporting():
                raise
            return
        if self.line is not None:
            self._in_flight += 1
            self.line.send(frame)


class Latest:
    """Slow work of one kind: one piece runs at a time, and of those waiting only the newest."""

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._waiting: tuple[Callable[[], Any], Callable[[Any], None]] | None = None
        self._task: asyncio.Task[None] | None = None
        self._rest_until = 0.0

    @property
    def rested(self) -> bool:
        """Whether repeating the work now would leave most of the time to others."""
        return (self._task is None or self._task.done()) and time.monotonic() >= self._rest_until

    def request(self, work: Callable[[], Any], deliver: Callable[[Any], None]) -> None:
        self._waiting = (work, deliver)
        if self._task is None or self._task.done():
            self._task = self._visit.spawn(self._serve())

    def cancel(self) -> None:
        self._waiting = None
        if self._task is not None:
            self._task.cancel()
            self._task = None

    async def _serve(self) -> None:
        while self._waiting is not None:
            (work, deliver), self._waiting, began = self._waiting, None, time.monotonic()
            try:
                result = await self._visit.host.pace.think(work)
            finally:
                self._rest_until = time.monotonic() + max(0.5, 5 * (time.monotonic() - began))
            self._visit.post(functools.partial(deliver, result))
