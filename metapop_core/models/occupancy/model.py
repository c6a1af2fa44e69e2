"""A ring of patches that are occupied or empty, where neighbours can rescue a patch."""

import functools
from typing import Any, ClassVar

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.compiled import CompiledModel
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Choice, Real, Whole
from metapop_core.modelling.registry import register
from metapop_core.modelling.ring import RingModel
from metapop_core.modelling.values import Observed, Stability, StepRequest
from metapop_core.models.occupancy import statistics
from metapop_core.models.occupancy.kernels import run_ring
from metapop_core.numerics.draws import START, Draws
from metapop_core.numerics.jit import Array

_INFERRED = {"rescue": "all_or_none"}
# The first steps after a change are left out of averages.
_TRANSIENT = 20


@register
class Occupancy(RingModel, CompiledModel):
    """Keymer, Marquet & Johnson (1998). All patches update at once.

    An empty patch fills with probability c; an occupied one empties with probability e(1 - q).
    With `rescue="proportional"`, as printed, q is the occupied share of its 2r neighbours. With
    "all_or_none" q is 1 only if all are occupied: an inference of what made the published figures.
    """

    key = "occupancy"
    title = "Patch occupancy"
    paper = "Keymer, Marquet & Johnson 1998"
    variables = ("occupancy",)
    starts: ClassVar = {
        "random": "Half, at random",
        "empty": "All empty",
        "one_gap": "One empty patch",
    }
    without_noise = None
    sweep_axes, sweep_measure = ("colonisation", "extinction"), "mean"
    presets = (
        Preset("Clusters: all-or-none rescue", _INFERRED),
        Preset("Printed rule: the ring fills", {}, speed=10),
        Preset("Near the critical line", {**_INFERRED, "extinction": 0.5}),
        Preset("No rescue: white noise", {"radius": 0}),
        Preset("Wide rescue: the mean field", {"radius": 25}),
    )

    colonisation = Real(
        0.4,
        "Colonisation",
        "Chance that an empty patch fills.",
        symbol="c",
        bounds=(0, 1),
        step=0.005,
    )
    extinction = Real(
        0.6,
        "Extinction",
        "Chance that an unaided patch empties.",
        symbol="e",
        bounds=(0, 1),
        step=0.005,
    )
    radius = Whole(
        1,
        "Rescue radius",
        "Neighbours on each side that can help.",
        symbol="r",
        bounds=(0, 10**9),
        slider=(0, 50),
    )
    rescue = Choice(
        {"proportional": "Proportional", "all_or_none": "All or none"},
        "Rescue rule",
        "Proportional is the printed rule. All or none is our inference: it reproduces the "
        "published figures, but we have not seen the authors' code.",
    )
    patches = Whole(
        101,
        "Patches",
        "The size of the ring.",
        symbol="N",
        bounds=(1, 10**9),
        slider=(3, 501),
        restarts=True,
    )

    @property
    def neighbours(self) -> int:
        """2r, or all the other patches if there are fewer."""
        return min(2 * self.radius, self.patches - 1)

    @property
    def step_name(self) -> str:
        return "step"

    def typical(self) -> Array:
        return np.ones(1)

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.0)

    def default_probes(self) -> tuple[int, ...]:
        return ()

    def start(self, name: str, draws: Draws) -> Array:
        if name == "random":
            return super().start(name, draws)
        return np.array([np.arange(self.patches) != self.patches // 2]) * float(name == "one_gap")

    def random_starts(self, draws: Draws, first: int, count: int) -> Array:
        return super().random_starts(draws, first, count).round()

    def as_state(self, values: Any) -> Array:
        state = super().as_state(values)
        if not np.isin(state, (0, 1)).all():
            raise InputError(
                f"A patch is empty (0) or occupied (1), not {state[~np.isin(state, (0, 1))][0]:g}."
            )
        return state

    @derived
    def extinction_chances(self) -> Array:
        """Of an occupied patch, by the number of its occupied neighbours."""
        share = np.arange(self.neighbours + 1) / max(self.neighbours, 1)
        return self.extinction * (1 - (share if self.rescue == "proportional" else np.floor(share)))

    def run_kernel(self, state: Array, request: StepRequest) -> Array:
        survival = 1 - self.extinction_chances()
        chances = np.array([np.full_like(survival, self.colonisation), survival])
        radius = (self.neighbours + 1) // 2
        return run_ring(
            state[0],
            chances,
            radius,
            request.steps,
            request.seed,
            request.generation,
            request.watched,
            request.record,
        )[None]

    def absorbed(self, state: Array) -> bool:
        full, empty = bool(state.all()), not state.any()
        nothing_empties = empty or self.extinction == 0 or (full and self.neighbours > 0)
        return nothing_empties and (full or self.colonisation == 0)

    def step_cost(self) -> float:
        return 5e-8 + 5e-9 * self.patches

    def _mean_field_step(self, share: Any) -> Any:
        """The next occupied share, if neighbours were a random sample of the ring."""
        rescued = share ** (1 if self.rescue == "proportional" else self.neighbours) * (
            self.neighbours > 0
        )
        return share + self.colonisation * (1 - share) - self.extinction * share * (1 - rescued)

    @derived
    def mean_field(self) -> float:
        """The occupied share at which colonisation first balances extinction."""
        low, high = 0.0, 1.0
        # The balance is c(1 - p) = e·p(1 - q); divided by 1 - p, its right side only rises.
        for _ in range(45):
            middle = (low + high) / 2
            low, high = (middle, high) if self._mean_field_step(middle) > middle else (low, middle)
        return round(high, 12)

    def stability(self) -> Stability:
        share = self.mean_field()
        slope = (self._mean_field_step(share + 1e-6) - self._mean_field_step(share - 1e-6)) / 2e-6
        return Stability(self.everywhere([share]), np.array([slope]), subject="the mean field")

    def occupancy_series(self, steps: int, seed: int) -> Array:
        """The occupied share after each step from a random start."""
        request = StepRequest(steps, seed=seed, record=np.empty((steps, 1, 1)))
        self.advance(self.start("random", Draws(seed, START)), request)
        return request.record[:, 0, 0]

    def verdict(self, run: Observed) -> Verdict:
        if self.absorbed(run.state) and run.state.all():
            return Verdict("Converged: the ring is full, and no patch can ever empty again.")
        if self.absorbed(run.state):
            return Verdict(
                "Converged: without colonisation the ring can no longer change.", "empty"
            )
        kind = statistics.convergence_class(run.means[-max(run.steady_for, 1) :, 0])
        lead = (
            "Statistically steady"
            if kind == statistics.STEADY and run.steady_for > 200
            else "Fluctuating"
        )
        average = _settled(run).mean()
        return Verdict(
            f"{lead}: occupancy averages {average:.2f}; the mean field predicts "
            f"{self.mean_field():.2f}.",
            "pattern",
        )

    def equations(self) -> list[str]:
        share = rf"k_i / {self.neighbours}"
        rescue = share if self.rescue == "proportional" else rf"\lfloor {share} \rfloor"
        return [
            rf"P(\text{{empty}} \to \text{{occupied}}) = {tex(self.colonisation)}",
            rf"P(\text{{occupied}} \to \text{{empty}}) = {tex(self.extinction)}\,(1 - q_i)",
            rf"q_i = {rescue}, \quad k_i = \text{{occupied neighbours}}"
            if self.neighbours
            else "q_i = 0",
        ]

    def views(self) -> list[View]:
        views = [
            View("mean_field", _mean_field_chart, follows_run=True),
            View("plane", _plane_chart, slow=True, sets=("colonisation", "extinction")),
            View("autocorrelation", _autocorrelation_chart, follows_run=True),
            View("histogram", _histogram_chart, follows_run=True),
        ]
        return [*views, View("clusters", _cluster_chart, follows_run=True, slow=self.patches > 200)]


def _settled(run: Observed) -> Array:
    return run.means[-max(run.steady_for - _TRANSIENT, 1) :, 0]


def _mean_field_chart(model: Occupancy, run: Observed) -> Chart:
    rates = np.linspace(0, 1, 81)
    shares = np.linspace(0, 1, 200, endpoint=False)
    # The colonisation chance at which each share is the balance.
    balanced = (shares - model.changed(colonisation=0)._mean_field_step(shares)) / (1 - shares)
    curve = np.interp(rates, balanced, shares, right=1) if model.extinction else np.ones_like(rates)
    layers = [
        charts.line(rates, curve, "mean field", "orange"),
        charts.line(
            rates,
            rates / np.maximum(rates + model.extinction, 1e-12),
            "no rescue",
            "grey",
            dashed=True,
        ),
        charts.dots(model.colonisation, _settled(run).mean(), "this run", "red", size=10),
    ]
    return Chart(
        "Against the mean field",
        "colonisation c",
        "occupancy",
        layers,
        "",
        (-0.01, 1.01),
        (-0.04, 1.04),
    )


@functools.lru_cache(maxsize=64)
def _classes(patches: int, radius: int, rescue: str) -> Array:
    rates = (np.arange(20) + 0.5) / 20
    base = Occupancy(patches=patches, radius=radius, rescue=rescue)
    runs = (
        base.changed(colonisation=c, extinction=e).occupancy_series(2000, 0)
        for e in rates
        for c in rates
    )
    return np.reshape([statistics.convergence_class(each) for each in runs], (20, 20))


def _plane_chart(model: Occupancy, _: Observed) -> Chart:
    patches = min(model.patches, 101)
    classes = _classes(patches, min(model.radius, patches // 2), model.rescue)
    names = statistics.CLASSES
    layer = charts.image(
        classes, "", (-0.5, len(names) - 0.5), palette="classes", names=names, extent=(0, 1, 0, 1)
    )
    note = (
        f"One run of 2,000 steps on {patches} patches for each cell; full or empty at least once."
    )
    layers = [layer, charts.here(model.colonisation, model.extinction)]
    return charts.heatmap("Convergence", "colonisation c", "extinction e", layers, note=note)


def _autocorrelation_chart(model: Occupancy, run: Observed) -> Chart:
    series, lags = _settled(run), np.arange(31)
    values, chance = statistics.autocorrelation(series, 30), 1.96 / np.sqrt(len(series))
    layers = [
        charts.area([-1, 31], -chance, chance, "chance (95%)", "grey"),
        charts.bars(lags[: len(values)], values, label="measured"),
        charts.line(
            lags, (1 - model.colonisation - model.extinction) ** lags, "no rescue", "orange"
        ),
    ]
    note = "" if len(values) else "Nothing to measure: occupancy does not change."
    return Chart(
        "Autocorrelation of occupancy", "lag in steps", "correlation", layers, note, (-0.6, 30.6)
    )


def _histogram_chart(model: Occupancy, run: Observed) -> Chart:
    # A whole number of patches to a bar keeps the bars from aliasing.
    group = -(-model.patches // 50)
    counts = np.bincount(np.rint(_settled(run) * model.patches).astype(int) // group)
    middles = (np.arange(len(counts)) * group + (group - 1) / 2) / model.patches
    layers = [
        charts.bars(middles, counts / counts.sum(), 0.85 * group / model.patches),
        charts.rules([model.mean_field()], "mean field", "orange"),
    ]
    return Chart(
        "Occupancy histogram", "occupancy", "share of steps", layers, x_range=(-0.03, 1.03)
    )


def _cluster_chart(model: Occupancy, run: Observed) -> Chart:
    all_watched = len(run.watched) == model.patches
    rings = run.values[-min(max(run.steady_for, 1), 100) :, 0] if all_watched else run.state
    counts = np.bincount(statistics.cluster_sizes(rings), minlength=2)
    sizes, share = np.flatnonzero(counts), rings.mean()
    span = np.arange(1, min(len(counts), 200))
    scattered = (1 - share) * share ** (span - 1)
    layers = [
        charts.line(
            span,
            np.where(scattered > 1e-5, scattered, np.nan),
            "if scattered at random",
            "grey",
            dashed=True,
        ),
        charts.dots(sizes, counts[sizes] / max(counts.sum(), 1), "measured"),
    ]
    return Chart(
        "Cluster sizes", "occupied patches in a row", "share of clusters", layers, log_y=True
    )
