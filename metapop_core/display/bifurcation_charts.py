"""Charts of a model's equilibria, and of their branches along a parameter."""

from collections.abc import Sequence

import numpy as np

from metapop_core.display import charts
from metapop_core.display.charts import Chart, Colour
from metapop_core.modelling.model import Model, present_variables
from metapop_core.modelling.steady_states import Equilibrium

_COLOURS: dict[str, Colour] = {
    "stable": "blue",
    "waves grow": "orange",
    "unstable": "grey",
    "neutral": "green",
    "unknown": "pink",
}


def equilibria_chart(model: Model, found: Sequence[Equilibrium]) -> Chart:
    """Return the equilibria in the plane of the first two variables, or by number if one."""
    names = present_variables(model)
    states = np.reshape([each.state for each in found], (len(found), len(model.variables)))
    x, y = states.T[:2] if len(names) > 1 else (np.arange(len(found)), states[:, 0])
    kinds = np.array(
        ["waves grow" if each.stable and each.waves_grow else each.stability for each in found], str
    )
    layers = [
        charts.dots(x[chosen], y[chosen], kind, colour, size=11, hollow=kind != "stable")
        for kind, colour in _COLOURS.items()
        if (chosen := kinds == kind).any()
    ]
    note = "Each dot is a state that stays as it is." if found else "No equilibrium was found."
    if any(each.dimension for each in found):
        note += " One dot stands for each whole line of such states."
    if len(names) > 1:
        return Chart("Equilibria", names[0], names[1], layers, note, x_kind="real", y_kind="real")
    return Chart("Equilibria", "equilibrium", names[0], layers, note, x_kind="whole", y_kind="real")
