"""Memory is bounded: in each worker, in all of them together, and in the server's own runs."""

import asyncio
import functools
import mmap
import os
import sys
import time

import numpy as np
import psutil
import pytest

from metapop_app.pages.analyse.page import AnalysePage
from metapop_app.pages.explore.page import ExplorePage
from metapop_app.scheduling import MemoryAccount, OutOfMemory, Turn
from metapop_app.scheduling.memory import _ORDINARY, MemoryBudget, too_large
from metapop_app.scheduling.processes import Processes
from metapop_app.server.host import Host
from metapop_app.settings import Limits, Settings
from metapop_app.transfers.model_limits import run_bytes
from metapop_core import DisperserPool, InputError, Scenario
from metapop_core.modelling.registry import MODELS
from metapop_core.running.scenario import from_preset

MB = 10**6
TURN = functools.partial(Turn, 0.1, share=1, step_seconds=60, is_last_resort=True)


def budget(**limits):
    return MemoryBudget(Settings(workers=2, limits=Limits(**limits)))


def with_workers(script, memory, pool_size=1):
    async def run():
        processes = Processes(pool_size, memory)
        processes.prepare = lambda _: None  # A spare worker would only slow the test.
        try:
            await script(processes)
        finally:
            processes.close()

    asyncio.run(run())


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the system limit a worker")
def test_the_system_refuses_a_worker_too_much_and_the_next_work_is_done():
    def careless_reader():
        try:
            np.empty(300 * MB, "u1")  # never touched, so no measurement would see it
        except Exception:
            raise InputError("This file is damaged.") from None

    async def script(processes):
        with pytest.raises(OutOfMemory, match="more than the 400 MB of memory"):
            await processes.run(careless_reader, 60)
        assert await processes.run(lambda: int(np.ones(100 * MB, "u1").sum()), 60) == 100 * MB

    with_workers(script, budget(worker_megabytes=400))


def hoarding(megabytes):
    def hoard():
        # Shared memory escapes RLIMIT_DATA, as all memory does on other systems.
        pages = mmap.mmap(-1, megabytes * MB)
        np.frombuffer(pages, "u1")[:] = 1
        time.sleep(60)

    return hoard


def test_a_worker_that_is_measured_over_its_limit_is_ended():
    async def script(processes):
        with pytest.raises(OutOfMemory, match="more than the 300 MB of memory"):
            await processes.run(hoarding(250), 60)
        assert not processes._pools

    with_workers(script, budget(worker_megabytes=300))


def test_when_the_total_is_reached_the_largest_work_gets_a_second_try_and_then_a_message():
    memory = budget()
    memory.left_for_workers = lambda: 0

    async def script(processes):
        lean = await processes.run(lambda: time.sleep(0.2) or os.getpid(), 60)
        with pytest.raises(OutOfMemory, match="too little memory free"):
            await processes.run(hoarding(300), 60)
        assert lean != os.getpid() and not processes._pools

    with_workers(script, memory)


def test_workers_are_few_and_one_that_died_while_idle_fails_no_work():
    async def script(processes):
        work = (processes.run(lambda: time.sleep(0.1) or os.getpid(), 60) for _ in range(6))
        used = set(await asyncio.gather(*work))
        assert len(used) <= 2
        while processes._starting:
            await asyncio.sleep(0.01)
        for pool in processes._idle:
            psutil.Process(pool.submit(os.getpid).result()).kill()
        while not all(pool.has_died for pool in processes._idle):
            await asyncio.sleep(0.01)
        assert await processes.run(os.getpid, 60) not in used

    with_workers(script, budget())


def test_large_claims_share_a_budget_and_ordinary_ones_always_fit():
    memory = budget()
    first, second = MemoryAccount(memory), MemoryAccount(memory)
    with pytest.raises(OutOfMemory, match="more than the 525 MB"):
        first.claim_for_runs(526 * MB)
    first.claim_for_runs(500 * MB)
    second.claim_for_runs(20 * MB)
    with pytest.raises(OutOfMemory, match="too little memory free"):
        second.claim_for_runs(30 * MB)
    assert second.for_runs == 20 * MB
    second.claim_for_file("upload", 180 * MB)
    MemoryAccount(memory).claim_for_runs(8 * MB)
    first.close()
    first.claim_for_runs(500 * MB)
    second.claim_for_file("upload", 0)
    second.claim_for_runs(500 * MB)
    assert memory.claimed == 508 * MB


def test_every_preset_is_ordinary_and_the_largest_network_fits_alone():
    for model in MODELS.values():
        for preset in model.presets:
            assert run_bytes(Limits(), from_preset(model, preset).build()) <= _ORDINARY
    size = run_bytes(Limits(), DisperserPool(layout="complete", patches=2000), runs=2)
    account = MemoryAccount(budget())
    account.claim_for_runs(size)
    assert account.for_runs > 400 * MB


def test_the_defaults_grow_with_the_workers_and_the_allowed_sizes():
    def megabytes(workers, **limits):
        settings = Settings(workers=workers, limits=Limits(**limits))
        return settings.memory_megabytes, settings.worker_megabytes

    assert megabytes(2) == (2000, 1000)
    assert megabytes(4) == (2600, 1000)
    assert megabytes(2, patches=1024**2) == (8000, 4000)
    assert megabytes(8, memory_megabytes=1200) == (1200, 600)


def on_a_full_server(script):
    async def run():
        host = Host(Settings(workers=1))
        host.scheduler.jobs.prepare = lambda: None
        other = host.admit()
        other.memory.claim_for_runs(520 * MB)
        try:
            script(host, other)
        finally:
            host.close()
        assert host.scheduler.memory.claimed == 0

    asyncio.run(run())


def test_a_refused_size_keeps_the_run_and_is_granted_once_there_is_room():
    def script(host, other):
        page = ExplorePage(host.admit(), host.services)
        page.begin({})
        notices = []
        page.board.notify = notices.append
        run = page.simulation
        page.on_set("shape", "512x512")
        page.update_address()
        with pytest.raises(OutOfMemory):
            page.receive(Scenario("quasi_local", {"shape": (512, 512)}))
        assert page.simulation is run
        assert len(notices) == 1 and notices[0].endswith("try again later.")
        other.close()
        page.on_set("shape", "512x512")
        page.update_address()
        assert page.model.shape == (512, 512)

    on_a_full_server(script)


def test_a_large_runs_verdict_goes_to_a_worker_and_its_refusal_is_shown():
    async def refuse(_):
        raise too_large(1000 * MB)

    async def run():
        host = Host(Settings(workers=1))
        visit = host.admit()
        visit.work.slow_theory = refuse
        visit.page = page = ExplorePage(visit, host.services)
        page.begin({"model": "lotka_volterra", "layout": "star", "patches": "1500"})
        page.charts.start_slow_work(moving=False)
        async with asyncio.timeout(60):
            while "No verdict" not in page.board.value("verdict")["text"]:
                await asyncio.sleep(0.01)
                while visit._deliveries:
                    visit._deliveries.popleft()()
        assert "more than the 1,000 MB of memory" in page.board.value("verdict")["text"]
        host.close()

    asyncio.run(run())


def test_a_refused_twin_run_is_told_once():
    def script(host, _):
        page = AnalysePage(host.admit(), host.services)
        page.begin({"shape": "300x300", "tab": "twin"})
        with pytest.raises(OutOfMemory):
            page.tick(TURN())
        page.tick(TURN())
        assert (page.tab_key, page.scenario.parameters["shape"]) == ("census", (300, 300))

    on_a_full_server(script)
