"""A class on one server process, driven on loopback for a bounded time.

    python benchmarks/classroom.py [one | class | mixed | costly | most | visits | soak ...]

Without arguments it runs all but the ten-minute soak.
"""

import support_path  # noqa: F401  # isort: skip

import asyncio
import contextlib
import itertools
import random
import signal
import sys
import threading
import time

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient

from support import servers
from support.costly import make_trouble, troubles
from support.visitor import Visitor

DEFAULT = "?noise_variance=0.0025&seed=1"
LARGE = f"{DEFAULT}&shape=128x128"
SECONDS_BETWEEN_SLIDES = 3


class PeakMemory(threading.Thread):
    """Samples the resident memory of a server and all its children, 20 times a second.

    Libraries that the processes share are counted in each, so the machine needs a little less.
    """

    def __init__(self, process):
        super().__init__(daemon=True)
        self.process, self.children = process, []
        self.together = self.server = self.workers = self.largest_worker = 0
        self.start()

    def run(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            for sample in itertools.count():
                # Listing the children costs far more than measuring them.
                if sample % 10 == 0:
                    self.children = self.process.children(recursive=True)
                self.measure()
                time.sleep(0.05)

    def measure(self):
        server, sizes = self.process.memory_info().rss / 1e6, []
        for child in self.children:
            with contextlib.suppress(psutil.NoSuchProcess):
                sizes.append(child.memory_info().rss / 1e6)
        self.together = max(self.together, server + sum(sizes))
        self.server = max(self.server, server)
        self.workers = max(self.workers, sum(sizes))
        self.largest_worker = max([self.largest_worker, *sizes])

    def __str__(self):
        return (
            f"Peak memory of server plus workers: {self.together:.0f} MB (the server's own peak "
            f"{self.server:.0f}, the workers' {self.workers:.0f}, one worker's "
            f"{self.largest_worker:.0f})"
        )


class Room:
    def __init__(self, server):
        self.url, self.process, self.seats = server.url, psutil.Process(server.process.pid), []
        self.server = server

    def cpu(self):
        return sum(self.process.cpu_times()[:2])

    def megabytes(self):
        return self.process.memory_info().rss / 1e6

    async def admit(self, count, query):
        seated = [await Visitor(self.url + query).open() for _ in range(count)]
        for visitor in seated:
            await visitor.until(lambda visitor=visitor: visitor.frames)
        self.seats += seated
        return seated

    async def empty(self):
        while self.seats:
            self.seats.pop().close()
        await asyncio.sleep(1)

    async def watch(self, visitors, seconds=15, slides=True):
        """Each visitor moves a slider every few seconds."""
        delays, chance = [], random.Random(0)

        async def fidget(visitor):
            for alpha in itertools.cycle((0.55, 0.6, 0.45)):
                await asyncio.sleep(chance.uniform(0, 2 * SECONDS_BETWEEN_SLIDES))
                delays.append(await visitor.slide(alpha))

        await asyncio.sleep(2)
        tasks = [asyncio.create_task(fidget(each)) for each in visitors if slides]
        before, used, began = (
            np.array([(each.frames, each.bytes) for each in visitors]),
            self.cpu(),
            time.monotonic(),
        )
        await asyncio.sleep(seconds)
        elapsed, used = time.monotonic() - began, self.cpu() - used
        frames, sent = (
            np.array([(each.frames, each.bytes) for each in visitors]) - before
        ).T / elapsed
        for task in tasks:
            task.cancel()
        result = {
            "slowest": frames.min(),
            "slider ms": 1000 * np.percentile(delays, 95) if delays else np.nan,
            "core": used / elapsed,
            "ms a frame": 1000 * used / elapsed / max(frames.sum(), 1e-9),
        }
        text = (
            f"slowest {frames.min():.1f} frames/s, {used / elapsed:.0%} of a core, "
            f"{sent.mean() / 1e3:.0f} kB/s each, {self.megabytes():.0f} MB"
        )
        return result, text + (
            f", slider 95% within {1000 * np.percentile(delays, 95):.0f} ms" if delays else ""
        )


async def one(room):
    result, text = await room.watch(await room.admit(1, LARGE), slides=False)
    print(f"One visitor at 128x128: {result['ms a frame']:.1f} ms of CPU a frame; {text}")


async def whole_class(room):
    visitors = await room.admit(30, LARGE)
    print("30 at 128x128:", (await room.watch(visitors, 30))[1])
    for each in visitors:
        each.act("play")
    print("The same, paused:", (await room.watch(visitors, 5, slides=False))[1])
    await room.empty()
    print("30 on the default view:", (await room.watch(await room.admit(30, DEFAULT)))[1])


async def mixed(room):
    others = await room.admit(27, LARGE)
    stalled, _largest = await room.admit(1, LARGE) + await room.admit(
        1, f"{DEFAULT}&shape=512x512&speed=10000"
    )
    stalled.acknowledges = False
    room.seats.append(
        counting := await Visitor(f"{room.url}analyse?shape=100&alpha=0.7&dispersal=0.007").open()
    )
    counting.act("set", name="trials", value=100_000)
    counting.act("start")
    await counting.reads("progress", "left")
    print("27 beside one stalled, one at 512x512 and a census:", (await room.watch(others))[1])


async def costly(room):
    """All the costly visitors arrive during the measurement, and keep at it."""
    # Made beforehand, since the ordinary visitors live in this process and would stall meanwhile.
    planned = troubles()
    peak = PeakMemory(room.process)
    ordinary = await room.admit(25, DEFAULT)
    told = {name: set() for name in planned}
    tasks, waits = [], []

    async def arrive():
        await asyncio.sleep(2)
        for name, trouble in planned.items():
            tasks.append(asyncio.create_task(make_trouble(room.url, trouble, told[name])))
            await asyncio.sleep(0.5)

    async def come_and_go():
        while True:
            await asyncio.sleep(3)
            began = time.monotonic()
            await room.admit(1, DEFAULT)
            waits.append(time.monotonic() - began)
            room.seats.pop().close()

    tasks += [asyncio.create_task(arrive()), asyncio.create_task(come_and_go())]
    print(f"25 beside {len(told)} costly visitors:", (await room.watch(ordinary, 60))[1])
    print(f"{len(waits)} new visitors had a picture within {max(waits):.1f} s")
    print(peak)
    alive = await AsyncHTTPClient().fetch(room.url + "liveness", raise_error=False)
    print(f"/liveness answers {alive.code}")
    notices = [text for each in ordinary for text in each.notices]
    assert not notices, notices
    assert "Traceback" not in room.server.log, room.server.log
    for task in tasks[1:]:
        assert not task.done(), task.exception()
    began = time.monotonic()
    room.server.process.send_signal(signal.SIGTERM)
    code = await asyncio.to_thread(room.server.process.wait, 30)
    print(f"SIGTERM ended the server in {time.monotonic() - began:.1f} s, with the code {code}")
    for task in tasks:
        task.cancel()
    for name, texts in told.items():
        print(f"  {name}:", " | ".join(sorted(str(each)[:110] for each in texts)))


async def most(room):
    held = 0
    for count in range(30, 151, 10):
        await room.admit(count - len(room.seats), DEFAULT)
        result, text = await room.watch(room.seats, 6)
        print(f"{count} on the default view: {text}")
        if result["slowest"] < 9:
            break
        held = count
    print(f"The most that hold 9 frames a second, in steps of ten: {held}")


async def visits(room):
    sizes, used = [room.megabytes()], room.cpu()
    for _ in range(6):
        for _ in range(50):
            (await room.admit(1, DEFAULT)).pop()
            room.seats.pop().close()
        await asyncio.sleep(6)
        sizes.append(room.megabytes())
    print(
        f"300 visits, {1000 * (room.cpu() - used) / 300:.0f} ms of CPU each; MB after every 50:",
        *(f"{each:.0f}" for each in sizes),
    )


async def soak(room):
    visitors = await room.admit(30, LARGE)
    for minute in range(1, 11):
        print(f"Minute {minute}:", (await room.watch(visitors, 58))[1], flush=True)


PARTS = {
    "one": one,
    "class": whole_class,
    "mixed": mixed,
    "costly": costly,
    "most": most,
    "visits": visits,
    "soak": soak,
}


async def main(names):
    for name in names:
        with servers.running("--max-visitors", "200") as server:
            servers.wait_for(lambda server=server: "ready" in server.log, 600)
            room = Room(server)
            await PARTS[name](room)
            if server.process.poll() is None:
                await room.empty()
                assert "Traceback" not in server.log, server.log


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:] or list(PARTS)[:-1]))
