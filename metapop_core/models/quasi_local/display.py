"""What the explorer shows of quasi-local competition: verdict, equations and charts."""

from typing import TYPE_CHECKING

import numpy as np

from metapop_core import charts
from metapop_core.charts import Chart
from metapop_core.models.contract import Observed, Verdict, View
from metapop_core.models.quasi_local import absorbing, theory
from metapop_core.models.wording import compared, tex
from metapop_core.numerics.jit import Array

if TYPE_CHECKING:
    from metapop_core.models.quasi_local.model import QuasiLocal

# Following the equilibrium of a larger lattice with absorbing edges takes too long for a slider.
_FOLLOWED_UP_TO = 100
_DISPERSALS = np.linspace(0, 1, 251)
_BINS = 32


def follows_edges(model: "QuasiLocal") -> bool:
    return model.boundary == "absorbing" and model.patch_count <= _FOLLOWED_UP_TO


def _sums(model: "QuasiLocal") -> Array:
    if model.boundary == "absorbing":
        return theory.large_lattice_sums(model.space.neighbours)
    return model.space.distinct_sums


def verdict(model: "QuasiLocal", run: Observed) -> Verdict:
    if not theory.lone_equilibrium(model):
        return Verdict(
            f"Extinction: with λ = {model.growth:.3g}, not above 1, no patch replaces itself.",
            "empty",
        )
    if model.boundary == "absorbing" and absorbing.dies_out(model):
        return Verdict(
            "Extinction: more migrants are lost over the edges than growth replaces.", "empty"
        )
    if not run.state.any():
        return Verdict(
            "Every patch is empty. Paint on the lattice or reset to start again.", "empty"
        )
    if follows_edges(model):
        subject, critical = "Edge-adjusted equilibrium", model.critical_alpha()
    elif model.boundary == "absorbing":
        subject = "Uniform state away from the edges"
        critical = float(theory.threshold(model, _sums(model), model.dispersal))
    else:
        subject, critical = "Uniform state", model.critical_alpha()
    if critical == np.inf and follows_edges(model):
        return Verdict(
            f"{subject} stable: on this lattice it changes smoothly with α, with no threshold."
        )
    if critical == np.inf:
        reason = (
            "a lone patch has no pattern to form"
            if model.patch_count == 1
            else (f"at d = {model.dispersal:.3g} no α can destabilise it on this lattice")
        )
        return Verdict(f"{subject} stable: {reason}.")
    if critical == 0:
        cause = "growth overshoots its equilibrium"
        if not follows_edges(model) and abs(theory.feedback(model) - 1) > 1:
            cause += " even in a lone patch"
        return Verdict(
            f"{subject} unstable: {cause}, so densities cycle or are chaotic.", "restless"
        )
    alpha, limit = compared(model.alpha, critical)
    if abs(model.alpha - critical) <= 1e-9:
        return Verdict(
            f"{subject} on the edge: α equals α* = {limit}, so ripples neither grow nor fade."
        )
    if model.alpha < critical:
        return Verdict(f"{subject} stable: α = {alpha} is below α* = {limit}, so ripples fade.")
    growth = theory.mode_growth(model, _sums(model))
    flips = not model.continuous and -growth.min() > max(growth.max(), 1)
    outcome = "a pattern grows that flips each generation" if flips else "a pattern grows"
    return Verdict(
        f"{subject} unstable: α = {alpha} is above α* = {limit}, so {outcome}.", "pattern"
    )


def equations(model: "QuasiLocal") -> list[str]:
    k, a, d = model.space.neighbours, tex(model.crowding), model.dispersal
    around = r"\textstyle\sum_{j \sim i}"
    arrivals = rf"\tfrac{{{tex(d)}}}{{{k}}} {around}"
    noise = rf"x_i \sim \mathcal{{N}}(0,\ {tex(model.noise_variance)})"
    crowd = rf"C_i = N_i + {tex(model.alpha)} {around} N_j"
    if model.continuous:
        flow = (
            rf"\frac{{dN_i}}{{dt}} = {tex(model.rate)}\, N_i (1 - {a}\, C_i) - "
            rf"{tex(d)}\, N_i + {arrivals} N_j"
        )
        kicks = rf"N_i \leftarrow N_i\, e^{{x_i}} \text{{ each unit of time}}, \quad {noise}"
        return [crowd, flow, *[kicks] * model.noisy]
    growth = tex(model.growth)
    law = {
        "beverton_holt": rf"\frac{{{growth}\, N_i}}{{1 + {a}\, C_i}}",
        "ricker": rf"{growth}\, N_i\, e^{{-{a}\, C_i}}",
        "bellows": rf"\frac{{{growth}\, N_i}}{{1 + ({a}\, C_i)^{{{tex(model.exponent)}}}}}",
    }[model.law]
    shaken = rf"\, e^{{x_i}}, \quad {noise}" if model.noisy else ""
    return [crowd, f"G_i = {law}{shaken}", rf"N_i \leftarrow {tex(1 - d)}\, G_i + {arrivals} G_j"]


def threshold_chart(model: "QuasiLocal", _: Observed | None = None) -> Chart:
    top = max(1.5, 1.1 * model.alpha)
    sums = _sums(model)
    # The first mode to grow lies near one end of the range of s, so the middle can be thinned.
    if len(sums) > 120:
        sums = np.concatenate([sums[:20], sums[20 : -20 : len(sums) // 80], sums[-20:]])
    true = np.minimum(theory.threshold(model, sums, _DISPERSALS), 2 * top)
    printed = np.full_like(_DISPERSALS, np.nan)
    note = "The paper prints a curve for Beverton-Holt growth only."
    if model.patch_count == 1:
        note = "A lone patch has no threshold."
    elif model.law == "beverton_holt" and model.growth > 1:
        printed = np.minimum(theory.printed_threshold(model, _DISPERSALS), 2 * top)
        note = "The printed α* is too low: it only bounds growth."
        if model.space.neighbours == 8:
            note = "Printed too low: no wave opposes all 8 neighbours."
    layers = [
        charts.area(_DISPERSALS, true, 2 * top, "unstable"),
        charts.line(
            _DISPERSALS,
            true,
            "large lattice" if model.boundary == "absorbing" else "true",
            "orange",
        ),
        charts.line(_DISPERSALS, printed, "printed", "grey", dashed=True),
        charts.here(model.dispersal, model.alpha),
    ]
    return Chart(
        "Threshold α*(d)", "dispersal d", "competition α", layers, note, (-0.01, 1.01), (0, top)
    )


def _wavenumber(model: "QuasiLocal", sums: Array) -> Array:
    """The q at which a wave has this s: along a chain, a grid's diagonal, or with eight
    neighbours along a row."""
    k = model.space.neighbours
    return np.arccos(np.clip((sums - 2) / 6 if k == 8 else sums / k, -1, 1))


def growth_chart(model: "QuasiLocal", _: Observed) -> Chart:
    k = model.space.neighbours
    waves = np.linspace(0, np.pi, 65)
    curve = theory.mode_growth(model, 2 + 6 * np.cos(waves) if k == 8 else k * np.cos(waves))
    own = model.space.distinct_sums if len(model.space.distinct_sums) <= 40 else np.empty(0)
    size = (lambda values: values) if model.continuous else np.abs
    layers = [
        charts.line([0, np.pi], 0 if model.continuous else 1, "neutral", "grey", dashed=True),
        charts.line(waves, size(curve), "any wave", "orange"),
        charts.dots(
            _wavenumber(model, own), size(theory.mode_growth(model, own)), "this lattice", "orange"
        ),
    ]
    label = "growth rate" if model.continuous else "growth factor |μ|"
    note = "Ripples above the dashed line grow. At q = π, high and low patches alternate."
    return Chart("Predicted growth of each wave", "wavenumber q", label, layers, note, (-0.05, 3.2))


def spatial_spectrum_chart(model: "QuasiLocal", run: Observed) -> Chart:
    field, lattice = run.state[0], model.space
    shares, note = np.zeros(0), "Nothing to measure: the lattice is flat."
    if np.ptp(field) > 1e-9 * field.max():
        bins = np.rint(_wavenumber(model, lattice.mode_sums) / np.pi * _BINS).astype(int)
        power = np.bincount(bins.reshape(-1), lattice.mode_power(field / field.max()).reshape(-1))
        shares = power / power.sum()
        note = "Two-dimensional waves are placed at the q that grows at the same rate."
        note = "" if lattice.is_chain else note
    width = np.pi / _BINS
    layer = charts.bars(np.arange(len(shares)) * width, shares, 0.8 * width)
    return Chart(
        "Measured spatial spectrum",
        "wavenumber q",
        "share of variance",
        [layer],
        note,
        (-0.05, 3.2),
    )


def views(model: "QuasiLocal") -> list[View]:
    return [
        View("threshold", threshold_chart, sets=("dispersal", "alpha")),
        View("growth", growth_chart),
        View("waves", spatial_spectrum_chart, follows_run=True, slow=model.patch_count > 20_000),
    ]
