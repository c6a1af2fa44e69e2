"""A page's editor of typed equations, with its mistake, its remarks and their mends."""

import functools
from collections.abc import Callable
from typing import Any

from metapop_app.pages import fields
from metapop_app.visits.draft import Draft
from metapop_app.visits.editing import EDITOR
from metapop_app.visits.latest_work import LatestWork, Request, recent_part
from metapop_app.visits.remarks import RemarkList, slow_remarks
from metapop_app.visits.visit import Visit
from metapop_core import Simulation
from metapop_core.language.mistakes import EquationError, Mend, Remark
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import editable_text


class Editor:
    """The server's half of static/controls/editor.js, for one visitor."""

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self.draft = Draft()
        self._remarks = RemarkList()
        self._background = LatestWork(visit)
        # The model's values and the run's state at the last search for remarks.
        self._searched: tuple[Any, Any] = (None, None)
        self._was_moving = False
        self._copy: Model

    def fields_for(self, model: Model) -> list[fields.Field]:
        """The editor's control, if `model` has a text."""
        draft = self.draft
        draft.follow(model)
        declared = editable_text(model)
        if declared is None:
            return []
        self._remarks.follow(model)
        self._show_remarks()
        value = {
            "text": draft.text,
            "replacements": draft.replacements,
            "mistake": self._mistake(),
            "tex": declared.typeset(model),
        }
        return [fields.field("editor", EDITOR, str(declared.label), "", value=value)]

    def _mistake(self) -> dict[str, Any] | None:
        error = self.draft.mistake
        if error is None:
            return None
        mistake: dict[str, Any] = {
            "message": str(error),
            "mends": [each.label for each in self.draft.mends],
        }
        if isinstance(error, EquationError):
            mistake.update(line=error.line, column=error.column, length=error.length)
        return mistake

    def _show_remarks(self) -> None:
        remarks = [
            {
                "message": remark.text,
                "mends": [each.label for each in remark.mends],
                "can_mend": fits and self.draft.mistake is None,
            }
            for remark, fits in self._remarks.shown()
        ]
        self._visit.board.set("remarks", remarks)

    def _offered_with(self, message: Any) -> tuple[Mend, ...]:
        if self.draft.mistake is not None:
            return self.draft.mends if str(self.draft.mistake) == message else ()
        fitting = (remark for remark, fits in self._remarks.shown() if fits)
        return next((each.mends for each in fitting if each.text == message), ())

    def mend(
        self, model: Model, message: Any, label: Any, set_control: Callable[..., None]
    ) -> None:
        """Make the mend `label` of the mistake or remark `message`, by `set_control(name, value)`.

        A click on a mend that is no longer offered, such as the second of two, does nothing.
        """
        self.draft.follow(model)
        self._remarks.follow(model)
        mend = next((each for each in self._offered_with(message) if each.label == label), None)
        if mend is None:
            return
        self.forget_remarks()
        for name, value in mend.settings:
            set_control(name, value)
        if mend.edits:
            set_control(EDITOR, self.draft.mended(mend))

    def forget_remarks(self) -> None:
        """Drop the remarks on the run at once, and have them sought afresh."""
        self._background.cancel()
        self._remarks.clear()
        self._searched = (None, None)
        self._show_remarks()

    def watch_run(self, simulation: Simulation, moving: bool) -> None:
        """Seek remarks on `simulation` in the background, if that is due. Call it in each turn."""
        model = simulation.model
        values, state = self._searched
        is_changed = values is not model.values()
        if moving:
            is_due = is_changed or self._background.rested
        else:
            # There may be no later turn, so nothing is put off.
            is_due = is_changed or self._was_moving or state is not simulation.state
        if not is_due or editable_text(model) is None:
            return
        if is_changed:
            # Another thread gets a copy, which no control can change under it.
            self._copy = model.changed()
        self._searched = (model.values(), simulation.state)
        self._was_moving = moving
        run = recent_part(simulation.observe())
        self.seek(self._copy, initial=simulation.initial, seed=simulation.seed, run=run)

    def seek(
        self, model: Model, *, initial: str | Array, seed: int, run: Observed | None = None
    ) -> None:
        """Seek remarks on `model`, its start and any `run` in the background."""
        declared = editable_text(model)
        if declared is None:
            return
        text = declared.of(model)
        moving = run is not None and self._was_moving

        def deliver(found: list[Remark]) -> None:
            self._remarks.take_in(found, text=text, moving=moving)
            self._show_remarks()

        self._remarks.follow(model)
        work = functools.partial(slow_remarks, model, initial=initial, seed=seed, run=run)
        self._background.request(Request(work, deliver, give_up=lambda _: None))
