"""Follows lessons on the page itself, without a browser and without waiting."""

import asyncio
from pathlib import Path

import pytest

from metapop_app.lessons.outcomes import failures
from metapop_app.lessons.parser import BUILT_IN, read_lessons
from metapop_app.pages.lesson.page import LessonPage
from metapop_app.pages.services import Services
from metapop_app.scheduling import Scheduler, Turn
from metapop_app.settings import Settings
from metapop_app.visits.addresses import Addresses
from metapop_app.visits.visit import Visit

LESSONS = read_lessons(BUILT_IN)
RELEASED = Path(__file__).parents[2] / "core" / "io" / "released"


class Student:
    """Works one step of a lesson, with only the controls that the page offers."""

    def __init__(self, lessons, key, number):
        scheduler = Scheduler(Settings())
        services = Services(scheduler.limits, scheduler.pace, None, None, Addresses(), lessons)
        self.page = LessonPage(Visit(scheduler), services)
        self.page.begin({"lesson": key, "step": str(number)})
        self.draft = ""
        self.watch()

    def watch(self):
        self.page.player.speed = 2
        for _ in range(3):
            self.page.tick(Turn(0.5, share=1, step_seconds=60, is_last_resort=True))

    def set(self, name, value):
        offered = {each["name"]: each for each in self.page.control_fields(self.page.scenario)}
        if offered[name]["kind"] == "slider":
            assert offered[name]["low"] <= value <= offered[name]["high"]
        self.page.on_set(name, value)

    def type(self, old, new):
        text = self.draft or self.page.model.text
        assert old in text
        self.draft = text.replace(old, new)
        self.set("text", self.draft)

    def click(self, name):
        patches = self.page.model.patches
        self.page.on_pick("state", *map(float, patches.positions[patches.names.index(name)]))

    def follow(self, actions):
        """Predict and then act. Returns, after each action, whether the step counts as tried."""
        self.page.on_predict(0)
        tried = []
        for method, *arguments in actions:
            getattr(self, method)(*arguments)
            self.watch()
            tried.append(self.page.answer.tried)
        return tried


def with_student(key, number, script, lessons=LESSONS):
    async def run():
        return script(Student(lessons, key, number))

    return asyncio.run(run())


def sets(name, *values):
    return [("set", name, value) for value in values]


def clicks(names):
    return [("click", name) for name in names]


# What each "Try" asks, taken from its words and not from its checks.
TRIES = {
    "patterns": [
        sets("growth", 20, 0.5),
        sets("alpha", 0.3),
        sets("alpha", 0.45, 0.6),
        sets("alpha", 0.2, 0.35),
        sets("dispersal", 0.08, 0.2),
    ],
    "outcomes": [
        sets("seed", "2", "3", "4"),
        sets("seed", "2", "3", "4", "5"),
        sets("shape", "7") + sets("seed", "2", "3"),
        sets("shape", "50") + sets("seed", "2", "3"),
        sets("dispersal", 0.07) + sets("seed", "5"),
    ],
    "noise": [
        sets("noise_variance", 0.15),
        sets("alpha", 0.5),
        sets("alpha", 0.1, 0.2, 0.3),
        sets("alpha", 0.31, 0.34),
        sets("alpha", 0.2, 0.3),
    ],
    "chaos": [
        sets("slope", -1.3, -2),
        sets("sigma", 0.3),
        sets("sigma", 0.08, 0.2),
        sets("capacity_spread", 0.1),
        sets("migration", 0.1, 0.5),
    ],
    "mechanisms": [
        sets("foraging", 0.8, 1),
        sets("foraging", 0.8),
        sets("juvenile_sensitivity", 5),
        sets("migration", 0.2),
        sets("patches", 3, 10) + sets("layout", "complete"),
    ],
    "rescue": [
        sets("extinction", 0.5, 0.7),
        sets("extinction", 0.9),
        sets("radius", 25),
        sets("radius", 1),
        sets("rescue", "all_or_none") + sets("radius", 1),
    ],
    "spirals": [
        [("type", "N(0)", "growth = 2 in 1..5\nN(0)"), ("type", "N[t+1] = N", "N[t+1]=N*growth")],
        [
            ("type", "N[t+1]", "P = 1 in 0..2\nescape = exp(-P)\nN[t+1]"),
            ("type", "growth * N", "growth * N * escape"),
            *sets("P", 0.5),
        ],
        [
            ("type", "P = 0.7 in 0..2", "P(0) = 0.7"),
            ("type", "N * escape", "N * escape\nP[t+1] = N * (1 - escape)"),
        ],
        [
            ("type", "N(0)", "move = 0.5 in 0..1\nN(0)"),
            ("type", "growth * N * escape", "disperse(growth * N * escape, move)"),
            ("type", "N * (1 - escape)", "disperse(N * (1 - escape), move)"),
        ],
    ],
    "tipping": [
        sets("N0", 1.5, 2.5),
        sets("r", 0.54, 0.6),
        sets("r", 0.48, 0.3),
        sets("spray", 0.2, 0),
    ],
    "invasion": [
        sets("D", 4),
        sets("shape", "10x10", "16x16"),
        sets("shape", "8x50", "8x100"),
        sets("D", 4),
        sets("release", 0.6),
    ],
    "habitat": [
        clicks("QQD"),
        clicks("QQED"),
        clicks("DE"),
        sets("distance", 2000),
        sets("e", 1.2) + sets("rescue", True),
    ],
}


@pytest.mark.parametrize(
    ("key", "number"),
    [(key, at + 1) for key, lesson in LESSONS.items() for at in range(len(lesson.steps))],
)
def test_a_step_counts_as_tried_with_the_last_thing_that_it_asks(key, number):
    def script(student):
        *before, last = student.follow(TRIES[key][number - 1])
        assert last and not any(before)
        assert student.page.board.value("layout")["areas"]["stage"] == [*student.page.step.charts]

    with_student(key, number, script)


@pytest.mark.parametrize(
    ("key", "number", "actions"),
    [
        ("patterns", 1, sets("growth", 20, 3)),
        ("noise", 4, sets("alpha", 0.34)),
        ("outcomes", 1, sets("seed", "2", "1", "2", "3")),
        ("rescue", 4, sets("radius", 5)),
        ("rescue", 5, sets("radius", 1, 25) + sets("rescue", "all_or_none")),
        ("spirals", 1, [("type", "N[t+1] = N", "N[t+1] = N + 2")]),
    ],
)
def test_something_else_does_not_count(key, number, actions):
    assert not any(with_student(key, number, lambda student: student.follow(actions)))


def test_the_time_series_of_predators_and_prey_compares_the_patches():
    chart = with_student("mechanisms", 4, lambda student: student.page.board.charts["series"])
    assert {"patch 0", "patch 1"} <= {layer.label for layer in chart.layers}


def test_edited_equations_start_afresh():
    def script(student):
        student.follow([])
        student.page.simulation.advance(40)
        student.follow(TRIES["spirals"][1][:1])
        assert student.page.simulation.generation <= 3

    with_student("spirals", 2, script)


@pytest.mark.parametrize("number", range(1, 6))
def test_a_released_lesson_opens_whole_and_can_be_followed(number):
    lessons = read_lessons(RELEASED)
    step = lessons["lesson-mechanisms"].steps[number - 1]
    assert (len(step.options), step.answer) == ((3, 1) if number == 2 else (2, 1))
    assert all(step.html[part] for part in ("setting", "predict", "try", "explain"))
    assert step.checks and list(failures(step)) == []

    def script(student):
        page = student.page
        assert student.follow(TRIES["mechanisms"][number - 1])[-1]
        # Its text speaks of "the lowest chart", which is the model's own.
        shown = page.board.value("layout")["areas"]["stage"]
        assert shown[0] == "state" and shown[-1] == ("map" if number < 4 else "growth")
        page.on_explain()
        assert step.html["explain"] in page.export("report", "html").decode()

    with_student("lesson-mechanisms", number, script, lessons)
