"""The built-in families of models.

Each has the same rooms: model.py (parameters and dynamics), theory.py (numbers in, numbers out),
display.py, about.py, presets.py, and kernels.py if it has compiled code of its own.
"""

# Importing a display imports its models and registers them, so this is their order on the page.
# isort: off
from metapop_core.models.quasi_local.display import QuasiLocal
from metapop_core.models.long_range.display import LongRange
from metapop_core.models.two_patch.display import TwoPatch
from metapop_core.models.occupancy.display import MeanField, Occupancy
from metapop_core.models.incidence.display import IncidenceFunction
from metapop_core.models.stages.display import StageStructured
from metapop_core.models.fast_season.display import FastSeason
from metapop_core.models.continuous_stages.display import ContinuousStages
from metapop_core.models.networks.display import DisperserPool, LotkaVolterra, PredatorPreyMap
from metapop_core.models.equations.display import Equations
from metapop_core.models.equations.spreading import can_be_spread, landscape_of, retyped, spread_out
from metapop_core.models.equations.transcriptions import as_equations, transcription
from metapop_core.models.quasi_local.presets import CENSUS_EXAMPLE

__all__ = [
    "CENSUS_EXAMPLE",
    "ContinuousStages",
    "DisperserPool",
    "Equations",
    "FastSeason",
    "IncidenceFunction",
    "LongRange",
    "LotkaVolterra",
    "MeanField",
    "Occupancy",
    "PredatorPreyMap",
    "QuasiLocal",
    "StageStructured",
    "TwoPatch",
    "as_equations",
    "can_be_spread",
    "landscape_of",
    "retyped",
    "spread_out",
    "transcription",
]
