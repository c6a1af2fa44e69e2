"""Whether a species can invade, where it holds on, and how fast it spreads."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.analysis.datasets import provenance
from metapop_core.display.charted import Charted
from metapop_core.display.charts import Chart
from metapop_core.display.invasion import (
    front_chart,
    growth_remarks,
    growth_sentence,
    refuge_chart,
    speed_sentence,
)
from metapop_core.modelling.invasion.growth import RareGrowth, rare_growth
from metapop_core.modelling.invasion.spread import FrontSpeed, spread_of
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array

if TYPE_CHECKING:
    import xarray


class InvasionResult(Charted):
    """What `invasion` finds. Its charts are "refuge" and "front".

    Attributes
    ----------
    model : Model
        A copy of the model.
    variables : tuple of str
        Those that are rare together, such as the stages of one species.
    growth : float
        Of the rare population: a rate if the model is `continuous`, and else a factor per step.
    invades : bool
        Whether the rate is above 0, or the factor above 1.
    refuge : ndarray, shape (len(variables), *shape)
        The eigenvector: where the rare population comes to live. Its largest value is 1.
    resident : ndarray, shape (len(model.variables), *shape)
        The equilibrium that it invades.
    """

    def __init__(self, rare: RareGrowth) -> None:
        self._rare = rare
        self.model = rare.model
        self.variables = rare.variables
        self.growth = rare.growth
        self.invades = rare.invades
        self.refuge: Array = rare.refuge
        self.resident: Array = rare.resident

    @cached_property
    def _spread(self) -> FrontSpeed:
        # It can take a trial run, which a search for the threshold of invasion need not wait for.
        return spread_of(self._rare)

    @property
    def speed(self) -> float:
        """Of the fastest front along an axis, in `unit` per step or unit of time.

        It is 0 if nothing spreads, infinite if the front accelerates, and NaN where there is no
        front, as on a network. With an Allee effect it is measured, and may be negative.
        """
        return self._spread.speed

    @property
    def speeds(self) -> dict[str, float]:
        """The speed in each direction: "+x", "-x", "+y" and "-y". Drift makes them differ."""
        return dict(self._spread.speeds)

    @property
    def unit(self) -> str:
        """The unit of length in `speed`: the map's, such as "m", or else "cells"."""
        return self._spread.unit

    @property
    def remarks(self) -> list[str]:
        """What the growth and the speed rest on, or why there is no speed."""
        return [*growth_remarks(self._rare), *filter(None, [self._spread.remark])]

    def summary(self) -> str:
        """The result in plain words, with its `remarks`."""
        sentences = [growth_sentence(self._rare), speed_sentence(self._rare, self._spread)]
        return " ".join([*filter(None, sentences), *self.remarks])

    def __repr__(self) -> str:
        return f"Invasion({self.summary()})"

    def _charts(self) -> dict[str, Callable[[], Chart]]:
        return {
            "refuge": lambda: refuge_chart(self._rare),
            "front": lambda: front_chart(self._rare, self._spread),
        }

    def to_dataset(self) -> "xarray.Dataset":
        """The result as a dataset. `refuge` and `resident` have every variable, and NaN at sea."""
        import xarray

        model, space = self.model, self.model.space
        refuge = np.zeros(self.resident.shape)
        refuge[list(self._rare.rows)] = self.refuge
        dimensions = ("variable", *model.dimensions)
        coordinates: dict[str, Any] = {"variable": list(model.variables)}
        if (habitat := space.habitat) and habitat.is_placed and len(model.shape) == 2:
            rows, columns = map(np.arange, model.shape)
            coordinates["x"] = ("column", habitat.coordinates(0 * columns, columns)[0])
            coordinates["y"] = ("row", habitat.coordinates(rows, 0 * rows)[1])
        if names := getattr(space, "names", ()):
            coordinates["name"] = ("patch", list(names))
        kind = "rate" if model.continuous else "factor"
        length = {"length_unit": self.unit}
        return xarray.Dataset(
            {
                "growth": ((), self.growth, {"kind": kind}),
                "invades": ((), self.invades),
                "speed": ((), self.speed, length),
                "speeds": ("direction", np.array(list(self.speeds.values())), length),
                "refuge": (dimensions, space.without_sea(refuge, np.nan)),
                "resident": (dimensions, space.without_sea(self.resident, np.nan)),
            },
            coords={**coordinates, "direction": np.array(list(self.speeds), dtype=str)},
            attrs={
                **provenance("invasion", model, next(iter(model.starts)), seed=0),
                "invader": ", ".join(self.variables),
                "summary": self.summary(),
            },
        )


def invasion(model: Model, variable: str | None = None) -> InvasionResult:
    """Whether a rare population grows, where it holds on, and how fast it spreads.

    The other variables are at their equilibrium without it, and noise is left out. Variables that
    give rise to it, such as its other stages, are rare along with it. It works on any lattice, map
    or network.

    Parameters
    ----------
    model : Model
        It is not changed.
    variable : str, optional
        The invader. It may be left out if the model has one species.

    Returns
    -------
    InvasionResult
        Has `growth`, `invades`, `speed`, the map `refuge`, and a `summary()`.

    Raises
    ------
    InputError
        If the question does not apply: the model runs on chance alone or depends on time, the
        variable is never absent, or the others have no equilibrium without it.

    Examples
    --------
    >>> from metapop_core import Equations, invasion
    >>> result = invasion(Equations("N' = disperse(2N/(1 + N), 0.1)", shape=100))
    >>> result.growth, result.invades, round(result.speed, 5)
    (2.0, True, 0.44155)
    >>> reserve = Equations("du/dt = 0.1 u(1 - u) + ∇²u", shape=8, boundary="absorbing")
    >>> invasion(reserve).invades, invasion(reserve.changed(shape=9)).invades
    (False, True)
    """
    if not isinstance(model, Model):
        raise TypeError(f"invasion needs a model such as QuasiLocal(), not {model!r}.")
    return InvasionResult(rare_growth(model.changed(), variable))
