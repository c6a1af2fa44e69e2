"""Writes the results of analyses as NetCDF or CSV, and the points of charts as CSV."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.display.charts import Chart, Layer
from metapop_core.errors import InputError
from metapop_core.files import PathLike
from metapop_core.io.formats.equilibrium_tables import bifurcation_table, equilibria_table

if TYPE_CHECKING:
    import xarray

# A spreadsheet runs a cell that starts with one of these signs, in some languages also in their
# full-width forms.
_FORMULA_SIGN = "[-=+@－＝＋＠]"
_FORMULA_AT_START = re.compile(rf"[\t\r]|\s*+{_FORMULA_SIGN}")
# One that splits on semicolons or tabs overlooks the quotes round a field. It then starts a new
# cell at each such separator or line break within the text.
_FORMULA_WITHIN = re.compile(rf'(?<=[;\t\r\n])(?=(?:[^\S\t\r\n]|")*+{_FORMULA_SIGN})')


def _cell(value: Any) -> Any:
    """Return `value` for a CSV cell. An apostrophe goes before text that could run as a formula."""
    if isinstance(value, float) and math.isnan(value):
        return ""
    if not isinstance(value, str):
        return value
    guard = "'" if _FORMULA_AT_START.match(value) else ""
    return guard + _FORMULA_WITHIN.sub("'", value)


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """A CSV file in UTF-8. Unless it is all ASCII, it has the byte-order mark that Excel needs."""
    writer = csv.writer(buffer := io.StringIO())
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def spelt_out(name: str) -> str:
    """Spell a name in ASCII, μ_N as mu_N, since readers of NetCDF-3 disagree on other letters."""

    def letter(character: str) -> str:
        words = unicodedata.name(character, "X").replace("LAMDA", "LAMBDA").split()
        return words[-1].capitalize() if character.isupper() else words[-1].lower()

    return "".join(each if each.isascii() else letter(each) for each in name)


def netcdf_bytes(dataset: "xarray.Dataset") -> bytes:
    """`dataset` as a NetCDF-3 file.

    That version has no links to other files and no compression, so it is safe to accept as an
    upload.
    """
    if "seed" in dataset.coords:
        # NetCDF-3 has no 64-bit integers. Derived seeds are exact as floats.
        dataset = dataset.assign_coords(seed=dataset["seed"].astype(float))
    # In NetCDF-3 a length of zero marks the unlimited dimension, so other readers refuse a file
    # with empty dimensions.
    dataset = dataset.drop_dims([name for name, size in dataset.sizes.items() if not size])
    for name in [str(each) for each in dataset.variables if not str(each).isascii()]:
        spelt = spelt_out(name)
        while spelt in dataset.variables:
            spelt += "_"
        dataset = dataset.rename({name: spelt})
    return bytes(dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))


def _invasion_csv(dataset: "xarray.Dataset") -> bytes:
    """An invasion as CSV, with a row for each variable in each patch of land."""
    places = dataset[["refuge", "resident", "growth", "speed"]]
    frame = places.to_dataframe(list(dataset["refuge"].dims)).dropna(subset="refuge").reset_index()
    return csv_bytes(list(frame.columns), frame.itertuples(index=False))


def _dataset_csv(dataset: "xarray.Dataset") -> bytes:
    """A dataset as CSV: a row for each attractor of a census, run of a sweep or step of a risk."""
    kind = dataset.attrs["metapop_format"]
    if kind in ("equilibria", "bifurcation"):
        return csv_bytes(
            *(equilibria_table if kind == "equilibria" else bifurcation_table)(dataset)
        )
    if kind == "invasion":
        return _invasion_csv(dataset)
    if kind == "extinction_risk":
        frame = (
            dataset[["time", "chance", "low", "high"]].reset_coords().to_dataframe().reset_index()
        )
        return csv_bytes(list(frame.columns), frame.itertuples(index=False))
    if kind == "census":
        frame = (
            dataset.drop_dims("variable")
            .drop_dims(dataset["state"].dims[2:], errors="ignore")
            .to_dataframe()
        )
        state = dataset["state"]
        patches = math.prod(state.shape[2:])
        names = [f"{name}_{patch}" for name in state["variable"].values for patch in range(patches)]
        extra = state.values.reshape(len(frame), len(names)).tolist()
    else:
        frame = dataset.drop_vars("samples", errors="ignore").to_dataframe(
            list(dataset["error"].dims)
        )
        samples = (
            dataset["samples"].values.reshape(len(frame), -1)
            if "samples" in dataset
            else np.empty((len(frame), 0))
        )
        names = [f"sample_{index}" for index in range(samples.shape[1])]
        extra = samples.tolist()
    frame = frame.reset_index()
    rows = ([*row, *more] for row, more in zip(frame.itertuples(index=False), extra, strict=True))
    return csv_bytes([*frame.columns, *names], rows)


def dataset_bytes(result: Any, suffix: str) -> bytes:
    """The result of an analysis as the content of a .nc or .csv file."""
    dataset = result.to_dataset() if hasattr(type(result), "to_dataset") else result
    return _dataset_csv(dataset) if suffix.lower() == ".csv" else netcdf_bytes(dataset)


def table_format(path: PathLike, suffixes: Sequence[str] = (".nc", ".csv")) -> str:
    """The suffix of the output `path`, in lower case.

    Raises `InputError` unless it is one of `suffixes` and `path` names a file in an existing
    folder.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"The output must end in {' or '.join(suffixes)}: {Path(path).name}")
    if not Path(path).parent.is_dir() or Path(path).is_dir():
        raise InputError(
            f"Cannot write {path}: its folder does not exist, or it is a folder itself."
        )
    return suffix


def _points(layer: Layer) -> Iterable[tuple[Any, ...]]:
    """The points of a layer as rows of (x, y, value, name), with "" for what it lacks."""
    data = layer.data
    if layer.kind == "image":
        left, right, bottom, top = layer.extent
        rows, columns = data["value"].shape
        x = left + (np.arange(columns) + 0.5) * (right - left) / columns
        y = bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows
        found = [
            np.tile(x, rows).round(12),
            np.repeat(y, columns).round(12),
            data["value"].reshape(-1),
        ]
        if layer.sea:
            found = [each[~np.isnan(found[2])] for each in found]
    elif layer.kind == "bars":
        found = [((data["left"] + data["right"]) / 2).round(12), data["top"]]
    else:
        found = [each for name, each in data.items() if name != "size"]
    lists = [each.tolist() for each in found]
    names = layer.names if layer.names and layer.kind != "image" else [""] * len(lists[0])
    while len(lists) < 3:
        lists.append([""] * len(names))
    return zip(*lists, names, strict=True)


def _series_names(chart: Chart) -> list[str]:
    """The name of each layer. One that has none is called after what the y axis measures."""
    names: list[str] = []
    for layer in chart.layers:
        name = layer.label or layer.name
        if not name and any(each.size for each in layer.data.values()):
            measured = (chart.x_label if layer.kind == "rules" else chart.y_label) or chart.title
            name = measured
            if layer.dashed:
                name = f"{measured} (dashed)"
            elif name in names:
                name = f"{measured} ({layer.colour} {layer.kind})"
            while name in names:
                name += "′"
        names.append(name)
    return names


def chart_csv(chart: Chart, source: str = "") -> bytes:
    """A CSV file with a row for every point of a chart.

    The column "value" holds a third number, such as an area's upper edge or a disc's radius.
    `source` goes in the first row of a last column, since programs that read CSV would trip over a
    comment line.
    """
    rows = [
        (name, *point)
        for name, layer in zip(_series_names(chart), chart.layers, strict=True)
        if layer.kind not in ("segments", "polygons", "labels")
        for point in _points(layer)
    ]
    header = ["series", chart.x_label or "x", chart.y_label or "y", "value", "name"]
    used = 3 + max((at for at in (1, 2) if any(row[2 + at] != "" for row in rows)), default=0)
    if not source:
        return csv_bytes(header[:used], (row[:used] for row in rows))
    sourced = ((*row[:used], "" if at else source) for at, row in enumerate(rows))
    return csv_bytes([*header[:used], "source"], sourced)
