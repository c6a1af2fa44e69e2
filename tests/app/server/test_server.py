"""The real server, worked through its sockets."""

import asyncio
import gc
import signal
import subprocess
import urllib.error
import urllib.request
from urllib.parse import urljoin

import psutil
import pytest

import metapop_app
from metapop_app.visits.visit import Visit
from metapop_core import QuasiLocal, Simulation
from support import servers
from support.visitor import Visitor

# Chaos never settles, so this lasts for minutes, in parts of a second.
LONG_CENSUS = "analyse?law=ricker&growth=20&alpha=0&shape=10x10"
LIVE = "?shape=8x8&noise_variance=0.01"


def fetch(url, data=None, **headers):
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, data, headers), timeout=60
        ) as response:
            return response.status, response.read().decode(errors="replace")
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@pytest.fixture(scope="module")
def small():
    limits = [
        "--max-patches",
        "400",
        "--max-job-seconds",
        "600",
        "--max-jobs",
        "1",
        "--max-upload-mb",
        "1",
    ]
    with servers.running(*limits, "--workers", "1", env={"METAPOP_MAX_VISITORS": "4"}) as server:
        yield server
        assert "Traceback" not in server.log


def visits(server, *addresses):
    """Runs the decorated coroutine at once, with a visitor at each address."""

    async def run(script):
        visitors = [await Visitor(server.url + each).open() for each in addresses]
        try:
            await script(*visitors)
        finally:
            for each in visitors:
                each.close()
            await asyncio.sleep(0.3)

    return lambda script: asyncio.run(run(script))


async def is_told(visitor, text):
    await visitor.until(lambda: any(text in notice for notice in visitor.notices))


async def frames_within(visitor, seconds):
    before = visitor.frames
    await asyncio.sleep(seconds)
    return visitor.frames - before


def test_it_listens_on_loopback_only_by_default(small):
    sockets = psutil.Process(small.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_port_in_use_is_one_line(small):
    port = small.url.split(":")[-1].strip("/")
    ended = subprocess.run(
        [*servers.METAPOP, "--no-browser", "--port", port], capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr) == (
        1,
        f"metapop: Port {port} is in use. Choose another with --port.\n",
    )


def test_a_full_server_says_so_and_frees_places(small):
    @visits(small, *[LIVE] * 4)
    async def _(*_visitors):
        status, page = fetch(small.url)
        assert (
            status == 503 and "The lab is full" in page and fetch(small.url + "liveness")[0] == 200
        )

    @visits(small, "")
    async def _(visitor):
        await visitor.reads("address", "shape=20x20")


def test_limits_hold_whatever_the_page_sends(small):
    @visits(small, LIVE, "analyse")
    async def _(explorer, analyst):
        for name, value, answer in [
            ("shape", "21x20", "this server allows 400"),
            ("speed", 1e9, "speed must be"),
            ("alpha", None, "alpha must be"),
            ("_derived", 1, "Unknown control"),
            ("model", ["x"], "Unknown model"),
        ]:
            explorer.act("set", name=name, value=value)
            await is_told(explorer, answer)
        explorer.act("load", scenario=1)
        await is_told(explorer, "does not know")
        await explorer.gets_frames()
        analyst.act("set", name="trials", value=10**9)
        analyst.act("start")
        await is_told(analyst, "starts at this size")
        analyst.act("tab", key="sweep")
        analyst.act("set", name="steps", value=10**7)
        analyst.act("set", name="replicates", value=10)
        analyst.act("start")
        await is_told(analyst, "this server allows 600 s")
        upload = f"{small.url}upload/{explorer.token}/initial"
        assert fetch(upload, b"", **{"Content-Length": "2000000"}) == (
            413,
            "The file is larger than this server's limit of 1 MB.",
        )
        status, text = await asyncio.to_thread(fetch, upload, b"1,2,3\n" * 200)
        assert status == 400 and "limit of 400" in text


def test_jobs_wait_in_line_and_each_visitor_has_an_allowance(small):
    @visits(small, *[LONG_CENSUS] * 3)
    async def _(*analysts):
        for each, status in zip(analysts, ("left", "left", "number 1 in line"), strict=True):
            each.act("set", name="trials", value=100_000)
            each.act("start")
            await each.until(
                lambda each=each, status=status: (
                    status in str(each.values["progress"]) if "progress" in each.values else False
                ),
                120,
            )
        analysts[1].act("tab", key="sweep")
        analysts[1].act("start")
        await is_told(analysts[1], "runs 1 of your jobs at a time")
        analysts[0].act("cancel")
        await analysts[2].reads("progress", "left")


def test_a_paused_hidden_stalled_or_settled_tab_gets_no_frames(small):
    @visits(small, LIVE, LIVE, LIVE, "?shape=8x8&alpha=0.1&speed=1000")
    async def _(paused, hidden, stalled, settled):
        for each in (paused, hidden, stalled):
            await each.until(lambda each=each: each.frames > 2)
        paused.act("play")
        hidden.look(hidden=True)
        stalled.acknowledges = False
        await settled.reads("clock", "at rest")
        await asyncio.sleep(1)
        assert (
            await asyncio.gather(
                *(frames_within(each, 1) for each in (paused, hidden, stalled, settled))
            )
            == [0] * 4
        )
        hidden.look(hidden=False)
        await hidden.gets_frames()


def test_one_visitors_error_is_theirs_alone_and_sigterm_ends_everything(tmp_path):
    (file := tmp_path / "faulty.py").write_text(
        "from metapop_core import QuasiLocal, register\n"
        "@register\nclass Faulty(QuasiLocal):\n    key, presets = 'faulty', ()\n"
        "    def advance(self, state, request):\n"
        "        return 1 / 0 if request.generation > 5 else super().advance(state, request)\n"
    )
    with servers.running("--models", file) as server:

        @visits(server, "?model=faulty", LIVE, LONG_CENSUS)
        async def _(unlucky, other, analyst):
            await is_told(unlucky, "ZeroDivisionError")
            await other.gets_frames()
            assert not other.notices and server.log.count("Traceback") == 1
            analyst.act("set", name="trials", value=100_000)
            analyst.act("start")
            await analyst.reads("progress", "left")
            workers = psutil.Process(server.process.pid).children(recursive=True)
            server.process.send_signal(signal.SIGTERM)
            assert server.process.wait(10) == 0 and workers
            servers.wait_for(
                lambda: (
                    not any(each.is_running() and each.status() != "zombie" for each in workers)
                ),
                10,
            )


@pytest.mark.slow
def test_no_simulation_outlives_its_visit():
    def alive():
        gc.collect()
        return sum(
            isinstance(each, Simulation) and each.model.shape == (3, 11)
            for each in gc.get_objects()
        )

    async def come_and_go():
        for address in (explorer.url, explorer.url.replace("/?", "/analyse?tab=twin&")) * 3:
            visitor = await Visitor(address).open()
            await visitor.until(lambda visitor=visitor: visitor.frames)
            assert alive()
            visitor.close()
        await asyncio.sleep(0.5)

    explorer = metapop_app.explore(QuasiLocal(shape=(3, 11), noise_variance=0.01))
    try:
        asyncio.run(come_and_go())
        servers.wait_for(lambda: alive() == 0, 10)
    finally:
        explorer.close()


def test_an_upload_whose_visit_ends_meanwhile_is_refused_and_no_error(monkeypatch, caplog):
    ask = Visit.ask

    async def ask_and_leave(visit, question):
        answer = await ask(visit, question)
        visit.close()
        return answer

    async def upload():
        visitor = await Visitor(explorer.url).open()
        url = urljoin(explorer.url, f"upload/{visitor.token}/series?review=always")
        try:
            return await asyncio.to_thread(fetch, url, b"1\n2\n")
        finally:
            visitor.close()

    monkeypatch.setattr(Visit, "ask", ask_and_leave)
    explorer = metapop_app.explore(QuasiLocal(shape=(4, 4)))
    try:
        status, text = asyncio.run(upload())
    finally:
        explorer.close()
    assert status == 404 and "no longer open" in text
    assert "Error in a visitor's file" not in caplog.text
