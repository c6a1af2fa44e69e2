"""Hostile text, from every field that a user can fill to every place that shows it.

A row of `ROWS` names a place, what is sent there, and the texts that must appear as they were
typed. A script that ran would call `ran`, which does not exist, and a console error fails a test.
"""

import ast
import contextlib
import csv
import html
import io
import re
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote
from xml.etree import ElementTree

import holoviews as hv
import matplotlib
import pytest
from markdown_it import MarkdownIt
from matplotlib import pyplot
from playwright.sync_api import expect

from metapop_app import Explorer, plot
from metapop_app.charts.notebook import picture
from metapop_app.lessons.parser import read_lessons
from metapop_app.lessons.printouts import write_sheets
from metapop_app.transfers.captions import Provenance
from metapop_app.transfers.exports import chart_file
from metapop_core import Scenario
from metapop_core.io.formats.saved_runs import run_csv
from metapop_core.io.formats.scenario_files import from_toml, to_toml
from metapop_core.io.formats.scripts import to_script
from support import hostile as hostile_module
from support import servers
from support.hostile import NAMES, SHORT_NAMES, hostile
from support.hostile_inputs import (
    BROKEN_LINES,
    FILE_STEM,
    HEADINGS,
    LESSON,
    PROSE,
    UPLOAD_NAME,
    bands_file,
    broken_lines,
    charts_of,
    counts_file,
    faulty_scenario_file,
    own_model,
    own_plots,
    patch_plots,
    patches,
    patches_file,
    plane_plot,
    sweep_plots,
    typed,
    typed_file,
)

# Makes `shownText()` return all that the page holds as text or has drawn on a canvas.
READER = """{
    const drawn = new Set();
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        drawn.add(`drawn: ${text}`);
        fillText.call(this, text, ...place);
    };
    const textOf = (node) => {
        if (node.nodeType === Node.TEXT_NODE) return node.data;
        if (["SCRIPT", "STYLE"].includes(node.nodeName)) return "";
        const parts = [...(node.shadowRoot?.childNodes ?? []), ...node.childNodes].map(textOf);
        return [node.title, node.nodeName === "INPUT" ? node.value : "", ...parts].join(" ");
    };
    window.shownText = () => [textOf(document.body), ...drawn].join(" ");
}"""
PLACE_OF = """([x, y]) => {
    const { el, frame } = [...Bokeh.index.all_views()].find((view) => view.frame);
    const { left, top } = el.getBoundingClientRect();
    return [left + frame.x_scale.compute(x), top + frame.y_scale.compute(y)];
}"""


# Places in a browser. Each returns its tab.


def opened(lab, address):
    tab = lab.visit(f"{lab.url}assets/0/page/logo.svg")
    tab.page.add_init_script(READER)
    # A file that Panel saved links a few stylesheets, and draws without them.
    tab.page.route("https://cdn.holoviz.org/**/*.css*", lambda route: route.fulfill(body=""))
    tab.page.goto(address)
    return tab


def page(lab, query):
    return opened(lab, lab.url + query)


def upload(lab, make):
    kind, content = make()
    tab = page(lab, "?shape=4x4")
    tab.upload(kind, {"name": UPLOAD_NAME, "mimeType": "text/plain", "buffer": content})
    return tab


def lesson_page(lab, _):
    tab = page(lab, f"lessons?lesson={quote(FILE_STEM)}")
    tab.page.locator("#option-0").click()
    tab.set("alpha", 0.2)
    tab.page.locator("#explain").click()
    tab.shows("#after", "Your prediction was right")
    return tab


def lesson_report(lab, _):
    tab = lesson_page(lab, None)
    tab.page.locator("#sentence").fill(hostile("sentence"))
    tab.press("Make my report")
    tab.page.locator("#student").fill(hostile("student"))
    with tab.page.expect_download() as started:
        tab.page.locator("#download-report").click()
    assert re.fullmatch(r"[\w-]+\.html", started.value.suggested_filename)
    started.value.save_as(lab.folder / "report.html")
    tab.page.goto((lab.folder / "report.html").as_uri())
    return tab


def worksheet(lab, which):
    (lesson,) = read_lessons(lab.lessons).values()
    return opened(lab, write_sheets(lesson, lab.folder)[which].as_uri())


def explorer(lab, make):
    shown = Explorer(make(), playing=False)
    assert shown.message == ""
    shown.__panel__().save(lab.folder / "explorer.html", resources="inline")
    tab = opened(lab, (lab.folder / "explorer.html").as_uri())
    tab.page.locator(".state canvas").first.wait_for()
    # A tooltip is in the document only while it shows.
    tab.page.evaluate(
        """() => [...Bokeh.documents[0].all_models]
            .filter((model) => model.type === "Tooltip")
            .forEach((tooltip) => { tooltip.visible = true })"""
    )
    return tab


def saved_by_bokeh(lab, make):
    hv.save(make(), lab.folder / "plot.html", resources="inline")
    return opened(lab, (lab.folder / "plot.html").as_uri())


def tooltip(lab, make):
    """Hover over the first patch of a network, in a plot that Bokeh saved."""
    network = plot(make(), "state")
    x, y = network.Points.I.array([0, 1])[0].tolist()
    tab = saved_by_bokeh(lab, lambda: network)
    tab.until(lambda: tab.page.evaluate("window.Bokeh?.documents[0]?.is_idle"))
    tab.page.mouse.move(*tab.page.evaluate(PLACE_OF, [x, y]))
    # The value is found, though its column is named after the variable.
    expect(tab.page.locator(".bk-tooltip-row-value").nth(2)).to_have_text(re.compile(r"^\d"))
    return tab


# Other places. Each returns its text.


def text_in_svg(content):
    texts = ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}text")
    return " ".join(each.text or "" for each in texts)


def saved_by_matplotlib(lab, make):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        hv.save(make(), lab.folder / "plot.svg", backend="matplotlib")
    pyplot.close("all")
    return text_in_svg((lab.folder / "plot.svg").read_bytes())


def printed(_, make):
    source = Provenance("key", hostile("caption"))
    charts = list(charts_of(make()).values())
    assert chart_file(charts[0], "png", source).startswith(b"\x89PNG")
    return " ".join(text_in_svg(chart_file(chart, "svg", source)) for chart in charts)


def text_in_notebook(markup):
    """The text of HTML, less what Jupyter would typeset: dollar signs count except in code."""
    assert not re.search(r"<(script|img src=x|a )", markup)
    pieces = re.split(r"(<code>.*?</code>)", markup)
    pieces[::2] = [re.sub(r"\$.*\$", "", html.unescape(each)) for each in pieces[::2]]
    pieces[1::2] = [html.unescape(each) for each in pieces[1::2]]
    return " ".join(pieces)


def notebook_markdown(_, make):
    simulation = make()
    markdown = "\n\n".join(each._repr_markdown_() for each in (simulation, simulation.model))
    return text_in_notebook(MarkdownIt("commonmark").enable("table").render(markdown))


def notebook_html(_, make):
    return text_in_notebook(picture(make())["text/html"])


def spreadsheet(_, make):
    simulation = make()
    source = Provenance(hostile("key"), "", {"removed": hostile("patch")})
    files = [chart_file(chart, "csv", source) for chart in charts_of(simulation).values()]
    text = "".join(each.decode("utf-8-sig") for each in [*files, run_csv(simulation)])
    for separator in ";\t,":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        cells = [cell for row in rows for cell in row]
        assert [cell for cell in cells if cell.startswith(("=", "@"))] == []
    return " ".join(cells).replace("'=", "=")


def values_of(model, original):
    assert model.plain_values() == original.model.plain_values()
    return " ".join(model.patches.names) if hasattr(model, "patches") else model.text


def script(_, make):
    source = to_script(simulation := make())
    calls = [each.func for each in ast.walk(ast.parse(source)) if isinstance(each, ast.Call)]
    assert "ran" not in map(ast.unparse, calls)
    exec(source, names := {})
    return values_of(names["model"], simulation)


def scenario(_, make):
    simulation = make()
    return values_of(from_toml(to_toml(Scenario.of(simulation))).build(), simulation)


def download_name(_, text):
    name = Provenance(text, text, {"seed": text}, ("seed",)).file_name("state", "png")
    assert re.fullmatch(r"\w[\w.-]*\.png", name, re.ASCII)
    return name


def fields(*names):
    return [hostile(name) for name in names]


def drawn(*texts):
    return [f"drawn: {text}" for text in texts]


CONTROLS = fields("label", "doc", "menu", "option", "help")
COMMENTS = fields("story", "parameter", "equation")
IN_CHARTS = [*fields("variable", "patch"), *SHORT_NAMES]
LESSON_TEXTS = [*HEADINGS.values(), *PROSE.values()]
ROWS = [
    (page, "?model=hostile", [*fields("title", "paper"), *CONTROLS, *drawn(hostile("variable"))]),
    (page, "?model=us___0_amp_a_1_1_s", [FILE_STEM.replace("_", " ")]),
    (page, "analyse?model=hostile", fields("title", "label")),
    (upload, typed_file, [UPLOAD_NAME, *COMMENTS, "n_A by patch"]),
    (upload, patches_file, drawn(*SHORT_NAMES)),
    (upload, faulty_scenario_file, [UPLOAD_NAME, SHORT_NAMES[2]]),
    (upload, counts_file, [UPLOAD_NAME, hostile("column")[:39]]),
    (upload, bands_file, SHORT_NAMES),
    (lesson_page, None, LESSON_TEXTS),
    (lesson_report, None, [*LESSON_TEXTS, *fields("sentence", "student")]),
    (worksheet, 0, LESSON_TEXTS[:-1]),
    (worksheet, 1, LESSON_TEXTS),
    (explorer, own_model, [*CONTROLS, hostile("patch"), *drawn(hostile("variable"))]),
    (explorer, typed, fields("parameter")),
    (explorer, patches, SHORT_NAMES),
    (saved_by_bokeh, own_plots, IN_CHARTS),
    (saved_by_bokeh, patch_plots, SHORT_NAMES),
    (saved_by_bokeh, sweep_plots, SHORT_NAMES),
    (saved_by_bokeh, plane_plot, SHORT_NAMES),
    (tooltip, own_model, [f"{hostile('variable')}:", f"name: {hostile('patch')}"]),
    (saved_by_matplotlib, own_plots, IN_CHARTS),
    (saved_by_matplotlib, patch_plots, SHORT_NAMES),
    (saved_by_matplotlib, sweep_plots, SHORT_NAMES),
    (saved_by_matplotlib, plane_plot, SHORT_NAMES),
    (printed, own_model, [*IN_CHARTS, hostile("caption")]),
    (printed, patches, SHORT_NAMES),
    (printed, broken_lines, ["ran()"]),
    (notebook_markdown, own_model, [*fields("title", "paper", "variable"), repr(hostile("name"))]),
    (notebook_markdown, typed, [repr(hostile("story"))[1:-1]]),
    (notebook_html, own_model, [hostile("variable"), repr(hostile("name"))]),
    (spreadsheet, own_model, IN_CHARTS),
    (spreadsheet, broken_lines, BROKEN_LINES),
    (script, typed, COMMENTS),
    (script, patches, NAMES),
    (script, broken_lines, BROKEN_LINES),
    (scenario, typed, COMMENTS),
    (scenario, patches, NAMES),
    (scenario, broken_lines, BROKEN_LINES),
    (download_name, hostile("key"), ["state"]),
    (download_name, '../\r\nSet-Cookie: a="b"', ["Set-Cookie_a_b"]),
    (download_name, "捕食者", ["state"]),
]


@pytest.fixture(scope="module")
def teacher(browser, tmp_path_factory):
    """A server with a teacher's own lesson, model in Python and file of equations."""
    folder = tmp_path_factory.mktemp("teacher")
    (folder / f"{FILE_STEM}.md").write_text(LESSON.format(**HEADINGS, **PROSE), "utf-8")
    (folder / f"{FILE_STEM}.txt").write_text("N' = N / 2")
    source = Path(hostile_module.__file__).read_text("utf-8")
    registering = "from metapop_core import register\nregister(Hostile)\n"
    (folder / "own.py").write_text(source + registering, "utf-8")
    models = [f"--models={folder / name}" for name in ("own.py", f"{FILE_STEM}.txt")]
    with servers.running(f"--lessons={folder}", *models, "--workers=1") as server:
        yield server.url, folder
        assert "Traceback" not in server.log, server.log


def as_read(text):
    """`text` without what nobody sees: where lines break, and the invisible word joiner."""
    return re.sub(r"[\s\u2060]", "", text)


def name_of(value):
    return getattr(value, "__name__", "")


@pytest.mark.parametrize(("place", "sent", "expected"), ROWS, ids=name_of)
@pytest.mark.slow
def test_text_stays_text(place, sent, expected, teacher, visit, tmp_path):
    url, lessons = teacher
    shown = place(SimpleNamespace(url=url, lessons=lessons, visit=visit, folder=tmp_path), sent)

    def missing():
        text = shown if isinstance(shown, str) else shown.page.evaluate("shownText()")
        return [each for each in expected if as_read(each) not in as_read(text)]

    if not isinstance(shown, str):
        with contextlib.suppress(AssertionError):
            shown.until(lambda: shown.problems or not missing())
    assert missing() == []
