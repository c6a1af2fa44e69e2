"""Puts the server together, and runs it until it is told to stop."""

import asyncio
import contextlib
import errno
import functools
import logging
import os
import secrets
import signal
import sys
import warnings
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.server import get_server
from threadpoolctl import threadpool_limits
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.websocket import WebSocketClosedError

from metapop_app.charts.blueprint import renderer
from metapop_app.pages.analyse.page import AnalysePage
from metapop_app.pages.base import Page
from metapop_app.pages.components import resend
from metapop_app.pages.explore.page import ExplorePage
from metapop_app.pages.lesson.page import LessonPage
from metapop_app.pages.papers.page import PapersPage
from metapop_app.scheduling import share_heaps_between_threads
from metapop_app.server.access import AccessRules
from metapop_app.server.connections import IDLE_SECONDS, Connections, raise_open_file_limit
from metapop_app.server.host import RECONNECT_SECONDS, Host
from metapop_app.server.host_names import is_loopback
from metapop_app.server.routes import routes
from metapop_app.server.warming import warm
from metapop_app.settings import Settings
from metapop_app.templates.rendering import templates
from metapop_app.transfers.model_files import load_models
from metapop_core import InputError
from metapop_core.language.mistakes import RemarkWarning

PAGES: dict[str, type[Page]] = {
    "/": ExplorePage,
    "/analyse": AnalysePage,
    "/papers": PapersPage,
    "/lessons": LessonPage,
}


def _end_visit(host: Host, token: str, _: Any) -> None:
    if token in host.visits:
        host.visits[token].close()


def _expire(context: Any) -> None:
    """Have Bokeh drop an ended visit's document now, and not wait for a reconnection."""
    if context.session is not None:
        context.session.request_expiration()


def _page_builder(host: Host, page_class: type[Page]) -> Callable[[], Any]:
    """Return the function that Panel calls to build each new visitor's page."""

    def build() -> Any:
        document = pn.state.curdoc
        if host.full or document is None:
            return pn.pane.Str("The lab is full.")
        arguments = pn.state.session_args
        query = {key: values[-1].decode(errors="replace") for key, values in arguments.items()}
        visit = host.admit()
        visit.on_close(functools.partial(_expire, document.session_context))
        page = page_class(visit, host.services)
        page.open(query)
        document.template = templates.get_template(page.template)
        document.template_variables.update(
            page.template_values(),
            token=visit.token,
            page=page.title,
            is_preparing=not host.preparation.is_done,
        )
        document.config.update(reconnect_session=True, notify_connection_status=False)
        document.on_session_destroyed(functools.partial(_end_visit, host, visit.token))
        # Panel and BokehJS both drop changes until the browser has the document.
        document.on_event("document_ready", lambda _: resend(document))
        return page.components()

    return build


class Lab:
    """A running server. Make it on the event loop that is to serve."""

    def __init__(self, settings: Settings) -> None:
        open_files = raise_open_file_limit()
        load_models(settings.models)
        self.host = Host(settings)
        pn.config.reconnect = True
        # The renderer's first use imports Bokeh models, which is unsafe while a page is served.
        renderer()
        try:
            self._server = get_server(
                {path: _page_builder(self.host, page) for path, page in PAGES.items()},
                address=settings.address,
                port=settings.port,
                prefix=settings.prefix,
                loop=IOLoop.current(),
                location=False,
                title="Metapop Lab",
                websocket_origin="*",  # AccessRules checks origins
                extra_patterns=routes(self.host),
                compress_response=True,
                sign_sessions=True,
                secret_key=secrets.token_bytes(32),
                # Keep cookies and headers out of the session token, which scripts can read.
                include_cookies=[],
                include_headers=[],
                # A browser can only reconnect while its token lasts.
                session_token_expiration=7 * 24 * 3600,
                unused_session_lifetime_milliseconds=1000 * RECONNECT_SECONDS,
                check_unused_sessions_milliseconds=5000,
                websocket_max_message_size=65_536,
                websocket_ping_interval=20,
                http_server_kwargs={
                    "max_body_size": 65_536,
                    "idle_connection_timeout": IDLE_SECONDS,
                },
            )
        except OSError as error:
            self.host.close()
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"Port {settings.port} is in use. Choose another with --port."
                ) from None
            raise InputError(
                f"Cannot listen on {settings.address}:{settings.port}: {error.strerror}."
            ) from None
        http = self._server._http
        self.connections = Connections(http, open_files)
        access = AccessRules(
            settings,
            pages=PAGES,
            is_full=lambda: self.host.full,
            health=self.host.health,
            on_loopback=all(is_loopback(each.getsockname()[0]) for each in http._sockets.values()),
        )
        access.install(self._server._tornado)
        self._cleanup = PeriodicCallback(self._clean_up, 5000)

    def _clean_up(self) -> None:
        self.host.end_abandoned_visits()
        self.host.scheduler.tidy()

    def start(self) -> None:
        self._server.start()
        self._cleanup.start()

    @property
    def url(self) -> str:
        settings = self.host.settings
        name = {"0.0.0.0": "localhost", "::": "localhost"}.get(settings.address, settings.address)
        if ":" in name:
            name = f"[{name}]"
        local = f"http://{name}:{self._server.port}"
        return f"{settings.origin or local}{settings.prefix}/"

    def stop(self) -> None:
        self._cleanup.stop()
        self.host.close()
        self._server.stop()


def _report_unless_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Log the event loop's errors, except Panel's unawaited writes to a tab that has closed."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


async def _serve(settings: Settings, browser: bool) -> None:
    lab = Lab(settings)
    stopping = asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(_report_unless_closed)
    lab.host.preparation.is_done = False
    lab.host.preparation.has_first_view = False
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
    lab.start()
    print(f"Metapop Lab is at {lab.url}  (Ctrl-C stops it)", flush=True)
    # An open page keeps two connections.
    if (pages := lab.connections.room // 2) < settings.limits.visitors:
        print(f"The limit on open files (ulimit -n) allows fewer than {pages} pages.", flush=True)
    if browser:
        loop.run_in_executor(None, webbrowser.open, lab.url)
    warming = asyncio.create_task(warm(lab.host))
    await stopping.wait()
    warming.cancel()
    lab.stop()
    if lab.host.scheduler.threads.busy:
        # A thread that is still inside some library could delay or crash Python's shutdown.
        sys.stdout.flush()
        os._exit(0)


def serve(settings: Settings, browser: bool) -> None:
    """Serve until Ctrl-C or SIGTERM. With `browser`, also open the first page."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    # A page shows the remarks on its visitor's equations.
    warnings.simplefilter("ignore", RemarkWarning)
    # Bokeh warns that any origin is allowed; it does not know of AccessRules.
    logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)
    # The event loop releases the interpreter lock at every write. By default a busy thread would
    # then keep the lock for 5 ms, hundreds of times a second.
    sys.setswitchinterval(0.0001)
    share_heaps_between_threads()
    with threadpool_limits(1), contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_serve(settings, browser))
