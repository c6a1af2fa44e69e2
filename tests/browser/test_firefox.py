"""The explorer in Firefox. Playwright cannot drive a stock Firefox, so Marionette does."""

import os
import shutil
import socket
import warnings

import numpy as np
import pytest
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from metapop_core import QuasiLocal, Simulation
from support.servers import free_port, wait_for

LATTICE = """
    const done = arguments[0];
    (window.metapop ?? Promise.resolve({})).then(({ board }) => {
        const marks = board?.cards.get("state")?.figure?.named("layer0");
        done(Array.from(marks?.data_source.data[marks.glyph.image.field][0] ?? []));
    });"""


def offline(port):
    """Preferences that send all but loopback to a proxy on `port`, and look up no name.

    Marionette's own preferences already turn off telemetry and updates.
    """
    return {
        "network.proxy.type": 1,
        "network.proxy.http": "127.0.0.1",
        "network.proxy.http_port": port,
        "network.proxy.ssl": "127.0.0.1",
        "network.proxy.ssl_port": port,
        "network.proxy.failover_direct": False,
        "network.proxy.allow_bypass": False,
        "network.dns.disabled": True,
        "network.trr.mode": 5,
        # Without a graphics card, this starts sooner.
        "gfx.webrender.software": True,
    }


@pytest.fixture
def firefox(tmp_path):
    path = shutil.which("firefox-esr") or shutil.which("firefox")
    if path is None:
        message = "FIREFOX TEST SKIPPED: neither firefox-esr nor firefox is on PATH."
        if os.environ.get("CI"):
            pytest.fail(message)
        warnings.warn(message, stacklevel=1)
        pytest.skip(message)
    # A port that is held but not listened on refuses every connection.
    with socket.socket() as dead_end:
        dead_end.bind(("127.0.0.1", 0))
        firefox = Marionette(
            app="fxdesktop",
            bin=path,
            port=free_port(),
            headless=True,
            prefs=offline(dead_end.getsockname()[1]),
            workspace=str(tmp_path),
            gecko_log=str(tmp_path / "gecko.log"),
        )
        try:
            firefox.start_session()
            firefox.timeout.implicit = 30
            yield firefox
        finally:
            firefox.cleanup()


def test_the_lattice_and_a_slider_in_firefox(server, firefox):
    def find(selector):
        return firefox.find_element("css selector", selector)

    def shows(expected):
        drawn = np.array(firefox.execute_async_script(LATTICE, sandbox=None))
        return drawn.size == expected.size and np.allclose(drawn, expected.ravel(), rtol=1e-6)

    firefox.set_window_rect(width=1366, height=768)
    query = "model=quasi_local&shape=9x9&alpha=0.2&noise_variance=0&initial=random&seed=3"
    firefox.navigate(f"{server.url}?{query}")
    wait_for(lambda: "generation" in find("#clock").text)
    find("#play").click()
    wait_for(lambda: find("#play").text == "Play")
    find("[aria-label='Competition α']").send_keys(Keys.ARROW_RIGHT * 4)
    wait_for(lambda: "alpha=0.22&" in firefox.get_url() + "&")
    assert find("#controls-alpha").get_property("value") == "0.22"

    run = Simulation(
        QuasiLocal(shape=(9, 9), alpha=0.22, noise_variance=0), initial="random", seed=3
    )
    find("[data-action=reset]").click()
    wait_for(lambda: shows(run.state))
    find("[data-action=step]").click()
    run.advance()
    wait_for(lambda: shows(run.state))
