"""Which of the explorer's charts go where: on its stage, beside that, or below the first screen."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from metapop_core.display.one_patch import is_one_patch
from metapop_core.modelling.model import Model

Areas: TypeAlias = dict[str, list[str]]


@dataclass(frozen=True)
class Focus:
    """Narrows the explorer to a few charts, as a step of a lesson does."""

    charts: tuple[str, ...]  # the charts to show; if empty, those of the explorer's first screen
    featured: str  # the model's own chart to put on that screen, in place of its first
    hidden: frozenset[str]  # charts, and "verdict"
    controls: frozenset[str]  # all that a click on a chart may change

    def narrowed(self, areas: Areas, available: Collection[str]) -> Areas:
        """Return the charts to show, of those that are `available`."""
        wanted = self.charts or (*areas["stage"], *areas["beside"])
        return {"stage": [key for key in wanted if key in available and key not in self.hidden]}


def _of_one_patch(own: Sequence[str], studies: Sequence[str], featured: str) -> Areas:
    others = [*(key for key in own if key not in studies), "spectrum"]
    beside = [*studies, *others][: max(len(studies), 2)]
    if featured in others and featured not in beside:
        beside[1:] = [featured]
    return {
        "stage": ["series"],
        "beside": beside,
        "below": [key for key in others if key not in beside],
    }


def _of_many_patches(
    model: Model, main: list[str], own: Sequence[str], *, adds_phase: bool, is_focused: bool
) -> Areas:
    display = model.display
    areas = {"stage": main, "beside": ["series", "spectrum", *own[:1]], "below": [*own[1:]]}
    if display.theory_first:
        areas.update(beside=["series", *own[:2]], below=[*own[2:], "spectrum"])
    if adds_phase:
        areas["below"].insert(0, "phase")
        if display.variables_together and not is_focused and not display.theory_first:
            areas.update(beside=["series", "phase", *own[:1]], below=[*own[1:], "spectrum"])
    if display.series_first:
        beside = [*(["phase"] if adds_phase or "phase" in own else []), "state", *own[:1]]
        placed = {"series", *beside}
        below = [key for key in itertools.chain(*areas.values()) if key not in placed]
        areas = {"stage": ["series"], "beside": beside, "below": below}
    if display.patch_map() is not None:
        # The map needs the whole stage, and the chart of the past goes below.
        areas.update(stage=main[:1], below=[*main[1:], *areas["below"]])
    return areas


def arranged(
    model: Model,
    *,
    main: list[str],
    own: Sequence[str],
    studies: Sequence[str],
    adds_phase: bool,
    focus: Focus | None,
) -> Areas:
    """Return the keys of the charts in each area of the page.

    `main` are the pictures of the patches, and `own` the model's views, the most telling first.
    `adds_phase` says whether a phase plane of the run is to be placed too.
    """
    featured = focus.featured if focus else ""
    own = sorted(own, key=lambda key: key != featured)
    if is_one_patch(model):
        return _of_one_patch(own, studies, featured)
    areas = _of_many_patches(model, main, own, adds_phase=adds_phase, is_focused=focus is not None)
    return {**areas, "below": [*studies, *areas["below"]]}
