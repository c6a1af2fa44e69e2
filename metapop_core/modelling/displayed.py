"""The members by which a model hands questions of display to its `Display`.

At run time displays import models, never the reverse. A display names its model with `of=`.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

from metapop_core.modelling.values import Observed

if TYPE_CHECKING:
    from metapop_core.display.base import Display, View
    from metapop_core.display.presets import Preset
    from metapop_core.display.verdicts import Verdict

Value = TypeVar("Value")


def shares_dynamics(kind: type, ancestor: type) -> bool:
    """Whether the subclass `kind` still steps by the `step` and `rule` of its `ancestor`."""
    for name in ("step", "rule"):
        inherited = getattr(ancestor, name, None)
        is_given = inherited is not None and not getattr(inherited, "__isabstractmethod__", False)
        if is_given and getattr(kind, name) is not inherited:
            return False
    return True


@functools.cache
def _combined(displays: tuple[type, ...]) -> "type[Display[Any]]":
    return type(displays[0].__name__, displays, {})


def display_class(kind: type) -> "type[Display[Any]]":
    """Return the displays of `kind` and its ancestors as one class, so that `super()` chains them.

    Equations, verdicts and presets of an ancestor whose dynamics were replaced are left out.
    """
    displays = [
        vars(ancestor)["_display"]
        for ancestor in kind.__mro__
        if "_display" in vars(ancestor) and shares_dynamics(kind, ancestor)
    ]
    return _combined(tuple(displays))


class _FromDisplay(Generic[Value]):
    """An attribute of a model's class that is read from the class of its display."""

    def __init__(self, read: "Callable[[type[Display[Any]], type], Value]") -> None:
        self._read = read

    def __get__(self, _model: Any, kind: type) -> Value:
        if not hasattr(kind, "_display"):
            return cast(Value, self)  # `help` also looks at this mixin, which is no model.
        return self._read(display_class(kind), kind)


class Displayed:
    """Thin delegates to a model's `Display`. A model that overrides one has the last word."""

    _display: "ClassVar[type[Display[Any]]]"
    _derived: dict[Any, Any]

    presets: "ClassVar[_FromDisplay[tuple[Preset, ...]]]" = _FromDisplay(
        lambda display, kind: display.presets_of(kind)
    )
    sweep_axes = _FromDisplay[tuple[str, ...]](lambda display, _: display.sweep_axes)
    sweep_measure = _FromDisplay[str](lambda display, _: display.sweep_measure)

    @property
    def display(self) -> "Display[Any]":
        """The model's `Display`."""
        kept = self._derived  # Every frame asks for it.
        if "display" not in kept:
            kept["display"] = display_class(type(self))
        return kept["display"](self)

    def verdict(self, run: Observed) -> "Verdict":
        """What `run`, from `Simulation.observe`, is doing. See `Display.verdict`."""
        return self.display.verdict(run)

    @property
    def slow_verdict(self) -> bool:
        """See `Display.slow_verdict`."""
        return self.display.slow_verdict

    def views(self) -> "list[View]":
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
