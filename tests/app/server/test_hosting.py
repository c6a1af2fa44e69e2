"""Logins, host names, open files and refused uploads, on real servers."""

import asyncio
import contextlib
import errno
import http.client
import re
import resource
import socket
import sys
import time
from urllib.parse import urlsplit

import pytest
from bokeh.util.token import get_token_payload
from tornado.httpserver import HTTPServer
from tornado.web import Application

from metapop_app.server import login_throttle
from metapop_app.server.connections import Connections
from support import servers
from support.visitor import Visitor

SLOW_FILE = """
import pathlib, sys, time
from metapop_core import LatticeModel, register

@register
class Slow(LatticeModel):
    def step(self, state):
        return state

    def step_cost(self):
        # A verdict asks too, and on a busy machine it does so in a worker.
        if sys._getframe(1).f_code.co_filename.endswith("exports.py") and self.shape == (3, 3):
            for _ in range(400):
                pathlib.Path(__file__).with_name("working").touch()
                time.sleep(0.05)
        return 1e-5
"""


def limited(soft, hard):
    start = (
        f"import resource; resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard})); "
        "from metapop_app.cli import main; main()"
    )
    return [sys.executable, "-c", start]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("hosting")


@pytest.fixture(scope="module")
def local(folder):
    """No password, and never more than 256 open files."""
    (folder / "slow.py").write_text(SLOW_FILE)
    flags = ["--origin", "https://lab.example.org", "--models", folder / "slow.py"]
    port = servers.free_port()
    with servers.running(*flags, command=limited(256, 256), port=port) as server:
        server.url = f"http://127.0.0.1:{port}/"
        yield server
        assert "Traceback" not in server.log


@pytest.fixture(scope="module")
def guarded():
    """A password, and 256 open files unless it asks for more."""
    command = limited(256, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    with servers.running(command=command, env={"METAPOP_PASSWORD": "right"}) as server:
        yield server
        assert "Traceback" not in server.log


def connection(server):
    return http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=30)


def ask(server, path, body=None, **headers):
    with contextlib.closing(connection(server)) as link:
        link.request("GET" if body is None else "POST", path, body, headers)
        response = link.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("127.0.0.1", 200),
        ("[::1]:5006", 200),
        ("lab.localhost", 200),
        (socket.gethostname(), 200),
        ("LAB.example.org", 200),
        ("elsewhere.example:5006", 403),
        ("localhost.elsewhere.example", 403),
        ("127.0.0.1.elsewhere.example", 403),
    ],
)
def test_without_a_password_only_its_own_names_are_served(local, guarded, host, status):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert ask(local, "/assets/any/main.js", **headers)[0] == status
    assert ask(guarded, "/", **headers)[0] == 401


def test_the_token_holds_no_cookies_or_headers(local):
    page = ask(local, "/?alpha=0.7", Cookie="other=secret", Authorization="Basic secret")[1]
    payload = get_token_payload(re.search(r'"token":"(.*?)"', page)[1])
    assert "0.7" in str(payload)
    assert "secret" not in str(payload)
    assert not payload["headers"] and not payload["cookies"]


@pytest.mark.parametrize("name", ["local", "guarded"])
def test_forty_browsers_are_served_with_256_open_files(request, name):
    server = request.getfixturevalue(name)
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(contextlib.closing(connection(server))) for _ in range(320)]
        for link in links:
            link.request("GET", "/liveness")
        assert [link.getresponse().status for link in links] == [200] * 320
        assert ask(server, "/liveness")[0] == 200
    assert ("ulimit -n" in server.log) == (name == "local")


def test_a_failing_accept_waits_and_idle_connections_are_closed(caplog):
    class Listener(socket.socket):
        failures = 0
        broken = True

        def accept(self):
            if self.broken:
                self.failures += 1
                raise OSError(errno.EMFILE, "Too many open files")
            return super().accept()

    async def serve():
        listener = Listener()
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        listener.setblocking(False)
        server = HTTPServer(Application(), idle_connection_timeout=0.1)
        server.add_socket(listener)
        connections = Connections(server, 256)
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        writer.write(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        await asyncio.sleep(0.5)
        listener.broken = False
        assert (await asyncio.wait_for(reader.read(), 10)).startswith(b"HTTP/1.1 404")
        assert 1 <= listener.failures < 30
        assert (connections.count, connections.idle) == (0, {})
        writer.close()
        server.stop()

    asyncio.run(serve())
    assert caplog.text.count("Connections must wait: Too many open files.") == 1


def test_a_refused_body_is_taken_so_that_the_answer_arrives(local, guarded):
    body = bytes(10**7)
    assert ask(guarded, "/upload/a/run", body) == (401, "You are not logged in. Reload the page.")
    assert ask(local, "/upload/a/run", body, Origin="https://elsewhere.example")[0] == 403
    assert ask(local, "/upload/a/run", body)[0] == 404
    assert ask(local, "/upload/a/run", body * 4)[0] == 413
    assert ask(local, "/", body)[0] == 400


def test_a_fourth_transfer_is_refused_until_the_others_end(local):
    async def upload():
        visitor = await Visitor(local.url + "?shape=4x4").open()
        path = f"/upload/{visitor.token}/run"
        with contextlib.ExitStack() as stack:
            for _ in range(3):
                link = stack.enter_context(contextlib.closing(connection(local)))
                link.request("POST", path, b"", {"Content-Length": "100"})
            assert ask(local, path, bytes(10**7))[0] == 429
        await asyncio.to_thread(servers.wait_for, lambda: ask(local, path, b"x")[0] == 400)
        visitor.close()

    asyncio.run(upload())


def test_a_large_download_arrives_whole(local):
    async def download():
        visitor = await Visitor(local.url + "?shape=256x256").open()
        await visitor.until(lambda: visitor.frames)
        answer = await asyncio.to_thread(ask, local, f"/download/{visitor.token}/state.csv")
        visitor.close()
        return answer

    status, text = asyncio.run(download())
    assert status == 200
    assert len(re.findall(r"\d\.\d", text)) >= 256 * 256


@pytest.mark.parametrize("ending", ["connection", "visit"])
def test_a_transfer_stops_with_its_connection_or_its_visit(local, folder, ending):
    mark = folder / "working"

    def has_stopped():
        mark.unlink(missing_ok=True)
        time.sleep(0.5)
        return not mark.exists()

    async def abandon():
        visitor = await Visitor(local.url + "?model=slow&shape=3x3").open()
        with contextlib.closing(connection(local)) as link:
            link.request("GET", f"/download/{visitor.token}/run.gif")
            await asyncio.to_thread(servers.wait_for, mark.exists, 60)
            if ending == "visit":
                visitor.close()
                assert (await asyncio.to_thread(link.getresponse)).status == 404
        await asyncio.to_thread(servers.wait_for, has_stopped, 8)
        visitor.close()

    asyncio.run(abandon())


def test_a_flood_of_wrong_passwords_is_slowed_and_keeps_nobody_out(guarded):
    address = ("127.0.0.1", urlsplit(guarded.url).port)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    with contextlib.ExitStack() as stack:
        idle = stack.enter_context(socket.create_connection(address, timeout=30))
        flood = [stack.enter_context(contextlib.closing(connection(guarded))) for _ in range(200)]
        began = time.monotonic()
        for link in flood:
            link.request("POST", "/", "password=wrong", form)
        for student in range(3):
            cookie = f"metapop_browser={student}"
            assert ask(guarded, "/", "password=right", Cookie=cookie, **form)[0] == 303
        statuses = [link.getresponse().status for link in flood]
        assert set(statuses) == {401, 429}
        assert statuses.count(401) <= 21 + 2 * (time.monotonic() - began)
        # Meanwhile the server has closed a connection that asked for nothing.
        assert idle.recv(1) == b""


def test_a_class_goes_before_a_guesser_who_keeps_coming(monkeypatch):
    monkeypatch.setattr(login_throttle, "_PER_SECOND", 50)
    checked = []

    def password(who):
        checked.append(who)
        return who == "student"

    async def log_in():
        queue = login_throttle.LoginThrottle()

        def attempts(who, browsers):
            return [queue.check("one address", each, lambda: password(who)) for each in browsers]

        await asyncio.gather(*attempts("guesser", [""] * 21))
        checked.clear()
        await asyncio.gather(
            *attempts("student", map(str, range(30))), *attempts("guesser", [""] * 5)
        )

    asyncio.run(log_in())
    assert checked == ["student"] * 30 + ["guesser"] * 5
