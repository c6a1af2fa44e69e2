"""Widgets for a model's parameters, linked both ways."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn

from metapop_app.charts.escaping import as_html, as_tooltip
from metapop_core import Model
from metapop_core.display.one_patch import is_worth_a_control
from metapop_core.io.formats.links import to_text
from metapop_core.parameters.declared import Choice, Declared, Real, Shape, Whole
from metapop_core.parameters.patches import PatchNames

_OWN = "Your own"
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (4, 8)}


def _label(declared: Declared) -> str:
    return f"{declared.label} {declared.control.symbol}".strip()


def _widget(declared: Declared) -> Any:
    """None for a parameter that only Python or a file can set."""
    if isinstance(declared, Real):
        if isinstance(declared, Whole):
            return pn.widgets.EditableIntSlider(step=declared.step, tooltips=False, **WIDE)
        return pn.widgets.EditableFloatSlider(
            step=declared.step, tooltips=False, format="0[.][000000]", **WIDE
        )
    about = {
        "label": _label(declared),
        "description": as_tooltip(declared.doc) if declared.doc else None,
    }
    if isinstance(declared, Choice):
        return pn.widgets.Select(**about, **WIDE)
    if isinstance(declared, Shape | PatchNames):
        return pn.widgets.TextInput(**about, **WIDE)
    return None


def _looks(declared: Declared) -> tuple[Any, ...]:
    """What a widget takes from its parameter once, when it is made."""
    return (type(declared), _label(declared), declared.doc or declared.allowed)


def _restore_ends(widget: Any, *events: Any) -> None:
    """In the browser a typed number stretches the slider, even if the model then refuses it."""
    events[0].obj.param.update(start=widget.start, end=widget.end)


def _row(widget: Any, declared: Declared) -> Any:
    """An editable slider has no tooltip of its own."""
    if not isinstance(declared, Real):
        return widget
    for slider in widget.select(pn.widgets.FloatSlider) + widget.select(pn.widgets.IntSlider):
        if slider is not widget:
            slider.param.watch(functools.partial(_restore_ends, widget), ["start", "end"])
    explanation = as_tooltip(declared.doc or declared.allowed)
    tip = pn.widgets.TooltipIcon(value=explanation, margin=0, align="start")
    return pn.Row(widget, tip, sizing_mode="stretch_width")


class Controls:
    """A widget for each parameter of `model` that applies. `view` is the Panel object.

    `pn.Param` would not do: it has no slider for a value that may be an array, shows controls
    that have no effect, and leaves a refused value in its widget.
    """

    def __init__(self, model: Model, report: Callable[[str], None]) -> None:
        self._model = model
        self._report = report
        self._watcher: Any = None
        self._showing = False
        self.widgets: dict[str, Any] = {}
        self._rows: dict[str, Any] = {}
        self.view = pn.Column(sizing_mode="stretch_width")
        self.advanced = pn.Column(sizing_mode="stretch_width")
        self._declared: dict[str, Declared] = {}
        self.switch_to(model)

    def switch_to(self, model: Model) -> None:
        """Show the parameters of `model`. A widget stays if it suits the new model as it is."""
        self.detach()
        self._model = model
        before = self._declared
        self._declared = dict(model.declared())
        kept = {
            name
            for name in self.widgets.keys() & self._declared.keys()
            if _looks(before[name]) == _looks(self._declared[name])
        }
        widgets, rows = self.widgets, self._rows
        self.widgets, self._rows = {}, {}
        for name, declared in self._declared.items():
            if name in kept:
                self.widgets[name], self._rows[name] = widgets[name], rows[name]
            elif (widget := _widget(declared)) is not None:
                widget.param.watch(functools.partial(self._edited, name), "value")
                self.widgets[name] = widget
                self._rows[name] = _row(widget, declared)
                self._rows[name].css_classes = [f"parameter-{name}"]
        self.attach()
        for group, is_advanced in ((self.view, False), (self.advanced, True)):
            group.objects = [
                row
                for name, row in self._rows.items()
                if self._declared[name].control.advanced == is_advanced
            ]

    def attach(self) -> None:
        """Follow the model."""
        if self._watcher is None:
            self._watcher = self._model.param.watch(
                self._model_changed, list(self._model.declared())
            )
            self._show()

    def detach(self) -> None:
        """Stop following the model, which would otherwise keep these widgets alive."""
        if self._watcher is not None:
            self._model.param.unwatch(self._watcher)
            self._watcher = None

    def _edited(self, name: str, event: Any) -> None:
        if self._showing:
            return
        model = self._model
        before = model.values()
        try:
            # Nothing to set while the box is empty, or the user's own network stays chosen.
            if event.new not in (None, _OWN):
                self._set(name, event.new)
        except ValueError as error:
            for key, value in before.items():
                if getattr(model, key) is not value:
                    setattr(model, key, value)
            self._report(str(error))
        self._show()

    def _set(self, name: str, value: Any) -> None:
        model = self._model
        declared = model.declaration(name)
        # A plain parameter needs its stand-in to turn the name of an option into the option.
        setattr(model, name, declared.coerce(value) if isinstance(declared, Choice) else value)
        if declared.control.replaces:
            setattr(model, declared.control.replaces, None)
        model.check()

    def _model_changed(self, *_events: Any) -> None:
        self._report("")
        self._show()

    def _show(self) -> None:
        was_showing = self._showing
        self._showing = True
        try:
            for name in self.widgets:
                self._show_one(name)
        finally:
            self._showing = was_showing

    def _show_one(self, name: str) -> None:
        model = self._model
        widget = self.widgets[name]
        declared = model.declaration(name)
        # The model's own copy knows of bounds and options that were changed on it alone.
        own = model.param[name]
        if isinstance(own, Declared):
            declared = own
        declared = declared.suited_to(model)
        value = getattr(model, name)
        replaces = declared.control.replaces
        is_replaced = bool(replaces) and getattr(model, replaces) is not None
        is_choice = isinstance(declared, Choice)
        self._rows[name].visible = is_worth_a_control(model, name) and (
            is_choice or not is_replaced
        )
        if isinstance(declared, Choice):
            options = {label: option for option, label in declared.options.items()}
            if is_replaced:
                widget.param.update(options={_OWN: _OWN, **options}, value=_OWN)
            else:
                widget.param.update(options=options, value=declared.option_for(value))
        elif value is None:
            return
        elif isinstance(declared, Real):
            widget.step = declared.step
            label = as_html(_label(declared))
            if isinstance(value, np.ndarray):
                label += " (mean of a map)"
                value = float(value.mean())
            low, high = declared.slider
            widget.param.update(
                label=label, start=min(low, value), end=max(high, value), value=value
            )
        elif isinstance(declared, PatchNames):
            widget.value = declared.as_text(value)
        else:
            widget.value = to_text(name, value)
