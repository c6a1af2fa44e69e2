"""A verdict in three parts: what the run does, what theory predicts, and why they differ."""

import re
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from metapop_core.behaviour.classification import Behaviour, least_sizes
from metapop_core.display.ripples import fate_of_ripples
from metapop_core.modelling.model import (
    Model,
    density_variables,
    is_forced,
    leading_variable,
    present_variables,
)
from metapop_core.numerics.jit import Array
from metapop_core.theory.stability import Stability
from metapop_core.wording import counted

Tone: TypeAlias = Literal["calm", "pattern", "restless", "empty"]
Outcome: TypeAlias = Literal["", "rests", "leaves", "dies", "lasts", "in step", "out of step"]

SMALL_RIPPLES = "small ripples and no noise"
TONES: dict[str, Tone] = {
    "extinct": "empty",
    "dying": "empty",
    "uniform": "calm",
    "patterned": "pattern",
    "cycling": "pattern",
    "irregular": "restless",
    "changing": "calm",
}
_TRENDS = {
    "": "Still changing.",
    "rising": "Still changing: numbers are rising.",
    "falling": "Still changing: numbers are falling.",
    "parting": "Still changing: the patches are growing less alike.",
    "evening": "Still changing: the patches are growing more alike.",
    "swings grow": "Still changing: the swings are growing.",
    "swings fade": "Still changing: the swings are shrinking.",
    "unlimited": "Still changing: numbers are rising. They grow without limit.",
    "unknown": "Still changing. At this size, steps are too slow to see where that leads.",
}
# On the page, a prediction is the student's own guess.
_WORDS_ON_THE_PAGE = {
    r"^Prediction\b": "Theory",
    r"^No prediction\b": "Theory has no answer",
    r"\b([Tt]he) prediction\b": r"\1 theory",
    r"\bas predicted\b": "as theory says",
    r"\bthe one predicted\b": "the one that theory names",
}


@dataclass(frozen=True)
class Verdict:
    """What a run is doing, and what theory makes of it.

    `text` is the whole of it: `reading`, then `prediction`, then `reason`, which says why the two
    differ if they do. `kind` is "extinct", "dying", "uniform", "patterned", "cycling", "irregular"
    or "changing". `uneven` says whether the patches differ, or are predicted to leave a flat state.

    The page shows `summary`, which is one plain sentence, and `details` at a tap. The details are
    the three parts again, with "theory" for "prediction". Without a `summary`, the page shows the
    `reading` in its place, or else the `text`.
    """

    text: str
    tone: Tone = "calm"
    kind: str = ""
    reading: str = ""
    prediction: str = ""
    reason: str = ""
    uneven: bool = False
    summary: str = ""
    details: str = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        parts = [self.prediction, self.reason] if self.reading else []
        for words, replacement in _WORDS_ON_THE_PAGE.items():
            parts = [re.sub(words, replacement, each) for each in parts]
        summary = self.summary or self.reading or self.text
        if self.summary and self.summary != (self.reading or self.text):
            parts.insert(0, self.reading or self.text)
        object.__setattr__(self, "summary", summary)
        object.__setattr__(self, "details", " ".join(filter(None, parts)))


@dataclass(frozen=True)
class Prediction:
    """What a model's theory says, without looking at what the run then does."""

    text: str  # a sentence without its full stop
    outcome: Outcome = ""  # by which to compare it with the run
    state: Array | None = field(default=None, repr=False)  # at which it rests, or which it leaves
    assumes: str = SMALL_RIPPLES
    further: str = ""  # whole sentences that follow the first
    persists: bool | None = None  # whether the species lasts, from any start; None if that is open
    # Each stable state of a lone patch, as a value for each variable, if they were sought.
    stable_states: tuple[Array, ...] = field(default=(), repr=False)

    @property
    def sentence(self) -> str:
        """The prediction as a prediction, with what it assumes."""
        condition = f", assuming {self.assumes}" if self.assumes else ""
        return f"Prediction{condition} — {self.text}. {self.further}".rstrip()

    @property
    def is_unstable(self) -> bool:
        """Whether small differences are predicted to grow."""
        return self.outcome in ("leaves", "out of step")

    def holds_for(self, reading: Behaviour) -> bool:
        """Whether a run that is no longer changing does as predicted."""
        match self.outcome:
            case "rests":
                return self.is_at(self.state, reading)
            case "leaves":
                return not self.is_at(self.state, reading)
            case "dies":
                return reading.kind in ("extinct", "dying")
            case "lasts":
                return reading.kind not in ("extinct", "dying")
            case "in step":
                return reading.flat
            case "out of step":
                return not reading.flat
        return True

    @staticmethod
    def is_at(state: Array | None, reading: Behaviour) -> bool:
        """Whether the run of this `reading` rests at `state`."""
        if state is None or reading.kind not in ("uniform", "patterned"):
            return False
        # In order of size, so that a mirrored or shifted copy of a pattern counts as that pattern.
        ran, predicted = (np.sort(reading.on_land(each)) for each in (reading.state, state))
        gaps = np.abs(ran - predicted)
        scale = np.abs(state).reshape(len(state), -1).max(axis=1)
        scale = np.maximum(scale, reading.least_sizes)
        allowed = 0.01 if reading.settled else 0.1
        return bool((gaps.mean(axis=1) <= allowed * np.maximum(scale, 1e-6 * scale.max())).all())


def cannot_persist(why: str, assumes: str = "no noise") -> Prediction:
    """That the species dies out from any start, for the reason `why`."""
    further = "The species cannot persist."
    return Prediction(why, "dies", assumes=assumes, further=further, persists=False)


def stability_in_words(result: Stability) -> str:
    """One of "stable", "unstable" and "neutral"."""
    if result.neutral:
        return "neutral"
    return "stable" if result.stable else "unstable"


def _leading_in_brackets(result: Stability) -> str:
    """Such as " (factor 0.93)"."""
    size = result.leading.real if result.continuous else abs(result.leading)
    if result.neutral or not np.isfinite(size):
        return ""
    # Enough digits to see on which side of 1 a factor lies.
    digits = 3 if result.continuous else int(np.clip(2 - np.log10(abs(size - 1)), 3, 9))
    return f" ({'rate' if result.continuous else 'factor'} {size:.{digits}g})"


def stability_prediction(
    model: Model,
    where: str = "",
    more: str = "",
    by_wave: bool = False,
    cell_size: float | None = None,
    result: Stability | None = None,
) -> Prediction:
    """That the model's equilibrium, which lies `where`, is stable or not, followed by `more`.

    `by_wave` says that the modes of its `stability` are the waves of its lattice. Their length is
    also given in the units of `cell_size`, if there is one. A `result` stands in for the model's
    `stability`.
    """
    result = result or model.stability()
    densities = density_variables(model)
    if result.stable and densities and not result.equilibrium[densities].any():
        return Prediction("A small population dies out", "dies", assumes="no noise")
    subject = result.subject.removeprefix("the ")
    if not (densities or result.equilibrium.any()):
        subject = "zero state"
    finding = f"{stability_in_words(result)}{_leading_in_brackets(result)}"
    fate = fate_of_ripples(model, result, by_wave, cell_size)
    text = f"{subject[0].upper()}{subject[1:]} {finding}{where}: {fate}{more}"
    return Prediction(text, _outcome_of(result), result.equilibrium)


def _outcome_of(result: Stability) -> Outcome:
    """What a run that starts near the equilibrium of `result` should do."""
    if result.neutral:
        return ""
    return "rests" if result.stable else "leaves"


def duration(model: Model, steps: float) -> str:
    """Such as "2 generations" or "4.44 units of time"."""
    if model.continuous:
        time = float(f"{steps * model.step_time:.3g}")
        return f"{time:,g} {'unit' if time == 1 else 'units'} of time"
    return counted(steps, model.step_name)


def _range(field: Array) -> str:
    # What is left in an emptied patch is a passing trace.
    low = field.min() if abs(field.min()) > 1e-4 * field.max() else 0
    return f"{_level(low)} to {_level(field.max())}"


def _level(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 999 else f"{value:,.0f}"


def resting_level(model: Model, reading: Behaviour) -> str:
    """The mean of the leading variable, in a run that is at rest."""
    variable = leading_variable(model)
    mean = reading.on_land(reading.state)[variable].mean()
    # A signed variable that has come to 0 keeps a trace of its past.
    return _level(0 if abs(mean) < 1e-3 * least_sizes(model)[variable] else mean)


def state_in_words(model: Model, values: Array) -> str:
    """Such as "N = 1, P = 0", for one value of each variable."""
    pairs = zip(present_variables(model), values, strict=False)
    return ", ".join(f"{name} = {_level(value)}" for name, value in pairs)


def _future(model: Model, ahead: Behaviour) -> str:
    if ahead.kind == "cycling":
        return f"settle on a cycle of {duration(model, ahead.period)}"
    if ahead.kind in ("uniform", "patterned") and is_forced(model):
        return "level off, for a time at least"
    if ahead.kind == "uniform" and model.patch_count == 1:
        return "come to rest"
    return {
        "uniform": "come to rest with all patches alike",
        "patterned": "come to rest in a pattern",
        "irregular": "turn chaotic",
        "unbounded": "pass all bounds, or break down",
    }[ahead.kind]


def _at_rest(model: Model, reading: Behaviour) -> str:
    variable = leading_variable(model)
    name = model.variables[variable]
    field = reading.on_land(reading.state)[variable]
    if variable in reading.gone:
        return "Stationary: no patch changes any more."
    if reading.kind == "patterned":
        return f"Stationary and patterned: the patches rest, with {name} from {_range(field)}."
    level = resting_level(model, reading)
    if model.patch_count == 1:
        return f"Stationary, with {name} at {level}."
    return f"Stationary and uniform: every patch rests, with {name} at {level}."


def _with_noise(model: Model, reading: Behaviour) -> str:
    name = model.variables[leading_variable(model)]
    around = f"mean {name} about {float(f'{reading.mean:.2g}'):,g}"
    match reading.kind:
        case "uniform":
            return f"Uniform apart from noise, with {around}."
        case "patterned":
            return "Patterned: high and low patches keep their places, while noise jitters them."
        case "cycling":
            return "Cycling, blurred by noise: high and low patches swap places at every step."
    return f"Fluctuating irregularly, with {around}."


def _moving(model: Model, reading: Behaviour) -> str:
    horizon = duration(model, reading.horizon)
    if reading.kind == "patterned":
        return "Patterned: high and low patches, which are still shifting."
    if reading.chaotic:
        return f"Chaotic: irregular, and tiny differences grow, for the next {horizon} at least."
    if reading.kind == "irregular" and model.continuous:
        # A cycle with few samples to a turn, or few turns in sight, cannot be recognised.
        return f"Fluctuating: it swings for the next {horizon} at least; no period was found."
    if reading.kind == "irregular":
        return f"Fluctuating: it swings with no short cycle, for the next {horizon} at least."
    period = duration(model, reading.period)
    if reading.longest_period:
        return f"Cycling: each patch has a cycle of its own, such as one of {period}."
    if not (reading.settled or reading.orbit):
        return f"Cycling: every patch nearly repeats itself after {period}."
    return f"Periodic: every patch repeats its cycle after {period}."


def _waiting(model: Model, reading: Behaviour) -> str:
    is_empty = density_variables(model) and not reading.state.any()
    return (
        f"{'Empty' if is_empty else 'Level'} for now: each step looks the same for the next "
        f"{duration(model, reading.horizon)}, but the equations depend on time."
    )


def describe(model: Model, reading: Behaviour) -> str:
    """What the run is doing, in a sentence or two."""
    if reading.kind == "extinct":
        return "Extinction: every patch is empty."
    if reading.kind == "dying":
        return "Extinction: the population is dying out everywhere."
    if reading.kind == "changing" and reading.ahead is not None:
        within = duration(model, reading.horizon)
        return f"Still changing: within {within} it will {_future(model, reading.ahead)}."
    if reading.trend == "waiting":
        return _waiting(model, reading)
    if reading.kind == "changing":
        return _TRENDS[reading.trend]
    if reading.settled and reading.kind != "cycling":
        text = _at_rest(model, reading)
    else:
        text = _moving(model, reading) if model.is_certain else _with_noise(model, reading)
    absent = [name for at, name in enumerate(present_variables(model)) if at in reading.absent]
    if absent:
        text += f" The {' and '.join(absent)} have all but died out."
    return text
