"""The numbers that the lesson on invasion quotes."""

import pytest

from metapop_app.lessons.parser import BUILT_IN, read_lessons
from metapop_core import invasion

LESSONS = read_lessons(BUILT_IN)
FRONT, SMALLER, STRIP, RESTLESS, ALLEE = (
    step.scenario.build() for step in LESSONS["invasion"].steps
)


def test_lessons_are_ordered_by_their_numbers():
    assert list(LESSONS)[7:10] == ["habitat", "tipping", "invasion"]


def test_four_times_the_wandering_doubles_the_speed():
    speeds = [invasion(FRONT.changed(D=each)).speed for each in (1, 4)]
    assert speeds == pytest.approx([1, 2], abs=0.015)


def test_the_critical_size_is_14_by_14():
    assert [invasion(SMALLER.changed(shape=(n, n))).invades for n in (13, 14)] == [False, True]


def test_no_strip_of_that_width_would_do():
    assert not invasion(STRIP.changed(shape=(8, 2000))).invades


def test_the_restless_beetle_needs_twice_the_width():
    assert [invasion(RESTLESS.changed(D=each)).invades for each in (2.2, 2.25)] == [True, False]
    wider = [invasion(RESTLESS.changed(D=4, shape=(n, n))).invades for n in (27, 28)]
    assert wider == [False, True]


def test_the_bird_fails_the_test_of_invasion_and_yet_spreads():
    result = invasion(ALLEE)
    assert not result.invades
    assert result.speed > 0.2
