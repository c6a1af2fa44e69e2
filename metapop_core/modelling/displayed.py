"""The members by which a model hands questions of display to its `Display`.

Displays import models, never the reverse: each attaches itself to the class that it shows.
"""

import functools
from typing import Any, ClassVar

from metapop_core.modelling.values import Observed


def shares_dynamics(kind: type, ancestor: type) -> bool:
    """Whether what is known of `ancestor` still holds for its subclass `kind`."""
    for name in ("step", "rule"):
        inherited = getattr(ancestor, name, None)
        is_given = inherited is not None and not getattr(inherited, "__isabstractmethod__", False)
        if is_given and getattr(kind, name) is not inherited:
            return False
    return True


@functools.cache
def _combined(displays: tuple[type, ...]) -> type:
    return type(displays[0].__name__, displays, {})


def display_class(kind: type) -> Any:
    """The displays of `kind` and of its ancestors as one class, so that `super()` chains them.

    Equations, verdicts and presets of an ancestor whose dynamics were replaced are left out.
    """
    displays = [
        vars(ancestor)["_display"]
        for ancestor in kind.__mro__
        if "_display" in vars(ancestor) and shares_dynamics(kind, ancestor)
    ]
    return _combined(tuple(displays))


class _FromDisplay:
    """An attribute of the display, which the model's class shows as its own."""

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, _model: Any, kind: type) -> Any:
        if not hasattr(kind, "_display"):
            return self  # `help` also looks at this mixin, which is no model.
        return getattr(display_class(kind), self._name)


class _Presets(_FromDisplay):
    """The presets that the display offers for a model's class."""

    def __get__(self, _model: Any, kind: type) -> Any:
        return display_class(kind).presets_of(kind) if hasattr(kind, "_display") else self


class Displayed:
    """Thin delegates to a model's `Display`. Overriding one on the model wins."""

    _display: ClassVar[type]
    _derived: dict[Any, Any]

    presets: ClassVar[Any] = _Presets()
    sweep_axes: ClassVar[Any] = _FromDisplay()
    sweep_measure: ClassVar[Any] = _FromDisplay()

    @property
    def display(self) -> Any:
        """The model's `Display`."""
        kept = self._derived  # Every frame asks for it.
        if "display" not in kept:
            kept["display"] = display_class(type(self))
        return kept["display"](self)

    def verdict(self, run: Observed) -> Any:
        """What `run`, from `Simulation.observe`, is doing. See `Display.verdict`."""
        return self.display.verdict(run)

    @property
    def slow_verdict(self) -> bool:
        """See `Display.slow_verdict`."""
        return self.display.slow_verdict

    def views(self) -> list[Any]:
        """The model's own charts. See `Display.views`."""
        return self.display.views()

    def equations(self) -> list[str]:
        """Lines of TeX. See `Display.equations`."""
        return self.display.equations()

    def colour_scale(self, variable: int) -> tuple[float, float]:
        """The range of colours for the numbered `variable`. See `Display.colour_scale`."""
        key = ("colour_scale", variable)  # Every frame asks for it.
        kept = self._derived
        if key not in kept:
            kept[key] = self.display.colour_scale(variable)
        return kept[key]

    def axis_label(self, name: str) -> str:
        """The parameter `name` as the label of an axis."""
        return self.display.axis_label(name)

    def _repr_markdown_(self) -> str:
        return self.display.markdown()
