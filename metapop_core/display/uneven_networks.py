"""What is shown in place of the modes, on a network that has no flat solution."""

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart
from metapop_core.display.verdicts import Prediction, stability_prediction
from metapop_core.errors import InputError
from metapop_core.modelling.network_model import NetworkModel
from metapop_core.modelling.values import Observed
from metapop_core.theory.stability import Stability
from metapop_core.wording import capitalised

# All variables of all patches are examined together, which takes seconds beyond this many.
_MOST_DENSITIES = 1000


def _examined(model: NetworkModel) -> Stability:
    if model.patch_count * len(model.variables) > _MOST_DENSITIES:
        raise InputError(
            "This network has no flat solution, and is too large to examine whole as it runs. "
            "In Python, stability(model) examines it."
        )
    return model.stability()


def uneven_prediction(model: NetworkModel) -> Prediction:
    """Whether the equilibrium of all the patches is stable."""
    _examined(model)
    return stability_prediction(model)


def eigenvalue_chart(model: NetworkModel) -> Chart:
    """How fast each disturbance to the equilibrium grows, against how fast it turns."""
    try:
        modes = _examined(model).modes
        note = "No solution is flat on this network. A dot above the dashed line grows."
    except InputError as error:
        modes = np.empty(0, complex)
        note = str(error)
    if not model.continuous:
        modes = np.log(modes[np.abs(modes) > 1e-9].astype(complex))
    turning = np.abs(modes.imag)
    layers = [
        charts.line([0, turning.max(initial=1)], [0, 0], colour="grey", dashed=True),
        charts.dots(turning, modes.real, colour="red", size=7),
    ]
    return Chart("Ripples on the equilibrium", "angular frequency", "growth rate", layers, note)


def equilibrium_chart(model: NetworkModel, run: Observed) -> Chart:
    """The variable on show, patch by patch, at the equilibrium."""
    space = model.space
    try:
        values = _examined(model).equilibrium[run.variable]
        note = "Patches differ in what they gain or lose by migration."
        if np.ptp(values) <= 1e-9 * values.max():
            note = "The same in every patch."
    except InputError as error:
        values = np.zeros(space.size)
        note = str(error)
    name = model.variables[run.variable]
    names = tuple(space.patch_name(patch) for patch in range(space.size))
    patches = charts.nodes(
        space.positions, values, name, (0, values.max() or 1), names=names, areas=space.sizes
    )
    title = f"{capitalised(name)} at equilibrium"
    return charts.graph(
        title, space.positions[space.edges], [patches], note, to_scale=space.is_mapped
    )
