"""The uniform state's stability, wave by wave."""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import Array


class StageRates(NamedTuple):
    """The model's numbers, in the order in which its rule takes them."""

    foraging: float  # p
    juvenile_consumption: float  # δ
    juvenile_sensitivity: float  # a
    fecundity: float  # γ
    maturation: float  # m
    adult_death: float  # μ
    half_saturation: float  # b
    juvenile_death: float  # c


def mode_rates(rates: StageRates, uniform: Array, wavenumbers: Array) -> np.ndarray:
    """The eigenvalues at the `uniform` adults and juveniles, shaped (waves, 2)."""
    adults, young = uniform
    mixing = 1 - rates.foraging + rates.foraging * np.cos(wavenumbers)
    resource = 1 / (1 + adults + rates.juvenile_consumption * young)
    hunger = rates.juvenile_sensitivity / (rates.half_saturation + resource)
    # How the juveniles' rate falls as a wave raises the demand on the resource.
    strain = resource**2 * (
        rates.fecundity * adults * mixing + young * hunger / (rates.half_saturation + resource)
    )
    leaving = rates.maturation + hunger + rates.juvenile_death
    matrices = np.empty((len(wavenumbers), 2, 2))
    matrices[:, 0] = [-rates.adult_death, rates.maturation]
    matrices[:, 1, 0] = rates.fecundity * resource - strain * mixing
    matrices[:, 1, 1] = -leaving - strain * rates.juvenile_consumption
    return np.linalg.eigvals(matrices)
