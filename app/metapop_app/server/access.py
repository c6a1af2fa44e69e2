"""Stands before every route: liveness, the origin check, the password and the visitor limit."""

import asyncio
import hashlib
import hmac
import re
from collections.abc import Callable, Collection
from typing import Any
from urllib.parse import urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.web import Application, RequestHandler, create_signed_value, decode_signed_value

from metapop_app.server.health import Health, Liveness
from metapop_app.settings import Settings
from metapop_app.templating import render

_COOKIE = "metapop_login"
_COOKIE_DAYS = 7


class When(Matcher):
    """Matches the requests that pass a test."""

    def __init__(self, test: Callable[[HTTPServerRequest], bool]) -> None:
        self.test = test

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return {} if self.test(request) else None


class Refusal(RequestHandler):
    """Answers any request with a page that says why it is refused."""

    def initialize(self, status: int, heading: str, text: str, retry: int = 0) -> None:
        self.status = status
        self.page = {"heading": heading, "text": text, "retry": retry}

    def prepare(self) -> None:
        self.set_status(self.status)
        self.set_header("Cache-Control", "no-store")
        self.finish(render("access.html", **self.page))


class Login(RequestHandler):
    """Answers at the address that was asked for, so a shared link survives logging in."""

    def initialize(self, settings: Settings, secret: bytes) -> None:
        self.server_settings = settings
        self.secret = secret

    def get(self, problem: str = "") -> None:
        self.set_status(401)
        self.set_header("Cache-Control", "no-store")
        self.finish(render("access.html", heading="Log in", text=problem, login=True))

    async def post(self) -> None:
        settings = self.server_settings
        given = self.get_body_argument("password", "", strip=False)
        if not hmac.compare_digest(given.encode(), settings.password.encode()):
            await asyncio.sleep(1)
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
        pages: Collection[str],
        is_full: Callable[[], bool],
        health: Health,
    ) -> None:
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

    def foreign(self, request: HTTPServerRequest) -> bool:
        """Whether the request was made by a page of another site."""
        origin = request.headers.get("Origin")
        if origin is None:
            return False
        own = re.fullmatch(r"https?://(.*)", origin.lower())
        public = urlsplit(self._settings.origin.lower()).netloc
        return own is None or own[1] not in (request.host.lower(), public or None)

    def logged_out(self, request: HTTPServerRequest) -> bool:
        if not self._settings.password:
            return False
        cookie = request.cookies.get(_COOKIE)
        return not (
            cookie and decode_signed_value(self.secret, _COOKIE, cookie.value, _COOKIE_DAYS)
        )

    def install(self, application: Application) -> None:
        """Put the rules before all of the application's routes."""
        alive = ("/liveness", self._settings.prefix + "/liveness")
        foreign = {
            "status": 403,
            "heading": "Refused",
            "text": "This request came from another site. Behind a proxy, start the "
            "server with --origin.",
        }
        full = {
            "status": 503,
            "heading": "The lab is full",
            "retry": 15,
            "text": f"All {self._settings.limits.visitors} places are taken. This page "
            "tries again by itself.",
        }
        rules = [
            Rule(When(lambda request: request.path in alive), Liveness, {"health": self._health}),
            Rule(When(self.foreign), Refusal, foreign),
            Rule(When(self.logged_out), Login, {"settings": self._settings, "secret": self.secret}),
            Rule(
                When(lambda request: request.path in self.pages and self._is_full()), Refusal, full
            ),
        ]
        application.add_handlers(r".*", rules)
