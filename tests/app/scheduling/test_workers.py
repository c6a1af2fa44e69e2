"""Worker processes: their start, and who gives way to whom."""

import asyncio
import functools
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import pytest

from metapop_app.scheduling import workers
from metapop_app.scheduling.memory import MemoryBudget
from metapop_app.scheduling.priority import run_urgently
from metapop_app.scheduling.processes import Processes
from metapop_app.scheduling.workers import LocalPool, PackedWork
from metapop_app.settings import Settings
from metapop_app.transfers.uploads import open_upload


def test_cancelled_work_leaves_its_starting_worker_to_the_next():
    async def run():
        processes = Processes(pool_size=1, memory=MemoryBudget(Settings()))
        try:
            first = asyncio.create_task(processes.run(os.getpid, 10))
            while not processes.is_starting:
                await asyncio.sleep(0.01)
            started = set(processes._pools)
            first.cancel()
            assert await processes.run(os.getpid, 10) != os.getpid()
            assert processes._pools == started
        finally:
            processes.close()

    asyncio.run(run())


@pytest.mark.skipif(sys.platform != "linux", reason="only there has a thread its own priority")
def test_urgent_work_keeps_the_usual_priority_unless_it_lasts():
    usual = os.nice(0)
    low = min(usual + 10, 19)
    niceness = functools.partial(os.nice, 0)

    def until_lowered():
        deadline = time.monotonic() + 60
        while niceness() == usual and time.monotonic() < deadline:
            time.sleep(0.01)
        return niceness()

    pool = LocalPool(1, low_priority=True)
    try:
        assert pool.submit(niceness).result() == low
        assert pool.submit(run_urgently, PackedWork.of(until_lowered), 0.05).result() == low
        assert pool.submit(run_urgently, niceness, 60).result() == usual
    finally:
        pool.kill()


def test_a_worker_reads_an_upload_without_loading_the_plotting_libraries():
    script = f"import sys, {open_upload.__module__}; sys.exit('bokeh' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_windows_gets_no_more_workers_than_it_takes(monkeypatch):
    asked = []
    monkeypatch.setattr(ProcessPoolExecutor, "__init__", lambda _, count, **__: asked.append(count))
    for platform in ("win32", "linux"):
        monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=platform))
        LocalPool(64)
    assert asked == [61, 64]


INTERRUPTED = """
import cProfile, sys, time
hook = sys.unraisablehook
from metapop_app.scheduling import watchdog
from metapop_core.budget import OverBudget
assert sys.unraisablehook is hook

def spin():
    while True:
        pass

watchdog._GRACE_SECONDS = 0.01
try:
    watchdog.run_within(0.01, spin)
except OverBudget:
    print(cProfile.Profile().runcall(lambda: "profiled"))
while sys.unraisablehook is not hook:
    time.sleep(0.01)
"""


def test_an_interruption_leaves_its_host_able_to_profile_and_with_its_own_hook():
    output = subprocess.check_output([sys.executable, "-c", INTERRUPTED], text=True, timeout=120)
    assert output.strip() == "profiled"
