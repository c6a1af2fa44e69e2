"""A request whose body never comes cannot keep its connection."""

import asyncio
import contextlib

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler

from metapop_app.server import connections

POST = b"POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: %d\r\n\r\n"


class Echo(RequestHandler):
    def post(self):
        self.write(f"got {len(self.request.body)}")


@contextlib.asynccontextmanager
async def serving(open_files=256):
    (listener,) = bind_sockets(0, "127.0.0.1")
    server = HTTPServer(Application([("/", Echo)]))
    server.add_socket(listener)
    accepted = connections.Connections(server, open_files)
    writers = []

    async def post(length, sent=b""):
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        writer.write(POST % length + sent)
        writers.append(writer)
        return reader, writer

    try:
        async with asyncio.timeout(20):
            yield accepted, post
    finally:
        for writer in writers:
            writer.close()
        server.stop()


def test_a_body_that_stops_or_drips_is_given_up(monkeypatch):
    monkeypatch.setattr(connections, "_BODY_PATIENCE_SECONDS", 0.2)

    async def script():
        async with serving() as (accepted, post):
            silent, _ = await post(10)
            stopped, _ = await post(10**6, bytes(500_000))
            assert await silent.read() == await stopped.read() == b""
            _, dripping = await post(10**6)
            while not dripping.is_closing():
                dripping.write(b"a")
                await asyncio.sleep(0.02)
            assert (accepted.count, accepted.idle) == (0, {})

    asyncio.run(script())


def test_a_silent_body_makes_room_for_a_newcomer(monkeypatch):
    monkeypatch.setattr(connections, "_FIRST_REQUEST_SECONDS", 0.1)

    async def script():
        async with serving(open_files=2) as (accepted, post):
            silent, _ = await post(10)
            newcomer, _ = await post(2, b"ab")
            assert accepted.room == 1
            assert (await newcomer.read()).endswith(b"got 2")
            assert await silent.read() == b""

    asyncio.run(script())
