import numpy as np

from metapop_core import Scenario
from metapop_core.io.formats.links import to_query

HABITAT = {
    "values": [[0, 20, 20, 0], [10, 40, 20, 10], [0, 20, 20, 30]],
    "transform": [100, 0, 400_000, 0, -200, 5_200_600],
    "units": "m",
}


def test_a_map_has_a_coast_takes_clicks_and_can_be_dropped(visit):
    scenario = Scenario("long_range", {"habitat": HABITAT, "distance": 40, "slope": 0.5})
    tab = visit("?" + to_query(scenario))
    tab.run_for(3)
    # Bokeh's first row is the southern one.
    assert np.flatnonzero(np.isnan(tab.lattice())).tolist() == [0, 8, 11]
    tab.shows("[data-chart=state] .legend", "sea")
    tab.shows("label[for$='-distance']", "(m)")
    tab.set("distance", 25)
    tab.pause()
    tab.set("brush", "clear")
    tab.page.locator(".painting").first.wait_for()
    tab.click("state", 400_350, 5_200_100)
    tab.until(lambda: np.flatnonzero(tab.lattice() == 0).tolist() == [3])
    tab.set("habitat", "none")
    tab.holds("boundary", "periodic")
    tab.until(lambda: np.isfinite(tab.lattice()).sum() == 225)
