"""Applies a control's new value to a scenario, and finds the preset that a scenario matches."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from metapop_core import Scenario
from metapop_core.display.presets import Preset
from metapop_core.errors import InputError, unknown
from metapop_core.io.inputs import switched_to
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS, model_class
from metapop_core.parameters.checking import same
from metapop_core.parameters.declarative import parameter_named
from metapop_core.parameters.declared import Text
from metapop_core.running.scenario import from_preset

# The name of the editor's control, in actions from the browser and in lesson files.
EDITOR = "text"


def _is_preset(scenario: Scenario, preset: Preset) -> bool:
    model = scenario.model_class
    if not preset.parameters.keys() <= model.declared().keys():
        return False

    def wanted(name: str) -> Any:
        declared = model.declaration(name)
        return declared.coerce(preset.parameters.get(name, declared.default))

    starts_alike = same(scenario.initial, preset.initial or next(iter(model.starts)))
    return starts_alike and all(
        same(value, wanted(name)) for name, value in scenario.parameters.items()
    )


def matching_preset(scenario: Scenario) -> Preset | None:
    """Return the preset with the scenario's parameters and start, or None."""
    return next(
        (each for each in MODELS[scenario.model].presets if _is_preset(scenario, each)), None
    )


def live_changes(old: Scenario, new: Scenario) -> dict[str, Any] | None:
    """The parameters that take a run of `old` to `new`; None if it would have to start again."""
    if (old.model, old.seed) != (new.model, new.seed) or not same(old.initial, new.initial):
        return None
    changes = {
        name: value
        for name, value in new.parameters.items()
        if name not in old.parameters or not same(value, old.parameters[name])
    }
    declaration = new.model_class.declaration
    # A run can be carried over to a new text.
    others = changes.keys() - {parameter_named(new.model_class, Text)}
    if any(declaration(name).control.restarts for name in others):
        return None
    return changes


def edited(scenario: Scenario, name: str, value: Any) -> Scenario:
    """The scenario after one of its controls was set."""
    if name == "model":
        return switched_to(scenario, model_class(value))
    if name == "preset":
        model = MODELS[scenario.model]
        presets = {preset.title: preset for preset in model.presets}
        if str(value) not in presets:
            raise unknown("preset", value, presets)
        return from_preset(model, presets[value])
    if name in ("initial", "seed"):
        return replace(scenario, **{name: value})
    return replace(scenario, parameters=scenario.build().changed(**{name: value}).values())


def with_allowed(
    model: Model, edits: Mapping[str, Any], check_model: Callable[[Model], None]
) -> tuple[Model, list[str]]:
    """A copy of `model` with those `edits` that it can take, and why the others were refused."""
    refusals = []
    for name, value in edits.items():
        try:
            candidate = model.changed(**{name: value})
            check_model(candidate)
            model = candidate
        except InputError as error:
            refusals.append(str(error))
    return model, refusals
