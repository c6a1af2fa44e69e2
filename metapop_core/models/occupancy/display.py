"""What the explorer shows of occupancy: verdicts, equations and charts."""

import functools

import numpy as np

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display import charts
from metapop_core.display.about import EXTINCTION
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.verdicts import Prediction
from metapop_core.modelling.values import Observed
from metapop_core.models.occupancy import about, presets, statistics, theory
from metapop_core.models.occupancy.model import FORMS, MeanField, Occupancy
from metapop_core.numerics.jit import Array
from metapop_core.wording import counted, tex

# The first steps after a change are left out of averages.
_TRANSIENT = 20


class OccupancyDisplay(Display[Occupancy], of=Occupancy):
    """The run against its mean field, and its statistics in time and space."""

    topic = EXTINCTION
    _account = about.RING
    presets = presets.RING
    sweep_axes = ("colonisation", "extinction")
    sweep_measure = "mean"
    between_patches = ("radius", "rescue", "rescue_strength")

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.0)

    def prediction(self, run: Observed) -> Prediction:
        text = f"The mean field has occupancy {self.model.mean_field():.2f}"
        return Prediction(text, assumes="a very large ring whose occupied patches do not cluster")

    def summarise(self, reading: Behaviour, prediction: Prediction | None) -> str:
        if reading.kind == "uniform" and reading.stuck:
            return "Every patch is occupied, and none can ever empty again."
        if reading.ahead and reading.ahead.stuck and reading.ahead.state.all():
            return "The ring is filling up, and then no patch can ever empty again."
        if reading.kind in ("uniform", "irregular") and not self.model.is_certain:
            return f"Patches empty and refill by chance, with {_share(reading.mean)} occupied."
        return super().summarise(reading, prediction)

    def describe(self, reading: Behaviour) -> str:
        if reading.kind == "uniform" and reading.stuck:
            return "Stationary and uniform: the ring is full, and no patch can ever empty again."
        return super().describe(reading)

    def explain(self, reading: Behaviour, prediction: Prediction) -> str:
        model = self.model
        final = reading.ahead or reading
        observed = final.state.mean() if final.settled else final.mean
        if final.kind == "changing" or not abs(observed - model.mean_field()) > 0.05:
            return ""
        if final.stuck:
            return "This ring has reached a state that it can never leave."
        if model.neighbours and model.rescue_strength:
            return "Rescue makes occupied patches cluster, and a small ring strays by chance."
        return "A small ring strays from that by chance."

    def equations(self) -> list[str]:
        model = self.model
        share = rf"k_i / {model.neighbours}"
        rescue = share if model.rescue == "proportional" else rf"\lfloor {share} \rfloor"
        return [
            rf"P(\text{{empty}} \to \text{{occupied}}) = {tex(model.colonisation)}",
            rf"P(\text{{occupied}} \to \text{{empty}}) = {tex(model.extinction)}\,"
            f"(1 - {_factor(model.rescue_strength)}q_i)",
            rf"q_i = {rescue}, \quad k_i = \text{{occupied neighbours}}"
            if model.neighbours
            else "q_i = 0",
        ]

    def views(self) -> list[View]:
        return [
            View("mean_field", _mean_field_chart, follows_run=True),
            View("plane", _plane_chart, slow=True, sets=("colonisation", "extinction")),
            View("autocorrelation", _autocorrelation_chart, follows_run=True),
            View("histogram", _histogram_chart, follows_run=True),
            View(
                "clusters",
                _cluster_chart,
                follows_run=True,
                slow=self.model.patches > 200,
                needs_space=True,
            ),
        ]


class MeanFieldDisplay(Display[MeanField], of=MeanField):
    """The rate of change, and the equilibria of all four equations."""

    topic = EXTINCTION
    _account = about.MEAN_FIELD
    presets = presets.MEAN_FIELD
    sweep_axes = ("colonisation", "extinction")
    sweep_measure = "mean"

    def colour_scale(self, variable: int) -> Range:
        return (0.0, 1.0)

    def place(self) -> str:
        return "of a whole landscape"

    def prediction(self, run: Observed) -> Prediction:
        model = self.model
        if not model.apply_rule(np.array([[0.3, 0.6]])).round(12).any():
            return Prediction("Colonisation and extinction cancel at every occupancy", assumes="")
        share = model.equilibrium()
        if share == 0:
            return Prediction("Colonisation cannot keep up with extinction", "dies", assumes="")
        text = f"Occupancy settles at {share:.3g}"
        return Prediction(text, "rests", model.everywhere([share]), "some patches are occupied")

    def equations(self) -> list[str]:
        model = self.model
        _, _, rain, rescue = model.constants()
        gain = "(1 - p)" if rain else "p(1 - p)"
        loss = f"p(1 - {_factor(rescue)}p)" if rescue else "p"
        colonisation = tex(model.colonisation)
        return [rf"\frac{{dp}}{{dt}} = {colonisation}\, {gain} - {tex(model.extinction)}\, {loss}"]

    def views(self) -> list[View]:
        return [
            View("rate", _rate_chart, follows_run=True),
            View("forms", _forms_chart, slow=True, sets=("colonisation",)),
        ]


def _share(value: float) -> str:
    if 0.025 < value < 0.975:
        return f"about {round(20 * value) * 5}%"
    return "nearly all" if value > 0.5 else "very few"


def _factor(value: float) -> str:
    return "" if value == 1 else rf"{tex(value)}\, "


def _settled(run: Observed) -> Array:
    return run.means[-max(run.steady_for - _TRANSIENT, 1) :, 0]


def _mean_field_chart(model: Occupancy, run: Observed) -> Chart:
    rates = np.linspace(0, 1, 81)
    shares = np.linspace(0, 1, 200, endpoint=False)
    # Only the lowest balance counts, where partial rescue gives several.
    balanced = np.maximum.accumulate(model.ring_mean_field().colonisation_for(shares))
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
        x_range=(-0.01, 1.01),
        y_range=(-0.04, 1.04),
    )


@functools.lru_cache(maxsize=64)
def _classes(patches: int, radius: int, rescue: str, strength: float) -> Array:
    rates = (np.arange(20) + 0.5) / 20
    base = Occupancy(patches=patches, radius=radius, rescue=rescue, rescue_strength=strength)
    runs = (
        base.changed(colonisation=c, extinction=e).occupancy_series(2000, 0)
        for e in rates
        for c in rates
    )
    return np.reshape([statistics.convergence_class(each) for each in runs], (20, 20))


def _plane_chart(model: Occupancy, _: Observed) -> Chart:
    patches = min(model.patches, 101)
    classes = _classes(
        patches, min(model.radius, patches // 2), model.rescue, model.rescue_strength
    )
    names = statistics.CLASSES
    layer = charts.image(
        classes, "", (-0.5, len(names) - 0.5), palette="classes", names=names, extent=(0, 1, 0, 1)
    )
    ring = counted(patches, "patch", "patches")
    note = f"One run of 2,000 steps on {ring} for each cell; full or empty at least once."
    layers = [layer, charts.here(model.colonisation, model.extinction)]
    return charts.heatmap("Convergence", "colonisation c", "extinction e", layers, note=note)


def _autocorrelation_chart(model: Occupancy, run: Observed) -> Chart:
    series = _settled(run)
    lags = np.arange(31)
    values = statistics.autocorrelation(series, 30)
    chance = 1.96 / np.sqrt(len(series))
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
    sizes = np.flatnonzero(counts)
    share = rings.mean()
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


def _rate_chart(model: MeanField, run: Observed) -> Chart:
    """For programs that draw this view themselves. The page has one for any single patch."""
    shares = np.linspace(0, 1, 51)
    layers = [
        charts.line([0, 1], 0, colour="grey", dashed=True),
        charts.line(shares, model.apply_rule(shares[None])[0], colour="orange"),
        charts.here(run.state.item(), model.apply_rule(run.state).item()),
    ]
    return Chart("Rate of change", "occupancy p", "dp/dt", layers, x_range=(-0.02, 1.02))


def _forms_chart(model: MeanField, _: Observed) -> Chart:
    rates = np.linspace(0, max(1, model.colonisation), 101)
    layers = []
    for (form, title), colour in zip(FORMS.items(), charts.SERIES_COLOURS, strict=False):
        shares = [
            theory.classical_equilibrium(form, rate, model.extinction, model.rescue_strength)
            for rate in rates
        ]
        layers.append(charts.line(rates, shares, title, colour))
    layers.append(charts.here(model.colonisation, model.equilibrium()))
    return Chart("All four", "colonisation m", "equilibrium occupancy", layers)
