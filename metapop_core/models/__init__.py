"""The built-in models. Importing one registers it, and this is their order on the page."""

# isort: off
import metapop_core.models.quasi_local.display  # noqa: F401
from metapop_core.models.quasi_local.model import QuasiLocal
from metapop_core.models.long_range.model import LongRange
from metapop_core.models.long_range.two_patch import TwoPatch
from metapop_core.models.occupancy.model import Occupancy
from metapop_core.models.occupancy.mean_field import MeanField
from metapop_core.models.stages.seasonal import StageStructured
from metapop_core.models.stages.fast_season import FastSeason
from metapop_core.models.stages.continuous import ContinuousStages
from metapop_core.models.networks.pool import DisperserPool
from metapop_core.models.networks.predator_prey import LotkaVolterra, PredatorPreyMap

__all__ = [
    "ContinuousStages",
    "DisperserPool",
    "FastSeason",
    "LongRange",
    "LotkaVolterra",
    "MeanField",
    "Occupancy",
    "PredatorPreyMap",
    "QuasiLocal",
    "StageStructured",
    "TwoPatch",
]
