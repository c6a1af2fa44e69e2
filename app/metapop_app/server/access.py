"""Checks made before every route: liveness, host name, origin, password and visitor limit."""

import hashlib
import hmac
import re
import secrets
from collections.abc import Callable, Collection
from typing import Any
from urllib.parse import urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.web import (
    Application,
    RequestHandler,
    create_signed_value,
    decode_signed_value,
    stream_request_body,
)

from metapop_app.server.health import Health, Liveness
from metapop_app.server.host_names import is_own_name
from metapop_app.server.login_throttle import LoginThrottle
from metapop_app.settings import Settings
from metapop_app.templates.rendering import render

_COOKIE = "metapop_login"
_COOKIE_DAYS = 7
# Tells apart the browsers behind one address, while they log in.
_BROWSER_COOKIE = "metapop_browser"


def _is_transfer(request: HTTPServerRequest) -> bool:
    """Whether this is an upload or a download, whose refusal the page shows as plain text."""
    return re.search(r"/(upload|download)/[\w-]+/[\w.-]+$", request.path) is not None


class When(Matcher):
    """Matches the requests that pass a test."""

    def __init__(self, test: Callable[[HTTPServerRequest], bool]) -> None:
        self.test = test

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return {} if self.test(request) else None


@stream_request_body
class Refusal(RequestHandler):
    """Says why a request is refused, without waiting for its body, which may have any size."""

    def initialize(self, status: int, heading: str, text: str, retry: int = 0) -> None:
        self.status = status
        self.page = {"heading": heading, "text": text, "retry": retry}

    def prepare(self) -> None:
        self.set_status(self.status)
        self.set_header("Cache-Control", "no-store")
        self.set_header("Connection", "close")
        if _is_transfer(self.request):
            self.set_header("Content-Type", "text/plain; charset=utf-8")
            self.finish(str(self.page["text"]))
        else:
            self.finish(render("access.html", **self.page))


class Login(RequestHandler):
    """The login form. It is served at the requested address, so a shared link survives it."""

    def initialize(self, settings: Settings, secret: bytes, throttle: LoginThrottle) -> None:
        self.server_settings = settings
        self.secret = secret
        self.throttle = throttle

    def get(self, problem: str = "", status: int = 401) -> None:
        if not self.get_cookie(_BROWSER_COOKIE):
            self.set_cookie(
                _BROWSER_COOKIE,
                secrets.token_hex(8),
                path=self.server_settings.prefix or "/",
                httponly=True,
                samesite="Lax",
            )
        self.set_status(status)
        self.set_header("Cache-Control", "no-store")
        self.finish(render("access.html", heading="Log in", text=problem, login=True))

    async def post(self) -> None:
        settings = self.server_settings
        given = self.get_body_argument("password", "", strip=False)
        try:
            is_right = await self.throttle.check(
                address=self.request.remote_ip or "",
                browser=(self.get_cookie(_BROWSER_COOKIE) or "")[:16],
                is_right=lambda: hmac.compare_digest(given.encode(), settings.password.encode()),
            )
        except TimeoutError:
            self.get("Too many wrong passwords are arriving to check yours. Try again.", 429)
            return
        if not is_right:
            self.get("That is not the password.")
            return
        self.set_cookie(
            _COOKIE,
            create_signed_value(self.secret, _COOKIE, "in"),
            expires_days=_COOKIE_DAYS,
            path=settings.prefix or "/",
            httponly=True,
            samesite="Lax",
            secure=self.request.headers.get("Origin", "").startswith("https:"),
        )
        # One leading slash only: two would name another site.
        self.redirect("/" + (self.request.uri or "").lstrip("/\\"), status=303)


class AccessRules:
    """Decides which requests reach the routes."""

    def __init__(
        self,
        settings: Settings,
        *,
        pages: Collection[str],
        is_full: Callable[[], bool],
        health: Health,
        on_loopback: bool,
    ) -> None:
        self._checks_host = on_loopback and not settings.password
        self._settings = settings
        self._is_full = is_full
        self._health = health
        self.pages = {settings.prefix + path for path in pages}
        # Derived from the password, so that a login holds on every server behind one proxy and
        # after a restart. The slow hash keeps a cookie from giving the password away cheaply.
        rounds = 200_000 if settings.password else 1
        self.secret = hashlib.pbkdf2_hmac(
            "sha256", settings.password.encode(), _COOKIE.encode(), rounds
        )

    def has_wrong_host(self, request: HTTPServerRequest) -> bool:
        """Whether a request to a loopback server without a password names another host."""
        return self._checks_host and not is_own_name(request.host, self._settings)

    def is_cross_origin(self, request: HTTPServerRequest) -> bool:
        """Whether the request was made by a page of another site."""
        origin = request.headers.get("Origin")
        if origin is None:
            return False
        own = re.fullmatch(r"https?://(.*)", origin.lower())
        public = urlsplit(self._settings.origin.lower()).netloc
        return own is None or own[1] not in (request.host.lower(), public or None)

    def is_logged_out(self, request: HTTPServerRequest) -> bool:
        if not self._settings.password:
            return False
        cookie = request.cookies.get(_COOKIE)
        return not (
            cookie and decode_signed_value(self.secret, _COOKIE, cookie.value, _COOKIE_DAYS)
        )

    def install(self, application: Application) -> None:
        """Put the rules before all of the application's routes."""
        alive = ("/liveness", self._settings.prefix + "/liveness")
        cross_origin = {
            "status": 403,
            "heading": "Refused",
            "text": "This request came from another site. Behind a proxy, start the "
            "server with --origin.",
        }
        wrong_host = {
            "status": 403,
            "heading": "Refused",
            "text": "This lab answers only to names of its own machine, such as localhost. To "
            "use another name, start the server with --origin or with a password.",
        }
        expired = {
            "status": 401,
            "heading": "Log in",
            "text": "You are not logged in. Reload the page.",
        }
        login = {"settings": self._settings, "secret": self.secret, "throttle": LoginThrottle()}
        full = {
            "status": 503,
            "heading": "The lab is full",
            "retry": 15,
            "text": f"All {self._settings.limits.visitors} places are taken. This page "
            "tries again by itself.",
        }
        rules = [
            Rule(When(lambda request: request.path in alive), Liveness, {"health": self._health}),
            Rule(When(self.has_wrong_host), Refusal, wrong_host),
            Rule(When(self.is_cross_origin), Refusal, cross_origin),
            Rule(
                When(lambda each: _is_transfer(each) and self.is_logged_out(each)), Refusal, expired
            ),
            Rule(When(self.is_logged_out), Login, login),
            Rule(
                When(lambda request: request.path in self.pages and self._is_full()), Refusal, full
            ),
        ]
        application.add_handlers(r".*", rules)
