"""`Explorer` and `plot` under `panel serve` and in JupyterLab, with outside requests blocked."""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from support.servers import free_port, wait_for

APP = Path(__file__).parents[2] / "assets" / "app.py"
# The shipped app, with buttons that act from Python.
PYTHON_SIDE = """
def lower(_):
    model.alpha = 0.15

pn.widgets.Button(label="From Python", on_click=lower).servable()
"""
ONE_FOR_ALL = """
import sys
import panel as pn
from metapop_app import Explorer
from metapop_core import QuasiLocal

explorer = Explorer(QuasiLocal(shape=(6, 6), noise_variance=0.01), playing=False, speed=300)
explorer.step(150)
place = {"address": "127.0.0.1", "port": int(sys.argv[1])}
pn.serve({"one": explorer}, **place, websocket_origin=f"127.0.0.1:{sys.argv[1]}", show=False)
"""
MODELS = """() => (window.Bokeh?.documents ?? []).flatMap(each => [...each.all_models])"""
LATTICE = f"""() => {{
    const card = ({MODELS})().find(each => each.name == "state")
    const source = [...card?.references() ?? []].find(each => each.data?.image)
    return source ? Array.from(source.data.image[0]) : null
}}"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def serving(folder, port, *arguments, env=None):
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            stdout=log,
            stderr=log,
            cwd=folder,
            env={**os.environ, **(env or {})},
        )
        try:
            wait_for(lambda: is_listening(port) or process.poll() is not None, 120)
            assert process.poll() is None, (folder / "log").read_text()
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()
            process.wait(30)


@pytest.fixture
def served(browser, tmp_path):
    (tmp_path / "app.py").write_text(APP.read_text("utf-8") + PYTHON_SIDE, "utf-8")
    port = free_port()
    flags = ["--address=127.0.0.1", f"--port={port}", f"--allow-websocket-origin=127.0.0.1:{port}"]
    with serving(tmp_path, port, "panel", "serve", "app.py", *flags) as url:
        # The first visit imports everything, and may compile kernels.
        urllib.request.urlopen(f"{url}/app", timeout=240).close()
        yield f"{url}/app"
        # Tornado logs a traceback of its own when a tab closes during a frame.
        assert "metapop_" not in (tmp_path / "log").read_text()


@pytest.fixture
def jupyter(browser, tmp_path):
    """The address of an empty notebook, in a JupyterLab that keeps to a folder of its own."""
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = {"cells": [], "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    (tmp_path / "trial.ipynb").write_text(json.dumps(notebook))
    settings = tmp_path / "config/lab/user-settings/@jupyterlab"
    for name, chosen in {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "notebook-extension/tracker": {"windowingMode": "none"},
    }.items():
        path = settings / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(chosen))
    folders = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "IPYTHONDIR": "ipython",
    }
    port = free_port()
    token = secrets.token_hex()
    flags = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    env = {name: str(tmp_path / folder) for name, folder in folders.items()}
    with serving(tmp_path, port, "jupyterlab", *flags, env=env) as url:
        yield f"{url}/lab/tree/trial.ipynb?token={token}"


def run_cell(tab, code):
    """Runs `code` in the last cell, and returns that cell."""
    cells = tab.page.locator(".jp-Notebook .jp-CodeCell")
    cell = cells.nth(cells.count() - 1)
    cell.locator(".cm-content").fill(code)
    cell.locator(".cm-content").press("Shift+Enter")
    expect(cell.locator(".jp-InputPrompt")).to_have_text(f"[{cells.count() - 1}]:")
    return cell


def contrast(tab):
    """The range of the densities that Bokeh is drawing, over their mean."""
    values = np.array(tab.until(lambda: tab.page.evaluate(LATTICE), 90))
    return np.ptp(values) / values.mean()


def handle(tab, name):
    return tab.page.locator(f".parameter-{name} .noUi-handle")


def slider_value(tab, name):
    """Where the handle stands, unrounded."""
    track = tab.page.locator(f".parameter-{name} .noUi-target")
    return round(track.evaluate("node => node.noUiSlider.get(true)"), 6)


def box(tab, name):
    return tab.page.locator(f".parameter-{name} input")


def enter(tab, name, value):
    box(tab, name).fill(str(value))
    box(tab, name).press("Enter")


def drag_alpha_to_a_pattern(tab):
    tab.until(lambda: contrast(tab) < 1e-6)
    handle(tab, "alpha").hover()
    track = tab.page.locator(".parameter-alpha .noUi-base").bounding_box()
    tab.page.mouse.down()
    tab.page.mouse.move(track["x"] + 0.7 * track["width"], track["y"], steps=4)
    tab.page.mouse.up()
    tab.until(lambda: contrast(tab) > 1)
    tab.shows(".verdict", "unstable")


def test_panel_serve(served, visit):
    tab = visit(served)
    drag_alpha_to_a_pattern(tab)
    tab.press("From Python")
    tab.until(lambda: slider_value(tab, "alpha") == 0.15)
    tab.until(lambda: contrast(tab) < 1e-2)

    enter(tab, "dispersal", 7)
    tab.shows(".message", "dispersal must be a number from 0 to 1")
    expect(box(tab, "dispersal")).not_to_have_value("7")
    tab.until(lambda: float(handle(tab, "dispersal").get_attribute("aria-valuemax")) <= 1)
    enter(tab, "shape", 20)
    tab.until(lambda: tab.page.evaluate(LATTICE) is None)
    enter(tab, "shape", "6x9")
    tab.until(lambda: len(tab.page.evaluate(LATTICE) or []) == 54)

    tab.page.set_viewport_size({"width": 390, "height": 844})
    tab.until(lambda: tab.page.evaluate("document.documentElement.scrollWidth") <= 390)


@pytest.mark.slow
def test_one_explorer_in_two_tabs(visit, tmp_path):
    (tmp_path / "shared.py").write_text(ONE_FOR_ALL)
    port = free_port()
    with serving(tmp_path, port, "shared", str(port)) as url:
        tabs = [visit(f"{url}/one") for _ in range(2)]
        spectra = [tab.page.locator(".spectrum canvas").first for tab in tabs]
        for tab, spectrum in zip(tabs, spectra, strict=True):
            expect(spectrum).to_be_visible()
            assert contrast(tab) > 1
        # A run that has just begun has no spectrum, so its figure is hidden, and later shown again.
        tabs[0].press("Reset")
        for tab, spectrum in zip(tabs, spectra, strict=True):
            expect(tab.page.get_by_text("Generation 0", exact=True)).to_be_visible()
            expect(spectrum).to_be_hidden()
            tab.until(lambda tab=tab: contrast(tab) < 0.1)
        tabs[1].press("Play")
        for spectrum in spectra:
            expect(spectrum).to_be_visible()
        tabs[0].press("Pause")
        expect(tabs[1].page.get_by_role("button", name="Play")).to_be_visible()
        tabs[0].until(lambda: tabs[0].page.evaluate(LATTICE) == tabs[1].page.evaluate(LATTICE))
        assert contrast(tabs[0]) > 1
        assert "RuntimeError" not in (tmp_path / "log").read_text()
        for tab in tabs:
            tab.page.goto("about:blank")


def test_typed_equations_are_mended_and_their_sliders_follow(visit, tmp_path):
    script = ONE_FOR_ALL.replace("import QuasiLocal", "import Equations").replace(
        "QuasiLocal(shape=(6, 6), noise_variance=0.01)", "Equations('dN/dt = 0', shape=(2, 2))"
    )
    (tmp_path / "typed.py").write_text(script, "utf-8")
    port = free_port()
    with serving(tmp_path, port, "typed", str(port)) as url:
        tab = visit(f"{url}/one")
        box = tab.page.locator("textarea")
        box.fill("dN/dt = -r\nN(0) = 7")
        tab.press("Add a slider for r")
        expect(box).to_have_value("dN/dt = -r\nN(0) = 7\nr = 1\n")
        tab.until(lambda: tab.page.evaluate(LATTICE) == pytest.approx([7] * 4, rel=0.011))
        assert slider_value(tab, "r") == 1
        tab.press("Play")
        expect(tab.page.get_by_role("button", name="Let N be negative")).to_be_enabled()
        assert "Warning" not in (tmp_path / "log").read_text()


@pytest.mark.slow
def test_jupyterlab(jupyter, visit):
    tab = visit(jupyter)
    expect(tab.page.get_by_text("| Idle")).to_be_visible()
    cell = run_cell(
        tab,
        "from metapop_core import QuasiLocal, Simulation\n"
        "model = QuasiLocal(shape=(24, 24), alpha=0.1)\n"
        "sim = Simulation(model); sim.advance(20); sim",
    )
    picture = cell.locator("img[alt^='Density by patch']")
    tab.until(lambda: picture.evaluate("image => image.naturalWidth") > 500)
    expect(cell).to_contain_text("after 20 steps")

    shown = run_cell(tab, "from metapop_app import Explorer, plot\nlab = Explorer(model); lab")
    drag_alpha_to_a_pattern(tab)
    alpha = slider_value(tab, "alpha")
    expect(run_cell(tab, "print('α is', round(model.alpha, 6))")).to_contain_text(f"α is {alpha:g}")
    run_cell(tab, "model.alpha = 0.15")
    tab.until(lambda: slider_value(tab, "alpha") == 0.15)
    # A new figure must also need nothing from outside.
    run_cell(tab, "model.shape = (6, 9)")
    tab.until(lambda: len(tab.page.evaluate(LATTICE) or []) == 54)

    count = "print('callbacks:', sum(each.running for each in lab._callbacks.values()))"
    expect(run_cell(tab, count)).to_contain_text("callbacks: 1")
    shown.locator(".jp-InputPrompt").click(button="right")
    tab.page.get_by_role("menuitem", name="Clear Cell Output").click()
    expect(shown.locator(".verdict")).to_have_count(0)
    tab.page.wait_for_timeout(9000)
    tab.until(lambda: "callbacks: 0" in run_cell(tab, count).inner_text())
    assert tab.problems == []

    expect(run_cell(tab, "plot(model, 'threshold')").locator("canvas").first).to_be_visible()
    # HoloViews links Panel's stylesheets to any element that it shows, and draws without them.
    tab.page.wait_for_timeout(500)
    tab.problems[:] = [
        each for each in tab.problems if ".css" not in each and "net::ERR_FAILED" not in each
    ]
