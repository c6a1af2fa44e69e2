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

from metapop_app.live.host import Host
from metapop_app.server.routes import Liveness
from metapop_app.templating import render

_COOKIE, _COOKIE_DAYS = "metapop_login", 7


class When(Matcher):
    def __init__(self, test: Callable[[HTTPServerRequest], bool]) -> None:
        self.test = test

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return {} if self.test(request) else None


class Refusal(RequestHandler):
    def initialize(self, status: int, heading: str, text: str, retry: int = 0) -> None:
        self.status, self.page = status, {"heading": heading, "text": text, "retry": retry}

    def prepare(self) -> None:
        self.set_status(self.status)
        self.set_header("Cache-Control", "no-store")
        self.finish(render("door.html", **self.page))


class Login(RequestHandler):
    """Answers at the address that was asked for, so a shared link survives logging in."""

    def initialize(self, gate: "Gate") -> None:
        self.gate = gate

    def get(self, problem: str = "") -> None:
        self.set_status(401)
        self.set_header("Cache-Control", "no-store")
        self.finish(render("door.html", heading="Log in", text=problem, login=True))

    async def post(self) -> None:
        settings = self.gate.host.settings
        given = self.get_body_argument("password", "", strip=False)
        if not hmac.compare_digest(given.encode(), settings.password.encode()):
            await asyncio.sleep(1)
            self.get("That is not the password.")
            return
        self.set_cookie(
            _COOKIE,
            create_signed_value(self.gate.secret, _COOKIE, "in"),
            expires_days=_COOKIE_DAYS,
            path=settings.prefix or "/",
            httponly=True,
            samesite="Lax",
            secure=self.request.headers.get("Origin", "").startswith("https:"),
        )
        # One leading slash only: two would name another site.
        self.redirect("/" + (self.request.uri or "").lstrip("/\\"), status=303)


class Gate:
    def __init__(self, host: Host, pages: Collection[str]) -> None:
        self.host, settings = host, host.settings
        self.pages = {settings.prefix + path for path in pages}
        # Derived from the password, so that a login holds on every server behind one proxy and
        # after a restart. The slow hash keeps a cookie from giving the password away cheaply.
        rounds = 200_000 if settings.password else 1
        self.secret = hashlib.pbkdf2_hmac(
            "sha256", settings.password.encode(), _COOKIE.encode(), rounds
        )

    def foreign(self, request: HTTPServerRequest) -> bool:
        origin = request.headers.get("Origin")
        if origin is None:
            return False
        own = re.fullmatch(r"https?://(.*)", origin.lower())
        public = urlsplit(self.host.settings.origin.lower()).netloc
        return own is None or own[1] not in (request.host.lower(), public or None)

    def logged_out(self, request: HTTPServerRequest) -> bool:
        if not self.host.settings.password:
            return False
        cookie = request.cookies.get(_COOKIE)
        return not (
            cookie and decode_signed_value(self.secret, _COOKIE, cookie.value, _COOKIE_DAYS)
        )

    def install(self, application: Application) -> None:
        alive = ("/liveness", self.host.settings.prefix + "/liveness")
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
            "text": f"All {self.host.limits.visitors} places are taken. This page "
            "tries again by itself.",
        }
        rules = [
            Rule(When(lambda request: request.path in alive), Liveness),
            Rule(When(self.foreign), Refusal, foreign),
            Rule(When(self.logged_out), Login, {"gate": self}),
            Rule(
                When(lambda request: request.path in self.pages and self.host.full), Refusal, full
            ),
        ]
        application.add_handlers(r".*", rules)
