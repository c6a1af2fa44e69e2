"""Makes the manual's pictures in docs/pictures, by following docs/tour.md on the real page.

`python tools/pictures.py` makes them all; name some, such as `map census`, to make only those.
It starts a server of its own, and needs the `dev` extra and a Chromium.
"""

import argparse
import io
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from browser.conftest import launch  # noqa: E402
from support.driver import Tab  # noqa: E402
from support.servers import running  # noqa: E402

FOLDER = ROOT / "docs" / "pictures"


def explore(tab: Tab) -> None:
    tab.run_for(60)
    tab.set("alpha", 0.2)
    tab.shows("#verdict", "Uniform state stable")
    tab.run_for(60)
    tab.set("alpha", 0.5)
    tab.run_for(60)
    tab.shows("#verdict", "Patterned")


def gallery(tab: Tab) -> None:
    tab.run_for(1)
    tab.press("Gallery")
    tab.page.wait_for_function(
        """() => {
            const pictures = [...document.querySelectorAll("#gallery-dialog .topics img")];
            return pictures.length && pictures.every((each) => each.naturalWidth);
        }""",
        timeout=300_000,
    )


def equations(tab: Tab) -> None:
    tab.set("model", "equations")
    tab.holds("mu_P", 0.5)
    tab.run_for(500)


def habitat_map(tab: Tab) -> None:
    tab.set("model", "equations")
    tab.holds("mu_P", 0.5)
    editor = tab.control("text")
    editor.fill(editor.input_value().replace("N * escape", "N * escape / (1 + N/(20*habitat))"))
    tab.shows(".typeset", "20")
    tab.upload("habitat", ROOT / "assets" / "samples" / "island.tif")
    tab.shows("#notices", "72 x 96 cells of 100 m", 60)
    tab.page.locator("#notices button").last.click()
    tab.run_for(400)


def patches(tab: Tab) -> None:
    tab.set("model", "incidence")
    tab.shows("[data-chart=capacity] h2", "Capacity")
    tab.run_for(5)
    best = tab.column("capacity", 0, "top").argmax()
    tab.click("state", tab.column("state", 0, "x")[best], tab.column("state", 0, "y")[best])
    tab.shows("[data-chart=capacity] h2", "is left")
    tab.until(lambda: len(tab.column("persistence", 1, "y")))


def census(tab: Tab) -> None:
    tab.set("preset", "Ring of 20: many outcomes")
    link = tab.page.get_by_role("link", name="Analyse")
    tab.until(lambda: "dispersal=0.007" in link.get_attribute("href"))
    link.click()
    tab.holds("dispersal", 0.007)
    tab.press("Run census")
    tab.shows("#progress-text", "Finished", 300)


def lesson(tab: Tab) -> None:
    tab.page.get_by_role("link", name="Lessons").click()
    tab.shows("#verdict", "Make your prediction first")
    tab.run_for(20)


SCENES = {
    "explore": explore,
    "gallery": gallery,
    "equations": equations,
    "map": habitat_map,
    "patches": patches,
    "census": census,
    "lesson": lesson,
}


def take(browser: Browser, url: str, name: str) -> None:
    tab = Tab(browser, url)
    SCENES[name](tab)
    # Take the focus ring and any tooltip out of the picture, and let the charts catch up.
    tab.page.evaluate("document.activeElement.blur()")
    tab.page.mouse.move(0, 0)
    tab.page.wait_for_timeout(1500)
    picture = Image.open(io.BytesIO(tab.page.screenshot()))
    tab.page.context.close()
    if tab.problems:
        sys.exit(f"The page of '{name}' had errors: {tab.problems}")
    picture.save(FOLDER / f"{name}.webp", quality=85, method=6)
    print(f"{name}.webp", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SCENES)}")
    names = parser.parse_args().names or list(SCENES)
    if unknown := [name for name in names if name not in SCENES]:
        parser.error(f"there is no picture called {', '.join(unknown)}")
    FOLDER.mkdir(exist_ok=True)
    with running() as server, sync_playwright() as playwright:
        browser = launch(playwright)
        for name in names:
            take(browser, server.url, name)
        browser.close()


if __name__ == "__main__":
    main()
