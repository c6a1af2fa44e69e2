"""Spatial population dynamics: models, simulation and analysis.

The names in `__all__` keep working in every later release. Submodules may change.
"""

from metapop_core.analysis.census import census
from metapop_core.analysis.stability import stability
from metapop_core.analysis.sweep import sweep
from metapop_core.errors import DivergedError, InputError
from metapop_core.io.saved_runs import load_run, save_run
from metapop_core.io.scenario_files import load_scenario, save_scenario
from metapop_core.models import QuasiLocal
from metapop_core.models.quasi_local.model import critical_alpha
from metapop_core.scenario import Scenario
from metapop_core.simulation import Simulation

__all__ = [
    "DivergedError",
    "InputError",
    "QuasiLocal",
    "Scenario",
    "Simulation",
    "census",
    "critical_alpha",
    "load_run",
    "load_scenario",
    "save_run",
    "save_scenario",
    "stability",
    "sweep",
]
