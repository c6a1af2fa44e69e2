"""What the explorer shows of long-range dispersal: verdict, equations and charts."""

import functools

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.verdicts import stability_in_words
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.reading import Reading
from metapop_core.modelling.values import Observed
from metapop_core.models.long_range import dispersal, theory
from metapop_core.models.long_range.model import LongRange, SlatkinModel
from metapop_core.models.long_range.presets import PRESETS


class LongRangeDisplay(Display[LongRange], of=LongRange):
    """The habitat, the wave, a lone patch's map, the kernel and the eigenvalues."""

    presets = PRESETS
    sweep_axes = ("sigma", "growth")
    sweep_measure = "lyapunov"

    def colour_scale(self, variable: int) -> Range:
        model = self.model
        top = float(model.typical()[0])
        # With nothing lost, densities stay near K, and a wave is a few per cent high.
        if model.boundary == "periodic" and model.capacities().all():
            return (top / 2.5, top * 0.9)
        return (0.0, top)

    def describe(self, reading: Reading) -> str:
        if reading.kind != "patterned" or not reading.settled:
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
        width = tex(model.sigma * side)
        if model.sigma_per_density:
            width += rf" + {tex(model.sigma_per_density * side)}\, G_j"
        return [
            *growth_equations(model),
            r"N_i \leftarrow \textstyle\sum_j w_{ji}\, G_j",
            rf"w_{{ji}} \propto {shape}, \quad s = {width} \text{{ patches}}",
        ]

    def views(self) -> list[View]:
        views = [
            View("habitat", _habitat_chart, paints="capacity"),
            View("wave", _wave_chart, follows_run=True),
            View("cobweb", cobweb_chart, follows_run=True),
            View("kernel", _kernel_chart),
        ]
        for name in ("growth", "slope"):
            if np.ptp(self.model.patch_values(name)):
                views.append(View(f"{name}_map", functools.partial(_parameter_map, name)))
        if self.model.step_cost() < 1e-3:
            views.append(View("multipliers", _multiplier_chart, slow=True))
        return views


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
    noisy = rf"\max(0,\ f_i + {scatter}\, z_i), \quad z_i \sim \mathcal{{N}}(0, 1)"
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
    capacities = model.capacities()
    if capacities.ndim == 1:
        layer = charts.bars(np.arange(len(capacities)), capacities, colour="grey")
        return Chart(
            "Habitat", "patch", "capacity K", [layer], x_range=(-0.5, len(capacities) - 0.5)
        )
    layer = charts.image(
        capacities, "capacity K", (0, float(capacities.max()) or 1), palette="habitat"
    )
    return charts.lattice_map("Habitat (can be painted)", [layer])


def _parameter_map(name: str, model: LongRange, _: Observed) -> Chart:
    values = model.patch_values(name)
    label = model.axis_label(name)
    title = f"{model.declaration(name).label}, by patch"
    if values.ndim == 1:
        return Chart(title, "patch", label, [charts.dots(np.arange(len(values)), values)])
    scale = (float(values.min()), float(values.max()))
    return charts.lattice_map(title, [charts.image(values, label, scale, palette="habitat")])


def _wave_chart(_: LongRange, run: Observed) -> Chart:
    """A standing wave varies by a few per cent, too little for the steady scale of the main map."""
    field = run.state[0]
    gaps = 100 * (field / (field.mean() or 1) - 1)
    if field.ndim == 1:
        return Chart(
            "The wave, magnified",
            "patch",
            "% from the mean",
            [charts.line(np.arange(len(gaps)), gaps)],
        )
    reach = float(2.0 ** np.ceil(np.log2(max(np.abs(gaps).max(), 0.25))))
    layer = charts.image(gaps, "% from the mean", (-reach, reach), palette="signed")
    return charts.lattice_map("The wave, magnified", [layer])


def _kernel_chart(model: LongRange, _: Observed) -> Chart:
    spread = model.spread()
    middle = spread.columns // 2
    layers = []
    crowded = spread.width + spread.width_per_density * float(model.capacities().mean())
    widths = (
        {"when empty": spread.width, "at K": crowded}
        if spread.width_per_density
        else {"": spread.width}
    )
    for (label, width), colour in zip(widths.items(), charts.SERIES_COLOURS, strict=False):
        if model.is_radial:
            shares = dispersal.radial_shares(spread).sum(axis=0)[np.arange(spread.columns) - middle]
        else:
            weights = dispersal.separable(spread._replace(width=width), on_grid=False).across
            shares = weights[middle, : spread.columns]
        layers.append(charts.line(np.arange(spread.columns) - middle, shares, label, colour))
    return Chart("Dispersal kernel", "columns from the source", "share of offspring", layers)


def _multiplier_chart(model: LongRange, _: Observed) -> Chart:
    try:
        result = model.stability()
        modes = result.modes
        note = (
            f"The largest has size {abs(result.leading):.3f}, so the equilibrium is "
            f"{stability_in_words(result).split()[0]}."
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
