import asyncio
import contextlib
import os
import re
import shutil
import socket
import subprocess
import threading
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from support import servers

SHIPPED = Path(__file__).parents[2] / "assets" / "deploy" / "nginx.conf"
PASSWORD = "pond läb 7"


def status_of(url, body=None, **headers):
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, body, headers), timeout=30
        ) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        return None


def socket_status(url, **headers):
    async def connect():
        try:
            (
                await websocket_connect(HTTPRequest(url.replace("http", "ws", 1), headers=headers))
            ).close()
        except HTTPClientError as error:
            return error.code
        return 101

    outcome = []
    # Playwright has an event loop running in this thread.
    thread = threading.Thread(target=lambda: outcome.append(asyncio.run(connect())))
    thread.start()
    thread.join()
    return outcome[0]


@contextlib.contextmanager
def proxy(folder, labs):
    """nginx with the shipped configuration; only the addresses change."""
    nginx = shutil.which("nginx", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if nginx is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "PROXY TEST SKIPPED: nginx is not installed."
        )
    port = servers.free_port()
    site = SHIPPED.read_text().replace("listen 8080", f"listen 127.0.0.1:{port}")
    for number, lab in enumerate(labs, 1):
        site = site.replace(f"lab{number}:5006", lab.url.split("/")[2])
    scratch = "".join(
        f"{kind}_temp_path {folder}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    logging = f"log_format to $upstream_addr; access_log {folder}/access to;"
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http "
        f"{{ {scratch} {logging}\n{site} }}"
    )
    with subprocess.Popen([nginx, "-e", folder / "errors", "-c", folder / "nginx.conf"]) as process:
        try:
            url = f"http://127.0.0.1:{port}/metapop/"
            servers.wait_for(lambda: status_of(url + "liveness") == 200)
            yield url
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_class_behind_nginx_with_a_prefix_and_a_password(visit, tmp_path):
    (secret := tmp_path / "password").write_text(PASSWORD + "\n", encoding="utf-8")
    with (
        servers.running("--prefix", "/metapop", "--password-file", secret) as first,
        servers.running(env={"METAPOP_PREFIX": "metapop/", "METAPOP_PASSWORD": PASSWORD}) as second,
        proxy(tmp_path, [first, second]) as url,
    ):
        tab = visit(url + "?shape=12x12&alpha=0.7&noise_variance=0.01")
        tab.page.get_by_label("Password").fill("wrong")
        tab.press("Enter")
        tab.shows("main", "not the password")
        tab.page.get_by_label("Password").fill(PASSWORD)
        tab.press("Enter")
        tab.holds("alpha", 0.7)
        tab.run_for(20)
        tab.set("alpha", 0.1)
        tab.shows("#verdict", "α = 0.10")
        tab.press("Share")
        assert "alpha = 0.1" in tab.download("scenario.toml", tmp_path).read_text()
        tab.problems = [each for each in tab.problems if "401" not in each]

        token = tab.page.locator("body").get_attribute("data-token")
        script = re.search(r"assets/\w+/main.js", tab.page.content())[0]
        cookies = {
            each["name"]: f"{each['name']}={each['value']}" for each in tab.page.context.cookies()
        }
        seat, both = cookies["metapop_seat"], "; ".join(cookies.values())
        for path in (
            "",
            "analyse",
            "papers",
            "lessons",
            f"download/{token}/run.nc",
            script,
            "static/js/bokeh.min.js",
            "autoload.js",
        ):
            assert status_of(url + path, Cookie=f"{seat}; metapop_login=in") == 401, path
        assert status_of(url + script, Cookie=both) == 200
        for path in ("ws", f"stream/{token}"):
            assert socket_status(url + path, Cookie=seat) == 401
            assert socket_status(url + path, Cookie=both, Origin="https://elsewhere.example") == 403
        assert (
            socket_status(url + "stream/other", Cookie=both, Origin=url.removesuffix("/metapop/"))
            == 101
        )

        upload = f"{url}upload/{token}/run"
        body = bytes(10**7)
        assert status_of(upload, body, Cookie=seat) == 401
        assert status_of(upload, body, Cookie=both, Origin="https://elsewhere.example") == 403
        assert status_of(url + "upload/other/run", body, Cookie=both) == 404
        assert status_of(upload, bytes(33 * 10**6), Cookie=both) == 413
        assert status_of(url, body, Cookie=both) == 400
        assert "[error]" not in (tmp_path / "errors").read_text()

        (tmp_path / "access").write_text("")
        assert {status_of(url + "liveness") for _ in range(30)} == {200}
        assert len(set(re.findall(r"127\.0\.0\.1:\d+", (tmp_path / "access").read_text()))) == 2
        tab.page.close()


class Relay:
    """Passes loopback connections on to the server, and can cut them all."""

    def __init__(self, port):
        self.port, self.sockets, self.listener = port, [], socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}/"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                pair = [
                    self.listener.accept()[0],
                    socket.create_connection(("127.0.0.1", self.port)),
                ]
                self.sockets += pair
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)

    def cut(self):
        while self.sockets:
            with contextlib.suppress(OSError), self.sockets.pop() as each:
                each.shutdown(socket.SHUT_RDWR)


def test_the_run_goes_on_after_a_dropped_connection(visit, server):
    relay = Relay(int(server.url.split(":")[-1].strip("/")))
    tab = visit(relay.url + "?shape=8x8&noise_variance=0.01", may_fail=True)
    tab.holds("alpha", 0.5)
    tab.run_for(60)
    tab.page.evaluate("window.neverReloaded = true")
    for alpha in (0.2, 0.7):
        before = tab.generation
        relay.cut()
        tab.page.wait_for_timeout(200)
        tab.set("alpha", alpha)
        tab.shows("#verdict", f"α = {alpha:.2f}")
        tab.until(lambda before=before: tab.generation > before + 10)
    tab.set("law", "bellows")
    tab.holds("exponent", 2)
    assert tab.page.evaluate("window.neverReloaded")
    tab.page.close()
    relay.listener.close()


@pytest.mark.slow
def test_the_page_comes_back_with_its_scenario_after_a_restart(visit):
    port = servers.free_port()
    with servers.running(port=port) as server:
        tab = visit(server.url, may_fail=True)
        tab.set("shape", "9x9")
        tab.until(lambda: "9x9" in tab.page.url)
        token = tab.page.locator("body").get_attribute("data-token")
    tab.shows("#connection", "Connection lost")
    with servers.running(port=port):
        tab.page.locator(f"body:not([data-token='{token}'])").wait_for()
        tab.holds("shape", "9x9")
        tab.run_for(10)
        assert tab.lattice().size == 81
        tab.page.close()
