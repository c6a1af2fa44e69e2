"""Downloads and uploads. Each belongs to a visit, whose token is in its address."""

import asyncio
import functools
import json
import logging
import mimetypes
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from tornado.iostream import StreamClosedError
from tornado.web import RequestHandler, stream_request_body

from metapop_app.scheduling import OutOfMemory
from metapop_app.server.host import Host
from metapop_app.transfers.uploads import ANY, Opened, notice_of, open_upload, review_html
from metapop_app.visits.visit import Visit
from metapop_core import InputError
from metapop_core.errors import quoted
from metapop_core.io.parsed import Answers

_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "toml": "application/toml",
    "tif": "image/tiff",
    "gpkg": "application/geopackage+sqlite3",
    "nc": "application/x-netcdf",
}
_VISIT_OVER = "This page is no longer open on the server. Reload it."
# A download is compressed and written this much at a time, with other work in between.
_PIECE_BYTES = 32_768
# An upload is held as it came, pickled for a worker, and once more in the pipe to it.
_COPIES_OF_AN_UPLOAD = 3


class Transfer(RequestHandler):
    """A file on its way to or from a visit, which may have only a few at a time."""

    is_counted = False  # whether it is among the visit's `transfers`
    working: Future[None] | None = None

    def initialize(self, host: Host) -> None:
        self.host = host

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Content-Type", "text/plain; charset=utf-8")

    def refuse(self, status: int, text: str) -> None:
        if self._headers_written:
            # Part of a file has gone out, and must not pass for all of it.
            self.request.connection.close()  # type: ignore[union-attr]
            return
        self.clear()
        self.set_status(status)
        self.set_header("Connection", "close")
        self.finish(text)

    def prepare(self) -> None:
        visit = self.host.visits.get(self.path_args[0])
        if visit is None:
            self.refuse(404, _VISIT_OVER)
        elif visit.transfers >= 3:
            self.refuse(429, "Wait for your other files to finish.")
        else:
            self.visit: Visit = visit
            self.is_counted = True
            visit.transfers += 1

    def on_finish(self) -> None:
        if self.is_counted:
            self.is_counted = False
            self.visit.transfers -= 1
            self.visit.memory.claim_for_file(self, 0)

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()
        if self.working is not None:
            self.working.cancel()

    async def run_and_report(self, work: Callable[[], Awaitable[None]], prefix: str = "") -> None:
        """Do `work` while both the connection and the visit last, and explain any error."""

        async def explained() -> None:
            try:
                await work()
            except StreamClosedError:
                pass
            except InputError as error:
                self.refuse(400, f"{prefix}{error}")
            except Exception as error:
                # A visit that ends loses its page at once, a moment before its work is cancelled.
                if self.visit.page is None:
                    self.refuse(404, _VISIT_OVER)
                    return
                logging.getLogger("metapop").exception("Error in a visitor's file")
                kind = type(error).__name__
                self.refuse(500, f"{prefix}Something went wrong ({kind}). It has been logged.")

        self.working = self.visit.spawn(explained())
        await asyncio.wait([asyncio.wrap_future(self.working)])
        if self.working.cancelled() and self.is_counted:
            self.refuse(404, _VISIT_OVER)


class Download(Transfer):
    """Hands out a file that the visit's page exports."""

    async def get(self, _token: str, name: str, suffix: str) -> None:
        await self.run_and_report(functools.partial(self._send, name, suffix))

    async def _send(self, name: str, suffix: str) -> None:
        visit = self.visit
        # A copy of the run goes to a worker, without the room that its steps and charts need.
        visit.memory.claim_for_file(self, visit.memory.for_runs // 3)
        work, source = await visit.ask(
            lambda: (visit.page.export(name, suffix), visit.page.source(name))
        )
        is_ready = isinstance(work, bytes)
        content = work if is_ready else await visit.work.file(work, "Making this file")
        self.set_header(
            "Content-Type",
            _TYPES.get(suffix) or mimetypes.guess_type(f"a.{suffix}")[0] or "text/plain",
        )
        file_name = source.file_name(name, suffix)
        self.set_header("Content-Disposition", f'attachment; filename="{file_name}"')
        self.set_header("Content-Length", len(content))
        for start in range(0, len(content), _PIECE_BYTES):
            self.write(content[start : start + _PIECE_BYTES])
            await self.flush()
            # A flush that completes at once does not yield to the event loop.
            await asyncio.sleep(0)


def _answers_in(text: str) -> Answers:
    try:
        answers = json.loads(text)
    except (ValueError, RecursionError):
        answers = None
    if not isinstance(answers, dict) or not all(isinstance(each, str) for each in answers.values()):
        raise InputError("The answers must be a JSON object of texts.")
    return answers


@stream_request_body
class Upload(Transfer):
    """Takes a file, has a worker parse it, and gives the content to the visit's page.

    The reply is plain text. With `review` in the query it is JSON, and may hold a preview instead.
    For the kind "any", the file's content decides what it is.
    """

    def prepare(self) -> None:
        self.parts: list[bytes] = []
        self.received = 0
        megabytes = self.host.limits.upload_megabytes
        connection: Any = self.request.connection
        connection.set_max_body_size(megabytes * 10**6)
        length = self.request.headers.get("Content-Length", "")
        if length.isascii() and length.isdecimal() and int(length[:18]) > megabytes * 10**6:
            self.refuse(413, f"The file is larger than this server's limit of {megabytes} MB.")
        else:
            super().prepare()

    def data_received(self, chunk: bytes) -> None:
        if self.visit.page is None:
            self.refuse(404, _VISIT_OVER)
            return
        self.received += len(chunk)
        try:
            self.visit.memory.claim_for_file(self, _COPIES_OF_AN_UPLOAD * self.received)
        except OutOfMemory as error:
            self.parts.clear()
            # Not 503, on which a proxy would take this server for broken.
            self.refuse(429, f"Nothing was changed. {error}")
        else:
            self.parts.append(chunk)

    async def post(self, _token: str, kind: str) -> None:
        name = quoted(self.get_query_argument("name", "file"), 60)
        work = functools.partial(self._receive, kind, name)
        await self.run_and_report(work, prefix=f"Nothing was changed. {name}: ")

    async def _receive(self, kind: str, name: str) -> None:
        visit = self.visit
        review = self.get_query_argument("review", "")
        offered = visit.page.uploads
        parse = functools.partial(
            open_upload,
            kind,
            self.parts,
            name=self.get_query_argument("name", ""),
            offered=offered,
            answers=_answers_in(self.get_query_argument("answers", "{}")),
            present=await visit.ask(lambda: visit.page.scenario),
            limits=self.host.limits,
        )
        try:
            opened = await visit.work.file(parse, "Reading it")
        except InputError as error:  # The worker ran out of time or memory.
            opened = Opened(None if kind == ANY else kind, error)
        self.parts.clear()
        visit.memory.claim_for_file(self, 0)
        parsed = opened.outcome
        if isinstance(parsed, InputError):
            if not review:
                raise parsed
        elif review != "always" and not (
            review == "if-unsure" and parsed.remarks and parsed.pickers
        ):
            await visit.ask(lambda: visit.page.take_upload(parsed.content))
            taken = notice_of(name, opened.kind if review or kind == ANY else None, parsed)
            self.write({"taken": taken, "has_choices": bool(parsed.pickers)} if review else taken)
            return
        self.write({"review": review_html(name, opened, offered)})
