"""One patch and its bifurcation diagram, worked with the mouse."""

import numpy as np
import pytest

BUDWORM = "dN/dt = r N (1 - N/10) - N^2/(1 + N^2)\nr = 0.5 in 0.2..0.7\nN(0) = 0.1"
COMPETITORS = "dA/dt = A (1 - A - 1.5 B)\ndB/dt = B (1 - B - 1.5 A)"


def points(tab, key, name):
    """The points of the layer with this label or name, as the browser has them."""
    found = tab.figure(
        key,
        f"""figure.chart.layers.flatMap(({{ label, name }}, at) => {{
            const {{ x, y }} = figure.data[at] ?? {{}};
            const isWanted = (label || name) === '{name}' && x && y;
            return isWanted ? Array.from(x.values, (value, row) => [value, y.values[row]]) : [];
        }})""",
    )
    return np.reshape(np.array(found, dtype=float), (-1, 2))


def comes_to(tab, key, name, expected, within=2e-3):
    def is_there():
        found = points(tab, key, name)
        return found.shape == np.shape(expected) and np.allclose(found, expected, atol=within)

    tab.until(is_there)


def drag_slider(tab, name, start, end):
    """Drags from one share of the slider's length to another, and returns the new value."""
    slider = tab.page.get_by_role("slider", name=name, exact=True)
    slider.scroll_into_view_if_needed()
    box = slider.bounding_box()
    height = box["y"] + box["height"] / 2
    tab.page.mouse.move(box["x"] + start * box["width"], height)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + end * box["width"], height, steps=6)
    tab.page.mouse.up()
    return float(slider.input_value())


def budworm_roots(r):
    return np.sort(np.roots([r / 10, -r, 1 + r / 10, -r]))


def test_the_budworm_has_two_folds_and_does_not_return_from_beyond_one(visit):
    tab = visit("?model=equations&speed=300")
    tab.run_for(1)
    tab.control("text").fill(BUDWORM)
    # Where both the rate and its slope are zero: r = 2N³/(1 + N²)² with 10 = 2N³/(N² - 1).
    comes_to(tab, "bifurcation", "points", [[0.383971, 4.781284], [0.559525, 1.137805]])
    comes_to(tab, "bifurcation", "you are here", [[0.5, 0.683375]])
    tab.shows("[data-chart=equilibria] tbody", "0unstable0.6834stable2unstable7.317stable")
    assert tab.page.locator("[data-chart=state], [data-chart=past]").count() == 0

    beyond = drag_slider(tab, "r", 0.6, 0.9)
    roots = budworm_roots(beyond)
    comes_to(tab, "bifurcation", "you are here", [[beyond, roots[np.isreal(roots)].real.item()]])
    back = drag_slider(tab, "r", 0.9, 0.6)
    low, _, high = budworm_roots(back)
    assert beyond > 0.57 and back == pytest.approx(0.5, abs=0.01)
    comes_to(tab, "bifurcation", "you are here", [[back, high]])
    tab.shows("#clock", "at rest")

    tab.click("bifurcation", back, low)
    comes_to(tab, "bifurcation", "you are here", [[back, low]], within=0.02)
    tab.until(lambda: "initial=z1" in tab.page.url)
    tab.page.go_back()
    comes_to(tab, "bifurcation", "you are here", [[back, high]])


def test_a_click_in_the_phase_plane_starts_a_run_and_one_more_spreads_it(visit):
    tab = visit("?model=equations&speed=300")
    tab.run_for(1)
    tab.control("text").fill(COMPETITORS)
    comes_to(tab, "phase", "stable", [[0, 1], [1, 0]])
    comes_to(tab, "phase", "unstable", [[0, 0], [0.4, 0.4]])
    for start, end in (((0.8, 0.5), (1, 0)), ((0.2, 0.3), (0, 1))):
        tab.click("phase", *start)
        tab.until(
            lambda start=start: np.allclose(points(tab, "phase", "mean")[0], start, atol=0.02)
        )
        comes_to(tab, "phase", "now", [end])

    tab.press("Spread over a landscape")
    tab.shows("#notices", "let A and B spread to neighbouring patches")
    assert tab.lattice().size == 64 * 64
    tab.holds("D", 0.5)
