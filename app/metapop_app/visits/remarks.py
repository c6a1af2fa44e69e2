"""The remarks that an editor shows on its text, on the start in use and on the run."""

import re
import time
from typing import NamedTuple

import numpy as np

from metapop_core.errors import DivergedError, InputError
from metapop_core.language.mistakes import Mend, Remark
from metapop_core.modelling.model import Model, remarks_on
from metapop_core.modelling.values import Observed
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array
from metapop_core.parameters.declarative import editable_text

# Two starts are far apart if they differ by more than this share of the larger.
_FAR = 0.3
# After each change a run needs some steps to show the cause of a remark again.
_LINGER_SECONDS = 2.0


def _in_words(values: Array) -> str:
    low, high = float(values.min()), float(values.max())
    if high - low > _FAR * max(abs(low), abs(high)):
        return f"between {low:.3g} and {high:.3g}"
    return f"at about {float(f'{values.mean():.2g}'):g}"


def _is_far(used: Array, written: Array) -> bool:
    """Whether a variable's start in use has little to do with the one that the text states."""
    if np.ptp(written) > _FAR * np.abs(written).max():
        return bool(np.abs(used - written).max() > _FAR * np.abs(written).max())
    # A random start, or one in a few patches, takes a plain number as its scale.
    level = float(written.mean())
    nearest = float(np.clip(level, used.min(), used.max()))
    return abs(nearest - level) > _FAR * max(abs(nearest), abs(level))


def _on_start(model: Model, initial: str | Array, seed: int) -> list[Remark]:
    """Return a remark if the text states a start that is far from `initial`, the one in use."""
    text = editable_text(model)
    stated, stated_label = next(iter(model.starts.items()))
    is_named = isinstance(initial, str)
    if text is None or not text.stated_start(model) or (is_named and initial == stated):
        return []
    if any(
        (each.parameters.get(str(text.name)), each.initial) == (text.of(model), initial)
        for each in (model.presets if is_named else ())
    ):
        return []  # A preset has its start by design.
    try:
        written = model.start(stated, Draws(seed, START))
        used = model.start(initial, Draws(seed, START)) if isinstance(initial, str) else initial
    except (InputError, DivergedError):
        return []
    label = f"“{model.starts[initial]}”" if isinstance(initial, str) else "a given array"
    on_land = model.space.on_land
    for name, ours, theirs in zip(model.variables, on_land(used), on_land(written), strict=True):
        if _is_far(ours, theirs):
            words = (
                f"The start in use is {label}, with {name} {_in_words(ours)}. "
                f"By the text, {name} would start {_in_words(theirs)}."
            )
            return [Remark(words, (Mend(stated_label, settings=(("initial", stated),)),))]
    return []


def slow_remarks(
    model: Model, *, initial: str | Array, seed: int, run: Observed | None
) -> list[Remark]:
    """Return all remarks on `model`, its start and its `run`. This can take a tenth of a second."""
    # A run that has broken down is near overflow.
    with np.errstate(all="ignore"):
        return [*remarks_on(model, run), *_on_start(model, initial, seed)]


class _Sighting(NamedTuple):
    """A remark, as it was last found."""

    remark: Remark
    text: str  # the equations that its mends fit
    time: float


def _subject(remark: Remark) -> str:
    """What a remark says, whichever line it has moved to."""
    return re.sub(r"^Line \d+", "", remark.text)


class RemarkList:
    """The remarks on show. Those on a moving run linger a little, so that they do not flicker."""

    def __init__(self) -> None:
        self.text = ""  # the model's equations
        self._on_text: list[Remark] = []
        self._sightings: dict[str, _Sighting] = {}

    def follow(self, model: Model) -> None:
        """Renew the remarks on the text of `model`, which is quick."""
        declared = editable_text(model)
        self.text = declared.of(model) if declared else ""
        self._on_text = remarks_on(model)

    def take_in(self, found: list[Remark], *, text: str, moving: bool) -> None:
        """Take the result of `slow_remarks` for the equations `text`."""
        if text != self.text:
            return
        now = time.monotonic()
        self._sightings |= {
            _subject(each): _Sighting(each, text, now)
            for each in found
            if each not in self._on_text
        }
        oldest = now - _LINGER_SECONDS if moving else now
        self._sightings = {
            key: each for key, each in self._sightings.items() if each.time >= oldest
        }

    def clear(self) -> None:
        """Drop the remarks on a run that has ended, or that has just been mended."""
        self._sightings = {}

    def shown(self) -> list[tuple[Remark, bool]]:
        """Return each remark, with whether its mends fit the model's present text."""
        return [
            *((each, True) for each in self._on_text),
            *((each.remark, each.text == self.text) for each in self._sightings.values()),
        ]
