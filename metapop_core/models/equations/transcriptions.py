"""The built-in systems that the language can express, written in it with their present values."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from metapop_core.errors import InputError
from metapop_core.modelling.model import Model
from metapop_core.models.continuous_stages.model import ContinuousStages
from metapop_core.models.equations.model import Equations
from metapop_core.models.fast_season.model import FastSeason
from metapop_core.models.incidence.model import IncidenceFunction
from metapop_core.models.long_range.model import LongRange
from metapop_core.models.networks.model import DisperserPool, LotkaVolterra, PredatorPreyMap
from metapop_core.models.occupancy.model import MeanField, Occupancy
from metapop_core.models.quasi_local.model import QuasiLocal
from metapop_core.models.two_patch.model import TwoPatch
from metapop_core.space.network.network import LARGEST_NETWORK

# The arguments of `Equations`.
Transcription: TypeAlias = dict[str, Any]

_OTHER_DRAWS = ("# The chances are the built-in system's,", "# but a seed gives another run here.")


def _text(model: Model, variables: str, symbols: dict[str, str], *lines: str) -> str:
    """`symbols` gives, for each parameter of the text, the model's own name for it."""
    head = [f"# {model.title} ({model.paper})"]
    for symbol, name in symbols.items():
        declared: Any = model.declaration(name).suited_to(model)
        value = getattr(model, name)
        low = min(declared.slider[0], value)
        high = max(declared.slider[1], value)
        head.append(f"{symbol} = {value:.15g} in {low:.15g}..{high:.15g}  # {declared.label}")
    for variable, typical in zip(variables, model.typical(), strict=True):
        head.append(f"{variable}(0) = {float(f'{typical:.3g}'):g}")
    return "\n".join([*head, *lines]) + "\n"


def _quasi_local(model: QuasiLocal) -> Transcription | None:
    symbols = {"λ": "growth", "α": "alpha", "d": "dispersal", "a": "crowding"}
    crowd = "crowd = a*(N + α*around(N))"
    if model.habitat is not None:
        crowd += " / habitat"
    if model.continuous:
        if model.noisy:
            return None
        symbols = {"r": "rate", "α": "alpha", "d": "dispersal", "a": "crowding"}
        last = "dN/dt = r*N*(1 - crowd) + d*diffuse(N)"
    else:
        young = {
            "beverton_holt": "λ*N / (1 + crowd)",
            "ricker": "λ*N * exp(-crowd)",
            "bellows": "λ*N / (1 + crowd^b)",
        }[model.law]
        if model.law == "bellows":
            symbols["b"] = "exponent"
        if model.noisy:
            symbols["σ"] = "noise_variance"
            young += " * exp(sqrt(σ)*normal())"
        last = f"N[t+1] = disperse({young}, d)"
    settings = ("shape", "neighbourhood", "boundary", "habitat")
    space = {name: getattr(model, name) for name in settings}
    return {"text": _text(model, "N", symbols, crowd, last), **space}


def _slatkin_text(
    model: TwoPatch | LongRange, symbols: dict[str, str], dispersal: str, *lines: str
) -> str:
    """Return the text for a model whose `dispersal` has {} where the offspring go."""
    symbols = {"λ": "growth", "c": "slope", **symbols}
    fitness = "f"
    if model.noisy:
        symbols["ν"] = "noise"
        scatter = "ν*f" if model.noise_form == "deviation" else "sqrt(ν*f)"
        fitness = f"max(0, f + {scatter}*normal())"
    mean = model.space.on_land(model.capacities()).mean()
    return _text(
        model,
        "N",
        symbols,
        f"K = {mean:.15g} in {mean / 10:.6g}..{2 * mean:.6g}  # Mean capacity",
        *lines,
        "b = (1 - c) * λ / (λ - 1)",
        "f = λ / (1 + (λ - 1) * (N / (K*habitat))^b)",
        "N[t+1] = " + dispersal.format(f"N * {fitness}"),
    )


def _two_patch(model: TwoPatch) -> Transcription:
    is_even = model.capacity_ratio == 1
    dispersal = "disperse({}, μ)" if is_even else "disperse({}, 2*μ)"
    text = _slatkin_text(model, {"μ": "migration"}, dispersal)
    if is_even:
        return {"text": text, "shape": (2,)}
    # A map does not wrap, so half of those who set out are turned back.
    return {"text": text, "habitat": model.capacities(), "boundary": "reflecting"}


def _long_range(model: LongRange) -> Transcription | None:
    # A text has one map, and a kernel has one width and depends on distance alone.
    has_more_maps = (
        model.growth_spread or model.slope_spread or np.ndim(model.growth) or np.ndim(model.slope)
    )
    is_by_axis = model.kernel == "laplace" and len(model.shape) == 2
    if has_more_maps or is_by_axis or model.sigma_per_density:
        return None
    habitat = model.space.habitat
    space: Transcription = {"shape": model.shape, "boundary": model.boundary, "habitat": habitat}
    if habitat is None:
        capacities = model.capacities()
        is_uneven = np.ptp(capacities) > 0
        # A map does not wrap round, and no offspring land on its zeros.
        if not capacities.all() or (is_uneven and model.boundary == "periodic"):
            return None
        space["habitat"] = capacities if is_uneven else None
    cell = habitat.cell_size[1] if habitat is not None and habitat.is_placed else 1
    width = model.spread().width * cell
    kernel = "gaussian(s)"
    if model.kernel != "gaussian":
        kernel = f"exponential(s / sqrt({3 if model.is_radial else 2}))"
    line = f"s = {width:.15g} in 0..{max(2 * width, 6 * cell):.6g}  # Dispersal distance"
    return {"text": _slatkin_text(model, {}, f"convolve({{}}, {kernel})", line), **space}


def _occupancy(model: Occupancy) -> Transcription:
    symbols = {"c": "colonisation", "e": "extinction"}
    lines = []
    risk = "e"
    if model.neighbours:
        symbols["w"] = "rescue_strength"
        if 2 * model.radius < model.patches:
            widest = max((model.patches - 1) // 2, 2)
            lines = [
                f"r = {model.radius} in 1..{widest}  # Rescue radius",
                "n = 2*floor(r)  # Neighbours",
            ]
            window = "convolve(p, tophat(r))"
        else:
            lines = [f"n = {model.neighbours} in 1..{2 * model.neighbours}  # Other patches"]
            window = "mean(p)"
        lines.append(f"q = ((n + 1)*{window} - p) / n  # Their occupied share")
        is_proportional = model.rescue == "proportional"
        risk = "e*(1 - w*min(1, max(0, q)))" if is_proportional else "e*(1 - w*(q > 1 - 0.5/n))"
    lines += [f"E = {risk}  # Chance of emptying", *_OTHER_DRAWS]
    text = _text(model, "p", symbols, *lines, "p[t+1] = binomial(1, p*(1 - E) + (1 - p)*c)")
    return {"text": text, "shape": model.shape}


def _incidence(model: IncidenceFunction) -> Transcription | None:
    if model.removed or model.patch_count > LARGEST_NETWORK:
        return None
    lines = (
        f"A = {model.areas.mean():.15g} * habitat  # Area",
        f"# Links weigh exp(-distance / {model.distance:g}).",
        "S = around(A*p)  # Connectivity",
        "C = S^2 / (S^2 + y^2)  # Chance of filling",
        f"E = min(1, e / A^x){' * (1 - C)' if model.rescue else ''}  # Chance of emptying",
        *_OTHER_DRAWS,
        "p[t+1] = binomial(1, p*(1 - E) + (1 - p)*C)",
    )
    text = _text(model, "p", {name: name for name in "yex"}, *lines)
    return {"text": text, "network": model.space}


def _mean_field(model: MeanField) -> Transcription:
    symbols = {"m": "colonisation", "e": "extinction"}
    gain = "m*(1 - p)" if "rain" in model.form else "m*p*(1 - p)"
    loss = "e*p"
    if model.applies("rescue_strength"):
        symbols["w"] = "rescue_strength"
        loss += "*(1 - w*p)"
    return {"text": _text(model, "p", symbols, f"dp/dt = {gain} - {loss}"), "shape": (1,)}


def _fast_season(model: FastSeason) -> Transcription | None:
    rates = model.rates()
    symbols = {
        "p": "foraging",
        "births": "birth",
        "β": "consumption",
        "a": "starving_death",
        "b": "relief",
        "ξ": "juvenile_survival",
        "θ": "adult_survival",
    }
    resource = "1 - β*disperse(x, p)"
    resource = f"R = max(0, {resource})" if rates.least_resource == 0 else f"R = {resource}"
    juveniles = {
        1: (resource, "y = births*x / (a - b*R)"),
        3: (resource, "y = births*x*disperse(R, p) / (a - b)"),
        # The root of y (a - bR) = births · x with R = 1 - βy, unless that leaves no resource.
        4: (
            "fed = 2*births*x / (a - b + sqrt((a - b)^2 + 4*b*β*births*x))",
            "y = max(fed, births*x / a)",
        ),
    }.get(rates.case)
    if juveniles is None:  # Case 2 solves for all patches at once.
        return None
    if rates.case == 4:
        del symbols["p"]
    text = _text(model, "x", symbols, *juveniles, "x[t+1] = ξ*y + θ*x")
    return {"text": text, "shape": model.shape}


def _continuous_stages(model: ContinuousStages) -> Transcription:
    symbols = {
        "p": "foraging",
        "δ": "juvenile_consumption",
        "a": "juvenile_sensitivity",
        "γ": "fecundity",
        "m": "maturation",
        "μ": "adult_death",
        "b": "half_saturation",
        "c": "juvenile_death",
    }
    lines = (
        "R = 1 / (1 + disperse(x, p) + δ*y)",
        "dx/dt = m*y - μ*x",
        "dy/dt = γ*x*disperse(R, p) - (m + a/(b + R) + c)*y",
    )
    return {"text": _text(model, "xy", symbols, *lines), "shape": model.shape}


def _network(model: DisperserPool | LotkaVolterra | PredatorPreyMap) -> Transcription:
    return {"shape": model.shape, "layout": model.layout, "network": model.network}


def _disperser_pool(model: DisperserPool) -> Transcription:
    symbols = {
        "T": "handling_time",
        "m": "migration",
        "r": "prey_growth",
        "d": "predator_death",
        "e": "emigration",
        "ι": "immigration",
        "s": "pool_death",
    }
    lines = (
        "eaten = H*P / (1 + T*H)",
        "dH/dt = r*H - eaten",
        "dP/dt = eaten - (d + e)*P + ι*Q",
        "dQ/dt = e*P - (ι + s)*Q + m*diffuse(Q)",
    )
    return {"text": _text(model, "HPQ", symbols, *lines), **_network(model)}


def _lotka_volterra(model: LotkaVolterra) -> Transcription:
    symbols = {
        "m_P": "predator_migration",
        "m_H": "prey_migration",
        "r": "prey_growth",
        "μ": "predator_death",
    }
    lines = ("dH/dt = H*(r - P) + m_H*diffuse(H)", "dP/dt = P*(H - μ) + m_P*diffuse(P)")
    return {"text": _text(model, "HP", symbols, *lines), **_network(model)}


def _predator_prey_map(model: PredatorPreyMap) -> Transcription:
    symbols = {
        "g": "prey_growth",
        "c": "conversion",
        "m_N": "prey_migration",
        "m_P": "predator_migration",
    }
    lines = ("N[t+1] = disperse(N * exp(g*(1 - N - P)), m_N)", "P[t+1] = disperse(c*N*P, m_P)")
    return {"text": _text(model, "NP", symbols, *lines), **_network(model)}


# By exact class: a user's subclass may step in another way.
_WRITERS: dict[type, Callable[[Any], Transcription | None]] = {
    QuasiLocal: _quasi_local,
    TwoPatch: _two_patch,
    LongRange: _long_range,
    Occupancy: _occupancy,
    IncidenceFunction: _incidence,
    MeanField: _mean_field,
    FastSeason: _fast_season,
    ContinuousStages: _continuous_stages,
    DisperserPool: _disperser_pool,
    LotkaVolterra: _lotka_volterra,
    PredatorPreyMap: _predator_prey_map,
}


def transcription(model: Model) -> Transcription | None:
    """The arguments of an `Equations` that steps as `model` does, if there is one.

    Where patches are occupied by chance, the chances are the same but not the random numbers.
    """
    writer = _WRITERS.get(type(model))
    written = writer(model) if writer else None
    return {**written, "sampling": model.step_time} if written else None


def as_equations(model: Model) -> Model:
    """Return typed equations that step as `model` does, or raise `InputError`."""
    values = transcription(model)
    if values is None:
        raise InputError("This system cannot be written as typed equations.")
    return Equations(**values)
