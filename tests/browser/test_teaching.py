import numpy as np


def test_a_figure_is_computed_shared_and_opened_live(visit):
    tab = visit("papers")
    tab.page.locator("#figure-doebeli-killingback-4").click()
    tab.shows("#claims tr:has-text('8 neighbours without')", "0.2500 differs")
    assert np.isclose(tab.column("doebeli-killingback-4b", 1, "y")[0], 0.25)
    tab.press("Compute at full size")
    tab.shows("#heading", "Full setting")
    other = visit("papers?figure=doebeli-killingback-4")
    other.shows("#heading", "Full setting")
    other.page.get_by_role("link", name="Open live").click()
    for name, value in {"neighbourhood": "moore", "shape": "10x10", "alpha": 0.2}.items():
        other.holds(name, value)
