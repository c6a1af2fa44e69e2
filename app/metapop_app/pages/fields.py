"""Describes controls for the browser. Those of a model derive from its declared parameters."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from metapop_core.display.one_patch import is_worth_a_control, starts_to_offer
from metapop_core.io.formats.links import to_text
from metapop_core.modelling.model import Model
from metapop_core.parameters.declared import Choice, Real, Shape
from metapop_core.parameters.patches import PatchNames
from metapop_core.parameters.spatial import NO_MAP, HabitatMap

Field: TypeAlias = dict[str, Any]


def field(kind: str, name: str, label: str, doc: str, *, value: Any, **more: Any) -> Field:
    """A control of any kind. `more` holds what static/controls/form.js needs for that kind."""
    return {"kind": kind, "name": name, "label": label, "help": doc, "value": value, **more}


def select(
    name: str, label: str, doc: str, *, value: str, options: Mapping[str, str], **more: Any
) -> Field:
    """A menu. `options` maps each value to its label."""
    pairs = [list(pair) for pair in options.items()]
    return field("select", name, label, doc, value=value, options=pairs, **more)


def text(name: str, label: str, doc: str, *, value: Any, **more: Any) -> Field:
    """A box to type in."""
    shown = f"{value:g}" if isinstance(value, float) else str(value)
    return field("text", name, label, doc, value=shown, **more)


def button(name: str, label: str, doc: str) -> Field:
    """A button. A press arrives as the setting of `name`."""
    return field("press", name, label, doc, value=None)


def parameter_field(model: Model, name: str) -> Field | None:
    """Return the control for the parameter `name`, or None if it has none.

    There is none if only a file can set it, or another parameter overrides it.
    """
    declared = model.declaration(name).suited_to(model)
    value = getattr(model, name)
    control = declared.control
    label = str(declared.label)
    doc = str(declared.doc)
    more = {"symbol": control.symbol, "advanced": control.advanced, "restarts": control.restarts}
    replaced = control.replaces and getattr(model, control.replaces) is not None
    if isinstance(declared, Choice) and replaced:
        return select(
            name,
            label,
            doc,
            value="",
            options={"": f"Your {control.replaces}", **declared.options},
            **more,
        )
    if replaced:
        return None
    if isinstance(declared, Choice):
        return select(
            name, label, doc, value=declared.option_for(value), options=declared.options, **more
        )
    if isinstance(declared, HabitatMap) and value is not None:
        options = {"": "Your map", NO_MAP: "No map"}
        return select(name, label, doc, value="", options=options, **more)
    if isinstance(declared, PatchNames):
        return text(name, label, doc, value=declared.as_text(value), **more)
    if isinstance(declared, Shape):
        return text(name, label, doc, value=to_text(name, value), **more)
    if isinstance(declared, Real):
        if isinstance(value, np.ndarray):
            value = float(value.mean())
            doc = "The mean of a map; a new value replaces the map."
        low, high = declared.slider
        return field(
            "slider",
            name,
            label,
            doc,
            value=value,
            low=low,
            high=high,
            step=declared.step,
            **more,
        )
    return None


def model_fields(model: Model) -> list[Field]:
    """The controls of the parameters that affect `model` as it is set."""
    names = (name for name in model.declared() if is_worth_a_control(model, name))
    fields = (parameter_field(model, name) for name in names)
    return [each for each in fields if each is not None]


def start_fields(model: Model, initial: Any, seed: int) -> list[Field]:
    """The controls for the start and the seed."""
    chosen = initial if isinstance(initial, str) else ""
    starts = starts_to_offer(model, chosen)
    if not chosen:
        starts = {"": "A given array" if model.patch_count > 1 else "A chosen point", **starts}
    return [
        select(
            "initial",
            "Start",
            "The state from which a run begins.",
            value=chosen,
            options=starts,
            advanced=True,
        ),
        text("seed", "Seed", "The same seed gives the same run.", value=seed, advanced=True),
    ]
