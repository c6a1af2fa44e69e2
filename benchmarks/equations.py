"""Typed equations: their speed against peers, the wait after an edit, and memory after many.

python benchmarks/equations.py [speed] [textbook] [edits] [memory]
"""

import measuring  # isort: skip
import support_path  # noqa: F401  # isort: skip

import functools
import gc
import itertools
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
    from equation_peers import VEGETATION, map_peers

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

    # While the gaps form.
    *head, plants, water = presets.VEGETATION.splitlines()
    model = Equations("\n".join([*head, water, plants]), shape=SHAPE)
    state = ours(model, "near_uniform", 60)
    compare_flow("Vegetation flow", model, VEGETATION, state, duration=5, fewest_steps=350)
    measuring.use_cores(len(measuring.CORES))


def compare_flow(title, model, reaction, state, duration, fewest_steps):
    """Each peer gets the cheapest setting that is as accurate as ours, within a factor of 1.5."""
    from equation_peers import flow_peers, with_scipy

    truth = with_scipy(reaction, state, duration, 1e-13, "DOP853")

    def error(work):
        with np.errstate(all="ignore"):
            return (np.abs(work() - truth) / (truth + 1e-3)).max()

    works = {"typed": functools.partial(ours, model, state, round(duration / model.sampling))}
    allowed = 1.5 * error(works["typed"])
    peers = flow_peers(SHAPE, reaction)
    tried = np.unique(np.geomspace(fewest_steps, 1000 * fewest_steps, 350).astype(int)).tolist()
    counts = []
    for run in peers["Numba loops"]:
        # A method that needs four times the steps of another cannot be the quicker.
        fitting = (
            count
            for count in tried
            if count < 4 * min(counts, default=count)
            and error(functools.partial(run, state, count, duration / count)) <= allowed
        )
        counts += itertools.islice(fitting, 1)
    for name, methods in peers.items():
        choices = {
            count: functools.partial(run, state, count, duration / count)
            for run, count in zip(methods, counts, strict=False)
        }
        assert all(error(work) <= 1.1 * allowed for work in choices.values()), name
        times = measuring.best_times(choices, rounds=3)
        works[name] = choices[min(times, key=times.get)]
    by_tolerance = (
        functools.partial(with_scipy, reaction, state, duration, 10.0**-n) for n in range(4, 14)
    )
    works["SciPy"] = next(work for work in by_tolerance if error(work) <= allowed)
    report(f"{title}, error {allowed / 1.5:.0e}", works, duration)


def textbook():
    """The terms that textbooks use: a Laplacian, whole individuals, and dispersal kernels."""
    from equation_peers import GRAY_SCOTT, convolving_peers, poisson_ricker

    measuring.use_cores(1)
    measuring.heading("128x128", "Typed, ns a patch and step", "Others", "Lead over the best")
    text = """du/dt = 0.16∇²u - uv² + F(1 - u)
        dv/dt = 0.08∇²v + uv² - (F + k)v
        F = 0.035; k = 0.06
        u(0) = 1 - 2v(0); v(0) = 0.25 (sin(x/5) sin(y/7) > 0.5)"""
    for sampling in (1, 10):
        model = Equations(text, shape=SHAPE, sampling=sampling)
        state = ours(model, "as_written", 500 // sampling)
        title = f"Gray-Scott, sampled every {sampling}"
        compare_flow(title, model, GRAY_SCOTT, state, duration=50, fewest_steps=25)

    for capacity in (10, 100):
        model = Equations(f"N' = poisson(N e^(0.5(1 - N/{capacity})))", shape=SHAPE)
        state = np.full((1, *SHAPE), float(capacity))
        runs = {
            "typed": functools.partial(ours, model),
            "NumPy": functools.partial(poisson_ricker, capacity=capacity),
        }
        works = {name: functools.partial(run, state, 50) for name, run in runs.items()}
        report(f"Poisson Ricker map, K = {capacity}", works, 50)

    state = np.random.default_rng(0).uniform(0.5, 1.5, (1, *SHAPE))
    for kernel in ("gaussian(3)", "exponential(3)", "cauchy(3)", "tophat(3)"):
        shares = Equations(f"N' = convolve(N, {kernel})", shape=SHAPE).step(
            np.eye(1, PATCHES).reshape(SHAPE)
        )
        model = Equations(f"N' = convolve(2N/(1 + N), {kernel})", shape=SHAPE)
        runs = {"typed": functools.partial(ours, model)}
        runs |= convolving_peers(shares, is_gaussian="gaussian" in kernel)
        for run in runs.values():
            np.testing.assert_allclose(run(state, 3), ours(model, state, 3), 1e-7)
        works = {name: functools.partial(run, state, 200) for name, run in runs.items()}
        report(f"convolve, {kernel}", works, 200)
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
    for part in sys.argv[1:] or ("edits", "memory", "speed", "textbook"):
        {"speed": speed, "textbook": textbook, "edits": edits, "memory": memory}[part]()
