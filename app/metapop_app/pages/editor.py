"""The editor of typed equations. While its text is faulty, the model keeps the last good one."""

from collections.abc import Callable
from typing import Any

from metapop_app.pages import fields
from metapop_app.visits.editing import EDITOR
from metapop_core import InputError
from metapop_core.language.mistakes import EquationError
from metapop_core.modelling.model import Model
from metapop_core.parameters.declarative import editable_text


class Editor:
    """What one visitor's editor holds, as far as the server needs to know."""

    def __init__(self) -> None:
        self._good_text: str | None = None
        self._mistake: dict[str, Any] | None = None
        # The browser keeps what was typed until this changes.
        self._replacements = 0

    def submit(self, model: Model, text: Any, take_up: Callable[[Model], None]) -> None:
        """Call `take_up` with a copy of `model` that has the new `text`, or record its mistake."""
        declared = editable_text(model)
        if declared is None:
            return  # It was typed just before a switch to another system.
        try:
            edited = model.changed(**{str(declared.name): text})
            if declared.of(edited) != declared.of(model):
                take_up(edited)
        except InputError as error:
            self._mistake = {"message": str(error)}
            if isinstance(error, EquationError):
                self._mistake.update(line=error.line, column=error.column, length=error.length)
        else:
            self._good_text = declared.of(edited)
            self._mistake = None

    def fields_for(self, model: Model) -> list[fields.Field]:
        """The editor's control, if `model` has a text."""
        declared = editable_text(model)
        text = declared.of(model) if declared else None
        if text != self._good_text:
            self.forget_draft()
            self._good_text = text
        if declared is None:
            return []
        value = {
            "text": text,
            "replacements": self._replacements,
            "mistake": self._mistake,
            "tex": declared.typeset(model),
        }
        return [fields.field("editor", EDITOR, str(declared.label), "", value=value)]

    def forget_draft(self) -> None:
        """Have the editor show the model's own text again."""
        self._mistake = None
        self._replacements += 1
