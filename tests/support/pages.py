"""Pages that a test works directly, without a browser."""

import asyncio
from urllib.parse import parse_qsl

from metapop_app.server.host import Host
from metapop_app.server.lab import PAGES
from metapop_app.settings import Settings


def on_pages(test):
    """Gives `test` a function that opens a page, which it then works directly."""

    async def run():
        host = Host(Settings(workers=1))
        host.scheduler.jobs.prepare = lambda: None

        def open_page(path, query=""):
            page = PAGES[path](host.admit(), host.services)
            page.begin(dict(parse_qsl(query)))
            return page

        try:
            test(open_page)
        finally:
            host.close()

    def wrapped():
        asyncio.run(run())

    return wrapped


def do(page, action, **values):
    """One gesture. Returns the address after it."""
    page.act({"action": action, "gesture": page.undo_history.step.gesture + 1, **values})
    return page.shared_query()
