"""A browser tab, read and worked as a visitor would."""

import re
import time

import numpy as np
from playwright.sync_api import expect

# Only a failing test waits this long. Tests share the cores, and jobs have a low priority.
PATIENCE_SECONDS = 120
expect.set_options(timeout=1000 * PATIENCE_SECONDS)

_CARD = "(await window.metapop).board.cards.get(key)"


class Tab:
    def __init__(self, browser, url, size=(1366, 768), theme="light", may_fail=False, touch=False):
        viewport = dict(zip(("width", "height"), size, strict=True))
        self.page = browser.new_context(
            viewport=viewport, color_scheme=theme, has_touch=touch, is_mobile=touch
        ).new_page()
        self.page.context.set_default_timeout(1000 * PATIENCE_SECONDS)
        self.problems = []
        self.page.context.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), self._block)
        self.page.on("pageerror", lambda error: may_fail or self.problems.append(error.stack))
        self.page.on(
            "console",
            lambda line: line.type != "error" or may_fail or self.problems.append(line.text),
        )
        self.page.goto(url)

    def _block(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def until(self, condition, seconds=PATIENCE_SECONDS):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            self.page.wait_for_timeout(50)
        return result

    def shows(self, selector, text, seconds=PATIENCE_SECONDS):
        expect(self.page.locator(selector)).to_contain_text(text, timeout=1000 * seconds)

    def control(self, name):
        return self.page.locator(f".form [id$='-{name}']")

    def set(self, name, value):
        control = self.control(name)
        control.wait_for(state="attached")
        if not control.is_visible():
            control.locator("xpath=ancestor::details/summary").click()
        if control.evaluate("node => node.tagName") == "SELECT":
            control.select_option(str(value))
        else:
            control.fill(str(value))
            control.press("Enter")

    def holds(self, name, value):
        expect(self.control(name)).to_have_value(str(value))

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def tap(self, selector):
        target = self.page.locator(selector)
        target.wait_for()
        # A new part scrolls into view after 150 ms, which would move it from under the finger.
        self.page.evaluate("new Promise(resolve => setTimeout(resolve, 160))")
        target.tap()

    def pause(self):
        self.press("Pause")
        self.shows("#play", "Play")
        self.page.wait_for_timeout(400)

    @property
    def generation(self):
        found = re.search(r"[\d,.]+", self.page.locator("#clock").inner_text())
        return float(found[0].replace(",", "")) if found else -1

    def run_for(self, steps):
        target = max(self.generation, 0) + steps
        self.until(
            lambda: (
                self.generation >= target or "at rest" in self.page.locator("#clock").inner_text()
            )
        )

    def figure(self, key, expression):
        """The value of a JavaScript expression in `figure`, once the chart is drawn."""
        self.page.locator(f"[data-chart={key}]").scroll_into_view_if_needed()
        script = (
            "async key => "
            f"{{ const figure = {_CARD}?.figure; return figure?.data ? [{expression}] : null }}"
        )
        return self.until(lambda: self.page.evaluate(script, key))[0]

    def column(self, key, layer, name):
        """The numbers that Bokeh is drawing."""
        marks = f"figure.named('layer{layer}')"
        self.until(lambda: self.figure(key, f"!!{marks}"))
        values = f"{marks}.data_source.data[{marks}.glyph.{name}.field]"
        return np.array(
            self.figure(key, f"Array.from({values}{'[0]' * (name == 'image')})"), dtype=float
        )

    def lattice(self):
        return self.column("state", 0, "image")

    def place(self, key, x, y):
        # A new figure has its data two frames before it shows, and until then takes no pointer.
        self.until(lambda: self.figure(key, "figure.node.style.visibility === ''"))
        place = self.figure(key, f"figure.placeOf({{x: {x}, y: {y}}})")
        return place["x"], place["y"]

    def click(self, key, x, y):
        self.page.mouse.click(*self.place(key, x, y))

    def drag(self, key, start, end, hesitation_ms=0):
        start, end = self.place(key, *start), self.place(key, *end)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.wait_for_timeout(hesitation_ms)
        self.page.mouse.move(*end, steps=8)
        self.page.mouse.up()

    def open_file(self, path):
        self.until(lambda: self.generation >= 0)
        self.press("Open")
        self.page.locator("#upload-file").set_input_files(path)

    def upload(self, kind, path):
        """Open a file, and answer with its `kind` if the page did not take it for that."""
        self.open_file(path)
        picker = self.page.locator("#open-dialog[open] #review-kind")
        self.until(lambda: picker.count() or not self.page.locator("#open-dialog[open]").count())
        if picker.count() and picker.input_value() != kind:
            with self.page.expect_response(re.compile(f"/upload/.*/{kind}")):
                picker.select_option(kind)
            self.page.locator(f"#review-kind [value={kind}][selected]").wait_for(state="attached")

    def download(self, name, folder):
        link = self.page.locator(f"a[href$='/{name}']")
        link.wait_for(state="attached")
        if not link.is_visible():
            link.locator("xpath=ancestor::details/summary").click()
        with self.page.expect_download() as started:
            link.click()
        started.value.save_as(folder / name)
        return folder / name
