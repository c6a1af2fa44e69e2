"""The controls that make up a scenario. Two pages share them."""

from metapop_app.pages import fields
from metapop_app.pages.editor import Editor
from metapop_app.visits.editing import matching_preset
from metapop_core import Scenario
from metapop_core.display.about import OWN_TOPIC, is_built_in
from metapop_core.modelling.displayed import display_class
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS


def topic_of(kind: type[Model]) -> str:
    """The heading under which a system is listed."""
    return display_class(kind).topic if is_built_in(kind) else OWN_TOPIC


def scenario_fields(scenario: Scenario, model: Model, editor: Editor) -> list[fields.Field]:
    """Return the controls for the system, preset, equations, parameters, start and seed.

    `model` must be the model of `scenario`.
    """
    preset = matching_preset(scenario)
    systems = {key: each.title for key, each in MODELS.items()}
    presets = {"": "Your own settings", **{each.title: each.title for each in model.presets}}
    return [
        fields.select(
            "model",
            "System",
            model.paper,
            value=model.key,
            options=systems,
            wide=True,
            groups={key: topic_of(each) for key, each in MODELS.items()},
        ),
        fields.select(
            "preset", "Preset", "", value=preset.title if preset else "", options=presets, wide=True
        ),
        *editor.fields_for(model),
        *fields.model_fields(model),
        *fields.start_fields(model, scenario.initial, scenario.seed),
    ]
