import numpy as np


def test_a_lesson_from_first_step_to_last(visit):
    tab = visit("lessons")
    steps = [
        (1, "growth", 20, "a lone patch"),
        (0, "alpha", 0.3, "α = 0.30 is below"),
        (1, "alpha", 0.6, "above α* = 0.50"),
        (0, "alpha", 0.35, "above α* = 0.25"),
        (0, "dispersal", 0.2, "state stable"),
    ]
    for number, (option, control, value, verdict) in enumerate(steps, 1):
        tab.until(lambda number=number: f"step={number}" in tab.page.url)
        tab.page.locator(f"#option-{option}").click()
        tab.set(control, value)
        assert tab.page.locator("#controls .field").count() == 1
        tab.shows("#verdict", verdict)
        if number == 1:
            tab.until(lambda: abs(tab.column("state", 0, "top")[0] - 19) < 1e-3)
        tab.press("I have tried it: explain")
        tab.shows(
            "#after", "Your prediction was right" if number < 5 else "What happens: It erases it"
        )
        tab.press("Next step" if number < 5 else "Next lesson")
    tab.shows("#before", "A world that forgets")


def test_a_figure_is_computed_shared_and_opened_live(visit):
    tab = visit("papers")
    tab.page.locator("#figure-doebeli-killingback-4").click()
    tab.shows("#claims tr:has-text('8 neighbours without')", "0.2500 differs", 90)
    assert np.isclose(tab.column("doebeli-killingback-4b", 1, "y")[0], 0.25)
    tab.press("Compute at full size")
    tab.shows("#heading", "Full setting", 60)
    other = visit("papers?figure=doebeli-killingback-4")
    other.shows("#heading", "Full setting")
    other.page.get_by_role("link", name="Open live").click()
    for name, value in {"neighbourhood": "moore", "shape": "10x10", "alpha": 0.2}.items():
        other.holds(name, value)
