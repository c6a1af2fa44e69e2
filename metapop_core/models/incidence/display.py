"""What the explorer shows of a landscape of patches: its map, capacity and persistence."""

import numpy as np

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display import charts
from metapop_core.display.about import EXTINCTION
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.patch_map import PatchMap, short_name
from metapop_core.display.verdicts import Prediction
from metapop_core.modelling.values import Observed
from metapop_core.models.incidence import about, presets
from metapop_core.models.incidence.model import IncidenceFunction
from metapop_core.models.incidence.theory import Persistence
from metapop_core.parameters.declarative import derived
from metapop_core.wording import counted, tex

_YEARS = 100
# With more patches, there are fewer replicates and the verdict does not wait for them.
_QUICK_UP_TO = 500
_SQUARED_UNITS = {"m2": " m⁴", "ha": " ha²", "km2": " km⁴", "": ""}
# Up to this many bars all bear their names, if those are short. Otherwise the highest may.
_MOST_NAMED = 30


class IncidenceDisplay(Display[IncidenceFunction], of=IncidenceFunction):
    """The patches on a map, their shares of the capacity, and the fate of many runs."""

    topic = EXTINCTION
    _account = about.ABOUT
    presets = presets.INCIDENCE
    sweep_axes = ("distance", "e")
    sweep_measure = "mean"
    theory_first = True

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.0)

    def place(self) -> str:
        return f"on a map of {counted(self.model.kept().sum(), 'patch', 'patches')}"

    def patch_map(self) -> PatchMap:
        return _patch_map(self.model)

    def describe(self, reading: Behaviour) -> str:
        model = self.model
        if reading.kind == "extinct":
            return super().describe(reading)
        if reading.kind == "dying":
            years = counted(reading.horizon, "year")
            return f"Extinction ahead: left alone, this run ends within {years}."
        if reading.stuck:
            occupied = reading.state.sum()
            staying = counted(occupied, "stays", "stay")
            return f"Stationary: no patch can change any more, and {staying} occupied."
        if np.isnan(reading.mean):
            return "Persisting so far."
        return f"Persisting so far, in about {_occupied(model, reading)}."

    def summarise(self, reading: Behaviour, prediction: Prediction | None) -> str:
        if reading.kind == "extinct":
            return "The species has died out: every patch is empty."
        if reading.kind == "dying":
            return f"Left alone, this run will die out within {counted(reading.horizon, 'year')}."
        if reading.stuck:
            return "No patch can fill or empty any more."
        if np.isnan(reading.mean):
            return "The species is holding on so far."
        return f"The species is holding on so far, in about {_occupied(self.model, reading)}."

    def prediction(self, run: Observed) -> Prediction | None:
        # The capacity's threshold belongs to a deterministic model, so replicates decide here.
        if self.model.replaces_step or self.model.patch_count > _QUICK_UP_TO:
            return None
        result = _persistence(self.model)
        text = (
            f"The species lasts {_YEARS} years in {round(result.chance[-1] * result.replicates)} "
            f"of {result.replicates} other runs: a chance of {_interval(result)}"
        )
        return Prediction(text, assumes=_start_in_words(self.model), further=_caveat(self.model))

    def explain(self, reading: Behaviour, prediction: Prediction) -> str:
        if reading.kind == "extinct":
            return "No colonists are left, so only Reset brings it back."
        return ""

    def equations(self) -> list[str]:
        model = self.model
        emptying = r"E_i\,(1 - C_i)" if model.rescue else "E_i"
        lines = [
            rf"S_i = \textstyle\sum_{{j \ne i}} p_j A_j \exp(-d_{{ij}} / {tex(model.distance)})",
            rf"P(\text{{fills}}) = C_i = S_i^2 / (S_i^2 + ({tex(model.y)})^2)",
            rf"P(\text{{empties}}) = {emptying}",
            rf"E_i = \min(1,\ {tex(model.e)} / A_i^{{{tex(model.x)}}})",
        ]
        if model.unit_area != 1:
            lines.append(rf"A_i = \text{{area}} / ({tex(model.unit_area)})")
        return lines

    def views(self) -> list[View]:
        return [
            View("capacity", _capacity_chart, slow=self.model.patch_count > 50),
            View("persistence", _persistence_chart, slow=True),
        ]


@derived
def _patch_map(model: IncidenceFunction) -> PatchMap:
    # The map is drawn at once, so it cannot wait for the eigenvector of a large landscape.
    importance = model.capacity().shares if model.patch_count <= 200 else model.areas
    return PatchMap(model.patches, model.kept(), importance)


@derived
def _persistence(model: IncidenceFunction) -> Persistence:
    return model.persistence(_YEARS, replicates=200 if model.patch_count <= _QUICK_UP_TO else 40)


def _occupied(model: IncidenceFunction, reading: Behaviour) -> str:
    count = max(reading.mean * model.patch_count, 1)
    return f"{count:,.0f} of {counted(model.kept().sum(), 'patch', 'patches')}"


@derived
def _assumed(model: IncidenceFunction) -> str:
    """Such as "y and e are assumed", for those that have the values that stand in for estimates."""
    assumed = model.changed(y=None, e=None)
    usual = model.changed(distance=None, y=None)  # y stays as it was when the distance is moved.
    names = ["y"] * (model.y in (assumed.y, usual.y)) + ["e"] * (model.e == assumed.e)
    return f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} assumed" if names else ""


def _caveat(model: IncidenceFunction) -> str:
    if assumed := _assumed(model):
        return (
            f"But {assumed}, not estimated for any species. The range covers only the luck of the "
            "runs, and leaves out that the true values are unknown."
        )
    return "The range covers only the luck of the runs, and takes y and e as exact."


def _start_in_words(model: IncidenceFunction) -> str:
    if model.patches.occupied is None:
        return "a fresh start with every patch occupied"
    return "a fresh start as surveyed"


def _interval(result: Persistence) -> str:
    """Rounded outwards, so that an uncertain outcome never reads as certain."""
    return f"{np.floor(100 * result.low[-1]):.0f} to {np.ceil(100 * result.high[-1]):.0f}%"


def _percent(share: float) -> str:
    if 0.995 <= share < 1 - 1e-12:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.005 or share == 0 else "under 1%"


def _capacity_chart(model: IncidenceFunction, _: Observed) -> Chart:
    patches = model.patches
    capacity = model.capacity()
    shares = capacity.shares
    title = f"Capacity {capacity.value:.4g}{_SQUARED_UNITS[patches.area_units]}"
    best = int(shares.argmax())
    named = np.array([best] if len(patches.names[best]) <= 4 else [], dtype=int)
    note = f"Largest share: {short_name(patches.names[best])}, with {_percent(shares[best])}."
    if not capacity.value:
        named = named[:0]
        note = "No patch is within reach of another."
    elif patches.size <= _MOST_NAMED and max(map(len, patches.names)) <= 2:
        named = np.flatnonzero(model.kept())
    if model.removed and (whole := patches.capacity(model.distance).value):
        title += f": {_percent(capacity.value / whole)} is left"
    names = tuple(patches.names[patch] for patch in named)
    width = max(0.8, patches.size / 200)  # No bar is thinner than a pixel.
    bars = charts.bars(np.arange(patches.size) + 1, shares, width, colour="green")
    layers = [bars._replace(names=patches.names), charts.labels(named + 1, shares[named], names)]
    return Chart(
        title,
        "patch number",
        "share",
        layers,
        note=note,
        x_range=(0.2, patches.size + 0.8),
        y_range=(0, 1.3 * shares[best] or 1),
        x_kind="whole",
    )


def _persistence_chart(model: IncidenceFunction, _: Observed) -> Chart:
    result = _persistence(model)
    intact = charts.line([], [], colour="grey", dashed=True)
    if model.removed:
        whole = _persistence(model.changed(removed=()))
        intact = charts.line(whole.years, whole.chance, "none removed", "grey", dashed=True)
    layers = [
        charts.area(result.years, result.low, result.high, "95% interval", "blue"),
        intact,
        charts.line(result.years, result.chance),
    ]
    note = f"{result.replicates} runs from {_start_in_words(model)}."
    if assumed := _assumed(model):
        note += f" The band leaves out that {assumed}."
    return Chart(
        "Chance of persisting",
        "years from the start",
        "share of runs",
        layers,
        note=note,
        x_range=(0, _YEARS),
        y_range=(-0.04, 1.04),
    )
