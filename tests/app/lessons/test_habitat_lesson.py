"""The claims of the lesson on habitat loss that its own checks cannot express."""

import pytest

from metapop_app.lessons.parser import BUILT_IN, read_lessons

STEPS = read_lessons(BUILT_IN)["habitat"].steps
MODEL = STEPS[0].scenario.build()


def by_name(values):
    return dict(zip(MODEL.patches.names, values, strict=True))


def capacity_left(**changes):
    return MODEL.changed(**changes).capacity().value / MODEL.capacity().value


def chances(**changes):
    """As the page shows them, and from ten times as many other runs."""
    model = MODEL.changed(**changes)
    return [model.persistence().chance, model.persistence(replicates=2000, seed=1).chance]


def test_the_largest_meadow():
    assert all(step.scenario == STEPS[0].scenario for step in STEPS)
    areas = by_name(MODEL.patches.areas)
    assert (len(areas), areas["Q"], areas["D"], max(areas.values())) == (20, 7, 4, 7)
    assert 0.99 < capacity_left(removed="Q") < 1 and capacity_left(removed="D") < 0.5
    assert by_name(MODEL.capacity().shares)["Q"] < 0.005


def test_the_same_area_twice_and_the_debt():
    areas = by_name(MODEL.patches.areas)
    assert 0.9 * areas["Q"] < areas["D"] + areas["E"] < areas["Q"] < sum(areas.values()) / 4
    assert all(chance[100] > 0.98 for chance in chances(removed="Q"))
    for chance in chances(removed="D, E"):
        assert chance[10] > 0.95 and 0.42 < chance[50] < 0.58 and chance[100] < 0.25


def test_another_species():
    shares = by_name(MODEL.changed(distance=2000).capacity().shares)
    assert 0.22 < shares["Q"] < 0.25 and 0.22 < shares["D"] < 0.25


def test_capacity_is_not_fate():
    assert capacity_left(e=1.2) == capacity_left(e=1.2, rescue=True) == 1
    assert all(chance[100] == pytest.approx(0.1, abs=0.025) for chance in chances(e=1.2))
    assert all(chance[100] > 0.98 for chance in chances(e=1.2, rescue=True))


@pytest.mark.parametrize(("name", "value"), [("distance", 2000), ("e", 1.2)])
def test_the_sliders_reach_what_the_lesson_asks_for(name, value):
    assert MODEL.declaration(name).suited_to(MODEL).slider[1] >= value
