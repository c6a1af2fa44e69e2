"""Downloads and uploads. Each belongs to a visit, whose token is in its address."""

import contextlib
import functools
import logging
import mimetypes
from collections.abc import AsyncIterator
from typing import Any

from tornado.web import Finish, RequestHandler, stream_request_body

from metapop_app.live.visit import Visit
from metapop_app.server.host import Host
from metapop_app.uploads import parse_upload
from metapop_core import InputError
from metapop_core.errors import quoted

_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "toml": "application/toml",
    "nc": "application/x-netcdf",
}


class Transfer(RequestHandler):
    """A file on its way to or from a visit, which may have only a few at a time."""

    counted = False  # whether it is among the visit's `transfers`

    def initialize(self, host: Host) -> None:
        self.host = host

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Content-Type", "text/plain; charset=utf-8")

    def refuse(self, status: int, text: str) -> Finish:
        self.set_status(status)
        return Finish(text)

    def prepare(self) -> None:
        visit = self.host.visits.get(self.path_args[0])
        if visit is None:
            raise self.refuse(404, "This page is no longer open on the server. Reload it.")
        if visit.transfers >= 3:
            raise self.refuse(429, "Wait for your other files to finish.")
        self.visit: Visit = visit
        self.counted = True
        visit.transfers += 1

    def on_finish(self) -> None:
        if self.counted:
            self.counted = False
            self.visit.transfers -= 1

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()

    @contextlib.asynccontextmanager
    async def explaining(self, prefix: str = "") -> AsyncIterator[None]:
        """Turn an error into a refusal that gives its cause."""
        try:
            yield
        except InputError as error:
            raise self.refuse(400, f"{prefix}{error}") from None
        except Exception as error:
            logging.getLogger("metapop").exception("Error in a visitor's file")
            raise self.refuse(
                500, f"{prefix}Something went wrong ({type(error).__name__}). It has been logged."
            ) from None


class Download(Transfer):
    """Hands out a file that the visit's page exports."""

    async def get(self, _token: str, name: str, suffix: str) -> None:
        async with self.explaining():
            work = await self.visit.ask(lambda: self.visit.page.export(name, suffix))
            content = (
                work
                if isinstance(work, bytes)
                else await self.visit.work.file(work, "Making this file")
            )
        self.set_header(
            "Content-Type",
            _TYPES.get(suffix) or mimetypes.guess_type(f"a.{suffix}")[0] or "text/plain",
        )
        self.set_header("Content-Disposition", f'attachment; filename="{name}.{suffix}"')
        self.finish(content)


@stream_request_body
class Upload(Transfer):
    """Takes a file, has a worker parse it, and gives the content to the visit's page."""

    def prepare(self) -> None:
        super().prepare()
        megabytes = self.host.limits.upload_megabytes
        length = self.request.headers.get("Content-Length", "")
        if length.isascii() and length.isdecimal() and int(length[:18]) > megabytes * 10**6:
            raise self.refuse(
                413, f"The file is larger than this server's limit of {megabytes} MB."
            )
        connection: Any = self.request.connection
        connection.set_max_body_size(megabytes * 10**6)
        self.parts: list[bytes] = []

    def data_received(self, chunk: bytes) -> None:
        self.parts.append(chunk)

    async def post(self, _token: str, kind: str) -> None:
        name = quoted(self.get_query_argument("name", "file"), 60)
        visit = self.visit
        async with self.explaining(f"Nothing was changed. {name}: "):
            present = await visit.ask(lambda: visit.page.scenario)
            upload = await visit.work.file(
                functools.partial(
                    parse_upload, kind, b"".join(self.parts), present, self.host.limits
                ),
                "Reading it",
            )
            await visit.ask(lambda: visit.page.receive(upload.content))
        self.finish(f"Read {name}: {upload.understood}.")
