"""The text in an editor of equations. While it has a mistake, the model keeps the last good one."""

from collections.abc import Callable
from typing import Any

from metapop_core import InputError
from metapop_core.language.heads import tidied
from metapop_core.language.mistakes import EquationError, Mend
from metapop_core.modelling.model import Model
from metapop_core.parameters.declarative import editable_text


class Draft:
    """What has been typed, and its mistake if it has one."""

    def __init__(self) -> None:
        self.text = ""
        self.mistake: InputError | None = None
        # Counts the times that `text` was set by anything but typing. The editor must then follow.
        self.replacements = 0
        self._good_text: str | None = None

    @property
    def mends(self) -> tuple[Mend, ...]:
        """The changes that would mend the mistake."""
        return self.mistake.mends if isinstance(self.mistake, EquationError) else ()

    def submit(
        self,
        model: Model,
        text: Any,
        take_up: Callable[[Model], None],
        retype: Callable[[Model, str], Model] | None = None,
    ) -> None:
        """Call `take_up` with a copy of `model` that has the new `text`, or record its mistake.

        `retype(model, text)` makes that copy, where more than the text may have to change.
        """
        declared = editable_text(model)
        if declared is None:
            return  # It was typed just before a switch to another system.
        try:
            self.text = tidied(declared.coerce(text))
            edited = retype(model, text) if retype else model.changed(**{str(declared.name): text})
            if declared.of(edited) != declared.of(model):
                take_up(edited)
        except InputError as error:
            # A traceback would keep the parser's frames alive.
            self.mistake = error.with_traceback(None)
        else:
            self._good_text = declared.of(edited)
            self.mistake = None

    def mended(self, mend: Mend) -> str:
        """Make the edits of `mend` in the text, and return it for `submit`."""
        self.text = mend.applied_to(self.text)
        self.replacements += 1
        return self.text

    def follow(self, model: Model) -> None:
        """Take the text of `model`, if it has got a new one from anywhere but here."""
        declared = editable_text(model)
        text = declared.of(model) if declared else None
        if text != self._good_text:
            self._good_text = text
            self.forget()

    def forget(self) -> None:
        """Go back to the model's own text."""
        self.text = self._good_text or ""
        self.mistake = None
        self.replacements += 1
