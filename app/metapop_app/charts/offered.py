"""Which views and studies a model is offered, on the page, by `plot` and in `Explorer`."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace

from metapop_app.charts.equilibrium_charts import (
    BranchDiagram,
    EquilibriumTable,
    default_parameter,
)
from metapop_app.charts.phase_portraits import portrait_of
from metapop_app.charts.run_charts import SERIES_LENGTH
from metapop_app.charts.studies import KeptStudy, Study
from metapop_core.display.about import is_built_in
from metapop_core.display.base import View
from metapop_core.display.charts import Chart
from metapop_core.display.one_patch import is_one_patch
from metapop_core.modelling.model import Model
from metapop_core.modelling.one_patch import why_no_equilibria
from metapop_core.modelling.values import Observed

# The key of every study that a model can have.
STUDY_KEYS = ("rate", "cobweb", "phase", "bifurcation", "equilibria")


def _is_taken(model: Model, key: str) -> bool:
    """Whether a user's own view has this `key`. It then stays, in place of the study."""
    return not is_built_in(type(model)) and any(view.key == key for view in model.views())


def portrait_in(model: Model, length: int = SERIES_LENGTH) -> Study | None:
    """Return the rate chart, cobweb or phase plane of a one-patch `model`, if it can have one."""
    if not is_one_patch(model) or (len(model.variables) == 1 and why_no_equilibria(model)):
        return None
    portrait = portrait_of(model, length)
    return None if _is_taken(model, portrait.key) else portrait


def studies_of(
    model: Model, parameter: str | None = None, length: int = SERIES_LENGTH
) -> dict[str, Study]:
    """Return the studies that apply to `model`, by key.

    `parameter` replaces the default one of the bifurcation diagram, and a phase plane shows the
    last `length` steps.
    """
    studies = [portrait_in(model, length)]
    if not why_no_equilibria(model):
        name = parameter or default_parameter(model)
        studies += [BranchDiagram(name) if name else None, EquilibriumTable()]
    return {each.key: each for each in studies if each and not _is_taken(model, each.key)}


def views_to_show(model: Model, views: Iterable[View]) -> list[View]:
    """Return those `views` that mean something at the model's size, and that no study replaces."""
    if not is_one_patch(model):
        return list(views)
    portrait = portrait_in(model)
    replaced = portrait.key if portrait else None
    return [each for each in views if not each.needs_space and each.key != replaced]


def plotted_studies(model: Model, run: Observed) -> dict[str, Callable[[], Chart]]:
    """Return a function that draws each study of `model` that `plot` offers, by key."""

    def draw(study: Study) -> Chart:
        return with_mean_named(KeptStudy(study)(model, run))

    studies = studies_of(model, length=len(run.means))
    studies.pop(EquilibriumTable.key, None)
    return {key: functools.partial(draw, study) for key, study in studies.items()}


def with_mean_named(chart: Chart) -> Chart:
    """Return `chart` with the path of one patch labelled "mean", as that of many patches is.

    A program can then reach it in a plot as `.Curve.Mean`, whatever the model's size.
    """
    layers = [each._replace(label="mean") if each.name == "mean" else each for each in chart.layers]
    return replace(chart, layers=layers)
