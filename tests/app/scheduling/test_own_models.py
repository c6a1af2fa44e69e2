"""A user's model in scripts, notebooks, worker processes and on Dask."""

import asyncio
import contextlib
import functools
import os
import shutil
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import psutil
import pytest

from metapop_app.scheduling.cluster import Cluster
from metapop_app.transfers.model_files import load_models, loaded_files
from metapop_core import Equations, InputError, sweep
from metapop_core.budget import OverBudget
from support import servers
from support.visitor import Visitor

OWN_MODEL = Path(__file__).parents[3] / "assets" / "own_model.py"
LONG_CENSUS = ["census", "--shape=20", "--alpha=0.7", "--dispersal=0.007", "--trials=2000000"]

# As in a notebook, nothing stands under `if __name__ == "__main__"`.
NOTEBOOK = """
import asyncio, multiprocessing, sys, time, urllib.request
from concurrent.futures import ProcessPoolExecutor
import param
from distributed import Client
from metapop_app import explore
from metapop_core import Display, LatticeModel, Real, census
from support.visitor import Visitor

LEVEL = 2.0

class Mine(LatticeModel):
    growth = Real(2.0, "Growth", "Per head.", bounds=(1, 5))
    share = param.Number(1.0, bounds=(0, 1))

    def step(self, state):
        return self.growth * self.share * state / (1 + state / LEVEL)

class MineDisplay(Display, of=Mine):
    slow_verdict = True

    def verdict(self, run):
        time.sleep(1)
        verdict = super().verdict(run)
        where = "a worker" if multiprocessing.parent_process() else "the kernel"
        return type(verdict)(f"Judged in {where}.")

def fetch(url, data=None):
    return urllib.request.urlopen(url, data).read()

async def use(url):
    root = url.partition("?")[0]
    page = await Visitor(url).open()
    await page.reads("verdict", "Judged in a worker.")
    for name in ("run.nc", "scenario.toml"):
        content = await asyncio.to_thread(fetch, f"{root}download/{page.token}/{name}")
        await asyncio.to_thread(fetch, f"{root}upload/{page.token}/run", content)
    script = await asyncio.to_thread(fetch, f"{root}download/{page.token}/run.py")
    exec(script, {"Mine": Mine})
    try:
        exec(script, {})
    except SystemExit as end:
        print(end)
    analyst = await Visitor(url.replace("/?", "/analyse?")).open()
    analyst.act("set", name="trials", value=10)
    analyst.act("start")
    await analyst.reads("progress", "Finished")
    await analyst.reads("verdict", "1 attractor")
    assert not page.notices + analyst.notices, page.notices + analyst.notices
    page.close()
    analyst.close()

step = Mine.step
dashboard = explore(Mine(shape=(4,), growth=3))
asyncio.run(use(dashboard.url))
dashboard.close()
assert Mine.step is step

del sys.modules["__main__"].__file__
with (
    ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    Client(sys.argv[1], set_as_default=False) as client,
):
    for LEVEL in (2.0, 5.0):
        for executor in (pool, client.get_executor()):
            found = census(Mine(shape=(4,), growth=3), 4, executor=executor)
            print(found.attractors.max().round(4))
"""


class Dask:
    """A scheduler and a worker on loopback, which a test can stop and start."""

    def __init__(self):
        self.port = servers.free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.processes = {}

    def start(self, role):
        if role not in self.processes:
            flags = {
                "scheduler": ["--port", str(self.port)],
                "worker": [self.address, "--nthreads", "1", "--no-nanny"],
            }
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            self.processes[role] = subprocess.Popen(
                [sys.executable, "-m", "dask", role, *flags[role], *local]
            )

    def stop(self):
        while self.processes:
            with self.processes.popitem()[1] as process:
                process.kill()

    def ready(self):
        from distributed import Client

        self.start("scheduler")
        self.start("worker")
        with Client(self.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
        return self.address


@pytest.fixture(scope="module")
def dask():
    cluster = Dask()
    yield cluster
    cluster.stop()


def python(*arguments, cwd):
    paths = [str(Path(servers.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=240)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a = 1\nclass :\n", "line 2: SyntaxError: invalid syntax"),
        ("def f():\n    return 1 / 0\nf()\n", "line 2: ZeroDivisionError: division by zero"),
        ("import metapop_core\nmetapop_core.QuasiLocal(alpha=-9)", "line 2: alpha must be"),
        ("\n\nraise SystemExit(3)", "line 3: SystemExit: 3"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, source, message):
    (file := tmp_path / "faulty.py").write_text(source)
    before = loaded_files()
    with pytest.raises(InputError) as refusal:
        load_models([file])
    assert str(refusal.value).startswith(f"{file}, {message}")
    assert loaded_files() == before


@pytest.mark.slow
def test_a_class_from_a_notebook_works_in_the_dashboard_in_processes_and_on_dask(dask, tmp_path):
    (tmp_path / "notebook.py").write_text(NOTEBOOK)
    ended = python("notebook.py", dask.ready(), cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.splitlines()[1:] == [
        "This script needs the class Mine. Paste its definition at the top.",
        *["4.0", "4.0", "10.0", "10.0"],
    ]


def test_typed_equations_give_the_same_sweep_on_dask(dask):
    from distributed import Client

    model = Equations("r = 2 in 1..4\nN' = disperse(N * exp(r * (1 - N)), 0.1)", shape=(5, 6))
    arguments = (model, {"r": [1.5, 2.3, 3.0]}, "mean")
    with Client(dask.ready(), set_as_default=False) as client:
        there = sweep(*arguments, steps=20, executor=client.get_executor())
    assert there["mean"].equals(sweep(*arguments, steps=20)["mean"])


def test_a_part_on_dask_keeps_to_its_budget_and_stops_when_cancelled(dask, tmp_path):
    def endless(mark):
        for _ in range(1200):
            mark.touch()
            time.sleep(0.05)

    async def run():
        with pytest.raises(OverBudget):
            await cluster.run(functools.partial(endless, tmp_path / "first"), 0.1)
        mark = tmp_path / "second"
        part = asyncio.create_task(cluster.run(functools.partial(endless, mark), 100))
        await asyncio.to_thread(servers.wait_for, mark.exists)
        part.cancel()
        # The worker has one thread.
        assert await asyncio.wait_for(cluster.run(lambda: 7, 5), 20) == 7

    with contextlib.closing(Cluster(dask.ready())) as cluster:
        asyncio.run(run())


@pytest.mark.slow
def test_a_lab_with_a_users_file_outlives_its_scheduler(dask, tmp_path):
    (hidden := tmp_path / "hidden").mkdir()
    file = Path(shutil.copy(OWN_MODEL, hidden))

    async def take_census(analyst):
        analyst.act("start")
        await analyst.reads("progress", "does not answer")

    async def use(server):
        analyst = await Visitor(server.url + "analyse?model=grazing").open()
        analyst.act("set", name="trials", value=4)
        dask.stop()
        await take_census(analyst)
        analyst.act("cancel")
        await analyst.reads("progress", "Cancelled")
        await take_census(analyst)
        url = f"{server.url}download/{analyst.token}/run.py"
        script = (await asyncio.to_thread(urllib.request.urlopen, url)).read().decode()
        dask.start("scheduler")
        await analyst.reads("progress", "the scheduler has none")
        dask.start("worker")
        await analyst.until(lambda: "Finished" in str(analyst.values["progress"]), 180)
        await analyst.reads("verdict", "4 starts")
        assert not analyst.notices
        dask.stop()
        await take_census(analyst)
        server.process.terminate()
        assert server.process.wait(5) == 0
        analyst.close()
        return script

    with servers.running("--models", file, "--scheduler", dask.ready()) as server:
        file.unlink()
        script = asyncio.run(use(server))
        assert "Traceback" not in server.log

    assert str(tmp_path) not in script
    (tmp_path / "run.py").write_text(script + "sim.advance(3)\nprint(sim.generation)")
    assert python("run.py", cwd=tmp_path).stderr == (
        "This script needs own_model.py, which defines Grazing, in its folder or on PYTHONPATH.\n"
    )
    shutil.copy(OWN_MODEL, tmp_path)
    assert python(tmp_path / "run.py", cwd=hidden).stdout.splitlines()[-1] == "3"


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_command_that_loses_its_workers_says_how_to_go_on(dask, tmp_path, lost):
    flags = ["--workers", "1"] if lost == "worker" else ["--scheduler", dask.ready()]
    command = [*servers.METAPOP, *LONG_CENSUS, *flags, "-o", tmp_path / "census.nc"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            servers.wait_for(lambda: list(tmp_path.glob("*.parts/*.npz")), 120)
            if lost == "scheduler":
                dask.stop()
            for child in psutil.Process(process.pid).children():
                if "spawn_main" in " ".join(child.cmdline()):
                    child.kill()
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    line, *others = [each for each in errors.splitlines() if not each.startswith("Census ")]
    assert lost in line and not others, errors
    assert line.endswith("parts were done. The same command goes on from there.")
