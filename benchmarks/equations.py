"""Typed equations: their speed against peers, the wait after an edit, and memory after many.

python benchmarks/equations.py [speed] [edits] [memory]
"""

import measuring  # isort: skip
import support_path  # noqa: F401  # isort: skip

import functools
import gc
import sys
import time

import numpy as np

from metapop_core import Equations, QuasiLocal, Simulation
from metapop_core.models.equations import presets

SHAPE = (128, 128)
PATCHES = SHAPE[0] * SHAPE[1]


def ours(model, state, steps):
    sim = Simulation(model, initial=state)
    sim.advance(steps)
    return sim.state


def report(title, works, steps):
    for work in works.values():
        work()
    times = measuring.best_times(works)
    own = times.pop("typed")
    others = ", ".join(f"{name} {1e9 * each / steps / PATCHES:.3g}" for name, each in times.items())
    lead = min(times.values()) / own
    measuring.row(title, f"{1e9 * own / steps / PATCHES:.3g}", others, f"{lead:.2f}x")


def speed():
    from equation_peers import flow_peers, map_peers, with_scipy

    measuring.use_cores(1)
    measuring.heading("128x128", "Typed, ns a patch and step", "Others", "Lead over the best")
    chance = np.random.default_rng(0)
    state = chance.uniform(0, 9, (1, *SHAPE))
    models = {
        "typed": Equations(presets.QUASI_LOCAL, shape=SHAPE),
        "built in": QuasiLocal(shape=SHAPE),
    }
    works = {name: functools.partial(ours, each, state, 2000) for name, each in models.items()}
    report("Quasi-local map", works, 2000)

    model = Equations(shape=SHAPE, neighbourhood="moore")
    state = ours(model, "random", 300)
    runs = {"typed": functools.partial(ours, model), **map_peers(SHAPE)}
    for run in runs.values():
        np.testing.assert_allclose(run(state, 10), ours(model, state, 10), 1e-7, 1e-12)
    works = {name: functools.partial(run, state, 500) for name, run in runs.items()}
    report("Host-parasitoid map", works, 500)

    # While the gaps form. Each peer gets the cheapest setting that is as accurate as ours.
    *head, plants, water = presets.VEGETATION.splitlines()
    model = Equations("\n".join([*head, water, plants]), shape=SHAPE)
    state, duration = ours(model, "near_uniform", 60), 5
    truth = with_scipy(state, duration, 1e-13, "DOP853")

    def error(work):
        with np.errstate(all="ignore"):
            return np.abs(work() / truth - 1).max()

    works = {"typed": functools.partial(ours, model, state, duration)}
    allowed = 1.5 * error(works["typed"])
    peers = flow_peers(SHAPE)
    counts = [
        next(
            count
            for count in range(70 * duration, 1000 * duration, duration)
            if error(functools.partial(run, state, count, duration / count)) <= allowed
        )
        for run in peers["Numba loops"]
    ]
    for name, methods in peers.items():
        choices = {
            count: functools.partial(run, state, count, duration / count)
            for run, count in zip(methods, counts, strict=False)
        }
        assert all(error(work) <= 1.1 * allowed for work in choices.values()), name
        times = measuring.best_times(choices)
        works[name] = choices[min(times, key=times.get)]
    by_tolerance = (functools.partial(with_scipy, state, duration, 10.0**-n) for n in range(4, 14))
    works["SciPy"] = next(work for work in by_tolerance if error(work) <= allowed)
    report(f"Vegetation flow, error {allowed / 1.5:.0e}", works, duration)
    measuring.use_cores(len(measuring.CORES))


def edits(count=40):
    """In Chromium, from the last key to the frame that the new equations have drawn."""
    from playwright.sync_api import sync_playwright

    from browser.conftest import launch
    from support import servers
    from support.driver import Tab

    wait = """async ([text, level]) => {
        const card = (await window.metapop).board.cards.get("state");
        const area = document.getElementById("controls-text");
        const began = performance.now();
        area.value = text;
        area.dispatchEvent(new Event("input"));
        const shown = () => card.figure.named("layer0").data_source.data.image[0][0];
        while (Math.abs(shown() / level - 1) > 0.01) await new Promise(requestAnimationFrame);
        return performance.now() - began;
    }"""
    with servers.running() as server, sync_playwright() as playwright:
        servers.wait_for(lambda: "All systems are ready" in server.log, 600)
        tab = Tab(launch(playwright), f"{server.url}?model=equations&shape=128x128")
        tab.lattice()
        waits = []
        for number in range(count):
            # The whole host-parasitoid map is compiled, but its part in N is too small to see.
            level = 1 + number % 2 + number / 1000
            text = Equations.text.replace("N' = ", f"N' = {level} + 1e-9*")
            waits.append(tab.page.evaluate(wait, [text, level]))
            # Some edits come in mid-typing, and some while the last one's theory is worked out.
            tab.page.wait_for_timeout((150, 300, 600, 1200)[number % 4])
    print(f"\nEdit to picture: median {np.median(waits):.0f} ms, slowest {max(waits):.0f} ms")


def memory(count=2000):
    import psutil

    measuring.heading("Edits", "Resident MB", "ms an edit")
    model = Equations(shape=(16, 16))
    began = time.perf_counter()
    for number in range(1, count + 1):
        model = model.changed(text=Equations.text.replace("N' = ", f"N' = {number}e-9 + "))
        Simulation(model).advance()
        model.stability()
        if number % (count // 8) == 0:
            gc.collect()
            each = 1000 * (time.perf_counter() - began) / number
            measuring.row(number, f"{psutil.Process().memory_info().rss / 1e6:.1f}", f"{each:.0f}")


if __name__ == "__main__":
    print(measuring.machine())
    for part in sys.argv[1:] or ("edits", "memory", "speed"):
        {"speed": speed, "edits": edits, "memory": memory}[part]()
