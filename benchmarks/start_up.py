"""With warm caches: the command's help, the first picture in Chromium, and all the figures.

python benchmarks/start_up.py [--full]
"""

import support_path  # noqa: F401  # isort: skip

import shutil
import statistics
import subprocess
import sys
import tempfile
import time

import psutil
from playwright.sync_api import sync_playwright

from support import servers

FIRST_PICTURE = """async () => {
  const figure = (await window.metapop).board.cards.get("state")?.figure
  return figure?.data && figure.node.style.visibility === "" && performance.now()
}"""


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([*servers.METAPOP, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def first_pictures():
    with servers.running() as server, sync_playwright() as playwright:
        servers.wait_for(lambda: "ready" in server.log, 600)
        browser, process = (
            playwright.chromium.launch(executable_path=shutil.which("chromium")),
            psutil.Process(server.process.pid),
        )
        for _ in range(5):
            page, used = (
                browser.new_context(viewport={"width": 1366, "height": 768}).new_page(),
                sum(process.cpu_times()[:2]),
            )
            page.goto(server.url)
            while not (milliseconds := page.evaluate(FIRST_PICTURE)):
                page.wait_for_timeout(20)
            page.locator("#controls-alpha").wait_for()
            yield (
                milliseconds / 1000,
                page.evaluate("performance.now()") / 1000,
                sum(process.cpu_times()[:2]) - used,
            )
            page.context.close()


def main():
    print(f"metapop --help: {statistics.median(seconds('--help') for _ in range(7)):.2f} s")
    picture, controls, cost = map(statistics.median, zip(*first_pictures(), strict=True))
    print(
        f"A new browser profile: first live picture {picture:.1f} s, controls {controls:.1f} "
        f"s, {1000 * cost:.0f} ms of server CPU"
    )
    with tempfile.TemporaryDirectory() as folder:
        print(
            f"All figures, quick: {seconds('figures', '--quick', '-o', folder):.0f} s", flush=True
        )
        if "--full" in sys.argv:
            print(f"All figures, full: {seconds('figures', '-o', folder):.0f} s")


if __name__ == "__main__":
    main()
