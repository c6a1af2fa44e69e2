"""The routes that Panel does not serve: the stream of frames, files and the gallery."""

import json
from pathlib import Path
from typing import Any

from panel.io.resources import DIST_DIR
from tornado.web import StaticFileHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from metapop_app.server.file_routes import Download, Upload
from metapop_app.server.gallery import Gallery, Portrait
from metapop_app.server.host import Host
from metapop_app.server.preparation import Progress
from metapop_app.templates.rendering import STATIC
from metapop_app.visits.visit import Visit

# Close codes, which static/stream/stream.js knows too.
_VISIT_OVER = 4404
_LEAVING = (1001, 4000)


class Stream(WebSocketHandler):
    """A visit's WebSocket: it sends frames, and receives receipts and which charts are visible.

    A frame sent as a change to the Panel document would cost the server several times as much.
    """

    visit: Visit | None = None

    def initialize(self, host: Host) -> None:
        self.host = host

    def check_origin(self, origin: str) -> bool:
        """AccessRules has already refused foreign origins, for every route."""
        return True

    @property
    def max_message_size(self) -> int:
        return 4096

    def open(self, *args: str, **_: str) -> None:
        self.set_nodelay(True)
        self.visit = self.host.visits.get(args[0])
        if self.visit is None:
            self.close()
        else:
            self.visit.connect(self)

    def on_message(self, message: str | bytes) -> None:
        if self.visit is None:
            return
        if message == "seen":
            self.visit.acknowledge()
            return
        try:
            visibility = json.loads(message)
            self.visit.report_visibility(
                bool(visibility["hidden"]),
                out_of_sight=[str(key) for key in visibility["out_of_sight"]],
                in_sight=[str(key) for key in visibility.get("in_sight", ())],
            )
        except (ValueError, KeyError, TypeError, RecursionError):
            super().close(1003, "Unknown message")

    def on_close(self) -> None:
        visit = self.visit
        self.visit = None
        if visit is not None:
            visit.disconnect(self, for_good=self.close_code in _LEAVING)

    def send(self, frame: bytes) -> None:
        try:
            # Reading the outcome keeps a write that a closing browser cut short out of the log.
            self.write_message(frame, binary=True).add_done_callback(
                lambda sent: sent.cancelled() or sent.exception()
            )
        except WebSocketClosedError:
            self.on_close()

    def close(self, code: int | None = _VISIT_OVER, reason: str | None = None) -> None:
        self.visit = None
        super().close(code, reason)


class Asset(StaticFileHandler):
    """A static file, which browsers may keep for good."""

    def get_content_type(self) -> str:
        # Windows may have .js registered as plain text, which browsers refuse to run as a module.
        return "text/javascript" if self.path.endswith(".js") else super().get_content_type()

    def get_cache_time(self, *_: Any, **__: Any) -> int:
        return self.CACHE_MAX_AGE


def _katex() -> Path:
    """Panel ships KaTeX, so equations need no internet."""
    return next(Path(DIST_DIR).glob("bundled/katex/*/dist"))


def routes(host: Host) -> list[Any]:
    """Return the routes as Tornado takes them: a pattern, a handler and its arguments."""
    return [
        (r"/stream/([\w-]+)", Stream, {"host": host}),
        (r"/download/([\w-]+)/([A-Za-z0-9_-]+)\.([a-z]+)", Download, {"host": host}),
        (r"/upload/([\w-]+)/([a-z]+)", Upload, {"host": host}),
        (r"/preparation", Progress, {"preparation": host.preparation}),
        (r"/gallery/(.+)/([0-9]{1,4})\.png", Portrait, {"portraits": host.portraits}),
        (r"/gallery/(.+)", Gallery),
        (r"/assets/\w+/katex/(.*)", Asset, {"path": _katex()}),
        (r"/assets/\w+/(.*)", Asset, {"path": STATIC}),
    ]
