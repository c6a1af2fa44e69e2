"""The pages on a phone, a tablet and a projector."""

import numpy as np
from playwright.sync_api import expect

from browser.test_access import findings
from browser.test_lessons import PHONE, is_on_screen

SMALL_FIELDS = """() => [...document.querySelectorAll("select, textarea, input[type=text]")]
    .filter((node) => parseFloat(getComputedStyle(node).fontSize) < 16).map((node) => node.id)"""
SMALL_TARGETS = """() => [...document.querySelectorAll("button, select, nav a, [type=range]")]
    .filter((node) => node.checkVisibility())
    .filter((node) => Math.min(node.offsetWidth, node.offsetHeight) < 40)
    .map((node) => node.outerHTML)"""


def swipe(tab, start, end):
    """Drags a finger. Playwright itself can only tap."""
    session = tab.page.context.new_cdp_session(tab.page)
    for index, (x, y) in enumerate(np.linspace(start, end, 8).tolist()):
        kind = "touchMove" if index else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
        tab.page.wait_for_timeout(30)
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def resize(tab, width, height):
    """Returns once the page has the new size, and its scripts have moved what they move for it."""
    tab.page.set_viewport_size({"width": width, "height": height})
    tab.until(lambda: tab.page.evaluate("[innerWidth, innerHeight]") == [width, height])
    tab.page.evaluate(
        "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    )


def together(tab, control, *charts):
    """Waits until the control, scrolled to, and the charts can all be touched."""
    control.evaluate("node => node.scrollIntoView({block: 'center'})")
    plots = [tab.page.locator(f"[data-chart={key}] .plot") for key in charts]
    tab.until(lambda: all(map(is_on_screen, [control, *plots])))


def test_a_finger_slides_paints_and_types_with_the_picture_in_view(visit):
    tab = visit("?shape=8x8&alpha=0.2", **PHONE)
    page = tab.page
    tab.run_for(1)
    tab.pause()
    assert is_on_screen(page.locator("[data-chart=state] .plot"))
    assert page.evaluate(SMALL_FIELDS) == []
    assert page.evaluate(SMALL_TARGETS) == []
    assert findings(tab) == []
    slider = page.get_by_role("slider", name="Competition α")
    for size in ((844, 390), (820, 1180), (1024, 768), (390, 844)):
        resize(tab, *size)
        together(tab, slider, "state")
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]
    slider.scroll_into_view_if_needed()  # This waits until it has stopped moving.
    box = slider.bounding_box()
    middle = box["y"] + box["height"] / 2
    swipe(tab, (box["x"] + 0.15 * box["width"], middle), (box["x"] + box["width"], middle))
    tab.until(lambda: "alpha=1.5" in page.url)

    tab.set("brush", "clear")
    page.locator("[data-chart=state] .painting").wait_for()
    swipe(tab, tab.place("state", 6, 2), tab.place("state", 2, 2))
    tab.until(lambda: not tab.lattice().reshape(8, 8)[2, [2, 6]].any())
    assert tab.lattice().reshape(8, 8)[3:].all()

    tab.set("brush", "probe")
    page.locator("[data-chart=state] .painting").wait_for(state="detached")
    swipe(tab, tab.place("state", 7, 4), (5, tab.place("state", 0, 4)[1]))
    tab.until(lambda: is_on_screen(page.locator("[data-chart=series] .plot")))

    tab.set("shape", 20)
    page.locator("[data-chart=past]").wait_for()
    assert tab.figure("state", "figure.view.frame.bbox.height") > 200
    tab.press("Edit these equations")
    page.locator(".sheet textarea").tap()
    resize(tab, 390, 480)  # As a keyboard does.
    expect(page.locator(".top")).to_be_hidden()
    tab.until(lambda: is_on_screen(page.locator("[data-chart=state] .plot")))
    lefts = page.locator(".card:visible").evaluate_all("all => all.map((card) => card.offsetLeft)")
    assert lefts == sorted(set(lefts))
    assert tab.figure("state", "figure.view.frame.bbox.height") > 150


def test_twin_runs_and_a_figure_come_first_on_a_phone(visit):
    tab = visit("analyse?shape=8x8&tab=twin", **PHONE)
    page = tab.page
    assert tab.figure("twin_b", "figure.plot.frame_width") > 140
    tab.pause()
    together(tab, page.get_by_role("slider", name="Competition α"), "twin_a", "twin_b")
    assert findings(tab) == []

    page.get_by_role("link", name="Papers").tap()
    tab.shows("#claims", "differs")
    assert is_on_screen(page.locator("#results .plot").first)
    assert page.locator(".claims td").first.bounding_box()["width"] > 300
    assert findings(tab) == []
    tab.press("Choose another figure")
    page.locator("#index [aria-pressed=true]").tap()
    tab.until(lambda: is_on_screen(page.locator("#results .plot").first))


def test_presenting_shows_what_is_chosen_in_large_type(visit):
    tab = visit("?shape=8x8", size=(1920, 1080))
    page = tab.page
    tab.lattice()
    tab.pause()
    lattice = tab.lattice()
    cards = page.locator(".card:visible")
    labels = page.locator("aside label:visible")

    def label_size():
        return tab.figure("state", "figure.plot.left[0].major_label_text_font_size")

    tab.press("Present")
    tab.until(lambda: label_size() == "24px")
    assert cards.evaluate_all("all => all.map((card) => card.dataset.chart)") == ["state", "series"]
    expect(labels).to_have_text(["λ Growth", "α Competition"])
    tab.press("Next chart")
    assert cards.last.get_attribute("data-chart") == "spectrum"
    tab.press("Sliders…")
    page.get_by_role("checkbox", name="λ Growth").uncheck()
    page.get_by_role("checkbox", name="Seed").check()
    tab.press("Close")
    expect(labels).to_have_text(["α Competition", "Seed"])
    together(tab, page.get_by_role("slider", name="Competition α"), "state", "spectrum")
    assert findings(tab) == []

    assert page.get_by_role("button", name="Leave").is_visible()
    page.keyboard.press("Escape")
    tab.until(lambda: label_size() == "13px")
    expect(tab.control("seed")).to_be_hidden()
    expect(tab.control("growth")).to_be_visible()
    np.testing.assert_array_equal(tab.lattice(), lattice)
