from urllib.parse import quote

import pytest

from metapop_app.charts.styles import style_of
from metapop_core import charts

BAR = """(() => {
  const bar = figure.view.owner.get_one(figure.plot.right[0]);
  const { min, max } = bar.model.color_mapper.metrics;
  const labels = bar.model.formatter.doFormat(bar.model.ticker.get_ticks(min, max).major);
  return { labels, spare: figure.node.clientWidth - bar._axis_view.bbox.right };
})()"""


def test_a_choice_of_range_reaches_the_picture_the_address_and_a_file(visit):
    tab = visit("?model=long_range&shape=6x6&seed=3&view.colours=fixed&view.time=whole&speed=2000")
    tab.run_for(1100)
    tab.pause()
    assert tab.column("series", 3, "x")[[0, -1]] == pytest.approx([0, tab.generation], abs=64)
    densities = tab.lattice()
    bar = tab.figure("state", BAR)
    assert "1000" in bar["labels"] and bar["spare"] >= 0
    card = tab.page.locator("[data-chart=state]")
    card.get_by_text("Range", exact=True).first.click()
    card.get_by_label("Departure from the mean").click()
    tab.until(lambda: abs(tab.lattice().mean()) < 1)
    assert tab.lattice() == pytest.approx(densities - densities.mean(), abs=1e-3)
    tab.until(lambda: "view.colours=departure&view.time=whole" in tab.page.url)
    card.get_by_title("Download this chart").click()
    with tab.page.expect_download() as started:
        card.get_by_text("Data (CSV)").click()
    name = f"long_range-state-shape6x6-seed3-generation{tab.generation:.0f}.csv"
    assert started.value.suggested_filename == name
    labels = tab.page.evaluate(
        """async () => {
          const folder = document.querySelector("link[rel=icon]").href;
          const { numberLabels } = await import(new URL("../charts/ticks.js", folder));
          return [[3e-4, 9e-4], [0, 1e5], [-2e-9, 1e-8]].map((ticks) => numberLabels(ticks));
        }"""
    )
    assert labels == [["0.0003", "0.0009"], ["0", "100,000"], ["−2×10⁻⁹", "10⁻⁸"]]


TICKS = """[figure.plot.below[0], figure.plot.left[0]].map(
  (axis) => axis.ticker.get_ticks(0, 2).major.every(Number.isInteger))"""


def test_ticks_and_tooltips_follow_the_kind_of_an_axis_and_not_its_label(visit):
    text = (
        "patchiness = 1 in 0..2\nrow = 1 in 0..2\n"
        "patch' = (1 + row) * patch / (1 + patch)\n"
        "generation' = (1 + patchiness) * generation / (1 + generation)"
    )
    tab = visit(f"?model=equations&shape=3x3&text={quote(text)}")
    tab.until(lambda: tab.figure("stability", "figure.chart.layers[0].kind") == "image")
    whole = {key: tab.figure(key, TICKS) for key in ("state", "series", "stability", "phase")}
    assert whole == {
        "state": [True, True],
        "series": [True, False],
        "stability": [False, False],
        "phase": [False, False],
    }
    tooltips = "Object.fromEntries(figure.named('hover0').tooltips)"
    assert tab.figure("stability", tooltips) == {"patchiness": "$x{%.3g}", "row": "$y{%.3g}"}
    assert tab.figure("state", tooltips)["row"] == "$y{0}"
    marker = tab.figure("stability", "figure.named('layer1').glyph.line_width")
    assert marker["value"] == pytest.approx(style_of(charts.here(0, 0)).line_width, rel=0.1)
