"""Spatial population dynamics: models, simulation and analysis.

The names in `__all__` keep working in every later release. Submodules may change.
"""

from metapop_core.analysis.census import census
from metapop_core.analysis.spectra import power_spectrum
from metapop_core.analysis.stability import stability
from metapop_core.analysis.sweep import sweep
from metapop_core.errors import DivergedError, InputError
from metapop_core.io.grids import read_grid
from metapop_core.io.networks import read_network
from metapop_core.io.saved_runs import load_run, save_run
from metapop_core.io.scenario_files import load_scenario, save_scenario
from metapop_core.io.series import read_series
from metapop_core.models import (
    ContinuousStages,
    DisperserPool,
    FastSeason,
    LongRange,
    LotkaVolterra,
    MeanField,
    Occupancy,
    PredatorPreyMap,
    QuasiLocal,
    StageStructured,
    TwoPatch,
)
from metapop_core.models.networks.base import NetworkModel
from metapop_core.models.networks.method import network_stability
from metapop_core.models.parameters import Real
from metapop_core.models.quasi_local.model import critical_alpha
from metapop_core.models.registry import register
from metapop_core.scenario import Scenario
from metapop_core.simulation import Simulation

__all__ = [
    "ContinuousStages",
    "DisperserPool",
    "DivergedError",
    "FastSeason",
    "InputError",
    "LongRange",
    "LotkaVolterra",
    "MeanField",
    "NetworkModel",
    "Occupancy",
    "PredatorPreyMap",
    "QuasiLocal",
    "Real",
    "Scenario",
    "Simulation",
    "StageStructured",
    "TwoPatch",
    "census",
    "critical_alpha",
    "load_run",
    "load_scenario",
    "network_stability",
    "power_spectrum",
    "read_grid",
    "read_network",
    "read_series",
    "register",
    "save_run",
    "save_scenario",
    "stability",
    "sweep",
]
