"""Lessons as a student meets them."""

import numpy as np
from playwright.sync_api import expect

PHONE = {"size": (390, 844), "touch": True}
SENTENCE = '<img src=x onerror="alert(1)"> rose & fell'
# The option chosen, the control, and the values that the step asks for.
PATTERNS = [
    (0, "growth", [20, 0.5]),
    (0, "alpha", [0.3]),
    (1, "alpha", [0.45, 0.6]),
    (0, "alpha", [0.2, 0.35]),
    (1, "dispersal", [0.08, 0.2]),
]


def is_on_screen(locator):
    """Whether its middle and its corners are what a finger there would touch."""
    return locator.evaluate(
        """node => {
            const { left, top, width, height } = node.getBoundingClientRect();
            return [[0.5, 0.5], [0.04, 0.1], [0.96, 0.9]].every(([x, y]) =>
                node.contains(document.elementFromPoint(left + x * width, top + y * height)));
        }"""
    )


def try_values(tab, control, values):
    for count, value in enumerate(values, 1):
        tab.set(control, value)
        tab.shows("#after", "You have tried it" if count == len(values) else f"{count} of")


def test_a_lesson_on_a_phone_from_first_step_to_report(visit, tmp_path):
    tab = visit("lessons", **PHONE)
    page = tab.page
    for number, (option, control, values) in enumerate(PATTERNS, 1):
        tab.until(lambda number=number: f"step={number}" in page.url)
        tab.shows("#verdict", "Make your prediction first")
        assert page.locator("[data-chart=growth], [data-chart=threshold]").count() == 0
        tab.tap(f"#option-{option}")
        expect(page.locator("#explain")).to_be_disabled()
        slider = page.locator("#controls input[type=range]")
        chart = page.locator("#stage .plot").first
        tab.until(lambda slider=slider, chart=chart: is_on_screen(slider) and is_on_screen(chart))
        assert chart.bounding_box()["height"] > 200
        try_values(tab, control, values)
        tab.tap("#explain")
        tab.shows("#after", "Your prediction was right" if number > 1 else "crowding catches up")
        if number == 4:
            page.locator("#sentence").fill(SENTENCE)
            tab.pause()
            lattice = tab.lattice()
            tab.tap("#keep")
            page.locator("#kept img").first.wait_for()
            page.goto(page.url.partition("?")[0])
            tab.shows("#after", "Your prediction was right")
            expect(page.locator("#sentence")).to_have_value(SENTENCE)
            page.locator("#kept img").first.wait_for()
        if number < 5:
            tab.tap("#next")
    tab.shows("#onward", "One patch on its own: not as you predicted")
    tab.press("Make my report")
    page.locator("#student").fill("Zoë <b>")
    with page.expect_download() as started:
        tab.tap("#download-report")
    assert started.value.suggested_filename == "patterns-report-Zoë-b.html"
    started.value.save_as(tmp_path / "report.html")

    page.goto((tmp_path / "report.html").as_uri())
    for text in ("Zoë <b>", "My prediction: It grows without limit", SENTENCE, "α = 0.35"):
        tab.shows("main", text)
    assert page.locator("main b, img:not([src^='data:image/png'])").count() == 0
    colours = page.locator("figure img").first.evaluate(
        """image => {
            const context = new OffscreenCanvas(60, 60).getContext("2d");
            context.drawImage(image, 0, 0, 60, 60);
            return new Set(new Uint32Array(context.getImageData(15, 20, 25, 25).data.buffer)).size;
        }"""
    )
    assert colours > 20
    again = visit(page.get_by_role("link", name="Repeat this run").get_attribute("href"))
    again.shows("#play", "Play")
    np.testing.assert_allclose(again.lattice(), lattice, atol=1e-3)


def test_a_phone_shows_the_editor_with_its_chart_and_a_snapshot_stops_nothing(visit):
    tab = visit("lessons?lesson=spirals&step=3", theme="dark", **PHONE)
    page = tab.page
    tab.tap("#option-0")
    editor = tab.control("text")
    chart = page.locator("#stage .plot").first
    tab.until(lambda: is_on_screen(editor) and is_on_screen(chart))
    assert page.evaluate("document.documentElement.scrollHeight") == 844
    tab.figure("series", "true")
    # As Bokeh leaves it after dropping a paint.
    tab.figure("series", "Object.defineProperty(figure.view, 'ready', {value: {then() {}}}) && 1")
    tab.tap("#keep")
    corner = page.locator("#kept img").first.evaluate(
        """async image => {
            await image.decode();
            const context = new OffscreenCanvas(2, 2).getContext("2d");
            context.drawImage(image, 0, 0);
            return [...context.getImageData(0, 0, 1, 1).data];
        }"""
    )
    assert corner == [255] * 4 and page.locator("html").get_attribute("data-theme") == "dark"
    tab.run_for(2)


def test_a_step_keeps_to_its_controls_and_answers_can_be_erased(visit):
    tab = visit("lessons?lesson=patterns&step=5")
    tab.page.locator("#option-0").click()
    tab.holds("dispersal", 0.02)
    tab.click("threshold", 0.15, 0.9)
    tab.holds("dispersal", 0.15)
    # The step has the default α, which a link leaves out.
    assert "alpha" not in tab.page.locator("#explore-step").get_attribute("href")
    tab.press("Restore the step")
    tab.holds("dispersal", 0.02)
    tab.page.get_by_role("link", name="Analyse").click()
    tab.page.get_by_role("link", name="Lessons").click()
    tab.shows("#before", "You said: It sharpens it")
    tab.page.on("dialog", lambda dialog: dialog.accept())
    tab.press("Report")
    tab.press("Erase my work on this lesson")
    tab.shows("#before", "One patch on its own")
    tab.page.reload()
    tab.page.locator("#step-5").click()
    tab.page.locator("#option-0").wait_for()
