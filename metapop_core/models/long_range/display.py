"""What the explorer shows of long-range dispersal: verdict, equations and charts."""

import functools
import math

import numpy as np

from metapop_core.behaviour.classification import Behaviour
from metapop_core.display import charts
from metapop_core.display.about import COMPETITION
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.maps import cell_chart, cell_image, habitat_chart
from metapop_core.display.persistence import with_persistence
from metapop_core.display.ripples import fate_of_ripples
from metapop_core.display.verdicts import Prediction, stability_in_words
from metapop_core.errors import InputError
from metapop_core.modelling.values import Observed
from metapop_core.models.long_range import about, dispersal, theory
from metapop_core.models.long_range.model import LongRange
from metapop_core.models.long_range.presets import PRESETS
from metapop_core.models.long_range.slatkin import SlatkinModel
from metapop_core.wording import tex

# The kernel's chart on a map reaches no further.
_KERNEL_CELLS = 150


class LongRangeDisplay(Display[LongRange], of=LongRange):
    """The habitat, the wave, a lone patch's map, the kernel and the eigenvalues."""

    topic = COMPETITION
    _account = about.ABOUT
    presets = PRESETS
    sweep_axes = ("sigma", "growth")
    between_patches = ("sigma", "sigma_at_capacity", "sigma_per_density", "kernel", "boundary")
    sweep_measure = "lyapunov"

    def colour_scale(self, variable: int) -> Range:
        model = self.model
        top = float(model.typical()[0])
        if habitat := model.space.habitat:
            return (0.0, top * habitat.high_quality)
        # With nothing lost, densities stay near K, and a wave is a few per cent high.
        if model.boundary == "periodic" and model.capacities().all():
            return (top / 2.5, top * 0.9)
        return (0.0, top)

    def prediction(self, run: Observed) -> Prediction | None:
        if self.model.space.habitat is None:
            return super().prediction(run)
        return with_persistence(self.model, run, functools.partial(super().prediction, run))

    def summarise(self, reading: Behaviour, prediction: Prediction | None) -> str:
        if reading.kind != "patterned" or not reading.settled or self.model.space.habitat:
            return super().summarise(reading, prediction)
        return f"The patches rest in a fixed pattern, or standing wave{unrest_alone(self.model)}."

    def describe(self, reading: Behaviour) -> str:
        if reading.kind != "patterned" or not reading.settled or self.model.space.habitat:
            return super().describe(reading)
        return f"Stationary: a standing wave, which is a fixed pattern{unrest_alone(self.model)}."

    def equations(self) -> list[str]:
        model = self.model
        side = max(model.shape)
        shape = {
            "gaussian": r"e^{-(\Delta x^2 + \Delta y^2) / 2 s^2}",
            "laplace": r"e^{-\sqrt{2}\,(|\Delta x| + |\Delta y|) / s}",
            "laplace_radial": r"e^{-\sqrt{3\,(\Delta x^2 + \Delta y^2)} / s}",
        }[model.kernel if model.is_radial else model.kernel.removesuffix("_radial")]
        habitat = model.space.habitat
        width = tex(model.spread().width * _column_width(model))
        unit = "patches" if habitat is None else habitat.units
        if model.sigma_per_density:
            width += rf" + {tex(model.sigma_per_density * side)}\, G_j"
        arrivals = r"N_i \leftarrow \textstyle\sum_j w_{ji}\, G_j"
        if model.boundary == "reflecting":
            arrivals += r" + (1 - \sum_j w_{ij})\, G_i"
        return [
            *growth_equations(model),
            arrivals,
            rf"w_{{ji}} \propto {shape}, \quad s = {width} \text{{ {unit}}}",
        ]

    def views(self) -> list[View]:
        views = [
            View(
                "habitat",
                _habitat_chart,
                paints="" if self.model.space.habitat else "capacity",
                needs_space=True,
            ),
            View("wave", _wave_chart, follows_run=True, needs_space=True),
            View("cobweb", cobweb_chart, follows_run=True),
            View("kernel", _kernel_chart, needs_space=True),
        ]
        for name in ("growth", "slope"):
            if np.ptp(self.model.space.on_land(self.model.patch_values(name))):
                views.append(View(f"{name}_map", functools.partial(_parameter_map, name)))
        if self.model.step_cost() < 1e-3:
            views.append(View("multipliers", _multiplier_chart, slow=True, needs_space=True))
        return views


def _column_width(model: LongRange) -> float:
    """In the units of the model's map."""
    habitat = model.space.habitat
    return 1.0 if habitat is None else habitat.cell_size[1]


def unrest_alone(model: SlatkinModel) -> str:
    """A clause for a run at rest, if its patches owe that to each other."""
    return ", though alone no patch could rest" if model.patch_values("slope").max() < -1 else ""


def growth_equations(model: SlatkinModel) -> list[str]:
    """Reproduction, in TeX."""
    growth = model.patch_values("growth")
    slope = model.patch_values("slope")
    if np.ptp(growth) or np.ptp(slope):
        fitness = r"f_i = \frac{\lambda_i}{1 + (\lambda_i - 1)(N_i / K_i)^{b_i}}"
    else:
        rate = float(growth.flat[0])
        crowding = rf"{tex(rate - 1)}\,(N_i / K_i)^{{{tex(theory.exponent(rate, slope.flat[0]))}}}"
        fitness = rf"f_i = \frac{{{tex(rate)}}}{{1 + {crowding}}}"
    scatter = (
        rf"{tex(model.noise)}\, f_i"
        if model.noise_form == "deviation"
        else rf"\sqrt{{{tex(model.noise)}\, f_i}}"
    )
    noisy = rf"\max(0,\ f_i + {scatter}\, z_i), \quad z_i \sim \mathrm{{Normal}}(0, 1)"
    return [rf"{fitness}, \quad G_i = N_i\, {noisy if model.noise else 'f_i'}"]


def cobweb_chart(model: SlatkinModel, run: Observed) -> Chart:
    """The map of the probed patch, with its path alone and with dispersal."""
    probe = run.probes[0] if run.probes else 0
    capacity = float(model.capacities().flat[probe]) or float(model.typical()[0])
    densities = np.linspace(0, 4 * capacity, 401)
    curve = model.lone_map(densities, capacity, probe)
    orbit = [np.array(0.9 * capacity)]
    for _ in range(70):
        orbit.append(model.lone_map(orbit[-1], capacity, probe))
    corners = np.repeat(orbit[40:], 2)
    series = run.series(probe)[-min(run.steady_for + 1, 40) :] if run.probes else np.empty(0)
    top = 1.1 * max(curve.max(), 1.5 * capacity)
    layers = [
        charts.line([0, top], [0, top], colour="grey", dashed=True, size=1),
        charts.line(corners[:-1], corners[1:], "alone", "grey", size=0.75),
        charts.line(densities, curve, "its map", "blue"),
        charts.dots(series[:-1], series[1:], "with dispersal", "red", size=7),
    ]
    note = "The probed patch: the path it would take alone, and where it has lately been."
    return Chart(
        "A lone patch's map", "density now", "density next", layers, note, (0, top), (0, top)
    )


def _habitat_chart(model: LongRange, _: Observed) -> Chart:
    title = "Habitat" if model.space.habitat else "Habitat (can be painted)"
    return habitat_chart(model, model.capacities(), "capacity K", title)


def _parameter_map(name: str, model: LongRange, _: Observed) -> Chart:
    values = model.space.without_sea(model.patch_values(name), np.nan)
    label = model.axis_label(name)
    title = f"{model.declaration(name).label}, by patch"
    if values.ndim == 1:
        return Chart(
            title,
            "patch",
            label,
            [charts.dots(np.arange(len(values)), values)],
            x_kind="whole",
            y_kind=model.display.axis_kind(name),
        )
    scale = (float(np.nanmin(values)), float(np.nanmax(values)))
    return cell_chart(model, title, [cell_image(model, values, label, scale, "habitat")])


def _wave_chart(model: LongRange, run: Observed) -> Chart:
    """A standing wave varies by a few per cent, too little for the steady scale of the main map."""
    field = run.state[0]
    gaps = model.space.without_sea(
        100 * (field / (model.space.on_land(field).mean() or 1) - 1), np.nan
    )
    title = "Departure from the mean" if model.space.habitat else "The wave, magnified"
    if field.ndim == 1:
        return Chart(
            title,
            "patch",
            "% from the mean",
            [charts.line(np.arange(len(gaps)), gaps)],
            x_kind="whole",
        )
    reach = float(2.0 ** np.ceil(np.log2(max(np.nanmax(np.abs(gaps)), 0.25))))
    layer = cell_image(model, gaps, "% from the mean", (-reach, reach), "signed")
    return cell_chart(model, title, [layer])


def _kernel_chart(model: LongRange, _: Observed) -> Chart:
    spread = model.spread()
    habitat = model.space.habitat
    aspect = 1.0
    axis = "columns from the source"
    if habitat is not None:
        # Three distances to either side show the kernel, whatever the size of the map.
        reach = math.ceil(np.clip(3 * spread.width, 3, _KERNEL_CELLS))
        aspect = habitat.cell_size[0] / habitat.cell_size[1]
        spread = spread._replace(
            rows=math.ceil(min(2 * reach / aspect, _KERNEL_CELLS)) + 1, columns=2 * reach + 1
        )
        axis = f"{habitat.units} from the source, along x"
    offsets = (np.arange(spread.columns) - spread.columns // 2) * _column_width(model)
    layers = []
    crowded = spread.width + spread.width_per_density * float(model.capacities().mean())
    widths = (
        {"when empty": spread.width, "at K": crowded}
        if spread.width_per_density
        else {"": spread.width}
    )
    for (label, width), colour in zip(widths.items(), charts.SERIES_COLOURS, strict=False):
        shares = dispersal.sideways_shares(spread._replace(width=width), model.is_radial, aspect)
        layers.append(charts.line(offsets, shares, label, colour))
    return Chart("Dispersal kernel", axis, "share of offspring", layers)


def _multiplier_chart(model: LongRange, _: Observed) -> Chart:
    try:
        result = model.stability()
        modes = result.modes
        note = (
            "Each dot multiplies one shape of ripple. The equilibrium is "
            f"{stability_in_words(result)}: {fate_of_ripples(model, result)}."
        )
    except InputError as error:
        modes = np.empty(0)
        note = str(error)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 97))
    layers = [
        charts.line(circle.real, circle.imag, "stable inside", "grey", dashed=True),
        charts.dots(modes.real, modes.imag, colour="orange", size=6),
    ]
    return Chart("Eigenvalues at the equilibrium", "real part", "imaginary part", layers, note)
