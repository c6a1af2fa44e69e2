"""No visitor can stop the others: work is held to its budget, wherever it runs."""

import asyncio
import json
import signal
import time
import urllib.error
import urllib.request
from urllib.request import urlopen

import numpy as np
import psutil
import pytest

from metapop_app.scheduling.lanes import Lane, Usage
from metapop_app.scheduling.watchdog import run_within
from metapop_core import (
    FastSeason,
    LongRange,
    LotkaVolterra,
    QuasiLocal,
    Scenario,
    Simulation,
    StageStructured,
    save_scenario,
    stability,
)
from metapop_core.budget import OverBudget
from support import servers
from support.costly import make_trouble, packed, stiff_link, troubles
from support.visitor import Visitor

LIVE = "?shape=8x8&noise_variance=0.01"
MOODY = """
import time
from metapop_core import Choice, Model, register

@register
class Moody(Model):
    mood = Choice(["good", "spinning", "asleep"], "Mood", "What a step does.")
    shape = (4,)

    def typical(self):
        return [1.0]

    def uniform_state(self):
        return self.everywhere([1.0])

    def step(self, state):
        while self.mood == "spinning":
            pass
        if self.mood == "asleep":
            time.sleep(600)
        return 3.9 * state * (1 - state / 2)
"""


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (LotkaVolterra(layout="complete", patches=1000), np.full((2, 1000), 1e7)),
        (QuasiLocal(law="continuous", rate=10, alpha=100, shape=(512, 512)), "random"),
        (LongRange(shape=(512, 512), sigma_per_density=1e-3), None),
        (FastSeason(case="juveniles_adults", birth=100, patches=200_000), "random"),
        (StageStructured(half_saturation=0.25, juvenile_sensitivity=20, patches=10**6), None),
    ],
    ids=lambda each: getattr(each, "key", ""),
)
def test_a_step_is_stopped_inside_its_kernel_and_the_run_is_kept(model, start):
    sim = Simulation(model, initial=start)
    before = sim.state
    with pytest.raises(OverBudget):
        run_within(0.05, lambda: sim.advance(1000))
    assert sim.generation == 0 and sim.state is before and len(sim.observe().means) == 1


def test_what_cannot_be_interrupted_is_not_begun():
    with pytest.raises(OverBudget):
        run_within(1, lambda: stability(LotkaVolterra(layout="star", patches=1999)))


def test_python_that_never_looks_is_interrupted_and_the_next_work_is_not():
    def spin():
        while True:
            pass

    with pytest.raises(OverBudget):
        run_within(0.01, spin)
    assert run_within(5, lambda: time.sleep(0.1) or "done") == "done"


def test_an_interruption_that_a_library_disguises_is_still_over_budget():
    def spin_as_numba_does():
        try:
            while True:
                pass
        except OverBudget as error:
            raise SystemError("returned a result with an exception set") from error

    with pytest.raises(OverBudget):
        run_within(0.01, spin_as_numba_does)
    with pytest.raises(ZeroDivisionError):
        run_within(5, lambda: 1 / 0)


def test_whoever_has_used_least_goes_first_and_long_work_steps_aside():
    order = []

    async def use(lane, name, used, until):
        usage = Usage()
        usage.charge(used)
        async with lane.place(usage):
            order.append(name)
            await until.wait()

    async def script():
        lane, end = Lane(1, overflow_after=0.01, overflow_places=2), asyncio.Event()
        wishes = {"first": 9, "heavy": 5, "cancelled": 0, "light": 1, "medium": 2}
        tasks = {
            name: asyncio.create_task(use(lane, name, used, end)) for name, used in wishes.items()
        }
        await asyncio.sleep(0)
        tasks["cancelled"].cancel()
        await asyncio.sleep(0.3)
        assert order == ["first", "light", "medium"]
        end.set()
        await tasks["heavy"]

    asyncio.run(script())


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    file = tmp_path_factory.mktemp("models") / "moody.py"
    file.write_text(MOODY)
    budgets = [
        "--max-step-seconds",
        "0.3",
        "--max-theory-seconds",
        "0.5",
        "--max-file-seconds",
        "5",
    ]
    with servers.running("--models", file, "--workers", "1", *budgets) as server:
        yield server


async def is_told(visitor, text):
    await visitor.until(lambda: any(text in notice for notice in visitor.notices))


def liveness(server):
    try:
        return json.load(urllib.request.urlopen(server.url + "liveness"))
    except urllib.error.HTTPError as error:
        return {"status": error.code, **json.load(error)}


@pytest.mark.slow
def test_the_class_goes_on_beside_each_costly_visitor(lab):
    told = {name: set() for name in troubles()}

    async def script():
        student = await Visitor(lab.url + LIVE).open()
        tasks = [
            asyncio.create_task(make_trouble(lab.url, trouble, told[name]))
            for name, trouble in troubles(side=128, patches=400).items()
        ]
        async with asyncio.timeout(240):
            while not all("a picture" in texts for name, texts in told.items() if name != "census"):
                await student.gets_frames()
                assert not [each.exception() for each in tasks if each.done()]
        await student.slide(0.71)
        newcomer = await Visitor(lab.url + LIVE).open()
        await newcomer.gets_frames()
        assert not student.notices and not newcomer.notices
        for each in tasks:
            each.cancel()
        student.close()
        newcomer.close()
        await asyncio.sleep(0.5)

    asyncio.run(script())
    assert liveness(lab) == {"alive": True} and "Traceback" not in lab.log


def test_a_step_beyond_its_budget_pauses_and_keeps_the_run(lab, tmp_path):
    async def script():
        stiff = await Visitor(lab.url + stiff_link(1000)).open()
        await is_told(stiff, "One step took more than the 0.3 s")
        assert stiff.values["clock"] == {"text": "time 0", "playing": False} and stiff.frames
        address = f"{lab.url}upload/{stiff.token}/run"
        save_scenario(Scenario.of(Simulation(QuasiLocal(shape=(4, 4)))), tmp_path / "calm.toml")
        (await asyncio.to_thread(urlopen, address, (tmp_path / "calm.toml").read_bytes())).close()
        await stiff.reads("clock", "'playing': True")
        stiff.close()
        moody = await Visitor(lab.url + "?model=moody").open()
        await moody.gets_frames()
        moody.act("set", name="mood", value="spinning")
        await is_told(moody, "One step took more")
        reached = int(moody.values["clock"]["text"].split()[1])
        moody.act("set", name="mood", value="good")
        moody.act("step")
        await moody.reads("clock", f"generation {reached + 1}'")
        assert reached > 0
        moody.close()

    asyncio.run(script())


def test_theory_beyond_its_budget_is_left_out(lab):
    async def script():
        visitor = await Visitor(f"{lab.url}?model=disperser_pool&layout=ring&patches=1000").open()
        await visitor.reads("verdict", "No verdict. Working this out took more than the 0.5 s")
        await visitor.gets_frames()
        visitor.close()

    asyncio.run(script())


def test_a_large_link_is_read_by_a_worker(lab):
    async def script():
        start = packed(np.full((200, 200), 1.25).tolist())
        visitor = await Visitor(f"{lab.url}?shape=200x200&initial={start}").open()
        await visitor.reads("address", "held=")
        assert not visitor.notices
        visitor.close()

    asyncio.run(script())


@pytest.mark.slow
def test_work_stops_when_its_visitor_leaves(lab):
    def is_idle():
        family = [psutil.Process(lab.process.pid), *psutil.Process(lab.process.pid).children(True)]

        def running():
            return sum(sum(each.cpu_times()[:2]) for each in family)

        try:
            before = running()
            time.sleep(0.5)
            return running() - before < 0.05
        except psutil.NoSuchProcess:
            return False

    async def script():
        visitor = await Visitor(f"{lab.url}analyse?model=moody&mood=spinning").open()
        visitor.act("start")
        await visitor.reads("progress", "Starting")
        await asyncio.sleep(3)
        await asyncio.to_thread(servers.wait_for, lambda: not is_idle())
        visitor.close()
        await asyncio.sleep(0.2)

    servers.wait_for(lambda: "ready" in lab.log, 300)
    asyncio.run(script())
    servers.wait_for(is_idle, 30)


def test_liveness_fails_once_work_cannot_be_stopped_and_sigterm_still_ends_it(lab):
    async def script():
        for _ in range(3):
            visitor = await Visitor(lab.url + "?model=moody").open()
            await visitor.gets_frames()
            visitor.act("set", name="mood", value="asleep")
            await is_told(visitor, "took too long for a shared server")
            visitor.close()

    assert liveness(lab) == {"alive": True}
    asyncio.run(script())
    servers.wait_for(lambda: not liveness(lab)["alive"], 5)
    assert liveness(lab)["status"] == 503 and "cannot be stopped" in liveness(lab)["problem"]
    lab.process.send_signal(signal.SIGTERM)
    assert lab.process.wait(10) == 0
