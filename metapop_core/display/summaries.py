"""A verdict's one plain sentence, in words that need no explaining."""

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display.verdicts import Prediction, duration, resting_level
from metapop_core.modelling.model import (
    Model,
    density_variables,
    is_forced,
    leading_variable,
    present_variables,
)

_TRENDS = {
    "rising": "Numbers are rising",
    "falling": "Numbers are falling",
    "unlimited": "Numbers are growing without limit",
    "swings grow": "Numbers rise and fall, in swings that are growing",
    "swings fade": "Numbers rise and fall, in swings that are shrinking",
    "unknown": "This run is too large to see where it is heading",
    "waiting": "Nothing changes for now, but the rules depend on time",
}
_CANNOT_PERSIST = {
    "extinct": "The species cannot persist here, and has died out.",
    "dying": "The species cannot persist here, and is dying out.",
    "changing": "The species cannot persist here, and will die out.",
}


def _pattern(model: Model) -> str:
    higher = "fuller" if density_variables(model) else "higher"
    return f"some patches stay {higher} than others"


def _future(model: Model, ahead: Behaviour) -> str:
    if ahead.kind == "unbounded":
        if ahead.trend == "unlimited":
            return _TRENDS["unlimited"]
        return "Numbers will become too large, or change too fast, to be worked out"
    if ahead.kind == "cycling":
        outcome = f"settle into a cycle of {duration(model, ahead.period)}"
    elif ahead.kind == "irregular":
        outcome = "turn chaotic, rising and falling irregularly"
    elif is_forced(model):
        outcome = "level off, for a time at least"
    elif ahead.kind == "patterned":
        outcome = f"settle so that {_pattern(model)}"
    elif model.patch_count == 1:
        outcome = "settle at a steady level"
    else:
        outcome = "settle at the same level in every patch"
    return f"Numbers are still changing, and will {outcome}"


def _at_rest(model: Model, reading: Behaviour) -> str:
    variable = leading_variable(model)
    if variable in reading.gone:
        return "Numbers have settled"
    if reading.kind == "patterned":
        return f"Numbers have settled into a pattern: {_pattern(model)}"
    everywhere = "" if model.patch_count == 1 else " in every patch"
    level = resting_level(model, reading)
    return f"Numbers have settled, with {model.variables[variable]} at {level}{everywhere}"


def _with_noise(model: Model, reading: Behaviour) -> str:
    match reading.kind:
        case "uniform" if model.patch_count == 1:
            return "Numbers stay near one level, apart from small chance ups and downs"
        case "uniform":
            return "All patches stay alike, apart from small chance ups and downs"
        case "patterned":
            return f"There is a lasting pattern: {_pattern(model)}"
        case "cycling":
            return f"Full and sparse patches swap places every {model.step_name}"
    return "Numbers rise and fall irregularly"


def _cycling(model: Model, reading: Behaviour) -> str:
    if reading.longest_period:
        return "Each patch rises and falls in a cycle of its own, whose size depends on its start"
    about = "" if reading.settled or reading.orbit else "about "
    cycle = f"Numbers rise and fall in a cycle of {about}{duration(model, reading.period)}"
    if reading.orbit == "closed orbit":
        return f"{cycle}, in swings whose size depends on the start"
    return cycle


def _doing(model: Model, reading: Behaviour) -> str:
    if reading.kind == "changing":
        if reading.ahead is not None:
            return _future(model, reading.ahead)
        return _TRENDS.get(reading.trend, "Numbers are still changing")
    if reading.settled and reading.kind != "cycling":
        return _at_rest(model, reading)
    if not model.is_certain:
        return _with_noise(model, reading)
    if reading.kind == "patterned":
        return f"A pattern is slowly shifting, in which {_pattern(model)}"
    if reading.kind == "cycling":
        return _cycling(model, reading)
    if reading.chaotic:
        return "Numbers are chaotic: they rise and fall irregularly, and tiny differences grow"
    out_of_step = "" if reading.flat else ", and differ from patch to patch"
    return f"Numbers keep rising and falling{out_of_step}"


def _losses(model: Model, reading: Behaviour) -> str:
    """Return a clause on the variables that are dying out, if there are any."""
    lost = reading.absent or reading.gone
    names = [name for at, name in enumerate(present_variables(model)) if at in lost]
    if not names or len(names) == len(present_variables(model)):
        return ""
    has, dies = ("has", "dies") if len(names) == 1 else ("have", "die")
    if len(names) == 1 and names[0].endswith("s") and len(names[0]) > 3:
        has, dies = "have", "die"  # such as "predators"
    fate = f"{has} all but died out" if reading.absent else f"{dies} out"
    return f", while {' and '.join(names)} {fate}"


def summarise(model: Model, reading: Behaviour, prediction: Prediction | None) -> str:
    """Return what the run is doing in one sentence, with what theory adds if that matters most."""
    # Noise may keep alive a species that theory gives up, so then only the run can tell.
    is_open = reading.kind == "changing" and reading.ahead is None
    is_ending = reading.kind in ("extinct", "dying") or (is_open and model.is_certain)
    if prediction is not None and prediction.persists is False and is_ending:
        return _CANNOT_PERSIST[reading.kind]
    if reading.kind == "extinct":
        return "The population has died out."
    if reading.kind == "dying":
        return "The population is dying out."
    sentence = _doing(model, reading)
    if losses := _losses(model, reading):
        return f"{sentence}{losses}."
    if prediction is None or not model.is_certain:
        return f"{sentence}."
    if len(prediction.stable_states) > 1 and (reading.ahead or reading).kind == "uniform":
        return f"{sentence}, but another start could end elsewhere."
    explodes = reading.trend == "unlimited" or (reading.ahead or reading).kind == "unbounded"
    if prediction.persists and (model.space.habitat or is_open) and not explodes:
        return f"{sentence}, and the species persists here."
    return f"{sentence}."
