"""A lesson beside the live explorer: predict, try, explain."""

import itertools
from typing import Any
from urllib.parse import urlencode

from metapop_app.lessons.reading import Step
from metapop_app.live.visit import Visit
from metapop_app.pages import fields
from metapop_app.pages.explore import ExplorePage
from metapop_app.pages.services import Services
from metapop_app.templating import render
from metapop_core import Equations, InputError, Scenario
from metapop_core.errors import unknown
from metapop_core.modelling.checking import whole_number


class LessonPage(ExplorePage):
    """The explorer beside one step of a lesson."""

    template = "lessons.html"
    title = "Lessons"
    uploads = ()
    can_edit = False

    def __init__(self, visit: Visit, services: Services) -> None:
        super().__init__(visit, services)
        self._lessons = services.lessons
        self.lesson = next(iter(self._lessons.values()))
        self.number = 1
        self.prediction = -1
        self.explained = False
        self.chooser = self.form("chooser")
        self.before = self.region("before")
        self.after = self.region("after")

    def begin(self, query: dict[str, str]) -> None:
        try:
            self._choose(query.get("lesson", self.lesson.key))
            self.number = whole_number("step", query.get("step", 1), 1, len(self.lesson.steps))
        except InputError as error:
            self.board.notify(f"Ignored in the address: {error}")
        self.on_go(self.number)
        self._show_controls()

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.number - 1]

    def _choose(self, key: Any) -> None:
        if str(key) not in self._lessons:
            raise unknown("lesson", key, self._lessons)
        self.lesson = self._lessons[key]

    def on_set(self, name: Any, value: Any) -> None:
        if name == "lesson":
            self.on_lesson(value)
        else:
            super().on_set(name, value)

    def on_lesson(self, key: Any) -> None:
        self._choose(key)
        self.on_go(1)

    def on_go(self, number: Any) -> None:
        """Go to step `number`, counted from 1."""
        self.number = whole_number("step", number, 1, len(self.lesson.steps))
        self.prediction = -1
        self.explained = False
        self.editor.forget_draft()
        step = self.step
        try:
            self.load(step.scenario)
        except InputError as error:
            self.board.notify(f"This step's scenario cannot run here. {error}")
            self.load(self.opening())
        self.player.speed = step.speed
        self.player.playing = True
        self.charts.featured = step.chart
        self.charts.parameters_changed()
        self._show_text()

    def on_predict(self, option: Any) -> None:
        self.prediction = whole_number("option", option, 0, len(self.step.options) - 1)
        self.show_controls_soon()
        self._show_text()

    def on_explain(self) -> None:
        self.explained = self.prediction >= 0
        self._show_text()

    def control_fields(self, scenario: Scenario) -> list[fields.Field]:
        """The step's own controls, once a prediction has been made."""
        if self.prediction < 0:
            return []
        offered = {each["name"]: each for each in super().control_fields(scenario)}
        names = list(self.step.controls)
        if "text" in names and isinstance(self.model, Equations):
            names += [each.name for each in self.model.program.parameters]
        return [
            {**offered[name], "advanced": False} for name in dict.fromkeys(names) if name in offered
        ]

    def show_address(self, query: str) -> None:
        place = urlencode({"lesson": self.lesson.key, "step": self.number})
        self.board.set("address", {"query": place, "scenario": query})

    def _show_text(self) -> None:
        lessons = self._lessons
        titles = {
            key: f"{number}. {each.title}" for number, (key, each) in enumerate(lessons.items(), 1)
        }
        self.chooser.offer(
            [
                fields.select(
                    "lesson", "Lesson", "", value=self.lesson.key, options=titles, wide=True
                )
            ]
        )
        following = dict(itertools.pairwise(lessons)).get(self.lesson.key)
        self.before.fill(render("lesson_before.html", page=self, step=self.step))
        self.after.fill(render("lesson_after.html", page=self, step=self.step, following=following))
