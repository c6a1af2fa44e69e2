"""The editor of typed equations in an `Explorer`, with its mistake, its remarks and their mends."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import panel as pn

from metapop_app.charts.escaping import as_html
from metapop_app.holoviz.controls import WIDE
from metapop_app.visits.draft import Draft
from metapop_app.visits.remarks import RemarkList
from metapop_core import Model
from metapop_core.language.mistakes import Mend, Remark, RemarkWarning

_MONOSPACE = "textarea.bk-input { font-family: ui-monospace, monospace; }"
_WRAPPING = ".bk-btn { white-space: normal; overflow-wrap: anywhere; }"
_COLOURS = {"mistake": "#d5410e", "remark": "#e69f00"}


class EquationEditor:
    """A box for the text of `model`, and below it what there is to say. `view` is the Panel object.

    `take_up` is given the model for each good text, and `set_control` the settings of a mend.
    """

    def __init__(
        self,
        model: Model,
        *,
        take_up: Callable[[Model], None],
        set_control: Callable[[str, Any], None],
    ) -> None:
        self._model = model
        self._take_up = take_up
        self._set_control = set_control
        self._draft = Draft()
        self._draft.follow(model)
        self._remarks = RemarkList()
        self._shown: list[tuple[str, Remark, bool]] = []
        self._is_replacing = False
        self._box: Any = pn.widgets.TextAreaInput(
            label="Equations",
            value=self._draft.text,
            value_input=self._draft.text,
            rows=5,
            auto_grow=True,
            max_length=100_000,
            stylesheets=[_MONOSPACE],
            **WIDE,
        )
        # The browser sets `value_input` at each key, and Python would set `value`.
        self._box.param.watch(self._typed, ["value", "value_input"])
        self._notes = pn.Column(sizing_mode="stretch_width")
        self.view = pn.Column(
            self._box, self._notes, css_classes=["editor"], sizing_mode="stretch_width"
        )
        self._show_notes()

    def show_remarks(self, found: list[Remark], *, moving: bool) -> None:
        """Take the result of `slow_remarks` for the present model."""
        self._remarks.follow(self._model)
        self._remarks.take_in(found, text=self._remarks.text, moving=moving)
        self._show_notes()

    def _typed(self, *events: Any) -> None:
        if not self._is_replacing and events[-1].new != self._draft.text:
            self._submit(events[-1].new)

    def _submit(self, text: str) -> None:
        def take_up(model: Model) -> None:
            self._take_up(model)
            self._model = model

        # The remarks are shown here, and would otherwise be printed at every key.
        with warnings.catch_warnings(action="ignore", category=RemarkWarning):
            self._draft.submit(self._model, text, take_up)
        self._show_notes()

    def _mend(self, mend: Mend, _event: Any) -> None:
        if not any(mend in remark.mends and fits for _, remark, fits in self._shown):
            return  # It is the second of two clicks.
        self._remarks.clear()
        for name, value in mend.settings:
            self._set_control(name, value)
        if mend.edits:
            text = self._draft.mended(mend)
            self._is_replacing = True
            try:
                self._box.param.update(value=text, value_input=text)
            finally:
                self._is_replacing = False
            self._submit(text)
        self._show_notes()

    def _show_notes(self) -> None:
        self._remarks.follow(self._model)
        error = self._draft.mistake
        notes = [("remark", each, fits and error is None) for each, fits in self._remarks.shown()]
        if error is not None:
            words = f"{error} The last good equations stay in use."
            notes.insert(0, ("mistake", Remark(words, self._draft.mends), True))
        if notes != self._shown:
            self._shown = notes
            self._notes.objects = [self._note(*each) for each in notes]

    def _note(self, kind: str, remark: Remark, can_mend: bool) -> Any:
        buttons = [
            pn.widgets.Button(
                label=mend.label,
                disabled=not can_mend,
                on_click=functools.partial(self._mend, mend),
                stylesheets=[_WRAPPING],
                **WIDE,
            )
            for mend in remark.mends
        ]
        return pn.Column(
            pn.widgets.StaticText(value=as_html(remark.text), **WIDE),
            *buttons,
            css_classes=[kind],
            styles={"border-left": f"4px solid {_COLOURS[kind]}"},
            **WIDE,
        )
