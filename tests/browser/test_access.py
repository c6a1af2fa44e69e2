from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

SAMPLES = Path(__file__).parents[2] / "assets" / "samples"
# Text or a control that pokes out of its box, or a page that scrolls sideways.
OVERFLOWING = """() =>
  [document.documentElement, ...document.querySelectorAll("aside, .card, .field, .toolbar")]
    .filter((node) => node.scrollWidth > node.clientWidth + 1)
    .map((node) => node.className || node.tagName)"""


def findings(tab):
    violations = Axe().run(tab.page).response["violations"]
    serious = (each for each in violations if each["impact"] in ("serious", "critical"))
    return [(each["id"], node["target"]) for each in serious for node in each["nodes"]]


def explorer(tab):
    tab.holds("alpha", 0.5)
    tab.pause()
    tab.page.get_by_text("More settings").click()
    yield
    for name in ("Open", "Share"):
        tab.press(name)
        tab.shows("dialog[open]", "Counts over time" if name == "Open" else "Saved run")
        yield
        tab.page.keyboard.press("Escape")
    for name, text in (("About", "Doebeli"), ("Gallery", "Long-range")):
        tab.press(name)
        tab.shows("dialog[open]", text)
        yield
        tab.page.keyboard.press("Escape")
    tab.open_file(SAMPLES / "meadows.csv")
    tab.press("Change…")
    tab.shows("#upload-review", "first rows")
    yield
    tab.page.keyboard.press("Escape")


def analyse(tab):
    tab.set("trials", 300)
    tab.press("Run census")
    tab.shows("#gallery", "Class 1")
    yield
    tab.press("Sweep")
    tab.holds("x", "dispersal")
    yield


def papers(tab):
    tab.shows("#claims", "differs")
    yield


def lessons(tab):
    tab.page.locator("#option-0").click()
    for count, growth in (("1 of 2", 20), ("You have tried it", 0.5)):
        tab.set("growth", growth)
        tab.shows("#after", count)
    tab.press("Explain")
    tab.shows("#after", "What happens")
    tab.pause()
    yield
    tab.press("Report")
    yield
    tab.page.keyboard.press("Escape")


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize(
    ("path", "states"),
    [("", explorer), ("analyse", analyse), ("papers", papers), ("lessons", lessons)],
)
def test_no_serious_finding_and_nothing_overflows(visit, path, states, theme):
    tab = visit(path, theme=theme)
    for _ in states(tab):
        assert findings(tab) == []
    for width, height in ((1366, 768), (1920, 1080), (820, 1180)):
        tab.page.set_viewport_size({"width": width, "height": height})
        tab.until(lambda: tab.page.evaluate(OVERFLOWING) == [])


def test_the_explorer_works_from_the_keyboard(visit):
    tab = visit("?shape=9x9&alpha=0.2")
    tab.holds("alpha", 0.2)
    tab.lattice()
    keyboard = tab.page.keyboard

    def tab_to(selector):
        for _ in range(60):
            keyboard.press("Tab")
            if tab.page.locator(f"{selector}:focus-visible").count():
                return
        pytest.fail(f"{selector} cannot be reached")

    tab_to("[aria-label='Competition α']")
    keyboard.press("ArrowRight")
    tab.until(lambda: "alpha=0.205" in tab.page.url)
    tab_to("#play")
    keyboard.press("Space")
    tab.shows("#play", "Play")
    tab_to("[data-chart=state] .plot")
    for key in ("ArrowUp", "ArrowUp", "ArrowRight", "Enter"):
        keyboard.press(key)
    tab.shows("[data-chart=series]", "patch 2, 5")
