"""The account of the system on screen, as static/explore/about.js shows it."""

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


def account_values(model: Model, variable: int) -> dict[str, Any]:
    """All as plain text. `variable` numbers the one on show."""
    display = model.display
    account = display.account()
    return {
        "system": model.key,
        "title": model.title,
        "caption": display.caption(variable),
        "story": account.story,
        "symbols": list(account.symbols.items()),
        "parameters": _parameters(model),
        "experiments": [each.title for each in account.experiments],
        "sources": [str(REFERENCES.get(each, each)) for each in account.sources],
    }


def experiment(model: Model, title: Any) -> tuple[Scenario, int | None]:
    """The scenario of one of the things to try, and the speed that shows it well."""
    for each in model.display.account().experiments:
        if each.title == title:
            return from_preset(MODELS[model.key], each), each.speed
    raise InputError("That suggestion belongs to another system.")
