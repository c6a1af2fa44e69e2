"""The one Open button: it tells what a file is, asks where it cannot, and can be overruled."""

from pathlib import Path

import numpy as np

SAMPLES = Path(__file__).parents[2] / "assets" / "samples"
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer()
    dataTransfer.items.add(new File([text], name))
    const drop = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true })
    document.querySelector("#main").dispatchEvent(drop)
}"""


def test_a_map_can_be_taken_as_a_start_and_its_notice_covers_no_chart(visit):
    tab = visit("?shape=8x8")
    tab.until(lambda: tab.generation >= 0)
    tab.pause()
    tab.open_file(SAMPLES / "landscape.csv")
    tab.shows("#notices", "Read 'landscape.csv' as a map: 15 x 15")
    notice = tab.page.locator("#notices").bounding_box()
    assert notice["x"] + notice["width"] <= tab.page.locator("#main").bounding_box()["x"]
    tab.press("Change…")
    tab.page.locator("#open-dialog").get_by_label("It holds").select_option("initial")
    tab.page.locator("#review-kind [value=initial][selected]").wait_for(state="attached")
    tab.press("Use this")
    tab.shows("#notices", "as starting densities")
    start = np.loadtxt(SAMPLES / "landscape.csv", delimiter=",")
    tab.until(lambda: np.isclose(np.nansum(tab.lattice()), start.sum(), rtol=1e-4))


def test_dropped_equations_run_and_junk_is_named(visit):
    tab = visit()
    tab.until(lambda: tab.generation >= 0)
    tab.page.evaluate(DROP, ["map.tif", "Access denied"])
    tab.shows("#upload-review", "ends in '.tif', but this is no TIFF")
    assert tab.page.locator("#review-use").is_disabled()
    tab.page.evaluate(DROP, ["mine.txt", "H' = H*exp(growth*(1 - H))\ngrowth = 1.25"])
    tab.shows("#notices", "as equations: a model of H")
    tab.holds("growth", 1.25)


def test_a_matrix_of_distances_asks_for_its_kind_and_shows_its_names(visit, tmp_path):
    text = ",Çayır,Dağ,Kuş\nÇayır,0,300,400\nDağ,300,0,500\nKuş,400,500,0\n"
    (file := tmp_path / "apart.csv").write_bytes(text.encode("cp1254"))
    tab = visit()
    tab.open_file(file)
    tab.shows("#upload-review", "could be patches or a network")
    tab.page.get_by_label("Letters").select_option(label="Çayır, Dağ, Kuş (Turkish)")
    tab.shows(".first-rows", "Dağ")
    tab.page.locator("#open-dialog").get_by_label("It holds").select_option("network")
    tab.page.get_by_label("Dispersal distance").fill("500")
    tab.press("Use this")
    tab.shows("#notices", "as a network: 3 patches")
    tab.shows("[data-chart=series]", "Dağ")
