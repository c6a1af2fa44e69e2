"""The About text of the system on screen, as static/explore/about.js shows it."""

from typing import Any

from metapop_core import InputError, Scenario
from metapop_core.display.about import is_built_in
from metapop_core.display.references import REFERENCES
from metapop_core.modelling.model import Model
from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Shape
from metapop_core.running.scenario import from_preset


def _parameters(model: Model) -> list[tuple[str, str]]:
    """The symbol and the meaning of the parameters that act on the model."""
    found = []
    for name, declared in model.declared().items():
        declared = declared.suited_to(model)
        label = str(declared.label)
        if not model.applies(name):
            continue
        is_of_space = declared.control.spatial or isinstance(declared, Shape)
        # A user's parameter, in Python or in typed equations, goes by its name.
        is_own = label == name or not (is_built_in(type(model)) or is_of_space)
        if symbol := declared.control.symbol or (name if is_own else ""):
            heading = "" if label == name else f"{label}. "
            found.append((symbol, f"{heading}{declared.doc or ''}".strip() or "A parameter."))
    return found


def about_values(model: Model, variable: int) -> dict[str, Any]:
    """Return the About panel's content as plain text. `variable` is the index of the one shown."""
    display = model.display
    about = display.account()
    return {
        "system": model.key,
        "title": model.title,
        "caption": display.caption(variable),
        "story": about.story,
        "symbols": list(about.symbols.items()),
        "parameters": _parameters(model),
        "experiments": [each.title for each in about.experiments],
        "sources": [str(REFERENCES.get(each, each)) for each in about.sources],
    }


def experiment(model: Model, title: Any) -> tuple[Scenario, int | None]:
    """Return the scenario of the suggested experiment `title`, and the speed that suits it."""
    for each in model.display.account().experiments:
        if each.title == title:
            return from_preset(MODELS[model.key], each), each.speed
    raise InputError("That suggestion belongs to another system.")
