"""Accepts connections within the limit on open files, and closes them without losing an answer."""

import asyncio
import contextlib
import logging
import socket
import sys
import time
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPMessageDelegate, HTTPServerConnectionDelegate
from tornado.ioloop import IOLoop
from tornado.iostream import IOStream

# Idle connections are closed this soon, since a browser keeps up to six beside its page's two.
IDLE_SECONDS = 5
_WANTED_FILES = 10_240  # the most that macOS gives
# For the pipes to worker processes, and for files being read.
_RESERVED_FILES = 96
_ACCEPTED_AT_ONCE = 128
_RETRY_SECONDS = 0.05
# A new connection has this long to send its request before it can be closed to make room.
_FIRST_REQUEST_SECONDS = 1
_DRAIN_SECONDS = 30
# A request's body may fall this far behind the slowest rate. Tornado's own `body_timeout` is one
# time for all sizes, which would either cut off a slow upload or hold an empty request as long.
_BODY_PATIENCE_SECONDS = 30
_SLOWEST_BYTES_A_SECOND = 2000


def raise_open_file_limit() -> int:
    """Raise this process's limit on open files as far as is useful and allowed, and return it."""
    if sys.platform == "win32":
        return 512  # what `select` can watch
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return _WANTED_FILES
    wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_FILES)
    while wanted > soft:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
        wanted //= 2
    return soft


class _Stream(IOStream):
    """A connection that, if its request is refused, still takes the rest of the body.

    Closing a socket with unread data resets it. The sender then loses the answer, and a proxy
    takes the server for broken.
    """

    def __init__(self, connection: socket.socket, owner: "Connections") -> None:
        super().__init__(connection)
        self._owner = owner
        self.has_asked = False  # whether its last request has arrived whole
        self.body_unread = False

    def abandon(self) -> None:
        """Close the connection without waiting for the rest of a body."""
        self.body_unread = False
        self.close()

    def close_fd(self) -> None:
        self._owner.idle.pop(self, None)
        if self.body_unread:
            self._owner.drain(self.socket)
            self.socket = None  # type: ignore[assignment]
        else:
            self._owner.count -= 1
            super().close_fd()


class _Request(HTTPMessageDelegate):
    """Passes one request on to the application, and notes how far it has come."""

    def __init__(self, inner: HTTPMessageDelegate, stream: _Stream, owner: "Connections") -> None:
        self._inner = inner
        self._stream = stream
        self._owner = owner
        self._deadline = 0.0  # for the next part of the body
        self._timer: asyncio.TimerHandle | None = None

    def headers_received(self, start_line: Any, headers: Any) -> Any:
        self._stream.has_asked = False
        self._stream.body_unread = "Content-Length" in headers or "Transfer-Encoding" in headers
        self._note_heard()
        if self._stream.body_unread:
            self._deadline = time.monotonic() + _BODY_PATIENCE_SECONDS
            self._abandon_if_late()
        return self._inner.headers_received(start_line, headers)

    def data_received(self, chunk: bytes) -> Any:
        self._note_heard()
        earned = self._deadline + len(chunk) / _SLOWEST_BYTES_A_SECOND
        self._deadline = min(earned, time.monotonic() + _BODY_PATIENCE_SECONDS)
        return self._inner.data_received(chunk)

    def finish(self) -> None:
        self._stop_timer()
        self._owner.idle.pop(self._stream, None)
        self._stream.has_asked = True
        self._stream.body_unread = False
        self._inner.finish()

    def on_connection_close(self) -> None:
        self._stop_timer()
        self._inner.on_connection_close()

    def _note_heard(self) -> None:
        """Until its body is complete, a silent connection may be closed to make room."""
        self._owner.idle.pop(self._stream, None)
        if not self._stream.closed():
            self._owner.idle[self._stream] = time.monotonic()

    def _abandon_if_late(self) -> None:
        left = self._deadline - time.monotonic()
        if left > 0:
            self._timer = asyncio.get_running_loop().call_later(left, self._abandon_if_late)
        else:
            self._stream.abandon()

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()


class Connections(HTTPServerConnectionDelegate):
    """Accepts a server's connections in place of Tornado, which spins when `accept` fails."""

    def __init__(self, server: HTTPServer, open_files: int) -> None:
        self.room = max(open_files - _RESERVED_FILES, open_files // 2)
        self.count = 0
        self.idle: dict[_Stream, float] = {}  # when each was last heard; the oldest come first
        self._server = server
        self._application: Any = server.request_callback
        self._draining: set[asyncio.Task[None]] = set()
        self._has_warned = False
        server.request_callback = self
        for number, listener in server._sockets.items():
            # Tornado still removes the handler when the server stops.
            IOLoop.current().remove_handler(number)
            IOLoop.current().add_handler(listener, self._accept, IOLoop.READ)
            listener.listen(socket.SOMAXCONN)

    def start_request(self, server_conn: Any, request_conn: Any) -> HTTPMessageDelegate:
        stream = server_conn.stream
        if not stream.closed():
            self.idle[stream] = time.monotonic()
        return _Request(self._application.start_request(server_conn, request_conn), stream, self)

    def _accept(self, listener: socket.socket, _events: int) -> None:
        for _ in range(_ACCEPTED_AT_ONCE):
            # Only one connection is known to be waiting, so no idle one is closed for a second.
            if not self._accept_one(listener) or self.count >= self.room:
                return

    def _accept_one(self, listener: socket.socket) -> bool:
        if self.count >= self.room and not self._close_an_idle_one():
            self._pause(listener)
            return False
        try:
            connection, address = listener.accept()
        except (BlockingIOError, ConnectionAbortedError):
            return False
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                logging.getLogger("metapop").warning("Connections must wait: %s.", error.strerror)
            self._close_an_idle_one()
            self._pause(listener)
            return False
        self.count += 1
        self._server.handle_stream(_Stream(connection, self), address)
        return True

    def _close_an_idle_one(self) -> bool:
        for stream, since in self.idle.items():
            if stream.has_asked or time.monotonic() - since > _FIRST_REQUEST_SECONDS:
                stream.abandon()
                return True
        return False

    def _pause(self, listener: socket.socket) -> None:
        loop = IOLoop.current()

        def resume() -> None:
            if listener.fileno() >= 0:
                loop.update_handler(listener, IOLoop.READ)

        loop.update_handler(listener, 0)
        loop.call_later(_RETRY_SECONDS, resume)

    def drain(self, connection: socket.socket) -> None:
        """Discard what still arrives, until the sender has read the answer and closes."""

        async def discard() -> None:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
                async with asyncio.timeout(_DRAIN_SECONDS):
                    while await asyncio.get_running_loop().sock_recv(connection, 65_536):
                        await asyncio.sleep(0)

        def close(task: asyncio.Task[None]) -> None:
            self._draining.discard(task)
            self.count -= 1
            connection.close()

        task = asyncio.create_task(discard())
        self._draining.add(task)
        task.add_done_callback(close)
