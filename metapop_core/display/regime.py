"""Where a run is heading, judged on every patch: a constant total can hide patches that swing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from metapop_core.display.base import Verdict
from metapop_core.modelling.model import Model
from metapop_core.modelling.probing import advance_flat, lyapunov_exponent, period_of, returns
from metapop_core.numerics.jit import Array

# A Lyapunov exponent from a short run cannot be told from zero below this.
_NEUTRAL = 0.01
_LOOKAHEAD_SECONDS = 0.1
# A state that comes back this closely looks, on a chart, as if it repeats.
_CLOSE = 1e-2


@dataclass(frozen=True)
class Regime:
    kind: Literal["extinct", "stationary", "periodic", "chaotic", "undecided"]
    period: int = 0
    exponent: float = np.nan


def regime_of(model: Model, state: Array, steps: int | None = None) -> Regime:
    """Of a map without its noise, after `steps` more steps; by default a tenth of a second's
    worth.
    """
    steps = steps or int(np.clip(_LOOKAHEAD_SECONDS / model.step_cost(), 40, 3000))
    ahead = advance_flat(model, state.reshape(-1, 1), steps)
    if ahead.max() < 1e-9 * model.typical().min():
        return Regime("extinct")
    period, exponent = period_of(model, ahead), np.nan
    if not period:
        exponent = lyapunov_exponent(model, ahead, min(steps, 1000))
        gaps = returns(model, ahead)[:, 0]
        if exponent > _NEUTRAL:
            return Regime("chaotic", 0, exponent)
        if exponent >= -_NEUTRAL or gaps.min() > 1e-3:
            return Regime("undecided", 0, exponent)
        period = int(np.argmax(gaps < _CLOSE) + 1)
    return Regime("stationary" if period == 1 else "periodic", period, exponent)


def regime_verdict(model: Model, state: Array, stationary: str) -> Verdict:
    """`stationary` says what a state of rest looks like in this model."""
    regime = regime_of(model, state)
    aside = " Noise blurs this." if model.noisy else ""
    if regime.period and not model.noisy:
        gaps = returns(model, state.reshape(-1, 1))[regime.period - 1 :: regime.period]
        aside = " The run is not there yet." if gaps.max() > _CLOSE else ""
    match regime.kind:
        case "extinct":
            return Verdict("Extinction: the population dies out everywhere.", "empty")
        case "stationary":
            return Verdict(f"Stationary: {stationary}.{aside}")
        case "periodic":
            return Verdict(
                f"Periodic: every patch repeats itself after {regime.period} generations.{aside}",
                "pattern",
            )
        case "chaotic":
            return Verdict(
                f"Chaotic: small differences grow, with Lyapunov exponent {regime.exponent:.2f}.",
                "restless",
            )
    return Verdict(
        "Fluctuating, but not chaotic: a long transient, or a cycle that never quite repeats.",
        "pattern",
    )
