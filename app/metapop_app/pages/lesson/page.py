"""A lesson beside a live run: predict, try, explain.

The browser keeps the student's place and answers, and a visit holds them only while it lasts.
"""

import itertools
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from metapop_app.lessons.attempts import Attempt
from metapop_app.lessons.lesson import Answer, Step
from metapop_app.lessons.printouts import report_html
from metapop_app.pages import fields
from metapop_app.pages.explore.arrangement import Focus
from metapop_app.pages.explore.page import ExplorePage
from metapop_app.pages.services import Services
from metapop_app.scheduling import Turn
from metapop_app.templates.rendering import render
from metapop_app.visits.editing import EDITOR
from metapop_app.visits.rewriting import restarted
from metapop_app.visits.visit import Visit
from metapop_core import InputError, Scenario
from metapop_core.errors import unknown
from metapop_core.io.formats.replays import replay_query
from metapop_core.modelling.model import Model
from metapop_core.parameters.checking import whole_number
from metapop_core.parameters.declarative import editable_text

# Proxies commonly refuse an address of over 8,000 letters.
_LONGEST_REPLAY = 7000


def _kept_answer(kept: Any, step: Step) -> Answer | None:
    """The answer that a browser kept, if it makes sense."""
    prediction = kept.get("prediction") if isinstance(kept, dict) else None
    if type(prediction) is not int or not 0 <= prediction < len(step.options):
        return None
    return Answer(
        prediction, tried=kept.get("tried") is True, explained=kept.get("explained") is True
    )


def _as_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


class LessonPage(ExplorePage):
    """One step of a lesson, with the charts and the controls that it is about."""

    template = "lessons.html"
    title = "Lessons"
    uploads = ()
    can_edit = False
    fits_space_to_text = False
    has_about = False

    def __init__(self, visit: Visit, services: Services) -> None:
        super().__init__(visit, services)
        self._lessons = services.lessons
        self.lesson = next(iter(self._lessons.values()))
        self.number = 1
        self.answers: dict[str, Answer] = {}
        self.trying = Attempt(self.step)
        self._named_in_address: set[str] = set()
        self._has_resumed = False
        self._wants_snapshot = False
        # The template says it, since a notice would cover the next question on a phone.
        self._ripple_explained = True
        self._chooser = self.form("chooser")
        self._regions = {name: self.region(name) for name in ("steps", "before", "after", "onward")}

    def begin(self, query: dict[str, str]) -> None:
        # A step's text describes a time series that compares patches, also of predators and prey.
        self.read_options({"view.variables": "one", **query})
        self._named_in_address = {"lesson", "step"} & query.keys()
        try:
            self._choose(query.get("lesson", self.lesson.key))
            self.number = whole_number(
                "step", query.get("step", 1), low=1, high=len(self.lesson.steps)
            )
        except InputError as error:
            self.board.notify(f"Ignored in the address: {error}")
        self.on_go(self.number)
        self._show_controls()

    def revisit(self, query: dict[str, str]) -> None:
        self.begin(query)

    def on_undo(self, scenario: Any) -> None:
        """Go back, or forward, to a scenario that the student has had in this step."""
        self.return_to(self.scenario_from(self.earlier_query(scenario), self.step.scenario))

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.number - 1]

    @property
    def answer(self) -> Answer | None:
        """The student's answer to the present step, or None before a prediction."""
        return self.answer_to(self.step)

    def answer_to(self, step: Step) -> Answer | None:
        return self.answers.get(self.lesson.id_of(step))

    def _choose(self, key: Any) -> None:
        if str(key) not in self._lessons:
            raise unknown("lesson", key, self._lessons)
        self.lesson = self._lessons[key]
        self.number = 1

    def _first_open_step(self) -> int:
        answers = map(self.answer_to, self.lesson.steps)
        open_ = (at for at, each in enumerate(answers, 1) if not (each and each.explained))
        return next(open_, len(self.lesson.steps))

    def on_resume(self, answers: Any, place: Any) -> None:
        """Restore the `answers` and the `place` (lesson and step) that the browser stored.

        A lesson or step in the address takes precedence over the stored one.
        """
        for lesson in self._lessons.values() if isinstance(answers, dict) else ():
            for step in lesson.steps:
                if answer := _kept_answer(answers.get(lesson.id_of(step)), step):
                    self.answers.setdefault(lesson.id_of(step), answer)
        self._has_resumed = True
        shown = self.step
        place = place if isinstance(place, dict) else {}
        if not self._named_in_address and str(place.get("lesson")) in self._lessons:
            self._choose(place["lesson"])
        if "step" not in self._named_in_address:
            number = place.get("step")
            is_kept = place.get("lesson") == self.lesson.key and type(number) is int
            fits = is_kept and 1 <= number <= len(self.lesson.steps)
            self.number = number if fits else self._first_open_step()
        if self.step is not shown or self.answer:
            self.on_go(self.number)
        else:
            self._show_text()

    def on_set(self, name: Any, value: Any) -> None:
        if name == "lesson":
            self.on_lesson(value)
        else:
            super().on_set(name, value)

    def on_lesson(self, key: Any) -> None:
        self._choose(key)
        self.on_go(self._first_open_step())

    def on_go(self, number: Any) -> None:
        """Go to step `number`, counted from 1."""
        self.number = whole_number("step", number, low=1, high=len(self.lesson.steps))
        self.trying = Attempt(self.step)
        self.options.note_moved(self.step.scenario.build(), self.step.controls)
        self._set_focus()
        self.on_restore()
        self._show_text()

    def on_restore(self) -> None:
        """Go back to the step's own parameters and start."""
        self.editor.draft.forget()
        try:
            self.load(self.step.scenario)
        except InputError as error:
            self.board.notify(f"This step's scenario cannot run here. {error}")
            self.load(self.opening())
        self.player.speed = self.step.speed
        self.player.playing = True

    def _set_focus(self) -> None:
        step = self.step
        self.focus = Focus(
            charts=step.charts,
            featured=step.chart,
            hidden=frozenset() if self.answer else step.hidden,
            controls=frozenset(step.controls if self.answer else ()),
        )

    def _rewrite(self, model: Model) -> None:
        """Edited equations start afresh, so that it does not matter how long the typing took."""
        self.check_model(model)
        self.player.playing |= self.player.failed
        self.take_up(restarted(self.simulation, model))

    def on_predict(self, option: Any) -> None:
        """Record the chosen `option` and unlock the step. Only the first prediction counts."""
        prediction = whole_number("option", option, low=0, high=len(self.step.options) - 1)
        self.answers.setdefault(self.lesson.id_of(self.step), Answer(prediction))
        self._set_focus()
        self.take_up(self.simulation)
        self._show_text()

    def on_explain(self) -> None:
        """Reveal the explanation, if the student has tried enough."""
        if self.answer and (self.answer.tried or self.trying.may_go_on):
            self.answer.explained = True
            self._show_text()

    def on_start_afresh(self) -> None:
        """Forget this lesson's answers, as for the next student on the same computer."""
        ids = [self.lesson.id_of(step) for step in self.lesson.steps]
        self.answers = {key: each for key, each in self.answers.items() if key not in ids}
        self.board.signal("forget", ids)
        self.on_go(1)

    def on_snapshot(self) -> None:
        """Have the next frame carry a description of the run, for the student's report."""
        self._wants_snapshot = True
        self.charts.state_changed()

    @property
    def _is_trying(self) -> bool:
        answer = self.answer
        is_running = self.player.playing or self.player.failed
        return answer is not None and not answer.tried and is_running

    @property
    def busy(self) -> bool:
        return super().busy or (self._is_trying and self.trying.needs_watching)

    @property
    def is_routine(self) -> bool:
        return super().is_routine and not self._wants_snapshot

    def tick(self, turn: Turn) -> None:
        try:
            super().tick(turn)
        finally:
            if self._is_trying:
                self._watch(turn.elapsed)
            if self._wants_snapshot:
                self._describe_snapshot()

    def _watch(self, seconds: float) -> None:
        attempt = self.trying
        before = (attempt.count, attempt.may_go_on, attempt.is_done)
        attempt.watch(self.simulation, seconds)
        if self.answer and before != (attempt.count, attempt.may_go_on, attempt.is_done):
            self.answer.tried = attempt.is_done
            self._show_text()

    def _describe_snapshot(self) -> None:
        """Send a snapshot's caption and link, in the frame whose charts the browser copies."""
        self._wants_snapshot = False
        scenario = self.scenario
        query = replay_query(self.simulation) or ""
        is_exact = 0 < len(query) <= _LONGEST_REPLAY
        if not is_exact:
            query = self.addresses.query_for(scenario)
        settings = [
            f"{each.get('symbol') or each['label']} = {_as_text(each['value'])}"
            for each in self.control_fields(scenario)
            if each["kind"] != "editor"
        ]
        snapshot = {
            "step": self.lesson.id_of(self.step),
            "caption": ", ".join([*settings, str(self.player.status()["text"])]),
            "equations": text.of(self.model) if (text := editable_text(self.model)) else "",
            "query": "" if "&held=" in query else query,
            "is_exact": is_exact,
        }
        self.board.signal("snapshot", snapshot)

    def export(self, name: str, suffix: str) -> Callable[[], bytes] | bytes:
        if (name, suffix) == ("report", "html"):
            return report_html(self.lesson, self.answers).encode()
        return super().export(name, suffix)

    def control_fields(self, scenario: Scenario) -> list[fields.Field]:
        """The step's own controls, once a prediction has been made."""
        if not self.answer:
            return []
        offered = {each["name"]: each for each in super().control_fields(scenario)}
        names = list(self.step.controls)
        if EDITOR in names and (text := editable_text(self.model)):
            names += text.parameters_in(self.model)
        return [
            {**offered[name], "advanced": False} for name in dict.fromkeys(names) if name in offered
        ]

    def show_address(self, query: str) -> None:
        place = urlencode({"lesson": self.lesson.key, "step": self.number})
        self.undo_history.show(
            place + self.options.query(self.model), scenario=query, subject=place
        )

    def _show_text(self) -> None:
        lessons = self._lessons
        titles = {
            key: f"{number}. {each.title}" for number, (key, each) in enumerate(lessons.items(), 1)
        }
        chooser = fields.select(
            "lesson", "Lesson", "", value=self.lesson.key, options=titles, wide=True
        )
        self._chooser.offer([chooser])
        following = dict(itertools.pairwise(lessons)).get(self.lesson.key)
        answer = self.answer
        for name, region in self._regions.items():
            values = {"page": self, "step": self.step, "answer": answer, "following": following}
            region.fill(render(f"lesson_{name}.html", **values))
        progress = {
            "place": {"lesson": self.lesson.key, "step": self.number},
            "step": self.lesson.id_of(self.step),
            "answer": answer and dict(vars(answer)),
            # Until the browser has said what it kept, this must not overwrite that.
            "is_resumed": self._has_resumed,
        }
        self.board.set("progress_in_lesson", progress)
