"""What the explorer shows of quasi-local competition: verdict, equations and charts."""

import math

import numpy as np

from metapop_core.display import charts
from metapop_core.display.about import COMPETITION
from metapop_core.display.base import Display, View
from metapop_core.display.charts import Chart, Range
from metapop_core.display.lattice import MOST_DOTS, spatial_spectrum_view, wave_chart
from metapop_core.display.maps import NOT_THIS_MAP, quality_views
from metapop_core.display.persistence import with_persistence
from metapop_core.display.verdicts import Outcome, Prediction, cannot_persist, stability_prediction
from metapop_core.errors import InputError
from metapop_core.modelling.values import Observed
from metapop_core.models.quasi_local import about, absorbing, theory
from metapop_core.models.quasi_local.model import QuasiLocal
from metapop_core.models.quasi_local.presets import PRESETS
from metapop_core.numerics.jit import Array
from metapop_core.wording import compared, tex

# Following the equilibrium of a larger lattice with absorbing edges takes too long for a slider.
_FOLLOWED_UP_TO = 100
_DISPERSALS = np.linspace(0, 1, 251)


class QuasiLocalDisplay(Display[QuasiLocal], of=QuasiLocal):
    """The threshold α*(d), growth by wavenumber and the spatial spectrum."""

    topic = COMPETITION
    _account = about.ABOUT
    presets = PRESETS
    sweep_axes = ("dispersal", "alpha")
    between_patches = ("dispersal",)

    @property
    def slow_prediction(self) -> bool:
        return self.model.space.habitat is not None or not self.model.setting().has_waves

    def prediction(self, run: Observed) -> Prediction | None:
        model = self.model
        if model.space.habitat is None:
            return _prediction(model)
        return with_persistence(model, run, lambda: _prediction(model))

    def equations(self) -> list[str]:
        return _equations(self.model)

    def views(self) -> list[View]:
        return [
            *quality_views(self.model),
            View("threshold", threshold_chart, sets=("dispersal", "alpha"), needs_space=True),
            View("growth", _growth_chart, needs_space=True),
            spatial_spectrum_view(self.model),
        ]

    def colour_scale(self, variable: int) -> Range:
        model = self.model
        capacity = float(model.typical()[0])
        habitat = model.space.habitat
        best = 1.0 if habitat is None else habitat.high_quality
        if model.law == "ricker" and model.growth > math.e:
            # Overshoot carries a patch past K, up to the peak of the curve.
            return (0.0, best * min(model.growth / math.e / model.crowding, 5 * capacity))
        overshoots = model.law == "bellows" and model.exponent > 1
        return (0.0, best * (2 * capacity if overshoots else capacity))


def _sums(model: QuasiLocal) -> Array:
    if not model.setting().has_waves:
        return theory.large_lattice_sums(model.space.neighbours)
    return model.space.distinct_sums


def _prediction(model: QuasiLocal) -> Prediction:
    setting = model.setting()
    if not theory.lone_equilibrium(setting):
        text = f"With λ = {model.growth:.3g}, not above 1, no patch replaces itself"
        return cannot_persist(text)
    if setting.has_waves:
        critical = model.critical_alpha()
        outcome: Outcome = "rests" if model.alpha < critical else "leaves"
        if critical > 0 and abs(model.alpha - critical) <= 1e-9:
            outcome = ""
        return Prediction(_threshold_text(model, critical), outcome, model.uniform_state())
    if absorbing.dies_out(setting):
        edges = "the coast" if model.space.habitat else "the edges"
        text = f"More migrants are lost over {edges} than growth replaces"
        return cannot_persist(text)
    if model.space.land_count > _FOLLOWED_UP_TO:
        if model.space.habitat:
            raise InputError(
                f"A map has no uniform state, and {model.space.land_count:,} cells of habitat are "
                "too many to examine here."
            )
        critical = float(theory.threshold(setting, _sums(model), model.dispersal))
        text = _threshold_text(model, critical)
        return Prediction(text, assumes="small ripples, no noise and no edges")
    result = model.stability()
    critical = model.critical_alpha()
    # This equilibrium can regain its stability, or give way to another, beyond α*.
    is_first_branch = result.subject in (absorbing.SUBJECT, absorbing.SUBJECT_ON_MAP)
    if is_first_branch and 0 < critical < np.inf and result.stable == (model.alpha < critical):
        alpha, limit = compared(model.alpha, critical)
        side = "below" if result.stable else "above"
        return stability_prediction(model, more=f"; α = {alpha} is {side} α* = {limit}")
    return stability_prediction(model)


def _threshold_text(model: QuasiLocal, critical: float) -> str:
    subject = "Uniform state"
    if critical == np.inf and model.patch_count == 1:
        return f"{subject} stable: a lone patch has no pattern to form"
    if critical == np.inf:
        return f"{subject} stable: at d = {model.dispersal:.3g} no α can upset it on this lattice"
    if critical == 0:
        return f"{subject} unstable: growth overshoots its equilibrium even in a lone patch"
    alpha, limit = compared(model.alpha, critical)
    if abs(model.alpha - critical) <= 1e-9:
        return f"{subject} on the edge: α equals α* = {limit}, so ripples neither grow nor fade"
    if model.alpha < critical:
        return f"{subject} stable: α = {alpha} is below α* = {limit}, so ripples fade"
    growth = theory.mode_growth(model.setting(), _sums(model))
    flips = not model.continuous and -growth.min() > max(growth.max(), 1)
    outcome = "ripples grow, flipping each generation" if flips else "ripples grow into a pattern"
    return f"{subject} unstable: α = {alpha} is above α* = {limit}, so {outcome}"


def _equations(model: QuasiLocal) -> list[str]:
    k = model.space.neighbours
    a = tex(model.crowding)
    d = model.dispersal
    around = r"\textstyle\sum_{j \sim i}"
    arrivals = rf"\tfrac{{{tex(d)}}}{{{k}}} {around}"
    noise = rf"x_i \sim \mathrm{{Normal}}(0,\ {tex(model.noise_variance)})"
    crowd = rf"C_i = N_i + {tex(model.alpha)} {around} N_j"
    if model.space.habitat:
        crowd = rf"C_i = (N_i + {tex(model.alpha)} {around} N_j) \,/\, h_i"
    if model.continuous:
        flow = (
            rf"\frac{{dN_i}}{{dt}} = {tex(model.rate)}\, N_i (1 - {a}\, C_i) - "
            rf"{tex(d)}\, N_i + {arrivals} N_j"
        )
        kicks = rf"N_i \leftarrow N_i\, e^{{x_i}} \text{{ each unit of time}}, \quad {noise}"
        return [crowd, flow, kicks] if model.noisy else [crowd, flow]
    growth = tex(model.growth)
    law = {
        "beverton_holt": rf"\frac{{{growth}\, N_i}}{{1 + {a}\, C_i}}",
        "ricker": rf"{growth}\, N_i\, e^{{-{a}\, C_i}}",
        "bellows": rf"\frac{{{growth}\, N_i}}{{1 + ({a}\, C_i)^{{{tex(model.exponent)}}}}}",
    }[model.law]
    shaken = rf"\, e^{{x_i}}, \quad {noise}" if model.noisy else ""
    return [crowd, f"G_i = {law}{shaken}", rf"N_i \leftarrow {tex(1 - d)}\, G_i + {arrivals} G_j"]


def threshold_chart(model: QuasiLocal, _: Observed | None = None) -> Chart:
    top = max(1.5, 1.1 * model.alpha)
    sums = _sums(model)
    # The first mode to grow lies near one end of the range of s, so the middle can be thinned.
    if len(sums) > 120:
        sums = np.concatenate([sums[:20], sums[20 : -20 : len(sums) // 80], sums[-20:]])
    true = np.minimum(theory.threshold(model.setting(), sums, _DISPERSALS), 2 * top)
    printed = np.full_like(_DISPERSALS, np.nan)
    note = "The paper prints a curve for Beverton-Holt growth only."
    if model.space.habitat:
        note = NOT_THIS_MAP
    elif model.patch_count == 1:
        note = "A lone patch has no threshold."
    elif model.law == "beverton_holt" and model.growth > 1:
        printed = np.minimum(theory.printed_threshold(model.setting(), _DISPERSALS), 2 * top)
        note = "Above α*, ripples grow. The paper's α* is too low."
        if model.space.neighbours == 8:
            note = "Printed too low: no wave opposes all 8 neighbours."
    layers = [
        charts.area(_DISPERSALS, true, 2 * top, "unstable"),
        charts.line(
            _DISPERSALS,
            true,
            "true" if model.setting().has_waves else "large lattice",
            "orange",
        ),
        charts.line(_DISPERSALS, printed, "printed", "grey", dashed=True),
        charts.here(model.dispersal, model.alpha),
    ]
    return Chart(
        "Threshold α*(d)", "dispersal d", "competition α", layers, note, (-0.01, 1.01), (0, top)
    )


def _growth_chart(model: QuasiLocal, _: Observed) -> Chart:
    lattice = model.space

    def growth(sums: Array) -> Array:
        values = theory.mode_growth(model.setting(), sums)
        return values if model.continuous else np.abs(values)

    waves = np.linspace(0, np.pi, 65)
    on_map = model.space.habitat is not None
    has_dots = not on_map and len(lattice.distinct_sums) <= MOST_DOTS
    own = lattice.distinct_sums if has_dots else np.empty(0)
    return wave_chart(
        curve=(waves, growth(lattice.sums_at(waves))),
        own=(lattice.wavenumber_of(own), growth(own)),
        continuous=model.continuous,
        note=NOT_THIS_MAP if on_map else "",
    )
