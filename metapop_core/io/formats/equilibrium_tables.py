"""Lays out the datasets of `equilibria` and `bifurcation` as tables: a header, and rows."""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

HeaderAndRows = tuple[list[str], list[list[Any]]]


def _flag(value: float) -> str:
    """Return "True" or "False", or nothing for NaN."""
    return "" if math.isnan(value) else str(bool(value))


def equilibria_table(dataset: "xarray.Dataset") -> HeaderAndRows:
    """Return a row for each equilibrium, with its leading eigenvalue."""
    columns = [
        *dataset["state"].values.T.tolist(),
        dataset["stability"].values.tolist(),
        map(_flag, dataset["waves_grow"].values.tolist()),
        dataset["dimension"].values.tolist(),
        dataset["eigenvalue_real"].values[:, 0].tolist(),
        dataset["eigenvalue_imaginary"].values[:, 0].tolist(),
    ]
    names = ["stability", "waves_grow", "dimension", "eigenvalue_real", "eigenvalue_imaginary"]
    header = [*dataset["variable"].values.tolist(), *names]
    return header, list(map(list, zip(*columns, strict=True)))


def bifurcation_table(dataset: "xarray.Dataset") -> HeaderAndRows:
    """Return a row for each named point, then for each point of a branch, then for each run.

    The last columns hold each variable's range: over a pattern's patches, or over a run's cycle.
    """

    def rows_of(*names: str) -> Any:
        return zip(*(dataset[name].values.tolist() for name in names), strict=True)

    variables = dataset["variable"].values.tolist()
    blank = [""] * len(variables)
    rows = [
        [kind, "", value, *state, "", "", *blank, *blank]
        for kind, value, state in rows_of("point_kind", "point_value", "point_state")
    ]
    rows += [
        ["equilibrium", branch, value, *state, stability, waves, *lowest, *highest]
        for branch, value, state, stability, waves, lowest, highest in rows_of(
            "branch", "value", "state", "stability", "waves_grow", "lowest", "highest"
        )
    ]
    rows += [
        ["reached", "", value, *blank, "", "", *lowest, *highest]
        for value, lowest, highest in rows_of("reached_value", "reached_lowest", "reached_highest")
    ]
    ranges = [f"{end}_{name}" for end in ("lowest", "highest") for name in variables]
    parameter = dataset.attrs["parameter"]
    return ["kind", "branch", parameter, *variables, "stability", "waves_grow", *ranges], rows
