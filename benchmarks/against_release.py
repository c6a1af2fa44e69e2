"""This checkout beside a release, taking turns in one run.

    python benchmarks/against_release.py [runs | kernels | class | start ...] [--avx2]
        [--release COMMIT] [--folder DIR]

A ratio below 1 means that this checkout takes less time.
"""

import measuring  # isort: skip
import support_path  # noqa: F401  # isort: skip

import argparse
import asyncio
import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

import classroom
from support import servers
from support.visitor import Visitor

ROOT = Path(__file__).parents[1]
RELEASE = "42a3a40"
MODELS = [
    *(
        f"QuasiLocal(shape={side, side}, neighbourhood={neighbourhood!r}, noise_variance={noise})"
        for side in (10, 128, 2048)
        for neighbourhood in ("von_neumann", "moore")
        for noise in (0, 0.0025)
    ),
    "LongRange()",
    "LongRange(shape=(60, 60))",
    "StageStructured()",
    "Occupancy(rescue='all_or_none')",
    "DisperserPool()",
    "DisperserPool(layout='ring', patches=1024)",
    "LotkaVolterra(layout='ring', patches=1024)",
]
# Reads a model from each line, and answers with the nanoseconds for a patch and step.
TIMER = """
import functools, sys, time
import metapop_core

@functools.lru_cache(1)
def simulation(text):
    sim = metapop_core.Simulation(eval(text, vars(metapop_core)), 1, "random")
    sim.advance()
    return sim

for line in sys.stdin:
    sim = simulation(line)
    steps = max(8, min(2000, 2**22 // sim.state[0].size)) // (100 if "1024)" in line else 1)
    began = time.perf_counter()
    sim.advance(steps)
    print((time.perf_counter() - began) / steps / sim.state[0].size * 1e9, flush=True)
"""


def environment(tree):
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(tree), str(tree / "app")])}


def compare_runs(trees):
    """Every seeded run of the release must be repeated bit for bit."""
    command = [sys.executable, Path(__file__).with_name("seeded_runs.py")]
    printed = [subprocess.check_output(command, env=environment(tree), text=True) for tree in trees]
    then, now = (dict(line.split(" | ") for line in each.splitlines()) for each in printed)
    differing = [name for name in then if now.get(name) != then[name]]
    print(f"{len(then) - len(differing)} of {len(then)} seeded runs are the same bit for bit.")
    for name in differing:
        print(f"Differs: {name}")


def compare_kernels(trees):
    measuring.use_cores(1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with contextlib.ExitStack() as stack:
        timers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", TIMER], cwd=tree, env=environment(tree), **pipes
                )
            )
            for tree in trees
        ]

        def time_once(timer, model):
            print(model, file=timer.stdin)
            return float(timer.stdout.readline())

        measuring.heading("ns a patch and step", "Release", "Now", "Ratio")
        for model in MODELS:
            rounds = range(8 if "2048" in model else 60)
            then, now = np.min(
                [[time_once(each, model) for each in timers] for _ in rounds], axis=0
            )
            measuring.row(model, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}")
    measuring.use_cores(len(measuring.CORES))


async def compare_class(trees):
    with contextlib.ExitStack() as stack:
        rooms = []
        for tree in trees:
            server = stack.enter_context(servers.running(env=environment(tree), cwd=tree))
            servers.wait_for(lambda server=server: "ready" in server.log, 600)
            rooms.append(classroom.Room(server))
        measuring.heading("30 visitors", "Measure", "Release", "Now", "Ratio")
        for name, query in (("128x128", classroom.LARGE), ("default", classroom.DEFAULT)):
            results = [[], []]
            for turn in (0, 1, 1, 0, 0, 1):
                visitors = await rooms[turn].admit(30, query)
                results[turn].append((await rooms[turn].watch(visitors, 10))[0])
                await rooms[turn].empty()
            for measure in ("ms a frame", "slider ms", "slowest"):
                then, now = (np.mean([each[measure] for each in runs]) for runs in results)
                measuring.row(name, measure, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}")


async def _cold_start(tree):
    """Seconds until a page answers, and until its picture moves."""
    with tempfile.TemporaryDirectory() as cache:
        began = time.monotonic()
        env = {**environment(tree), "NUMBA_CACHE_DIR": cache}
        with servers.running(env=env, cwd=tree) as server:
            visitor = await Visitor(server.url).open()
            answers = time.monotonic() - began
            await visitor.until(lambda: visitor.frames > 1, 600)
            moves = time.monotonic() - began
            visitor.close()
            return answers, moves


def compare_cold_starts(trees):
    measuring.heading("Seconds on one core, with no kernel on disk", "Release", "Now", "Ratio")
    measuring.use_cores(1)
    times = np.min([[asyncio.run(_cold_start(tree)) for tree in trees] for _ in range(3)], axis=0)
    for name, then, now in zip(("Until a page", "Until it moves"), *times, strict=True):
        measuring.row(name, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}")
    measuring.use_cores(len(measuring.CORES))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["runs", "kernels", "class"])
    parser.add_argument("--release", default=RELEASE)
    parser.add_argument("--folder", type=Path, help="Keeps the release and its compiled kernels.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.folder or Path(temporary)).resolve()
        if not (folder / "metapop_core").exists():
            archive = subprocess.check_output(["git", "archive", options.release], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        print(measuring.machine())
        if "runs" in options.parts:
            compare_runs([folder, ROOT])
        if "kernels" in options.parts:
            compare_kernels([folder, ROOT])
        if "start" in options.parts:
            compare_cold_starts([folder, ROOT])
        if "class" in options.parts:
            asyncio.run(compare_class([folder, ROOT]))


if __name__ == "__main__":
    main()
