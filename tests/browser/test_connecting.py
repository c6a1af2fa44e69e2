"""What changes while a page is fetching its document still reaches it."""

import sys

from support import servers

# Holds back the document, once it is written, until a file appears.
SLOW_LAB = """
import asyncio, pathlib, sys
from bokeh.server.views.ws import WSHandler
from metapop_app.cli import main

send = WSHandler.send_message

async def held_back(self, message):
    while message.msgtype == "PULL-DOC-REPLY" and not pathlib.Path("go").exists():
        pathlib.Path("written").touch()
        await asyncio.sleep(0.05)
    await send(self, message)

WSHandler.send_message = held_back
main(sys.argv[1:])
"""


def test_a_figure_that_is_finished_meanwhile_shows_its_claims(visit, tmp_path):
    with servers.running(command=[sys.executable, "-c", SLOW_LAB], cwd=tmp_path) as server:
        tab = visit(server.url + "papers")
        tab.until(lambda: (tmp_path / "written").exists())
        tab.until(lambda: tab.page.locator("#results [data-chart]").count())
        tab.page.wait_for_timeout(500)
        (tmp_path / "go").touch()
        tab.shows("#claims", "differs")
        tab.page.close()


# Empties the first update that brings a slider for dispersal.
LOSSY = """
const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
Object.defineProperty(WebSocket.prototype, "onmessage", { set(handler) {
  set.call(this, (event) => {
    const isLost = !window.lost && /ModelChanged.*"fields".*"dispersal"/.test(event.data);
    window.lost ||= isLost;
    handler(isLost ? { data: '{"events": []}' } : event);
  });
}});
"""


def test_controls_whose_update_is_lost_on_the_way_still_appear(visit):
    tab = visit("lessons?lesson=patterns&step=5")
    tab.page.add_init_script(LOSSY)
    tab.page.reload()
    tab.page.locator("#option-0").click()
    tab.holds("dispersal", 0.02)
    assert tab.page.evaluate("window.lost")
