"""`Features`, one layer of a GIS file, and what the readers of the three formats share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers, Picker, Question
from metapop_core.io.tables.numerals import spelt
from metapop_core.io.tables.table import Table
from metapop_core.space.network.network import LARGEST_NETWORK

# An array of Shapely geometries, with None where there is none.
Shapes: TypeAlias = NDArray[np.object_]

# More than there can be patches: a patch may have a feature for each year.
MOST_FEATURES = 10 * LARGEST_NETWORK
MOST_ATTRIBUTES = 1_000_000
MOST_FIELDS = 2000
LONGEST_TEXT = 250


@dataclass
class Features:
    """A layer's geometries and their attributes, as the file has them."""

    shapes: Shapes
    fields: list[str]
    rows: Sequence[Sequence[Any]]  # each feature's attributes
    crs: str  # as "EPSG:3067" or WKT, not yet checked; "" if the file names none
    understood: list[str]  # phrases such as "GeoPackage"
    is_lonlat_by_default: bool = False  # whether the format prescribes WGS 84 if `crs` is ""
    remarks: list[str] = field(default_factory=list)
    pickers: tuple[Picker, ...] = ()

    def table(self) -> Table:
        """The attributes as a table of text, with a row for each feature."""
        count = len(self.shapes)
        cells = np.full((count, len(self.fields)), "", object)
        for at, row in enumerate(self.rows):
            cells[at] = [_cell_text(each) for each in row]
        return Table(
            headings=tuple(map(_cell_text, self.fields)),
            cells=cells,
            lines=np.arange(count) + 1,
            widths=np.full(count, len(self.fields)),
            separator="",
            first_column=1,
            understood=self.understood,
            remarks=self.remarks,
            pickers=self.pickers,
        )


def _cell_text(value: Any) -> str:
    if value is None or isinstance(value, bytes | list | dict):
        return ""
    if isinstance(value, float):
        return "" if np.isnan(value) else spelt(value)
    # JSON can hold half a surrogate pair, which no file or page could be written with.
    text = str(value)[:LONGEST_TEXT].encode(errors="replace").decode()
    return " ".join("".join(each if each >= " " else " " for each in text).split())


def check_feature_count(features: int, fields: int = 0) -> None:
    """Refuse a layer with too many features or attributes, before they are read."""
    if features > MOST_FEATURES:
        raise InputError(
            f"The layer has more than {MOST_FEATURES:,} features, and there can be "
            f"{LARGEST_NETWORK:,} patches at most. Export a selection."
        )
    if fields > MOST_FIELDS or features * fields > MOST_ATTRIBUTES:
        raise InputError("The layer has too many attributes. Export it with fewer fields.")


def chosen_layer(labels: dict[str, str], answers: Answers) -> tuple[str, tuple[Picker, ...]]:
    """The layer to read, and its picker if there is a choice. `labels` has each layer's by name."""
    asked = answers.get("layer")
    if len(labels) == 1 and (not asked or asked in labels):
        return next(iter(labels)), ()
    if asked is not None and asked in labels:
        return asked, (Picker("layer", "Layer", asked, options=labels),)
    text = f"The file has {len(labels):,} layers. Which holds the patches?"
    raise Question(
        f"The file has no layer {quoted(asked)}." if asked else text,
        (Picker("layer", "Layer", options=labels, is_needed=True),),
    )


def import_pyogrio(purpose: str) -> ModuleType:
    """Import pyogrio, or say that `purpose`, such as "Reading a shapefile", needs it."""
    try:
        import pyogrio.raw
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package pyogrio, which is not installed. It has no wheel for "
            "Windows on ARM; use an x86-64 Python there."
        ) from error
    return pyogrio
