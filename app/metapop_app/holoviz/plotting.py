"""`plot`: runs, models and results as HoloViews objects."""

from typing import Any

import xarray

from metapop_app.charts.catalogue import catalogue_of
from metapop_app.holoviz.drawing import drawn, side_by_side
from metapop_app.holoviz.extension import load_extension
from metapop_app.holoviz.sweeps import sweep_plots


def plot(source: Any, key: str | None = None, *, variable: str | None = None) -> Any:
    """A run, a model's theory or a result as HoloViews elements that hold the data.

    The elements compose with `+` and `*`, take `.opts`, and save with `hv.save`. Their dimensions
    are named as the axes are labelled. They show `source` as it is now, and do not follow it.

    Parameters
    ----------
    source : Simulation, Model or result
        A result is what `census`, `sweep`, `power_spectrum`, `equilibria`, `bifurcation`,
        `invasion` or `extinction_risk` returns.
    key : str, optional
        One chart. An unknown key is refused with a list of the choices.

        - A simulation has "state" and "series" (the default is both), "spectrum", "past" on a
          chain or network, "together" and "phase" with several variables, and its model's views.
        - A model has its views. The default is those that depend on no run, or else the first.
        - Both have "bifurcation". One patch has "rate", "cobweb" or "phase", in place of "state".
        - A census has "shares" and "discovery" (the default is both), and "state".
        - A sweep has "bifurcation" and "measure" along one axis, and "phase" over two.
        - A bifurcation diagram has a chart for each variable, under that variable's name.
        - An invasion has "refuge" (the default) and "front".
    variable : str, optional
        Which of the model's `variables` to show of a run or an attractor. By default the first.

    Returns
    -------
    holoviews.Element, holoviews.Overlay or holoviews.Layout
        An element for a chart of one layer, an overlay for more, and a layout for several charts.
        A chart with nothing to draw is a `Text` that says why.

    Examples
    --------
    >>> from metapop_app import plot
    >>> from metapop_core import QuasiLocal, Simulation
    >>> sim = Simulation(QuasiLocal(shape=(8, 12), alpha=0.9), seed=1)
    >>> sim.advance(100)
    >>> plot(sim, "state").dimension_values("density", flat=False).shape
    (8, 12)
    >>> plot(sim, "series").Curve.Mean.dimension_values("generation")[-2:]
    array([ 99., 100.])
    >>> len(plot(sim) + plot(sim.model, "threshold"))
    3
    """
    load_extension()
    if isinstance(source, xarray.Dataset):
        return side_by_side(sweep_plots(source, key))
    return side_by_side([drawn(chart) for chart in catalogue_of(source, variable).draw(key)])
