"""Long-range dispersal on a lattice: unequal habitat can turn local chaos into a standing wave."""

from typing import Any

import numpy as np

from metapop_core.display import charts
from metapop_core.display.base import Preset, Verdict, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.regime import regime_verdict
from metapop_core.display.wording import tex
from metapop_core.errors import InputError
from metapop_core.modelling.declarative import derived
from metapop_core.modelling.parameters import Alias, Choice, PerPatch, Real, Shape, Whole
from metapop_core.modelling.probing import multipliers, relaxed
from metapop_core.modelling.registry import register
from metapop_core.modelling.values import Observed, Stability
from metapop_core.models.long_range import dispersal
from metapop_core.models.long_range.growth import SlatkinModel, cobweb_chart
from metapop_core.models.long_range.kernels import Spread
from metapop_core.numerics.draws import LANDSCAPE, Draws
from metapop_core.numerics.jit import Array
from metapop_core.space.lattice import Lattice, shared_lattice

_LONGEST_SIDE = 2048
_UNEVEN = {"capacity_spread": 0.5}
DENSITY_DEPENDENT = {
    "shape": (40, 40),
    "growth": 10.0,
    "slope": -3.0,
    "sigma": 0.005,
    "boundary": "absorbing",
}


def _has_no_map(model: "LongRange") -> bool:
    return not isinstance(model.capacity, np.ndarray)


@register
class LongRange(SlatkinModel):
    """Doebeli & Ruxton (1998). Each generation reproduces, then spreads by a kernel.

    `sigma` is the kernel's standard deviation along an axis, as a share of the longer side.
    `capacity` is a number, scattered by `capacity_spread`, or an array, in which 0 is
    uninhabitable.
    """

    key = "long_range"
    title = "Long-range dispersal"
    sweep_axes = ("sigma", "growth")
    presets = (
        Preset("Standing wave, 15x15", {**_UNEVEN, "sigma": 0.16}),
        Preset("Short dispersal: chaos", {**_UNEVEN, "sigma": 0.02}, speed=10),
        Preset("Standing wave, 30x30", {**_UNEVEN, "shape": (30, 30)}),
        Preset("With demographic noise", {**_UNEVEN, "sigma": 0.2, "noise": 0.1}),
        Preset("Laplace kernel", {**_UNEVEN, "sigma": 0.3, "kernel": "laplace_radial"}),
        Preset("Even habitat stays chaotic", {"sigma": 0.2}, "random", speed=10),
        Preset(
            "Density-dependent, 40x40", {**DENSITY_DEPENDENT, "sigma_per_density": 0.0002}, "random"
        ),
    )

    sigma = Real(
        0.12,
        "Dispersal distance",
        "As a share of the lattice's side.",
        symbol="σ",
        bounds=(0, 10),
        slider=(0, 0.4),
        step=0.001,
    )
    capacity_spread = Real(
        0.0,
        "Habitat variation",
        "K is drawn within ± this share.",
        symbol="±",
        bounds=(0, 1),
        when=_has_no_map,
    )
    sigma_at_capacity = Alias(
        "Crowded dispersal",
        "Distance added when a patch holds K.",
        of="sigma_per_density",
        symbol="σ₁K",
        bounds=(0, 10),
        slider=(0, 0.5),
        step=0.001,
        read=lambda model: model.sigma_per_density * float(np.mean(model.capacity)),
        write=lambda model, value: value / (float(np.mean(model.capacity)) or 1),
    )
    boundary = Choice(
        {"periodic": "Periodic", "absorbing": "Absorbing"},
        "Boundary",
        "Edges wrap round or lose migrants.",
    )
    kernel = Choice(
        {"gaussian": "Gaussian", "laplace": "Laplace by axis", "laplace_radial": "Laplace, radial"},
        "Kernel",
        "How migrants thin out with distance.",
    )
    shape = Shape((15, 15), "Size", "15x15 for a grid, 50 for a chain.")
    capacity = PerPatch(
        1000.0,
        "Carrying capacity",
        "The density at which a lone patch rests.",
        symbol="K",
        bounds=(0, 1e15),
        slider=(100, 2000),
        step=10,
        advanced=True,
    )
    landscape = Whole(
        0,
        "Landscape",
        "The seed of the random habitat.",
        bounds=(0, 2**31),
        slider=(0, 50),
        advanced=True,
        when=_has_no_map,
    )
    sigma_per_density = Real(
        0.0,
        "Distance per head",
        "The same as σ₁K, per offspring.",
        symbol="σ₁",
        bounds=(0, 1e6),
        slider=(0, 5e-4),
        step=1e-6,
        advanced=True,
    )

    def __init__(self, **values: Any) -> None:
        if "capacity" in values and "shape" not in values:
            capacity = self.declaration("capacity").coerce(values["capacity"])
            values.update({"shape": capacity.shape} if np.ndim(capacity) in (1, 2) else {})
        super().__init__(**values)

    def check(self) -> None:
        if not _has_no_map(self) and self.capacity.shape != self.shape:
            raise InputError(
                f"The capacity map has shape {self.capacity.shape} but the lattice {self.shape}. "
                "Give capacity as one number to change the size."
            )
        if max(self.shape) > _LONGEST_SIDE:
            raise InputError(
                f"With long-range dispersal a side may have {_LONGEST_SIDE:,} patches at most."
            )
        if self._is_radial and self.sigma_per_density:
            raise InputError(
                "Dispersal that rises with density needs the Gaussian kernel or Laplace by axis."
            )

    @property
    def _is_radial(self) -> bool:
        return self.kernel == "laplace_radial" and len(self.shape) == 2

    @property
    def space(self) -> Lattice:
        return shared_lattice(self.shape, "von_neumann", self.boundary)

    @derived
    def capacities(self) -> Array:
        if not _has_no_map(self):
            return self.capacity
        chance = Draws(self.landscape, LANDSCAPE).uniform(self.shape)[0]
        return self.capacity * (1 + self.capacity_spread * (2 * chance - 1))

    def colour_scale(self, variable: int) -> Range:
        # With nothing lost over the edges, densities stay near K, and a wave is a few per cent
        # high.
        top = float(self.typical()[0])
        return (
            (top / 2.5, top * 0.9)
            if self.boundary == "periodic" and self.capacities().all()
            else (0.0, top)
        )

    def patch_values(self, name: str) -> Array:
        return self.capacities()

    def _spread(self) -> Spread:
        side, (rows, columns) = max(self.shape), (1, *self.shape)[-2:]
        periodic, laplace = self.boundary == "periodic", self.kernel != "gaussian"
        return Spread(
            rows, columns, periodic, laplace, self.sigma * side, self.sigma_per_density * side
        )

    @derived
    def _dispersal(self) -> dispersal.Matrices | dispersal.Convolution:
        if not self._is_radial:
            return dispersal.separable(self._spread(), on_grid=len(self.shape) == 2)
        small = self.patch_count <= dispersal.DENSE_UP_TO
        return (dispersal.radial_matrix if small else dispersal.Convolution)(self._spread())

    def step_cost(self) -> float:
        size = self.patch_count
        if self._is_radial:
            return 5e-5 + 1e-7 * size
        return 1e-6 + size * (
            1.2e-8
            + 2.5e-10 * (size + 8 * sum(self.shape) if self.sigma_per_density else sum(self.shape))
        )

    @derived
    def stability(self) -> Stability:
        steepest = 1 + self.growth * (self.exponent - 1) ** 2 / (4 * self.exponent)
        equilibrium = relaxed(
            self, self.capacities()[None], pace=min(1 / steepest, 1 / (2 - self.slope))
        )
        return Stability(equilibrium, multipliers(self, equilibrium), subject="the standing wave")

    @property
    def slow_verdict(self) -> bool:
        return True

    def verdict(self, run: Observed) -> Verdict:
        uneven = np.ptp(self.capacities()) > 0 or self.boundary == "absorbing"
        alone = ", though alone no patch could rest" * (self.slope < -1)
        return regime_verdict(
            self, run.state, f"a standing wave{alone}" if uneven else "no patch changes"
        )

    def equations(self) -> list[str]:
        side = max(self.shape)
        shape = {
            "gaussian": r"e^{-(\Delta x^2 + \Delta y^2) / 2 s^2}",
            "laplace": r"e^{-\sqrt{2}\,(|\Delta x| + |\Delta y|) / s}",
            "laplace_radial": r"e^{-\sqrt{3\,(\Delta x^2 + \Delta y^2)} / s}",
        }[self.kernel if self._is_radial else self.kernel.removesuffix("_radial")]
        crowded = rf" + {tex(self.sigma_per_density * side)}\, G_j" * bool(self.sigma_per_density)
        return [
            *self.growth_equations(),
            r"N_i \leftarrow \textstyle\sum_j w_{ji}\, G_j",
            rf"w_{{ji}} \propto {shape}, \quad s = "
            rf"{tex(self.sigma * side)}{crowded} \text{{ patches}}",
        ]

    def views(self) -> list[View]:
        views = [
            View("habitat", _habitat_chart, paints="capacity"),
            View("wave", _wave_chart, follows_run=True),
            View("cobweb", cobweb_chart, follows_run=True),
            View("kernel", _kernel_chart),
        ]
        quick_enough = self.step_cost() < 1e-3
        return views + [View("multipliers", _multiplier_chart, slow=True)] * quick_enough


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
    spread = model._spread()
    middle, layers = spread.columns // 2, []
    crowded = spread.width + spread.width_per_density * float(model.capacities().mean())
    widths = (
        {"when empty": spread.width, "at K": crowded}
        if spread.width_per_density
        else {"": spread.width}
    )
    for (label, width), colour in zip(widths.items(), charts.SERIES_COLOURS, strict=False):
        if model._is_radial:
            shares = dispersal.radial_shares(spread).sum(axis=0)[np.arange(spread.columns) - middle]
        else:
            shares = dispersal.separable(spread._replace(width=width), False).across[
                middle, : spread.columns
            ]
        layers.append(charts.line(np.arange(spread.columns) - middle, shares, label, colour))
    return Chart("Dispersal kernel", "columns from the source", "share of offspring", layers)


def _multiplier_chart(model: LongRange, _: Observed) -> Chart:
    try:
        result = model.stability()
        modes, leading = result.modes, result.leading
        note = (
            f"The largest has size {abs(leading):.3f}, so the equilibrium is "
            f"{'stable' if result.stable else 'unstable'}."
        )
    except InputError as error:
        modes, note = np.empty(0), str(error)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 97))
    layers = [
        charts.line(circle.real, circle.imag, "stable inside", "grey", dashed=True),
        charts.dots(modes.real, modes.imag, colour="orange", size=6),
    ]
    return Chart("Eigenvalues at the equilibrium", "real part", "imaginary part", layers, note)
