"""All the uniform equilibria of a model."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from metapop_core.analysis.datasets import provenance
from metapop_core.display.bifurcation_charts import equilibria_chart
from metapop_core.display.charted import Charted
from metapop_core.display.charts import Chart
from metapop_core.modelling.model import Model
from metapop_core.modelling.one_patch import PATCHES_DIFFER
from metapop_core.modelling.steady_states import Equilibrium, steady_states
from metapop_core.theory.roots import MOST_ROOTS
from metapop_core.wording import counted

if TYPE_CHECKING:
    import xarray as xr


class Equilibria(list[Equilibrium], Charted):
    """The list of equilibria that `equilibria` found for a `model`."""

    def __init__(self, model: Model) -> None:
        super().__init__(steady_states(model))
        self.model = model.changed()

    def __repr__(self) -> str:
        if not self:
            return "No equilibrium was found."
        lines = [f"Found {counted(len(self), 'equilibrium', 'equilibria')}:"]
        lines += [f"  {each}" for each in self]
        if len(self) >= MOST_ROOTS:
            lines.append("The search stopped at this number, so there may be many more.")
        if all(each.waves_grow is None for each in self):
            lines.append(PATCHES_DIFFER)
        return "\n".join(lines)

    def _charts(self) -> dict[str, Callable[[], Chart]]:
        return {"equilibria": lambda: equilibria_chart(self.model, self)}

    def to_dataset(self) -> "xr.Dataset":
        """Return the equilibria as an `xarray.Dataset`, along the dimension `equilibrium`.

        It has `state`, `stable`, `stability`, `dimension`, the eigenvalues' real and imaginary
        parts, and `waves_grow`, which is 1, 0, or NaN if that is unknown.
        """
        import xarray as xr

        shape = (len(self), len(self.model.variables))
        eigenvalues = np.reshape([each.eigenvalues for each in self], shape)
        by_mode = ("equilibrium", "mode")
        return xr.Dataset(
            {
                "state": (
                    ("equilibrium", "variable"),
                    np.reshape([each.state for each in self], shape),
                ),
                "stable": ("equilibrium", np.array([each.stable for each in self], dtype=bool)),
                "stability": ("equilibrium", np.array([each.stability for each in self], str)),
                "waves_grow": ("equilibrium", np.array([each.waves_grow for each in self], float)),
                "dimension": ("equilibrium", np.array([each.dimension for each in self], int)),
                "eigenvalue_real": (by_mode, eigenvalues.real),
                "eigenvalue_imaginary": (by_mode, eigenvalues.imag),
            },
            coords={"equilibrium": np.arange(len(self)), "variable": list(self.model.variables)},
            attrs=provenance("equilibria", self.model, next(iter(self.model.starts)), seed=0),
        )


def equilibria(model: Model) -> Equilibria:
    """Search for every state that stays as it is if all patches have it.

    Newton's method starts from many densities, over many orders of magnitude and with every set of
    variables absent. It is a search, so it can miss an equilibrium. Noise is left out.

    Parameters
    ----------
    model : Model
        It is not changed. If its patches differ, as on a map, the equilibria are those of one
        patch of average habitat, away from any edge.

    Returns
    -------
    list
        In rising order. Each has its `state`, shaped (variables,); the `eigenvalues` of a lone
        patch, which are rates for a flow and multipliers for a map; whether that is `stable`;
        whether spatial `waves_grow` on it; and a `dimension` above 0 if it stands for a whole line
        of equilibria. The list has `to_dataset()`, and `plot` draws it.

    Raises
    ------
    InputError
        If the model runs on chance, or its equations depend on time or position.

    Examples
    --------
    >>> from metapop_core import Equations, equilibria
    >>> equilibria(Equations("dN/dt = 0.5 N (1 - N/10) - N^2/(1 + N^2)"))
    Found 4 equilibria:
      N = 0: unstable
      N = 0.683375: stable
      N = 2: unstable
      N = 7.31662: stable
    """
    return Equilibria(model)
