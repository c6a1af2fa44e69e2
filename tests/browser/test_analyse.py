import numpy as np
import psutil
import pytest


def worker_load(server, tab):
    """The cores that the server's workers use over one second."""

    def used():
        children = psutil.Process(server.process.pid).children()
        return {child.pid: sum(child.cpu_times()[:2]) for child in children}

    before = used()
    tab.page.wait_for_timeout(1000)
    return sum(seconds - before.get(pid, 0) for pid, seconds in used().items())


@pytest.mark.slow
def test_a_census_reaches_its_gallery_while_another_tab_streams(visit):
    live, tab = (
        visit("?shape=8x8&noise_variance=0.01"),
        visit("?shape=20&alpha=0.7&dispersal=0.007"),
    )
    tab.until(
        lambda: (
            "dispersal=0.007" in tab.page.get_by_role("link", name="Analyse").get_attribute("href")
        )
    )
    tab.page.get_by_role("link", name="Analyse").click()
    tab.holds("dispersal", 0.007)
    tab.set("trials", 300_000)
    tab.press("Run census")
    tab.shows("#progress-text", "left")
    live.run_for(30)
    live.pause()
    tab.shows("#progress-text", "Finished")
    tab.shows("#verdict", "in 5 classes from 300,000 starts")
    tab.shows("#class-1", "total 88.09876")
    assert 62 <= tab.column("discovery", 0, "y")[-1] <= 67
    with tab.page.expect_popup() as opened:
        tab.page.locator("#class-1").click()
    tab.page = opened.value
    assert tab.column("state", 0, "top").sum() == pytest.approx(88.09876, abs=1e-4)


@pytest.mark.parametrize("ending", ["cancel", "close"])
def test_cancelling_or_closing_frees_the_cores(visit, server, ending):
    tab, bystander = visit("analyse?law=ricker&growth=20&alpha=0&shape=30x30"), visit("analyse")
    tab.until(lambda: "All systems are ready" in server.log, 300)  # Until then a worker compiles.
    tab.set("trials", 10_000)
    tab.press("Run census")
    tab.until(lambda: worker_load(server, tab) > 0.2)
    tab.press("Cancel") if ending == "cancel" else tab.page.close()
    bystander.until(lambda: worker_load(server, bystander) < 0.05, 10)


def test_a_phase_diagram_fills_in_and_a_point_opens_live(visit):
    tab = visit("analyse?shape=10x10&tab=sweep")
    tab.set("x_to", 0.2)
    tab.set("points", 11)
    tab.press("Run sweep")
    tab.shows("#progress-text", "Finished")
    tab.shows("[data-chart=phase]", "analytic boundary")
    strength = tab.until(
        lambda: np.isfinite(image := tab.column("phase", 0, "image")).all() and [image]
    )[0].reshape(11, 11)
    assert strength[1].max() < 1e-6 < 0.3 < strength[6, :5].min()
    with tab.page.expect_popup() as opened:
        tab.click("phase", 0.1, 0.9)
    tab.page = opened.value
    tab.holds("alpha", 0.9)
    tab.holds("dispersal", 0.1)


def test_twins_share_their_noise(visit):
    tab = visit("analyse?shape=8x8&alpha=0.1&noise_variance=0.01&tab=twin")
    tab.run_for(80)
    tab.pause()
    first, second = (tab.column(key, 0, "image") for key in ("twin_a", "twin_b"))
    assert first.std() > 0.1 > 1e-5 > np.abs(first - second).max()
    tab.set("difference", "alpha")
    tab.set("other", 0.8)
    tab.press("Play")
    tab.until(
        lambda: tab.column("twin_b", 0, "image").std() > 3 * tab.column("twin_a", 0, "image").std()
    )


def test_extinct_and_unresolved_are_shown_as_what_they_are(visit):
    tab = visit("analyse?shape=4&tab=sweep")
    tab.set("x", "growth")
    tab.set("x_from", 0.5)
    tab.set("x_to", 3)
    tab.set("points", 11)
    tab.press("Run sweep")
    tab.shows("#progress-text", "Finished")
    tab.shows("#verdict", "Extinct in")
    tab.shows("[data-chart=phase]", "extinct")
    assert tab.column("phase", 1, "x").max() <= 1
    tab = visit("analyse?shape=1&law=ricker&growth=20")
    tab.set("trials", 20)
    tab.press("Run census")
    tab.shows("#verdict", "Unresolved: from 20 starts, no run settled")
