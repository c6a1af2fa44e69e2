"""The third part of a verdict: how the run stands to the theory, and why the two differ."""

from metapop_core.behaviour.classification import Behaviour, read_without_noise, steps_ahead
from metapop_core.behaviour.probes import trace_would_invade
from metapop_core.display.verdicts import Prediction, state_in_words
from metapop_core.modelling.model import Model

_ORBITS = {
    "": "",
    "closed orbit": "This is a closed orbit: a push would leave the run on another one for good.",
    "limit cycle": "This is a limit cycle: after a push, the run would return to it.",
}


def explain(model: Model, reading: Behaviour, prediction: Prediction) -> str:
    """Which stable state or kind of cycle the run has, and why it does not do as predicted."""
    parts = [
        _which_stable_state(model, reading, prediction),
        _ORBITS[(reading.ahead or reading).orbit],
        _difference(model, reading, prediction),
    ]
    return " ".join(filter(None, parts))


def _which_stable_state(model: Model, reading: Behaviour, prediction: Prediction) -> str:
    final = reading.ahead or reading
    if len(prediction.stable_states) < 2 or not model.is_certain:
        return ""
    for values in prediction.stable_states:
        is_empty = final.kind in ("extinct", "dying") and not values.any()
        if is_empty or (final.settled and prediction.is_at(model.everywhere(values), final)):
            verb = "heads for" if reading.ahead or reading.kind == "dying" else "is at"
            return f"The run {verb} {state_in_words(model, values)}."
    return ""


def _difference(model: Model, reading: Behaviour, prediction: Prediction) -> str:
    """Why the run does not do as predicted; empty if it does, or if that is still open."""
    final = reading.ahead or reading
    if final.kind in ("changing", "unbounded"):
        return ""
    if prediction.holds_for(final):
        is_on_its_way = reading.ahead and prediction.outcome in ("rests", "dies", "in step")
        return "The run is not there yet: this is a transient." if is_on_its_way else ""
    if final.kind == "extinct" and not model.noisy:
        return "Nothing is left to grow from: paint a patch, or reset."
    if model.noisy:
        return _difference_with_noise(model, final, prediction)
    if prediction.outcome == "lasts":
        return "This population does not reach the places where it could last, or it overshoots."
    if prediction.outcome in ("leaves", "out of step"):
        return "The run has no ripple of the kind that grows: paint a patch to give it one."
    if trace_would_invade(model, final.state, steps_ahead(model)):
        return "What is missing is absent only because none arrives: any trace of it would invade."
    if final.settled or final.kind == "dying":
        return "The run has found another attractor: a lasting state besides the one predicted."
    return "The run is far from that state: on another attractor, or in a long transient."


def _difference_with_noise(model: Model, reading: Behaviour, prediction: Prediction) -> str:
    if reading.kind in ("extinct", "dying"):
        return "Noise can drive a population extinct, which the prediction leaves out."
    if prediction.outcome == "dies":
        return "The difference is the noise: good years can make up for bad ones."
    quiet_model = model.without_its_noise()
    quiet = read_without_noise(quiet_model, reading.state)
    quiet = quiet.ahead or quiet
    if quiet.settled and prediction.holds_for(quiet):
        return "The difference is the noise: without it, the run would settle as predicted."
    if quiet.settled and trace_would_invade(quiet_model, quiet.state, steps_ahead(model)):
        return "Some patches are empty, and stay so only because nothing arrives there."
    if quiet.settled:
        return "The run has found another attractor, where it would stay even without noise."
    return "The prediction leaves out noise, and any other attractor."
