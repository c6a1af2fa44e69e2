"""Spatial population dynamics: models, simulation and analysis.

The names in `__all__` keep working in every later release. Submodules may change.
"""

import sys
from importlib.metadata import version

from metapop_core.analysis.bifurcation import bifurcation
from metapop_core.analysis.census import census
from metapop_core.analysis.equilibria import equilibria
from metapop_core.analysis.extinction import extinction_risk
from metapop_core.analysis.invasion import invasion
from metapop_core.analysis.spectra import power_spectrum
from metapop_core.analysis.stability import stability
from metapop_core.analysis.sweep import sweep
from metapop_core.display import charts
from metapop_core.display.base import Display, View
from metapop_core.display.presets import Preset
from metapop_core.errors import DivergedError, InputError, InputWarning
from metapop_core.io.formats.saved_runs import load_run, save_run
from metapop_core.io.formats.scenario_files import load_scenario, save_scenario
from metapop_core.io.maps.grid_reader import read_grid
from metapop_core.io.maps.reader import read_map
from metapop_core.io.networks.reader import read_network
from metapop_core.io.patches.reader import read_patches
from metapop_core.io.series.reader import read_series
from metapop_core.modelling.lattice_model import LatticeModel
from metapop_core.modelling.model import Model
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.modelling.registry import register
from metapop_core.models import (
    ContinuousStages,
    DisperserPool,
    Equations,
    FastSeason,
    IncidenceFunction,
    LongRange,
    LotkaVolterra,
    MeanField,
    Occupancy,
    PredatorPreyMap,
    QuasiLocal,
    StageStructured,
    TwoPatch,
)
from metapop_core.models.quasi_local.model import critical_alpha
from metapop_core.parameters.declared import Choice, Real, Whole
from metapop_core.running.scenario import Scenario
from metapop_core.running.simulation import Simulation
from metapop_core.space.patches.patches import metapopulation_capacity
from metapop_core.theory.network_modes import network_stability

__version__ = version("metapop-lab")

# So that `from metapop_core.charts import Chart` works, as `os.path` does.
sys.modules[f"{__name__}.charts"] = charts

__all__ = [
    "Choice",
    "ContinuousStages",
    "DisperserPool",
    "Display",
    "DivergedError",
    "Equations",
    "FastSeason",
    "IncidenceFunction",
    "InputError",
    "InputWarning",
    "LatticeModel",
    "LongRange",
    "LotkaVolterra",
    "MeanField",
    "Model",
    "NetworkModel",
    "Occupancy",
    "PredatorPreyMap",
    "Preset",
    "QuasiLocal",
    "Real",
    "Scenario",
    "Simulation",
    "StageStructured",
    "TwoPatch",
    "View",
    "Whole",
    "__version__",
    "bifurcation",
    "census",
    "charts",
    "critical_alpha",
    "equilibria",
    "extinction_risk",
    "invasion",
    "load_run",
    "load_scenario",
    "metapopulation_capacity",
    "network_stability",
    "power_spectrum",
    "read_grid",
    "read_map",
    "read_network",
    "read_patches",
    "read_series",
    "register",
    "save_run",
    "save_scenario",
    "stability",
    "sweep",
]
