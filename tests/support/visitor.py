"""A stand-in for a browser that speaks the page's two sockets. It only ever talks to loopback."""

import asyncio
import contextlib
import json
import re
import time
from urllib.parse import urlsplit

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import WebSocketClosedError, websocket_connect

# What a 1366x768 window does not show without scrolling.
BELOW_THE_FOLD = ["growth", "waves"]


def _table(**entries):
    return {"type": "map", "entries": list(entries.items())}


class Visitor:
    def __init__(self, url):
        assert urlsplit(url).hostname == "127.0.0.1"
        self.url, self.values, self.notices = url, {}, []
        self.frames = self.bytes = 0
        self.acknowledges = True
        self._news = asyncio.Event()

    async def open(self):
        page = (await AsyncHTTPClient().fetch(self.url, request_timeout=60)).body.decode()
        address = urlsplit(self.url)
        self.token, session = (
            re.search(r'data-token="(.*?)"', page)[1],
            re.search(r'"token":"(.*?)"', page)[1],
        )
        self.panel = await websocket_connect(
            f"ws://{address.netloc}{address.path.rstrip('/')}/ws", subprotocols=["bokeh", session]
        )
        await self._message()
        self._send("PULL-DOC-REQ", {})
        children = (await self._message())["doc"]["roots"][0]["attributes"]["children"]
        self._screen = children[0]["id"]
        self._event("document_ready")
        self._tasks = [asyncio.create_task(self._discard())]
        await self.connect_stream()
        return self

    async def connect_stream(self):
        self.stream = await websocket_connect(
            f"ws://{urlsplit(self.url).netloc}/stream/{self.token}", max_message_size=10**9
        )
        self.look(hidden=False)
        self._tasks.append(asyncio.create_task(self._watch(self.stream)))

    def look(self, hidden):
        self.stream.write_message(json.dumps({"hidden": hidden, "out_of_sight": BELOW_THE_FOLD}))

    async def _message(self):
        _header, _metadata, content = [await self.panel.read_message() for _ in range(3)]
        return json.loads(content)

    def _send(self, kind, content):
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self.panel.write_message(json.dumps(part))

    def _event(self, name, **values):
        event = {"type": "event", "name": name, "values": _table(**values)}
        self._send(
            "PATCH-DOC",
            {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]},
        )

    def act(self, action, **values):
        self._event("data_event", model={"id": self._screen}, data=_table(action=action, **values))

    async def _discard(self):
        while await self.panel.read_message() is not None:
            pass

    async def _watch(self, stream):
        while (frame := await stream.read_message()) is not None:
            header = json.loads(frame[4 : 4 + int.from_bytes(frame[:4], "little")])
            self.values.update(header["values"])
            self.notices += header["notices"]
            self.frames += bool(header["charts"])
            self.bytes += len(frame)
            self._news.set()
            if self.acknowledges and not header.get("on_trust"):
                with contextlib.suppress(WebSocketClosedError):
                    stream.write_message("seen")

    async def until(self, condition, seconds=120):
        async with asyncio.timeout(seconds):
            while not condition():
                self._news.clear()
                await self._news.wait()

    async def gets_frames(self):
        before = self.frames
        await self.until(lambda: self.frames > before + 3)

    async def reads(self, name, text):
        await self.until(lambda: text in str(self.values.get(name)))

    async def slide(self, alpha):
        """Move α, and return the seconds until a frame shows it."""
        began = time.monotonic()
        self.act("set", name="alpha", value=alpha)
        await self.reads("verdict", f"α = {alpha:.2f}")
        return time.monotonic() - began

    def close(self):
        for task in self._tasks:
            task.cancel()
        self.stream.close(1001)
        self.panel.close(1001)
