import csv
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from metapop_core import LongRange, load_run, load_scenario, read_map, stability

SAMPLES = Path(__file__).parents[2] / "assets" / "samples"


@pytest.mark.slow
def test_a_landscape_in_and_the_run_out_and_in_again(visit, tmp_path):
    tab = visit()
    messy = tmp_path / "Forêt.csv"
    messy.write_text(
        "Survey\n" + (SAMPLES / "landscape.csv").read_text().replace(",", ";").replace(".", ","),
        "utf-16",
    )
    tab.set("model", "long_range")
    tab.holds("model", "long_range")
    tab.upload("habitat", messy)
    tab.shows("#notices", "15 x 15, semicolons, UTF-16, 1 title row skipped, decimal commas")
    tab.set("speed", 300)
    tab.shows("#clock", "at rest")
    wave = stability(LongRange(habitat=read_map(SAMPLES / "landscape.csv"))).equilibrium
    np.testing.assert_allclose(tab.lattice(), wave.ravel(), rtol=1e-6)
    tab.set("noise", 0.1)
    tab.until(lambda: "at rest" not in tab.page.locator("#clock").inner_text())
    tab.pause()
    tab.press("Share")
    tab.shows("#share", "cannot carry")
    saved, script, scenario, film = (
        tab.download(name, tmp_path) for name in ("run.nc", "run.py", "scenario.toml", "run.gif")
    )
    fresh = visit()
    fresh.upload("run", saved)
    fresh.until(lambda: fresh.generation == tab.generation and fresh.lattice().size == 225)
    np.testing.assert_array_equal(fresh.lattice(), tab.lattice())
    output = subprocess.check_output([sys.executable, script], text=True)
    assert output.split() == [f"{tab.generation:.0f}", str(load_run(saved).state.mean())]
    assert load_scenario(scenario).parameters["noise"] == 0.1
    assert Image.open(film).n_frames > 20


def test_a_bad_file_changes_nothing_and_a_series_joins_the_spectrum(visit, tmp_path):
    tab = visit("?shape=8x8&noise_variance=0.01")
    (ragged := tmp_path / "ragged.csv").write_text("1,2,3\n4,5\n6,7,8")
    tab.upload("initial", ragged)
    tab.shows("#upload-review", "Line 2, column 3")
    tab.press("Close")
    tab.run_for(10)
    assert tab.lattice().size == 64
    tab.upload("series", SAMPLES / "simulated-counts.csv")
    tab.shows("[data-chart=spectrum]", "your data: slope")
    tab.press("Share")
    tab.page.get_by_alt_text("QR code").wait_for()
    assert tab.page.locator("#link").input_value() == tab.page.url


def test_patch_names_stay_text(visit, tmp_path):
    (file := tmp_path / "<i>net.csv").write_text("from,to\n=1+1,<b>x</b>\n<b>x</b>,$a^$\n")
    tab = visit("?view.colours=fixed")
    tab.upload("network", file)
    tab.shows("#notices", "'<i>net.csv' as a network: 3 patches")
    tab.shows("[data-chart=series]", "<b>x</b>")
    tab.pause()
    place = [tab.column("state", 1, axis)[1] for axis in "xy"]
    tab.page.mouse.move(*tab.place("state", *place))
    tab.shows(".bk-tooltip-content", "<b>x</b>")
    assert tab.page.locator("b, #notices i").count() == 0
    rows = list(csv.DictReader(tab.download("state.csv", tmp_path).open()))
    assert [row["name"] for row in rows[:3]] == ["'=1+1", "<b>x</b>", "$a^$"]
    assert [float(row["value"]) for row in rows[:3]] == pytest.approx(
        tab.column("state", 1, "fill_color")
    )
    drawing = ElementTree.parse(tab.download("series.svg", tmp_path))
    assert any("<b>x</b>" in text for text in drawing.getroot().itertext())
    assert Image.open(tab.download("state.png", tmp_path)).width > 1000
