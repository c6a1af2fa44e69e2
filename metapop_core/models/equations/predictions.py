"""What theory predicts for a run of typed equations, in words."""

import numpy as np

from metapop_core.display.verdicts import Prediction, stability_prediction
from metapop_core.errors import InputError
from metapop_core.language.checks import cell_size
from metapop_core.modelling.model import present_variables
from metapop_core.modelling.values import Observed
from metapop_core.models.equations.model import Equations
from metapop_core.models.equations.scales import has_neutral_level
from metapop_core.numerics.spectral import DENSE_LIMIT
from metapop_core.parameters.declarative import derived
from metapop_core.space import Lattice


def prediction_of(model: Equations, run: Observed) -> Prediction:
    """Return the prediction, or raise an InputError that says why there is none."""
    model.system().check_autonomous()
    if has_neutral_level(model) and not _is_near_equilibrium(model, run):
        raise InputError(
            "Where this run ends may depend on its start, as when a total is conserved. The "
            "equilibrium that was found is neutral, and the run is not near it."
        )
    unknowns = len(model.variables) * model.space.land_count
    if model.system().treats_patches_alike or unknowns <= DENSE_LIMIT:
        return _stability_prediction(model)
    model.system().check_homogeneous()
    if not isinstance(model.space, Lattice) or model.habitat is not None:
        raise InputError("These patches differ, and are too many to examine here.")
    endless = model.changed(boundary="periodic")
    text = _stability_prediction(endless).text
    return Prediction(text, assumes="small ripples, no noise and no edges")


@derived
def cell_size_of(model: Equations) -> float:
    system = model.system()
    return cell_size(model.program, system.geometry, system.parameters)


def _is_near_equilibrium(model: Equations, run: Observed) -> bool:
    """Whether each variable's mean is within a tenth of its size from the uniform equilibrium."""
    flat = np.asarray(model.system().flat_equilibrium)
    gaps = np.abs(model.space.on_land(run.state).mean(axis=1) - flat)
    return bool((gaps <= 0.1 * np.where(flat == 0, model.typical(), np.abs(flat))).all())


def equilibrium_words(model: Equations) -> str:
    flat = model.system().flat_equilibrium
    if flat is None or not flat.any() or not model.system().treats_patches_alike:
        return ""
    pairs = zip(present_variables(model), flat, strict=False)
    return ", at " + ", ".join(f"{name} = {value:.3g}" for name, value in pairs if value)


def _stability_prediction(model: Equations) -> Prediction:
    by_wave = model.system().treats_patches_alike
    has_units = any(each.head.name == "cell_size" for each in model.program.statements)
    size = cell_size_of(model) if has_units else None
    where = equilibrium_words(model)
    return stability_prediction(model, where=where, by_wave=by_wave, cell_size=size)
