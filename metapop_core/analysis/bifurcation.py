"""How a model's equilibria change along one parameter."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.analysis.datasets import provenance
from metapop_core.display.bifurcation_charts import bifurcation_chart
from metapop_core.display.charted import Charted
from metapop_core.display.charts import Chart
from metapop_core.modelling.branches import Diagram, diagram_of
from metapop_core.modelling.model import Model, present_variables
from metapop_core.modelling.patterns import land_of
from metapop_core.modelling.steady_states import state_text
from metapop_core.numerics.jit import Array
from metapop_core.theory.diagram import BifurcationPoint
from metapop_core.wording import counted

if TYPE_CHECKING:
    import xarray as xr


class Bifurcation(Charted):
    """The branches of a model's equilibria along one parameter, as `bifurcation` found them.

    Attributes
    ----------
    model : Model
    name : str
        The parameter.
    ends : (float, float)
        Its range.
    branches : list
        Each has the parameter's `values`, the `states`, and whether they are `stable`.
    points : list
        Each has a `kind`, a `value` and a `state`. They are in rising order of value.
    reached
        The `values` and `states` of runs of a lone patch that go on oscillating.
    notes : tuple of str
        What the diagram assumes.
    """

    def __init__(self, model: Model, diagram: Diagram) -> None:
        self.model = model.changed()
        self.name = diagram.name
        self.ends = diagram.ends
        self.branches = list(diagram.branches)
        self.points = list(diagram.points)
        self.reached = diagram.reached
        self.notes = diagram.notes
        self._diagram = diagram

    def __repr__(self) -> str:
        found = f"{counted(len(self.branches), 'branch', 'branches')} and "
        found += counted(len(self.points), "point")
        span = f"{self.name} from {self.ends[0]:g} to {self.ends[1]:g}"
        lines = [f"Found {found} for {span}{':' if self.points else '.'}"]
        lines += [f"  {self._point_text(each)}" for each in self.points]
        return "\n".join([*lines, *self.notes])

    def _point_text(self, point: BifurcationPoint) -> str:
        state = state_text(self.model.variables, self._summary(point.state[None])[0, 0])
        where = "on the pattern, with mean" if point.state.ndim > 1 else "where"
        return f"{point.kind} at {self.name} = {point.value:.6g}, {where} {state}"

    def _summary(self, states: Array) -> Array:
        """Return the mean, least and greatest over the patches: (3, states, variables)."""
        land = states[..., None] if states.ndim == 2 else land_of(self.model, states)
        return np.array([land.mean(axis=-1), land.min(axis=-1), land.max(axis=-1)])

    def _charts(self) -> dict[str, Callable[[], Chart]]:
        return {
            name: functools.partial(bifurcation_chart, self.model, self._diagram, variable)
            for variable, name in enumerate(present_variables(self.model))
        }

    def to_dataset(self) -> "xr.Dataset":
        """Return the diagram as an `xarray.Dataset`.

        Along `sample` lie all the branches' points: `branch`, `value`, `state`, `stable`,
        `stability` and `waves_grow`. For a pattern, `state` is the mean over the patches, between
        `lowest` and `highest`. The names that begin with `point_` hold the named points, and those
        with `reached_` the range of each run that oscillates.
        """
        import xarray as xr

        nothing = np.empty((3, 0, len(self.model.variables)))

        def joined(member: str, kind: type) -> tuple[str, np.ndarray]:
            parts = (getattr(each, member) for each in self.branches)
            return "sample", np.concatenate([np.empty(0, kind), *parts])

        states = np.hstack([nothing, *(self._summary(each.states) for each in self.branches)])
        at_points = np.hstack([nothing, *(self._summary(each.state[None]) for each in self.points)])
        lengths = np.array([len(each.values) for each in self.branches], dtype=int)
        by_sample, by_run = ("sample", "variable"), ("run", "variable")
        attributes = provenance("bifurcation", self.model, next(iter(self.model.starts)), seed=0)
        return xr.Dataset(
            {
                "branch": ("sample", np.repeat(np.arange(len(lengths)), lengths)),
                "value": joined("values", float),
                "state": (by_sample, states[0]),
                "lowest": (by_sample, states[1]),
                "highest": (by_sample, states[2]),
                "stable": joined("stable", bool),
                "stability": joined("stability", str),
                "waves_grow": joined("waves_grow", bool),
                "point_kind": ("point", np.array([each.kind for each in self.points], str)),
                "point_value": ("point", np.array([each.value for each in self.points], float)),
                "point_state": (("point", "variable"), at_points[0]),
                "reached_value": ("run", self.reached.values),
                "reached_lowest": (by_run, self.reached.states.min(axis=1)),
                "reached_highest": (by_run, self.reached.states.max(axis=1)),
            },
            coords={"variable": list(self.model.variables)},
            attrs={**attributes, "parameter": self.name, "notes": " ".join(self.notes)},
        )


def bifurcation(
    model: Model, name: str, ends: tuple[float, float] | None = None, *, start: Any = None
) -> Bifurcation:
    """Follow every uniform equilibrium along a parameter, and name the points where they change.

    The method is pseudo-arclength continuation (Keller 1977), which follows a branch round its
    folds. Noise is left out. The kinds of point are:

    - "fold": two equilibria meet and vanish, as at a tipping point.
    - "branch": two branches cross, as where a species becomes able to persist.
    - "hopf": oscillations start to grow. In a map this is a Neimark-Sacker point.
    - "flip": a map starts to alternate between two states.
    - "turing": a spatial wave starts to grow on a state that is stable in a lone patch.

    Parameters
    ----------
    model : Model
        It is not changed.
    name : str
        A parameter that is a real number.
    ends : (float, float), optional
        Its lowest and highest value. By default, the ends of its slider.
    start : array_like or str, optional
        A state of up to 400 values, shaped (variables, *shape), or the name of one of the model's
        starts. The equilibrium of all the patches that lies near it is followed too.

    Returns
    -------
    Bifurcation
        Has `branches`, and `points`, each with a `kind`, a `value` and a `state`. `plot` draws the
        diagram of any variable, and `to_dataset()` gives its numbers.

    Raises
    ------
    InputError
        If the model runs on chance or depends on time, the parameter cannot vary smoothly, or no
        equilibrium is found near `start`.

    Examples
    --------
    >>> from metapop_core import Equations, bifurcation
    >>> bifurcation(Equations("r = 2\\nN' = r N (1 - N)"), "r", (0.5, 4))
    Found 2 branches and 2 points for r from 0.5 to 4:
      branch at r = 1, where N = 0
      flip at r = 3, where N = 0.666667
    """
    return Bifurcation(model, diagram_of(model, name, ends, start))
